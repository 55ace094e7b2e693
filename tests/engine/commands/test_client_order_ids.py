"""A `clientOrderId` identifies an order like an `mpOrderId`, with the same uniqueness rule."""

import pytest

from orderwire.engine.queries import views
from orderwire.protocol.requests import AmendOrder, CancelOrder, CancelOrders, PlaceOrder, ReplaceOrder
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver, build_spec
from support.harness.margin_venue import expect_rejection

ALICE, BOB = IDS["alice"], IDS["bob"]
BID = {"orderType": "Limit", "side": "Buy", "quantity": 5, "price": 100, "timeInForce": "GTC"}


@pytest.fixture
def driver():
    return EngineDriver(build_spec(venue={"mp_order_id_window": 3}))


def place_bid(driver, client_order_id, mp_id=ALICE, **fields):
    return driver.submit(PlaceOrder, mp_id, **BID, clientOrderId=client_order_id, **fields).order_id


def get_conflicting_order_id(driver, client_order_id):
    rejection = expect_rejection(place_bid, driver, client_order_id)
    assert rejection.code == 1002
    return rejection.details["orderId"]


def test_an_id_is_reserved_while_open_after_cancellation_and_across_a_restart(driver):
    first, second = place_bid(driver, "a b"), place_bid(driver, '"c"', mpOrderId=1)
    assert driver.submit(CancelOrder, ALICE, clientOrderId="a b").order_id == first
    state_hash = views.get_state_hash(driver.venue)
    driver.restart()
    assert views.get_state_hash(driver.venue) == state_hash
    assert (get_conflicting_order_id(driver, "a b"), get_conflicting_order_id(driver, '"c"')) == (first, second)
    assert expect_rejection(driver.submit, CancelOrder, ALICE, clientOrderId="a b").details == {
        "orderStatus": "Cancelled"
    }
    assert place_bid(driver, "a b", BOB) == second + 1


def test_an_id_is_reusable_after_a_day_or_once_it_leaves_the_window(driver):
    for client_order_id in "abcd":
        place_bid(driver, client_order_id)
        driver.submit(CancelOrder, ALICE, clientOrderId=client_order_id)
    assert place_bid(driver, "a") == 5
    assert get_conflicting_order_id(driver, "b") == 2
    driver.advance(86_400)
    assert place_bid(driver, "b") == 6


@pytest.mark.parametrize("client_order_id", ["", "x" * 101, "é", "a\n", 7])
def test_an_id_is_1_to_100_printable_ascii_characters(driver, client_order_id):
    assert expect_rejection(place_bid, driver, client_order_id).message == "Wrong clientOrderId"


def test_an_order_requires_one_of_the_two_ids_and_a_cancel_accepts_only_one(driver):
    assert expect_rejection(place_bid, driver, None).message == "Missing fields: mpOrderId"
    assert expect_rejection(place_bid, driver, None, mpOrderId=None).message == "Missing fields: mpOrderId"
    assert (
        expect_rejection(driver.submit, CancelOrder, ALICE, clientOrderId="a", orderId=place_bid(driver, "a")).code
        == 1104
    )


def test_an_amendment_sets_a_new_id_and_the_old_one_stays_reserved(driver):
    with_client_id, without_client_id = place_bid(driver, "old"), driver.place(ALICE, "Buy", 1, 99)
    driver.submit(AmendOrder, ALICE, clientOrderId="old", newClientOrderId="new")
    driver.submit(AmendOrder, ALICE, orderId=without_client_id, newClientOrderId="late", price=98)
    driver.submit(AmendOrder, ALICE, clientOrderId="new", newClientOrderId="new", quantity=4)
    assert (
        expect_rejection(driver.submit, AmendOrder, ALICE, orderId=with_client_id, newClientOrderId="old").code == 1002
    )
    assert (
        expect_rejection(driver.submit, AmendOrder, ALICE, orderId=with_client_id, clientOrderId="late", price=1).code
        == 1001
    )
    assert [order.terms.client_order_id for order in views.list_open_orders(driver.venue, ALICE)] == ["new", "late"]
    driver.restart()
    assert [get_conflicting_order_id(driver, client_order_id) for client_order_id in ("old", "new", "late")] == [
        with_client_id,
        with_client_id,
        without_client_id,
    ]
    results = driver.submit(CancelOrders, ALICE, instrument=None, clientOrderIds=["old", "new", "late", "new"]).results
    assert [(result.client_order_id, result.error_code) for result in results] == [
        ("old", 1100), ("new", None), ("late", None), ("new", 3008),
    ]  # fmt: skip


def test_a_replacement_inherits_the_id_unless_it_is_given_another(driver):
    second = driver.submit(ReplaceOrder, ALICE, orderId=place_bid(driver, "a"), price=99, quantity=1).new_order_id
    assert get_conflicting_order_id(driver, "a") == second
    third = driver.submit(ReplaceOrder, ALICE, orderId=second, price=98, quantity=1, newClientOrderId="b").new_order_id
    assert (get_conflicting_order_id(driver, "a"), get_conflicting_order_id(driver, "b")) == (second, third)
    assert (
        expect_rejection(
            driver.submit, ReplaceOrder, ALICE, orderId=third, price=9, quantity=1, newClientOrderId="a"
        ).code
        == 1002
    )
