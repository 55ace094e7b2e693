"""Sends order-level book snapshots, then the events buffered meanwhile, and then joins the live feeds."""

from collections import deque
from collections.abc import Iterator
from functools import partial

from msgspec import Struct, json

from .....engine.model.events import BookChange, Event, Trade
from .....engine.queries import cost_estimates, views
from .....protocol.errors import Rejection
from ....gateway import Subscriber, Topic
from ..reference_data import FixInstrument
from .events import OrderFeed
from .feeds import FeedSubscriber
from .states import BID, EMPTY_BOOK, OFFER, FeedContext, encode_full_refresh

_ORDERS_PER_MESSAGE = 100
_BYTES_PER_UPDATE = 200  # an estimate


class _Page(Struct, array_like=True):
    instrument_id: int
    tracking: int
    time_ns: int
    bids: list[views.VisibleOrder]
    asks: list[views.VisibleOrder]
    is_last: bool


class BookSnapshot(Subscriber):
    def __init__(self, subscriber: FeedSubscriber, instruments: list[FixInstrument], *, is_subscription: bool) -> None:
        self._subscriber = subscriber
        self._session = subscriber.session
        self._gateway = subscriber.session.gateway
        self._feeds = {instrument.id: OrderFeed(instrument) for instrument in instruments}
        self._is_subscription = is_subscription
        self._buffered_events: deque[BookChange | Trade] = deque()

    def on_event(self, event: Event) -> None:
        if self._is_subscription and isinstance(event, BookChange | Trade):
            self._buffered_events.append(event)
            self._session.withheld_bytes += _BYTES_PER_UPDATE

    async def send(self) -> None:
        gateway, caller, ids = self._gateway, self._session.caller, list(self._feeds)
        subscription = gateway.queries.subscribe(caller, Topic.DEPTH, ids, None, self)
        try:
            is_large = gateway.forked_queries.is_large(partial(cost_estimates.estimate_books, ids))
            if is_large:
                pages = await gateway.forked_queries.run(caller, self._read)
            else:
                pages = await self._session.get_budget().run(self._read_in_process)
            tracking = await self._send_pages(pages)
            await self._send_updates_after(tracking)
        except Rejection as rejection:
            self._session.remove_stream(self._subscriber.name)
            self._subscriber.reject(None, rejection.message)
            return
        finally:
            subscription.stop()
            self._session.withheld_bytes -= _BYTES_PER_UPDATE * len(self._buffered_events)
        if self._is_subscription:
            for instrument_id, feed in self._feeds.items():
                self._subscriber.join(("orders", instrument_id), partial(feed.start, self._session))

    async def _read_in_process(self) -> Iterator[bytes]:
        return self._read()

    def _read(self) -> Iterator[bytes]:
        gateway, caller = self._gateway, self._session.caller
        books = [gateway.queries.get_view(caller, views.get_book, instrument_id) for instrument_id in self._feeds]
        return _encode_pages(books, gateway.last_tracking, gateway.now())

    async def _send_pages(self, pages: Iterator[bytes]) -> int:
        """Sends `pages`, and returns the tracking number at which they were taken."""
        throttle, tracking = self._gateway.create_throttle(self._session.caller), 0
        for encoded in pages:
            if throttle.should_yield():
                await throttle.pause()
            page = json.decode(encoded, type=_Page)
            feed, tracking = self._feeds[page.instrument_id], page.tracking
            context, entries = FeedContext(self._gateway, self._session.caller, feed.instrument), []
            for entry_type, orders in ((BID, page.bids), (OFFER, page.asks)):
                for order in orders:
                    feed.add_order(order.order_id, entry_type, order.price, order.quantity)
                    entry = context.build_entry(entry_type, order.price, order.quantity)
                    entries.append(entry | {"MDEntryID": order.order_id})
            body = encode_full_refresh(feed.instrument, entries or [EMPTY_BOOK], page.time_ns, is_last=page.is_last)
            self._subscriber.send("W", body)
        return tracking

    async def _send_updates_after(self, tracking: int) -> None:
        """Sends the buffered events after `tracking` as fast as the client reads, to catch up with a busy book."""
        for feed in self._feeds.values():
            feed.subscribers[self._subscriber] = None
        while self._buffered_events:
            await self._session.wait_for_capacity()
            event = self._buffered_events.popleft()
            self._session.withheld_bytes -= _BYTES_PER_UPDATE
            if event.tracking > tracking:
                self._feeds[event.instrument_id].on_event(event)


def _encode_pages(books: list[views.Book], tracking: int, time_ns: int) -> Iterator[bytes]:
    for book in books:
        bid_count, count = len(book.bids), len(book.bids) + len(book.asks)
        for start in range(0, count or 1, _ORDERS_PER_MESSAGE):
            end = start + _ORDERS_PER_MESSAGE
            bids, asks = book.bids[start:end], book.asks[max(0, start - bid_count) : max(0, end - bid_count)]
            yield json.encode(_Page(book.instrument_id, tracking, time_ns, bids, asks, is_last=end >= count))
