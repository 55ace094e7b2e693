"""Every task has an owner that logs its failure and responds to waiting clients."""

import asyncio
from contextlib import suppress

import pytest

from orderwire.server.runtime.tasks import BackgroundTasks
from support.faults.fault_hooks import fail_background_task, fail_history, fail_reads
from support.harness.peer import expect_rejection


def test_failed_background_task_stops_the_server(new_exchange):
    outcome = new_exchange(start=False).start(fail_background_task).command.wait()
    assert outcome.code == 1
    assert "a planted bug" in outcome.err


def test_failed_deferred_response_becomes_a_rejection(new_exchange):
    exchange = new_exchange(start=False).start(fail_history)
    assert expect_rejection(exchange.alice.call, "v2/exchange.reporting/mp/orders").code == 1
    assert "a planted bug" in exchange.log
    exchange.alice.buy(1, 100)


def test_a_failed_catch_up_ends_its_stream(new_exchange):
    exchange = new_exchange(start=False).start(fail_reads)
    exchange.alice.buy(1, 100)
    (exchange.directory / "break-reads").touch()
    assert expect_rejection(exchange.alice.call, "executionReports", trackingNumber=0).code == 1
    assert "a planted bug" in exchange.log


async def test_stop_ends_a_background_task_that_drops_a_cancellation():
    cancellations = []

    async def drop_first_cancellation():
        while len(cancellations) < 2:
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
            cancellations.append(True)

    tasks = BackgroundTasks(on_failure=pytest.fail)
    tasks.start(drop_first_cancellation())
    await asyncio.sleep(0)
    await tasks.stop(retry_seconds=0.01)
    assert len(cancellations) == 2
