"""Reads a market data file's rows in replay order, from any position."""

import itertools
from contextlib import closing
from pathlib import Path
from typing import Final

from ....protocol.instants import SECOND
from .cells import split_cells
from .formats import create_parser
from .layouts import HEAD_LINES, Layout, detect_layout
from .lines import read_lines, reverse_lines
from .rows import MarketDataError, Row

# In a file sorted by arrival time, the exchange's timestamps may go back this far.
_TOLERATED_DISORDER_NS: Final = 10 * SECOND


class MarketDataReader:
    """Starts at the row whose `Row.position` is `position`. The caller must close it."""

    def __init__(self, path: Path, format_name: str | None, symbol: str | None, position: int = 0) -> None:
        self.path = path
        with closing(read_lines(path)) as lines:
            self.layout: Layout = detect_layout(path, list(itertools.islice(lines, HEAD_LINES)), format_name)
        self._parser = create_parser(self.layout)
        self._separator, self._header = self.layout.separator, self.layout.header
        self._width, self._has_symbols = self.layout.width, "symbol" in self.layout.columns
        self._has_arrival_times = "received" in self.layout.columns
        self._symbol = symbol
        self.symbols: dict[str, None] = {}  # the first few seen
        self._position = position
        self._latest_ns: int | None = None
        self._latest_arrival_ns = 0
        self._line_count = 0  # set only for a file that is read backward
        if self._is_newest_first():
            self._line_count = sum(1 for _ in read_lines(path))
            self._source = read_lines(path)
            self._lines = reverse_lines(itertools.islice(self._source, self._line_count - position))
        else:
            self._source = self._lines = read_lines(path, position)

    def _is_newest_first(self) -> bool:
        if self.layout.format != "candles":
            return False
        times = []
        for cells in self.layout.sample:
            self._parser.cells = cells
            try:
                if self._symbol is None or self._parser.get_text("symbol") in ("", self._symbol):
                    times.append(self._parser.parse_time())
            except ValueError:
                continue  # `read_row` reports it later
        decrease_count = sum(later < earlier for earlier, later in itertools.pairwise(times))
        return 2 * decrease_count > len(times) - 1 > 0

    def close(self) -> None:
        self._lines.close()
        self._source.close()

    def build_error(self, line: int, problem: object) -> MarketDataError:
        return MarketDataError(f"{self.path}, line {line}: {problem}")

    def read_row(self) -> Row | None:
        """Returns the next row, or None at the end of the file."""
        while True:
            text = next(self._lines, None)
            if text is None:
                return None
            position = self._position
            self._position += 1
            line = self._line_count - position if self._line_count else position + 1
            if line <= self.layout.lines_before_rows:
                continue
            try:
                row = self._parse_line(text.rstrip("\r\n\x1a"))
            except ValueError as error:
                raise self.build_error(line, error) from None
            if row is not None:
                row.line, row.position = line, position
                return row

    def _parse_line(self, text: str) -> Row | None:
        content = text.strip(' \t,;|"\ufeff')
        if not content or content.startswith("#") or text.strip() == self._header:
            return None
        cells = split_cells(text, self._separator)
        if len(cells) < self._width:
            raise ValueError(f"it is cut short: it has {len(cells)} of {self._width} cells")
        if len(cells) > self._width and self._header is not None and "".join(cells[self._width :]).strip():
            raise ValueError(f"it has more cells than the header; is a {self._separator!r} left unquoted?")
        self._parser.cells = cells
        if self._has_symbols and not self._matches_symbol(self._parser.get_text("symbol")):
            return None
        row = self._parser.parse_row()
        if row is not None:
            self._check_order(row)
        return row

    def _matches_symbol(self, symbol: str) -> bool:
        if not symbol:
            return True
        if symbol not in self.symbols and len(self.symbols) < 10:
            self.symbols[symbol[:60]] = None
            if self._symbol is None and len(self.symbols) > 1:
                raise ValueError(f"the tape holds {' and '.join(map(repr, self.symbols))}; choose one with `symbol`")
        return self._symbol is None or symbol == self._symbol

    def _check_order(self, row: Row) -> None:
        latest_ns = self._latest_ns
        step_back_ns = 0 if latest_ns is None else latest_ns - row.time_ns
        is_out_of_order = step_back_ns > 0
        if self._has_arrival_times:
            arrival_ns = self._parser.parse_time("received")
            is_far_back = step_back_ns > _TOLERATED_DISORDER_NS and row.action != "snapshot_level"
            is_out_of_order = is_far_back or (is_out_of_order and arrival_ns < self._latest_arrival_ns)
            self._latest_arrival_ns = arrival_ns
        if is_out_of_order and not self._parser.has_unreliable_time():
            raise self._parser.build_error("time", "is out of order")
        if row.action == "candle" and latest_ns == row.time_ns:
            raise self._parser.build_error("time", "is that of the bar before it")
        if step_back_ns <= 0:
            self._latest_ns = row.time_ns
