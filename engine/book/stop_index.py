"""Indexes untriggered orders by signal and threshold."""

from __future__ import annotations

from sortedcontainers import SortedList

from ...protocol.enums import TriggerSignal
from .order import Order
from .trailing import FiredStop, TrailIndex


class TriggerIndex:
    """Orders waiting for a price to rise (`sign` 1) or to fall (-1) to their threshold."""

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._orders: dict[int, Order] = {}
        self._thresholds: SortedList[tuple[int, int]] = SortedList()
        self._nearest = 0

    def add(self, order: Order, threshold: int) -> None:
        self._orders[order.id] = order
        self._thresholds.add((self._sign * threshold, order.id))
        self._nearest, _order_id = self._thresholds[0]

    def remove(self, order: Order, threshold: int) -> None:
        del self._orders[order.id]
        self._thresholds.remove((self._sign * threshold, order.id))
        if self._orders:
            self._nearest, _order_id = self._thresholds[0]

    def is_reached_by(self, price: int) -> bool:
        return bool(self._orders) and self._sign * price >= self._nearest

    def pop(self) -> Order:
        height, order_id = self._thresholds[0]
        order = self._orders[order_id]
        self.remove(order, self._sign * height)
        return order


class SignalStops:
    """The orders that wait on one signal."""

    def __init__(self, precision: int, tick: int) -> None:
        self.rising = TriggerIndex(1)
        self.falling = TriggerIndex(-1)
        self.trailing_sells = TrailIndex(1, precision, tick)
        self.trailing_buys = TrailIndex(-1, precision, tick)

    def get_trigger_index(self, order: Order) -> TriggerIndex:
        return self.rising if get_trigger_direction(order) > 0 else self.falling

    def get_trail_index(self, order: Order) -> TrailIndex:
        return self.trailing_buys if order.sign > 0 else self.trailing_sells

    def observe(self, price: int, fired: list[FiredStop]) -> None:
        self._fire_reached(self.rising, price, fired)
        self._fire_reached(self.falling, price, fired)
        self._fire_trailing(self.trailing_sells, price, fired)
        self._fire_trailing(self.trailing_buys, price, fired)

    def _fire_reached(self, index: TriggerIndex, price: int, fired: list[FiredStop]) -> None:
        while index.is_reached_by(price):
            order = index.pop()
            if order.order_type == "TrailingStop":
                self.get_trail_index(order).add(order, price)  # it has reached its activation price
            else:
                fired.append(FiredStop(order, get_threshold(order), None))

    def _fire_trailing(self, index: TrailIndex, price: int, fired: list[FiredStop]) -> None:
        if index.is_affected_by(price):
            fired += index.observe(price)


class StopIndex:
    def __init__(self, precision: int, tick: int) -> None:
        self._precision = precision
        self._tick = tick
        self._by_signal: dict[TriggerSignal, SignalStops] = {}
        self._on_last_price: SignalStops | None = None
        self.last_price: int | None = None  # from continuous trading since the market opened; an auction clears it
        self.fired: list[FiredStop] = []

    def _get_stops(self, order: Order) -> SignalStops:
        signal = order.terms.trigger_signal or "Last"
        stops = self._by_signal.get(signal)
        if stops is None:
            stops = self._by_signal[signal] = SignalStops(self._precision, self._tick)
            self._on_last_price = self._by_signal.get("Last")
        return stops

    def add(self, order: Order, best_price: int | None) -> None:
        order.waiting = "trigger"
        if best_price is None:
            self._get_stops(order).get_trigger_index(order).add(order, get_threshold(order))
        else:
            self._get_stops(order).get_trail_index(order).add(order, best_price)

    def remove(self, order: Order) -> None:
        """Removes `order`, and freezes a trailing stop's price for its last report."""
        trail = order.trail
        if trail is not None:
            order.change_terms(stop_price=trail.get_stop_price(order))
            self._get_stops(order).get_trail_index(order).remove(order)
        elif not order.triggered:
            self._get_stops(order).get_trigger_index(order).remove(order, get_threshold(order))

    def set_tick(self, tick: int) -> None:
        if tick == self._tick:
            return
        self._tick = tick
        for stops in self._by_signal.values():
            stops.trailing_sells.set_tick(tick)
            stops.trailing_buys.set_tick(tick)

    def observe_trade(self, price: int) -> None:
        self.last_price = price
        if self._on_last_price is not None:
            self._observe(self._on_last_price, price)

    def observe_signal(self, signal: TriggerSignal, price: int) -> None:
        if signal in self._by_signal:
            self._observe(self._by_signal[signal], price)

    def _observe(self, stops: SignalStops, price: int) -> None:
        previous_count = len(self.fired)
        stops.observe(price, self.fired)
        for index in range(previous_count, len(self.fired)):
            self.fired[index].order.triggered = True


def get_best_price_seen(order: Order) -> int | None:
    if order.trail is None:
        return None
    return -order.trail.peak if order.sign > 0 else order.trail.peak


def get_trigger_direction(order: Order) -> int:
    """Returns 1 if `order` waits for a rise, or -1. Take-profits and trailing stops' activations mirror a stop."""
    return order.sign if order.order_type == "Stop" or order.order_type == "StopLimit" else -order.sign


def get_threshold(order: Order) -> int:
    threshold = order.terms.activation_price if order.order_type == "TrailingStop" else order.terms.stop_price
    assert threshold is not None
    return threshold
