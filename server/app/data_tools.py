"""`backup`, `journal verify` and `journal export`. All are read-only, so a server may be using the data directory."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec

from ...engine.api import Engine
from ...engine.model.commands import Configure
from ...engine.queries import views
from ...engine.queries.views import ReferenceData
from ...protocol.decimals import format_number
from ...protocol.instants import format_instant
from ...protocol.scalars import Instant, Number
from ..adapters.native.encoding import EventEncoder
from ..storage.data_directory import (
    JOURNAL_DIRECTORY,
    SNAPSHOT_DIRECTORY,
    JournalOrigin,
    create_directories,
    read_format,
    write_format,
)
from ..storage.disk import Disk, StorageError
from ..storage.packed_commands import COMMAND_NAMES
from ..storage.records import JournalPosition, Record
from ..storage.recovery import recover, replay_record
from ..storage.segments import Segments
from ..storage.snapshots import BadSnapshot, decode_snapshot, list_snapshot_names

_OPEN_ATTEMPTS = 5


def _open_readonly(directory: Path) -> tuple[dict[str, bytes], Segments]:
    """Reads the snapshots before the journal, so that a running server cannot leave a snapshot ahead of it."""
    read_format(directory)
    disk = Disk(directory)
    for _ in range(_OPEN_ATTEMPTS):
        try:
            snapshots = {name: disk.read(name) for name in list_snapshot_names(disk)}
            segments = Segments(disk)
            segments.load()
        except FileNotFoundError:
            continue  # the server has just replaced a snapshot or pruned a segment
        return snapshots, segments
    raise StorageError(f"{directory} changed during every read attempt; try again")


def create_backup(directory: Path, destination: Path) -> JournalPosition:
    """Copies `directory`, even a cluster server's cache, to a standalone venue that gets a new id on first use."""
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise StorageError(f"{destination} already exists, and is not an empty directory")
    snapshots, segments = _open_readonly(directory)
    try:
        for _record in segments.read_after(segments.start.sequence):
            pass  # reading verifies every checksum
        venue_id = recover(segments, snapshots).engine.id
        _copy_files(snapshots, segments, destination)
    except FileNotFoundError:
        raise StorageError(f"{directory} was pruned during the backup; remove {destination} and try again") from None
    write_format(destination, JournalOrigin(backup_of=venue_id))  # last, so that a partial copy cannot be opened
    return segments.end


def _copy_files(snapshots: dict[str, bytes], segments: Segments, destination: Path) -> None:
    create_directories(destination)
    copy = Disk(destination)
    for name, data in snapshots.items():
        copy.write_file(name, data)
    for segment in segments.files:
        copy.write_file(segment.name, segments.disk.read(segment.name, 0, segment.size))
    copy.sync_directory(JOURNAL_DIRECTORY)
    copy.sync_directory(SNAPSHOT_DIRECTORY)


def read_max_participant_id(directory: Path) -> int:
    """Returns the highest id of any participant, including removed ones."""
    snapshots, segments = _open_readonly(directory)
    venue = ReferenceData(recover(segments, snapshots).engine.venue)
    return max((mp_id for mp_id in venue.list_participant_ids() if not venue.is_simulated(mp_id)), default=0)


def _decode_snapshots(snapshots: dict[str, bytes], segments: Segments) -> dict[JournalPosition, Engine]:
    engines = {}
    for name, data in snapshots.items():
        try:
            image, position = decode_snapshot(data)
        except BadSnapshot as error:
            raise StorageError(f"{segments.disk.describe(name)} is damaged: {error}") from None
        if position.sequence > segments.end.sequence:
            raise StorageError(
                f"{segments.disk.describe(JOURNAL_DIRECTORY)} is damaged or cut short: it ends at record "
                f"{segments.end.sequence}, and {name} is of record {position.sequence}"
            )
        if position.sequence >= segments.start.sequence:
            engines[position] = Engine.restore(image)
    return engines


def verify_journal(directory: Path) -> str:
    """Verifies every checksum, replays the retained records, and compares each snapshot with the replayed state."""
    snapshots, segments = _open_readonly(directory)
    engines = _decode_snapshots(snapshots, segments)
    position = min(engines, default=JournalPosition()) if segments.start.sequence else JournalPosition()
    if position.sequence < segments.start.sequence:
        raise StorageError(f"{directory}: no snapshot covers the records up to {segments.start.sequence}")
    engine = engines.pop(position, None) or Engine()
    record_count = 0
    for record in segments.read_after(segments.start.sequence):
        record_count += 1
        if record.header.sequence > position.sequence:
            replay_record(engine, record)
        snapshot = engines.pop(record.header.end, None)
        if snapshot is not None and views.get_state_hash(snapshot.venue) != views.get_state_hash(engine.venue):
            raise StorageError(f"{directory}: the snapshot at record {record.header.sequence} differs from the journal")
    if engines:
        raise StorageError(f"{directory}: the snapshot at record {min(engines).sequence} is of another journal")
    tail = "; a half-written last record will be dropped" if segments.has_torn_tail() else ""
    return (
        f"ok: {record_count} records, {len(snapshots)} snapshots, last tracking number {segments.end.tracking}, "
        f"state hash {views.get_state_hash(engine.venue)}{tail}"
    )


def export_journal(directory: Path, output: BinaryIO) -> None:
    snapshots, segments = _open_readonly(directory)
    encoder = EventEncoder(ReferenceData(recover(segments, snapshots).engine.venue))
    for record in segments.read_after(segments.start.sequence):
        output.writelines(msgspec.json.encode(line) + os.linesep.encode() for line in _export_record(record, encoder))


def _export_record(record: Record, encoder: EventEncoder) -> Iterator[dict[str, object]]:
    sequence = record.header.sequence
    for entry in record.decode_entries():
        command, actor, name = entry.command, entry.actor, COMMAND_NAMES[type(entry.command)]
        name = "placeOrder" if name == "order" else name
        line = {"sequence": sequence, "command": name, "time": format_instant(entry.now)}
        sender = {"mpId": actor.mp_id, "apiKey": actor.key} if actor.key else {}
        yield {**line, **sender, "d": command if isinstance(command, Configure) else _export_command(command)}
    for event in record.decode_events():
        stream, message = encoder.encode_unredacted(event)
        yield {"sequence": sequence, "event": stream, "trackingNumber": event.tracking, "d": msgspec.Raw(message)}


def _export_command(command: object) -> dict[str, object]:
    assert isinstance(command, msgspec.Struct)
    fields: dict[str, object] = {}
    for name, wire_name in zip(command.__struct_fields__, command.__struct_encode_fields__, strict=True):
        value = getattr(command, name)
        if isinstance(value, Number):
            fields[wire_name] = msgspec.Raw(format_number(value))
        elif value is not None:
            fields[wire_name] = format_instant(value) if isinstance(value, Instant) else value
    fields.pop("secret", None)  # of a start command; it predicts the slices of Random icebergs
    return fields
