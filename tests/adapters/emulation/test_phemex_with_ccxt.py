"""Unmodified ccxt against the Phemex adapter, with the effects verified through the native protocol."""

from decimal import Decimal

import pytest

from support.emulation.venue import DOLLARS, to_native_id
from support.harness.peer import select_fields
from support.harness.trading import get_balance, get_position

SWAP = {"type": "swap"}


@pytest.fixture
def phemex(traders, ccxt):
    return traders.ccxt(ccxt, "phemex")


@pytest.fixture
def swap(traders):
    return f"{traders.base}/USDT:USDT"


@pytest.fixture
def spot(traders):
    return f"{traders.base}/USDT"


@pytest.fixture(params=["swap", "spot"])
def symbols(request, traders, swap, spot):
    """The ccxt symbol and the native symbol of a perpetual or a spot pair."""
    return (swap, traders.perpetual) if request.param == "swap" else (spot, traders.pair)


def test_perpetuals_and_pairs_are_listed_with_their_terms(phemex):
    markets = phemex.load_markets()
    found = [markets["BTC/USDT:USDT"], markets["BTC/USDT"]]
    assert select_fields(found, "id", "type", "active", "maker", "taker") == [
        ("BTCUSDT", "swap", True, 0.0002, 0.0005),
        ("sBTCUSDT", "spot", True, 0.0002, 0.0005),
    ]
    assert select_fields([market["precision"] for market in found], "price", "amount") == [
        (0.5, 0.0001),
        (0.01, 0.0001),
    ]
    assert found[0]["limits"]["leverage"]["max"] == 10
    assert "USDT" in phemex.currencies and "USD" not in phemex.currencies


def test_public_data_shows_displayed_quantity_and_the_takers_side(phemex, traders, symbols):
    symbol, native = symbols
    assert phemex.fetch_ticker(symbol)["last"] is None
    traders.trade(1, 100, native)
    traders.trade(2, 102, native)
    traders.bid("0.5", 99, native)
    traders.offer(10, 103, native, displayQuantity=1)

    for limit in (None, 10):
        assert select_fields([phemex.fetch_order_book(symbol, limit)], "bids", "asks") == [([[99, 0.5]], [[103, 1]])]
    ticker = phemex.fetch_tickers([symbol])[symbol]
    assert select_fields([ticker], "last", "high", "low", "baseVolume", "quoteVolume") == [(102, 102, 100, 3, 304)]
    trades = sorted(phemex.fetch_trades(symbol), key=lambda trade: trade["price"])
    assert select_fields(trades, "side", "price", "amount") == [("buy", 100, 1), ("buy", 102, 2)]
    for timeframe, since in [*((name, None) for name in phemex.timeframes), ("1m", trades[0]["timestamp"] - 60_000)]:
        candles = phemex.fetch_ohlcv(symbol, timeframe, since)
        assert (candles[0][1], candles[-1][4], sum(candle[5] for candle in candles)) == (100, 102, 3)


def test_an_order_is_placed_edited_and_cancelled_under_one_id(phemex, traders, symbols):
    symbol, native = symbols
    order = phemex.create_order(symbol, "limit", "buy", 2, 99, {"clientOrderId": "a+b &c"})
    assert select_fields([order], "status", "price", "amount", "filled", "remaining") == [("open", 99, 2, 0, 2)]
    assert select_fields([traders.open_order()], "orderId", "clientOrderId") == [(to_native_id(order["id"]), "a+b &c")]

    traders.offer("0.5", 99, native)
    edited = phemex.edit_order(order["id"], symbol, "limit", "buy", 3, 98.5)
    assert select_fields([edited], "id", "status", "amount", "filled", "remaining") == [
        (order["id"], "open", 3, 0.5, 2.5)
    ]
    assert phemex.edit_order(order["id"], symbol, "limit", "buy", 3, 98.5)["status"] == "open"
    assert select_fields([traders.open_order()], "price", "quantity") == [(Decimal("98.5"), 3)]
    assert select_fields(phemex.fetch_open_orders(symbol), "id", "price", "remaining") == [(order["id"], 98.5, 2.5)]
    assert phemex.fetch_closed_orders(symbol) == []

    assert phemex.cancel_order(None, symbol, {"clientOrderId": "a+b &c"})["status"] == "canceled"
    assert traders.trader.open_orders() == []
    found = [phemex.fetch_order(order["id"], symbol), phemex.fetch_order(None, symbol, {"clientOrderId": "a+b &c"})]
    found += phemex.fetch_closed_orders(symbol) + phemex.fetch_orders(symbol)
    assert select_fields(found, "id", "status", "filled", "cost") == [(order["id"], "canceled", 0.5, 49.5)] * 4
    (fill,) = phemex.fetch_my_trades(symbol)
    assert select_fields([fill], "order", "side", "price", "amount") == [(order["id"], "buy", 99, 0.5)]
    assert select_fields([fill["fee"]], "cost", "currency") == [(0.0099, "USDT")]


def test_time_in_force_accepts_phemex_and_ccxt_values(phemex, traders, symbols):
    symbol, native = symbols
    traders.offer(2, 100, native)
    cases = [
        (1, {"postOnly": True}, ("PO", "canceled", 0)),
        (1, {"timeInForce": "PO"}, ("PO", "canceled", 0)),
        (3, {"timeInForce": "FillOrKill"}, ("FOK", "canceled", 0)),
        (1, {"timeInForce": "GTC"}, ("GTC", "closed", 1)),
        (3, {"timeInForce": "IOC"}, ("IOC", "canceled", 1)),
    ]
    for amount, params, outcome in cases:
        order = phemex.create_order(symbol, "limit", "buy", amount, 100, params)
        assert select_fields([order], "timeInForce", "status", "filled") == [outcome]


def test_position_reports_its_leverage_margin_and_funding(phemex, traders, swap):
    assert phemex.fetch_positions() == []
    traders.bid(2, 100)
    assert select_fields([phemex.create_order(swap, "market", "sell", 2)], "status", "average") == [("closed", 100)]
    traders.set_prices(indexPrice=100, markPrice=99)
    assert select_fields([phemex.fetch_funding_rate(swap)], "fundingRate", "markPrice", "indexPrice") == [
        (-0.01, 99, 100)
    ]
    assert phemex.fetch_open_interest(swap)["openInterestAmount"] == 2
    fields = ("side", "contracts", "entryPrice", "unrealizedPnl", "marginMode", "leverage")
    assert select_fields(phemex.fetch_positions([swap]), *fields) == [("short", 2, 100, 2, "cross", 10)]
    total, reserved, _ = get_balance(traders.trader)
    assert select_fields([phemex.fetch_balance(SWAP)["USDT"]], "total", "used") == [(float(total), float(reserved))]

    phemex.set_leverage(4, swap)
    phemex.set_margin(swap, 60.5)
    (position,), native = phemex.fetch_positions(), get_position(traders.trader, traders.perpetual)
    assert select_fields([position], "marginMode", "leverage", "collateral") == [("isolated", 4, 60.5)]
    assert position["liquidationPrice"] == float(native["liquidationPrice"])
    phemex.set_margin_mode("cross", swap, {"leverage": 5})
    phemex.set_position_mode(False, swap)
    assert select_fields([get_position(traders.trader, traders.perpetual)], "marginMode", "leverage") == [("Cross", 5)]


def test_spot_market_order_with_a_price_spends_a_quote_amount(phemex, traders, spot):
    traders.offer(1, 100, traders.pair)
    traders.offer(5, 200, traders.pair, displayQuantity=0)
    order = phemex.create_order(spot, "market", "buy", 2, 100)
    assert select_fields([order], "status", "filled", "cost") == [("closed", 1.5, 200)]
    assert phemex.create_order(spot, "market", "buy", 1, None, {"qtyType": "ByQuote", "cost": 33.33})["cost"] == 33.32
    wallets = phemex.fetch_balance()
    assert wallets[traders.base]["total"] == 1001.6666
    assert wallets["USDT"]["total"] == float(get_balance(traders.trader)[0]) < DOLLARS - 233.32
    assert select_fields([phemex.create_order(spot, "market", "sell", 1, 100)], "status", "filled") == [("canceled", 0)]


def test_every_kind_of_trigger_becomes_its_native_order(phemex, traders, swap, spot):
    traders.trade(5, 100)
    down, up = {"triggerPrice": 95, "triggerDirection": "down"}, {"triggerPrice": 105, "triggerDirection": "up"}
    trailing = {"pegPriceType": "TrailingStopPeg", "pegOffsetValueRp": "-2", **down}
    cases = [
        (swap, None, down, {"orderType": "Stop", "stopPrice": 95, "triggerSignal": "Mark"}),
        (swap, 94, {**down, "triggerType": "ByLastPrice"}, {"orderType": "StopLimit", "triggerSignal": "Last"}),
        (swap, None, {**up, "closeOnTrigger": True}, {"orderType": "MIT", "stopPrice": 105, "reduceOnly": True}),
        (swap, 106, up, {"orderType": "LIT", "price": 106}),
        (swap, None, trailing, {"orderType": "TrailingStop", "trailingDeviation": 2, "stopPrice": 98}),
        (spot, 94, {"triggerPrice": 95}, {"orderType": "StopLimit", "price": 94, "stopPrice": 95}),
    ]
    for symbol, price, params, native in cases:
        order = phemex.create_order(symbol, "market" if price is None else "limit", "sell", 1, price, params)
        stored = traders.open_order()
        assert {name: stored[name] for name in native} == native
        assert (
            select_fields([order, *phemex.fetch_open_orders(symbol)], "status", "triggerPrice")
            == [("open", stored["stopPrice"])] * 2
        )
        phemex.cancel_all_orders(symbol, {"trigger": True})


def test_cancel_all_cancels_either_conditional_or_other_orders(phemex, traders, swap):
    traders.offer(1, 100)
    bracket = {"takeProfit": {"triggerPrice": 110}, "stopLoss": {"triggerPrice": 90}}
    assert phemex.create_order(swap, "limit", "buy", 2, 100, bracket)["filled"] == 1
    phemex.cancel_all_orders(swap)
    assert sorted(select_fields(phemex.fetch_open_orders(swap), "type", "side", "triggerPrice")) == [
        ("MarketIfTouched", "sell", 110),
        ("Stop", "sell", 90),
    ]
    phemex.create_order(swap, "limit", "buy", 1, 98)
    phemex.cancel_all_orders(swap, {"trigger": True})
    assert traders.open_order()["price"] == 98


@pytest.mark.parametrize(("leg", "trigger_price", "mark"), [("stopLoss", 95, 94), ("takeProfit", 105, 106)])
def test_bracket_leg_triggers_on_the_specified_price_type(phemex, traders, swap, leg, trigger_price, mark):
    traders.offer(1, 100)
    phemex.create_order(
        swap, "limit", "buy", 1, 100, {leg: {"triggerPrice": trigger_price, "triggerPriceType": "mark"}}
    )
    traders.bid(1, mark)
    assert get_position(traders.trader, traders.perpetual)["netPosition"] == 1
    traders.set_prices(markPrice=mark)
    assert get_position(traders.trader, traders.perpetual)["netPosition"] == 0


def test_an_edit_adds_a_bracket_and_changes_a_trigger_source(phemex, traders, swap):
    order_id = phemex.create_order(swap, "limit", "buy", 1, 100)["id"]
    bracket = {"stopLossRp": "95", "takeProfitRp": "105", "tpPxRp": "104"}
    edited = phemex.edit_order(order_id, swap, "limit", "buy", 1, 100, bracket)
    assert edited["info"].items() >= (bracket | {"slTrigger": "ByLastPrice", "tpTrigger": "ByLastPrice"}).items()
    traders.offer(1, 100)
    legs = {leg["type"]: leg for leg in phemex.fetch_open_orders(swap)}
    assert select_fields([legs["LimitIfTouched"], legs["Stop"]], "triggerPrice", "price") == [(105, 104), (95, None)]
    edited = phemex.edit_order(legs["Stop"]["id"], swap, "market", "sell", params={"triggerType": "ByMarkPrice"})
    assert select_fields([edited["info"]], "trigger", "stopDirection") == [("ByMarkPrice", "Falling")]
    traders.bid(1, 94)
    traders.set_prices(markPrice=94)
    assert get_position(traders.trader, traders.perpetual)["netPosition"] == 0
    assert traders.trader.open_orders() == []


@pytest.mark.parametrize(
    ("price", "params", "expected"),
    [
        (None, {"stopLossPrice": 95}, ("Stop", 95, None)),
        (None, {"stopLossPrice": 95, "reduceOnly": False}, ("Stop", 95, None)),
        (89, {"stopLossPrice": 90, "reduceOnly": False}, ("StopLimit", 90, None)),
        (94, {"stopLossPrice": 95, "triggerType": "ByMarkPrice"}, ("StopLimit", 95, "Mark")),
        (None, {"takeProfitPrice": 105}, ("MIT", 105, None)),
    ],
)
def test_a_closing_order_with_a_stop_loss_or_take_profit_waits_for_that_price(
    phemex, traders, swap, price, params, expected
):
    traders.trade(2, 100)
    traders.bid(2, 99)
    kind = "market" if price is None else "limit"
    order = phemex.create_order(swap, kind, "sell", 2, price, {"reduceOnly": True, **params})
    assert select_fields([order], "status", "triggerPrice", "reduceOnly") == [("open", expected[1], True)]
    stored = traders.open_order()
    assert (stored["orderType"], stored["stopPrice"], stored.get("triggerSignal")) == expected
    leg_price = {"takeProfitRp" if expected[0] == "MIT" else "stopLossRp": expected[1] + 1}
    assert phemex.edit_order(order["id"], swap, kind, "sell", params=leg_price)["triggerPrice"] == expected[1] + 1


def test_a_trigger_that_is_already_met_is_rejected(phemex, traders, swap, ccxt):
    traders.trade(1, 100)
    traders.bid(1, 99)
    order_id = phemex.create_order(swap, "market", "sell", 1, None, {"stopLossPrice": 95, "reduceOnly": True})["id"]
    with pytest.raises(ccxt.InvalidOrder, match="11044"):
        phemex.edit_order(order_id, swap, "market", "sell", params={"triggerPrice": 100})
    with pytest.raises(ccxt.InvalidOrder, match="11043"):
        phemex.create_order(swap, "market", "sell", 1, None, {"triggerPrice": 99, "triggerDirection": "up"})
    assert traders.open_order()["stopPrice"] == 95


def test_closed_pnl_is_on_orders_and_fills_and_a_new_term_starts_from_its_fee(phemex, traders, swap):
    traders.trade(2, 100)
    traders.bid("0.5", 103)
    traders.bid("1.5", 103)
    order = phemex.create_order(swap, "market", "sell", 2)
    fields = ("closedPnlRv", "closedSizeRq")
    assert select_fields([order["info"], phemex.fetch_order(order["id"], swap)["info"]], *fields) == [("6", "2")] * 2
    fills = [fill["info"] for fill in phemex.fetch_my_trades(swap)]
    assert sorted(select_fields(fills, *fields)) == [("0", "0"), ("1.5", "0.5"), ("4.5", "1.5")]
    traders.trade(1, 102)
    (position,) = phemex.fetch_positions([swap])
    assert (position["realizedPnl"], position["info"]["cumClosedPnlRv"], position["notional"]) == (-0.051, "6", 102)
    assert position["collateral"] == pytest.approx(
        position["initialMargin"] + phemex.fetch_balance(SWAP)["USDT"]["free"]
    )


def test_parameters_that_ccxt_forwards_are_accepted(phemex, traders, swap, spot):
    traders.trade(1, 100)
    selectors = {"type": "swap", "settle": "USDT"}
    assert len(phemex.fetch_my_trades(params=selectors)) == len(phemex.fetch_closed_orders(params=selectors)) == 1
    assert len(phemex.fetch_positions([swap], selectors)) == len(phemex.fetch_tickers([swap], selectors)) == 1
    phemex.set_leverage(5, swap, {"hedged": True})
    stop = phemex.create_order(spot, "market", "sell", 1, None, {"triggerPrice": 95, "triggerDirection": "down"})
    assert phemex.cancel_order(stop["id"], spot, {"trigger": True})["status"] == "canceled"


def test_each_rejection_raises_its_exception_and_changes_nothing(phemex, traders, swap, spot, ccxt):
    foreign_id = traders.offer(1, 101)
    order = phemex.create_order(swap, "limit", "buy", 1, 90, {"clientOrderId": "taken"})
    foreign_uuid = f"{order['id'][:24]}{foreign_id:012}"

    def build_buy_action(amount=1, symbol=swap, **params):
        return lambda: phemex.create_order(symbol, "limit", "buy", amount, 91, params)

    cases = [
        (build_buy_action(10**6), ccxt.InsufficientFunds, "11001"),
        (build_buy_action(10**6, spot), ccxt.InsufficientFunds, "11001"),
        (build_buy_action(orderQtyRq="0.00001"), ccxt.InvalidOrder, "11058"),
        (build_buy_action(priceRp="90.25"), ccxt.InvalidOrder, "11053"),
        (build_buy_action(clientOrderId="taken"), ccxt.DuplicateOrderId, "10001"),
        (build_buy_action(reduceOnly=True), ccxt.InvalidOrder, "11011"),
        (build_buy_action(timeInForce="GTD"), ccxt.InvalidOrder, "11036"),
        (build_buy_action(hedged=True), ccxt.BadRequest, "no hedge mode"),
        (build_buy_action(stopLoss={"triggerPrice": 80, "price": 79}), ccxt.InvalidOrder, "11119"),
        (build_buy_action(stopLossPrice=95, takeProfitPrice=80, reduceOnly=True), ccxt.InvalidOrder, "11096"),
        (build_buy_action(stopLossPrice=80, slTrigger="ByBidPrice"), ccxt.InvalidOrder, "11080"),
        (build_buy_action(symbol=spot, triggerPrice=90, triggerDirection="down"), ccxt.InvalidOrder, "11039"),
        (build_buy_action(marginMode="isolated"), ccxt.BadRequest, "Unsupported parameter: marginMode"),
        (lambda: phemex.cancel_order(foreign_uuid, swap), ccxt.OrderNotFound, "10002"),
        (lambda: phemex.cancel_order(order["id"], spot), ccxt.OrderNotFound, "10002"),
        (lambda: phemex.fetch_order(foreign_uuid, swap), ccxt.OrderNotFound, "not found"),
        (lambda: phemex.edit_order("x", swap, "limit", "buy", 2), ccxt.OrderNotFound, "10002"),
        (lambda: phemex.set_leverage(11, swap), ccxt.ExchangeError, "11004"),
        (lambda: phemex.set_position_mode(True, swap), ccxt.BadRequest, "OneWay"),
        (phemex.fetch_deposits, ccxt.ExchangeError, "does not serve GET /phemex/exchange/wallets/depositList"),
        (traders.ccxt(ccxt, "phemex", secret="wrong").fetch_balance, ccxt.AuthenticationError, "401"),
        (lambda: traders.ccxt(ccxt, "phemex", "-reads").cancel_all_orders(swap), ccxt.PermissionDenied, "34003"),
    ]
    for action, exception, text in cases:
        with pytest.raises(exception, match=text):
            action()
    assert select_fields([traders.open_order()], "clientOrderId", "quantity") == [("taken", 1)]
