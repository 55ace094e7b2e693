"""An instrument's limits on price, quantity and value."""

from typing import Final

from ...protocol.decimals import POWERS, divide_up, format_units
from ...protocol.errors import Code, Rejection
from ...protocol.scalars import MAX_ID, Number
from .specs import InstrumentSpec

_TOLERANCE: Final = 1_000_000  # a number within 1/_TOLERANCE of a step from a valid value is rounded to it
_ALWAYS_IN_RANGE: Final = 2**61  # compiled code compares numbers below this without allocating


class Scale:
    """The values that a price or a quantity can take."""

    def __init__(self, label: str, precision: int, step: int, *, allows_zero: bool) -> None:
        self.label = label
        self.precision = precision
        self.step = step
        self.allows_zero = allows_zero

    def parse(self, number: Number, field: str) -> int:
        """Converts `number` to units of the precision. Whether it is a multiple of `step` is checked later."""
        digits, places = number
        if places <= self.precision:
            units = digits * POWERS[self.precision - places]
            if -_ALWAYS_IN_RANGE < units < _ALWAYS_IN_RANGE and units % self.step == 0:
                return units
        return self._parse_slow(digits, places, field)

    def _parse_slow(self, digits: int, places: int, field: str) -> int:
        max_places = max(places, self.precision)
        unit = POWERS[max_places - self.precision]
        value, step = digits * POWERS[max_places - places], self.step * unit
        if value > MAX_ID * unit:
            raise Rejection(Code.WRONG_FIELD, f"{field} must be ≤ {self.format(MAX_ID)}", field)
        if value < (-MAX_ID - 1) * unit:
            raise Rejection(Code.WRONG_FIELD, f"{field} must be ≥ {self.format(-MAX_ID - 1)}", field)
        steps = (2 * value + step) // (2 * step)
        if abs(value - steps * step) * _TOLERANCE <= step and (steps != 0 or self.allows_zero):
            return steps * self.step
        if places > self.precision:
            raise Rejection(Code.PRECISION, f"{self.label} precision is {self.precision}", field=self.label.lower())
        return value

    def format(self, units: int) -> str:
        return format_units(units, self.precision)

    def round_down(self, units: int) -> int:
        return units // self.step * self.step

    def round_up(self, units: int) -> int:
        return divide_up(units, self.step) * self.step


class InstrumentLimits:
    def __init__(self, spec: InstrumentSpec) -> None:
        self.prices = Scale("Price", spec.price_precision, spec.tick_size, allows_zero=spec.min_price <= 0)
        self.quantities = Scale("Quantity", spec.quantity_precision, spec.quantity_increment, allows_zero=False)
        self.min_price = spec.min_price
        self.max_price = spec.max_price
        self.min_quantity = spec.min_quantity
        self.max_quantity = spec.max_quantity
        self.min_value = spec.min_order_value
        self.max_value = spec.max_order_value
        self.max_depth = spec.max_depth
        self.post_only = spec.post_only
        self.protection_rate = spec.protection_rate

    def check_quantity(self, quantity: int) -> None:
        if quantity < self.min_quantity:
            raise Rejection(Code.QUANTITY, f"Minimum order quantity is {self.quantities.format(self.min_quantity)}")
        self.check_max_quantity(quantity)
        self.check_increment(quantity)

    def check_max_quantity(self, quantity: int) -> None:
        if self.max_quantity is not None and quantity > self.max_quantity:
            raise Rejection(Code.QUANTITY, f"Maximum order quantity is {self.quantities.format(self.max_quantity)}")

    def check_increment(self, quantity: int) -> None:
        if quantity % self.quantities.step:
            raise Rejection(Code.QUANTITY, f"Quantity increment is {self.quantities.format(self.quantities.step)}")

    def check_tick(self, price: int) -> None:
        if price % self.prices.step:
            raise Rejection(Code.TICK_SIZE, f"Price tick size is {self.prices.format(self.prices.step)}")

    def check_price_range(self, price: int) -> None:
        if price < self.min_price:
            raise Rejection(Code.PRICE_LIMIT, f"Price breaches minPrice of {self.prices.format(self.min_price)}")
        if self.max_price is not None and price > self.max_price:
            raise Rejection(Code.PRICE_LIMIT, f"Price breaches maxPrice of {self.prices.format(self.max_price)}")

    def check_value(self, value: int) -> None:
        if self.min_value is not None and value < self.min_value:
            message = f"Minimum order value is {self.format_value(self.min_value)}"
            raise Rejection(Code.ORDER_VALUE, message, reason="MinOrderValue")
        self.check_max_value(value)

    def check_max_value(self, value: int) -> None:
        if self.max_value is not None and value > self.max_value:
            raise Rejection(Code.ORDER_VALUE, f"Maximum order value is {self.format_value(self.max_value)}")

    def format_value(self, value: int) -> str:
        return format_units(value, self.prices.precision + self.quantities.precision)
