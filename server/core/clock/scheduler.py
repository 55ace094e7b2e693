"""Advances venue time. It runs the engine's timers, simulator steps and venue-time feeds in one deterministic order."""

import asyncio
import logging
from pathlib import Path
from typing import Final

from ....engine.model.actor import Actor
from ....engine.model.commands import Tick
from ....engine.model.specs import VenueSpec
from ....engine.model.timers import NEVER
from ....protocol.errors import Rejection
from ....protocol.instants import END_OF_TIME, SECOND
from ...simulator.simulator import Simulator
from ...simulator.traders import CommandSink
from ..sequencer import Sequencer, TimeSource
from .venue_clock import SYNC_INTERVAL_SECONDS, VenueClock

log: Final = logging.getLogger(__name__)

# Slices are limited by counts, not seconds, so that every run splits a clock advance at the same points.
_COMMANDS_PER_SLICE: Final = 500
_EVENTS_PER_SLICE: Final = 1000
_TICKS_PER_SLICE: Final = 200  # divided by the number of instruments, since each may have a timer at every tick
_MIN_TICKS_PER_SLICE: Final = 2

_MIN_SLEEP_SECONDS: Final = 0.002
_MAX_SLEEP_SECONDS: Final = 1.0  # since the system clock can jump
_TICK: Final = Tick()


class _SequencerSink(CommandSink):
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self.command_count = 0

    def execute(self, command: object, actor: Actor, now: int) -> None:
        self.command_count += 1
        self._sequencer.apply_at(command, actor, now)
        self._sequencer.publish()


class Scheduler(TimeSource):
    """Runs due work before each command, and on one event loop timer between commands."""

    def __init__(self, sequencer: Sequencer, clock: VenueClock) -> None:
        self.clock = clock
        self._sequencer = sequencer
        self._sink = _SequencerSink(sequencer)
        self._simulator: Simulator | None = None  # only on a leader with simulations, `--speed` or venue-time feeds
        self._spec: VenueSpec | None = None  # that the simulator was built from
        self._market_data_files: dict[str, Path] = {}
        self._has_venue_time_feeds = False
        self._is_behind = False  # the simulator has not reached the clock
        self._is_paused = False  # because disk space is low
        self._timer: asyncio.Handle | None = None
        self._timer_due_ns = NEVER
        sequencer.time_source = self
        sequencer.listeners.append(self)

    def now(self) -> int:
        """Returns venue time, which never decreases and never passes the simulator's pending work."""
        return self._read_clock() if self._simulator is None else min(self._read_clock(), self._get_limit_ns())

    def _read_clock(self) -> int:
        return max(self.clock.now_ns(), self._sequencer.engine.log.now)

    def _get_limit_ns(self) -> int:
        """Returns the venue time at which the simulator must next run."""
        engine = self._sequencer.engine
        if self._simulator is None or not self._sequencer.is_leading:
            return NEVER
        return max(engine.now, min(self._simulator.get_next_due_ns(), engine.next_due_ns))

    # The simulator's life cycle

    def apply_config(self, market_data_files: dict[str, Path], *, has_venue_time_feeds: bool) -> None:
        """Restarts the simulator if the venue's spec or `market_data_files` have changed, or a simulation failed."""
        is_unchanged = self._spec is self._sequencer.engine.spec and market_data_files == self._market_data_files
        self._market_data_files = market_data_files
        self._has_venue_time_feeds |= has_venue_time_feeds  # open feeds keep the clock that they started with
        if not is_unchanged or self._simulator is None or self._simulator.has_failures:
            self.start()

    def start(self) -> None:
        """Starts a simulator from the engine's state, if this server leads and needs one."""
        engine, previous = self._sequencer.engine, self._simulator
        is_needed = bool(engine.spec.simulations) or self.clock.is_paced or self._has_venue_time_feeds
        if self._sequencer.is_leading and is_needed:
            self._simulator = None  # the new simulator closes it
            self.stop()
            self._spec = engine.spec
            self._simulator = Simulator(engine, self._sink, self._market_data_files, previous)
            self._run_to_clock()
            self.clock.start(engine.now)
        else:
            self.stop()
        self._arm_timer()

    def stop(self) -> None:
        if self._simulator is not None:
            self._simulator.close()
        self._simulator = None
        self._is_behind = self._is_paused = False

    def on_venue_replaced(self) -> None:
        self.stop()

    # Advancing time

    def run_due_work(self) -> int:
        if self._simulator is not None:
            if not self._is_behind:
                self._run_to_clock()
            elif self._has_venue_time_feeds:
                self._sequencer.notify_listeners()  # as `_run_simulator` does
        now_ns = self.now()
        if now_ns >= self._sequencer.engine.next_due_ns:
            self._sequencer.advance_to(now_ns)
        return now_ns

    def tick(self) -> int:
        """Journals a tick at the current venue time, which fires the due timers, and returns that time."""
        now_ns = self.now()
        self._sequencer.advance_to(now_ns)
        return now_ns

    def skip_time(self, duration_ns: int) -> None:
        """Advances a frozen clock by `duration_ns` without yielding to other requests."""
        if self._sequencer.is_leading:
            target_ns = min(self.now() + duration_ns, END_OF_TIME - 1)
            while not self._run_simulator(target_ns):
                pass
            self._sequencer.advance_to(target_ns)

    def advance_slice(self, target_ns: int, actor: Actor) -> bool:
        """Advances a frozen clock by one slice, and returns whether it has reached `target_ns`.

        Ticks at every due time, so that the events do not depend on where slices end. The caller must publish them.
        """
        if not self._run_simulator(target_ns):
            return False
        engine = self._sequencer.engine
        max_tracking = engine.tracking + _EVENTS_PER_SLICE
        for _ in range(max(_MIN_TICKS_PER_SLICE, _TICKS_PER_SLICE // (len(engine.spec.instruments) or 1))):
            tick_ns = max(self.now(), min(engine.next_due_ns, target_ns))
            self._sequencer.apply_at(_TICK, actor, tick_ns)
            if tick_ns >= target_ns:
                return True
            if engine.tracking >= max_tracking:
                break
        return False

    def _run_to_clock(self) -> None:
        target_ns = self._read_clock()
        self._is_behind = not self._run_simulator(target_ns)
        while self._is_behind and self.clock.is_frozen:  # all work of one instant precedes any request
            self._is_behind = not self._run_simulator(target_ns)
        if self._is_behind:
            self.clock.rewind_to(self._sequencer.engine.now)

    def _run_simulator(self, target_ns: int) -> bool:
        """Runs one slice of the simulator's work up to `target_ns`, and returns whether none is left."""
        simulator, sequencer = self._simulator, self._sequencer
        if simulator is None:
            return True
        if not self._has_venue_time_feeds:
            return simulator.run_until(target_ns, _COMMANDS_PER_SLICE)
        max_command_count = self._sink.command_count + _COMMANDS_PER_SLICE
        while self._sink.command_count < max_command_count:
            sequencer.notify_listeners()  # so that their output does not depend on where batches end
            poll_ns = self._get_next_poll_ns(self._get_limit_ns())
            if not simulator.run_until(min(poll_ns, target_ns), _COMMANDS_PER_SLICE):
                return False
            if poll_ns > target_ns:
                return True
            sequencer.advance_to(max(poll_ns, sequencer.engine.now))
        return False

    def _get_next_poll_ns(self, next_change_ns: int) -> int:
        poll_ns = NEVER
        for listener in self._sequencer.listeners:
            poll_ns = min(poll_ns, listener.get_next_poll_ns(next_change_ns))
        return poll_ns

    # The event loop's timer

    async def synchronize_clock_forever(self) -> None:
        while not self.clock.is_frozen and not self.clock.is_paced:
            self.clock.synchronize(self._sequencer.engine.now)
            await asyncio.sleep(SYNC_INTERVAL_SECONDS)

    def before_seal(self) -> None:
        self._arm_timer()  # once per batch, so that slices run no faster than the journal stores them

    def _arm_timer(self) -> None:
        due_ns = self._sequencer.engine.next_due_ns if self._sequencer.is_leading else NEVER
        is_polling = self._simulator is not None or self._has_venue_time_feeds or self._is_paused
        if is_polling:
            limit_ns = self._get_limit_ns()
            due_ns = min(due_ns, min(limit_ns, self._get_next_poll_ns(limit_ns)))
        elif due_ns == self._timer_due_ns:
            return
        if self._timer is not None:
            self._timer.cancel()
        self._timer, self._timer_due_ns = None, due_ns
        loop, wait_ns = asyncio.get_running_loop(), due_ns - self._read_clock()
        if self._is_behind or (self.clock.is_frozen and wait_ns <= 0):
            self._timer = loop.call_soon(self._on_timer)
        elif not self.clock.is_frozen and (is_polling or due_ns != NEVER):
            seconds = min(_MAX_SLEEP_SECONDS, wait_ns / SECOND / self.clock.speed)
            self._timer = loop.call_later(max(_MIN_SLEEP_SECONDS, seconds), self._on_timer)

    def _on_timer(self) -> None:
        command_count = self._sink.command_count
        self._timer, self._timer_due_ns = None, NEVER
        try:
            self._run_idle_work()
        except Rejection:
            return  # the engine has raised, and the server is shutting down
        if self._sink.command_count == command_count and self._sequencer.is_state_trusted:  # else a batch follows
            self._arm_timer()

    def _run_idle_work(self) -> None:
        sequencer = self._sequencer
        if not sequencer.is_leading:
            self.stop()
            sequencer.notify_listeners()
        elif sequencer.status.is_disk_low and not self.clock.is_frozen and sequencer.engine.spec.simulations:
            if self._is_paused:
                self.run_due_work()
            else:
                log.warning("the simulations are paused until there is enough disk space")
                self.stop()
                self._is_paused = True
                self.tick()
            sequencer.notify_listeners()
        elif self._is_paused:
            self.tick()
            self.start()
        elif self._simulator is None:
            self.run_due_work()
        else:
            self._run_to_clock()
