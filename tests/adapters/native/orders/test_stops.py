"""Exberry's stop order rules in continuous trading. ../phases covers auctions and circuit breakers."""

import pytest

from support.harness.peer import build_order_fields, expect_rejection, select_fields
from support.harness.responses import filter_by_type, get_final_status, get_trades, get_venue_time
from support.harness.trading import build_stop_fields


@pytest.fixture
def depth(venue):
    """Sets the last price to 100 and returns a depth subscription."""
    venue.trade_at(100)
    return venue.reader.subscribe("orderBookDepth", instruments=["BTC"])


@pytest.mark.parametrize(
    ("side", "near_price", "stop_price", "limit"), [("Buy", "104.99", 105, 90), ("Sell", 96, 95, 110)]
)
def test_a_stop_is_unpublished_until_a_trade_reaches_its_price(venue, depth, side, near_price, stop_price, limit):
    order_id = venue.alice.place(side, 1, **build_stop_fields(stop_price, limit))
    assert depth.take() == [] and venue.alice.book() == []
    venue.trade_at(near_price)
    assert select_fields(venue.alice.open_orders(), "status", "orderStatus") == [("Suspended", "Suspended")]
    venue.trade_at(stop_price)
    assert select_fields(venue.alice.get_reports(order_id), "messageType", "orderStatus", "orderType") == [
        ("Suspended", "Suspended", "StopLimit"),
        ("Add", "Active", "StopLimit"),
    ]
    assert select_fields(depth.take()[-1:], "messageType", "orderId", "price") == [("Add", order_id, limit)]
    fields = {"instrument": "BTC", "orderId": order_id, "quantity": "0.5"}
    assert expect_rejection(venue.alice.call, "modifyOrder", **fields).code == 1019
    assert expect_rejection(venue.alice.call, "replaceOrder", price=limit, **fields).code == 1019


def test_a_stop_that_is_already_met_enters_immediately(venue, depth):
    venue.bob.sell(1, 102)
    order_id = venue.alice.buy(1, **build_stop_fields(100))
    assert select_fields(venue.alice.get_reports(order_id), "messageType", "lastFilledPrice") == [("Executed", 102)]


def test_a_stop_waits_where_nothing_has_traded_since_the_market_opened(new_exchange):
    exchange = new_exchange(
        [{"symbol": "BTC", "price_precision": 0, "quantity_precision": 0, "calendar": "day"}],
        calendars=[{"name": "day", "open": "08:00", "close": "17:00"}],
    )
    assert get_final_status(exchange.alice, exchange.alice.sell(1, **build_stop_fields(90))) == ("Suspended", None)
    exchange.trade_at(100)
    exchange.advance(86_400)
    assert get_final_status(exchange.alice, exchange.alice.buy(1, **build_stop_fields(95))) == ("Suspended", None)


def test_without_a_calendar_yesterdays_last_price_still_counts(exchange):
    exchange.trade_at(100)
    exchange.advance(86_400)
    assert get_final_status(exchange.restart().alice, exchange.alice.buy(1, **build_stop_fields(95, 90))) == (
        "Active",
        None,
    )


def test_a_quote_does_not_trigger_a_stop(venue, depth):
    order_id = venue.alice.buy(1, **build_stop_fields(105))
    venue.bob.sell(1, 106)
    assert get_final_status(venue.alice, order_id) == ("Suspended", None)


def test_a_cancelled_stop_never_triggers(venue, depth):
    order_id = venue.alice.buy(1, **build_stop_fields(105))
    venue.alice.cancel(order_id)
    venue.bob.sell(1, 107)
    venue.trade_at(106)
    assert get_trades(depth) == [(1, 106)]
    assert get_final_status(venue.alice, order_id) == ("Cancelled", "CancelRequest")


def test_a_stop_enters_after_the_whole_taker_even_if_the_price_has_moved_back(venue, depth):
    order_id = venue.alice.sell(1, **build_stop_fields(99))
    for price in (99, 103):
        venue.bob.sell(1, price)
    venue.carol.buy(3, 103)
    assert get_trades(depth) == [(1, 99), (1, 103), (1, 103)]
    assert get_final_status(venue.alice, order_id) == ("Filled", None)


def test_chained_stops_trigger_within_the_one_command(venue, depth):
    for price in (101, 102, 103):
        venue.bob.sell(1, price)
    venue.alice.buy(1, **build_stop_fields(101))
    venue.carol.buy(1, **build_stop_fields(102))
    venue.dave.buy(1, 101)
    assert get_trades(depth) == [(1, 101), (1, 102), (1, 103)]


def test_stops_enter_oldest_first_and_those_that_they_trigger_queue_behind(venue, depth):
    for price in (102, 103, 104, 105):
        venue.bob.sell(1, price)
    chained, older, newer = (venue.alice.buy(1, **build_stop_fields(price)) for price in (103, 102, 101))
    taker = venue.dave.buy(1, 102)
    assert select_fields(filter_by_type(depth.take(), "Executed"), "takerOrderId") == [taker, older, newer, chained]


def test_a_cascade_longer_than_the_interpreters_stack_finishes(exchange):
    length = 1500
    for step in range(1, length + 1):
        exchange.bob.send("placeOrder", sid=1, **build_order_fields("Sell", 1, 100 + step))
        exchange.alice.send("placeOrder", sid=1, **build_order_fields("Buy", 1, **build_stop_fields(99 + step)))
    assert exchange.bob.call("ping") == exchange.alice.call("ping")
    exchange.trade_at(100)
    assert exchange.carol.book() == [] and exchange.alice.open_orders() == []


def test_a_gtd_stop_limit_expires_without_entering_the_book(venue, depth):
    order_id = venue.alice.buy(
        1, **build_stop_fields(105, 105), timeInForce="GTD", expiryDate=get_venue_time(venue) + 5
    )
    venue.advance(5)
    assert get_final_status(venue.alice, order_id) == ("Expired", "Expiration")
    assert depth.take() == []


@pytest.mark.parametrize(("time_in_force", "status", "filled"), [("IOC", "PartiallyFilled", 1), ("FOK", "Stopped", 0)])
def test_a_triggered_stop_keeps_its_time_in_force(venue, depth, time_in_force, status, filled):
    order_id = venue.alice.buy(2, **build_stop_fields(101), timeInForce=time_in_force)
    venue.bob.sell(1, 102)
    venue.trade_at(101)
    fields = "orderStatus", "cancelReason", "filledQuantity"
    assert select_fields([venue.alice.get_latest_report(order_id)], *fields) == [(status, "ImmediateOrder", filled)]
