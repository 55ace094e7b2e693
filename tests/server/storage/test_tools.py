"""`backup`, `journal verify` and `journal export`."""

import json
import shutil
import stat
from decimal import Decimal

import pytest

from support.faults.data_directory import flip_bit, list_segments, list_snapshots, read_all_files
from support.faults.fault_hooks import use_frequent_snapshots, use_small_segments
from support.generators.flood import trade_in_background
from support.harness.config_file import SECRET
from support.harness.peer import select_fields


def test_a_backup_under_load_contains_everything_acknowledged_before_it(new_exchange):
    exchange = new_exchange(start=False).start(use_frequent_snapshots)
    order_id = exchange.alice.buy(1, 100)
    venue_id = exchange.alice.call("time")["venueId"]
    copy = new_exchange(start=False)
    with trade_in_background(exchange, max_rounds=1500):
        acknowledged_tracking = exchange.bob.call("time")["lastTrackingNumber"]
        results = [exchange.run("backup", "--data", "data", copy.data), exchange.run("journal", "verify")]
    assert [(result.code, result.err) for result in results] == [(0, "")] * 2

    assert stat.S_IMODE(copy.data.stat().st_mode) == 0o700
    time_response = copy.start().alice.call("time")
    assert time_response["venueId"] != venue_id
    assert time_response["lastTrackingNumber"] >= acknowledged_tracking
    assert copy.alice.get_reports(order_id) == exchange.alice.get_reports(order_id)
    assert select_fields(copy.alice.call("history/orders")["orders"], "orderId") == [order_id]


def test_a_backup_overwrites_nothing(exchange):
    (exchange.directory / "existing").mkdir()
    (exchange.directory / "existing" / "file").write_text("keep me")
    for destination in ("existing", "existing/file", "data"):
        result = exchange.run("backup", destination)
        assert result.code == 1
        assert "already exists" in result.err
    assert (exchange.directory / "existing" / "file").read_text() == "keep me"


@pytest.mark.parametrize("command", ["backup --data absent copy", "journal verify --data absent", "journal export"])
def test_a_missing_data_directory_is_reported_and_not_created(new_exchange, command):
    exchange = new_exchange(start=False)
    result = exchange.run(*command.split())
    assert result.code == 1
    assert "is not a data directory" in result.err
    assert not any(path.is_dir() for path in exchange.directory.iterdir())


@pytest.fixture
def stopped_exchange(new_exchange):
    exchange = new_exchange(start=False).start(use_small_segments)
    for price in range(1, 20):
        exchange.alice.buy(1, price)
    exchange.last_hash = exchange.get_state_hash()
    exchange.stop()
    return exchange


def test_verify_prints_the_state_hash_and_changes_nothing(stopped_exchange):
    before = read_all_files(stopped_exchange.data)
    result = stopped_exchange.run("journal", "verify", "--data", stopped_exchange.data)
    assert result.code == 0
    assert stopped_exchange.last_hash in result.out
    assert read_all_files(stopped_exchange.data) == before


def test_verify_finds_one_flipped_bit_in_any_file(stopped_exchange):
    for path in list_segments(stopped_exchange.data) + list_snapshots(stopped_exchange.data):
        flip_bit(path)
        result = stopped_exchange.run("journal", "verify")
        assert result.code == 1
        assert "damaged" in result.err
        assert path.name in result.err or path == list_segments(stopped_exchange.data)[-1]
        flip_bit(path)


def test_a_backup_of_a_corrupt_directory_fails_and_names_the_segment(stopped_exchange):
    flip_bit(list_segments(stopped_exchange.data)[1])
    result = stopped_exchange.run("backup", "copy")
    assert result.code == 1
    assert f"data/journal/{list_segments(stopped_exchange.data)[1].name} is damaged" in result.err
    assert not (stopped_exchange.directory / "copy").exists()


def test_an_unfinished_backup_cannot_be_opened(stopped_exchange):
    stopped_exchange.run("backup", "copy")
    (stopped_exchange.directory / "copy" / "format.json").unlink()  # the backup writes this file last
    assert "is not a data directory" in stopped_exchange.run("run", "--data", "copy", "--port", 0).err


def test_verify_detects_a_snapshot_of_another_venue(stopped_exchange, new_exchange):
    other = new_exchange()
    other.stop()
    shutil.copy(list_snapshots(other.data)[0], stopped_exchange.data / "snapshots")
    assert "of another journal" in stopped_exchange.run("journal", "verify").err


def test_export_prints_each_command_with_its_key_and_each_event_as_streamed(exchange):
    reports = exchange.operator.subscribe("executionReports", allParticipants=True)
    order_id = exchange.alice.sell(2, "100.25", mpOrderId=7, timeInForce="GTD", expiryDate="2027-01-05T00:00:00Z")
    exchange.bob.buy("0.0001", 101, parties=[{"id": "desk", "source": "D", "role": 1}])
    exchange.alice.cancel(order_id)
    exchange.advance("0.5")

    result = exchange.run("journal", "export")
    assert '"command":"start"' in result.out
    assert "secret" not in result.out
    lines = [json.loads(line, parse_float=Decimal) for line in result.out.splitlines()]
    (start,) = [line["d"] for line in lines if line.get("command") == "start"]
    assert list(start) == ["rules", "venue_id", "is_restored"]
    client_commands = [line for line in lines if "apiKey" in line]
    assert select_fields(client_commands, "command", "apiKey", "mpId") == [
        ("placeOrder", "alice", 1),
        ("placeOrder", "bob", 2),
        ("cancelOrder", "alice", 1),
        ("tick", "operator", 9),
    ]
    assert select_fields([client_commands[0]["d"]], "mpOrderId", "price", "expiryDate") == [
        (7, Decimal("100.25"), "2027-01-05T00:00:00.000000Z")
    ]
    assert [line["d"] for line in lines if line.get("event") == "executionReports"] == reports.take()
    assert SECRET not in result.out
