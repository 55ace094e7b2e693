"""Parses numbers, times and ids. A ValueError's message is a predicate that follows the cell's text."""

import csv
import hashlib
import re
from typing import Final

from ....protocol.decimals import POWERS, divide_half_even, parse_number
from ....protocol.instants import MILLISECOND, SECOND, parse_instant
from ....protocol.scalars import MAX_ID, Number

SIGNS: Final = {
    "buy": 1, "b": 1, "bid": 1, "bought": 1, "1": 1, "+1": 1,
    "sell": -1, "s": -1, "ask": -1, "a": -1, "sold": -1, "-1": -1,
    "": 0, "n": 0, "none": 0, "unknown": 0, "0": 0,
}  # fmt: skip
BOOLEANS: Final = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_IGNORED_CHARACTERS: Final = re.compile("[$€£¥ '\u00a0\u202f\u2019]")
_GROUPED: Final = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
_SWAPPED_MARKS: Final = str.maketrans(",.", ".,")
_YEAR_FIRST: Final = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?:[ T]+(?=[0-9]))?")
_DOTTED_DATE: Final = re.compile(r"([0-9]{1,2})\.([0-9]{1,2})\.([0-9]{4})(?:[ T]+(?=[0-9]))?")
_YEAR_LAST: Final = re.compile(r"[0-9]{1,2}[-/][0-9]{1,2}[-/][0-9]{2,4}\b")
_SPREADSHEET_DAYS: Final = re.compile(r"[0-9]{5}([.,][0-9]+)?")
_ROUNDED_BY_SPREADSHEET: Final = re.compile(r"[0-9][.,][0-9]{1,8}[eE]\+?[0-9]+")


def split_cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def parse_number_cell(text: str, *, has_decimal_comma: bool) -> Number:
    if not has_decimal_comma:
        try:
            return parse_number(text)
        except ValueError:
            pass
    plain = _IGNORED_CHARACTERS.sub("", text).replace("\u2212", "-")
    if has_decimal_comma:
        plain = plain.translate(_SWAPPED_MARKS)
    try:
        return parse_number(plain.replace(",", "") if _GROUPED.fullmatch(plain) else plain)
    except ValueError:
        raise ValueError("is not a number" if text else "is missing") from None


def is_number(text: str) -> bool:
    try:
        parse_number(text.replace(",", "."))
    except ValueError:
        return False
    return True


def parse_time_cell(text: str) -> int:
    """Returns nanoseconds. A number's unit follows from its digits: up to 10 are seconds, 13 ms and 16 µs."""
    if not text:
        raise ValueError("is missing")
    if ":" in text or not is_number(text):
        return _parse_formatted_time(text)
    if _ROUNDED_BY_SPREADSHEET.fullmatch(text):
        raise ValueError("has lost digits; save the column as whole numbers")
    digits, places = parse_number(text.replace(",", "."))
    whole = digits // POWERS[places]
    if whole < 0 or whole >= POWERS[19]:
        raise ValueError("is not a time")
    unit_ns = SECOND
    if whole >= POWERS[16]:
        unit_ns = 1
    elif whole >= POWERS[13]:
        unit_ns = 1000
    elif whole >= POWERS[10]:
        unit_ns = 1_000_000
    return digits * unit_ns // POWERS[places]


def parse_date_cell(text: str) -> int:
    """Parses a cell of a date column, where a short number is a date or a spreadsheet's day count, not seconds."""
    if len(text) == 8 and text.isdigit():
        return _parse_formatted_time(text)
    if _SPREADSHEET_DAYS.fullmatch(text):  # rounded to milliseconds, since further digits are noise
        digits, places = parse_number(text.replace(",", "."))
        return divide_half_even(digits * 86_400_000, POWERS[places]) * MILLISECOND
    return parse_time_cell(text)


def _parse_formatted_time(text: str) -> int:
    try:
        return parse_instant(text)
    except (ValueError, OverflowError):
        pass
    if _YEAR_LAST.match(text):
        raise ValueError("could have the day or the month first; write it as 2027-01-31")
    try:
        return parse_instant(_to_iso(text.removesuffix("UTC").strip()))
    except (ValueError, OverflowError):
        raise ValueError("is neither a Unix time nor a date such as 2027-01-31T08:00:00Z") from None


def _to_iso(text: str) -> str:
    date, clock = "1970-01-01", text
    if match := _YEAR_FIRST.match(text):
        date, clock = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}", text[match.end() :]
    elif match := _DOTTED_DATE.match(text):
        date, clock = f"{match[3]}-{match[2]:0>2}-{match[1]:0>2}", text[match.end() :]
    elif ":" not in text:
        return text
    if not clock:
        return date
    return f"{date}T{'0' if clock[1:2] == ':' else ''}{clock.replace(' ', '')}"


def is_boolean(text: str) -> bool:
    return text.lower() in ("true", "false")


def to_order_id(text: str) -> int:
    """Maps `text` to a positive `mpOrderId`, so that the engine's index finds the order without further state."""
    if text.isascii() and text.isdigit() and len(text) < 20 and 0 < int(text) <= MAX_ID:
        return int(text)
    return 1 + (int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "big") >> 11)
