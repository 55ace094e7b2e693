"""The terms that `replaceOrder` can set on the new order."""

import pytest

from orderwire.engine.commands.order_checks import MAX_ICEBERGS
from orderwire.engine.model.events import Report
from orderwire.engine.queries import views
from orderwire.protocol.errors import Rejection
from orderwire.protocol.requests import ReplaceOrder
from support.harness.engine_driver import EngineDriver, build_spec

ALICE, BOB = 1, 2


@pytest.fixture
def driver():
    return EngineDriver(build_spec())


def replace_order(driver, order_id, **fields):
    """Replaces order `order_id` and returns the new order's last report."""
    new_id = driver.submit(ReplaceOrder, ALICE, orderId=order_id, quantity=10, price=100, **fields).new_order_id
    return [event for event in driver.take_events() if isinstance(event, Report) and event.order_id == new_id][-1]


def get_visible_quantities(driver):
    return [order.quantity for order in views.get_book(driver.venue, 1).bids]


def test_display_quantity_is_set_inherited_and_changed(driver):
    report = replace_order(driver, driver.place(ALICE, "Buy", 10, 99), displayQuantity=3)
    assert get_visible_quantities(driver) == [3]
    report = replace_order(driver, report.order_id)
    assert get_visible_quantities(driver) == [3]
    replace_order(driver, report.order_id, displayQuantity=0)
    assert get_visible_quantities(driver) == []


def test_the_display_method_follows_the_new_display_quantity(driver):
    report = replace_order(driver, driver.place(ALICE, "Buy", 10, 99, displayMethod="Hidden"), displayQuantity=4)
    assert report.terms.display_method == "DisplayQuantity"
    assert get_visible_quantities(driver) == [4]
    assert replace_order(driver, report.order_id, displayQuantity=0).terms.display_method == "Hidden"


@pytest.mark.parametrize(("min_quantity", "filled"), [(4, 4), (5, 0)])
def test_a_min_quantity_decides_whether_the_new_order_trades(driver, min_quantity, filled):
    driver.place(BOB, "Sell", 4, 100)
    assert (
        replace_order(driver, driver.place(ALICE, "Buy", 10, 99), timeInForce="IOC", minQuantity=min_quantity).filled
        == filled
    )


@pytest.mark.parametrize(
    ("fields", "reason"),
    [({}, "STPIncomingOrder"), ({"stpAction": "CancelRestingOrder"}, None)],
    ids=["inherited", "overridden"],
)
def test_an_stp_action_replaces_the_originals(driver, fields, reason):
    driver.place(ALICE, "Sell", 4, 100)
    original = driver.place(ALICE, "Buy", 10, 99, stpAction="CancelIncomingOrder")
    assert replace_order(driver, original, **fields).reason == reason


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"minQuantity": 1}, "minQuantity must be IOC"),
        ({"minQuantity": 0, "timeInForce": "IOC"}, "Wrong minQuantity"),
        ({"minQuantity": 11, "timeInForce": "IOC"}, "Wrong minQuantity"),
        ({"displayQuantity": -1}, "Wrong displayQuantity"),
        ({"displayQuantity": 11}, "Wrong displayQuantity"),
        ({"displayQuantity": 1, "timeInForce": "IOC"}, "must be able to rest"),
        ({"stpAction": "Ignore"}, "Wrong stpAction"),
    ],
)
def test_invalid_terms_are_rejected_and_leave_the_original_order_unchanged(driver, fields, message):
    original = driver.place(ALICE, "Buy", 10, 99)
    before = views.get_state_hash(driver.venue)
    with pytest.raises(Rejection, match=message):
        replace_order(driver, original, **fields)
    assert views.get_state_hash(driver.venue) == before


def test_replacing_enforces_the_iceberg_limit(driver):
    icebergs = [driver.place(ALICE, "Buy", 10, 99, displayQuantity=1) for _ in range(MAX_ICEBERGS)]
    assert replace_order(driver, icebergs[0], displayQuantity=2).terms.display_quantity == 2
    with pytest.raises(Rejection, match="Too many open orders"):
        replace_order(driver, driver.place(ALICE, "Buy", 10, 99), displayQuantity=2)
