"""One-cancels-the-other, one-triggers-the-other and brackets."""

from support.harness.config_file import build_instrument
from support.harness.peer import expect_rejection, select_fields
from support.harness.trading import (
    OCO,
    OTO,
    build_stop_fields,
    call_admin,
    get_fills,
    get_final_status,
    get_order_state,
    replace,
)

BRACKET = {"takeProfitPrice": 110, "stopLossPrice": 90}


def get_legs(peer):
    orders = [order for order in peer.open_orders() if "parentOrderId" in order]
    return select_fields(orders, "orderType", "remainingOpenQuantity")


def test_a_partial_fill_cancels_the_alternatives_even_in_the_same_sweep(exchange):
    alice = exchange.alice
    first, second, suspended = (
        alice.sell(1, 100, **OCO),
        alice.sell(1, 101, **OCO),
        alice.buy(1, **build_stop_fields(100), **OCO),
    )
    exchange.carol.sell(1, 102, **OCO)
    assert get_final_status(exchange.bob, exchange.bob.buy(2, 101, timeInForce="FOK")) == (
        "Stopped",
        "ImmediateOrder",
        0,
    )
    assert get_fills(exchange.bob, exchange.bob.buy(3, 102)) == [(1, 100), (1, 102)]
    assert get_final_status(alice, first) == ("Filled", None, 1)
    assert get_final_status(alice, second) == get_final_status(alice, suspended) == ("Cancelled", "OcoFilled", 0)


def test_a_filled_oco_group_cancels_new_members_for_a_day(exchange):
    exchange.alice.sell(2, 100, **OCO)
    exchange.bob.buy(1, 100)
    assert get_final_status(exchange.alice, exchange.alice.sell(1, 105, **OCO)) == ("Cancelled", "OcoFilled", 0)
    exchange.bob.buy(1, 100)
    exchange.restart(cleanly=True)
    exchange.advance(86_399)
    assert expect_rejection(exchange.alice.sell, 1, 105, **OTO | {"contingencyId": "pair"}).code == 3006
    exchange.advance(1)
    assert get_final_status(exchange.alice, exchange.alice.sell(1, 105, **OCO)) == ("Active", None, 0)


def test_alternatives_never_trade_with_each_other(new_exchange):
    alice = new_exchange(participants={"alice": {"stp_action": "None"}}).alice
    alice.sell(1, 100, **OCO)
    assert get_final_status(alice, alice.buy(1, 100, **OCO)) == ("Stopped", "STPIncomingOrder", 0)


def test_only_the_oldest_alternative_takes_part_in_an_uncrossing(exchange):
    alice = exchange.alice
    call_admin(exchange, "startAuction")
    oldest, newer = alice.sell(1, 105, **OCO), alice.sell(1, 99, **OCO)
    exchange.bob.buy(1, 100)
    call_admin(exchange, "endAuction")
    assert get_order_state(alice, newer, "lastFilledPrice", "makerTaker", "tradingMode") == (100, "Taker", "CT")
    assert get_final_status(alice, oldest) == ("Cancelled", "OcoFilled", 0)


def test_later_orders_wait_until_the_trigger_order_is_wholly_filled(exchange):
    alice = exchange.alice
    first, later = alice.buy(2, 100, **OTO), alice.sell(2, 110, **OTO)
    replace(alice, first, 2, 101)
    exchange.bob.sell(1, 101)
    assert get_order_state(alice, later, "orderStatus") == "Suspended"
    exchange.bob.sell(1, 101)
    alice.sell(1, 111, **OTO)
    assert alice.book() == [("Sell", 2, 110), ("Sell", 1, 111)]


def test_an_oto_trigger_orders_cancel_cancels_suspended_and_later_orders(exchange):
    alice = exchange.alice
    first, suspended = alice.buy(2, 100, **OTO), alice.sell(2, 110, **OTO)
    alice.cancel(first)
    late = alice.sell(2, 110, **OTO)
    assert get_final_status(alice, suspended) == get_final_status(alice, late) == ("Cancelled", "TriggerCancelled", 0)


def test_a_brackets_legs_grow_with_the_entry_shrink_together_and_outlive_it(exchange):
    alice, bob = exchange.alice, exchange.bob
    entry = alice.buy(10, 100, **BRACKET)
    bob.sell(2, 100)
    assert select_fields(
        alice.open_orders()[1:], "parentOrderId", "mpOrderId", "side", "timeInForce", "price", "stopPrice"
    ) == [
        (entry, None, "Sell", "GTC", 110, None),
        (entry, None, "Sell", "IOC", None, 90),
    ]
    exchange.restart(cleanly=True)
    alice, bob = exchange.alice, exchange.bob
    bob.sell(3, 100)
    alice.cancel(entry)
    assert get_legs(alice) == [("Limit", 5), ("Stop", 5)]
    bob.buy(1, 110)
    assert get_legs(alice) == [("Limit", 4), ("Stop", 4)]
    bob.buy(9, 89)
    exchange.trade_at(90)
    assert get_legs(alice) == []
    assert bob.book() == [("Buy", 5, 89)]


def test_legs_are_exempt_from_band_depth_post_only_and_order_count(new_exchange):
    strict = build_instrument(reference_price=100, price_band_percent=5, max_depth=1, post_only=True)
    exchange = new_exchange([strict], {"alice": {"max_open_orders": 1}})
    call_admin(exchange, "startAuction")
    exchange.alice.buy(1, 100, postOnly=True, **BRACKET)
    exchange.bob.sell(2, 100, postOnly=True)
    call_admin(exchange, "endAuction")
    assert get_legs(exchange.alice) == [("Limit", 1), ("Stop", 1)]
    assert exchange.bob.book() == [("Sell", 1, 100), ("Sell", 1, 110)]


def test_legs_wait_for_continuous_trading(new_exchange):
    breaker = {"percent": 5, "action": "auction", "seconds": 60}
    exchange = new_exchange([build_instrument(reference_price=90, circuit_breaker=breaker)])
    exchange.bob.sell(1, 100)
    exchange.alice.buy(1, 100, **BRACKET)
    assert select_fields(exchange.alice.open_orders(), "orderStatus") == ["Suspended"] * 2
    exchange.advance(60)
    assert exchange.bob.book() == [("Sell", 1, 110)]
