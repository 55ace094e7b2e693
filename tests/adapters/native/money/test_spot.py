from decimal import Decimal as D

import pytest

from support.harness.peer import expect_rejection, select_fields
from support.harness.trading import (
    amend,
    build_money_options,
    build_peg_fields,
    build_spot,
    build_stop_fields,
    call_admin,
    get_balance,
    get_fills,
    get_final_status,
    get_ledger,
    get_order_state,
    replace,
    transfer,
)


@pytest.fixture
def exchange(new_exchange):
    return new_exchange(**build_money_options(build_spot(maker_fee_percent=-0.1, taker_fee_percent=0.2), alice=1000))


def test_orders_reserve_what_they_could_spend_until_they_end(exchange):
    alice = exchange.alice
    buy, sell = alice.buy(5, 100), alice.sell(3, 120)
    assert get_balance(alice) == (1000, 501, 499)
    assert get_balance(alice, "COIN") == (1000, 3, 997)
    exchange.bob.sell(2, 100)
    assert get_balance(alice) == (D("800.2"), D("300.6"), D("499.6"))
    alice.call("cancelOrders", orderIds=[buy, sell])
    assert get_balance(alice)[1] == 0
    assert get_balance(alice, "COIN") == (1002, 0, 1002)
    assert get_ledger(exchange)["fees"] == D("0.2")


def test_a_rejection_names_the_shortfall_but_not_for_a_market_order(exchange):
    alice = exchange.alice
    exchange.bob.sell(20, 100, displayQuantity=0)
    before = exchange.get_state_hash()
    rejections = [
        expect_rejection(alice.buy, 10, 100),
        expect_rejection(alice.sell, 1002, 200),
        expect_rejection(alice.buy, 10),
    ]
    assert [(rejection.code, rejection.message) for rejection in rejections] == [
        (2000, "Insufficient balance: 2 USD are missing"),
        (2000, "Insufficient balance: 2 COIN are missing"),
        (2000, "Insufficient balance"),
    ]
    assert exchange.get_state_hash() == before


def test_a_market_buy_needs_only_the_cost_of_its_fills(exchange):
    exchange.bob.sell(9, 100)
    assert get_fills(exchange.alice, exchange.alice.buy(500)) == [(9, 100)]


def test_the_original_does_not_count_against_its_replacement_or_amendment(exchange):
    alice = exchange.alice
    order = replace(alice, alice.buy(9, 100), 9, 105)
    amend(alice, order, price=110)
    assert expect_rejection(amend, alice, order, price=111).code == 2000
    assert alice.book() == [("Buy", 9, 110)]
    assert get_balance(alice)[1] == D("991.98")


def test_a_stop_reserves_nothing_and_is_checked_when_it_triggers(exchange):
    alice = exchange.alice
    order = alice.buy(20, **build_stop_fields(100))
    assert get_balance(alice)[1] == 0
    exchange.bob.sell(20, 101)
    exchange.trade_at(100)
    assert get_order_state(alice, order, "orderStatus", "cancelReason", "errorCode") == (
        "Stopped",
        "InjectionRejected",
        2000,
    )


def test_a_peg_without_funds_parks_reserves_nothing_and_enters_after_a_deposit(exchange):
    alice = exchange.alice
    exchange.bob.buy(1, 90)
    order = alice.buy(10, **build_peg_fields("BestBid"))
    exchange.bob.buy(1, 100)
    assert get_order_state(alice, order, "orderStatus") == "Parked"
    assert get_balance(alice)[1] == 0
    transfer(exchange, "deposit", 1, 2)
    assert get_order_state(alice, order, "price") == 100
    assert get_balance(alice)[2] == 0


def test_a_brackets_legs_share_one_reservation(exchange):
    alice = exchange.alice
    transfer(exchange, "withdraw", 1, 1000, asset="COIN")
    exchange.bob.sell(5, 100)
    alice.buy(5, 100, takeProfitPrice=110, stopLossPrice=90)
    assert get_balance(alice, "COIN") == (5, 5, 0)
    exchange.bob.buy(5, 89)
    exchange.trade_at(90)
    assert get_balance(alice, "COIN") == (0, 0, 0)
    assert alice.open_orders() == []


def test_an_auction_settles_at_its_price_and_frees_the_difference(exchange):
    call_admin(exchange, "startAuction")
    order = exchange.alice.buy(5, 110)
    exchange.bob.sell(9, 100)
    call_admin(exchange, "endAuction")
    assert get_final_status(exchange.alice, order) == ("Filled", None, 5)
    assert get_balance(exchange.alice) == (D("500.5"), 0, D("500.5"))


def test_fees_round_in_the_venues_favour_on_each_orders_running_total(new_exchange):
    coarse = build_spot(price_precision=0, quantity_precision=0, maker_fee_percent=-0.4, taker_fee_percent=0.4)
    options = build_money_options(coarse) | {
        "assets": [{"name": "USD", "precision": 0}, {"name": "COIN", "precision": 0}]
    }
    exchange = new_exchange(**options)
    maker = exchange.bob.sell(4, 100, displayQuantity=1)
    taker = exchange.alice.buy(4, 100)
    assert select_fields(exchange.alice.get_reports(taker), "fee") == [1, 0, 1, 0]
    assert select_fields(exchange.bob.get_reports(maker)[1:], "fee") == [0, 0, -1, 0]
