"""The Kraken and Phemex adapters respond to any request in the exchange's format, and a rejection changes nothing."""

import json
import socket
from contextlib import suppress
from urllib.parse import urlencode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orderwire.server.adapters.kraken import routes as kraken
from orderwire.server.adapters.kraken.parameters import SEND
from orderwire.server.adapters.phemex import routes as phemex
from support.emulation.raw import Feed, Rest, build_signed_headers
from support.emulation.venue import TraderPair, build_document
from support.generators.fuzzing import fuzz_settings, mutated
from support.harness.exchange import Exchange
from support.harness.peer import TIMEOUT_SECONDS

ORDER_ID = "00000000-0000-4000-8000-000000000003"
KRAKEN_FIELDS = {
    "symbol": "PF_XBTUSD", "orderType": "lmt", "side": "buy", "size": 1, "limitPrice": 90, "order_id": ORDER_ID,
    "timeout": 10**6, "maxLeverage": 5, "order": "send",
}  # fmt: skip
PHEMEX_FIELDS = {
    "symbol": "BTCUSDT", "side": "Buy", "orderQtyRq": "1", "priceRp": "90", "baseQtyEv": 10**8, "priceEp": 10**9,
    "orderID": ORDER_ID, "leverageRr": 5, "resolution": 60, "posBalanceRv": 50, "riskLimitRv": 10**6,
}  # fmt: skip
WORDS = """stp
    take_profit trailing_stop mkt post edit cancel PERCENT mark asc true Stop Market StopLimit MarketIfTouched
    ByQuote TrailingStopPeg sBTCUSDT , 0 -1 0.5 95 1e100 -1e100 1e-100 1e999 NaN 0001-01-01T00:00:00+23:59 9999-12-31"""

scalars = (
    st.sampled_from(WORDS.split()) | st.sampled_from([None, True, "", "9" * 100, 2**64, 0.1]) | st.text(max_size=5)
)
values = scalars | st.lists(scalars, max_size=2) | st.just({"a": {}})
pieces = st.sampled_from([b"%", b"%ff", b"&", b"=", b"\xff", b"\\ud800", b"[" * 2000, b'"', b"\r\n", b" ", b"\x00"])


def mutate_fields(defaults, names):
    changes = st.dictionaries(st.sampled_from([*defaults, *names.split()]), values, max_size=4)
    return changes.map(lambda changed: defaults | changed)


@st.composite
def requests(draw):
    """Draws a method, a target and a body."""
    if draw(st.booleans()):
        routes = kraken.ROUTES | {("GET", path): route for path, route in kraken.TEMPLATES.items()}
        method, path = draw(st.just(("POST", "/derivatives/api/v3/sendorder")) | st.sampled_from(list(routes)))
        names = SEND.applied | {"order"} if path.endswith("batchorder") else routes[method, path].parameters.applied
        defaults = {name: value for name, value in KRAKEN_FIELDS.items() if name in names}
        fields = draw(mutate_fields(defaults, " ".join(["undeclared", *sorted(names)])))
        path = "/kraken" + path.format(symbol="PF_XBTUSD", resolution="1w")
        body = b"json=" + json.dumps({"batchOrder": [fields]}).encode() if path.endswith("batchorder") else b""
    else:
        placing = st.sampled_from([("POST", "/g-orders"), ("POST", "/spot/orders")])
        method, path = draw(placing | st.sampled_from(list(phemex.ROUTES)))
        names = phemex.ROUTES[method, path].parameters.applied
        defaults = PHEMEX_FIELDS | ({"symbol": "sBTCUSDT"} if "spot" in path else {})
        defaults = {name: value for name, value in defaults.items() if name in names}
        fields, path = draw(mutate_fields(defaults, " ".join(["undeclared", *sorted(names)]))), f"/phemex{path}"
        body = json.dumps(fields).encode() if method == "POST" else b""
    query = "" if body else urlencode(fields, doseq=True)
    if draw(st.integers(0, 4)) == 0:
        query, body = "", draw(mutated(st.just(body or query.encode()), pieces))
    return method, f"{path}?{query}", body


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    limits = dict.fromkeys(("query_per_minute", "anonymous_per_minute", "failed_logins_per_minute"), 0)
    exchange = Exchange(tmp_path_factory.mktemp("venue"), build_document(limits=limits)).start()
    traders = TraderPair(exchange)
    traders.trade(5, 100)
    traders.trader.buy(1, 90, instrument=traders.perpetual)
    traders.offer(500, 101, traders.pair)
    yield exchange
    before = exchange.get_state_hash()
    assert "Traceback" not in exchange.log
    assert exchange.restart().get_state_hash() == before
    exchange.kill()


@fuzz_settings(150)
@given(requests())
def test_a_signed_request_gets_a_response_and_a_rejected_one_changes_nothing(exchange, request_):
    before = exchange.get_state_hash()
    with Rest(exchange, "alice") as rest:
        response = rest.request(*request_)
    body = response.json
    assert response.status == 200 and ("result" in body or "code" in body)
    was_cancelled_at_once = body.get("code") == 11011
    if (body.get("error") or body.get("code") or '"message"' in response.text) and not was_cancelled_at_once:
        assert exchange.get_state_hash() == before


def _encode_request(request):
    method, target, body = request
    headers = {
        "Host": "localhost",
        "Content-Length": len(body),
        **build_signed_headers("alice-reads", target, body),
    }
    return (
        "\r\n".join([f"{method} {target} HTTP/1.1", *(f"{a}: {b}" for a, b in headers.items()), "", ""]).encode() + body
    )


@pytest.mark.slow
@fuzz_settings(60)
@given(mutated(requests().map(_encode_request), pieces))
def test_malformed_http_leaves_no_error_in_the_log(exchange, data):
    with (
        socket.create_connection(("127.0.0.1", exchange.port), timeout=TIMEOUT_SECONDS) as peer,
        suppress(ConnectionError),
    ):
        peer.sendall(data)
        peer.settimeout(0.02)
        with suppress(TimeoutError):  # the server may be waiting for the rest of the request
            assert peer.recv(9) in (b"HTTP/1.1 ", b"HTTP/1.0 ", b"")
    assert "Traceback" not in exchange.log


KRAKEN_FEEDS = "book ticker ticker_lite trade open_orders fills balances open_positions heartbeat"
PHEMEX_CHANNELS = "orderbook orderbook_p trade trade_p kline kline_p perp_market24h_pack_p spot_market24h aop_p wo"
verbs = st.sampled_from(["subscribe", "unsubscribe"])
arguments = st.lists(st.sampled_from(["BTCUSDT", "sBTCUSDT", 60, 0]) | values, max_size=4) | values
kraken_messages = st.fixed_dictionaries(
    {"event": verbs | values, "feed": st.sampled_from(KRAKEN_FEEDS.split()) | values},
    optional={"product_ids": st.just(["PF_XBTUSD"]) | values},
)
methods = st.tuples(st.sampled_from(PHEMEX_CHANNELS.split()), verbs).map(".".join) | st.just("user.auth")
phemex_messages = st.fixed_dictionaries({"id": values, "method": methods | values, "params": arguments})


@pytest.mark.slow
@fuzz_settings(40)
@given(st.lists(kraken_messages, max_size=5), st.lists(phemex_messages, max_size=5), st.data())
def test_a_websocket_stays_open_after_any_message(exchange, to_kraken, to_phemex, data):
    with Feed(exchange, "kraken") as first, Feed(exchange, "phemex") as second:
        login = first.kraken_login("alice")
        second.phemex_login("alice")
        for feed, messages in ((first, [message | login for message in to_kraken]), (second, to_phemex)):
            for text in (json.dumps(message).encode() for message in messages):
                feed.socket.send(data.draw(st.just(text) | mutated(st.just(text), pieces)))
        for feed, ping in ((first, '{"event": "ping"}'), (second, '{"method": "server.ping"}')):
            feed.socket.send(ping)
            while "pong" not in feed.next().values():
                pass
    assert "Traceback" not in exchange.log
