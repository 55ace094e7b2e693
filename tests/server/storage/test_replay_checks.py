"""Records with valid checksums that this release cannot replay."""

import pytest

from orderwire.engine.model.commands import RULES_VERSION, Tick
from orderwire.server.storage.packed_commands import COMMAND_NAMES
from orderwire.server.storage.records import Record, build_record
from support.faults.data_directory import get_record_offsets, get_startup_error, list_segments
from support.generators.random_journal import pack_command


@pytest.fixture
def replace_last_record(exchange):
    """Returns a function that rewrites an order's record, as a release with different rules could have written it."""
    exchange.alice.buy(1, 100)
    exchange.kill()
    (segment,) = list_segments(exchange.data)
    data, offset = segment.read_bytes(), get_record_offsets(segment)[-1]
    last = Record.read(data, offset)

    def replace(rules=RULES_VERSION, command=None):
        (entry,) = last.decode_entries()
        commands = pack_command(command or entry.command, entry.now, entry.actor.mp_id)
        record = build_record(
            last.header.start, rules, commands, last.get_event_bytes(), last.header.tracking, {1}, {1}
        )
        segment.write_bytes(data[:offset] + record.data)

    return replace


def test_a_record_with_a_newer_rules_version_is_rejected(exchange, replace_last_record):
    replace_last_record(rules=RULES_VERSION + 1)
    assert "record 2 was written by a later release" in get_startup_error(exchange)


def test_a_record_with_an_unknown_command_is_rejected(exchange, replace_last_record, monkeypatch):
    monkeypatch.setitem(COMMAND_NAMES, Tick, "teleport")
    replace_last_record(command=Tick())
    assert "record 2 cannot be replayed" in get_startup_error(exchange)


def test_a_record_whose_replay_differs_from_its_stored_events_is_rejected(exchange, replace_last_record):
    replace_last_record(command=Tick())
    assert "record 2 gives other events" in get_startup_error(exchange)
    assert "record 2 gives other events" in exchange.run("journal", "verify").err
