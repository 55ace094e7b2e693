import math
import runpy
import statistics
from decimal import Decimal
from pathlib import Path

import pytest

from orderwire.engine.queries import views
from orderwire.protocol import admin_requests as admin
from orderwire.protocol.errors import Rejection
from orderwire.protocol.requests import BasicOrder, CancelOrder
from orderwire.server.simulator import prng
from orderwire.server.simulator.model.quote_ladder import QuoteLadder
from support.harness.config_file import IDS, build_config_document
from support.harness.simulated_venue import PERPETUAL, SPOT, SimulatedVenue, build_simulated_document

ALICE = IDS["alice"]
ALL_EVENTS = [
    {"at_seconds": 4, "kind": "jump", "percent": -3, "seconds": 1},
    {"at_seconds": 8, "kind": "drought", "seconds": 3},
    {"at_seconds": 10, "kind": "storm", "factor": 3, "seconds": 3},
]


def count_book_operations(venue):
    return sum(isinstance(command, BasicOrder | CancelOrder) for command in venue.commands)


def sample_spreads(venue, seconds):
    return [venue.advance(1).get_spread() for _ in range(seconds)]


def get_depth(venue):
    return sum(quantity for side in ("bids", "asks") for _, quantity in venue.get_levels(side))


@pytest.mark.parametrize("keys", [None, SPOT, PERPETUAL])
def test_results_are_independent_of_time_slicing_and_restarts(keys):
    uninterrupted, interrupted = (SimulatedVenue(keys, seed=7, events=ALL_EVENTS) for _ in range(2))
    for _ in range(2):
        uninterrupted.advance(10)
        for seconds in (0.001, 3.499, 0.75, 0, 5.75):
            interrupted.advance(seconds, slice_size=3).restart()
        for venue in (uninterrupted, interrupted):
            venue.place(ALICE, "Buy", 150)
    assert len(uninterrupted.get_trades()) > 50
    assert interrupted.get_events() == uninterrupted.get_events()
    assert interrupted.get_state_hash() == uninterrupted.get_state_hash()


def test_a_seed_gives_the_same_market_in_every_build():
    """CI runs this in the compiled and pure Python builds. A change to the model changes the expected values."""
    venue = SimulatedVenue(PERPETUAL, seed=7, events=ALL_EVENTS).advance(30)
    assert len(venue.get_trades()) == 85
    assert venue.engine.tracking == 1694
    assert '"value":9699.96212278416,' in venue.venue.simulation_progress["BTC"]
    assert SimulatedVenue(PERPETUAL, seed=8, events=ALL_EVENTS).advance(30).get_trades() != venue.get_trades()


def test_prng_exp_and_log_match_the_math_module():
    for x in (-30.0, -0.7, -1e-9, 0.0, 0.3, 5.0):
        assert prng.exp(x) == pytest.approx(math.exp(x), rel=1e-13)
        assert prng.log(math.exp(x)) == pytest.approx(x, abs=1e-13)


@pytest.mark.slow
def test_two_hours_have_the_statistics_of_a_real_market():
    script = runpy.run_path(Path(__file__).parents[3] / "benchmarks" / "market_statistics.py")
    results = script["measure"](script["Recording"](script["MODEL"].format(seed=1)).run(7200))
    ranges = script["REFERENCES"]
    assert {name: value for name, value in results.items() if not ranges[name].low <= value <= ranges[name].high} == {}


def test_order_rate_spread_quantity_and_drift_match_the_configuration():
    venue = SimulatedVenue(orders_per_second=10, spread=0.2, quantity=3, volatility_percent=0, drift_percent=525_600)
    assert 0.16 <= statistics.median(sample_spreads(venue, 120)) <= 0.26
    assert count_book_operations(venue) / 120 == pytest.approx(10, rel=0.2)
    assert 1.5 < statistics.mean(quantity for *_, quantity in venue.get_trades()) < 4.5
    assert venue.get_mid() == pytest.approx(102, abs=0.3)


def test_a_jump_moves_the_price_permanently_through_trades():
    venue = SimulatedVenue(events=[{"at_seconds": 5, "kind": "jump", "percent": -20, "seconds": 10}])
    assert venue.advance(5).get_mid() == pytest.approx(100, abs=0.5)
    assert min(sample_spreads(venue, 10)) > 0
    assert {int(price) for _, _, price, _ in venue.get_trades()} >= set(range(81, 100))
    assert venue.advance(20).get_mid() == pytest.approx(80, abs=0.5)
    assert venue.get_spread() < Decimal("0.1")


def test_a_drought_reduces_depth_and_widens_the_spread_and_a_storm_raises_the_order_rate():
    drought = {"at_seconds": 20, "kind": "drought", "seconds": 20}
    venue = SimulatedVenue(price=500, events=[drought, {"at_seconds": 60, "kind": "storm", "factor": 5, "seconds": 10}])
    usual_spread, usual_depth = statistics.median(sample_spreads(venue, 19)), get_depth(venue)
    assert statistics.median(sample_spreads(venue, 20)) > 4 * usual_spread
    assert get_depth(venue) < usual_depth / 5
    assert statistics.median(sample_spreads(venue, 21)) < 2 * usual_spread
    before = count_book_operations(venue)
    assert (count_book_operations(venue.advance(10)) - before) / 10 == pytest.approx(125, rel=0.25)


def test_simulated_takers_never_empty_a_side_of_the_book():
    venue = SimulatedVenue(quantity=1, events=[{"at_seconds": 0, "kind": "drought", "seconds": 600}])
    while venue.simulator.get_next_due_ns() < venue.start + 90 * 10**9:
        venue.simulator.run_until(venue.simulator.get_next_due_ns(), 1)
        assert venue.market.bids.size and venue.market.asks.size


def test_time_advances_while_an_ask_at_min_price_prevents_any_bid():
    venue = SimulatedVenue({"min_price": 99})
    venue.place(ALICE, "Sell", 10**5, 99)
    assert venue.simulator.run_until(venue.now + 5 * 10**9, 5000)
    assert (venue.get_levels("bids"), venue.get_levels("asks")[0][0]) == ([], 99)


def test_a_large_order_has_partly_transient_impact_and_liquidity_recovers():
    impacted, control = (SimulatedVenue(price=500, quantity=1).advance(5) for _ in range(2))
    impacted.place(ALICE, "Buy", 50)
    assert len({price for price, _ in impacted.get_fills(ALICE)}) > 10
    early_impact = impacted.advance(3).get_mid() - control.advance(3).get_mid()
    late_impact = impacted.advance(120).get_mid() - control.advance(120).get_mid()
    assert early_impact / 5 < late_impact < early_impact * 2 / 3
    assert len(impacted.get_levels("asks")) > 15


def test_pushing_the_price_and_trading_back_loses_money():
    venue = SimulatedVenue(quantity=1, volatility_percent=0, spread=0.04).advance(5)
    for side in ("Buy", "Sell"):
        venue.place(ALICE, side, 30)
        venue.advance(8)
    account = venue.market.accounts[ALICE]
    assert account.net_quantity == 0
    assert account.net_cash < 0


def test_a_resting_order_fills_by_queue_position_and_a_stale_order_fills_on_a_jump():
    venue = SimulatedVenue(volatility_percent=0, spread=0.01).advance(1)
    bid = venue.get_levels("bids")[0][0]
    first, second = (venue.place(IDS[name], "Buy", 5, bid) for name in ("alice", "bob"))
    makers = [trade.maker_order_id for trade in venue.advance(90).get_trade_events()]
    assert max(index for index, maker in enumerate(makers) if maker == first) < makers.index(second)

    venue = SimulatedVenue(events=[{"at_seconds": 1, "kind": "jump", "percent": 2}])
    venue.place(ALICE, "Sell", 5, 101)
    assert venue.advance(0.9).get_fills(ALICE) == []
    assert venue.advance(0.2).get_fills(ALICE) == [(101, 5)]


@pytest.mark.parametrize("keys", [SPOT, PERPETUAL])
def test_deposits_fund_the_simulated_traders_and_money_is_conserved(keys):
    venue = SimulatedVenue(keys, events=[{"at_seconds": 5, "kind": "jump", "percent": 900, "seconds": 2}]).advance(15)
    assert venue.get_mid() == pytest.approx(1000, rel=0.01)
    assert any(isinstance(command, admin.Deposit) for command in venue.commands)
    for totals in views.list_ledger_totals(venue.venue):
        assert (
            totals.balances + totals.unrealized + totals.fees + totals.insurance == totals.deposits - totals.withdrawals
        )
    if keys is PERPETUAL:
        assert venue.market.prices.index == venue.market.prices.get_mark() == pytest.approx(100_000, rel=0.01)


def test_simulated_traders_are_never_liquidated_and_their_inventory_stays_small():
    venue = SimulatedVenue(PERPETUAL, quantity=1, drift_percent=10**6).advance(120)
    traded = sum(trade.quantity for trade in venue.get_trade_events())
    positions = [account.net_quantity for account in venue.market.accounts.values()]
    assert 0 < max(map(abs, positions)) < traded / 8
    venue.submit(admin.SetPrices, mp_id=0, markPrice=10**9)  # as the simulator sends it
    assert [account.net_quantity for account in venue.market.accounts.values()] == positions


def test_simulated_orders_satisfy_the_instrument_rules(caplog):
    caplog.set_level("INFO")
    keys = {
        "tick_size": 0.05, "quantity_increment": 0.5, "max_quantity": 20, "min_order_value": 300,
        "reference_price": 100, "price_band_percent": 5,
    }  # fmt: skip
    venue = SimulatedVenue(keys, events=[{"at_seconds": 5, "kind": "jump", "percent": -20, "seconds": 2}]).advance(20)
    assert venue.get_mid() == pytest.approx(95, abs=0.2)
    assert caplog.messages == []


def test_the_model_pauses_during_a_halt_and_participates_in_an_auction():
    venue = SimulatedVenue().advance(5)
    venue.submit(admin.Halt)
    before = len(venue.commands)
    assert len(venue.advance(3600).commands) - before <= 2
    venue.submit(admin.Resume, auctionSeconds=30)
    traded = len(venue.get_trades())
    assert len(venue.advance(29).get_trades()) == traded
    assert {seconds for seconds, *_ in venue.advance(1).get_trades()[traded:]} == {3635}
    assert venue.advance(10).get_trades()[-1][0] > 3635


def test_the_model_follows_the_calendar():
    document = build_simulated_document({"calendar": "short"})
    hours = {"open": "08:01", "close": "08:02"}
    document["calendars"] = [{"name": "short", "time_zone": "UTC", "days": ["Mon", "Tue"], **hours}]
    venue = SimulatedVenue({"enabled": False})
    venue.configure(document)
    minutes = {int(seconds // 60) for seconds, *_ in venue.advance(6 * 86_400).get_trades()}
    assert minutes == {1, 24 * 60 + 1}


def test_the_model_resumes_from_its_saved_state_after_downtime():
    events = [{"at_seconds": 10, "kind": "jump", "percent": 10}]
    uninterrupted, stopped = (SimulatedVenue(events=events).advance(5) for _ in range(2))
    stopped.restart(downtime_seconds=3600)
    assert stopped.get_mid() < 101
    traded = [trade[1:] for trade in uninterrupted.advance(10).get_trades()]
    assert [trade[1:] for trade in stopped.advance(10).get_trades()][: len(traded)] == traded


def test_a_reload_changes_restarts_and_removes_the_simulation():
    venue = SimulatedVenue(SPOT, events=[{"at_seconds": 1, "kind": "jump", "percent": 50}]).advance(5)
    venue.configure(build_simulated_document(SPOT, spread=2))
    assert venue.advance(30).get_mid() == pytest.approx(150, abs=2)
    assert venue.get_spread() == pytest.approx(2, abs=1)
    venue.configure(build_simulated_document(SPOT, price=40))
    assert venue.get_mid() == pytest.approx(40, abs=0.1)
    venue.configure({**venue.document, "simulations": []})
    assert venue.advance(5).get_levels("bids") == venue.get_levels("asks") == []
    assert [participant.name for participant in views.list_participants(venue.venue)] == list(IDS)
    venue.configure(build_simulated_document(SPOT, price=None))
    assert venue.get_mid() == pytest.approx(float(venue.get_trades()[-1][2]), abs=0.1)


def test_an_instrument_can_be_removed_together_with_its_simulation():
    venue = SimulatedVenue(PERPETUAL).advance(10)
    venue.configure({**venue.document, "instruments": [], "simulations": []})
    assert views.count_resting_orders(venue.venue) == 0


def test_a_simulation_without_a_price_or_with_conflicting_trader_ids_is_rejected():
    with pytest.raises(Rejection, match="needs a price"):
        SimulatedVenue(price=None)
    document = build_config_document(
        participants={"eve": {"id": 2_000_000_021}}, assets=build_simulated_document()["assets"]
    )
    document["instruments"].append({**document["instruments"][0], "symbol": "ETH"})
    with pytest.raises(Rejection, match="eve has the id 2000000021"):
        SimulatedVenue().configure({**document, "simulations": [{"instrument": "ETH", "price": 1}]})


@pytest.mark.skipif(not prng.__file__.endswith(".py"), reason="compiled code can't be patched")
def test_an_exception_in_one_model_stops_only_that_model(monkeypatch, caplog):
    venue = SimulatedVenue()
    venue.document["instruments"].append({**venue.document["instruments"][0], "symbol": "ETH"})
    venue.document["simulations"].append({"instrument": "ETH", "price": 5})
    venue.configure(venue.document)
    requote = QuoteLadder.requote_random_level
    monkeypatch.setattr(
        QuoteLadder, "requote_random_level", lambda ladder: requote(ladder) if ladder.mid < 1000 else 1 / 0
    )
    venue.advance(20)
    assert "the simulation of BTC has stopped" in caplog.text
    assert venue.get_levels("bids") == []
    assert venue.get_trade_events()[-1].instrument_id == 2
