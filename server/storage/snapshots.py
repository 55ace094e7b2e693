"""Snapshot files: the venue's state at the end of one journal record."""

import re
import struct
from contextlib import suppress
from zlib import crc32

import msgspec

from ...engine.api import Engine
from ...engine.model.commands import RULES_VERSION
from ...engine.snapshot.state import VenueState
from .data_directory import FORMAT_VERSION, SNAPSHOT_DIRECTORY
from .disk import Disk
from .records import JournalPosition

_MAGIC = b"\xffOWS"
_HEADER = struct.Struct("<4sHQIQ")  # magic, format, and the position's sequence, checksum and tracking number
_CHECKSUM = struct.Struct("<I")
SNAPSHOT_SUFFIX = ".snapshot"
COPY_SUFFIX = ".copy"
DRAFT_SUFFIX = ".draft"


class BadSnapshot(Exception):
    pass


def format_snapshot_name(sequence: int, suffix: str = SNAPSHOT_SUFFIX) -> str:
    return f"{SNAPSHOT_DIRECTORY}/{sequence:020d}{suffix}"


def parse_snapshot_sequence(name: str) -> int:
    return int(name.removeprefix(f"{SNAPSHOT_DIRECTORY}/").partition(".")[0])


def list_snapshot_names(disk: Disk) -> list[str]:
    """Returns the names of snapshots and their copies, newest first."""
    names = [name for name in disk.list_names(SNAPSHOT_DIRECTORY) if name.endswith((SNAPSHOT_SUFFIX, COPY_SUFFIX))]
    return [name for name in reversed(names) if re.match(rf"{SNAPSHOT_DIRECTORY}/\d+\.", name)]


def encode_snapshot(engine: Engine, position: JournalPosition) -> bytes:
    data = _HEADER.pack(_MAGIC, FORMAT_VERSION, *position) + msgspec.json.encode(engine.capture_state())
    return data + _CHECKSUM.pack(crc32(data))


def check_snapshot(data: bytes) -> JournalPosition:
    if len(data) < _HEADER.size + _CHECKSUM.size or not data.startswith(_MAGIC):
        raise BadSnapshot("it is cut short or is no snapshot")
    if crc32(memoryview(data)[: -_CHECKSUM.size]) != _CHECKSUM.unpack(data[-_CHECKSUM.size :])[0]:
        raise BadSnapshot("it does not match its checksum")
    _magic, version, *position = _HEADER.unpack_from(data)
    if version > FORMAT_VERSION:
        raise BadSnapshot(f"it has format {version}, from a later release")
    return JournalPosition(*position)


def decode_snapshot(data: bytes) -> tuple[VenueState, JournalPosition]:
    position = check_snapshot(data)
    try:
        image = msgspec.json.decode(memoryview(data)[_HEADER.size : -_CHECKSUM.size], type=VenueState)
    except msgspec.DecodeError as error:
        raise BadSnapshot(f"this release cannot read it: {error}") from None
    if image.rules_version > RULES_VERSION:
        raise BadSnapshot(f"it has rules version {image.rules_version}, from a later release")
    return image, position


def store_snapshot(disk: Disk, data: bytes, name: str) -> None:
    try:
        disk.write_file(name + DRAFT_SUFFIX, data)
        disk.rename(name + DRAFT_SUFFIX, name)
    except OSError:
        with suppress(OSError):
            disk.remove(name + DRAFT_SUFFIX)
        raise
    disk.sync_directory(SNAPSHOT_DIRECTORY)
