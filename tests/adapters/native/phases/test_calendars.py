from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from orderwire.engine.model.calendars import Calendar
from support.harness.config_file import build_instrument
from support.harness.engine_driver import build_spec
from support.harness.peer import expect_rejection, select_fields
from support.harness.responses import filter_by_type, get_final_status, to_unix_seconds
from support.harness.trading import build_stop_fields

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri"]
# Offset changes of 60 and 30 minutes, in both hemispheres, at night and at midnight, and a skipped day.
ZONES = [
    ("Europe/Berlin", 2027),
    ("America/New_York", 2150),
    ("Australia/Lord_Howe", 2027),
    ("America/Santiago", 2027),
    ("Africa/Casablanca", 2027),
    ("Asia/Kathmandu", 2027),
    ("Pacific/Kiritimati", 2027),
    ("Pacific/Pago_Pago", 2027),
    ("Pacific/Apia", 2011),
]
HOURS = [("09:00", "17:30"), ("17:00", "16:00"), ("00:00", "00:00"), ("02:30", "12:00"), ("22:00", "02:15")]


@pytest.mark.parametrize(("zone", "year"), ZONES)
def test_a_years_opening_and_closing_times_match_zoneinfo(zone, year):
    def to_unix_ns(day, local_time):
        return int(datetime.combine(day, time.fromisoformat(local_time), ZoneInfo(zone)).timestamp()) * 10**9

    days = [date(year, 1, 5) + timedelta(number) for number in range(370)]
    for open_time, close_time in HOURS:
        table = {"name": "c", "time_zone": zone, "open": open_time, "close": close_time, "holidays": [str(days[9])]}
        calendar = Calendar(build_spec(calendars=[table]).calendars[0])
        expected = [
            (to_unix_ns(day, open_time), to_unix_ns(day + timedelta(close_time <= open_time), close_time))
            for day in days
        ]
        expected = [hours for number, hours in enumerate(expected) if number != 9 and hours[0] < hours[1]]
        now = expected[0][0]
        for open_ns, close_ns in dict.fromkeys(expected):  # a skipped day has the hours of the next day
            for session in (calendar.find_trading_day(now), calendar.find_trading_day(close_ns - 1)):
                assert (session.open_ns, session.close_ns) == (open_ns, close_ns)
            now = close_ns


def collect_status_changes(exchange, until):
    """Advances the clock to `until`, and returns the (UTC day and time, marketStatus) of each status change."""
    depth = exchange.carol.subscribe("orderBookDepth")
    exchange.advance(to=until)
    changes = select_fields(filter_by_type(depth.take(), "InstrumentStatus"), "eventTimestamp", "marketStatus")
    return [
        (f"{datetime.fromtimestamp(time_ns // 10**9, ZoneInfo('UTC')):%d %H:%M}", status) for time_ns, status in changes
    ]


def test_hours_keep_local_time_over_a_weekend_a_clock_change_and_a_holiday(new_exchange):
    calendar = {"name": "berlin", "time_zone": "Europe/Berlin", "days": WEEKDAYS, "open": "09:00", "close": "17:30"}
    calendar |= {"holidays": ["2027-03-29"], "auctions": [{"start": "09:00", "seconds": 300, "crossing_seconds": 60}]}
    exchange = new_exchange([build_instrument(calendar="berlin")], calendars=[calendar], clock="2027-03-26T00:00:00Z")
    assert collect_status_changes(exchange, "2027-03-31T00:00:00Z") == [
        *(("26 08:00", "AuctionCall"), ("26 08:05", "AuctionCrossing"), ("26 08:06", "Opened"), ("26 16:30", "Closed")),
        *(("30 07:00", "AuctionCall"), ("30 07:05", "AuctionCrossing"), ("30 07:06", "Opened"), ("30 15:30", "Closed")),
    ]


def test_hours_that_span_midnight_are_one_day_named_after_their_opening(new_exchange):
    calendar = {"name": "night", "days": ["Mon", "Wed"], "open": "22:00", "close": "04:00"}
    calendar["auctions"] = [{"start": "02:00", "seconds": 60}]
    exchange = new_exchange([build_instrument(calendar="night")], calendars=[calendar], clock="2027-01-04T23:00:00Z")
    order_id, fills = exchange.alice.buy(2, 100, timeInForce="DAY"), exchange.alice.subscribe("trades")
    assert collect_status_changes(exchange, "2027-01-05T03:00:00Z") == [
        ("05 02:00", "AuctionCall"),
        ("05 02:01", "Opened"),
    ]
    exchange.bob.sell(1, 100)
    assert select_fields(fills.take(), "tradeDate") == ["2027-01-04"]
    assert collect_status_changes(exchange, "2027-01-06T23:00:00Z") == [("05 04:00", "Closed"), ("06 22:00", "Opened")]
    assert (
        exchange.alice.get_latest_report(order_id)["eventTimestamp"] == to_unix_seconds("2027-01-05T04:00:00Z") * 10**9
    )


def test_without_a_calendar_day_orders_end_at_midnight_utc_and_the_market_stays_open(exchange):
    alice = exchange.alice
    orders = alice.buy(1, 100, timeInForce="DAY"), alice.buy(1, **build_stop_fields(200, 200), timeInForce="DAY")
    alice.buy(1, 99)
    exchange.advance(to="2027-01-04T23:59:59.999999999Z")
    assert len(alice.open_orders()) == 3
    assert collect_status_changes(exchange, "2027-01-05T00:00:00Z") == []
    assert [get_final_status(alice, order_id) for order_id in orders] == [("Expired", "Expiration")] * 2
    assert alice.book() == [("Buy", 1, 99)]


def test_a_server_that_was_down_catches_up_in_order_each_timer_at_its_instant(new_exchange):
    calendar = {"name": "day", "open": "08:00", "close": "17:00", "auctions": [{"start": "08:00", "seconds": 600}]}
    exchange = new_exchange([build_instrument(calendar="day")], calendars=[calendar])
    order_id = exchange.alice.buy(2, 100, timeInForce="DAY")
    exchange.bob.sell(1, 100)
    exchange.clock = "2027-01-06T18:00:00Z"
    reports = exchange.restart().alice.get_reports(order_id)
    assert select_fields(reports[1:], "messageType", "eventTimestamp") == [
        ("Executed", to_unix_seconds("2027-01-04T08:10:00Z") * 10**9),
        ("Cancelled", to_unix_seconds("2027-01-04T17:00:00Z") * 10**9),
    ]
    assert expect_rejection(exchange.alice.buy, 1, 1).code == 1003
