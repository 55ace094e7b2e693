"""The WebSocket session of an emulated exchange. Each request runs as a coroutine, one at a time."""

import logging
import time
from collections.abc import Iterable
from functools import partial
from typing import Final

from websockets.frames import CloseCode

from ....protocol.plain_json import to_json
from ...buffers import new_buffer, put_frame, take_frames
from ...gateway import TimeBudget
from ...net.websocket import WebSocketConnection
from ..common.session import WebSocketSession
from .rest_adapter import RestAdapter

log: Final = logging.getLogger(__name__)


def encode_frames(messages: Iterable[object]) -> bytes:
    out = new_buffer()
    for message in messages:
        put_frame(out, b"", to_json(message), b"")
    return take_frames(out)


class FeedSession(WebSocketSession):
    def __init__(self, adapter: RestAdapter, connection: WebSocketConnection) -> None:
        super().__init__(adapter.gateway, connection, time.monotonic)
        self.adapter = adapter
        self._budget: TimeBudget | None = None  # retained until `inbox` is empty, so each request pays for earlier ones
        adapter.sessions.add(self)

    async def handle(self, message: bytes) -> None:
        """Handles one request, and responds to its rejection too."""
        raise NotImplementedError

    def handle_request(self, message: bytes, index: int) -> None:
        self.block_requests(self._handle_within_budget(message))

    async def _handle_within_budget(self, message: bytes) -> None:
        self._budget = self.gateway.time_budgets.get_budget(self.caller)
        await self._budget.run(partial(self.handle, message))
        if not self.inbox:
            self._budget = None

    def mark_authenticated(self) -> None:
        self.is_identified = True
        self.connection.mark_authenticated()

    def unsubscribe(self, *prefix: object) -> None:
        """Removes the streams whose key starts with `prefix`."""
        for key in list(self.streams):
            if isinstance(key, tuple) and key[: len(prefix)] == prefix:
                self.remove_stream(key)

    def send(self, *messages: object) -> None:
        self.send_frames(encode_frames(messages))

    def send_frames(self, frames: bytes) -> None:
        """Queues `frames`. The largest unsent item is exempt from the limit, so a snapshot alone cannot overflow."""
        if frames and not self.has_ended and not self.has_overflowed:
            self.exempt_bytes = max(len(frames), self.exempt_bytes if self.get_unsent_bytes() else 0)
            self.write(frames)

    def is_backed_up(self) -> bool:
        return not self.connection.is_writable

    def on_slow_reader(self) -> None:
        """Closes the connection, since the emulated protocols can neither report a gap nor resume after one."""
        if not self.has_ended:
            log.warning("a reader at %s fell too far behind, and is cut off", self.connection.address)
            self.close(CloseCode.POLICY_VIOLATION, "Send buffer overflow")

    def end(self) -> None:
        self.adapter.sessions.discard(self)
        super().end()
