"""The meaning, unit and default of the Kraken adapter's fields that bots act on."""

import json
from decimal import Decimal

import pytest

from support.emulation.raw import Feed, Rest
from support.faults.history_lag import make_history_time_out
from support.harness.peer import select_fields


def send_order(rest, traders, **fields):
    order = {"orderType": "lmt", "symbol": traders.kraken_id, "side": "buy", "size": 1, **fields}
    return rest.kraken("POST", "sendorder", **order)["sendStatus"]


def edit_alone(rest, **fields):
    return rest.kraken("POST", "editorder", **fields)["editStatus"]


def edit_in_batch(rest, **fields):
    return rest.kraken("POST", "batchorder", json=json.dumps({"batchOrder": [{"order": "edit", **fields}]}))[
        "batchStatus"
    ][0]


@pytest.mark.parametrize("edit", [edit_alone, edit_in_batch])
def test_the_size_of_an_edit_is_the_open_quantity_unless_qty_mode_is_absolute(rest, traders, edit):
    send_order(rest, traders, size=10, limitPrice=90, cliOrdId="one")
    traders.offer(6, 90)
    for fields, status, open_size in [
        ({"size": 5}, "edited", 5),
        ({"size": 8, "qtyMode": "ABSOLUTE"}, "edited", 2),
        ({"size": 8, "qtyMode": "RELATIVE"}, "edited", 8),
        ({"size": 0}, "invalidSize", 8),
        ({"size": "0.00001"}, "invalidSize", 8),
    ]:
        assert edit(rest, cliOrdId="one", **fields)["status"] == status
        assert select_fields(rest.kraken("GET", "openorders")["openOrders"], "filledSize", "unfilledSize") == [
            (6, open_size)
        ]


def test_an_edit_that_crosses_an_own_order_is_a_self_fill(rest, traders):
    send_order(rest, traders, side="sell", limitPrice=101)
    send_order(rest, traders, limitPrice=90, cliOrdId="one")
    assert edit_alone(rest, cliOrdId="one", limitPrice=101)["status"] == "selfFill"


def test_edit_of_an_immutable_field_is_rejected(rest, traders):
    traders.trade(1, 100)
    trailing_fields = {"trailingStopMaxDeviation": 2, "trailingStopDeviationUnit": "PERCENT"}
    send_order(rest, traders, orderType="trailing_stop", cliOrdId="one", **trailing_fields)
    for fields in ({"reduceOnly": "true"}, {"triggerSignal": "mark"}, trailing_fields):
        error = rest.kraken("POST", "editorder", cliOrdId="one", **fields)
        assert error["message"].startswith(f"Wrong {next(iter(fields))}:")
    assert edit_alone(rest, cliOrdId="one", **trailing_fields | {"trailingStopMaxDeviation": 3})["status"] == "edited"


def test_stop_triggered_on_entry_is_reported_as_placed_and_has_its_fill_when_fetched(traders, ccxt):
    kraken, symbol = traders.ccxt(ccxt, "kraken"), f"{traders.base}/USD:USD"
    traders.trade(2, 100)
    traders.bid(1, 99)
    for final_state in (("closed", 1), ("canceled", 0)):  # the second finds no bid
        stop = kraken.create_order(symbol, "market", "sell", 1, None, {"stopLossPrice": 105})
        assert [sorted(event) for event in stop["info"]["orderEvents"]] == [["orderTrigger", "type"]]
        assert select_fields([stop], "status", "filled", "remaining") == [("open", 0, 1)]
        assert select_fields([kraken.fetch_order(stop["id"])], "status", "filled") == [final_state]


def test_reduce_only_order_reports_the_reduced_quantity(rest, traders):
    traders.trade(2, 100)
    traders.bid(1, 99)
    execution, placement = send_order(rest, traders, side="sell", size=5, limitPrice=99, reduceOnly="true")[
        "orderEvents"
    ]
    assert (execution["takerReducedQuantity"], placement["reducedQuantity"], placement["order"]["quantity"]) == (
        3,
        3,
        2,
    )


def test_lists_of_orders_use_krakens_enumerations(rest, traders):
    traders.trade(1, 100)
    send_order(rest, traders, orderType="post", limitPrice=90, cliOrdId="post")
    send_order(rest, traders, orderType="stp", stopPrice=110, triggerSignal="mark", cliOrdId="stop")
    assert select_fields(rest.kraken("GET", "openorders")["openOrders"], "orderType") == ["stop", "lmt"]
    rest.kraken("POST", "cancelorder", cliOrdId="post")
    post, stop = rest.kraken("POST", "orders/status", cliOrdIds=["post", "stop"])["orders"]
    assert (post["order"]["type"], post["updateReason"]) == ("ORDER", "CANCELLED_BY_USER")
    assert stop["order"]["type"] == "TRIGGER_ORDER"
    options = stop["order"]["priceTriggerOptions"]
    assert select_fields([options], "triggerPrice", "triggerSide", "triggerSignal") == [
        (110, "TRIGGER_ABOVE", "MARK_PRICE")
    ]


def test_funding_rates_are_per_hour(new_traders, ccxt):
    traders = new_traders(before=lambda exchange: exchange.document["instruments"][1].update(funding_seconds=28800))
    traders.set_prices(indexPrice=100, markPrice="100.4")
    rates = traders.ccxt(ccxt, "kraken").fetch_funding_rate("BTC/USD:USD")
    assert select_fields([rates], "fundingRate", "nextFundingRate") == [(0.0005, 0.0005)]
    with Feed(traders.exchange, "kraken") as feed:
        feed.round_trip(event="subscribe", feed="ticker", product_ids=["PF_XBTUSD"])
        assert select_fields([feed.next()], "funding_rate", "relative_funding_rate") == [
            (Decimal("0.0502"), Decimal("0.0005"))
        ]


def test_24h_change_is_a_percentage(rest, traders):
    traders.trade(1, 80)
    traders.trade(1, 100)
    assert rest.kraken("GET", f"tickers/{traders.kraken_id}")["ticker"]["change24h"] == 25


def test_tickers_have_the_engines_prices_while_history_lags(new_traders):
    traders = new_traders(prepare=make_history_time_out)
    traders.trade(1, 100)
    traders.bid(1, 99)
    traders.offer(1, 101)
    with Rest(traders.exchange) as rest:
        assert select_fields(rest.kraken("GET", "tickers")["tickers"], "bid", "ask", "last") == [(99, 101, 100)]
        assert rest.phemex("GET", "/md/v2/ticker/24hr", symbol="BTCUSDT")["result"]["closeRp"] == "100"


def test_edit_accepts_only_the_original_time_in_force(traders, ccxt):
    kraken, symbol = traders.ccxt(ccxt, "kraken"), f"{traders.base}/USD:USD"
    for placed, conflicting in (("GTC", "PO"), ("PO", "GTC")):
        order_id = kraken.create_order(symbol, "limit", "buy", 1, 90, {"timeInForce": placed})["id"]
        assert kraken.edit_order(order_id, symbol, "limit", "buy", 2, 90, {"timeInForce": placed})["amount"] == 2
        with pytest.raises(ccxt.BadRequest, match="Wrong timeInForce"):
            kraken.edit_order(order_id, symbol, "limit", "buy", 3, 90, {"timeInForce": conflicting})
