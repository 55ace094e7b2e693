"""What HTTP, WebSocket and byte-stream connections share: writing, flow control, closing and activity tracking."""

from __future__ import annotations

import asyncio
from time import monotonic
from typing import Final, Protocol, cast

from ..config.settings import Limits

CLOSE_TIMEOUT_SECONDS: Final = 10


class ConnectionHandler(Protocol):
    """A protocol adapter's session on one connection."""

    def apply_limits(self) -> None: ...

    def get_unsent_bytes(self) -> int: ...

    def on_drained(self) -> None: ...

    def on_lost(self) -> None: ...


class ConnectionOwner(Protocol):
    """Counts connections against `limits`. `ConnectionManager` implements it."""

    limits: Limits

    def add_pending(self, connection: Connection) -> None: ...

    def admit(self, connection: Connection) -> bool: ...

    def mark_authenticated(self, connection: Connection) -> None: ...

    def remove(self, connection: Connection) -> None: ...


class Connection(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self, owner: ConnectionOwner) -> None:
        self.owner = owner
        self.handler: ConnectionHandler | None = None
        self.address = ""
        self.is_writable = True
        self.is_authenticated = False
        self.is_closed = False  # writes are discarded from then on
        self.opened_at = self.active_at = monotonic()
        self._is_reading_paused = False
        self._written_bytes = 0
        self._last_drained_bytes: int | None = None  # None if the write buffer was empty at the last poll
        self._abort_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.address = str((transport.get_extra_info("peername") or ("",))[0])

    def connection_lost(self, error: Exception | None) -> None:
        self.is_closed = self.is_writable = True  # output is discarded, so nothing may wait for capacity
        self.owner.remove(self)
        if self._abort_timer is not None:
            self._abort_timer.cancel()
        handler, self.handler = self.handler, None  # breaks a reference cycle; see `gc_policy`
        if handler is not None:
            handler.on_lost()

    def write(self, data: bytes) -> None:
        if not self.is_closed and not self.transport.is_closing():
            self._written_bytes += len(data)
            self.transport.write(data)

    def get_buffered_bytes(self) -> int:
        return 0 if self.transport.is_closing() else self.transport.get_write_buffer_size()

    def pause_writing(self) -> None:
        self.is_writable = False

    def resume_writing(self) -> None:
        self.is_writable = True
        if self.handler is not None:
            self.handler.on_drained()

    def set_reading_paused(self, is_paused: bool) -> None:
        if is_paused != self._is_reading_paused and not self.transport.is_closing():
            self._is_reading_paused = is_paused
            (self.transport.pause_reading if is_paused else self.transport.resume_reading)()

    def mark_authenticated(self) -> None:
        if not self.is_authenticated:
            self.is_authenticated = True
            self.owner.mark_authenticated(self)

    def poll_activity(self, now: float) -> float:
        """Returns the time at which the peer was last active, given the monotonic time `now`.

        A ping queues behind other output, so a slow reader counts as active while the write buffer drains. So does a
        peer from which the server has stopped reading.
        """
        buffered_bytes = self.get_buffered_bytes()
        drained_bytes, previous_bytes = self._written_bytes - buffered_bytes, self._last_drained_bytes
        self._last_drained_bytes = drained_bytes if buffered_bytes else None
        is_draining = previous_bytes is not None and drained_bytes > previous_bytes
        if is_draining or (self._is_reading_paused and self.is_writable):
            self.active_at = now
        return self.active_at

    def check_timeouts(self, now: float) -> None:
        """Applies `login_seconds` and `idle_seconds` to an admitted connection."""
        raise NotImplementedError

    def is_idle(self) -> bool:
        """Returns whether a server that is stopping may abort the connection at once."""
        return False

    def close(self, code: int = 1000, reason: str = "") -> None:
        """Closes after the buffered output, and aborts if the peer does not close its end in time.

        Only a WebSocket sends `code` and `reason`.
        """
        if not self.is_closed:
            self.is_closed = True
            self.start_closing_handshake(code, reason)
            self.set_reading_paused(False)
            self.start_abort_timer()

    def start_closing_handshake(self, code: int, reason: str) -> None:
        self.write_eof()

    def write_eof(self) -> None:
        """Half-closes if the transport can. A full close with unread input sends a reset, which can discard output."""
        if self.transport.can_write_eof() and not self.transport.is_closing():
            self.transport.write_eof()
        else:
            self.transport.close()

    def start_abort_timer(self) -> None:
        if self._abort_timer is None:
            self._abort_timer = asyncio.get_running_loop().call_later(CLOSE_TIMEOUT_SECONDS, self.transport.abort)

    def evict(self) -> None:
        """Aborts the connection to free capacity for a new one."""
        self.abort()

    def abort(self) -> None:
        self.is_closed = True
        self.owner.remove(self)
        self.transport.abort()
