"""An ephemeral venue bounds its data, and ends with its parent."""

import os
import signal
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

from orderwire.clients import Client
from orderwire.server.storage.disk import Disk
from support.faults.fault_hooks import limit_ephemeral_size
from support.harness.config_file import SECRET
from support.harness.exchange import wait_until
from support.harness.fix_peer import ADAPTERS, FixPeer, format_messages
from support.harness.peer import Refused, expect_rejection, select_fields

MODEL = {"instrument": "BTC", "price": 100, "seed": 3, "orders_per_second": 100}
START_SERVER = """
import subprocess, sys
subprocess.run([*sys.argv[1:], sys.executable, "-m", "orderwire.server", "run", "--ephemeral", "--port", "0"])
"""
START_TEMPORARY_VENUE = """
import asyncio
from orderwire.clients.testing import TemporaryVenue

async def main():
    async with TemporaryVenue() as venue:
        await (await venue.client("alice")).candles("BTC")
        print("listening", flush=True)
        await asyncio.sleep(60)

asyncio.run(main())
"""


@pytest.fixture
def temporary_directory(tmp_path, new_exchange, monkeypatch):
    new_exchange(start=False).run("check")  # starts the fork server before TMPDIR changes
    directory = tmp_path / "temporary"
    directory.mkdir()
    monkeypatch.setenv("TMPDIR", str(directory))
    return directory


def list_descendants(pid):
    children = [
        int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()
    ]
    return [descendant for child in children for descendant in (child, *list_descendants(child))]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def start_and_kill_parent(script, directory, *arguments):
    """Runs `script`, kills it, and returns the pids of its descendants, parents first."""
    with subprocess.Popen([sys.executable, "-c", script, *arguments], cwd=directory, stdout=subprocess.PIPE) as parent:
        try:
            assert parent.stdout.readline().startswith(b"listening")
            return list_descendants(parent.pid)
        finally:
            parent.kill()


@pytest.mark.slow
@pytest.mark.parametrize("script", [START_SERVER, START_TEMPORARY_VENUE], ids=["run", "TemporaryVenue"])
def test_kill_9_of_the_parent_leaves_no_process_and_no_file(new_exchange, temporary_directory, script):
    pids = start_and_kill_parent(script, new_exchange(start=False).directory)
    assert len(pids) >= 2
    wait_until(lambda: not any(map(is_running, pids)))
    assert list(temporary_directory.iterdir()) == []


@pytest.mark.slow
def test_under_nohup_the_server_outlives_its_parent_and_its_own_kill_9_leaves_no_file(
    new_exchange, temporary_directory
):
    directory = new_exchange(start=False).directory
    server_pid, *_ = start_and_kill_parent(START_SERVER, directory, "nohup")
    try:
        control_pids = start_and_kill_parent(START_SERVER, directory)
        wait_until(lambda: not any(map(is_running, control_pids)))
        assert is_running(server_pid) and len(list(temporary_directory.iterdir())) == 1
    finally:
        os.kill(server_pid, signal.SIGKILL)
    wait_until(lambda: not list(temporary_directory.iterdir()))


def is_history_available(peer):
    """Returns False while the index has no space for the latest events, which is brief under so small a limit."""
    try:
        peer.call("history/trades")
    except Refused as rejection:
        assert rejection.code == 1
        return False
    return True


@pytest.mark.slow
def test_pruning_by_size_keeps_participant_history_and_candles_and_rejects_pruned_ranges(
    new_exchange, temporary_directory
):
    exchange = new_exchange(simulations=[MODEL], flags=["--ephemeral"], start=False).start(limit_ephemeral_size)
    alice, operator, disk = exchange.alice, exchange.operator, Disk(temporary_directory)
    exchange.advance(10)
    order_id = alice.buy(1)
    exchange.advance(50)
    fills = alice.call("history/trades")["trades"]
    first_candle = alice.call("marketdata/candles", symbol="BTC", period="1m")["candles"][0]
    for _ in range(7):
        exchange.advance(60)
        assert disk.count_used_bytes() < 24_000_000
    wait_until(lambda: "pruned the journal" in exchange.log)
    wait_until(lambda: is_history_available(alice))

    assert fills and alice.call("history/trades")["trades"] == fills
    assert select_fields(alice.call("history/orders")["orders"], "orderId") == [order_id]
    assert alice.call("marketdata/candles", symbol="BTC", period="1m")["candles"][0] == first_candle
    assert len(operator.call("history/trades", allParticipants=True, limit=5)["trades"]) == 5
    oldest_first = {"field": "timestamp", "direction": "Asc"}
    assert expect_rejection(operator.call, "history/trades", allParticipants=True, orderBy=oldest_first).code == 1202
    assert expect_rejection(alice.subscribe, "executionReports", trackingNumber=0).code == 1202
    assert (
        expect_rejection(operator.call, "admin/cancelTrade", instrument="BTC", matchId=fills[0]["tradeId"]).code == 1100
    )

    for path in temporary_directory.glob("*/history.sqlite*"):
        path.unlink()
    assert expect_rejection(alice.call, "history/trades").code == 1202
    assert expect_rejection(alice.call, "marketdata/candles", symbol="BTC", period="1d").code == 1202
    assert alice.call("history/orders", statuses=["Active"])["count"] == 0


@pytest.mark.slow
async def test_partly_pruned_day_has_no_statement_and_no_trade_capture(new_exchange, temporary_directory):
    exchange = new_exchange(
        simulations=[MODEL], fronts=ADAPTERS, flags=["--ephemeral"], clock="2027-01-04T23:50:00Z", start=False
    ).start(limit_ephemeral_size)
    exchange.advance(10)
    exchange.alice.buy(1)
    exchange.advance(470)
    wait_until(lambda: "pruned the journal" in exchange.log)

    assert expect_rejection(exchange.alice.call, "time", day="2027-01-04").code == 1202
    reader = FixPeer(exchange, "alice").log_on()
    for _attempt in range(2):
        (rejection,) = reader.round_trip("AD", "568=a|569=0|263=1")
        assert format_messages([rejection], 35, 750) == ["35=AQ|750=2"] and "stored history" in rejection[58]
    reader.close()

    exchange.advance(130)
    exchange.alice.buy(2)
    async with Client(exchange.url, "operator", SECRET) as operator:
        with pytest.raises(ValueError, match="no longer reaches back to 2027-01-04"):
            await operator.admin.statements(date(2027, 1, 4))
        statement, *_ = await operator.admin.statements(date(2027, 1, 5))
    assert (statement.opening_positions, statement.closing_positions) == ({"BTC": 1}, {"BTC": 3})
