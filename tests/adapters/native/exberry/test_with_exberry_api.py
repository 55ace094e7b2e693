"""The behaviour that `exberry_api = "1.56"` enables."""

from datetime import UTC, date, datetime

import pytest

from orderwire.clients import Client
from support.harness.config_file import SECRET, build_instrument
from support.harness.peer import expect_rejection, select_fields
from support.harness.trading import START, build_expiry_fields, build_stop_limit_fields, get_order_state

CALENDARS = [
    {"name": "late", "open": "08:00", "close": "20:00"},
    {"name": "day", "open": "08:00", "close": "16:00", "auctions": [{"start": "15:50", "seconds": 600}]},
]


@pytest.fixture
def exchange(new_exchange):
    instruments = [
        build_instrument(calendar="day"),
        build_instrument("ETH", calendar="day"),
        build_instrument("OIL", calendar="late"),
    ]
    return new_exchange(instruments, calendars=CALENDARS, venue={"exberry_api": "1.56"})


def replace_order(peer, order_id, **fields):
    return peer.call("replaceOrder", instrument="BTC", orderId=order_id, **fields)


def test_a_replace_keeps_the_id_and_fills_and_keeps_priority_only_on_a_reduction(exchange):
    alice = exchange.alice
    order_id = alice.buy(10, 100)
    exchange.carol.buy(1, 100)
    exchange.bob.sell(4, 100)
    response = replace_order(alice, order_id, quantity=7, metadata="less")
    assert response == dict.fromkeys(("orderId", "originalOrderId", "newOrderId"), order_id)
    assert alice.book() == [("Buy", 3, 100), ("Buy", 1, 100)]
    assert expect_rejection(replace_order, alice, order_id, quantity=9).message == "Missing fields: price"
    replace_order(alice, order_id, quantity=9, price=100, displayQuantity=4, stpAction="CancelBothOrders")
    assert alice.book() == [("Buy", 1, 100), ("Buy", 4, 100)]
    exchange.carol.buy(1, 100)
    replace_order(alice, order_id, quantity=8, displayQuantity=3)
    alice.call("modifyOrder", instrument="BTC", orderId=order_id, quantity=2)

    alice = exchange.restart().alice
    assert alice.book() == [("Buy", 1, 100), ("Buy", 2, 100), ("Buy", 1, 100)]
    assert select_fields(alice.get_reports(order_id)[2:], "messageType", "lostPriority", "quantity", "metadata") == [
        ("Modified", False, 7, "less"),
        ("Modified", True, 9, "less"),
        ("Modified", False, 8, "less"),
        ("Modified", False, 6, "less"),
    ]
    assert alice.call("time")["exberryApi"] == "1.56"


def test_a_stop_can_be_replaced_until_it_triggers(exchange):
    alice = exchange.alice
    order_id = alice.buy(2, 90, **build_stop_limit_fields(110))
    replace_order(alice, order_id, quantity=3, price=91, stopPrice=105)
    exchange.trade_at(105)
    assert alice.book() == [("Buy", 3, 91)]
    rejection = expect_rejection(replace_order, alice, order_id, quantity=1)
    assert (rejection.code, rejection.message) == (1019, "Stop or Stop limit can be replaced only while suspended")


def test_an_order_ends_with_the_connection_that_replaced_it(exchange):
    older = exchange.alice.buy(2, 100)
    connection = exchange.login("alice", cancelOnDisconnect=True)
    connection.buy(1, 99)
    replace_order(connection, older, quantity=1)
    assert get_order_state(exchange.restart().alice, older, "cancelReason") == "CancelOnDisconnect"
    assert exchange.alice.book() == []


def test_history_writes_times_without_a_zone_and_rejects_an_inverted_range(exchange):
    alice = exchange.alice
    alice.buy(2, 100, **build_expiry_fields(90))
    exchange.bob.sell(1, 100)
    now = "2027-01-04T08:00:00.000000"
    orders = alice.call("history/orders")["orders"]
    assert select_fields(orders, "createdAt", "lastEventTimestamp", "expiryDate") == [(now, now, "2027-01-04T08:01:30")]
    assert select_fields(alice.call("history/trades")["trades"], "timestamp") == [now]
    rejection = expect_rejection(alice.call, "history/trades", dateFrom="2027-01-05", dateTo="2027-01-04")
    assert (rejection.code, rejection.message) == (1001, "dateTo must be greater than dateFrom")


def test_each_calendars_close_comes_once_after_its_last_trade_live_and_from_storage(exchange):
    live, idle = exchange.alice.subscribe("trades"), exchange.carol.subscribe("trades")
    exchange.alice.buy(1, 100, instrument="ETH", timeInForce="ATC")
    exchange.bob.sell(1, 100, instrument="ETH", timeInForce="ATC")
    exchange.advance(to="2027-01-04T21:00:00Z")
    messages = live.take()
    assert select_fields(messages, "actionType", "calendarId", "calendarName", "eodDate") == [
        ("MatchedTrade", None, None, None),
        ("CalendarEndOfDay", 2, "day", "2027-01-04"),
        ("CalendarEndOfDay", 1, "late", "2027-01-04"),
    ]
    assert idle.take() == messages[1:]
    assert exchange.restart().carol.subscribe("trades", trackingNumber=0).take() == messages[1:]


async def test_the_library_reads_the_same_values_as_on_any_venue(exchange):
    async with Client(exchange.url, "alice", SECRET) as alice:
        trades = alice.trades()
        order_id = (await alice.buy("BTC", 5, 100, expiry_date=START + 200_000)).order_id
        assert await alice.replace_order("BTC", order_id, 4) == order_id
        exchange.advance(86_400)
        exchange.bob.sell(1, 100)
        assert [trade.order_id for trade in await trades.drain()] == [order_id]
        (order,) = (await alice.order_history()).orders
        assert (order.created_at, order.expiry_date) == (datetime.fromtimestamp(START, UTC), START + 200_000)
        (trade,) = (await alice.trade_history(trade_date=date(2027, 1, 5))).trades
        assert trade.timestamp == datetime.fromtimestamp(START + 86_400, UTC)
        assert (await alice.time()).exberry_api == "1.56"


def test_the_default_behaviour_applies_without_exberry_api(new_exchange):
    exchange = new_exchange([build_instrument(calendar="day")], calendars=CALENDARS)
    alice = exchange.alice
    assert expect_rejection(replace_order, alice, alice.buy(2, 100), quantity=1).message == "Missing fields: price"
    exchange.advance(86_400)
    assert alice.subscribe("trades", trackingNumber=0).take() == []
    assert alice.call("history/orders", dateFrom="2027-01-05", dateTo="2027-01-04")["count"] == 0
    assert "exberryApi" not in alice.call("time")
