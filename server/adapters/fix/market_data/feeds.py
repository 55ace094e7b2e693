"""Shared market data feeds, and the subscriber that represents one MarketDataRequest."""

from __future__ import annotations

from collections.abc import Callable, Hashable

from mypy_extensions import mypyc_attr

from ...common.session import SessionStream
from ..session.session import Session
from ..wire.encoder import encode_body
from ..wire.fields import MarketDataReason


@mypyc_attr(allow_interpreted_subclasses=True)
class Feed(SessionStream):
    """One view of one instrument. Encodes each message once for all subscribers, and stops when the last leaves."""

    def __init__(self) -> None:
        super().__init__()
        self.subscribers: dict[FeedSubscriber, None] = {}

    def broadcast(self, msg_type: str, body: bytes) -> None:
        has_closed_sessions = False
        for subscriber in self.subscribers:
            subscriber.send(msg_type, body)
            has_closed_sessions = has_closed_sessions or not subscriber.session.is_open
        if has_closed_sessions:  # those sessions end only after the command, so skip them for its remaining events
            self.subscribers = {subscriber: None for subscriber in self.subscribers if subscriber.session.is_open}


class FeedSubscriber(SessionStream):
    def __init__(self, session: Session, request_id: str, feeds: dict[Hashable, Feed]) -> None:
        super().__init__()
        self.session = session
        self.name = f"market data {request_id}"
        self._request_id = request_id
        self._prefix = encode_body("X", {"MDReqID": request_id})
        self._feeds = feeds
        self._feed_keys: list[Hashable] = []

    def join(self, key: Hashable, create_feed: Callable[[], Feed]) -> None:
        feed = self._feeds.get(key)
        if feed is None:
            feed = self._feeds[key] = create_feed()
        feed.subscribers[self] = None
        self._feed_keys.append(key)

    def send(self, msg_type: str, body: bytes) -> None:
        self.session.send_transient(msg_type, self._prefix + body)

    def reject(self, reason: MarketDataReason | None, text: str) -> None:
        self.session.send_transient_fields("Y", {"MDReqID": self._request_id, "MDReqRejReason": reason, "Text": text})

    def stop(self) -> None:
        for key in self._feed_keys:
            feed = self._feeds.get(key)  # the feed may have ended after `broadcast` dropped this subscriber
            if feed is not None:
                feed.subscribers.pop(self, None)
                if not feed.subscribers:
                    self._feeds.pop(key).stop()
        self._feed_keys = []
