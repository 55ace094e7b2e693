"""The interface between the configuration file and an adapter that emulates another venue."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ...engine.model.specs import InstrumentSpec, VenueSpec
from .toml_reader import TomlTable


@dataclass(frozen=True)
class Listing:
    """An instrument's names on the emulated venue."""

    symbol: str
    base: str
    quote: str


class AdapterConfig(ABC):
    """One adapter's `[fronts.NAME]` table and symbol mapping."""

    @classmethod
    @abstractmethod
    def read(cls, fronts: TomlTable, name: str, venue: VenueSpec) -> "AdapterConfig":
        """Reads the table `name` of `fronts` and validates it against `venue`."""

    @abstractmethod
    def get_quote_assets(self, venue: VenueSpec) -> dict[str, str]:
        """Returns the quote assets of `venue` by their emulated names. The first is the default collateral."""

    @abstractmethod
    def map_instrument(self, instrument: InstrumentSpec, quote: str) -> Listing | None:
        """Returns the listing of `instrument`, whose quote asset has the emulated name `quote`, or None to omit it."""

    def map_instruments(self, venue: VenueSpec) -> dict[str, Listing]:
        """Returns the listings of the instruments of `venue`, by native symbol."""
        quotes: dict[str | None, str] = {asset: name for name, asset in self.get_quote_assets(venue).items()}
        return {
            instrument.symbol: listing
            for instrument in venue.instruments
            if instrument.quote in quotes and (listing := self.map_instrument(instrument, quotes[instrument.quote]))
        }


AdapterReaders = Mapping[str, Callable[[TomlTable, str, VenueSpec], AdapterConfig]]
"""`AdapterConfig.read` by table name. The loader takes it as a parameter, since adapters are a higher layer."""
