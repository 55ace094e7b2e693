from decimal import Decimal

import pytest

from support.harness.peer import build_order_fields, expect_rejection, select_fields
from support.harness.responses import get_rejection, get_venue_time
from support.harness.trading import build_stop_fields

TIMES_IN_FORCE = ("GTC", "GTD", "FOK", "IOC", "GAA", "DAY", "GFN")
TYPES = {
    "Limit": ({"price": 100}, {"GTC", "GTD", "FOK", "IOC", "GAA", "DAY", "GFN"}),
    "Market": ({}, {"FOK", "IOC"}),
    "Stop": (build_stop_fields(10**6), {"FOK", "IOC"}),
    "StopLimit": (build_stop_fields(10**6, 100), {"GTC", "GTD", "FOK", "IOC", "DAY"}),
}


@pytest.mark.parametrize("order_type", TYPES)
def test_each_order_type_takes_exactly_its_times_in_force(venue, order_type):
    fields, allowed = TYPES[order_type]
    for time_in_force in TIMES_IN_FORCE:
        expiry = get_venue_time(venue) + 60 if time_in_force == "GTD" else None
        symbol = "CALL" if time_in_force == "GAA" else "BTC"
        order = {**fields, "timeInForce": time_in_force, "expiryDate": expiry, "instrument": symbol}
        if time_in_force in allowed:
            report = venue.alice.get_latest_report(venue.alice.buy(1, **order))
            assert (report["orderType"], report["timeInForce"]) == (order_type, time_in_force)
        else:
            assert get_rejection(venue.alice.buy, 1, **order) == (1001, "Wrong timeInForce")


def test_the_first_failing_check_is_reported(venue):
    """Starts with an order that fails every check, and corrects one error at a time."""
    erin = venue.erin
    for price in (100, 99):
        venue.bob.buy(1, price, instrument="TIGHT")
    open_ids = [erin.buy(1, 100, instrument="TIGHT") for _ in range(2)]
    order = build_order_fields(
        None, "100.50001", "9.001", instrument="XYZ", timeInForce="GTD", expiryDate=1, userId="?"
    )
    fresh_id, order["mpOrderId"] = order["mpOrderId"], erin.get_latest_report(open_ids[0])["mpOrderId"]
    assert expect_rejection(venue.connect().call, "placeOrder", **order).code == 1007
    assert expect_rejection(venue.reader.call, "placeOrder", **order).code == 1008
    for expected, correction in [
        ((1000, "side"), {"side": "Buy"}),
        ((1001, "userId"), {"userId": None}),
        ((1010, "XYZ"), {"instrument": "HALTED"}),
        ((1011, "Permission"), {"instrument": "TIGHT", "processBefore": 1}),
        ((1002, "in use"), {"mpOrderId": fresh_id}),
        ((1001, "expiryDate"), {"timeInForce": "GAA", "expiryDate": None}),
        ((3007, "processBefore"), {"processBefore": None}),
        ((1031, "GAA"), {"timeInForce": "GTC"}),
        ((1005, "Price"), {"price": "9.01"}),
        ((1005, "Quantity"), {"quantity": "100.5"}),
        ((1006, "Maximum"), {"quantity": 1}),
        ((1014, "tick"), {"price": 9}),
        ((1012, "minPrice"), {"price": 10}),
        ((1013, "Minimum"), {"price": 90}),
    ]:
        code, message = get_rejection(erin.call, "placeOrder", **order)
        assert code == expected[0] and expected[1] in message, (expected, message)
        order |= correction
    assert get_rejection(erin.call, "placeOrder", **order) == (3001, "Too many open orders")
    erin.cancel(open_ids[0], "TIGHT")
    assert expect_rejection(erin.call, "placeOrder", **order).code == 1017
    assert erin.call("placeOrder", **order | {"price": 99})["orderStatus"] == "Pending"


def test_the_rate_limit_is_checked_after_the_permission_and_before_the_fields(new_exchange):
    exchange = new_exchange(limits={"trading_per_minute": 1})
    exchange.alice.buy(1, 1)
    rejection = expect_rejection(exchange.alice.call, "placeOrder")
    assert (rejection.code, rejection.frame["errorType"]) == (429, "429")
    assert expect_rejection(exchange.alice.call, "admin/halt").code == 1008


def test_times_are_checked_before_the_market_state_and_the_state_before_the_order_id(venue):
    replace = {"instrument": "HALTED", "orderId": 0, "quantity": "1.00001", "price": 1}
    assert expect_rejection(venue.alice.call, "replaceOrder", **replace, timeInForce="GTD", expiryDate=1).code == 1001
    assert expect_rejection(venue.alice.call, "replaceOrder", **replace).code == 1009
    assert expect_rejection(venue.alice.call, "replaceOrder", **replace | {"instrument": "BTC"}).code == 1100


def test_a_retried_order_gets_the_first_ones_id_regardless_of_later_events(venue):
    order = build_order_fields("Buy", 1, 100)
    order_id = venue.alice.call("placeOrder", **order)["orderId"]
    venue.bob.sell(1, 100)
    for symbol in ("BTC", "ETH", "CLOSED"):
        rejection = expect_rejection(venue.alice.call, "placeOrder", **order | {"instrument": symbol})
        assert (rejection.code, rejection.details["orderId"]) == (1002, order_id)
    assert venue.bob.call("placeOrder", **order)["orderId"] > order_id


@pytest.mark.parametrize("cleanly", [True, False])
def test_an_mp_order_id_is_held_while_open_then_for_a_day_or_the_window(new_exchange, cleanly):
    exchange = new_exchange(venue={"mp_order_id_window": 2})
    exchange.alice.buy(1, 1, mpOrderId=0)
    for number in (1, 2, 3):
        exchange.alice.buy(1, mpOrderId=number)
    exchange.restart(cleanly).advance(86_399)
    assert [expect_rejection(exchange.alice.buy, 1, 1, mpOrderId=number).code for number in (0, 2, 3)] == [1002] * 3
    exchange.alice.buy(1, 1, mpOrderId=1)
    exchange.advance(1)
    exchange.alice.buy(1, 1, mpOrderId=3)
    assert expect_rejection(exchange.alice.buy, 1, 1, mpOrderId=0).code == 1002


def test_a_number_within_a_millionth_of_a_step_is_that_step(venue):
    venue.alice.buy(0.1 + 0.2, "99.99999999")
    assert venue.alice.book() == [("Buy", Decimal("0.3"), 100)]
    assert expect_rejection(venue.alice.buy, 1, "99.99999998").code == 1005


def test_prices_may_be_zero_or_negative_where_min_price_allows(venue):
    depth = venue.carol.subscribe("orderBookDepth", instruments=["SIGNED"])
    venue.alice.sell(1, "-1.5", instrument="SIGNED")
    venue.alice.sell(1, 0, instrument="SIGNED")
    order_id = venue.bob.buy(2, 0, instrument="SIGNED")
    assert select_fields(depth.take()[2:], "executedPrice") == [Decimal("-1.5"), 0]
    assert venue.bob.get_latest_report(order_id)["filledPrice"] == Decimal("-0.75")


def test_a_market_order_is_valued_at_the_fills_that_it_would_get(venue):
    assert venue.bob.get_latest_report(venue.bob.buy(100, instrument="TIGHT"))["orderStatus"] == "Stopped"
    for _ in range(2):
        venue.alice.sell(30, 100, instrument="TIGHT")
    assert get_rejection(venue.bob.buy, 51, instrument="TIGHT") == (1013, "Maximum order value is 5000")
    assert venue.bob.get_latest_report(venue.bob.buy(50, instrument="TIGHT"))["orderStatus"] == "Filled"


def test_max_depth_stops_only_a_new_level_behind_the_best(venue):
    for price in (100, 98, 98, 99, 101, 98):
        venue.alice.buy(1, price, instrument="TIGHT")
    assert expect_rejection(venue.alice.buy, 1, "99.5", instrument="TIGHT").code == 1017
    venue.alice.sell(1, 150, instrument="TIGHT")


def test_a_replaced_order_does_not_count_against_the_open_orders(venue):
    order_id, _other = (venue.erin.buy(1, 1, instrument="ETH") for _ in range(2))
    assert expect_rejection(venue.erin.buy, 1, 1, instrument="ETH").code == 3001
    venue.erin.call("replaceOrder", instrument="ETH", orderId=order_id, quantity=2, price=2)
    assert venue.erin.book("ETH") == [("Buy", 2, 2), ("Buy", 1, 1)]
