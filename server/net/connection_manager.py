"""Tracks all open connections, and applies the limits on their number and their timeouts."""

from __future__ import annotations

import asyncio
import time

from websockets.frames import CloseCode

from ..config.settings import Limits
from .acceptor import Acceptor, EvictionCandidate
from .connection import Connection
from .http import HttpRouter
from .websocket import WebSocketConnection

_HANDSHAKE_TIMEOUT_SECONDS = 10
_SHUTDOWN_TIMEOUT_SECONDS = 1
_MAX_PENDING_COUNT = 2048
_POLL_SECONDS = 0.5
_CHECKS_PER_TURN = 200


class ConnectionManager:
    def __init__(self, limits: Limits, router: HttpRouter) -> None:
        self.limits = limits
        self.router = router
        self.acceptor = Acceptor(self._list_eviction_candidates)
        # Ordered sets, oldest first.
        self._pending: dict[Connection, None] = {}  # before a WebSocket handshake or a first REST request
        self._admitted: dict[Connection, None] = {}  # these count toward `max_connections`
        self._unauthenticated: dict[Connection, None] = {}  # a subset of `_admitted`

    def apply_limits(self, limits: Limits) -> None:
        self.limits = limits
        for connection in self._admitted:
            if connection.handler is not None:
                connection.handler.apply_limits()

    def set_allowed_origins(self, allowed_origins: frozenset[str]) -> None:
        """Applies `allowed_origins` to new requests, and closes the WebSockets that it would reject."""
        policy = self.router.origin_policy
        policy.allowed_origins = allowed_origins
        for websocket in self.list_websockets():
            handler = websocket.get_handler()
            if handler is not None and policy.explain_rejection(websocket.request_headers, is_websocket=True):
                handler.close(CloseCode.POLICY_VIOLATION, "Origin not allowed")

    def list_websockets(self) -> list[WebSocketConnection]:
        return [connection for connection in self._admitted if isinstance(connection, WebSocketConnection)]

    def get_unsent_bytes(self) -> int:
        handlers = (connection.handler for connection in self._admitted)
        return sum(handler.get_unsent_bytes() for handler in handlers if handler is not None)

    def add_pending(self, connection: Connection) -> None:
        if len(self._pending) >= _MAX_PENDING_COUNT:
            next(iter(self._pending)).abort()
        self._pending[connection] = None

    def admit(self, connection: Connection) -> bool:
        """Counts `connection`, and evicts unauthenticated ones as needed. Returns False if there is no capacity."""
        limit = self.limits.max_connections
        while limit and (len(self._admitted) >= limit or len(self._unauthenticated) >= max(1, limit // 2)):
            if not self._unauthenticated:
                return False
            next(iter(self._unauthenticated)).evict()
        if self.acceptor.is_full:
            return False
        self._pending.pop(connection, None)
        self._admitted[connection] = self._unauthenticated[connection] = None
        return True

    def mark_authenticated(self, connection: Connection) -> None:
        self._unauthenticated.pop(connection, None)

    def remove(self, connection: Connection) -> None:
        for connections in (self._pending, self._admitted, self._unauthenticated):
            connections.pop(connection, None)

    def _list_eviction_candidates(self) -> list[EvictionCandidate]:
        oldest = [next(iter(connections)) for connections in (self._pending, self._unauthenticated) if connections]
        return [EvictionCandidate(connection.opened_at, connection.evict) for connection in oldest]

    async def close_all(self) -> None:
        """Aborts all connections, after a short wait for the peers to read their last output."""
        deadline = time.monotonic() + _SHUTDOWN_TIMEOUT_SECONDS
        while not all(connection.is_idle() for connection in self._admitted) and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        for connection in [*self._pending, *self._admitted]:
            connection.abort()

    async def monitor_forever(self) -> None:
        while True:
            slept_at = time.monotonic()
            await asyncio.sleep(_POLL_SECONDS)
            # After a stall of the server itself, the peers' input is still unread.
            if time.monotonic() - slept_at <= 2 * _POLL_SECONDS:
                await self._check_timeouts()

    async def _check_timeouts(self) -> None:
        handshake_timeout = min(_HANDSHAKE_TIMEOUT_SECONDS, self.limits.login_seconds or _HANDSHAKE_TIMEOUT_SECONDS)
        for connection in list(self._pending):
            if time.monotonic() - connection.opened_at > handshake_timeout:
                connection.abort()
        for count, connection in enumerate(list(self._admitted), 1):
            if connection in self._admitted:
                connection.check_timeouts(time.monotonic())
            if count % _CHECKS_PER_TURN == 0:
                await asyncio.sleep(0.001)
