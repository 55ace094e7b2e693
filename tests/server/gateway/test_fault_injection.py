import time

import pytest
from websockets.exceptions import ConnectionClosed

from orderwire.protocol.instants import MILLISECOND, parse_instant
from support.emulation.raw import V3, Rest, build_signed_headers
from support.emulation.venue import build_document
from support.harness.config_file import IDS
from support.harness.exchange import MONDAY, Exchange, wait_until
from support.harness.peer import Refused, build_order_fields, expect_rejection, select_fields


def inject_faults(exchange, **fields):
    return exchange.operator.call("admin/disrupt", mpId=IDS["alice"], **fields)


def is_accepted(peer):
    try:
        return bool(peer.buy(1, 1))
    except Refused as rejection:
        assert (rejection.code, rejection.message) == (1, "Exchange is unavailable")
        return False


def test_overload_rejects_a_reproducible_share_of_orders_and_no_cancels(exchange):
    runs = []
    for _ in range(2):
        inject_faults(exchange, overloadPercent=30, seed=5)
        runs.append([is_accepted(exchange.alice) for _ in range(60)])
    assert runs[0] == runs[1]
    assert 30 < sum(runs[0]) < 55
    inject_faults(exchange, overloadPercent=100)
    assert not is_accepted(exchange.login("alice"))
    assert is_accepted(exchange.bob)
    assert exchange.alice.call("massCancel", instrument="BTC")["numberOfOrders"] == 2 * sum(runs[0])
    inject_faults(exchange)
    assert is_accepted(exchange.alice)


def test_latency_delays_a_burst_once_in_order_without_delaying_other_participants(new_exchange):
    exchange = new_exchange(clock=None)
    alice, bob = exchange.alice, exchange.bob
    inject_faults(exchange, latencyMs=2000)  # long enough for bob to overtake on a busy machine
    sent_ns = time.time_ns()
    sids = [alice.send("placeOrder", **build_order_fields("Buy", 1, price)) for price in range(1, 21)]
    ping = alice.send("ping")
    bob_order_id = bob.buy(1, 1)
    assert [frame["sid"] for frame in (alice.receive() for _ in range(42)) if "sig" in frame] == [*sids, ping]
    orders = alice.open_orders()
    assert select_fields(orders, "orderId") == list(range(bob_order_id + 1, bob_order_id + 21))
    assert all(2000 <= (order["orderTimestamp"] - sent_ns) / MILLISECOND < 20_000 for order in orders)


def test_latency_advances_a_frozen_clock_and_the_simulation(new_exchange):
    exchange = new_exchange(simulations=[{"instrument": "BTC", "price": 100}])
    before = exchange.alice.book()
    inject_faults(exchange, latencyMs=1500)
    for _ in range(2):
        exchange.alice.buy(1, 1)
    delays = [
        (timestamp_ns - parse_instant(MONDAY)) / MILLISECOND
        for timestamp_ns in select_fields(exchange.alice.open_orders(), "orderTimestamp")
    ]
    assert delays == [1500, 3000]
    assert exchange.alice.book()[:5] != before[:5]


def test_request_takes_effect_although_its_response_is_dropped(exchange):
    inject_faults(exchange, loseAnswersPercent=100)
    with pytest.raises(ConnectionClosed):
        exchange.alice.buy(1, 100, mpOrderId=7)
    reconnected = exchange.login("alice")
    assert expect_rejection(reconnected.buy, 1, 100, mpOrderId=7).code == 1002
    assert reconnected.book() == [("Buy", 1, 100)]


def test_disconnect_closes_every_connection_once_and_keeps_other_faults(exchange):
    peers = [exchange.login("alice", cancelOnDisconnect=True), exchange.login("alice")]
    peers[0].buy(1, 100)
    inject_faults(exchange, overloadPercent=100)
    inject_faults(exchange, disconnect=True)
    for peer in peers:
        with pytest.raises(ConnectionClosed):
            peer.receive()
    wait_until(lambda: exchange.bob.book() == [])
    assert not is_accepted(exchange.login("alice"))
    assert is_accepted(exchange.restart().alice)


def test_invalid_fault_injection_is_rejected(exchange):
    assert expect_rejection(exchange.alice.call, "admin/disrupt", mpId=2).code == 1008
    assert expect_rejection(exchange.operator.call, "admin/disrupt", mpId=77).message.startswith("Wrong mpId")
    for fields in ({"latencyMs": -1}, {"latencyMs": 60_001}, {"overloadPercent": 100.5}, {"loseAnswersPercent": -1}):
        assert expect_rejection(inject_faults, exchange, **fields).message.startswith(f"Wrong {next(iter(fields))}")


def test_a_delayed_rest_order_is_placed_after_its_connection_and_the_faults_have_ended(tmp_path):
    exchange = Exchange(tmp_path, build_document(), clock=None).start()
    target = f"{V3}/sendorder?orderType=lmt&symbol=PF_XBTUSD&side=buy&size=1&limitPrice=90"
    try:
        inject_faults(exchange, latencyMs=300)
        with Rest(exchange, "alice") as rest:
            rest.kraken("GET", "accounts")
            rest.connection.request("POST", target, None, build_signed_headers("alice", target))
            exchange.operator.call("ping")  # the server has read the order by the time it responds
            inject_faults(exchange, disconnect=True)
        inject_faults(exchange)
        wait_until(lambda: exchange.alice.open_orders() or "Traceback" in exchange.log)
        assert len(exchange.alice.open_orders()) == 1
    finally:
        exchange.kill()
