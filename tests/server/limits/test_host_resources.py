"""Changes of the system clock, signals, file descriptor limits, and frozen child processes."""

import os
import resource
import signal
import socket
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import pytest
from websockets.exceptions import InvalidStatus

from orderwire.protocol.instants import SECOND, parse_instant
from orderwire.server.core.tuning import Tuning
from orderwire.server.storage.disk import Disk
from support.credentials.certificates import TLS, write_certificate
from support.harness.exchange import Command, wait_until
from support.harness.peer import Refused, build_login_fields, expect_rejection
from support.harness.raw_socket import RawPeer


def read_shifted_clock_ns():
    return time.time_ns() + int(float(Path("shift").read_text()) * SECOND)


def use_shifted_clock():
    return {"tuning": Tuning(wall_clock_ns=read_shifted_clock_ns)}


def shift_clock(exchange, seconds):
    (exchange.directory / "shift.new").write_text(str(seconds))
    (exchange.directory / "shift.new").rename(exchange.directory / "shift")


def start_with_shifted_clock(new_exchange):
    exchange = new_exchange(clock=None, start=False)
    shift_clock(exchange, 0)
    return exchange.start(use_shifted_clock)


def measure_cancel_delay_seconds(peer, after_arming=lambda: None):
    reports, started = peer.subscribe("executionReports"), time.monotonic()
    peer.buy(1, 100)
    peer.call("cancelAllAfter", timeout=1000)
    after_arming()
    assert [reports.next()["messageType"] for _ in range(2)] == ["Add", "Cancelled"]
    return time.monotonic() - started


def measure_clock_offset_seconds(exchange):
    return (parse_instant(exchange.alice.call("time")["now"]) - time.time_ns()) / SECOND


def test_timers_keep_their_duration_when_the_clock_is_set_back(new_exchange):
    exchange = start_with_shifted_clock(new_exchange)
    shift_clock(exchange, -20)
    assert 0.99 < measure_cancel_delay_seconds(exchange.alice, lambda: shift_clock(exchange, -40)) < 10
    assert "s behind venue time, which runs 5% slow" in exchange.log

    exchange.restart(prepare=use_shifted_clock)
    assert 0.99 < measure_cancel_delay_seconds(exchange.alice) < 10


def test_venue_time_follows_a_forward_step_and_slews_after_a_backward_step(new_exchange):
    exchange = start_with_shifted_clock(new_exchange)
    shift_clock(exchange, 100)
    wait_until(lambda: measure_clock_offset_seconds(exchange) > 99.99)
    shift_clock(exchange, 99.98)
    wait_until(lambda: all(measure_clock_offset_seconds(exchange) < 99.985 for _ in range(20)))
    assert measure_clock_offset_seconds(exchange) > 98


class BlockingRecoveryDisk(Disk):
    def list_names(self, directory):
        Path("recovering").touch()
        wait_until(Path("resume").exists)
        return super().list_names(directory)


def block_recovery():
    return {"tuning": Tuning(disk=BlockingRecoveryDisk)}


def test_sighup_during_recovery_is_applied_before_serving(new_exchange):
    exchange = new_exchange(start=False)
    command = exchange.command = Command(exchange.directory, "run", "--port", 0, prepare=block_recovery)
    wait_until((exchange.directory / "recovering").exists)
    exchange.document["participants"][0]["keys"][0]["api_key"] = "alice-new"
    exchange.write_config()
    os.kill(exchange.pid, signal.SIGHUP)
    (exchange.directory / "resume").touch()
    exchange.url = wait_until(command.out.read_text).split()[2]
    assert expect_rejection(exchange.login, "alice").message == "Authentication failed"
    exchange.login("alice-new").buy(1, 100)


MAX_OPEN_FILES = 128


def limit_open_files(limit=MAX_OPEN_FILES):
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
    return {"tuning": Tuning(segment_bytes=1)}


@contextmanager
def open_idle_sockets(exchange, count):
    with ExitStack() as stack:
        yield [stack.enter_context(socket.create_connection(("127.0.0.1", exchange.port))) for _ in range(count)]


def count_open_files(exchange):
    return len(os.listdir(f"/proc/{exchange.pid}/fd"))


def assert_file_operations_succeed(operator):
    """Makes the server open journal segments (one per record), a snapshot, History and its configuration file."""
    order_ids = [operator.buy(1, 100) for _ in range(3)]
    operator.call("admin/snapshot")
    assert wait_until(lambda: count_history_orders(operator, orderId=order_ids[-1])) == 1
    operator.call("admin/reloadConfig")


@pytest.mark.parametrize("is_secure", [False, True])
def test_unauthenticated_connections_leave_descriptors_for_the_journal_and_a_new_login(new_exchange, is_secure):
    exchange, options = new_exchange(start=False, **({"tls": TLS} if is_secure else {})), {}
    if is_secure:
        options["ssl"] = write_certificate(exchange.directory)
    exchange.start(limit_open_files)
    with open_idle_sockets(exchange, 2 * MAX_OPEN_FILES):
        new_peer = exchange.connect(**options)
        new_peer.call("createSession", **build_login_fields("operator"))
        assert_file_operations_succeed(new_peer)
    assert "open files is near" in exchange.log


def test_authenticated_connections_leave_the_reserved_descriptors(new_exchange):
    exchange = new_exchange(start=False).start(limit_open_files)
    operator = exchange.operator
    with pytest.raises(InvalidStatus, match="503"):
        for _ in range(MAX_OPEN_FILES):
            exchange.login("alice")
    assert exchange.get("/readyz")[0] == 200
    assert_file_operations_succeed(operator)


@pytest.mark.parametrize("connection_kind", ["unauthenticated", "authenticated"])
def test_the_limit_can_be_lowered_below_the_open_connections(new_exchange, connection_kind):
    exchange = new_exchange(start=False).start(partial(limit_open_files, 1024))
    operator = exchange.operator
    with (
        open_idle_sockets(exchange, MAX_OPEN_FILES if connection_kind == "unauthenticated" else 0),
        ExitStack() as stack,
    ):
        for _ in range(MAX_OPEN_FILES if connection_kind == "authenticated" else 0):
            stack.enter_context(RawPeer(exchange.port, "alice"))
        wait_until(lambda: count_open_files(exchange) > MAX_OPEN_FILES + 32)
        resource.prlimit(exchange.pid, resource.RLIMIT_NOFILE, (MAX_OPEN_FILES, MAX_OPEN_FILES))
        assert_file_operations_succeed(operator)


def use_short_history_timeout():
    return {"tuning": Tuning(history_timeout_seconds=1)}


def get_history_worker_pid(exchange):
    (pid,) = [int(text) for text in Path(f"/proc/{exchange.pid}/task/{exchange.pid}/children").read_text().split()]
    return pid


def count_history_orders(peer, **filters):
    """Returns None for code 1, which a short timeout or a momentary lack of file descriptors can cause."""
    try:
        return peer.call("history/orders", **filters)["count"]
    except Refused as rejection:
        assert rejection.code == 1


def test_frozen_history_worker_is_replaced_and_does_not_block_shutdown(new_exchange):
    exchange = new_exchange(start=False).start(use_short_history_timeout)
    exchange.alice.buy(1, 100)
    assert wait_until(lambda: count_history_orders(exchange.alice)) == 1
    os.kill(get_history_worker_pid(exchange), signal.SIGSTOP)
    assert wait_until(lambda: count_history_orders(exchange.alice)) == 1
    assert "the History process is frozen" in exchange.log

    frozen = get_history_worker_pid(exchange)
    os.kill(frozen, signal.SIGSTOP)
    exchange.alice.send("history/orders")
    assert exchange.stop().code == 0
    assert not Path(f"/proc/{frozen}").exists()


def use_minimal_history_timeout():
    return {"tuning": Tuning(history_timeout_seconds=0.001)}


def test_history_query_gets_code_1_on_timeout(new_exchange):
    exchange = new_exchange(start=False).start(use_minimal_history_timeout)
    assert expect_rejection(exchange.alice.call, "history/orders").code == 1
