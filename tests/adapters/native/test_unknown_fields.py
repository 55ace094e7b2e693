"""An unknown field that could change a request's meaning is rejected, and any other is ignored."""

import json
import re

import pytest
from msgspec import Raw

from orderwire.protocol.decoding import RequestDecoder
from orderwire.protocol.errors import Rejection
from orderwire.server.adapters.native.routes import ROUTES
from orderwire.server.gateway.auth.policy import POLICIES
from support.harness.peer import build_login_fields, build_order_fields, expect_rejection, get_qualifier

ORDER = build_order_fields("Buy", 1, 99)
NAMED_ORDER = {"instrument": "BTC", "orderId": 1}
PARTY = {"id": "a", "source": "D", "role": 24}
REQUEST_TYPES = {route.request_type for route in ROUTES if route.decoder is not None}


def get_rejection(request_type, fields):
    with pytest.raises(Rejection) as caught:
        RequestDecoder(request_type).decode(Raw(json.dumps(fields).encode()))
    return caught.value


def test_every_field_is_rejected_in_another_case_or_with_underscores():
    for request_type in REQUEST_TYPES:
        for name in request_type.__struct_encode_fields__:
            snake_case_name = re.sub("[A-Z]", lambda match: f"_{match[0].lower()}", name)
            for spelling in {name.lower(), name.upper(), name[0].upper() + name[1:], snake_case_name} - {name}:
                rejection = get_rejection(request_type, {spelling: 1})
                assert (rejection.code, rejection.message) == (1001, f"Wrong {spelling}: unknown field")
                assert rejection.details["hint"].endswith(name)


def test_every_operator_request_rejects_any_unknown_field():
    for request_type in REQUEST_TYPES:
        if POLICIES[request_type].access == "operate":
            assert get_rejection(request_type, {"xyzzy": []}).message == "Wrong xyzzy: unknown field"


@pytest.mark.parametrize(
    ("name", "fields", "field_name"),
    [
        ("admin/massCancel", {"symbol": "ETH"}, "symbol"),
        ("admin/massCancel", {"targetEntities": []}, "targetEntities"),
        ("admin/close", {"symbol": "ETH"}, "symbol"),
        ("admin/disrupt", {"mpId": 1, "overloadPercnt": 5}, "overloadPercnt"),
        ("massCancel", {"instrument": "BTC", "side": "Sell"}, "side"),
        ("massCancel", {"instrument": "BTC", "targetParties": [{**PARTY, "desk": 1}]}, "targetParties.desk"),
        ("cancelAllAfter", {"timeout": 1, "instrumnt": "ETH"}, "instrumnt"),
        ("placeOrder", {**ORDER, "reduce_only": True}, "reduce_only"),
        ("placeOrder", {**ORDER, "post_only": True}, "post_only"),
        ("placeOrder", {**ORDER, "triggerPrice": 101}, "triggerPrice"),
        ("placeOrder", {**ORDER, "leverage": 2}, "leverage"),
        ("placeOrder", {**ORDER, "mpId": 2}, "mpId"),
        ("placeOrder", {**ORDER, "parties": [PARTY, {**PARTY, "Role": 1}]}, "parties.Role"),
        ("amendOrder", {**NAMED_ORDER, "price": 98, "reduceOnly": True}, "reduceOnly"),
        ("modifyOrder", {**NAMED_ORDER, "quantity": 1, "price": 98}, "price"),
        ("replaceOrder", {**NAMED_ORDER, "quantity": 1, "price": 98, "postOnly": True}, "postOnly"),
        ("cancelOrder", {**NAMED_ORDER, "quantity": 1}, "quantity"),
        ("cancelOrder", {**NAMED_ORDER, "process_before": 1}, "process_before"),
        ("massOrderStatus", {"instrument": "ETH"}, "instrument"),
        ("orderBookDepth", {"symbol": "ETH"}, "symbol"),
        ("executionReports", {"tracking_number": 0}, "tracking_number"),
        ("history/orders", {"orderBy": {"field": "createdAt", "Direction": "Asc"}}, "orderBy.Direction"),
        ("createSession", {**build_login_fields("operator"), "cancel_on_disconnect": True}, "cancel_on_disconnect"),
    ],
)
def test_a_field_that_would_change_the_request_is_named_and_nothing_happens(venue, name, fields, field_name):
    venue.operator.buy(5, 100)
    state_hash = venue.get_state_hash()
    rejection = expect_rejection(venue.operator.call, name, **fields)
    assert rejection.code == 1001
    assert rejection.message.partition(":")[0] == f"Wrong {field_name}"
    assert venue.get_state_hash() == state_hash


@pytest.mark.parametrize(
    ("name", "envelope", "field_name"),
    [
        ("admin/massCancel", {"D": {"instrument": "ETH"}}, "D"),
        ("admin/massCancel", {"params": {"instrument": "ETH"}}, "params"),
        ("admin/massCancel", {"d": {}, "instrument": "ETH"}, "instrument"),
        ("admin/massCancel", {"d": {}, "symbol": "ETH"}, "symbol"),
        ("placeOrder", {"d": ORDER, "postOnly": True}, "postOnly"),
        ("executionReports", {"Sig": 3}, "Sig"),
    ],
)
def test_a_misplaced_field_of_the_envelope_is_rejected(venue, name, envelope, field_name):
    venue.alice.buy(1, 100)
    venue.operator.socket.send(json.dumps({"q": get_qualifier(name), "sid": 1, **envelope}))
    rejection = expect_rejection(venue.operator.collect, 1)
    assert rejection.code == 1001
    assert rejection.message.partition(":")[0] == f"Wrong {field_name}"
    assert venue.alice.book() == [("Buy", 1, 100)]


def test_fields_that_change_nothing_are_ignored_and_the_journal_replays(exchange):
    alice = exchange.alice
    order_id = alice.buy(1, 100, strategy="grid", timestamp=1, post_only=None, parties=[{**PARTY, "desk": 1}])
    assert alice.get_latest_report(order_id)["parties"] == [PARTY]
    body = {"instrument": "BTC", "orderId": order_id, "side": "Buy", "price": 100}
    alice.socket.send(json.dumps({"q": get_qualifier("cancelOrder"), "sid": 1, "token": "abc", "d": body}))
    assert alice.collect(1) == [{"orderId": order_id}]
    assert exchange.restart().alice.get_latest_report(order_id)["orderStatus"] == "Cancelled"
