"""Phemex's number formats: decimal text on a perpetual, and scaled integers on a spot pair."""

from functools import lru_cache
from typing import Final

from orjson import Fragment

from ....protocol.decimals import POWERS, format_units, to_number
from ....protocol.scalars import Number
from ..emulation.params import Params
from ..emulation.symbol_map import Product, SymbolMap

Json = dict[str, object]

_DEFAULT_SCALE: Final = 8
_MAX_SCALED: Final = 10**60


@lru_cache(maxsize=1)
def get_value_scale(symbols: SymbolMap) -> int:
    """Returns one scale for all currencies and ratios, since ccxt mixes those scales for quote amounts."""
    return max([_DEFAULT_SCALE] + [pair.value_precision for pair in symbols.spot_pairs])


def get_price_scale(product: Product) -> int:
    return max(_DEFAULT_SCALE, product.spec.price_precision)


def format_scaled(units: int, precision: int, scale: int) -> Fragment:
    """Converts `units` of `precision` to `scale`, rounding down. Returns raw JSON, since it can exceed 64 bits."""
    return Fragment(str(units * POWERS[scale] // POWERS[precision]))


class Scales:
    def __init__(self, symbols: SymbolMap, product: Product) -> None:
        self.product = product
        self._symbols = symbols

    def format_price(self, units: int | None) -> str | Fragment:
        """Formats `units`, or 0 for an absent price, as Phemex does."""
        product = self.product
        if product.is_spot:
            return format_scaled(units or 0, product.spec.price_precision, get_price_scale(product))
        return product.format_price(units or 0)

    def format_quantity(self, units: int) -> str | Fragment:
        return self._format_amount(units, self.product.spec.quantity_precision)

    def format_value(self, units: int) -> str | Fragment:
        return self._format_amount(units, self.product.value_precision)

    def format_money(self, units: int) -> str | Fragment:
        return self._format_amount(units, self.product.quote_precision)

    def _format_amount(self, units: int, precision: int) -> str | Fragment:
        if self.product.is_spot:
            return format_scaled(units, precision, get_value_scale(self._symbols))
        return format_units(units, precision)

    def read_price(self, params: Params, stem: str) -> Number | None:
        """Reads `stem` with the suffix Rp or Ep. Returns None for 0, which clients send for an unused price."""
        if self.product.is_spot:
            return _read_scaled(params, f"{stem}Ep", get_price_scale(self.product))
        return zero_to_none(params.get_number(f"{stem}Rp"))

    def read_amount(self, params: Params, name: str) -> Number | None:
        return _read_scaled(params, name, get_value_scale(self._symbols))


def zero_to_none(number: Number | None) -> Number | None:
    return number if number is not None and number[0] else None


def _read_scaled(params: Params, name: str, scale: int) -> Number | None:
    count = params.get_integer(name, -_MAX_SCALED, _MAX_SCALED)
    return to_number(count, scale) if count else None
