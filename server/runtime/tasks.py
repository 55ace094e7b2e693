"""Starts every task of the server, so that no failure goes unlogged."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

log = logging.getLogger(__name__)

T = TypeVar("T")

_running_tasks: set[asyncio.Task[Any]] = set()  # the loop holds its tasks only weakly


def start_task(coroutine: Coroutine[Any, Any, T], on_failure: Callable[[], None]) -> asyncio.Task[T]:
    """Starts `coroutine` as a task. If it raises, logs the exception and calls `on_failure`."""

    def on_done(task: asyncio.Task[T]) -> None:
        _running_tasks.discard(task)
        if not task.cancelled() and task.exception() is not None:
            log.error("%s failed", name, exc_info=task.exception())
            on_failure()

    name = coroutine.__qualname__ if hasattr(coroutine, "__qualname__") else "a task"
    task = asyncio.create_task(coroutine)
    _running_tasks.add(task)
    task.add_done_callback(on_done)
    return task


async def run_shielded(coroutine: Coroutine[Any, Any, T]) -> T:
    """Awaits `coroutine`, which keeps running if the caller is cancelled. Its exception is logged and re-raised."""
    return await asyncio.shield(start_task(coroutine, on_failure=lambda: None))


class BackgroundTasks:
    """Essential tasks that run until the server stops."""

    def __init__(self, on_failure: Callable[[], None]) -> None:
        self._on_failure = on_failure
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self, coroutine: Coroutine[Any, Any, None]) -> None:
        task = start_task(coroutine, self._on_failure)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def stop(self, retry_seconds: float = 3.0) -> None:
        """Cancels the tasks until they end. Python 3.11's `wait_for`, which nats-py uses, can drop a cancellation."""
        pending = set(self._tasks)
        while pending:
            for task in pending:
                task.cancel()
            _done, pending = await asyncio.wait(pending, timeout=retry_seconds)
