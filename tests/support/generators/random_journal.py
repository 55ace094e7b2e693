"""A journal of random commands of every kind, made without a server."""

from contextlib import suppress

from orderwire.engine.model.actor import Actor
from orderwire.engine.model.commands import RULES_VERSION, Tick
from orderwire.engine.model.events import EndOfDay, LedgerEntry, Report
from orderwire.protocol.errors import Rejection
from orderwire.protocol.instants import SECOND
from orderwire.server.storage.packed_commands import CommandPacker
from orderwire.server.storage.packed_events import pack_events
from orderwire.server.storage.records import JournalPosition, build_record

from ..harness.engine_driver import EngineDriver, build_command
from .random_commands import KINDS, RandomCommands


def pack_command(command, now, mp_id=0, connection_id=0):
    """Returns a packer that holds only `command`, for `build_record`."""
    packer = CommandPacker()
    packer.add(command, Actor(mp_id, "", connection_id), now)
    return packer


def generate_records(seed, count):
    """Returns the final configuration document, and one record for each accepted command."""
    commands, driver, records = RandomCommands(seed, list(KINDS)), EngineDriver(rules=1, now=0), []
    document = commands.document

    def apply(command, mp_id=0, connection_id=0):
        now = driver.now = commands.seconds * SECOND
        driver.apply(command, mp_id, connection_id)
        events = driver.take_events()
        private = {event.mp_id for event in events if isinstance(event, Report | LedgerEntry)}
        public = {event.instrument_id for event in events if not isinstance(event, Report | LedgerEntry | EndOfDay)}
        after, entry = (
            records[-1].header.end if records else JournalPosition(),
            pack_command(command, now, mp_id, connection_id),
        )
        tracking = driver.engine.tracking
        records.append(build_record(after, RULES_VERSION, entry, pack_events(events), tracking, private, public))

    apply(build_command("start", {}))
    apply(build_command("configure", document))
    for _ in range(count):
        name, fields, mp_id, connection_id = commands.next(driver.venue)
        if driver.engine.next_due_ns <= commands.seconds * SECOND:
            apply(Tick())
        with suppress(Rejection):
            apply(build_command(name, fields), mp_id, connection_id)
            document = fields if name == "configure" else document
    return document, records
