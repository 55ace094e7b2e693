"""Resting orders that become unsafe after acceptance. Defaults: mark 100, leverage 10, maintenance margin 5%."""

import inspect
from unittest.mock import patch

import pytest

from orderwire.engine.model.events import Report
from orderwire.engine.money.wallet import Position
from support.harness.margin_venue import HOUR, THIN, MarginVenue, build_future, expect_rejection
from support.harness.trading import build_perpetual

ACTIVE, LIQUIDATED = ("Active", None), ("Rejected", "Liquidation")


def test_a_close_on_another_instrument_cannot_spend_what_a_resting_close_and_settlement_need():
    keys = {"price_band_percent": 10, "liquidation_slippage_percent": 0}
    venue = MarginVenue(build_future(**keys), build_perpetual("ETH", **THIN, **keys), alice=200_000, bob=200_000)
    venue.set_prices(mark=100, index=102)
    venue.trade("bob", "alice", 10_000)
    bid = venue.place("alice", "Buy", 2500, 110)
    venue.trade("alice", "bob", 100_000, instrument="ETH")
    venue.withdraw("alice", 45_000)
    venue.place("bob", "Buy", 100_000, "98.78", instrument="ETH")
    venue.place("alice", "Sell", 100_000, "98.78", instrument="ETH")
    assert venue.get_final_status(bid) == LIQUIDATED
    venue.place("bob", "Sell", 2500, 110)
    venue.wait(HOUR)
    assert venue.get_balance("alice") == 13_000
    assert venue.get_fund() == 100_000


def test_a_resting_partial_close_is_not_credited_with_the_whole_position_margin():
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), bob=1_000_000)
    venue.trade("bob", "alice", 100)
    bid = venue.place("alice", "Buy", 10, 210)
    venue.trade("alice", "bob", 1000, instrument="ETH")
    venue.withdraw("alice", 87_900)
    venue.place("bob", "Buy", 1000, 89, instrument="ETH")
    venue.place("alice", "Sell", 1000, 89, instrument="ETH")
    assert venue.get_final_status(bid) == LIQUIDATED
    venue.place("bob", "Sell", 100, 105)
    assert venue.get_forced_fills("alice") == []
    assert venue.get_fund() == 100_000


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
def test_a_close_at_the_bankruptcy_price_rests_and_can_be_filled_in_parts(mode):
    venue = MarginVenue(build_perpetual(), alice=1000)
    venue.update_instrument("alice", marginMode=mode)
    venue.trade("alice", "bob", 100)
    ask = venue.place("alice", "Sell", 100, 90)
    venue.place("bob", "Buy", 60, 90)
    assert venue.get_final_status(ask) == ACTIVE
    assert venue.get_position("alice") == 40
    assert venue.get_balance("alice") == 400


def test_an_account_that_awaits_liquidation_keeps_only_the_closes_within_its_bankruptcy_price():
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), alice=1100)
    venue.trade("alice", "bob", 100)
    venue.trade("bob", "alice", 1, instrument="ETH")
    beyond, within = venue.place("alice", "Sell", 50, 96), venue.place("alice", "Sell", 50, 99)
    venue.send("halt")
    venue.set_prices("ETH", mark=1000)
    assert (venue.get_final_status(beyond), venue.get_final_status(within)) == (LIQUIDATED, ACTIVE)


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
def test_a_close_at_a_loss_cancels_the_newest_orders_that_exceed_the_leverage(mode):
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), alice=1000)
    venue.update_instrument("alice", marginMode=mode)
    venue.trade("bob", "alice", 1, instrument="ETH")
    older, newer = venue.place("alice", "Buy", 49, 100), venue.place("alice", "Buy", 50, 100)
    venue.trade("alice", "bob", 1, 605, instrument="ETH")
    assert (venue.get_final_status(older), venue.get_final_status(newer)) == (ACTIVE, LIQUIDATED)


def test_one_sweep_cannot_fill_a_close_at_a_loss_and_the_order_that_it_displaced():
    venue = MarginVenue(build_perpetual(), alice=1000)
    venue.trade("bob", "alice", 1)
    venue.place("alice", "Buy", 90, 100)
    venue.place("alice", "Buy", 1, 595, reduceOnly=True)
    venue.place("bob", "Sell", 91, 100)
    assert venue.get_position("alice") == 0
    assert venue.get_balance("alice") == 505


def test_a_reversal_cannot_use_the_funds_that_a_resting_close_will_lose():
    venue = MarginVenue(build_perpetual(), alice=1000)
    venue.trade("alice", "bob", 100)
    venue.place("alice", "Sell", 100, 95)
    assert (
        expect_rejection(venue.place, "alice", "Sell", 100, 100).message == "Insufficient balance: 500 USD are missing"
    )
    assert venue.get_final_status(venue.place("alice", "Sell", 50, 100)) == ACTIVE


@pytest.mark.parametrize(("balance", "margin"), [(1500, 500), (1700, 700), (3000, 1000)])
def test_a_cheap_isolated_buy_takes_no_margin_that_the_cross_positions_need(balance, margin):
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), alice=balance)
    venue.update_instrument("alice", marginMode="Isolated")
    venue.trade("alice", "bob", 100, instrument="ETH")
    venue.trade("alice", "bob", 100, 50)
    assert venue.get_isolated_margin("alice") == margin


def test_funding_cancels_the_orders_whose_fills_would_now_end_in_liquidation():
    venue = MarginVenue(
        build_perpetual(), build_perpetual("ETH", funding_seconds=HOUR, max_funding_percent=5), alice=1000
    )
    venue.set_prices("ETH", mark=100, index=90)
    venue.trade("alice", "bob", 10, instrument="ETH")
    bid = venue.place("alice", "Buy", 90, 100)
    venue.wait(10 * HOUR)
    assert venue.get_final_status(bid) == ACTIVE
    venue.wait(HOUR)
    assert venue.get_final_status(bid) == LIQUIDATED


@pytest.mark.parametrize("closing_price", [100, 101])
def test_orders_that_a_reduce_only_order_displaces_stay_within_the_open_interest(closing_price):
    venue = MarginVenue(build_perpetual(max_open_interest=20))
    venue.trade("alice", "bob", 10)
    venue.place("dave", "Sell", 10, 102)
    ask = venue.place("alice", "Sell", 10, 102)
    venue.place("carol", "Buy", 10, 100)
    venue.place("alice", "Sell", 10, closing_price, reduceOnly=True)
    assert venue.get_final_status(ask) == LIQUIDATED


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
@pytest.mark.parametrize("price", [96, None])
def test_on_thin_margin_only_the_excess_order_is_rejected(mode, price):
    venue = MarginVenue(build_perpetual(max_leverage=20, taker_fee_percent="0.05"), alice=1000)
    venue.update_instrument("alice", marginMode=mode)
    bids = [venue.place("alice", "Buy", 50, bid_price) for bid_price in (99, 98, 97)]
    venue.place("bob", "Sell", 100, 100)
    assert expect_rejection(venue.place, "alice", "Buy", 55 if price else 52, price).code in (2000, 2004)
    assert [venue.get_final_status(bid) for bid in bids] == [ACTIVE] * 3
    venue.place("alice", "Buy", 50, price)


def test_a_position_on_thin_margin_frees_no_margin_for_other_instruments():
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH", max_leverage=50), alice=550)
    venue.trade("alice", "bob", 100, instrument="ETH")
    assert expect_rejection(venue.place, "alice", "Buy", 35, 100).code == 2004
    venue.trade("bob", "alice", 10)
    assert venue.get_position("alice") == -10
    assert venue.get_forced_fills("alice") == []


def test_on_thin_margin_an_isolated_fill_is_rejected_if_the_account_cannot_pay_its_fee():
    keys = {"max_leverage": 20, "taker_fee_percent": "0.05"}
    venue = MarginVenue(build_perpetual(**keys), build_perpetual("ETH", max_leverage=25), alice=1000)
    venue.update_instrument("alice", marginMode="Isolated")
    venue.trade("alice", "bob", 100, instrument="ETH")
    venue.place("bob", "Sell", 100, 100)
    assert expect_rejection(venue.place, "alice", "Buy", 100, 100).code == 2004
    venue.place("alice", "Buy", 99, 100)
    assert venue.get_position("alice") == 99
    assert venue.get_forced_fills("alice") == []


def test_on_thin_margin_a_fill_is_rejected_if_its_settlement_would_liquidate_another_position():
    keys = {"max_leverage": 25, "maintenance_margin_percent": 5}
    venue = MarginVenue(build_future(**keys), build_perpetual("ETH", **keys), alice=650)
    venue.set_prices(mark=100, index=80)
    venue.trade("alice", "bob", 100, instrument="ETH")
    venue.place("bob", "Sell", 10, 100)
    assert expect_rejection(venue.place, "alice", "Buy", 10, 100).code == 2004
    venue.place("alice", "Buy", 6, 100)
    venue.wait(HOUR)
    assert venue.get_balance("alice") == 530
    assert venue.get_forced_fills("alice") == []


@pytest.mark.parametrize(("rules", "expected"), [(2, ACTIVE), (3, LIQUIDATED)])
def test_a_move_of_another_mark_cancels_the_orders_whose_fills_would_end_in_liquidation(rules, expected):
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), alice=1000, rules=rules)
    venue.trade("alice", "bob", 10, instrument="ETH")
    bid = venue.place("alice", "Buy", 90, 100)
    venue.set_prices("ETH", mark=48)
    assert venue.get_final_status(bid) == ACTIVE
    venue.set_prices("ETH", mark=47)
    assert venue.get_final_status(bid) == expected
    venue.place("bob", "Sell", 90, 100)
    assert bool(venue.get_forced_fills("alice")) == (rules == 2)


@pytest.mark.parametrize(("rules", "expected"), [(2, ACTIVE), (3, LIQUIDATED)])
def test_a_realised_loss_cancels_the_isolated_orders_whose_cash_it_spends(rules, expected):
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), build_perpetual("SOL"), alice=1200, rules=rules)
    venue.update_instrument("alice", marginMode="Isolated")
    venue.trade("alice", "bob", 10, instrument="ETH")
    venue.trade("alice", "bob", 10, instrument="SOL")
    bid = venue.place("alice", "Buy", 100, 100)
    venue.set_prices("SOL", mark=200)
    venue.set_prices("ETH", mark=50)
    venue.trade("bob", "alice", 10, 50, instrument="ETH")
    assert venue.get_final_status(bid) == expected


@pytest.mark.parametrize(("rules", "expected_move_count"), [(2, 8), (3, 1)])
def test_orders_that_lose_their_margin_move_the_pegs_once(rules, expected_move_count):
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), alice=2010, rules=rules)
    venue.trade("alice", "bob", 100, instrument="ETH")
    asks = [venue.place("alice", "Sell", 10, price) for price in range(109, 100, -1)]
    peg = venue.place("carol", "Sell", 1, orderType="Limit", timeInForce="GTC", pegReference="BestAsk", pegOffset=1)
    venue.place("bob", "Buy", 100, 81, instrument="ETH")
    venue.place("alice", "Sell", 100, 81, instrument="ETH", timeInForce="IOC")
    assert [venue.get_final_status(ask) for ask in asks] == [ACTIVE] + [LIQUIDATED] * 8
    moves = [event for event in venue.events if isinstance(event, Report) and event.order_id == peg][1:]
    assert len(moves) == expected_move_count


def count_position_visits(fill_count):
    """Returns how often the losing fills of one order read an isolated position on another instrument."""
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), alice=10_000)
    venue.send("setLeverage", "alice", instrument="ETH", marginMode="Isolated")
    venue.place("alice", "Buy", 1, 100, instrument="ETH")
    venue.trade("alice", "bob", fill_count, 102)
    for _ in range(fill_count):
        venue.place("alice", "Sell", 1, 101)
    with patch.object(Position, "get_margin_to_open", autospec=True, side_effect=Position.get_margin_to_open) as spy:
        venue.place("bob", "Buy", fill_count, 101)
    return spy.call_count


@pytest.mark.skipif(not inspect.isfunction(Position.get_margin_to_open), reason="compiled methods can't be patched")
def test_isolated_orders_are_checked_once_for_all_the_losing_fills_of_an_order():
    assert count_position_visits(20) == count_position_visits(1) > 0


@pytest.mark.parametrize("rules", [2, 3])
def test_orders_that_unrealised_profit_backs_cannot_become_isolated(rules):
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), alice=700, rules=rules)
    venue.trade("alice", "bob", 10, instrument="ETH")
    venue.set_prices("ETH", mark=200)
    venue.place("alice", "Buy", 100, 100)
    if rules == 3:
        rejection = expect_rejection(venue.update_instrument, "alice", marginMode="Isolated")
        assert (rejection.code, rejection.message) == (2005, "Insufficient margin: 500 USD are missing")
        venue.send("deposit", mpId=1, asset="USD", amount=500, reference="cash")
    venue.update_instrument("alice", marginMode="Isolated")
    venue.place("bob", "Sell", 100, 100)
    assert venue.get_isolated_margin("alice") == (700 if rules == 2 else 1000)
