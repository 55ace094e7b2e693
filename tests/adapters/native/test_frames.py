import json
from decimal import Decimal

import pytest

from orderwire.protocol.errors import SYMBOLS_HINT
from support.harness.peer import build_login_fields, build_order_fields, expect_rejection, get_qualifier, select_fields

PLACE, PING = get_qualifier("placeOrder"), get_qualifier("ping")
LONG_NUMBER = "9" * 5000
DEEPLY_NESTED = "[" * 30_000 + "]" * 30_000


def build_raw_order(**texts):
    """Returns a placeOrder frame whose fields are overridden by `texts`, which are literal JSON."""
    fields = {name: json.dumps(value) for name, value in build_order_fields("Buy", 1, 100).items()} | texts
    return f'{{"q":"{PLACE}","sid":7,"d":{{{",".join(f"{json.dumps(k)}:{v}" for k, v in fields.items())}}}}}'


def test_a_request_gets_its_data_and_then_a_completion(venue):
    venue.alice.socket.send(build_raw_order())
    data, completion = venue.alice.receive(), venue.alice.receive()
    assert data == {"q": PLACE, "sid": 7, "d": {"orderId": data["d"]["orderId"], "orderStatus": "Pending"}}
    assert completion == {"sig": 1, "q": PLACE, "sid": 7}


def test_a_failure_has_no_completion_after_it(venue):
    venue.alice.socket.send(build_raw_order(instrument='"AMZ11"'))
    venue.alice.send("ping", sid=8)
    details = {"errorCode": 1010, "errorMessage": "Instrument AMZ11 not found", "hint": SYMBOLS_HINT}
    assert venue.alice.receive() == {"sig": 2, "q": PLACE, "errorType": "500", "sid": 7, "d": details}
    assert venue.alice.receive()["sid"] == 8


BAD_FRAMES = [
    ("", "JSON", {}),
    ("hello", "JSON", {}),
    ('{"q":"x","sid":1', "JSON", {}),
    ('{"q":"x","sid":1}{}', "JSON", {}),
    (b"\xff\xfe\x00", "JSON", {}),
    ("[]", "object", {}),
    ("null", "object", {}),
    (LONG_NUMBER, "object", {}),
    (DEEPLY_NESTED, "", {}),
    (f'{{"q":"{PLACE}","sid":1,"d":{DEEPLY_NESTED}}}', "", {"q": PLACE, "sid": 1}),
    *((build_raw_order(price=text), "JSON", {"q": PLACE, "sid": 7}) for text in ("NaN", "-Infinity", "01", "1,")),
    *(
        (build_raw_order(metadata=text), "JSON", {"q": PLACE, "sid": 7})
        for text in (r'"\ud83d"', r'"a\ude00b"', r'"\ud83d\u0041"', r'"\x"', '"a\nb"')
    ),
    (build_raw_order(metadata='"é"').encode("latin-1"), "UTF-8", {"q": PLACE, "sid": 7}),
    ("\ufeff" + build_raw_order(), "JSON", {"q": PLACE, "sid": 7}),
    (r'{"d":{"sid":2,"q":"y","a":"\ud83d\"}"},"x":"sid", "sid" : 3 ,"q":"x"}', "JSON", {"q": "x", "sid": 3}),
    (r'{"q":"\ud83d","sid":4}', "JSON", {"sid": 4}),
    ("{}", "sid", {}),
    (f'{{"q":"{PING}"}}', "sid", {"q": PING}),
    *(
        (f'{{"q":"{PING}","sid":{sid}}}', "sid", {"q": PING})
        for sid in ("-1", '"1"', "1.5", "true", "null", "[]", 2**63, "1e999999", LONG_NUMBER)
    ),
    *((f'{{"q":{q},"sid":1}}', "q", {"sid": 1}) for q in ("5", "1.5", "null", "{}", "true")),
    ('{"sid":1}', "q", {"sid": 1}),
    ('{"q":"v1/nothing","sid":1}', "v1/nothing", {"q": "v1/nothing", "sid": 1}),
    ('{"q":"a\\"b\\u0000","sid":1}', "qualifier", {"q": 'a"b\0', "sid": 1}),
    *((f'{{"q":"{PLACE}","sid":1,"d":{d}}}', "d", {"q": PLACE, "sid": 1}) for d in ("5", "[]", '"x"')),
]


def test_a_bad_frame_gets_400_with_its_cause_and_changes_nothing(venue):
    before = venue.get_state_hash()
    for text, cause, echoed_fields in BAD_FRAMES:
        venue.alice.socket.send(text)
        frame = venue.alice.receive()
        assert (frame["sig"], frame["errorType"], frame["d"]["errorCode"]) == (2, "400", 400), text[:80]
        assert cause in frame["d"]["errorMessage"], text[:80]
        assert echoed_fields == {name: frame[name] for name in ("q", "sid") if name in frame}, text[:80]
    assert venue.alice.call("ping", still="open") == {"still": "open"}
    assert venue.get_state_hash() == before


def test_instants_too_large_for_a_machine_word_are_stored(new_exchange):
    exchange, expiry = new_exchange(clock="2150-01-01T00:00:00Z"), "2150-02-01T00:00:00Z"
    order_id = exchange.alice.buy(1, 1, timeInForce="GTD", expiryDate=expiry, processBefore=expiry)
    exchange.alice.call("amendOrder", instrument="BTC", orderId=order_id, expiryDate="2150-03-01T00:00:00Z")
    state_hash = exchange.get_state_hash()
    assert exchange.restart().get_state_hash() == state_hash
    assert exchange.restart(cleanly=True).get_state_hash() == state_hash


def test_no_field_value_closes_the_connection(new_exchange):
    exchange = new_exchange()
    order_id = exchange.operator.buy(1, 1)
    order_fields = {"instrument": "BTC", "orderId": order_id}
    requests = {
        "placeOrder": build_order_fields("Buy", 1, 100, timeInForce="GTD", expiryDate="2027-02-01", processBefore=None),
        "cancelOrder": {"instrument": "BTC", "mpOrderId": 0},
        "modifyOrder": {**order_fields, "quantity": 5},
        "replaceOrder": {**order_fields, "quantity": 1, "price": 1, "timeInForce": "GTD", "expiryDate": None},
        "massCancel": {"instrument": "ETH", "targetScope": None, "targetParties": None},
        "createSession": {**build_login_fields("operator"), "cancelOnDisconnect": None},
        "executionReports": {"trackingNumber": None, "mpId": None, "allParticipants": None},
        "orderBookState": {"instruments": None},
        "marketdata/partialOrderBook": {"symbol": "BTC", "levels": 1, "interval": 2000, "decimals": None},
        "marketdata/lightTickers": {"symbols": ["BTC"], "interval": 2000},
        "marketdata/liveTrades": {"symbol": "BTC", "limit": 1},
        "admin/advanceClock": {"to": None, "seconds": None},
        "admin/setPrices": {"instrument": "BTC", "referencePrice": None, "indexPrice": None},
        "admin/startAuction": {"instrument": "ETH", "seconds": None, "issuer": None},
        "admin/block": {"mpId": None},
    }
    values = ["true", "-1", "1e999999", "1e100", "-1e100", "1e-100", LONG_NUMBER, '"NaN"', '""', '"\\ud800"', "[[]]"]
    values += ["{}", '"9999-12-31T23:59:59-23:59"', '"0001-01-01T00:00:00+23:59"', '["\\u0000"]']
    peer, sid = exchange.operator, 0
    for name, fields in requests.items():
        for field in fields:
            for value in values:
                sid += 1
                frame = json.dumps({"q": get_qualifier(name), "sid": 10**6 + sid, "d": {**fields, field: "@"}})
                peer.socket.send(frame.replace('"@"', value))
        assert peer.call("ping") == {}, name
    assert "Traceback" not in exchange.log


@pytest.mark.parametrize(
    "text", ["1e999999", LONG_NUMBER, '"NaN"', '"Infinity"', '" 1"', '"1_0"', '"0x10"', '""', "true", "[1]", '"1,5"']
)
def test_a_price_that_is_no_plain_number_is_named(venue, text):
    venue.alice.socket.send(build_raw_order(price=text))
    assert select_fields([venue.alice.receive()["d"]], "errorCode", "errorMessage") == [(1001, "Wrong price")]


def test_numbers_may_be_strings_or_have_exponents_and_go_out_plain(venue):
    venue.alice.socket.send(build_raw_order(price='"100.5"', quantity="1e-4", mpOrderId='"42"'))
    order_id = venue.alice.collect(7)[0]["orderId"]
    assert select_fields(venue.alice.open_orders(), "price", "quantity", "mpOrderId") == [
        (Decimal("100.5"), Decimal("0.0001"), 42)
    ]
    assert venue.alice.cancel(str(order_id)) == {"orderId": order_id}


def test_a_price_keeps_digits_that_a_float_would_lose(venue):
    venue.alice.socket.send(build_raw_order(price="92233720368547758.07"))
    venue.alice.collect(7)
    assert venue.alice.book() == [("Buy", 1, Decimal("92233720368547758.07"))]


def test_unknown_fields_are_ignored_null_is_absent_and_the_last_of_a_key_counts(venue):
    frame = build_raw_order(colour='{"a":[1]}', stopPrice="null", side='"Buy","side":"Sell"')
    venue.alice.socket.send('{"extra":1,' + frame[1:])
    venue.alice.collect(7)
    assert venue.alice.book() == [("Sell", 1, 100)]


def test_the_last_duplicate_key_wins_even_if_the_first_is_invalid(venue):
    venue.alice.socket.send(build_raw_order(price='true,"price":5'))
    venue.alice.collect(7)
    assert venue.alice.book() == [("Buy", 1, 5)]


def test_ping_echoes_without_a_login_and_a_missing_d_is_empty(venue):
    peer = venue.connect()
    assert peer.call("ping", a=[1, {"b": "é"}]) == {"a": [1, {"b": "é"}]}
    peer.socket.send(json.dumps({"q": PING, "sid": 2**63 - 1}))
    assert peer.collect(2**63 - 1) == [{}]


def test_pipelined_requests_on_one_sid_are_processed_in_order_even_behind_the_login(venue):
    peer = venue.connect()
    peer.send("createSession", sid=1, **build_login_fields("alice"))
    for price in range(1, 201):
        peer.send("placeOrder", sid=1, **build_order_fields("Buy", 1, price))
    peer.send("orderBookState", sid=1, instruments=["BTC"])
    peer.send("massCancel", sid=1, instrument="BTC")
    assert peer.collect(1) == [{}]
    order_ids = [peer.collect(1)[0]["orderId"] for _ in range(200)]
    assert order_ids == sorted(set(order_ids))
    assert select_fields(peer.collect(1)[1:-1], "orderId") == order_ids[::-1]
    assert peer.collect(1) == [{"numberOfOrders": 200}]


def test_a_response_comes_before_the_stream_messages_that_it_caused(venue):
    reports = venue.alice.subscribe("executionReports")
    venue.alice.socket.send(build_raw_order())
    assert [venue.alice.receive()["sid"] for _ in range(3)] == [7, 7, reports.sid]


def test_only_an_open_subscription_holds_its_sid(venue):
    alice = venue.alice
    reports = alice.subscribe("executionReports")
    rejection = expect_rejection(
        alice.collect, alice.send("placeOrder", sid=reports.sid, **build_order_fields("Buy", 1, 1))
    )
    assert (rejection.code, rejection.message) == (400, f"sid={reports.sid} is already in use")
    order_id = alice.buy(1, 2)
    assert select_fields(reports.take(), "orderId") == [order_id]

    alice.socket.send(json.dumps({"sig": 3, "sid": reports.sid}))
    assert alice.receive() == {"sig": 3, "q": get_qualifier("executionReports"), "sid": reports.sid}
    alice.buy(1, 3)
    assert alice.collect(alice.send("ping", sid=reports.sid)) == [{}]


def test_unsubscribing_an_unknown_sid_is_acknowledged(venue):
    peer = venue.connect()
    for frame in ({"sig": 3, "sid": 5}, {"sig": 3, "sid": 5, "q": "anything"}):
        peer.socket.send(json.dumps(frame))
        assert peer.receive() == frame


def test_any_path_is_accepted(venue):
    peer = type(venue.alice)(f"{venue.url}/some/path?x=1")
    assert peer.call("ping") == {}
    peer.close()


def test_the_venue_id_lasts_as_long_as_the_journal(exchange, venue):
    exchange.alice.buy(1, 1)
    before = exchange.connect().call("time")
    assert before["now"].startswith("2027-01-04T08:00:00") and before["serverTime"] != before["now"]
    assert before["lastTrackingNumber"] == exchange.alice.snapshot("massOrderStatus")[1]
    assert exchange.restart().connect().call("time")["venueId"] == before["venueId"]
    assert venue.connect().call("time")["venueId"] != before["venueId"]
