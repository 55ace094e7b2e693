"""Reads a whole market data file before its replay, to report bad rows and compute the statistics that it needs."""

from collections import Counter
from contextlib import closing
from pathlib import Path
from statistics import median_high
from typing import Final

from msgspec import structs

from ...engine.model.specs import InstrumentSpec, TapeSpec
from ...protocol.decimals import POWERS, format_number, format_units
from ...protocol.instants import MILLISECOND, SECOND
from ...protocol.scalars import MAX_ID, Number
from .market_data.reader import MarketDataReader
from .market_data.rows import CandleRow, MarketDataError, Row
from .price_grid import PriceGrid

MAX_TRADES_PER_CANDLE: Final = 10_000

_MAX_ROUNDING_PERCENT: Final = 5
_MAX_STUB_PERCENT: Final = 1
_SAMPLE_SIZE: Final = 2000
_DEFAULT_CANDLE_NS: Final = 60 * SECOND
_ORDER_ACTIONS: Final = ("add", "place", "take", "modify", "level", "snapshot_level", "trade")

ValidationReport = tuple[TapeSpec, list[str]]
"""The spec with its statistics filled in, and the warnings."""


def validate_file(path: Path, tape: TapeSpec, instrument: InstrumentSpec) -> ValidationReport:
    """Validates the file at `path` against `instrument`. Raises MarketDataError."""
    with closing(MarketDataReader(path, tape.format, tape.symbol)) as reader:
        validator = _RowValidator(reader, instrument)
        while (row := reader.read_row()) is not None:
            validator.add_row(row)
    if not validator.row_count:
        if tape.symbol is not None and reader.symbols:
            symbols = ", ".join(reader.symbols)
            raise MarketDataError(f"{path}: no row has the symbol {tape.symbol!r}; it holds {symbols}")
        raise reader.build_error(reader.layout.lines_before_rows + 1, "it has no rows to play")
    spec = structs.replace(
        tape,
        format=reader.layout.format,
        typical_move=max(instrument.tick_size, median_high(validator.moves or [0])),
        typical_quantity=median_high(validator.quantities or [0]),
        interval_ns=validator.get_interval_ns(),
    )
    return spec, validator.get_stub_warnings() + validator.get_dust_warnings()


class _RowValidator:
    def __init__(self, reader: MarketDataReader, instrument: InstrumentSpec) -> None:
        self._reader = reader
        self._instrument = instrument
        self._grid = PriceGrid(instrument)
        self.row_count = 0
        self.moves: list[int] = []  # this and the next two sample only the first rows
        self.quantities: list[int] = []
        self._gaps: list[int] = []
        self._first_ns = 0
        self._last_ns = 0
        self._last_price: int | None = None
        self._sized_rows = 0
        self._dust_rows = 0
        self._first_dust: Row | None = None
        self._may_have_stubs = reader.layout.format in ("lobster", "databento")
        self._stub_rows = 0
        self._first_stub: MarketDataError | None = None

    def add_row(self, row: Row) -> None:
        if not self.row_count:
            self._first_ns = row.time_ns
        elif len(self._gaps) < _SAMPLE_SIZE:
            self._gaps.append(row.time_ns - self._last_ns)
        self.row_count += 1
        self._last_ns = row.time_ns
        if isinstance(row, CandleRow):
            self._add_candle(row)
        elif row.action in _ORDER_ACTIONS and row.quantity[0]:
            self._add_order(row)

    def _add_order(self, row: Row) -> None:
        try:
            price = 0 if row.price is None else self._check_price(row, row.price)
        except MarketDataError as error:
            if not self._may_have_stubs:
                raise
            # A real book holds a few stub quotes at prices that never trade, such as a bid of $0.0001 for a share.
            self._stub_rows += 1
            self._first_stub = self._first_stub or error
            return
        self._add_quantity(row, price, 1)
        if self._last_price is not None and price != self._last_price and len(self.moves) < _SAMPLE_SIZE:
            self.moves.append(abs(price - self._last_price))
        self._last_price = price

    def _add_candle(self, candle: CandleRow) -> None:
        high, low = self._check_price(candle, candle.high), self._check_price(candle, candle.low)
        for number in (candle.opening, candle.close):
            price = self._check_price(candle, number)
            # Adjusted prices are rounded separately, so they may be slightly outside the range.
            if max(price - high, low - price) * 100 > abs(price):
                raise self._reader.build_error(
                    candle.line, f"{format_number(number)} is outside the bar's low and high"
                )
        if candle.quantity[0]:
            self._add_quantity(candle, high, MAX_TRADES_PER_CANDLE // 2)
        if high > low and len(self.moves) < _SAMPLE_SIZE:
            self.moves.append(high - low)

    def _check_price(self, row: Row, number: Number) -> int:
        grid, spec = self._grid, self._instrument
        price = grid.round_price(number)
        exact = number[0] * POWERS[grid.price_precision]
        if abs(price * POWERS[number[1]] - exact) * 100 > abs(exact) * _MAX_ROUNDING_PERCENT:
            tick = format_units(grid.tick, grid.price_precision)
            problem = f"is far off the ticks of {spec.symbol}, which are {tick} apart"
        elif price < spec.min_price:
            problem = f"is below the min_price of {spec.symbol}"
        elif price > (MAX_ID if spec.max_price is None else spec.max_price):
            problem = f"is above the max_price of {spec.symbol}"
        else:
            return price
        raise self._reader.build_error(row.line, f"price {format_number(number)} {problem}")

    def _add_quantity(self, row: Row, price: int, max_order_count: int) -> None:
        quantity = self._grid.round_quantity(row.quantity)
        if quantity > max_order_count * self._grid.get_max_quantity(price):
            limits = f"the max_quantity or max_order_value of {self._instrument.symbol}"
            raise self._reader.build_error(row.line, f"quantity {format_number(row.quantity)} is too much for {limits}")
        self._sized_rows += 1
        if quantity < self._grid.get_min_quantity(price):
            self._dust_rows += 1
            self._first_dust = self._first_dust or row
        elif len(self.quantities) < _SAMPLE_SIZE:
            self.quantities.append(quantity)

    def get_interval_ns(self) -> int:
        if self._reader.layout.format == "candles":
            counts = Counter(sorted(self._gaps))  # so that the shortest wins a tie
            return counts.most_common(1)[0][0] if counts else _DEFAULT_CANDLE_NS
        span_ns = self._last_ns - self._first_ns
        return max(MILLISECOND, span_ns // (self.row_count - 1)) if span_ns > 0 else SECOND

    def get_stub_warnings(self) -> list[str]:
        first, orders = self._first_stub, self._stub_rows + self._sized_rows
        if first is None:
            return []
        if 100 * self._stub_rows > _MAX_STUB_PERCENT * orders:
            raise first
        return [f"{first}; {self._stub_rows:,} of {orders:,} orders are so far out, and are rounded or left out"]

    def get_dust_warnings(self) -> list[str]:
        first = self._first_dust
        if first is None:
            return []
        problem = (
            f"quantity {format_number(first.quantity)} is less than the smallest order on {self._instrument.symbol}, "
            f"as in {self._dust_rows:,} of {self._sized_rows:,} rows"
        )
        if 2 * self._dust_rows > self._sized_rows:
            raise self._reader.build_error(first.line, problem)
        return [str(self._reader.build_error(first.line, f"{problem}, which are left out"))]
