"""Reads `[[calendars]]`."""

import re
from collections.abc import Mapping
from datetime import date, datetime, time
from functools import cache
from itertools import pairwise
from typing import get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...engine.model.specs import AuctionSpec, CalendarSpec
from ...protocol.enums import Side
from ...protocol.instants import DAY_SECONDS, END_OF_TIME, SECOND
from .toml_reader import TomlTable

KEYS = ("name", "time_zone", "days", "open", "close", "holidays", "auctions")
_AUCTION_KEYS = ("start", "seconds", "crossing_seconds", "issuer", "issuer_side")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?::([0-5][0-9]))?")


def read_calendar(table: TomlTable, participant_ids: Mapping[str, int]) -> CalendarSpec:
    days = table.get_choices("days", _WEEKDAYS)
    if days == []:
        raise table.build_error("days", "must name at least one day")
    open_second = _read_time_of_day(table, "open") % DAY_SECONDS
    close_second = _read_time_of_day(table, "close")
    if close_second <= open_second:
        close_second += DAY_SECONDS
    return CalendarSpec(
        name=table.get_name("name", 100),
        weekdays=tuple(sorted({_WEEKDAYS.index(day) for day in days or _WEEKDAYS})),
        open_second=open_second,
        close_second=close_second,
        holidays=tuple(sorted({_parse_holiday(table, item) for item in table.get_list("holidays") or []})),
        auctions=_read_auctions(table, open_second, close_second, participant_ids),
        utc_offsets=_find_utc_offsets(_read_time_zone(table)),
    )


def _read_time_of_day(table: TomlTable, key: str) -> int:
    value = table.require(key, table.get_value(key))
    match = _TIME_OF_DAY.fullmatch(str(value)) if isinstance(value, str | time) else None
    second = -1 if match is None else int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    if not 0 <= second <= DAY_SECONDS:
        raise table.build_error(key, 'must be a time of day such as "09:00"')
    return second


def _parse_holiday(table: TomlTable, item: object) -> int:
    try:
        if not isinstance(item, str | date):
            raise ValueError
        return (date.fromisoformat(str(item)) - date(1970, 1, 1)).days
    except ValueError:
        raise table.build_error("holidays", 'must hold dates such as "2027-01-01"') from None


def _read_auctions(
    table: TomlTable, open_second: int, close_second: int, participant_ids: Mapping[str, int]
) -> tuple[AuctionSpec, ...]:
    auctions = []
    for entry in table.get_tables("auctions", _AUCTION_KEYS):
        start = _read_time_of_day(entry, "start")
        issuer = entry.get_choice("issuer", participant_ids)
        auction = AuctionSpec(
            start_second=start + DAY_SECONDS if start < open_second else start,
            seconds=entry.require("seconds", entry.get_integer("seconds", 1, DAY_SECONDS)),
            crossing_seconds=entry.get_integer("crossing_seconds", 0, DAY_SECONDS) or 0,
            issuer=None if issuer is None else participant_ids[issuer],
            issuer_side=entry.get_choice("issuer_side", get_args(Side)),
        )
        if (issuer is None) != (auction.issuer_side is None):
            raise entry.build_error("issuer" if issuer is None else "issuer_side", "issuer and issuer_side go together")
        if auction.start_second + auction.seconds > close_second:
            raise entry.build_error("start", "the auction must lie inside the calendar's hours")
        auctions.append(auction)
    auctions.sort(key=lambda auction: auction.start_second)
    for earlier, later in pairwise(auctions):
        if earlier.start_second + earlier.seconds + earlier.crossing_seconds > later.start_second:
            raise table.build_error("auctions", "must not overlap")
    return tuple(auctions)


def _read_time_zone(table: TomlTable) -> ZoneInfo:
    name = table.get_text("time_zone", 100) or "UTC"
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise table.build_error("time_zone", f"{name!r} is not an IANA time zone such as 'Europe/Berlin'") from None


@cache
def _find_utc_offsets(zone: ZoneInfo) -> tuple[tuple[int, int], ...]:
    """Returns every offset change of `zone` in the range of venue time. Bisects, since zoneinfo has no such list."""

    def get_offset(second: int) -> int:
        offset = datetime.fromtimestamp(second, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    step_seconds = 5 * DAY_SECONDS
    changes = [(0, get_offset(0))]
    if zone.utcoffset(None) is not None:  # a zone with one fixed offset
        return tuple(changes)
    for probe in range(step_seconds, END_OF_TIME // SECOND, step_seconds):
        if get_offset(probe) != changes[-1][1]:
            before, after = probe - step_seconds, probe
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (middle, after) if get_offset(middle) == changes[-1][1] else (before, middle)
            changes.append((after, get_offset(after)))
    return tuple(changes)
