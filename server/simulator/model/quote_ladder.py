"""The model's resting liquidity: one order for each level on each side of a mid price. Prices are in ticks."""

import math
from typing import Final

from ....engine.model.specs import ModelSpec
from ....engine.queries.market_view import RestingOrder
from ....protocol.decimals import POWERS, divide_up
from ....protocol.instants import MILLISECOND, SECOND
from ..price_grid import PriceGrid
from ..prng import Prng
from ..state import ModelState
from ..traders import Traders
from .price_process import PriceProcess
from .shocks import Regime

LEVEL_COUNT: Final = 24
DEPTH_PER_SPACING: Final = 2.0
"""In typical orders. Outer levels are further apart and larger, so that the density is constant."""
JUMP_STEP_NS: Final = 100 * MILLISECOND

_TYPICAL_ORDER_VALUE: Final = 1000
_HALF_SPREAD_PER_MOVE: Final = 0.7
_HALF_SPREAD_PER_SPREAD: Final = 0.45
_MIN_SPACING: Final = 0.5
_SPACING_GROWTH: Final = 0.06
_RESERVE_DIVISOR: Final = 3  # the outer third of the levels is beyond the reach of the model's takers
_TAKER_REACH_SPACINGS: Final = 8.0
_GAP_SPACINGS: Final = 1.5  # a side whose best order is this far behind the touch is requoted first
_GAP_FILL_LEVELS: Final = 3
_ILLIQUID_LEVEL_COUNT: Final = 6
_ILLIQUID_SIZE_FACTOR: Final = 0.3
_ILLIQUID_SPACING_FACTOR: Final = 8.0
_ILLIQUID_TAKER_REACH_SPACINGS: Final = 2.0


def _to_spacings(level: float) -> float:
    """Returns the distance of `level` from the touch, in spacings."""
    return (level + _SPACING_GROWTH * level * level) / DEPTH_PER_SPACING


def _to_mp_order_id(sign: int, level: int) -> int:
    """Returns the fixed id of a level's order, so that the engine's index finds it."""
    return 2 * level + (1 if sign > 0 else 2)


def _get_default_quantity(grid: PriceGrid, price: int) -> int:
    quantity = _TYPICAL_ORDER_VALUE * POWERS[grid.price_precision + grid.quantity_precision] // price
    min_quantity = grid.get_min_quantity(price)
    return max(min_quantity, min(max(quantity, 10 * min_quantity), grid.get_max_quantity(price) // 4))


class QuoteLadder:
    """Call `recenter` before quoting."""

    def __init__(self, model: ModelSpec, state: ModelState, traders: Traders, price: PriceProcess) -> None:
        self.prng = Prng(state.quote_prng_state)
        self.typical_quantity = float(model.quantity or _get_default_quantity(traders.grid, state.first_price))
        self.mid = 0.0
        self.spacing = 0.0
        self._traders = traders
        self._view = traders.view
        self._price = price
        self._tick = traders.grid.tick
        self._spread = None if model.spread is None else model.spread / self._tick
        self._half_spread = 0.0
        self._is_illiquid = False
        self._level_count = LEVEL_COUNT
        self._min_price = 0
        self._max_price: int | None = None

    def _get_half_spread(self, storm_factor: float) -> float:
        if self._spread is not None:
            return _HALF_SPREAD_PER_SPREAD * max(0.0, self._spread - 1.0)  # rounding away from the mid adds a tick
        return _HALF_SPREAD_PER_MOVE * self._price.value * self._price.get_period_volatility(storm_factor)

    def get_spacing(self, storm_factor: float) -> float:
        move = self._price.value * self._price.get_period_volatility(storm_factor)
        return max(_MIN_SPACING, move, self._get_half_spread(storm_factor))

    def recenter(self, regime: Regime) -> None:
        """Sets the mid, the spread and the spacing from the price process and `regime`. It moves no order."""
        price = self._price
        half_spread = max(0.01, self._get_half_spread(regime.storm_factor))
        spacing = self.get_spacing(regime.storm_factor)
        if regime.is_illiquid:
            half_spread, spacing = _ILLIQUID_SPACING_FACTOR * (half_spread + 0.5), _ILLIQUID_SPACING_FACTOR * spacing
        jump_width = price.value * abs(regime.jump_per_second) * (JUMP_STEP_NS / SECOND) / 3.0
        self._half_spread, self.spacing = max(half_spread, jump_width), max(spacing, jump_width)
        self._is_illiquid = regime.is_illiquid
        self._level_count = _ILLIQUID_LEVEL_COUNT if regime.is_illiquid else LEVEL_COUNT
        allowed = self._view.get_price_range(price.get_index_price())
        self._min_price = max(1, divide_up(allowed.low, self._tick))
        self.mid = max(price.value + price.transient_impact, self._min_price + self._half_spread)
        self._max_price = None
        if allowed.high is not None:
            max_price = self._max_price = allowed.high // self._tick
            self.mid = max(min(self.mid, max_price - self._half_spread), min(self.mid, self._min_price + 0.5))

    def get_price(self, sign: int, distance: float) -> int:
        """Returns the price `distance` behind the mid on side `sign`, rounded outward, in the instrument's units."""
        ticks = math.floor(self.mid - distance) if sign > 0 else math.ceil(self.mid + distance)
        ticks = max(ticks, self._min_price)
        return (ticks if self._max_price is None else min(ticks, self._max_price)) * self._tick

    def _get_price_behind_touch(self, sign: int, spacings: float) -> int:
        return self.get_price(sign, self._half_spread + spacings * self.spacing)

    def get_taker_limit(self, sign: int) -> int:
        spacings = _ILLIQUID_TAKER_REACH_SPACINGS if self._is_illiquid else _TAKER_REACH_SPACINGS
        return self._get_price_behind_touch(-sign, spacings)

    def to_quantity(self, size: float, price: int) -> int:
        """Returns the quantity of `size` typical orders, to about three significant digits."""
        grid = self._traders.grid
        quantity, lot = int(size * self.typical_quantity + 0.5 * grid.increment), grid.increment
        while lot * 1000 <= quantity:
            lot *= 10
        return grid.clamp_quantity(quantity // lot * lot, price)

    def requote_random_level(self) -> None:
        """Fills a gap at the touch if there is one. Otherwise inner levels are the most likely."""
        sign, fraction = self.prng.draw_sign(), self.prng.draw_uniform()
        for side in (sign, -sign):
            if self._has_gap(side):
                self._requote(side, self.prng.draw_below(_GAP_FILL_LEVELS), 0)
                return
        level = int(self._level_count * fraction * fraction)
        self._requote(sign, level, level)

    def _has_gap(self, sign: int) -> bool:
        best = self._view.find_best_simulated_order(sign)
        edge = self.get_price(sign, self._half_spread + _GAP_SPACINGS * min(self.spacing, 2.0 * self._half_spread))
        if best is None:
            return self._is_within_limits(self._view.clamp_to_passive(sign, edge))
        return self._is_behind(best, edge)

    def _is_within_limits(self, price: int) -> bool:
        max_price = self._max_price
        return price >= self._min_price * self._tick and (max_price is None or price <= max_price * self._tick)

    def _is_behind(self, order: RestingOrder, price: int) -> bool:
        """Returns whether `order` is worse than `price`, and no opposite order keeps it there."""
        sign = order.sign
        if sign * order.price >= sign * price:
            return False
        return sign * order.price < sign * self._view.clamp_to_passive(sign, price)

    def _find_order(self, sign: int, level: int) -> RestingOrder | None:
        return self._view.find_simulated_order(_to_mp_order_id(sign, level))

    def rebuild(self) -> None:
        self._traders.cancel_all()
        self._fill_empty_levels()

    def _fill_empty_levels(self) -> None:
        for level in range(self._level_count):
            for sign in (1, -1):
                if self._find_order(sign, level) is None:
                    self._requote(sign, level, level)

    def follow_mid(self) -> None:
        """Requotes the levels that are empty, that the mid has crossed, or that are over twice too far from it."""
        self.cancel_stale_orders()
        for level in range(self._level_count):
            max_spacings = _GAP_SPACINGS + 2.0 * _to_spacings(level + 1.0)
            for sign in (1, -1):
                order = self._find_order(sign, level)
                if order is None or self._is_behind(order, self._get_price_behind_touch(sign, max_spacings)):
                    self._requote(sign, level, level)

    def ensure_reserve(self, sign: int, limit: int) -> None:
        """Keeps orders on side `sign` behind `limit`, for the orders that a taker with that limit triggers."""
        count = self._level_count // _RESERVE_DIVISOR
        if len(self._view.list_simulated_prices_behind(sign, limit, count)) == count:
            return
        is_pinned = limit == self._get_price_behind_touch(sign, _to_spacings(LEVEL_COUNT))
        for level in range(self._level_count - count, self._level_count):
            order = self._find_order(sign, level)
            if order is None or (sign * order.price >= sign * limit and not is_pinned):
                self._requote(sign, level, level)

    def refill_if_swept(self) -> None:
        """Refills an empty side, so that the model's takers never leave the book one-sided."""
        if self._view.find_best_simulated_order(1) is None or self._view.find_best_simulated_order(-1) is None:
            self._fill_empty_levels()

    def cancel_stale_orders(self) -> None:
        """Cancels the bids above the mid, and the asks below it."""
        for sign in (1, -1):
            self._traders.cancel_through(sign, self.get_price(sign, 0.0) + sign * self._tick)

    def _requote(self, sign: int, level: int, target_level: int) -> None:
        """Moves the order of `level` to the current price of `target_level`. It never trades on entry."""
        order = self._find_order(sign, level)
        if order is not None and not self._traders.cancel(order):
            return
        spacings = _to_spacings(target_level + self.prng.draw_uniform())
        distance = self._half_spread + spacings * (self.spacing if target_level else self._half_spread)
        price = self._view.clamp_to_passive(sign, self.get_price(sign, distance))
        if not self._is_within_limits(price):
            return
        size = (1.0 + 2.0 * _SPACING_GROWTH * target_level) * (0.3 + 0.7 * self.prng.draw_exponential())
        if self._is_illiquid and target_level < self._level_count - self._level_count // _RESERVE_DIVISOR:
            size *= _ILLIQUID_SIZE_FACTOR
        self._traders.quote(sign, price, self.to_quantity(size, price), _to_mp_order_id(sign, level))
