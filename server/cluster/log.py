"""The journal's records as messages of one JetStream stream.

A record is split into parts that fit a message. A claim, a message without a payload, starts a new leader's term and
invalidates the parts of a record that the previous leader left incomplete. Each message is appended individually, and
only if the stream's last sequence is the expected one. That check is the only fencing.

`Nats-Expected-Last-Msg-Id` adds nothing while one message is in flight, and is harmful: a NATS node forgets the last id
when it restarts or catches up, and would then reject a message that the other replicas store.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import NamedTuple

from nats.aio.client import Client
from nats.errors import ConnectionReconnectingError
from nats.js import api, errors

from ..runtime.error_format import format_error
from ..storage.disk import StorageError
from ..storage.records import BadRecord, Record
from .epoch import Epoch, create_token
from .nats_client import NATS_ERRORS, retry_during_election
from .streams import load_valid_config

log = logging.getLogger(__name__)

_REQUEST_TIMEOUT_SECONDS = 1.0
_RETRY_SECONDS = 0.05
_REPLICA_TIMEOUT_NS = 3 * 10**9  # JetStream's replicas respond to a heartbeat every second
_MAX_PART_BYTES = 512 * 2**10
_READ_AHEAD = 16
_LABEL_HEADER = "Orderwire"
_WRONG_LAST_SEQUENCE = 10071
_REPLICAS_NOT_SUPPORTED = 10074
_JETSTREAM_NOT_ENABLED = (10039, 10076)

Precondition = Callable[[], Awaitable[None]]
"""Runs before each attempt to append a message, and raises AppendOutcomeUnknown to prevent it."""


class LeadershipLost(Exception):
    """Another server has appended to the log."""


class AppendOutcomeUnknown(Exception):
    """JetStream did not report whether a message was stored. Only reading the log can determine that."""


class DamagedLog(StorageError):
    """A message of the stream is not a valid part of a record."""


class Message(NamedTuple):
    record: int  # for a claim, the next record
    part: int
    parts: int  # 0 in a claim
    is_import: bool
    id: str
    data: bytes

    def get_epoch(self) -> Epoch:
        return Epoch.parse(self.id.partition(".")[0])


class LogTail(NamedTuple):
    first_message: int
    last_message: int
    last_record: int = 0  # the sequence of the last complete record
    epoch: Epoch = Epoch()  # of the last message
    is_import: bool = False  # whether the last message belongs to an unfinished migration


def _get_idle_seconds() -> float:
    return time.monotonic() - time.thread_time()


def get_heartbeat_subject(venue: str) -> str:
    return f"orderwire.{venue}.beat"


class Log:
    """A venue's stream. Reads raise one of `NATS_ERRORS` while JetStream does not respond."""

    def __init__(self, client: Client, venue: str) -> None:
        self.client = client
        self.venue = venue
        self.jetstream = client.jetstream(timeout=_REQUEST_TIMEOUT_SECONDS)
        self.stream = f"orderwire-{venue}"
        self.replicas = 1
        self._subject = f"orderwire.{venue}.log"

    def get_max_part_bytes(self) -> int:
        return min(_MAX_PART_BYTES, self.client.max_payload // 2)  # headers count toward the limit

    async def create(self, replicas: int | None) -> None:
        """Creates the stream unless it exists. Waits for a NATS cluster that is still electing its leaders."""
        await retry_during_election(lambda: self._find_or_create(replicas))

    async def _find_or_create(self, replicas: int | None) -> None:
        config = api.StreamConfig(
            name=self.stream,
            subjects=[self._subject],
            num_replicas=replicas or 3,
            storage=api.StorageType.FILE,
            discard=api.DiscardPolicy.NEW,  # a full store must reject new messages, never drop old ones
            deny_delete=True,
            duplicate_window=20,
        )
        try:
            actual = await load_valid_config(self.jetstream, config) or (await self.jetstream.add_stream(config)).config
        except errors.APIError as error:
            if error.err_code == _REPLICAS_NOT_SUPPORTED and replicas is None:
                log.warning("NATS is a single node, so the log has no replicas")
                await self._find_or_create(1)
                return
            if error.err_code in (_REPLICAS_NOT_SUPPORTED, *_JETSTREAM_NOT_ENABLED):
                raise StorageError(f"cannot open the JetStream stream {self.stream}: {format_error(error)}") from None
            raise
        self.replicas = actual.num_replicas or 1

    async def get_tail(self) -> LogTail:
        """Returns the state of the log's end. Recreates the stream if NATS has lost it."""
        try:
            first, last = await self.get_bounds()
        except errors.NotFoundError:
            await self._find_or_create(self.replicas)
            first, last = await self.get_bounds()
        if first > last:
            return LogTail(first, last)
        message = await self.get_message(last)
        last_record = message.record if message.part + 1 == message.parts else message.record - 1
        return LogTail(first, last, last_record, message.get_epoch(), message.is_import)

    async def get_bounds(self) -> tuple[int, int]:
        """Returns the stream sequences of the first and last message. In an empty stream, the first is higher."""
        state = (await self.jetstream.stream_info(self.stream)).state
        return max(1, state.first_seq), state.last_seq

    async def get_quorum_end(self) -> int | None:
        """Returns the last message's number, or None if the responding node cannot reach a majority of replicas."""
        info = await self.jetstream.stream_info(self.stream)
        if self.replicas > 1 and info.cluster is not None:
            reachable_count = 1 + sum((peer.active or 0) < _REPLICA_TIMEOUT_NS for peer in info.cluster.replicas or [])
            if not info.cluster.leader or 2 * reachable_count <= (info.config.num_replicas or 1):
                return None
        return info.state.last_seq

    async def get_message(self, number: int) -> Message:
        stored = await self.jetstream.get_msg(self.stream, number)
        headers = stored.headers or {}
        try:
            record, part, parts, is_import = map(int, headers[_LABEL_HEADER].split())
        except (KeyError, ValueError):
            raise DamagedLog(f"message {number} of the stream {self.stream} is not Orderwire's") from None
        return Message(record, part, parts, bool(is_import), headers.get(api.Header.MSG_ID, ""), stored.data or b"")

    async def seek(self, sequence: int) -> int:
        """Returns the number of the last message that precedes the records after `sequence`."""
        first, last = await self.get_bounds()
        low, high = first - 1, last
        while low < high:
            middle = (low + high + 1) // 2
            if (await self.get_message(middle)).record > sequence:
                high = middle - 1
            else:
                low = middle
        return low

    async def publish(
        self, after: int, message: Message, timeout_seconds: float, precondition: Precondition | None = None
    ) -> None:
        """Appends `message` as number `after + 1`. Retries are safe, since no other position is accepted."""
        label = f"{message.record} {message.part} {message.parts} {int(message.is_import)}"
        headers = {
            _LABEL_HEADER: label,
            api.Header.MSG_ID.value: message.id,
            api.Header.EXPECTED_LAST_SEQUENCE.value: str(after),
        }
        may_be_stored = False
        while True:
            if precondition is not None:
                await precondition()
            started = _get_idle_seconds()
            try:
                if not self.client.is_connected:  # the client would buffer the message for its next connection
                    raise ConnectionReconnectingError
                if await self._try_publish(after, message, headers, may_be_stored):
                    return
                raise LeadershipLost("another server has written to the log")
            except NATS_ERRORS as error:
                # Time in which this server was busy or paused does not count: a response may have been waiting.
                timeout_seconds -= min(_get_idle_seconds() - started, _REQUEST_TIMEOUT_SECONDS) + _RETRY_SECONDS
                if timeout_seconds < 0:
                    raise AppendOutcomeUnknown(f"JetStream did not respond: {format_error(error)}") from None
            may_be_stored = True
            await asyncio.sleep(_RETRY_SECONDS)

    async def _try_publish(self, after: int, message: Message, headers: dict[str, str], may_be_stored: bool) -> bool:
        try:
            ack = await self.jetstream.publish(self._subject, message.data, headers=headers)
            if not ack.duplicate:
                return ack.seq == after + 1
        except errors.APIError as error:
            if error.err_code != _WRONG_LAST_SEQUENCE:
                raise
            if not may_be_stored:
                return False
        return (await self.get_message(after + 1)).id == message.id


class Cursor:
    """A position in the log, to read from or append at."""

    def __init__(self, log: Log, position: int) -> None:
        self.log = log
        self.position = position
        self._message_id = ""  # of the message at `position`, if known
        self._parts: list[bytes] = []
        self.epoch = Epoch()  # of this cursor's latest claim
        self.writer = Epoch()  # of the message at `position`

    async def move_to(self, number: int, tail: LogTail) -> None:
        message = await self.log.get_message(number) if number >= tail.first_message else None
        self.position, self._parts = number, []
        self._message_id, self.writer = ("", Epoch()) if message is None else (message.id, message.get_epoch())

    def invalidate(self) -> None:
        self._message_id = ""

    async def is_valid(self, tail: LogTail) -> bool:
        """Returns whether the log still holds the last message that this cursor has passed."""
        is_in_range = tail.first_message <= self.position <= tail.last_message
        return is_in_range and self._message_id == (await self.log.get_message(self.position)).id

    async def read(self, last: int) -> AsyncIterator[Record | None]:
        """Yields each complete record, and None for each claim, up to message number `last`."""
        while self.position < last:
            numbers = range(self.position + 1, min(last, self.position + _READ_AHEAD) + 1)
            for message in await asyncio.gather(*map(self.log.get_message, numbers), return_exceptions=True):
                if isinstance(message, BaseException):
                    raise message
                self.position += 1
                self._message_id, self.writer = message.id, message.get_epoch()
                if not message.parts:
                    self._parts = []
                    yield None
                elif (record := self._assemble(message)) is not None:
                    yield record

    def _assemble(self, message: Message) -> Record | None:
        self._parts = [*self._parts[: message.part], message.data]
        if len(self._parts) != message.parts:
            return None
        data, self._parts = b"".join(self._parts), []
        try:
            return Record.read(data)
        except BadRecord as error:
            raise DamagedLog(f"message {self.position} of the stream {self.log.stream} is damaged: {error}") from None

    async def claim(
        self, next_record: int, timeout_seconds: float, is_import: bool = False, epoch: Epoch | None = None
    ) -> None:
        self.epoch = epoch or Epoch(nonce=create_token())
        await self._write(Message(next_record, 0, 0, is_import, str(self.epoch), b""), timeout_seconds)
        self._parts = []

    async def append(
        self, record: Record, timeout_seconds: float, is_import: bool = False, precondition: Precondition | None = None
    ) -> None:
        """Appends `record`. After a failure the cursor is invalid, and only rereading shows if it was stored."""
        size = self.log.get_max_part_bytes()
        sequence, offsets = record.header.sequence, range(0, len(record.data), size)
        for part, offset in enumerate(offsets):
            message_id, data = f"{self.epoch}.{sequence}.{part}", record.data[offset : offset + size]
            message = Message(sequence, part, len(offsets), is_import, message_id, data)
            await self._write(message, timeout_seconds, precondition)

    async def _write(self, message: Message, timeout_seconds: float, precondition: Precondition | None = None) -> None:
        self.invalidate()
        await self.log.publish(self.position, message, timeout_seconds, precondition)
        self.position += 1
        self._message_id, self.writer = message.id, self.epoch
