"""An instrument's fee rates, and rate arithmetic in the units of `RATE_SCALE`."""

from typing import Final

from ...protocol.decimals import divide_up
from ..model.specs import RATE_SCALE, InstrumentSpec

_RATE_SCALE: Final = RATE_SCALE


def apply_rate(value: int, rate: int, accrued: int = 0) -> int:
    """Returns `(value × rate + accrued) / RATE_SCALE` rounded up, in two steps that fit a machine word."""
    return value // _RATE_SCALE * rate + divide_up(value % _RATE_SCALE * rate + accrued, _RATE_SCALE)


class FeeRates:
    def __init__(self, spec: InstrumentSpec) -> None:
        self.maker_rate = spec.maker_fee_rate
        self.taker_rate = spec.taker_fee_rate
        self.max_rate = max(self.maker_rate, self.taker_rate)
