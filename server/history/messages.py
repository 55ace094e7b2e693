"""The messages between the server and the History worker, sent as JSON lines."""

from typing import Literal

from msgspec import Struct

from ...engine.model.busts import CostBasis, DayRange, OpenPositions, PastTrade, TradeContext
from ...engine.model.events import Report, Trade, TradeCancel
from ...protocol.enums import HistoryStatus, OrderStatus, OrderType, TradeAction
from ...protocol.queries import MAX_LIVE_TRADES
from ...protocol.scalars import MAX_ID
from ..storage.records import JournalPosition
from .candle import Candle

HISTORY_STATUS: dict[OrderStatus, HistoryStatus] = {
    "Active": "Active",
    "Suspended": "Suspended",
    "Parked": "Suspended",
    "Filled": "Executed",
    "PartiallyFilled": "Cancelled",
    "Stopped": "Cancelled",
    "Rejected": "Cancelled",
    "Cancelled": "Cancelled",
    "Expired": "Cancelled",
}


EndEvent = Literal["order", "trigger"]
"""Selects the end of an order that was released to the book, or the end of its wait for a trigger."""

_ENTRY_REASONS = frozenset(
    {"ImmediateOrder", "InjectionRejected", "PostOnlyWouldMatch", "PriceBand", "STPIncomingOrder", "STPBothOrders"}
)


def is_trigger_activation(report: Report) -> bool:
    """Returns whether the trigger fired. `report` is the order's first after it stopped waiting for the trigger."""
    return report.kind != "Cancelled" or report.reason in _ENTRY_REASONS


class PageCursor(Struct):
    """Identifies a row by an order's placement time and id, or by an event's time and tracking number."""

    time_ns: int
    key: int


class HistoryFilter(Struct, tag=True):
    selects_fills: bool
    mp_id: int | None
    from_ns: int | None
    to_ns: int | None
    instrument_ids: list[int]
    order_id: int | None
    mp_order_id: int | None
    statuses: list[HistoryStatus]
    trade_id: int | None
    limit: int
    offset: int
    client_order_id: str | None = None
    actions: list[TradeAction] = []
    account_ids: list[str] = []
    trade_day: int | None = None
    is_ascending: bool = False
    is_by_last_event: bool = False
    after: PageCursor | None = None  # continues after this row, and disables counting
    excludes_cancelled_trades: bool = False  # excludes both their fills and their cancellation rows
    end_event: EndEvent | None = None  # selects and sorts by this event's time, and not by the order's placement
    counts_rows: bool = True
    order_types: list[OrderType] = []
    active_has_fills: bool | None = None  # filters only the Active orders


class HistoryPage(Struct):
    count: int  # of all matching rows
    rows: list[Report | TradeCancel]

    @property
    def reports(self) -> list[Report]:
        """Returns the rows that are not trade cancellations."""
        return [row for row in self.rows if isinstance(row, Report)]


class CandleFilter(Struct, tag=True):
    """Selects the first `limit` candles that start in the time range, or the last `limit` if `from_ns` is None."""

    instrument_id: int
    period_seconds: int
    limit: int
    from_ns: int | None = None
    to_ns: int | None = None


class PublicTradeFilter(Struct, tag=True):
    """Selects the newest or the oldest `limit` trades in the time range."""

    instrument_id: int
    limit: int
    from_ns: int | None = None
    to_ns: int | None = None
    selects_oldest: bool = False
    tracking: int = MAX_ID  # later trades are excluded
    after: PageCursor | None = None  # the last trade of the previous page


class TradeLookup(Struct, tag=True):
    instrument_id: int
    match_id: int
    tracking: int  # later trades are excluded
    day_volume: int  # the ticker's, at `tracking`
    positions: OpenPositions | None = None  # at `tracking`, if the instrument has positions


class IndexedTrade(Struct, array_like=True, omit_defaults=True, gc=False):
    match_id: int
    price: int
    quantity: int
    maker_bought: bool
    time_ns: int
    tracking: int = 0  # set only in the result of a `PublicTradeFilter`


class AdjacentTrades(Struct):
    """The instrument's trades around one trade. Later trades are counted only as far as they affect a bust."""

    later_trades: int = 0
    later_volume: int = 0
    previous: IndexedTrade | None = None
    is_previous_continuous: bool = False
    day_without: DayRange | None = None
    latest: list[IndexedTrade] = []  # newest first; at most MAX_LIVE_TRADES + 1

    def to_tape_position(self, new_trades: list[Trade]) -> TradeContext:
        """Returns the trade's position among the public trades, including the `new_trades` since the lookup."""
        prices = [trade.price for trade in new_trades]
        if self.day_without is not None:
            prices = [self.day_without.opening_price, self.day_without.high, self.day_without.low, *prices]
        refill_rank = MAX_LIVE_TRADES - len(new_trades)
        refill = self.latest[refill_rank] if self.later_trades < refill_rank < len(self.latest) else None
        return TradeContext(
            later_trades=self.later_trades + len(new_trades),
            later_volume=self.later_volume + sum(trade.quantity for trade in new_trades),
            previous_price=None if self.previous is None else self.previous.price,
            is_previous_continuous=self.is_previous_continuous,
            day_without=DayRange(prices[0], max(prices), min(prices)) if prices else None,
            refill=None if refill is None else (refill.price, refill.quantity, refill.maker_bought, refill.time_ns),
        )


class FoundTrade(Struct):
    trade: PastTrade
    adjacent: AdjacentTrades
    bases: dict[int, CostBasis] = {}  # by participant id: each party's position as it would be without the trade


IndexQuery = HistoryFilter | CandleFilter | PublicTradeFilter | TradeLookup


class IndexJob(Struct):
    """Indexes toward record `durable` for up to `max_seconds`, then runs `query` if `required_sequence` is indexed."""

    venue_id: str
    required_sequence: int
    durable: JournalPosition
    max_seconds: float
    query: IndexQuery | None
    spare_bytes: int = MAX_ID  # how much the index may grow
    simulated_ids: list[int] | None = None  # if set, only these participants' rows and the public trades are pruned


class JobResult(Struct):
    indexed_sequence: int  # below `required_sequence` if time ran out, in which case the query was not run
    count: int = 0
    reports: tuple[str, ...] = ()  # JSON rows
    error: str | None = None
    tracking: int = 0  # the last indexed tracking number
    candles: list[Candle] = []
    trades: list[IndexedTrade] = []
    found: FoundTrade | None = None
    is_out_of_space: bool = False  # the index cannot continue within `spare_bytes`
    pruned_until_ns: int | None = None  # set instead of a result that pruning by size has made incomplete
