"""A WebSocket connection: the opening handshake's response, frames, pings and the closing handshake."""

from __future__ import annotations

import logging
from time import monotonic
from typing import Final, Protocol, cast

from websockets.datastructures import Headers
from websockets.frames import CloseCode, Frame, Opcode
from websockets.http11 import Request, Response
from websockets.protocol import State
from websockets.server import ServerProtocol

from .connection import Connection, ConnectionHandler, ConnectionOwner
from .frames import FrameParser
from .http_messages import HttpRequest

log: Final = logging.getLogger(__name__)

_OPEN: Final = State.OPEN
_library_log: Final = logging.getLogger("orderwire.websockets")
_library_log.setLevel(logging.CRITICAL)  # a peer's errors get a response, and must not fill the log


class WebSocketHandler(ConnectionHandler, Protocol):
    is_identified: bool  # until it is set, the connection is closed after `login_seconds`

    def receive(self, messages: list[bytes]) -> None:
        """Handles `messages`. The caller reuses the list."""

    def regulate_reading(self) -> None:
        """Pauses or resumes reading, depending on the unsent output."""

    def on_closing(self) -> None:
        """Handles the peer's close frame, or a protocol error."""

    def close(self, code: int, reason: str) -> None: ...


class WebSocketConnection(Connection):
    def __init__(self, owner: ConnectionOwner, request: HttpRequest, *, uses_fast_path: bool) -> None:
        super().__init__(owner)
        self.request_headers = request.headers
        max_size = owner.limits.max_message_bytes or None
        self._protocol = ServerProtocol(state=_OPEN, max_size=max_size, logger=_library_log)
        self._messages: list[bytes] = []
        self._fragments: bytearray | None = None
        self._frame_parser = FrameParser(self._messages, self._parse, max_size or 2**63) if uses_fast_path else None
        self._pinged_at = self.opened_at

    def get_handler(self) -> WebSocketHandler | None:
        return cast("WebSocketHandler | None", self.handler)

    def connection_lost(self, error: Exception | None) -> None:
        # Each of these holds a reference cycle; see `gc_policy`.
        self._frame_parser = None
        self._protocol.parser.close()
        self._protocol.parser_exc = None
        super().connection_lost(error)

    def data_received(self, data: bytes) -> None:
        self.active_at = monotonic()
        handler = self.get_handler()
        if handler is None:
            return
        if self._frame_parser is None:
            self._parse(data)
        else:
            self._frame_parser.feed(data)
        if self._messages:
            handler.receive(self._messages)
            self._messages.clear()
        if self._protocol.state is not _OPEN:
            self.start_abort_timer()
            handler.on_closing()

    def _parse(self, data: bytes) -> bool:
        """Parses `data` with websockets. Returns whether the connection is open and between messages."""
        self._protocol.receive_data(data)
        for frame in self._protocol.events_received():
            if isinstance(frame, Frame) and frame.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
                self._fragments = self._fragments or bytearray()
                self._fragments += frame.data
                if frame.fin:
                    self._messages.append(bytes(self._fragments))
                    self._fragments = None
        is_open = self._protocol.state is _OPEN
        if is_open or self.is_closed:  # otherwise the close frame waits for the outstanding responses
            self._flush_control_frames()
        return is_open and self._fragments is None

    def _flush_control_frames(self) -> None:
        for data in self._protocol.data_to_send():
            if self.transport.is_closing():
                return
            if data:
                self.transport.write(data)
            else:
                self.write_eof()
        if not self.is_writable and (handler := self.get_handler()) is not None:
            handler.regulate_reading()  # otherwise pongs accumulate for a peer that pings and never reads

    def start_closing_handshake(self, code: int, reason: str) -> None:
        if self._protocol.state is _OPEN:
            self._protocol.send_close(code, reason)
        self._flush_control_frames()

    def evict(self) -> None:
        self.close(CloseCode.TRY_AGAIN_LATER, "Too many connections")
        self.abort()

    def check_timeouts(self, now: float) -> None:
        limits, handler = self.owner.limits, self.get_handler()
        if handler is not None and not handler.is_identified and 0 < limits.login_seconds < now - self.opened_at:
            handler.close(CloseCode.POLICY_VIOLATION, "No login in time")
        if not limits.idle_seconds:
            return
        active_at = self.poll_activity(now)
        if now - active_at > limits.idle_seconds and self._pinged_at > active_at:
            log.info("dropping a silent connection from %s", self.address)
            self.close(CloseCode.INTERNAL_ERROR, "Silent for too long")
            self.abort()
        elif now - max(active_at, self._pinged_at) > limits.idle_seconds / 3:
            self._pinged_at = now
            if self._protocol.state is _OPEN:
                self._protocol.send_ping(b"")
                self._flush_control_frames()


def build_handshake_response(request: HttpRequest) -> Response:
    """Returns status 101 if `request` is a valid opening handshake, and otherwise the error that says why not."""
    # websockets expects header values as Latin-1.
    headers = {
        name: text.encode("utf-8", "surrogateescape").decode("latin-1") for name, text in request.headers.items()
    }
    protocol = ServerProtocol(logger=_library_log)
    response = protocol.accept(Request(request.path, Headers(headers), request.method, f"HTTP/{request.version}"))
    # The parser and the tracebacks hold reference cycles; see `gc_policy`.
    protocol.parser.close()
    if (error := protocol.handshake_exc) is not None:
        error.__traceback__ = error.__context__ = error.__cause__ = None
    return response
