"""The file operations that durability depends on, in one class so that tests can inject disk faults."""

import errno
import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

if sys.platform == "darwin":
    import fcntl

_CHUNK_BYTES = 2 * 2**20
_OPEN_TIMEOUT_SECONDS = 30


class StorageError(Exception):
    """The data directory is unusable. The message names the path."""


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":
        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)  # on macOS, fsync does not flush the drive's cache
    else:
        os.fdatasync(descriptor)


def _open(path: Path | str, flags: int) -> int:
    """Opens `path`. If descriptors run out, a worker thread retries while the main thread closes connections."""
    deadline = time.monotonic() + _OPEN_TIMEOUT_SECONDS
    while True:
        try:
            return os.open(path, flags, 0o600)
        except OSError as error:
            can_wait = threading.current_thread() is not threading.main_thread() and time.monotonic() < deadline
            if error.errno not in (errno.EMFILE, errno.ENFILE) or not can_wait:
                raise
        time.sleep(0.01)


class Disk:
    """Accesses files by names relative to `root`. One thread may write while others read."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._descriptors: dict[str, int] = {}

    def describe(self, name: str) -> str:
        return str(self.root / name)

    def list_names(self, directory: str) -> list[str]:
        try:
            return sorted(f"{directory}/{name}" for name in os.listdir(self.root / directory))
        except FileNotFoundError:
            return []

    def get_size(self, name: str) -> int:
        return (self.root / name).stat().st_size

    def read(self, name: str, offset: int = 0, size: int = -1) -> bytes:
        with open(self.root / name, "rb", opener=_open) as file:
            file.seek(offset)
            return file.read(size)

    def _get_descriptor(self, name: str) -> int:
        if name not in self._descriptors:
            self._descriptors[name] = _open(self.root / name, os.O_WRONLY | os.O_CREAT)
        return self._descriptors[name]

    def write(self, name: str, offset: int, data: bytes) -> None:
        descriptor, written = self._get_descriptor(name), 0
        while written < len(data):
            written += os.pwrite(descriptor, memoryview(data)[written:], offset + written)

    def rewrite(self, name: str, offset: int) -> None:
        """Rewrites the bytes from `offset` on, so that their pages are dirty and the next sync stores them."""
        with open(self.root / name, "r+b") as file:
            file.seek(offset)
            data = file.read()
            file.seek(offset)
            file.write(data)

    def sync(self, name: str) -> None:
        _sync(self._get_descriptor(name))

    def truncate(self, name: str, size: int) -> None:
        os.ftruncate(self._get_descriptor(name), size)

    def close(self, name: str) -> None:
        if name in self._descriptors:
            os.close(self._descriptors.pop(name))

    def rename(self, name: str, new_name: str) -> None:
        self.close(name)
        os.replace(self.root / name, self.root / new_name)

    def remove(self, name: str) -> None:
        self.close(name)
        (self.root / name).unlink(missing_ok=True)

    def sync_directory(self, directory: str) -> None:
        """Makes the creation, renaming and removal of the files in `directory` durable."""
        descriptor = _open(self.root / directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

    def get_free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def count_used_bytes(self) -> int:
        """Returns the total size of the files under `root`."""
        used_bytes = 0
        for directory, _subdirectories, names in os.walk(self.root):
            for name in names:
                with suppress(FileNotFoundError):  # removed since the listing
                    used_bytes += os.path.getsize(os.path.join(directory, name))
        return used_bytes

    def write_file(self, name: str, data: bytes) -> None:
        """Writes and syncs `data` in chunks, since a journal sync may have to wait for all dirty pages."""
        self.remove(name)
        try:
            for start in range(0, len(data) or 1, _CHUNK_BYTES):
                self.write(name, start, data[start : start + _CHUNK_BYTES])
                self.sync(name)
        finally:
            self.close(name)

    def replace_file(self, name: str, data: bytes) -> None:
        """Replaces the file `name`, which is directly in `root`, atomically and durably."""
        self.write_file(f"{name}.new", data)
        self.rename(f"{name}.new", name)
        self.sync_directory(".")


class UnsyncedDisk(Disk):
    """Skips syncs, for a temporary directory."""

    def sync(self, name: str) -> None:
        pass

    def sync_directory(self, directory: str) -> None:
        pass
