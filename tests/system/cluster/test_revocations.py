"""A revocation by a reload of the leader applies to every server, whatever its own configuration file grants."""

import os
import signal

import pytest
from websockets.exceptions import ConnectionClosed

from support.harness.cluster import wait_for_agreement, wait_for_leader
from support.harness.config_file import SECRET, build_participant
from support.harness.exchange import wait_until
from support.harness.peer import build_login_fields, expect_rejection


def get_key(server, participant_index):
    return server.document["participants"][participant_index]["keys"][0]


def assert_closed(peer):
    with pytest.raises(ConnectionClosed, match="1008"):
        peer.receive()


@pytest.mark.slow
def test_revoked_access_stays_revoked_on_a_stale_server(new_server):
    leader, stale = (new_server(venue={"allowed_origins": ["https://old.example"]}) for _ in range(2))
    peers, state_hash = [stale.login(name) for name in ("alice", "bob", "carol")], stale.get_state_hash()
    leader.document["participants"][0]["keys"] = []
    get_key(leader, 1)["secret"] = "a-rotated-secret-0123456789"
    get_key(leader, 2)["permissions"] = ["read"]
    leader.document["venue"] = {"public_market_data": False, "single_use_logins": True}
    assert leader.reload() == {}

    def assert_revoked():
        assert expect_rejection(stale.login, "alice").code == 6000
        assert expect_rejection(stale.login, "bob").code == 6000
        assert stale.login("carol").call("whoami")["permissions"] == ["read"]
        assert expect_rejection(stale.connect().book).details["errorMessage"] == "Invalid session"
        assert stale.get("/healthz", {"Origin": "https://old.example"})[0] == 403
        fields = build_login_fields("dave")
        stale.connect().call("createSession", **fields)
        assert expect_rejection(stale.connect().call, "createSession", **fields).code == 6000

    for peer in peers:
        assert_closed(peer)
    assert_revoked()
    assert stale.get_state_hash() == state_hash
    leader.stop()
    wait_for_leader(stale)
    assert_revoked()
    stale.restart(cleanly=True)
    assert "not granted: key 'alice', key 'bob', key 'carol' to trade" in stale.log
    assert_revoked()
    assert "not granted: key 'alice'" in stale.reload()["warnings"][0]
    assert_revoked()
    assert not any(SECRET.encode() in path.read_bytes() for path in stale.data.rglob("*") if path.is_file())


def test_a_rejected_reload_revokes_on_every_server_and_a_corrected_file_restores_access(new_server):
    leader, follower = new_server(), new_server()
    alice = follower.alice
    leader.alice.buy(1, 100)
    leader.document["participants"][0] = build_participant("eve", id=5)
    assert expect_rejection(leader.reload).code == 3002
    assert_closed(alice)
    assert expect_rejection(follower.login, "alice").code == 6000

    leader.document["participants"][0] = build_participant("alice")
    assert leader.reload() == {}
    leader.login("alice").buy(1, 101)
    wait_for_agreement(leader, follower)
    assert len(follower.login("alice").open_orders()) == 2


def test_a_reload_revokes_a_key_that_was_deleted_before_the_leaders_start(new_server):
    server = new_server()
    server.document["participants"][0]["keys"] = []
    server.write_config()
    server.restart()
    assert "valid on other servers until the leader is reloaded without it: key 'alice'" in server.log
    alice = new_server().alice
    os.kill(server.pid, signal.SIGHUP)
    assert_closed(alice)


def test_a_takeover_with_a_stale_file_does_not_revoke_a_new_key(new_server):
    first, stale = new_server(), new_server()
    first.document["participants"][0]["keys"].append({"api_key": "second", "secret": SECRET})
    first.reload()
    first.stop()
    wait_for_leader(stale)
    first.start()
    wait_until(lambda: first.get("/readyz")[0] == 200)
    assert first.login("second").open_orders() == []
