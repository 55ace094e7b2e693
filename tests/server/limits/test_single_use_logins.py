import asyncio

import pytest

from orderwire.clients import Client
from orderwire.clients._transport import login
from orderwire.server.gateway.auth.nonce_store import NONCE_TTL_SECONDS, FileNonceStore, compute_digest
from orderwire.server.storage.disk import Disk
from support.harness.config_file import SECRET
from support.harness.peer import build_login_fields, build_order_fields, expect_rejection


@pytest.fixture
def exchange(new_exchange):
    return new_exchange(venue={"single_use_logins": True})


def assert_login_is_used(exchange, fields):
    peer = exchange.connect()
    rejection = expect_rejection(peer.call, "createSession", **fields)
    assert rejection.message == "Authentication failed"
    assert rejection.details["hint"].startswith("This login was used before")
    assert expect_rejection(peer.buy, 1, 100).message == "Invalid session"


def test_by_default_a_login_can_be_sent_twice(new_exchange):
    exchange, fields = new_exchange(), build_login_fields("alice")
    assert [exchange.connect().call("createSession", **fields) for _ in range(2)] == [{}, {}]


def test_login_works_once_regardless_of_letter_case_and_after_a_crash(exchange):
    fields = build_login_fields("alice")
    alice = exchange.connect()
    alice.send("createSession", **fields)
    assert alice.call("placeOrder", **build_order_fields("Buy", 1, 100))["orderId"] == 1
    assert_login_is_used(exchange, fields | {"signature": fields["signature"].upper(), "cancelOnDisconnect": True})
    assert_login_is_used(exchange.restart(), fields)
    exchange.connect().call("createSession", **build_login_fields("bob", timestamp=fields["timestamp"]))
    exchange.connect().call("createSession", **build_login_fields("alice", timestamp=fields["timestamp"] - 20_000))


def test_wrong_signature_does_not_consume_the_login(exchange):
    fields = build_login_fields("alice")
    assert expect_rejection(exchange.connect().call, "createSession", **fields | {"signature": "00"}).code == 6000
    exchange.connect().call("createSession", **fields)


async def test_library_connects_concurrently_and_skips_timestamps_used_by_another_process(exchange, monkeypatch):
    async def connect_and_ping():
        async with Client(exchange.url, "alice", SECRET) as client:
            await client.ping()

    ahead_ms = build_login_fields("alice")["timestamp"] + 20_000
    monkeypatch.setattr(login, "_last_signed_ms", {"alice": ahead_ms})
    for offset_ms in (1, 2, 5):
        exchange.connect().call("createSession", **build_login_fields("alice", timestamp=ahead_ms + offset_ms))
    await asyncio.gather(*(connect_and_ping() for _ in range(20)))
    assert login._last_signed_ms["alice"] == ahead_ms + 23


async def test_nonce_is_stored_for_its_ttl_and_then_expires(tmp_path):
    async def is_new(nonce, now_seconds):
        disk = Disk(tmp_path)
        try:
            return await FileNonceStore(disk, lambda: now_seconds).consume(compute_digest("alice", nonce))
        finally:
            for name in ("logins-0", "logins-1"):
                disk.close(name)

    start = 10 * NONCE_TTL_SECONDS - 1
    assert [await is_new(nonce, start) for nonce in "aba"] == [True, True, False]
    assert [await is_new(nonce, start + NONCE_TTL_SECONDS) for nonce in "cab"] == [True, False, False]
    assert [await is_new(nonce, start + 2 * NONCE_TTL_SECONDS) for nonce in "ca"] == [False, True]
