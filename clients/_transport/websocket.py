"""A client WebSocket that writes in batches, at the latest at the end of each event loop iteration.

websockets' Sans-I/O protocol handles the handshake, control frames and fragments. Unfragmented text frames, which are
nearly all the traffic, are encoded and parsed here, because its per-frame cost would dominate a request's.
"""

import asyncio
import os
import ssl
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Final, cast

from websockets.client import ClientProtocol
from websockets.frames import CloseCode, Frame, Opcode
from websockets.protocol import State
from websockets.uri import WebSocketURI

try:
    from websockets.speedups import apply_mask
except ImportError:
    from websockets.utils import apply_mask

MAX_MESSAGE_BYTES: Final = 64 * 2**20
_FINAL_TEXT_FRAME: Final = 0x81
_KEEPALIVE_TICKS: Final = 5
_READ_BYTES: Final = 256 * 2**10
# A long burst is written in parts, so that the server processes the first while the client encodes the rest.
_MAX_MESSAGES_PER_WRITE: Final = 32


class WebSocket(asyncio.BufferedProtocol):
    def __init__(self, uri: WebSocketURI, on_message: Callable[[bytes], None], keepalive_seconds: float) -> None:
        self._loop = asyncio.get_running_loop()
        self._uri = uri
        self._on_message = on_message
        self._keepalive_seconds = keepalive_seconds
        self._protocol = ClientProtocol(uri, max_size=MAX_MESSAGE_BYTES)
        self._transport: asyncio.Transport
        self._read_buffer = _get_read_buffer(threading.get_ident())
        self._unread = b""
        self._unsent: list[bytes] = []
        self._fragments: list[bytes] = []
        self._silent_ticks = 0
        self._keepalive_timer: asyncio.TimerHandle | None = None
        self._close_reason = "it hung up in the handshake" + ("" if uri.secure else "; does it want wss?")
        self._opened: asyncio.Future[None] = self._loop.create_future()
        self.closed: asyncio.Future[str] = self._loop.create_future()

    async def open(self, tls: ssl.SSLContext | None) -> None:
        """Connects. Raises OSError if the server is unreachable or the WebSocket handshake fails."""
        context = (tls or ssl.create_default_context()) if self._uri.secure else None
        await self._loop.create_connection(lambda: self, self._uri.host, self._uri.port, ssl=context)
        try:
            await asyncio.wait((self._opened, self.closed), return_when=asyncio.FIRST_COMPLETED)
        except asyncio.CancelledError:
            self.abort("the handshake was given up")
            raise
        if self.closed.done():
            raise ConnectionError(self._close_reason)

    @property
    def is_size_rejected(self) -> bool:
        """Whether the server closed the connection because a message was too large."""
        close = self._protocol.close_rcvd
        return close is not None and close.code == CloseCode.MESSAGE_TOO_BIG

    def send(self, payload: bytes) -> None:
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent.append(payload)
        if len(self._unsent) >= _MAX_MESSAGES_PER_WRITE:
            self._flush()

    def close(self) -> None:
        self._flush()
        if self._protocol.state is State.OPEN:
            self._protocol.send_close(CloseCode.NORMAL_CLOSURE)
            self._write_protocol_output()
        self.abort("the connection was closed")

    def abort(self, reason: str) -> None:
        if not self._transport.is_closing():
            self._close_reason = reason
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._protocol.send_request(self._protocol.connect())
        self._write_protocol_output()
        self._keep_alive()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._keepalive_timer is not None:
            self._keepalive_timer.cancel()
        self.closed.set_result(self._close_reason)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._read_buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._silent_ticks = 0
        data = self._unread + self._read_buffer[:nbytes]
        if not self._opened.done():
            data = self._read_handshake(data)
        self._unread = data[self._read_frames(data) :] if self._opened.done() else data

    def _read_handshake(self, data: bytes) -> bytes:
        """Returns what follows the response's headers, or all of `data` while they are incomplete."""
        head, blank_line, rest = data.partition(b"\r\n\r\n")
        if not blank_line and len(data) < 65_536:
            return data
        self._protocol.receive_data(head + blank_line)
        self._protocol.events_received()
        if self._protocol.state is State.OPEN:
            self._close_reason = "the connection was lost"
            self._opened.set_result(None)
        else:
            status = head.partition(b"\r\n")[0][:80].decode("ascii", "replace")
            self.abort(f"the WebSocket handshake was answered with {status!r}")
        return rest

    def _read_frames(self, data: bytes) -> int:
        """Handles every complete frame in `data`, and returns the number of bytes consumed."""
        start, available = 0, len(data)
        while available - start >= 2:
            size, body = data[start + 1] & 0x7F, start + 2
            if size >= 126:
                body += 2 if size == 126 else 8
                size = int.from_bytes(data[start + 2 : body], "big")
            if size > MAX_MESSAGE_BYTES or data[start + 1] & 0x80:
                self.abort("the server sent a malformed frame")
                return available
            end = body + size
            if end > available:
                break
            if data[start] == _FINAL_TEXT_FRAME and not self._fragments:
                self._on_message(data[body:end])
            else:
                self._read_other_frame(data[start:end])
            start = end
        return start

    def _read_other_frame(self, frame: bytes) -> None:
        self._protocol.receive_data(frame)
        for event in self._protocol.events_received():
            if isinstance(event, Frame) and event.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
                self._fragments.append(bytes(event.data))
                if event.fin:
                    message, self._fragments = b"".join(self._fragments), []
                    self._on_message(message)
        self._write_protocol_output()
        if self._protocol.state is not State.OPEN:
            self.abort(f"the server closed the connection: {self._protocol.close_rcvd or self._protocol.parser_exc}")

    def _flush(self) -> None:
        payloads, self._unsent = self._unsent, []
        if not payloads or self._transport.is_closing():
            return
        masks = os.urandom(4 * len(payloads))
        pieces: list[bytes] = []
        for index, payload in enumerate(payloads):
            mask = masks[4 * index : 4 * index + 4]
            pieces += (_encode_text_header(len(payload)), mask, apply_mask(payload, mask))
        self._transport.write(b"".join(pieces))

    def _write_protocol_output(self) -> None:
        output = b"".join(self._protocol.data_to_send())
        if output and not self._transport.is_closing():
            self._transport.write(output)

    def _keep_alive(self) -> None:
        # Silence is counted in ticks, not seconds, so that a stall of the client's loop doesn't count as a timeout.
        self._silent_ticks += 1
        if self._silent_ticks > _KEEPALIVE_TICKS:
            self.abort(f"the server was silent for {self._keepalive_seconds:g} s")
            return
        if self._silent_ticks > 1 and self._protocol.state is State.OPEN:
            self._protocol.send_ping(b"")
            self._write_protocol_output()
        self._keepalive_timer = self._loop.call_later(self._keepalive_seconds / _KEEPALIVE_TICKS, self._keep_alive)


@lru_cache(maxsize=16)
def _get_read_buffer(thread_id: int) -> memoryview:
    """Returns a thread's shared read buffer, as asyncio would map one per read. Data is copied out immediately."""
    return memoryview(bytearray(_READ_BYTES))


def _encode_text_header(size: int) -> bytes:
    if size < 126:
        return bytes((_FINAL_TEXT_FRAME, 0x80 | size))
    if size < 65_536:
        return b"\x81\xfe" + size.to_bytes(2, "big")
    return b"\x81\xff" + size.to_bytes(8, "big")
