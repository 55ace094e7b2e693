"""Limits on the liquidity that an order takes: time in force, post-only, minimum quantity and price protection."""

from decimal import Decimal

from support.harness.config_file import build_instrument
from support.harness.peer import expect_rejection
from support.harness.trading import (
    START,
    amend,
    build_peg_fields,
    build_stop_fields,
    build_stop_limit_fields,
    call_admin,
    get_fills,
    get_final_status,
    get_order_state,
)


def test_the_unfilled_part_of_an_immediate_order_is_cancelled(exchange):
    alice, bob = exchange.alice, exchange.bob
    assert get_final_status(alice, alice.buy(1, 100, timeInForce="IOC")) == ("Stopped", "ImmediateOrder", 0)
    bob.sell(3, 100)
    assert get_final_status(alice, alice.buy(4, 100, timeInForce="FOK")) == ("Stopped", "ImmediateOrder", 0)
    assert get_final_status(alice, alice.buy(4, 100, timeInForce="IOC")) == ("PartiallyFilled", "ImmediateOrder", 3)
    bob.sell(3, 100)
    assert get_final_status(alice, alice.buy(4)) == ("PartiallyFilled", "ImmediateOrder", 3)
    assert alice.book() == []


def test_a_post_only_order_that_crosses_anything_is_stopped(exchange):
    alice, bob = exchange.alice, exchange.bob
    bob.sell(1, 100, displayQuantity=0)
    assert get_final_status(alice, alice.buy(1, 100, postOnly=True)) == ("Stopped", "PostOnlyWouldMatch", 0)
    assert get_final_status(bob, bob.buy(1, 100, postOnly=True)) == ("Stopped", "PostOnlyWouldMatch", 0)
    assert get_final_status(alice, alice.buy(1, 99, postOnly=True)) == ("Active", None, 0)


def test_a_post_only_stop_is_checked_when_it_triggers(exchange):
    order = exchange.alice.buy(1, 106, **build_stop_limit_fields(105), postOnly=True)
    exchange.bob.sell(1, 106)
    exchange.trade_at(105)
    assert get_final_status(exchange.alice, order) == ("Stopped", "PostOnlyWouldMatch", 0)


def test_a_post_only_order_takes_part_in_an_auction(exchange):
    call_admin(exchange, "startAuction")
    exchange.bob.sell(1, 100)
    order = exchange.alice.buy(1, 100, postOnly=True)
    call_admin(exchange, "endAuction")
    assert get_fills(exchange.alice, order) == [(1, 100)]


def test_a_post_only_market_takes_post_only_orders(new_exchange):
    alice = new_exchange([build_instrument(post_only=True)]).alice
    alice.buy(1, 100, postOnly=True)
    assert expect_rejection(alice.buy, 1, 100).code == 3004
    assert alice.book() == [("Buy", 1, 100)]


def test_a_minimum_quantity_counts_hidden_quantity_but_not_the_senders(exchange):
    alice, bob = exchange.alice, exchange.bob
    bob.sell(4, 100, displayQuantity=1)
    alice.sell(5, 101)
    assert get_final_status(alice, alice.buy(9, 101, timeInForce="IOC", minQuantity=5)) == (
        "Stopped",
        "STPIncomingOrder",
        0,
    )
    assert get_final_status(alice, alice.buy(9, 100, timeInForce="IOC", minQuantity=5)) == (
        "Stopped",
        "ImmediateOrder",
        0,
    )
    assert get_order_state(alice, alice.buy(9, 100, timeInForce="IOC", minQuantity=4), "filledQuantity") == 4


def test_an_orders_price_protection_overrides_the_instruments(new_exchange):
    exchange = new_exchange([build_instrument(price_protection_percent=1)])
    alice = exchange.alice
    for price in (100, 101, "101.01", 104, 107):
        exchange.bob.sell(1, price)
    assert get_fills(alice, alice.buy(9)) == [(1, 100), (1, 101)]
    assert get_fills(alice, alice.buy(9, priceProtectionPercent=5)) == [(1, Decimal("101.01")), (1, 104)]


def test_an_order_at_its_deadline_is_in_time_and_keeps_its_labels(exchange):
    labels = {"metadata": "über", "accountId": -5, "parties": [{"id": "broker", "source": "D", "role": 1}]}
    order = exchange.alice.buy(1, "100.000000001", processBefore=START * 1000, noSuchInstruction=True, **labels)
    assert get_order_state(exchange.alice, order, "price", *labels) == (100, *labels.values())


def test_a_suspended_venue_takes_neither_orders_nor_amends(exchange):
    order = exchange.alice.buy(1, 100)
    exchange.operator.call("admin/halt")
    assert (
        expect_rejection(exchange.alice.buy, 1, 100).code
        == expect_rejection(amend, exchange.alice, order, price=99).code
        == 1018
    )


def test_suspended_orders_count_as_open_orders(new_exchange):
    alice = new_exchange(participants={"alice": {"max_open_orders": 2}}).alice
    alice.buy(1, **build_stop_fields(105))
    alice.buy(1, **build_peg_fields("BestBid"))
    rejection = expect_rejection(alice.buy, 1, 100)
    assert (rejection.code, rejection.message) == (3001, "Too many open orders")


def test_a_participant_has_at_most_a_hundred_pegs_and_a_hundred_icebergs(exchange):
    alice = exchange.alice
    for fields in (build_peg_fields("BestAsk"), {"price": 200, "displayQuantity": 1}):
        orders = [alice.sell(2, **fields) for _ in range(100)]
        assert expect_rejection(alice.sell, 2, **fields).code == 3001
        alice.cancel(orders[0])
        assert alice.sell(2, **fields) > orders[-1]
