"""A network partition with the leader on the minority side."""

from types import SimpleNamespace

import pytest
from websockets.exceptions import ConnectionClosed

from support.faults.network import Network, require_namespaces
from support.harness.cluster import get_role, read_full_history, require_nats, wait_for_agreement
from support.harness.exchange import wait_until
from support.harness.peer import Refused, expect_rejection

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(new_exchange, tmp_path):
    """Three NATS nodes and two servers, on five machines. The leader is connected to the first node."""
    require_nats()
    require_namespaces()
    with Network() as network:
        nodes, hosts = [network.add_machine() for _ in range(3)], [network.add_machine() for _ in range(2)]
        for node in nodes:
            node.start_nats(tmp_path / f"nats-{node.number}", nodes)
        old, new = (
            host.start_server(new_exchange(flags=["--log", f"nats://{node.address}:4222"], start=False))
            for host, node in zip(hosts, nodes, strict=False)
        )
        yield SimpleNamespace(network=network, old=old, new=new, old_host=hosts[0], old_node=nodes[0])


def buy_with_retries(server, price):
    """Sends an order at `price` until it is accepted. Its `mpOrderId` makes the retries idempotent."""

    def try_buy():
        try:
            return server.login("bob").buy(1, price, mpOrderId=price)
        except Refused as rejection:
            return rejection.details.get("orderId")
        except ConnectionClosed:
            return None

    return wait_until(try_buy, "an order to be accepted", seconds=60)


def assert_converges_after_healing(cluster, prices):
    cluster.network.heal()
    wait_for_agreement(cluster.old, cluster.new)
    wait_until(
        lambda: {get_role(cluster.old), get_role(cluster.new)} == {"follower", "leader"}, "one leader", seconds=60
    )
    assert read_full_history(cluster.old) == read_full_history(cluster.new)
    assert [price for _side, _quantity, price in cluster.old.login("carol").book()] == prices


@pytest.mark.parametrize("keeps_a_node", [False, True], ids=["cut off from NATS", "NATS split in two"])
def test_a_partitioned_leader_acknowledges_no_order_and_the_majority_keeps_trading(cluster, keeps_a_node):
    cluster.old.alice.buy(1, 100)
    cluster.network.partition(cluster.old_host, *[cluster.old_node] * keeps_a_node)
    with pytest.raises(ConnectionClosed):
        cluster.old.alice.buy(1, 99)
    assert expect_rejection(cluster.old.login("alice").buy, 1, 97).code == 1
    assert cluster.old.get("/readyz")[0] == 503
    buy_with_retries(cluster.new, 98)
    assert_converges_after_healing(cluster, [100, 98])


@pytest.mark.parametrize("keeps_a_node", [False, True], ids=["cut off from NATS", "NATS split in two"])
def test_an_idle_partitioned_leader_becomes_unready_and_steps_down(cluster, keeps_a_node):
    alice = cluster.old.login("alice", cancelOnDisconnect=True)
    alice.buy(1, 100)
    cluster.network.partition(cluster.old_host, *[cluster.old_node] * keeps_a_node)
    wait_until(lambda: cluster.old.get("/readyz")[0] == 503)
    buy_with_retries(cluster.new, 98)
    wait_until(lambda: get_role(cluster.old) == "follower", seconds=60)
    with pytest.raises(ConnectionClosed):
        alice.receive()
    assert_converges_after_healing(cluster, [98])
