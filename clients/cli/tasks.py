"""Context managers for a command's duration and its background tasks."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any


@asynccontextmanager
async def run_until_stopped(seconds: float | None = None) -> AsyncIterator[None]:
    """Ends the block normally on Ctrl-C, or after `seconds`."""
    with suppress(asyncio.CancelledError, TimeoutError):
        async with asyncio.timeout(seconds):
            yield


@asynccontextmanager
async def run_in_background(coroutines: Iterable[Coroutine[Any, Any, None]]) -> AsyncIterator[None]:
    """Runs `coroutines` during the block. If one fails, the block is cancelled and that error is raised."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(coroutine) for coroutine in coroutines]
            yield
            for task in tasks:
                task.cancel()
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
