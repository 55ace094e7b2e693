"""Parses numbers in locale and spreadsheet formats."""

import re
from collections.abc import Iterable
from decimal import Context, Decimal
from typing import Final, NamedTuple

from ..decimals import format_number, parse_number

NUMERAL: Final = re.compile("[+\u2212-]?[0-9.,][0-9.,' \u00a0\u202f\u2019]*([eE][+-]?[0-9]+)?")

_CURRENCY: Final = re.compile(r"(?<![A-Za-z])(?:[A-Z]{0,2}\$|[€£¥₹₩₽₿]|USD[TC]?|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR)")
_SPACES: Final = re.compile("[ '\u00a0\u202f\u2019](?=[0-9]{3})")
_AMBIGUOUS: Final = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED: Final = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}
_EXACT: Final = Context(prec=100)
_TRUSTED_PLACES: Final = 8
_FLOAT_DIGITS: Final = 15
_MAX_RELATIVE_NOISE: Final = Decimal("1e-12")
_MAX_LAST_DIGIT_NOISE: Final = Decimal("1e-6")


class CurrencyAmount(NamedTuple):
    """A cell's text, split into its currency and its amount."""

    currency: str | None
    amount: str


def split_currency(text: str) -> CurrencyAmount:
    """Splits `text` into the currency before or after an amount, and the amount."""
    match = _CURRENCY.search(text)
    if match is None:
        return CurrencyAmount(None, text)
    before, after = text[: match.start()].strip(), text[match.end() :].strip()
    is_affix = before in ("", "+", "-", "\u2212") or not after
    return CurrencyAmount(match[0], before + after) if is_affix else CurrencyAmount(None, text)


def detect_decimal_mark(cells: Iterable[str]) -> str | None:
    """Returns the decimal mark of the unambiguous numbers in `cells`, or the point if they disagree."""
    votes = set()
    for cell in cells:
        text = split_currency(cell).amount
        marks = [character for character in text if character in ".,"]
        if marks and NUMERAL.fullmatch(text) and not _AMBIGUOUS.fullmatch(text):
            only_thousands = len(marks) > 1 and len(set(marks)) == 1
            votes.add({".": ",", ",": "."}[marks[-1]] if only_thousands else marks[-1])
    return max(votes, default=None)


def parse_decimal(text: str, mark: str | None, separator: str) -> Decimal:
    """Parses `text` with the decimal `mark`. A ValueError's message is worded to follow `text`: "is not a number"."""
    text = _SPACES.sub("", text).replace("\u2212", "-")
    if mark is None and _AMBIGUOUS.fullmatch(text) and ("," in text or separator == ";"):
        raise ValueError("could have decimals or thousands; say which with --decimal-mark")
    mark = mark or "."
    thousands_mark = "," if mark == "." else "."
    if thousands_mark in text:
        if not _GROUPED[mark].fullmatch(text):
            raise ValueError(f"is not a number with the file's decimal mark, {mark!r}")
        text = text.replace(thousands_mark, "")
    try:
        return _remove_float_noise(Decimal(format_number(parse_number(text.replace(",", ".")))))
    except ValueError:
        raise ValueError("is not a number") from None


def count_decimals(number: Decimal) -> int:
    return len(f"{number:f}".partition(".")[2])


def _remove_float_noise(number: Decimal) -> Decimal:
    """Rounds 0.30000000000000004 to 0.3. A `number` that no float prints as, such as 1.000000000000000001, is kept."""
    places = count_decimals(number)
    if places <= _TRUSTED_PLACES or len(number.as_tuple().digits) < _FLOAT_DIGITS:
        return number
    if number not in (Decimal(repr(float(number))), Decimal(f"{float(number):.{places}f}")):
        return number
    for decimal_count in range(places):
        rounded = number.quantize(Decimal(1).scaleb(-decimal_count), context=_EXACT)
        error = abs(_EXACT.subtract(number, rounded))
        if error <= min(abs(number) * _MAX_RELATIVE_NOISE, _MAX_LAST_DIGIT_NOISE.scaleb(-decimal_count)):
            return rounded
    # If the significant digits are too many for a run of zeros or nines, only the float's last digits are noise.
    rounded = Decimal(f"{number:.{_FLOAT_DIGITS}g}").normalize(_EXACT)
    return rounded if count_decimals(rounded) <= _TRUSTED_PLACES else number
