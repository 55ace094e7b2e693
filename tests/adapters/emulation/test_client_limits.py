"""The limits over a participant's instruments and connections hold for the Kraken and Phemex adapters."""

import json

from websockets.exceptions import ConnectionClosed

from support.emulation.raw import Rest
from support.harness.peer import Peer


def test_a_stop_past_max_order_weight_gets_each_protocols_rejection(new_traders):
    def set_limit(exchange):
        for participant in exchange.document["participants"]:
            participant["max_order_weight"] = 9

    traders = new_traders(before=set_limit)
    kraken_stop = {"orderType": "stp", "symbol": traders.kraken_id, "side": "buy", "size": 1, "stopPrice": 200}
    phemex_stop = {"ordType": "Stop", "symbol": traders.phemex_id, "side": "Buy", "orderQtyRq": 1, "stopPxRp": 200}
    phemex_stop |= {"clOrdID": "stop", "posSide": "Merged", "triggerType": "ByMarkPrice"}
    with Rest(traders.exchange, "alice") as rest:
        assert "tooManyOrders" in str(rest.kraken("POST", "sendorder", **kraken_stop))
        assert rest.phemex("PUT", "/g-orders/create", **phemex_stop)["code"] == 11032


def count_trades(reader):
    """Returns the number of trades received before the response to a ping, or None if the connection is closed."""
    try:
        reader.socket.send(json.dumps({"event": "ping"}))
        return sum(1 for _message in iter(reader.receive, {"event": "pong"}))
    except ConnectionClosed:
        return None


def test_one_command_queues_a_bounded_output_for_all_connections_of_an_address(new_traders):
    traders = new_traders(limits={"max_send_buffer_bytes": 10_000})
    for _ in range(30):
        traders.offer(1, 100)
    readers = [Peer(f"{traders.exchange.url}/kraken/ws/v1") for _ in range(10)]
    for reader in readers:
        reader.socket.send(json.dumps({"event": "subscribe", "feed": "trade", "product_ids": [traders.kraken_id]}))
        while reader.receive().get("feed") != "trade_snapshot":
            pass
    traders.trader.buy(30, 100, instrument=traders.perpetual)
    assert [count_trades(reader) for reader in readers] == [30] + [None] * 9
