"""Coroutines that run in steps, without tasks."""

import asyncio

import pytest

from orderwire.server.runtime.coroutine_queue import CoroutineQueue


async def test_coroutines_run_in_lockstep_without_a_task_and_let_the_event_loop_run():
    queue, steps, finished = CoroutineQueue(), [], asyncio.Event()

    async def run_two_steps(name):
        steps.append((name, asyncio.current_task()))
        asyncio.get_running_loop().call_soon(steps.append, "callback")
        await asyncio.sleep(0)
        steps.append(name)
        finished.set()

    for name in "ab":
        queue.start(run_two_steps(name), on_failure=pytest.fail)
    await asyncio.wait_for(finished.wait(), 30)
    assert steps[:5] == [("a", None), ("b", None), "callback", "a", "b"]


async def test_a_failure_is_logged_and_reported_and_the_other_coroutines_run(caplog):
    queue, failures, finished = CoroutineQueue(), [], asyncio.Event()

    async def fail():
        raise ValueError("expected")

    async def finish():
        finished.set()

    queue.start(fail(), on_failure=lambda: failures.append(True))
    queue.start(finish(), on_failure=pytest.fail)
    await asyncio.wait_for(finished.wait(), 30)
    assert failures == [True]
    assert "ValueError: expected" in caplog.text


async def test_a_coroutine_that_awaits_a_future_continues_in_a_task_and_gets_its_exception():
    loop = asyncio.get_running_loop()
    future, task = loop.create_future(), loop.create_future()

    async def wait_for_failure():
        loop.call_soon(future.set_exception, ValueError())
        try:
            await future
        except ValueError:
            await asyncio.sleep(0)
            task.set_result(asyncio.current_task())

    CoroutineQueue().start(wait_for_failure(), on_failure=pytest.fail)
    assert await asyncio.wait_for(task, 30) is not None
