"""Margin checks: the requests that they reject, and those that they must accept."""

import pytest

from support.harness.peer import expect_rejection, select_fields
from support.harness.trading import (
    amend,
    build_money_options,
    build_perpetual,
    build_spot,
    build_stop_fields,
    call_admin,
    get_balance,
    get_fills,
    get_final_status,
    get_order_state,
    get_position,
    open_long,
)


@pytest.fixture
def exchange(new_exchange):
    return new_exchange(**build_money_options(build_perpetual(), build_perpetual("ETH"), build_spot("SPOT"), alice=100))


def set_leverage(peer, **fields):
    return peer.call("ledger/setLeverage", **{"instrument": "BTC", **fields})


def adjust_margin(peer, amount):
    return peer.call("ledger/adjustMargin", instrument="BTC", amount=amount)


def test_an_order_or_amend_that_raises_margin_above_equity_names_the_shortfall(exchange):
    alice = exchange.alice
    assert expect_rejection(alice.buy, 11, 100).message == "Insufficient balance: 10 USD are missing"
    assert expect_rejection(alice.buy, 9, 102).message == "Insufficient balance: 9.8 USD are missing"
    order = alice.buy(10, 100)
    alice.sell(9, 110)
    assert (
        expect_rejection(amend, alice, order, quantity=11).code
        == expect_rejection(alice.buy, 1, 1, instrument="ETH").code
        == 2000
    )
    assert expect_rejection(alice.buy, 1, 1, instrument="SPOT").code == 2000
    assert get_balance(alice) == (100, 100, 0)


def test_a_closing_order_needs_no_margin(exchange):
    open_long(exchange)
    call_admin(exchange, "setPrices", markPrice=97)
    exchange.carol.buy(1, 96)
    assert get_fills(exchange.alice, exchange.alice.sell(1, 96)) == [(1, 96)]


def test_a_closing_order_at_a_high_price_frees_no_margin(exchange):
    open_long(exchange)
    exchange.alice.sell(10, 10_000)
    assert expect_rejection(exchange.alice.buy, 50, 100).code == 2000


def test_unrealised_profit_backs_cross_orders(exchange):
    open_long(exchange)
    call_admin(exchange, "setPrices", markPrice=110)
    exchange.alice.buy(9, 100, instrument="ETH")
    assert expect_rejection(exchange.alice.buy, 1, 100, instrument="ETH").code == 2000


def test_position_and_risk_limits_count_open_orders(new_exchange):
    alice = new_exchange(**build_money_options(build_perpetual(max_position_value=1000))).alice
    order = alice.buy(6, 100)
    assert expect_rejection(alice.buy, 5, 100).code == expect_rejection(amend, alice, order, quantity=11).code == 2001
    assert [expect_rejection(set_leverage, alice, riskLimit=limit).code for limit in (0, 599, 1001)] == [2005] * 3
    set_leverage(alice, riskLimit=700)
    alice.buy(1, 100)
    assert expect_rejection(alice.buy, 1, 1).message == "Order would exceed the position limit of 700"


def test_open_interest_counts_everyones_positions_and_orders(new_exchange):
    exchange = new_exchange(**build_money_options(build_perpetual(max_open_interest=15)))
    open_long(exchange)
    order = exchange.carol.buy(5, 99)
    assert (
        expect_rejection(exchange.dave.buy, 1, 99).code
        == expect_rejection(amend, exchange.carol, order, quantity=6).code
        == 2002
    )
    assert get_fills(exchange.alice, exchange.alice.sell(5, 99)) == [(5, 99)]


def test_a_position_or_an_order_counts_toward_max_instruments(new_exchange):
    options = build_money_options(build_perpetual(), build_perpetual("ETH"))
    options["participants"]["alice"]["max_instruments"] = 1
    exchange = new_exchange(**options)
    order = exchange.alice.buy(1, 90, instrument="ETH")
    assert expect_rejection(exchange.alice.buy, 1, 90).code == 2003
    exchange.alice.cancel(order, "ETH")
    open_long(exchange)
    assert expect_rejection(exchange.alice.buy, 1, 90, instrument="ETH").code == 2003


def test_fills_whose_fee_would_cause_liquidation_are_rejected(new_exchange):
    exchange = new_exchange(**build_money_options(build_perpetual(taker_fee_percent=6), alice=100))
    exchange.bob.sell(10, 100)
    assert expect_rejection(exchange.alice.buy, 10).code == 2004


def test_leverage_is_limited_by_the_instrument_and_the_available_margin(exchange):
    alice = exchange.alice
    assert [
        expect_rejection(set_leverage, alice, leverage=leverage).code for leverage in (0, "0.5", 11, "2.00001")
    ] == [2005] * 4
    assert expect_rejection(set_leverage, alice, leverage=2, instrument="SPOT").code == 2005
    open_long(exchange, 5)
    assert expect_rejection(set_leverage, alice, leverage=4).message == "Insufficient margin: 25 USD are missing"
    set_leverage(alice, leverage=5)
    assert get_position(alice)["leverage"] == 5
    assert get_balance(alice) == (100, 100, 0)


def test_isolated_margin_adjustments_are_limited_to_the_free_amount(exchange):
    alice = exchange.alice
    set_leverage(alice, marginMode="Isolated")
    assert expect_rejection(adjust_margin, alice, 1).code == 2005
    open_long(exchange, 5)
    assert get_position(alice)["isolatedMargin"] == 50
    assert expect_rejection(adjust_margin, alice, 51).message == "At most 50 USD can be added"
    adjust_margin(alice, 30)
    assert expect_rejection(adjust_margin, alice, -31).message == "At most 30 USD can be removed"
    call_admin(exchange, "setPrices", markPrice=98)
    assert expect_rejection(adjust_margin, alice, -30).message == "At most 21 USD can be removed"
    set_leverage(alice, marginMode="Cross")
    assert expect_rejection(adjust_margin, alice, 1).code == 2005


def test_reduce_only_with_nothing_to_reduce_is_cancelled(exchange):
    alice = exchange.alice
    orders = [alice.sell(1, 100, reduceOnly=True), alice.sell(None, **build_stop_fields(90), closePosition=True)]
    open_long(exchange, 5)
    orders += [alice.buy(1, 90, reduceOnly=True), alice.buy(None, **build_stop_fields(110), closePosition=True)]
    assert [get_final_status(alice, order) for order in orders] == [("Stopped", "ReduceOnly", 0)] * 4


def test_reduce_only_orders_shrink_with_the_position_and_never_flip_it_in_one_sweep(exchange):
    alice = exchange.alice
    open_long(exchange, 5)
    first, second = alice.sell(3, 101, reduceOnly=True), alice.sell(9, 102, reduceOnly=True)
    assert get_order_state(alice, second, "quantity") == 5
    exchange.carol.buy(1, 101)
    assert alice.book() == [("Sell", 2, 101), ("Sell", 4, 102)]
    exchange.carol.buy(9, 102)
    assert get_final_status(alice, first) == ("Filled", None, 3)
    assert get_final_status(alice, second) == ("Rejected", "ReduceOnly", 2)
    assert get_position(alice)["netPosition"] == 0


def test_a_closing_stop_takes_the_positions_size_when_it_triggers(exchange):
    alice = exchange.alice
    open_long(exchange, 2)
    order = alice.sell(None, **build_stop_fields(98, triggerSignal="Mark"), closePosition=True)
    assert expect_rejection(amend, alice, order, quantity=1).code == 1001
    open_long(exchange, 3)
    exchange.carol.buy(9, 97)
    call_admin(exchange, "setPrices", markPrice=98)
    assert get_fills(alice, order) == [(5, 97)]


def test_a_brackets_legs_only_reduce_and_are_cancelled_with_the_position(exchange):
    alice = exchange.alice
    exchange.bob.sell(5, 100)
    alice.buy(5, 100, takeProfitPrice=110, stopLossPrice=95)
    assert select_fields(alice.open_orders(), "reduceOnly") == [True, True]
    exchange.bob.buy(5, 100)
    alice.sell(None, closePosition=True)
    assert alice.open_orders() == []
