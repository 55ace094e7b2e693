import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import expect_rejection, select_fields
from support.harness.responses import (
    DepthReader,
    filter_by_type,
    get_final_status,
    get_phases,
    get_rejection,
    get_ticker,
    get_trades,
)
from support.harness.trading import build_stop_fields, call_admin

INDICATIVE_FIELDS = "indicativePrice", "pairedQuantity", "imbalanceQuantity", "imbalanceSide"


def start_with_auctions(new_exchange, *auctions):
    """Starts an exchange at 08:00, with trading hours of 09:00 to 17:00 and the scheduled `auctions`."""
    calendar = {"name": "day", "open": "09:00", "close": "17:00", "auctions": list(auctions)}
    return new_exchange([build_instrument(calendar="day")], calendars=[calendar])


def test_an_auction_uncrosses_at_one_price_by_priority_and_the_older_order_is_the_maker(exchange):
    alice, bob, depth = exchange.alice, exchange.bob, exchange.carol.subscribe("orderBookDepth")
    carried_over = alice.buy(4, 100)
    call_admin(exchange, "startAuction")
    low_ask, high_bid, late_bid, high_ask = bob.sell(5, 98), alice.buy(3, 103), alice.buy(4, 100), bob.sell(3, 100)
    call_admin(exchange, "endAuction")

    messages = depth.take()
    assert select_fields(
        filter_by_type(messages, "Executed"), "makerOrderId", "takerOrderId", "executedQuantity", "executedPrice"
    ) == [
        (low_ask, high_bid, 3, 100),
        (carried_over, low_ask, 2, 100),
        (carried_over, high_ask, 2, 100),
        (late_bid, high_ask, 1, 100),
    ]
    assert select_fields(filter_by_type(messages, "InstrumentStatus"), "marketStatus") == ["AuctionCall", "Opened"]
    assert DepthReader().follow(messages).get_rows() == [(late_bid, "Buy", 3, 100)]
    assert select_fields(map(alice.get_latest_report, (carried_over, high_bid)), "marketModel", "tradingMode") == [
        ("T", "UA"),
        ("UA", "UA"),
    ]
    assert get_ticker(exchange)["referencePrice"] == 100


def test_indicative_values_are_market_data(exchange):
    anonymous = exchange.connect()
    stream = anonymous.subscribe("marketdata/indicativePrice", symbol="BTC")
    call_admin(exchange, "startAuction")
    assert select_fields([stream.next()], *INDICATIVE_FIELDS) == [(0, 0, 0, "NA")]
    exchange.alice.buy(3, 100)
    assert stream.next()["bestBuyQuantity"] == 3
    exchange.bob.sell(2, 100)
    assert select_fields([stream.next()], *INDICATIVE_FIELDS) == [(100, 2, 1, "Buy")]
    assert expect_rejection(anonymous.subscribe, "marketdata/indicativePrice", symbol="XYZ").code == 3

    exchange.document["participants"][2]["keys"][0]["permissions"] = ["trade"]
    exchange.reload()
    without_read = exchange.carol.subscribe("marketdata/indicativePrice", symbol="BTC")
    without_read.next()
    exchange.document["venue"] = {"public_market_data": False}
    exchange.reload()
    assert expect_rejection(without_read.next).code == 1008


def test_indicative_values_are_live_only_and_sent_when_they_change(exchange):
    depth = exchange.carol.subscribe("orderBookDepth")

    def take_indicative_values():
        messages = filter_by_type(depth.take(), "AuctionIndicativeEP")
        assert not any({"trackingNumber", "eventId"} & message.keys() for message in messages)
        return select_fields(messages, *INDICATIVE_FIELDS)

    call_admin(exchange, "startAuction")
    assert take_indicative_values() == [(0, 0, 0, "NA")]
    exchange.alice.buy(5, 101)
    assert take_indicative_values() == [(0, 0, 0, "NA")]  # with a new best bid
    for side, quantity, price, expected in [
        ("Sell", 3, 100, [(101, 3, 2, "Buy")]),
        ("Sell", 1, 150, []),
        ("Sell", 2, 100, [(100, 5, 0, "None")]),
        ("Sell", 4, 100, [(100, 5, 4, "Sell")]),
    ]:
        exchange.bob.place(side, quantity, price)
        assert take_indicative_values() == expected
    exchange.alice.buy(1, 101)
    assert select_fields([depth.next(), depth.next()], "pairedQuantity") == [None, 6]  # sent without a preceding ping
    call_admin(exchange, "endAuction")
    assert not filter_by_type(exchange.dave.subscribe("orderBookDepth", trackingNumber=0).take(), "AuctionIndicativeEP")


def test_the_crossing_pause_lies_between_the_call_and_the_trades(exchange):
    depth = exchange.carol.subscribe("orderBookDepth")
    call_admin(exchange, "startAuction", seconds=60, crossingSeconds=10)
    exchange.alice.buy(1, 100)
    exchange.bob.sell(1, 100)
    exchange.advance(69)
    assert (
        get_phases(depth) == ["AuctionCall", "AuctionCrossing"] and get_ticker(exchange)["status"] == "AuctionCrossing"
    )
    assert expect_rejection(call_admin, exchange, "endAuction").code == 3002
    exchange.advance(1)
    assert get_trades(depth) == [(1, 100)]


def test_osta_008_wash_trades_are_allowed_at_the_uncrossing(exchange):
    call_admin(exchange, "startAuction")
    orders = exchange.alice.buy(1, 100), exchange.alice.sell(1, 100)
    call_admin(exchange, "endAuction")
    assert [get_final_status(exchange.alice, order_id) for order_id in orders] == [("Filled", None)] * 2


def test_icebergs_count_whole_and_leave_nothing_crossed(exchange):
    depth = exchange.carol.subscribe("orderBookDepth")
    call_admin(exchange, "startAuction")
    bid = exchange.alice.buy(30, 101, displayQuantity=5)
    exchange.bob.sell(20, 99, displayQuantity=5)
    call_admin(exchange, "endAuction")
    messages = depth.take()
    assert select_fields(filter_by_type(messages, "Executed"), "executedQuantity", "executedPrice") == [(5, 101)] * 4
    assert DepthReader().follow(messages).get_rows() == [(bid, "Buy", 5, 101)]
    assert exchange.bob.book() == [("Buy", 5, 101)]


def test_gfn_orders_expire_when_an_auction_starts_and_gaa_orders_when_it_ends(exchange):
    alice = exchange.alice
    gfn_order = alice.buy(1, 100, timeInForce="GFN")
    call_admin(exchange, "startAuction")
    assert get_final_status(alice, gfn_order) == ("Expired", "Expiration")
    gaa_order = alice.buy(3, 100, timeInForce="GAA")
    exchange.bob.sell(1, 100)
    call_admin(exchange, "endAuction")
    assert select_fields(
        [alice.get_latest_report(gaa_order)], "orderStatus", "filledQuantity", "cancelledQuantity"
    ) == [("Expired", 1, 2)]


def test_an_auctions_price_triggers_no_stop_then_or_later(exchange):
    exchange.trade_at(100)
    earlier = exchange.alice.buy(1, **build_stop_fields(105, 1))
    call_admin(exchange, "startAuction")
    exchange.trade_at(110)
    call_admin(exchange, "endAuction")
    later = exchange.alice.buy(1, **build_stop_fields(105, 1))
    assert select_fields(exchange.alice.open_orders(), "orderId", "status") == [
        (earlier, "Suspended"),
        (later, "Suspended"),
    ]
    exchange.trade_at(110)
    assert select_fields(exchange.alice.open_orders(), "status") == ["Active", "Active"]


def test_a_stop_that_the_mark_triggers_in_an_auction_enters_when_trading_resumes(exchange):
    call_admin(exchange, "setPrices", markPrice=100)
    order_id = exchange.alice.buy(1, **build_stop_fields(105), triggerSignal="Mark")
    call_admin(exchange, "startAuction")
    exchange.bob.sell(1, 107)
    for mark in (105, 100):
        call_admin(exchange, "setPrices", markPrice=mark)
    assert get_final_status(exchange.alice, order_id) == ("Suspended", None)
    call_admin(exchange, "endAuction")
    assert select_fields([exchange.alice.get_latest_report(order_id)], "lastFilledPrice", "tradingMode") == [
        (107, "CT")
    ]


def test_only_the_issuer_trades_on_its_side_and_must_place_the_first_order(new_exchange):
    exchange = start_with_auctions(
        new_exchange, {"start": "09:00", "seconds": 60, "issuer": "alice", "issuer_side": "Buy"}
    )
    exchange.advance(3600)
    alice, bob = exchange.alice, exchange.bob
    assert get_rejection(bob.sell, 1, 100) == (1016, "Buy order was not yet placed")
    alice.cancel(alice.buy(5, 100))
    assert expect_rejection(bob.sell, 1, 100).code == 1016
    alice.buy(5, 100)
    assert expect_rejection(alice.sell, 1, 100).code == 1015
    assert expect_rejection(bob.buy, 1, 100).code == 1015
    order_id = bob.sell(1, 100)
    exchange.advance(60)
    assert select_fields([bob.get_latest_report(order_id)], "orderStatus", "marketModel", "tradingMode") == [
        ("Filled", "A", "IA")
    ]
    bob.buy(1, 1)


@pytest.mark.parametrize("scope", [{"instrument": "BTC"}, {}], ids=["halt", "suspension"])
def test_a_halt_defers_an_uncrossing_until_trading_resumes(exchange, scope):
    depth = exchange.alice.subscribe("orderBookDepth")
    call_admin(exchange, "startAuction", seconds=60)
    exchange.trade_at(100)
    exchange.operator.call("admin/halt", **scope)
    exchange.advance(600)
    assert get_trades(depth) == []
    exchange.operator.call("admin/resume", **scope)
    assert get_trades(depth) == [(1, 100)] and get_ticker(exchange)["status"] == "Trading"


def test_the_close_forces_an_uncrossing_even_in_a_halt(new_exchange):
    exchange = start_with_auctions(new_exchange)
    exchange.advance(3600)
    call_admin(exchange, "startAuction")
    exchange.trade_at(100)
    call_admin(exchange, "halt")
    depth = exchange.alice.subscribe("orderBookDepth")
    exchange.advance(to="2027-01-04T17:00:00Z")
    assert get_trades(depth) == [(1, 100)]
    exchange.advance(to="2027-01-05T09:00:00Z")
    assert select_fields([get_ticker(exchange)], "status", "closingPrice") == [("Halted", 100)]


def test_opening_and_closing_auctions_have_no_instant_of_trading_outside_them(new_exchange):
    exchange = start_with_auctions(new_exchange, {"start": "09:00", "seconds": 60}, {"start": "16:59", "seconds": 60})
    alice, depth = exchange.alice, exchange.carol.subscribe("orderBookDepth")
    exchange.advance(to="2027-01-04T12:00:00Z")
    call_admin(exchange, "setPrices", markPrice=100)
    triggered = alice.buy(1, **build_stop_fields(105), triggerSignal="Mark")
    exchange.advance(to="2027-01-04T16:59:00Z")
    call_admin(exchange, "setPrices", markPrice=105)
    exchange.bob.sell(1, 100)
    exchange.bob.sell(1, 120)
    day_order = alice.buy(2, 100, timeInForce="DAY")
    expiring = alice.buy(1, 101, timeInForce="GTD", expiryDate="2027-01-04T17:00:00Z")
    exchange.advance(60)
    assert get_phases(depth) == ["AuctionCall", "Opened", "AuctionCall", "Closed"]
    assert select_fields(
        map(alice.get_latest_report, (expiring, day_order, triggered)), "orderStatus", "filledQuantity"
    ) == [
        ("Expired", 0),
        ("Expired", 1),
        ("Suspended", 0),
    ]
    assert get_ticker(exchange)["closingPrice"] == 100
    exchange.advance(to="2027-01-05T09:01:00Z")
    assert get_final_status(alice, triggered) == ("Filled", None)


def test_a_scheduled_auction_that_was_ended_early_does_not_return_with_a_reload(new_exchange):
    exchange = start_with_auctions(new_exchange, {"start": "09:00", "seconds": 600})
    exchange.advance(3600)
    call_admin(exchange, "endAuction")
    exchange.document["instruments"].append(build_instrument("ETH"))
    exchange.reload()
    assert get_ticker(exchange)["status"] == "Trading"


def test_a_scheduled_auction_does_not_shorten_a_running_one(new_exchange):
    exchange = start_with_auctions(new_exchange, {"start": "12:00", "seconds": 60})
    exchange.advance(to="2027-01-04T11:59:00Z")
    call_admin(exchange, "startAuction", seconds=300)
    exchange.trade_at(100)
    depth = exchange.alice.subscribe("orderBookDepth")
    exchange.advance(299)
    assert get_trades(depth) == []
    exchange.advance(1)
    assert get_trades(depth) == [(1, 100)]
