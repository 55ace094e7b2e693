import time

import pytest

from orderwire.protocol.signature import sign
from support.harness.peer import build_login_fields, build_order_fields, expect_rejection
from support.harness.responses import get_rejection


def test_the_signature_has_its_published_check_value():
    expected = "265cfbc40c22355d6c1ecc1f3a1e87e8c46954db9096a7bd6967241dd8bc65b6"
    assert sign("1234567abcdz", 1558941516123, "MySecretKey") == expected


def test_a_timestamp_may_be_a_string_and_25_seconds_off(venue):
    for skew in (-25, 25):
        timestamp = str(int((time.time() + skew) * 1000))
        assert venue.connect().call("createSession", **build_login_fields("alice", timestamp=timestamp)) == {}


def test_each_failed_login_has_its_code_and_leaves_the_connection_logged_out(venue):
    peer, now = venue.connect(), int(time.time() * 1000)
    for fields, expected in [
        ({}, (6002, "Missing fields: apiKey, timestamp, signature")),
        ({**build_login_fields("alice"), "signature": None}, (6002, "Missing fields: signature")),
        (build_login_fields("alice", timestamp=now - 35_000), (6001, "Wrong timestamp")),
        (build_login_fields("alice", timestamp=now + 55_000), (6001, "Wrong timestamp")),
        (build_login_fields("alice", timestamp="soon"), (6001, "Wrong timestamp")),
        (build_login_fields("alice", secret="another"), (6000, "Authentication failed")),
        ({**build_login_fields("alice"), "signature": "é"}, (6000, "Authentication failed")),
        (build_login_fields("nobody"), (6000, "Authentication failed")),
    ]:
        rejection = expect_rejection(peer.call, "createSession", **fields)
        assert (rejection.code, rejection.message, rejection.frame["errorType"]) == (*expected, "401")
    rejection = expect_rejection(peer.buy, 1, 1)
    assert (rejection.code, rejection.frame["errorType"]) == (1007, "401")


def test_a_connection_keeps_the_key_that_it_first_logged_in_with(venue):
    assert venue.alice.call("createSession", **build_login_fields("alice")) == {}
    assert get_rejection(venue.alice.call, "createSession", **build_login_fields("bob")) == (
        6003,
        "Create session failed",
    )
    assert venue.alice.get_latest_report(venue.alice.buy(1, 1))["mpName"] == "alice"


TRADE = ["placeOrder", "cancelOrder", "massCancel", "modifyOrder", "replaceOrder"]
READ = ["executionReports", "trades", "orderBookDepth", "orderBookState", "massOrderStatus"]
OPERATE = [
    f"admin/{name}"
    for name in (
        *("halt", "resume", "startAuction", "endAuction", "setPrices", "cancelOrder", "massCancel", "block"),
        *("unblock", "advanceClock", "reloadConfig", "snapshot", "participants", "status"),
    )
]


@pytest.mark.parametrize(("key_name", "names"), [("reader", TRADE), ("blind", READ), ("alice", OPERATE)])
def test_a_request_needs_a_login_and_then_its_permission(venue, key_name, names):
    anonymous = venue.connect()
    for name in names:
        assert get_rejection(anonymous.call, name) == (1007, "Invalid session")
        assert get_rejection(getattr(venue, key_name).call, name) == (1008, "Insufficient permissions")


def test_a_key_without_read_can_still_trade(venue):
    assert venue.blind.call("placeOrder", **build_order_fields("Buy", 1, 1))["orderStatus"] == "Pending"


def test_market_data_can_require_a_login(new_exchange):
    exchange = new_exchange(venue={"public_market_data": False})
    assert expect_rejection(exchange.connect().subscribe, "marketdata/instrumentList").code == 1007
    assert exchange.alice.subscribe("marketdata/instrumentList").next()["symbol"] == "BTC"
