"""`admin/cancelTrade`, over the wire."""

from decimal import Decimal as D

import pytest

from support.harness.config_file import IDS, build_instrument
from support.harness.exchange import wait_until
from support.harness.peer import build_order_fields, expect_rejection, select_fields
from support.harness.trading import (
    build_money_options,
    build_perpetual,
    build_spot,
    call_admin,
    get_balance,
    get_ledger,
    get_position,
    open_long,
    transfer,
)

FEES = {"maker_fee_percent": -0.01, "taker_fee_percent": 0.1}


def bust_trade(exchange, match_id, **fields):
    return call_admin(exchange, "cancelTrade", matchId=match_id, **fields)


def get_market_data(exchange):
    peer = exchange.operator
    ticker = peer.subscribe("marketdata/lightTickers", symbols=["BTC"], interval=100).next()
    return {
        "ticker": {name: value for name, value in ticker.items() if name != "timeStamp"},
        "trades": peer.subscribe("marketdata/liveTrades", symbol="BTC", limit=100).take(),
        "candles": peer.call("marketdata/candles", symbol="BTC", period="1d"),
    }


def get_observable_state(exchange):
    """Returns all state that cancelling a trade must restore."""
    peer = exchange.operator
    return {
        **get_market_data(exchange),
        "standings": peer.call("admin/standings"),
        "participants": select_fields(peer.call("admin/participants")["participants"], "instruments"),
        "balances": [get_balance(exchange.alice), get_balance(exchange.bob), get_balance(exchange.alice, "COIN")],
        "ledger": get_ledger(exchange),
    }


@pytest.mark.slow
def test_a_spot_trade_is_undone_everywhere_and_stays_so_after_a_crash(new_exchange):
    exchange = new_exchange(**build_money_options(build_spot(**FEES)))
    exchange.trade_at(100)
    before = get_observable_state(exchange)
    exchange.bob.sell(2, 150)
    exchange.alice.buy(2, 150)
    assert get_observable_state(exchange) != before
    entries = exchange.alice.subscribe("ledger/entries")
    assert bust_trade(exchange, 2) == {}
    assert select_fields(entries.take(), "cause", "matchId", "assetName", "amount") == [
        ("TradeCancel", 2, "USD", D("0.3")), ("TradeCancel", 2, "COIN", -2), ("TradeCancel", 2, "USD", 300),
    ]  # fmt: skip
    assert get_observable_state(exchange) == before
    assert get_observable_state(exchange.restart()) == before
    assert expect_rejection(bust_trade, exchange, 2).code == 3002
    assert expect_rejection(bust_trade, exchange.restart(cleanly=True), 2).code == 3002
    assert exchange.run("journal", "verify").code == 0
    assert exchange.run("journal", "export").out.count('"messageType":"TradeCancel"') == 2


def test_each_stream_publishes_a_bust_live_and_from_history_and_depth_hides_the_counterparty(exchange):
    alice, party = exchange.alice, {"id": "desk", "source": "D", "role": 3}
    sell_id = exchange.bob.sell(3, 100)
    buy_id = alice.buy(2, 100, mpOrderId=7, clientOrderId="x", accountType="Client", parties=[party])
    tracking_number = alice.call("time")["lastTrackingNumber"]
    names = ("orderBookDepth", "executionReports", "trades")
    streams = [alice.subscribe(name) for name in names]
    all_trades = exchange.operator.subscribe("trades", allParticipants=True)
    bust_trade(exchange, 1)
    (depth,), (report,), (trade,) = live = [stream.take() for stream in streams]
    assert [alice.subscribe(name, trackingNumber=tracking_number).take() for name in names] == live

    fields = ("messageType", "instrument", "matchId", "price", "quantity")
    assert select_fields([depth, report], *fields) == [("TradeCancel", "BTC", 1, 100, 2)] * 2
    assert select_fields([depth], "buyMpId", "sellMpId") == [(IDS["alice"], None)]
    private_fields = ("side", "orderId", "mpOrderId", "clientOrderId", "mpName", "tradingMode")
    assert select_fields([report, trade], *private_fields) == [("Buy", buy_id, 7, "x", "alice", "CT")] * 2
    assert (report["accountType"], report["parties"]) == ("Client", [party])
    assert select_fields(all_trades.take(), "side", "trackingNumber") == [
        ("Buy", tracking_number + 1),
        ("Sell", tracking_number + 2),
    ]

    rows = alice.call("history/trades", tradeId=1)["trades"]
    assert select_fields(rows, "actionType") == ["TradeCancel", "MatchedTrade"]
    assert rows[0].keys() == rows[1].keys() == trade.keys()
    for action in ("TradeCancel", "MatchedTrade"):
        assert select_fields(alice.call("history/trades", actionTypes=[action])["trades"], "actionType") == [action]
    assert select_fields(exchange.bob.open_orders(), "orderId", "remainingOpenQuantity") == [(sell_id, 1)]


def test_an_unknown_trade_and_a_non_operator_are_rejected(new_exchange):
    exchange = new_exchange([build_instrument(), build_instrument("ETH")])
    exchange.trade_at(100)
    assert (
        expect_rejection(bust_trade, exchange, 2).code
        == expect_rejection(bust_trade, exchange, 1, instrument="ETH").code
        == 1100
    )
    assert expect_rejection(bust_trade, exchange, 1, instrument="X").code == 1010
    assert expect_rejection(exchange.alice.call, "admin/cancelTrade", instrument="BTC", matchId=1).code == 1008


def test_a_spot_bust_is_rejected_while_a_party_has_insufficient_balance(new_exchange):
    exchange = new_exchange(**build_money_options(build_spot(**FEES)))
    open_long(exchange)
    order_id = exchange.alice.sell(1005, 200)
    state_hash = exchange.get_state_hash()
    rejection = expect_rejection(bust_trade, exchange, 1)
    assert (rejection.code, rejection.message) == (2000, "Insufficient balance: 5 COIN are missing")
    assert rejection.details["mpId"] == IDS["alice"]
    assert exchange.get_state_hash() == state_hash
    exchange.alice.cancel(order_id)
    assert bust_trade(exchange, 1) == {}


def test_the_closing_price_and_the_reference_follow_when_the_days_last_trade_is_cancelled(exchange):
    def get_prices():
        ticker = exchange.alice.subscribe("marketdata/lightTickers", symbols=["BTC"], interval=100).next()
        return select_fields([ticker], "lastPrice", "closingPrice", "referencePrice", "volume")[0]

    for price in (100, 101, 150):
        exchange.trade_at(price)
    exchange.advance(86_400)
    exchange.trade_at(102)
    bust_trade(exchange, 3)
    assert get_prices() == (102, 101, 101, 1)
    call_admin(exchange, "close")
    bust_trade(exchange, 1)
    assert get_prices() == (102, 102, 102, 1)
    bust_trade(exchange, 4)
    assert get_prices() == (101, 101, 101, 0)
    bust_trade(exchange, 2)
    assert get_prices() == (None, None, None, 0)


def test_a_cancelled_price_triggers_no_later_stop(exchange):
    exchange.trade_at(100)
    exchange.trade_at(10)
    bust_trade(exchange, 2)
    order_id = exchange.alice.sell(1, orderType="Stop", stopPrice=50)
    assert exchange.alice.get_latest_report(order_id)["orderStatus"] == "Suspended"


def test_a_bust_reverses_the_position_and_checks_margin_and_a_liquidation_is_final(new_exchange):
    exchange = new_exchange(**build_money_options(build_perpetual(taker_fee_percent=0.1), alice=120))
    open_long(exchange)
    exchange.bob.buy(10, 100)
    exchange.alice.sell(10, 100)
    bust_trade(exchange, 2)
    assert get_position(exchange.alice)["netPosition"] == 10
    assert get_balance(exchange.alice)[0] == 119

    exchange.bob.buy(10, 100)
    exchange.alice.sell(10, 100)
    call_admin(exchange, "setPrices", markPrice=90)
    bust_trade(exchange, 3)
    fills = exchange.alice.call("history/trades")["trades"]
    assert select_fields(fills[:2], "actionType", "tradeType") == [
        ("MatchedTrade", "Liquidation"),
        ("TradeCancel", None),
    ]
    assert get_position(exchange.alice)["netPosition"] == 0
    assert expect_rejection(bust_trade, exchange, 4).code == 3002
    assert get_ledger(exchange)["fees"] == 1


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
def test_both_positions_are_as_before_the_trade_and_stay_so_after_a_crash(new_exchange, mode):
    def get_accounts():
        return [(get_position(peer), get_balance(peer)) for peer in (exchange.alice, exchange.bob)]

    exchange = new_exchange(**build_money_options(build_perpetual(**FEES)))
    exchange.alice.call("ledger/setLeverage", instrument="BTC", marginMode=mode)
    open_long(exchange)
    expected = get_accounts()
    exchange.bob.sell(10, 150)
    exchange.alice.buy(10, 150)
    bust_trade(exchange, 2)
    assert get_accounts() == expected
    assert select_fields([get_position(exchange.alice)], "netPosition", "netAvgPrice", "realizedPnl") == [(10, 100, 0)]
    exchange.restart()
    assert get_accounts() == expected


def test_the_realised_profit_of_all_rows_adds_up_to_the_positions(new_exchange):
    exchange = new_exchange(**build_money_options(build_perpetual()))
    for price in (100, 110):
        exchange.bob.sell(10, price)
        exchange.alice.buy(10, price)
    exchange.bob.buy(5, 120)
    exchange.alice.sell(5, 120)
    bust_trade(exchange, 2)
    assert select_fields(exchange.alice.call("history/trades")["trades"], "realizedPnl") == [25, 75, None, None]
    assert select_fields([get_position(exchange.alice)], "netPosition", "netAvgPrice", "realizedPnl") == [(5, 100, 100)]


def test_a_trade_with_a_simulated_trader_is_cancelled_too(new_exchange):
    exchange = new_exchange(**build_money_options(build_perpetual()), simulations=[{"instrument": "BTC", "price": 100}])
    exchange.advance(1)
    exchange.alice.buy("0.01")
    expected = select_fields([get_position(exchange.alice)], "netPosition", "netAvgPrice", "realizedPnl")
    exchange.alice.sell("0.01")
    bust_trade(exchange, exchange.alice.call("history/trades")["trades"][0]["tradeId"])
    assert select_fields([get_position(exchange.alice)], "netPosition", "netAvgPrice", "realizedPnl") == expected


def test_trades_are_final_once_their_instrument_has_expired_or_a_party_has_left(new_exchange):
    future = build_perpetual(kind="future", expiry="2027-01-05T08:00:00Z")
    exchange = new_exchange(**build_money_options(future, build_spot("SPOT")))
    open_long(exchange)
    exchange.trade_at(100, "SPOT")
    exchange.advance(86_400)
    assert "expired" in expect_rejection(bust_trade, exchange, 1).message
    transfer(exchange, "withdraw", IDS["dave"], 99_900, "a")
    transfer(exchange, "withdraw", IDS["dave"], 1001, "b", "COIN")
    del exchange.document["participants"][3]
    exchange.reload()
    assert "dave has left" in expect_rejection(bust_trade, exchange, 2, instrument="SPOT").message


def test_trades_made_during_a_busts_history_query_count_in_the_corrected_statistics(exchange):
    exchange.document["participants"][2]["stp_action"] = "None"
    exchange.reload()
    exchange.trade_at(1000)
    candles = exchange.alice.subscribe("marketdata/liveCandles", symbol="BTC", period="1d", interval=100)
    cancel_sid = exchange.operator.send("admin/cancelTrade", instrument="BTC", matchId=1)
    for price in range(100, 300):
        for side in ("Sell", "Buy"):
            exchange.carol.send("placeOrder", **build_order_fields(side, 1, price))
    exchange.operator.collect(cancel_sid)
    exchange.carol.call("ping")
    market_data = get_market_data(exchange)
    assert select_fields([market_data["ticker"]], "openingPrice", "high", "low", "volume") == [(100, 299, 100, 200)]
    assert [trade[0] for trade in market_data["trades"][:-1]] == list(range(200, 300))
    wait_until(lambda: [candles.next()] == market_data["candles"]["candles"])
