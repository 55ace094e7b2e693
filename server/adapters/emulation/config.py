"""The keys `quote` and `bases`, for an emulated venue with one quote asset."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from ....engine.model.specs import InstrumentSpec, VenueSpec
from ...config.adapters import AdapterConfig
from ...config.toml_reader import TomlTable, format_suggestion

_BASE = re.compile(r"[A-Za-z0-9]*")


@dataclass(frozen=True)
class SingleQuoteConfig(AdapterConfig):
    quote_name: ClassVar[str]  # on the emulated venue
    quote: str | None  # the asset to list under `quote_name`
    bases: Mapping[str, str]  # by perpetual's symbol

    @classmethod
    def read(cls, fronts: TomlTable, name: str, venue: VenueSpec) -> Self:
        table = fronts.get_table(name, ("quote", "bases"))
        bases = _read_bases(table.get_table("bases", None), venue)
        config = cls(table.get_choice("quote", [asset.name for asset in venue.assets]), bases)
        kinds = {instrument.symbol: instrument.kind for instrument in venue.instruments}
        native_symbols: dict[str, str] = {}
        for symbol, listing in config.map_instruments(venue).items():
            if not listing.base:
                raise table.build_error("bases", f"the symbol {symbol!r} doesn't tell its base, so give it one here")
            first = native_symbols.setdefault(listing.symbol, symbol)
            if first != symbol:
                advice = "give one of them another base" if kinds[symbol] == "perpetual" else "a pair is listed once"
                raise table.build_error("bases", f"{first!r} and {symbol!r} would both be {listing.symbol}; {advice}")
        return config

    def get_quote_assets(self, venue: VenueSpec) -> dict[str, str]:
        assets = {asset.name for asset in venue.assets}
        candidates = (name for name in (self.quote, self.quote_name, "USD", "USDT") if name in assets)
        return {self.quote_name: next(candidates, None) or self.quote_name}

    def get_base(self, perpetual: InstrumentSpec) -> str:
        """Returns the configured base, or the symbol's leading letters and digits without a USD or USDT suffix."""
        return self.bases.get(perpetual.symbol) or re.sub(r"USDT?\Z", "", _BASE.findall(perpetual.symbol)[0].upper())


def _read_bases(table: TomlTable, venue: VenueSpec) -> dict[str, str]:
    perpetuals = [instrument.symbol for instrument in venue.instruments if instrument.kind == "perpetual"]
    for symbol in table.get_keys():
        if symbol not in perpetuals:
            raise table.build_error(symbol, "no perpetual has this symbol" + format_suggestion(symbol, perpetuals))
        if not _BASE.fullmatch(table.get_name(symbol, 23)):
            raise table.build_error(symbol, "must be letters and digits")
    return {symbol: table.get_name(symbol, 23).upper() for symbol in table.get_keys()}
