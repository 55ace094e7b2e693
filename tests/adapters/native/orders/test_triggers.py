"""Take-profits, trailing stops, signals and limit offsets."""

from decimal import Decimal

import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import select_fields
from support.harness.trading import (
    amend,
    build_stop_fields,
    build_stop_limit_fields,
    build_trailing_fields,
    call_admin,
    get_fills,
    get_final_status,
    get_order_state,
)


def get_stop_prices(peer):
    return select_fields(peer.open_orders(), "stopPrice")


def test_a_take_profit_mirrors_a_stop(exchange):
    alice = exchange.alice
    exchange.trade_at(100)
    buy, sell = (
        alice.buy(1, **build_stop_fields(95, orderType="MIT")),
        alice.sell(1, 120, **build_stop_fields(105, orderType="LIT")),
    )
    exchange.trade_at("104.99")
    exchange.trade_at("95.01")
    assert select_fields(alice.open_orders(), "orderStatus") == ["Suspended"] * 2
    exchange.bob.sell(1, 110)
    exchange.trade_at(95)
    exchange.trade_at(105)
    assert get_fills(alice, buy) == [(1, 110)]
    assert get_order_state(alice, sell, "messageType", "orderType", "price") == ("Add", "LIT", 120)


@pytest.mark.parametrize("signal", [None, "Last", "Mark", "Index"])
def test_an_order_watches_only_its_own_signal(exchange, signal):
    call_admin(exchange, "setPrices", indexPrice=100)
    order = exchange.alice.buy(1, 50, **build_stop_limit_fields(105, triggerSignal=signal))
    moves = {
        "Last": lambda: exchange.trade_at(105),
        "Mark": lambda: call_admin(exchange, "setPrices", markPrice=105),
        "Index": lambda: call_admin(exchange, "setPrices", indexPrice=105, markPrice=100),
    }
    move_signal = moves.pop(signal or "Last")
    for move in moves.values():
        move()
    assert get_order_state(exchange.alice, order, "orderStatus") == "Suspended"
    move_signal()
    assert get_order_state(exchange.alice, order, "orderStatus") == "Active"


def test_a_stop_that_the_mark_triggers_during_a_halt_enters_when_trading_resumes(exchange):
    call_admin(exchange, "setPrices", markPrice=100)
    exchange.bob.buy(1, 90)
    order = exchange.alice.sell(1, **build_stop_fields(95, triggerSignal="Mark"))
    call_admin(exchange, "halt")
    call_admin(exchange, "setPrices", markPrice=95)
    call_admin(exchange, "setPrices", markPrice=100)
    exchange.restart(cleanly=True)
    assert get_fills(exchange.alice, order) == []
    call_admin(exchange, "resume")
    assert get_fills(exchange.alice, order) == [(1, 90)]


def test_each_trailing_stop_follows_the_best_price_since_its_own_entry(exchange):
    exchange.trade_at(100)
    exchange.alice.sell(1, **build_trailing_fields(10))
    exchange.trade_at(95)
    exchange.alice.sell(1, **build_trailing_fields(10))
    exchange.alice.buy(1, **build_trailing_fields(20))
    exchange.trade_at(98)
    assert get_stop_prices(exchange.alice) == [90, 88, 115]
    exchange.restart(cleanly=True)
    exchange.trade_at(93)
    exchange.trade_at(104)
    assert get_stop_prices(exchange.alice) == [94, 94, 113]
    exchange.trade_at(94)
    assert get_stop_prices(exchange.alice) == [113]


def test_a_percentage_trail_is_rounded_to_a_tick_away_from_the_signal(new_exchange):
    exchange = new_exchange([build_instrument(tick_size=0.5)])
    exchange.trade_at(101)
    for side in ("Sell", "Buy"):
        exchange.alice.place(side, 1, **build_trailing_fields(1, "Percent"))
    assert get_stop_prices(exchange.alice) == [Decimal("99.5"), Decimal("102.5")]


def test_a_trailing_stop_is_inactive_until_its_activation_price(exchange):
    exchange.trade_at(100)
    order = exchange.alice.sell(1, **build_trailing_fields(2, activationPrice=110))
    exchange.trade_at(90)
    assert get_stop_prices(exchange.alice) == [None]
    exchange.trade_at(111)
    assert get_stop_prices(exchange.alice) == [109]
    exchange.bob.buy(1, 100)
    exchange.trade_at(109)
    assert get_order_state(exchange.alice, order, "orderStatus", "stopPrice") == ("Filled", 109)


def test_an_amended_trail_keeps_its_best_price_and_triggers_if_it_is_now_met(exchange):
    exchange.trade_at(100)
    order = exchange.alice.sell(1, **build_trailing_fields(10))
    exchange.trade_at(96)
    amend(exchange.alice, order, trailingDeviation=5)
    assert get_stop_prices(exchange.alice) == [95]
    amend(exchange.alice, order, trailingDeviation=4)
    assert get_final_status(exchange.alice, order) == ("Stopped", "ImmediateOrder", 0)


@pytest.mark.parametrize(
    ("fields", "offset", "unit", "price"),
    [
        (build_stop_fields(95), -2, "QuoteCurrency", 93),
        (build_stop_fields(95), -1, "Percent", Decimal("94.5")),
        (build_stop_fields(95), 1, "Percent", Decimal("95.5")),
        (build_trailing_fields(4), 3, "QuoteCurrency", 99),
    ],
)
def test_a_limit_offset_counts_from_the_trigger_price_and_rounds_toward_it(new_exchange, fields, offset, unit, price):
    exchange = new_exchange([build_instrument(tick_size=0.5)])
    exchange.trade_at(100)
    exchange.alice.sell(1, **fields, limitPriceOffset=offset, limitPriceOffsetUnit=unit, timeInForce="GTC")
    exchange.trade_at(90)
    assert exchange.alice.book() == [("Sell", 1, price)]
