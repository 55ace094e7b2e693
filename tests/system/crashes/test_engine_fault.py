"""If the engine raises, its state is discarded, and the same order cannot crash the server after a restart."""

import json

import pytest

from support.faults.data_directory import list_snapshots
from support.faults.fault_hooks import raise_on_btc_trades
from support.harness.config_file import build_instrument
from support.harness.peer import build_order_fields, expect_rejection, select_fields
from support.harness.raw_socket import RawPeer, build_request


@pytest.fixture
def exchange(new_exchange):
    return new_exchange([build_instrument(), build_instrument("ETH")], start=False).start(raise_on_btc_trades)


def wait_for_exit_and_restart(exchange):
    outcome = exchange.command.wait()
    assert outcome.code == 1
    assert "a planted bug" in outcome.err
    assert list_snapshots(exchange.data) == []
    last = [json.loads(line) for line in exchange.run("journal", "export").out.splitlines() if '"command"' in line][-1]
    assert (last["command"], last["d"]["instrument_id"]) == ("fault", 1)
    exchange.restart(prepare=raise_on_btc_trades)


def test_commands_before_the_fault_are_durable_and_the_instrument_is_halted(exchange):
    exchange.alice.sell(1, 100)
    orders = [build_order_fields("Buy", 1, price) for price in (98, 100, 99)]
    with RawPeer(exchange.port, "bob") as bob:
        bob.send("orderBookDepth", sid=2)
        bob.socket.sendall(b"".join(build_request("placeOrder", **order) for order in orders))
        frames, _code = bob.read_until_closed()
    assert [frame["d"].get("messageType") for frame in frames if frame["sid"] == 2] == ["Add"]
    assert [frame["d"].get("errorCode") for frame in frames if frame["sid"] == 1 and "d" in frame] == [None, 1]

    wait_for_exit_and_restart(exchange)
    assert exchange.bob.book() == [("Buy", 1, 98), ("Sell", 1, 100)]
    assert expect_rejection(exchange.bob.call, "placeOrder", **orders[1]).code == 1009
    exchange.trade_at(5, "ETH")

    exchange.restart(cleanly=True)  # without the injected fault
    assert expect_rejection(exchange.bob.call, "placeOrder", **orders[1]).code == 1009
    exchange.operator.call("admin/resume", instrument="BTC")
    exchange.bob.call("placeOrder", **orders[1])
    assert exchange.bob.book() == [("Buy", 1, 98)]


def test_the_timers_of_a_faulted_instrument_wait_until_it_is_resumed(exchange):
    exchange.operator.call("admin/startAuction", instrument="BTC", seconds=60)
    exchange.alice.sell(1, 100)
    exchange.bob.buy(1, 100)
    expiring = exchange.bob.buy(1, 90, timeInForce="GTD", expiryDate="2027-01-04T08:05:00Z")
    assert expect_rejection(exchange.advance, 120).code == 1

    wait_for_exit_and_restart(exchange)
    exchange.advance(600)
    assert len(exchange.carol.book()) == 3

    exchange.restart(cleanly=True)
    exchange.operator.call("admin/resume", instrument="BTC")
    assert exchange.carol.book() == []
    assert exchange.bob.get_latest_report(expiring)["orderStatus"] == "Expired"
    assert select_fields(exchange.alice.subscribe("trades", trackingNumber=0).take(), "price") == [100]
