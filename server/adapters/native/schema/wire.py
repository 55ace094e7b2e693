"""Exact types of the server's messages, where the client library's types are looser.

The library reads every release's messages, so it omits constant fields and makes others optional. A class that is named
like its base replaces that base throughout the schema, and uses its docstring. A field of type None is never sent. The
docstrings of public classes are part of the schema.
"""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from .....protocol import figures, messages
from .....protocol.enums import (
    AccountType,
    CancelReason,
    InstrumentKind,
    MakerTaker,
    OrderStatus,
    Permission,
    Side,
    TradeAction,
    TradeType,
    TradingMode,
)
from .....protocol.messages import Message, Party
from .....protocol.scalars import ChosenId, Nanoseconds

TO_THE_SECOND = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d"
PastTime = Annotated[
    str, Meta(pattern=TO_THE_SECOND + r"\.\d{6}Z?$", description="ISO 8601 in UTC, without the Z under `exberry_api`.")
]
PastExpiry = Annotated[str, Meta(pattern=TO_THE_SECOND + "$")]


class Failure(Message):
    """Why a request was refused, or a subscription ended. Act on the code: the message and the hint are for people."""

    error_code: int
    error_message: str
    hint: str | None = None
    group: str | None = None
    retry_after: int | None = None
    leader: str | None = None
    first_tracking_number: int | None = None
    order_id: int | None = None
    order_status: OrderStatus | None = None
    mp_id: int | None = None


# Orders and fills


class _Stamp(Message, kw_only=True):
    tracking_number: int
    event_id: int
    event_timestamp: Nanoseconds


class _Report(messages.Order, kw_only=True, tag_field="messageType"):
    """The base of the five report kinds, which the library reads as one `ExecutionReport`."""

    cancelled_quantity: None = None
    cancel_reason: None = None
    trade_type: TradeType | None = None
    order_timestamp: Nanoseconds
    tracking_number: int
    event_id: int
    event_timestamp: Nanoseconds


class AddReport(_Report, tag="Add"):
    """Your order has come to rest, after any fills on entry. One that never rests has no such report."""


class ExecutedReport(_Report, kw_only=True, tag="Executed"):
    """Your order has had a fill."""

    last_filled_quantity: Decimal
    last_filled_price: Decimal
    match_id: int
    maker_taker: MakerTaker
    trading_mode: TradingMode
    fee: Decimal | None = None
    last_closed_quantity: Decimal | None = None
    last_realized_pnl: Decimal | None = None


class ModifiedReport(_Report, kw_only=True, tag="Modified"):
    """Your order's size, price or terms have changed."""

    last_removed_quantity: Decimal
    lost_priority: bool


class SuspendedReport(_Report, tag="Suspended"):
    """Your order has started to wait for a trigger, a price, another order or its auction."""


class CancelledReport(_Report, kw_only=True, tag="Cancelled"):
    """Your order has ended with quantity left, for whatever reason."""

    cancelled_quantity: Decimal  # type: ignore[assignment]
    cancel_reason: CancelReason  # type: ignore[assignment]
    error_code: int | None = None


class TradeCancelReport(_Stamp, kw_only=True, tag_field="messageType", tag="TradeCancel"):
    """The operator has taken back a trade of yours. The order doesn't change."""

    match_id: int
    order_id: int
    mp_order_id: ChosenId | None = None
    client_order_id: str | None = None
    mp_id: int
    mp_name: str
    instrument: str
    side: Side
    price: Decimal
    quantity: Decimal
    trading_mode: TradingMode
    account_type: AccountType | None = None
    parties: tuple[Party, ...] | None = None


class OpenOrder(messages.OpenOrder, kw_only=True, tag_field="messageType", tag="OrderStatus"):
    cancelled_quantity: None = None
    cancel_reason: None = None
    tracking_number: int
    event_id: int
    event_timestamp: Nanoseconds


class PastOrder(messages.PastOrder, kw_only=True, tag_field="messageType", tag="OrderStatus"):
    # Also an exact decimal, but msgspec does not support a union of Decimal and str.
    expiry_date: float | PastExpiry | None = None  # type: ignore[assignment]
    created_at: PastTime  # type: ignore[assignment]
    instrument_id: int
    last_event_id: int
    last_event_timestamp: PastTime  # type: ignore[assignment]
    trade_type: TradeType | None = None
    error_code: int | None = None
    order_timestamp: PastTime
    tracking_number: int
    event_id: int
    event_timestamp: PastTime


class Trade(messages.Trade, kw_only=True):
    action_type: TradeAction
    multi_leg_reporting_type: Literal["SingleSecurity"]


class PastTrade(messages.PastTrade, kw_only=True):
    action_type: TradeAction
    timestamp: PastTime  # type: ignore[assignment]
    multi_leg_reporting_type: Literal["SingleSecurity"]


class CalendarEndOfDay(Message, tag_field="actionType", tag="CalendarEndOfDay"):
    """A calendar has closed, after the day's last trade. Only a venue with `exberry_api` sends it."""

    calendar_id: int
    calendar_name: str
    eod_date: date
    timestamp: Nanoseconds
    tracking_number: int


# Order book


class OrderExecuted(messages.OrderExecuted, kw_only=True, tag="Executed"):
    maker_order_id: int
    taker_order_id: int


class NonDisplayTrade(messages.NonDisplayTrade, kw_only=True, tag="NonDisplayTrade"):
    maker_order_id: int
    taker_order_id: int


class OrderModified(messages.OrderModified, kw_only=True, tag="Modified"):
    lost_priority: bool


class StatusChanged(messages.InstrumentStatus, kw_only=True):
    """An instrument's state has changed."""

    instrument_id: None = None
    tracking_number: int
    event_id: int
    event_timestamp: Nanoseconds


class BookStatus(messages.InstrumentStatus, kw_only=True):
    """An instrument's state, ahead of its orders in a snapshot."""

    instrument_id: int
    tracking_number: None = None
    event_id: None = None
    event_timestamp: None = None


class IndicativePrice(messages.IndicativePrice, kw_only=True):
    best_buy_price: Decimal
    best_buy_quantity: Decimal
    best_sell_price: Decimal
    best_sell_quantity: Decimal
    event_timestamp: Nanoseconds


# Aggregated market data


class CircuitBreaker(Message):
    """What stops continuous trading when a price strays too far from the reference."""

    percent: Decimal
    action: Literal["auction", "halt"]
    seconds: int | None = None


class Instrument(messages.Instrument, kw_only=True):
    kind: InstrumentKind
    enabled: bool
    circuit_breaker: CircuitBreaker | None = None  # type: ignore[assignment]
    last_message: Literal["Y"] | None = None


class NoInstruments(Message):
    """The whole first list of a venue that has no instruments."""

    last_message: Literal["Y"]


class Ticker(messages.Ticker, kw_only=True):
    volume: Decimal
    quote_volume: Decimal


class PublicTrade(messages.PublicTrade, frozen=True):
    maker_bought: Literal[0, 1]
    has_traded: Literal[0, 1]
    tracking_number: int | None = None


class CandleList(Message):
    """Candles, oldest first. A period without a trade has none."""

    candles: list[figures.Candle]


# Accounts and sessions


class Balance(messages.Balance):
    mp_id: None = None


class Balances(messages.Balances):
    mp_id: int


class Position(messages.Position, kw_only=True):
    net_avg_price: Decimal
    mark_price: Decimal
    mp_id: None = None


class Positions(messages.Positions):
    mp_id: int


class LedgerEntry(messages.LedgerEntry, kw_only=True):
    mp_id: int


class LedgerTotals(Message):
    """The venue's totals, asset by asset."""

    assets: list[messages.AssetTotals]


class Identity(messages.Identity):
    permissions: list[Permission]  # type: ignore[assignment]


class RateLimit(messages.RateLimit):
    retry_after: int  # type: ignore[assignment]


class RateLimitList(Message):
    """Your rate groups that have a limit."""

    groups: list[messages.RateLimit]
