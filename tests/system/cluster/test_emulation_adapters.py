"""The Kraken and Phemex adapters on a follower, and after a failover."""

import importlib

import pytest

from support.emulation.loopback import allow_only_loopback
from support.emulation.raw import V3, Feed, Rest
from support.emulation.venue import TraderPair, build_document
from support.harness.cluster import wait_for_agreement, wait_for_leader
from support.harness.peer import select_fields

SYMBOLS = {"kraken": "BTC/USD:USD", "phemex": "BTC/USDT:USDT"}


def start_leader_and_follower(new_server):
    leader, follower = (new_server(start=False) for _ in range(2))
    for server in (leader, follower):
        server.document = build_document()
        server.write_config()
        server.start()
        wait_for_leader(leader)
    return leader, follower


@pytest.mark.slow
def test_a_follower_serves_reads_and_knows_the_orders_once_it_leads(new_server):
    ccxt = importlib.import_module("ccxt")
    leader, follower = start_leader_and_follower(new_server)
    wait_for_agreement(leader, follower)

    with allow_only_loopback(), Feed(follower, "phemex") as feed:
        feed.phemex_login("alice")
        feed.round_trip(id=2, method="aop_p.subscribe", params=[])
        feed.next_with("orders_p")
        kraken = TraderPair(leader).ccxt(ccxt, "kraken")
        order = kraken.create_order(SYMBOLS["kraken"], "limit", "buy", 1, 90, {"clientOrderId": "mine"})
        assert select_fields(feed.next_with("orders_p")["orders_p"], "orderID") == [order["id"]]

        clients = {symbol: TraderPair(follower).ccxt(ccxt, adapter) for adapter, symbol in SYMBOLS.items()}
        for symbol, client in clients.items():
            assert client.fetch_order_book(symbol)["bids"] == [[90, 1]]
            assert client.fetch_order(order["id"], symbol)["status"] == "open"
            for order_id in (order["id"], "an unknown id"):
                with pytest.raises(ccxt.ExchangeNotAvailable):
                    client.cancel_order(order_id, symbol)

        leader.stop()
        wait_for_leader(follower)
        for symbol, client in clients.items():
            with pytest.raises(ccxt.DuplicateOrderId):
                client.create_order(symbol, "limit", "buy", 1, 90, {"clientOrderId": "mine"})
        assert client.cancel_order(order["id"], symbol)["status"] == "canceled"


@pytest.mark.slow
def test_a_kraken_nonce_stays_used_after_a_failover_and_a_follower_reads_with_one(new_server):
    leader, follower = start_leader_and_follower(new_server)

    def send_request(server, nonce, method="POST", path="sendorder"):
        order = b"orderType=lmt&symbol=PF_XBTUSD&side=buy&size=1&limitPrice=90" if method == "POST" else b""
        with Rest(server, "alice") as rest:
            return rest.request(method, f"{V3}/{path}", order, nonce=str(nonce)).json.get("error")

    wait_for_agreement(leader, follower)
    assert send_request(follower, 1001, "GET", "accounts") is None
    assert send_request(leader, 1003) is None
    wait_for_agreement(leader, follower)
    assert send_request(follower, 1002, "GET", "accounts") is None

    leader.kill()
    wait_for_leader(follower)
    assert [send_request(follower, nonce) for nonce in (1003, 1004)] == ["nonceDuplicate", None]
    assert len(follower.alice.open_orders()) == 2
