"""Unmodified ccxt against the Kraken adapter, with the effects verified through the native protocol."""

from decimal import Decimal

import pytest

from support.emulation.venue import DOLLARS, to_native_id
from support.harness.peer import select_fields
from support.harness.trading import get_position


@pytest.fixture
def kraken(traders, ccxt):
    return traders.ccxt(ccxt, "kraken")


@pytest.fixture
def symbol(traders):
    return f"{traders.base}/USD:USD"


def test_only_perpetuals_are_listed_with_their_terms(kraken):
    markets = kraken.load_markets()
    btc = markets["BTC/USD:USD"]
    assert select_fields([btc], "id", "swap", "linear", "active", "contractSize") == [
        ("PF_XBTUSD", True, True, True, 1)
    ]
    assert btc["precision"]["price"] == 0.5 and btc["precision"]["amount"] == 0.0001
    assert all(market["swap"] for market in markets.values())
    assert select_fields([kraken.fetch_trading_fee("BTC/USD:USD")], "maker", "taker") == [(0.0002, 0.0005)]
    assert select_fields(kraken.fetch_market_leverage_tiers("BTC/USD:USD"), "maxLeverage", "maintenanceMarginRate") == [
        (10, 0.05)
    ]


def test_public_data_shows_displayed_quantity_and_the_takers_side(kraken, traders, symbol):
    assert kraken.fetch_ticker(symbol)["last"] is None
    traders.trade(1, 100)
    traders.trade(2, 102)
    traders.bid("0.5", 99)
    traders.offer(10, 103, displayQuantity=1)
    traders.set_prices(indexPrice=100, markPrice="100.5")

    assert select_fields([kraken.fetch_order_book(symbol)], "bids", "asks") == [([[99, 0.5]], [[103, 1]])]
    ticker = kraken.fetch_tickers()[symbol]
    assert select_fields([ticker], "last", "open", "high", "low", "bid", "ask") == [(102, 100, 102, 100, 99, 103)]
    assert select_fields([ticker], "baseVolume", "quoteVolume", "markPrice", "indexPrice") == [(3, 304, 100.5, 100)]
    assert ticker["info"]["openInterest"] in (3, "3")
    assert kraken.fetch_funding_rate(symbol)["fundingRate"] == 0.005
    trades = kraken.fetch_trades(symbol)
    assert select_fields(trades, "side", "price", "amount") == [("buy", 100, 1), ("buy", 102, 2)]
    assert kraken.fetch_trades(symbol, limit=1) == trades[1:]
    assert kraken.fetch_trades(symbol, since=trades[0]["timestamp"], limit=1) == trades[:1]
    legacy_trades = kraken.fetch_trades(symbol, params={"method": "publicGetHistory"})
    assert select_fields(legacy_trades, "id", "price") == select_fields(trades, "id", "price")
    for timeframe in kraken.timeframes:
        candles = kraken.fetch_ohlcv(symbol, timeframe, limit=5)
        assert (candles[0][1], candles[-1][4], sum(candle[5] for candle in candles)) == (100, 102, 3)


def test_an_order_is_placed_edited_and_cancelled_under_one_id(kraken, traders, symbol):
    order = kraken.create_order(symbol, "limit", "buy", 2, 99, {"clientOrderId": "a+b &c"})
    assert select_fields([order], "status", "amount", "filled", "remaining", "clientOrderId") == [
        ("open", 2, 0, 2, "a+b &c")
    ]
    assert select_fields([traders.open_order()], "orderId", "clientOrderId") == [(to_native_id(order["id"]), "a+b &c")]

    traders.offer("0.5", 99)
    edited = kraken.edit_order(order["id"], symbol, "limit", "buy", 2.5, 98.5)
    assert select_fields([edited], "id", "status", "amount", "filled", "remaining") == [
        (order["id"], "open", 3, 0.5, 2.5)
    ]
    assert kraken.edit_order(order["id"], symbol, "limit", "buy", 2.5, 98.5)["status"] == "open"
    assert select_fields([traders.open_order()], "price", "quantity") == [(Decimal("98.5"), 3)]
    assert select_fields(kraken.fetch_open_orders(symbol), "id", "amount", "remaining") == [(order["id"], 3, 2.5)]

    assert kraken.cancel_order(order["id"])["status"] == "canceled"
    assert traders.trader.open_orders() == []
    assert select_fields([kraken.fetch_order(order["id"])], "status", "filled") == [("canceled", 0.5)]
    assert select_fields(kraken.fetch_canceled_orders(symbol), "id", "filled") == [(order["id"], 0.5)]
    assert kraken.fetch_closed_orders(symbol) == []


def test_an_order_is_found_and_cancelled_by_its_client_id_alone(kraken, symbol):
    order = kraken.create_order(symbol, "limit", "buy", 1, 90, {"clientOrderId": "mine"})
    assert kraken.cancel_order("", symbol, {"cliOrdId": "mine"})["id"] == order["id"]
    found = kraken.fetch_order("", symbol, {"cliOrdIds": ["mine"]})
    assert select_fields([found], "id", "status") == [(order["id"], "canceled")]


def test_response_has_the_fills_and_the_account_reflects_them(kraken, traders, symbol):
    traders.offer(1, 100)
    traders.offer(1, 101)
    order = kraken.create_order(symbol, "market", "buy", 2)
    assert select_fields([order], "status", "filled", "remaining", "average") == [("closed", 2, 0, 100.5)]
    assert get_position(traders.trader, traders.perpetual)["netPosition"] == 2

    fills = kraken.fetch_my_trades(symbol)
    assert select_fields(fills, "order", "price", "takerOrMaker") == [
        (order["id"], 100, "taker"),
        (order["id"], 101, "taker"),
    ]
    assert (
        select_fields(fills, "id")
        == select_fields(order["trades"], "id")
        != select_fields(kraken.fetch_trades(symbol), "id")
    )
    assert select_fields(kraken.fetch_closed_orders(symbol), "id", "status", "filled") == [(order["id"], "closed", 2)]
    assert select_fields(kraken.fetch_orders(symbol), "id") == select_fields([order], "id")
    assert select_fields(kraken.fetch_positions(), "side", "contracts", "entryPrice", "marginMode") == [
        ("long", 2, 100.5, "cross")
    ]
    balance = kraken.fetch_balance()
    assert (balance["USD"]["total"], balance[traders.base]["total"]) == (DOLLARS - 0.1005, 1000)
    assert balance["USD"]["used"] > 0

    kraken.set_leverage(4, symbol)
    assert select_fields(kraken.fetch_positions(), "marginMode", "leverage") == [("isolated", 4)]
    assert kraken.fetch_leverage(symbol)["longLeverage"] == 4
    kraken.private_put_leveragepreferences({"symbol": traders.kraken_id})
    assert get_position(traders.trader, traders.perpetual)["marginMode"] == "Cross"


def test_a_market_order_stops_one_percent_from_the_best_price(kraken, traders, symbol):
    traders.offer(1, 100)
    traders.offer(1, 102)
    order = kraken.create_order(symbol, "market", "buy", 2)
    assert [event["type"] for event in order["info"]["orderEvents"]] == ["EXECUTION", "CANCEL"]
    assert select_fields([kraken.fetch_order(order["id"])], "status", "filled") == [("canceled", 1)]


TRAILING = {"orderType": "trailing_stop", "trailingStopMaxDeviation": 2, "trailingStopDeviationUnit": "PERCENT"}
OFFSET = {"limitPriceOffsetValue": -1, "limitPriceOffsetUnit": "QUOTE_CURRENCY"}


def test_every_kind_of_trigger_becomes_its_native_order(kraken, traders, symbol):
    traders.trade(5, 100)
    cases = [
        (None, {"triggerPrice": 95}, {"orderType": "Stop", "stopPrice": 95, "triggerSignal": "Last"}),
        (94, {"triggerPrice": 95, "triggerSignal": "mark"}, {"orderType": "StopLimit", "triggerSignal": "Mark"}),
        (None, {"stopLossPrice": 95, **OFFSET}, {"orderType": "Stop", "reduceOnly": True, "limitPriceOffset": -1}),
        (None, {"takeProfitPrice": 105}, {"orderType": "MIT", "stopPrice": 105}),
        (106, {"takeProfitPrice": 105}, {"orderType": "LIT", "price": 106}),
        (None, TRAILING, {"orderType": "TrailingStop", "trailingDeviation": 2, "stopPrice": 98}),
    ]
    for price, params, native in cases:
        order = kraken.create_order(symbol, "market" if price is None else "limit", "sell", 1, price, params)
        stored = traders.open_order()
        assert {name: stored[name] for name in native} == native
        assert (
            select_fields([order, kraken.fetch_order(order["id"])], "status", "triggerPrice")
            == [("open", stored["stopPrice"])] * 2
        )
        assert kraken.cancel_order(order["id"])["status"] == "canceled"

    stop = kraken.create_order(symbol, "market", "sell", 1, None, {"triggerPrice": 95})
    assert kraken.edit_order(stop["id"], symbol, "market", "sell", params={"triggerPrice": 96})["triggerPrice"] == 96
    traders.bid(2, 96)
    traders.trader.sell(1, 96, instrument=traders.perpetual)
    assert kraken.fetch_order(stop["id"])["status"] == "closed"


def test_a_batch_has_a_status_for_each_item(kraken, traders, symbol):
    orders = [
        {
            "symbol": symbol,
            "type": "limit",
            "side": "buy",
            "amount": amount,
            "price": 90,
            "params": {"clientOrderId": name},
        }
        for amount, name in ((1, "1+1&%20"), (10**6, "too much"), (2, "third"))
    ]
    placed = kraken.create_orders(orders)
    assert sorted(order["status"] for order in placed) == ["open", "open", "rejected"]
    assert select_fields(traders.trader.open_orders(), "clientOrderId", "quantity") == [("1+1&%20", 1), ("third", 2)]
    cancelled = kraken.cancel_orders([order["id"] for order in placed if order["id"]] + ["nonsense"])
    assert sorted(order["status"] for order in cancelled) == ["canceled", "canceled", "rejected"]
    assert traders.trader.open_orders() == []


def test_cancel_all_skips_instruments_that_the_adapter_does_not_list(kraken, traders, symbol):
    spot = traders.trader.buy(1, 50, instrument=traders.pair)
    kraken.create_order(symbol, "limit", "buy", 1, 90)
    kraken.create_order("BTC/USD:USD", "limit", "buy", 1, 90)
    assert len(kraken.cancel_all_orders(symbol)) == len(kraken.cancel_all_orders()) == 1
    assert kraken.cancel_all_orders() == []
    assert traders.open_order()["orderId"] == spot


def test_each_rejection_raises_its_exception_and_changes_nothing(kraken, traders, symbol, ccxt):
    foreign_id = traders.offer(1, 101)
    order = kraken.create_order(symbol, "limit", "buy", 1, 90, {"clientOrderId": "taken"})
    foreign_uuid = f"{order['id'][:24]}{foreign_id:012}"

    def build_buy_action(amount=1, price=91, **params):
        return lambda: kraken.create_order(symbol, "limit", "buy", amount, price, params)

    cases = [
        (build_buy_action(10**6), ccxt.InsufficientFunds, "insufficientAvailableFunds"),
        (build_buy_action(size="0.00001"), ccxt.InvalidOrder, "invalidSize"),
        (build_buy_action(size="-1"), ccxt.InvalidOrder, "invalidSize"),
        (build_buy_action(limitPrice="90.25"), ccxt.InvalidOrder, "invalidPrice"),
        (build_buy_action(limitPrice="NaN"), ccxt.InvalidOrder, "invalidPrice"),
        (build_buy_action(clientOrderId="taken"), ccxt.DuplicateOrderId, "clientOrderIdAlreadyExist"),
        (build_buy_action(clientOrderId="x" * 101), ccxt.BadRequest, "clientOrderIdTooLong"),
        (build_buy_action(price=101, postOnly=True), ccxt.OrderImmediatelyFillable, "postWouldExecute"),
        (build_buy_action(timeInForce="ioc"), ccxt.OrderNotFillable, "iocWouldNotExecute"),
        (build_buy_action(2, 101, orderType="fok"), ccxt.OrderNotFillable, "iocWouldNotExecute"),
        (build_buy_action(reduceOnly=True), ccxt.ExchangeError, "wouldNotReducePosition"),
        (build_buy_action(orderType="iceberg"), ccxt.InvalidOrder, "invalidOrderType"),
        (lambda: kraken.create_order(symbol, "limit", "sell", 1, 90), ccxt.ExchangeError, "selfFill"),
        (lambda: kraken.cancel_order(foreign_uuid), ccxt.OrderNotFound, "notFound"),
        (lambda: kraken.fetch_order(foreign_uuid), ccxt.OrderNotFound, "could not find"),
        (lambda: kraken.edit_order("x", symbol, "limit", "buy", 2), ccxt.OrderNotFound, "orderForEditNotFound"),
        (
            lambda: kraken.edit_order(order["id"], symbol, "", "", params={"stopPrice": 1}),
            ccxt.InvalidOrder,
            "NotAStop",
        ),
        (lambda: kraken.set_leverage(11, symbol), ccxt.BadRequest, "Leverage must be from 1 to 10"),
        (kraken.fetch_ledger, ccxt.BadRequest, "does not serve GET /kraken/api/history/v3/account-log"),
        (traders.ccxt(ccxt, "kraken", secret="wrong").fetch_balance, ccxt.AuthenticationError, "authenticationError"),
        (
            lambda: traders.ccxt(ccxt, "kraken", "-reads").cancel_order(order["id"]),
            ccxt.AuthenticationError,
            "permissions",
        ),
    ]
    for action, exception, text in cases:
        with pytest.raises(exception, match=text):
            action()
    assert (
        build_buy_action(processBefore="2020-01-01T00:00:00Z")()["info"]["status"] == "wouldProcessAfterSpecifiedTime"
    )
    assert select_fields([traders.open_order()], "clientOrderId", "quantity") == [("taken", 1)]

    traders.exchange.operator.call("admin/halt", instrument=traders.perpetual)
    with pytest.raises(ccxt.ExchangeNotAvailable, match="marketSuspended"):
        build_buy_action()()


def test_trade_only_key_can_edit_and_cancel(traders, symbol, ccxt):
    kraken = traders.ccxt(ccxt, "kraken", "-trades")
    order = kraken.create_order(symbol, "limit", "buy", 1, 90)
    kraken.edit_order(order["id"], symbol, "limit", "buy", 2)
    with pytest.raises(ccxt.AuthenticationError):
        kraken.fetch_open_orders()
    assert kraken.cancel_order(order["id"])["amount"] == 2
