"""Instants as integer nanoseconds since the Unix epoch, to and from ISO 8601."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Final

MILLISECOND: Final = 1_000_000
SECOND: Final = 1_000_000_000
DAY_SECONDS: Final = 86_400
DAY: Final = DAY_SECONDS * SECOND
# Venue time stays below the year 2200, so that every timestamp fits the signed 64 bits that clients read it into.
END_OF_TIME: Final = 7_258_118_400 * SECOND

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_BELOW_MICROSECONDS: Final = re.compile(r"[.,][0-9]{6}([0-9]{1,3})")


def parse_instant(text: str) -> int:
    """Parses ISO 8601 `text`, as UTC unless it has an offset. Raises ValueError for other text."""
    nanoseconds = _BELOW_MICROSECONDS.search(text)
    return from_datetime(datetime.fromisoformat(text)) + (int(nanoseconds[1].ljust(3, "0")) if nanoseconds else 0)


def from_datetime(value: datetime) -> int:
    aware = value if value.tzinfo else value.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(instant_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=instant_ns // 1000)


def format_instant(instant_ns: int) -> str:
    return to_datetime(instant_ns).isoformat(timespec="microseconds").removesuffix("+00:00") + "Z"


def to_epoch_day(calendar_date: date) -> int:
    """Returns the number of days from the Unix epoch to `calendar_date`."""
    return (calendar_date - _EPOCH.date()).days


def from_epoch_day(day: int) -> date:
    return _EPOCH.date() + timedelta(days=day)


def add_one_year(instant_ns: int) -> int:
    value = to_datetime(instant_ns)
    day = 28 if (value.month, value.day) == (2, 29) else value.day
    return from_datetime(value.replace(year=value.year + 1, day=day)) + instant_ns % 1000
