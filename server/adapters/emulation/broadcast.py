"""Conflated channels. A state is read once for all its subscribers, and never during a command."""

from __future__ import annotations

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

from orjson import Fragment

from ....engine.queries import views
from ....protocol.errors import Rejection
from ....protocol.plain_json import to_json
from ...gateway import Caller, start_task
from ..common.conflation import ConflatedFeed
from .channels import ChannelRequest, ChannelStream
from .session import encode_frames
from .symbol_map import Product

MAX_LEVELS = 1000
TICKER_INTERVAL_MS = 500


class Broadcast(ConflatedFeed, ABC):
    """A state that the subscriptions with an equal channel, `key` and `variant` share."""

    interval_ms: int

    def __init__(self, request: ChannelRequest, key: tuple[object, ...] = (), variant: Hashable = None) -> None:
        self.adapter, self.gateway, self.channel = request.adapter, request.adapter.gateway, request.channel
        super().__init__(self.adapter.feeds, self.adapter.feeds.get_queue(self.channel), self.interval_ms)
        self.key = key
        self.subject = (self.channel, key, variant)
        self.streams: dict[_BroadcastStream, None] = {}
        self._lock = asyncio.Lock()

    @classmethod
    def create_stream(cls, request: ChannelRequest) -> ChannelStream:
        return _BroadcastStream(request, cls(request))

    @abstractmethod
    async def fetch_changes(self, caller: Caller) -> list[object]:
        """Reads the venue, and returns the update messages. Must change the snapshot only after its last await."""

    @abstractmethod
    def build_snapshot(self) -> list[object]:
        """Returns the messages that bring a new subscriber up to the last `fetch_changes`."""

    def watch_changes(self) -> None:
        """Arranges the next refresh. By default it polls, for states that depend on time or on any mark price."""
        self.schedule()

    def send_changes(self) -> None:
        if self.streams:
            start_task(self._try_refresh(next(iter(self.streams)).session.caller), on_failure=self._close_sessions)

    async def _try_refresh(self, caller: Caller) -> None:
        with suppress(Rejection):  # History is behind, or the server is stopping
            await self.refresh(caller)

    async def refresh(self, caller: Caller) -> None:
        async with self._lock:
            if not self.streams:
                return
            try:
                frames = encode_frames(await self.fetch_changes(caller))
            except BaseException:
                self.start_interval()
                self.schedule()
                raise
            self.start_interval()
            self.watch_changes()
            for stream in [stream for stream in self.streams if stream.has_started]:
                stream.session.send_frames(frames)

    def _close_sessions(self) -> None:
        for stream in list(self.streams):
            stream.session.close_on_error()

    def stop(self) -> None:
        """Releases what the broadcast holds, once it has no streams."""
        if self.adapter.broadcasts.get(self.subject) is self:
            del self.adapter.broadcasts[self.subject]


class _BroadcastStream(ChannelStream):
    def __init__(self, request: ChannelRequest, broadcast: Broadcast) -> None:
        super().__init__(request, broadcast.key)
        self._broadcast = broadcast
        self.has_started = False

    async def load(self) -> None:
        self._broadcast = cast(Broadcast, self.adapter.broadcasts.setdefault(self._broadcast.subject, self._broadcast))
        self._broadcast.streams[self] = None
        await self._broadcast.refresh(self.session.caller)

    def start(self) -> None:
        self.session.send(*self._broadcast.build_snapshot())
        self.has_started = True

    def stop(self) -> None:
        self._broadcast.streams.pop(self, None)
        if not self._broadcast.streams:
            self._broadcast.stop()


class WholeState(Broadcast):
    """Sends all of a state whenever its encoding differs."""

    _state = b""

    @abstractmethod
    async def fetch_state(self, caller: Caller) -> dict[str, object]:
        """Returns at least one field."""

    @abstractmethod
    def build_envelope(self, *, is_snapshot: bool) -> dict[str, object]:
        """Returns the fields that precede the state and are not compared, such as a timestamp."""

    async def fetch_changes(self, caller: Caller) -> list[object]:
        state = to_json(await self.fetch_state(caller))
        previous, self._state = self._state, state
        return [] if state == previous else self._build_messages(is_snapshot=False)

    def build_snapshot(self) -> list[object]:
        return self._build_messages(is_snapshot=True)

    def _build_messages(self, *, is_snapshot: bool) -> list[object]:
        return [Fragment(to_json(self.build_envelope(is_snapshot=is_snapshot))[:-1] + b"," + self._state[1:])]


class AccountState(WholeState):
    """A state of the caller's participant."""

    interval_ms = 100

    def __init__(self, request: ChannelRequest) -> None:
        super().__init__(request, variant=request.session.caller.mp_id)


@dataclass(frozen=True)
class Levels:
    """Quantities by price, best first. In an update, 0 removes a level."""

    bids: dict[int, int]
    asks: dict[int, int]

    @staticmethod
    def from_depth(depth: views.Depth) -> Levels:
        bids, asks = ({level.price: level.quantity for level in side} for side in (depth.bids, depth.asks))
        return Levels(bids, asks)


def _diff_levels(old: dict[int, int], new: dict[int, int]) -> dict[int, int]:
    removed = {price: 0 for price in old if price not in new}
    return removed | {price: quantity for price, quantity in new.items() if old.get(price) != quantity}


class BookBroadcast(Broadcast):
    """Sends the changes to the best `depth` price levels of `product`."""

    interval_ms = 50

    def __init__(self, request: ChannelRequest, product: Product, depth: int) -> None:
        super().__init__(request, (product.id,), (request.adapter.symbols, depth))
        self.product = product
        self.depth = depth
        self.levels = Levels({}, {})
        self._revision: object = None

    @abstractmethod
    def build_updates(self, changed: Levels) -> list[object]: ...

    async def fetch_changes(self, caller: Caller) -> list[object]:
        get_view = self.gateway.queries.get_view
        revision = get_view(caller, views.get_revision, self.product.id)
        if revision == self._revision:
            return []
        levels = Levels.from_depth(get_view(caller, views.get_depth, self.product.id, self.depth, 1))
        changed = Levels(_diff_levels(self.levels.bids, levels.bids), _diff_levels(self.levels.asks, levels.asks))
        self._revision, self.levels = revision, levels
        return self.build_updates(changed) if changed.bids or changed.asks else []

    def watch_changes(self) -> None:
        self.scheduler.watch(self.product.id, self)

    def stop(self) -> None:
        super().stop()
        self.scheduler.unwatch([self.product.id], self)
