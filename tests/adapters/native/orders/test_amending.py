import pytest

from support.harness.peer import expect_rejection, select_fields
from support.harness.trading import (
    START,
    amend,
    build_expiry_fields,
    build_stop_fields,
    get_fills,
    get_final_status,
    get_order_state,
)


def test_an_amend_never_leaves_the_book_crossed(exchange):
    exchange.alice.sell(2, 60)
    order = exchange.bob.buy(2, 55)
    assert amend(exchange.bob, order, price=62) == {"orderId": order}
    assert get_fills(exchange.bob, order) == [(2, 60)]
    assert exchange.bob.book() == []


def test_less_quantity_keeps_priority_and_more_loses_it(exchange):
    alice = exchange.alice
    order = alice.buy(5, 100)
    exchange.bob.buy(1, 100)
    depth = exchange.carol.subscribe("orderBookDepth")
    amend(alice, order, quantity=4)
    assert alice.book() == [("Buy", 4, 100), ("Buy", 1, 100)]
    amend(alice, order, quantity=6)
    assert alice.book() == [("Buy", 1, 100), ("Buy", 6, 100)]
    assert select_fields(depth.take(), "messageType") == ["Modified", "Cancelled", "Add"]
    assert select_fields(alice.get_reports(order)[1:], "quantity", "lostPriority") == [(4, False), (6, True)]


def test_quantity_includes_the_fills_and_leaves_quantity_does_not(exchange):
    alice = exchange.alice
    order = alice.buy(10, 100)
    exchange.bob.sell(4, 100)
    amend(alice, order, quantity=7)
    assert get_order_state(alice, order, "quantity", "remainingOpenQuantity") == (7, 3)
    amend(alice, order, leavesQuantity=7)
    assert get_order_state(alice, order, "quantity", "remainingOpenQuantity") == (11, 7)


def test_an_amend_that_leaves_nothing_open_or_expires_in_the_past_cancels(exchange):
    alice = exchange.alice
    quantities = [{"quantity": quantity} for quantity in (0, -1, 3, 4)]
    for fields in (*quantities, {"leavesQuantity": 0}, {"leavesQuantity": -1}, {"expiryDate": START - 1}):
        order = alice.buy(10, 100, **build_expiry_fields(60))
        exchange.bob.sell(4, 100)
        amend(alice, order, **fields)
        assert get_final_status(alice, order) == ("Cancelled", "AmendRequest", 4), fields


def test_an_amended_expiry_replaces_the_old_one(exchange):
    order = exchange.alice.buy(1, 100, **build_expiry_fields(10))
    amend(exchange.alice, order, expiryDate=START + 20)
    exchange.advance(19)
    assert get_order_state(exchange.alice, order, "orderStatus") == "Active"
    exchange.advance(1)
    assert get_order_state(exchange.alice, order, "orderStatus") == "Expired"


@pytest.mark.parametrize("cleanly", [True, False])
def test_an_amended_mp_order_id_identifies_the_order_and_the_old_one_stays_reserved(exchange, cleanly):
    order = exchange.alice.buy(1, 100, mpOrderId=1)
    amend(exchange.alice, None, mpOrderId=1, newMpOrderId=2)
    alice = exchange.restart(cleanly).alice
    assert expect_rejection(alice.buy, 1, 100, mpOrderId=1).details["orderId"] == order
    assert alice.call("cancelOrder", instrument="BTC", mpOrderId=2) == {"orderId": order}


def test_a_stop_waits_at_its_amended_price_and_triggers_if_that_is_met(exchange):
    alice = exchange.alice
    order = alice.buy(1, **build_stop_fields(105))
    amend(alice, order, stopPrice=108)
    exchange.bob.sell(1, 110)
    exchange.trade_at(106)
    assert get_fills(alice, order) == []
    amend(alice, order, stopPrice=106)
    assert get_fills(alice, order) == [(1, 110)]
