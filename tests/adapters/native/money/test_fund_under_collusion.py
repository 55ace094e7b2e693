"""alice, with 100 USD, colludes with carol to lose more than that at the expense of the insurance fund."""

import pytest

from support.harness.peer import expect_rejection
from support.harness.trading import (
    build_money_options,
    build_perpetual,
    build_stop_fields,
    call_admin,
    get_balance,
    get_final_status,
    get_ledger,
    get_order_state,
    get_position,
    open_long,
    transfer,
)


@pytest.fixture
def exchange(new_exchange):
    exchange = new_exchange(**build_money_options(build_perpetual(), build_perpetual("ETH"), alice=100))
    transfer(exchange, "deposit", 0, 10_000, "fund")
    yield exchange
    assert get_ledger(exchange)["insurance"] == 10_000


@pytest.mark.parametrize("mode", ["Cross", "Isolated"])
def test_a_position_cannot_be_closed_beyond_its_bankruptcy_price(exchange, mode):
    alice = exchange.alice
    alice.call("ledger/setLeverage", instrument="BTC", marginMode=mode)
    open_long(exchange)
    exchange.carol.buy(10, 1)
    attempts = [(10, 1, {}), (1, "89.99", {}), (10, None, {}), (99, 1, {"reduceOnly": True})]
    attempts += [(None, None, {"closePosition": True})]
    assert [expect_rejection(alice.sell, quantity, price, **fields).code for quantity, price, fields in attempts] == [
        2004
    ] * 5
    assert expect_rejection(alice.sell, 11, 1).code == 2000
    order = alice.sell(10, **build_stop_fields(100))
    assert get_order_state(alice, order, "cancelReason", "errorCode") == ("InjectionRejected", 2004)
    exchange.carol.buy(10, 90)
    alice.sell(10, 90)
    assert get_balance(alice) == (0, 0, 0)


def test_a_cheap_sell_cannot_rest_without_the_margin_of_its_fill(exchange):
    exchange.carol.sell(1, 5000)
    assert expect_rejection(exchange.alice.sell, 1, 1).code == 2000


def test_margin_reserved_for_a_sell_below_the_mark_cannot_be_withdrawn(exchange):
    transfer(exchange, "deposit", 1, 10, "in")
    exchange.alice.sell(1, 1)
    assert expect_rejection(transfer, exchange, "withdraw", 1, 2).message == "Insufficient balance: 1 USD are missing"


@pytest.mark.parametrize("symbol", ["BTC", "ETH"])
def test_a_loss_of_equity_cancels_the_orders_that_it_backed(exchange, symbol):
    alice = exchange.alice
    open_long(exchange, 5)
    exchange.carol.buy(5, 80)
    backed = alice.sell(4, 101, instrument=symbol)
    alice.sell(5, 80, reduceOnly=True)
    exchange.carol.sell(4, 2000, instrument=symbol)
    exchange.dave.buy(4, 101, instrument=symbol)
    assert get_final_status(alice, backed) == ("Rejected", "Liquidation", 0)


def test_an_order_is_cancelled_once_the_mark_makes_its_fill_bankrupting(exchange):
    order = exchange.alice.buy(10, 100)
    call_admin(exchange, "setPrices", markPrice=95)
    assert get_final_status(exchange.alice, order) == ("Active", None, 0)
    call_admin(exchange, "setPrices", markPrice=80)
    exchange.carol.sell(10, 100)
    assert get_final_status(exchange.alice, order) == ("Rejected", "Liquidation", 0)
    assert get_position(exchange.alice)["netPosition"] == 0
