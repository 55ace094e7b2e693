"""Live candles. History provides the initial state, and each trade then costs one update for all subscribers."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from copy import copy

from ...engine.model.events import Event, Trade, TradeCancel
from ...engine.queries import views
from ...protocol.errors import Code, Rejection, unavailable
from ..core.event_bus import Subscriber, Subscription, Topic
from ..core.output import VenueListener
from ..core.replica import Replica
from ..history.candle import Candle, get_period_start
from ..history.client import History
from ..history.messages import CandleFilter
from ..runtime.tasks import start_task
from .busts import TradeBuffer

_NO_PARTICIPANT = -1  # so that feeds queue for History only behind other feeds


class CandleSubscription:
    """One subscriber of a feed. `on_change` is called on the first change after each `take_changes`."""

    def __init__(self, feed: _Feed, on_change: Callable[[], None], on_end: Callable[[Rejection], None]) -> None:
        self._feed = feed
        self._changed: dict[int, Candle] = {}
        self._on_change = on_change
        self.on_end = on_end

    async def wait_until_loaded(self) -> None:
        """Waits until the current candle is known or the subscription has ended. Call it before `take_changes`."""
        await self._feed.is_loaded.wait()

    def on_update(self, candle: Candle) -> None:
        is_first = not self._changed
        self._changed[candle.start_ns] = candle
        if is_first and self._feed.is_loaded.is_set():
            self._on_change()

    def set_initial(self, candle: Candle) -> None:
        self._changed[candle.start_ns] = candle

    def take_changes(self) -> list[Candle]:
        """Returns the changed candles, oldest first, which may not be durable yet.

        A candle without trades has had all of them cancelled.
        """
        changed, self._changed = self._changed, {}
        self._feed.up_to_date[self] = None
        return [copy(changed[start_ns]) for start_ns in sorted(changed)]

    def stop(self) -> None:
        self._feed.remove(self)
        self._on_change, self.on_end = lambda: None, lambda _: None  # breaks the cycle with the subscriber


class _Feed(Subscriber):
    def __init__(self, feeds: LiveCandles, instrument_id: int, period_seconds: int) -> None:
        self._feeds = feeds
        self._instrument_id = instrument_id
        self._period_seconds = period_seconds
        self.subscribers: dict[CandleSubscription, None] = {}
        self.up_to_date: dict[CandleSubscription, None] = {}
        self.is_loaded = asyncio.Event()
        self._latest = Candle.create_empty(get_period_start(feeds.sequencer.engine.now, period_seconds))
        self._last_published: Candle | None = None  # every subscriber that is not up to date already has it
        self._subscription: Subscription | None = Subscription(Topic.TAPE, [instrument_id], self)
        self._subscription.attach(feeds.sequencer.event_bus)
        last = views.get_ticker(feeds.sequencer.engine.venue, instrument_id).last
        if last is not None and last.time_ns >= self._latest.start_ns:
            self._start_loading(self._latest.start_ns, price_if_empty=None)
        else:
            self.is_loaded.set()

    def add(self, subscriber: CandleSubscription) -> None:
        self.subscribers[subscriber] = self.up_to_date[subscriber] = None
        if self._is_current(self._latest):
            subscriber.set_initial(self._latest)

    def _get_start_ns(self, time_ns: int) -> int:
        return get_period_start(time_ns, self._period_seconds)

    def _is_current(self, candle: Candle) -> bool:
        return candle.trade_count > 0 and candle.start_ns >= self._get_start_ns(self._feeds.scheduler.now())

    def remove(self, subscriber: CandleSubscription) -> None:
        self.subscribers.pop(subscriber, None)
        self.up_to_date.pop(subscriber, None)
        if not self.subscribers and self._subscription is not None:
            self._subscription.stop()
            self._subscription = None
            del self._feeds.by_key[self._instrument_id, self._period_seconds]

    def on_event(self, event: Event) -> None:
        assert isinstance(event, Trade)
        start_ns = self._get_start_ns(event.time_ns)
        if start_ns != self._latest.start_ns:
            self._latest = Candle.create_empty(start_ns)
        self._latest.add_trade(event.price, event.quantity)
        self._publish(self._latest)

    def on_trade_cancel(self, event: TradeCancel) -> None:
        self._start_loading(self._get_start_ns(event.trade.time_ns), price_if_empty=event.trade.price)

    def on_end(self, rejection: Rejection) -> None:
        for subscriber in list(self.subscribers):
            subscriber.on_end(rejection)
            subscriber.stop()
        self.is_loaded.set()

    def _publish(self, candle: Candle) -> None:
        recipients = self.up_to_date if candle is self._last_published else self.subscribers
        self._last_published = candle
        if recipients:
            self.up_to_date = {}
            for subscriber in list(recipients):
                subscriber.on_update(candle)

    def _start_loading(self, start_ns: int, price_if_empty: int | None) -> None:
        start_task(self._load(start_ns, price_if_empty), on_failure=lambda: self.on_end(unavailable()))

    async def _load(self, start_ns: int, price_if_empty: int | None) -> None:
        query = CandleFilter(self._instrument_id, self._period_seconds, 1, start_ns, start_ns + 1)
        with TradeBuffer(self._feeds.sequencer, self._instrument_id) as later_trades:
            try:
                response = await self._feeds.history.run_query(query, _NO_PARTICIPANT)
            except Rejection as rejection:
                self.on_end(rejection)
                return
        candle = response.candles[0] if response.candles else Candle.create_empty(start_ns, price_if_empty or 0)
        for trade in later_trades:
            if trade.tracking > response.tracking and self._get_start_ns(trade.time_ns) == start_ns:
                candle.add_trade(trade.price, trade.quantity)
        if start_ns == self._latest.start_ns:
            self._latest = candle
        is_correction = price_if_empty is not None
        if is_correction or self._is_current(candle) or (later_trades and candle.trade_count):
            self._publish(candle)
        self.is_loaded.set()


class LiveCandles(VenueListener):
    def __init__(self, replica: Replica, history: History) -> None:
        self.sequencer = replica.sequencer
        self.scheduler = replica.scheduler
        self.history = history
        self.by_key: dict[tuple[int, int], _Feed] = {}
        self.sequencer.listeners.append(self)

    def watch(
        self,
        instrument_id: int,
        period_seconds: int,
        on_change: Callable[[], None],
        on_end: Callable[[Rejection], None],
    ) -> CandleSubscription:
        feed = self.by_key.get((instrument_id, period_seconds))
        if feed is None:
            feed = self.by_key[instrument_id, period_seconds] = _Feed(self, instrument_id, period_seconds)
        subscriber = CandleSubscription(feed, on_change, on_end)
        feed.add(subscriber)
        return subscriber

    def on_venue_replaced(self) -> None:
        """Ends all feeds, which may have counted trades that were never journaled."""
        for feed in list(self.by_key.values()):
            feed.on_end(Rejection(Code.STREAM_DISCONNECTED, "Stream disconnected"))
