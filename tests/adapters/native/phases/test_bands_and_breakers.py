import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import expect_rejection, select_fields
from support.harness.responses import get_final_status, get_phases, get_rejection, get_ticker, get_trades
from support.harness.trading import build_stop_fields

OUTSIDE_BAND = (1012, "Price breaches priceBand of 10")


@pytest.fixture
def exchange(new_exchange):
    return new_exchange([build_instrument(reference_price=100, price_band_percent=10)])


def set_reference_price(exchange, price):
    exchange.operator.call("admin/setPrices", instrument="BTC", referencePrice=price)


def start_with_breaker(new_exchange, **breaker):
    """Starts an exchange with `breaker`, asks for 1 at 104 to 107, and alice's buy stop for 1 at 105."""
    exchange = new_exchange([build_instrument(reference_price=100, circuit_breaker={"percent": 5, **breaker})])
    for price in (104, 105, 106, 107):
        exchange.bob.sell(1, price)
    return exchange, exchange.alice.buy(1, **build_stop_fields(105)), exchange.alice.subscribe("orderBookDepth")


def test_a_limit_price_may_lie_on_the_band_and_not_beyond_it(exchange):
    alice = exchange.alice
    order_id = alice.buy(1, 90)
    alice.sell(1, 110)
    for side in ("Buy", "Sell"):
        for price in ("89.99", "110.01"):
            assert get_rejection(alice.place, side, 1, price) == OUTSIDE_BAND
    assert (
        get_rejection(alice.call, "replaceOrder", instrument="BTC", orderId=order_id, quantity=1, price=89)
        == OUTSIDE_BAND
    )


def test_osta_012_a_market_order_beyond_the_band_is_rejected_whole_and_a_triggered_one_fills_up_to_it(exchange):
    for price in (104, 110):
        exchange.bob.sell(1, price)
    set_reference_price(exchange, 95)
    assert get_rejection(exchange.alice.buy, 2) == OUTSIDE_BAND
    order_id = exchange.alice.buy(2, **build_stop_fields(100))
    exchange.trade_at(100)
    assert select_fields([exchange.alice.get_latest_report(order_id)], "orderStatus", "filledPrice") == [
        ("PartiallyFilled", 104)
    ]
    assert exchange.alice.book() == [("Sell", 1, 110)]


@pytest.mark.parametrize(("reference", "cancelled_price"), [(85, 95), (120, 105)])
def test_a_moved_reference_cancels_bids_above_the_band_and_asks_below_it(exchange, reference, cancelled_price):
    orders = {price: exchange.alice.place("Buy" if price < 100 else "Sell", 1, price) for price in (90, 95, 105, 110)}
    set_reference_price(exchange, reference)
    assert get_final_status(exchange.alice, orders[cancelled_price]) == ("Rejected", "PriceBand")
    assert {row[2] for row in exchange.alice.book()} == orders.keys() - {cancelled_price}


def test_a_triggered_limit_is_checked_against_the_band_again(exchange):
    order_id = exchange.alice.buy(1, **build_stop_fields(101, 110))
    set_reference_price(exchange, 95)
    exchange.trade_at(101)
    fields = "orderStatus", "cancelReason", "errorCode"
    assert select_fields([exchange.alice.get_latest_report(order_id)], *fields) == [
        ("Rejected", "InjectionRejected", 1012)
    ]


def test_trades_move_the_reference_only_when_the_day_closes_on_one(exchange):
    exchange.trade_at(108)
    assert get_rejection(exchange.alice.buy, 1, 111) == OUTSIDE_BAND
    exchange.advance(86_400)
    exchange.alice.buy(1, "118.8")
    set_reference_price(exchange, 115)
    exchange.advance(86_400)
    assert get_ticker(exchange)["referencePrice"] == 115


def test_a_breaker_lets_the_order_complete_then_halts_and_its_stops_wait_for_a_new_trigger(new_exchange):
    exchange, stop_id, depth = start_with_breaker(new_exchange, action="halt", seconds=60)
    exchange.dave.buy(1)
    assert get_ticker(exchange)["status"] == "Trading"
    exchange.dave.buy(2)
    assert get_trades(depth) == [(1, 104), (1, 105), (1, 106)]
    assert select_fields([get_ticker(exchange)], "status", "referencePrice") == [("Halted", 106)]
    exchange.restart(cleanly=True).advance(59)
    assert expect_rejection(exchange.dave.buy, 1).code == 1009
    exchange.advance(1)
    assert get_final_status(exchange.alice, stop_id) == ("Suspended", None)
    exchange.trade_at(106)
    assert get_final_status(exchange.alice, stop_id) == ("Filled", None)


def test_a_halt_without_seconds_waits_for_the_operator_and_a_fall_trips_it_too(new_exchange):
    exchange, _stop_id, _depth = start_with_breaker(new_exchange, action="halt")
    exchange.trade_at("95.01")
    exchange.trade_at(95)
    exchange.advance(7 * 86_400)
    assert expect_rejection(exchange.dave.buy, 1).code == 1009
    exchange.operator.call("admin/resume", instrument="BTC")
    assert get_ticker(exchange)["status"] == "Trading"


@pytest.mark.parametrize("requests", [["halt"], ["resume", "halt"]])
def test_a_breakers_timer_does_not_lift_the_operators_halt(new_exchange, requests):
    exchange, _stop_id, _depth = start_with_breaker(new_exchange, action="halt", seconds=60)
    exchange.dave.buy(2)
    for name in requests:
        exchange.operator.call(f"admin/{name}", instrument="BTC")
    exchange.advance(60)
    assert get_ticker(exchange)["status"] == "Halted"


def test_after_a_breakers_auction_the_stops_that_tripped_it_enter(new_exchange):
    exchange, stop_id, depth = start_with_breaker(new_exchange, action="auction", seconds=120)
    exchange.dave.buy(2)
    assert get_phases(depth) == ["AuctionCall"]
    exchange.dave.buy(1, 106)
    exchange.restart(cleanly=True).advance(119)
    assert get_final_status(exchange.alice, stop_id) == ("Suspended", None)
    depth = exchange.alice.subscribe("orderBookDepth")
    exchange.advance(1)
    assert get_trades(depth) == [(1, 106), (1, 107)]
    assert select_fields([exchange.alice.get_latest_report(stop_id)], "orderStatus", "tradingMode") == [
        ("Filled", "CT")
    ]
