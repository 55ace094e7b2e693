"""Throttles long responses: they follow the client's read rate, and run in time slices so that trading has priority."""

import asyncio

from .output import OutputBuffer
from .sequencer import Sequencer

SLICE_SECONDS = 0.0004
_PAUSE_SECONDS = 0.002
_IDLE_SECONDS = 0.05
_CATCH_UP_FACTOR = 4
_MAX_CATCH_UP_BYTES = 2**20


class Throttle:
    def __init__(self, sequencer: Sequencer, output: OutputBuffer, lock: asyncio.Lock) -> None:
        self._sequencer = sequencer
        self._output = output
        self._lock = lock
        self._slice_deadline = sequencer.stopwatch() + SLICE_SECONDS
        self.min_read_bytes = 0  # journal bytes that a slice reads even past its deadline, in order to catch up

    def should_yield(self) -> bool:
        is_slice_over = self.min_read_bytes <= 0 and self._sequencer.stopwatch() >= self._slice_deadline
        return is_slice_over or not self._output.has_capacity()

    async def pause(self) -> None:
        """Waits for the next slice. A participant gets about a sixth of the time while others trade, else all."""
        await self.pause_for_catch_up()
        self.min_read_bytes = 0

    async def pause_for_catch_up(self) -> None:
        """Waits like `pause`, and sets `min_read_bytes` so that a journal reader outpaces the journal's growth."""
        sequencer = self._sequencer
        while True:
            await self._output.wait_for_capacity()
            async with self._lock:
                bytes_before = sequencer.journaled_bytes
                is_busy = sequencer.stopwatch() - sequencer.last_batch_at < _IDLE_SECONDS
                await asyncio.sleep(_PAUSE_SECONDS if is_busy else 0)
            if self._output.has_capacity():
                break
        self.min_read_bytes = min(_CATCH_UP_FACTOR * (sequencer.journaled_bytes - bytes_before), _MAX_CATCH_UP_BYTES)
        self._slice_deadline = sequencer.stopwatch() + SLICE_SECONDS
