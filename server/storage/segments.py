"""The journal's files: consecutive records, split into segments that are named after their first sequence.

The last segment may end in preallocated zeros. A sync within the file's existing size does not involve the file
system's journal, which about halves its cost. Every other segment ends with its last record.
"""

import logging
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from ...protocol.instants import DAY
from .data_directory import JOURNAL_DIRECTORY
from .disk import Disk, StorageError
from .records import HEADER_BYTES, MAGIC, BadRecord, JournalPosition, Record, RecordHeader, read_header

log = logging.getLogger(__name__)

SEGMENT_BYTES = 32 * 2**20
_INDEX_INTERVAL_BYTES = 256 * 2**10
_CHUNK_BYTES = 64 * 2**10
_TAIL_BYTES = 2**20
_PADDING_BYTES = 2**20
_SUFFIX = ".journal"


def format_segment_name(sequence: int) -> str:
    return f"{JOURNAL_DIRECTORY}/{sequence:020d}{_SUFFIX}"


class Segment:
    """Holds the records of at most one UTC day, so that old days can be removed as whole files."""

    def __init__(self, name: str, first: RecordHeader, size: int) -> None:
        self.name = name
        self.start = first.start
        self.day = first.time_ns // DAY
        self.size = size  # the readable bytes, all of which are durable
        self.sparse_index: list[tuple[JournalPosition, int]] = [(first.start, 0)]  # filled in lazily

    def index_record(self, header: RecordHeader, offset: int) -> None:
        if offset >= self.sparse_index[-1][1] + _INDEX_INTERVAL_BYTES:
            self.sparse_index.append((header.start, offset))


class Padding(NamedTuple):
    name: str
    start: int
    end: int


class Segments:
    """`write` blocks, and may run on a thread. `commit` then makes the record readable."""

    def __init__(self, disk: Disk, segment_bytes: int = SEGMENT_BYTES) -> None:
        self.disk = disk
        self._segment_bytes = segment_bytes
        self.files: list[Segment] = []
        self.end = JournalPosition()
        self._torn_tail: tuple[str, int] | None = None
        self._padding: Padding | None = None
        self._last_offset = 0  # of the last record that `load` found
        self._tail = bytearray()  # the end of the last segment
        self._detached: list[str] = []  # pruned segments whose files still exist, oldest first
        self.last_pruned_day = -1  # of the newest segment that this process has pruned

    @property
    def start(self) -> JournalPosition:
        return self.files[0].start if self.files else self.end

    def load(self) -> None:
        """Finds the end of the journal, without modifying any file."""
        self.files, self.end, self._tail = [], JournalPosition(), bytearray()
        self._torn_tail = self._padding = None
        names = [name for name in self.disk.list_names(JOURNAL_DIRECTORY) if name.endswith(_SUFFIX)]
        if names and not self._load_last(names[-1], may_be_torn=True):
            names.pop()
            if names:
                self._load_last(names[-1], may_be_torn=False)
        self.files[:0] = [self._open_segment(name) for name in names[:-1]]

    def refresh_up_to(self, sequence: int) -> None:
        """Lists the segments up to the durable record `sequence`, for a reader in another process."""
        if self.files:
            with suppress(FileNotFoundError):
                self.files[-1].size = self.disk.get_size(self.files[-1].name)
        known, last = {segment.name: segment for segment in self.files}, format_segment_name(sequence)
        names = [name for name in self.disk.list_names(JOURNAL_DIRECTORY) if name.endswith(_SUFFIX) and name <= last]
        self.files = [known.get(name) or self._open_segment(name) for name in names]
        self.end = JournalPosition(sequence)

    def _open_segment(self, name: str) -> Segment:
        try:
            return Segment(name, read_header(self.disk.read(name, 0, HEADER_BYTES)), self.disk.get_size(name))
        except BadRecord as error:
            raise self.build_corruption_error(name, 0, str(error)) from None

    def _load_last(self, name: str, *, may_be_torn: bool) -> bool:
        data, offset = self.disk.read(name), 0
        while offset < len(data) or not offset:
            try:
                header = Record.read(data, offset).header
            except BadRecord as error:
                if not may_be_torn or (_has_later_data(data, offset) and not self._is_intact_on_reread(name, offset)):
                    raise self.build_corruption_error(name, offset, str(error)) from None
                if offset and not data[offset:].strip(b"\0"):
                    self._padding = Padding(name, offset, len(data))
                else:
                    self._torn_tail = (name, offset)
                break
            if not offset:
                self.files = [Segment(name, header, 0)]
            elif header.start != self.end:
                raise self.build_corruption_error(
                    name, offset, f"record {header.sequence} does not follow the one before"
                )
            self.files[-1].index_record(header, offset)
            self._last_offset = offset
            offset = self.files[-1].size = offset + header.size
            self.end = header.end
        return offset > 0

    def _is_intact_on_reread(self, name: str, offset: int) -> bool:
        """Rereads the record at `offset`: a reader that races a running server can see zeros before later records."""
        with suppress(BadRecord):
            return bool(Record.read(self.disk.read(name, offset)))
        return False

    def build_corruption_error(self, name: str, offset: int, reason: str) -> StorageError:
        return StorageError(f"{self.disk.describe(name)} is damaged at byte {offset}: {reason}")

    def has_torn_tail(self) -> bool:
        return self._torn_tail is not None

    def prepare_to_append(self) -> None:
        """Drops a torn last record, and syncs what a killed server may have written without syncing."""
        if self._torn_tail is not None:
            name, offset = self._torn_tail
            log.warning("dropping a half-written record at byte %d of %s", offset, self.disk.describe(name))
            if offset:
                self.disk.truncate(name, offset)
            else:
                self.disk.remove(name)
            self._torn_tail = None
        self._truncate_padding()
        if self.files:
            # After a failed sync, the page cache marks the last record clean although the disk lacks it.
            self.disk.rewrite(self.files[-1].name, self._last_offset)
            self.disk.sync(self.files[-1].name)
        self.disk.sync_directory(JOURNAL_DIRECTORY)

    def _begins_segment(self, header: RecordHeader) -> bool:
        last = self.files[-1] if self.files else None
        return last is None or last.size >= self._segment_bytes or header.time_ns // DAY != last.day

    def write(self, record: Record, *, sync: bool = True) -> None:
        is_first = self._begins_segment(record.header)
        name = format_segment_name(record.header.sequence) if is_first else self.files[-1].name
        size = 0 if is_first else self.files[-1].size
        if is_first and self.files:
            if self._truncate_padding():
                self.disk.sync(self.files[-1].name)  # before the next file exists
            self.disk.close(self.files[-1].name)
        try:
            self._write_padded(name, size, record.data, _PADDING_BYTES if sync else 0)
            if sync:
                self.disk.sync(name)
            if sync and is_first:
                self.disk.sync_directory(JOURNAL_DIRECTORY)
        except OSError:
            self._padding = None
            with suppress(OSError):  # the record was never acknowledged, so it can be dropped
                self.disk.truncate(name, size)
            raise

    def retract(self, record: Record) -> None:
        """Removes `record`, which was written but not committed."""
        self._padding = None
        if self._begins_segment(record.header):
            self.disk.remove(format_segment_name(record.header.sequence))
        else:
            self.disk.truncate(self.files[-1].name, self.files[-1].size)

    def uncommit_last(self) -> Record:
        """Reverts the last record to written and not committed. Call it right after `prepare_to_append`."""
        segment = self.files[-1]
        record = Record.read(self.disk.read(segment.name, self._last_offset))
        self.end, segment.size = record.header.start, self._last_offset
        segment.sparse_index = [entry for entry in segment.sparse_index if entry[1] < segment.size]
        if not segment.size:
            self.files.pop()
        return record

    def _write_padded(self, name: str, offset: int, data: bytes, padding_bytes: int) -> None:
        self.disk.write(name, offset, data)
        end = offset + len(data)
        padded_end = 0 if self._padding is None else self._padding.end
        target_end = min(end + padding_bytes, self._segment_bytes)
        if padded_end < end < target_end:
            padded_end = target_end
            with suppress(OSError):  # a disk too full for the padding may still fit records
                self.disk.write(name, end, bytes(padded_end - end))
        self._padding = Padding(name, end, padded_end) if end < padded_end else None

    def _truncate_padding(self) -> bool:
        padding, self._padding = self._padding, None
        if padding is not None:
            self.disk.truncate(padding.name, padding.start)
        return padding is not None

    def commit(self, record: Record) -> None:
        header = record.header
        if self._begins_segment(header):
            self.files.append(Segment(format_segment_name(header.sequence), header, 0))
            self._tail.clear()
        self.files[-1].index_record(header, self.files[-1].size)
        self.files[-1].size += header.size
        self.end = header.end
        if len(record.data) > _TAIL_BYTES:
            self._tail.clear()
        self._tail += record.data[-_TAIL_BYTES:]
        if len(self._tail) > 2 * _TAIL_BYTES:
            del self._tail[:-_TAIL_BYTES]

    def read_from_memory(self, name: str, offset: int, size: int) -> bytes | None:
        """Returns the bytes if they are in the cached tail, which lets a reader catch up with a busy journal."""
        start = offset - (self.files[-1].size - len(self._tail))
        return bytes(self._tail[start : start + size]) if name == self.files[-1].name and start >= 0 else None

    def count_bytes_after(self, sequence: int) -> int:
        """Returns a lower bound on the bytes after `sequence`: a segment that began earlier does not count."""
        return sum(segment.size for segment in self.files if segment.start.sequence >= sequence)

    def close(self) -> None:
        with suppress(OSError):  # the next start truncates it
            self._truncate_padding()
        if self.files:
            self.disk.close(self.files[-1].name)

    def count_expired(self, retain_days: int, sequence: int) -> int:
        """Counts the leading segments that are older than `retain_days` and end by `sequence`, excluding the last.

        Age counts from the last record's day: the engine's clock may be ahead of that, and a crash may set it back.
        """
        for index, (segment, successor) in enumerate(pairwise(self.files)):
            if segment.day >= self.files[-1].day - retain_days or successor.start.sequence > sequence:
                return index
        return max(0, len(self.files) - 1)

    def detach_oldest(self, count: int) -> None:
        """Hides the oldest `count` segments from readers. `remove_detached`, which blocks, deletes their files."""
        self._detached += [segment.name for segment in self.files[:count]]
        self.last_pruned_day = max((segment.day for segment in self.files[:count]), default=self.last_pruned_day)
        self.files = self.files[count:]

    def remove_detached(self) -> None:
        while self._detached:
            self.disk.remove(self._detached[0])
            self.disk.sync_directory(JOURNAL_DIRECTORY)  # after each file, so that a crash leaves no gap
            del self._detached[0]

    def read_after(self, sequence: int) -> Iterator[Record]:
        reader = JournalReader(self, "sequence", sequence)
        while not reader.is_at_end():
            record = reader.parse_next()
            if record is None:
                reader.feed(self.disk.read(*reader.get_next_read()))
            elif record.header.sequence > sequence:
                yield record


def _has_later_data(data: bytes, offset: int) -> bool:
    """Returns whether data follows the bad record at `offset`. Writes are serial, so that means corruption."""
    with suppress(BadRecord):
        return bool(data[offset + read_header(data, offset).size :].strip(b"\0"))
    while (offset := data.find(MAGIC, offset + 1)) >= 0:
        with suppress(BadRecord):
            return bool(read_header(data, offset))
    return False


class JournalReader:
    """Parses records from an indexed position at or before `number` in `field`. The caller performs the I/O."""

    def __init__(self, segments: Segments, field: str, number: int) -> None:
        self._segments = segments
        self.position = segments.end
        self._buffer = b""
        self._consumed = 0
        self._offset = 0  # of the next record, within the segment
        self._segment: Segment | None = None
        if segments.files:
            index = bisect_right(segments.files, number, key=lambda segment: int(getattr(segment.start, field)))
            self._segment = segments.files[max(0, index - 1)]
            index = bisect_right(self._segment.sparse_index, number, key=lambda entry: int(getattr(entry[0], field)))
            self.position, self._offset = self._segment.sparse_index[max(0, index - 1)]

    def is_at_end(self) -> bool:
        return self.position.sequence >= self._segments.end.sequence

    def parse_next(self) -> Record | None:
        """Returns the next record, or None if `feed` must be called first."""
        segment = self._segment
        try:
            if segment is None or self._get_required_bytes() > len(self._buffer) - self._consumed:
                return None
            record = Record.read(self._buffer, self._consumed)
            if record.header.start != self.position:
                raise BadRecord(f"record {record.header.sequence} does not follow record {self.position.sequence}")
        except BadRecord as error:
            assert segment is not None
            raise self._segments.build_corruption_error(segment.name, self._offset, str(error)) from None
        segment.index_record(record.header, self._offset)
        self._consumed += len(record.data)
        self._offset += len(record.data)
        self.position = record.header.end
        return record

    def _get_required_bytes(self) -> int:
        if len(self._buffer) - self._consumed < HEADER_BYTES:
            return HEADER_BYTES
        return read_header(self._buffer, self._consumed).size

    def get_next_read(self) -> tuple[str, int, int]:
        """Returns the file name, offset and size of the bytes to `feed` next."""
        segment, buffered = self._segment, len(self._buffer) - self._consumed
        if segment is None or self._offset >= segment.size:
            sequence = self.position.sequence
            segment = next((file for file in self._segments.files if file.start.sequence == sequence), None)
            if segment is None:
                raise StorageError(f"{self._segments.disk.describe(format_segment_name(sequence + 1))} is missing")
            self._segment = segment
            self._offset = 0
        offset = self._offset + buffered
        size = max(self._get_required_bytes() - buffered, _CHUNK_BYTES)
        return segment.name, offset, min(size, segment.size - offset)

    def feed(self, data: bytes) -> None:
        if not data:
            assert self._segment is not None
            raise self._segments.build_corruption_error(self._segment.name, self._offset, "a record is cut short")
        self._buffer = self._buffer[self._consumed :] + data
        self._consumed = 0
