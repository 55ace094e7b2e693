"""Derives an instrument's precisions from a market data file, for `fit-tape`."""

import json
from contextlib import closing
from pathlib import Path

from ...protocol.decimals import POWERS, divide_half_even, to_number
from ...protocol.scalars import Number
from ..config.instruments import MAX_PRECISION
from .market_data.reader import MarketDataReader
from .market_data.rows import CandleRow

_FLOAT_DIGITS = 13  # a number with this many digits was printed from a float
_TRUSTED_PRICE_DIGITS = 7  # Yahoo stores prices as 32-bit floats
_TRUSTED_QUANTITY_DIGITS = 12


def build_fitted_tables(path: Path, symbol: str | None) -> str:
    """Returns the TOML tables of an instrument whose precisions fit the file at `path`, and of its simulation."""
    prices = quantities = 0
    with closing(MarketDataReader(path, None, symbol)) as reader:
        while (row := reader.read_row()) is not None:
            if row.action == "hidden_fill":  # it may be between ticks
                continue
            for price in (row.opening, row.high, row.low, row.close) if isinstance(row, CandleRow) else (row.price,):
                if price is not None and price.places > prices:
                    prices = max(prices, _count_significant_places(price, _TRUSTED_PRICE_DIGITS))
            if row.quantity.places > quantities:
                quantities = max(quantities, _count_significant_places(row.quantity, _TRUSTED_QUANTITY_DIGITS))
    name = symbol or next(iter(reader.symbols), "TAPE")
    name = _quote(name if name.isascii() and name.isprintable() and len(name) <= 23 else "TAPE")
    lines = ["[[instruments]]", f"symbol = {name}", f"price_precision = {prices}", f"quantity_precision = {quantities}"]
    lines += ["", "[[simulations]]", f"instrument = {name}", f"tape = {_quote(str(path.resolve()))}"]
    return "\n".join(lines if symbol is None else [*lines, f"symbol = {_quote(symbol)}"])


def _count_significant_places(number: Number, trusted_digits: int) -> int:
    length = len(str(abs(number.digits)))
    if length >= _FLOAT_DIGITS:
        noise = min(number.places, length - trusted_digits)
        number = to_number(divide_half_even(number.digits, POWERS[noise]), number.places - noise)
    return min(number.places, MAX_PRECISION)


def _quote(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
