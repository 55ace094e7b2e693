"""Generates synthetic trades for one candle."""

import math
from typing import Final

from ....protocol.decimals import divide_up
from ....protocol.instants import SECOND
from ..market_data.rows import CandleRow
from ..price_grid import PriceGrid
from ..prng import Prng
from ..validation import MAX_TRADES_PER_CANDLE

_MAX_DEFAULT_TRADES: Final = 200
_MIN_DEFAULT_TRADES: Final = 4


class SyntheticTrade:
    def __init__(self, offset_ns: int, price: int, quantity: int) -> None:
        self.offset_ns = offset_ns
        self.price = price
        self.quantity = quantity  # with 0, only the book moves


def get_default_trade_count(duration_ns: int) -> int:
    return max(_MIN_DEFAULT_TRADES, min(_MAX_DEFAULT_TRADES, duration_ns // (2 * SECOND)))


def generate_trades(candle: CandleRow, duration_ns: int, grid: PriceGrid, prng: Prng) -> list[SyntheticTrade]:
    """Returns trades with exactly the OHLCV of `candle`, if its volume allows a trade at each distinct price."""
    opening, close = grid.round_price(candle.opening), grid.round_price(candle.close)
    high = max(grid.round_price(candle.high), opening, close)
    low = min(grid.round_price(candle.low), opening, close)
    volume = grid.round_quantity(candle.quantity)
    min_size = max(grid.get_min_quantity(low), grid.get_min_quantity(high))
    if volume < min_size:
        return [SyntheticTrade(0, close, 0)]
    target_count = max(get_default_trade_count(duration_ns), divide_up(2 * volume, grid.get_max_quantity(high)))
    count = min(target_count, volume // min_size, MAX_TRADES_PER_CANDLE)
    is_low_first = prng.draw_uniform() < (0.8 if close >= opening else 0.2)
    extremes = [low, high] if is_low_first else [high, low]
    waypoints = [opening, *[price for price in dict.fromkeys(extremes) if price != opening and price != close], close]
    if count >= len(waypoints):
        prices = _generate_prices(waypoints, count, low, high, grid.tick, prng)
    else:
        prices = [*waypoints[: count - 1], close]
    quantities = _split_randomly(volume, count, min_size, grid.increment, prng)
    offsets = [0] + [int((index + prng.draw_uniform()) / count * (duration_ns - 1)) for index in range(1, count)]
    return [SyntheticTrade(offsets[index], prices[index], quantities[index]) for index in range(count)]


def _generate_prices(waypoints: list[int], count: int, low: int, high: int, tick: int, prng: Prng) -> list[int]:
    """Returns `count` prices: Brownian bridges between consecutive `waypoints`, clamped to `low` and `high`."""
    legs = len(waypoints) - 1
    lengths = _split_randomly(count - 1, legs, 1, 1, prng)
    step = (high - low) // tick / (2.0 * math.sqrt(count))
    prices = [waypoints[0]]
    for leg in range(legs):
        start, target = waypoints[leg], waypoints[leg + 1]
        ticks = 0.0  # from the leg's start
        for steps_left in range(lengths[leg], 1, -1):
            noise = step * prng.draw_normal() * math.sqrt(1.0 - 1.0 / steps_left)
            ticks += ((target - start) // tick - ticks) / steps_left + noise
            ticks = max(float((low - start) // tick), min(float((high - start) // tick), ticks))
            prices.append(max(low, min(high, start + math.floor(ticks + 0.5) * tick)))
        prices.append(target)
    return prices


def _split_randomly(total: int, count: int, min_size: int, step: int, prng: Prng) -> list[int]:
    """Splits `total` into `count` random parts of at least `min_size`, none much more than twice the mean."""
    weights = [100 + prng.draw_below(900) for _ in range(count)]
    spare_steps, weight_left = (total - count * min_size) // step, sum(weights)
    parts = []
    for weight in weights:
        steps = spare_steps * weight // weight_left
        spare_steps, weight_left = spare_steps - steps, weight_left - weight
        parts.append(min_size + steps * step)
    return parts
