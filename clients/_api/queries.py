"""The client's streams, snapshots, live views and History."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, TypedDict, TypeVar, Unpack

from msgspec.structs import replace

from ...protocol import qualifiers
from ...protocol.enums import CandlePeriod, HistoryStatus, TradeAction
from ...protocol.errors import Code
from ...protocol.figures import Candle, Profit, PublicStandings
from ...protocol.messages import (
    Balance,
    Balances,
    BookOrder,
    DepthMessage,
    ExecutionReport,
    Identity,
    IndicativePrice,
    Instrument,
    InstrumentStatus,
    LedgerEntry,
    OpenOrder,
    OrderPage,
    PartialBook,
    Position,
    Positions,
    PublicTrade,
    Ticker,
    Trade,
    TradePage,
)
from .._transport.codec import build_body, decode
from .._transport.errors import Refused
from .base import BaseClient
from .history_pages import convert_page
from .stream import Stream
from .views import LiveBook, LiveOrders, Snapshot

T = TypeVar("T")


class ParticipantFilter(TypedDict, total=False):
    """Selects another participant, or all participants, instead of the caller. Needs the `operate` permission."""

    mp_id: int | None
    all_participants: bool | None


class HistoryFilter(ParticipantFilter, total=False):
    """The filters that a History row must all match, and the page to return."""

    date_from: datetime | None
    date_to: datetime | None
    instruments: Sequence[str] | None
    order_id: int | None
    mp_order_id: int | None
    client_order_id: str | None
    account_ids: Sequence[str] | None
    limit: int | None
    offset: int | None


class Queries(BaseClient):
    # Events. `after` is a tracking number: 0 reads from the first event, and None from now.

    """The read-only part of `Client`. Each of its requests is safe to repeat after a reconnect."""

    def execution_reports(
        self, after: int | None = None, **owner: Unpack[ParticipantFilter]
    ) -> Stream[ExecutionReport]:
        """Streams your orders' events after tracking number `after`: 0 for all, None for new ones only."""
        return self._open_stream(
            ExecutionReport, qualifiers.EXECUTION_REPORTS, tracking_number=after, **_check_keywords(owner)
        )

    def trades(
        self, after: int | None = None, *, with_cancels: bool = True, **owner: Unpack[ParticipantFilter]
    ) -> Stream[Trade]:
        """Streams your fills. `after` is as for `execution_reports`.

        A fill that the operator cancels is repeated with the `action_type` "TradeCancel", unless `with_cancels` is
        false. Sum `position_change` and `net_fee`, which are negated on such a row.
        """
        request = build_body(tracking_number=after, **_check_keywords(owner))
        return Stream(self._session, qualifiers.TRADES, request, Trade, None if with_cancels else _is_fill)

    def ledger_entries(self, after: int | None = None, **owner: Unpack[ParticipantFilter]) -> Stream[LedgerEntry]:
        """Streams every change to your balances. `after` is as for `execution_reports`."""
        return self._open_stream(
            LedgerEntry, qualifiers.LEDGER_ENTRIES, tracking_number=after, **_check_keywords(owner)
        )

    def depth(self, *instruments: str, after: int | None = None) -> Stream[DepthMessage]:
        """Streams every change to the books of `instruments`, or of all instruments, order by order."""
        return self._open_stream(
            DepthMessage, qualifiers.ORDER_BOOK_DEPTH, instruments=instruments or None, tracking_number=after
        )

    # State: each stream starts with the full state, also after a reconnect.

    def instrument_updates(self) -> Stream[Instrument]:
        """Streams every instrument, then each one that is added or changed."""
        return self._open_stream(Instrument, qualifiers.INSTRUMENT_LIST)

    def book_updates(
        self, symbol: str, levels: int = 10, *, interval_ms: int = 100, decimals: int | None = None
    ) -> Stream[PartialBook]:
        """Streams the best `levels` (1, 5, 10, 20 or 100), at most every `interval_ms` (100, 1000 or 2000)."""
        return self._open_stream(
            PartialBook,
            qualifiers.PARTIAL_ORDER_BOOK,
            symbol=symbol,
            levels=levels,
            interval=interval_ms,
            decimals=decimals,
        )

    def ticker_updates(self, *symbols: str, interval_ms: int = 100) -> Stream[Ticker]:
        """Streams the phase, prices and volume of `symbols`, then their changes, at most every `interval_ms`."""
        return self._open_stream(Ticker, qualifiers.LIGHT_TICKERS, symbols=symbols, interval=interval_ms)

    def indicative_updates(self, symbol: str) -> Stream[IndicativePrice]:
        """Streams the indicative price of `symbol` whenever it changes during an auction."""
        return self._open_stream(IndicativePrice, qualifiers.INDICATIVE_PRICE, symbol=symbol)

    def candle_updates(
        self, symbol: str, period: CandlePeriod = "1m", *, interval_ms: int = 100, date_from: datetime | None = None
    ) -> Stream[Candle]:
        """Streams the candles since `date_from`, then the current one. A message supersedes those with its `time`."""
        return self._open_stream(
            Candle, qualifiers.LIVE_CANDLES, symbol=symbol, period=period, interval=interval_ms, date_from=date_from
        )

    def standings_updates(self, *, interval_ms: int = 1000) -> Stream[PublicStandings]:
        """Streams every participant's rank and profit, on a venue with `public_standings`."""
        return self._open_stream(PublicStandings, qualifiers.PUBLIC_STANDINGS, interval=interval_ms)

    def balance_updates(self, **owner: Unpack[ParticipantFilter]) -> Stream[Balances]:
        """Streams your balances, now and whenever they change."""
        return self._open_stream(Balances, qualifiers.ACCOUNT_BALANCE, **_check_keywords(owner))

    def position_updates(self, **owner: Unpack[ParticipantFilter]) -> Stream[Positions]:
        """Streams your positions, now and whenever they change."""
        return self._open_stream(Positions, qualifiers.POSITIONS, **_check_keywords(owner))

    def public_trades(self, symbol: str, past: int = 0) -> Stream[PublicTrade]:
        """Streams the last `past` trades, a marker with quantity 0, then each new trade once, across reconnects."""
        return self._open_stream(PublicTrade, qualifiers.LIVE_TRADES, symbol=symbol, limit=past)

    # Single reads of the current state.

    async def whoami(self) -> Identity:
        """Returns the participant and the permissions of this client's key."""
        return await self._request(Identity, qualifiers.WHOAMI)

    async def instruments(self) -> list[Instrument]:
        """Returns the instruments that the venue lists."""
        updates = await _drain_and_close(self.instrument_updates())
        return list({instrument.id: instrument for instrument in updates}.values())

    async def instrument(self, symbol: str) -> Instrument:
        """Returns the instrument `symbol`. Raises Refused if the venue doesn't list it."""
        for instrument in await self.instruments():
            if instrument.symbol == symbol:
                return instrument
        raise _build_unknown_instrument(symbol)

    async def book(self, symbol: str, levels: int = 10, *, decimals: int | None = None) -> PartialBook:
        """Returns the best `levels` (1, 5, 10, 20 or 100) on each side, grouped to `decimals` if given."""
        return (await _drain_and_close(self.book_updates(symbol, levels, decimals=decimals)))[-1]

    async def ticker(self, symbol: str) -> Ticker:
        """Returns the phase, prices and volume of `symbol`."""
        return (await _drain_and_close(self.ticker_updates(symbol)))[-1]

    async def recent_trades(self, symbol: str, limit: int = 20) -> list[PublicTrade]:
        """Returns the latest `limit` trades of `symbol`, oldest first."""
        trades = [trade for trade in await _drain_and_close(self.public_trades(symbol, limit)) if trade.quantity]
        return trades[max(0, len(trades) - limit) :]

    async def candles(
        self,
        symbol: str,
        period: CandlePeriod = "1m",
        *,
        date_from: datetime | None = None,
        date_to: datetime | None = None,
        limit: int | None = None,
    ) -> list[Candle]:
        """Returns the first `limit` (500; at most 2,000) candles from `date_from`, or else the latest, oldest first."""
        request = {"symbol": symbol, "period": period, "date_from": date_from, "date_to": date_to, "limit": limit}
        return await self._request_field("candles", list[Candle], qualifiers.CANDLES, **request)

    async def standings(self) -> PublicStandings:
        """Returns every participant's rank and profit, on a venue with `public_standings`."""
        return (await _drain_and_close(self.standings_updates()))[-1]

    async def pnl(self, asset: str | None = None, *, mp_id: int | None = None) -> Profit:
        """Returns your trading profit after fees, valued in `asset` at current prices."""
        return await self._request(Profit, qualifiers.PNL, asset=asset, mp_id=mp_id)

    async def balances(self, **owner: Unpack[ParticipantFilter]) -> list[Balance]:
        """Returns your total, reserved and available balance of each asset."""
        latest = {update.mp_id: update.balances for update in await _drain_and_close(self.balance_updates(**owner))}
        return [replace(balance, mp_id=mp_id) for mp_id, balances in latest.items() for balance in balances]

    async def positions(self, **owner: Unpack[ParticipantFilter]) -> list[Position]:
        """Returns your positions in futures and perpetuals. Spot holdings are in `balances`."""
        latest = {update.mp_id: update.positions for update in await _drain_and_close(self.position_updates(**owner))}
        return [replace(position, mp_id=mp_id) for mp_id, positions in latest.items() for position in positions]

    async def net_position(self, symbol: str) -> Decimal:
        """Returns your position in the future or perpetual `symbol`: negative if short, and 0 without a position.

        Raises ValueError for another kind of instrument, on which a position limit would otherwise always read 0.
        """
        for position in await self.positions():
            if position.instrument == symbol:
                return position.net_position
        kind = (await self.instrument(symbol)).kind
        if kind not in ("future", "perpetual"):
            raise ValueError(f"{symbol} is a {kind} instrument, which has no positions: add up its fills instead")
        return Decimal(0)

    # Snapshots, and live views that continue them.

    async def book_snapshot(self, *instruments: str) -> Snapshot[BookOrder | InstrumentStatus]:
        """Returns the status and the visible orders of `instruments`, or of all. `depth` continues the snapshot."""
        item_type = BookOrder | InstrumentStatus
        return await self._request_snapshot(item_type, qualifiers.ORDER_BOOK_STATE, instruments=instruments or None)

    async def open_orders(self, **owner: Unpack[ParticipantFilter]) -> Snapshot[OpenOrder]:
        """Returns your open orders. `execution_reports` continues the snapshot."""
        return await self._request_snapshot(OpenOrder, qualifiers.MASS_ORDER_STATUS, **_check_keywords(owner))

    async def live_book(self, instrument: str) -> LiveBook:
        """Returns a self-updating copy of the book of `instrument`. Raises Refused if it is unknown."""
        snapshot = await self.book_snapshot(instrument)
        if not snapshot.items:
            raise _build_unknown_instrument(instrument)
        return LiveBook(self._session, instrument, snapshot)

    async def live_orders(self, **owner: Unpack[ParticipantFilter]) -> LiveOrders:
        """Returns a self-updating copy of your open orders."""
        return LiveOrders(self._session, build_body(**owner), await self.open_orders(**owner))

    # History, newest first.

    async def order_history(
        self,
        *,
        statuses: Sequence[HistoryStatus] | None = None,
        order_by: Literal["createdAt", "lastEventTimestamp"] = "createdAt",
        oldest_first: bool = False,
        **filters: Unpack[HistoryFilter],
    ) -> OrderPage:
        """Returns one page of past orders, newest first, and the count of all that match."""
        sorting = _build_order_by(order_by, oldest_first=oldest_first)
        request = {"statuses": statuses, "order_by": sorting, **_check_keywords(filters, HistoryFilter)}
        return convert_page(await self._request(dict[str, Any], qualifiers.ORDER_HISTORY, **request), OrderPage)

    async def trade_history(
        self,
        *,
        trade_id: int | None = None,
        action_types: Sequence[TradeAction] = ("MatchedTrade", "TradeCancel"),
        trade_date: date | None = None,
        oldest_first: bool = False,
        **filters: Unpack[HistoryFilter],
    ) -> TradePage:
        """Returns one page of past fills, newest first, and the count of all that match.

        A fill that the operator has cancelled has a second row, as in `trades`, whose `action_type` is "TradeCancel".
        """
        request = {"trade_id": trade_id, "action_types": action_types, **_check_keywords(filters, HistoryFilter)}
        request |= {"trade_date": trade_date, "order_by": _build_order_by("timestamp", oldest_first=oldest_first)}
        return convert_page(await self._request(dict[str, Any], qualifiers.TRADE_HISTORY, **request), TradePage)

    async def _request_snapshot(self, item_type: Any, q: str, **request: object) -> Snapshot[Any]:
        *items, end = await self._send(q, **request)
        return Snapshot([decode(item, item_type) for item in items], decode(end, dict[str, int])["lastTrackingNumber"])


def _build_order_by(field: str, *, oldest_first: bool) -> dict[str, str]:
    return {"field": field, "direction": "Asc" if oldest_first else "Desc"}


def _build_unknown_instrument(symbol: str) -> Refused:
    return Refused(Code.UNKNOWN_INSTRUMENT, f"Instrument {symbol} not found")


def _is_fill(trade: Trade) -> bool:
    return trade.action_type == "MatchedTrade"


async def _drain_and_close(stream: Stream[T]) -> list[T]:
    async with stream:
        return await stream.drain()


def _check_keywords(keywords: ParticipantFilter, filter_type: type = ParticipantFilter) -> dict[str, object]:
    """Rejects unknown `keywords`. The venue ignores unknown fields, so a misspelt filter would widen the result."""
    for name in keywords:
        if name not in filter_type.__annotations__:
            raise TypeError(f"Unexpected keyword argument {name!r}")
    return dict(keywords)
