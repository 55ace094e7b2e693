"""Tracks requests until their response, across rejections and lost connections.

A command takes effect at most once, and commands take effect in the order in which they were submitted.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final

from msgspec import Raw

from ...protocol import qualifiers
from ...protocol.errors import CLIENT_ORDER_ID_IN_USE, Code
from .connection import Connection
from .errors import OrderwireError, OutcomeUnknown, Refused, Unreachable

RETRY_SECONDS: Final = 0.1
_ATTEMPTS_PER_SERVER: Final = 10
_CANCELS: Final = frozenset(
    {qualifiers.CANCEL_ORDER, qualifiers.CANCEL_ORDERS, qualifiers.MASS_CANCEL, qualifiers.CANCEL_ALL_AFTER}
)
# The venue makes these checks before it looks for a duplicate, so they say nothing about an earlier attempt.
_BEFORE_DUPLICATE_CHECK: Final = frozenset(
    {
        Code.UNAVAILABLE,
        Code.RATE_LIMITED,
        Code.NOT_LOGGED_IN,
        Code.NO_PERMISSION,
        Code.UNKNOWN_INSTRUMENT,
        Code.INSTRUMENT_NOT_PERMITTED,
    }
)


@dataclass(slots=True, eq=False)
class PendingRequest:
    owner: "PendingRequests"
    q: str
    body: bytes
    is_command: bool
    mp_order_id: int | None
    """Set for an order, since the id makes it safe to resend."""
    after_tracking_number: int
    """A tracking number from before the request was first sent."""
    deadline: float
    response: "asyncio.Future[list[Raw]]"
    frames: list[Raw] = field(default_factory=list)
    rejection: Refused | None = None
    rejection_count: int = 0
    in_doubt: bool = False
    """True if an earlier attempt got no response."""

    def on_data(self, body: Raw) -> None:
        self.frames.append(body)

    def on_completion(self) -> None:
        self.succeed()
        self.owner.on_response(self)

    def on_failure(self, rejection: Refused) -> None:
        self.owner.on_rejection(self, rejection)

    def succeed(self) -> None:
        if not self.response.done():
            self.response.set_result(self.frames)

    def succeed_as(self, order_id: int) -> None:
        self.frames = [Raw(b'{"orderId":%d}' % order_id)]
        self.succeed()

    def fail(self, error: OrderwireError) -> None:
        if not self.response.done():
            self.response.set_exception(error)

    def abandon(self, error: OrderwireError) -> None:
        """Fails with `error`, or with OutcomeUnknown if an earlier attempt may have taken effect."""
        if self.in_doubt:
            name = self.q.rpartition("/")[2] + ("" if self.mp_order_id is None else f" {self.mp_order_id}")
            error = OutcomeUnknown(f"The outcome of {name} is unknown: {error}", self.mp_order_id)
        self.fail(error)


class PendingRequests:
    def __init__(self, *, wait_out_refusals: bool, switch_server: Callable[[str | None], bool]) -> None:
        """`switch_server` switches to the given leader, or to any other server, and returns whether it will."""
        self._loop = asyncio.get_running_loop()
        self._retry_rejections = wait_out_refusals
        self._switch_server = switch_server
        self._connection: Connection | None = None
        self._waiting: deque[PendingRequest] = deque()
        self._commands: dict[PendingRequest, None] = {}  # in flight, oldest first
        self._queries: dict[PendingRequest, None] = {}
        self._deferred: list[PendingRequest] = []  # rejected temporarily, while later commands are in flight
        self._retry_timer: asyncio.TimerHandle | None = None
        self._serializing_rejection: Refused | None = None  # while set, commands go one at a time

    def submit(self, request: PendingRequest) -> None:
        if self._retry_timer is not None and request.q in _CANCELS:
            self._prioritize_cancel()
        self._waiting.append(request)
        self._send_waiting()

    def is_empty(self) -> bool:
        return not (self._waiting or self._commands or self._queries or self._deferred)

    def get_orders_in_doubt(self) -> list[PendingRequest]:
        return [request for request in self._waiting if request.in_doubt and not request.response.done()]

    def attach(self, connection: Connection) -> None:
        self._connection = connection
        self._send_waiting()

    def detach(self, reason: str) -> None:
        """Handles a closed connection. Queries and orders wait for the next one; other commands can't be repeated."""
        in_flight = (*self._commands, *self._queries)
        if in_flight and self._connection is not None and self._connection.socket.is_size_rejected:
            largest = max(in_flight, key=lambda request: len(request.body))
            largest.fail(Refused(Code.BAD_FRAME, "The request is larger than the venue accepts"))
        for request in self._commands:
            request.in_doubt = True
            if request.frames:
                request.succeed()
            elif request.mp_order_id is None:
                request.abandon(Unreachable(reason))
        if self._commands:
            self._fail_deferred()
        self._waiting.extendleft(reversed((*self._deferred, *in_flight)))
        self._connection, self._commands, self._queries, self._deferred = None, {}, {}, []

    def fail_all(self, error: OrderwireError, *, report_unknown_outcomes: bool) -> None:
        for request in self._commands:
            request.in_doubt = True
        for request in (*self._deferred, *self._commands, *self._queries, *self._waiting):
            if report_unknown_outcomes:
                request.abandon(error)
            else:
                request.fail(error)
        self._cancel_retry_timer()
        self._connection, self._commands, self._queries, self._deferred = None, {}, {}, []
        self._waiting.clear()

    def expire(self, unsent_reason: str) -> None:
        now = self._loop.time()
        for request in [request for request in (*self._commands, *self._queries) if request.deadline <= now]:
            request.in_doubt = request.is_command
            request.abandon(Unreachable("The server did not answer in time"))
        for request in (*self._deferred, *self._waiting):
            if request.deadline <= now:
                request.abandon(request.rejection or self._serializing_rejection or Unreachable(unsent_reason))
        self._waiting = deque(request for request in self._waiting if not request.response.done())

    def on_response(self, request: PendingRequest) -> None:
        if not request.is_command:
            del self._queries[request]
            return
        del self._commands[request]
        rejection = self._serializing_rejection
        if rejection is not None:
            self._fail_deferred()
            if rejection.code == Code.UNAVAILABLE or not self._waiting:
                self._serializing_rejection = None
            self._send_waiting()

    def on_rejection(self, request: PendingRequest, rejection: Refused) -> None:
        delay = rejection.retry_after or RETRY_SECONDS
        is_temporary = rejection.code == Code.UNAVAILABLE or (
            rejection.code == Code.RATE_LIMITED and "group" in rejection.details
        )
        may_retry = self._retry_rejections or "leader" in rejection.details
        if is_temporary and may_retry and self._loop.time() + delay < request.deadline:
            request.rejection = rejection
            request.rejection_count += 1
            self._defer(request, rejection, delay)
            return
        # A duplicate clientOrderId with an unused mpOrderId belongs to another order.
        is_own_duplicate = rejection.code == Code.DUPLICATE_MP_ORDER_ID and rejection.message != CLIENT_ORDER_ID_IN_USE
        if request.in_doubt and is_own_duplicate and "orderId" in rejection.details:
            request.succeed_as(rejection.details["orderId"])
        elif rejection.code in _BEFORE_DUPLICATE_CHECK:
            request.abandon(rejection)
        else:
            request.fail(rejection)
        self.on_response(request)

    def _defer(self, request: PendingRequest, rejection: Refused, delay: float) -> None:
        if not request.is_command:
            # The query stays in flight, so that a lost connection or its deadline still applies to it.
            self._loop.call_later(delay, self._retry_query, request, self._connection)
            return
        del self._commands[request]
        self._deferred.append(request)
        self._serializing_rejection = rejection
        if self._commands:
            return
        self._waiting.extendleft(reversed(self._deferred))
        self._deferred = []
        leader = rejection.details.get("leader")
        should_switch = leader is not None or request.rejection_count % _ATTEMPTS_PER_SERVER == 0
        if rejection.code == Code.UNAVAILABLE and should_switch:
            has_switched = self._switch_server(leader)
            if has_switched and request.rejection_count == 1:
                delay = 0
        self._retry_timer = self._loop.call_later(delay, self._resume)

    def _retry_query(self, request: PendingRequest, connection: Connection | None) -> None:
        if self._connection is connection and request in self._queries:
            del self._queries[request]
            self.submit(request)

    def _fail_deferred(self) -> None:
        """Fails the deferred commands. A later one may have taken effect, so resending them could reorder commands."""
        for request in self._deferred:
            assert request.rejection is not None
            request.abandon(request.rejection)
        self._deferred = []

    def _prioritize_cancel(self) -> None:
        """Fails the rejected orders ahead of a cancel, since a venue that rejects orders may still accept cancels."""
        earlier_commands = [request for request in self._waiting if request.is_command]
        rejection = self._serializing_rejection
        if self._connection is None or rejection is None or "leader" in rejection.details:
            return
        if not any(request.in_doubt or request.q in _CANCELS for request in earlier_commands):
            for request in earlier_commands:
                request.fail(request.rejection or rejection)
            self._cancel_retry_timer()

    def _cancel_retry_timer(self) -> None:
        if self._retry_timer is not None:
            self._retry_timer.cancel()
            self._retry_timer = None

    def _resume(self) -> None:
        self._retry_timer = None
        self._send_waiting()

    def _send_waiting(self) -> None:
        connection, waiting = self._connection, self._waiting
        if connection is None or self._retry_timer is not None:
            return
        while waiting and not (self._serializing_rejection is not None and self._commands):
            request = waiting.popleft()
            if not request.response.done():
                request.frames.clear()
                connection.send(request.q, request.body, request)
                in_flight = self._commands if request.is_command else self._queries
                in_flight[request] = None
