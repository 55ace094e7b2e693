"""Order and trade queries: their fields, order, filters and paging."""

import re
from decimal import Decimal

import pytest

from support.generators.flood import place_many
from support.harness.config_file import build_config_document, build_instrument
from support.harness.exchange import Exchange
from support.harness.peer import build_order_fields, expect_rejection, select_fields
from support.harness.raw_socket import RawPeer


@pytest.fixture(scope="module")
def history_exchange(tmp_path_factory):
    """Yields an exchange where alice has mpOrderIds 1 to 6, a minute apart from 08:00, and carol has 130 orders."""
    exchange = Exchange(
        tmp_path_factory.mktemp("history"), build_config_document([build_instrument(), build_instrument("ETH")])
    ).start()
    alice, bob = exchange.alice, exchange.bob
    steps = [
        lambda: (alice.sell(2, "100.5", mpOrderId=1, metadata="é\n"), bob.buy(1, 101, mpOrderId=1), bob.buy(1, 101)),
        lambda: alice.cancel(alice.buy(1, 90, mpOrderId=2)),
        lambda: (alice.sell(3, 7, mpOrderId=3, instrument="ETH"), bob.buy(1, 7, instrument="ETH")),
        lambda: alice.buy(1, mpOrderId=4, orderType="Stop", stopPrice=200),
        lambda: (bob.sell(1, 95), alice.buy(2, 95, mpOrderId=5, timeInForce="IOC")),
        lambda: alice.buy(1, 80, mpOrderId=6),
    ]
    for step in steps:
        step()
        exchange.advance(60)
    with RawPeer(exchange.port, "carol") as carol:
        place_many(carol, 130)
    yield exchange
    exchange.kill()


def query_mp_order_ids(peer, kind, **filters):
    response = peer.call(f"history/{kind}", **filters)
    assert response["count"] == len(response[kind])
    return select_fields(response[kind], "mpOrderId")


def test_orders_are_the_callers_newest_first_with_their_latest_state(history_exchange):
    orders = history_exchange.alice.call("history/orders")["orders"]
    assert select_fields(orders, "mpOrderId", "status", "orderStatus", "filledQuantity", "remainingOpenQuantity") == [
        (6, "Active", "Active", 0, 1),
        (5, "Cancelled", "PartiallyFilled", 1, 0),
        (4, "Suspended", "Suspended", 0, 1),
        (3, "Active", "Active", 1, 2),
        (2, "Cancelled", "Cancelled", 0, 0),
        (1, "Executed", "Filled", 2, 0),
    ]
    assert select_fields(orders[-1:], "createdAt", "filledPrice", "metadata", "mpName") == [
        ("2027-01-04T08:00:00.000000Z", Decimal("100.5"), "é\n", "alice")
    ]
    assert orders[-2]["cancelReason"] == "CancelRequest"
    assert all(re.fullmatch(r"2027-.*\.\d{6}Z", order["eventTimestamp"]) for order in orders)


def test_trades_match_the_stream_newest_first_with_iso_timestamps(history_exchange):
    trades, streamed = (
        history_exchange.alice.call("history/trades")["trades"],
        history_exchange.alice.subscribe("trades", trackingNumber=0),
    )
    assert select_fields(trades, "timestamp") == [f"2027-01-04T08:0{minute}:00.000000Z" for minute in (4, 2, 0, 0)]
    assert [trade | {"timestamp": 0} for trade in trades] == [
        message | {"timestamp": 0} for message in streamed.take()[::-1]
    ]


@pytest.mark.parametrize(
    ("filters", "orders", "trades"),
    [
        ({"dateFrom": "2027-01-04T08:02:00Z"}, [6, 5, 4, 3], [5, 3]),
        ({"dateFrom": "2027-01-04T08:02:00.000001"}, [6, 5, 4], [5]),
        ({"dateTo": "2027-01-04T08:02:00"}, [2, 1], [1, 1]),
        ({"dateFrom": "2027-01-04T09:01:00+01:00", "dateTo": "2027-01-04T08:04:00Z"}, [4, 3, 2], [3]),
        ({"dateFrom": "2027-01-05"}, [], []),
        ({"dateFrom": "0001-01-01", "dateTo": "9999-12-31"}, [6, 5, 4, 3, 2, 1], [5, 3, 1, 1]),
        ({"instruments": ["ETH"]}, [3], [3]),
        ({"instruments": ["ETH", "BTC", "ETH"], "dateFrom": "2027-01-04T08:02:00Z"}, [6, 5, 4, 3], [5, 3]),
        ({"orderId": 1}, [1], [1, 1]),
        ({"orderId": 2}, [], []),  # bob's
        ({"mpOrderId": "3"}, [3], [3]),
        ({"mpOrderId": 1, "instruments": ["ETH"]}, [], []),
        ({"orderId": 1, "mpOrderId": 3}, [], []),
        ({"statuses": ["Active"]}, [6, 3], None),
        ({"statuses": ["Suspended", "Executed"]}, [4, 1], None),
        ({"statuses": ["Cancelled"], "dateTo": "2027-01-04T08:02:00Z"}, [2], None),
        ({"tradeId": 3}, None, [3]),
    ],
)
def test_filters_are_combined_with_and(history_exchange, filters, orders, trades):
    """An expected value of None means that the query does not support the filter and rejects it."""
    for kind, expected in (("orders", orders), ("trades", trades)):
        if expected is None:
            assert expect_rejection(query_mp_order_ids, history_exchange.alice, kind, **filters).code == 1001
        else:
            assert query_mp_order_ids(history_exchange.alice, kind, **filters) == expected


def test_page_size_defaults_to_25_and_count_covers_all_matches(history_exchange):
    def get_page(**fields):
        response = history_exchange.carol.call("history/orders", **fields)
        assert response["count"] == 130
        return select_fields(response["orders"], "orderId")

    all_ids = get_page(limit=100) + get_page(limit=100, offset=100)
    assert all_ids == sorted(select_fields(history_exchange.carol.open_orders(), "orderId"), reverse=True)
    assert (get_page(), get_page(offset=7, limit=2), get_page(offset=2**63 - 1)) == (all_ids[:25], all_ids[7:9], [])


@pytest.mark.parametrize(
    "fields",
    [{"limit": 101}, {"limit": -1}, {"offset": -1}, {"dateFrom": "Monday"}, {"statuses": ["Filled"]}, {"orderId": "x"}],
)
def test_an_invalid_filter_is_rejected_with_1001_and_its_name(history_exchange, fields):
    rejection = expect_rejection(history_exchange.alice.call, "history/orders", **fields)
    assert rejection.code == 1001
    assert next(iter(fields)) in rejection.message


def test_an_unknown_instrument_is_rejected(history_exchange):
    assert expect_rejection(history_exchange.alice.call, "history/trades", instruments=["DOGE"]).code == 1010


def test_only_an_operator_can_query_other_participants(history_exchange):
    assert (
        query_mp_order_ids(history_exchange.dave, "orders", orderId=1)
        == query_mp_order_ids(history_exchange.dave, "trades", tradeId=1)
        == []
    )
    for scope in ({"mpId": 1}, {"allParticipants": True}):
        assert expect_rejection(history_exchange.dave.call, "history/orders", **scope).code == 1008
    assert query_mp_order_ids(history_exchange.operator, "orders", mpId=1) == [6, 5, 4, 3, 2, 1]
    both_sides = history_exchange.operator.call("history/trades", allParticipants=True, tradeId=1)["trades"]
    assert sorted(select_fields(both_sides, "mpId")) == [1, 2]


def test_a_query_sees_the_commands_pipelined_ahead_of_it(exchange):
    alice = exchange.alice
    queries = []
    for _ in range(20):
        alice.send("placeOrder", **build_order_fields("Buy", 1, 100))
        queries.append(alice.send("history/orders"))
    assert all(alice.collect(sid)[0]["count"] >= placed_count for placed_count, sid in enumerate(queries, 1))


def test_an_order_shows_its_amended_id_and_current_stop_price(exchange):
    exchange.trade_at(100)
    trailing_fields = {"orderType": "TrailingStop", "trailingDeviation": 5, "trailingUnit": "QuoteCurrency"}
    exchange.alice.sell(1, mpOrderId=1, **trailing_fields)
    exchange.alice.buy(1, 50, mpOrderId=2)
    assert query_mp_order_ids(exchange.alice, "orders", mpOrderId=2) == [2]
    exchange.alice.call("amendOrder", instrument="BTC", mpOrderId=2, newMpOrderId=3, price=51)
    exchange.trade_at(110)
    assert select_fields(exchange.alice.call("history/orders")["orders"], "mpOrderId", "stopPrice") == [
        (3, None),
        (1, 105),
    ]
    assert query_mp_order_ids(exchange.alice, "orders", mpOrderId=3) == [3]
