"""WebSocket channels. An emulation lists them in a table, and supplies only their messages."""

from __future__ import annotations

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Final, NamedTuple

from ....engine.model.events import Event
from ....protocol.errors import Rejection
from ....protocol.requests import Request
from ...gateway import Topic
from ..common.session import SessionStream
from .params import Params
from .rest_adapter import RestAdapter
from .session import FeedSession
from .symbol_map import Product

log: Final = logging.getLogger(__name__)


class ChannelRequest(NamedTuple):
    adapter: RestAdapter
    session: FeedSession
    channel: str
    params: Params

    def get_product(self) -> Product:
        return self.adapter.symbols.get_product(self.params.require_text("symbol"))


class ChannelStream(SessionStream, ABC):
    """`key` tells apart a session's subscriptions to one channel, such as by product."""

    def __init__(self, request: ChannelRequest, key: tuple[object, ...]) -> None:
        super().__init__()
        self.adapter, self.session, self.channel, _params = request
        self.key = key

    @abstractmethod
    async def load(self) -> None:
        """Subscribes, and reads the snapshot. Sends nothing to its session."""

    @abstractmethod
    def start(self) -> None:
        """Sends the snapshot, and from then on the updates."""


class Channel:
    """Has the permission and weight of `request_type`. Each of `factories` adds one stream to a subscription."""

    def __init__(self, request_type: type[Request], *factories: Callable[[ChannelRequest], ChannelStream]) -> None:
        self._request_type = request_type
        self._factories = factories

    async def subscribe(self, request: ChannelRequest, acknowledgement: object) -> None:
        """Sends `acknowledgement` and the snapshots, or raises a `Rejection`. Replaces an equal subscription."""
        session = request.session
        session.gateway.auth.admit(session.caller, self._request_type)
        streams = [create_stream(request) for create_stream in self._factories]
        streams_by_key = {(request.channel, *stream.key, index): stream for index, stream in enumerate(streams)}
        try:
            for key, stream in streams_by_key.items():
                session.remove_stream(key)
                session.add_stream(key, stream)
                await stream.load()
        except Rejection:
            for key in streams_by_key:
                session.remove_stream(key)
            raise
        session.send(acknowledgement)
        for stream in streams:
            stream.start()


class EventForwarder(ChannelStream):
    """Sends a snapshot, replays the events that arrived while it was read, and then forwards each event."""

    topic: Topic

    def __init__(self, request: ChannelRequest, product: Product | None = None) -> None:
        """Forwards the events of `product`, or without one those of the caller's participant."""
        super().__init__(request, () if product is None else (product.id,))
        self.gateway, self.caller = request.session.gateway, request.session.caller
        self.snapshot_tracking = 0  # the last event that the snapshot includes
        self._subject_id = self.caller.mp_id if product is None else product.id
        self._snapshot: object = None
        self._buffered_events: list[Event] | None = []  # None once started

    @abstractmethod
    async def fetch_snapshot(self) -> object:
        """Returns the snapshot message as of `snapshot_tracking`, which it may advance."""

    @abstractmethod
    def translate(self, event: Event) -> list[object]: ...

    async def load(self) -> None:
        self.subscription = self.gateway.queries.subscribe(self.caller, self.topic, [self._subject_id], None, self)
        self.snapshot_tracking = self.gateway.last_tracking
        self._snapshot = await self.fetch_snapshot()

    def start(self) -> None:
        self.session.send(self._snapshot)
        events, self._buffered_events, self._snapshot = self._buffered_events or [], None, None
        for event in events:
            if event.tracking > self.snapshot_tracking:
                self.on_event(event)

    def on_event(self, event: Event) -> None:
        if self._buffered_events is not None:
            self._buffered_events.append(event)
            return
        try:
            self.session.send(*self.translate(event))
        except Exception:  # otherwise it would propagate to the sender of the command
            log.exception("an event could not be translated")
            asyncio.get_running_loop().call_soon(self.session.close_on_error)
