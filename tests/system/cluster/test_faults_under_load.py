"""No acknowledged order is lost or duplicated, all servers reach the same state, and all serve the same history."""

import os
import signal
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed

from support.generators.flood import UNLIMITED
from support.harness.cluster import (
    Load,
    get_role,
    read_full_history,
    wait_for_agreement,
    wait_for_leader,
    with_jetstream,
)
from support.harness.exchange import wait_until
from support.harness.peer import Refused

pytestmark = [pytest.mark.timeout(300), pytest.mark.slow]


@pytest.fixture
def servers(three_nodes, new_server):
    return [new_server(three_nodes, clock=None, limits=UNLIMITED) for _ in range(2)]


def assert_same_history(servers):
    wait_for_agreement(*servers)
    first, second = map(read_full_history, servers)
    assert first == second and len(first[0]) > 100


def get_stream_info(nats, venue_name):
    return with_jetstream(nats.urls, lambda client: client.jetstream().stream_info(f"orderwire-{venue_name}"))


def test_the_leader_is_killed_and_its_successor_frozen(servers):
    first, second = servers
    with Load(servers, seconds=12) as load:
        load.wait_for_trading(first)
        first.kill()
        load.wait_for_trading(wait_for_leader(second))
        first.start(same_port=True)
        assert get_role(first) == "follower"

        os.kill(second.pid, signal.SIGSTOP)
        try:
            wait_for_leader(first)
        finally:
            os.kill(second.pid, signal.SIGCONT)
        wait_until(lambda: get_role(second) == "follower", "the resumed leader to follow")
        load.wait_for_trading(first)
    assert_same_history(servers)


def test_nats_loses_a_node_and_then_its_quorum(servers, three_nodes, venue_name):
    def get_rejection_code():
        with suppress(ConnectionClosed):
            try:
                servers[0].login("operator").call("cancelAllAfter", timeout=0)
            except Refused as rejection:
                return rejection.code
        return None

    def is_replicated():
        with suppress(Exception):
            replicas = get_stream_info(three_nodes, venue_name).cluster.replicas
            return all(replica.current for replica in replicas)
        return False

    with Load(servers, seconds=25) as load:
        load.wait_for_trading(servers[0])
        node = int(get_stream_info(three_nodes, venue_name).cluster.leader)
        three_nodes.kill(node)
        load.wait_for_trading(servers[0])
        three_nodes.start(node)
        wait_until(is_replicated, "the node to catch up", seconds=60)

        # The restarted node is the only one left running, so the data that it replicated must be complete.
        others = [other for other in range(3) if other != node]
        for other in others:
            three_nodes.kill(other)
        wait_until(lambda: get_rejection_code() == 1 and "leader" not in map(get_role, servers), "code 1")
        # The follower detects the outage only when the last heartbeat's lease expires.
        wait_until(lambda: all(server.get("/readyz")[0] == 503 for server in servers), "both servers to be unready")
        for other in others:
            three_nodes.start(other)
        wait_for_leader(*servers)
    assert_same_history(servers)
