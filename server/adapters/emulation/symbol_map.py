"""The instruments and assets that an adapter lists, under their emulated names."""

from dataclasses import dataclass
from functools import cached_property

from ....engine.model.specs import AssetSpec, InstrumentSpec
from ....engine.queries.views import Quotient, ReferenceData
from ....protocol.decimals import format_average, format_units
from ....protocol.errors import unknown_instrument
from ...config.adapters import AdapterConfig


@dataclass(frozen=True)
class Product:
    """A listed instrument, with formatters from the engine's integer units to decimal text."""

    id: int
    spec: InstrumentSpec
    symbol: str
    base: str
    quote: str
    quote_precision: int

    @cached_property
    def is_spot(self) -> bool:
        return self.spec.kind == "spot"

    @property
    def value_precision(self) -> int:
        return self.spec.price_precision + self.spec.quantity_precision

    def format_price(self, units: int) -> str:
        return format_units(units, self.spec.price_precision)

    def format_average_price(self, price: Quotient) -> str:
        return format_average(price.total, price.count, self.spec.price_precision)

    def format_quantity(self, units: int) -> str:
        return format_units(units, self.spec.quantity_precision)

    def format_value(self, units: int) -> str:
        """Formats the product of a price and a quantity."""
        return format_units(units, self.value_precision)

    def format_money(self, units: int) -> str:
        """Formats an amount of the quote asset, such as a fee, a margin or a profit."""
        return format_units(units, self.quote_precision)


class SymbolMap:
    def __init__(self, config: AdapterConfig, reference_data: ReferenceData) -> None:
        self.venue_spec = reference_data.get_venue_spec()
        quote_assets = config.get_quote_assets(self.venue_spec)
        self.default_quote = next(iter(quote_assets))
        names = {asset: name for name, asset in quote_assets.items()}
        self.currencies = {
            asset.name: AssetSpec(names.get(asset.name, asset.name), asset.precision)
            for asset in self.venue_spec.assets
            if asset.name in names or asset.name not in quote_assets
        }
        """By native asset name. An asset is omitted if another is listed under its name."""
        self._by_symbol: dict[str, Product] = {}
        listings = config.map_instruments(self.venue_spec)
        for instrument_id in reference_data.get_listed_ids().values():
            spec = reference_data.get_instrument(instrument_id)
            listing = listings.get(spec.symbol)
            if listing and listing.base:  # a follower's file may have been validated against other instruments
                precision = reference_data.get_asset_precision(str(spec.quote))
                product = Product(instrument_id, spec, listing.symbol, listing.base, listing.quote, precision)
                self._by_symbol.setdefault(listing.symbol, product)
        self.by_id = {product.id: product for product in self._by_symbol.values()}
        self.perpetuals = [product for product in self.by_id.values() if not product.is_spot]
        self.spot_pairs = [product for product in self.by_id.values() if product.is_spot]

    def get_product(self, symbol: str) -> Product:
        product = self._by_symbol.get(symbol) or self._by_symbol.get(symbol.upper())
        if product is None:
            raise unknown_instrument(symbol[:100])
        return product
