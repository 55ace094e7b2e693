"""A request built in Python gets the same validation as one decoded from the wire."""

import itertools

import pytest
from msgspec import structs

from orderwire.protocol.decimals import parse_number
from orderwire.protocol.errors import Rejection
from orderwire.protocol.requests import BasicOrder, CancelOrder, PlaceOrder
from orderwire.protocol.scalars import Number
from orderwire.protocol.validation import _is_trivially_valid, _validate_by_round_trip, validate

ONE = parse_number("1")
ORDER = PlaceOrder(
    mp_order_id=1, order_type="Limit", side="Buy", instrument="BTC", quantity=ONE, price=ONE, time_in_force="GTC"
)


def test_a_valid_request_is_returned_equal_with_normalised_numbers():
    assert validate(ORDER) == validate(structs.replace(ORDER, price=Number((100, 2)))) == ORDER


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"side": "buy"}, "Wrong side"),
        ({"user_id": "bot-1"}, "Wrong userId"),
        ({"order_type": "Stop", "price": None, "time_in_force": "IOC"}, "Missing fields: stopPrice"),
        ({"price": 1.5}, "Wrong price"),
        ({"price": Number((1, 10**6))}, "Wrong price"),
        ({"quantity": Number((0, 0))}, "Order must contain a positive quantity"),
        ({"mp_order_id": 2**63}, "Wrong mpOrderId"),
        ({"metadata": "\ud800"}, "Wrong metadata"),
        ({"instrument": object()}, "Wrong instrument"),
    ],
)
def test_an_invalid_order_gets_the_same_rejection_as_on_the_wire(changes, message):
    with pytest.raises(Rejection, match=message):
        validate(structs.replace(ORDER, **changes))


EDGE_CASE_VALUES = [
    None, "", "a", "é", "\n", "\ud800", "x" * 101, "Market", "GTD", "Sell", [], 0, -1, 2**63, True, 1.5, (1, 0), ONE,
    *map(Number, [(0, 0), (-1, 0), (10, 1), (1, -1), (1, 201), (1.0, 0), (True, 0), (1,), (10**300, 0)]),
]  # fmt: skip
BASIC_FIELDS = {name: getattr(ORDER, name) for name in BasicOrder.__struct_fields__} | {"mp_order_id": None}


@pytest.mark.parametrize(
    "basic_request",
    [
        BasicOrder(**BASIC_FIELDS),
        PlaceOrder(**BASIC_FIELDS, client_order_id="a"),
        CancelOrder("BTC", order_id=1),
        CancelOrder("BTC", client_order_id="a"),
    ],
)
def test_the_fast_path_accepts_only_requests_that_a_round_trip_leaves_unchanged(basic_request):
    assert validate(basic_request) is basic_request
    for name, value in itertools.product(basic_request.__struct_fields__, EDGE_CASE_VALUES):
        request = structs.replace(basic_request, **{name: value})
        if _is_trivially_valid(request):
            assert repr(_validate_by_round_trip(request)) == repr(request)


def test_validate_runs_the_request_specific_check():
    with pytest.raises(Rejection, match="only one"):
        validate(CancelOrder("BTC", order_id=1, mp_order_id=1))
