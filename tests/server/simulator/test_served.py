"""Simulations, `--speed`, `--ephemeral` and `feed_clock` on a real server."""

import os
import time
from datetime import datetime
from pathlib import Path

import pytest

from orderwire.protocol.instants import SECOND, parse_instant
from support.harness.exchange import MONDAY, wait_until
from support.harness.peer import build_login_fields, expect_rejection, select_fields

MODEL = {"instrument": "BTC", "price": 100, "seed": 3}


def get_trades(exchange):
    messages = exchange.connect().subscribe("marketdata/liveTrades", symbol="BTC", limit=10_000).take()
    return [trade for trade in messages if trade[1]]


def get_elapsed_seconds(exchange):
    return (parse_instant(exchange.alice.call("time")["now"]) - parse_instant(MONDAY)) / SECOND


def test_results_are_independent_of_time_slicing_restarts_and_reloads(new_exchange):
    uninterrupted, interrupted = (new_exchange(simulations=[MODEL]) for _ in range(2))
    assert len(uninterrupted.alice.book()) == 48
    uninterrupted.advance(20)
    interrupted.advance(7.25)
    interrupted.restart()
    interrupted.advance(0.75)
    interrupted.reload()
    interrupted.restart(cleanly=True)
    interrupted.advance(12)
    for exchange in (uninterrupted, interrupted):
        exchange.alice.buy(100, mpOrderId=1)
        exchange.advance(5)
    assert get_trades(uninterrupted) == get_trades(interrupted) != []
    assert uninterrupted.get_state_hash() == interrupted.get_state_hash()
    interrupted.stop()
    assert interrupted.run("journal", "verify").code == 0
    assert '"command":"saveProgress"' in interrupted.run("journal", "export").out
    assert "id=10 " in interrupted.run("add-participant", "erin").out


def test_simulated_traders_are_flagged_and_cannot_log_in(new_exchange):
    exchange = new_exchange(simulations=[MODEL])
    assert exchange.alice.call("time")["simulated"] is True
    simulated = [
        participant
        for participant in exchange.operator.call("admin/participants")["participants"]
        if participant.get("simulated")
    ]
    assert select_fields(simulated, "mpName") == [f"simulated-BTC-{number}" for number in (1, 2, 3, 4)]
    key = {"api_key": "mallory", "secret": "only-for-tests-0123456789"}
    exchange.document["simulations"] = []
    exchange.document["participants"].append(
        {"id": simulated[0]["mpId"], "name": simulated[0]["mpName"], "keys": [key]}
    )
    assert expect_rejection(exchange.reload).code == 3002
    assert expect_rejection(exchange.connect().call, "createSession", **build_login_fields("mallory")).code == 6000
    exchange.document["participants"].pop()
    exchange.reload()
    assert exchange.alice.book() == []
    assert "simulated" not in exchange.alice.call("time")


def test_a_reload_adds_a_replay_and_an_invalid_file_changes_nothing(new_exchange):
    exchange = new_exchange()
    exchange.advance(60)
    exchange.document["simulations"] = [{"instrument": "BTC", "tape": "day.csv"}]
    (exchange.directory / "day.csv").write_text("5,100,1\n4,101,2\n")
    assert "simulations[0].tape: day.csv, line 2: time '4' is out of order" in expect_rejection(exchange.reload).message
    result = exchange.run("check")
    assert result.code == 2
    assert "day.csv, line 2" in result.err
    (exchange.directory / "day.csv").unlink()
    os.mkfifo(exchange.directory / "day.csv")  # a FIFO blocks the reload until the test closes it
    reload = exchange.operator.send("admin/reloadConfig")
    with (exchange.directory / "day.csv").open("w"):
        assert exchange.alice.book() == []
        (exchange.directory / "day.csv").unlink()
        (exchange.directory / "day.csv").write_text("5,100,1\n8,101,2\n")
    exchange.operator.collect(reload)
    exchange.advance(10)
    start_ms = parse_instant(MONDAY) // 10**6
    assert [(trade[0], trade[3] - start_ms) for trade in get_trades(exchange)] == [(100, 60_000), (101, 63_000)]


def test_other_clients_get_responses_during_a_long_clock_advance(new_exchange):
    exchange = new_exchange(simulations=[MODEL])
    alice = exchange.alice
    exchange.operator.send("admin/advanceClock", seconds=86_400)
    wait_until(lambda: get_elapsed_seconds(exchange) > 0)
    alice.buy(1)
    assert get_elapsed_seconds(exchange) < 86_400


def test_a_simulation_runs_on_the_real_clock(new_exchange):
    exchange = new_exchange(simulations=[{**MODEL, "orders_per_second": 500}], clock=None)
    live = exchange.connect().subscribe("marketdata/liveTrades", symbol="BTC", limit=0)
    live.next()
    assert live.next()[3] / 1000 == pytest.approx(time.time(), abs=5)


@pytest.mark.slow
def test_an_excessive_speed_slows_venue_time_and_skips_nothing(new_exchange):
    fast = new_exchange(simulations=[MODEL], flags=["--speed", 1_000_000])
    wait_until(lambda: get_elapsed_seconds(fast) > 60)
    fast_trades = get_trades(fast)
    assert "--speed" in expect_rejection(fast.advance, 1).message
    fast.kill()
    frozen = new_exchange(simulations=[MODEL])
    frozen.advance(60)
    expected = get_trades(frozen)
    assert fast_trades[: len(expected)] == expected != []


def test_speed_runs_the_timers_of_a_venue_without_a_simulation(new_exchange):
    exchange = new_exchange(flags=["--speed", 3600])
    reports = exchange.alice.subscribe("executionReports")
    expiry = int(datetime.fromisoformat(exchange.alice.call("time")["now"]).timestamp()) + 3600
    exchange.alice.buy(1, 100, timeInForce="GTD", expiryDate=expiry)
    assert select_fields([reports.next(), reports.next()], "orderStatus") == ["Active", "Expired"]
    elapsed_seconds = get_elapsed_seconds(exchange)
    exchange.restart()
    assert 3600 <= get_elapsed_seconds(exchange) < elapsed_seconds + 20 * 3600


def test_an_ephemeral_venue_logs_its_mode_serves_history_and_leaves_no_files(new_exchange, tmp_path, monkeypatch):
    temporary_directory = Path(tmp_path / "scratch")
    temporary_directory.mkdir()
    exchange = new_exchange(flags=["--ephemeral"], start=False)
    exchange.run("check")  # starts the fork server before TMPDIR changes
    monkeypatch.setenv("TMPDIR", str(temporary_directory))
    exchange.start().trade_at(100)
    assert exchange.carol.call("history/trades")["count"] == 1
    assert "ephemeral" in exchange.log
    assert exchange.stop().code == 0
    assert not exchange.data.exists()
    assert list(temporary_directory.iterdir()) == []
    assert exchange.run("run", "--ephemeral", "--log", "nats://127.0.0.1:1").code == 2


def test_feeds_on_venue_time_wait_for_the_clock(new_exchange):
    exchange = new_exchange(venue={"feed_clock": "venue"})
    book = exchange.bob.subscribe("marketdata/partialOrderBook", symbol="BTC", levels=1, interval=100)
    exchange.alice.buy(1, 100)
    time.sleep(0.15)
    (first,) = book.take()
    exchange.advance(60)
    assert select_fields(book.take(), "timeStamp", "bids") == [(first["timeStamp"] + 100, [[100, 1, 1]])]
    exchange.alice.buy(1, 101)
    assert select_fields(book.take(), "timeStamp", "bids") == [(first["timeStamp"] + 60_000, [[101, 1, 1]])]


def test_indicative_prices_and_clock_steps_follow_venue_time(new_exchange):
    exchange = new_exchange(venue={"feed_clock": "venue"})
    peer = exchange.connect()
    indicative_prices, steps = (
        peer.subscribe("marketdata/indicativePrice", symbol="BTC"),
        peer.subscribe("marketdata/clockSteps"),
    )
    exchange.operator.call("admin/startAuction", instrument="BTC")
    exchange.alice.buy(3, 100)
    exchange.bob.sell(2, 100)
    time.sleep(0.15)
    start_ns = parse_instant(MONDAY)
    assert select_fields(indicative_prices.take(), "eventTimestamp", "pairedQuantity") == [(start_ns, 0)]
    now = exchange.advance(60)["now"]
    first, second = peer.receive()["d"], peer.receive()["d"]
    assert select_fields([first], "eventTimestamp", "pairedQuantity") == [(start_ns + SECOND // 10, 2)]
    assert second == {"now": now, "upToDate": True}
    assert steps.take() == []


def test_feeds_on_venue_time_are_deterministic(new_exchange):
    runs = []
    for steps in ([20], [0.05, 4.95, 0, 15]):
        exchange = new_exchange(simulations=[MODEL], venue={"feed_clock": "venue"})
        book = exchange.bob.subscribe("marketdata/partialOrderBook", symbol="BTC", levels=5, interval=100)
        ticker = exchange.bob.subscribe("marketdata/lightTickers", symbols=["BTC"], interval=2000)
        for seconds in steps:
            exchange.advance(seconds)
        runs.append((book.take(), ticker.take()))
    assert runs[0] == runs[1]
    assert 80 < len(runs[0][0]) <= 201
    assert 8 < len(runs[0][1]) <= 11


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"instrument": "ETH"}, "simulations[0].instrument: 'ETH' is not"),
        ({"volatility": 5}, "did you mean 'volatility_percent'?"),
        ({"tape": "a.csv"}, "simulations[0].price: does not apply to a tape"),
        ({"repeat": True}, "simulations[0].repeat: applies only to a tape"),
        ({"orders_per_second": 0}, "orders_per_second: must be positive"),
        ({"events": [{"at_seconds": 1, "kind": "jump", "percent": -100}]}, "events[0].percent: must be above -100"),
        ({"events": [{"at_seconds": 1, "kind": "storm", "seconds": 5}]}, "events[0].factor: is required"),
        ({"events": [{"at_seconds": 1, "kind": "drought", "factor": 2}]}, "does not apply to a drought"),
    ],
)
def test_check_names_an_invalid_key(new_exchange, keys, message):
    result = new_exchange(simulations=[{**MODEL, **keys}], start=False).run("check")
    assert result.code == 2, result.err
    assert message in result.err, result.err


@pytest.mark.slow
def test_simulations_pause_while_disk_space_is_low(new_exchange):
    def get_tracking():
        return exchange.alice.call("time")["lastTrackingNumber"]

    exchange = new_exchange(simulations=[{**MODEL, "orders_per_second": 200}], clock=None)
    exchange.document["limits"] = {"min_free_bytes": 2**62}
    exchange.reload()
    wait_until(lambda: "the simulations are paused" in exchange.log)
    paused_tracking = get_tracking()
    time.sleep(0.1)
    assert get_tracking() == paused_tracking
    exchange.document["limits"] = {}
    exchange.reload()
    wait_until(lambda: get_tracking() > paused_tracking)


def test_a_reload_or_a_start_that_adds_a_past_event_is_rejected(new_exchange):
    exchange = new_exchange(simulations=[MODEL])
    exchange.advance(5)
    crash = {"at_seconds": 0, "kind": "jump", "percent": -20}
    exchange.document["simulations"] = [{**MODEL, "events": [crash]}]
    rejection = expect_rejection(exchange.reload)
    assert rejection.code == 3002
    assert "events[0]: the jump with at_seconds = 0 is in the past" in rejection.message
    exchange.stop()
    assert "is in the past" in exchange.run("run").err
    crash["at_seconds"] = 6
    exchange.write_config()
    exchange.start().advance(2)
    assert min(trade[0] for trade in get_trades(exchange)) == pytest.approx(80, abs=1)
