"""A disk that is slow, nearly full, or fails."""

import resource

import pytest
from websockets.exceptions import ConnectionClosed

from support.faults.data_directory import list_segments, list_snapshots, read_without_padding
from support.faults.fault_hooks import block_syncs, use_controlled_disk
from support.harness.exchange import wait_until
from support.harness.peer import TIMEOUT_SECONDS, build_order_fields, expect_rejection, select_fields


@pytest.fixture
def exchange(new_exchange):
    return new_exchange(start=False).start(use_controlled_disk)


def assert_no_message(peer):
    """Asserts that `peer` has no message. The pong proves that the server is responsive, and follows any output."""
    assert peer.socket.ping().wait(TIMEOUT_SECONDS)
    with pytest.raises(TimeoutError):
        peer.socket.recv(0)


def test_a_blocked_sync_delays_all_output_of_a_command_but_not_pings_or_health_checks(exchange):
    alice, bob, carol, dave = exchange.alice, exchange.bob, exchange.carol, exchange.dave
    depth, retried = bob.subscribe("orderBookDepth"), exchange.login("alice")
    order = build_order_fields("Buy", 1, 100)
    with block_syncs(exchange) as is_sync_blocked:
        sid = alice.send("placeOrder", **order)
        wait_until(is_sync_blocked)
        retried.send("placeOrder", **order)
        carol.send("orderBookState")
        dave.send("marketdata/lightTickers", symbols=["BTC"], interval=100)
        assert [exchange.get(path)[0] for path in ("/healthz", "/readyz", "/metrics")] == [200] * 3
        for peer in (alice, bob, carol, dave, retried):
            assert_no_message(peer)
    assert select_fields(alice.collect(sid), "orderId") == select_fields(depth.take(), "orderId") == [1]


def test_only_cancels_are_accepted_while_disk_space_is_low(exchange):
    alice, free_bytes_path = exchange.alice, exchange.directory / "free-bytes"
    first, second, third = (alice.buy(2, 100) for _ in range(3))
    free_bytes_path.write_text("268435455")
    wait_until(lambda: exchange.get("/readyz")[0] == 503)

    assert "low on disk" in exchange.get("/readyz")[1]
    assert expect_rejection(alice.buy, 1, 100, mpOrderId=1).code == 1
    assert expect_rejection(alice.call, "modifyOrder", orderId=first, instrument="BTC", quantity=1).code == 1
    assert expect_rejection(alice.call, "replaceOrder", orderId=first, instrument="BTC", quantity=1, price=9).code == 1
    alice.cancel(first)
    alice.call("cancelOrders", orderIds=[second])
    alice.call("cancelAllAfter", timeout=60_000)
    assert select_fields(alice.open_orders(), "orderId") == [third]
    alice.call("massCancel", instrument="BTC")

    free_bytes_path.write_text("268435456")
    wait_until(lambda: exchange.get("/readyz")[0] == 200)
    alice.buy(1, 100, mpOrderId=1)


def test_the_operator_can_halt_but_not_resume_trading_while_disk_space_is_low(exchange):
    operator, order_ids = exchange.operator, [exchange.alice.buy(1, 100) for _ in range(2)]
    (exchange.directory / "free-bytes").write_text("1")
    wait_until(lambda: exchange.get("/readyz")[0] == 503)
    operator.call("admin/cancelOrder", orderId=order_ids[0], instrument="BTC")
    operator.call("admin/massCancel", instrument="BTC")
    operator.call("admin/halt", instrument="BTC")
    operator.call("admin/block", mpId=2)
    assert expect_rejection(operator.call, "admin/resume", instrument="BTC").code == 1
    assert expect_rejection(operator.call, "admin/unblock", mpId=2).code == 1
    assert expect_rejection(exchange.advance, 1).code == 1

    exchange.restart()
    (status,), _ = exchange.alice.snapshot("orderBookState")
    assert status["tradingStatus"] == "Halt"
    assert select_fields(exchange.operator.call("admin/participants")["participants"][:2], "blocked") == [False, True]


def test_min_free_bytes_applies_to_the_real_disk_and_can_be_reloaded(new_exchange):
    exchange = new_exchange(limits={"min_free_bytes": 2**62})
    assert expect_rejection(exchange.alice.buy, 1, 100).message == "Exchange is unavailable"
    exchange.document["limits"]["min_free_bytes"] = 0
    exchange.reload()
    exchange.alice.buy(1, 100)


def fail_syncs(exchange):
    (exchange.directory / "fail-journal").touch()


def fail_writes(exchange):
    size = len(read_without_padding(list_segments(exchange.data)[-1])) + 50
    resource.prlimit(exchange.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@pytest.mark.parametrize("cleanly", [True, False])
@pytest.mark.parametrize("break_disk", [fail_syncs, fail_writes])
def test_a_failed_write_is_never_published_and_stops_trading_until_a_restart(exchange, break_disk, cleanly):
    exchange.alice.sell(1, 100)
    state_hash, depth = exchange.get_state_hash(), exchange.carol.subscribe("orderBookDepth")
    break_disk(exchange)
    with pytest.raises(ConnectionClosed):  # no response, since the outcome is unknown
        exchange.bob.buy(1, 100, mpOrderId=1)
    with pytest.raises(ConnectionClosed):
        depth.next()

    (exchange.directory / "fail-journal").unlink(missing_ok=True)
    resource.prlimit(exchange.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert expect_rejection(exchange.dave.buy, 1, 100).code == 1
    assert expect_rejection(exchange.alice.cancel, 1).code == 1
    assert (exchange.dave.book(), exchange.get_state_hash()) == ([("Sell", 1, 100)], state_hash)
    assert select_fields(exchange.alice.get_reports(1), "messageType") == ["Add"]
    assert (exchange.get("/healthz")[0], exchange.get("/readyz")[0]) == (200, 503)

    exchange.restart(cleanly)
    exchange.bob.buy(1, 100, mpOrderId=1)
    assert select_fields(exchange.alice.get_reports(1), "messageType") == ["Add", "Executed"]


def test_a_snapshot_that_cannot_be_stored_is_rejected_and_trading_continues(exchange):
    (exchange.directory / "fail-snapshots").touch()
    assert expect_rejection(exchange.operator.call, "admin/snapshot").code == 1
    assert "cannot take a snapshot: Input/output error" in exchange.log
    assert list((exchange.data / "snapshots").iterdir()) == []
    exchange.alice.buy(1, 100)
    assert exchange.restart(cleanly=True).bob.book() == [("Buy", 1, 100)]


def test_a_snapshot_is_not_used_unless_its_commands_are_durable(exchange):
    alice, operator = exchange.alice, exchange.operator
    with block_syncs(exchange) as is_sync_blocked:
        alice.send("placeOrder", **build_order_fields("Buy", 1, 100))
        wait_until(is_sync_blocked)
        operator.send("admin/snapshot")
        assert_no_message(operator)
        fail_syncs(exchange)
    wait_until(lambda: exchange.get("/readyz")[0] == 503)
    wait_until(lambda: list_snapshots(exchange.data))
    assert exchange.restart().bob.book() == []
