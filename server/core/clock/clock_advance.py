"""Runs `advanceClock`, which moves a frozen clock forward in slices, and serves other requests between them."""

import asyncio

from ....engine.model.actor import Actor
from ....protocol.admin_requests import AdvanceClock
from ....protocol.decimals import to_units
from ....protocol.errors import invalid_field, wrong_state
from ....protocol.instants import END_OF_TIME, format_instant
from ....protocol.responses import ClockAdvanced
from ..output import OutcomeUnknown, OutputBuffer
from ..sequencer import Sequencer
from .scheduler import Scheduler

_DISK_POLL_SECONDS = 0.1


async def advance_clock(
    sequencer: Sequencer, scheduler: Scheduler, request: AdvanceClock, actor: Actor, output: OutputBuffer
) -> ClockAdvanced:
    """Advances the clock no faster than `output` is read. The caller must publish the last slice's events.

    Raises OutcomeUnknown if a journal write fails or leadership is lost before the target is reached.
    """
    sequencer.require_writable()
    engine, target_ns = sequencer.engine, _compute_target_ns(scheduler, request)
    while not scheduler.advance_slice(target_ns, actor):
        sequencer.publish()
        if not await sequencer.wait_until_durable():
            raise OutcomeUnknown
        await output.wait_for_capacity()
        while sequencer.status.is_disk_low or sequencer.disk_space.is_pruning_behind:
            await asyncio.sleep(_DISK_POLL_SECONDS)
        if not sequencer.is_leading or sequencer.engine is not engine:
            raise OutcomeUnknown
    return ClockAdvanced(format_instant(target_ns))


def _compute_target_ns(scheduler: Scheduler, request: AdvanceClock) -> int:
    if scheduler.clock.is_paced:
        raise wrong_state("The clock runs by itself under --speed, and cannot be advanced")
    if not scheduler.clock.is_frozen:
        raise wrong_state("The clock can be advanced only on a server that was started with --clock")
    now_ns = scheduler.now()
    target_ns = int(request.to or 0) if request.seconds is None else now_ns + (to_units(request.seconds, 9) or 0)
    if target_ns >= END_OF_TIME:
        raise invalid_field("to" if request.seconds is None else "seconds", "venue time ends before the year 2200")
    if target_ns < now_ns:
        raise wrong_state(f"The clock cannot go back from {format_instant(now_ns)}")
    return target_ns
