"""Acquires leadership without losing an acknowledged command.

If the log is complete, any server that has read it may claim it. Otherwise the servers compare their data directories,
and the one with the highest rank appends the records that the log lacks before it claims leadership.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from nats.aio.msg import Msg

from ..runtime.error_format import format_error
from ..storage.disk import StorageError
from ..storage.records import Record
from .cache import Cache
from .epoch import create_leader_epoch, create_token
from .generation import GENERATION_TIMEOUT_SECONDS, GenerationStore
from .journal import APPEND_TIMEOUT_SECONDS
from .log import Cursor, LogTail
from .membership import Membership, PeerReport, find_missing_servers
from .nats_client import NATS_ERRORS, retry_during_election
from .snapshot_store import SnapshotStore

log = logging.getLogger(__name__)

_CLAIM_TIMEOUT_SECONDS = 1.0
_FORCE_SECONDS = 10.0  # how long a `force-takeover` stays in effect


def get_force_subject(venue: str) -> str:
    return f"orderwire.{venue}.force"


class Takeover:
    def __init__(
        self, cursor: Cursor, cache: Cache, membership: Membership, apply_record: Callable[[Record], Awaitable[None]]
    ) -> None:
        self._cursor = cursor
        self._log = cursor.log
        self._generations = GenerationStore(cursor.log)
        self._cache = cache
        self._state = cache.state_file.state
        self._membership = membership
        self._apply_record = apply_record
        self._forced_until = 0.0
        self._is_generation_unavailable = False
        self.wait_reason: str | None = None  # names the servers without which nobody may lead
        self.has_recovered = False  # whether the latest claim found a log that could be incomplete

    async def listen_for_force(self) -> None:
        await self._log.client.subscribe(get_force_subject(self._log.venue), cb=self._handle_force)

    async def _handle_force(self, message: Msg) -> None:
        if self.wait_reason is not None:
            self._forced_until = time.monotonic() + _FORCE_SECONDS
            await message.respond(self.wait_reason.encode())

    async def try_claim(self, tail: LogTail) -> bool:
        """Returns whether this server has become the leader. Call it after reading the log up to `tail`.

        Raises LeadershipLost or AppendOutcomeUnknown if a write to the log fails.
        """
        if tail.is_import and not self._state.epoch.term:
            raise StorageError(f"the stream {self._log.stream} holds half a migration; run that again to finish it")
        generation = await self._get_generation()
        is_same_generation = bool(generation) and tail.epoch.generation == generation
        is_complete = is_same_generation and tail.last_record >= self._cache.segments.end.sequence
        if not is_complete and not await self._win_election():
            return False
        await self._cache.sync()
        if tail.last_record < self._cache.get_last_record():
            await self._append_lost_records(tail)
        epoch = create_leader_epoch(max(self._state.epoch.term, tail.epoch.term), self._state.server_id, generation)
        await self._cursor.claim(self._cache.get_last_record() + 1, _CLAIM_TIMEOUT_SECONDS, epoch=epoch)
        self._state.epoch = epoch  # only after the claim, since a failed one must not outrank the actual leader
        await self._cache.state_file.save()
        self.wait_reason, self._forced_until = None, 0.0
        self.has_recovered = not is_complete and self._cache.get_last_record() > 0
        return True

    async def _get_generation(self) -> str:
        """Returns the generation, or "" if its stream stays unavailable, as it can after an election in NATS 2.15."""

        async def read_generation() -> str:
            await self._generations.validate_settings()
            return await self._generations.get_generation()

        timeout_seconds = 0 if self._is_generation_unavailable else GENERATION_TIMEOUT_SECONDS
        try:
            generation = await retry_during_election(read_generation, timeout_seconds)
        except NATS_ERRORS as error:
            if not self._is_generation_unavailable:
                log.warning(
                    "NATS's memory storage is unavailable, so a takeover needs the last leader: %s", format_error(error)
                )
            generation = ""
        self._is_generation_unavailable = not generation
        return generation

    async def _win_election(self) -> bool:
        """Returns whether this server's directory holds every acknowledged command, or the takeover is forced."""
        reports = [*await self._membership.poll_peers(), self._membership.build_report()]
        missing = find_missing_servers(reports)
        names = ", ".join(f"{url} (id {server_id})" for server_id, url in sorted(missing.items()))
        wait_reason = f"NATS may have lost messages, so waiting for {names}" if missing else None
        if wait_reason is not None and wait_reason != self.wait_reason:
            log.warning("%s. If that data is gone for good, run `orderwire-server force-takeover`", wait_reason)
        self.wait_reason = wait_reason
        if max(reports, key=PeerReport.get_rank).server_id != self._state.server_id:
            return False
        if missing and time.monotonic() < self._forced_until:
            log.warning("forced to take over without %s", names)
            await SnapshotStore(self._log).delete_after(self._cache.get_last_record())
            await self._membership.remove_peers(list(missing))
            return True
        return not missing

    async def _append_lost_records(self, tail: LogTail) -> None:
        segments = self._cache.segments
        if 0 < tail.last_record < segments.start.sequence:
            raise StorageError(
                f"the stream {self._log.stream} ends at record {tail.last_record}, and {segments.disk.root} begins at "
                f"record {segments.start.sequence + 1}: back it up, and migrate the copy to a new --venue"
            )
        first_record = max(tail.last_record, segments.start.sequence) + 1
        log.warning("appending records %d to %d, which the log lacks", first_record, self._cache.get_last_record())
        # With the old term and no generation, so that no other server mistakes a partial copy for a complete one.
        epoch = self._state.epoch._replace(generation="", nonce=create_token())
        await self._cursor.claim(first_record, _CLAIM_TIMEOUT_SECONDS, epoch=epoch)
        if self._cache.unconfirmed_record is not None:
            await self._apply_record(self._cache.unconfirmed_record)
        records = segments.read_after(first_record - 1)
        while (record := await asyncio.to_thread(next, records, None)) is not None:
            await self._cursor.append(record, APPEND_TIMEOUT_SECONDS)
