"""Takes snapshots while trading continues, and prunes the journal segments that they cover."""

import asyncio
import errno
import logging
import os
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from ...engine.api import Engine
from ..runtime.fork import FAILED, run_in_child
from ..runtime.tasks import run_shielded
from ..storage.data_directory import SNAPSHOT_DIRECTORY
from ..storage.disk import Disk
from ..storage.records import JournalPosition
from ..storage.snapshots import (
    COPY_SUFFIX,
    DRAFT_SUFFIX,
    BadSnapshot,
    check_snapshot,
    encode_snapshot,
    format_snapshot_name,
    list_snapshot_names,
    parse_snapshot_sequence,
    store_snapshot,
)
from .sequencer import Sequencer
from .status import LOW_DISK_HINT
from .tuning import Tuning

log = logging.getLogger(__name__)

PERIOD_SECONDS = 600
RETRY_SECONDS = 30

DraftWriter = Callable[[Disk, str, Engine, JournalPosition], Awaitable[None]]
"""Captures the venue before it returns. Awaiting its result completes the write and sync of the named file."""

Upload = asyncio.Task[str | None]
"""An upload of a snapshot to a cluster's store. Its result is the error message, or None on success."""


def _write_draft(max_bytes: int, disk: Disk, name: str, engine: Engine, position: JournalPosition) -> Awaitable[None]:
    def write() -> int:
        data = encode_snapshot(engine, position)
        if len(data) > max_bytes:
            return errno.ENOSPC
        try:
            type(disk)(disk.root).write_file(name, data)
        except OSError as error:
            return error.errno or errno.EIO
        return 0

    return _require_success(run_in_child(write))


async def _require_success(child: Awaitable[int]) -> None:
    status = await child
    if status:
        raise OSError("the process that writes it has failed" if status == FAILED else os.strerror(status))


class Snapshotter:
    def __init__(
        self, sequencer: Sequencer, tuning: Tuning, valid_sequence: int, draft_writer: DraftWriter | None = None
    ) -> None:
        self._sequencer = sequencer
        self._segments = segments = sequencer.journal.segments
        self._min_journal_bytes = tuning.snapshot_after_bytes
        self._disk = segments.disk
        self._draft_writer = draft_writer
        self._lock = asyncio.Lock()
        self.retain_days: int | None = None
        self.expired_sequence = 0  # the segments that end by this record are pruned, whatever their age
        self.sequence = valid_sequence  # of the newest snapshot known to be valid
        self.on_stored: Callable[[str], Upload | None] | None = None
        names = [name for name in list_snapshot_names(self._disk) if parse_snapshot_sequence(name) == valid_sequence]
        self._size_bytes = self._disk.get_size(names[0]) if names else 0
        # Counts the replayed journal, so that repeated crashes do not lengthen the replay.
        self._bytes_at_last_snapshot = -segments.count_bytes_after(valid_sequence)
        self._taken_at = time.monotonic()
        self._retry_at = 0.0
        self._remove_drafts()

    def _remove_drafts(self) -> None:
        for name in self._disk.list_names(SNAPSHOT_DIRECTORY):
            if name.endswith(DRAFT_SUFFIX):
                self._disk.remove(name)

    def is_due(self) -> bool:
        """Returns whether to take a snapshot. A larger state costs more, and so waits for more journal."""
        now, sequencer = time.monotonic(), self._sequencer
        if self._lock.locked() or now < self._retry_at:
            return False
        if self._count_expired(sequencer.durable_position.sequence):
            return True
        new_bytes = sequencer.journaled_bytes - self._bytes_at_last_snapshot
        is_stale = now - self._taken_at >= PERIOD_SECONDS and sequencer.durable_position.sequence > self.sequence
        return is_stale or new_bytes >= max(self._min_journal_bytes, self._size_bytes)

    def has_disk_space(self) -> bool:
        """Returns whether a snapshot of the last one's size may be written."""
        return self._get_max_bytes() > self._size_bytes

    def _get_max_bytes(self) -> int:
        """Returns the size limit: the space above the reserve, or, if pruning follows, a quarter of the free space."""
        disk_space = self._sequencer.disk_space
        will_prune = self._count_expired(self._sequencer.durable_position.sequence) > 0
        return max(disk_space.get_spare_bytes(), disk_space.free_bytes // 4 if will_prune else 0)

    async def take_snapshot(self, *, awaits_upload: bool = False) -> str | None:
        """Takes a snapshot. Returns None, or the logged reason for a failure, which leaves the journal intact."""
        # A cancelled caller must not release the lock while a child or a thread is still writing.
        return await run_shielded(self._take(awaits_upload=awaits_upload))

    async def _take(self, *, awaits_upload: bool) -> str | None:
        async with self._lock:
            self._retry_at = time.monotonic() + RETRY_SECONDS
            try:
                upload = await self._store()
                await self._prune()
            except OSError as error:
                log.error("cannot take a snapshot: %s", error)
                return f"cannot take a snapshot: {error}"
            self._retry_at = 0.0
        return await upload if awaits_upload and upload is not None else None

    async def _store(self) -> Upload | None:
        draft = f"{SNAPSHOT_DIRECTORY}/{os.getpid()}{DRAFT_SUFFIX}"
        max_bytes = self._get_max_bytes()
        if max_bytes <= 0:
            raise OSError(LOW_DISK_HINT)
        draft_writer = self._draft_writer or partial(_write_draft, max_bytes)
        try:
            boundary = await self._sequencer.call_at_batch_boundary(partial(draft_writer, self._disk, draft))
            position = boundary.position
            self._bytes_at_last_snapshot, self._taken_at = self._sequencer.journaled_bytes, time.monotonic()
            await boundary.result
            if not await boundary.is_durable:
                raise OSError("the journal did not take the commands that the snapshot holds")
            name = format_snapshot_name(position.sequence)
            await asyncio.to_thread(self._publish, draft, name, position.sequence)
        except OSError:
            with suppress(OSError):
                await asyncio.to_thread(self._disk.remove, draft)
            raise
        log.info("snapshot at record %d, %d bytes", position.sequence, self._size_bytes)
        return None if self.on_stored is None else self.on_stored(name)

    def _publish(self, draft: str, name: str, sequence: int) -> None:
        self._disk.rename(draft, name)
        self._disk.sync_directory(SNAPSHOT_DIRECTORY)
        self._size_bytes = self._disk.get_size(name)
        if sequence > self.sequence:
            self._remove_snapshots_except({sequence, self.sequence})
        self.sequence = sequence
        self._remove_drafts()  # the writer of a killed server may have finished one since the start

    def _remove_snapshots_except(self, sequences: set[int]) -> None:
        for name in list_snapshot_names(self._disk):
            if parse_snapshot_sequence(name) not in sequences:
                self._disk.remove(name)

    def _count_expired(self, sequence: int) -> int:
        count_by_age = 0 if self.retain_days is None else self._segments.count_expired(self.retain_days, sequence)
        last_sequence = min(sequence, self.expired_sequence)
        if last_sequence <= self._segments.start.sequence:
            return count_by_age
        return max(count_by_age, sum(segment.start.sequence <= last_sequence for segment in self._segments.files[1:]))

    async def _prune(self) -> None:
        count = self._count_expired(self.sequence)
        if count:
            start = self._segments.files[count].start.sequence
            await asyncio.to_thread(self._ensure_two_snapshots, start)
            self._segments.detach_oldest(count)  # on the event loop, so that it cannot race with a reader
            await asyncio.to_thread(self._segments.remove_detached)
            log.info("pruned the journal up to record %d", start)

    def _ensure_two_snapshots(self, start: int) -> None:
        """Ensures that two valid snapshots cover the records up to `start`, by copying the newest if necessary."""
        newest = format_snapshot_name(self.sequence)
        names = [name for name in list_snapshot_names(self._disk) if parse_snapshot_sequence(name) >= start]
        valid_names = list(filter(self._is_valid, names))
        if newest not in valid_names:
            raise OSError(f"{self._disk.describe(newest)} does not read back as it was written")
        if len(valid_names) < 2:
            store_snapshot(self._disk, self._disk.read(newest), format_snapshot_name(self.sequence, COPY_SUFFIX))
        self._remove_snapshots_except({parse_snapshot_sequence(name) for name in valid_names})

    def _is_valid(self, name: str) -> bool:
        try:
            check_snapshot(self._disk.read(name))
        except (BadSnapshot, OSError):
            return False
        return True
