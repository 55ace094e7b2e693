"""Journal pruning with `retain_days`."""

import pytest

from support.faults.data_directory import flip_bit, get_startup_error, list_segments, list_snapshots
from support.faults.fault_hooks import block_syncs, use_controlled_disk
from support.harness.exchange import wait_until
from support.harness.peer import expect_rejection, select_fields

DAY = 86_400


def trade_for_days(exchange, days):
    """Executes one trade per day for `days` days, at prices 100, 101, and so on."""
    for day in range(days):
        exchange.advance(DAY if day else 0)
        exchange.trade_at(100 + day)


@pytest.fixture
def pruned_exchange(new_exchange):
    exchange = new_exchange(venue={"retain_days": 2})
    exchange.alice.buy(1, 5)
    trade_for_days(exchange, 5)
    exchange.operator.call("admin/snapshot")
    return exchange


def test_a_stream_from_a_pruned_position_is_rejected_with_1202_and_the_first_tracking_number(pruned_exchange):
    for _ in range(2):
        rejection = expect_rejection(pruned_exchange.dave.subscribe, "trades", trackingNumber=0)
        first = rejection.details["firstTrackingNumber"]
        assert rejection.code == 1202
        assert expect_rejection(pruned_exchange.dave.subscribe, "orderBookDepth", trackingNumber=first - 2).code == 1202
        assert select_fields(pruned_exchange.dave.subscribe("trades", trackingNumber=first - 1).take(), "price") == [
            102,
            103,
            104,
        ]
        assert pruned_exchange.restart().bob.book() == [("Buy", 1, 5)]


def test_a_pruned_directory_can_be_verified_exported_and_backed_up(pruned_exchange):
    assert pruned_exchange.get_state_hash() in pruned_exchange.run("journal", "verify").out
    assert '"price":104' in pruned_exchange.run("journal", "export").out
    assert pruned_exchange.run("backup", "copy").code == 0
    assert pruned_exchange.get_state_hash() in pruned_exchange.run("journal", "verify", "--data", "copy").out


def test_a_pruned_directory_survives_the_loss_of_one_snapshot_but_not_of_both(pruned_exchange):
    state_hash = pruned_exchange.get_state_hash()
    pruned_exchange.kill()
    older, newer = list_snapshots(pruned_exchange.data)
    flip_bit(newer)
    assert pruned_exchange.start().get_state_hash() == state_hash
    pruned_exchange.kill()
    flip_bit(older)
    assert "no valid snapshot" in get_startup_error(pruned_exchange)


def test_nothing_is_pruned_if_the_snapshot_fails_verification(new_exchange):
    exchange = new_exchange(start=False, venue={"retain_days": 1}).start(use_controlled_disk)
    first = list_segments(exchange.data)[0]
    with block_syncs(exchange, "snapshots") as is_blocked:
        exchange.advance(3 * DAY)
        wait_until(is_blocked)
        flip_bit(next((exchange.data / "snapshots").iterdir()))
    wait_until(lambda: "does not read back" in exchange.log)
    assert first.exists()


def test_pruning_runs_automatically_even_when_disk_space_is_low(new_exchange):
    exchange = new_exchange()
    trade_for_days(exchange, 4)
    exchange.operator.call("admin/snapshot")
    assert len(list_segments(exchange.data)) == 4  # nothing is pruned by default

    exchange.document |= {"venue": {"retain_days": 1}, "limits": {"min_free_bytes": 2**62}}
    exchange.reload()
    wait_until(lambda: len(list_segments(exchange.data)) == 2)


def test_candles_and_cancellable_trades_are_pruned_and_pnl_is_not(pruned_exchange):
    def get_closes():
        return select_fields(
            pruned_exchange.dave.call("marketdata/candles", symbol="BTC", period="1d")["candles"], "close"
        )

    assert get_closes() == [102, 103, 104]
    assert (
        expect_rejection(pruned_exchange.operator.call, "admin/cancelTrade", instrument="BTC", matchId=2).code == 1100
    )
    pruned_exchange.operator.call("admin/cancelTrade", instrument="BTC", matchId=3)
    pruned_exchange.advance(DAY)
    pruned_exchange.operator.call("admin/snapshot")
    assert get_closes() == [103, 104]
    pruned_exchange.kill()
    for path in pruned_exchange.data.glob("history.sqlite*"):
        path.unlink()
    assert pruned_exchange.start().dave.call("ledger/pnl")["trades"] == 4
    assert get_closes() == [103, 104]
