"""Slightly malformed requests. They are built as text, to include forms that no JSON encoder would write."""

import json

from hypothesis import strategies as st
from msgspec import structs

from orderwire.server.adapters.native.routes import ROUTES

from ..harness.peer import get_qualifier
from .fuzzing import mutated

# fmt: off
EDGE_VALUES = [
    "null", "true", "false", "0", "-0", "1", "-1", "2", "100", "1.0", "1e2", "1E-4", "0.30000000000000004", "1e100",
    "1e-100", "1e999999999", "-1e400", "9223372036854775807", "9223372036854775808", "18446744073709551616",
    "-9223372036854775809", "9" * 100, "9" * 5000, '"1"', '"100.5"', '"1e2"', '" 1"', '"1_0"', '"NaN"', '"-Infinity"',
    '"\\u0661"', '""', '"."', '"\\u0000"', '"\\ud800"', '"\\u0042TC"', '"BTC"', '"ETH"', '"USD"', '"Buy"', '"Sell"',
    '"Limit"', '"Market"', '"Stop"', '"StopLimit"', '"TrailingStop"', '"GTC"', '"IOC"', '"FOK"', '"GTD"', '"All"',
    '"Percent"', '"Mid"', '"2027-01-05T00:00:00Z"', '"0001-01-01T00:00:00+23:59"', '"9999-12-31T23:59:59-23:59"',
    '"buy"', "1799107200", "[]", "{}", "[1]", '["1", 1e0]', "[null]", '["BTC"]', '["Active"]', "[[]]",
    "[" * 1100 + "]" * 1100,
    '[{"id": "a", "source": "D", "role": "1"}]', '[{"id": null}]', '{"a": 1e999}', f'"{"x" * 1001}"',
]
# fmt: on
_VALID_VALUES = {
    "mpOrderId": "7",
    "orderId": "1",
    "orderType": '"Limit"',
    "side": '"Buy"',
    "instrument": '"BTC"',
    "symbol": '"BTC"',
    "symbols": '["BTC"]',
    "quantity": "1",
    "price": "99.5",
    "timeInForce": '"GTC"',
    "asset": '"USD"',
    "reference": '"r"',
    "interval": "100",
    "apiKey": '"operator"',
    "signature": '"00"',
}
_REQUEST_TYPES = {route.qualifier.name: route.decoder and route.decoder.request_type for route in ROUTES}
_COMMON_FIELDS = {
    get_qualifier("placeOrder"): ["quantity", "price"],
    get_qualifier("cancelOrder"): ["orderId"],
    get_qualifier("amendOrder"): ["orderId", "price"],
}
ALL_QUALIFIERS = list(_REQUEST_TYPES)
FREQUENT_QUALIFIERS = [get_qualifier("placeOrder"), get_qualifier("cancelOrder")]
_edge_values = st.sampled_from(EDGE_VALUES)


def _format_object(pairs):
    return "{" + ",".join(f'"{name}":{text}' for name, text in pairs) + "}"


@st.composite
def _mutated_fields(draw, pairs, names, max_changes):
    """Draws `pairs` with up to `max_changes` fields dropped, replaced, added or repeated."""
    for _ in range(draw(st.integers(0, max_changes))):
        name, mutation = draw(st.sampled_from(names)), draw(st.sampled_from(("replace", "first", "last", "drop")))
        unchanged = [pair for pair in pairs if pair[0] != name or mutation in ("first", "last")]
        added = [] if mutation == "drop" else [(name, draw(_edge_values))]
        pairs = added + unchanged if mutation == "first" else unchanged + added
    return pairs


@st.composite
def _requests(draw, qualifiers):
    name = draw(st.sampled_from(qualifiers))
    fields = structs.fields(_REQUEST_TYPES[name]) if _REQUEST_TYPES[name] else ()
    common = [field.encode_name for field in fields if field.required] + _COMMON_FIELDS.get(name, [])
    names = [*common * 4, *(field.encode_name for field in fields), "unknown"]
    body = draw(_mutated_fields([(field_name, _VALID_VALUES.get(field_name, "1")) for field_name in common], names, 3))
    envelope = draw(st.permutations([("q", json.dumps(name)), ("sid", "1"), ("d", _format_object(body))]))
    mutates_envelope = draw(st.integers(0, 4)) == 4
    return _format_object(draw(_mutated_fields(envelope, ["q", "sid", "d", "sig", "x"], 2 * mutates_envelope))).encode()


def malformed_requests(qualifiers):
    pieces = st.sampled_from([b'"', b"\\", b"{", b"}", b",", b":", b" ", b"\xff", b"\xef\xbb\xbf", b"e", b"-", b"."])
    requests = _requests(qualifiers)
    return st.integers(0, 4).flatmap(lambda choice: mutated(requests, pieces) if choice == 4 else requests)
