"""Every error code on Exberry's trading page is returned, with its message, by each request that lists it."""

import secrets

import pytest
from websockets.exceptions import ConnectionClosed

from support.faults.small_files import FILE_BYTES, limit_file_size
from support.harness.peer import build_order_fields
from support.harness.responses import get_rejection, get_venue_time
from support.harness.trading import build_stop_fields

EXBERRY_CODES = {
    "placeOrder": {1, *range(1000, 1017), 1030, 1031},
    "cancelOrder": {1, 1001, 1003, 1004, 1007, 1008, 1009, 1011, 1018, 1030, 1100, 1103, 1104},
    "massCancel": {1, 1001, 1003, 1004, 1007, 1008, 1009, 1010, 1011, 1018, 1030, 1103},
    "modifyOrder": {1, 1001, 1003, 1004, 1005, 1006, 1007, 1008, 1009, 1011, 1018, 1019, 1030, 1100, 1103, 1301},
    "replaceOrder": {1, 1000, 1001, *range(1003, 1015), 1017, 1018, 1019, 1030, 1031, 1100},
}

NOT_FOUND = "Order not found for that instrument"
DISTANT_EXPIRY = "2029-01-01T00:00:00Z"

# (code, message, overrides of a valid request). `by` selects the sender, and `on` the target order.
ON_EVERY_REQUEST = [
    (1001, "Wrong instrument", {"instrument": 5}),
    (1003, "Market is closed", {"instrument": "CLOSED"}),
    (1004, "Instrument trading is not allowed", {"instrument": "DISABLED"}),
    (1007, "Invalid session", {"by": None}),
    (1008, "Insufficient permissions", {"by": "reader"}),
    (1009, "Instrument trading is halt", {"instrument": "HALTED"}),
    (1011, "Permission denied for this instrument", {"by": "erin", "instrument": "BTC"}),
    (1018, "Trading is not allowed", {"by": "blocked"}),
    (1030, "Trading is not allowed during crossing", {"instrument": "CROSSING"}),
]
ON_QUANTITIES = [
    (1001, "Order must contain a positive quantity", {"quantity": 0}),
    (1001, "Order must contain a positive quantity", {"quantity": -1}),
    (1001, "quantity must be ≤ 922337203685477.5807", {"quantity": 10**15}),
    (1005, "Quantity precision is 4", {"quantity": "1.00001"}),
    (1006, "Minimum order quantity is 1", {"quantity": "0.5"}),
    (1006, "Quantity increment is 0.5", {"quantity": "1.2"}),
]
ON_NEW_ORDERS = [
    *ON_QUANTITIES,
    (1000, "Missing fields: expiryDate", {"timeInForce": "GTD"}),
    (1001, "Wrong timeInForce", {"timeInForce": "gtc"}),
    (1001, "Wrong expiryDate", {"timeInForce": "GTD", "expiryDate": 1}),
    (1001, "Wrong expiryDate", {"timeInForce": "GTD", "expiryDate": "tomorrow"}),
    (1001, "Wrong expiryDate", {"timeInForce": "GTC", "expiryDate": "2027-02-01T00:00:00Z"}),
    (1001, "Latest expiryDate is one year", {"timeInForce": "GTD", "expiryDate": DISTANT_EXPIRY}),
    (1001, "price must be ≤ 92233720368547758.07", {"price": 10**17}),
    (1001, "price must be ≥ -92233720368547758.08", {"price": -(10**17)}),
    (1005, "Price precision is 2", {"price": "100.001"}),
    (1006, "Maximum order quantity is 100", {"quantity": 101}),
    (1010, "Instrument XYZ not found", {"instrument": "XYZ"}),
    (1012, "Price breaches minPrice of 10", {"price": "9.95"}),
    (1012, "Price breaches minPrice of 10", {"price": 0}),
    (1012, "Price breaches minPrice of 10", {"price": -5}),
    (1012, "Price breaches maxPrice of 200", {"price": "200.05"}),
    (1013, "Maximum order value is 5000", {"quantity": "50.5"}),
    (1013, "Minimum order value is 50", {"quantity": 1, "price": "49.95"}),
    (1014, "Price tick size is 0.05", {"price": "100.01"}),
    (1017, "This order exceeds maxDepth", {"price": 90}),
    (1031, "GAA is allowed only during auction", {"timeInForce": "GAA"}),
]
ON_NAMED_ORDERS = [
    (1001, "Wrong orderId", {"orderId": "first"}),
    (1100, NOT_FOUND, {"orderId": 0}),
    (1100, NOT_FOUND, {"by": "bob"}),
    (1100, NOT_FOUND, {"instrument": "BTC"}),
]
ON_STOPS = (1019, "Not allowed on stop or stop limit orders", {"on": "stop"})
AUCTION_CALL_MESSAGE = "Only GTC, GTD, DAY, GAA limit orders are allowed"
ISSUER_SIDE_MESSAGE = "You are not allowed place {} orders in current auction"

SCENARIOS = {
    "placeOrder": [
        *ON_EVERY_REQUEST,
        *ON_NEW_ORDERS,
        (1000, "Missing fields: side, price", {"side": None, "price": None}),
        (1000, "Missing fields: stopPrice", {"orderType": "StopLimit"}),
        (1001, "Market order must not specify price", {"orderType": "Market", "timeInForce": "IOC"}),
        (1001, "Stop order must not specify price", {**build_stop_fields(150), "timeInForce": "IOC"}),
        (1001, "Wrong stopPrice", {"stopPrice": 100}),
        (1001, "Wrong orderType", {"orderType": "limit"}),
        (1001, "Wrong side", {"side": "BUY"}),
        *((1001, "Wrong mpOrderId", {"mpOrderId": value}) for value in (-1, 2**63, 1.5, True, "x")),
        *((1001, "Wrong userId", {"userId": value}) for value in ("a b", "a" * 21, 5)),
        (1001, "Wrong accountId", {"accountId": "mine"}),
        (1001, "Wrong accountType", {"accountType": "Firm"}),
        (1001, "Wrong metadata", {"metadata": "x" * 1001}),
        (1001, "Wrong stpAction", {"stpAction": "None"}),
        (1001, "Wrong parties", {"parties": [{"id": "a", "source": "D", "role": 1}] * 21}),
        (1001, "Wrong parties", {"parties": [{"id": "a" * 21, "source": "D", "role": 1}]}),
        (1001, "Wrong parties", {"parties": [{"id": "a", "source": "DD", "role": 1}]}),
        (1001, "Wrong parties", {"parties": [{"id": "a"}]}),
        (1002, "mpOrderId is already in use", {"on": "mpOrderId"}),
        (1005, "Price precision is 2", build_stop_fields("150.001", 100)),
        (1012, "Price breaches maxPrice of 200", build_stop_fields(201, 100)),
        (1014, "Price tick size is 0.05", build_stop_fields("150.01", 100)),
        (1015, ISSUER_SIDE_MESSAGE.format("Buy"), {"instrument": "ISSUE"}),
        (1015, ISSUER_SIDE_MESSAGE.format("Sell"), {"instrument": "ISSUE", "by": "bob", "side": "Sell"}),
        (1016, "Sell order was not yet placed", {"instrument": "ISSUE", "by": "bob"}),
        (1030, AUCTION_CALL_MESSAGE, {"instrument": "CALL", "timeInForce": "IOC"}),
    ],
    "cancelOrder": [
        *ON_EVERY_REQUEST,
        *ON_NAMED_ORDERS,
        (1100, NOT_FOUND, {"instrument": "XYZ"}),
        (1103, "Missing fields: instrument", {"instrument": None}),
        (1103, "Missing fields: orderId or mpOrderId", {"orderId": None}),
        (1104, "Please use only one from orderId or mpOrderId", {"mpOrderId": 1}),
    ],
    "massCancel": [
        *ON_EVERY_REQUEST,
        (1001, "Wrong targetScope", {"targetScope": "Some"}),
        (1010, "Instrument XYZ not found", {"instrument": "XYZ"}),
        (1103, "Missing fields: instrument", {"instrument": None}),
    ],
    "modifyOrder": [
        *ON_EVERY_REQUEST,
        *ON_NAMED_ORDERS,
        *ON_QUANTITIES,
        ON_STOPS,
        (1100, NOT_FOUND, {"instrument": "XYZ"}),
        (1103, "Missing fields: orderId, quantity", {"orderId": None, "quantity": None}),
        (1301, "Quantity must be less than 10", {"quantity": 10}),
        (1301, "Quantity must be less than 10", {"quantity": 11}),
    ],
    "replaceOrder": [
        *ON_EVERY_REQUEST,
        *ON_NAMED_ORDERS,
        *ON_NEW_ORDERS,
        ON_STOPS,
        (1000, "Missing fields: quantity, price", {"quantity": None, "price": None}),
        (1030, AUCTION_CALL_MESSAGE, {"on": "call", "instrument": "CALL", "timeInForce": "FOK"}),
    ],
}


def build_valid_request(name, order_id, instrument):
    order_fields = {"instrument": instrument, "orderId": order_id}
    return {
        "placeOrder": build_order_fields("Buy", 5, 100, instrument=instrument),
        "cancelOrder": order_fields,
        "massCancel": {"instrument": instrument},
        "modifyOrder": {**order_fields, "quantity": 5},
        "replaceOrder": {**order_fields, "quantity": 5, "price": 100},
    }[name]


@pytest.mark.parametrize("name", EXBERRY_CODES)
def test_every_listed_code_is_produced_with_its_message_and_changes_nothing(venue, name):
    alice = venue.alice
    for price in (100, 99):
        venue.bob.buy(1, price, instrument="TIGHT")
    order_id = alice.buy(10, 100, instrument="TIGHT")
    targets = {
        None: {},
        "mpOrderId": {"mpOrderId": alice.get_latest_report(order_id)["mpOrderId"]},
        "stop": {"orderId": alice.buy(1, instrument="TIGHT", **build_stop_fields(200, 100))},
        "call": {"orderId": alice.buy(1, 100, instrument="CALL")},
    }
    before, produced = venue.get_state_hash(), set()
    for code, message, changes in SCENARIOS[name]:
        fields = build_valid_request(name, order_id, "TIGHT") | changes | targets[changes.get("on")]
        sender = fields.pop("by", "alice")
        peer = venue.connect() if sender is None else getattr(venue, sender)
        assert get_rejection(peer.call, name, **fields) == (code, message), changes
        produced.add(code)
    assert venue.get_state_hash() == before
    alice.call(name, **build_valid_request(name, order_id, "TIGHT"))
    assert EXBERRY_CODES[name] - produced == {1}  # which the next test produces


def test_every_request_gets_1_once_the_journal_cannot_be_written(new_exchange):
    exchange = new_exchange(start=False).start(prepare=limit_file_size)
    with pytest.raises(ConnectionClosed):
        for _ in range(FILE_BYTES // 1000):
            exchange.alice.buy(1, 1, metadata=secrets.token_hex(500))
    for name in EXBERRY_CODES:
        assert get_rejection(exchange.bob.call, name, **build_valid_request(name, 1, "BTC")) == (
            1,
            "Exchange is unavailable",
        )


def test_an_expiry_may_be_a_year_away_and_no_more(venue):
    in_a_year = get_venue_time(venue) + 365 * 86_400
    venue.alice.buy(1, 1, timeInForce="GTD", expiryDate=in_a_year)
    assert get_rejection(venue.alice.buy, 1, 1, timeInForce="GTD", expiryDate=in_a_year + 1)[0] == 1001
    assert get_rejection(venue.alice.buy, 1, 1, timeInForce="GTD", expiryDate=get_venue_time(venue)) == (
        1001,
        "Wrong expiryDate",
    )
