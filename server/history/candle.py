"""A candle in its instrument's units, and the boundaries of candle periods."""

from __future__ import annotations

from datetime import date
from typing import Final

from msgspec import Struct

from ...protocol.instants import DAY, SECOND, from_epoch_day, to_epoch_day
from ...protocol.queries import PERIOD_SECONDS

WEEK_SECONDS: Final = PERIOD_SECONDS["1w"]
_FIRST_MONDAY_NS: Final = 4 * DAY
_MONTHS_BY_PERIOD: Final = {PERIOD_SECONDS["1mo"]: 1, PERIOD_SECONDS["3mo"]: 3, PERIOD_SECONDS["1y"]: 12}


def get_period_start(time_ns: int, period_seconds: int) -> int:
    """Returns the start of the period that contains `time_ns`.

    Months, quarters and years follow the UTC calendar, weeks start on Monday, and all others count from the Unix epoch.
    """
    if period_seconds in _MONTHS_BY_PERIOD:
        return _get_calendar_start(time_ns, _MONTHS_BY_PERIOD[period_seconds], period_offset=0)
    origin = _FIRST_MONDAY_NS if period_seconds == WEEK_SECONDS else 0
    return time_ns - (time_ns - origin) % (period_seconds * SECOND)


def get_period_end(time_ns: int, period_seconds: int) -> int:
    """Returns the start of the period after the one that contains `time_ns`."""
    if period_seconds in _MONTHS_BY_PERIOD:
        return _get_calendar_start(time_ns, _MONTHS_BY_PERIOD[period_seconds], period_offset=1)
    return get_period_start(time_ns, period_seconds) + period_seconds * SECOND


def _get_calendar_start(time_ns: int, month_count: int, period_offset: int) -> int:
    day = from_epoch_day(time_ns // DAY)
    period_index = (12 * day.year + day.month - 1) // month_count + period_offset
    year, month_index = divmod(period_index * month_count, 12)
    return to_epoch_day(date(year, month_index + 1, 1)) * DAY


class Candle(Struct, array_like=True, gc=False):
    start_ns: int
    open: int
    high: int
    low: int
    close: int
    volume: int = 0
    quote_volume: int = 0
    trade_count: int = 0

    @classmethod
    def create_empty(cls, start_ns: int, price: int = 0) -> Candle:
        return cls(start_ns, price, price, price, price)

    def add_trade(self, price: int, quantity: int) -> None:
        if not self.trade_count:
            self.open = self.high = self.low = price
        elif price > self.high:
            self.high = price
        elif price < self.low:
            self.low = price
        self.close = price
        self.volume += quantity
        self.quote_volume += price * quantity
        self.trade_count += 1

    def add_candle(self, later: Candle) -> None:
        if not self.trade_count:
            self.open, self.high, self.low = later.open, later.high, later.low
        self.high, self.low, self.close = max(self.high, later.high), min(self.low, later.low), later.close
        self.volume += later.volume
        self.quote_volume += later.quote_volume
        self.trade_count += later.trade_count
