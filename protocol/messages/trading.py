"""Orders, fills and market data."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal

from msgspec import Struct

from ..enums import (
    AccountType,
    CancelReason,
    ContingencyType,
    DisplayMethod,
    DistanceUnit,
    HistoryStatus,
    InstrumentKind,
    ListingStatus,
    MakerTaker,
    MarketModel,
    MarketStatus,
    OrderStatus,
    OrderType,
    PegReference,
    ReportType,
    Side,
    StpAction,
    TickerStatus,
    TimeInForce,
    TradeAction,
    TradeType,
    TradingMode,
    TradingStatus,
    TriggerSignal,
    WhenUnpriced,
)
from ..requests import Party
from ..scalars import ChosenId, Nanoseconds


class Message(Struct, rename="camel", omit_defaults=True, gc=False):
    """The base of all messages. Unknown fields are ignored, since a newer server may add some."""


# Orders and fills


class Order(Message, kw_only=True):
    """An order's current state, with all the optional fields that it was placed with."""

    order_id: int
    mp_order_id: ChosenId | None = None
    client_order_id: str | None = None
    mp_id: int
    mp_name: str
    instrument: str
    order_type: OrderType
    side: Side
    quantity: Decimal
    price: Decimal | None = None
    time_in_force: TimeInForce
    order_status: OrderStatus
    filled_quantity: Decimal
    filled_price: Decimal
    removed_quantity: Decimal
    remaining_open_quantity: Decimal
    market_model: MarketModel
    stop_price: Decimal | None = None
    expiry_date: Decimal | None = None
    stp_action: StpAction | None = None
    user_id: str | None = None
    account_id: ChosenId | None = None
    account_type: AccountType | None = None
    parties: tuple[Party, ...] | None = None
    metadata: str | None = None
    post_only: bool | None = None
    display_quantity: Decimal | None = None
    display_method: DisplayMethod | None = None
    min_quantity: Decimal | None = None
    price_protection_percent: Decimal | None = None
    trigger_signal: TriggerSignal | None = None
    trailing_deviation: Decimal | None = None
    trailing_unit: DistanceUnit | None = None
    activation_price: Decimal | None = None
    limit_price_offset: Decimal | None = None
    limit_price_offset_unit: DistanceUnit | None = None
    peg_reference: PegReference | None = None
    peg_offset: Decimal | None = None
    when_unpriced: WhenUnpriced | None = None
    contingency_type: ContingencyType | None = None
    contingency_id: str | None = None
    take_profit_price: Decimal | None = None
    stop_loss_price: Decimal | None = None
    parent_order_id: int | None = None
    reduce_only: bool | None = None
    close_position: bool | None = None
    cancelled_quantity: Decimal | None = None
    cancel_reason: CancelReason | None = None
    expiry_day: date | None = None
    display_low_quantity: Decimal | None = None
    display_high_quantity: Decimal | None = None
    working_display_quantity: Decimal | None = None
    working_hidden_quantity: Decimal | None = None
    take_profit_trigger_signal: TriggerSignal | None = None
    take_profit_limit_price: Decimal | None = None
    stop_loss_trigger_signal: TriggerSignal | None = None
    closed_quantity: Decimal | None = None
    realized_pnl: Decimal | None = None

    @property
    def is_open(self) -> bool:
        """Whether the order can still trade, now or after it is triggered or unparked."""
        return self.order_status in ("Active", "Suspended", "Parked")


class ExecutionReport(Order, kw_only=True):
    """An event on an order, with the order's whole state after that event."""

    message_type: ReportType
    order_timestamp: Nanoseconds
    tracking_number: int
    event_id: int
    event_timestamp: Nanoseconds
    last_filled_quantity: Decimal | None = None
    last_filled_price: Decimal | None = None
    match_id: int | None = None
    maker_taker: MakerTaker | None = None
    trading_mode: TradingMode | None = None
    trade_type: TradeType | None = None
    fee: Decimal | None = None
    last_removed_quantity: Decimal | None = None
    lost_priority: bool | None = None
    error_code: int | None = None
    last_closed_quantity: Decimal | None = None
    last_realized_pnl: Decimal | None = None


class OpenOrder(Order, kw_only=True):
    """An order in a snapshot of open orders."""

    status: Literal["Active", "Suspended"]
    order_timestamp: Nanoseconds
    last_event_id: int
    last_event_timestamp: Nanoseconds


class PastOrder(Order, kw_only=True):
    """An order in History, open or ended."""

    status: HistoryStatus
    created_at: datetime
    instrument_id: int | None = None
    last_event_id: int | None = None
    last_event_timestamp: datetime | None = None


class Fill(Message, kw_only=True):
    """One participant's side of a trade."""

    action_type: TradeAction = "MatchedTrade"  # a "TradeCancel" repeats the fill that it reverses
    trade_id: int
    order_id: int
    mp_order_id: ChosenId | None = None
    client_order_id: str | None = None
    mp_id: int
    mp_name: str
    instrument_id: int
    instrument: str
    side: Side
    price: Decimal
    quantity: Decimal
    maker_taker: MakerTaker
    trading_mode: TradingMode
    trade_type: TradeType | None = None
    fee: Decimal | None = None
    closed_quantity: Decimal | None = None
    realized_pnl: Decimal | None = None
    trade_date: date
    event_id: int
    tracking_number: int
    account_type: AccountType | None = None
    parties: tuple[Party, ...] | None = None

    @property
    def position_change(self) -> Decimal:
        """`quantity` for a buy and its negative for a sell. The sign is reversed on a `TradeCancel` row."""
        is_increase = (self.side == "Buy") == (self.action_type == "MatchedTrade")
        return self.quantity if is_increase else self.quantity.copy_negate()

    @property
    def net_fee(self) -> Decimal | None:
        """`fee`, negated on a `TradeCancel` row, so that all rows add up to the fees paid."""
        return self.fee.copy_negate() if self.fee and self.action_type == "TradeCancel" else self.fee


class Trade(Fill, kw_only=True):
    """One of your fills. A self-trade gives two, and a cancelled trade repeats the fill as a `TradeCancel`."""

    timestamp: Nanoseconds


class PastTrade(Fill, kw_only=True):
    """A fill in History. A cancelled trade has a second row, which is a `TradeCancel`."""

    timestamp: datetime


# The book, order by order


class DepthEvent(Message, kw_only=True, tag_field="messageType"):
    """The fields common to all depth events."""

    instrument: str
    tracking_number: int
    event_id: int
    event_timestamp: Nanoseconds


class OrderAdded(DepthEvent, kw_only=True, tag="Add"):
    """An order now rests in the book. Append it to the queue at its price."""

    order_id: int
    side: Side
    quantity: Decimal
    price: Decimal
    mp_id: int | None = None
    mp_order_id: ChosenId | None = None


class OrderExecuted(DepthEvent, kw_only=True, tag="Executed"):
    """A trade. Reduce each of its two orders that is in your book, and remove it at zero."""

    maker_order_id: int | None = None
    taker_order_id: int | None = None
    match_id: int
    executed_quantity: Decimal
    executed_price: Decimal
    maker_mp_id: int | None = None
    maker_mp_order_id: ChosenId | None = None
    taker_mp_id: int | None = None
    taker_mp_order_id: ChosenId | None = None


class NonDisplayTrade(OrderExecuted, tag="NonDisplayTrade"):
    """A trade in which neither order is visible in the book."""


class OrderCancelled(DepthEvent, kw_only=True, tag="Cancelled"):
    """An order has left the book. Remove it."""

    order_id: int
    side: Side
    cancelled_quantity: Decimal
    mp_id: int | None = None
    mp_order_id: ChosenId | None = None


class OrderModified(DepthEvent, kw_only=True, tag="Modified"):
    """An order's quantity has decreased. Set its quantity, and keep its queue position."""

    order_id: int
    side: Side
    price: Decimal
    removed_quantity: Decimal
    new_quantity: Decimal
    mp_id: int | None = None
    mp_order_id: ChosenId | None = None


class TradeCancelled(DepthEvent, kw_only=True, tag="TradeCancel"):
    """The operator has reversed a trade. No order changes."""

    match_id: int
    price: Decimal
    quantity: Decimal
    buy_mp_id: int | None = None
    sell_mp_id: int | None = None


class InstrumentStatus(Message, kw_only=True, tag_field="messageType", tag="InstrumentStatus"):
    """An instrument's state. In a snapshot it has `instrument_id`; in the stream, the event fields."""

    instrument: str
    status: ListingStatus
    trading_status: TradingStatus
    market_status: MarketStatus
    instrument_id: int | None = None
    tracking_number: int | None = None
    event_id: int | None = None
    event_timestamp: Nanoseconds | None = None


class IndicativePrice(Message, kw_only=True, tag_field="messageType", tag="AuctionIndicativeEP"):
    """The result if the auction uncrossed now. It is not an event, and is never replayed."""

    instrument: str
    indicative_price: Decimal
    paired_quantity: Decimal
    imbalance_quantity: Decimal
    imbalance_side: Literal["Buy", "Sell", "None", "NA"]
    # The best visible level on each side if the book is not crossed, otherwise 0.
    best_buy_price: Decimal = Decimal(0)
    best_buy_quantity: Decimal = Decimal(0)
    best_sell_price: Decimal = Decimal(0)
    best_sell_quantity: Decimal = Decimal(0)


class BookOrder(Message, kw_only=True, tag_field="messageType", tag="Order"):
    """An order in a snapshot of the book. Bids come before asks, each in priority order."""

    order_id: int
    instrument: str
    side: Side
    quantity: Decimal
    price: Decimal


DepthMessage = (
    OrderAdded
    | OrderExecuted
    | NonDisplayTrade
    | OrderCancelled
    | OrderModified
    | InstrumentStatus
    | IndicativePrice
    | TradeCancelled
)


# Aggregated market data


class Instrument(Message, kw_only=True):
    """An instrument, with its settings from the configuration file."""

    id: int
    symbol: str
    kind: InstrumentKind = "book"
    price_precision: int
    quantity_precision: int
    description: str | None = None
    enabled: bool = True
    tick_size: Decimal | None = None
    quantity_increment: Decimal | None = None
    min_quantity: Decimal | None = None
    max_quantity: Decimal | None = None
    min_price: Decimal | None = None
    max_price: Decimal | None = None
    min_order_value: Decimal | None = None
    max_order_value: Decimal | None = None
    max_depth: int | None = None
    post_only: bool | None = None
    price_protection_percent: Decimal | None = None
    calendar: str | None = None
    listing: datetime | None = None
    expiry: datetime | None = None
    reference_price: Decimal | None = None
    price_band_percent: Decimal | None = None
    circuit_breaker: dict[str, Any] | None = None
    base: str | None = None
    quote: str | None = None
    maker_fee_percent: Decimal | None = None
    taker_fee_percent: Decimal | None = None
    max_leverage: Decimal | None = None
    maintenance_margin_percent: Decimal | None = None
    liquidation_slippage_percent: Decimal | None = None
    max_position_value: Decimal | None = None
    max_open_interest: Decimal | None = None
    funding_seconds: int | None = None
    max_funding_percent: Decimal | None = None
    last_message: str | None = None

    @property
    def tick(self) -> Decimal:
        """The price increment: `tick_size` if it is configured, otherwise one unit of `price_precision`."""
        return self.tick_size or Decimal(1).scaleb(-self.price_precision)

    @property
    def increment(self) -> Decimal:
        """The quantity increment: `quantity_increment` if it is configured, otherwise one unit of its precision."""
        return self.quantity_increment or Decimal(1).scaleb(-self.quantity_precision)


class Level(Struct, array_like=True, frozen=True, gc=False):
    """The visible quantity and order count at one price."""

    price: Decimal
    quantity: Decimal
    orders: int


class PartialBook(Message):
    """A book's best price levels, best first."""

    symbol: str
    time_stamp: int
    bids: list[Level]
    asks: list[Level]


class Ticker(Message):
    """An instrument's phase, prices and volume. Values that don't exist yet are omitted."""

    symbol: str
    status: TickerStatus
    time_stamp: int
    bid_price: Decimal | None = None
    bid_quantity: Decimal | None = None
    ask_price: Decimal | None = None
    ask_quantity: Decimal | None = None
    last_price: Decimal | None = None
    last_quantity: Decimal | None = None
    opening_price: Decimal | None = None
    high: Decimal | None = None
    low: Decimal | None = None
    volume: Decimal | None = None
    quote_volume: Decimal | None = None
    closing_price: Decimal | None = None
    reference_price: Decimal | None = None
    mark_price: Decimal | None = None
    index_price: Decimal | None = None
    funding_rate: Decimal | None = None
    next_funding_time: int | None = None


class PublicTrade(Struct, array_like=True, frozen=True, gc=False):
    """A public trade. One with quantity 0 marks where the past trades end and the live ones begin."""

    price: Decimal
    quantity: Decimal
    maker_bought: int
    time_ms: int
