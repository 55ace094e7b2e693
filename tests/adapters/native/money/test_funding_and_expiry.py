from decimal import Decimal as D

import pytest

from support.harness.peer import select_fields
from support.harness.trading import (
    build_money_options,
    build_peg_fields,
    build_perpetual,
    build_stop_fields,
    build_trailing_fields,
    call_admin,
    get_balance,
    get_ledger,
    get_position,
    open_long,
)

HOURLY = build_perpetual(funding_seconds=3600, max_funding_percent=1)
FUTURE = build_perpetual(kind="future", expiry="2027-01-04T09:00:00Z")


def get_entry_amounts(peer, cause):
    stream = peer.subscribe("ledger/entries", trackingNumber=0)
    return [entry["amount"] for entry in stream.take() if entry["cause"] == cause]


def test_funding_is_skipped_without_an_index_capped_signed_and_paid_once_a_period(new_exchange):
    exchange = new_exchange(**build_money_options(HOURLY))
    open_long(exchange)
    exchange.advance(3600)
    call_admin(exchange, "setPrices", indexPrice=90, markPrice=100)
    exchange.advance(7200)
    exchange.restart()
    call_admin(exchange, "setPrices", indexPrice=100, markPrice="99.5")
    exchange.advance(7199)
    assert get_entry_amounts(exchange.alice, "Funding") == [-10, -10, D("4.975")]
    assert get_entry_amounts(exchange.bob, "Funding") == [10, 10, D("-4.975")]


def test_the_rounding_of_funding_goes_to_the_fund(new_exchange):
    exchange = new_exchange(**build_money_options(HOURLY))
    open_long(exchange)
    call_admin(exchange, "setPrices", indexPrice="99.9", markPrice=100)
    exchange.advance(3600)
    assert get_entry_amounts(exchange.alice, "Funding") + get_entry_amounts(exchange.bob, "Funding") == [
        D("-1.00100101"),
        D("1.001001"),
    ]
    assert get_ledger(exchange)["insurance"] == D("1e-8")


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
def test_a_winning_position_without_cash_pays_funding_from_its_profit_and_not_from_the_fund(new_exchange, mode):
    exchange = new_exchange(**build_money_options(HOURLY, alice=100))
    exchange.alice.call("ledger/setLeverage", instrument="BTC", marginMode=mode)
    open_long(exchange)
    call_admin(exchange, "setPrices", indexPrice=100, markPrice=200)
    exchange.advance(6 * 3600)
    assert get_entry_amounts(exchange.alice, "Settlement") == [20]
    assert get_position(exchange.alice)["unrealizedPnl"] == 980
    assert get_ledger(exchange)["insurance"] == 0


@pytest.mark.parametrize("busy_book", [False, True])
@pytest.mark.parametrize(("prices", "gain"), [({"indexPrice": 104, "markPrice": 102}, 40), ({"markPrice": 102}, 20)])
def test_expiry_settles_at_the_index_or_else_the_mark_regardless_of_the_book(new_exchange, busy_book, prices, gain):
    exchange = new_exchange(**build_money_options(FUTURE))
    alice, bob = exchange.alice, exchange.bob
    open_long(exchange)
    call_admin(exchange, "setPrices", **prices)
    if busy_book:
        bob.buy(5, 90, displayQuantity=1)
        bob.sell(5, 130)
        for fields in (
            build_peg_fields("Mid", 1),
            build_stop_fields(95),
            build_trailing_fields(30),
            {"price": 120, "reduceOnly": True},
        ):
            alice.sell(2, **fields)
    exchange.advance(3600)
    assert get_balance(alice) == (100_000 + gain, 0, 100_000 + gain)
    assert get_balance(bob)[:2] == (100_000 - gain, 0)
    assert select_fields([get_position(alice)], "netPosition", "realizedPnl") == [(0, gain)]
    assert alice.open_orders() == bob.open_orders() == []


def test_the_fund_covers_an_account_that_expiry_bankrupts(new_exchange):
    exchange = new_exchange(**build_money_options(FUTURE, alice=100))
    open_long(exchange)
    call_admin(exchange, "setPrices", indexPrice=85, markPrice=100)
    exchange.advance(3600)
    assert get_entry_amounts(exchange.alice, "Insurance") == [50]
    assert get_ledger(exchange)["insurance"] == -50
