import shutil

import pytest

from orderwire.server.cluster.local import NatsNodes
from orderwire.server.cluster.log import Cursor, Log, Message
from orderwire.server.storage.data_directory import JournalOrigin, write_format
from orderwire.server.storage.disk import Disk
from orderwire.server.storage.segments import Segments
from support.credentials.certificates import write_certificate
from support.credentials.nats_accounts import write_accounts
from support.faults.data_directory import read_all_files
from support.faults.nats_timeouts import time_out_first_requests
from support.harness.cluster import (
    count_nats_snapshots,
    read_full_history,
    require_nats,
    wait_for_agreement,
    wait_for_leader,
    with_jetstream,
)
from support.harness.exchange import wait_until
from support.harness.peer import build_order_fields, expect_rejection, select_fields


def store_snapshot(server, nats, venue_name):
    before = count_nats_snapshots(nats, venue_name)
    server.operator.call("admin/snapshot")
    wait_until(lambda: count_nats_snapshots(nats, venue_name) > before, "the snapshot to reach NATS")


def test_a_new_server_joins_from_a_snapshot_and_fills_in_the_older_history(new_server, lone_node, venue_name):
    leader = new_server()
    for price in range(100, 130):
        leader.trade_at(price)
    store_snapshot(leader, lone_node, venue_name)
    leader.alice.buy(1, 90)

    new_follower = new_server()
    assert read_full_history(new_follower) == read_full_history(leader)
    assert new_follower.carol.call("history/trades")["count"] == 30
    assert "joining from the snapshot" in new_follower.log and "filled in the history from record 1" in new_follower.log
    assert leader.get_state_hash() in new_follower.run("journal", "verify").out


@pytest.mark.parametrize("directory_state", ["intact", "removed", "damaged"])
def test_an_acknowledged_order_survives_the_loss_of_every_server_and_data_directory(new_server, directory_state):
    server = new_server()
    order_id = server.alice.buy(1, 100, mpOrderId=7)
    server.alice.cancel(server.alice.buy(1, 101))
    history = read_full_history(server)
    server.kill()
    if directory_state == "removed":
        shutil.rmtree(server.data)
    elif directory_state == "damaged":
        (segment,) = (server.data / "journal").iterdir()
        segment.write_bytes(b"\0" * 100 + segment.read_bytes()[100:])
    server.start()
    assert read_full_history(server) == history
    assert expect_rejection(server.alice.buy, 1, 100, mpOrderId=7).details["orderId"] == order_id


@pytest.mark.slow
@pytest.mark.parametrize("keeps_directory", [True, False])
def test_a_start_retries_while_nats_times_out(new_server, keeps_directory):
    server = new_server()
    server.alice.buy(1, 100)
    server.stop()
    if not keeps_directory:
        shutil.rmtree(server.data)
    assert wait_for_leader(server.start(time_out_first_requests)).bob.book() == [("Buy", 1, 100)]


def test_a_corrupt_log_fails_startup_and_preserves_the_directory(new_server, lone_node, venue_name):
    leader, follower = new_server(), new_server()
    for server in (follower, leader):
        server.kill()
    expected = read_all_files(follower.data / "journal")
    with_jetstream(lone_node.urls, lambda client: client.jetstream().publish(f"orderwire.{venue_name}.log", b"junk"))
    outcome = follower.run("run", "--port", 0, *follower.flags)
    assert outcome.code == 1 and "is not Orderwire's" in outcome.err
    assert list(read_all_files(follower.data / "journal")) == list(expected) != []


def test_a_batch_larger_than_a_nats_message_is_applied_completely(new_server):
    leader, follower = new_server(), new_server()
    for sid in [
        leader.alice.send("placeOrder", **build_order_fields("Buy", 1, 100, metadata="m" * 1000)) for _ in range(1200)
    ]:
        leader.alice.collect(sid)
    assert leader.alice.call("massCancel", instrument="BTC") == {"numberOfOrders": 1200}
    wait_for_agreement(leader, follower)
    assert follower.bob.book() == []


def test_retain_days_prunes_the_log_and_a_new_server_still_joins(new_server, lone_node, venue_name):
    leader = new_server(venue={"retain_days": 1})
    old_order = leader.alice.buy(1, 90)
    leader.advance(5 * 86_400)
    for price in (100, 101):
        leader.trade_at(price)
        store_snapshot(leader, lone_node, venue_name)
    wait_until(lambda: with_jetstream(lone_node.urls, lambda client: Log(client, venue_name).get_bounds())[0] > 1)

    new_follower = new_server(venue={"retain_days": 1})
    wait_for_agreement(leader, new_follower)
    assert expect_rejection(new_follower.alice.subscribe, "executionReports", trackingNumber=0).code == 1202
    assert new_follower.alice.call("history/orders")["orders"][0]["orderId"] == old_order


def test_a_directory_that_differs_from_the_log_fails_startup_and_can_restore_the_log(new_server, lone_node, venue_name):
    def delete_log():
        with_jetstream(lone_node.urls, lambda client: client.jetstream().delete_stream(f"orderwire-{venue_name}"))

    server = new_server()
    server.alice.buy(1, 100)
    state_hash = server.get_state_hash()
    server.kill()
    delete_log()
    new_server().kill()
    outcome = server.run("run", "--port", 0, *server.flags)
    assert outcome.code == 1 and "If NATS has lost data" in outcome.err

    delete_log()
    assert server.run("backup", "--data", "data", "rescued").code == 0
    assert server.run("migrate", "--data", "rescued", *server.flags).code == 0
    assert new_server().get_state_hash() == state_hash


def test_migrate_preserves_the_state_and_history_of_an_embedded_venue(exchange, new_server, lone_node, venue_name):
    exchange.trade_at(100)
    exchange.alice.buy(1, 90)
    before = (exchange.get_state_hash(), read_full_history(exchange), exchange.alice.call("time")["venueId"])
    flags = ["--log", lone_node.urls, "--venue", venue_name]
    assert "in use" in exchange.run("migrate", *flags).err
    exchange.stop()
    assert "`orderwire-server migrate`" in exchange.run("run", "--port", 0, *flags).err

    assert exchange.run("migrate", *flags).code == 0
    assert "is a cache of the cluster venue" in exchange.run("run", "--port", 0).err
    exchange.flags = flags
    for server in (new_server(), exchange.start()):
        assert (server.get_state_hash(), read_full_history(server), server.alice.call("time")["venueId"]) == before


def test_a_migrated_backup_gets_one_new_id_on_every_server(exchange, new_server):
    exchange.trade_at(100)
    exchange.login("alice", cancelOnDisconnect=True).buy(1, 90)
    old_id = exchange.alice.call("time")["venueId"]
    leader = new_server(start=False)
    assert exchange.run("backup", leader.data).code == 0
    assert leader.run("migrate", *leader.flags).code == 0
    new_id, follower = leader.start().alice.call("time")["venueId"], new_server()
    assert follower.alice.call("time")["venueId"] == new_id != old_id
    assert select_fields(follower.alice.call("history/orders")["orders"], "status") == ["Cancelled"]
    assert read_full_history(follower) == read_full_history(leader)
    leader.stop()
    assert wait_for_leader(follower).alice.call("time")["venueId"] == new_id


def test_a_backup_is_not_migrated_over_its_source_venue(new_server):
    server = new_server()
    server.stop()
    assert server.run("backup", "copy").code == 0
    before = read_all_files(server.directory / "copy" / "journal")
    assert "already holds a venue" in server.run("migrate", "--data", "copy", *server.flags).err
    assert read_all_files(server.directory / "copy" / "journal") == before


def test_migrate_rejects_a_log_that_holds_another_venue(exchange, new_server):
    other = new_server()
    exchange.stop()
    outcome = exchange.run("migrate", *other.flags)
    assert outcome.code == 1 and "already holds a venue" in outcome.err
    assert other.alice.buy(1, 100) and exchange.start().alice.buy(1, 100)


def test_a_partial_migration_is_never_served_and_can_be_resumed(exchange, new_server, lone_node, venue_name):
    exchange.trade_at(100)
    state_hash = exchange.get_state_hash()
    exchange.stop()
    segments = Segments(Disk(exchange.data))
    segments.load()

    async def copy_one_record(client):
        await (log := Log(client, venue_name)).create(1)
        await (cursor := Cursor(log, 0)).claim(1, 5, is_import=True)
        await cursor.append(next(segments.read_after(0)), 5, is_import=True)

    with_jetstream(lone_node.urls, copy_one_record)
    server = new_server(start=False)
    assert "half a migration" in server.run("run", "--port", 0, *server.flags).err
    assert exchange.run("migrate", *server.flags).code == 0
    assert wait_for_leader(server.start()).get_state_hash() == state_hash


def test_a_log_and_a_directory_without_terms_load_completely(exchange, new_server, lone_node, venue_name):
    """Release 0.2.0 wrote no term in its message ids, and no `cluster.json`."""
    exchange.trade_at(100)
    expected = (exchange.get_state_hash(), read_full_history(exchange))
    exchange.stop()
    write_format(exchange.data, JournalOrigin(cluster=venue_name))
    segments = Segments(Disk(exchange.data))
    segments.load()

    async def write_log(client):
        await (log := Log(client, venue_name)).create(1)
        await log.publish(0, Message(1, 0, 0, False, "0123abcd", b""), 5)
        for record in segments.read_after(0):
            sequence = record.header.sequence
            await log.publish(sequence, Message(sequence, 0, 1, False, f"0123abcd.{sequence}.0", record.data), 5)

    with_jetstream(lone_node.urls, write_log)
    leader = new_server()
    exchange.flags = leader.flags
    for server in (wait_for_leader(leader), exchange.start()):
        assert (server.get_state_hash(), read_full_history(server)) == expected


def test_nats_credentials_and_tls(new_exchange, tmp_path, monkeypatch):
    require_nats()
    write_certificate(tmp_path)
    tls = ["--tls", "--tlscert", str(tmp_path / "cert.pem"), "--tlskey", str(tmp_path / "key.pem")]
    with NatsNodes(
        tmp_path / "nats",
        1,
        [
            *tls,
            "--user",
            "venue",
            "--pass",
            "hunter-two",
        ],
    ) as nats:
        server = new_exchange(flags=["--log", nats.urls, "--nats-ca", tmp_path / "cert.pem"], start=False)
        monkeypatch.setenv("ORDERWIRE_NATS_USER", "venue")
        monkeypatch.setenv("ORDERWIRE_NATS_PASSWORD", "not-that-one")
        outcome = server.run("run", "--port", 0, *server.flags)
        assert outcome.code == 1 and "Authorization" in outcome.err and "not-that-one" not in outcome.err
        monkeypatch.setenv("ORDERWIRE_NATS_PASSWORD", "hunter-two")
        assert server.start().alice.buy(1, 100)
        assert "hunter-two" not in server.stop().err


def test_a_nats_credentials_file(new_exchange, tmp_path):
    require_nats()
    write_accounts(tmp_path / "nats.conf", tmp_path / "valid.creds")
    write_accounts(tmp_path / "other.conf", tmp_path / "other.creds")
    with NatsNodes(tmp_path / "nats", 1, ["-c", str(tmp_path / "nats.conf")]) as nats:
        server = new_exchange(flags=["--log", nats.urls, "--nats-credentials", tmp_path / "valid.creds"], start=False)
        outcome = server.run("run", "--port", 0, "--log", nats.urls, "--nats-credentials", tmp_path / "other.creds")
        assert outcome.code == 1 and "Authorization" in outcome.err
        assert server.start().alice.buy(1, 100)
