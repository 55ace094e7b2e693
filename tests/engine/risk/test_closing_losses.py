"""Closing orders. The mark is 100 and leverage 10. Maintenance margin is 5% on BTC and 1% on ETH."""

from decimal import Decimal as D

import pytest

from orderwire.engine.model.events import Report
from support.harness.margin_venue import HOUR, MarginVenue, expect_rejection
from support.harness.trading import build_perpetual

ACTIVE, FILLED, LIQUIDATED = ("Active", None), ("Filled", None), ("Rejected", "Liquidation")
SIDES = {1: ("Buy", "Sell"), -1: ("Sell", "Buy")}  # by the position's sign: the opening side and the closing side


def create_venue(balance=2000, sign=1, symbols=("BTC", "ETH"), **options):
    """Returns a venue in which alice holds 100 of each symbol, which need an initial margin of 1,000 each."""
    instruments = [build_perpetual(), build_perpetual("ETH", maintenance_margin_percent=1), build_perpetual("SOL")]
    venue = MarginVenue(*instruments, alice=balance, **options)
    for symbol in symbols:
        venue.trade(*("alice", "bob")[::sign], 100, instrument=symbol)
    return venue


def place_stop(venue, side, quantity=100, price=None, **fields):
    """Places a stop order for alice that triggers when the mark moves by 1 against her position."""
    order_type, stop_price = "Stop" if price is None else "StopLimit", 99 if side == "Sell" else 101
    return venue.place(
        "alice", side, quantity, price, orderType=order_type, stopPrice=stop_price, triggerSignal="Mark", **fields
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("order_kind", ["resting", "limit", "market", "reduce-only", "auction", "amend"])
@pytest.mark.parametrize(("balance", "quantity", "max_loss"), [(2000, 100, 10), (2500, 100, 15), (2500, 50, 20)])
def test_a_close_loses_at_most_its_margin_plus_the_free_equity(sign, order_kind, balance, quantity, max_loss):
    venue, (opening_side, closing_side) = create_venue(balance, sign), SIDES[sign]
    if order_kind == "auction":
        venue.send("startAuction", instrument="BTC")
    order_id = venue.place("alice", closing_side, quantity, 100 + sign) if order_kind == "amend" else None

    def close_position(price):
        if order_kind == "amend":
            return venue.send("amendOrder", "alice", instrument="BTC", orderId=order_id, price=price)
        if order_kind != "resting":
            venue.place("bob", opening_side, quantity, price)
        limit_price = None if order_kind == "market" else price
        return venue.place("alice", closing_side, quantity, limit_price, reduceOnly=order_kind == "reduce-only")

    worst_price = 100 - sign * max_loss
    assert expect_rejection(close_position, worst_price - sign * D("0.01")).code == 2004
    close_position(worst_price)
    if order_kind == "auction":
        venue.send("endAuction", instrument="BTC")
    elif order_kind in ("resting", "amend"):
        venue.place("bob", opening_side, quantity, worst_price)
    assert venue.get_position("alice") == sign * (100 - quantity)
    assert venue.get_balance("alice") == 10 * (200 - quantity)


def test_rules_2_let_a_close_take_the_margin_of_another_position():
    venue = create_venue(rules=2)
    venue.trade("bob", "alice", 100, 84)
    assert venue.get_position("alice", "ETH") == 100
    assert venue.get_balance("alice") == 400


@pytest.mark.parametrize("isolated_symbol", ["BTC", "ETH"])
def test_a_close_cannot_reach_the_margin_across_an_isolated_position(isolated_symbol):
    venue = create_venue()
    venue.send("setLeverage", "alice", instrument=isolated_symbol, marginMode="Isolated")
    assert expect_rejection(venue.place, "alice", "Sell", 100, "89.99").code == 2004
    venue.trade("bob", "alice", 100, 90)
    assert venue.get_balance("alice") == 1000


def test_a_lower_leverage_on_the_closed_position_allows_no_larger_loss():
    venue = create_venue(6000)
    venue.update_instrument("alice", leverage=2)
    venue.set_prices("ETH", mark=80)
    assert expect_rejection(venue.place, "alice", "Sell", 100, "67.99").code == 2004
    venue.trade("bob", "alice", 100, 68)


def test_a_lower_leverage_on_another_position_keeps_its_margin():
    venue = create_venue(6000)
    venue.send("setLeverage", "alice", instrument="ETH", leverage=2)
    assert expect_rejection(venue.place, "alice", "Sell", 100, "89.99").code == 2004


def test_resting_closes_share_the_free_equity_within_and_across_instruments():
    venue = create_venue(3600, symbols=("BTC", "ETH", "SOL"))
    venue.place("alice", "Sell", 50, 86)
    venue.place("alice", "Sell", 50, 86)
    assert expect_rejection(venue.place, "alice", "Sell", 100, "87.99", instrument="SOL").code == 2004
    assert venue.get_final_status(venue.place("alice", "Sell", 100, 88, instrument="SOL")) == ACTIVE


def test_a_resting_close_is_cancelled_when_another_mark_takes_the_free_equity():
    venue = create_venue(2500)
    order_id = venue.place("alice", "Sell", 100, 85)
    venue.set_prices("ETH", mark="99.99")
    assert venue.get_final_status(order_id) == LIQUIDATED


def test_a_resting_close_is_cancelled_when_a_second_position_opens():
    venue = create_venue(symbols=["BTC"])
    venue.place("alice", "Buy", 100, 100, instrument="ETH")
    order_id = venue.place("alice", "Sell", 100, 87)
    venue.place("bob", "Sell", 100, 100, instrument="ETH")
    assert venue.get_final_status(order_id) == LIQUIDATED
    assert venue.get_position("alice", "ETH") == 100


def test_a_resting_close_is_cancelled_when_it_would_take_the_margin_of_the_rest_of_its_position():
    venue = create_venue(1500, symbols=["BTC"])
    order_id = venue.place("alice", "Sell", 20, 85)
    venue.set_prices(mark=100, index=99)
    venue.wait(5 * 8 * HOUR)  # each funding payment takes 75 of the free equity of 500, and the order needs 100
    assert venue.get_final_status(order_id) == ACTIVE
    venue.wait(8 * HOUR)
    assert venue.get_final_status(order_id) == LIQUIDATED


def test_closes_covered_by_their_released_margin_rest_without_free_equity():
    venue = create_venue()
    order_ids = [venue.place("alice", "Sell", 1, price) for price in (90, 95, "99.99")]
    venue.set_prices("ETH", mark=95)
    assert [venue.get_final_status(order_id) for order_id in order_ids] == [ACTIVE] * 3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("has_limit_price", [False, True])
@pytest.mark.parametrize("has_take_profit", [False, True])
def test_a_stop_loss_fills_near_the_mark_without_free_margin(sign, has_limit_price, has_take_profit):
    venue, (opening_side, closing_side) = create_venue(sign=sign), SIDES[sign]
    take_profit_id = venue.place("alice", closing_side, 100, 100 + sign * 10) if has_take_profit else None
    stop_id = place_stop(venue, closing_side, price=100 - sign * 50 if has_limit_price else None)
    venue.place("bob", opening_side, 100, 100 - sign * 2)
    venue.set_prices(mark=100 - sign)
    assert venue.get_final_status(stop_id) == FILLED
    assert venue.get_position("alice") == 0
    if has_take_profit:  # it would open a position that the account has no margin for
        assert venue.get_final_status(take_profit_id) == LIQUIDATED


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("symbols", [["BTC"], ["BTC", "ETH"]])
@pytest.mark.parametrize(("rules", "remaining_quantity"), [(2, 100), (3, 30)])
def test_a_stop_loss_in_a_thin_book_fills_as_far_as_the_account_can_pay(sign, symbols, rules, remaining_quantity):
    venue = create_venue(1000 * len(symbols), sign, symbols, rules=rules)
    opening_side, closing_side = SIDES[sign]
    place_stop(venue, closing_side, reduceOnly=True)
    venue.place("bob", opening_side, 70, 100 - sign * 2)
    venue.place("bob", opening_side, 30, 100 - sign * 90)
    venue.set_prices(mark=100 - sign)
    last_report = [event for event in venue.events if isinstance(event, Report)][-1]
    assert (last_report.reason, last_report.error_code) == ("InjectionRejected", 2004)
    assert venue.get_position("alice") == sign * remaining_quantity


def test_a_stop_loss_cannot_take_the_margin_of_another_position():
    venue = create_venue()
    place_stop(venue, "Sell")
    venue.place("bob", "Buy", 100, 84)
    venue.set_prices(mark=99)
    assert venue.get_position("alice") == 100


def test_an_immediate_close_is_checked_against_its_fills_not_its_limit_price_or_a_resting_close():
    venue = create_venue(1000, symbols=["BTC"])
    venue.place("bob", "Buy", 40, 89)
    venue.place("alice", "Sell", 100, 90)
    assert venue.get_final_status(venue.place("alice", "Sell", 100, 99, timeInForce="IOC")) == (
        "Stopped",
        "ImmediateOrder",
    )
    assert expect_rejection(venue.place, "alice", "Sell", 100, 50, timeInForce="IOC").code == 2004
    venue.send("massCancel", "alice", instrument="BTC")
    venue.send("massCancel", "bob", instrument="BTC")
    venue.place("bob", "Buy", 40, 99)
    venue.place("alice", "Sell", 100, 50, timeInForce="IOC")
    assert venue.get_position("alice") == 60


def test_rules_2_reject_a_close_for_its_limit_price_or_for_a_resting_order():
    venue = create_venue(rules=2)
    venue.place("bob", "Buy", 100, 99)
    assert expect_rejection(venue.place, "alice", "Sell", 100, 50).code == 2004
    venue.place("alice", "Sell", 100, 110)
    assert expect_rejection(venue.place, "alice", "Sell", 100).code == 2000


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
@pytest.mark.parametrize("rules", [2, 3])
def test_a_reversal_needs_initial_margin_for_the_position_that_it_opens(mode, rules):
    venue = create_venue(1000, symbols=["BTC"], rules=rules)
    venue.update_instrument("alice", marginMode=mode)
    venue.set_prices(mark=96)
    venue.place("bob", "Buy", 200, 96)
    if rules == 3:
        assert (
            expect_rejection(venue.place, "alice", "Sell", 200, 96).message
            == "Insufficient balance: 360 USD are missing"
        )
    venue.place("alice", "Sell", 200 if rules == 2 else 162, 96)
    assert venue.get_position("alice") == (-100 if rules == 2 else -62)
