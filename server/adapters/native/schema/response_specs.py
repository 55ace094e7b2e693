"""The response types of each qualifier in `routes.py`."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Final, Literal

from .....protocol import figures, messages, responses
from .....protocol import qualifiers as q
from . import wire

Flow = Literal["answer", "items", "stream"]


@dataclass(frozen=True)
class ResponseSpec:
    flow: Flow
    types: tuple[Any, ...]  # each data frame's `d` has exactly one of these types
    description: str | None = None  # overrides the docstring of a request type that qualifiers share
    older_form_of: str | None = None  # the equivalent qualifier in the later version of Exberry's API


def _build_spec(flow: Flow, *types: Any, older_form_of: str | None = None, about: str | None = None) -> ResponseSpec:
    return ResponseSpec(flow, types, about, older_form_of)


_respond: Final = partial(_build_spec, "answer")
_itemize: Final = partial(_build_spec, "items")
_stream: Final = partial(_build_spec, "stream")
_DONE: Final = _respond(responses.Done)
_ORDER_CHANGED: Final = _respond(responses.OrderChanged)
_REPORTS: Final = (
    wire.AddReport, wire.ExecutedReport, wire.ModifiedReport, wire.SuspendedReport, wire.CancelledReport,
    wire.TradeCancelReport,
)  # fmt: skip
_BOOK_CHANGES: Final = (
    messages.OrderAdded, wire.OrderExecuted, wire.NonDisplayTrade, wire.OrderModified, messages.OrderCancelled,
    messages.TradeCancelled,
)  # fmt: skip

RESPONSE_SPECS: Final[dict[str, ResponseSpec]] = {
    q.CREATE_SESSION: _DONE,
    q.PING: _respond(),  # echoes the request's `d`
    q.TIME: _respond(messages.VenueTime),
    q.WHOAMI: _respond(wire.Identity),
    q.RATE_LIMITS: _respond(wire.RateLimitList),

    q.PLACE_ORDER: _respond(responses.OrderPlaced),
    q.MODIFY_ORDER: _ORDER_CHANGED,
    q.REPLACE_ORDER: _respond(responses.OrderReplaced),
    q.AMEND_ORDER: _ORDER_CHANGED,
    q.SET_LEVERAGE: _DONE,
    q.ADJUST_MARGIN: _DONE,
    q.CANCEL_ORDER: _ORDER_CHANGED,
    q.CANCEL_ORDERS: _respond(responses.CancelOutcomes),
    q.MASS_CANCEL: _respond(responses.OrdersCancelled),
    q.CANCEL_ALL_AFTER: _respond(responses.SwitchArmed, responses.Done),

    q.EXECUTION_REPORTS: _stream(*_REPORTS, about="Subscribes to everything that happens to your orders."),
    q.TRADES: _stream(wire.Trade, wire.CalendarEndOfDay, about="Subscribes to your fills."),
    q.LEDGER_ENTRIES: _stream(wire.LedgerEntry, about="Subscribes to every change of your balances."),
    q.ORDER_BOOK_DEPTH: _stream(*_BOOK_CHANGES, wire.StatusChanged, wire.IndicativePrice),
    q.ORDER_BOOK_DEPTH_V1: _stream(
        *_BOOK_CHANGES,
        older_form_of=q.ORDER_BOOK_DEPTH,
        about="Subscribes to every change of the books, without statuses and auction figures.",
    ),
    q.ACCOUNT_BALANCE: _stream(wire.Balances, about="Subscribes to your balances: at once, and then on each change."),
    q.POSITIONS: _stream(wire.Positions, about="Subscribes to your positions: at once, and then on each change."),
    q.ORDER_BOOK_STATE: _itemize(wire.BookStatus, messages.BookOrder, responses.SnapshotEnd),
    q.ORDER_BOOK_STATE_V1: _itemize(
        messages.BookOrder,
        responses.SnapshotEnd,
        older_form_of=q.ORDER_BOOK_STATE,
        about="Asks for the books, order by order, without statuses.",
    ),
    q.MASS_ORDER_STATUS: _itemize(wire.OpenOrder, responses.SnapshotEnd),
    q.PNL: _respond(figures.Profit),
    q.ORDER_HISTORY: _respond(messages.OrderPage),
    q.TRADE_HISTORY: _respond(messages.TradePage),
    q.ORDER_HISTORY_V1: _itemize(wire.PastOrder, older_form_of=q.ORDER_HISTORY),
    q.TRADE_HISTORY_V2: _itemize(wire.PastTrade, older_form_of=q.TRADE_HISTORY),

    q.INSTRUMENT_LIST: _stream(wire.Instrument, wire.NoInstruments),
    q.PARTIAL_ORDER_BOOK: _stream(messages.PartialBook),
    q.LIGHT_TICKERS: _stream(wire.Ticker),
    q.INDICATIVE_PRICE: _stream(wire.IndicativePrice),
    q.LIVE_TRADES: _stream(wire.PublicTrade),
    q.CANDLES: _respond(wire.CandleList),
    q.LIVE_CANDLES: _stream(figures.Candle),
    q.CLOCK_STEPS: _stream(figures.ClockStep),
    q.PUBLIC_STANDINGS: _stream(figures.PublicStandings),

    q.ADMIN_HALT: _DONE,
    q.ADMIN_RESUME: _DONE,
    q.ADMIN_CLOSE: _DONE,
    q.ADMIN_OPEN: _DONE,
    q.ADMIN_START_AUCTION: _DONE,
    q.ADMIN_END_AUCTION: _DONE,
    q.ADMIN_SET_PRICES: _DONE,
    q.ADMIN_CANCEL_ORDER: _ORDER_CHANGED,
    q.ADMIN_MASS_CANCEL: _respond(responses.OrdersCancelled),
    q.ADMIN_BLOCK: _DONE,
    q.ADMIN_UNBLOCK: _DONE,
    q.ADMIN_DEPOSIT: _DONE,
    q.ADMIN_WITHDRAW: _DONE,
    q.ADMIN_ADVANCE_CLOCK: _respond(responses.ClockAdvanced),
    q.ADMIN_DISRUPT: _DONE,
    q.ADMIN_RELOAD_CONFIG: _respond(responses.Reloaded),
    q.ADMIN_SNAPSHOT: _DONE,
    q.ADMIN_PARTICIPANTS: _respond(responses.ParticipantList),
    q.ADMIN_CANCEL_TRADE: _DONE,
    q.ADMIN_STANDINGS: _respond(figures.Standings),
    q.ADMIN_STATUS: _respond(messages.VenueStatus),
    q.ADMIN_LEDGER: _respond(wire.LedgerTotals),
}  # fmt: skip
