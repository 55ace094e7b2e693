"""The price jumps, illiquid periods (`drought`) and volatile periods (`storm`) that the configuration schedules."""

from bisect import bisect_right

from ....engine.model.specs import RATE_SCALE, ShockSpec
from ....protocol.instants import SECOND
from ..prng import log


class Regime:
    """The market conditions between two consecutive starts or ends of shocks."""

    def __init__(self, shocks: tuple[ShockSpec, ...], from_ns: int, until_ns: int | None) -> None:
        self.from_ns = from_ns
        self.until_ns = until_ns
        self.storm_factor = 1.0
        self.is_illiquid = False
        self.jump_per_second = 0.0  # in log price
        for shock in shocks:
            if not shock.at_ns <= from_ns < shock.at_ns + shock.duration_ns:
                continue
            if shock.kind == "storm":
                self.storm_factor = max(0.01, min(100.0, self.storm_factor * (shock.factor_rate / RATE_SCALE)))
            elif shock.kind == "drought":
                self.is_illiquid = True
            else:
                self.jump_per_second += log(shock.factor_rate / RATE_SCALE) / (shock.duration_ns / SECOND)

    def contains(self, elapsed_ns: int) -> bool:
        return self.from_ns <= elapsed_ns and (self.until_ns is None or elapsed_ns < self.until_ns)


class ShockSchedule:
    def __init__(self, shocks: tuple[ShockSpec, ...]) -> None:
        self._shocks = shocks
        self._jumps = [shock for shock in shocks if shock.kind == "jump"]
        self._boundaries = sorted({shock.at_ns + offset for shock in shocks for offset in (0, shock.duration_ns)})
        self._regime = self._build_regime(0)

    def get_min_storm_factor(self) -> float:
        """Returns the lowest storm factor that ever holds, which is at most 1."""
        storms = tuple(shock for shock in self._shocks if shock.kind == "storm")
        if all(storm.factor_rate >= RATE_SCALE for storm in storms):
            return 1.0
        return min(Regime(storms, from_ns, None).storm_factor for from_ns in self._boundaries)

    def get_regime(self, elapsed_ns: int) -> Regime:
        if not self._regime.contains(elapsed_ns):
            self._regime = self._build_regime(elapsed_ns)
        return self._regime

    def _build_regime(self, elapsed_ns: int) -> Regime:
        index = bisect_right(self._boundaries, elapsed_ns)
        until_ns = self._boundaries[index] if index < len(self._boundaries) else None
        return Regime(self._shocks, self._boundaries[index - 1] if index else -1, until_ns)

    def get_jump_between(self, after_ns: int, until_ns: int) -> float:
        """Returns the log return of the jumps from `after_ns` to `until_ns`."""
        regime = self.get_regime(until_ns)
        if regime.contains(after_ns):
            return regime.jump_per_second * ((until_ns - after_ns) / SECOND)
        total = 0.0
        for jump in self._jumps:
            fraction = _get_completed_fraction(jump, until_ns) - _get_completed_fraction(jump, after_ns)
            total += log(jump.factor_rate / RATE_SCALE) * fraction
        return total


def _get_completed_fraction(jump: ShockSpec, elapsed_ns: int) -> float:
    if elapsed_ns >= jump.at_ns + jump.duration_ns:
        return 1.0
    return 0.0 if elapsed_ns <= jump.at_ns else (elapsed_ns - jump.at_ns) / jump.duration_ns
