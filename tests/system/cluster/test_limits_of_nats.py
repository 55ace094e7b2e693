"""NATS servers with a small `max_payload`, or a full store."""

import pytest

from orderwire.server.cluster.local import NatsNodes
from orderwire.server.cluster.log import Log
from support.harness.cluster import require_nats, wait_for_agreement, with_jetstream
from support.harness.config_file import build_instrument
from support.harness.exchange import wait_until
from support.harness.peer import expect_rejection


@pytest.fixture
def small_payload_node(tmp_path):
    require_nats()
    (tmp_path / "nats.conf").write_text("max_payload: 65536\n")
    with NatsNodes(tmp_path / "nats", 1, ["-c", str(tmp_path / "nats.conf")]) as nodes:
        yield nodes


def make_stream_full(nats, stream):
    async def limit_size(client):
        info = await client.jetstream().stream_info(stream)
        await client.jetstream().update_stream(info.config, max_bytes=info.state.bytes + 1)

    with_jetstream(nats.urls, limit_size)


def test_a_snapshot_larger_than_a_message_is_stored_before_the_response(new_server, small_payload_node):
    instruments = [build_instrument(f"S{number}", description="x" * 1000) for number in range(150)]
    leader = new_server(small_payload_node, instruments=instruments)
    assert leader.operator.call("admin/snapshot") == {}
    assert max(path.stat().st_size for path in (leader.data / "snapshots").iterdir()) > 2 * 65_536
    new_follower = new_server(small_payload_node, instruments=instruments)
    assert "joining from the snapshot" in new_follower.log
    wait_for_agreement(leader, new_follower)


def test_a_snapshot_that_nats_rejects_fails_its_request_with_the_cause(new_server, lone_node, venue_name):
    leader = new_server()
    leader.operator.call("admin/snapshot")
    make_stream_full(lone_node, f"OBJ_orderwire-{venue_name}-snapshots")
    rejection = expect_rejection(leader.operator.call, "admin/snapshot")
    assert rejection.code == 1 and "maximum bytes exceeded" in rejection.details["hint"]
    assert "maximum bytes exceeded" in leader.log
    assert leader.alice.buy(1, 100)


def test_a_full_log_is_logged_as_the_cause_of_a_failed_takeover(new_server, lone_node, venue_name):
    server = new_server()
    server.stop()
    make_stream_full(lone_node, f"orderwire-{venue_name}")
    server.start()
    wait_until(lambda: "cannot take the lead" in server.log)
    assert "maximum bytes exceeded" in server.log


@pytest.mark.slow
def test_a_server_leads_with_an_empty_generation_without_memory_storage(new_server, tmp_path, venue_name):
    require_nats()
    account = "jetstream { max_mem: 0, max_file: 1G }, users: [{ user: venue, password: unused }]"
    (tmp_path / "nats.conf").write_text(f"accounts {{ venue {{ {account} }} }}\nno_auth_user: venue\n")
    with NatsNodes(tmp_path / "nats", 1, ["-c", str(tmp_path / "nats.conf")]) as nodes:
        server = new_server(nodes)
        assert server.alice.buy(1, 100)
        assert "memory storage is unavailable, so a takeover needs the last leader" in server.log
        assert with_jetstream(nodes.urls, lambda client: Log(client, venue_name).get_tail()).epoch.generation == ""


def test_a_server_warns_if_its_configuration_differs_from_the_clusters(new_server):
    assert "differs from the cluster's venue" not in new_server().log
    assert "differs from the cluster's venue" in new_server(instruments=[build_instrument("ETH")]).log
