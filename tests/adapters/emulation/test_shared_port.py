"""Plain HTTP on the WebSocket port: malformed requests, limits, TLS, shutdown, and freeing closed connections."""

import json
import re
import socket
from contextlib import suppress
from urllib.parse import urlencode

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from support.credentials.certificates import TLS, write_certificate
from support.emulation.raw import V3, Feed, Rest, build_signed_headers
from support.faults.object_counts import count_objects, enable_object_counts
from support.harness.exchange import wait_until
from support.harness.peer import TIMEOUT_SECONDS

PATHS = {"kraken": f"{V3}/sendorder", "phemex": "/phemex/g-orders"}


def send_bytes(exchange, data):
    peer = socket.create_connection(("127.0.0.1", exchange.port), timeout=TIMEOUT_SECONDS)
    peer.sendall(data)
    return peer


def read_until_closed(peer):
    received = b""
    with peer, suppress(ConnectionResetError):
        while data := peer.recv(2**16):
            received += data
    return received


def parse_response(received):
    return int(received.split()[1]), json.loads(received.partition(b"\r\n\r\n")[2])


def test_keep_alive_connection_serves_both_adapters_and_then_a_page_or_a_websocket(traders):
    exchange = traders.exchange
    with Rest(exchange, traders.name) as rest:
        assert rest.kraken("GET", "accounts")["result"] == "success"
        first_socket = rest.connection.sock
        assert rest.phemex("GET", "/spot/wallets")["code"] == 0
        rest.api_key = None
        assert rest.phemex("GET", "/spot/wallets")["code"] == 401
        assert rest.request("HEAD", "/kraken").status == 404
        assert rest.connection.sock is first_socket
        assert rest.request("GET", "/healthz").text == "ok\n"
    for path, request, expected_text in (("/phemex/ws", '{"method":"server.ping"}', "pong"), ("/", "{}", "errorCode")):
        with Rest(exchange) as rest:
            rest.request("GET", "/phemex/md/nothing")
            with connect(exchange.url + path, sock=rest.connection.sock) as websocket:
                websocket.send(request)
                assert expected_text in websocket.recv(TIMEOUT_SECONDS)


@pytest.mark.parametrize("adapter", PATHS)
def test_malformed_request_is_rejected_in_the_protocols_format(traders, adapter):
    start = f"POST {PATHS[adapter]} HTTP/1.1\r\nHost: localhost\r\n".encode()
    cases = [
        (b"Content-Length: 70000\r\n\r\n", 413),
        (b"Content-Length: 70000\r\n\r\n" + bytes(70_000), 413),
        (b"Transfer-Encoding: chunked\r\n\r\n11170\r\n" + bytes(70_000) + b"\r\n0\r\n\r\n", 413),
        (b"Content-Length: -1\r\n\r\n", 400),
        (b"No colon\r\n\r\n", 400),
    ]
    peers = [send_bytes(traders.exchange, start + suffix) for suffix, _status in cases]
    for peer, (_suffix, expected_status) in zip(peers, cases, strict=True):
        status, body = parse_response(read_until_closed(peer))
        assert (status, body.get("error") or body["code"]) == (
            expected_status,
            "invalidArgument" if adapter == "kraken" else expected_status,
        )


@pytest.mark.slow
def test_slow_idle_and_surplus_connections_are_rejected(new_traders):
    exchange = new_traders(limits={"login_seconds": 1, "idle_seconds": 1, "max_connections": 4}).exchange
    slow = send_bytes(exchange, b"POST /phemex/g-orders HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
    idle = send_bytes(exchange, b"GET /kraken/x HTTP/1.1\r\nHost: localhost\r\n\r\nGET /kraken/")
    assert parse_response(read_until_closed(slow))[0] == 408
    assert parse_response(read_until_closed(idle))[0] == 404

    exchange.document["limits"] = {"max_connections": 3}
    exchange.reload()
    with Rest(exchange, "alice") as second, Rest(exchange, "bob") as third, Rest(exchange, "bob") as fourth:
        assert [client.request("GET", f"{V3}/accounts").status for client in (second, third, fourth)] == [200, 200, 503]


@pytest.mark.slow
@pytest.mark.parametrize("is_secured", [False, True], ids=["plain", "tls"])
def test_closed_connections_are_freed_and_shutdown_closes_the_rest(new_traders, is_secured):
    tls_contexts = []

    def create_certificate(exchange):
        tls_contexts.append(write_certificate(exchange.directory) if is_secured else None)

    exchange = new_traders(
        before=create_certificate, prepare=enable_object_counts, **({"tls": TLS} if is_secured else {})
    ).exchange
    (tls,) = tls_contexts

    def open_and_close_connections():
        with Rest(exchange, "alice", tls) as rest:
            order = {"orderType": "lmt", "symbol": "PF_XBTUSD", "side": "buy", "limitPrice": 90}
            for size in (1, "wrong", 10**9):
                rest.kraken("POST", "sendorder", size=size, **order)
            rest.request("POST", f"{V3}/batchorder", b'json={"batchOrder":[{"order":"send"}]}')
            rest.kraken("POST", "cancelallorders")
            rest.kraken("GET", "fills")
            rest.request("GET", "/healthz")
            rest.request("POST", f"{V3}/sendorder", bytes(70_000))
            rest.request("GET", "/phemex/public/products")
        with Feed(exchange, "kraken", ssl=tls) as kraken, Feed(exchange, "phemex", ssl=tls) as phemex:
            phemex.phemex_login("alice")
            phemex.round_trip(method="aop_p.subscribe")
            for feed in ("book", "ticker", "trade", "nothing"):
                kraken.round_trip(event="subscribe", feed=feed, product_ids=["PF_XBTUSD"])
            kraken.next_with("message")

    open_and_close_connections()
    count_objects(exchange)
    open_and_close_connections()

    def are_all_freed():
        existing, leaked = count_objects(exchange)
        assert leaked == {}
        return not any(
            existing[name] for name in ("HttpConnection", "RestSession", "KrakenSession", "Caller", "_BroadcastStream")
        )

    wait_until(are_all_freed)
    with Rest(exchange, "alice", tls) as rest, Feed(exchange, "phemex", ssl=tls) as feed:
        rest.kraken("GET", "accounts")
        assert exchange.stop().code == 0
        with pytest.raises(ConnectionClosed, match="1001"):
            feed.next()


def test_pipelined_and_chunked_orders_are_applied_in_order(traders):
    def encode_request(path, fields):
        target, body = f"{V3}/{path}", urlencode(fields).encode()
        headers = {"Transfer-Encoding": "chunked", **build_signed_headers(traders.name, target, body)}
        head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"POST {target} HTTP/1.1\r\n{head}\r\n{len(body):x}\r\n".encode() + body + b"\r\n0\r\n\r\n"

    order = {
        "orderType": "lmt",
        "symbol": traders.kraken_id,
        "side": "buy",
        "size": 1,
        "limitPrice": 90,
        "cliOrdId": "a",
    }
    place, cancel = encode_request("sendorder", order), encode_request("cancelorder", {"cliOrdId": "a"})
    received = read_until_closed(
        send_bytes(traders.exchange, place + cancel + cancel + b"GET /healthz HTTP/1.1\r\n\r\n")
    )
    assert re.findall(rb'"status":"(\w+)"', received) == [b"placed", b"cancelled", b"notFound"]
    assert received.endswith(b"ok\n")
