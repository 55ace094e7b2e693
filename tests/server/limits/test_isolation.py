"""No participant can read, cancel or change another participant's orders or data."""

import json

import pytest

from support.harness.peer import expect_rejection, select_fields

IDENTIFYING_FIELDS = {"mpOrderId": 424242, "userId": "confidential", "metadata": "confidential"}


def test_foreign_order_is_indistinguishable_from_an_unknown_order(exchange):
    bob = exchange.bob
    open_id, ended_id = exchange.alice.buy(2, 100, mpOrderId=1), exchange.alice.buy(2, 99, mpOrderId=2)
    exchange.alice.cancel(ended_id)
    state_hash = exchange.get_state_hash()
    change = {"quantity": 1}
    requests = {"cancelOrder": {}, "modifyOrder": change, "replaceOrder": change | {"price": 9}, "amendOrder": change}
    for name, fields in requests.items():
        open_, ended, unknown = (
            expect_rejection(bob.call, name, orderId=order_id, instrument="BTC", **fields).details
            for order_id in (open_id, ended_id, 999)
        )
        assert open_ == ended == unknown
        assert unknown["errorCode"] == 1100
    assert expect_rejection(bob.call, "cancelOrder", mpOrderId=1, instrument="BTC").code == 1100
    assert exchange.get_state_hash() == state_hash

    results = bob.call("cancelOrders", orderIds=[open_id, ended_id], mpOrderIds=[1, 2])["results"]
    assert select_fields(results, "errorCode") == [1100] * 4
    assert expect_rejection(bob.call, "massCancel", targetScope="All", mpId=1).code == 1001
    bob.call("massCancel", targetScope="All")
    assert bob.book() == [("Buy", 2, 100)]
    assert expect_rejection(bob.buy, 1, 98, mpOrderId=1, mpId=1).code == 1001
    bob.buy(1, 98, mpOrderId=1)
    assert select_fields(exchange.alice.open_orders(), "orderId") == [open_id]


def test_counterparty_data_does_not_identify_the_owner(exchange):
    bob = exchange.bob
    streams = ["executionReports", "trades", "orderBookDepth", "v1/exchange.market/orderBookDepth", "ledger/entries"]
    subscriptions = [bob.subscribe(name) for name in streams]
    exchange.alice.sell(3, 100, **IDENTIFYING_FIELDS)
    bob.buy(1, 100)
    received = [stream.take() for stream in subscriptions] + [
        bob.subscribe(name, trackingNumber=0).take() for name in streams
    ]
    received += [
        bob.snapshot("orderBookState"),
        bob.open_orders(),
        bob.call("history/orders"),
        bob.call("history/trades"),
    ]
    text = json.dumps(received, default=str)
    assert text.count('"Executed"') >= 6
    assert [
        identifier for identifier in ("424242", "confidential", "alice", 'pId": 1,', 'pId": 1}') if identifier in text
    ] == []


@pytest.mark.parametrize("scope", [{"mpId": 1}, {"mpId": 0}, {"mpId": 777}, {"allParticipants": True}])
def test_reading_another_participants_data_requires_an_operator(exchange, scope):
    private = "executionReports trades massOrderStatus history/orders history/trades"
    for name in f"{private} ledger/entries ledger/accountBalance ledger/positions".split():
        assert expect_rejection(exchange.bob.call, name, **scope).code == 1008, name
