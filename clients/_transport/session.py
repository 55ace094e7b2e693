"""A login that outlives its connections: it selects a server, reconnects, and restores streams and requests."""

import asyncio
import logging
import os
import random
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final, Protocol

from msgspec import Raw, Struct
from websockets.exceptions import InvalidURI
from websockets.uri import parse_uri

from ...protocol import qualifiers
from ...protocol.errors import Code
from ...protocol.messages import VenueTime
from .codec import build_body, decode, encode
from .connection import CallbackReceiver, Connection
from .errors import OrderwireError, Refused, Unreachable, VenueWiped
from .login import is_login_reused, log_in
from .pending_requests import RETRY_SECONDS, PendingRequest, PendingRequests

log = logging.getLogger("orderwire.clients")

_MIN_BACKOFF_SECONDS: Final = 0.05
_MAX_BACKOFF_SECONDS: Final = 1.0
_TICK_SECONDS: Final = 0.25
_TICKS_PER_TIME_QUERY: Final = 40


@dataclass(frozen=True)
class Settings:
    urls: tuple[str, ...]
    api_key: str | None
    secret: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    cancel_on_disconnect: bool
    timeout: float
    keepalive: float
    wait_out_refusals: bool
    max_queue: int


def split_urls(urls: str | Sequence[str]) -> tuple[str, ...]:
    """Splits `urls` at commas. Raises ValueError unless there is at least one, and each is a WebSocket URL."""
    joined = urls if isinstance(urls, str) else ",".join(urls)
    url_list = tuple(url.strip() for url in joined.split(",") if url.strip())
    for url in url_list or ("",):
        try:
            parse_uri(url)
        except (InvalidURI, ValueError):
            raise ValueError(f"{url!r} is not a WebSocket URL, such as ws://127.0.0.1:8765") from None
    return url_list


class Subscriber(Protocol):
    last_tracking_number: int

    def attach(self, connection: Connection | None) -> None: ...
    def is_waiting_to_open(self) -> bool: ...
    def end(self, error: OrderwireError | None) -> None: ...


class _OrderIds(Struct, rename="camel"):
    order_id: int
    mp_order_id: int | None = None


class _ServerBehind(ConnectionError):
    """The server has not reached events that this client has already received."""


class Session:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.connection: Connection | None = None
        self.venue_id: str | None = None
        self.max_tracking_number = 0  # the highest that the venue is known to have reached
        self.reconnects = 0
        self.subscribers: dict[Subscriber, None] = {}
        self.subscribe_count = 0  # subscribe requests sent so far
        self.confirmed_subscribe_count = 0  # those that the server is known to have received
        self.failure: OrderwireError | None = None
        self._loop = asyncio.get_running_loop()
        self._pending = PendingRequests(wait_out_refusals=settings.wait_out_refusals, switch_server=self._switch_server)
        self._capacity = asyncio.Semaphore(settings.max_queue)
        self._urls = list(settings.urls)  # in the order to try them
        self._leader: str | None = None
        self._disconnect_reason = "Not connected"
        self._behind_since: float | None = None
        self._tasks: list[asyncio.Task[None]] = []

    async def open(self) -> None:
        connection = await self._connect_to_any()
        self._attach(connection)
        self._tasks = [asyncio.create_task(loop) for loop in (self._maintain_connection(connection), self._run_timer())]
        for task in self._tasks:
            task.add_done_callback(self._on_task_done)

    async def close(self) -> None:
        connection = self.connection
        self._finish(None)
        if self._tasks:
            await asyncio.wait(self._tasks)
        if connection is not None:
            await asyncio.shield(connection.socket.closed)

    async def sync(self) -> None:
        """Waits until every subscription that is not paused has received all messages for earlier commands."""
        while True:
            subscribe_count = self.subscribe_count
            await self.request(qualifiers.PING, b"{}", is_command=False)
            if any(subscriber.is_waiting_to_open() for subscriber in self.subscribers):
                await asyncio.sleep(RETRY_SECONDS)
            elif self.subscribe_count == subscribe_count:
                self.confirmed_subscribe_count = subscribe_count
                return

    def is_settled_since(self, subscribe_count: int) -> bool:
        """Returns whether no request is pending, and every subscription has stayed open since `subscribe_count`."""
        is_any_closed = any(subscriber.is_waiting_to_open() for subscriber in self.subscribers)
        return self.subscribe_count == subscribe_count and not is_any_closed and self._pending.is_empty()

    async def request(self, q: str, body: bytes, *, is_command: bool, mp_order_id: int | None = None) -> list[Raw]:
        """Sends the request `q`, and returns the data frames of its response."""
        async with self._capacity:
            if self.failure is not None:
                raise self.failure.with_traceback(None)
            response: asyncio.Future[list[Raw]] = self._loop.create_future()
            deadline = self._loop.time() + self.settings.timeout
            after = self.max_tracking_number
            self._pending.submit(
                PendingRequest(self._pending, q, body, is_command, mp_order_id, after, deadline, response)
            )
            return await response

    def record_time(self, body: Raw) -> int:
        number = decode(body, VenueTime).last_tracking_number
        self.max_tracking_number = max(self.max_tracking_number, number)
        return number

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        """Closes the session if `task` failed, since requests and streams would otherwise wait forever."""
        error = None if task.cancelled() else task.exception()
        if isinstance(error, OrderwireError):
            self._finish(error)
        elif error is not None:
            log.error("The client has stopped after an unexpected error", exc_info=error)
            failure = OrderwireError(f"The client has stopped after an unexpected error: {error!r}")
            failure.__cause__ = error
            self._finish(failure)

    async def _maintain_connection(self, connection: Connection) -> None:
        while True:
            reason = await asyncio.shield(connection.socket.closed)
            log.info("%s: %s; reconnecting", connection.url, reason)
            self._detach(connection, reason)
            connection = await self._reconnect()
            self.reconnects += 1
            self._attach(connection)

    async def _reconnect(self) -> Connection:
        backoff = _MIN_BACKOFF_SECONDS
        while True:
            try:
                return await self._connect_to_any()
            except Unreachable as error:
                self._disconnect_reason = str(error)
            except Refused as rejection:
                if rejection.code == Code.AUTHENTICATION_FAILED and not is_login_reused(rejection):
                    raise
                self._disconnect_reason = f"Can't log in again: {rejection}"
                await asyncio.sleep(rejection.retry_after or 0)
            if self._behind_since is not None and self._loop.time() - self._behind_since > self.settings.timeout:
                raise VenueWiped(f"The venue has lost part of its history. {self._disconnect_reason}")
            await asyncio.sleep(random.uniform(backoff / 2, backoff))
            backoff = min(2 * backoff, _MAX_BACKOFF_SECONDS)

    async def _connect_to_any(self) -> Connection:
        """Tries each server once, and any leader that one of them names."""
        errors: dict[str, Exception] = {}
        while untried := [url for url in (self._leader, *self._urls) if url and url not in errors]:
            url, self._leader = untried[0], None
            try:
                return await self._connect(url)
            except Refused as rejection:
                if rejection.code != Code.UNAVAILABLE:
                    raise
                errors[url] = rejection
                self._leader = _validate_leader(rejection.details.get("leader"), url)
            except OSError as error:
                errors[url] = error
        all_behind = all(isinstance(problem, _ServerBehind) for problem in errors.values())
        self._behind_since = (self._behind_since or self._loop.time()) if all_behind else None
        raise Unreachable(
            "Can't reach " + ", nor ".join(f"{url} ({_describe_error(reason)})" for url, reason in errors.items())
        )

    async def _connect(self, url: str) -> Connection:
        connection = Connection(url, self.settings.keepalive)
        async with asyncio.timeout(self.settings.keepalive):
            await connection.socket.open(self.settings.tls)
        try:
            async with asyncio.timeout(self.settings.timeout):
                await self._log_in(connection)
                self._check_history(decode(await connection.request(qualifiers.TIME), VenueTime))
            await self._reconcile_orders(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    async def _log_in(self, connection: Connection) -> None:
        api_key, secret = self.settings.api_key, self.settings.secret
        if api_key is not None and secret is not None:
            await log_in(connection, api_key, secret, cancel_on_disconnect=self.settings.cancel_on_disconnect)

    def _check_history(self, venue: VenueTime) -> None:
        if self.venue_id not in (None, venue.venue_id):
            raise VenueWiped(f"The venue was wiped: its id was {self.venue_id} and is now {venue.venue_id}")
        if venue.last_tracking_number < self.max_tracking_number:
            raise _ServerBehind(
                f"it is at tracking number {venue.last_tracking_number}, but {self.max_tracking_number} was seen"
            )
        self.venue_id, self.max_tracking_number, self._behind_since = venue.venue_id, venue.last_tracking_number, None

    async def _reconcile_orders(self, connection: Connection) -> None:
        """Completes the in-doubt orders that the execution reports show as placed. The others are resent.

        The venue forgets an `mpOrderId` after a while, so its duplicate check is only the second safeguard. It is the
        only one for a key without `read`, whose subscription here fails silently.
        """
        in_doubt = self._pending.get_orders_in_doubt()
        if not in_doubt:
            return
        by_id = {request.mp_order_id: request for request in reversed(in_doubt)}

        def on_report(report: Raw) -> None:
            ids = decode(report, _OrderIds)
            if request := by_id.pop(ids.mp_order_id, None):
                request.succeed_as(ids.order_id)

        since = encode(build_body(tracking_number=min(request.after_tracking_number for request in in_doubt)))
        sid = connection.send(qualifiers.EXECUTION_REPORTS, since, CallbackReceiver(on_report))
        await connection.request(qualifiers.PING)
        connection.unsubscribe(sid)

    def _attach(self, connection: Connection) -> None:
        self.connection = connection
        for subscriber in list(self.subscribers):
            subscriber.attach(connection)
        self._pending.attach(connection)

    def _detach(self, connection: Connection, reason: str) -> None:
        self.connection = None
        self._disconnect_reason = f"Lost {connection.url} ({reason})"
        self._urls.sort(key=lambda url: url == connection.url)
        self._update_tracking_number()
        for subscriber in self.subscribers:
            subscriber.attach(None)
        self._pending.detach(reason)

    def _switch_server(self, leader: str | None) -> bool:
        connection = self.connection
        if connection is None:
            return False
        self._leader = _validate_leader(leader, connection.url)
        if self._leader is None and self._urls == [connection.url]:
            return False
        self._detach(connection, "it is not the leader")
        connection.close()
        return True

    async def _run_timer(self) -> None:
        """Enforces deadlines, and keeps `max_tracking_number` recent to shorten the catch-up after a reconnect."""
        while True:
            for _ in range(_TICKS_PER_TIME_QUERY):
                await asyncio.sleep(_TICK_SECONDS)
                self._pending.expire(self._disconnect_reason)
                self._update_tracking_number()
            if self.connection is not None and self.settings.api_key is not None:
                self.connection.send(qualifiers.TIME, b"{}", CallbackReceiver(self.record_time))

    def _update_tracking_number(self) -> None:
        self.max_tracking_number = max(
            [self.max_tracking_number, *(subscriber.last_tracking_number for subscriber in self.subscribers)]
        )

    def _finish(self, error: OrderwireError | None) -> None:
        if self.failure is not None:
            return
        self.failure = error or Unreachable("The client is closed")
        self._pending.fail_all(self.failure, report_unknown_outcomes=not isinstance(error, VenueWiped))
        for subscriber in list(self.subscribers):
            subscriber.end(error)
        for task in self._tasks:
            task.cancel()
        if self.connection is not None:
            self.connection.close()
            self.connection = None


def _validate_leader(leader: object, current_url: str) -> str | None:
    """Returns `leader`, unless it is invalid, equals `current_url`, or would downgrade the login from TLS."""
    if not isinstance(leader, str) or leader == current_url:
        return None
    try:
        leaves_tls = parse_uri(current_url).secure and not parse_uri(leader).secure
    except (InvalidURI, ValueError):
        return None
    return None if leaves_tls else leader


def _describe_error(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {error.reason}"
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if error.errno is not None and error.errno > 0:
        return os.strerror(error.errno).lower()
    return error.strerror or str(error) or "the connection was lost"
