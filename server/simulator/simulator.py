"""Runs a venue's simulations in step with its timers. It has no clock: the caller passes the target time."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Final

from msgspec import json

from ...engine.api import SYSTEM_ACTOR, Engine
from ...engine.model.commands import SaveProgress, Tick
from ...engine.model.specs import SimulationSpec
from ...engine.model.timers import NEVER
from ...engine.queries.market_view import MarketView
from ...protocol.errors import Rejection
from .market_data.rows import MarketDataError
from .model.simulation import ModelSimulation
from .replay.book_replay import BookReplayer
from .replay.replayer import CursorPool, ReplayCursor, Replayer
from .replay.trade_replay import CandleReplayer, TradeReplayer
from .simulation import Simulation
from .traders import SIMULATOR_ACTOR, CommandSink, Traders

log: Final = logging.getLogger(__name__)

_TICK: Final = Tick()
# The kinds of simulation: the model, and each format of market data.
_REGISTRY: Final[dict[str | None, Callable[[SimulationSpec, Traders, CursorPool], Simulation]]] = {
    "model": lambda spec, traders, _cursors: ModelSimulation(spec, traders),
    "lobster": BookReplayer,
    "databento": BookReplayer,
    "orders": BookReplayer,
    "levels": BookReplayer,
    "trades": TradeReplayer,
    "candles": CandleReplayer,
}


class Simulator:
    """Resumes from the engine's state. Create a new one after a `Configure`, or when the server becomes leader."""

    def __init__(
        self, engine: Engine, sink: CommandSink, paths: Mapping[str, Path], previous: Simulator | None = None
    ) -> None:
        """Opens the simulations of `engine`, with market data `paths` by symbol. Closes `previous`."""
        self._engine = engine
        self._sink = sink
        self.has_failures = False
        self._running: list[Simulation] = []
        self._unsaved: dict[Simulation, None] = {}
        cursors = CursorPool(paths, [] if previous is None else previous._release_cursors())
        for spec in engine.spec.simulations:
            traders = Traders(MarketView(engine.venue, spec.instrument), sink, engine.now)
            try:
                simulation = _REGISTRY["model" if spec.tape is None else spec.tape.format](spec, traders, cursors)
                simulation.skip_downtime(engine.now)
            except Exception as error:
                self._handle_failure(traders, error)
            else:
                self._running.append(simulation)
                self._unsaved[simulation] = None
        cursors.close()
        self._save()

    def close(self) -> None:
        for simulation in self._running:
            simulation.close()
        self._running = []

    def _release_cursors(self) -> list[ReplayCursor]:
        running, self._running = self._running, []
        return [simulation.cursor for simulation in running if isinstance(simulation, Replayer)]

    def get_next_due_ns(self) -> int:
        """Returns the venue time of the next step, or `NEVER`. Any command may change it."""
        now, due = self._engine.now, NEVER
        for simulation in self._running:
            due = min(due, simulation.get_due_ns(now))
        return due

    def run_until(self, target_ns: int, max_command_count: int) -> bool:
        """Runs the steps and timers that are due by `target_ns`, in order, and returns whether none is left.

        Stops after about `max_command_count` commands. The state is always saved in the same batch as the commands.
        """
        engine, is_done = self._engine, False
        while max_command_count > 0:
            first, first_due = None, NEVER
            for simulation in self._running:
                due = simulation.get_due_ns(engine.now)
                if due < first_due:
                    first, first_due = simulation, due
            timer_due = engine.next_due_ns
            if timer_due <= first_due and timer_due <= target_ns:  # it may open a market that a simulation waits for
                self._sink.execute(_TICK, SYSTEM_ACTOR, max(timer_due, engine.now))
                max_command_count -= 1
            elif first is not None and first_due <= target_ns:
                max_command_count -= self._step(first, first_due)
            else:
                is_done = True
                break
        self._save()
        return is_done

    def _step(self, simulation: Simulation, now: int) -> int:
        """Runs one step, and returns its command count, or 1 if it sent none."""
        previous_count = simulation.traders.command_count
        self._unsaved[simulation] = None
        try:
            simulation.step(now)
        except Rejection:  # the engine has raised an exception
            raise
        except Exception as error:
            self._running.remove(simulation)
            simulation.close()
            self._handle_failure(simulation.traders, error)
        if self._engine.now < now:  # the step sent nothing, but no later command may precede it
            self._sink.execute(_TICK, SYSTEM_ACTOR, now)
        return max(1, simulation.traders.command_count - previous_count)

    def _handle_failure(self, traders: Traders, error: Exception) -> None:
        """Logs `error` and cancels the orders of `traders`, which nothing would maintain."""
        log.error(
            "the simulation of %s has stopped until a reload or a restart: %s",
            traders.view.spec.symbol,
            error,
            exc_info=not isinstance(error, MarketDataError),
        )
        self.has_failures = True
        traders.now = max(traders.now, self._engine.now)
        traders.withdraw()

    def _save(self) -> None:
        for simulation in self._unsaved:
            view, state = simulation.view, json.encode(simulation.get_state()).decode()
            if state != view.get_progress():
                self._sink.execute(SaveProgress(view.spec.symbol, state), SIMULATOR_ACTOR, self._engine.now)
        self._unsaved.clear()
