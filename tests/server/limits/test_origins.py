"""A page of another site cannot use the venue through a visitor's browser."""

import os
import signal
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from orderwire.protocol.files.venue_file import ConfigError
from orderwire.server.config.config_warnings import find_unsafe_settings
from orderwire.server.config.loader import parse_settings
from orderwire.server.net.origins import OriginPolicy
from support.credentials.certificates import TLS, write_certificate
from support.emulation.raw import V3, Rest
from support.emulation.venue import ADAPTERS, build_document
from support.harness.config_file import build_config_document, to_toml
from support.harness.exchange import Exchange
from support.harness.fix_peer import FixPeer

FOREIGN_ORIGIN = "https://other.example"
UPGRADE_HEADERS = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
WEBSOCKET_PATHS = ["/", "/kraken/ws/v1", "/phemex/ws"]
HTTP_PATHS = ["/", "/console/main.js", "/healthz", "/metrics", f"{V3}/instruments", "/phemex/public/products"]


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    exchange = Exchange(
        tmp_path_factory.mktemp("origins"), build_document(fronts={**ADAPTERS, "fix": {"port": 0}})
    ).start()
    yield exchange
    assert "Traceback" not in exchange.kill().err


def send_get(exchange, path, headers):
    with Rest(exchange) as rest:
        return rest.request("GET", path, headers=headers)


@pytest.mark.parametrize(
    ("origin", "host", "is_served_on_loopback", "is_served_elsewhere"),
    [
        ("", "", True, True),
        ("", "127.0.0.1:8765", True, True),
        ("", "[::1]:8765", True, True),
        ("", "rebound.example:8765", False, True),
        ("", "localhost.rebound.example", False, True),
        ("", "listed.example", True, True),
        ("http://127.0.0.1:8000", "127.0.0.1:8765", True, True),
        ("http://[::1]:8000", "localhost:8765", True, True),
        ("http://app.localhost/", "LOCALHOST:8765", True, True),
        ("http://192.168.1.5:8765", "192.168.1.5:8765", True, True),
        ("http://192.168.1.5:8000", "192.168.1.5:8765", False, False),
        ("http://rebound.example:8765", "rebound.example:8765", False, True),
        ("https://proxy.example", "proxy.example:443", False, True),
        ("https://listed.example", "127.0.0.1:8765", True, True),
        ("http://listed.example", "127.0.0.1:8765", False, False),
        ("https://listed.example:8443", "127.0.0.1:8765", False, False),
        ("https://listed.example.other.example", "127.0.0.1:8765", False, False),
        ("http://127.0.0.1.other.example", "127.0.0.1:8765", False, False),
        ("http://other.example@localhost", "127.0.0.1:8765", False, False),
        ("http://localhost:99999", "127.0.0.1:8765", False, False),
        ("http://[:]", "[:]", False, False),
        ("null", "127.0.0.1:8765", False, False),
    ],
)
def test_policy_accepts_or_rejects_each_origin_and_host(origin, host, is_served_on_loopback, is_served_elsewhere):
    policy = OriginPolicy()
    policy.allowed_origins = frozenset({"https://listed.example"})
    headers = {"origin": origin, "host": host}
    assert (policy.explain_rejection(headers) is None) == is_served_on_loopback
    policy.is_loopback_only = False
    assert (policy.explain_rejection(headers) is None) == is_served_elsewhere
    policy.allowed_origins = frozenset({"*"})
    assert policy.explain_rejection(headers) is None


@pytest.mark.parametrize("path", WEBSOCKET_PATHS)
def test_websockets_check_the_origin(venue, path):
    rebound = {"Host": "rebound.example"}
    for headers in ({"Origin": FOREIGN_ORIGIN}, {"Origin": "null"}, {"Origin": "http://rebound.example", **rebound}):
        response = send_get(venue, path, UPGRADE_HEADERS | headers)
        assert (response.status, "allowed_origins" in response.text) == (403, True)
    for headers in ({}, rebound, {"Origin": f"http://127.0.0.1:{venue.port}"}, {"Origin": "http://localhost:8000"}):
        assert send_get(venue, path, UPGRADE_HEADERS | headers).status == 101


@pytest.mark.parametrize("path", HTTP_PATHS)
def test_pages_and_rest_paths_check_the_origin_and_the_host(venue, path):
    image = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}
    for headers, cause in (
        ({"Origin": FOREIGN_ORIGIN}, FOREIGN_ORIGIN),
        ({"Host": "rebound.example"}, "rebound"),
        (image, "Origin"),
    ):
        response = send_get(venue, path, headers)
        assert (response.status, cause in response.text, "allowed_origins" in response.text) == (403, True, True)
    assert send_get(venue, path, {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}).status == 200


@pytest.mark.parametrize("path", [f"{V3}/instruments", "/metrics"])
def test_each_request_on_a_keep_alive_connection_is_checked(venue, path):
    with Rest(venue) as rest:
        assert rest.request("GET", f"{V3}/instruments").status == 200
        assert rest.request("GET", path, headers={"Origin": FOREIGN_ORIGIN}).status == 403


def test_a_foreign_page_cannot_lock_a_key_out(venue):
    headers = {"Origin": FOREIGN_ORIGIN, "APIKey": "alice", "Authent": "AAAA"}
    assert {send_get(venue, f"{V3}/accounts", headers).status for _ in range(65)} == {403}
    assert venue.login("alice").call("whoami")["apiKey"] == "alice"


@pytest.mark.parametrize("chunks", [[b"POST / HTTP/1.1\r\n\r\n"], [b"PO", b"ST", b" ", b"/ HTTP/1.1\r\n\r\n"]])
def test_the_fix_port_reads_no_message_from_an_http_body(venue, chunks):
    peer = FixPeer(venue, "alice").connect()
    for chunk in chunks:
        peer.socket.sendall(chunk)
        venue.get("/healthz")  # so that the server reads each chunk separately
    peer.send("A", "98=99|108=30|553=alice|554=wrong|1137=9")
    with peer.socket, peer.socket.makefile("rb") as stream:
        response = stream.read()
    assert response.startswith(b"HTTP/1.1 403 ") and b"8=FIX" not in response


def test_a_reload_applies_allowed_origins_also_to_open_connections_over_tls(new_exchange):
    exchange = new_exchange(tls=TLS, venue={"allowed_origins": ["HTTPS://Other.example:443/"]}, start=False)
    tls_context = write_certificate(exchange.directory)
    exchange.start()
    foreign_page, local_page = (
        exchange.connect(ssl=tls_context, origin=origin) for origin in (FOREIGN_ORIGIN, "https://localhost")
    )
    foreign_page.call("time")

    exchange.document["venue"] = {}
    exchange.write_config()
    os.kill(exchange.pid, signal.SIGHUP)
    with pytest.raises(ConnectionClosed, match=r"1008.*Origin not allowed"):
        foreign_page.receive()
    with pytest.raises(InvalidStatus, match="403"):
        exchange.connect(ssl=tls_context, origin=FOREIGN_ORIGIN)
    local_page.call("time")


def test_proxy_that_forwards_an_allowed_host_gets_the_console_but_no_metrics(new_exchange):
    exchange = new_exchange(venue={"allowed_origins": [FOREIGN_ORIGIN]})
    assert [exchange.get(path, {"Host": "other.example"})[0] for path in ("/", "/metrics")] == [200, 403]


@pytest.mark.parametrize("origin", ["null", "other.example", "https://*.example", "https://a.example/app", "ws://a", 1])
def test_malformed_allowed_origin_is_rejected(origin):
    with pytest.raises(ConfigError, match=r"venue\.allowed_origins: "):
        parse_settings(to_toml(build_config_document(venue={"allowed_origins": [origin]})), Path())


def test_allowing_every_origin_causes_a_warning():
    (warning,) = find_unsafe_settings(
        parse_settings(to_toml(build_config_document(venue={"allowed_origins": ["*"]})), Path())
    )
    assert warning.startswith("venue.allowed_origins")
