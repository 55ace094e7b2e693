"""A rejection's hint states the allowed values."""

import pytest
from msgspec import structs

from orderwire.server.adapters.native.routes import ROUTES
from support.harness.peer import build_order_fields, expect_rejection

BOOK = {"symbol": "BTC", "levels": 5, "interval": 100}


def test_every_field_of_every_request_has_a_hint():
    for request_type in {route.decoder.request_type for route in ROUTES if route.decoder}:
        for field in structs.fields(request_type):
            assert "None" not in request_type.build_rejection(field.encode_name).to_body()["hint"]


@pytest.mark.parametrize(
    ("name", "fields", "message", "hint"),
    [
        ("placeOrder", build_order_fields("buy", 1, 1), "Wrong side", "side is Buy or Sell"),
        ("placeOrder", build_order_fields("Buy", 1, timeInForce="GTC"), "Wrong timeInForce", "Market takes FOK or IOC"),
        ("placeOrder", build_order_fields("Buy", 1, 1, stopPrice=1), "Wrong stopPrice", "StopLimit"),
        ("placeOrder", build_order_fields("Buy", 1, 1, timeInForce="GTD", expiryDate=1), "Wrong expiryDate", "future"),
        ("placeOrder", build_order_fields("Buy", 1, 1, parties=[{}]), "Wrong parties", "source (text of 1 character)"),
        ("history/orders", {"limit": 101}, "Wrong limit", "limit is an integer from 0 to 100"),
        ("marketdata/partialOrderBook", BOOK | {"levels": 3}, "Wrong levels", "1, 5, 10, 20 or 100"),
        ("marketdata/partialOrderBook", BOOK | {"interval": 3}, "Wrong interval", "100, 1000 or 2000"),
        ("marketdata/liveTrades", {"symbol": "BTC", "limit": -1}, "Wrong limit", "from 0 to 10000"),
        ("marketdata/liveTrades", {"symbol": "BTC", "limit": 1, "trackingNumber": 0}, "Wrong limit", "limit is 0"),
        ("admin/block", {"mpId": 999}, "Wrong mpId", "admin/participants"),
        ("v9/x/masscancel", {}, "Unknown qualifier v9/x/masscancel", "v1/exchange.market/massCancel"),
    ],
)
def test_a_hint_leaves_the_error_message_unchanged(venue, name, fields, message, hint):
    rejection = expect_rejection(venue.operator.call, name, **fields)
    assert rejection.message == message
    assert hint in rejection.details["hint"]
