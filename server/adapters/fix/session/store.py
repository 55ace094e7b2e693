"""Stores a session's sequence numbers and sent messages as session state, in the same journal record as its commands.

After a crash, therefore, either an order was executed, its sequence number is consumed and its reports can be resent,
or none of these is true.

Output that reports no change, such as heartbeats and rejections, must not exhaust the disk reserve. When the disk is
low, such batches journal a lease instead of their numbers: a range of outbound numbers that the session may use without
another write. After a crash the session resumes beyond the lease. The inbound number is then stale, so requests that
the client resends may have been rejected already, and `replay_limit` rejects them again.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Mapping
from typing import Final

from msgspec import json

from .....engine.model.commands import SaveSessionState
from ....gateway import Caller, Gateway
from .request_ids import append_request_ids, has_request_id

MAX_SESSIONS_PER_KEY: Final = 1000
LEASE_SIZE: Final = 1_000_000  # outbound sequence numbers
MAX_SEQUENCE: Final = 2**62

_NUMBERS: Final = "numbers"
_CHECKPOINT_SPACING: Final = 10_000  # tracking numbers
_MAX_CHECKPOINTS: Final = 64
_MAX_UNJOURNALED_IDS: Final = 100
_decode_checkpoints: Final = json.Decoder(list[tuple[int, int]]).decode


class SequenceNumbers:
    def __init__(
        self, epoch: int, next_in: int, next_out: int, tracking: int, replay_limit: int = 0, lease_end: int = 0
    ) -> None:
        self.epoch = epoch  # distinguishes this sequence from those before a reset, and from other sessions'
        self.next_in = next_in
        self.next_out = next_out
        self.tracking = tracking  # reports up to this tracking number have sequence numbers
        self.replay_limit = replay_limit  # inbound numbers below it may have had a response without a journal record
        self.lease_end = lease_end  # outbound numbers below it may be used without a journal record

    @staticmethod
    def parse(text: str) -> SequenceNumbers:
        return SequenceNumbers(*[int(number) for number in text.split()])

    def serialize(self) -> str:
        text = f"{self.epoch} {self.next_in} {self.next_out} {self.tracking}"
        is_exact = not self.lease_end and self.replay_limit <= self.next_in
        return text if is_exact else f"{text} {self.replay_limit} {self.lease_end}"


class MemoryState:
    """The state that a session with a lease has not journaled. It outlives the connection."""

    def __init__(self, journaled_text: str) -> None:
        self.journaled_text = journaled_text  # the state is valid only while the journal has these numbers
        self.numbers = SequenceNumbers.parse(journaled_text)
        self.request_ids: deque[str] = deque(maxlen=_MAX_UNJOURNALED_IDS)


class MessageStore:
    """Persists one session. If `is_durable` is False, as on a follower, the state lasts only for the connection."""

    def __init__(
        self, gateway: Gateway, caller: Caller, comp_id: str, memory: MemoryState | None, *, is_durable: bool
    ) -> None:
        self._gateway = gateway
        self._caller = caller
        self._comp_id = comp_id
        self.is_durable = is_durable
        self.numbers_key = build_state_key(comp_id, _NUMBERS)
        self._checkpoints_key = build_state_key(comp_id, "marks")
        self._venue_key = build_state_key(comp_id, "venue")
        self._unsaved: list[bytes] = []
        self._other_entries: list[SaveSessionState] = []
        self._request_ids: list[str] = []
        self._has_unstored_response = False

        entries: Mapping[str, str] = gateway.session_store.get_latest(caller) if is_durable else {}
        self.is_new = self.numbers_key not in entries
        journaled_text = entries.get(self.numbers_key, "0 1 1 0")
        if memory is None or memory.journaled_text != journaled_text:
            memory = MemoryState(journaled_text)
            if memory.numbers.lease_end:
                memory.numbers.next_out, memory.numbers.replay_limit = memory.numbers.lease_end, MAX_SEQUENCE
        self._memory = memory
        self.numbers = memory.numbers
        self._first_unsaved = self.numbers.next_out
        # An index into the journal: pairs of a sequence number and the last tracking number when it was stored.
        self._checkpoints: list[tuple[int, int]] = _decode_checkpoints(entries.get(self._checkpoints_key, "[]"))
        # The client may have received reports that a restored backup does not contain.
        self.is_from_backup = entries.get(self._venue_key, gateway.venue_id) != gateway.venue_id
        if self.is_new:
            self.reset()
            evicted_keys = _find_evicted_keys(entries)
            self._other_entries += [SaveSessionState(name, None) for name in evicted_keys]
            if evicted_keys:  # this session may have been evicted too, and its client would resend all its requests
                self.numbers.replay_limit = MAX_SEQUENCE

    def reset(self) -> None:
        self.numbers, self._first_unsaved = SequenceNumbers(time.time_ns(), 1, 1, self._gateway.last_tracking), 1
        self._memory.numbers = self.numbers
        self._unsaved, self._checkpoints, self.is_from_backup = [], [], False
        self.add_entry(SaveSessionState(self._venue_key, self._gateway.venue_id))

    def add_message(self, message: bytes) -> None:
        if self.is_durable:
            self._unsaved.append(message)

    def add_entry(self, entry: SaveSessionState) -> None:
        """Queues `entry`, whose name comes from `build_state_key`, for the next `save`."""
        self._other_entries.append(entry)

    def add_request_id(self, request_id: str) -> None:
        """Queues the ClOrdID of a request whose response is stored, for the next `save`."""
        if self.is_durable:
            self._request_ids.append(request_id)

    def record_unstored_response(self, request_id: str | None) -> None:
        """Lets the batch skip its journal write, unless something else in it needs one."""
        self._has_unstored_response = True
        if request_id is not None:
            self._memory.request_ids.append(request_id)

    def has_seen_request(self, request_id: str) -> bool:
        if request_id in self._request_ids or request_id in self._memory.request_ids:
            return True
        return has_request_id(self._gateway.session_store.get_latest(self._caller), self._comp_id, request_id)

    def get_memory_state(self) -> MemoryState | None:
        """Returns the unjournaled state that the session's next connection needs, if any."""
        return self._memory if self.numbers.lease_end and not self._must_write() else None

    def _must_write(self) -> bool:
        return bool(self._unsaved or self._other_entries or self._request_ids)

    def save(self) -> None:
        """Journals the pending changes. Raises `Rejection` if the server is no longer the leader."""
        if not self.is_durable:
            return
        numbers, memory, session_store = self.numbers, self._memory, self._gateway.session_store
        uses_lease, self._has_unstored_response = self._has_unstored_response or self._gateway.is_disk_low, False
        if not uses_lease:
            numbers.lease_end = 0
            self._request_ids.extend(memory.request_ids)
            memory.request_ids.clear()
        elif numbers.next_out > numbers.lease_end:
            numbers.lease_end = numbers.next_out + LEASE_SIZE
        elif not self._must_write():
            return
        for entry in self._other_entries:
            session_store.save(self._caller, entry)
        append_request_ids(session_store, self._caller, self._comp_id, self._request_ids)
        self._add_checkpoint()
        text = numbers.serialize()
        session_store.save(self._caller, SaveSessionState(self.numbers_key, text, b"".join(self._unsaved)))
        memory.journaled_text, self._first_unsaved = text, numbers.next_out
        self._unsaved, self._other_entries, self._request_ids = [], [], []

    def _add_checkpoint(self) -> None:
        checkpoints, tracking = self._checkpoints, self._gateway.last_tracking
        if (checkpoints and tracking - checkpoints[-1][1] < _CHECKPOINT_SPACING) or not self._gateway.is_state_trusted:
            return
        if len(checkpoints) >= _MAX_CHECKPOINTS:  # most resends are recent, so thin out the older checkpoints
            del checkpoints[1 : _MAX_CHECKPOINTS // 2 : 2]
        checkpoints.append((self._first_unsaved, tracking))
        entry = SaveSessionState(self._checkpoints_key, json.encode(checkpoints).decode())
        self._gateway.session_store.save(self._caller, entry)

    def get_tracking_before(self, sequence: int) -> int:
        """Returns the tracking number from which to read the journal for the messages from `sequence` on."""
        return max([tracking for first, tracking in self._checkpoints if first <= sequence], default=0)


def build_state_key(comp_id: str, subject: str) -> str:
    return f"fix\t{comp_id}\t{subject}"


def _find_evicted_keys(entries: Mapping[str, str]) -> list[str]:
    """Returns the keys of the oldest sessions' entries, which must be deleted for a new session to fit."""
    suffix = f"\t{_NUMBERS}"
    prefixes = [name.removesuffix(_NUMBERS) for name in entries if name.endswith(suffix)]
    oldest = tuple(prefixes[: max(0, len(prefixes) + 1 - MAX_SESSIONS_PER_KEY)])
    return [name for name in entries if name.startswith(oldest)] if oldest else []
