"""Crashes, power cuts and disk faults at every point of writing. ORDERWIRE_SIMULATION_SEEDS raises the count."""

import logging
import os
from collections import Counter

import pytest

from orderwire.server.storage.disk import StorageError
from orderwire.server.storage.segments import Segments
from support.faults.fake_disk import FakeDisk
from support.faults.simulation import Simulation

SEEDS = int(os.environ.get("ORDERWIRE_SIMULATION_SEEDS", "25"))
SEEDS_PER_TEST = 25


@pytest.fixture(autouse=True)
def quiet_log(caplog):
    caplog.set_level(logging.CRITICAL, "orderwire")


@pytest.mark.parametrize("first_seed", range(0, SEEDS, SEEDS_PER_TEST))
def test_nothing_acknowledged_or_streamed_is_lost_or_changed(first_seed):
    counters = Counter()
    for seed in range(first_seed, first_seed + SEEDS_PER_TEST):
        print("seed", seed)
        counters += Simulation(seed).run()

    expected_names = [
        "torn tails",
        "rotten snapshots",
        "starts from a snapshot",
        "starts from a pruned journal",
        "checks",
    ]
    expected_names += [
        f"{fault} at {operation} in journal"
        for fault in ("crash", "failure", "full")
        for operation in ("write", "sync")
    ]
    assert [name for name in expected_names if not counters[name]] == []
    assert any(name.startswith("crash") and name.endswith("snapshots") for name in counters)


def test_a_seed_gives_the_same_run_each_time():
    first, second = Simulation(1), Simulation(1)
    assert first.run(lives=6) == second.run(lives=6)
    assert first.checker.streams == second.checker.streams


def assert_some_seed_fails(disk_type=FakeDisk):
    with pytest.raises((AssertionError, StorageError)):
        for seed in range(300):
            Simulation(seed, disk_type).run()


def test_the_simulation_detects_a_journal_that_does_not_sync(monkeypatch):
    write = Segments.write
    monkeypatch.setattr(Segments, "write", lambda segments, record: write(segments, record, sync=False))
    assert_some_seed_fails()


@pytest.mark.parametrize(
    ("operation", "directory"),
    [
        ("sync", "snapshots"),
        *((operation, "journal") for operation in ("sync", "sync_directory", "rewrite", "truncate")),
    ],
)
@pytest.mark.slow
def test_the_simulation_detects_a_skipped_disk_operation(operation, directory):
    def skip_in_directory(disk, name, *arguments):
        if not name.startswith(directory):
            getattr(FakeDisk, operation)(disk, name, *arguments)

    assert_some_seed_fails(type("FaultyDisk", (FakeDisk,), {operation: skip_in_directory}))
