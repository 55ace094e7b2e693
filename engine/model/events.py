"""The events that the engine emits. Fields are only ever appended.

An event holds all that its messages need, so that stream history is read from storage and never recomputed. Numbers are
in the instrument's or the asset's units. A public event has the sequence numbers of the report that it mirrors.

These are plain classes, not msgspec Structs, because compiled code creates and reads them several times faster.
`acyclic` exempts them from garbage collection, and `free_list_len` makes each reuse the memory of the previous one.
"""

from typing import Literal

from mypy_extensions import mypyc_attr

from ...protocol.enums import (
    CancelReason,
    LedgerCause,
    ListingStatus,
    MarketModel,
    MarketStatus,
    OrderStatus,
    OrderType,
    ReportType,
    Side,
    TimeInForce,
    TradingMode,
    TradingStatus,
)
from .busts import PastTrade, TradeSide
from .terms import OrderTerms, Realization


@mypyc_attr(acyclic=True)
class Event:
    __slots__ = ("event_id", "time_ns", "tracking")

    def __init__(self, tracking: int, event_id: int, time_ns: int) -> None:
        self.tracking = tracking
        self.event_id = event_id
        self.time_ns = time_ns

    def to_tuple(self) -> tuple[object, ...]:
        """Returns the fields in the constructor's order."""
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Event) and type(other) is type(self) and self.to_tuple() == other.to_tuple()

    def __repr__(self) -> str:
        return f"{type(self).__name__}{self.to_tuple()}"


@mypyc_attr(acyclic=True)
class Fill:
    __slots__ = ("fee", "is_maker", "match_id", "mode", "price", "trade_day")

    def __init__(
        self, match_id: int, price: int, is_maker: bool, mode: TradingMode, trade_day: int, fee: int | None
    ) -> None:
        self.match_id = match_id
        self.price = price
        self.is_maker = is_maker
        self.mode: TradingMode = mode
        self.trade_day = trade_day  # days since the Unix epoch
        self.fee = fee

    def to_tuple(self) -> tuple[object, ...]:
        return self.match_id, self.price, self.is_maker, self.mode, self.trade_day, self.fee


@mypyc_attr(acyclic=True, free_list_len=1)
class Report(Event):
    """The state of one order after a change."""

    __slots__ = (
        "change", "error_code", "fill", "filled", "filled_value", "instrument_id", "kind", "leaves_quantity",
        "lost_priority", "market_model", "mp_id", "mp_order_id", "order_id", "order_type", "placed_ns", "price",
        "quantity", "realization", "reason", "removed", "side", "status", "terms", "time_in_force",
    )  # fmt: skip

    def __init__(
        self,
        tracking: int,
        event_id: int,
        time_ns: int,
        instrument_id: int,
        mp_id: int,
        kind: ReportType,
        order_id: int,
        mp_order_id: int | None,
        order_type: OrderType,
        side: Side,
        time_in_force: TimeInForce,
        price: int | None,
        quantity: int,
        placed_ns: int,
        market_model: MarketModel,
        filled: int,
        filled_value: int,
        removed: int,
        leaves_quantity: int,
        status: OrderStatus,
        change: int,
        reason: CancelReason | None,
        fill: Fill | None = None,
        terms: OrderTerms | None = None,
        lost_priority: bool = False,
        error_code: int | None = None,
        realization: Realization | None = None,
    ) -> None:
        self.tracking = tracking
        self.event_id = event_id
        self.time_ns = time_ns
        self.instrument_id = instrument_id
        self.mp_id = mp_id
        self.kind: ReportType = kind
        self.order_id = order_id
        self.mp_order_id = mp_order_id
        self.order_type: OrderType = order_type
        self.side: Side = side
        self.time_in_force: TimeInForce = time_in_force
        self.price = price
        self.quantity = quantity
        self.placed_ns = placed_ns
        self.market_model: MarketModel = market_model
        self.filled = filled
        self.filled_value = filled_value
        self.removed = removed
        self.leaves_quantity = leaves_quantity
        self.status: OrderStatus = status
        self.change = change  # the quantity just filled, cancelled or removed
        self.reason: CancelReason | None = reason
        self.fill = fill
        self.terms = terms
        self.lost_priority = lost_priority
        self.error_code = error_code
        self.realization = realization  # None until the order has closed part of a position

    @property
    def is_open(self) -> bool:
        return self.status == "Active" or self.status == "Suspended" or self.status == "Parked"

    @property
    def total_quantity(self) -> int:
        """The order's quantity less the part that `modifyOrder` has removed."""
        return self.quantity - self.removed

    def to_tuple(self) -> tuple[object, ...]:
        return (
            self.tracking, self.event_id, self.time_ns, self.instrument_id, self.mp_id, self.kind, self.order_id,
            self.mp_order_id, self.order_type, self.side, self.time_in_force, self.price, self.quantity,
            self.placed_ns, self.market_model, self.filled, self.filled_value, self.removed, self.leaves_quantity,
            self.status, self.change, self.reason, None if self.fill is None else self.fill.to_tuple(), self.terms,
            self.lost_priority, self.error_code, self.realization,
        )  # fmt: skip


@mypyc_attr(acyclic=True, free_list_len=1)
class BookChange(Event):
    __slots__ = (
        "instrument_id", "kind", "mp_id", "mp_order_id", "order_id", "price", "quantity", "side", "visible_quantity",
    )  # fmt: skip

    def __init__(
        self,
        tracking: int,
        event_id: int,
        time_ns: int,
        instrument_id: int,
        mp_id: int,
        kind: Literal["Add", "Cancelled", "Modified"],
        order_id: int,
        mp_order_id: int | None,
        side: Side,
        price: int,
        quantity: int,
        visible_quantity: int = 0,
    ) -> None:
        self.tracking = tracking
        self.event_id = event_id
        self.time_ns = time_ns
        self.instrument_id = instrument_id
        self.mp_id = mp_id
        self.kind: Literal["Add", "Cancelled", "Modified"] = kind
        self.order_id = order_id
        self.mp_order_id = mp_order_id
        self.side: Side = side
        self.price = price
        self.quantity = quantity  # the visible quantity added, cancelled or removed
        self.visible_quantity = visible_quantity  # remaining after a modification

    def to_tuple(self) -> tuple[object, ...]:
        return (
            self.tracking, self.event_id, self.time_ns, self.instrument_id, self.mp_id, self.kind, self.order_id,
            self.mp_order_id, self.side, self.price, self.quantity, self.visible_quantity,
        )  # fmt: skip


@mypyc_attr(acyclic=True)
class Trade(Event):
    __slots__ = (
        "affects_stats",
        "instrument_id",
        "is_visible",
        "maker_bought",
        "maker_mp_id",
        "maker_mp_order_id",
        "maker_order_id",
        "match_id",
        "price",
        "quantity",
        "taker_mp_id",
        "taker_mp_order_id",
        "taker_order_id",
    )  # fmt: skip

    def __init__(
        self,
        tracking: int,
        event_id: int,
        time_ns: int,
        instrument_id: int,
        match_id: int,
        price: int,
        quantity: int,
        maker_order_id: int,
        maker_mp_id: int,
        maker_mp_order_id: int | None,
        taker_order_id: int,
        taker_mp_id: int,
        taker_mp_order_id: int | None,
        maker_bought: bool,
        is_visible: bool,
        affects_stats: bool,
    ) -> None:
        super().__init__(tracking, event_id, time_ns)
        self.instrument_id = instrument_id
        self.match_id = match_id
        self.price = price
        self.quantity = quantity
        self.maker_order_id = maker_order_id
        self.maker_mp_id = maker_mp_id
        self.maker_mp_order_id = maker_mp_order_id
        self.taker_order_id = taker_order_id
        self.taker_mp_id = taker_mp_id
        self.taker_mp_order_id = taker_mp_order_id
        self.maker_bought = maker_bought
        self.is_visible = is_visible
        self.affects_stats = affects_stats  # False for deleveraging, whose price is no market price

    def to_tuple(self) -> tuple[object, ...]:
        return (
            self.tracking, self.event_id, self.time_ns, self.instrument_id, self.match_id, self.price, self.quantity,
            self.maker_order_id, self.maker_mp_id, self.maker_mp_order_id, self.taker_order_id, self.taker_mp_id,
            self.taker_mp_order_id, self.maker_bought, self.is_visible, self.affects_stats,
        )  # fmt: skip


@mypyc_attr(acyclic=True)
class TradeCancel(Event):
    """Emitted for each side of a cancelled trade. The buyer's is also the public event."""

    __slots__ = ("instrument_id", "side", "trade")

    def __init__(
        self, tracking: int, event_id: int, time_ns: int, instrument_id: int, side: Side, trade: PastTrade
    ) -> None:
        super().__init__(tracking, event_id, time_ns)
        self.instrument_id = instrument_id
        self.side: Side = side
        self.trade = trade

    @property
    def owner(self) -> TradeSide:
        return self.trade.buyer if self.side == "Buy" else self.trade.seller

    @property
    def is_public(self) -> bool:
        return self.side == "Buy"

    def to_tuple(self) -> tuple[object, ...]:
        return self.tracking, self.event_id, self.time_ns, self.instrument_id, self.side, self.trade


@mypyc_attr(acyclic=True)
class StatusChange(Event):
    __slots__ = ("instrument_id", "market_status", "status", "trading_status")

    def __init__(
        self,
        tracking: int,
        event_id: int,
        time_ns: int,
        instrument_id: int,
        status: ListingStatus,
        trading_status: TradingStatus,
        market_status: MarketStatus,
    ) -> None:
        super().__init__(tracking, event_id, time_ns)
        self.instrument_id = instrument_id
        self.status: ListingStatus = status
        self.trading_status: TradingStatus = trading_status
        self.market_status: MarketStatus = market_status

    def to_tuple(self) -> tuple[object, ...]:
        return (
            self.tracking, self.event_id, self.time_ns, self.instrument_id, self.status, self.trading_status,
            self.market_status,
        )  # fmt: skip


@mypyc_attr(acyclic=True)
class EndOfDay(Event):
    """A calendar has closed all its instruments. It belongs to none of them, and so has `event_id` 0."""

    __slots__ = ("calendar_id", "calendar_name", "trade_day")

    def __init__(
        self, tracking: int, event_id: int, time_ns: int, calendar_id: int, calendar_name: str, trade_day: int
    ) -> None:
        super().__init__(tracking, event_id, time_ns)
        self.calendar_id = calendar_id
        self.calendar_name = calendar_name
        self.trade_day = trade_day

    def to_tuple(self) -> tuple[object, ...]:
        return self.tracking, self.event_id, self.time_ns, self.calendar_id, self.calendar_name, self.trade_day


@mypyc_attr(acyclic=True)
class LedgerEntry(Event):
    __slots__ = ("amount", "asset", "cause", "match_id", "mp_id", "reference", "total")

    def __init__(
        self,
        tracking: int,
        event_id: int,
        time_ns: int,
        mp_id: int,
        asset: str,
        amount: int,
        total: int,
        cause: LedgerCause,
        match_id: int | None,
        reference: str | None,
    ) -> None:
        super().__init__(tracking, event_id, time_ns)
        self.mp_id = mp_id
        self.asset = asset
        self.amount = amount
        self.total = total
        self.cause: LedgerCause = cause
        self.match_id = match_id
        self.reference = reference

    def to_tuple(self) -> tuple[object, ...]:
        return (
            self.tracking, self.event_id, self.time_ns, self.mp_id, self.asset, self.amount, self.total, self.cause,
            self.match_id, self.reference,
        )  # fmt: skip
