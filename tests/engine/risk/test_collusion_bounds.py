"""Bounds on what colluding accounts can extract. Defaults: mark 100, leverage 10, maintenance margin 5%."""

from decimal import Decimal as D

import pytest

from support.harness.margin_venue import DAY, HOUR, THIN, MarginVenue, build_future, expect_rejection
from support.harness.trading import build_perpetual


@pytest.mark.parametrize(("rules", "price", "fund"), [(1, D("0.01"), 91_001), (2, 90, 100_000)])
def test_a_liquidation_skips_a_colluding_bid_far_below_the_mark(rules, price, fund):
    venue = MarginVenue(build_perpetual(), alice=1000, bob=1000, rules=rules)
    venue.trade("alice", "bob", 100)
    venue.place("bob", "Buy", 100, "0.01")
    venue.set_prices(mark=94)
    assert venue.get_forced_fills("alice") == [(100, price)]
    assert venue.get_fund() == fund


@pytest.mark.parametrize(("rules", "fund_loss"), [(2, 470), (3, 0)])
def test_by_default_the_fund_pays_nothing_before_the_mark_reaches_the_bankruptcy_price(rules, fund_loss):
    venue = MarginVenue(build_perpetual(), alice=1000, rules=rules)
    venue.trade("alice", "bob", 100)
    venue.place("bob", "Buy", 100, "85.3")
    venue.set_prices(mark=94)
    assert venue.get_position("alice") == 0
    assert venue.get_fund() == 100_000 - fund_loss


@pytest.mark.parametrize("as_bracket", [False, True])
def test_a_short_liquidation_has_a_price_cap_even_if_a_bracket_bypasses_the_band(as_bracket):
    venue = MarginVenue(build_perpetual(price_band_percent=10 if as_bracket else None), alice=10, bob=10)
    venue.place("alice", "Sell", 1, 100)
    venue.place("bob", "Buy", 1, 100, takeProfitPrice=1_000_000 if as_bracket else None)
    if not as_bracket:
        venue.place("bob", "Sell", 1, 1_000_000)
    venue.set_prices(mark=105)
    assert venue.get_forced_fills("alice") == [(1, 110)]
    assert venue.get_fund() == 100_000


@pytest.mark.parametrize(
    ("rules", "percent", "mark", "limit"),
    [(2, None, 94, "85.3"), (2, None, 80, "76"), (3, None, 94, "90"), (3, None, 80, "80"), (3, 1, 94, "89.06")],
)
def test_slippage_is_measured_from_the_worse_of_the_mark_and_the_bankruptcy_price(rules, percent, mark, limit):
    venue = MarginVenue(build_perpetual(liquidation_slippage_percent=percent), alice=100, rules=rules)
    venue.trade("alice", "bob", 10)
    venue.place("carol", "Buy", 4, limit)
    venue.place("carol", "Buy", 4, D(limit) - D("0.01"))
    venue.set_prices(mark=mark)
    assert venue.get_forced_fills("alice") == [(4, D(limit)), (6, 90)]


@pytest.mark.parametrize("price", [50, None])
def test_selling_below_the_mark_cannot_exceed_max_leverage(price):
    venue = MarginVenue(build_perpetual(), alice=5500)
    venue.place("bob", "Buy", 100, 50)
    assert expect_rejection(venue.place, "alice", "Sell", 100, price).code == 2000
    venue.place("alice", "Sell", 91, price)
    assert venue.get_position("alice") == -91


@pytest.mark.parametrize("side", ["Buy", "Sell"])
def test_position_limits_count_orders_at_no_less_than_the_mark(side):
    venue = MarginVenue(build_perpetual(max_position_value=2000))
    assert expect_rejection(venue.place, "alice", side, 2000, 1).code == 2001
    venue.place("alice", side, 15, 1)
    assert expect_rejection(venue.update_instrument, "alice", riskLimit=1499).code == 2005
    assert expect_rejection(venue.place, "alice", side, 6, 1).code == 2001
    venue.place("alice", side, 5, 1)


@pytest.mark.parametrize("keys", [{"alice": 200}, {"limit": 2000}])
@pytest.mark.parametrize("closing_price", [100, 101])
def test_closing_a_position_with_resting_reversal_orders_exceeds_no_limit(keys, closing_price):
    venue = MarginVenue(build_perpetual(max_position_value=keys.get("limit")), alice=keys.get("alice", 10_000))
    venue.trade("alice", "bob", 20)
    older, newer = venue.place("alice", "Sell", 15, 101), venue.place("alice", "Sell", 24, 101)
    venue.place("bob", "Buy", 20, 100)
    venue.place("alice", "Sell", 20, closing_price, reduceOnly=True)
    assert (venue.get_final_status(older), venue.get_final_status(newer)) == (
        ("Active", None),
        ("Rejected", "Liquidation"),
    )


def test_funds_required_for_settlement_cannot_be_moved_into_an_isolated_position():
    venue = MarginVenue(build_future(), build_perpetual("ETH"), alice=300)
    venue.send("setLeverage", "alice", instrument="ETH", marginMode="Isolated")
    venue.trade("alice", "bob", 100)
    order_id = venue.place("alice", "Buy", 10, 100, instrument="ETH")
    venue.set_prices(mark=100, index=97)
    assert venue.get_final_status(order_id) == ("Rejected", "Liquidation")


def test_an_order_cannot_rest_where_initial_margin_would_leave_its_fill_below_maintenance():
    venue = MarginVenue(build_perpetual(max_leverage=25), alice=100)
    assert expect_rejection(venue.place, "alice", "Buy", 25, 100).code == 2004
    first = venue.place("alice", "Buy", 15, 100)
    assert expect_rejection(venue.place, "alice", "Buy", 10, 100).code == 2004
    assert venue.get_final_status(first) == ("Active", None)


def test_opening_just_before_expiry_requires_margin_for_the_settlement_loss():
    venue = MarginVenue(build_future(), alice=10_000, bob=10_000)
    venue.set_prices(mark=100, index=98)
    venue.wait(HOUR - 1)
    venue.place("bob", "Sell", 10_000, 100)
    assert (
        expect_rejection(venue.place, "alice", "Buy", 10_000, 100).message
        == "Insufficient balance: 20000 USD are missing"
    )
    venue.place("alice", "Buy", 3333, 100)
    assert expect_rejection(venue.send, "withdraw", mpId=1, asset="USD", amount=2, reference="out").code == 2000
    venue.wait(1)
    assert venue.get_balance("alice") == 3334
    assert venue.get_fund() == 100_000


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
@pytest.mark.parametrize("is_halted", [False, True])
def test_a_position_that_could_not_settle_is_closed_when_the_last_day_begins(mode, is_halted):
    venue = MarginVenue(build_future("2027-01-05T09:00:00Z"), alice=10_000, bob=10_000)
    venue.update_instrument("alice", marginMode=mode)
    venue.trade("alice", "bob", 10_000)
    venue.trade("carol", "dave", 1)
    venue.set_prices(mark=100, index=98)
    if is_halted:
        venue.send("halt", instrument="BTC")
    venue.wait(HOUR)
    assert venue.get_forced_fills("alice") == [(10_000, 99)]
    assert venue.get_position("carol") == 1
    venue.wait(DAY)
    assert venue.get_fund() == 100_000


def test_a_position_that_is_certain_to_end_bankrupt_cannot_be_opened_before_the_last_day_either():
    venue = MarginVenue(build_future("2027-01-05T09:00:00Z"), alice=10_000, bob=20_000)
    venue.set_prices(mark=100, index=98)
    venue.trade("dave", "carol", 10_000)
    venue.wait(HOUR - 1)
    venue.place("bob", "Sell", 10_000, "99.99")
    assert expect_rejection(venue.place, "alice", "Buy", 10_000, "99.99").code == 2000
    venue.place("alice", "Buy", 3333, "99.99")
    venue.wait(DAY + 1)
    assert venue.get_forced_fills("carol") == []
    assert venue.get_balance("carol") == 120_000
    assert venue.get_fund() == 100_000


def test_an_order_is_cancelled_when_an_index_move_leaves_its_fill_unable_to_settle():
    venue = MarginVenue(build_future("2027-02-01T00:00:00Z"), alice=10_000)
    order_id = venue.place("alice", "Buy", 10_000, 100)
    venue.set_prices(mark=100, index="99.5")
    assert venue.get_final_status(order_id) == ("Active", None)
    venue.set_prices(mark=100, index="99.49")
    assert venue.get_final_status(order_id) == ("Rejected", "Liquidation")


def test_postponing_expiry_frees_the_margin_for_a_settlement_loss_that_maintenance_covers():
    venue = MarginVenue(build_future(), alice=10_000)
    venue.set_prices(mark=100, index="99.5")
    assert expect_rejection(venue.place, "alice", "Buy", 10_000, 100).code == 2000
    venue.document["instruments"][0]["expiry"] = "2027-02-01T00:00:00Z"
    venue.send("configure", **venue.document)
    assert venue.get_final_status(venue.place("alice", "Buy", 10_000, 100)) == ("Active", None)


def test_a_liquidation_caused_by_funding_deleverages_no_third_party_at_worse_than_the_index():
    funded = build_perpetual("ETH", funding_seconds=HOUR, max_funding_percent=5)
    venue = MarginVenue(build_perpetual(kind="future", expiry="2027-02-01T00:00:00Z"), funded, alice=2000)
    venue.set_prices(mark=100, index=96)
    venue.set_prices("ETH", mark=100, index=90)
    venue.trade("alice", "carol", 100)
    venue.trade("alice", "bob", 100, instrument="ETH")
    venue.wait(3 * HOUR)
    assert venue.get_forced_fills("carol") == [(100, D("95.5"))]
    assert venue.get_balance("alice") == 0


def test_a_third_party_does_not_pay_for_losses_on_another_instrument():
    venue = MarginVenue(build_future(), build_perpetual("ETH"), alice=1001)
    venue.trade("alice", "carol", "0.01", instrument="ETH")
    venue.trade("alice", "bob", 1000)
    venue.set_prices(mark=100, index=98)
    venue.wait(HOUR)
    assert venue.get_forced_fills("carol") == [(D("0.01"), 100)]
    assert venue.get_balance("carol") == 100_000
    assert venue.get_fund() == 100_000 - 999


def test_a_deleveraged_position_is_closed_no_worse_than_at_its_entry_price():
    venue = MarginVenue(build_perpetual(), alice=100)
    venue.trade("alice", "bob", 10)
    venue.send("startAuction", instrument="BTC")
    venue.set_prices(mark=50)
    venue.trade("bob", "carol", 10, 55)
    venue.send("endAuction", instrument="BTC")
    assert venue.get_forced_fills("carol") == [(10, 55)]
    assert venue.get_fund() == 100_000 - 350


def test_deleveraging_makes_no_balance_negative():
    venue = MarginVenue(build_perpetual(), build_perpetual("ETH"), alice=100, carol=200)
    venue.trade("alice", "carol", 10)
    venue.trade("carol", "bob", 10, instrument="ETH")
    venue.send("halt")
    venue.set_prices(mark=50)
    venue.set_prices("ETH", mark=40)
    venue.send("resume")
    assert venue.get_forced_fills("carol")[0] == (10, 60)


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
def test_funding_is_capped_at_the_maintenance_percentage(mode):
    venue = MarginVenue(build_perpetual(funding_seconds=HOUR, max_funding_percent=2, **THIN), alice=20_000)
    venue.set_prices(mark=100, index=98)
    venue.update_instrument("alice", marginMode=mode)
    venue.trade("alice", "bob", 10_000)
    venue.wait(HOUR)
    assert venue.get_balance("alice") == 15_000
    assert venue.get_fund() == 100_000


@pytest.mark.parametrize(("mode", "balance"), [("Cross", 0), ("Isolated", 500)])
def test_a_position_that_cannot_pay_its_funding_is_closed_also_in_a_halt(mode, balance):
    venue = MarginVenue(build_perpetual(funding_seconds=HOUR, **THIN), alice=10_500)
    venue.set_prices(mark=100, index=98)
    venue.update_instrument("alice", marginMode=mode)
    venue.trade("alice", "bob", 10_000)
    venue.send("halt", instrument="BTC")
    venue.wait(10 * HOUR)
    assert venue.get_position("alice") == 0
    assert venue.get_balance("alice") == balance
    assert venue.get_fund() == 100_000


def test_a_crashed_rules_1_venue_upgrades_its_rules_at_the_next_start():
    venue = MarginVenue(build_future(), alice=10_000, bob=10_000, rules=1)
    venue.set_prices(mark=100, index=98)
    venue.trade("alice", "bob", 10_000)
    venue.send("start")
    venue.wait(HOUR)
    assert venue.get_forced_fills("alice") == [(10_000, 99)]
    assert venue.get_fund() == 100_000
