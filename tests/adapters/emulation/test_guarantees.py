"""The native protocol's guarantees also hold for both emulations."""

import http.client
import select
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from websockets.exceptions import ConnectionClosed

from support.emulation.raw import V3, Feed, Rest
from support.faults.fault_hooks import block_syncs, fork_nonempty_queries, use_controlled_disk
from support.harness.exchange import wait_until
from support.harness.peer import select_fields
from support.harness.responses import get_ticker
from support.harness.trading import START

SYMBOLS = {"kraken": "BTC/USD:USD", "phemex": "BTC/USDT:USDT"}
KRAKEN_ORDER = {"orderType": "lmt", "symbol": "PF_XBTUSD", "side": "buy", "size": 1, "limitPrice": 90}
PHEMEX_ORDER = {"symbol": "BTCUSDT", "side": "Buy", "orderQtyRq": "1", "priceRp": "90"}
DISCONNECT_ERRORS = (http.client.RemoteDisconnected, ConnectionResetError)


def test_orders_client_ids_fills_and_candles_survive_a_crash(new_traders, ccxt):
    traders = new_traders(clock=None)
    kraken, phemex = (traders.ccxt(ccxt, adapter) for adapter in SYMBOLS)
    traders.offer(1, 100)
    filled = kraken.create_order(SYMBOLS["kraken"], "limit", "buy", 1, 100)
    unnamed = kraken.create_order(SYMBOLS["kraken"], "limit", "buy", 1, 80)
    named = phemex.create_order(SYMBOLS["phemex"], "limit", "buy", 1, 90, {"clientOrderId": "mine"})
    trades = kraken.fetch_trades(SYMBOLS["kraken"])

    for cleanly in (False, True):
        traders.exchange.restart(cleanly, same_port=True)
        for client, symbol in ((kraken, SYMBOLS["kraken"]), (phemex, SYMBOLS["phemex"])):
            assert sorted(select_fields(client.fetch_open_orders(symbol), "id")) == [unnamed["id"], named["id"]]
            assert client.fetch_order(filled["id"], symbol)["status"] == "closed"
            assert client.fetch_ohlcv(symbol)[0][1:] == [100, 100, 100, 100, 1]
            with pytest.raises(ccxt.DuplicateOrderId):
                client.create_order(symbol, "limit", "buy", 1, 90, {"clientOrderId": "mine"})
        assert kraken.fetch_trades(SYMBOLS["kraken"]) == trades


def test_nothing_is_sent_before_the_sync_or_after_a_failed_sync(new_traders):
    exchange = new_traders(prepare=use_controlled_disk).exchange
    with Rest(exchange, "alice") as trader, Rest(exchange) as anonymous, Feed(exchange, "kraken") as feed:
        feed.round_trip(event="subscribe", feed="book", product_ids=["PF_XBTUSD"])
        feed.next()
        with ThreadPoolExecutor() as pool, block_syncs(exchange) as is_blocked:
            order_future = pool.submit(trader.phemex, "POST", "/g-orders", **PHEMEX_ORDER)
            wait_until(is_blocked)
            anonymous.connection.request("GET", f"{V3}/orderbook?symbol=PF_XBTUSD")
            with pytest.raises(TimeoutError):
                feed.socket.recv(0.3)
            assert not order_future.done() and not select.select([anonymous.connection.sock], [], [], 0)[0]
        assert order_future.result()["data"]["ordStatus"] == "New"
        assert b"[[90,1]]" in anonymous.connection.getresponse().read()
        assert feed.next()["price"] == 90

        (exchange.directory / "fail-journal").touch()
        with pytest.raises(DISCONNECT_ERRORS):
            trader.kraken("POST", "sendorder", **KRAKEN_ORDER)


@pytest.mark.slow
def test_dead_mans_switch_funding_and_24h_statistics_follow_the_venue_clock(new_traders, ccxt):
    traders = new_traders()
    kraken, symbol, advance = traders.ccxt(ccxt, "kraken"), SYMBOLS["kraken"], traders.exchange.advance
    kraken.create_order(symbol, "limit", "buy", 1, 90)
    assert kraken.cancel_all_orders_after(60_000)["status"]["triggerTime"] == "2027-01-04T08:01:00.000Z"
    advance(59)
    assert len(traders.trader.open_orders()) == 1
    advance(1)
    assert traders.trader.open_orders() == []

    funding = ("fundingRate", "nextFundingTime")
    assert select_fields([get_ticker(traders.exchange, traders.perpetual)], *funding) == [(0, (START + 3600) * 1000)]
    traders.set_prices(indexPrice=100, markPrice=103)
    assert get_ticker(traders.exchange, traders.perpetual)["fundingRate"] == Decimal("0.01")

    traders.trade(1, 100)
    advance(1800)
    traders.trade(2, 101)
    for seconds, statistics in ((86_400 - 1860, (100, 3)), (60, (101, 2)), (1800, (None, 0))):
        advance(seconds)
        wait_until(
            lambda expected=statistics: select_fields([kraken.fetch_ticker(symbol)], "open", "baseVolume") == [expected]
        )


def test_rate_limit_is_shared_and_reported_in_each_protocols_format(new_traders, ccxt):
    traders = new_traders(limits={"trading_per_minute": 3})
    traders.trader.buy(1, 90, instrument=traders.perpetual)
    with Rest(traders.exchange, "alice") as rest:
        assert (
            rest.kraken("POST", "sendorder", **KRAKEN_ORDER | {"size": "a lot"})["sendStatus"]["status"]
            == "invalidSize"
        )
    kraken, phemex = (traders.ccxt(ccxt, adapter) for adapter in SYMBOLS)
    phemex.create_order(SYMBOLS["phemex"], "limit", "buy", 1, 90)
    assert select_fields(
        [phemex.last_response_headers], "x-ratelimit-capacity-contract", "x-ratelimit-remaining-contract"
    ) == [("3", "0")]

    with pytest.raises(ccxt.DDoSProtection, match="apiLimitExceeded"):
        kraken.create_order(SYMBOLS["kraken"], "limit", "buy", 1, 90)
    with pytest.raises(ccxt.RateLimitExceeded, match="39995"):
        phemex.create_order(SYMBOLS["phemex"], "limit", "buy", 1, 90)
    assert 0 < int(kraken.last_response_headers["Retry-After"]) <= 20
    assert 0 < int(phemex.last_response_headers["x-ratelimit-retry-after-contract"]) <= 20
    assert len(kraken.cancel_all_orders()) == 2


@pytest.mark.slow
def test_reload_revokes_keys_closes_market_data_and_disables_an_adapter(new_traders):
    exchange = new_traders().exchange
    with Rest(exchange, "alice") as rest, Feed(exchange, "phemex") as private, Feed(exchange, "kraken") as public:
        assert rest.kraken("POST", "sendorder", **KRAKEN_ORDER)["result"] == "success"
        private.phemex_login("alice")
        public.round_trip(event="subscribe", feed="book", product_ids=["PF_XBTUSD"])
        exchange.document["participants"][0]["keys"][0]["permissions"] = ["read"]
        exchange.document["venue"] = {"public_market_data": False}
        exchange.reload()
        for feed in (private, public):
            with pytest.raises(ConnectionClosed, match="1008"):
                feed.next_with("nothing")
        assert rest.kraken("POST", "sendorder", **KRAKEN_ORDER)["error"] == "authenticationError"
        assert rest.kraken("GET", "tickers")["result"] == "success"
        rest.api_key = None
        assert rest.kraken("GET", "tickers")["error"] == "authenticationError"

    exchange.document["fronts"] = {"kraken": {}}
    exchange.reload()
    assert [exchange.get(path)[0] for path in ("/kraken/nothing", "/phemex/public/products")] == [404, 426]


@pytest.mark.slow
def test_long_open_order_list_is_built_by_a_child_process_and_the_feed_continues_from_it(new_traders):
    traders = new_traders(prepare=fork_nonempty_queries)
    placed = [traders.trader.buy(1, price, instrument=traders.perpetual) for price in (90, 91)]
    with Rest(traders.exchange, "alice") as rest, Feed(traders.exchange, "kraken") as feed:
        assert select_fields(rest.phemex("GET", "/g-orders/activeList")["data"]["rows"], "priceRp") == ["91", "90"]
        feed.round_trip(event="subscribe", feed="open_orders", **feed.kraken_login("alice"))
        assert select_fields(feed.next()["orders"], "limit_price") == [91, 90]
        traders.trader.cancel(placed[0], traders.perpetual)
        assert select_fields([feed.next()], "is_cancel", "reason") == [(True, "cancelled_by_user")]


def test_phemex_cancels_either_untriggered_stops_or_other_orders_from_a_long_list(new_traders):
    traders = new_traders(prepare=fork_nonempty_queries)
    traders.trade(1, 100)
    for price in (90, 91):
        traders.trader.buy(1, price, instrument=traders.perpetual)
    with Rest(traders.exchange, "alice") as rest, Rest(traders.exchange, "alice-reads") as reader:
        assert reader.phemex("DELETE", "/g-orders/all", untriggered=False)["code"] == 34003
        stop = {"side": "Buy", "ordType": "Stop", "orderQtyRq": "1", "stopPxRp": "110"}
        assert rest.phemex("POST", "/g-orders", symbol=traders.phemex_id, **stop)["code"] == 0
        filters = ({"untriggered": False}, {"untriggerred": False}, {"untriggered": True})
        counts = [rest.phemex("DELETE", "/g-orders/all", **fields)["data"] for fields in filters]
    assert counts == [2, 0, 1]
    assert traders.trader.open_orders() == []


def test_single_use_logins_apply_to_the_phemex_websocket(new_traders):
    exchange, now = new_traders(venue={"single_use_logins": True}).exchange, int(time.time())

    def is_login_accepted(expiry):
        with Feed(exchange, "phemex") as feed:
            return feed.phemex_login("alice", expiry)["error"] is None

    assert [is_login_accepted(now + offset_seconds) for offset_seconds in (120, 120, 119, 3600)] == [
        True,
        False,
        True,
        False,
    ]


def test_cancelled_trade_of_the_previous_day_is_removed_from_candles_and_24h_statistics(new_traders):
    traders = new_traders()
    operator = traders.exchange.operator
    operator.call("admin/advanceClock", seconds=12 * 3600)
    traders.trade(1, 100)
    traders.trade(2, 100)
    operator.call("admin/advanceClock", seconds=20 * 3600)
    traders.trade(4, 100)
    with Rest(traders.exchange) as rest, Feed(traders.exchange, "phemex") as feed:

        def get_volume():
            return rest.kraken("GET", "tickers/PF_XBTUSD")["ticker"]["vol24h"]

        feed.round_trip(id=1, method="kline_p.subscribe", params=["BTCUSDT", 60])
        assert [row[7] for row in feed.next()["kline_p"]] == ["4", "3"]
        assert get_volume() == 7
        oldest = rest.kraken("GET", "history", symbol="PF_XBTUSD")["history"][-1]
        operator.call("admin/cancelTrade", instrument=traders.perpetual, matchId=oldest["trade_id"])
        wait_until(lambda: get_volume() == 6)
        assert [row[7] for row in feed.next()["kline_p"]] == ["4", "2"]
