"""Creates, identifies and locks a data directory."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import orjson

from .disk import Disk, StorageError

FORMAT_VERSION = 3
FORMAT_FILE = "format.json"
JOURNAL_DIRECTORY = "journal"
SNAPSHOT_DIRECTORY = "snapshots"
_SUBDIRECTORIES = (JOURNAL_DIRECTORY, SNAPSHOT_DIRECTORY)
_LOCK_FILE = "lock"
_LOCK_TIMEOUT_SECONDS = 0.5  # a killed server's snapshot writer may briefly hold the lock


class JournalOrigin(NamedTuple):
    """The source of a data directory's journal, if another server wrote it."""

    cluster: str | None = None  # the name of the cluster venue that it caches
    # The id of the backed-up venue. While the journal ends with this id, the restore is not yet journaled. So the field
    # never needs clearing, and no crash can skip the new id or cause a second one.
    backup_of: str | None = None


def read_format(root: Path) -> JournalOrigin:
    """Returns the journal's origin. Raises StorageError if this release cannot open `root`."""
    path = root / FORMAT_FILE
    try:
        content = orjson.loads(path.read_bytes())
        version = content["format"]
        if version > FORMAT_VERSION:
            raise StorageError(f"{root} has format {version}, and this release reads up to {FORMAT_VERSION}: upgrade")
    except FileNotFoundError:
        raise StorageError(f"{root} is not a data directory: it has no {FORMAT_FILE}") from None
    except (ValueError, LookupError, TypeError):
        raise StorageError(f"{path} is damaged") from None
    return JournalOrigin(content.get("cluster"), content.get("backup_of"))


def create_directories(root: Path) -> None:
    root.mkdir(parents=True, exist_ok=True)
    root.chmod(0o700)
    for name in _SUBDIRECTORIES:
        (root / name).mkdir(mode=0o700, exist_ok=True)


def write_format(root: Path, origin: JournalOrigin) -> None:
    disk = Disk(root)
    content = {"format": FORMAT_VERSION} | {key: value for key, value in origin._asdict().items() if value is not None}
    disk.replace_file(FORMAT_FILE, orjson.dumps(content, option=orjson.OPT_APPEND_NEWLINE))
    with suppress(PermissionError):  # a service may lack read permission on the parent directory
        disk.sync_directory("..")


def upgrade_format(root: Path) -> None:
    """Raises the stored format. Call it after the first write, so that a failed start still allows a downgrade."""
    if orjson.loads((root / FORMAT_FILE).read_bytes())["format"] < FORMAT_VERSION:
        write_format(root, read_format(root))


@contextmanager
def open_data_directory(root: Path, cluster: str | None = None, disk_type: type[Disk] = Disk) -> Iterator[Disk]:
    """Creates `root` if it is new, and locks it against other servers."""
    disk = disk_type(root)
    is_new = not (root / FORMAT_FILE).exists() and not any(map(disk.list_names, _SUBDIRECTORIES))
    if not is_new:
        _check_same_cluster(root, read_format(root).cluster, cluster)
    create_directories(root)
    descriptor = os.open(root / _LOCK_FILE, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        _lock(descriptor, root)
        if is_new:
            write_format(root, JournalOrigin(cluster=cluster))
        yield disk
    finally:
        os.close(descriptor)


def _check_same_cluster(root: Path, stored: str | None, expected: str | None) -> None:
    if stored is None and expected is not None:
        raise StorageError(f"{root} holds a venue of its own; `orderwire-server migrate` moves it into a cluster")
    if stored != expected:
        raise StorageError(f"{root} is a cache of the cluster venue {stored!r}; run with its --log and --venue")


def _lock(descriptor: int, root: Path) -> None:
    deadline = time.monotonic() + _LOCK_TIMEOUT_SECONDS
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise StorageError(f"{root} is locked: it is in use by another server") from None
            time.sleep(0.05)
