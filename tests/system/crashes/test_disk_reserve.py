"""The last `min_free_bytes` of the disk are reserved for cancels."""

from types import SimpleNamespace

import pytest

from orderwire.server.core.disk_space import DiskSpace
from orderwire.server.core.status import Status
from orderwire.server.gateway.auth.nonce_store import FileNonceStore, compute_digest
from orderwire.server.storage.disk import Disk
from support.faults.data_directory import list_segments, read_without_padding
from support.faults.fault_hooks import use_small_disk
from support.generators.flood import place_many
from support.harness.exchange import wait_until
from support.harness.peer import build_order_fields, expect_rejection
from support.harness.raw_socket import RawPeer, build_request

RESERVE_BYTES = 2**21


def get_used_bytes(exchange):
    return Disk(exchange.data).count_used_bytes()


def get_journal_bytes(exchange):
    return len(read_without_padding(list_segments(exchange.data)[-1]))


def set_free_bytes(exchange, free_bytes):
    temporary_path = exchange.directory / "disk-bytes.new"
    temporary_path.write_text(str(get_used_bytes(exchange) + free_bytes))
    temporary_path.replace(exchange.directory / "disk-bytes")


def make_disk_low(exchange, free_bytes=RESERVE_BYTES - 1):
    set_free_bytes(exchange, free_bytes)
    wait_until(lambda: exchange.get("/readyz")[0] == 503)


@pytest.fixture
def exchange(new_exchange):
    exchange = new_exchange(limits={"min_free_bytes": RESERVE_BYTES}, start=False)
    set_free_bytes(exchange, 2**30)
    return exchange.start(use_small_disk)


@pytest.mark.slow
def test_history_and_snapshots_stay_out_of_the_reserve_and_return_with_space(exchange):
    with RawPeer(exchange.port, "alice") as peer:
        place_many(peer, 2000, metadata="x" * 200)
    spare_bytes = 2**21
    set_free_bytes(exchange, RESERVE_BYTES + spare_bytes)
    used_bytes = get_used_bytes(exchange)
    rejection = expect_rejection(exchange.connect().call, "marketdata/candles", symbol="BTC", period="1m")
    assert rejection.code == 1
    assert "disk space" in rejection.details["hint"]
    assert used_bytes < get_used_bytes(exchange) < used_bytes + spare_bytes

    set_free_bytes(exchange, RESERVE_BYTES + 1000)
    exchange.reload()
    assert "No space left" in expect_rejection(exchange.operator.call, "admin/snapshot").details["hint"]
    make_disk_low(exchange)
    assert "disk space" in expect_rejection(exchange.operator.call, "admin/snapshot").details["hint"]
    exchange.restart(cleanly=True, prepare=use_small_disk)
    assert list((exchange.data / "snapshots").iterdir()) == []
    assert exchange.alice.call("massCancel", instrument="BTC")["numberOfOrders"] == 2000

    set_free_bytes(exchange, 2**30)
    assert exchange.alice.call("history/orders", statuses=["Cancelled"])["count"] == 2000


def test_cancels_that_find_no_order_are_not_journaled(exchange):
    alice, order_id = exchange.alice, exchange.bob.buy(1, 100)
    make_disk_low(exchange)
    journal_bytes = get_journal_bytes(exchange)
    assert alice.call("massCancel", targetScope="All") == {"numberOfOrders": 0}
    assert alice.call("cancelOrders", orderIds=[order_id])["results"][0]["errorCode"] == 1100
    assert exchange.operator.call("admin/massCancel", mpId=1) == {"numberOfOrders": 0}
    exchange.login("alice", cancelOnDisconnect=True).close()
    alice.call("ping")
    assert get_journal_bytes(exchange) == journal_bytes

    exchange.bob.cancel(order_id)
    state_hash = exchange.get_state_hash()
    assert exchange.restart(prepare=use_small_disk).get_state_hash() == state_hash


def test_renewals_of_cancel_all_after_have_a_quota_for_each_participant(exchange):
    alice, order_id = exchange.alice, exchange.alice.buy(1, 100)
    make_disk_low(exchange, free_bytes=100_000)
    journal_bytes = get_journal_bytes(exchange)

    def renew_many_times():
        for _ in range(200):
            alice.call("cancelAllAfter", timeout=60_000)

    assert "disk space" in expect_rejection(renew_many_times).details["hint"]
    assert 0 < get_journal_bytes(exchange) - journal_bytes <= 2**14
    exchange.bob.call("cancelAllAfter", timeout=60_000)
    alice.cancel(order_id)


def test_long_lists_that_cancel_one_order_each_count_against_the_quota(exchange):
    alice = exchange.alice
    order_ids, unknown_ids = [alice.buy(1, 100) for _ in range(2)], [f"{number:0100}" for number in range(255)]
    make_disk_low(exchange, free_bytes=100_000)
    alice.call("cancelOrders", orderIds=order_ids[:1], clientOrderIds=unknown_ids)
    assert expect_rejection(alice.call, "cancelOrders", orderIds=order_ids[1:], clientOrderIds=unknown_ids).code == 1
    assert alice.call("cancelOrders", orderIds=order_ids[1:])["results"][0]["cancelled"]


def test_the_history_index_is_deleted_on_a_full_disk_so_that_cancels_fit(exchange):
    exchange.alice.call("history/orders")
    make_disk_low(exchange, free_bytes=-(2**21))  # none, even after the restart has cut the preallocated zeros
    exchange.restart(prepare=use_small_disk)
    assert list(exchange.data.glob("history.sqlite*")) == []


def test_a_burst_stops_while_every_order_can_still_be_cancelled(exchange):
    set_free_bytes(exchange, 3 * RESERVE_BYTES)
    disk_bytes = int((exchange.directory / "disk-bytes").read_text())
    exchange.reload()
    with RawPeer(exchange.port, "alice") as peer:
        order_count = 0
        while exchange.get("/readyz")[0] == 200:
            orders = [build_order_fields("Buy", 1, 1, metadata="x" * 1000) for _ in range(50)]
            peer.socket.sendall(b"".join(build_request("placeOrder", **order) for order in orders))
            order_count += sum(frame.get("sig") == 1 for frame in peer.read_responses(len(orders)))
    assert disk_bytes - get_used_bytes(exchange) > RESERVE_BYTES - 2**20  # less the preallocated zeros
    assert exchange.alice.call("massCancel", instrument="BTC")["numberOfOrders"] == order_count
    assert get_journal_bytes(exchange) < disk_bytes - RESERVE_BYTES // 4


def test_records_make_the_disk_low_without_a_poll(tmp_path):
    class FillingDisk(Disk):
        used_bytes = 0

        def get_free_bytes(self):
            return 10_000 - self.used_bytes

    disk, status = FillingDisk(tmp_path), Status()
    disk_space = DiskSpace(disk, status, count_resting_orders=lambda: 0)
    disk_space.apply_config(min_free_bytes=5000, participant_count=1)
    for _ in range(6):
        assert not status.is_disk_low
        disk_space.count_record(SimpleNamespace(size=1000, events_bytes=0, tracking=0, tracking_before=0))
        disk.used_bytes += 1000
    assert status.is_disk_low


async def test_used_logins_stop_growing_their_file_but_are_still_remembered(tmp_path):
    disk = Disk(tmp_path)
    logins = FileNonceStore(disk, clock=lambda: 0, is_disk_low=lambda: True)
    assert all([await logins.consume(compute_digest("alice", str(nonce))) for nonce in range(5000)])
    assert not await logins.consume(compute_digest("alice", "4999"))
    assert disk.count_used_bytes() == 8 + 4096 * 16
    disk.close("logins-0")
