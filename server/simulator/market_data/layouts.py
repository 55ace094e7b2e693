"""Detects a market data file's format from its first lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

from .cells import is_boolean, is_number, split_cells
from .rows import MarketDataError

HEAD_LINES: Final = 300

_SEPARATORS: Final = ",;\t|"
_MAX_TITLE_LINES: Final = 50
_UNIT: Final = re.compile(r"[(\[].*[)\]]$")
_COMMA_DECIMAL: Final = re.compile(r"-?[0-9. ]+,(?:[0-9]{1,2}|[0-9]{4,})|-?0,[0-9]+|-?[0-9. ]{4,},[0-9]+")
_POINT_DECIMAL: Final = re.compile(r"-?[0-9, ]+\.(?:[0-9]{1,2}|[0-9]{4,})|-?0\.[0-9]+|-?[0-9, ]{4,}\.[0-9]+")
_NUMERIC_COLUMNS: Final = ("price", "quantity", "open", "high", "low", "close")

# Each column's headings, without case or punctuation, in order of preference.
_HEADINGS: Final = {
    "time": (
        "tsrecv", "tsevent", "timestamp", "opentime", "transacttime", "tradetime", "datetime", "time", "unix",
        "unixtime", "ts", "epoch", "timeexchange", "createdat", "date",
    ),
    "date": ("date",),
    "received": ("localtimestamp",),
    "symbol": ("symbol", "instrument", "ticker", "pair", "market", "product", "contract", "sym", "instrumentid"),
    "action": ("action",),
    "id": ("orderid", "id", "mporderid", "clordid", "clientorderid"),
    "side": ("side", "takerside", "aggressorside", "aggressor", "direction", "buysell"),
    "buyer_is_maker": ("isbuyermaker", "buyerismaker", "buyermaker"),
    "price": ("price", "px", "tradeprice", "limitprice", "lastprice", "last"),
    "quantity": ("quantity", "qty", "size", "volume", "amount", "vol", "shares", "orderqty", "basevolume"),
    "snapshot": ("issnapshot",),
    "flags": ("flags",),
    "tif": ("tif", "timeinforce"),
    "type": ("type", "ordertype"),
    "open": ("open", "o"),
    "high": ("high", "h"),
    "low": ("low", "l"),
    "close": ("close", "closelast", "c"),
}  # fmt: skip
_REQUIRED_COLUMNS: Final = {
    "databento": ("time", "action", "id", "side", "price", "quantity"),
    "orders": ("time", "action", "id", "side", "price", "quantity"),
    "levels": ("time", "snapshot", "side", "price", "quantity"),
    "candles": ("time", "open", "high", "low", "close", "quantity"),
    "trades": ("time", "price", "quantity"),
}
_LOBSTER: Final = "time action id quantity price side"
_OHLCV: Final = "time open high low close quantity"


@dataclass
class Layout:
    format: str
    columns: dict[str, int]
    width: int
    separator: str = ","
    lines_before_rows: int = 0
    header: str | None = None
    has_decimal_comma: bool = False
    is_dated: bool = False  # the time column has a date heading
    is_from_databento: bool = False
    has_fixed_point_prices: bool = False  # Databento's integers, in units of 10^-9
    sample: list[list[str]] = field(default_factory=list)


def detect_layout(path: Path, head: list[str], expected_format: str | None) -> Layout:
    error = None
    for line_index, line in enumerate(head[:_MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            cells = _split_line(line, separator)
            if len(cells) < 3 or line.startswith("# "):
                continue
            layout = _detect_headerless(cells)
            if layout is not None and expected_format in (None, layout.format):
                layout.separator, layout.lines_before_rows = separator, line_index
                return _detect_number_style(layout, head)
            headings, header_lines = _parse_headings(cells, head[line_index + 1 : line_index + 3], separator)
            columns = _map_columns(headings)
            layout = _detect_lobster_with_header(headings, head[line_index + 1 : line_index + 2], separator)
            # Read as trades, every add and cancel would print at 10,000 times its price.
            if layout is not None and expected_format in (None, "lobster"):
                layout.separator, layout.lines_before_rows = separator, line_index + 1
                return _detect_number_style(layout, head)
            format_name = expected_format or _detect_format(headings, columns)
            missing = [name for name in _REQUIRED_COLUMNS.get(format_name, ("a LOBSTER row",)) if name not in columns]
            if not missing:
                layout = Layout(format_name, columns, len(cells), separator, line_index + header_lines, line.strip())
                layout.is_dated = headings[columns["time"]] in ("date", "datetime")
                layout.is_from_databento = "tsevent" in headings or "tsrecv" in headings
                return _detect_number_style(layout, head)
            if len(columns) > 1 and error is None:
                error = f"line {line_index + 1}: as a tape of {format_name}, it lacks the column {', '.join(missing)}"
        if _is_all_numbers(line):  # a row of an unknown format, which must not be skipped as a title
            break
    if not any(line.strip() for line in head):
        raise MarketDataError(f"{path}, line 1: the file is empty")
    unknown = "its format is unknown" if expected_format is None else f"it is not in the format {expected_format}"
    raise MarketDataError(f"{path}, {error or f'line 1: {unknown}; docs/simulation.md lists those that are read'}")


def _split_line(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in split_cells(line.strip("\r\n\ufeff"), separator)]


def _is_all_numbers(line: str) -> bool:
    cells = _split_line(line, ",")
    return len(cells) > 1 and all(is_number(cell) or is_boolean(cell) for cell in cells)


def _parse_headings(cells: list[str], next_lines: list[str], separator: str) -> tuple[list[str], int]:
    """Returns the normalized headings and their line count. yfinance writes three lines: fields, tickers and time."""
    headings = [re.sub(r"[\W_]", "", _UNIT.sub("", cell)).lower() for cell in cells]
    if headings[0] == "price" and len(next_lines) == 2 and _split_line(next_lines[0], separator)[0] == "Ticker":
        return ["time", *headings[1:]], 3
    return headings, 1


def _map_columns(headings: list[str]) -> dict[str, int]:
    columns = {}
    for name, spellings in _HEADINGS.items():
        found = [headings.index(spelling) for spelling in spellings if spelling in headings]
        if found:
            columns[name] = found[0]
    if "time" not in columns and headings[0] == "" and "open" in columns:  # pandas leaves an index unnamed
        columns["time"] = 0
    return columns


def _detect_format(headings: list[str], columns: dict[str, int]) -> str:
    if "action" in columns and "id" in columns:
        return "databento" if "tsevent" in headings or "tsrecv" in headings else "orders"
    if "snapshot" in columns:
        return "levels"
    return "candles" if "open" in columns and "close" in columns else "trades"


def _detect_headerless(cells: list[str]) -> Layout | None:
    while cells and not cells[-1]:
        cells = cells[:-1]
    width = len(cells)
    number_count = next((index for index, cell in enumerate(cells) if not is_number(cell)), width)
    ends_in_booleans = number_count < width and all(is_boolean(cell) for cell in cells[number_count:])
    if ends_in_booleans and number_count == 5:
        return _build_positional_layout("trades", "- price quantity - time buyer_is_maker", width)
    if ends_in_booleans and number_count == 6:
        return _build_positional_layout("trades", "- price quantity - - time buyer_is_maker", width)
    if number_count >= 6 and width <= 7 and _is_lobster(cells):
        return _build_positional_layout("lobster", _LOBSTER, 6)
    if number_count == width == 3:
        return _build_positional_layout("trades", "time price quantity", width)
    if number_count == width and width in (6, 7, 12) and _is_candle(cells):
        return _build_positional_layout("candles", _OHLCV, width)
    return None


def _is_lobster(cells: list[str]) -> bool:
    is_time_of_day = float(cells[0].replace(",", ".")) < 200_000
    return is_time_of_day and cells[1] in tuple("1234567") and cells[5] in ("1", "-1")


def _detect_lobster_with_header(headings: list[str], next_lines: list[str], separator: str) -> Layout | None:
    """Detects LOBSTER rows under a user's header. pandas and R also prepend an unnamed index column."""
    start = 0 if headings[0] else 1
    if len(headings) < start + 6 or not next_lines:
        return None
    layout = _detect_headerless(_split_line(next_lines[0], separator)[start:])
    has_type = any(word in headings[start + 1] for word in ("type", "event"))
    if layout is None or layout.format != "lobster" or not has_type:
        return None
    return _build_positional_layout("lobster", "- " * start + _LOBSTER, start + 6)


def _is_candle(cells: list[str]) -> bool:
    time, opening, high, low, close = (float(cell.replace(",", ".")) for cell in cells[:5])
    return time >= 10**8 and low <= min(opening, close) and max(opening, close) <= high


def _build_positional_layout(format_name: str, names: str, width: int) -> Layout:
    return Layout(format_name, {name: index for index, name in enumerate(names.split()) if name != "-"}, width)


def _detect_number_style(layout: Layout, head: list[str]) -> Layout:
    rows = (_split_line(line, layout.separator) for line in head[layout.lines_before_rows :])
    layout.sample = [cells for cells in rows if len(cells) > max(layout.columns.values()) and any(cells)]
    numbers = list(_iter_sample_cells(layout, _NUMERIC_COLUMNS))
    if not any(_POINT_DECIMAL.fullmatch(text) for text in numbers):
        has_commas = layout.separator != "," and any("," in text for text in numbers)
        layout.has_decimal_comma = has_commas or any(_COMMA_DECIMAL.fullmatch(text) for text in numbers)
    if layout.is_from_databento:
        prices = _iter_sample_cells(layout, ("price", "open"))
        layout.has_fixed_point_prices = all("." not in text and "," not in text for text in prices)
    # The date column is used only if the time column holds a time of day.
    if not re.match(r"[0-9]{1,2}:", next(_iter_sample_cells(layout, ("time",)), "")):
        layout.columns.pop("date", None)
    return layout


def _iter_sample_cells(layout: Layout, names: tuple[str, ...]) -> Iterator[str]:
    for cells in layout.sample:
        for name in names:
            if name in layout.columns:
                yield cells[layout.columns[name]]
