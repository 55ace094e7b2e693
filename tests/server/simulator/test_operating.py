"""A simulation under the venue's limits, the operator's requests, pauses and reloads."""

import json

import pytest

from orderwire.engine.model.commands import RULES_VERSION, Configure, SaveProgress, Start
from orderwire.protocol import admin_requests as admin
from orderwire.protocol.errors import Code
from orderwire.protocol.files.venue_file import ConfigError
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver
from support.harness.margin_venue import expect_rejection
from support.harness.simulated_venue import PERPETUAL, SPOT, SimulatedVenue, build_settings, build_simulated_document

ALICE, BOB = IDS["alice"], IDS["bob"]
TRADER = 2_000_000_011
CRASH = {"at_seconds": 10, "kind": "jump", "percent": -20}
DROUGHT = {"at_seconds": 2, "kind": "drought", "seconds": 10}
# State stored by release 0.2.0: a model after 4 seconds and a buy of 50, and a candle replay after 3 seconds.
RELEASED_MODEL_STATE = """{"type":"model","origin_ns":1799049600000000000,"is_waiting":false,"seed":0,
"flow_chance":49087167398375033,"quote_chance":3547911337052294246,"first_price":10000,"value":10000.096717354489,
"pressure":0.9143204333392242,"slow_mood":-0.2374838051129841,"fast_mood":0.48865143805840616,
"expected_sign":-0.12567520390625,"runs":[[-1,7],[-1,0]],"inventory":-500000,"is_dry":false,"last_pulse_ns":3500000007,
"next_pulse_ns":4000000008,"next_taker_ns":5447866677,"next_quote_ns":4186632208,"next_index_ns":0}"""
RELEASED_REPLAY_STATE = """{"type":"tape","origin_ns":1799049600000000000,"is_waiting":false,
"first_row_ns":1700000000000000000,"plays_done":0,"play_start_ns":0,"position":0,"part":2,"candle_seed":0,
"orders_placed":17,"played_ns":2459372762,"is_over":false,"price":9900,"sign":-1,"inventory":0,"is_in_snapshot":false,
"announced_fills":{},"announced_ns":{},"next_index_ns":0,"is_index_stale":false}"""


def build_rules_2_venue(keys):
    """Returns an engine under rules 2 with a funded simulated trader, and no simulator."""
    driver = EngineDriver(rules=2)
    driver.apply(Configure(build_settings(build_simulated_document(keys)).spec))
    driver.submit(admin.Deposit, instrument=None, mpId=TRADER, asset="USD", amount=10**6, reference="funds")
    return driver


@pytest.mark.parametrize("limit", [{"max_position_value": 1000}, {"max_open_interest": 10}])
def test_position_limits_apply_only_to_real_participants(limit):
    jump = {"at_seconds": 1, "kind": "jump", "percent": -10, "seconds": 1}
    limited, unlimited = (SimulatedVenue(PERPETUAL | keys, events=[jump]).advance(4) for keys in (limit, {}))
    assert limited.get_trades() == unlimited.get_trades()
    limited.restart()
    limited.place(ALICE, "Buy", 10)
    assert limited.get_position(ALICE) == 10
    assert expect_rejection(limited.place, ALICE, "Buy", 2).code in (Code.POSITION_LIMIT, Code.OPEN_INTEREST_LIMIT)


def test_rules_2_apply_the_limits_and_the_band_to_simulated_traders_until_an_upgrade():
    driver = build_rules_2_venue(PERPETUAL | {"max_open_interest": 10, "price_band_percent": 5})
    driver.place(TRADER, "Buy", 10, 99)
    assert expect_rejection(driver.place, TRADER, "Buy", 1, 99).code == Code.OPEN_INTEREST_LIMIT
    assert expect_rejection(driver.place, ALICE, "Buy", 1, 99).code == Code.OPEN_INTEREST_LIMIT
    assert expect_rejection(driver.place, TRADER, "Sell", 1, 110).code == Code.PRICE_LIMIT
    driver.apply(Start(RULES_VERSION, "upgraded"))
    driver.place(TRADER, "Sell", 11, 110)
    driver.place(ALICE, "Buy", 10, 99)
    assert expect_rejection(driver.place, BOB, "Buy", 1, 99).code == Code.OPEN_INTEREST_LIMIT
    assert expect_rejection(driver.place, BOB, "Sell", 1, 110).code == Code.PRICE_LIMIT


@pytest.mark.parametrize(
    ("request_type", "fields"),
    [
        (admin.SetPrices, {"indexPrice": 50}),
        (admin.SetPrices, {"markPrice": 50, "referencePrice": 50}),
        (admin.Withdraw, {"instrument": None, "mpId": TRADER, "asset": "USD", "amount": 1, "reference": "a"}),
        (admin.CancelOnBehalf, {"orderId": 1}),
        (admin.MassCancelOnBehalf, {"mpId": TRADER}),
    ],
)
def test_a_request_that_the_simulation_would_undo_is_rejected_since_rules_3(request_type, fields):
    venue = SimulatedVenue(PERPETUAL)
    state_hash = venue.get_state_hash()
    rejection = expect_rejection(venue.submit, request_type, **fields)
    assert rejection.code == 3002
    assert "simulation" in rejection.message
    assert "BTC" in rejection.message
    assert venue.get_state_hash() == state_hash

    driver = build_rules_2_venue(PERPETUAL)
    driver.place(TRADER, "Buy", 1, 99)
    driver.take_events()
    driver.submit(request_type, **fields)
    assert driver.take_events() or driver.market.prices.get_mark() == 5000


def test_the_operator_sets_the_prices_that_no_simulation_sets():
    spot, perpetual = SimulatedVenue(SPOT), SimulatedVenue(PERPETUAL)
    spot.submit(admin.SetPrices, indexPrice=50)
    perpetual.submit(admin.SetPrices, referencePrice=50)
    assert spot.advance(3).market.prices.index == perpetual.advance(3).market.prices.reference == 5000
    perpetual.configure({**perpetual.document, "simulations": []})
    perpetual.submit(admin.SetPrices, indexPrice=50)
    assert perpetual.advance(3).market.prices.get_mark() == 5000


@pytest.mark.parametrize(("stop", "start"), [(admin.Close, admin.Open), (admin.Halt, admin.Resume)])
@pytest.mark.parametrize("orders_per_second", [25, 0.1])
def test_at_seconds_does_not_count_a_pause(stop, start, orders_per_second):
    venue = SimulatedVenue(events=[CRASH], orders_per_second=orders_per_second).advance(4)
    venue.submit(stop)
    venue.advance(100).restart(downtime_seconds=200)
    venue.submit(start)
    assert venue.advance(5.999).get_mid() == pytest.approx(100, abs=1)
    assert venue.advance(0.001).get_mid() == pytest.approx(80, abs=1)


def test_the_fundamental_value_keeps_moving_during_a_pause():
    venue = SimulatedVenue(volatility_percent=0, drift_percent=365).advance(1)
    venue.submit(admin.Halt)
    venue.advance(86_400).submit(admin.Resume)
    assert venue.advance(0).get_mid() == pytest.approx(101, abs=0.05)


def restart_from(venue, stored_state):
    """Restarts `venue` from `stored_state`, and returns the state that its simulator saves."""
    venue.apply(SaveProgress("BTC", stored_state))
    venue.restart(runs_due_steps=False)
    return json.loads(venue.venue.simulation_progress["BTC"])


def test_a_model_resumes_from_the_state_of_release_0_2_0():
    venue = SimulatedVenue(events=[CRASH]).advance(3)
    venue.place(ALICE, "Buy", 50)
    state = restart_from(venue.advance(1), RELEASED_MODEL_STATE)
    assert json.loads(RELEASED_MODEL_STATE).items() <= state.items()
    assert state["net_cash"] == -venue.market.accounts[ALICE].net_cash
    assert venue.advance(5.9).get_mid() == pytest.approx(100, abs=1)
    assert venue.advance(0.1).get_mid() == pytest.approx(80, abs=1)


def test_a_replay_resumes_from_the_state_of_release_0_2_0(tmp_path):
    path = tmp_path / "candles.csv"
    path.write_text("time,open,high,low,close,volume\n1700000000,100,101,99,100.5,800\n1700000010,1,1,1,1,0\n")
    uninterrupted, upgraded = (SimulatedVenue(tape=path).advance(3) for _ in range(2))
    assert json.loads(RELEASED_REPLAY_STATE).items() <= restart_from(upgraded, RELEASED_REPLAY_STATE).items()
    assert upgraded.advance(7).get_trades() == uninterrupted.advance(7).get_trades()


@pytest.mark.parametrize("trader_count", [2, 10])
def test_traders_sets_how_many_participants_send_the_orders(trader_count):
    venue = SimulatedVenue(SPOT, traders=trader_count).advance(20)
    venue.restart()
    assert sorted(venue.advance(40).market.accounts) == list(range(TRADER, TRADER + trader_count))


def test_a_reload_that_changes_traders_restarts_the_simulation():
    venue = SimulatedVenue(PERPETUAL, events=[CRASH]).advance(11)
    venue.configure(build_simulated_document(PERPETUAL, traders=2, events=[CRASH, DROUGHT]))
    assert venue.get_mid() == pytest.approx(100, abs=1)
    participants = venue.venue.participants.values()
    assert [participant.id for participant in participants if participant.open_by_mp_order_id] == [TRADER, TRADER + 1]
    assert [participant.id for participant in participants if participant.retired] == [TRADER + 2, TRADER + 3]


@pytest.mark.parametrize("trader_count", [1, 11, 2.5])
def test_an_invalid_trader_count_is_rejected(trader_count):
    with pytest.raises(ConfigError, match=r"simulations\[0\].traders: must be an integer from 2 to 10"):
        SimulatedVenue(traders=trader_count)


def test_a_progress_record_without_the_newer_fields_is_resumed():
    venue = SimulatedVenue(events=[CRASH]).advance(4)
    venue.submit(admin.Halt)
    record = json.loads(venue.advance(300).venue.simulation_progress["BTC"])
    for field in ("permanent_impact", "net_cash", "paused_at_ns", "missed_news_ns"):
        del record[field]
    venue.apply(SaveProgress("BTC", json.dumps(record)))
    venue.restart()
    venue.submit(admin.Resume)
    assert venue.advance(5).get_mid() == pytest.approx(100, abs=1)
    assert venue.advance(1).get_mid() == pytest.approx(80, abs=1)


@pytest.mark.parametrize("event", [{**CRASH, "at_seconds": 0}, {**CRASH, "at_seconds": 4, "seconds": 9}, DROUGHT])
def test_a_reload_that_adds_a_past_event_is_rejected(event):
    venue = SimulatedVenue(events=[DROUGHT]).advance(5)
    rejection = expect_rejection(venue.configure, build_simulated_document(events=[DROUGHT, event]))
    assert (
        f"simulations[0].events[1]: the {event['kind']} with at_seconds = {event['at_seconds']} " in rejection.message
    )
    assert "has run for 5 seconds" in rejection.message
    venue.configure(build_simulated_document(price=50, events=[DROUGHT, event]))  # a new price restarts the simulation


def test_a_reload_adds_a_future_event_and_edits_a_running_one():
    venue = SimulatedVenue(events=[DROUGHT], orders_per_second=0.1).advance(5)
    venue.restart(downtime_seconds=100)
    elapsed_seconds = 12  # a restart skips to the next step, which is the drought's end
    events = [DROUGHT, {**DROUGHT, "at_seconds": elapsed_seconds + 1}]
    venue.configure(build_simulated_document(events=events, orders_per_second=0.1))
    assert len(venue.advance(2).get_levels("bids")) <= 6
    events[1]["seconds"] = 2
    venue.configure(build_simulated_document(events=events, orders_per_second=0.1))
    assert len(venue.advance(1).get_levels("bids")) > 6
