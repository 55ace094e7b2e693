"""The model's hidden value, and the activity level that scales its variance.

It never reads the book, so a seed gives every bot the same value, apart from the bot's own impact.
"""

import math
from typing import Final

from ....engine.model.specs import RATE_SCALE, ModelSpec
from ..prng import Prng, exp
from ..state import ModelState
from .shocks import ShockSchedule

ORDERS_PER_PERIOD: Final = 25.0
"""Defines the model's unit of time, the period. It is one second at the default order rate."""

_YEAR_SECONDS: Final = 365 * 86_400.0
_MIN_VALUE: Final = 2.0
_MAX_PRICE: Final = 1e18


class OrnsteinUhlenbeck:
    """A mean-reverting standard normal process. Clamped to `limit` and scaled by `weight`, it is a log factor."""

    def __init__(self, seconds: float, weight: float, limit: float) -> None:
        self._seconds = seconds
        self._weight = weight
        self._limit = limit
        points = [step / 10.0 for step in range(-50, 51)]
        self._mean = 1.0
        densities = [exp(-point * point / 2.0) for point in points]
        weighted = [density * self.get_factor(point) for point, density in zip(points, densities, strict=True)]
        self._mean = math.fsum(weighted) / math.fsum(densities)

    def advance(self, level: float, seconds: float, prng: Prng) -> float:
        decay = exp(-seconds / self._seconds)
        return level * decay + math.sqrt(max(0.0, 1.0 - decay * decay)) * prng.draw_normal()

    def get_factor(self, level: float) -> float:
        """Returns the factor at `level`, normalized to a mean of 1."""
        return exp(self._weight * max(-self._limit, min(self._limit, level))) / self._mean


# These constants were fitted to the statistics in docs/simulation.md.
_NEWS_SHARE: Final = 0.45  # of the variance; the takers' impact is the rest
_SLOW_ACTIVITY: Final = OrnsteinUhlenbeck(seconds=150.0, weight=1.5, limit=1.1)
_FAST_ACTIVITY: Final = OrnsteinUhlenbeck(seconds=2.0, weight=1.3, limit=2.0)
# The part of the slow activity that scales the takers' arrival rate. The rest scales their impact.
_ARRIVAL_RATE: Final = OrnsteinUhlenbeck(seconds=150.0, weight=0.9, limit=1.2)


class PriceProcess:
    """Prices are in ticks. `prng` generates every random move of `value`."""

    def __init__(self, model: ModelSpec, state: ModelState, tick: int) -> None:
        self.prng = Prng(state.price_prng_state)
        self.schedule = ShockSchedule(model.episodes)
        self.value = state.value
        self.transient_impact = state.transient_impact
        self._slow_activity = state.slow_activity
        self._fast_activity = state.fast_activity
        self._tick = tick
        self._volatility = model.volatility_rate / RATE_SCALE / math.sqrt(_YEAR_SECONDS)  # per second
        self._drift = model.drift_rate / RATE_SCALE / _YEAR_SECONDS
        self._base_period_seconds = ORDERS_PER_PERIOD * 1000.0 / model.orders_per_kilosecond

    def save_state(self, state: ModelState) -> None:
        state.price_prng_state = self.prng.get_state()
        state.value, state.transient_impact = self.value, self.transient_impact
        state.slow_activity, state.fast_activity = self._slow_activity, self._fast_activity

    def get_index_price(self) -> int:
        """Returns `value` in the instrument's units."""
        return int(self.value + 0.5) * self._tick

    def get_period_seconds(self, storm_factor: float) -> float:
        return self._base_period_seconds / storm_factor

    def get_period_volatility(self, storm_factor: float) -> float:
        """Returns the standard deviation of one period's log return."""
        return self._volatility * storm_factor * math.sqrt(self.get_period_seconds(storm_factor))

    def get_activity(self) -> float:
        return _SLOW_ACTIVITY.get_factor(self._slow_activity) * _FAST_ACTIVITY.get_factor(self._fast_activity)

    def get_arrival_rate(self) -> float:
        return _ARRIVAL_RATE.get_factor(self._slow_activity)

    def apply_return(self, log_return: float) -> None:
        self.value = max(_MIN_VALUE, min(self.value * exp(log_return), _MAX_PRICE / self._tick))

    def advance(self, from_ns: int, until_ns: int, seconds: float) -> float:
        """Applies `seconds` of news and the jumps from `from_ns` to `until_ns`. Returns the jumps' log return."""
        jump = self.schedule.get_jump_between(from_ns, until_ns)
        storm_factor = self.schedule.get_regime(from_ns).storm_factor
        self._slow_activity = _SLOW_ACTIVITY.advance(self._slow_activity, seconds, self.prng)
        self._fast_activity = _FAST_ACTIVITY.advance(self._fast_activity, seconds, self.prng)
        was_open = seconds <= self.get_period_seconds(storm_factor)  # in a closed market, news is all the variance
        share = _NEWS_SHARE * self.get_activity() if was_open else 1.0
        diffusion = self._volatility * storm_factor * math.sqrt(share * seconds) * self.prng.draw_normal()
        self.apply_return(jump + (self._drift * seconds + diffusion))
        return jump
