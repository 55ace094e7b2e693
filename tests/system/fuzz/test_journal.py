"""Corrupt files never recover to a state that did not exist. At worst, the last record is lost."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orderwire.engine.api import Engine
from orderwire.engine.snapshot.capture import compute_state_hash
from orderwire.server.storage.disk import StorageError
from orderwire.server.storage.records import HEADER_BYTES, MAGIC, BadRecord, Record
from orderwire.server.storage.recovery import recover, replay_record
from orderwire.server.storage.segments import Segments
from support.faults.data_directory import list_segments, list_snapshots, read_without_padding
from support.faults.fake_disk import FakeDisk, Medium
from support.faults.fault_hooks import use_small_segments
from support.generators.fuzzing import fuzz_settings, mutated
from support.harness.config_file import build_config_document
from support.harness.exchange import Exchange

pytestmark = pytest.mark.timeout(0)


def build_disk(files):
    disk = FakeDisk(Medium(random.Random(0)), fault_rate=0)
    for name, data in files.items():
        disk.write(name, 0, data)
    return disk


def load_segments(files):
    segments = Segments(build_disk(files))
    segments.load()
    return segments


class StoredVenue:
    """A killed venue's files, and its state hash after each record."""

    def __init__(self, exchange):
        paths = list_segments(exchange.data) + list_snapshots(exchange.data)
        self.files = {str(path.relative_to(exchange.data)): read_without_padding(path) for path in paths}
        self.last_segment = max(name for name in self.files if name.startswith("journal"))
        self.records, self.hashes, engine = list(load_segments(self.files).read_after(0)), {}, Engine()
        for record in self.records:
            replay_record(engine, record)
            self.hashes[record.header.sequence] = compute_state_hash(engine.venue)

    def __repr__(self):
        return "StoredVenue()"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    exchange = Exchange(tmp_path_factory.mktemp("fuzzed"), build_config_document()).start(use_small_segments)
    for price in range(100, 106):
        exchange.alice.buy(1, price - 50, metadata="\xffOWJ")
        exchange.trade_at(price)
        if price == 102:
            exchange.operator.call("admin/snapshot")
    exchange.kill()
    return StoredVenue(exchange)


@fuzz_settings(150)
@given(st.data())
def test_a_corrupt_directory_is_rejected_or_recovers_a_past_state(stored, data):
    name = data.draw(st.sampled_from([stored.last_segment] * 5 + list(stored.files)))
    pieces = st.sampled_from([MAGIC, bytes(100), stored.records[3].data, stored.records[-1].data[:HEADER_BYTES]])
    damaged = data.draw(mutated(st.just(stored.files[name]), pieces))
    padding = bytes(data.draw(st.sampled_from([0, 500])) if name == stored.last_segment else 0)
    try:
        segments = load_segments(stored.files | {name: damaged + padding})
        venue = recover(segments).engine.venue
    except StorageError as error:
        assert name.startswith("journal") and "journal" in str(error)
        return
    assert compute_state_hash(venue) == stored.hashes[segments.end.sequence]
    lost = stored.records[segments.end.sequence :]
    # Only trailing records can be lost undetected, and only if none of them but the first has an intact header.
    assert not any(record.data[:HEADER_BYTES] in damaged for record in lost[1:])
    assert not lost or name == stored.last_segment


@fuzz_settings()
@given(st.data())
def test_a_mutated_record_never_passes_validation(stored, data):
    record = data.draw(st.sampled_from(stored.records))
    changed = data.draw(mutated(st.just(record.data), st.just(MAGIC)))
    try:
        assert Record.read(changed).data == record.data
    except BadRecord:
        assert not changed.startswith(record.data)


def test_a_journal_truncated_at_any_byte_of_its_last_record_opens_without_it(stored):
    segment, last = stored.files[stored.last_segment], stored.records[-1]
    for missing in range(1, len(last.data) + 1):
        assert load_segments(stored.files | {stored.last_segment: segment[:-missing]}).end == last.header.start
