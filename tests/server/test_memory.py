"""Frozen objects are freed only by reference counting, so no ended connection or order may leave a reference cycle."""

import os
import signal
import socket
import ssl
import struct
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed

from support.credentials.certificates import TLS, write_certificate
from support.faults.object_counts import count_objects, enable_object_counts, leak_on_sigusr2
from support.generators.flood import UNLIMITED, place_many
from support.harness.exchange import wait_until
from support.harness.peer import build_order_fields
from support.harness.raw_socket import CLOSE, RawPeer, build_masked_frame

STREAMS = {
    "executionReports": {},
    "orderBookDepth": {"instruments": ["BTC"]},
    "trades": {"trackingNumber": 0},
    "ledger/accountBalance": {},
    "marketdata/instrumentList": {},
    "marketdata/lightTickers": {"symbols": ["BTC"], "interval": 100},
    "marketdata/partialOrderBook": {"symbol": "BTC", "levels": 5, "interval": 100},
    "marketdata/liveTrades": {"symbol": "BTC", "limit": 1},
}


def subscribe_to_all(peer):
    for sid, (name, fields) in enumerate(STREAMS.items(), 2):
        peer.send(name, sid=sid, **fields)
    peer.send("placeOrder", **build_order_fields("Sell", 1, 1000))
    peer.send("placeOrder", **build_order_fields("Sell", 1, "0.001"))
    peer.send("placeOrder", price=True)
    peer.send("history/orders")
    peer.read_responses(4)


def stall_in_long_responses(peer):
    peer.send("ping")
    peer.read_responses(1)
    for sid in range(2, 40):
        peer.send("executionReports", sid=sid, trackingNumber=0)
    peer.send("massOrderStatus")
    peer.send("ping")
    peer.next_frame()


def close_cleanly(peer):
    peer.socket.sendall(build_masked_frame(b"\x03\xe8", CLOSE))
    peer.read_until_closed()


def send_invalid_opcode(peer):
    peer.socket.sendall(build_masked_frame(b"", opcode=3))
    peer.read_until_closed()


def send_oversized_message(peer):
    peer.socket.sendall(build_masked_frame(bytes(5000)))
    peer.read_until_closed()


def reset_connection(peer):
    peer.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def send_plain_http(port, tls):
    for text in (b"GET /metrics HTTP/1.1\r\n\r\n", b"GET / HTTP/1.1\r\n\r\n", b"nonsense\r\n\r\n"):
        with socket.create_connection(("127.0.0.1", port)) as plain, suppress(ssl.SSLError, ConnectionResetError):
            peer = (
                plain if tls is None or text.startswith(b"non") else tls.wrap_socket(plain, server_hostname="localhost")
            )
            with peer:
                peer.sendall(text)
                peer.recv(100)


def open_and_close_connections(exchange, tls):
    send_plain_http(exchange.port, tls)
    scenarios = [
        (subscribe_to_all, disconnect)
        for disconnect in (close_cleanly, send_invalid_opcode, send_oversized_message, reset_connection)
    ]
    for use, disconnect in [*scenarios, (stall_in_long_responses, reset_connection)]:
        with RawPeer(exchange.port, "alice", tls, cancelOnDisconnect=True) as peer:
            use(peer)
            disconnect(peer)


@pytest.mark.parametrize("is_secured", [False, True], ids=["plain", "tls"])
def test_closed_connections_are_freed(new_exchange, is_secured):
    limits = {"max_message_bytes": 4000, **UNLIMITED}
    exchange = new_exchange(start=False, limits=limits, **({"tls": TLS} if is_secured else {}))
    tls = write_certificate(exchange.directory) if is_secured else None
    with RawPeer(exchange.start(enable_object_counts).port, "alice", tls) as peer:
        place_many(peer, 500, metadata="x" * 1000)
        peer.send("history/orders")
        peer.read_responses(1)
        before, _startup_leaks = count_objects(exchange)
    assert (before["WebSocketConnection"], before["Session"]) == (1, 1)

    open_and_close_connections(exchange, tls)

    def are_all_freed():
        existing, leaked = count_objects(exchange)
        assert leaked == {}
        return not any(
            existing[name] for name in ("HttpConnection", "WebSocketConnection", "Session", "Call", "SSLProtocol")
        )

    wait_until(are_all_freed)


def test_ended_orders_of_every_kind_are_freed(new_exchange):
    exchange = new_exchange(start=False).start(enable_object_counts)
    alice = exchange.alice
    exchange.trade_at(100)
    exchange.bob.buy(1, 99)
    before, _startup_leaks = count_objects(exchange)

    alice.buy(10, 98, displayQuantity=1)
    alice.buy(1, pegReference="BestBid", pegOffset=0)
    alice.buy(1, orderType="Stop", stopPrice=200)
    alice.sell(1, orderType="TrailingStop", trailingDeviation=50, trailingUnit="QuoteCurrency")
    alice.buy(2, 100, takeProfitPrice=150, stopLossPrice=40)
    for kind in ("OneCancelsTheOther", "OneTriggersTheOther"):
        for price in (90, 91):
            alice.buy(1, price, contingencyType=kind, contingencyId=kind, timeInForce="DAY")
    exchange.carol.sell(1, 100)
    assert count_objects(exchange)[0]["Order"] > before["Order"]
    alice.call("massCancel", targetScope="All")
    exchange.advance(2 * 86_400)

    existing, leaked = count_objects(exchange)
    assert (leaked, existing["Order"]) == ({}, before["Order"])


def test_replaced_venue_is_freed(new_exchange):
    exchange = new_exchange(start=False).start(enable_object_counts)
    exchange.bob.buy(1, 99)
    for name, fields in STREAMS.items():
        exchange.carol.subscribe(name, **fields)
    before, _startup_leaks = count_objects(exchange)
    (exchange.directory / "fail-journal").touch()
    with pytest.raises(ConnectionClosed):
        exchange.operator.call("admin/advanceClock", seconds=1)

    wait_until(lambda: "the venue that was replaced" in exchange.log)
    existing, leaked = count_objects(exchange)
    assert (existing["Venue"], existing["Order"], leaked["Venue"]) == (1, before["Order"], 0)


def test_accumulated_reference_cycles_are_detected_and_freed(new_exchange):
    exchange = new_exchange(start=False).start(leak_on_sigusr2)
    exchange.alice.buy(1, 99)
    assert "paused" not in exchange.log
    os.kill(exchange.pid, signal.SIGUSR2)
    wait_until(lambda: "paused to free 20" in exchange.log)
    assert count_objects(exchange)[1]["list"] == 0
    assert exchange.alice.book() == [("Buy", 1, 99)]
