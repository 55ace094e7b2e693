from decimal import Decimal

import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import expect_rejection, select_fields
from support.harness.responses import get_final_status, get_phases, get_rejection, get_ticker, get_trades
from support.harness.trading import build_stop_fields

BTC = {"instrument": "BTC"}


@pytest.fixture
def exchange(new_exchange):
    return new_exchange([build_instrument(), build_instrument("ETH")])


def call_admin(exchange, name, **fields):
    return exchange.operator.call(f"admin/{name}", **fields)


def test_resuming_the_venue_leaves_single_halts(exchange):
    depth = exchange.carol.subscribe("orderBookDepth")
    assert [call_admin(exchange, "halt", **BTC), call_admin(exchange, "halt"), call_admin(exchange, "resume")] == [
        {}
    ] * 3
    assert select_fields(depth.take(), "instrument", "tradingStatus") == [
        ("BTC", "Halt"),
        ("ETH", "Halt"),
        ("ETH", "Trade"),
    ]
    assert expect_rejection(exchange.alice.buy, 1, 1).code == 1009
    assert exchange.alice.buy(1, 1, instrument="ETH") == 1


@pytest.mark.parametrize("scope", [BTC, {}], ids=["instrument", "venue"])
def test_trading_can_reopen_through_an_auction(exchange, scope):
    call_admin(exchange, "halt", **scope)
    depth = exchange.alice.subscribe("orderBookDepth", instruments=["BTC"])
    call_admin(exchange, "resume", **scope, auctionSeconds=30)
    exchange.trade_at(100)
    assert get_phases(depth) == ["AuctionCall"]
    exchange.advance(30)
    assert get_trades(depth) == [(1, 100)]


def test_an_invalid_or_inapplicable_request_is_rejected_with_its_cause_and_changes_nothing(exchange):
    call_admin(exchange, "halt", instrument="ETH")
    call_admin(exchange, "block", mpId=2)
    before = exchange.get_state_hash()
    for name, fields, code, substring in [
        ("halt", {"instrument": "ETH"}, 3002, "already halted"),
        ("halt", {"instrument": "XYZ"}, 1010, "XYZ"),
        ("resume", BTC, 3002, "not halted"),
        ("resume", {}, 3002, "not suspended"),
        ("resume", {"instrument": "ETH", "auctionSeconds": 0}, 1001, "auctionSeconds"),
        ("startAuction", {"instrument": "ETH"}, 3002, "Halted"),
        ("startAuction", {}, 1000, "instrument"),
        ("startAuction", {**BTC, "issuer": "alice"}, 1000, "issuerSide"),
        ("startAuction", {**BTC, "issuer": "zed", "issuerSide": "Sell"}, 1001, "issuer"),
        ("endAuction", BTC, 3002, "not in an auction"),
        ("setPrices", BTC, 1000, "referencePrice"),
        ("setPrices", {**BTC, "referencePrice": 5, "markPrice": "1.001"}, 1005, "precision"),
        ("setPrices", {**BTC, "indexPrice": 0}, 1001, "indexPrice"),
        ("cancelOrder", {**BTC, "orderId": 1}, 1100, "not found"),
        ("massCancel", {"mpId": 99}, 1001, "mpId"),
        ("block", {"mpId": 2}, 3002, "already blocked"),
        ("unblock", {"mpId": 1}, 3002, "not blocked"),
        ("advanceClock", {}, 1000, "to or seconds"),
        ("advanceClock", {"seconds": -1}, 1001, "seconds"),
        ("advanceClock", {"to": "2300-01-01T00:00:00Z"}, 1001, "2200"),
        ("advanceClock", {"to": "2027-01-04T07:59:59Z"}, 3002, "go back"),
    ]:
        rejection = get_rejection(call_admin, exchange, name, **fields)
        assert rejection[0] == code and substring in rejection[1], (name, fields, rejection)
    assert exchange.get_state_hash() == before


def test_the_operator_cancels_one_order_or_many_by_instrument_and_participant(exchange):
    alice = exchange.alice
    for peer in (alice, exchange.bob):
        for symbol in ("BTC", "ETH"):
            peer.buy(1, 1, instrument=symbol)
    stop_id = alice.buy(1, **build_stop_fields(100))
    assert expect_rejection(call_admin, exchange, "cancelOrder", instrument="ETH", orderId=stop_id).code == 1100
    assert call_admin(exchange, "cancelOrder", **BTC, orderId=stop_id) == {"orderId": stop_id}
    assert get_final_status(alice, stop_id) == ("Stopped", "CancelOrderOnBehalf")
    for scope in ({**BTC, "mpId": 1}, BTC, {"mpId": 1}, {}):
        assert call_admin(exchange, "massCancel", **scope) == {"numberOfOrders": 1}
    assert get_final_status(alice, 1) == ("Rejected", "MassCancelOnBehalf")


def test_blocking_cancels_a_participants_orders_and_lasts_until_unblocked(exchange):
    orders = exchange.alice.buy(1, 1), exchange.alice.buy(1, 1, instrument="ETH", timeInForce="DAY")
    call_admin(exchange, "block", mpId=1)
    alice = exchange.restart(cleanly=True).alice
    assert [get_final_status(alice, order_id) for order_id in orders] == [
        ("Rejected", "BlockedMP"),
        ("Stopped", "BlockedMP"),
    ]
    assert expect_rejection(alice.buy, 1, 1).code == 1018
    assert expect_rejection(alice.call, "massCancel", targetScope="All").code == 1018
    assert exchange.bob.buy(1, 1) == 3
    call_admin(exchange, "unblock", mpId=1)
    assert alice.buy(1, 1) == 4


def test_the_mark_follows_the_index_unless_it_is_given(exchange):
    for prices, expected in [
        ({"indexPrice": 100}, (100, 100)),
        ({"indexPrice": 101, "markPrice": 102}, (101, 102)),
        ({"referencePrice": 50}, (101, 102)),
        ({"markPrice": 103}, (101, 103)),
        ({"indexPrice": 104}, (104, 104)),
    ]:
        call_admin(exchange, "setPrices", **BTC, **prices)
        assert select_fields([get_ticker(exchange)], "indexPrice", "markPrice") == [expected]


def test_the_participants_view_nets_what_each_has_traded(exchange):
    exchange.alice.sell(3, "100.5")
    exchange.bob.buy(2)
    exchange.login("bob")
    call_admin(exchange, "block", mpId=3)
    rows = call_admin(exchange, "participants")["participants"]
    assert select_fields(rows[:3], "mpId", "mpName", "blocked", "connections", "openOrders", "instruments") == [
        (1, "alice", False, 1, 1, [{**BTC, "netQuantity": -2, "netCash": Decimal(201)}]),
        (2, "bob", False, 2, 0, [{**BTC, "netQuantity": 2, "netCash": Decimal(-201)}]),
        (3, "carol", True, 0, 0, []),
    ]


def test_status_returns_the_time_the_role_and_the_current_state_hash(exchange):
    now, before = exchange.advance("1.5")["now"], exchange.get_state_hash()
    report = exchange.alice.get_latest_report(exchange.alice.buy(1, 1))
    status = call_admin(exchange, "status")
    assert now == "2027-01-04T08:00:01.500000Z" and status.pop("stateHash") != before
    assert status == {"now": now, "role": "leader", "lastTrackingNumber": report["trackingNumber"]}
