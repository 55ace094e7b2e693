"""Recovers a venue from the newest valid snapshot and the journal records after it."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import msgspec

from ...engine.api import Engine
from ...engine.model.commands import RULES_VERSION
from ...engine.model.events import Event
from ...protocol.errors import Rejection
from .data_directory import FORMAT_VERSION
from .disk import StorageError
from .packed_events import pack_events
from .records import JournalPosition, Record
from .segments import Segments, format_segment_name
from .snapshots import BadSnapshot, decode_snapshot, list_snapshot_names
from .unpacker import BadRow

log = logging.getLogger(__name__)


class ReplayDivergence(StorageError):
    """An intact record that this release cannot reproduce."""


class RecoveryResult(NamedTuple):
    engine: Engine  # at the journal's end
    snapshot_sequence: int  # of the restored snapshot, or 0


def recover(segments: Segments, snapshots: Mapping[str, bytes] | None = None) -> RecoveryResult:
    """Rebuilds the engine. If a server is running, pass `snapshots` read before `segments` was loaded, newest first."""
    engine, position = _restore_newest_snapshot(segments, snapshots)
    snapshot_sequence = position.sequence
    for record in segments.read_after(position.sequence):
        if record.header.start != position:
            break
        replay_record(engine, record)
        position = record.header.end
    if position != segments.end:
        root = segments.disk.describe(".")
        raise StorageError(f"{root}: the snapshot at record {position.sequence} is of another journal")
    return RecoveryResult(engine, snapshot_sequence)


def _restore_newest_snapshot(
    segments: Segments, snapshots: Mapping[str, bytes] | None
) -> tuple[Engine, JournalPosition]:
    disk = segments.disk
    errors = []
    for name in list_snapshot_names(disk) if snapshots is None else snapshots:
        try:
            image, position = decode_snapshot(disk.read(name) if snapshots is None else snapshots[name])
        except (BadSnapshot, OSError) as error:
            errors.append(f"{disk.describe(name)}: {error}")
            log.warning("skipping the snapshot %s", errors[-1])
            continue
        if position.sequence > segments.end.sequence:
            last_name = segments.files[-1].name if segments.files else format_segment_name(1)
            raise StorageError(
                f"{disk.describe(last_name)} is damaged or cut short: the journal ends at record "
                f"{segments.end.sequence}, but {disk.describe(name)} shows that record {position.sequence} was durable"
            )
        if position.sequence >= segments.start.sequence:
            return Engine.restore(image), position
    if segments.start.sequence:
        raise StorageError(
            f"{disk.describe(segments.files[0].name)} begins at record {segments.start.sequence + 1}, "
            f"and no valid snapshot covers the earlier records. {'; '.join(errors)}"
        )
    return Engine(), JournalPosition()


def replay_record(engine: Engine, record: Record) -> list[Event]:
    """Applies the commands of `record` and returns their events, which must equal the stored ones."""
    header = record.header
    if header.rules > RULES_VERSION or header.format > FORMAT_VERSION:
        raise ReplayDivergence(f"record {header.sequence} was written by a later release: upgrade")
    try:
        for entry in record.decode_entries():
            engine.apply(entry.command, entry.actor, entry.now)
        events = engine.take_events()
        has_same_bytes = header.format > 1 and pack_events(events) == record.get_event_bytes()
        is_same = has_same_bytes or events == record.decode_events()
    except (Rejection, BadRow, msgspec.DecodeError, UnicodeDecodeError, LookupError) as error:
        raise ReplayDivergence(f"record {header.sequence} cannot be replayed: {error!r}") from error
    if not is_same:
        raise ReplayDivergence(f"record {header.sequence} gives other events than the journal holds")
    return events
