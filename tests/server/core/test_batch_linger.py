"""The conditions that close a batch."""

import asyncio

import pytest

from orderwire.engine.api import SYSTEM_ACTOR, Engine
from orderwire.engine.model.commands import Tick
from orderwire.server.core.metrics import Metrics
from orderwire.server.core.sequencer import Sequencer
from orderwire.server.core.status import Status
from orderwire.server.core.tuning import Tuning
from orderwire.server.storage.data_directory import create_directories
from orderwire.server.storage.disk import Disk
from orderwire.server.storage.journal import UnsyncedJournal
from orderwire.server.storage.segments import Segments


class CountingJournal(UnsyncedJournal):
    def __init__(self, segments):
        super().__init__(segments)
        self.batch_sizes = []

    def append(self, record, done):
        self.batch_sizes.append(len(record.decode_entries()))
        super().append(record, done)


@pytest.mark.parametrize(
    ("requests_per_iteration", "seconds_per_iteration", "batch_sizes"),
    [
        pytest.param([1, 1], 0, [1, 1], id="a single request doesn't wait"),
        pytest.param([2, 1, 0, 1, 3], 0, [7], id="consecutive requests share a sync"),
        pytest.param([2, 0, 0, 2], 0, [2, 2], id="a pause ends the batch"),
        pytest.param([2, 1, 1, 1, 1], 0.0015, [4, 2], id="the time limit ends the batch"),
    ],
)
async def test_batch_closes_on_a_pause_or_at_the_time_limit(
    tmp_path, requests_per_iteration, seconds_per_iteration, batch_sizes
):
    create_directories(tmp_path)
    journal, seconds = CountingJournal(Segments(Disk(tmp_path))), 0.0
    sequencer = Sequencer(Engine(), journal, Status(), Metrics(), Tuning(stopwatch=lambda: seconds))
    sequencer.is_leading = True
    for request_count in requests_per_iteration:
        for _ in range(request_count):
            sequencer.backlog += 1
            sequencer.apply(Tick(), SYSTEM_ACTOR)
        seconds += seconds_per_iteration
        await asyncio.sleep(0)
    assert await sequencer.wait_until_durable()
    journal.close()
    assert journal.batch_sizes == batch_sizes
