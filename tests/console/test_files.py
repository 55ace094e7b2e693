"""The console's static files over HTTP. These tests need no browser."""

import http.client
from contextlib import closing
from pathlib import Path

import pytest

from support.harness.peer import Peer

STATIC_DIRECTORY = Path(__file__).resolve().parents[2] / "server/console/static"


def fetch(exchange, path, method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", exchange.port, timeout=20)) as connection:
        connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        response.body = response.read()
        return response


def test_page_has_a_strict_csp_and_is_revalidated(exchange):
    page = fetch(exchange, "/?from=a-link")
    assert (page.status, page.headers["Content-Type"]) == (200, "text/html; charset=utf-8")
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    revalidated = fetch(exchange, "/", If_None_Match=page.headers["ETag"])
    assert (revalidated.status, revalidated.body) == (304, b"")
    assert fetch(exchange, "/", If_None_Match='"another"').body == page.body
    assert fetch(exchange, "/", "HEAD").headers["Content-Length"] == str(len(page.body))


def test_every_file_is_installed_and_served_and_nothing_else_is(exchange):
    for path in STATIC_DIRECTORY.rglob("*.*"):
        url_path = "/" if path.name == "index.html" else f"/console/{path.relative_to(STATIC_DIRECTORY)}"
        assert fetch(exchange, url_path).body == path.read_bytes(), url_path
    for url_path in ("/console/", "/console/../pages.py", "/console/%2e%2e/pages.py", "/venue.toml"):
        assert fetch(exchange, url_path).status == 426
    assert fetch(exchange, "/", "POST").status >= 400


@pytest.mark.parametrize("path", ["/", "/console/icon.svg"])
def test_websocket_on_a_console_path_reaches_the_native_adapter(exchange, path):
    with closing(Peer(exchange.url + path)) as peer:
        assert peer.call("ping", word="hello") == {"word": "hello"}
    assert fetch(exchange, path, Sec_WebSocket_Key="dGhlIHNhbXBsZSBub25jZQ==").status == 426


def test_console_url_is_logged_and_a_reload_disables_it(exchange):
    assert f"the console is at http://127.0.0.1:{exchange.port}/" in exchange.log
    exchange.document["venue"] = {"console": False}
    exchange.reload()
    assert [fetch(exchange, path).status for path in ("/", "/console/icon.svg", "/healthz")] == [426, 426, 200]
