"""No acknowledged command is lost when NATS loses unsynced data."""

import json
import os
import shutil
import signal
import urllib.request
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed

from orderwire.server.cluster.local import NatsNodes
from orderwire.server.cluster.log import Log
from orderwire.server.storage.disk import Disk
from orderwire.server.storage.segments import Segments
from support.faults.fault_hooks import block_syncs
from support.faults.power_cut import NatsStores, discard_unsynced_data, record_syncs
from support.harness.cluster import (
    count_nats_snapshots,
    read_full_history,
    require_nats,
    wait_for_agreement,
    wait_for_leader,
    with_jetstream,
)
from support.harness.exchange import wait_until
from support.harness.peer import Refused, build_order_fields, expect_rejection

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]


class Cluster:
    def __init__(self, nodes, new_server):
        self.nodes, self.stores, self._new_server, self._servers = nodes, NatsStores(nodes), new_server, []

    def add_server(self, **options):
        self._servers.append(self._new_server(self.nodes, start=False, **options))
        return self._servers[-1].start(record_syncs)

    def cut_power(self):
        """Kills all servers and NATS nodes, discards their unsynced data, and restarts only NATS."""
        for server in self._servers:
            if server.command.process.is_alive():
                os.kill(server.pid, signal.SIGSTOP)
        for server in self._servers:
            server.kill()
            discard_unsynced_data(server)
        self.stores.restart(loses_unsynced_data=True)


@pytest.fixture
def cluster(request, tmp_path, new_server):
    require_nats()
    with NatsNodes(tmp_path / "nats", getattr(request, "param", 1)) as nodes:
        yield Cluster(nodes, new_server)


def place_orders(server, prices):
    for price in prices:
        server.alice.buy(1, price)


def get_prices(server):
    return sorted(price for _side, _quantity, price in server.login("bob").book())


def assert_waits_for(server, absent_url):
    wait_until(lambda: f"waiting for {absent_url}" in server.get("/readyz")[1], "the wait for a server", seconds=60)
    assert expect_rejection(server.login("alice").buy, 1, 1).code == 1


def assert_all_hold(servers, prices):
    """Asserts that a leader accepts one more order, and that all `servers` then show `prices` and that order."""

    def place_order():
        with suppress(ConnectionClosed):
            try:
                return wait_for_leader(*servers).login("alice").buy(1, 1000, mpOrderId=1000)
            except Refused as rejection:
                return rejection.details.get("orderId")
        return None

    wait_until(place_order, "an accepted order", seconds=60)
    wait_for_agreement(*servers)
    for server in servers:
        assert get_prices(server) == [*prices, 1000]
        assert read_full_history(server) == read_full_history(servers[0])


@pytest.mark.parametrize("cluster", [3], indirect=True)
def test_acknowledged_orders_survive_a_power_cut_of_every_machine(cluster):
    leader, follower = cluster.add_server(), cluster.add_server()
    place_orders(leader, range(1, 51))
    cluster.stores.sync()
    place_orders(leader, range(51, 101))
    cluster.cut_power()

    added_server = cluster.add_server()  # while NATS is still electing its leaders
    assert_waits_for(added_server, "the last leader")
    assert_waits_for(follower.start(record_syncs), leader.url)
    assert_all_hold([leader.start(record_syncs), follower, added_server], range(1, 101))


def test_a_lone_server_restores_a_stream_that_was_never_synced(cluster):
    server = cluster.add_server()
    place_orders(server, range(1, 11))
    venue_id = server.alice.call("time")["venueId"]
    cluster.cut_power()
    assert_all_hold([server.start(record_syncs), cluster.add_server()], range(1, 11))
    assert server.alice.call("time")["venueId"] == venue_id


def test_a_leader_waits_for_the_successor_whose_claim_was_lost(cluster):
    first, second = cluster.add_server(), cluster.add_server()
    place_orders(first, range(1, 4))
    cluster.stores.sync()
    place_orders(first, range(4, 31))  # the successor must sync the segments that it has only followed
    first.stop()
    place_orders(wait_for_leader(second), [31])
    cluster.cut_power()
    assert_waits_for(first.start(record_syncs), second.url)
    assert_all_hold([second.start(record_syncs), first], range(1, 32))


def test_a_frozen_leader_that_wakes_does_not_append_where_its_successors_claim_was_lost(cluster):
    old_leader, successor = cluster.add_server(), cluster.add_server()
    place_orders(old_leader, [1, 2])
    cluster.stores.sync()
    os.kill(old_leader.pid, signal.SIGSTOP)
    place_orders(wait_for_leader(successor), [3, 4])
    successor.kill()
    cluster.stores.restart(loses_unsynced_data=True)
    os.kill(old_leader.pid, signal.SIGCONT)  # it reads the successor's heartbeats, and tries to append a record

    wait_until(lambda: "no longer leading" in old_leader.log, "the old leader to step down", seconds=60)
    assert_waits_for(old_leader, successor.url)
    assert_all_hold([successor.start(record_syncs), old_leader], [1, 2, 3, 4])


def test_a_synced_record_that_never_reached_the_log_does_not_replace_acknowledged_ones(cluster):
    def get_last_record():
        segments = Segments(Disk(first.data))
        segments.load()
        return segments.end.sequence

    first, second = cluster.add_server(), cluster.add_server()
    place_orders(first, [1])
    wait_for_agreement(first, second)
    cluster.stores.sync()
    last_record = get_last_record()
    with block_syncs(first) as is_sync_waiting:
        cluster.nodes.kill(0)
        first.alice.send("placeOrder", **build_order_fields("Buy", 1, 666))
        wait_until(is_sync_waiting)
        first.kill()
    assert get_last_record() == last_record + 1
    cluster.nodes.start(0)
    assert_waits_for(second, first.url)
    assert second.run("force-takeover", *second.flags).code == 0
    place_orders(second, [2])
    second.kill()
    cluster.stores.restart(loses_unsynced_data=True)

    assert_waits_for(first.start(record_syncs), second.url)
    assert get_prices(first) == [1]
    assert_all_hold([second.start(record_syncs), first], [1, 2])


def test_an_order_that_a_follower_has_shown_survives_though_its_leader_never_synced_it(cluster, venue_name):
    def get_last_record():
        return with_jetstream(cluster.nodes.urls, lambda client: Log(client, venue_name).get_tail()).last_record

    leader = cluster.add_server()
    place_orders(leader, [1])
    cluster.stores.sync()
    last_record, alice = get_last_record(), leader.alice
    with block_syncs(leader):
        alice.send("placeOrder", **build_order_fields("Buy", 1, 2))
        wait_until(lambda: get_last_record() > last_record)
        follower = cluster.add_server()
        assert get_prices(follower) == [1, 2]
        cluster.cut_power()
    assert_all_hold([leader.start(record_syncs), follower.start(record_syncs)], [1, 2])


def test_running_servers_restore_what_nats_has_lost_and_can_fail_over_afterwards(cluster):
    leader, follower = cluster.add_server(), cluster.add_server()
    cluster.stores.sync()
    place_orders(leader, range(1, 11))
    cluster.stores.restart(loses_unsynced_data=True)
    assert_all_hold([leader, follower], range(1, 11))
    leader.kill()
    place_orders(wait_for_leader(follower), [11])
    cluster.stores.restart(loses_unsynced_data=True)
    assert_waits_for(follower, leader.url)  # which could have restarted, and led while the follower was cut off
    leader.start(record_syncs)
    wait_until(lambda: follower.log.count("leading from") == 2, "a second takeover")
    assert get_prices(follower) == [*range(1, 12), 1000]


def test_a_forced_takeover_abandons_the_absent_servers_commands_and_keeps_its_directory(cluster):
    leader = cluster.add_server()
    place_orders(leader, [1])
    assert "is waiting for another" in leader.run("force-takeover", *leader.flags).err
    cluster.stores.sync()
    place_orders(leader, [2, 3])
    cluster.cut_power()

    added_server = cluster.add_server()
    assert_waits_for(added_server, "the last leader")
    assert added_server.run("force-takeover", *added_server.flags).out.startswith(f"{added_server.url} leads")
    assert_all_hold([added_server], [1])
    outcome = leader.run("run", "--port", 0, *leader.flags)
    assert outcome.code == 1 and "may hold acknowledged commands" in outcome.err
    assert leader.run("journal", "verify").code == 0


def test_a_leader_without_its_journal_cannot_confirm_that_the_log_is_complete(cluster):
    leader = cluster.add_server()
    cluster.stores.sync()
    place_orders(leader, [1])
    cluster.cut_power()
    segment = min((leader.data / "journal").iterdir())
    segment.write_bytes(bytes(100) + segment.read_bytes()[100:])
    assert "it is not rebuilt" in leader.run("run", "--port", 0, *leader.flags).err
    shutil.rmtree(leader.data / "journal")
    assert_waits_for(leader.start(record_syncs), "the last leader")


def test_a_pruned_venue_gets_its_snapshot_stored_again(cluster, venue_name):
    leader = cluster.add_server(venue={"retain_days": 1})
    place_orders(leader, [1])
    leader.advance(5 * 86_400)
    place_orders(leader, [2])
    leader.operator.call("admin/snapshot")
    wait_until(lambda: "pruned the journal" in leader.log)
    cluster.cut_power()
    leader.start(record_syncs)
    wait_until(lambda: count_nats_snapshots(cluster.nodes, venue_name), "the snapshot to reach NATS")
    assert get_prices(cluster.add_server(venue={"retain_days": 1})) == [1, 2]


def test_a_cluster_resumes_after_a_clean_stop_of_everything(cluster):
    leader, follower = cluster.add_server(), cluster.add_server()
    place_orders(leader, [1])
    follower.stop()
    leader.stop()
    cluster.stores.restart(loses_unsynced_data=False)
    assert_all_hold([follower.start(record_syncs), leader.start(record_syncs)], [1])


def test_a_rolling_restart_of_nats_does_not_block_a_takeover(new_server, tmp_path):
    def has_generation(ports_file):
        url = json.loads(ports_file.read_text())["monitoring"][0]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/jsz?streams=true") as response:
            accounts = json.load(response).get("account_details", [])
        streams = [stream for account in accounts for stream in account.get("stream_detail", [])]
        return any("generation" in stream["name"] and stream["state"]["messages"] for stream in streams)

    def is_generation_on_every_node():
        ports_files = [path for path in tmp_path.glob("*.ports") if path.stat().st_size]  # one for each running node
        return len(ports_files) == 3 and all(map(has_generation, ports_files))

    require_nats()
    with NatsNodes(tmp_path / "nats", options=["-m", "-1", "--ports_file_dir", str(tmp_path)]) as nodes:
        leader = new_server(nodes)
        place_orders(leader, [1])
        leader.kill()
        wait_until(is_generation_on_every_node, "the generation to be replicated", seconds=60)
        for node in range(3):
            nodes.stop(node)
            nodes.start(node)
            wait_until(is_generation_on_every_node, "the node to catch up", seconds=60)
        added_server = new_server(nodes)
        assert_all_hold([added_server], [1])
        assert "waiting for" not in added_server.log
