"""The data directory's copy of the log: loading, comparing, syncing and backfilling it."""

import asyncio
import logging
import shutil

from ..history.index import remove_index
from ..storage.data_directory import JOURNAL_DIRECTORY, SNAPSHOT_DIRECTORY, create_directories
from ..storage.disk import Disk, StorageError
from ..storage.records import JournalPosition, Record
from ..storage.recovery import RecoveryResult, ReplayDivergence, recover
from ..storage.segments import Segments
from ..storage.snapshots import (
    check_snapshot,
    format_snapshot_name,
    list_snapshot_names,
    parse_snapshot_sequence,
    store_snapshot,
)
from .epoch import create_token
from .generation import GenerationStore
from .log import Cursor, DamagedLog, Log, LogTail
from .membership import StateFile
from .snapshot_store import SnapshotStore

log = logging.getLogger(__name__)

_BACKFILL_DIRECTORY = "backfill"


async def get_first_record(stream: Log) -> int:
    """Returns the sequence of the oldest record in `stream`, or 1 if it is empty."""
    first, last = await stream.get_bounds()
    return (await stream.get_message(first)).record if first <= last else 1


async def find_record(stream: Log, sequence: int) -> Record | None:
    cursor = Cursor(stream, await stream.seek(sequence - 1))
    async for record in cursor.read(await stream.seek(sequence)):
        if record is not None:
            return record
    return None


async def _contains_position(stream: Log, position: JournalPosition) -> bool:
    record = await find_record(stream, position.sequence)
    return record is not None and record.header.end == position


class Cache:
    def __init__(self, segments: Segments, stream: Log, state_file: StateFile) -> None:
        self.segments = segments
        self._log = stream
        self.state_file = state_file
        # The directory's last record, if the log lacked it at startup. The log has either lost it or never stored it,
        # so it stays on disk, unapplied, until a leader decides.
        self.unconfirmed_record: Record | None = None
        self._synced_sequence = 0

    def get_last_record(self) -> int:
        return self.segments.end.sequence + (self.unconfirmed_record is not None)

    async def load(self) -> RecoveryResult:
        """Loads the directory, or rebuilds it from NATS if it is damaged or the log has been pruned past it."""
        segments, self.unconfirmed_record = self.segments, None
        try:
            segments.load()
            if segments.end.sequence >= await get_first_record(self._log):
                segments.prepare_to_append()
                await self._withhold_unconfirmed_record()
                return recover(segments)
        except (ReplayDivergence, DamagedLog):
            raise
        except StorageError as error:
            if self.state_file.is_last_leader() and not await self._is_log_complete():
                raise StorageError(
                    f"{error}. NATS may have lost commands that only this directory holds, so it is not rebuilt: "
                    "restore it, or use an empty directory"
                ) from None
            log.warning("rebuilding the data directory from the log: %s", error)  # as after a power cut
        if self.state_file.is_last_leader():  # the other servers must not rely on a journal that is gone
            self.state_file.state.server_id = create_token()
            await self.state_file.save()
        self.unconfirmed_record = None
        await _rebuild_from_log(segments, self._log)
        return recover(segments)

    async def _is_log_complete(self) -> bool:
        generation = await GenerationStore(self._log).get_generation()
        return (await self._log.get_tail()).epoch.generation == generation

    async def _withhold_unconfirmed_record(self) -> None:
        end, names = self.segments.end, list_snapshot_names(self.segments.disk)
        has_snapshot = any(parse_snapshot_sequence(name) >= end.sequence for name in names)
        if not has_snapshot and not await _contains_position(self._log, end):  # only a confirmed record has a snapshot
            self.unconfirmed_record = self.segments.uncommit_last()

    async def discard_unconfirmed_record(self) -> None:
        record, self.unconfirmed_record = self.unconfirmed_record, None
        if record is not None:
            log.info("discarding record %d, which a later leader has replaced", record.header.sequence)
            try:
                await asyncio.to_thread(self.segments.retract, record)
            except OSError as error:
                raise StorageError(f"cannot write to the data directory: {error}") from None

    async def require_common_history(self, tail: LogTail) -> None:
        """Raises StorageError unless one of the directory and the log is a prefix of the other."""
        segments = self.segments
        sequence, first_in_log = min(tail.last_record, segments.end.sequence), await get_first_record(self._log)
        if first_in_log > segments.end.sequence + 1:
            raise StorageError("the log has been pruned past this server's place in it; restart the server")
        if sequence < max(first_in_log, segments.start.sequence + 1):
            return  # they have no record in common
        if not await _contains_position(self._log, next(segments.read_after(sequence - 1)).header.end):
            raise StorageError(
                f"{segments.disk.root} and the stream {self._log.stream} differ at record {sequence}. "
                "If NATS has lost data, this directory may hold acknowledged commands that the venue lacks: "
                "see docs/guides/cluster.md. Else use an empty directory"
            )

    async def sync(self) -> None:
        """Makes every record that the server has followed durable."""
        segments, sequence = self.segments.files, self.segments.end.sequence
        ends = [segment.start.sequence for segment in segments[1:]] + [sequence]
        names = [segment.name for segment, end in zip(segments, ends, strict=False) if end > self._synced_sequence]
        try:
            if names:
                await asyncio.to_thread(_sync_segments, self.segments.disk, names)
        except OSError as error:
            raise StorageError(f"cannot sync the data directory: {error}") from None
        self._synced_sequence = sequence


def _sync_segments(disk: Disk, names: list[str]) -> None:
    for name in names:
        if (disk.root / name).exists():  # else it has been pruned
            disk.sync(name)
            disk.close(name)
    disk.sync_directory(JOURNAL_DIRECTORY)


async def _rebuild_from_log(segments: Segments, stream: Log) -> None:
    disk = segments.disk
    for name in disk.list_names(SNAPSHOT_DIRECTORY) + disk.list_names(JOURNAL_DIRECTORY):
        disk.remove(name)
    disk.sync_directory(SNAPSHOT_DIRECTORY)
    remove_index(disk.root)
    segments.load()
    async for data in SnapshotStore(stream).read_newest_first():
        position = check_snapshot(data)
        record = await find_record(stream, position.sequence)
        if record is not None and record.header.end == position:  # else the log has lost that record
            store_snapshot(disk, data, format_snapshot_name(position.sequence))
            segments.write(record)
            segments.commit(record)
            log.info("joining from the snapshot at record %d", position.sequence)
            return
    if await get_first_record(stream) > 1:
        raise StorageError(f"the stream {stream.stream} is pruned, and no good snapshot stands for what came before")


async def backfill(stream: Log, segments: Segments) -> None:
    """Copies the records of `stream` that precede the first record of `segments`."""
    start, root = segments.start, segments.disk.root
    if await get_first_record(stream) > start.sequence:
        return
    await asyncio.to_thread(shutil.rmtree, root / _BACKFILL_DIRECTORY, ignore_errors=True)
    await asyncio.to_thread(create_directories, root / _BACKFILL_DIRECTORY)
    older = Segments(Disk(root / _BACKFILL_DIRECTORY))
    try:
        async for record in Cursor(stream, (await stream.get_bounds())[0] - 1).read(await stream.seek(start.sequence)):
            if record is not None:
                if older.files and record.header.start != older.end:
                    raise StorageError(f"record {record.header.sequence} of the log does not follow the one before")
                await asyncio.to_thread(older.write, record, sync=False)
                older.commit(record)
    finally:
        await asyncio.to_thread(older.close)
    await asyncio.to_thread(_sync_segments, older.disk, [segment.name for segment in older.files])
    if older.end == segments.start:  # otherwise the cache was pruned in the meantime, and these are obsolete
        for segment in reversed(older.files):  # newest first, so that a crash leaves no gap
            await asyncio.to_thread(segments.disk.rename, f"{_BACKFILL_DIRECTORY}/{segment.name}", segment.name)
            await asyncio.to_thread(segments.disk.sync_directory, JOURNAL_DIRECTORY)
        segments.files = older.files + segments.files
        log.info("filled in the history from record %d", segments.start.sequence + 1)
    await asyncio.to_thread(shutil.rmtree, root / _BACKFILL_DIRECTORY)
