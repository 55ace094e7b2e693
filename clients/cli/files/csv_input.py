"""Reads CSV files from spreadsheets, with any common separator, line ending, heading style and non-data rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Final, NamedTuple

from ....protocol.files.cells import MAX_TITLE_LINES, NO_VALUE, SEPARATORS, TOTAL
from ....protocol.files.numbers import NUMERAL, detect_decimal_mark, parse_decimal, split_currency
from ....protocol.files.text_io import UnreadableFile, read_csv_text
from ....protocol.scalars import MAX_ID
from ..errors import UsageError

Id = int | str

_UNIT: Final = re.compile(r"[(\[].*[)\]]$")
_SCALE: Final = re.compile(r"000|thousand|million|\b(k|m|mn|cents?|pence|sats?|satoshis?|ticks?)\b", re.IGNORECASE)
_FULL_WIDTH: Final = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_TEXT_ESCAPE: Final = re.compile(r"""^'(?=.)|^="(.*)"$""")


class Layout(NamedTuple):
    required: Sequence[str]
    optional: Sequence[str]
    numeric: Sequence[str]
    aliases: Mapping[str, Sequence[str]]
    """In the form that `normalize_heading` returns."""
    keywords: Collection[str] = ()
    """Values that occur only in data rows."""


class ReadOptions(NamedTuple):
    """The user's options for reading a file."""

    decimal_mark: str | None = None
    ignored_columns: Collection[str] = ()


class _Header(NamedTuple):
    line: int
    separator: str
    headings: list[str]


def normalize_heading(heading: str) -> str:
    """Normalizes `heading`, so that `Time in force` equals `timeInForce`, and `Price (USD)` equals `price`."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading)).lower()


@dataclass(frozen=True, slots=True)
class Row:
    reader: "CsvReader"
    line: int
    cells: dict[str, str]
    """Keyed by the layout's column names, and other columns by their headings."""

    def build_error(self, message: str) -> UsageError:
        return self.reader.build_error(self.line, message)

    def get_text(self, column: str) -> str:
        """Returns the text in `column`, or "" if the column is missing or holds a placeholder."""
        text = self.cells.get(column, "")
        return "" if text and text[0] != "#" and NO_VALUE.fullmatch(text) else text

    def get_number(self, column: str) -> Decimal:
        text = self.cells[column]
        if not text:
            raise self.build_error(f"{column} is missing")
        try:
            return self.reader.parse_number(text)
        except ValueError as error:
            raise self.build_error(f"{column} {text!r} {error}") from None

    def get_id(self, column: str) -> Id:
        text = self.cells[column]
        if not text or NO_VALUE.fullmatch(text):
            raise self.build_error(f"{column} is missing")
        if re.fullmatch(r"[0-9.,]+[eE][+-][0-9]+|[0-9][.,][0-9]+[eE][0-9]+", text):
            raise self.build_error(
                f"{column} {text!r} may have lost digits; save the column as text, or as whole numbers"
            )
        if "e" in text.lower() or not NUMERAL.fullmatch(text):
            return text
        value = self.get_number(column)
        if value < 0 or value != int(value):
            raise self.build_error(f"{column} {text!r} is neither a whole number from 0 up, nor text")
        return int(value) if value <= MAX_ID else f"{value:f}"


class CsvReader:
    def __init__(self, path: Path, layout: Layout, options: ReadOptions) -> None:
        self.path = path
        self.warnings: list[str] = []
        """One for each skipped row."""
        self._layout = layout
        self._ignored = {normalize_heading(column) for column in options.ignored_columns}
        self._numbers: dict[str, Decimal] = {}
        try:
            lines = io.StringIO(read_csv_text(path), newline=None).readlines()
        except UnreadableFile as error:
            raise UsageError(str(error)) from None
        self._header_line, self._separator, self._headings = self._find_header(lines)
        self._indexes = self._find_columns(self._headings)
        self.other_columns = self._add_other_columns()
        self.rows = list(self._read_rows(lines[self._header_line :]))
        cells = {row.cells[column] for row in self.rows for column in layout.numeric}
        self._decimal_mark = options.decimal_mark or detect_decimal_mark(cells)

    def build_error(self, line: int, message: str) -> UsageError:
        return UsageError(f"{self.path}, line {line}: {message}")

    def parse_number(self, text: str) -> Decimal:
        if text not in self._numbers:
            self._numbers[text] = parse_decimal(split_currency(text).amount, self._decimal_mark, self._separator)
        return self._numbers[text]

    def _find_header(self, lines: list[str]) -> _Header:
        """Finds the header in `lines`, which may start with titles."""
        required = fewest_missing = self._layout.required
        for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
            for separator in SEPARATORS:
                cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True))
                headings = [cell.strip().strip("\"'\ufeff").strip() for cell in cells]
                indexes = self._find_columns(headings)
                missing = [column for column in required if column not in indexes]
                if not missing:
                    return _Header(number, separator, headings)
                fewest_missing = min(fewest_missing, missing, key=len)
        raise UsageError(f"{self.path} needs the header {','.join(required)}; it lacks {', '.join(fewest_missing)}")

    def _find_columns(self, headings: list[str]) -> dict[str, int]:
        keys = [normalize_heading(heading) for heading in headings]
        indexes = {}
        for column in (*self._layout.required, *self._layout.optional):
            names = (normalize_heading(column), *self._layout.aliases.get(column, ()))
            if found := [name for name in names if name in keys and name not in self._ignored]:
                exact_matches = [index for index, heading in enumerate(headings) if heading.lower() == column]
                indexes[column] = exact_matches[0] if exact_matches else keys.index(found[0])
        return indexes

    def _add_other_columns(self) -> list[str]:
        others = {
            heading: index
            for index, heading in enumerate(self._headings)
            if heading and index not in self._indexes.values() and normalize_heading(heading) not in self._ignored
        }
        for column, index in self._indexes.items():
            heading = self._headings[index]
            for other in others:
                is_duplicate = heading.lower() != column and normalize_heading(other) == normalize_heading(heading)
                if is_duplicate or other.lower() == heading.lower():
                    raise self.build_error(self._header_line, f"there are two columns named {column}")
            if unit := _UNIT.search(heading):
                self._reject_scale(self._header_line, column, unit[0])
        self._indexes |= others
        return list(others)

    def _reject_scale(self, line: int, column: str, unit: str) -> None:
        if column in ("price", "quantity") and _SCALE.search(unit):
            raise self.build_error(line, f"{column} is counted in {unit!r}; write it in whole units")

    def _read_rows(self, lines: list[str]) -> Iterator[Row]:
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=False)
        headings, is_first = [heading.lower() for heading in self._headings], True
        next_line = self._header_line + 1
        try:
            for raw in reader:
                line, next_line = next_line, self._header_line + reader.line_num + 1
                if next_line > line + 1:
                    self._reject_unclosed_quote(line, raw)
                cells = [_clean_cell(cell) for cell in raw]
                if not any(cells) or [cell.lower() for cell in cells] == headings or self._is_comment(line, cells):
                    continue
                named = {column: cells[index] if index < len(cells) else "" for column, index in self._indexes.items()}
                row = Row(self, line, named)
                if any(cells[len(headings) :]):
                    raise row.build_error(f"it has more cells than the header; is a {self._separator!r} left unquoted?")
                if self._is_total(row, cells):
                    self.warnings.append(f"{self.path}, line {line} was skipped as a total")
                elif is_first and self._is_units(row):
                    self.warnings.append(f"{self.path}, line {line} was skipped as units")
                else:
                    yield row
                is_first = False
        except csv.Error as error:
            raise self.build_error(next_line, str(error)) from None

    def _reject_unclosed_quote(self, line: int, cells: list[str]) -> None:
        inner_lines = (inner_line for cell in cells for inner_line in cell.split("\n")[1:])
        if any(inner_line.count(self._separator) >= len(self._layout.required) - 1 for inner_line in inner_lines):
            raise self.build_error(line, "a quotation mark is left open, and takes in the rows below it")

    def _is_comment(self, line: int, cells: list[str]) -> bool:
        first = cells[0]
        if first == "```":
            return True
        if not first.startswith("#") or NO_VALUE.fullmatch(first):
            return False
        is_whole_row = sum(map(bool, cells)) > 1 and len(cells) >= len(self._headings)
        if is_whole_row and re.fullmatch(r"#\w+", first) and first[1:].lower() not in self._layout.keywords:
            raise self.build_error(
                line, f"{first!r} could be a value or a comment; drop the #, or put a space after it"
            )
        return True

    def _has_keyword(self, row: Row) -> bool:
        return any(row.cells[column].lower() in self._layout.keywords for column in self._layout.required)

    def _is_total(self, row: Row, cells: list[str]) -> bool:
        if not TOTAL.fullmatch(next(filter(None, cells))):
            return False
        return not self._has_keyword(row)

    def _is_units(self, row: Row) -> bool:
        units = {column: row.cells[column] for column in ("price", "quantity")}
        if self._has_keyword(row) or not any(units.values()):
            return False
        if any(NUMERAL.fullmatch(split_currency(row.cells[column]).amount) for column in self._layout.numeric):
            return False
        for column, unit in units.items():
            self._reject_scale(row.line, column, unit)
        return True


def _clean_cell(cell: str) -> str:
    """Removes a spreadsheet's text escapes and invisible characters from `cell`."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_FULL_WIDTH).strip().strip("\ufeff\u200b\u200e\u200f")
    cell = cell.strip()
    return _TEXT_ESCAPE.sub(r"\1", cell) if cell.startswith(("'", "=")) else cell
