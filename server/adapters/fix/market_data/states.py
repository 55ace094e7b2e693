"""The conflated FIX feeds: tickers, price levels, and indicative auction prices."""

from collections.abc import Callable
from typing import NamedTuple

from .....engine.queries import views
from .....protocol.errors import Rejection
from ....gateway import Caller, Gateway
from ...common.conflation import ConflatedFeed, ConflationScheduler
from ..reference_data import FixInstrument
from ..wire.encoder import Values, encode_body
from ..wire.values import format_timestamp
from .feeds import Feed, FeedSubscriber

BID, OFFER = "0", "1"
EMPTY_BOOK: Values = {"MDEntryType": "J"}
TICKER_TYPES = frozenset("012B45678rp")
_INTERVAL_MS = 100


class FeedContext(NamedTuple):
    gateway: Gateway
    caller: Caller
    instrument: FixInstrument

    def build_entry(self, entry_type: str, price: int | None, quantity: int | None = None) -> Values:
        return {
            "MDEntryType": entry_type,
            "MDEntryPx": None if price is None else self.instrument.format_price(price),
            "MDEntrySize": None if quantity is None else self.instrument.format_quantity(quantity),
        }


def build_ticker(context: FeedContext, types: tuple[str, ...]) -> list[Values]:
    """Returns the entries of `types`. An empty side or a day without trades has size 0; a missing price is omitted."""
    ticker = context.gateway.queries.get_view(context.caller, views.get_ticker, context.instrument.id)
    entries = {"B": context.build_entry("B", None, ticker.volume)}
    for entry_type, quote in ((BID, ticker.bid), (OFFER, ticker.ask), ("2", ticker.last)):
        price, quantity = (None, 0) if quote is None else (quote.price, quote.quantity)
        entries[entry_type] = context.build_entry(entry_type, price, quantity)
    prices = {
        "4": ticker.opening_price,
        "5": ticker.closing_price,
        "6": ticker.mark_price,
        "7": ticker.high,
        "8": ticker.low,
        "r": ticker.reference_price,
        "p": ticker.reference_price if ticker.last is None else ticker.last.price,
    }
    entries |= {key: context.build_entry(key, price) for key, price in prices.items() if price is not None}
    return [entries[entry_type] for entry_type in types if entry_type in entries] or [EMPTY_BOOK]


def build_levels(context: FeedContext, count: int, types: tuple[str, ...]) -> list[Values]:
    depth = context.gateway.queries.get_view(context.caller, views.get_depth, context.instrument.id, count, 1)
    entries = [
        context.build_entry(entry_type, level.price, level.quantity)
        | {"MDPriceLevel": rank, "NumberOfOrders": level.orders}
        for entry_type, side in ((BID, depth.bids), (OFFER, depth.asks))
        for rank, level in enumerate(side, 1)
    ]
    others = tuple(entry_type for entry_type in types if entry_type not in (BID, OFFER))
    return (entries or [EMPTY_BOOK]) + [entry for entry in build_ticker(context, others) if entry is not EMPTY_BOOK]


def build_auction(context: FeedContext) -> list[Values]:
    """Returns the indicative price and imbalance, or no entries outside an auction."""
    gateway, caller, instrument = context
    if instrument.id not in gateway.queries.get_view(caller, views.get_auctions):
        return []
    indicative = gateway.queries.get_view(caller, views.get_indicative, instrument.id)
    if indicative is None or not indicative.paired_quantity:
        top = gateway.queries.get_view(caller, views.get_depth, instrument.id, 1, 1)
        best = [(BID, level) for level in top.bids] + [(OFFER, level) for level in top.asks]
        flags = {"QuoteCondition": "Z", "MDPriceLevel": 1}
        return [context.build_entry(side, level.price, level.quantity) | flags for side, level in best] or [EMPTY_BOOK]
    entries = [context.build_entry("Q", indicative.price, indicative.paired_quantity)]
    if indicative.surplus:
        side = "P" if indicative.surplus > 0 else "Q"
        entries.append(context.build_entry("A", None, abs(indicative.surplus)) | {"TradeCondition": side})
    return [entry | {"MDQuoteType": 0} for entry in entries]


def encode_full_refresh(
    instrument: FixInstrument, entries: list[Values], now: int, *, is_last: bool | None = None
) -> bytes:
    header = {"LastUpdateTime": format_timestamp(now), "LastOfSnapshot": is_last}
    return encode_body("W", {**instrument.get_fields(), **header, "NoMDEntries": entries})


def _encode_increments(instrument: FixInstrument, entries: list[Values], now: int) -> bytes:
    day, _, time = format_timestamp(now).partition("-")
    common = {"MDUpdateAction": 0, **instrument.get_fields(), "MDEntryDate": day, "MDEntryTime": time}
    return encode_body("X", {"NoMDEntries": [common | entry for entry in entries]})


EntryBuilder = Callable[[FeedContext], list[Values]]


class StateFeed(Feed, ConflatedFeed):
    def __init__(
        self, scheduler: ConflationScheduler, instrument: FixInstrument, msg_type: str, build_entries: EntryBuilder
    ) -> None:
        Feed.__init__(self)
        ConflatedFeed.__init__(self, scheduler, scheduler.get_queue("market data"), _INTERVAL_MS)
        self._instrument = instrument
        self._msg_type = msg_type
        self._build_entries = build_entries
        self._revision: object = None
        self._entries: list[Values] = []
        self._body = b""

    def send_snapshot(self, subscriber: FeedSubscriber) -> None:
        """Sends the current state to `subscriber`, which has just joined."""
        if not self._refresh(subscriber.session.gateway) and self._entries:
            subscriber.send(self._msg_type, self._body)

    def send_changes(self) -> None:
        if self.subscribers:
            self._refresh(next(iter(self.subscribers)).session.gateway)

    def _refresh(self, gateway: Gateway) -> bool:
        """Broadcasts the state if it has changed, and returns whether it has."""
        self.scheduler.watch(self._instrument.id, self)
        revision = gateway.queries.get_revision(self._instrument.id)
        if revision == self._revision:
            return False
        self._remove_unauthorized(gateway)
        if not self.subscribers:
            return False
        self.start_interval()
        caller = next(iter(self.subscribers)).session.caller
        entries = self._build_entries(FeedContext(gateway, caller, self._instrument))
        has_changed = bool(entries) and entries != self._entries
        self._revision, self._entries = revision, entries
        if has_changed:
            encode = encode_full_refresh if self._msg_type == "W" else _encode_increments
            self._body = encode(self._instrument, entries, gateway.now())
            self.broadcast(self._msg_type, self._body)
        return has_changed

    def _remove_unauthorized(self, gateway: Gateway) -> None:
        for subscriber in list(self.subscribers):
            try:
                gateway.auth.require_view_access(subscriber.session.caller, views.get_ticker)
            except Rejection as rejection:  # market data is no longer public
                subscriber.session.remove_stream(subscriber.name)
                subscriber.reject(None, rejection.message)

    def stop(self) -> None:
        self.scheduler.unwatch([self._instrument.id], self)
