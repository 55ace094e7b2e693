"""Accepts connections, and leaves free the file descriptors that the journal and child processes need."""

from __future__ import annotations

import asyncio
import logging
import os
import resource
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ..runtime.tasks import start_task

log = logging.getLogger(__name__)

_RESERVED_DESCRIPTORS = 64  # kept free; at most a quarter of the limit
_SPARE_DESCRIPTORS = 32  # held open, and released if the limit is lowered below the descriptors in use
_BACKLOG = 4096
_MAX_ACCEPTS_PER_TURN = 16
_TLS_TIMEOUT_SECONDS = 10
_GRACE_SECONDS = 0.25  # a new connection is not evicted before it has had this long to log in
_PAUSE_SECONDS = 0.005
_POLL_SECONDS = 0.1
_WARNING_INTERVAL_SECONDS = 60


class EvictionCandidate(NamedTuple):
    opened_at: float  # in monotonic seconds
    evict: Callable[[], None]


def _open_descriptors(count: int) -> list[int]:
    descriptors: list[int] = []
    with suppress(OSError):
        descriptors.append(os.open(os.devnull, os.O_RDONLY))
        while len(descriptors) < count:
            descriptors.append(os.dup(descriptors[0]))
    return descriptors


def _close_all(descriptors: list[int]) -> None:
    while descriptors:
        os.close(descriptors.pop())


def _count_free_descriptors(max_count: int) -> int:
    """Counts up to `max_count` by opening them, since open descriptors may lie above a lowered limit."""
    descriptors = _open_descriptors(max_count)
    count = len(descriptors)
    _close_all(descriptors)
    return count


def _get_descriptor_limit() -> int:
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return 2**31 if soft == resource.RLIM_INFINITY else soft


def _get_reserve() -> int:
    return min(_RESERVED_DESCRIPTORS, _get_descriptor_limit() // 4)


class Acceptor:
    """Accepts on all ports. When descriptors run low, it evicts the oldest unauthenticated connections."""

    def __init__(self, list_candidates: Callable[[], list[EvictionCandidate]]) -> None:
        self._list_candidates = list_candidates
        self.handshakes: dict[socket.socket, float] = {}  # the accept times of sockets without a protocol, as under TLS
        self.is_full = False  # all descriptors serve authenticated connections, so a new one only gets a rejection
        self._spare_descriptors: list[int] = []
        self._warned_at = -float(_WARNING_INTERVAL_SECONDS)

    async def bind(
        self, host: str, port: int, create_protocol: Callable[[], asyncio.Protocol], tls: ssl.SSLContext | None
    ) -> ListenSocket:
        """Binds `port` on `host` without accepting yet."""
        bound = await asyncio.get_running_loop().create_server(create_protocol, host, port, start_serving=False)
        sockets = [socket.socket(fileno=os.dup(bound_socket.fileno())) for bound_socket in bound.sockets]
        bound.close()
        return ListenSocket(self, sockets, create_protocol, tls)

    def get_capacity(self) -> int:
        """Returns how many connections may be accepted now. After 0, the caller retries later."""
        reserve = _get_reserve()
        free = _count_free_descriptors(reserve + _MAX_ACCEPTS_PER_TURN)
        if free > reserve:
            self.is_full = False
            return free - reserve
        self._evict(max(_MAX_ACCEPTS_PER_TURN // 2, reserve - free))
        if self._find_oldest() is None:
            self.is_full = True
            return 1 if free > reserve // 4 else 0
        return 0

    def _evict(self, count: int) -> None:
        now = time.monotonic()
        if now - self._warned_at >= _WARNING_INTERVAL_SECONDS:
            self._warned_at = now
            limit = _get_descriptor_limit()
            log.warning("the limit of %d open files is near, so unauthenticated connections are evicted", limit)
        for _ in range(count):
            oldest = self._find_oldest()
            if oldest is None or now - oldest.opened_at < _GRACE_SECONDS:
                return
            oldest.evict()

    def _find_oldest(self) -> EvictionCandidate | None:
        candidates = self._list_candidates()
        if (accepted := next(iter(self.handshakes), None)) is not None:
            candidates.append(EvictionCandidate(self.handshakes[accepted], partial(self._evict_handshake, accepted)))
        return min(candidates, key=lambda candidate: candidate.opened_at, default=None)

    def _evict_handshake(self, accepted: socket.socket) -> None:
        del self.handshakes[accepted]
        with suppress(OSError):
            accepted.shutdown(socket.SHUT_RDWR)  # its transport then closes it

    async def monitor_forever(self) -> None:
        """Restores the reserve whenever the descriptor limit changes, which it can while the server runs."""
        known_limit = None
        try:
            while True:
                if _get_descriptor_limit() != known_limit or not self._spare_descriptors:
                    known_limit = _get_descriptor_limit()
                    self._restore_reserve()
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            _close_all(self._spare_descriptors)

    def _restore_reserve(self) -> None:
        reserve = _get_reserve()
        free = _count_free_descriptors(reserve + _SPARE_DESCRIPTORS)
        if free < reserve // 2:
            _close_all(self._spare_descriptors)
            self._evict(_get_descriptor_limit())
        elif free == reserve + _SPARE_DESCRIPTORS and not self._spare_descriptors:
            self._spare_descriptors = _open_descriptors(_SPARE_DESCRIPTORS)


class ListenSocket:
    """One port, on all addresses of its host."""

    def __init__(
        self,
        acceptor: Acceptor,
        sockets: list[socket.socket],
        create_protocol: Callable[[], asyncio.Protocol],
        tls: ssl.SSLContext | None,
    ) -> None:
        self.port: int = sockets[0].getsockname()[1]
        self._acceptor = acceptor
        self._sockets = sockets
        self._create_protocol = create_protocol
        self._tls = tls
        self._loop = asyncio.get_running_loop()

    def open(self) -> None:
        for listening in self._sockets:
            listening.setblocking(False)
            listening.listen(_BACKLOG)
            self._resume(listening)

    def close(self) -> None:
        while self._sockets:
            listening = self._sockets.pop()
            self._loop.remove_reader(listening.fileno())
            listening.close()

    def _resume(self, listening: socket.socket) -> None:
        if listening in self._sockets:
            self._loop.add_reader(listening.fileno(), self._accept, listening)

    def _pause(self, listening: socket.socket) -> None:
        self._loop.remove_reader(listening.fileno())
        self._loop.call_later(_PAUSE_SECONDS, self._resume, listening)

    def _accept(self, listening: socket.socket) -> None:
        capacity = self._acceptor.get_capacity()
        if not capacity:
            self._pause(listening)
        for _ in range(capacity):
            try:
                accepted, _address = listening.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            except OSError:  # the whole system is out of descriptors or memory
                self._pause(listening)
                return
            self._acceptor.handshakes[accepted] = time.monotonic()
            start_task(self._connect(accepted), on_failure=accepted.close)

    async def _connect(self, accepted: socket.socket) -> None:
        seconds = None if self._tls is None else _TLS_TIMEOUT_SECONDS
        try:
            with suppress(OSError):  # a peer that has already disconnected is detected at the first read
                accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await self._loop.connect_accepted_socket(
                self._create_protocol, accepted, ssl=self._tls, ssl_handshake_timeout=seconds
            )
        except OSError as error:  # caused by the peer; the transport is closed
            error.__traceback__ = None  # breaks a reference cycle; see `gc_policy`
        finally:
            self._acceptor.handshakes.pop(accepted, None)
