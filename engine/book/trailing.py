"""Trailing stops, indexed so that a price update costs in proportion to the stops that it fires.

Stops with the same best price form one `SharedTrail`, and move together when the price improves. Prices are handled as
heights, `sign × price`, so that the best price is the highest for buys and sells alike.
"""

from __future__ import annotations

from sortedcontainers import SortedList

from ...protocol.scalars import Number
from .order import Order, Trail

_MAX_PLACES = 200  # enough for the finest decimal that a request can hold


class FiredStop:
    """A triggered order, with the values that restore it if the same trade halts the market."""

    def __init__(self, order: Order, stop_price: int, best_price: int | None) -> None:
        self.order = order
        self.stop_price = stop_price
        self.best_price = best_price


class SharedTrail(Trail):
    def __init__(self, index: TrailIndex, peak: int) -> None:
        super().__init__(peak)
        self.index = index
        self.nearest_trigger = 0  # the highest trigger of its stops, as listed in its index
        self.orders: dict[int, Order] = {}
        self._by_amount: SortedList[tuple[int, int]] = SortedList()
        self._by_percent: SortedList[tuple[int, int]] = SortedList()

    def _get_entry(self, order: Order) -> tuple[SortedList[tuple[int, int]], tuple[int, int]]:
        deviation = _get_deviation(order)
        if order.terms.trailing_unit == "Percent":
            return self._by_percent, (deviation.scale_to(_MAX_PLACES), order.id)
        return self._by_amount, (deviation.scale_to(self.index.precision), order.id)

    def add(self, order: Order) -> None:
        entries, entry = self._get_entry(order)
        entries.add(entry)
        self.orders[order.id] = order
        order.trail = self

    def remove(self, order: Order) -> None:
        entries, entry = self._get_entry(order)
        entries.remove(entry)
        del self.orders[order.id]
        order.trail = None

    def get_trigger(self, order: Order) -> int:
        """Returns the height at or below which `order` fires, rounded to a tick away from the signal."""
        deviation = _get_deviation(order)
        if order.terms.trailing_unit == "Percent":
            distance = max(1, deviation.apply_percent_ceil(abs(self.peak)))
        else:
            distance = deviation.scale_to(self.index.precision)
        return (self.peak - distance) // self.index.tick * self.index.tick

    def get_stop_price(self, order: Order) -> int:
        return self.index.sign * self.get_trigger(order)

    def get_tightest_order(self) -> Order:
        firsts = [entries[0] for entries in (self._by_amount, self._by_percent) if entries]
        return max([self.orders[order_id] for _deviation, order_id in firsts], key=self.get_trigger)


class TrailIndex:
    """The trailing stops of one side on one signal: `sign` is 1 for sells, which trail the high."""

    def __init__(self, sign: int, precision: int, tick: int) -> None:
        self.sign = sign
        self.precision = precision
        self.tick = tick
        self.trails: dict[int, SharedTrail] = {}
        self._peaks: SortedList[int] = SortedList()
        self._triggers: SortedList[tuple[int, int]] = SortedList()
        # Between these heights nothing moves and nothing fires.
        self._highest_trigger = 0
        self._lowest_peak = 0

    def add(self, order: Order, best_price: int) -> None:
        peak = self.sign * best_price
        trail = self.trails.get(peak)
        if trail is None:
            trail = SharedTrail(self, peak)
        else:
            self._remove_trail(trail)
        trail.add(order)
        self._add_trail(trail)

    def remove(self, order: Order) -> None:
        assert order.trail is not None
        trail = self.trails[order.trail.peak]
        self._remove_trail(trail)
        trail.remove(order)
        self._add_trail(trail)

    def set_tick(self, tick: int) -> None:
        self.tick = tick
        for trail in list(self.trails.values()):
            self._remove_trail(trail)
            self._add_trail(trail)

    def is_affected_by(self, price: int) -> bool:
        return bool(self.trails) and not self._highest_trigger < self.sign * price <= self._lowest_peak

    def observe(self, price: int) -> list[FiredStop]:
        height = self.sign * price
        if self._peaks[0] < height:
            self._raise_to(height)
        fired = []
        while self.trails and self._highest_trigger >= height:
            _trigger, peak = self._triggers[-1]
            trail = self.trails[peak]
            order = trail.get_tightest_order()
            fired.append(FiredStop(order, trail.get_stop_price(order), self.sign * trail.peak))
            self.remove(order)
        return fired

    def _raise_to(self, height: int) -> None:
        overtaken = [self.trails[peak] for peak in self._peaks.irange(maximum=height)]
        for trail in overtaken:
            self._remove_trail(trail)
        # Moving the smaller trails into the largest moves each order at most log n times.
        merged = max(overtaken, key=_count_orders)
        merged.peak = height
        for trail in overtaken:
            if trail is not merged:
                for order in trail.orders.values():
                    merged.add(order)
        self._add_trail(merged)

    def _remove_trail(self, trail: SharedTrail) -> None:
        del self.trails[trail.peak]
        self._peaks.remove(trail.peak)
        self._triggers.remove((trail.nearest_trigger, trail.peak))

    def _add_trail(self, trail: SharedTrail) -> None:
        if trail.orders:
            trail.nearest_trigger = trail.get_trigger(trail.get_tightest_order())
            self.trails[trail.peak] = trail
            self._peaks.add(trail.peak)
            self._triggers.add((trail.nearest_trigger, trail.peak))
        if self.trails:
            self._highest_trigger, _peak = self._triggers[-1]
            self._lowest_peak = self._peaks[0]


def _count_orders(trail: SharedTrail) -> int:
    return len(trail.orders)


def _get_deviation(order: Order) -> Number:
    assert order.terms.trailing_deviation is not None
    return Number(order.terms.trailing_deviation)
