"""A native protocol session: its frames, its streams, and its response to overflow and to a closing client."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Any, Final

from mypy_extensions import mypyc_attr
from websockets.frames import CloseCode

from ....protocol.decoding import UNSUBSCRIBE
from ....protocol.errors import Code, Rejection
from ....protocol.fast_decoding import FastPathFrame, decode_fast_path_frame
from ....protocol.plain_json import omit_none, to_json
from ....protocol.requests import Request
from ...buffers import close_frame, new_buffer, put_frame, take_frames
from ...gateway import Gateway, start_task
from ...net.websocket import WebSocketConnection
from ..common.session import SessionStream, WebSocketSession

log: Final = logging.getLogger(__name__)

_DECODE_AHEAD_COUNT: Final = 32
_MAX_DEFERRED_RESPONSES: Final = 8


class Qualifier:
    """The constant parts of one qualifier's frames."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.data_start = f'{{"q":"{name}","sid":'
        self.completion_start = f'{{"sig":1,"q":"{name}","sid":'
        self.failure_start = f'{{"sig":2,"q":"{name}","errorType":'

    def build_prefix(self, sid: int) -> str:
        """Returns the text of a data frame up to its body."""
        return f'{self.data_start}{sid},"d":'


class Dispatcher:
    def handle(self, session: Session, message: bytes, fast_frame: FastPathFrame | None) -> None:
        raise NotImplementedError

    def get_request_type(self, message: bytes) -> type[Request]:
        raise NotImplementedError


@mypyc_attr(allow_interpreted_subclasses=True)
class Stream(SessionStream):
    """A subscription, identified by the `sid` of the request that opened it."""

    def __init__(self, session: Session, qualifier: Qualifier, sid: int) -> None:
        super().__init__()
        self.session = session
        self.qualifier = qualifier
        self.sid = sid
        self.prefix = qualifier.build_prefix(sid)
        self._prefix_bytes = self.prefix.encode()

    def send(self, body: bytes) -> None:
        self.session.send(self._prefix_bytes, body)

    def on_end(self, rejection: Rejection) -> None:
        self.session.remove_stream(self.sid)
        self.session.send_rejection(self.qualifier.name, self.sid, rejection)


class Session(WebSocketSession):
    def __init__(
        self, gateway: Gateway, connection: WebSocketConnection, dispatcher: Dispatcher, stopwatch: Callable[[], float]
    ) -> None:
        super().__init__(gateway, connection, stopwatch)
        self.pending = new_buffer()
        self.consecutive_rejections = 0
        self._dispatcher = dispatcher
        self._deferred_responses: set[asyncio.Task[None]] = set()
        self._decoded: list[FastPathFrame | None] = []  # parallel to the start of `inbox`

    # Requests

    def handle_request(self, message: bytes, index: int) -> None:
        if index == len(self._decoded):
            self._decode_ahead(index)
        self._dispatcher.handle(self, message, self._decoded[index])

    def _decode_ahead(self, start: int) -> None:
        """Decodes many messages in a row: the decoder fits in the instruction cache, and a whole request does not."""
        for index in range(start, min(start + _DECODE_AHEAD_COUNT, len(self.inbox))):
            self._decoded.append(decode_fast_path_frame(self.inbox[index]))

    def on_slice_end(self, handled_count: int) -> None:
        del self._decoded[:handled_count]
        if not self.is_open and not self.inbox and not self.is_blocked():
            self.end()

    def get_request_type(self, message: bytes) -> type[Request]:
        return self._dispatcher.get_request_type(message)

    def respond_later(self, work: Coroutine[Any, Any, None], on_failure: Callable[[], None]) -> None:
        """Runs `work` and lets later requests overtake it, unless too many responses are deferred already."""
        if len(self._deferred_responses) >= _MAX_DEFERRED_RESPONSES:
            self.block_requests(work)
            return
        task = start_task(work, on_failure)
        self._deferred_responses.add(task)
        task.add_done_callback(self._deferred_responses.discard)

    def unsubscribe(self, q: str | None, sid: int) -> None:
        stream = self.remove_stream(sid)
        q = stream.qualifier.name if isinstance(stream, Stream) else q
        self._send_signal({"sig": UNSUBSCRIBE, "q": q, "sid": sid})

    # Output

    def end_frame(self, ending: str) -> None:
        """Completes and queues the frame that is open in `pending`."""
        self.count_output(close_frame(self.pending, ending))

    def send(self, beginning: bytes, body: bytes, ending: bytes = b"}") -> None:
        """Queues a whole frame."""
        self.count_output(put_frame(self.pending, beginning, body, ending))

    def send_rejection(self, q: str | None, sid: int | None, rejection: Rejection) -> None:
        self.gateway.count_rejection(rejection)
        self._send_signal({"sig": 2, "q": q, "errorType": rejection.error_type, "sid": sid, "d": rejection.to_body()})

    def _send_signal(self, fields: dict[str, object]) -> None:
        self.send(b"", to_json(omit_none(fields)), b"")

    def take_pending(self) -> bytes:
        return take_frames(self.pending)

    def end_overflowed_streams(self) -> None:
        """Reports an overflow before `release` does, ahead of a response that promises up-to-date streams."""
        if self.has_overflowed and self.streams:
            log.warning("a reader at %s fell too far behind, and loses its subscriptions", self.connection.address)
            for stream in list(self.streams.values()):
                stream.on_end(Rejection(Code.STREAM_DISCONNECTED, "Stream disconnected"))

    def on_slow_reader(self) -> None:
        self.has_overflowed = True
        self.end_overflowed_streams()
        self.has_overflowed = False
        if self.caller.cancels_on_disconnect:
            self.close(CloseCode.POLICY_VIOLATION, "Send buffer overflow")

    # Termination

    def on_closing(self) -> None:
        """Ends the session after the requests that the client sent before it closed."""
        self.is_open = False
        self.resume_unless_scheduled()

    def end(self) -> None:
        for task in self._deferred_responses:
            task.cancel()
        super().end()
