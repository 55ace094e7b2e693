"""The state that all positions in one future or perpetual share: its mark, rates, limits and open interest."""

from typing import Final

from ...protocol.decimals import POWERS
from ..model.rules import Rules
from ..model.specs import LEVERAGE_PLACES, RATE_SCALE, InstrumentSpec
from .fee_rates import FeeRates, apply_rate

LEVERAGE_ONE: Final[int] = 10**LEVERAGE_PLACES


class Contract:
    def __init__(self, instrument_id: int, spec: InstrumentSpec, quote_precision: int, rules: Rules) -> None:
        self.instrument_id = instrument_id
        self.value_scale: int = POWERS[quote_precision - spec.price_precision - spec.quantity_precision]
        self.mark = spec.reference_price or 0
        self.unit_value: int = self.mark * self.value_scale  # of one unit of quantity, at the mark
        self.expiry_price: int = self.mark  # the index, if there is one and an expiry; else the mark
        self.settlement_price: int = self.mark  # `expiry_price` while margin must cover it; else the mark
        # Open interest as it would be if every buy, or every sell, were filled.
        self.long_interest = 0
        self.short_interest = 0
        self.apply_spec(spec, rules)

    def apply_spec(self, spec: InstrumentSpec, rules: Rules) -> None:
        self.fees = FeeRates(spec)
        self.max_leverage = spec.max_leverage or 0
        self.maintenance_rate = spec.maintenance_rate or 0
        self.rules = rules
        self.is_margin_thin = rules.is_margin_thin(spec)
        max_value = spec.max_position_value
        self.max_position_value = None if max_value is None else max_value * self.value_scale
        self.max_open_interest = spec.max_open_interest

    def exceeds_maintenance(self, distance: int, mark: int) -> bool:
        return distance * RATE_SCALE > mark * self.maintenance_rate

    def exceeds_open_interest(self, sign: int) -> bool:
        cap = self.max_open_interest
        return cap is not None and (self.long_interest if sign > 0 else self.short_interest) > cap

    def get_maintenance_margin(self, quantity: int) -> int:
        return apply_rate(abs(quantity) * self.unit_value, self.maintenance_rate) if quantity else 0

    def get_loss(self, sign: int, price: int, quantity: int) -> int:
        """Returns the loss against the mark of trading `quantity` at `price` on side `sign`, or 0."""
        distance = price - self.mark if sign > 0 else self.mark - price
        return distance * quantity * self.value_scale if distance > 0 else 0

    def get_settlement_loss(self, sign: int, price: int, quantity: int) -> int:
        """Returns the loss at settlement of trading `quantity` at `price`, in addition to `get_loss`."""
        if self.settlement_price == self.mark:
            return 0
        base_price = min(price, self.mark) if sign > 0 else max(price, self.mark)
        distance = base_price - self.settlement_price if sign > 0 else self.settlement_price - base_price
        return max(0, distance) * quantity * self.value_scale
