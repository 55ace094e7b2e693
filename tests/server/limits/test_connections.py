"""Limits on message size, connection count and idle time."""

import json
import socket
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from support.harness.exchange import wait_until
from support.harness.peer import TIMEOUT_SECONDS, build_order_fields, expect_rejection, get_qualifier, select_fields
from support.harness.raw_socket import CLOSE, PING, RawPeer


def read_close_code(peer):
    with pytest.raises(ConnectionClosed) as closed:
        peer.receive()
    return closed.value.rcvd and closed.value.rcvd.code


def build_ping(size):
    text = json.dumps({"q": get_qualifier("ping"), "sid": 1, "d": {"pad": ""}})
    return text.replace('""', f'"{"x" * (size - len(text))}"')


@pytest.mark.parametrize(("limits", "size"), [({}, 65_536), ({"max_message_bytes": 300}, 300)])
def test_a_message_over_the_limit_closes_with_1009_whole_or_in_fragments(new_exchange, limits, size):
    exchange = new_exchange(limits=limits)
    for fragment in (lambda text: text, lambda text: [text[:200], text[200:]]):
        peer = exchange.connect()
        peer.socket.send(fragment(build_ping(size)))
        assert len(peer.collect(1)) == 1
        with suppress(ConnectionClosed):  # the close may overtake the empty frame that ends the fragments
            peer.socket.send(fragment(build_ping(size + 1)))
        assert read_close_code(peer) == 1009


def test_zero_disables_each_limit(new_exchange):
    keys = "max_message_bytes max_connections max_subscriptions max_send_buffer_bytes login_seconds idle_seconds"
    keys += " min_free_bytes anonymous_per_minute failed_logins_per_minute"
    exchange = new_exchange(limits=dict.fromkeys(keys.split(), 0))
    unauthenticated = exchange.connect()
    unauthenticated.socket.send(build_ping(200_000))
    assert len(unauthenticated.collect(1)) == 1
    streams = [exchange.alice.send("trades") for _ in range(1001)]
    exchange.carol.sell(1, 100)
    exchange.alice.buy(1, 100)
    assert exchange.alice.next_frame(streams[-1])["d"]["price"] == 100


def test_at_most_half_the_connections_are_unauthenticated_and_the_oldest_is_evicted(new_exchange):
    exchange = new_exchange(limits={"max_connections": 4})
    alice = exchange.alice
    first, second, third = (exchange.connect() for _ in range(3))
    assert read_close_code(first) == 1013
    assert second.call("ping") == third.call("ping") == {}

    others = [exchange.bob, exchange.carol, exchange.dave]
    assert read_close_code(second) == read_close_code(third) == 1013
    with pytest.raises(InvalidStatus, match="503"):
        exchange.connect()
    assert exchange.get("/healthz")[0] == 200
    assert [peer.call("ping") for peer in (alice, *others)] == [{}] * 4

    alice.close()
    wait_until(lambda: "orderwire_connections 3" in exchange.get("/metrics")[1])
    assert exchange.operator.call("ping") == {}


def test_subscriptions_are_limited_for_each_connection(new_exchange):
    exchange = new_exchange(limits={"max_subscriptions": 2})
    alice = exchange.alice
    reports, tickers = alice.subscribe("executionReports"), alice.subscribe("marketdata/instrumentList")
    assert expect_rejection(alice.subscribe, "trades").code == 429
    exchange.login("alice").subscribe("trades")
    alice.socket.send(json.dumps({"sig": 3, "sid": tickers.sid}))
    alice.subscribe("trades")
    alice.buy(1, 100)
    assert select_fields(reports.take(), "messageType") == ["Add"]


def test_a_peer_must_log_in_or_subscribe_to_public_data_in_time(new_exchange):
    exchange = new_exchange(limits={"login_seconds": 2})
    alice, watcher = exchange.alice, exchange.connect()
    watcher.subscribe("marketdata/instrumentList")
    with socket.create_connection(("127.0.0.1", exchange.port), TIMEOUT_SECONDS) as incomplete_request:
        incomplete_request.sendall(b"GET / HT")
        unauthenticated = exchange.connect()
        unauthenticated.call("ping")
        assert read_close_code(unauthenticated) == 1008
        assert incomplete_request.recv(1) == b""
    assert alice.call("ping") == watcher.call("ping") == {}


def test_peer_that_ignores_pings_is_disconnected_and_cancel_on_disconnect_applies(new_exchange):
    exchange = new_exchange(limits={"idle_seconds": 2})
    responsive = exchange.bob  # its WebSocket library responds to pings
    with RawPeer(exchange.port, "alice", cancelOnDisconnect=True) as unresponsive:
        unresponsive.send("placeOrder", **build_order_fields("Buy", 1, 9))
        unresponsive.read_responses(1)
        opcodes = [opcode for opcode, _payload in iter(unresponsive.next_frame, None)]
    assert (opcodes[0], opcodes[-1]) == (PING, CLOSE)
    assert responsive.call("ping") == {}
    assert wait_until(lambda: not responsive.book())
    assert exchange.alice.get_latest_report(1)["cancelReason"] == "CancelOnDisconnect"
