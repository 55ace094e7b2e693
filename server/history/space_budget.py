"""Keeps the index within the disk space that the server grants it for one job."""

from contextlib import suppress
from pathlib import Path

from .index import INDEX_FILE

_WAL_FILE = f"{INDEX_FILE}-wal"
_BYTES_PER_TRANSACTION = 512 * 2**10  # covers a new index's empty tables
_BYTES_PER_ROW = 512  # its index entries, and the free space in its pages
_ROW_BYTES_PER_EVENT_BYTE = 3
_SCATTERED_BYTES_PER_ROW = 16 * 2**10  # the existing pages that it may change, in indexes that are not sorted by time


class OutOfSpace(Exception):
    """The next transaction may not fit into the budget."""


def get_index_bytes(root: Path) -> int:
    return _get_file_bytes(root / INDEX_FILE) + _get_file_bytes(root / _WAL_FILE)


def _get_file_bytes(path: Path) -> int:
    with suppress(FileNotFoundError):
        return path.stat().st_size
    return 0


class SpaceBudget:
    """SQLite writes a changed page twice: to the write-ahead log, and at a checkpoint to the database."""

    def __init__(self, root: Path, spare_bytes: int) -> None:
        self._root = root
        self._max_index_bytes = get_index_bytes(root) + spare_bytes
        self.measure()

    def measure(self) -> None:
        """Reads the file sizes. Call it after each transaction."""
        self._database_bytes = _get_file_bytes(self._root / INDEX_FILE)
        self.wal_bytes = _get_file_bytes(self._root / _WAL_FILE)
        committed_bytes = self._database_bytes + 2 * self.wal_bytes + _BYTES_PER_TRANSACTION
        self._available_bytes = self._max_index_bytes - committed_bytes

    def can_insert(self, row_count: int, event_bytes: int) -> bool:
        new_bytes = row_count * _BYTES_PER_ROW + event_bytes * _ROW_BYTES_PER_EVENT_BYTE
        changed_bytes = min(row_count * _SCATTERED_BYTES_PER_ROW, self._database_bytes // 4)
        return 2 * new_bytes + changed_bytes <= self._available_bytes

    def can_delete(self, fraction: float) -> bool:
        """Returns whether the oldest `fraction` of the rows can be deleted, which also changes the unsorted indexes."""
        return self._database_bytes * min(1, fraction + 0.25) <= self._available_bytes
