"""Each parameter of Phemex's requests is applied, rejected, or listed in the manual as having no effect."""

import time

import pytest

from orderwire.protocol.instants import SECOND, parse_instant
from orderwire.server.adapters.emulation.parameter_spec import declare_parameters
from orderwire.server.adapters.phemex.parameters import WEBSOCKET_ARGUMENTS
from orderwire.server.adapters.phemex.routes import ROUTES
from support.emulation.raw import Feed, Rest
from support.harness.peer import select_fields
from support.parameter_table import read_parameter_table

ORDER_LIST = "/exchange/order/v2/orderList"
DAY_SECONDS = 86_400


def place_order(rest, traders, **fields):
    order = {"symbol": traders.phemex_id, "side": "Buy", "orderQtyRq": "1", "priceRp": "90"}
    return rest.phemex("POST", "/g-orders", **order | fields)


def test_the_manual_lists_the_declared_parameters():
    aliases = [(method, path) for method, path in ROUTES if path.startswith("/v1/md/")]
    assert all(ROUTES[method, path] is ROUTES[method, path.removeprefix("/v1")] for method, path in aliases)
    declared = {" ".join(key): route.parameters for key, route in ROUTES.items() if key not in aliases}
    declared |= {method: declare_parameters(" ".join(names)) for method, names in WEBSOCKET_ARGUMENTS.items()}
    assert read_parameter_table("phemex.md") == declared


def test_every_path_and_method_rejects_an_undeclared_parameter(rest, traders):
    for method, path in ROUTES:
        assert "Unsupported parameter: tpSlTs" in str(rest.phemex(method, path, tpSlTs=1)), path
    with Feed(traders.exchange, "phemex") as feed:
        for method, names in WEBSOCKET_ARGUMENTS.items():
            assert "at most" in feed.round_trip(id=1, method=method, params=[*names, 1])["error"]["message"], method


def test_a_value_that_cannot_be_applied_is_rejected(rest, traders):
    symbol = traders.phemex_id
    order = {"symbol": symbol, "orderID": place_order(rest, traders, clOrdID="mine")["data"]["orderID"]}
    spot_order = {"symbol": f"s{symbol}", "side": "Buy", "baseQtyEv": 10**8, "priceEp": 10**9}
    spot_id = rest.phemex("POST", "/spot/orders", **spot_order)["data"]["orderID"]
    before = traders.trader.open_orders()
    responses = [
        ("clOrdID", place_order(rest, traders, clOrdID="x" * 41)),
        ("pegPriceType", place_order(rest, traders, pegOffsetValueRp="2")),
        ("execInst", rest.phemex("POST", "/spot/orders", **spot_order, execInst="ReduceOnly")),
        ("quoteQtyEv", rest.phemex("PUT", "/spot/orders", symbol=f"s{symbol}", orderID=spot_id, quoteQtyEv=10**9)),
        ("pegPriceType", rest.phemex("PUT", "/g-orders/replace", **order, pegPriceType="TrailingStopPeg")),
        ("pegOffsetProportionRr", rest.phemex("PUT", "/g-orders/replace", **order, pegOffsetProportionRr="0.01")),
        ("different orders", rest.phemex("PUT", "/g-orders/replace", **order, origClOrdID="other", priceRp=91)),
        ("posSide", rest.phemex("DELETE", "/g-orders/cancel", **order, posSide="Short")),
        ("posSide", rest.phemex("DELETE", "/g-orders", **order, posSide="Short")),
        ("clOrdID", rest.phemex("DELETE", "/g-orders", **order, clOrdID="mine")),
        ("posSide", rest.phemex("POST", "/g-positions/assign", symbol=symbol, posBalanceRv=1, posSide="Long")),
        ("leverageRr", rest.phemex("PUT", "/g-positions/leverage", symbol=symbol, leverageRr=2, longLeverageRr=3)),
        ("currency", rest.phemex("GET", ORDER_LIST, currency="BTC")),
        ("ordStatus", rest.phemex("GET", "/g-orders/activeList", ordStatus="Open")),
    ]
    for cause, response in responses:
        assert response["code"] and cause in response["msg"], response
    assert select_fields(traders.trader.open_orders(), "lastEventId") == select_fields(before, "lastEventId")


def test_a_trailing_stop_shows_and_changes_its_offset(rest, traders):
    traders.trade(1, 100)
    trailing = {"side": "Sell", "ordType": "Stop", "pegPriceType": "TrailingStopPeg", "pegOffsetProportionRr": "-0.02"}
    placed = place_order(rest, traders, **trailing)["data"]
    order = {"symbol": traders.phemex_id, "orderID": placed["orderID"], "pegPriceType": "TrailingStopPeg"}
    changed = rest.phemex("PUT", "/g-orders/replace", **order, pegOffsetProportionRr="-0.05")["data"]
    assert select_fields([placed, changed], "pegOffsetProportionRr", "stopPxRp") == [("-0.02", "98"), ("-0.05", "95")]


def test_order_lists_filter_by_type_and_status_before_they_are_paged(rest, traders):
    traders.offer(1, 100)
    place_order(rest, traders, clOrdID="market", ordType="Market")
    traders.offer(2, 100)
    place_order(rest, traders, clOrdID="filled", priceRp="100")
    partial_id = place_order(rest, traders, clOrdID="partial", priceRp="100", orderQtyRq="2")["data"]["orderID"]
    place_order(rest, traders, clOrdID="new")

    def list_ids(**filters):
        return select_fields(rest.phemex("GET", ORDER_LIST, symbol=traders.phemex_id, **filters)["data"], "clOrdID")

    assert list_ids(ordType=1, limit=1) == ["market"]
    assert list_ids(ordType="2,3") == ["filled"]
    assert list_ids(ordType=11) == list_ids(ordStatus="Rejected") == []
    assert [list_ids(ordStatus=status) for status in (5, "6,7", "New,PartiallyFilled")] == [
        ["new"],
        ["partial", "filled", "market"],
        ["new", "partial"],
    ]
    counted = rest.phemex("GET", ORDER_LIST, withCount="true", limit=1)["data"]
    assert (counted["total"], select_fields(counted["rows"], "clOrdID")) == (2, ["filled"])
    ids = {"symbol": traders.phemex_id, "orderID": partial_id, "clOrdID": "market"}
    assert select_fields(rest.phemex("GET", "/api-data/g-futures/orders/by-order-id", **ids)["data"], "clOrdID") == [
        "partial",
        "market",
    ]


def test_calendar_candles_and_the_default_page_of_the_data_api(new_traders):
    traders = new_traders(clock="2027-10-31T12:00:00Z")
    traders.trade(1, 100)
    traders.exchange.advance(DAY_SECONDS)
    for _ in range(21):
        traders.trade(1, 101)
    october, november = (parse_instant(day) // SECOND for day in ("2027-10-01", "2027-11-01"))
    with Rest(traders.exchange, traders.name) as rest:

        def list_candle_starts(days, **span):
            query = {"symbol": traders.phemex_id, "resolution": days * DAY_SECONDS, **span}
            return [row[0] for row in rest.phemex("GET", "/exchange/public/md/v2/kline/list", **query)["data"]["rows"]]

        def count_fills(**page):
            return len(rest.phemex("GET", "/api-data/g-futures/trades", **page)["data"]["rows"])

        assert list_candle_starts(30) == [october, november]
        assert list_candle_starts(30, **{"from": october, "to": november}) == list_candle_starts(90) == [october]
        assert list_candle_starts(360) == [parse_instant("2027-01-01") // SECOND]
        traders.exchange.advance(DAY_SECONDS + 1)
        assert [count_fills(), count_fills(limit=200), count_fills(limit=200, start=1)] == [20, 21, 22]


@pytest.mark.parametrize(("seconds_ahead", "is_accepted"), [(140, True), (300, False), (365 * DAY_SECONDS, False)])
def test_a_signature_may_expire_at_most_two_minutes_ahead(rest, traders, seconds_ahead, is_accepted):
    expiry = int(time.time()) + seconds_ahead
    assert rest.request("GET", "/phemex/spot/wallets", expiry=expiry).status == (200 if is_accepted else 401)
    with Feed(traders.exchange, "phemex") as feed:
        assert (feed.phemex_login(traders.name, expiry)["error"] is None) == is_accepted


def test_edit_accepts_only_the_original_order_options(traders, ccxt):
    phemex, perpetual, pair = traders.ccxt(ccxt, "phemex"), f"{traders.base}/USDT:USDT", f"{traders.base}/USDT"
    traders.trade(5, 100)
    stop = {"triggerPrice": 90, "triggerDirection": "descending", "reduceOnly": True, "timeInForce": "GTC"}
    for symbol, order_type, price, options, conflict in [
        (perpetual, "limit", 110, {"postOnly": True, "reduceOnly": False}, {"reduceOnly": True}),
        (perpetual, "limit", 110, {"timeInForce": "PostOnly"}, {"timeInForce": "IOC"}),
        (pair, "limit", 110, {"timeInForce": "GTC"}, {"postOnly": True}),
        (perpetual, "market", None, stop, {"triggerDirection": "ascending"}),
    ]:
        order_id = phemex.create_order(symbol, order_type, "sell", 1, price, options)["id"]
        assert phemex.edit_order(order_id, symbol, order_type, "sell", 2, price, options)["amount"] == 2
        with pytest.raises(ccxt.ExchangeError, match=f"Wrong {next(iter(conflict))}"):
            phemex.edit_order(order_id, symbol, order_type, "sell", 3, price, conflict)
