"""Schedules feeds that send a state at most once per interval. The cost follows changes, not the number of feeds.

A feed watches its instruments. After a batch, each watched instrument's revision is compared once, and a change
queues its feeds for the end of their intervals. A feed watches the instrument again after it has sent the change.
"""

from __future__ import annotations

import asyncio
import heapq
import itertools
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple
from weakref import WeakValueDictionary

from ....engine.model.timers import NEVER
from ....protocol.instants import MILLISECOND, SECOND
from ...gateway import Gateway, VenueListener

_MIN_POLL_SECONDS = 0.02
_SLICE_SECONDS = 0.002
_PAUSE_FACTOR = 4  # limits each queue, and polling for changes, to 20% of the server's time


class ConflatedFeed:
    """A mixin. It must stay uncompiled, since a class can have only one compiled base."""

    def __init__(self, scheduler: ConflationScheduler, queue: FeedQueue, interval_ms: int) -> None:
        self.scheduler = scheduler
        self.queue = queue
        self.is_scheduled = False
        self.due_ns = 0  # the earliest time of the next send, by the queue's clock
        self._interval_ns = interval_ms * MILLISECOND

    def send_changes(self) -> None:
        """Sends what has changed, and then watches or schedules again. May also run once after the feed has stopped."""
        raise NotImplementedError

    def on_change(self, instrument_id: int) -> None:
        self.schedule()

    def schedule(self) -> None:
        """Has `send_changes` called when the current interval has elapsed."""
        if not self.is_scheduled:
            self.is_scheduled = True
            self.queue.add(self)

    def start_interval(self) -> None:
        self.due_ns = self.queue.clock_ns() + self._interval_ns


class FeedQueue:
    """Scheduled feeds, ordered by their due time on `clock_ns`. Sends only when `send_due` is called."""

    def __init__(self, clock_ns: Callable[[], int]) -> None:
        self.clock_ns = clock_ns
        self._heap: list[tuple[int, int, ConflatedFeed]] = []
        self._counter = itertools.count()

    def add(self, feed: ConflatedFeed) -> None:
        heapq.heappush(self._heap, (feed.due_ns, next(self._counter), feed))

    def get_next_due_ns(self) -> int:
        return self._heap[0][0] if self._heap else NEVER

    def send_due(self, deadline: float = float("inf")) -> None:
        """Runs the feeds that are due, until `time.monotonic()` passes `deadline`."""
        while self.get_next_due_ns() <= self.clock_ns():
            feed = heapq.heappop(self._heap)[2]
            feed.is_scheduled = False
            feed.send_changes()
            if time.monotonic() > deadline:
                break


class _RealTimeQueue(FeedQueue):
    """Sends from its own timer, in slices with pauses between them, so that feeds cannot stall trading."""

    def __init__(self, gateway: Gateway) -> None:
        super().__init__(time.monotonic_ns)
        self._gateway = gateway
        self._timer: asyncio.TimerHandle | None = None
        self._paused_until = 0.0

    def add(self, feed: ConflatedFeed) -> None:
        super().add(feed)
        if self._heap[0][2] is feed:
            self._set_timer()

    def _set_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = None
        if self._heap:
            delay = max(self.get_next_due_ns() / SECOND, self._paused_until) - time.monotonic()
            self._timer = asyncio.get_running_loop().call_later(max(0.001, delay), self._send_slice)

    def _send_slice(self) -> None:
        if self._gateway.is_state_trusted:
            started_at = time.monotonic()
            try:
                self.send_due(deadline=started_at + _SLICE_SECONDS)
            finally:  # a feed that raises must not stall the others
                self._paused_until = _get_pause_end(started_at)
                self._set_timer()


def _get_pause_end(started_at: float) -> float:
    now = time.monotonic()
    return now + _PAUSE_FACTOR * (now - started_at)


class _Watch(NamedTuple):
    revision: object
    feeds: dict[ConflatedFeed, None]


class ConflationScheduler(VenueListener):
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._venue_time_queue: FeedQueue | None = None
        self._queues: WeakValueDictionary[int | str, FeedQueue] = WeakValueDictionary()  # its feeds keep each alive
        self._watches: dict[int, _Watch] = {}
        self._is_poll_scheduled = False
        self._next_poll_at = 0.0
        gateway.add_listener(self)

    def get_queue(self, owner: int | str, *, uses_venue_time: bool = False) -> FeedQueue:
        """Returns the queue for the feeds of `owner`, such as a participant. Each queue has its own share of time.

        All owners share the queue in venue time. It sends at the end of a batch and never pauses, so that runs repeat.
        """
        if not uses_venue_time:
            return self._queues.setdefault(owner, _RealTimeQueue(self._gateway))
        if self._venue_time_queue is None:
            self._venue_time_queue = FeedQueue(self._gateway.now)
        return self._venue_time_queue

    def watch(self, instrument_id: int, feed: ConflatedFeed) -> None:
        """Calls `feed.on_change` once, when the instrument's revision differs from the current one."""
        watch, revision = self._watches.get(instrument_id), self._gateway.queries.get_revision(instrument_id)
        if watch is None or watch.revision != revision:
            self.notify(instrument_id)
            watch = self._watches[instrument_id] = _Watch(revision, {})
        watch.feeds[feed] = None

    def unwatch(self, instrument_ids: Iterable[int], feed: ConflatedFeed) -> None:
        for instrument_id in instrument_ids:
            watch = self._watches.get(instrument_id)
            if watch is not None:
                watch.feeds.pop(feed, None)
                if not watch.feeds:
                    del self._watches[instrument_id]

    def notify(self, instrument_id: int) -> None:
        watch = self._watches.pop(instrument_id, None)
        for feed in () if watch is None else watch.feeds:
            feed.on_change(instrument_id)

    def notify_all(self) -> None:
        for instrument_id in list(self._watches):
            self.notify(instrument_id)

    def on_venue_replaced(self) -> None:
        self.notify_all()

    def on_batch_end(self, touched_accounts: set[int]) -> None:
        if self._venue_time_queue is not None:
            self._poll()
            self._venue_time_queue.send_due()
        elif self._watches and not self._is_poll_scheduled:
            self._is_poll_scheduled = True
            asyncio.get_running_loop().call_later(max(0.0, self._next_poll_at - time.monotonic()), self._poll)

    def get_next_poll_ns(self, next_change_ns: int) -> int:
        if self._venue_time_queue is None:
            return NEVER
        return min(self._venue_time_queue.get_next_due_ns(), next_change_ns if self._watches else NEVER)

    def _poll(self) -> None:
        self._is_poll_scheduled = False
        if self._gateway.is_state_trusted:
            started_at, get_revision = time.monotonic(), self._gateway.queries.get_revision
            for instrument_id in [key for key, watch in self._watches.items() if watch.revision != get_revision(key)]:
                self.notify(instrument_id)
            self._next_poll_at = max(started_at + _MIN_POLL_SECONDS, _get_pause_end(started_at))
