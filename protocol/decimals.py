"""Exact decimals as scaled integers. Neither `float` nor `Decimal` is used, since both round silently."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Final

from .scalars import Number

MAX_TEXT_LENGTH: Final = 100
MAX_EXPONENT: Final = 100
AVERAGE_PLACES: Final = 12
POWERS: Final[list[int]] = [10**n for n in range(MAX_TEXT_LENGTH + MAX_EXPONENT + 1)]

_DECIMAL: Final = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]{1,4}))?")


def parse_number(text: str) -> Number:
    """Parses `text`. Raises ValueError unless it is a decimal of bounded length and exponent."""
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError("too long for a number")
    digits = text.replace(".", "", 1)
    if digits.isdigit() and text.isascii():  # fast path, at a third of the regex's cost
        return to_number(int(digits), len(digits) - text.find(".") if "." in text else 0)
    match = _DECIMAL.fullmatch(text)
    if match is None or not (match[2] or match[3]):
        raise ValueError("not a decimal number")
    exponent = int(match[4] or 0)
    if abs(exponent) > MAX_EXPONENT:
        raise ValueError("the exponent is out of range")
    fraction = match[3] or ""
    return to_number(int(match[1] + match[2] + fraction), len(fraction) - exponent)


def to_number(units: int, precision: int) -> Number:
    if precision < 0:
        return Number((units * POWERS[-precision], 0))
    while precision and units % 10 == 0:
        units //= 10
        precision -= 1
    return Number((units, precision))


def to_units(number: Number, precision: int) -> int | None:
    """Returns `number` in units of 10^-`precision`, or None if it has more decimals than `precision`."""
    digits, places = number
    return digits * POWERS[precision - places] if places <= precision else None


def add_numbers(left: Number, right: Number) -> Number:
    places = max(left.places, right.places)
    return to_number(left.scale_to(places) + right.scale_to(places), places)


def compare(left: Number, right: Number) -> int:
    """Returns a negative number, zero or a positive number if `left` is below, equal to or above `right`."""
    return left[0] * POWERS[right[1]] - right[0] * POWERS[left[1]]


def format_units(units: int, precision: int) -> str:
    """Formats `units` of 10^-`precision` without an exponent or trailing zeros."""
    if units < 0:
        return "-" + format_units(-units, precision)
    text = str(units)
    if precision == 0:
        return text
    if len(text) <= precision:
        text = "0" * (precision + 1 - len(text)) + text
    fraction = text[-precision:].rstrip("0")
    return text[:-precision] + "." + fraction if fraction else text[:-precision]


decimal: Final[Callable[[int, int], str]] = lru_cache(4096)(format_units)
"""A cached `format_units`, for the f-strings of `buffers.write`. A market's prices and sizes repeat."""


def format_number(number: Number) -> str:
    return format_units(number[0], number[1])


def format_average(total: int, count: int, precision: int) -> str:
    """Formats `total / count`, where `total` is in units of 10^-`precision`."""
    return format_units(compute_average(total, count, precision), AVERAGE_PLACES) if count else "0"


def compute_average(total: int, count: int, precision: int) -> int:
    """Returns `total / count` in units of 10^-AVERAGE_PLACES, where `total` is in units of 10^-`precision`."""
    return divide_half_even(total * POWERS[AVERAGE_PLACES], count * POWERS[precision])


def divide_half_even(numerator: int, denominator: int) -> int:
    if denominator < 0:
        numerator, denominator = -numerator, -denominator
    quotient = numerator // denominator
    twice_remainder = 2 * (numerator - quotient * denominator)
    if twice_remainder > denominator or (twice_remainder == denominator and quotient % 2 == 1):
        return quotient + 1
    return quotient


def divide_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
