"""The gateway gives any protocol adapter the native adapter's logins, permissions, validation and durability."""

import select
import socket

import pytest

from support.faults.fault_hooks import block_syncs, serve_line_adapter_on_controlled_disk
from support.harness.config_file import IDS, SECRET
from support.harness.exchange import wait_until
from support.harness.peer import TIMEOUT_SECONDS, select_fields


class LineClient:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), TIMEOUT_SECONDS)
        self._lines = self.socket.makefile("rb", buffering=0)

    def send_line(self, line):
        self.socket.sendall(line.encode() + b"\n")

    def read_line(self):
        return self._lines.readline().decode().strip()

    def round_trip(self, line):
        self.send_line(line)
        return self.read_line()


@pytest.fixture
def exchange(new_exchange):
    return new_exchange(start=False).start(serve_line_adapter_on_controlled_disk)


@pytest.fixture
def connect(exchange):
    port_file, clients = exchange.directory / "line-port", []
    wait_until(lambda: port_file.exists() and port_file.read_text().endswith("\n"))

    def connect(name=None):
        clients.append(LineClient(int(port_file.read_text())))
        assert name is None or clients[-1].round_trip(f"login {name} {SECRET}") == "welcome"
        return clients[-1]

    yield connect
    for client in clients:
        client.socket.close()


def test_adapter_logs_in_trades_and_reads_a_stream(exchange, connect):
    alice = connect("alice")
    alice.send_line(f"reports {IDS['alice']}")
    assert [alice.round_trip("submit 1 Buy 2 100"), alice.read_line()] == ["placed 1", "Add 1"]
    exchange.bob.sell(1, 100)
    assert alice.read_line() == "Executed 1"
    exchange.restart()
    assert select_fields(exchange.alice.open_orders(), "remainingOpenQuantity") == [1]


def test_gateway_enforces_logins_permissions_and_validation(exchange, connect):
    unauthenticated, alice = connect(), connect("alice")
    assert (
        unauthenticated.round_trip("submit 1 Buy 1 100")
        == unauthenticated.round_trip("call 1 Buy 1 100")
        == "refused 1007"
    )
    assert (
        unauthenticated.round_trip("login alice wrong")
        == unauthenticated.round_trip("login nobody wrong")
        == "refused 6000"
    )
    assert alice.round_trip(f"reports {IDS['bob']}") == alice.round_trip(f"count {IDS['bob']}") == "refused 1008"
    assert alice.round_trip("submit 1 buy 1 100") == alice.round_trip("call 1 buy 1 100") == "refused 1001"
    assert exchange.alice.open_orders() == []


def test_nothing_is_sent_before_the_sync(exchange, connect):
    submitter, caller, counter = connect("alice"), connect("alice"), connect("alice")
    with block_syncs(exchange) as is_blocked:
        submitter.send_line("submit 1 Buy 1 100")
        wait_until(is_blocked)
        counter.send_line(f"count {IDS['alice']}")
        caller.send_line("call 1 Buy 1 100")
        assert select.select([client.socket for client in (submitter, caller, counter)], [], [], 0.3)[0] == []
    assert [submitter.read_line(), caller.read_line(), counter.read_line()] == ["placed 1", "refused 1002", "open 1"]
    assert caller.round_trip("call 2 Buy 1 100") == "called 2"


@pytest.mark.parametrize("verb", ["submit", "call"])
def test_failed_sync_closes_the_connection_without_a_response(exchange, connect, verb):
    alice = connect("alice")
    (exchange.directory / "fail-journal").touch()
    assert alice.round_trip(f"{verb} 1 Buy 1 100") == ""
