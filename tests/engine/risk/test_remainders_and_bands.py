from decimal import Decimal as D

import pytest

from orderwire.protocol.errors import Rejection
from support.harness.margin_venue import MarginVenue
from support.harness.trading import build_peg_fields, build_perpetual, build_stop_fields


@pytest.fixture
def drifted_venue():
    """Returns a venue with a mark of 100, whose reference price three minimal trades have moved to 133."""
    venue = MarginVenue(build_perpetual(price_band_percent=10, circuit_breaker={"percent": 5, "action": "halt"}))
    for price in (110, 121, 133):
        venue.trade("alice", "bob", "0.0001", price)
        venue.send("resume", instrument="BTC")
    return venue


def test_an_order_near_the_mark_passes_the_band_and_stays_active(drifted_venue):
    bid, ask = drifted_venue.place("carol", "Buy", 1, 100), drifted_venue.place("carol", "Sell", 1, 110)
    pegged = drifted_venue.place("dave", "Buy", 1, **build_peg_fields("BestBid"), orderType="Limit", timeInForce="GTC")
    with pytest.raises(Rejection, match="priceBand"):
        drifted_venue.place("carol", "Sell", 1, 111)
    drifted_venue.set_prices(reference=140)
    assert {drifted_venue.get_final_status(order) for order in (bid, ask, pegged)} == {("Active", None)}
    drifted_venue.set_prices(mark=80)
    assert drifted_venue.get_final_status(pegged) == ("Parked", None)


def test_a_stop_near_the_mark_fills_up_to_the_edge_of_the_marks_band(drifted_venue):
    drifted_venue.place("carol", "Sell", 1, 105)
    drifted_venue.place("carol", "Sell", 1, 125)
    drifted_venue.place("dave", "Buy", 2, **build_stop_fields(100, triggerSignal="Mark"))
    assert drifted_venue.get_position("dave") == 1


def test_keeping_or_lowering_leverage_leaves_added_margin_and_raising_it_does_not():
    venue = MarginVenue(build_perpetual())
    venue.update_instrument("alice", marginMode="Isolated")
    venue.trade("alice", "bob", 10)
    venue.send("adjustMargin", "alice", instrument="BTC", amount=400)
    margins = []
    for leverage in (10, 8, 1, 5):
        venue.update_instrument("alice", leverage=leverage)
        margins.append(venue.get_isolated_margin("alice"))
    assert margins == [500, 500, 1000, 200]


@pytest.fixture
def remainder_venue():
    venue = MarginVenue(build_perpetual(min_order_value=5, min_quantity="0.05"))
    venue.trade("alice", "bob", "0.13")
    venue.trade("bob", "alice", "0.1")
    venue.place("carol", "Buy", 1, 100)
    return venue


@pytest.mark.parametrize(("quantity", "price"), [("0.03", 100), ("0.03", None), ("0.04", 100), (5, None)])
def test_a_remainder_below_the_minimums_can_be_closed_in_full(remainder_venue, quantity, price):
    remainder_venue.place("alice", "Sell", quantity, price, reduceOnly=True)
    assert remainder_venue.get_position("alice") == 0


def test_an_order_that_closes_a_small_remainder_can_be_repriced(remainder_venue):
    order = remainder_venue.place("alice", "Sell", "0.03", 101, reduceOnly=True)
    remainder_venue.send("amendOrder", "alice", instrument="BTC", orderId=order, price=100)
    assert remainder_venue.get_position("alice") == 0


@pytest.mark.parametrize(("quantity", "reduce_only"), [("0.02", True), ("0.03", False)])
def test_the_minimums_apply_to_all_other_orders(remainder_venue, quantity, reduce_only):
    with pytest.raises(Rejection, match="Minimum order quantity"):
        remainder_venue.place("alice", "Sell", quantity, 100, reduceOnly=reduce_only)
    assert remainder_venue.get_position("alice") == D("0.03")
