import json

import pytest
from websockets.exceptions import ConnectionClosed

from support.emulation.raw import V3, Feed, Rest
from support.harness.peer import Peer


def test_send_buffer_limit_applies_within_one_command(new_traders):
    traders = new_traders(limits={"max_send_buffer_bytes": 2000})
    for _ in range(50):
        traders.offer(1, 100)
    reader = Peer(f"{traders.exchange.url}/kraken/ws/v1")
    reader.socket.send(json.dumps({"event": "subscribe", "feed": "trade", "product_ids": [traders.kraken_id]}))
    while reader.receive().get("feed") != "trade_snapshot":
        pass
    traders.trader.buy(50, 100, instrument=traders.perpetual)
    trades = []
    with pytest.raises(ConnectionClosed, match="Send buffer overflow"):
        while True:
            trades.append(reader.receive())
    assert 0 < len(trades) < 20


@pytest.mark.slow
def test_snapshot_larger_than_the_send_buffer_does_not_overflow_it(new_traders):
    exchange = new_traders(limits={"max_send_buffer_bytes": 2000}).exchange
    order = {"order": "send", "orderType": "lmt", "symbol": "PF_XBTUSD", "side": "buy", "size": 1, "limitPrice": 90}
    with Rest(exchange, "alice") as rest, Feed(exchange, "kraken") as feed:
        placed = rest.request("POST", f"{V3}/batchorder", json.dumps({"batchOrder": [order] * 150}).encode())
        assert [item["status"] for item in placed.json["batchStatus"]] == ["placed"] * 150
        subscribe_request = {"event": "subscribe", "feed": "open_orders", **feed.kraken_login("alice")}
        for request in (subscribe_request, {"event": "ping"}):
            feed.socket.send(json.dumps(request))
        assert len(feed.next_with("orders")["orders"]) == 150
        assert feed.next() == {"event": "pong"}
