"""Delivers each event to the subscribers of its topic and key."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from enum import Enum
from typing import Final

from mypy_extensions import mypyc_attr

from ...engine.model.events import BookChange, EndOfDay, Event, LedgerEntry, Report, StatusChange, Trade, TradeCancel
from ...protocol.errors import Rejection, unavailable

log: Final = logging.getLogger(__name__)

ALL: Final = -1
"""The wildcard key, which matches every participant or every instrument."""


class Topic(Enum):
    REPORTS = "a participant's order reports"
    FILLS = "a participant's order reports that have a fill"
    LEDGER = "a participant's ledger entries"
    DEPTH = "an instrument's book changes, trades and status changes"
    TAPE = "an instrument's trades at a market price"


def is_by_instrument(topic: Topic) -> bool:
    return topic is Topic.DEPTH or topic is Topic.TAPE


@mypyc_attr(allow_interpreted_subclasses=True)
class Subscriber:
    """Receives typed events and encodes them. It must hide other participants' ids itself."""

    def on_event(self, event: Event) -> None:
        pass

    def on_trade_cancel(self, event: TradeCancel) -> None:
        """Handles a cancelled trade: once per side on `REPORTS` and `FILLS`, and once on `DEPTH` and `TAPE`."""

    def on_end_of_day(self, event: EndOfDay) -> None:
        """Handles the end of a trading day, which every subscriber of `FILLS` receives."""

    def on_end(self, rejection: Rejection) -> None:
        """Stops the subscription, since its stored events were unreadable or `on_event` has raised."""


class SubscriberSet:
    """The subscribers of one key. Removal takes constant time, since all may unsubscribe at once."""

    def __init__(self) -> None:
        self.members: dict[Subscription, Subscriber] = {}
        self._cached_list: list[Subscriber] | None = None

    def add(self, subscription: Subscription) -> None:
        self.members[subscription] = subscription.subscriber
        self._cached_list = None

    def remove(self, subscription: Subscription) -> None:
        del self.members[subscription]
        self._cached_list = None

    def to_list(self) -> list[Subscriber]:
        """Returns a list that is never mutated, so that a subscription may stop while an event is being published."""
        subscribers = self._cached_list
        if subscribers is None:
            subscribers = self._cached_list = list(self.members.values())
        return subscribers

    def publish(self, event: Event) -> None:
        for subscriber in self._cached_list or self.to_list():
            try:
                subscriber.on_event(event)
            except Exception:  # this subscriber has missed an event, and the others must still receive it
                log.exception("a subscriber failed on event %d", event.tracking)
                subscriber.on_end(unavailable())


class TopicSubscribers:
    """One topic's live subscribers, by key."""

    def __init__(self) -> None:
        self.has_subscribers = False
        self._by_key: dict[int, SubscriberSet] = {}
        self._wildcard = SubscriberSet()
        self._cached_key = ALL  # keys usually repeat, and comparing is cheaper than a lookup
        self._cached_subscribers: SubscriberSet | None = None

    def add(self, key: int, subscription: Subscription) -> None:
        if key != ALL and key not in self._by_key:
            self._by_key[key] = SubscriberSet()
        (self._wildcard if key == ALL else self._by_key[key]).add(subscription)
        self.has_subscribers = True
        self._cached_key, self._cached_subscribers = ALL, None

    def remove(self, key: int, subscription: Subscription) -> None:
        subscribers = self._wildcard if key == ALL else self._by_key[key]
        subscribers.remove(subscription)
        if key != ALL and not subscribers.members:
            del self._by_key[key]
        self.has_subscribers = bool(self._by_key or self._wildcard.members)

    def publish(self, key: int, event: Event) -> None:
        if key != self._cached_key:
            self._cached_key, self._cached_subscribers = key, self._by_key.get(key)
        if self._cached_subscribers is not None:
            self._cached_subscribers.publish(event)
        if self._wildcard.members:
            self._wildcard.publish(event)

    def publish_trade_cancel(self, key: int, event: TradeCancel) -> None:
        keyed = self._by_key[key].to_list() if key in self._by_key else []
        for subscriber in keyed + self._wildcard.to_list():
            subscriber.on_trade_cancel(event)

    def publish_end_of_day(self, event: EndOfDay) -> None:
        keyed = [subscriber for subscribers in self._by_key.values() for subscriber in subscribers.to_list()]
        for subscriber in keyed + self._wildcard.to_list():
            subscriber.on_end_of_day(event)


class EventBus:
    def __init__(self) -> None:
        self.subscribers_by_topic = {topic: TopicSubscribers() for topic in Topic}
        self._reports = self.subscribers_by_topic[Topic.REPORTS]
        self._fills = self.subscribers_by_topic[Topic.FILLS]
        self._ledger = self.subscribers_by_topic[Topic.LEDGER]
        self._depth = self.subscribers_by_topic[Topic.DEPTH]
        self._tape = self.subscribers_by_topic[Topic.TAPE]

    def publish(self, event: Event) -> None:
        if isinstance(event, Report):
            if self._reports.has_subscribers:
                self._reports.publish(event.mp_id, event)
            if self._fills.has_subscribers and event.fill is not None:
                self._fills.publish(event.mp_id, event)
        elif isinstance(event, (BookChange, Trade, StatusChange)):
            if self._depth.has_subscribers:
                self._depth.publish(event.instrument_id, event)
            if self._tape.has_subscribers and isinstance(event, Trade) and event.affects_stats:
                self._tape.publish(event.instrument_id, event)
        elif isinstance(event, LedgerEntry) and self._ledger.has_subscribers:
            self._ledger.publish(event.mp_id, event)
        elif isinstance(event, TradeCancel):
            self._reports.publish_trade_cancel(event.owner.mp_id, event)
            self._fills.publish_trade_cancel(event.owner.mp_id, event)
            if event.is_public:
                self._depth.publish_trade_cancel(event.instrument_id, event)
                self._tape.publish_trade_cancel(event.instrument_id, event)
        elif isinstance(event, EndOfDay):
            self._fills.publish_end_of_day(event)


class Subscription:
    """A subscriber's registration for the events of `keys`, which are participant or instrument ids."""

    def __init__(self, topic: Topic, keys: list[int], subscriber: Subscriber) -> None:
        self.topic = topic
        self.keys = list(dict.fromkeys(keys))
        self.subscriber = subscriber
        self.is_excluded: Callable[[int], bool] | None = None  # true for the keys whose events `subscriber` drops
        self.catch_up_task: asyncio.Task[None] | None = None
        self.on_stop: Callable[[], None] | None = None  # called once
        self._event_bus: EventBus | None = None
        self._is_stopped = False

    def attach(self, event_bus: EventBus) -> None:
        if self._is_stopped:
            return
        self._detach()
        self._event_bus = event_bus
        for key in self.keys:
            event_bus.subscribers_by_topic[self.topic].add(key, self)

    def stop(self) -> None:
        self._is_stopped = True
        self._detach()
        on_stop, self.on_stop = self.on_stop, None
        if on_stop is not None:
            on_stop()
        if self.catch_up_task is not None:
            self.catch_up_task.cancel()
            self.catch_up_task = None  # its CancelledError references this subscription; see `gc_policy`

    def fail(self, rejection: Rejection) -> None:
        self.stop()
        self.subscriber.on_end(rejection)

    def _detach(self) -> None:
        event_bus, self._event_bus = self._event_bus, None
        if event_bus is not None:
            for key in self.keys:
                event_bus.subscribers_by_topic[self.topic].remove(key, self)
