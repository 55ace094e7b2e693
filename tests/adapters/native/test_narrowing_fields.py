"""An Exberry field that restricts a request's scope is applied or rejected, never ignored."""

import pytest

from support.harness.config_file import IDS
from support.harness.peer import build_order_fields, expect_rejection

PARTIES = [{"id": "a", "source": "P", "role": 24}]


def test_naming_another_participant_cancels_nobodys_orders(exchange):
    alice = exchange.alice
    alice.buy(1, 100)
    exchange.bob.buy(1, 99)
    for name, fields in (("massCancel", {"instrument": "BTC"}), ("cancelAllAfter", {"timeout": 1})):
        rejection = expect_rejection(alice.call, name, mpId=IDS["bob"], **fields)
        assert rejection.code == 1001
        assert rejection.message.partition(":")[0] == "Wrong mpId"
    assert alice.call("massCancel", instrument="BTC", mpId=IDS["alice"]) == {"numberOfOrders": 1}
    assert exchange.restart().alice.book() == [("Buy", 1, 99)]


def test_a_mass_cancel_takes_orders_only_if_they_are_among_its_entities(exchange):
    alice = exchange.alice
    alice.buy(1, 100)
    for entities in (["Quote"], ["RFQ", "AllegedTrade"], []):
        for scope in ({"instrument": "BTC"}, {"targetScope": "All"}):
            assert alice.call("massCancel", targetEntities=entities, **scope)["numberOfOrders"] == 0
    for entities in (["Orders"], "Quote"):
        assert expect_rejection(alice.call, "massCancel", instrument="BTC", targetEntities=entities).code == 1001
    assert expect_rejection(alice.call, "massCancel", targetScope="Instrument").code == 1103

    alice = exchange.restart().alice
    assert alice.book() == [("Buy", 1, 100)]
    response = alice.call("massCancel", instrument="BTC", targetScope="Instrument", targetEntities=["Quote", "Order"])
    assert response == {"numberOfOrders": 1, "numberOfQuotes": 0}


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("placeOrder", {"instructions": ["PostOnly"]}),
        ("replaceOrder", {"stopPrice": 1}),
        ("modifyOrder", {"displayQuantity": 1}),
        ("admin/massCancel", {"targetParties": PARTIES, "targetEntities": ["Quote"]}),
        ("history/orders", {"parties": PARTIES, "side": "Buy", "updatedFrom": "2027-01-05"}),
        ("history/orders", {"status": "Active", "orderBy": {"field": "price", "direction": "Asc"}}),
        ("history/trades", {"trackingNumber": 1, "side": "Buy"}),
        ("marketdata/instrumentList", {"calendarId": 1, "symbol": "BTC"}),
    ],
)
def test_a_field_that_is_not_supported_is_named_in_a_rejection(venue, name, fields):
    order_id = venue.operator.buy(5, 100)
    order = {"instrument": "BTC", "orderId": order_id, "quantity": 2}
    by_name = {
        "placeOrder": build_order_fields("Buy", 1, 99),
        "replaceOrder": {**order, "price": 99},
        "modifyOrder": order,
    }
    base_fields = by_name.get(name, {})
    before = venue.get_state_hash()
    for field, value in fields.items():
        rejection = expect_rejection(venue.operator.call, name, **base_fields, **{field: value})
        assert rejection.message.partition(":")[0] == f"Wrong {field}"
        assert rejection.details["hint"]
    assert venue.get_state_hash() == before


def test_a_replacement_keeps_the_terms_that_it_was_given_after_a_crash(exchange):
    new_terms = {"displayQuantity": 2, "stpAction": "CancelBothOrders"}
    order = {"instrument": "BTC", "orderId": exchange.alice.buy(5, 100), "quantity": 5, "price": 99}
    new_id = exchange.alice.call("replaceOrder", **order, **new_terms)["newOrderId"]
    alice = exchange.restart().alice
    assert alice.book() == [("Buy", 2, 99)]
    assert alice.get_latest_report(new_id).items() >= new_terms.items()


def test_null_and_an_empty_list_narrow_nothing(venue):
    venue.alice.buy(1, 100, instructions=[], expiryDay=None)
    assert venue.alice.book() == [("Buy", 1, 100)]


def test_trade_history_applies_the_kinds_of_trade(exchange):
    exchange.trade_at(100)

    def count_trades(**filters):
        return exchange.operator.call("history/trades", allParticipants=True, **filters)["count"]

    assert count_trades(actionTypes=["TradeCancel"]) == count_trades(multiLegReportingTypes=["IndividualLeg"]) == 0
    assert count_trades(actionTypes=["MatchedTrade", "TradeReport"], multiLegReportingTypes=[]) == 2
    assert count_trades(orderBy={"field": "timestamp", "direction": "Desc"}) == 2
