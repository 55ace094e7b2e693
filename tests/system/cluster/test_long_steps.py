"""A busy leader keeps its lease, and a frozen or dead leader is replaced."""

import os
import signal
from pathlib import Path

import pytest

from orderwire.server.cluster.log import get_heartbeat_subject
from support.faults.fault_hooks import delay_btc_trades
from support.harness.cluster import get_role, wait_for_agreement, wait_for_leader, with_jetstream
from support.harness.exchange import wait_until
from support.harness.peer import TIMEOUT_SECONDS, build_order_fields, select_fields


@pytest.fixture
def new_slow_server(new_server):
    return lambda **options: new_server(start=False, **options).start(delay_btc_trades)


def wait_for_long_step(server):
    wait_until((server.directory / "in-long-step").exists)


def assert_led_throughout(leader, *followers):
    wait_for_agreement(leader, *followers)
    assert (get_role(leader), "no longer leading" in leader.log) == ("leader", False)
    assert ["leading from" in follower.log for follower in followers] == [False] * len(followers)


def test_a_long_command_commits_though_a_batch_is_in_flight_and_a_server_joins(new_slow_server, new_server):
    leader, follower = new_slow_server(), new_slow_server()
    leader.alice.sell(1, 100)
    bob = leader.bob
    sids = [bob.send("placeOrder", **build_order_fields("Buy", 1, price)) for price in (*[1] * 100, 100)]
    wait_for_long_step(leader)
    new_follower = new_server()
    assert select_fields([bob.collect(sid)[0] for sid in sids], "orderId") == list(range(2, 103))
    assert_led_throughout(leader, follower, new_follower)


def test_a_long_timer_that_a_new_leader_inherits_fires_once(new_slow_server, new_server):
    first, second = new_server(clock=None), new_slow_server(clock=None)
    first.operator.call("admin/startAuction", instrument="BTC", seconds=1)
    first.trade_at(100)
    first.kill()
    wait_for_long_step(second)
    third = new_server(clock=None)
    second.alice.buy(1, 1)
    assert_led_throughout(second, third)
    assert third.carol.get_latest_report(1)["filledQuantity"] == 1


@pytest.mark.parametrize("signal_number", [signal.SIGSTOP, signal.SIGKILL])
def test_a_leader_that_freezes_or_dies_in_a_long_step_is_replaced(
    new_slow_server, new_server, lone_node, venue_name, signal_number
):
    async def wait_for_heartbeat(client):
        subscription = await client.subscribe(get_heartbeat_subject(venue_name))
        await subscription.next_msg(TIMEOUT_SECONDS)

    old, new = new_slow_server(), new_server()
    heartbeat_pid = Path(f"/proc/{old.pid}/task/{old.pid}/children").read_text().split()[0]  # it is forked first
    old.alice.sell(1, 100)
    old.bob.send("placeOrder", **build_order_fields("Buy", 1, 100))
    wait_for_long_step(old)
    with_jetstream(lone_node.urls, wait_for_heartbeat)  # the event loop is blocked, so the heartbeat process sent it
    os.kill(old.pid, signal_number)
    wait_for_leader(new)
    assert new.bob.book() == [("Sell", 1, 100)]
    old.kill()
    wait_until(lambda: not is_running(heartbeat_pid), "the heartbeat process to exit with its server")


def is_running(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False
