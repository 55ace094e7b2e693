import json
import time

import pytest
from websockets.exceptions import ConnectionClosed

from support.emulation.raw import Feed, Rest
from support.harness.peer import select_fields


@pytest.mark.parametrize(("adapter", "symbol"), [("kraken", "BTC/USD:USD"), ("phemex", "BTC/USDT:USDT")])
def test_fault_injection_delays_requests_reports_overload_and_drops_responses(new_traders, ccxt, adapter, symbol):
    traders = new_traders(clock=None)
    client, mp_id = traders.ccxt(ccxt, adapter), traders.trader.call("whoami")["mpId"]
    client.load_markets()

    def buy_with_faults(**faults):
        traders.exchange.operator.call("admin/disrupt", mpId=mp_id, **faults)
        client.create_order(symbol, "limit", "buy", 1, 90)

    sent_ns = time.time_ns()
    buy_with_faults(latencyMs=300)
    assert select_fields(traders.trader.open_orders(), "orderTimestamp")[0] - sent_ns >= 0.3e9
    with pytest.raises(ccxt.BaseError, match=r"(?i)unavailable"):
        buy_with_faults(overloadPercent=100)
    with pytest.raises(ccxt.NetworkError):
        buy_with_faults(loseAnswersPercent=100)
    assert len(traders.trader.open_orders()) == 2


def test_fault_injection_closes_websockets_and_keep_alive_connections(traders):
    with Feed(traders.exchange, "phemex") as feed, Rest(traders.exchange, traders.name) as rest:
        feed.phemex_login(traders.name)
        rest.kraken("GET", "accounts")
        traders.exchange.operator.call("admin/disrupt", mpId=traders.trader.call("whoami")["mpId"], disconnect=True)
        with pytest.raises(ConnectionClosed):
            feed.next()
        with pytest.raises(ConnectionError):
            rest.kraken("GET", "accounts")


def test_items_of_a_delayed_batch_see_the_effects_of_earlier_items(traders):
    send = {
        "order": "send",
        "orderType": "lmt",
        "symbol": traders.kraken_id,
        "side": "buy",
        "size": 1,
        "limitPrice": 90,
    }
    items = [
        {**send, "cliOrdId": "a"},
        {**send, "cliOrdId": "b"},
        {"order": "cancel", "cliOrdId": "a"},
        {"order": "edit", "cliOrdId": "b", "limitPrice": 91},
    ]
    traders.exchange.operator.call("admin/disrupt", mpId=traders.trader.call("whoami")["mpId"], latencyMs=20)
    with Rest(traders.exchange, traders.name) as rest:
        statuses = rest.kraken("POST", "batchorder", json=json.dumps({"batchOrder": items}))["batchStatus"]
    assert select_fields(statuses, "status") == ["placed", "placed", "cancelled", "edited"]
    assert select_fields(traders.trader.open_orders(), "clientOrderId", "price") == [("b", 91)]
