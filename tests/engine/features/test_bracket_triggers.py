"""The signals that a bracket's legs watch, and amending a bracket or a trigger signal."""

import pytest

from orderwire.engine.queries import lookups
from orderwire.protocol.errors import Code
from support.harness.config_file import IDS
from support.harness.margin_venue import MarginVenue, expect_rejection
from support.harness.trading import build_perpetual


@pytest.fixture
def venue():
    return MarginVenue(build_perpetual())


def amend_order(venue, order_id, **fields):
    venue.send("amendOrder", "alice", instrument="BTC", orderId=order_id, **fields)


def get_orders(venue):
    return lookups.list_open_orders_on(venue.driver.venue, IDS["alice"], frozenset({1}))


def get_legs(venue):
    """Returns each leg's type, open quantity and trigger or limit price, in whole units."""
    legs = [order for order in get_orders(venue) if order.terms and order.terms.parent_order_id]
    return sorted(
        (leg.order_type, leg.leaves_quantity // 10**4, (leg.terms.stop_price or leg.price) // 100) for leg in legs
    )


@pytest.mark.parametrize("signal", ["Mark", "Index"])
@pytest.mark.parametrize("price", [94, 106])
def test_legs_watch_their_signal_and_ignore_trades(venue, signal, price):
    venue.set_prices(index=100, mark=100)
    venue.place("bob", "Sell", 2, 100)
    signals = {"takeProfitTriggerSignal": signal, "stopLossTriggerSignal": signal}
    venue.place("alice", "Buy", 2, 100, takeProfitPrice=105, stopLossPrice=95, **signals)
    venue.trade("carol", "bob", 1, price)
    assert get_legs(venue) == [("MIT", 2, 105), ("Stop", 2, 95)]
    venue.place("bob", "Buy", 2, price)
    venue.set_prices(**{signal.lower(): price})
    assert venue.get_position("alice") == 0
    assert get_legs(venue) == []


def test_a_take_profit_with_a_limit_rests_once_triggered_and_shrinks_the_stop_loss(venue):
    venue.place("bob", "Sell", 3, 100)
    take_profit = {"takeProfitPrice": 103, "takeProfitTriggerSignal": "Mark", "takeProfitLimitPrice": 104}
    venue.place("alice", "Buy", 3, 100, stopLossPrice=95, **take_profit)
    venue.place("bob", "Buy", 1, 104)
    assert venue.get_position("alice") == 3
    venue.set_prices(mark=103)
    assert venue.get_position("alice") == 2
    assert get_legs(venue) == [("LIT", 2, 103), ("Stop", 2, 95)]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"stopLossTriggerSignal": "Mark"}, "only with stopLossPrice"),
        ({"takeProfitTriggerSignal": "Mark"}, "only with takeProfitPrice"),
        ({"takeProfitPrice": 105, "takeProfitLimitPrice": 105}, "only with takeProfitTriggerSignal"),
        ({"stopLossPrice": 95, "stopLossTriggerSignal": "Index"}, "No index price"),
        ({"stopLossPrice": 101}, "wrong side"),
        ({"triggerSignal": "Mark"}, "has no trigger"),
    ],
)
def test_an_order_and_an_amend_are_rejected_alike(venue, fields, message):
    order_id = venue.place("alice", "Buy", 1, 100)
    assert message in expect_rejection(venue.place, "alice", "Buy", 1, 100, **fields).message
    assert message in expect_rejection(amend_order, venue, order_id, **fields).message
    assert [order.terms for order in get_orders(venue)] == [None]


def test_a_stop_loss_added_to_a_resting_order_keeps_its_priority_and_covers_earlier_fills(venue):
    order_id = venue.place("alice", "Buy", 5, 100)
    venue.place("carol", "Buy", 5, 100)
    venue.place("bob", "Sell", 2, 100)
    amend_order(venue, order_id, stopLossPrice=95)
    assert get_legs(venue) == [("Stop", 2, 95)]
    assert expect_rejection(amend_order, venue, order_id, stopLossPrice=95).code == Code.NOTHING_TO_AMEND
    venue.place("bob", "Sell", 3, 100)
    assert get_legs(venue) == [("Stop", 5, 95)]


def test_a_changed_leg_is_replaced_with_the_quantity_that_is_still_protected(venue):
    order_id = venue.place("alice", "Buy", 5, 100, takeProfitPrice=105)
    venue.place("bob", "Sell", 3, 100)
    venue.place("bob", "Buy", 1, 105)
    amend_order(venue, order_id, takeProfitPrice=107, stopLossPrice=95)
    assert get_legs(venue) == [("Limit", 2, 107), ("Stop", 2, 95)]
    venue.place("bob", "Sell", 2, 101)
    amend_order(venue, order_id, price=101, stopLossPrice=96)
    assert get_legs(venue) == [("Limit", 4, 107), ("Stop", 4, 96)]
    leg_id = get_orders(venue)[0].order_id
    assert "leg" in expect_rejection(amend_order, venue, leg_id, stopLossPrice=120).message


def test_a_leg_added_after_the_legs_were_cancelled_covers_what_they_have_not_closed(venue):
    order_id = venue.place("alice", "Buy", 5, 100, takeProfitPrice=105)
    venue.place("bob", "Sell", 3, 100)
    venue.place("bob", "Buy", 1, 105)
    venue.send("cancelOrder", "alice", instrument="BTC", orderId=get_orders(venue)[-1].order_id)
    venue.driver.restart()
    amend_order(venue, order_id, stopLossPrice=95)
    assert get_legs(venue) == [("Stop", 2, 95)]


def test_an_amend_changes_the_legs_that_a_replaced_entry_has_inherited(venue):
    order_id = venue.place("alice", "Buy", 5, 100, stopLossPrice=95)
    venue.place("bob", "Sell", 2, 100)
    venue.send("replaceOrder", "alice", instrument="BTC", orderId=order_id, quantity=3, price=99)
    amend_order(venue, get_orders(venue)[-1].order_id, stopLossPrice=97)
    venue.place("bob", "Sell", 3, 99)
    assert get_legs(venue) == [("Stop", 5, 97)]


def test_an_amended_stop_watches_only_its_new_signal(venue):
    venue.trade("alice", "bob", 2)
    order_id = venue.place("alice", "Sell", 2, orderType="Stop", stopPrice=95)
    assert expect_rejection(amend_order, venue, order_id, triggerSignal="Last").code == Code.NOTHING_TO_AMEND
    assert expect_rejection(amend_order, venue, order_id, triggerSignal="Index").code == Code.NO_SIGNAL_PRICE
    amend_order(venue, order_id, triggerSignal="Mark")
    venue.trade("carol", "bob", 1, 94)
    venue.place("bob", "Buy", 2, 94)
    assert venue.get_position("alice") == 2
    amend_order(venue, order_id, triggerSignal="Last")
    assert venue.get_position("alice") == 0


def test_a_trailing_stop_restarts_from_its_new_signal(venue):
    venue.trade("alice", "bob", 1, 104)
    trailing = {"orderType": "TrailingStop", "trailingDeviation": 2, "trailingUnit": "QuoteCurrency"}
    amend_order(venue, venue.place("alice", "Sell", 1, **trailing), triggerSignal="Mark")
    assert [(order.status, order.terms.stop_price) for order in get_orders(venue)] == [("Suspended", 9800)]


def test_reject_if_triggered_rejects_only_a_trigger_that_is_met(venue):
    venue.trade("alice", "bob", 1)
    stop = {"orderType": "Stop", "rejectIfTriggered": True}
    assert expect_rejection(venue.place, "alice", "Sell", 1, stopPrice=100, **stop).code == Code.ALREADY_TRIGGERED
    order_id = venue.place("alice", "Sell", 1, stopPrice=99, **stop)
    venue.set_prices(mark=98)
    rejection = expect_rejection(amend_order, venue, order_id, triggerSignal="Mark", rejectIfTriggered=True)
    assert rejection.message == "The price has already fallen to the trigger"
    assert len(get_orders(venue)) == 1
