"""Commands and events round-trip through a journal record."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orderwire.engine.api import Engine
from orderwire.engine.model.actor import Actor
from orderwire.engine.model.events import BookChange
from orderwire.protocol.decimals import to_number
from orderwire.protocol.requests import BasicOrder, CancelOrder, PlaceOrder
from orderwire.protocol.scalars import InstantOrMilliseconds
from orderwire.server.storage.json_rows import decode_row, encode_row
from orderwire.server.storage.packed_commands import CommandPacker, unpack_commands
from orderwire.server.storage.packed_events import pack_events, unpack_events
from orderwire.server.storage.records import MAGIC, JournalPosition, Record, build_record
from orderwire.server.storage.recovery import replay_record
from support.generators.fuzzing import fuzz_settings
from support.generators.random_events import WIDE, any_event
from support.generators.random_journal import generate_records


@pytest.mark.parametrize("seed", range(6))
def test_engine_events_round_trip(seed):
    engine, shared_row_count = Engine(), 0
    for record in generate_records(seed, 1000)[1]:
        events = replay_record(engine, record)
        assert record.decode_events() == events == [decode_row(encode_row(event))[0] for event in events]
        shared_row_count += len(events) == 2 and len(record.get_event_bytes()) < len(pack_events(events[:1]))
    assert shared_row_count


@fuzz_settings()
@given(st.lists(any_event, max_size=4, unique_by=lambda event: event.tracking))
def test_arbitrary_events_round_trip(events):
    assert list(unpack_events(pack_events(events))) == events


ids = st.none() | st.integers(0, 2**63 - 1)
numbers = st.none() | st.builds(to_number, WIDE, st.integers(0, 30))
orders = st.builds(BasicOrder, mp_order_id=ids, instrument=st.text(), quantity=numbers, price=numbers)
extended_orders = st.builds(
    PlaceOrder,
    instrument=st.text(),
    mp_order_id=ids,
    client_order_id=st.none() | st.just("a"),
    quantity=numbers,
    price=numbers,
    stop_price=numbers,
    post_only=st.none() | st.booleans(),
)
deadlines = st.none() | st.builds(InstantOrMilliseconds, st.integers(0, 2**62))
cancels = st.builds(
    CancelOrder,
    instrument=st.text(),
    order_id=ids,
    mp_order_id=ids,
    process_before=deadlines,
    client_order_id=st.none() | st.just("a"),
)
actors = st.tuples(st.integers(0, 3), st.sampled_from(["", "clé"]), st.integers(0, 1))


@fuzz_settings()
@given(st.lists(st.tuples(orders | extended_orders | cancels, actors, st.integers(0, 2**63)), max_size=4))
def test_orders_and_cancels_round_trip(expected):
    packer = CommandPacker()
    for command, actor, now in expected:
        packer.add(command, Actor(*actor), now)
    entries = unpack_commands(packer.to_bytes())
    assert [
        (entry.command, (entry.actor.mp_id, entry.actor.key, entry.actor.connection_id), entry.now) for entry in entries
    ] == expected


@pytest.mark.parametrize("pattern", [MAGIC, b"\xff\0\0\xff", b"\x01\xff\xff\xff" + MAGIC])
def test_an_id_cannot_be_mistaken_for_the_record_magic(pattern):
    number, packer = int.from_bytes(pattern), CommandPacker()
    cancel, event = CancelOrder("BTC", order_id=number), BookChange(1, 1, 1, 1, 1, "Add", 1, number, "Buy", 1, 1)
    packer.add(cancel, Actor(1), 1)
    assert pattern in packer.to_bytes()
    record = Record.read(build_record(JournalPosition(), 1, packer, pack_events([event]), 1, set(), {1}).data)
    assert record.data.count(MAGIC) == 1
    assert [entry.command for entry in record.decode_entries()] == [cancel]
    assert record.decode_events() == [event]


def test_packed_rows_cover_every_field_of_the_packed_commands():
    assert len(BasicOrder.__struct_fields__) == 7
    assert PlaceOrder.__struct_fields__[:8] == (*BasicOrder.__struct_fields__, "client_order_id")
    assert len(CancelOrder.__struct_fields__) == 5
