"""Limits the CPU time of requests that coroutines serve, by pausing on the participant's `Throttle`."""

import asyncio
import types
from collections import defaultdict
from collections.abc import Awaitable, Callable, Generator
from functools import partial
from typing import Any, Final, TypeVar
from weakref import WeakValueDictionary

from ..core.output import OutputBuffer
from ..core.sequencer import Sequencer
from ..core.throttle import SLICE_SECONDS, Throttle
from .auth.caller import Caller

T = TypeVar("T")

_MAX_CONCURRENT_COMMAND_GROUPS: Final = 2


class TimeBudget:
    """Measures the CPU time of one participant's concurrent requests, and pauses once per time slice used."""

    def __init__(self, throttle: Throttle, stopwatch: Callable[[], float]) -> None:
        self._throttle = throttle
        self._stopwatch = stopwatch
        self._lock = asyncio.Lock()
        self._debt_seconds = 0.0
        self._is_measuring = False
        self.command_groups = asyncio.Semaphore(_MAX_CONCURRENT_COMMAND_GROUPS)
        """Held for each group of commands that a batch submits at once. Commands don't wait for `run`."""

    async def run(self, function: Callable[[], Awaitable[T]]) -> T:
        """Waits until earlier work is repaid, then awaits `function()` and charges the time between its suspensions."""
        if self._is_measuring:  # an outer `run` has waited, and charges this time too
            return await function()
        await self._repay_debt()
        return await self._measure(function().__await__())

    async def yield_control(self) -> None:
        """Lets other requests proceed in the middle of a long `run`."""
        await asyncio.sleep(0)
        await self._repay_debt()

    async def _repay_debt(self) -> None:
        async with self._lock:
            while self._debt_seconds > SLICE_SECONDS:
                await self._throttle.pause()
                self._debt_seconds -= SLICE_SECONDS

    @types.coroutine
    def _measure(self, steps: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        """Drives `steps` as `await` would, and charges the time of each step."""
        resume: Callable[[], Any] = partial(steps.send, None)
        while True:
            started_at, self._is_measuring = self._stopwatch(), True
            try:
                future = resume()
            except StopIteration as stop:
                result: T = stop.value
                return result
            finally:
                self._debt_seconds += self._stopwatch() - started_at
                self._is_measuring = False
                del resume  # it may hold the exception that is being raised, which would form a cycle
            try:
                resume = partial(steps.send, (yield future))
            except BaseException as error:
                resume = partial(steps.throw, error)


class TimeBudgets:
    """Shares the server's time among participants."""

    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        # One per participant, so that many long responses cost the others no more than one.
        self._pause_locks: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)
        # A budget exists while a request holds it, so a client that sends one request at a time rarely waits.
        self._budgets: WeakValueDictionary[int | str, TimeBudget] = WeakValueDictionary()

    def create_throttle(self, caller: Caller) -> Throttle:
        return Throttle(self._sequencer, caller.output, self._pause_locks[caller.mp_id])

    def get_budget(self, caller: Caller) -> TimeBudget:
        """Returns the budget of the participant of `caller`, or of its address if it is unauthenticated."""
        key = caller.address if caller.key is None else caller.mp_id
        budget = self._budgets.get(key)
        if budget is None:
            throttle = Throttle(self._sequencer, OutputBuffer(), self._pause_locks[caller.mp_id])
            budget = self._budgets[key] = TimeBudget(throttle, self._sequencer.stopwatch)
        return budget
