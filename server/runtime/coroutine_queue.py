"""Runs short coroutines without the cost of a task. This module must stay uncompiled, because of `run_interpreted`."""

import asyncio
import logging
import types
from collections.abc import Awaitable, Callable, Coroutine, Generator
from contextlib import closing
from typing import Any, TypeVar

from .tasks import start_task

log = logging.getLogger(__name__)

T = TypeVar("T")


class CoroutineQueue:
    """Runs one step of each coroutine per event loop iteration. `await asyncio.sleep(0)` ends a step.

    A coroutine that awaits a future continues in a task. Until then there is no current task, so it must not use
    `asyncio.timeout`, nor await a future that others await too.
    """

    def __init__(self) -> None:
        self._ready: list[tuple[Coroutine[Any, Any, None], Callable[[], None]]] = []

    def start(self, work: Awaitable[None], on_failure: Callable[[], None]) -> None:
        """Queues `work`. If it raises, logs the exception and calls `on_failure`."""
        self._enqueue(run_interpreted(work), on_failure)

    def _enqueue(self, coroutine: Coroutine[Any, Any, None], on_failure: Callable[[], None]) -> None:
        if not self._ready:
            asyncio.get_running_loop().call_soon(self._run_steps)
        self._ready.append((coroutine, on_failure))

    def _run_steps(self) -> None:
        ready, self._ready = self._ready, []
        for coroutine, on_failure in ready:
            try:
                future = coroutine.send(None)
            except StopIteration:
                pass
            except Exception:
                log.exception("a queued coroutine failed")
                on_failure()
            else:
                if future is None:
                    self._enqueue(coroutine, on_failure)
                else:
                    start_task(run_interpreted(_resume_after(future, coroutine)), on_failure)


async def run_interpreted(work: Awaitable[T]) -> T:
    """Awaits `work`. A task must start here, since a compiled coroutine has no exception state of its own."""
    return await work


@types.coroutine
def _resume_after(future: asyncio.Future[Any], coroutine: Any) -> Generator[Any, Any, None]:
    with closing(coroutine):
        yield from asyncio.wait([future]).__await__()
        yield from coroutine  # `await` rejects a coroutine that has started
