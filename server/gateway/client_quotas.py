"""Limits over all connections of one client, so that opening more of them doesn't multiply the cost of a command.

A client is a participant, or an address without a login.
"""

from functools import partial
from typing import Final

from ...protocol.errors import Code, Rejection
from ..config.settings import Limits
from ..core.event_bus import Subscription
from ..core.sequencer import Sequencer
from .auth.caller import Caller

SUBSCRIPTION_FACTOR: Final = 50  # times `max_subscriptions`
OUTPUT_FACTOR: Final = 3  # times `max_send_buffer_bytes`
_CHUNKS_PER_SEND_BUFFER: Final = 8192  # output is charged in chunks, which keeps the call off most messages
_UNATTRIBUTED_CHUNKS: Final = 8  # a command's first chunks count for no client, which spares most commands the dicts

_ClientId = int | str


class ClientQuotas:
    def __init__(self, sequencer: Sequencer, limits: Limits) -> None:
        self._sequencer = sequencer
        self._subscription_counts: dict[_ClientId, int] = {}
        self._tracking = 0  # of the command whose output the next three describe
        self._command_bytes = 0
        self._output_bytes: dict[_ClientId, int] = {}
        self._first_caller_ids: dict[_ClientId, int] = {}  # a `Caller` would keep its connection alive
        self.apply_limits(limits)

    def apply_limits(self, limits: Limits) -> None:
        self._max_subscriptions = SUBSCRIPTION_FACTOR * limits.max_subscriptions
        self._max_output_bytes = OUTPUT_FACTOR * limits.max_send_buffer_bytes
        # A connection may queue this much between two calls of `charge_output`.
        self.chunk_bytes = max(1, (limits.max_send_buffer_bytes or 2**40) // _CHUNKS_PER_SEND_BUFFER)
        self._unattributed_bytes = _UNATTRIBUTED_CHUNKS * self.chunk_bytes

    def count_subscription(self, caller: Caller, subscription: Subscription) -> None:
        """Counts `subscription` once for each of its keys until it stops, or rejects it."""
        client_id, key_count = _get_client_id(caller), len(subscription.keys)
        count = self._subscription_counts.get(client_id, 0) + key_count
        if 0 < self._max_subscriptions < count:
            scope = "participant" if caller.mp_id else "address"
            raise Rejection(
                Code.RATE_LIMITED,
                f"Too many subscriptions: the limit is {self._max_subscriptions} per {scope}",
                hint=f"that is {SUBSCRIPTION_FACTOR} times max_subscriptions; each instrument of a stream counts",
            )
        if key_count:
            self._subscription_counts[client_id] = count
            subscription.on_stop = partial(self._release_subscription, client_id, key_count)

    def _release_subscription(self, client_id: _ClientId, key_count: int) -> None:
        self._subscription_counts[client_id] -= key_count
        if not self._subscription_counts[client_id]:
            del self._subscription_counts[client_id]

    def charge_output(self, caller: Caller, byte_count: int) -> bool:
        """Counts `byte_count` queued bytes. Returns False if `caller` must be disconnected as a slow reader.

        Only the events of a command count. The client's first connection to receive them is never disconnected here.
        """
        caller.uncharged_bytes += byte_count
        if caller.uncharged_bytes < self.chunk_bytes:
            return True
        byte_count, caller.uncharged_bytes = caller.uncharged_bytes, 0
        event_log = self._sequencer.engine.log
        if not event_log.events or not self._max_output_bytes:
            return True
        if event_log.tracking != self._tracking:
            self._tracking = event_log.tracking
            if self._command_bytes > self._unattributed_bytes:
                self._output_bytes.clear()
                self._first_caller_ids.clear()
            self._command_bytes = 0
        self._command_bytes += byte_count
        if self._command_bytes <= self._unattributed_bytes:
            return True
        client_id = _get_client_id(caller)
        total_bytes = self._output_bytes[client_id] = self._output_bytes.get(client_id, 0) + byte_count
        is_first = self._first_caller_ids.setdefault(client_id, id(caller)) == id(caller)
        return is_first or total_bytes <= self._max_output_bytes


def _get_client_id(caller: Caller) -> _ClientId:
    return caller.mp_id or caller.address
