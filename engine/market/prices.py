"""The reference, index and mark prices, and the price band and circuit breaker around the reference."""

from ...protocol.decimals import format_units
from ...protocol.errors import Code, Rejection
from ...protocol.scalars import Number
from ..book.order import Order
from ..model.instrument import InstrumentContext
from ..model.specs import PERCENT_PLACES, RATE_SCALE


class Band:
    """The prices within `rate` of `centre`, inclusive."""

    def __init__(self, centre: int, rate: int) -> None:
        width = abs(centre) * rate // RATE_SCALE
        self.low = centre - width
        self.high = centre + width

    def contains(self, price: int) -> bool:
        return self.low <= price <= self.high

    def get_edge(self, sign: int) -> int:
        return self.high if sign > 0 else self.low


class Prices:
    def __init__(self, instrument: InstrumentContext) -> None:
        self._instrument = instrument
        self.reference_override: int | None = None  # replaces the configured reference price
        self.index: int | None = None
        self.operator_mark: int | None = None
        self.reference: int | None = None
        self.band: Band | None = None
        self.mark_band: Band | None = None  # trades can move the reference, but not the mark

    def refresh(self) -> None:
        instrument, spec, mark = self._instrument, self._instrument.spec, self.get_mark()
        self.reference = spec.reference_price if self.reference_override is None else self.reference_override
        self.band = None if spec.band_rate is None or self.reference is None else Band(self.reference, spec.band_rate)
        mark_rate = instrument.rules.get_mark_band_rate(spec) if instrument.has_positions else None
        self.mark_band = None if mark_rate is None or mark is None else Band(mark, mark_rate)

    def get_mark(self) -> int | None:
        if self.operator_mark is None and self._instrument.has_positions:
            return self._instrument.spec.reference_price
        return self.operator_mark

    def is_in_band(self, price: int) -> bool:
        if self.band is None or self.band.contains(price):
            return True
        return self.mark_band is not None and self.mark_band.contains(price)

    def check_band(self, price: int) -> None:
        if not self.is_in_band(price):
            percent = format_units(self._instrument.spec.band_rate or 0, PERCENT_PLACES)
            raise Rejection(Code.PRICE_LIMIT, f"Price breaches priceBand of {percent}", reason="PriceBand")

    def check_order_price(self, order: Order) -> None:
        """Checks a limit price against the bands. A simulation that sets the mark moves its book ahead of the mark."""
        if self.is_in_band(order.price):
            return
        position = order.account.position
        if position is None or not position.is_exempt_from_limits:
            self.check_band(order.price)

    def has_gap_between(self, first: int, second: int) -> bool:
        """Returns whether a price outside the bands lies between `first` and `second`, which are inside them."""
        band, mark_band = self.band, self.mark_band
        if band is None or mark_band is None or band.contains(first) == band.contains(second):
            return False
        return max(band.low, mark_band.low) > min(band.high, mark_band.high) + 1

    def is_breaker_tripped(self, low: int, high: int) -> bool:
        breaker, reference = self._instrument.spec.breaker, self.reference
        if breaker is None or reference is None:
            return False
        distance = max(high - reference, reference - low)
        return distance > 0 and distance * RATE_SCALE >= abs(reference) * breaker.rate

    def get_protection_limit(self, order: Order, best: int) -> int | None:
        """Returns the worst price at which an `order` without a price may trade, given the `best` opposite price."""
        percent, rate = order.terms.price_protection_percent, self._instrument.limits.protection_rate
        if percent is not None:
            distance = Number(percent).apply_percent(abs(best))
        elif rate is not None:
            distance = abs(best) * rate // RATE_SCALE
        else:
            return None
        return best + distance if order.sign > 0 else best - distance

    def get_band_edge(self, sign: int, best: int) -> int | None:
        """Returns the worst price that an order on side `sign` can reach from `best` without leaving the bands."""
        near, far = self.band, self.mark_band
        if near is None:
            return None
        if far is None:
            return near.get_edge(sign)
        reaches_further = near.high > far.high if sign > 0 else near.low < far.low
        if reaches_further:
            near, far = far, near
        return far.get_edge(sign) if far.contains(best) or far.contains(near.get_edge(sign)) else near.get_edge(sign)
