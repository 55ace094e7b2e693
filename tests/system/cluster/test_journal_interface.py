"""The guarantees of both journal implementations, and how the log fences a second writer."""

import asyncio

import nats
import pytest

from orderwire.engine.model.commands import Fault
from orderwire.server.cluster.journal import StreamJournal
from orderwire.server.cluster.log import Cursor, LeadershipLost, Log, Message
from orderwire.server.storage.data_directory import open_data_directory
from orderwire.server.storage.journal import FileJournal
from orderwire.server.storage.records import JournalPosition, build_record
from orderwire.server.storage.segments import Segments
from support.generators.random_journal import pack_command

MULTIPART_RECORD_BYTES = 2_500_000


def build_record_after(position, size=10, filler="x"):
    entry = pack_command(Fault(0, filler * size), 1)
    return build_record(position, 1, entry, b"", position.tracking, set(), set())


@pytest.fixture
async def log(lone_node, venue_name):
    client = await nats.connect(lone_node.urls)
    stream = Log(client, venue_name)
    await stream.create(1)
    yield stream
    await client.close()


@pytest.fixture(params=["file", "jetstream"])
async def journal(request, log, tmp_path):
    with open_data_directory(tmp_path / "data") as disk:
        if request.param == "jetstream":
            yield StreamJournal(Segments(disk), await claim_log(log, 0))
        else:
            yield (file_journal := FileJournal(Segments(disk)))
            file_journal.close()


async def claim_log(log, position, next_record=1):
    cursor = Cursor(log, position)
    await cursor.claim(next_record, 5)
    return cursor


async def append(journal, record):
    done = asyncio.get_running_loop().create_future()
    journal.append(record, done.set_result)
    assert journal.segments.end == record.header.start, "readable before it is durable"
    assert await done is None


async def read_all(log):
    return [record and record.data async for record in Cursor(log, 0).read((await log.get_bounds())[1])]


async def test_records_of_any_size_are_read_back_from_any_position(journal):
    records = []
    for size in (10, MULTIPART_RECORD_BYTES, 10, 600_000):
        records.append(build_record_after(journal.segments.end, size))
        await append(journal, records[-1])
    for sequence in range(5):
        read = journal.segments.read_after(sequence)
        assert [record.data for record in read] == [record.data for record in records[sequence:]]


async def test_a_fenced_writer_cannot_append_even_with_retries(log):
    old = await claim_log(log, 0)
    new = await claim_log(log, 1)
    for _ in range(3):
        with pytest.raises(LeadershipLost):
            await old.append(build_record_after(JournalPosition(), filler="o"), 5)
    await new.append(winner := build_record_after(JournalPosition(), filler="n"), 5)
    with pytest.raises(LeadershipLost):
        await old.append(build_record_after(JournalPosition(), filler="o"), 5)
    assert await read_all(log) == [None, None, winner.data]


async def test_exactly_one_concurrent_claim_wins(log):
    for position in range(20):
        outcomes = await asyncio.gather(*(claim_log(log, position) for _ in range(4)), return_exceptions=True)
        assert sorted(type(outcome).__name__ for outcome in outcomes) == ["Cursor", *["LeadershipLost"] * 3]


async def test_a_claim_discards_the_parts_of_an_incomplete_record(log):
    await claim_log(log, 0)
    await log.publish(1, Message(1, 0, 2, False, "half", build_record_after(JournalPosition(), 1000).data[:500]), 5)
    successor = await claim_log(log, 2)
    await successor.append(complete := build_record_after(JournalPosition(), MULTIPART_RECORD_BYTES), 5)
    assert await read_all(log) == [None, None, complete.data]
    assert (await log.seek(0), await log.seek(1)) == (0, successor.position)


@pytest.mark.parametrize("is_stored", [True, False])
async def test_a_writer_whose_publish_times_out_reads_the_outcome_from_the_log(log, is_stored):
    cursor, publish = await claim_log(log, 0), log.jetstream.publish

    async def lose_response_and_leadership(*arguments, **options):
        log.jetstream.publish = publish
        if is_stored:
            await publish(*arguments, **options)
        await claim_log(log, 1 + is_stored)
        raise TimeoutError

    log.jetstream.publish = lose_response_and_leadership
    record = build_record_after(JournalPosition())
    (outcome,) = await asyncio.gather(cursor.append(record, 5), return_exceptions=True)
    assert isinstance(outcome, LeadershipLost) != is_stored
    assert (record.data in await read_all(log)) == is_stored
