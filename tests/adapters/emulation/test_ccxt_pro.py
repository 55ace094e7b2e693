"""Unmodified ccxt.pro against the WebSockets of both emulations."""

import asyncio
from functools import partial

import pytest

from support.emulation.venue import DOLLARS, watch_until
from support.harness.client_tools import wait_until_async
from support.harness.peer import select_fields


@pytest.fixture(params=["kraken", "phemex swap", "phemex spot"])
def market(request, traders, new_pro_client):
    """A client, its ccxt symbol and the native symbol."""
    symbol = traders.base + {"kraken": "/USD:USD", "phemex swap": "/USDT:USDT", "phemex spot": "/USDT"}[request.param]
    return (
        new_pro_client(request.param.split()[0]),
        symbol,
        traders.pair if "spot" in request.param else traders.perpetual,
    )


def get_levels(book):
    return [level[:2] for level in book["bids"]], [level[:2] for level in book["asks"]]


async def start_watch(watch, predicate):
    """Returns a task that runs `watch_until`, once it is waiting. ccxt.pro drops an update that has no waiter."""
    client = getattr(watch, "func", watch).__self__

    def get_waiters():
        return {future for socket in client.clients.values() for future in socket.futures.values()}

    previous_waiters, task = get_waiters(), asyncio.create_task(watch_until(watch, predicate))
    await wait_until_async(lambda: task.done() or get_waiters() - previous_waiters)
    return task


async def watch_after(action, watch, predicate):
    task = await start_watch(watch, predicate)
    action()
    return await task


async def test_the_book_trades_and_ticker_follow_the_market(market, traders):
    client, symbol, native = market
    book, trades, ticker = (
        partial(method, symbol) for method in (client.watch_order_book, client.watch_trades, client.watch_ticker)
    )
    traders.trade(1, 100, native)
    traders.bid(1, 99, native)
    traders.offer(10, 101, native, displayQuantity=2)
    assert get_levels(await book()) == ([[99, 1]], [[101, 2]])
    (past_trade,) = await trades()
    assert select_fields([past_trade], "side", "price", "amount") == [("buy", 100, 1)]
    assert (await ticker())["last"] == 100

    sell = partial(traders.trader.sell, 3, 99, instrument=native)
    watches = [
        await start_watch(book, lambda update: get_levels(update) == ([], [[99, 2], [101, 2]])),
        await start_watch(ticker, lambda update: (update["last"], update["baseVolume"]) == (99, 2)),
    ]
    live_trades, *_ = await asyncio.gather(watch_after(sell, trades, bool), *watches)
    assert select_fields(live_trades, "side", "price", "amount") == [("sell", 99, 1)]


async def test_order_feed_starts_with_open_orders_and_reports_all_fills(market, traders):
    client, symbol, native = market
    orders, fills = partial(client.watch_orders, symbol), partial(client.watch_my_trades, symbol)
    first = await client.create_order(symbol, "limit", "buy", 2, 99)
    assert select_fields(await orders(), "id", "price", "remaining") == [(first["id"], 99, 2)]

    def build_predicate(statuses, filled):
        return lambda update: bool(update) and update[-1]["filled"] == filled and update[-1]["status"] in statuses

    fill_task = await start_watch(fills, bool)
    await watch_after(partial(traders.offer, "0.5", 99, native), orders, build_predicate((None, "open"), 0.5))
    (fill,) = await fill_task
    assert select_fields([fill], "order", "side", "price", "amount") == [(first["id"], "buy", 99, 0.5)]
    assert fill["fee"]["cost"] == 0.0099
    await watch_after(partial(traders.offer, "2.5", 99, native), orders, build_predicate(("closed",), 2))

    taken = await watch_after(
        partial(traders.trader.buy, 1, 99, instrument=native), orders, build_predicate(("closed",), 1)
    )
    assert taken[-1]["id"] != first["id"]
    resting = traders.trader.buy(1, 90, instrument=native)
    await watch_after(partial(traders.trader.cancel, resting, native), orders, build_predicate(("canceled",), 0))


async def test_kraken_balances_positions_and_best_prices(new_pro_client, traders):
    kraken, symbol = new_pro_client("kraken"), f"{traders.base}/USD:USD"
    assert (await kraken.watch_balance())["USD"]["total"] == DOLLARS
    assert await kraken.watch_positions() == []
    balance = await start_watch(kraken.watch_balance, lambda update: update["USD"]["total"] == DOLLARS - 0.1)
    positions, _ = await asyncio.gather(
        watch_after(partial(traders.trade, 2, 100), kraken.watch_positions, bool), balance
    )
    assert select_fields(positions, "symbol", "side", "contracts", "entryPrice") == [(symbol, "long", 2, 100)]
    traders.bid(3, 99)
    assert select_fields([(await kraken.watch_bids_asks([symbol]))[symbol]], "bid", "bidVolume") == [(99, 3)]
    assert select_fields(await kraken.watch_my_trades(symbol), "price", "amount", "takerOrMaker") == [(100, 2, "taker")]


@pytest.mark.parametrize("suffix", ["/USDT:USDT", "/USDT"])
async def test_phemex_balances_and_candles(new_pro_client, traders, suffix):
    phemex, is_spot = new_pro_client("phemex"), suffix == "/USDT"
    native, params = (traders.pair, {}) if is_spot else (traders.perpetual, {"type": "swap", "settle": "USDT"})
    balance, candles = partial(phemex.watch_balance, params), partial(phemex.watch_ohlcv, traders.base + suffix, "1Y")
    assert (await balance())["USDT"]["total"] == DOLLARS
    await watch_after(partial(traders.trade, 1, 100, native), balance, lambda update: update["USDT"]["total"] < DOLLARS)
    assert (await candles())[-1][1:] == [100, 100, 100, 100, 1]
    await watch_after(
        partial(traders.trade, 2, 101, native), candles, lambda update: update[-1][1:] == [100, 101, 100, 101, 3]
    )
    await phemex.un_watch_ohlcv(traders.base + suffix, "1Y")


@pytest.mark.parametrize(("adapter", "error"), [("kraken", "ExchangeError"), ("phemex", "AuthenticationError")])
async def test_a_wrong_secret_raises_and_does_not_hang(new_pro_client, ccxt, adapter, error):
    with pytest.raises(getattr(ccxt, error), match="Authentication failed"):
        await asyncio.wait_for(new_pro_client(adapter, secret="wrong").watch_orders(), 20)
