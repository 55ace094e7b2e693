"""The parts of both protocols that ccxt doesn't use or doesn't read."""

import base64
import json
import time
from decimal import Decimal
from urllib.parse import urlencode

from support.emulation.raw import V3, Feed, Rest
from support.emulation.venue import to_native_id
from support.harness.peer import select_fields
from support.harness.trading import get_position


def build_kraken_order(traders, **fields):
    return {"orderType": "lmt", "symbol": traders.kraken_id, "side": "buy", "size": 1, "limitPrice": 90, **fields}


def build_phemex_order(traders, **fields):
    return {
        "symbol": traders.phemex_id,
        "side": "Buy",
        "ordType": "Limit",
        "orderQtyRq": "1",
        "priceRp": "90",
        **fields,
    }


def test_kraken_accepts_a_form_without_the_path_prefix_and_each_nonce_once(rest, traders):
    form = urlencode(build_kraken_order(traders, symbol=traders.kraken_id.lower(), reduceOnly="False")).encode()

    def send_with_nonce(nonce):
        return rest.request("POST", "/derivatives/api/v3/sendorder", form, nonce=nonce).json

    assert [send_with_nonce(nonce)["sendStatus"]["status"] for nonce in ("20", "10")] == ["placed", "placed"]
    assert [send_with_nonce(nonce)["error"] for nonce in ("20", "020", "soon")] == ["nonceDuplicate"] * 2 + [
        "authenticationError"
    ]
    assert len(traders.trader.open_orders()) == 2


def test_kraken_accepts_a_secret_generated_by_init(new_traders):
    secret = "0123456789abcdef" * 3

    def add_hex_key(exchange):
        exchange.document["participants"][0]["keys"].append({"api_key": "hex", "secret": secret})

    with Rest(new_traders(before=add_hex_key).exchange, "hex") as rest:
        keys = (secret.encode(), base64.b64decode(secret), bytes.fromhex(secret))
        results = [rest.request("GET", f"{V3}/accounts", key=key).json["result"] for key in keys]
    assert results == ["success", "success", "error"]


def test_krakens_events_have_the_fields_that_its_schema_requires(rest, traders):
    traders.offer("0.1001", 90)
    status = rest.kraken("POST", "sendorder", **build_kraken_order(traders, size="0.3003", cliOrdId="one"))[
        "sendStatus"
    ]
    execution, placement = status["orderEvents"]
    assert {"executionId", "price", "amount", "orderPriorEdit", "takerReducedQuantity"} < set(execution)
    assert select_fields(
        [execution["orderPriorExecution"], placement["order"]], "quantity", "filled", "limitPrice", "cliOrdId"
    ) == [
        (Decimal("0.3003"), 0, 90, "one"),
        (Decimal("0.3003"), Decimal("0.1001"), 90, "one"),
    ]
    edit = rest.kraken("POST", "editorder", cliOrdId="one", limitPrice=89)["editStatus"]["orderEvents"][0]
    assert (edit["old"]["limitPrice"], edit["new"]["limitPrice"]) == (90, 89)
    status = rest.kraken("POST", "editorder", cliOrdId="one", size="0.1", qtyMode="ABSOLUTE")["editStatus"]
    assert status["status"] == "cancelled"
    (found,) = rest.kraken("POST", "orders/status", cliOrdIds=["one", "none"])["orders"]
    assert (found["status"], found["order"]["orderId"]) == ("CANCELLED", status["order_id"])

    stop = build_kraken_order(traders, orderType="stp", stopPrice=110, limitPrice=111, triggerSignal="mark")
    trigger = rest.kraken("POST", "sendorder", **stop)["sendStatus"]["orderEvents"][0]["orderTrigger"]
    assert select_fields([trigger], "triggerPrice", "triggerSide", "triggerSignal") == [
        (110, "trigger_above", "mark_price")
    ]
    (element,) = rest.request("GET", "/api/history/v3/executions").json["elements"]
    assert element["event"]["execution"]["execution"]["quantity"] == "0.1001"


def test_a_kraken_batch_is_applied_in_order(rest, traders):
    items = [
        {"order": "send", "order_tag": "a", **build_kraken_order(traders, cliOrdId="x y", size=0.1)},
        {"order": "edit", "cliOrdId": "x y", "size": 0.3},
        {"order": "send", "order_tag": "b", **build_kraken_order(traders, symbol="PF_NOPEUSD")},
        {"order": "cancel", "cliOrdId": "x y"},
    ]
    body = urlencode({"json": json.dumps({"batchOrder": items})}).encode()
    statuses = rest.request("POST", f"{V3}/batchorder", body).json["batchStatus"]
    assert [item["status"] for item in statuses] == ["placed", "edited", "invalidArgument", "cancelled"]
    assert (statuses[2]["order_tag"], statuses[3]["orderEvents"][0]["order"]["quantity"]) == ("b", Decimal("0.3"))


def test_order_reduced_natively_is_edited_relative_to_its_reported_size(rest, traders):
    order_id = traders.trader.buy(5, 90, instrument=traders.perpetual)
    traders.trader.call("modifyOrder", instrument=traders.perpetual, orderId=order_id, quantity=3)
    (open_order,) = rest.kraken("GET", "openorders")["openOrders"]
    assert (to_native_id(open_order["order_id"]), open_order["unfilledSize"]) == (order_id, 3)
    rest.kraken("POST", "editorder", orderId=open_order["order_id"], size=4)
    assert traders.open_order()["remainingOpenQuantity"] == 4


def test_phemex_accepts_zeros_for_unused_parameters(rest, traders):
    unused = {"takeProfitRp": 0, "stopLossRp": "0", "stopPxRp": "0", "reduceOnly": False, "pegPriceType": "UNSPECIFIED"}
    body = json.dumps(build_phemex_order(traders, orderQtyRq=0.3, clOrdID="", **unused)).encode()
    response = rest.request("POST", "/phemex/g-orders", body)
    assert select_fields([response.json["data"]], "ordStatus", "orderQtyRq", "priceRp") == [("New", "0.3", "90")]
    assert response.headers["x-ratelimit-capacity-contract"] == "1200000"
    assert rest.request("POST", "/phemex/g-orders", body, expiry=1575735514).status == 401
    assert len(traders.trader.open_orders()) == 1


def test_phemex_creates_by_query_cancels_several_and_closes_a_position(rest, traders):
    symbol = traders.phemex_id
    first, second = (
        rest.phemex("PUT", "/g-orders/create", **build_phemex_order(traders))["data"]["orderID"] for _ in "12"
    )
    assert rest.phemex("GET", "/g-orders/active", symbol=symbol, orderID=first)["data"]["ordStatus"] == "New"
    assert rest.phemex("GET", "/g-orders/activeList", symbol=symbol, ordStatus=["Untriggered"])["data"]["rows"] == []
    rest.phemex("PUT", "/g-orders/replace", symbol=symbol, orderID=first, clOrdID="old")
    renamed = rest.phemex("PUT", "/g-orders/replace", symbol=symbol, origClOrdID="old", clOrdID="new")["data"]
    assert (renamed["orderID"], renamed["clOrdID"]) == (first, "new")
    results = rest.phemex("DELETE", "/g-orders", symbol=symbol, orderID=f"{first},nonsense,{second}")["data"]
    assert select_fields(results, "bizError") == [0, 10002, 0]

    traders.trade(2, 100)
    assert rest.phemex("PUT", "/g-positions/riskLimit", symbol=symbol, riskLimitRv=5000)["code"] == 0
    assert rest.phemex("POST", "/g-positions/assign", symbol=symbol, posBalanceRv=50)["code"] == 11007
    traders.bid(5, 100)
    closing = build_phemex_order(traders, side="Sell", ordType="Market", orderQtyRq="0", closeOnTrigger=True)
    assert rest.phemex("POST", "/g-orders", **closing)["data"]["cumQtyRq"] == "2"
    assert select_fields([get_position(traders.trader, traders.perpetual)], "netPosition", "riskLimit") == [(0, 5000)]


def test_pages_of_fills_start_from_the_newest_or_from_a_time(rest, traders):
    for price in range(100, 105):
        traders.trade(1, price)

    def get_fill_prices(**fields):
        return select_fields(
            rest.phemex("GET", "/exchange/order/v2/tradingList", limit=2, **fields)["data"], "execPriceRp"
        )

    assert [get_fill_prices(), get_fill_prices(offset=4)] == [["104", "103"], ["100"]]
    assert [get_fill_prices(start=1, offset=offset) for offset in (0, 2, 4, 6)] == [
        ["101", "100"],
        ["103", "102"],
        ["104"],
        [],
    ]


def test_cancelled_trade_is_removed_from_fills_trade_history_and_24h_volume(rest, traders):
    traders.trade(1, 100)
    traders.trade(2, 101)
    latest = rest.kraken("GET", "history", symbol=traders.kraken_id)["history"][0]
    traders.exchange.operator.call("admin/cancelTrade", instrument=traders.perpetual, matchId=latest["trade_id"])
    assert select_fields(rest.kraken("GET", "history", symbol=traders.kraken_id)["history"], "price") == [100]
    assert rest.kraken("GET", f"tickers/{traders.kraken_id}")["ticker"]["vol24h"] == 1
    assert select_fields(rest.kraken("GET", "fills")["fills"], "price") == [100]


def test_positions_and_balances_follow_a_cancelled_trade(rest, traders):
    def get_holdings():
        phemex = rest.phemex("GET", "/g-accounts/accountPositions", currency="USDT")["data"]
        return {
            "kraken": select_fields(rest.kraken("GET", "openpositions")["openPositions"], "size", "price"),
            "phemex": select_fields(phemex["positions"], "sizeRq", "avgEntryPriceRp"),
            "fills": select_fields(rest.phemex("GET", "/exchange/order/v2/tradingList")["data"], "execQtyRq"),
            "dollars": rest.kraken("GET", "accounts")["accounts"]["flex"]["balanceValue"],
            "tethers": phemex["account"]["accountBalanceRv"],
        }

    traders.trade(1, 100)
    before = get_holdings()
    traders.trade(2, 100)
    assert all(value != before[name] for name, value in get_holdings().items())
    latest = rest.kraken("GET", "history", symbol=traders.kraken_id)["history"][0]
    with Feed(traders.exchange, "kraken") as kraken, Feed(traders.exchange, "phemex") as phemex:
        kraken.round_trip(event="subscribe", feed="open_positions", **kraken.kraken_login(traders.name))
        phemex.phemex_login(traders.name)
        phemex.round_trip(id=2, method="aop_p.subscribe", params=[])
        assert select_fields(kraken.next()["positions"], "balance") == [3]
        assert select_fields(phemex.next_with("positions_p")["positions_p"], "sizeRq") == ["3"]
        traders.exchange.operator.call("admin/cancelTrade", instrument=traders.perpetual, matchId=latest["trade_id"])
        assert select_fields(kraken.next()["positions"], "balance") == [1]
        assert select_fields(phemex.next_with("positions_p")["positions_p"], "sizeRq") == ["1"]
    assert get_holdings() == before


def test_phemex_accepts_an_expiry_only_in_seconds(rest, traders):
    target, expiry = f"/phemex/api-data/spots/trades?{urlencode({'limit': 1})}", int(time.time()) + 60
    assert rest.request("GET", f"{target}0", expiry=expiry).status == 200
    assert rest.request("GET", target, expiry=f"0{expiry}").status == 401  # same signed text


def test_kraken_websocket_requires_its_own_challenge_and_supports_unsubscribing(traders):
    book = {"feed": "book", "product_ids": [traders.kraken_id]}
    with Feed(traders.exchange, "kraken") as feed, Feed(traders.exchange, "kraken") as other:
        assert feed.round_trip(event="subscribe", feed="fills", **other.kraken_login(traders.name))["event"] == "alert"
        denied = other.round_trip(event="subscribe", feed="open_orders", **other.kraken_login(f"{traders.name}-trades"))
        assert denied["message"] == "Insufficient permissions"
        assert "PF_NOPEUSD" in feed.round_trip(event="subscribe", feed="book", product_ids=["PF_NOPEUSD"])["message"]
        assert feed.socket.ping().wait(20)

        assert feed.round_trip(event="subscribe", **book)["event"] == "subscribed"
        snapshot = feed.next()
        traders.bid(1, 99)
        assert select_fields([feed.next()], "side", "price", "qty", "seq") == [("buy", 99, 1, snapshot["seq"] + 1)]
        assert feed.round_trip(event="unsubscribe", **book)["event"] == "unsubscribed"
        traders.bid(1, 98)
        other.round_trip(event="subscribe", **book)
        assert len(other.next()["bids"]) == 2
        assert feed.round_trip(event="subscribe", feed="heartbeat")["event"] == "subscribed"
        assert feed.next()["feed"] == "heartbeat"


def test_phemex_websocket_responds_to_every_request_with_its_id(traders):
    with Feed(traders.exchange, "phemex") as feed:
        assert feed.round_trip(id=7, method="server.ping", params=[]) == {"error": None, "id": 7, "result": "pong"}
        rejections = [
            feed.round_trip(id=8, method="aop_p.subscribe", params=[]),
            feed.round_trip(id=9, method="tick_p.subscribe", params=[]),
            feed.phemex_login(traders.name, expiry=1575735514),
        ]
        assert [(response["id"], response["error"]["code"], response["result"]) for response in rejections] == [
            (8, 401, None),
            (9, 6001, None),
            (1, 401, None),
        ]
        traders.bid(1, 99)
        traders.bid(1, 98)
        feed.round_trip(id=2, method="orderbook_p.subscribe", params=[traders.phemex_id, False, 1])
        assert feed.next()["orderbook_p"] == {"asks": [], "bids": [["99", "1"]]}
        traders.trader.sell(1, 99, instrument=traders.perpetual)
        assert feed.next()["orderbook_p"]["bids"] == [["99", "0"], ["98", "1"]]
