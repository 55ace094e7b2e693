"""`PlaceOrderByQuote`, whose quantity is in the quote asset."""

import pytest

from orderwire.engine.model.commands import PlaceOrderByQuote
from orderwire.engine.model.events import Report
from orderwire.protocol.errors import Rejection
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver, build_spec

ALICE, BOB = IDS["alice"], IDS["bob"]
MARKET_BUY = {"orderType": "Market", "side": "Buy", "timeInForce": "IOC", "mpOrderId": 100}
LIMIT_BUY = MARKET_BUY | {"orderType": "Limit", "timeInForce": "GTC"}


@pytest.fixture
def driver():
    return EngineDriver(build_spec())


def place_by_quote(driver, **fields):
    """Returns the new order's last report."""
    order_id = driver.submit(PlaceOrderByQuote, ALICE, **fields).order_id
    return [event for event in driver.take_events() if isinstance(event, Report) and event.order_id == order_id][-1]


def to_units(driver, quantity):
    return round(quantity * 10**driver.market.spec.quantity_precision)


def test_a_limit_order_is_sized_at_its_price(driver):
    report = place_by_quote(driver, **LIMIT_BUY, quantity=500, price=100)
    assert report.total_quantity == to_units(driver, 5)


@pytest.mark.parametrize(("quote_quantity", "expected_quantity"), [(100, 1), (500, 3), (10_000, 6)])
def test_a_market_order_is_sized_at_the_prices_of_the_book(driver, quote_quantity, expected_quantity):
    driver.place(BOB, "Sell", 1, 100)
    driver.place(BOB, "Sell", 5, 200)
    report = place_by_quote(driver, **MARKET_BUY, quantity=quote_quantity)
    assert report.filled == report.total_quantity == to_units(driver, expected_quantity)


def test_a_market_order_without_liquidity_is_cancelled(driver):
    report = place_by_quote(driver, **MARKET_BUY, quantity=500)
    assert not report.is_open
    assert report.filled == 0


def test_a_quote_quantity_below_one_increment_is_rejected(driver):
    with pytest.raises(Rejection, match="less than the smallest quantity"):
        place_by_quote(driver, **LIMIT_BUY, quantity="0.0001", price=100)


def test_a_stop_order_needs_a_limit_price(driver):
    with pytest.raises(Rejection, match="only with a price"):
        place_by_quote(driver, **MARKET_BUY | {"orderType": "Stop"}, quantity=500, stopPrice=100)
