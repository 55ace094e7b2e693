"""Queries that run in a child process, so that trading continues."""

import os
import signal
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed

from orderwire.server.adapters.native.handlers import operator as handlers
from orderwire.server.core.tuning import Tuning
from support.faults.fault_hooks import ControlledDisk, block_syncs
from support.generators.flood import place_many
from support.harness.exchange import wait_until
from support.harness.peer import Refused, build_order_fields, expect_rejection
from support.harness.raw_socket import RawPeer
from support.harness.trading import build_money_options, build_spot


def fork_all_queries():
    """Forks every query. A child that builds `admin/status` blocks while the file `block-child` exists."""
    format_instant = handlers.format_instant

    def block_and_format(*arguments):
        Path("child").write_text(str(os.getpid()))
        wait_until(lambda: not Path("block-child").exists())
        return format_instant(*arguments)

    handlers.format_instant = block_and_format
    return {"tuning": Tuning(large_read_items=-1, disk=ControlledDisk)}


@pytest.fixture
def exchange(new_exchange):
    return new_exchange(**build_money_options(build_spot()), start=False).start(fork_all_queries)


def request_blocked_status(exchange):
    """Requests `admin/status`, and returns the request's sid and the pid of the blocked child."""
    (exchange.directory / "block-child").touch()
    sid, child = exchange.operator.send("admin/status"), exchange.directory / "child"
    return sid, int(wait_until(lambda: child.exists() and child.read_text()))


def test_child_process_responds_as_the_server_would(exchange):
    def run_queries():
        alice, operator = exchange.alice, exchange.operator
        book = alice.subscribe("marketdata/partialOrderBook", symbol="BTC", levels=5, interval=100, decimals=0)
        return [
            book.next(),
            alice.snapshot("orderBookState"),
            alice.snapshot("massOrderStatus"),
            operator.snapshot("massOrderStatus", allParticipants=True),
            *(operator.call(f"admin/{name}") for name in ("status", "participants", "ledger")),
        ]

    with RawPeer(exchange.port, "alice") as peer:
        place_many(peer, 300)
    exchange.trade_at(100)
    exchange.restart(prepare=fork_all_queries)
    from_children = run_queries()
    assert len(from_children[2][0]) == 300
    exchange.restart()
    assert run_queries() == from_children


def test_trading_continues_during_a_query_and_the_response_is_a_consistent_snapshot(exchange):
    exchange.alice.buy(1, 100)
    before = exchange.operator.call("admin/status")
    (exchange.directory / "child").unlink()
    sid, _child = request_blocked_status(exchange)
    later = exchange.operator.send("time")
    exchange.alice.buy(1, 100)
    (exchange.directory / "block-child").unlink()
    assert exchange.operator.receive()["d"] == before
    assert exchange.operator.receive() == {"sig": 1, "q": "v1/exchange.admin/status", "sid": sid}
    assert exchange.operator.collect(later)[0]["lastTrackingNumber"] > before["lastTrackingNumber"]


@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGSTOP])
def test_killed_or_stopped_child_fails_only_its_query(exchange, signal_number):
    sid, child = request_blocked_status(exchange)
    os.kill(child, signal_number)
    assert expect_rejection(exchange.operator.collect, sid).code == 1
    assert exchange.alice.book() == []


def test_query_never_returns_state_that_did_not_become_durable(exchange):
    alice, operator = exchange.alice, exchange.operator
    with block_syncs(exchange) as is_blocked:
        alice.send("placeOrder", **build_order_fields("Buy", 1, 100))
        wait_until(is_blocked)
        sid = operator.send("admin/status")
        wait_until((exchange.directory / "child").exists)
        (exchange.directory / "fail-journal").touch()
    with pytest.raises((Refused, ConnectionClosed)):
        operator.collect(sid)


def test_feeds_track_a_large_book(exchange):
    exchange.operator.call("admin/startAuction", instrument="BTC")
    depth = exchange.carol.subscribe("orderBookDepth")
    book = exchange.connect().subscribe("marketdata/partialOrderBook", symbol="BTC", levels=1, interval=100, decimals=0)
    exchange.bob.sell(5, 100)
    for count in (1, 2):
        exchange.alice.buy(1, "100.5")
        wait_until(lambda count=count: book.next()["bids"] == [[100, count, count]])
        wait_until(lambda count=count: depth.next().get("pairedQuantity") == count)
