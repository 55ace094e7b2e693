"""Converts trading hours in a time zone to timestamps."""

from bisect import bisect_right
from typing import Final

from ...protocol.enums import TimeInForce
from ...protocol.instants import DAY, DAY_SECONDS, SECOND
from .specs import AuctionSpec, CalendarSpec

_EPOCH_WEEKDAY: Final = 3  # a Thursday


class TradingDay:
    """`day` is the local day on which it opens."""

    def __init__(self, day: int, open_ns: int, close_ns: int, auctions: list[tuple[int, AuctionSpec]]) -> None:
        self.day = day
        self.open_ns = open_ns
        self.close_ns = close_ns
        self.auctions = auctions


class Calendar:
    def __init__(self, spec: CalendarSpec) -> None:
        self._spec = spec
        self._holidays = frozenset(spec.holidays)
        self._changes = [second for second, _offset in spec.utc_offsets]

    def is_auction_for(self, time_in_force: TimeInForce, auction: AuctionSpec) -> bool:
        """Returns whether `auction` opens (OPG) or closes (ATC) the trading day, and has no issuer."""
        if auction.issuer is not None:
            return False
        if time_in_force == "OPG":
            return auction.start_second == self._spec.open_second
        return auction.start_second + auction.seconds + auction.crossing_seconds >= self._spec.close_second

    def has_auction_for(self, time_in_force: TimeInForce) -> bool:
        return any(self.is_auction_for(time_in_force, auction) for auction in self._spec.auctions)

    def find_trading_day(self, now: int) -> TradingDay:
        """Returns the first trading day that closes after `now`."""
        spec = self._spec
        day = now // DAY - 2
        while True:
            if (day + _EPOCH_WEEKDAY) % 7 in spec.weekdays and day not in self._holidays:
                open_ns = self._to_timestamp(day, spec.open_second)
                close_ns = self._to_timestamp(day, spec.close_second)
                if close_ns > max(now, open_ns):
                    auctions = [(self._to_timestamp(day, auction.start_second), auction) for auction in spec.auctions]
                    return TradingDay(day, open_ns, close_ns, auctions)
            day += 1

    def _to_timestamp(self, day: int, second: int) -> int:
        """Converts a local time. An ambiguous time is its first occurrence; a skipped one uses the earlier offset."""
        local = day * DAY_SECONDS + second
        before, after = self._get_utc_offset(local - DAY_SECONDS), self._get_utc_offset(local + DAY_SECONDS)
        has_changed = self._get_utc_offset(local - before) != before and self._get_utc_offset(local - after) == after
        return (local - (after if has_changed else before)) * SECOND

    def _get_utc_offset(self, second: int) -> int:
        _since, offset = self._spec.utc_offsets[max(0, bisect_right(self._changes, second) - 1)]
        return offset


def get_utc_day(now: int) -> TradingDay:
    """Returns the trading day of an instrument without a calendar."""
    day = now // DAY
    return TradingDay(day, day * DAY, (day + 1) * DAY, [])
