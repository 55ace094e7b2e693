"""Margin behaviour that differs between rules versions, and that old journals therefore depend on."""

import pytest

from support.harness.margin_venue import MarginVenue
from support.harness.trading import build_perpetual


@pytest.mark.parametrize(("rules", "expected_margin"), [(1, 200), (2, 600), (3, 600)])
def test_lowering_leverage_keeps_added_margin_since_rules_2(rules, expected_margin):
    venue = MarginVenue(build_perpetual(), alice=1000, rules=rules)
    venue.send("setLeverage", "alice", instrument="BTC", marginMode="Isolated")
    venue.trade("alice", "bob", 10)
    venue.send("adjustMargin", "alice", instrument="BTC", amount=500)
    venue.send("setLeverage", "alice", instrument="BTC", leverage=5)
    assert venue.get_isolated_margin("alice") == expected_margin


@pytest.mark.parametrize(("rules", "expected_margin"), [(1, 1000), (2, 900), (3, 900)])
def test_a_buy_below_the_mark_isolates_only_free_margin_since_rules_2(rules, expected_margin):
    venue = MarginVenue(build_perpetual(), alice=1000, rules=rules)
    venue.send("setLeverage", "alice", instrument="BTC", marginMode="Isolated")
    venue.place("alice", "Buy", 20, 50)
    venue.place("alice", "Buy", 100, 90)
    venue.place("bob", "Sell", 100, 90)
    assert venue.get_isolated_margin("alice") == expected_margin


@pytest.mark.parametrize(("rules", "expected_reason"), [(2, None), (3, "Liquidation")])
def test_a_close_cancels_the_resting_close_that_it_leaves_without_margin_since_rules_3(rules, expected_reason):
    venue = MarginVenue(build_perpetual(), alice=1000, rules=rules)
    venue.trade("alice", "bob", 100)
    order_id = venue.place("alice", "Sell", 80, 97)
    venue.set_prices(mark=96)
    venue.place("bob", "Buy", 100, 96)
    venue.place("alice", "Sell", 100, 96, timeInForce="IOC")
    _status, reason = venue.get_final_status(order_id)
    assert reason == expected_reason
