"""Recovery from a data directory that a crash or a faulty disk has damaged."""

import os
import shutil
import stat

import pytest

from orderwire.server.storage.disk import Disk
from orderwire.server.storage.segments import Segments
from support.faults.data_directory import (
    flip_bit,
    get_record_offsets,
    get_startup_error,
    list_segments,
    list_snapshots,
    read_without_padding,
)
from support.faults.fault_hooks import block_syncs, use_controlled_disk, use_frequent_snapshots, use_small_segments
from support.harness.config_file import SECRET
from support.harness.exchange import wait_until
from support.harness.peer import expect_rejection, select_fields


def place_bids(exchange, prices):
    for price in prices:
        exchange.alice.buy(1, price)


def get_bid_prices(exchange):
    return sorted(price for _side, _quantity, price in exchange.bob.book())


def test_an_acknowledged_cancel_survives_a_kill(exchange):
    exchange.alice.cancel(exchange.alice.buy(1, 100))
    exchange.restart()
    exchange.bob.sell(1, 100)
    assert exchange.bob.book() == [("Sell", 1, 100)]


TEARS = {
    "in its header": lambda record: record[:10],
    "in its body": lambda record: record[:-1],
    "before its end": lambda record: record[:100] + bytes(4096),
    "after its start": lambda record: bytes(100) + record[100:] + bytes(4096),
    "with a hole": lambda record: record[:80] + bytes(20) + record[100:] + bytes(4096),
    "into garbage": lambda record: b"\xffOWJ" + bytes(range(200)),
}


@pytest.mark.parametrize("tear", TEARS)
def test_a_last_record_that_is_torn_is_dropped(exchange, tear):
    place_bids(exchange, [1, 2, 3])
    exchange.kill()
    (segment,) = list_segments(exchange.data)
    data, last = read_without_padding(segment), get_record_offsets(segment)[-1]
    segment.write_bytes(data[:last] + TEARS[tear](data[last:]))

    assert "half-written" in exchange.run("journal", "verify").out
    assert f"half-written record at byte {last}" in exchange.start().log
    place_bids(exchange, [4])
    assert get_bid_prices(exchange.restart()) == [1, 2, 4]


def test_preallocated_zeros_are_not_a_torn_record_and_a_clean_stop_truncates_them(exchange):
    place_bids(exchange, [1, 2])
    exchange.kill()
    (segment,) = list_segments(exchange.data)
    assert segment.read_bytes() != read_without_padding(segment)
    assert "half-written" not in exchange.run("journal", "verify").out + exchange.start().log
    place_bids(exchange, [3])
    exchange.stop()
    assert segment.read_bytes() == read_without_padding(segment)
    assert get_bid_prices(exchange.start()) == [1, 2, 3]


def test_a_reader_that_the_server_overtakes_sees_an_earlier_end_and_no_damage(exchange):
    place_bids(exchange, [1, 2, 3])
    (segment,) = list_segments(exchange.data)
    overtaken_at = get_record_offsets(segment)[-2]

    class OvertakenDisk(Disk):
        def read(self, name, offset=0, size=-1):
            data = super().read(name, offset, size)
            return data if offset else data[:overtaken_at] + bytes(100) + data[overtaken_at + 100 :]

    segments = Segments(OvertakenDisk(exchange.data))
    segments.load()
    assert segments.files[-1].size == overtaken_at


def test_an_empty_last_segment_is_dropped(exchange):
    place_bids(exchange, [1])
    exchange.kill()
    (segment,) = list_segments(exchange.data)
    segment.write_bytes(read_without_padding(segment))
    segment.with_stem(f"{3:020d}").touch()
    place_bids(exchange.start(), [2])
    assert get_bid_prices(exchange.restart()) == [1, 2]


@pytest.mark.parametrize("record_offset", [0, 9, 60, 100])
def test_corruption_before_the_last_record_fails_startup_with_its_offset(exchange, record_offset):
    place_bids(exchange, [1, 2, 3])
    exchange.kill()
    (segment,) = list_segments(exchange.data)
    offset = get_record_offsets(segment)[-2]
    flip_bit(segment, offset + record_offset)
    assert f"{segment.name} is damaged at byte {offset}" in get_startup_error(exchange)


def test_a_missing_record_fails_startup(exchange):
    place_bids(exchange, [1, 2, 3])
    exchange.kill()
    (segment,) = list_segments(exchange.data)
    data, (*_, start, end) = segment.read_bytes(), get_record_offsets(segment)
    segment.write_bytes(data[:start] + data[end:])
    assert "does not follow" in get_startup_error(exchange)


def test_a_corrupt_last_record_is_not_treated_as_torn_if_a_snapshot_covers_it(exchange):
    place_bids(exchange, [1])
    exchange.stop()
    (segment,) = list_segments(exchange.data)
    flip_bit(segment, -5)
    assert f"{segment.name} is damaged or cut short" in get_startup_error(exchange)


@pytest.mark.parametrize(("index", "expected_error"), [(0, "no valid snapshot"), (1, "is missing")])
def test_a_missing_segment_fails_startup(new_exchange, index, expected_error):
    exchange = new_exchange(start=False).start(use_small_segments)
    place_bids(exchange, range(1, 20))
    exchange.kill()
    list_segments(exchange.data)[index].unlink()
    assert expected_error in get_startup_error(exchange)


def test_damage_in_old_history_fails_its_readers_but_not_trading(new_exchange):
    exchange = new_exchange(start=False).start(use_small_segments)
    place_bids(exchange, range(1, 20))
    exchange.stop()
    flip_bit(list_segments(exchange.data)[1])

    place_bids(exchange.start(), [20])
    assert expect_rejection(lambda: exchange.alice.subscribe("executionReports", trackingNumber=0).take()).code == 1
    assert expect_rejection(exchange.alice.call, "history/orders").code == 1
    assert f"{list_segments(exchange.data)[1].name} is damaged" in exchange.log
    assert get_bid_prices(exchange) == list(range(1, 21))


CORRUPTIONS = {"truncated": lambda path: os.truncate(path, 200), "emptied": lambda path: os.truncate(path, 0)}


@pytest.mark.parametrize(("corruption", "count"), [("truncated", 1), ("emptied", 1), ("flipped", 1), ("flipped", 2)])
def test_bad_snapshots_fall_back_to_an_older_one_and_the_journal(new_exchange, corruption, count):
    exchange = new_exchange(assets=[{"name": "USD", "precision": 2}])
    for reference in ("first", "second"):
        exchange.operator.call("admin/deposit", mpId=1, asset="USD", amount=50, reference=reference)
        exchange.operator.call("admin/snapshot")
    place_bids(exchange, [1])
    state_hash = exchange.get_state_hash()
    exchange.kill()
    for path in list_snapshots(exchange.data)[-count:]:
        CORRUPTIONS.get(corruption, flip_bit)(path)

    assert exchange.start().log.count("skipping the snapshot") == count
    assert exchange.get_state_hash() == state_hash
    assert select_fields(exchange.alice.subscribe("ledger/accountBalance").next()["balances"], "totalBalance") == [100]


def test_a_snapshot_of_another_venue_fails_startup(new_exchange):
    exchange, other = new_exchange(), new_exchange()
    place_bids(exchange, [1, 2])
    exchange.kill()
    other.stop()
    shutil.copy(list_snapshots(other.data)[0], exchange.data / "snapshots")
    assert "of another journal" in get_startup_error(exchange)


def test_snapshots_are_automatic_and_two_are_retained(new_exchange):
    exchange = new_exchange(start=False).start(use_frequent_snapshots)
    while exchange.log.count("snapshot at record") < 3:
        exchange.trade_at(100)
    exchange.stop()
    assert len(list_snapshots(exchange.data)) == 2
    assert exchange.run("journal", "verify").code == 0


def test_trading_continues_during_a_snapshot_and_a_kill_leaves_no_partial_file(new_exchange):
    exchange = new_exchange(start=False).start(use_controlled_disk)
    with block_syncs(exchange, "snapshots") as is_sync_blocked:
        exchange.operator.send("admin/snapshot")
        wait_until(is_sync_blocked)
        place_bids(exchange, [1])
        exchange.restart(same_port=True)  # while the snapshot writer is still running
    assert get_bid_prices(exchange) == [1]
    assert list((exchange.data / "snapshots").iterdir()) == []


def test_a_stop_waits_for_a_snapshot_in_progress(new_exchange):
    exchange = new_exchange(start=False).start(use_controlled_disk)
    with block_syncs(exchange, "snapshots") as is_sync_blocked:
        exchange.operator.send("admin/snapshot")
        wait_until(is_sync_blocked)
        place_bids(exchange, [1])
        exchange.command.process.terminate()
        wait_until(lambda: exchange.alice.socket.close_code)
    assert exchange.command.wait().code == 0
    assert "2 snapshots" in exchange.run("journal", "verify").out


def test_a_second_server_is_locked_out(exchange):
    place_bids(exchange, [1])
    assert "in use by another server" in get_startup_error(exchange)
    assert get_bid_prices(exchange) == [1]


@pytest.mark.parametrize(("text", "expected_error"), [('{"format": 99}', "format 99"), ("[", "format.json is damaged")])
def test_a_newer_or_unreadable_format_is_rejected(exchange, text, expected_error):
    exchange.stop()
    (exchange.data / "format.json").write_text(text)
    assert expected_error in get_startup_error(exchange)
    assert expected_error in exchange.run("journal", "verify").err


def test_the_data_directory_is_private_and_holds_no_secret(exchange):
    exchange.trade_at(100)
    exchange.dave.call("history/trades")
    exchange.stop()
    assert stat.S_IMODE(exchange.data.stat().st_mode) == 0o700
    for path in exchange.data.rglob("*"):
        assert path.stat().st_mode & 0o077 == 0, path
        assert path.is_dir() or SECRET.encode() not in path.read_bytes()
