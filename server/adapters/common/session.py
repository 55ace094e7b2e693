"""The session layer of every streaming protocol: queued requests, subscriptions, and output that awaits the journal."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, Final

from mypy_extensions import mypyc_attr
from websockets.frames import CloseCode

from ....protocol.errors import Code, Rejection
from ....protocol.queries import Ping
from ....protocol.requests import Request
from ...gateway import DisconnectReason, Gateway, OutputBuffer, Subscriber, Subscription, start_task
from ...net.connection import Connection

NO_LIMIT: Final = 2**61
_MAX_REQUESTS_PER_SLICE: Final = 64
_SLICE_SECONDS: Final = 0.01
_SLOW_REQUEST_SECONDS: Final = 0.02
_MAX_INBOX_BYTES: Final = 128 * 2**10
_MAX_THROTTLED_BYTES: Final = 256 * 2**10
_NOT_IN_BATCH: Final = -1

_CLOSE_CODES: Final = {
    DisconnectReason.STOPPING: CloseCode.GOING_AWAY,
    DisconnectReason.KEY_REVOKED: CloseCode.POLICY_VIOLATION,
    DisconnectReason.LOGIN_NEEDED: CloseCode.POLICY_VIOLATION,
    DisconnectReason.NO_LONGER_LEADING: CloseCode.TRY_AGAIN_LATER,
    DisconnectReason.CANNOT_FOLLOW: CloseCode.TRY_AGAIN_LATER,
}


@mypyc_attr(allow_interpreted_subclasses=True)
class SessionStream(Subscriber):
    """A subscription that lasts until the client cancels it or its session ends."""

    def __init__(self) -> None:
        self.subscription: Subscription | None = None  # set by streams of events
        self._registry: dict[Any, None] | None = None

    def register(self, registry: dict[Any, None]) -> None:
        """Adds this stream to `registry`, an ordered set of the recipients of a message, until it stops."""
        self._registry = registry
        registry[self] = None

    def get_catch_up_task(self) -> asyncio.Task[None] | None:
        """Returns the task that is still sending stored events, if any."""
        return None if self.subscription is None else self.subscription.catch_up_task

    def stop(self) -> None:
        """Stops sending. May be called more than once, and in the middle of a command."""
        if self.subscription is not None:
            self.subscription.stop()
            self.subscription = None
        if self._registry is not None:
            self._registry.pop(self, None)


@mypyc_attr(allow_interpreted_subclasses=True)
class BufferedSession(OutputBuffer):
    """Handles one connection's requests in order, and writes its output once the journal has synced."""

    def __init__(self, gateway: Gateway, connection: Connection, stopwatch: Callable[[], float]) -> None:
        self.gateway = gateway
        self.connection = connection
        self.caller = gateway.auth.connect(connection.address, self)
        self.streams: dict[object, SessionStream] = {}
        self.is_identified = False  # the client has logged in or subscribed
        self.is_open = True  # new requests are accepted
        self.has_ended = False
        self.close_code: int = CloseCode.NORMAL_CLOSURE  # only a WebSocket sends the code and the reason
        self.close_reason = ""

        self.inbox: list[bytes] = []
        self._inbox_bytes = 0
        self._stopwatch = stopwatch
        self._blocking_task: asyncio.Task[None] | None = None
        self._is_resume_scheduled = False

        self.pending_messages: list[bytes] = []
        self.has_overflowed = False  # set by `on_overflow` to have the next `release` call `on_slow_reader`
        self.queued_bytes = 0  # pending or sealed
        self.withheld_bytes = 0  # not yet queued, but counted toward the limit of a slow reader
        self.exempt_bytes = 0  # queued or buffered, but not counted toward the limit
        self._sealed = b""
        self._sealed_bytes = 0
        self._buffered_bytes = 0  # in the transport when last measured, or 0 while it is writable
        self._charged_bytes = 0  # the part of `queued_bytes` that the client's quota has counted
        self._check_threshold = _NOT_IN_BATCH  # `queued_bytes` above this triggers `_check_output`
        self._capacity_event = asyncio.Event()
        self._limit = self._throttle_limit = NO_LIMIT
        self.apply_limits()

    def apply_limits(self) -> None:
        self._limit = min(self.gateway.settings.limits.max_send_buffer_bytes or NO_LIMIT, NO_LIMIT)
        self._throttle_limit = max(1, min(_MAX_THROTTLED_BYTES, self._limit // 4))
        self.connection.transport.set_write_buffer_limits(self._throttle_limit // 2 + 1, self._throttle_limit // 8)

    # Supplied by each protocol

    def handle_request(self, message: bytes, index: int) -> None:
        """Handles `message`, which is at `index` in `inbox`."""
        raise NotImplementedError

    def on_slice_end(self, handled_count: int) -> None:
        """Runs after the first `handled_count` messages have been removed from `inbox`."""

    def get_request_type(self, message: bytes) -> type[Request]:
        """Returns the type that decides how long fault injection delays `message`."""
        return Ping

    def on_overflow(self) -> None:
        """Handles queued output that exceeds its limit. Must not submit a command, since one may be running."""
        raise NotImplementedError

    def on_slow_reader(self) -> None:
        """Handles a client that has fallen too far behind. Runs between commands."""
        raise NotImplementedError

    def close_on_error(self) -> None:
        """Closes after an internal error. A rejection would wrongly promise that nothing has changed."""
        raise NotImplementedError

    # Requests

    def enqueue(self, messages: list[bytes]) -> None:
        if self.is_open:
            for message in messages:
                self.inbox.append(message)
                self._inbox_bytes += len(message) + 1
            if self.caller.arrival_times is not None:
                self.caller.arrival_times.record(len(messages))
            self.resume_unless_scheduled()

    def insert_request(self, index: int, message: bytes) -> None:
        self.inbox.insert(index, message)
        self._inbox_bytes += len(message) + 1

    def resume(self) -> None:
        """Handles one slice of requests, bounded in count and time so that one client cannot starve the others."""
        self._is_resume_scheduled = False
        gateway, stopwatch, inbox, index = self.gateway, self._stopwatch, self.inbox, 0
        started_at = now = stopwatch()
        while index < len(inbox) and self._blocking_task is None:
            # Requests stop at half the limit, so that responses alone never cause an overflow.
            if self.queued_bytes + self._buffered_bytes > self._limit // 2:
                break
            if index == _MAX_REQUESTS_PER_SLICE or now - started_at > _SLICE_SECONDS or gateway.is_full():
                self._is_resume_scheduled = True
                gateway.resume_later(self)
                break
            message = inbox[index]
            if self.caller.arrival_times is not None and self._inject_delay(message, len(inbox) - index):
                break
            self._inbox_bytes -= len(message) + 1
            gateway.count_request()
            self.handle_request(message, index)
            index += 1
            previous, now = now, stopwatch()
            if now - previous > _SLOW_REQUEST_SECONDS:  # give other clients as much time as this request took
                self._is_resume_scheduled = True
                asyncio.get_running_loop().call_later(min(now - previous, 1.0), self.resume)
                break
        del inbox[:index]
        self.regulate_reading()
        self.on_slice_end(index)

    def _inject_delay(self, message: bytes, queued_count: int) -> bool:
        """Blocks requests for as long as fault injection delays `message`, and returns whether it does."""
        request_type = self.get_request_type(message)
        seconds = self.gateway.fault_injector.get_remaining_delay_seconds(self.caller, request_type, queued_count)
        if seconds:
            self.block_requests(asyncio.sleep(seconds))
        return seconds > 0

    def resume_unless_scheduled(self) -> None:
        if self._is_resume_scheduled:
            self.regulate_reading()
        else:
            self.resume()

    def regulate_reading(self) -> None:
        is_behind = self.is_backed_up() or self._inbox_bytes > _MAX_INBOX_BYTES
        self.connection.set_reading_paused(is_behind and not self.has_ended)

    def is_blocked(self) -> bool:
        return self._blocking_task is not None

    def block_requests(self, work: Coroutine[Any, Any, None]) -> None:
        """Handles no further request until `work` is done."""
        self._blocking_task = start_task(work, on_failure=self.close_on_error)
        self._blocking_task.add_done_callback(self._unblock)

    def _unblock(self, task: asyncio.Task[None]) -> None:
        if self._blocking_task is task:  # otherwise `task` has started another blocking task
            self._blocking_task = None
            self.resume_unless_scheduled()

    def stop_requests(self) -> None:
        """Discards the queued requests, cancels the running one, and accepts no more."""
        self.is_open = False
        self.inbox.clear()
        self._inbox_bytes = 0
        if self._blocking_task is not None:
            self._blocking_task.cancel()

    # Streams

    def add_stream(self, key: object, stream: SessionStream) -> None:
        limit = self.gateway.settings.limits.max_subscriptions
        if limit and len(self.streams) >= limit:
            stream.stop()
            raise Rejection(Code.RATE_LIMITED, f"Too many subscriptions: the limit is {limit} per connection")
        self.streams[key] = stream
        self.is_identified = True

    def remove_stream(self, key: object) -> SessionStream | None:
        stream = self.streams.pop(key, None)
        if stream is not None:
            stream.stop()
        return stream

    def _remove_streams(self) -> None:
        for key in list(self.streams):
            self.remove_stream(key)

    # Output

    def write(self, message: bytes) -> None:
        """Queues the framed `message`. It is written once all that has happened so far is durable."""
        self.pending_messages.append(message)
        self.count_output(len(message))

    def count_output(self, byte_count: int) -> None:
        """Adds this session to the open batch, and counts `byte_count` toward its limits."""
        self.queued_bytes += byte_count
        if self.queued_bytes > self._check_threshold:
            self._check_output()

    def _check_output(self) -> None:
        """Runs after a batch's first message, after each chunk of the client's quota, and above the limit."""
        if self._check_threshold == _NOT_IN_BATCH:
            self.gateway.hold(self)
        quotas = self.gateway.client_quotas
        is_within_quota = quotas.charge_output(self.caller, self.queued_bytes - self._charged_bytes)
        self._charged_bytes = self.queued_bytes
        self._check_threshold = min(self._limit, self.queued_bytes + quotas.chunk_bytes)
        if self.queued_bytes - self.exempt_bytes > self._limit or not is_within_quota:
            self.on_overflow()

    def take_pending(self) -> bytes:
        output = b"".join(self.pending_messages)
        self.pending_messages.clear()
        return output

    def seal(self) -> None:
        self._sealed, self._sealed_bytes = self.take_pending(), self.queued_bytes
        self._check_threshold = _NOT_IN_BATCH

    def release(self) -> None:
        connection, output, self._sealed = self.connection, self._sealed, b""
        is_too_slow = self.is_reader_too_slow()  # before the write, so that one large batch cannot fail a fast reader
        self.queued_bytes -= self._sealed_bytes
        self._charged_bytes -= self._sealed_bytes
        self._check_threshold = min(self._check_threshold, self.queued_bytes + self.gateway.client_quotas.chunk_bytes)
        connection.write(output)
        self._buffered_bytes = 0 if connection.is_writable else connection.get_buffered_bytes()
        if is_too_slow or self.has_overflowed:
            self.on_slow_reader()
        self._on_capacity()

    def on_drained(self) -> None:
        self._buffered_bytes = 0
        self._on_capacity()

    def _on_capacity(self) -> None:
        self._capacity_event.set()
        if self.has_ended:
            self._close_if_flushed()
        elif self.inbox:
            self.resume_unless_scheduled()
        else:
            self.regulate_reading()

    def is_reader_too_slow(self) -> bool:
        buffered_bytes = self.connection.get_buffered_bytes() if self._buffered_bytes else 0
        return buffered_bytes + self.withheld_bytes - self.exempt_bytes > self._limit

    def is_backed_up(self) -> bool:
        """Returns whether the transport buffers so much that reading must pause."""
        if not self.connection.is_writable:
            self._buffered_bytes = self.connection.get_buffered_bytes()
        return self._buffered_bytes > self._limit

    def has_capacity(self) -> bool:
        return self.connection.is_writable and self.queued_bytes < self._throttle_limit

    async def wait_for_capacity(self) -> None:
        while not self.has_capacity():
            self._capacity_event.clear()
            await self._capacity_event.wait()

    def get_unsent_bytes(self) -> int:
        return self.queued_bytes + self.connection.get_buffered_bytes()

    # Termination

    def on_closing(self) -> None:
        self.end()

    def on_lost(self) -> None:
        self._limit = self._throttle_limit = NO_LIMIT  # output is discarded from here on, so nothing may wait
        self._buffered_bytes = 0
        self._capacity_event.set()
        self._remove_streams()
        self.on_closing()

    def end(self) -> None:
        """Logs the caller out, and closes the connection once the queued output is written."""
        if not self.has_ended:
            self.has_ended = True
            self.stop_requests()
            self._remove_streams()
            self.gateway.auth.disconnect(self.caller)
            asyncio.get_running_loop().call_soon(self._close_if_flushed)  # the current request may yet respond

    def _close_if_flushed(self) -> None:
        if not self.queued_bytes:
            self.connection.close(self.close_code, self.close_reason)


@mypyc_attr(allow_interpreted_subclasses=True)
class WebSocketSession(BufferedSession):
    """Reports why the session ends in a close frame, and stops its streams when their output overflows."""

    def receive(self, messages: list[bytes]) -> None:
        self.enqueue(messages)

    def on_overflow(self) -> None:
        if self.streams and not self.has_overflowed:
            self.has_overflowed = True
            for stream in self.streams.values():
                stream.stop()

    def close(self, code: int, reason: str) -> None:
        """Ends the session. `code` and `reason` go into the close frame, unless the client has begun closing."""
        if self.is_open:
            self.close_code, self.close_reason = code, reason
        self.end()

    def close_on_error(self) -> None:
        self.close(CloseCode.INTERNAL_ERROR, "Internal error")

    def disconnect(self, reason: DisconnectReason) -> None:
        self.close(_CLOSE_CODES[reason], reason.value)

    def abandon(self) -> None:
        self.connection.close(CloseCode.TRY_AGAIN_LATER, "Exchange is unavailable")
        self.end()
