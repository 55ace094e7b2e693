"""A journal record: one batch of commands with their events. docs/storage.md describes the format."""

import struct
from collections.abc import Iterator
from typing import Final, NamedTuple
from zlib import crc32

from msgspec import Raw, json

from ...engine.model.actor import Actor
from ...engine.model.events import Event
from .data_directory import FORMAT_VERSION
from .json_rows import decode_rows
from .packed_commands import COMMAND_NAMES, CommandPacker, JournalEntry, decode_json_command, unpack_commands
from .packed_events import unpack_events

MAGIC: Final = b"\xffOWJ"
# Rows escape this byte with a following zero, so that user input cannot be mistaken for a record header.
_MAGIC_BYTE: Final = MAGIC[:1]
_ESCAPED_MAGIC_BYTE: Final = _MAGIC_BYTE + b"\0"
_HEADER: Final = struct.Struct("<4sHHQqQQIIIII")
_CHECKSUM: Final = struct.Struct("<I")
HEADER_BYTES: Final = _HEADER.size + _CHECKSUM.size

_SUMMARY: Final = json.Decoder(tuple[frozenset[int], frozenset[int]])
_FORMAT_1_COMMANDS: Final = json.Decoder(list[tuple[str, int, int, str, int, Raw]])


class BadRecord(Exception):
    pass


class JournalPosition(NamedTuple):
    """The end of a record. All fields are zero before the first record."""

    sequence: int = 0
    checksum: int = 0
    tracking: int = 0


class RecordHeader(NamedTuple):
    magic: bytes
    format: int
    rules: int
    sequence: int
    time_ns: int
    tracking_before: int
    tracking: int
    previous_checksum: int
    summary_bytes: int
    commands_bytes: int
    events_bytes: int
    body_checksum: int
    checksum: int  # of the fields above, and so of the whole journal up to here

    @property
    def size(self) -> int:
        return HEADER_BYTES + self.summary_bytes + self.commands_bytes + self.events_bytes

    @property
    def start(self) -> JournalPosition:
        return JournalPosition(self.sequence - 1, self.previous_checksum, self.tracking_before)

    @property
    def end(self) -> JournalPosition:
        return JournalPosition(self.sequence, self.checksum, self.tracking)


def read_header(data: bytes, offset: int = 0) -> RecordHeader:
    if len(data) - offset < HEADER_BYTES:
        raise BadRecord("a record is cut short")
    (checksum,) = _CHECKSUM.unpack_from(data, offset + _HEADER.size)
    if not data.startswith(MAGIC, offset) or crc32(data[offset : offset + _HEADER.size]) != checksum:
        raise BadRecord("a record's header does not match its checksum")
    return RecordHeader._make((*_HEADER.unpack_from(data, offset), checksum))


class Record:
    __slots__ = ("data", "header")

    def __init__(self, header: RecordHeader, data: bytes) -> None:
        self.header = header
        self.data = data

    @classmethod
    def read(cls, data: bytes, offset: int = 0) -> "Record":
        header = read_header(data, offset)
        record = cls(header, data[offset : offset + header.size])
        if len(record.data) < header.size:
            raise BadRecord(f"record {header.sequence} is cut short")
        if crc32(memoryview(record.data)[HEADER_BYTES:]) != header.body_checksum:
            raise BadRecord(f"record {header.sequence} does not match its checksum")
        return record

    def decode_summary(self) -> tuple[frozenset[int], frozenset[int]]:
        return _SUMMARY.decode(self.data[HEADER_BYTES : HEADER_BYTES + self.header.summary_bytes])

    def _get_command_bytes(self) -> bytes:
        start = HEADER_BYTES + self.header.summary_bytes
        return self.data[start : start + self.header.commands_bytes].replace(_ESCAPED_MAGIC_BYTE, _MAGIC_BYTE)

    def find_entries(self, kind: type) -> list[JournalEntry]:
        """Returns the entries of type `kind`, which must be stored by name. Skips decoding if the name is absent."""
        if COMMAND_NAMES[kind].encode() not in self._get_command_bytes():
            return []
        return [entry for entry in self.decode_entries() if type(entry.command) is kind]

    def decode_entries(self) -> list[JournalEntry]:
        stored = self._get_command_bytes()
        if self.header.format > 1:
            return unpack_commands(stored)
        return [
            JournalEntry(decode_json_command(name, content), Actor(mp_id, key, connection_id), now)
            for name, now, mp_id, key, connection_id, content in _FORMAT_1_COMMANDS.decode(stored)
        ]

    def get_event_bytes(self) -> bytes:
        return self.data[len(self.data) - self.header.events_bytes :].replace(_ESCAPED_MAGIC_BYTE, _MAGIC_BYTE)

    def iter_events(self) -> Iterator[Event]:
        """Decodes the events lazily, so that a large record need not block the server."""
        return (unpack_events if self.header.format > 1 else decode_rows)(self.get_event_bytes())

    def decode_events(self) -> list[Event]:
        return list(self.iter_events())


def build_record(
    after: JournalPosition,
    rules: int,
    entries: CommandPacker,
    events: bytes,
    last_tracking: int,
    participants: set[int],
    instruments: set[int],
) -> Record:
    summary = json.encode((sorted(participants), sorted(instruments)))
    commands = entries.to_bytes().replace(_MAGIC_BYTE, _ESCAPED_MAGIC_BYTE)
    events = events.replace(_MAGIC_BYTE, _ESCAPED_MAGIC_BYTE)
    fields = (
        MAGIC,
        FORMAT_VERSION,
        rules,
        after.sequence + 1,
        entries.now,
        after.tracking,
        last_tracking,
        after.checksum,
        len(summary),
        len(commands),
        len(events),
        crc32(events, crc32(commands, crc32(summary))),
    )
    head = _HEADER.pack(*fields)
    checksum = crc32(head)
    data = b"".join((head, _CHECKSUM.pack(checksum), summary, commands, events))
    return Record(RecordHeader(*fields, checksum), data)
