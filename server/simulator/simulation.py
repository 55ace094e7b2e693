"""The interface between the simulator and a model or a replay."""

from ...engine.model.timers import NEVER
from .state import SimulationState
from .traders import Traders


class Simulation:
    """Acts in steps. A step depends only on the simulation's state and the venue, never on how time is sliced."""

    def __init__(self, traders: Traders, state: SimulationState) -> None:
        self.traders = traders
        self.view = traders.view
        self.grid = traders.grid
        self._base_state = state
        self._origin_ns = state.origin_ns
        self._is_waiting = state.is_waiting

    def get_due_ns(self, now: int) -> int:
        """Returns the venue time of the next step, which is not before `now`."""
        if self._is_waiting:
            return now if self._may_trade() else NEVER
        elapsed_ns = self.get_next_step_ns()
        return NEVER if elapsed_ns < 0 else max(now, self._origin_ns + elapsed_ns)

    def step(self, now: int) -> None:
        self.traders.now = now
        if not self._may_trade():
            self._is_waiting = True
            self.pause(now)
            return
        if self._is_waiting:
            self._is_waiting = False
            self.resume(now)
        self.act(now - self._origin_ns)

    def skip_to(self, now: int) -> None:
        """Shifts the simulation's time so that an overdue next step is due at `now`."""
        elapsed_ns = self.get_next_step_ns()
        if elapsed_ns >= 0:
            self._origin_ns = max(self._origin_ns, now - elapsed_ns)

    def skip_downtime(self, now: int) -> None:
        """Excludes the time during which no server ran the simulation."""
        if not self._is_waiting:
            self.skip_to(now)

    def get_state(self) -> SimulationState:
        self._base_state.origin_ns, self._base_state.is_waiting = self._origin_ns, self._is_waiting
        return self._base_state

    def _may_trade(self) -> bool:
        return self.is_market_open() and not self.view.is_any_trader_blocked()

    def is_market_open(self) -> bool:
        return self.view.is_continuous()

    def get_next_step_ns(self) -> int:
        """Returns the time of the next step since the simulation's start, or -1 if it has finished."""
        raise NotImplementedError

    def act(self, elapsed_ns: int) -> None:
        raise NotImplementedError

    def pause(self, now: int) -> None:
        """Handles a market that has stopped accepting its orders."""

    def resume(self, now: int) -> None:
        """Handles a market that accepts its orders again."""

    def close(self) -> None:
        pass
