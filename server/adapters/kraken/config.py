"""`[fronts.kraken]` and Kraken's symbols."""

from ....engine.model.specs import InstrumentSpec
from ...config.adapters import Listing
from ..emulation.config import SingleQuoteConfig


class KrakenConfig(SingleQuoteConfig):
    quote_name = "USD"

    def map_instrument(self, instrument: InstrumentSpec, quote: str) -> Listing | None:
        if instrument.kind != "perpetual":
            return None
        base = self.get_base(instrument)
        return Listing(f"PF_{'XBT' if base == 'BTC' else base}{quote}", base, quote)
