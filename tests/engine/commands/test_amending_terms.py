"""The time in force and the terms that `amendOrder` may change."""

import pytest

from orderwire.engine.commands.order_checks import MAX_ICEBERGS
from orderwire.engine.model.events import Report
from orderwire.engine.queries import views
from orderwire.protocol.errors import Rejection
from orderwire.protocol.requests import AmendOrder
from support.harness.engine_driver import EngineDriver, build_spec

ALICE, BOB = 1, 2


@pytest.fixture
def driver():
    return EngineDriver(build_spec())


def amend_order(driver, order_id, **fields):
    """Amends order `order_id` with `fields` and returns its reports."""
    driver.take_events()
    driver.submit(AmendOrder, ALICE, orderId=order_id, **fields)
    return [event for event in driver.take_events() if isinstance(event, Report) and event.order_id == order_id]


def get_bids(driver):
    return [(order.order_id, order.quantity) for order in views.get_book(driver.venue, 1).bids]


@pytest.mark.parametrize(
    ("fields", "visible_quantity"),
    [({"timeInForce": "DAY"}, 10), ({"displayQuantity": 3}, 3), ({"stpAction": "CancelBothOrders"}, 10)],
)
def test_each_change_loses_priority_and_repeating_it_is_rejected(driver, fields, visible_quantity):
    first, second = driver.place(ALICE, "Buy", 10, 99), driver.place(BOB, "Buy", 1, 99)
    assert [report.lost_priority for report in amend_order(driver, first, **fields)] == [True]
    driver.restart()
    assert get_bids(driver) == [(second, 1), (first, visible_quantity)]
    with pytest.raises(Rejection, match="Nothing would change"):
        amend_order(driver, first, **fields)


def test_a_reduction_that_repeats_the_time_in_force_keeps_priority(driver):
    first, second = driver.place(ALICE, "Buy", 10, 99), driver.place(BOB, "Buy", 1, 99)
    amend_order(driver, first, quantity=5, timeInForce="GTC")
    assert get_bids(driver) == [(first, 5), (second, 1)]


def test_an_order_expires_by_its_new_time_in_force_and_not_by_its_old(driver):
    expiry_seconds = driver.now // 10**9 + 60
    to_day, to_gtd = driver.place(ALICE, "Buy", 1, 99), driver.place(ALICE, "Buy", 1, 99, timeInForce="DAY")
    to_gtc = driver.place(ALICE, "Buy", 1, 99, timeInForce="GTD", expiryDate=expiry_seconds)
    always_day = driver.place(ALICE, "Buy", 1, 99, timeInForce="DAY")
    amend_order(driver, to_day, timeInForce="DAY")
    amend_order(driver, to_gtd, timeInForce="GTD", expiryDate=expiry_seconds)
    amend_order(driver, to_gtc, timeInForce="GTC")
    driver.advance(86_400)
    expired = [event.order_id for event in driver.take_events() if isinstance(event, Report)]
    assert expired == [to_gtd, to_day, always_day]
    assert get_bids(driver) == [(to_gtc, 1)]


@pytest.mark.parametrize(("min_quantity", "kinds"), [(4, ["Executed", "Cancelled"]), (5, ["Cancelled"])])
def test_an_order_amended_to_ioc_trades_subject_to_min_quantity_and_is_cancelled(driver, min_quantity, kinds):
    driver.place(BOB, "Sell", 4, 100)
    reports = amend_order(
        driver, driver.place(ALICE, "Buy", 10, 99), price=100, timeInForce="IOC", minQuantity=min_quantity
    )
    assert [report.kind for report in reports] == ["Modified", *kinds]
    assert get_bids(driver) == []


@pytest.mark.parametrize(
    ("order_fields", "fields", "message"),
    [
        ({}, {"timeInForce": "GTD"}, "Missing fields: expiryDate"),
        ({}, {"timeInForce": "GAA"}, "only during auction"),
        ({}, {"minQuantity": 1}, "must be IOC"),
        ({}, {"timeInForce": "IOC", "minQuantity": 11}, "at most quantity"),
        ({}, {"displayQuantity": 11}, "Wrong displayQuantity"),
        ({"postOnly": True}, {"timeInForce": "IOC"}, "must be able to rest"),
        ({"orderType": "StopLimit", "stopPrice": 120}, {"timeInForce": "GFN"}, "Wrong timeInForce"),
    ],
)
def test_terms_that_are_invalid_for_a_new_order_are_rejected_without_a_state_change(
    driver, order_fields, fields, message
):
    order_id = driver.place(ALICE, "Buy", 10, 99, **order_fields)
    before = views.get_state_hash(driver.venue)
    with pytest.raises(Rejection, match=message):
        amend_order(driver, order_id, **fields)
    assert views.get_state_hash(driver.venue) == before


def test_an_order_amended_to_an_iceberg_counts_toward_the_iceberg_limit(driver):
    orders = [driver.place(ALICE, "Buy", 10, 99) for _ in range(MAX_ICEBERGS + 1)]
    for order_id in orders[1:]:
        amend_order(driver, order_id, displayQuantity=1)
    with pytest.raises(Rejection, match="Too many open orders"):
        amend_order(driver, orders[0], displayQuantity=1)
