"""The prices and quantities that an instrument allows, in its integer units."""

from ...engine.model.specs import InstrumentSpec
from ...protocol.decimals import POWERS, divide_half_even, divide_up
from ...protocol.scalars import MAX_ID, Number


class PriceGrid:
    def __init__(self, spec: InstrumentSpec) -> None:
        self.tick = spec.tick_size
        self.increment = spec.quantity_increment
        self.price_precision = spec.price_precision
        self.quantity_precision = spec.quantity_precision
        self._min_quantity = divide_up(spec.min_quantity, self.increment) * self.increment
        self._max_quantity = min(spec.max_quantity or MAX_ID, MAX_ID) // self.increment * self.increment
        self._min_value = spec.min_order_value
        self._max_value = spec.max_order_value

    def round_price(self, number: Number) -> int:
        return _round_to_step(number, self.price_precision, self.tick)

    def round_price_aggressively(self, sign: int, number: Number) -> int:
        """Rounds `number` to a tick: up for a bid (`sign` 1), and down for an ask."""
        digits, places = number
        return sign * divide_up(sign * digits * POWERS[self.price_precision], self.tick * POWERS[places]) * self.tick

    def round_quantity(self, number: Number) -> int:
        return _round_to_step(number, self.quantity_precision, self.increment)

    def get_min_quantity(self, price: int) -> int:
        if not self._min_value or not price:
            return self._min_quantity
        return max(self._min_quantity, divide_up(self._min_value, abs(price) * self.increment) * self.increment)

    def get_max_quantity(self, price: int) -> int:
        if self._max_value is None or not price:
            return self._max_quantity
        return min(self._max_quantity, self._max_value // (abs(price) * self.increment) * self.increment)

    def clamp_quantity(self, quantity: int, price: int) -> int:
        """Returns the nearest quantity to `quantity` that an order at `price` may have."""
        rounded = quantity // self.increment * self.increment
        return min(max(rounded, self.get_min_quantity(price)), self.get_max_quantity(price))


def _round_to_step(number: Number, precision: int, step: int) -> int:
    digits, places = number
    if places <= precision and step == 1:
        return digits * POWERS[precision - places]
    return divide_half_even(digits * POWERS[precision], step * POWERS[places]) * step
