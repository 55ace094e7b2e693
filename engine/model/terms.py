"""The optional fields of an order. Each is filled from the field of `PlaceOrder` with the same name, if any."""

from msgspec import Struct, field

from ...protocol.enums import (
    AccountType,
    ContingencyType,
    DisplayMethod,
    DistanceUnit,
    PegReference,
    StpAction,
    TradeType,
    TriggerSignal,
    WhenUnpriced,
)
from ...protocol.requests import Party

PRICE_TERMS = ("stop_price", "activation_price", "take_profit_price", "stop_loss_price", "take_profit_limit_price")
"""Parsed in price units, and checked against the tick size and the price range."""

QUANTITY_TERMS = ("min_quantity", "display_low_quantity", "display_high_quantity")


class OrderTerms(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """Prices and quantities are in the instrument's units. A pair is a `Number`, as it is stored."""

    stop_price: int | None = None
    expiry_ns: int | None = None
    stp_action: StpAction | None = None
    user_id: str | None = None
    account_id: int | None = None
    account_type: AccountType | None = None
    parties: tuple[Party, ...] | None = None
    metadata: str | None = None
    post_only: bool = False
    display_quantity: int | None = None
    display_method: DisplayMethod | None = None
    min_quantity: int | None = None
    price_protection_percent: tuple[int, int] | None = None
    trigger_signal: TriggerSignal | None = None
    trailing_deviation: tuple[int, int] | None = None
    trailing_unit: DistanceUnit | None = None
    activation_price: int | None = None
    limit_price_offset: tuple[int, int] | None = None
    limit_price_offset_unit: DistanceUnit | None = None
    peg_reference: PegReference | None = None
    peg_offset: int | None = None
    when_unpriced: WhenUnpriced | None = None
    contingency_type: ContingencyType | None = None
    contingency_id: str | None = None
    take_profit_price: int | None = None
    stop_loss_price: int | None = None
    parent_order_id: int | None = None
    reduce_only: bool = False
    close_position: bool = False
    trade_type: TradeType | None = None
    connection_id: int = field(default=0, name="session")  # the connection whose close cancels the order
    client_order_id: str | None = None
    expiry_day: int | None = None  # a trading day, counted from the Unix epoch
    display_low_quantity: int | None = None
    display_high_quantity: int | None = None
    alias: int | str | None = None  # a second mpOrderId or clientOrderId, from the latest `AmendWithAlias`
    previous_alias: int | str | None = None  # the alias that `alias` replaced
    display_seed: int | None = None  # seeds a Random iceberg's slices; never sent in a message
    working_display_quantity: int | None = None  # on reports only: the order's visible quantity at that time
    take_profit_trigger_signal: TriggerSignal | None = None
    take_profit_limit_price: int | None = None
    stop_loss_trigger_signal: TriggerSignal | None = None


class Realization(Struct, frozen=True, array_like=True, gc=False):
    """The quantity of a position that an order has closed, and the PnL before fees that this realised.

    The first two fields are totals, and the `last_` ones are the share of the order's latest fill. PnL is in the quote
    asset's units. It is stored, so a field is only ever appended, with a default.
    """

    closed_quantity: int
    pnl: int
    last_closed_quantity: int
    last_pnl: int
