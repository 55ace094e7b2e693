import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import select_fields
from support.harness.trading import (
    amend,
    build_expiry_fields,
    build_peg_fields,
    call_admin,
    get_fills,
    get_final_status,
    get_order_state,
)


def get_status_and_price(peer, order):
    return get_order_state(peer, order, "orderStatus", "price")


def test_pegs_are_not_reference_prices_for_each_other(exchange):
    alice, bob = exchange.alice, exchange.bob
    bid = bob.buy(1, 100)
    pegs = [alice.buy(1, **build_peg_fields("BestBid")) for _ in range(2)]
    bob.cancel(bid)
    assert [get_status_and_price(alice, order_id) for order_id in pegs] == [("Parked", None)] * 2
    assert bob.book() == []


def test_a_peg_parks_without_a_displayed_reference_and_enters_when_one_comes(exchange):
    alice, bob = exchange.alice, exchange.bob
    bob.sell(1, 100, displayQuantity=0)
    order = alice.sell(1, **build_peg_fields("BestAsk", 2))
    bob.sell(1, 105)
    bob.sell(1, 104)
    assert select_fields(alice.get_reports(order), "messageType", "orderStatus", "price", "lostPriority") == [
        ("Suspended", "Parked", None, None),
        ("Add", "Active", 107, None),
        ("Modified", "Active", 106, True),
    ]


def test_mid_rounds_up_for_a_buy_and_down_for_a_sell_before_the_offset(new_exchange):
    exchange = new_exchange([build_instrument(tick_size=1)])
    exchange.bob.buy(1, 100)
    exchange.bob.sell(1, 105)
    buy, sell = (
        exchange.alice.buy(1, **build_peg_fields("Mid", 1)),
        exchange.alice.sell(1, **build_peg_fields("Mid", 1)),
    )
    assert [get_status_and_price(exchange.alice, order_id) for order_id in (buy, sell)] == [
        ("Active", 102),
        ("Active", 103),
    ]


def test_all_moving_pegs_leave_before_any_enters_and_enter_oldest_first(exchange):
    exchange.bob.buy(1, 90)
    ask = exchange.bob.sell(1, 110)
    exchange.bob.sell(1, 130)
    exchange.alice.buy(2, **build_peg_fields("Mid", 1))
    exchange.carol.sell(3, **build_peg_fields("Mid", 1))
    exchange.dave.buy(4, **build_peg_fields("Mid", 1))
    exchange.bob.cancel(ask)
    assert exchange.bob.book() == [("Buy", 2, 109), ("Buy", 4, 109), ("Buy", 1, 90), ("Sell", 3, 111), ("Sell", 1, 130)]


def test_a_moving_peg_can_trade_with_a_hidden_order(exchange):
    exchange.bob.buy(1, 90)
    exchange.bob.sell(1, 110)
    exchange.bob.sell(1, 101, displayQuantity=0)
    order = exchange.alice.buy(1, **build_peg_fields("Mid", 1))
    exchange.carol.buy(1, 96)
    assert get_fills(exchange.alice, order) == [(1, 101)]


@pytest.mark.parametrize("reason", ["no reference", "below the minimum", "above the maximum"])
def test_an_unpriced_peg_parks_or_is_cancelled_as_requested(new_exchange, reason):
    exchange = new_exchange([build_instrument(min_price=95, max_price=105)])
    alice = exchange.alice
    if reason != "no reference":
        exchange.bob.buy(1, 99)
        exchange.bob.sell(1, 101)
    side = "Sell" if reason == "above the maximum" else "Buy"
    assert get_status_and_price(alice, alice.place(side, 1, **build_peg_fields("Mid", 6))) == ("Parked", None)
    assert get_final_status(alice, alice.place(side, 1, **build_peg_fields("Mid", 6, whenUnpriced="Cancel"))) == (
        "Stopped",
        "PegUnpriced",
        0,
    )


def test_a_peg_that_can_no_longer_be_repriced_parks_or_is_rejected(new_exchange):
    exchange = new_exchange([build_instrument(min_price=95)])
    alice = exchange.alice
    best = exchange.bob.buy(1, 100)
    exchange.bob.buy(1, 96)
    parked, rejected = (
        alice.buy(1, **build_peg_fields("BestBid", 2)),
        alice.buy(1, **build_peg_fields("BestBid", 2, whenUnpriced="Cancel")),
    )
    exchange.bob.cancel(best)
    assert get_status_and_price(alice, parked) == ("Parked", None)
    assert get_final_status(alice, rejected) == ("Rejected", "PegUnpriced", 0)


def test_pegs_are_parked_during_an_auction_and_repriced_after_it(exchange):
    alice = exchange.alice
    exchange.bob.buy(1, 100)
    early = alice.buy(1, **build_peg_fields("BestBid"))
    call_admin(exchange, "startAuction")
    late = alice.buy(1, **build_peg_fields("BestBid", 1))
    exchange.bob.buy(1, 98)
    exchange.carol.sell(1, 99)
    assert [get_status_and_price(alice, order_id) for order_id in (early, late)] == [("Parked", None)] * 2
    exchange.restart(cleanly=True)
    call_admin(exchange, "endAuction")
    assert [get_status_and_price(exchange.alice, order_id) for order_id in (early, late)] == [
        ("Active", 98),
        ("Active", 97),
    ]


def test_a_parked_peg_never_matches_and_can_be_amended_cancelled_or_expire(exchange):
    alice = exchange.alice
    amended, cancelled, expiring = (
        alice.buy(1, **build_peg_fields("BestBid"), **fields) for fields in ({}, {}, build_expiry_fields(5))
    )
    assert get_fills(exchange.bob, exchange.bob.sell(1)) == []
    amend(alice, amended, pegOffset=3, quantity=2)
    alice.cancel(cancelled)
    exchange.advance(5)
    assert select_fields(alice.open_orders(), "orderId", "orderStatus", "status") == [(amended, "Parked", "Suspended")]
    assert get_final_status(alice, expiring) == ("Expired", "Expiration", 0)
    exchange.bob.buy(1, 100)
    assert alice.book() == [("Buy", 1, 100), ("Buy", 2, 97)]
    amend(alice, amended, pegOffset=1)
    assert alice.book() == [("Buy", 1, 100), ("Buy", 2, 99)]
