import os
import signal
import time

import pytest
from websockets.exceptions import ConnectionClosed

from orderwire.engine.model.commands import RULES_VERSION, Tick
from orderwire.engine.model.events import StatusChange
from orderwire.server.cluster.log import Cursor, Log
from orderwire.server.storage.disk import Disk
from orderwire.server.storage.packed_events import pack_events
from orderwire.server.storage.records import build_record
from orderwire.server.storage.segments import Segments
from support.generators.random_journal import pack_command
from support.harness.cluster import get_role, read_full_history, wait_for_agreement, wait_for_leader, with_jetstream
from support.harness.config_file import build_instrument
from support.harness.exchange import wait_until
from support.harness.peer import build_login_fields, build_order_fields, expect_rejection, select_fields


def test_a_follower_serves_the_same_streams_snapshots_and_history(new_server):
    leader, follower = new_server(), new_server()
    live = follower.alice.subscribe("executionReports")
    leader.alice.sell(2, 100)
    leader.bob.buy(1, 100)
    assert [live.next(), live.next()] == leader.alice.subscribe("executionReports", trackingNumber=0).take()
    wait_for_agreement(leader, follower)
    assert read_full_history(follower) == read_full_history(leader)
    assert follower.bob.snapshot("orderBookState") == leader.bob.snapshot("orderBookState")
    assert follower.bob.call("history/trades") == leader.bob.call("history/trades")
    assert follower.bob.call("history/trades")["count"] == 1
    assert follower.bob.call("time")["venueId"] == leader.bob.call("time")["venueId"]


def test_a_follower_has_the_same_candles_and_standings_and_after_a_takeover_cancels_no_trade_twice(new_server):
    def get_statistics(server):
        return server.operator.call("marketdata/candles", symbol="BTC", period="1m"), server.operator.call(
            "admin/standings"
        )

    leader, follower = new_server(), new_server()
    live = follower.alice.subscribe("marketdata/liveCandles", symbol="BTC", period="1m", interval=100)
    for price in (100, 150, 101):
        leader.trade_at(price)
    assert expect_rejection(follower.operator.call, "admin/cancelTrade", instrument="BTC", matchId=2).code == 1
    leader.operator.call("admin/cancelTrade", instrument="BTC", matchId=2)
    wait_for_agreement(leader, follower)
    assert get_statistics(follower) == get_statistics(leader)
    wait_until(lambda: [live.next()] == get_statistics(leader)[0]["candles"])
    leader.stop()
    wait_until(lambda: get_role(follower) == "leader")
    assert expect_rejection(follower.operator.call, "admin/cancelTrade", instrument="BTC", matchId=2).code == 3002
    assert follower.operator.call("admin/cancelTrade", instrument="BTC", matchId=3) == {}


def test_a_follower_rejects_commands_and_names_the_leader(new_server):
    leader, follower = new_server(flags=["--advertise", "wss://one.example"]), new_server()
    for rejection in (
        expect_rejection(follower.alice.buy, 1, 100),
        expect_rejection(follower.alice.cancel, 1),
        expect_rejection(follower.operator.call, "admin/halt"),
        expect_rejection(follower.advance, 1),
        expect_rejection(follower.reload),
    ):
        assert rejection.details == {
            "errorCode": 1,
            "errorMessage": "Exchange is unavailable",
            "leader": "wss://one.example",
        }
    assert [server.operator.call("admin/status")["role"] for server in (leader, follower)] == ["leader", "follower"]
    wait_until(lambda: follower.get("/readyz") == (200, "ready: role=follower lag=0\n"))
    assert "orderwire_leader 0.0" in follower.get("/metrics")[1]
    assert "orderwire_leader 1.0" in leader.get("/metrics")[1]


def test_a_configuration_file_applies_on_a_reload_and_never_on_a_takeover(new_server):
    first, second = new_server(), new_server(instruments=[build_instrument(), build_instrument("ETH")])
    first.stop()
    wait_for_leader(second)
    assert expect_rejection(second.alice.buy, 1, 100, instrument="ETH").code == 1010
    second.reload()
    assert second.alice.buy(1, 100, instrument="ETH")


def test_keys_are_local_and_cannot_authenticate_another_participant(new_server):
    new_server()
    follower = new_server(start=False)
    alice, bob = follower.document["participants"][:2]
    alice["id"], bob["id"] = bob["id"], alice["id"]
    follower.document["participants"][2]["keys"][0]["api_key"] = "only-here"
    follower.write_config()
    follower.start()
    assert expect_rejection(follower.login, "alice").code == 6000
    assert follower.login("only-here").open_orders() == []


def test_timers_switches_and_cancel_on_disconnect_carry_over_a_takeover(new_server):
    first, second = new_server(), new_server()
    now = 1_799_049_600
    expiring = first.alice.buy(1, 90, timeInForce="GTD", expiryDate=now + 60)
    session_order = first.login("bob", cancelOnDisconnect=True).buy(1, 91)
    timer_order = first.carol.buy(1, 92)
    first.carol.call("cancelAllAfter", timeout=30_000)
    first.kill()

    wait_for_leader(second)
    assert second.bob.get_latest_report(session_order)["cancelReason"] == "CancelOnDisconnect"
    assert len(second.dave.book()) == 2
    second.advance(60)
    assert second.carol.get_latest_report(timer_order)["cancelReason"] == "CancelAllAfter"
    assert second.alice.get_latest_report(expiring)["cancelReason"] == "Expiration"


def test_two_servers_assign_different_connection_ids(new_server):
    servers = new_server(), new_server()
    for server in servers:
        wait_for_leader(server).login("alice", cancelOnDisconnect=True).buy(1, 90)
        server.stop()

    segments = Segments(Disk(servers[1].data))
    segments.load()
    actors = [entry.actor for record in segments.read_after(0) for entry in record.decode_entries()]
    assert len({actor.connection_id for actor in actors if actor.key == "alice"}) == 2


@pytest.mark.parametrize("request_name", ["placeOrder", "cancelOrder"])
def test_a_leader_replaced_while_frozen_sends_no_response_from_its_stale_state(new_server, request_name):
    old, new = new_server(), new_server()
    alice = old.alice
    os.kill(old.pid, signal.SIGSTOP)
    try:
        wait_for_leader(new)
        order_id = new.alice.buy(1, 100)
        fields = (
            build_order_fields("Buy", 2, 99)
            if request_name == "placeOrder"
            else {"orderId": order_id, "instrument": "BTC"}
        )
        sid = alice.send(request_name, **fields)
    finally:
        os.kill(old.pid, signal.SIGCONT)
    try:
        code = expect_rejection(alice.collect, sid).code
    except ConnectionClosed:
        code = None
    assert code in (1, None)
    wait_for_agreement(old, new)
    assert (get_role(old), old.bob.book()) == ("follower", [("Buy", 1, 100)])


@pytest.mark.parametrize("fault", ["later rules", "other events"])
def test_a_follower_that_cannot_reproduce_the_log_goes_unready_and_never_leads(
    new_server, lone_node, venue_name, fault
):
    leader, follower = new_server(), new_server()
    leader.alice.buy(1, 100)
    wait_for_agreement(leader, follower)
    leader.kill()

    async def write_as_another_release(client):
        log = Log(client, venue_name)
        cursor = Cursor(log, 0)
        last = [record async for record in cursor.read((await log.get_bounds())[1]) if record][-1].header
        rules, events = (RULES_VERSION + 1, b"") if fault == "later rules" else (RULES_VERSION, last_events)
        entry = pack_command(Tick(), last.time_ns)
        await cursor.claim(last.sequence + 1, 5)
        await cursor.append(build_record(last.end, rules, entry, events, last.tracking, set(), set()), 5)

    last_events = pack_events([StatusChange(9, 9, 1, 1, "Active", "Halt", "Opened")])
    with_jetstream(lone_node.urls, write_as_another_release)
    wait_until(lambda: "cannot follow the log" in follower.get("/readyz")[1])
    time.sleep(2.5)  # past the lease
    assert (follower.get("/readyz")[0], get_role(follower)) == (503, "follower")
    assert expect_rejection(follower.login("alice").buy, 1, 100).code == 1
    assert select_fields(follower.login("alice").open_orders(), "price") == [100]


def test_a_single_use_login_to_one_server_is_used_up_on_all(new_server):
    leader, follower = (new_server(venue={"single_use_logins": True}) for _ in range(2))
    for name, first, second in (("alice", follower, leader), ("bob", leader, follower)):
        fields = build_login_fields(name)
        first.connect().call("createSession", **fields)
        rejection = expect_rejection(second.connect().call, "createSession", **fields)
        assert rejection.details["hint"].startswith("This login was used before")
