"""`[fronts.phemex]` and Phemex's symbols."""

from ....engine.model.specs import InstrumentSpec
from ...config.adapters import Listing
from ..emulation.config import SingleQuoteConfig


class PhemexConfig(SingleQuoteConfig):
    quote_name = "USDT"

    def map_instrument(self, instrument: InstrumentSpec, quote: str) -> Listing | None:
        if instrument.kind == "perpetual":
            base = self.get_base(instrument)
            return Listing(base + quote, base, quote)
        if instrument.kind == "spot" and instrument.base not in (None, quote):
            return Listing(f"s{instrument.base}{quote}", str(instrument.base), quote)
        return None
