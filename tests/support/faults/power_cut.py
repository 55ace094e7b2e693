"""Power cuts for real servers and NATS nodes: the processes are killed, and their files lose what was not synced."""

import os
import shutil
from pathlib import Path

from orderwire.server.core.tuning import Tuning

from .fault_hooks import ControlledDisk

_SYNCED = "synced"


class SyncRecordingDisk(ControlledDisk):
    """Copies a file at each sync, by inode, and a directory's entries at each sync of the directory."""

    def sync(self, name):
        super().sync(name)
        _record(str((self.root / name).stat().st_ino), self.read(name))

    def sync_directory(self, directory):
        super().sync_directory(directory)
        if self.root.name == "data" and directory != "..":
            with os.scandir(self.root / directory) as entries:
                _record(
                    _get_listing_name(directory),
                    "".join(f"{entry.inode()} {entry.name}\n" for entry in entries).encode(),
                )

    def write(self, name, offset, data):
        super().write(name, offset, data)
        link = Path(_SYNCED, f"{(self.root / name).stat().st_ino}.link")
        if not link.exists():  # prevents reuse of the inode
            os.link(self.root / name, link)


def _get_listing_name(directory):
    return f"{directory}.listing"


def _record(name, data):
    temporary_path = Path(_SYNCED, f"{name}.{os.urandom(8).hex()}")
    temporary_path.write_bytes(data)
    temporary_path.replace(Path(_SYNCED, name))


def record_syncs():
    """Returns `main` arguments that record syncs. Small segments make the journal span several files."""
    Path(_SYNCED).mkdir(exist_ok=True)
    return {"tuning": Tuning(disk=SyncRecordingDisk, segment_bytes=3000)}


def discard_unsynced_data(server):
    """Reverts the data directory of a killed `server`, which ran with `record_syncs`, to its last syncs."""
    synced = server.directory / _SYNCED
    for directory in (".", "journal", "snapshots"):
        listing = synced / _get_listing_name(directory)
        for path in (server.data / directory).iterdir():
            if path.is_file() and path.name != "format.json":
                path.unlink()
        for inode, name in map(str.split, listing.read_text().splitlines() if listing.exists() else []):
            path = server.data / directory / name
            if not path.exists():
                path.write_bytes((synced / inode).read_bytes() if (synced / inode).exists() else b"")
                shutil.copy(path, synced / str(path.stat().st_ino))
                os.link(path, synced / f"{path.stat().st_ino}.link")


class NatsStores:
    """The stores of NATS `nodes`. NATS syncs on a two-minute timer, which `sync` simulates."""

    def __init__(self, nodes):
        self._nodes = nodes
        self._directories = [nodes.get_store_directory(node) for node in range(len(nodes.ports))]

    def sync(self):
        for directory in self._directories:
            shutil.rmtree(directory.with_suffix(".synced"), ignore_errors=True)
            shutil.copytree(directory, directory.with_suffix(".synced"))

    def restart(self, *, loses_unsynced_data):
        """Kills all nodes, and then starts them."""
        for node, directory in enumerate(self._directories):
            self._nodes.kill(node)
            if loses_unsynced_data:
                shutil.rmtree(directory)
                if directory.with_suffix(".synced").exists():
                    shutil.copytree(directory.with_suffix(".synced"), directory)
        for node in range(len(self._directories)):
            self._nodes.start(node)
