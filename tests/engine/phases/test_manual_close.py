"""The operator's `close` and `open` requests."""

import pytest

from orderwire.engine.queries import views
from orderwire.protocol.admin_requests import Close, Halt, Open, StartAuction
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver, build_spec
from support.harness.margin_venue import expect_rejection

ALICE, BOB, HOUR = IDS["alice"], IDS["bob"], 3600
CALENDAR = {"name": "office", "time_zone": "UTC", "days": ["Mon", "Tue", "Wed"], "open": "08:00", "close": "17:00"}


def create_calendar_driver():
    return EngineDriver(build_spec(keys={"calendar": "office"}, calendars=[CALENDAR]))


def get_rejection_code(action, *args, **fields):
    return expect_rejection(action, *args, **fields).code


def get_ticker(driver):
    return views.get_ticker(driver.venue, 1)


@pytest.mark.parametrize(
    "create_driver", [lambda: EngineDriver(build_spec()), create_calendar_driver], ids=["always open", "calendar"]
)
def test_the_day_ends_and_the_market_stays_closed_until_it_is_opened(create_driver):
    driver = create_driver()
    driver.place(ALICE, "Buy", 5, 100, timeInForce="DAY")
    gtc_order_id = driver.place(ALICE, "Buy", 1, 90)
    driver.place(BOB, "Sell", 2, 100)
    assert get_rejection_code(driver.submit, Open) == 3002
    driver.submit(Close, instrument=None)
    assert [order.order_id for order in views.list_open_orders(driver.venue, ALICE)] == [gtc_order_id]
    driver.restart()
    driver.advance(25 * HOUR)
    assert (get_ticker(driver).status, get_ticker(driver).closing_price, get_ticker(driver).volume) == (
        "Closed",
        100,
        2,
    )
    assert get_rejection_code(driver.place, BOB, "Sell", 1, 90) == 1003
    assert get_rejection_code(driver.submit, Close) == get_rejection_code(driver.submit, Close, instrument=None) == 3002

    driver.submit(Open, instrument=None)
    assert (get_ticker(driver).status, get_ticker(driver).volume) == ("Trading", 0)
    driver.place(BOB, "Sell", 2, 90, timeInForce="DAY")
    driver.advance(24 * HOUR)
    assert views.list_all_open_orders(driver.venue) == []
    assert get_ticker(driver).closing_price == 90


def test_a_close_uncrosses_an_auction_even_in_a_halt():
    driver = EngineDriver(build_spec())
    driver.submit(StartAuction)
    driver.place(ALICE, "Buy", 5, 100)
    driver.place(BOB, "Sell", 2, 100)
    driver.submit(Halt)
    driver.submit(Close)
    assert (get_ticker(driver).status, get_ticker(driver).closing_price) == ("Closed", 100)


def test_a_market_can_open_through_an_auction():
    driver = EngineDriver(build_spec())
    driver.submit(Close)
    driver.take_events()
    driver.submit(Open, auctionSeconds=60)
    assert [event.market_status for event in driver.take_events()] == ["AuctionCall"]
    driver.place(ALICE, "Buy", 5, 100)
    driver.place(BOB, "Sell", 2, 100)
    assert get_ticker(driver).volume == 0
    driver.advance(60)
    assert (get_ticker(driver).status, get_ticker(driver).volume) == ("Trading", 2)


def test_open_outside_trading_hours_only_returns_control_to_the_calendar():
    driver = create_calendar_driver()
    driver.advance(10 * HOUR)
    assert get_rejection_code(driver.submit, Open) == 3002
    driver.submit(Close)
    assert get_rejection_code(driver.submit, Open, auctionSeconds=60) == 3002
    driver.submit(Open)
    assert get_ticker(driver).status == "Closed"
    driver.advance(14 * HOUR)
    assert get_ticker(driver).status == "Trading"
