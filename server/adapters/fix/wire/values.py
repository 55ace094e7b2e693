"""Parses and formats FIX strings, numbers and timestamps."""

import re
import time
from datetime import UTC, datetime
from typing import Final

from .....protocol.decimals import parse_number
from .....protocol.instants import DAY_SECONDS, SECOND, from_datetime
from .....protocol.scalars import MAX_ID, Number

SOH: Final = "\x01"

_TIMESTAMP: Final = re.compile(r"(\d{4})(\d\d)(\d\d)-(\d\d):(\d\d):([0-5]\d|60)(?:\.(\d{1,12}))?", re.ASCII)
_DECIMAL: Final = re.compile(r"-?[0-9.]+")
_THREE_DIGITS: Final = [f"{number:03d}" for number in range(1000)]
_MAX_ID_DIGITS: Final = 19
_MAX_CACHED_NUMBERS: Final = 4096
_number_cache: Final[dict[str, Number]] = {}  # prices and quantities repeat often


def sanitize(text: str) -> str:
    """Replaces unprintable characters. All outgoing text passes through here, which prevents field injection."""
    if text.isprintable():
        return text
    return "".join([character if character.isprintable() else "?" for character in text])


def parse_uint(text: str) -> int:
    """Returns `text` as an integer, or -1 unless it is a string of digits that fits in 63 bits."""
    if len(text) > _MAX_ID_DIGITS or not text.isdigit() or not text.isascii():
        return -1
    number = int(text)
    return number if len(text) < _MAX_ID_DIGITS or number <= MAX_ID else -1


def parse_decimal(text: str) -> Number:
    """Parses a FIX decimal, which has no plus sign or exponent. Raises ValueError."""
    number = _number_cache.get(text)
    if number is None:
        if _DECIMAL.fullmatch(text) is None:
            raise ValueError("not a decimal number")
        if len(_number_cache) >= _MAX_CACHED_NUMBERS:
            _number_cache.clear()
        number = _number_cache[text] = parse_number(text)
    return number


def parse_timestamp(text: str) -> int:
    """Returns `text` as nanoseconds since the Unix epoch. Raises ValueError."""
    match = _TIMESTAMP.fullmatch(text)
    if match is None:
        raise ValueError("not a UTC timestamp")
    minute = datetime(int(match[1]), int(match[2]), int(match[3]), int(match[4]), int(match[5]), tzinfo=UTC)
    return from_datetime(minute) + int(match[6]) * SECOND + int((match[7] or "").ljust(9, "0")[:9])


def format_day(day: int) -> str:
    """Formats `day`, in days since the Unix epoch, as YYYYMMDD."""
    return time.strftime("%Y%m%d", time.gmtime(day * DAY_SECONDS))


def format_second(second: int) -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(second))


def format_timestamp(instant_ns: int) -> str:
    return TimestampEncoder("").encode(instant_ns)


class TimestampEncoder:
    """Encodes a timestamp field. Caches the formatted second, which consecutive values usually share."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._instant_ns = -1
        self._field = ""
        self._second = -1
        self._second_field = ""

    def encode(self, instant_ns: int) -> str:
        if instant_ns != self._instant_ns:
            second, microsecond = instant_ns // 1_000_000_000, instant_ns // 1000 % 1_000_000
            if second != self._second:
                self._second, self._second_field = second, self.encode_second(second) + "."
            self._instant_ns = instant_ns
            self._field = f"{self._second_field}{_THREE_DIGITS[microsecond // 1000]}{_THREE_DIGITS[microsecond % 1000]}"
        return self._field

    def encode_second(self, second: int) -> str:
        return self._prefix + format_second(second)


class DateAndTimeEncoder(TimestampEncoder):
    """Encodes a timestamp as a date field and a time field."""

    def __init__(self, date_prefix: str, time_prefix: str) -> None:
        super().__init__(date_prefix)
        self._time_prefix = time_prefix

    def encode_second(self, second: int) -> str:
        return super().encode_second(second).replace("-", self._time_prefix)
