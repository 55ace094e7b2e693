"""`cancelOrders`, the dead man's switch and cancel-on-disconnect."""

import pytest

from support.harness.config_file import build_instrument
from support.harness.exchange import wait_until
from support.harness.peer import select_fields
from support.harness.trading import START, build_peg_fields, build_stop_fields, call_admin, get_final_status

INSTRUMENTS = [build_instrument(), build_instrument("ETH", expiry="2027-01-05T00:00:00Z")]


def test_a_batch_cancel_returns_a_result_per_order_in_request_order(new_exchange):
    exchange = new_exchange(INSTRUMENTS)
    alice = exchange.alice
    first, halted = alice.buy(1, 100), alice.buy(1, 100, instrument="ETH")
    alice.buy(1, **build_stop_fields(105), mpOrderId=7)
    call_admin(exchange, "halt", instrument="ETH")
    results = alice.call("cancelOrders", orderIds=[halted, first, first], mpOrderIds=[7])["results"]
    assert select_fields(results, "orderId", "mpOrderId", "cancelled", "errorCode") == [
        (halted, None, None, 1009),
        (first, None, True, None),
        (first, None, None, 3008),
        (None, 7, True, None),
    ]
    assert select_fields(alice.open_orders(), "orderId") == [halted]


@pytest.mark.parametrize("cleanly", [True, False])
def test_the_dead_mans_switch_survives_a_restart_and_cancels_in_every_state(new_exchange, cleanly):
    exchange = new_exchange(INSTRUMENTS)
    alice = exchange.alice
    orders = [
        alice.buy(1, 100),
        alice.buy(1, **build_stop_fields(105)),
        alice.sell(1, **build_peg_fields("BestAsk"), instrument="ETH"),
    ]
    exchange.bob.buy(1, 99)
    call_admin(exchange, "halt")
    assert alice.call("cancelAllAfter", timeout=5000) == {"cancelTime": START * 1000 + 5000}
    alice = exchange.restart(cleanly).alice
    exchange.advance("4.999")
    assert len(alice.open_orders()) == 3
    exchange.advance("0.001")
    assert [get_final_status(alice, order) for order in orders] == [("Cancelled", "CancelAllAfter", 0)] * 3
    assert alice.book() == [("Buy", 1, 99)]


def test_the_switch_can_be_renewed_and_disarmed(exchange):
    alice = exchange.alice
    alice.buy(1, 100)
    for _ in range(3):
        alice.call("cancelAllAfter", timeout=5000)
        exchange.advance(4)
    assert alice.call("cancelAllAfter", timeout=0) == {}
    exchange.advance(60)
    assert alice.book() == [("Buy", 1, 100)]


def test_a_switch_that_came_due_while_the_server_was_down_triggers_before_any_order(exchange):
    order = exchange.alice.buy(1, 100)
    exchange.alice.call("cancelAllAfter", timeout=5000)
    exchange.clock = "2027-01-04T09:00:00Z"
    exchange.restart().bob.sell(1, 100)
    assert get_final_status(exchange.alice, order) == ("Cancelled", "CancelAllAfter", 0)


def test_a_disconnect_cancels_only_that_connections_orders_and_leaves_bracket_legs(exchange):
    connection = exchange.login("alice", cancelOnDisconnect=True)
    unaffected = exchange.alice.buy(1, 95)
    entry = connection.buy(2, 100, stopLossPrice=90)
    exchange.bob.sell(1, 100)
    connection.close()
    wait_until(lambda: get_final_status(exchange.alice, entry) == ("Cancelled", "CancelOnDisconnect", 1), "the cancel")
    assert select_fields(exchange.alice.open_orders(), "orderId", "parentOrderId") == [
        (unaffected, None),
        (entry + 2, entry),
    ]


@pytest.mark.parametrize("cleanly", [True, False])
def test_a_server_stop_triggers_cancel_on_disconnect(exchange, cleanly):
    order = exchange.login("alice", cancelOnDisconnect=True).buy(1, 100)
    exchange.restart(cleanly).bob.sell(1, 100)
    assert get_final_status(exchange.alice, order) == ("Cancelled", "CancelOnDisconnect", 0)


def test_a_snapshot_keeps_the_order_in_which_a_dead_connections_orders_are_cancelled(new_exchange):
    exchange = new_exchange(INSTRUMENTS)
    connection = exchange.login("alice", cancelOnDisconnect=True)
    orders = [connection.buy(1, 100, instrument="ETH"), connection.buy(1, 100)]
    exchange.operator.call("admin/snapshot")
    reports = exchange.restart().alice.subscribe("executionReports", trackingNumber=0).take()
    assert select_fields(reports[2:], "orderId") == orders


def test_an_instruments_expiry_ends_its_suspended_orders_too(new_exchange):
    exchange = new_exchange(INSTRUMENTS)
    alice = exchange.alice
    orders = [
        alice.buy(1, instrument="ETH", **fields)
        for fields in ({"price": 9}, build_stop_fields(105), build_peg_fields("Mid", 1))
    ]
    exchange.advance(86_400)
    assert [get_final_status(alice, order) for order in orders] == [("Expired", "InstrumentExpiration", 0)] * 3
