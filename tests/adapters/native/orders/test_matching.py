from decimal import Decimal

import pytest

from support.harness.peer import expect_rejection, select_fields
from support.harness.responses import filter_by_type, get_final_status, get_trades, get_venue_time
from support.harness.trading import build_stop_fields

DESK = {"id": "desk", "source": "D", "role": 12}
USER = {"id": "user", "source": "D", "role": 13}


@pytest.fixture
def depth(venue):
    return venue.reader.subscribe("orderBookDepth", instruments=["BTC"])


def get_maker_order_ids(depth):
    return select_fields(filter_by_type(depth.take(), "Executed"), "makerOrderId")


def test_matching_is_by_price_then_time_at_the_resting_price(venue, depth):
    late, first, second = (venue.alice.sell(1, price) for price in (101, 100, 100))
    venue.bob.buy(3, 105)
    fills = filter_by_type(depth.take(), "Executed")
    assert select_fields(fills, "makerOrderId", "executedPrice") == [(first, 100), (second, 100), (late, 101)]
    assert select_fields(fills, "matchId") == sorted(set(select_fields(fills, "matchId")))


def test_a_partial_fill_keeps_priority(venue, depth):
    first = venue.alice.sell(10, 100)
    venue.bob.sell(10, 100)
    venue.carol.buy(4, 100)
    venue.dave.buy(4, 100)
    assert get_maker_order_ids(depth) == [first, first]


def test_a_sweep_leaves_the_right_level_size(venue, depth):
    venue.alice.buy(5, 50)
    venue.bob.buy(5, 50)
    venue.carol.sell(13, 50)
    assert get_trades(depth) == [(5, 50), (5, 50)]
    assert venue.alice.book() == [("Sell", 3, 50)]


def test_the_remainder_of_an_ioc_order_does_not_rest(venue, depth):
    venue.alice.sell(3, 100)
    venue.bob.buy(8, 100, timeInForce="IOC")
    venue.carol.sell(5, 100)
    assert get_trades(depth) == [(3, 100)]
    assert venue.alice.book() == [("Sell", 5, 100)]


def test_an_acknowledged_cancel_survives_a_kill(exchange):
    exchange.alice.cancel(exchange.alice.buy(1, 100))
    exchange.restart().bob.sell(1, 100)
    assert exchange.bob.book() == [("Sell", 1, 100)]


def test_the_average_price_is_rounded_to_12_decimals(venue):
    venue.alice.sell(1, 100)
    venue.alice.sell(2, 101)
    assert venue.bob.get_latest_report(venue.bob.buy(3))["filledPrice"] == Decimal("100.666666666667")


def test_an_order_is_cancelled_by_either_id_and_once(venue):
    alice = venue.alice
    order_id = alice.buy(1, 100)
    order_fields = {"instrument": "BTC", "mpOrderId": alice.get_latest_report(order_id)["mpOrderId"]}
    assert expect_rejection(alice.call, "cancelOrder", **order_fields | {"instrument": "ETH"}).code == 1100
    assert alice.call("cancelOrder", **order_fields) == {"orderId": order_id}
    rejection = expect_rejection(alice.cancel, order_id)
    assert (rejection.code, rejection.details["orderStatus"]) == (1100, "Cancelled")
    assert "orderStatus" not in expect_rejection(venue.bob.cancel, order_id).details


def test_modify_sets_the_open_quantity_and_keeps_priority(venue, depth):
    first = venue.alice.sell(10, 100)
    venue.bob.sell(10, 100)
    venue.carol.buy(3, 100)
    assert expect_rejection(venue.alice.call, "modifyOrder", instrument="BTC", orderId=first, quantity=7).code == 1301
    assert venue.alice.call("modifyOrder", instrument="BTC", orderId=first, quantity=2) == {"orderId": first}
    fields = "quantity", "filledQuantity", "removedQuantity", "lastRemovedQuantity", "remainingOpenQuantity"
    assert select_fields([venue.alice.get_latest_report(first)], *fields, "lostPriority") == [(10, 3, 5, 5, 2, False)]
    venue.carol.buy(2, 100)
    assert get_maker_order_ids(depth) == [first, first]
    assert get_final_status(venue.alice, first) == ("Filled", None)


def test_a_replacement_loses_priority_and_inherits_omitted_fields(venue, depth):
    expiry = get_venue_time(venue) + 3600
    original = venue.alice.sell(5, 100, timeInForce="GTD", expiryDate=expiry, userId="u1", parties=[DESK])
    other = venue.bob.sell(1, 100)
    venue.carol.buy(2, 100)
    response = venue.alice.call("replaceOrder", instrument="BTC", orderId=original, quantity=5, price=100)
    assert response == {"originalOrderId": original, "newOrderId": other + 2}
    old, new = venue.alice.get_latest_report(original), venue.alice.get_latest_report(response["newOrderId"])
    assert (old["orderStatus"], old["cancelReason"], old["cancelledQuantity"]) == ("Cancelled", "ReplaceRequest", 3)
    inherited = "mpOrderId", "side", "timeInForce", "expiryDate", "userId", "parties"
    assert select_fields([new], *inherited) == select_fields([old], *inherited)
    assert (new["remainingOpenQuantity"], new["filledQuantity"]) == (5, 0)
    venue.carol.buy(2, 100)
    assert get_maker_order_ids(depth) == [original, other, response["newOrderId"]]
    assert venue.alice.call("cancelOrder", instrument="BTC", mpOrderId=old["mpOrderId"]) == {"orderId": other + 2}


def test_a_replacement_that_leaves_gtd_no_longer_expires(venue):
    original = venue.alice.sell(5, 100, timeInForce="GTD", expiryDate=get_venue_time(venue) + 1)
    venue.alice.call("replaceOrder", instrument="BTC", orderId=original, quantity=5, price=100, timeInForce="GTC")
    venue.advance(2)
    assert select_fields(venue.alice.open_orders(), "timeInForce", "expiryDate") == [("GTC", None)]


def test_a_replacement_that_crosses_trades_immediately(venue, depth):
    venue.alice.sell(2, 60)
    venue.bob.call("replaceOrder", instrument="BTC", orderId=venue.bob.buy(2, 55), quantity=2, price=62)
    assert get_trades(depth) == [(2, 60)]
    assert venue.bob.book() == []


def test_mass_cancel_cancels_the_senders_resting_and_suspended_orders_on_one_instrument(venue):
    cancelled = [venue.alice.buy(1, 100), venue.alice.buy(1, **build_stop_fields(10**6))]
    unaffected = venue.alice.buy(1, 100, instrument="ETH")
    venue.bob.buy(2, 100)
    assert venue.alice.call("massCancel", instrument="BTC") == {"numberOfOrders": 2}
    assert [get_final_status(venue.alice, order_id) for order_id in cancelled] == [
        ("Cancelled", "MassCancelRequest")
    ] * 2
    assert select_fields(venue.alice.open_orders(), "orderId") == [unaffected]
    assert venue.bob.book() == [("Buy", 2, 100)]
    assert venue.alice.call("massCancel", instrument="BTC") == {"numberOfOrders": 0}


def test_mass_cancel_by_parties_takes_only_orders_that_carry_all_of_them(venue):
    unaffected = [venue.alice.buy(1, 1), venue.alice.buy(1, 1, parties=[DESK])]
    venue.alice.buy(1, 1, parties=[USER, DESK], instrument="ETH")
    assert venue.alice.call("massCancel", targetScope="All", targetParties=[DESK, USER]) == {"numberOfOrders": 1}
    assert select_fields(venue.alice.open_orders(), "orderId") == unaffected


def test_mass_cancel_with_scope_all_lists_the_skipped_instruments(venue):
    venue.alice.buy(1, 1)
    venue.alice.buy(1, 1, instrument="CALL")
    venue.alice.buy(1, 1, instrument="ETH")
    venue.operator.call("admin/halt", instrument="ETH")
    response = venue.alice.call("massCancel", targetScope="All")
    venue.operator.call("admin/resume", instrument="ETH")
    assert response == {"numberOfOrders": 2, "skippedInstruments": ["ETH"]}


def test_reference_fields_are_echoed_on_every_report_and_only_to_the_owner(venue, depth):
    fields = {"userId": "u1", "accountId": 7, "accountType": "House", "parties": [DESK], "metadata": 'é"\n' * 333}
    order_id = venue.alice.buy(2, 100, **fields)
    venue.bob.sell(1, 100)
    venue.alice.cancel(order_id)
    assert select_fields(venue.alice.get_reports(order_id), *fields) == [tuple(fields.values())] * 3
    assert select_fields(depth.take(), *fields) == [(None,) * 5] * 3


@pytest.mark.parametrize(
    ("action", "incoming", "resting", "asks"),
    [
        (None, ("PartiallyFilled", "STPIncomingOrder"), ("Active", None), [101, 102]),
        ("CancelRestingOrder", ("Filled", None), ("Rejected", "STPRestingOrder"), []),
        ("CancelBothOrders", ("PartiallyFilled", "STPBothOrders"), ("Rejected", "STPBothOrders"), [102]),
    ],
)
def test_a_self_trade_applies_the_stp_action_and_keeps_earlier_fills(venue, action, incoming, resting, asks):
    venue.bob.sell(1, 100)
    resting_id = venue.alice.sell(1, 101)
    venue.bob.sell(1, 102)
    order_id = venue.alice.buy(2, 102, stpAction=action)
    assert get_final_status(venue.alice, order_id) == incoming
    assert get_final_status(venue.alice, resting_id) == resting
    assert venue.alice.book() == [("Sell", 1, price) for price in asks]


def test_the_participants_stp_action_applies_unless_the_order_has_its_own(venue, depth):
    self_trader, cancels_resting = venue.washer, venue.yielder
    self_trader.sell(2, 100)
    assert get_final_status(self_trader, self_trader.buy(1, 100, stpAction="CancelIncomingOrder")) == (
        "Stopped",
        "STPIncomingOrder",
    )
    self_trader.buy(2, 100)
    cancels_resting.sell(1, 101)
    cancels_resting.buy(1, 101)
    assert get_trades(depth) == [(2, 100)]
    assert cancels_resting.book() == [("Buy", 1, 101)]


@pytest.mark.parametrize("action", ["CancelIncomingOrder", "CancelRestingOrder", "CancelBothOrders"])
def test_a_fok_that_cannot_fill_under_its_self_trade_rule_leaves_the_book_unchanged(venue, depth, action):
    venue.bob.sell(1, 100)
    venue.alice.sell(1, 100)
    depth.take()
    for quantity, reason in ((2, "STPIncomingOrder"), (3, "ImmediateOrder")):
        order_id = venue.alice.buy(quantity, 100, timeInForce="FOK", stpAction=action)
        assert get_final_status(venue.alice, order_id) == ("Stopped", reason)
    assert depth.take() == []


def test_a_gtd_order_expires_at_its_instant_and_reports_it_in_seconds(exchange):
    order_id = exchange.alice.buy(1, 100, timeInForce="GTD", expiryDate="2027-01-04T10:00:00+01:00")
    expiry = get_venue_time(exchange) + 3600
    exchange.operator.call("admin/halt", instrument="BTC")
    exchange.advance("3599.999999999")
    assert exchange.alice.get_latest_report(order_id)["orderStatus"] == "Active"
    exchange.advance(100)
    fields = "orderStatus", "cancelReason", "expiryDate", "eventTimestamp"
    assert select_fields([exchange.alice.get_latest_report(order_id)], *fields) == [
        ("Expired", "Expiration", expiry, expiry * 10**9)
    ]


def test_on_the_real_clock_an_order_expires_with_no_request_to_trigger_it(new_exchange):
    exchange = new_exchange(clock=None)
    reports = exchange.alice.subscribe("executionReports")
    exchange.alice.buy(1, 100, timeInForce="GTD", expiryDate=get_venue_time(exchange) + 2)
    assert [reports.next()["orderStatus"] for _ in range(2)] == ["Active", "Expired"]
    assert expect_rejection(exchange.advance, 1).code == 3002
