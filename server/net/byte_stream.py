"""A raw TCP or TLS connection, for a protocol that has its own port and its own heartbeats."""

from __future__ import annotations

import asyncio
import string
from collections.abc import Callable
from time import monotonic
from typing import Final, Protocol, cast

from .connection import Connection, ConnectionHandler, ConnectionOwner

_HTTP_METHOD_BYTES: Final = f"{string.ascii_letters}{string.digits}!#$%&'*+-.^_`|~".encode()
# The bytes after an HTTP request's method, and the start of a TLS handshake on a port without TLS.
_BROWSER_MARKERS: Final = (b" /", b"\x16\x03")
_FORBIDDEN: Final = b"HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\nThis port does not serve HTTP\n"


class StreamHandler(ConnectionHandler, Protocol):
    def receive(self, data: bytes) -> None: ...


class ByteStream(Connection):
    def __init__(self, owner: ConnectionOwner, create_handler: Callable[[ByteStream], StreamHandler]) -> None:
        super().__init__(owner)
        self._create_handler = create_handler
        self._prefix: bytes | None = b""  # None once the first bytes have shown that the peer is not a browser

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.owner.admit(self):
            self.handler = self._create_handler(self)
        else:
            self.abort()

    def data_received(self, data: bytes) -> None:
        self.active_at = monotonic()
        if self._prefix is not None and self._detect_browser(self._prefix + data):
            self.write(_FORBIDDEN)
            self.close()
        elif self.handler is not None:
            cast(StreamHandler, self.handler).receive(data)

    def _detect_browser(self, data: bytes) -> bool:
        """Returns whether `data` starts as HTTP, which a web page can send with this protocol's messages as a body."""
        prefix = data.lstrip(_HTTP_METHOD_BYTES)[:2]
        is_browser = prefix in _BROWSER_MARKERS
        self._prefix = prefix if is_browser or len(prefix) < 2 else None
        return is_browser

    def check_timeouts(self, now: float) -> None:
        if not self.is_authenticated and 0 < self.owner.limits.login_seconds < now - self.opened_at:
            self.abort()
