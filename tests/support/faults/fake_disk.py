"""An in-memory disk that loses unsynced data, tears writes, fails and runs out of space."""

import errno
import os
from collections import Counter
from pathlib import Path

from orderwire.server.storage.disk import Disk

_SECTOR_BYTES = 128


def _build_os_error(error_code):
    return OSError(error_code, os.strerror(error_code))


class File:
    def __init__(self):
        self.cached = bytearray()
        self.stored = b""
        # Ranges whose sync failed. As on Linux, they stay readable in the cache, and no later sync writes them.
        self.failed_ranges = []

    def get_writeback_data(self):
        data = bytearray(self.cached)
        for start, end in self.failed_ranges:
            data[start:end] = bytes(len(data[start:end]))
        return data

    def clear_failures_from(self, offset):
        self.failed_ranges = [(start, min(end, offset)) for start, end in self.failed_ranges if start < offset]

    def get_first_unsynced_offset(self):
        data, size = self.get_writeback_data(), min(len(self.stored), len(self.cached))
        if data[:size] == self.stored[:size]:
            return size
        return next(offset for offset in range(size) if data[offset] != self.stored[offset])

    def lose_power(self, random):
        """Keeps a random length of the unsynced data, with random sectors zeroed."""
        data, synced_size = self.get_writeback_data(), self.get_first_unsynced_offset()
        outcome = random.choice(("lost", "whole", "short", "holes"))
        if outcome == "short":
            del data[random.randint(synced_size, len(data)) :]
            data += self.stored[len(data) :] if random.random() < 0.5 else b""  # the old contents
        for start in range(synced_size, len(data), _SECTOR_BYTES) if outcome == "holes" else ():
            if random.random() < 0.4:
                data[start : start + _SECTOR_BYTES] = bytes(len(data[start : start + _SECTOR_BYTES]))
        self.stored = self.stored if outcome == "lost" else bytes(data)
        self.cached, self.failed_ranges = bytearray(self.stored), []


class Medium:
    """The state that outlives a process: files and directory entries, each with a cached and a stored version."""

    def __init__(self, random):
        self.random = random
        self.files = {}
        self._stored_names = {}
        self._unsynced_names = []

    def link(self, name, file):
        self._unsynced_names.append((name, file))
        _bind(self.files, name, file)

    def sync_directory(self, directory):
        for name, file in self._unsynced_names:
            if name.startswith(directory):
                _bind(self._stored_names, name, file)
        self._unsynced_names = [entry for entry in self._unsynced_names if not entry[0].startswith(directory)]

    def lose_power(self):
        for name, file in self._unsynced_names:
            if self.random.random() < 0.5:
                _bind(self._stored_names, name, file)
        self.files, self._unsynced_names = dict(self._stored_names), []
        for file in self.files.values():
            file.lose_power(self.random)


def _bind(names, name, file):
    if file is None:
        names.pop(name, None)
    else:
        names[name] = file


class FakeDisk(Disk):
    """One process's view of a `Medium`. Any mutation may crash it. Then `is_dead` is set, and mutations fail."""

    def __init__(self, medium, fault_rate, counters=None):
        super().__init__(Path("simulated"))
        self.medium, self.fault_rate, self.counters = medium, fault_rate, Counter() if counters is None else counters
        self.is_dead = False
        self._free_bytes = float("inf")
        self._random = medium.random

    def _inject_fault(self, operation, name):
        """Returns whether `operation` on `name` must fail. Raises OSError if the process crashes before it."""
        if self.is_dead:
            raise _build_os_error(errno.EIO)
        if self._random.random() >= self.fault_rate:
            return False
        fault = self._random.choice(("crash", "crash", "failure", "full"))
        self.counters[f"{fault} at {operation} in {name.partition('/')[0]}"] += 1
        if fault == "crash":
            self.is_dead = True
            raise _build_os_error(errno.EIO)
        if fault == "full":
            self._free_bytes = self._random.randrange(3000)
        return fault == "failure"

    def _fail(self, error_code):
        self.is_dead = self._random.random() < 0.3  # a crash before the error is handled
        raise _build_os_error(error_code)

    def _get_file(self, name):
        if name not in self.medium.files:
            raise _build_os_error(errno.ENOENT)
        return self.medium.files[name]

    def list_names(self, directory):
        return sorted(name for name in self.medium.files if name.startswith(f"{directory}/"))

    def get_size(self, name):
        return len(self._get_file(name).cached)

    def read(self, name, offset=0, size=-1):
        return bytes(self._get_file(name).cached[offset : None if size < 0 else offset + size])

    def get_free_bytes(self):
        return 2**40

    def write(self, name, offset, data):
        has_fault = self._inject_fault("write", name)
        if name not in self.medium.files:
            self.medium.link(name, File())
        count = min(self._random.randrange(len(data)) if has_fault else len(data), self._free_bytes)
        assert offset <= len(self._get_file(name).cached)
        self._get_file(name).cached[offset : offset + count] = data[:count]
        self._free_bytes -= count
        if count < len(data):
            self._fail(errno.EIO if has_fault else errno.ENOSPC)

    def rewrite(self, name, offset):
        if self._inject_fault("rewrite", name):
            self._fail(errno.EIO)
        self._get_file(name).clear_failures_from(offset)

    def sync(self, name):
        has_fault, file = self._inject_fault("sync", name), self._get_file(name)
        if has_fault:
            if self._random.random() < 0.7:  # otherwise the data is written despite the error
                file.failed_ranges.append((file.get_first_unsynced_offset(), len(file.cached)))
            self._fail(errno.EIO)
        file.stored = bytes(file.get_writeback_data())

    def truncate(self, name, size):
        if self._inject_fault("truncate", name):
            self._fail(errno.EIO)
        del self._get_file(name).cached[size:]
        self._get_file(name).clear_failures_from(size)

    def rename(self, name, new_name):
        if self._inject_fault("rename", name):
            self._fail(errno.EIO)
        self.medium.link(new_name, self._get_file(name))
        self.medium.link(name, None)

    def remove(self, name):
        if self._inject_fault("remove", name):
            self._fail(errno.EIO)
        self.medium.link(name, None)

    def sync_directory(self, directory):
        if self._inject_fault("directory sync", directory):
            self._fail(errno.EIO)
        self.medium.sync_directory(directory)
