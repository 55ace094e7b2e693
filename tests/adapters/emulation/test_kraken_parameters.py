"""Every parameter of the Kraken adapter is applied, rejected, or documented as having no effect."""

import json
from contextlib import closing

from orderwire.server.adapters.kraken import parameters, routes
from support.emulation.raw import V3, Feed, Rest
from support.emulation.venue import ADAPTERS
from support.harness import fix_peer
from support.harness.peer import select_fields
from support.parameter_table import read_parameter_table

ALL_ROUTES = routes.ROUTES | {("GET", path): route for path, route in routes.TEMPLATES.items()}
TRAILING = {"orderType": "trailing_stop", "trailingStopMaxDeviation": 2, "trailingStopDeviationUnit": "PERCENT"}


def build_order(traders, **fields):
    return {"orderType": "lmt", "symbol": traders.kraken_id, "side": "buy", "size": 1, "limitPrice": 90, **fields}


def send_json(rest, traders, method, path, fields):
    target = "/kraken" + path.format(symbol=traders.kraken_id, resolution="1m")
    return rest.request(method, target, json.dumps(fields).encode())


def test_the_manual_lists_exactly_the_declared_parameters():
    declared = {
        f"{method} {path.removeprefix('/derivatives/api/v3/').replace('/v2/', '/v3/')}": route.parameters
        for (method, path), route in ALL_ROUTES.items()
    }
    assert read_parameter_table("kraken.md") == declared | parameters.BY_EVENT | parameters.BY_FEED


def test_every_route_rejects_an_undeclared_parameter_by_name(rest, traders):
    for method, path in ALL_ROUTES:
        error = send_json(
            rest,
            traders,
            method,
            path,
            {"batchOrder": [], "reduce_only": True} if "batch" in path else {"reduce_only": True},
        ).json
        assert (error["error"], error["message"]) == ("invalidArgument", "Unsupported parameter: reduce_only"), path


def test_every_applied_parameter_is_read(rest, traders):
    """No parameter accepts an object, so a handler whose error does not name the parameter has ignored it."""
    traders.trade(1, 100)
    rest.kraken("POST", "sendorder", **build_order(traders, cliOrdId="open"))
    valid_fields = {
        "sendorder": build_order(traders, orderType="stp", stopPrice=110),
        "editorder": {"cliOrdId": "open"},
        "cancelorder": {"cliOrdId": "open"},
        "batchorder": {"batchOrder": []},
        "leveragepreferences": {"symbol": traders.kraken_id},
        "history": {"symbol": traders.kraken_id},
    }
    for (method, path), route in ALL_ROUTES.items():
        for name in route.parameters.applied:
            fields = valid_fields.get(path.rpartition("/")[2], {}) | {name: {}}
            if name == "clientOrderId":
                del fields["cliOrdId"]
            assert f"Wrong {name}:" in send_json(rest, traders, method, path, fields).text, (path, name)
    assert select_fields(traders.trader.open_orders(), "clientOrderId") == ["open"]


def test_a_parameter_that_the_order_type_does_not_use_is_rejected(rest, traders):
    traders.trade(1, 100)
    for name, fields in [
        ("limitPrice", {"orderType": "mkt"}),
        ("limitPrice", TRAILING),
        ("stopPrice", {"stopPrice": 110}),
        ("limitPriceOffsetValue", {"limitPriceOffsetValue": 1}),
        ("trailingStopMaxDeviation", TRAILING | {"orderType": "stp", "stopPrice": 110}),
        ("postOnly", {"postOnly": "true"}),
    ]:
        assert f"Wrong {name}:" in str(rest.kraken("POST", "sendorder", **build_order(traders, **fields)))
    assert traders.trader.open_orders() == []


def test_an_empty_or_conflicting_parameter_does_not_widen_a_request(rest, traders):
    first, second = (
        rest.kraken("POST", "sendorder", **build_order(traders, cliOrdId=name))["sendStatus"]["order_id"]
        for name in ("first", "second")
    )
    assert rest.kraken("POST", "cancelallorders", symbol="")["error"] == "requiredArgumentMissing"
    assert rest.kraken("GET", "orders/status", orderIds="")["orders"] == []
    status = rest.kraken("POST", "cancelorder", order_id=first, cliOrdId="second")["cancelStatus"]
    assert status["status"] == "clientOrderIdInvalid"
    duplicate = rest.request("POST", f"{V3}/cancelorder?order_id={first}", f"order_id={second}".encode()).json
    assert duplicate["message"].startswith("Wrong order_id: is given twice")
    assert len(traders.trader.open_orders()) == 2


def test_batch_validates_item_parameters_and_top_level_parameters(rest, traders):
    def send_batch(items, **fields):
        return rest.kraken("POST", "batchorder", json=json.dumps({"batchOrder": items, **fields}))

    item = build_order(traders, order="send")
    items = [item | {"reduce_only": True, "order_tag": "a"}, item | {"processBefore": "2020-01-01T00:00:00Z"}, item]
    statuses = send_batch(items)["batchStatus"]
    assert select_fields(statuses, "status") == ["invalidArgument", "wouldProcessAfterSpecifiedTime", "placed"]
    assert select_fields(statuses[:1], "order_tag", "message") == [("a", "Unsupported parameter: reduce_only")]
    assert send_batch([item], reduceOnly=True)["message"].startswith("Wrong reduceOnly:")
    assert len(traders.trader.open_orders()) == 1


def test_parameters_that_ccxt_forwards_are_accepted(traders, ccxt):
    kraken, symbol = traders.ccxt(ccxt, "kraken"), f"{traders.base}/USD:USD"
    flags = {"postOnly": False, "reduceOnly": False}
    order = kraken.create_order(symbol, "limit", "buy", 1, 90, flags | {"timeInForce": "GTC"})
    assert kraken.edit_order(order["id"], symbol, "limit", "buy", 2, 90, flags)["amount"] == 2
    assert len(kraken.fetch_open_orders(symbol, params={"trigger": True})) == 1
    assert kraken.cancel_order(order["id"], symbol, {"stop": True})["status"] == "canceled"
    assert len(kraken.fetch_canceled_orders(symbol, params={"trigger": False})) == 1
    item = {"symbol": symbol, "type": "limit", "side": "buy", "amount": 1, "price": 90}
    for name, shared in (("a", flags), ("b", {"postOnly": True}), ("c", {"timeInForce": "PO"})):
        (placed,) = kraken.create_orders([item | {"params": {"clientOrderId": name}}], shared)
        assert select_fields([placed], "status", "postOnly") == [("open", name != "a")]
    assert (
        select_fields(kraken.cancel_orders([], symbol, {"clientOrderIds": ["a", "b", "c"]}), "status")
        == ["canceled"] * 3
    )


def test_lists_of_instruments_are_filtered(rest, traders):
    symbols = [traders.kraken_id, "pf_xbtusd"]
    assert select_fields(rest.kraken("GET", "tickers", symbol=symbols)["tickers"], "symbol") == [
        "PF_XBTUSD",
        traders.kraken_id,
    ]
    for path, key in (("tickers",) * 2, ("instruments",) * 2, ("instruments/status", "instrumentStatus")):
        assert rest.kraken("GET", path, contractType="futures_inverse")[key] == []
    assert rest.kraken("GET", "instruments", contractType=["options", "flexible_futures"])["instruments"]
    assert rest.kraken("GET", "instruments", expired="true")["instruments"] == []


def test_the_websocket_rejects_an_undeclared_parameter(traders):
    with Feed(traders.exchange, "kraken") as feed:
        alert = feed.round_trip(event="subscribe", feed="book", product_ids=[traders.kraken_id], depth=5)
        assert alert == {"event": "alert", "message": "Unsupported parameter: depth"}


def test_the_fills_feed_has_only_the_subscribed_products(traders):
    def trade_other_product():
        traders.trade(1, 100, "BTC-PERP")

    trade_other_product()
    with Feed(traders.exchange, "kraken") as feed:
        request = {"feed": "fills", **feed.kraken_login(traders.name)}
        feed.round_trip(event="subscribe", product_ids=[traders.kraken_id], **request)
        assert feed.next()["fills"] == []
        trade_other_product()
        traders.trade(1, 100)
        assert select_fields(feed.next()["fills"], "instrument") == [traders.kraken_id]

        feed.round_trip(event="subscribe", product_ids=["PF_XBTUSD"], **request)
        assert len(feed.next()["fills"]) == 3
        feed.round_trip(event="unsubscribe", product_ids=[traders.kraken_id], **request)
        traders.trade(1, 100)
        trade_other_product()
        assert select_fields(feed.next()["fills"], "instrument") == ["PF_XBTUSD"]


def test_an_edit_and_a_cancel_find_an_order_by_the_id_of_a_fix_replace_request(new_traders):
    traders = new_traders(fronts=ADAPTERS | fix_peer.ADAPTERS)
    with (
        Rest(traders.exchange, traders.name) as rest,
        closing(fix_peer.FixPeer(traders.exchange, traders.name)) as session,
    ):
        rest.kraken("POST", "sendorder", **build_order(traders, cliOrdId="first"))
        session.log_on().round_trip("G", f"11=second|41=first|55={traders.perpetual}|54=1|38=2|40=2|44=90")
        assert rest.kraken("POST", "editorder", cliOrdId="second", size=3)["editStatus"]["status"] == "edited"
        assert rest.kraken("POST", "cancelorder", cliOrdId="second")["cancelStatus"]["status"] == "cancelled"
