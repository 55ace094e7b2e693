"""Reads new participants from a CSV file as Excel or Google Sheets saves it. Ambiguous input is rejected."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...protocol.decimals import parse_number, to_units
from ...protocol.files.cells import FORMULA_PREFIXES, MAX_TITLE_LINES, NO_VALUE, SEPARATORS, TOTAL
from ...protocol.files.numbers import NUMERAL, detect_decimal_mark, parse_decimal, split_currency
from ...protocol.files.text_io import UnreadableFile, read_csv_text
from ...protocol.files.venue_file import ConfigError, fold_text

MAX_ROWS = 100_000
_MAX_LINE_ERRORS = 20
_NO_SEPARATOR = "\x1f"
# Fallbacks if no column is called `name`: the first for one of several columns, the second for a single column.
_OTHER_NAME_HEADING = re.compile(r"names|(full|student|team|participant|trader|player|user|display)[ _-]?name")
_SINGLE_COLUMN_HEADING = re.compile(
    r"(participant|student|trader|team|player|member|user|person|entrant|competitor|nom|nombre|nome|e-?mail)s?"
    r"|people|roster|class|naam|namen|teilnehmer|.* name"
)
_ASSET_HEADING_NOISE = re.compile(r"\b(starting|opening|initial|balances?|in)\b|[()\[\]]")
_CURRENCY_SIGNS = {"$": "USD CAD AUD NZD SGD HKD", "€": "EUR", "£": "GBP", "¥": "JPY CNY", "₹": "INR", "₿": "BTC XBT"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class NewParticipant:
    name: str
    balances: Mapping[str, int] = field(default_factory=dict)  # in each asset's units
    line: int | None = None
    path: Path | None = None  # of the file that has `line`


class ParticipantImportError(ConfigError):
    """An error in the imported file, which its message names. `line_errors` are printed before the message."""

    def __init__(self, message: str, line_errors: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.line_errors = line_errors


def build_import_error(line_errors: Sequence[str]) -> ParticipantImportError:
    more = [f"and {len(line_errors) - _MAX_LINE_ERRORS} more"] if len(line_errors) > _MAX_LINE_ERRORS else []
    return ParticipantImportError("nobody was added", [*line_errors[:_MAX_LINE_ERRORS], *more])


def parse_balance(text: str, asset: str, precision: int, mark: str | None = None, separator: str = ",") -> int:
    """Returns `text` in units of `asset`. A ValueError's message is a predicate, such as "is not a number"."""
    currency, amount = split_currency(text)
    if currency is not None and not _is_currency_sign(currency, asset):
        raise ValueError(f"is not in {asset}")
    number = parse_decimal(amount, mark or detect_decimal_mark([amount]), separator)
    units = to_units(parse_number(f"{number:f}"), precision)
    if units is None:
        raise ValueError(f"has more than {precision} decimals")
    if units < 0:
        raise ValueError("is negative")
    return units


def _is_currency_sign(currency: str, asset: str) -> bool:
    return any(code in asset.upper() for code in _CURRENCY_SIGNS.get(currency[-1], currency).split())


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def get_cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class _Header(NamedTuple):
    line: int  # 0 for a list of names without a header
    separator: str
    headings: list[str]
    name_index: int


class ParticipantCsv:
    def __init__(self, path: Path, precisions: Mapping[str, int], decimal_mark: str | None = None) -> None:
        """Reads `path`. `precisions` has the precision of each of the venue's assets."""
        self.notes: list[str] = []  # about skipped rows and columns
        self._path = path
        self._precisions = precisions
        self._line_errors: list[str] = []
        try:
            self._lines = io.StringIO(read_csv_text(path), newline=None).readlines()
        except UnreadableFile as error:
            raise ParticipantImportError(str(error)) from None
        self._header = self._find_header() or self._infer_single_column()
        self._asset_indexes = self._find_assets()
        rows = self._read_data_rows()
        amounts = (row.get_cell(index) for row in rows for index in self._asset_indexes.values())
        self._decimal_mark = decimal_mark or detect_decimal_mark(amounts)
        self.participants = [self._parse_participant(row) for row in rows]
        if self._line_errors:
            raise build_import_error(self._line_errors)
        if not self.participants:
            raise ParticipantImportError(f"{path} names nobody")

    def _build_error(self, line: int, problem: str) -> ParticipantImportError:
        return build_import_error([f"{self._path}, line {line}: {problem}"])

    def _find_header(self) -> _Header | None:
        """Returns the first row with a name column, which may follow title lines."""
        for is_name in (lambda heading: heading == "name", _OTHER_NAME_HEADING.fullmatch):
            for number, line in enumerate(self._lines[:MAX_TITLE_LINES], 1):
                for separator in _list_separators(line):
                    headings = _split_line(line, separator)
                    indexes = [index for index, heading in enumerate(headings) if is_name(_normalize_heading(heading))]
                    if len(indexes) > 1:
                        raise self._build_error(number, "two columns hold names; call only one of them `name`")
                    if indexes:
                        return _Header(number, separator, headings, indexes[0])
        return None

    def _infer_single_column(self) -> _Header:
        separator = _list_separators("".join(self._lines[:1]))[0]
        rows = [row for row in self._read_rows(0, separator) if any(row.cells)]
        indexes = {index for row in rows for index, cell in enumerate(row.cells) if cell}
        if len(indexes) > 1:
            raise self._build_error(rows[0].line, "one of the columns needs the heading `name`")
        index = min(indexes, default=0)
        for row in rows[:MAX_TITLE_LINES]:
            if _SINGLE_COLUMN_HEADING.fullmatch(_normalize_heading(row.cells[index])):
                return _Header(row.line, separator, row.cells, index)
        if len(rows) > 2 and rows[1].line - rows[0].line > rows[2].line - rows[1].line:  # a gap follows the first row
            problem = "this could be a title or a name; put the heading `name` above the names"
            raise self._build_error(rows[0].line, problem)
        if rows:
            self.notes.append(f"there is no heading, so {rows[0].cells[index]!r} on line {rows[0].line} is a name")
        return _Header(0, separator, [""] * (index + 1), index)

    def _find_assets(self) -> dict[str, int]:
        header, indexes = self._header, dict[str, int]()
        by_key = {fold_text(name): name for name in self._precisions}
        for index, heading in enumerate(header.headings):
            if not heading or index == header.name_index:
                continue
            bare = _ASSET_HEADING_NOISE.sub("", fold_text(heading).replace("_", " ")).strip()
            asset = heading if heading in self._precisions else by_key.get(fold_text(heading)) or by_key.get(bare)
            if asset is None:
                self.notes.append(f"the column {heading!r} is named after no asset, and was skipped")
            elif indexes.setdefault(asset, index) != index:
                raise self._build_error(header.line, f"two columns hold balances in {asset}")
        return indexes

    def _read_rows(self, line: int, separator: str) -> Iterator[_Row]:
        if len(self._lines) > MAX_ROWS:
            raise ParticipantImportError(f"{self._path} has more than {MAX_ROWS:,} lines")
        reader, start = csv.reader(self._lines[line:], delimiter=separator, skipinitialspace=True), line + 1
        try:
            for cells in reader:
                end = line + reader.line_num
                if any(part.count(separator) > 0 for cell in cells for part in cell.split("\n")[1:]):
                    raise self._build_error(start, "a quotation mark is left open, and takes in the rows below it")
                yield _Row(start, [_clean_cell(cell) for cell in cells])
                start = end + 1
        except csv.Error as error:
            raise self._build_error(start, str(error)) from None

    def _read_data_rows(self) -> list[_Row]:
        header = self._header
        rows = [
            row
            for row in self._read_rows(header.line, header.separator)
            if any(row.cells) and row.cells != header.headings and not self._is_comment(row)
        ]
        if rows and TOTAL.fullmatch(next(filter(None, rows[-1].cells))):
            self.notes.append(f"line {rows.pop().line} was skipped as a total")
        return rows

    def _is_comment(self, row: _Row) -> bool:
        is_comment = row.cells[0] in ("#", "```", "```csv") or row.cells[0].startswith("# ")
        if is_comment:
            self.notes.append(f"line {row.line} was skipped as a comment")
        return is_comment

    def _parse_participant(self, row: _Row) -> NewParticipant:
        name, balances = row.get_cell(self._header.name_index), {}
        problem = self._find_row_error(row, name)
        if problem is not None:
            self._line_errors.append(f"{self._path}, line {row.line}: {problem}")
            return NewParticipant(name)
        separator = self._header.separator
        for asset, index in self._asset_indexes.items():
            try:
                if text := row.get_cell(index):
                    balances[asset] = parse_balance(text, asset, self._precisions[asset], self._decimal_mark, separator)
            except ValueError as error:
                self._line_errors.append(f"{self._path}, line {row.line}: {asset} {text!r} {error}")
        return NewParticipant(name.replace("\u00a0", " "), balances, row.line, self._path)

    def _find_row_error(self, row: _Row, name: str) -> str | None:
        header = self._header
        if any(row.cells[len(header.headings) :]):
            return f"it has more cells than the header; is a {header.separator!r} left unquoted?"
        if not name or (NO_VALUE.fullmatch(name) and name.lower() != "nan"):
            return "the name is missing"
        if TOTAL.fullmatch(name) and name.lower() != "sum":
            return f"{name!r} looks like a total; remove the row"
        is_unquoted = header.separator == _NO_SEPARATOR and '"' not in self._lines[row.line - 1]
        if is_unquoted and (re.search(r"[;\t]|,(?! )", name) or NUMERAL.fullmatch(name.partition(", ")[2])):
            return "it looks like several cells; give each column a heading, or put the name in quotes"
        return None


def _list_separators(line: str) -> list[str]:
    return [separator for separator in SEPARATORS if separator in line] or [_NO_SEPARATOR]


def _split_line(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True), [])
    return [_clean_cell(cell) for cell in cells]


def _normalize_heading(heading: str) -> str:
    return fold_text(heading).strip("'\":*#").strip()


def _clean_cell(cell: str) -> str:
    """Strips invisible characters, and escapes that keep a spreadsheet from parsing `cell` as a formula or number."""
    cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()
    if cell.startswith("'") and (cell[1:].startswith(FORMULA_PREFIXES) or NUMERAL.fullmatch(cell[1:])):
        return cell[1:]
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell
