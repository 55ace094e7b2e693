"""Rate limit groups. The limits are so low that a bucket refills by less than one request during a test."""

import time

import pytest

from orderwire.protocol.errors import Rejection
from orderwire.server.gateway.auth.rate_limits import TokenBucket
from support.harness.config_file import build_instrument
from support.harness.peer import build_login_fields, build_order_fields, expect_rejection, select_fields
from support.harness.raw_socket import RawPeer, build_request


def get_remaining(peer):
    return dict(select_fields(peer.call("rateLimits")["groups"], "group", "remaining"))


def assert_limited(group, action, *arguments, **fields):
    rejection = expect_rejection(action, *arguments, **fields)
    assert (rejection.code, rejection.frame["errorType"], rejection.message) == (429, "429", "Rate limit exceeded")
    assert rejection.details["group"] == group
    assert 0 < rejection.details["retryAfter"] <= 60


def test_default_rate_limits(exchange):
    assert select_fields(
        exchange.alice.call("rateLimits")["groups"], "group", "capacity", "remaining", "retryAfter"
    ) == [
        ("trading", 1_200_000, 1_200_000, 0),
        ("cancel", 1_200_000, 1_200_000, 0),
        ("query", 60_000, 60_000, 0),
    ]


def test_trading_limit_spans_a_participants_connections_and_excludes_cancels(new_exchange):
    exchange = new_exchange(limits={"trading_per_minute": 3})
    first, second = exchange.alice, exchange.login("alice")
    order_id = first.buy(2, 100)
    second.call("modifyOrder", orderId=order_id, instrument="BTC", quantity=1)
    assert expect_rejection(second.buy, 1, "0.001").code == 1005  # a rejected request also counts
    for peer in (first, second, exchange.login("alice")):
        assert_limited("trading", peer.buy, 1, 99, mpOrderId=1)
    assert_limited("trading", first.call, "placeOrder")  # the rate limit is checked before missing fields

    assert exchange.bob.book() == [("Buy", 1, 100)]
    exchange.bob.buy(1, 98)
    first.cancel(order_id)
    exchange.document["limits"]["trading_per_minute"] = 4
    exchange.reload()
    first.buy(1, 99, mpOrderId=1)
    assert_limited("trading", first.buy, 1, 99)


@pytest.mark.parametrize(
    ("name", "fields", "group", "weight"),
    [
        ("cancelAllAfter", {"timeout": 0}, "cancel", 1),
        ("massCancel", {"instrument": "BTC"}, "cancel", 3),
        ("cancelOrders", {"orderIds": [1]}, "cancel", 3),
        ("time", {}, "query", 1),
        ("orderBookState", {}, "query", 10),
        ("massOrderStatus", {}, "query", 10),
        ("history/trades", {}, "query", 10),
    ],
)
def test_request_is_charged_only_to_its_group(new_exchange, name, fields, group, weight):
    capacities = {"trading": 1, "cancel": 1, "query": 1, group: weight + 1 if weight > 1 else 1}
    alice = new_exchange(limits={f"{key}_per_minute": value for key, value in capacities.items()}).alice
    first = alice.send(name, **fields)
    assert get_remaining(alice) == capacities | {group: capacities[group] - weight}
    assert_limited(group, alice.call, name, **fields)
    assert alice.collect(first)


def test_each_instrument_has_a_separate_bucket(new_exchange):
    limits = {"instrument_per_minute": 2, "trading_per_minute": 5, "cancel_per_minute": 0, "query_per_minute": 0}
    alice = new_exchange([build_instrument(), build_instrument("ETH")], limits=limits).alice
    order_ids = [alice.buy(1, 100), alice.buy(1, 100)]
    assert_limited("trading:BTC", alice.buy, 1, 100)
    alice.buy(1, 100, instrument="ETH")
    alice.cancel(order_ids[0])
    assert get_remaining(alice) == {"trading": 2, "trading:BTC": 0, "trading:ETH": 1}


def test_a_participants_limits_override_the_venues(new_exchange):
    overrides = {"alice": {"limits": {"trading_per_minute": 0}}, "bob": {"limits": {"cancel_per_minute": 1}}}
    exchange = new_exchange(participants=overrides, limits={"trading_per_minute": 1, "query_per_minute": 0})
    for _ in range(5):
        exchange.alice.buy(1, 100)
    assert get_remaining(exchange.bob) == {"trading": 1, "cancel": 1}


def test_an_address_is_limited_until_it_has_logged_in(new_exchange):
    exchange = new_exchange(limits={"anonymous_per_minute": 3})
    alice, unauthenticated = exchange.alice, exchange.connect()
    unauthenticated.call("ping")
    unauthenticated.call("time")
    assert_limited("anonymous", exchange.connect().call, "ping")
    assert_limited("anonymous", unauthenticated.call, "marketdata/instrumentList")
    assert alice.call("ping") == {}


def test_failed_logins_are_limited_per_key_whether_or_not_it_exists(new_exchange):
    exchange = new_exchange(limits={"failed_logins_per_minute": 2})
    for _ in range(3):
        exchange.login("alice")
    peer = exchange.connect()
    for key in ("alice", "nobody"):
        for _ in range(2):
            assert (
                expect_rejection(peer.call, "createSession", **build_login_fields(key, "a wrong secret")).code == 6000
            )
        assert_limited("login", peer.call, "createSession", **build_login_fields(key))
    peer.call("createSession", **build_login_fields("bob"))


def test_connection_that_keeps_exceeding_the_limit_is_throttled_and_gets_every_response(new_exchange):
    exchange = new_exchange(limits={"trading_per_minute": 1})
    bob = exchange.bob
    with RawPeer(exchange.port, "alice") as alice:
        started = time.monotonic()
        alice.socket.sendall(build_request("placeOrder", **build_order_fields("Buy", 1, 100)) * 502)
        bob.buy(1, 99)
        responses = alice.read_responses(502)
        assert time.monotonic() - started >= 0.45  # ten pauses; a busy machine only makes it longer
    assert select_fields([frame["d"] for frame in responses[2:]], "errorCode") == [429] * 501


def test_bucket_refills_linearly_up_to_its_capacity():
    bucket = TokenBucket("trading", 60_000)
    time.sleep(0.01)
    started = time.monotonic()
    assert bucket.get_remaining() == 60_000
    bucket.spend(60_000)
    with pytest.raises(Rejection):
        bucket.spend(30_000)
    time.sleep(0.02)
    assert 20 <= bucket.get_remaining() <= (time.monotonic() - started) * 1000
