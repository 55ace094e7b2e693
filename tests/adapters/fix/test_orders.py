import itertools

from support.harness.config_file import build_instrument
from support.harness.fix_peer import build_limit_order, format_messages
from support.harness.peer import select_fields


def test_an_order_rests_and_fills_with_all_its_tags(exchange, peer):
    alice = peer(exchange, "alice").log_on()
    (new,) = alice.place_order(7, "Buy", "2.50", "100.10")
    assert new.format_tags(37, 11, 150, 39, 55, 54, 40, 59, 44, 38, 14, 151, 6, 60) == (
        "37=1|11=7|150=0|39=0|55=BTC|54=1|40=2|59=1|44=100.1|38=2.5|14=0|151=2.5|6=0|60=20270104-08:00:00.000000"
    )
    assert (new[453], new[768]) == ([{448: "alice", 447: "D", 452: "7"}], [{769: new[60], 770: "9"}])
    exchange.advance(1)
    exchange.bob.sell(1, 99)
    (fill,) = alice.take()
    assert fill.format_tags(11, 150, 39, 31, 32, 880, 75, 14, 151, 6, 60) == (
        "11=7|150=F|39=1|31=100.1|32=1|880=1|75=20270104|14=1|151=1.5|6=100.1|60=20270104-08:00:01.000000"
    )
    native = exchange.alice.get_reports(1)
    assert fill[768] == new[768]
    assert select_fields(native, "trackingNumber") == [int(new[17]), int(fill[17])]
    assert select_fields(native, "mpOrderId") == [7, 7]


def test_an_id_that_is_no_plain_number_is_a_client_order_id(venue, alice):
    for name in ("ORD-1", "007", str(2**63)):
        assert format_messages(alice.place_order(name, "Buy", 1, 100), 11) == [f"11={name}"]
        assert select_fields(venue.alice.open_orders(), "clientOrderId") == [name]
        assert format_messages(alice.round_trip("F", f"11=c|55=BTC|41={name}"), 150, 11, 41) == [
            f"150=4|11=c|41={name}"
        ]
    assert format_messages(alice.place_order("é", "Buy", 1, 100), 150, 103) == ["150=8|103=1001"]


def test_an_order_that_trades_on_entry_has_only_its_fills_and_a_remainder_is_cancelled(venue, alice):
    venue.bob.sell(1, 100)
    venue.bob.sell(2, 101)
    assert format_messages(alice.place_order("sweep", "Buy", 4, 101), 150, 39, 151, 6) == [
        "150=F|39=1|151=3|6=100",
        "150=F|39=1|151=1|6=100.666666666667",
    ]
    assert format_messages(
        alice.round_trip("D", "11=market|55=ETH|54=2|38=1|40=1|59=3"), 150, 39, 11, 41, 58, 151, 44
    ) == ["150=4|39=4|11=market|41=market|58=ImmediateOrder|151=0"]


def test_optional_tags_round_trip(venue, alice):
    options = "59=6|126=20270105-10:00:00|581=3|20033=2|1138=2|1084=1|1=ACC|453=1|448=desk|447=D|452=12"
    (new,) = alice.round_trip("D", build_limit_order("options", "Buy", 10, 100, options), t50="trader")
    assert new.format_tags(59, 126, 581, 20033, 1138, 1608, 1084) == (
        "59=6|126=20270105-10:00:00|581=3|20033=2|1138=2|1608=2|1084=1"
    )
    assert [tuple(party.values()) for party in new[453]] == [
        ("desk", "D", "12"), ("ACC", "P", "3"), ("trader", "P", "11"), ("alice", "D", "7"),
    ]  # fmt: skip
    assert select_fields(venue.alice.open_orders(), "accountType", "stpAction") == [("House", "CancelRestingOrder")]
    assert format_messages(alice.place_order("hidden", "Buy", 1, 99, "59=0|1084=4"), 59, 1084) == ["59=0|1084=4"]
    assert venue.alice.book() == [("Buy", 2, 100)]
    assert format_messages(alice.place_order("least", "Buy", 2, 99, "59=3|110=2"), 150, 110) == ["150=4|110=2"]


def test_a_stop_waits_and_is_triggered(venue, alice):
    venue.trade_at(100)
    stop = "11=stop|55=BTC|54=1|38=1|40=4|44=90|99=105|59=1"
    assert format_messages(alice.round_trip("D", stop), 150, 39, 636, 99) == ["150=0|39=0|636=N|99=105"]
    assert format_messages(alice.round_trip("AF", "584=s|585=7"), 150, 636) == ["150=I|636=N"]
    venue.trade_at(105)
    assert format_messages(alice.take(), 150, 39, 636, 40) == ["150=L|39=0|636=Y|40=4"]


def test_rejections_carry_the_native_code_and_message(alice):
    rejected = alice.place_order("zero", "Sell", 0, 100) + alice.round_trip("D", "11=1|55=NONE|54=1|38=1|40=2|59=1")
    assert format_messages(rejected, 37, 11, 150, 39, 103, 58, 54, 14, 151, 6) == [
        "37=-1|11=zero|150=8|39=8|103=1001|58=Order must contain a positive quantity|54=2|14=0|151=0",
        "37=-1|11=1|150=8|39=8|103=1000|58=Missing fields: price|54=1|14=0|151=0",
    ]
    assert rejected[0][17] != rejected[1][17]
    assert format_messages(alice.round_trip("F", "11=c|55=BTC|37=999999"), 35, 11, 37, 39, 434, 102, 58) == [
        "35=9|11=c|37=NONE|39=8|434=1|102=1100|58=Order not found for that instrument"
    ]
    assert format_messages(alice.round_trip("F", "11=c|55=BTC"), 102) == ["102=1103"]


def test_a_cancel_names_its_request_only_if_it_came_over_fix(venue, alice):
    first, second = (alice.place_order(name, "Buy", 1, 100)[0][37] for name in (501, 502))
    assert format_messages(alice.round_trip("F", f"11=503|55=BTC|37={first}|41=other"), 150, 39, 11, 41, 58, 151) == [
        "150=4|39=4|11=503|41=501|58=CancelRequest|151=0"
    ]
    venue.alice.cancel(int(second))
    assert format_messages(alice.take(), 150, 11, 41) == ["150=4|11=502|41=502"]


def test_a_replace_keeps_the_order_id_and_counts_fills_in_its_quantity(venue, alice):
    order_id = alice.place_order(601, "Buy", 10, 100)[0][37]

    request_ids = itertools.count(602)

    def replace_order(text, order_fields=f"37={order_id}|54=1|40=2"):
        responses = alice.round_trip("G", f"11={next(request_ids)}|55=BTC|{order_fields}|{text}")
        return format_messages(responses, 150, 39, 11, 41, 638, 38, 151, 434, 102)

    assert replace_order("38=8") == ["150=5|39=0|11=602|41=601|638=0|38=8|151=8"]
    venue.bob.sell(3, 101)
    assert replace_order("38=8|44=101|59=1", order_fields="41=601|54=1|40=2") == [
        "150=5|39=0|11=603|41=602|638=1|38=8|151=8",
        "150=F|39=1|11=603|38=8|151=5",
    ]
    for request_id, terms in ((604, "54=2|40=2"), (605, "54=1|40=1")):
        assert replace_order("38=9", f"37={order_id}|{terms}") == [f"39=8|11={request_id}|434=2|102=1001"]
    venue.alice.call("modifyOrder", orderId=int(order_id), instrument="BTC", quantity=4)
    assert format_messages(alice.take(), 38, 151) == ["38=7|151=4"]
    assert replace_order("38=7|44=100") == ["150=5|39=1|11=606|41=603|638=1|38=7|151=4"]
    assert replace_order("38=3") == ["150=5|39=4|11=607|41=606|38=7|151=0"]


def test_a_mass_cancel_reports_each_order_and_its_count(venue, alice):
    alice.place_order("m1", "Buy", 1, 100, "59=1|1=ACC")
    alice.place_order("m2", "Buy", 1, 100)
    alice.round_trip("D", build_limit_order("m3", "Buy", 1, 100).replace("BTC", "ETH"))
    report, cancelled = alice.round_trip("q", "11=q1|530=1|55=BTC|1461=1|1462=ACC|1463=P|1464=3")
    assert report.format_tags(35, 11, 530, 531, 533) == "35=r|11=q1|530=1|531=1|533=1"
    assert cancelled.format_tags(11, 41) == "11=q1|41=m1"
    assert report[1461] == [{1462: "ACC", 1463: "P", 1464: "3"}]
    assert format_messages(alice.round_trip("q", "11=q2|530=7"), 533, 41) == ["533=2", "41=m2", "41=m3"]
    (rejected,) = alice.round_trip("q", "11=q3|530=1|55=NONE")
    assert rejected.format_tags(531, 532) == "531=0|532=1010"
    assert rejected[1369] != report[1369]


def test_mass_status_marks_its_last_report_and_reports_an_empty_result(venue, alice):
    assert format_messages(alice.round_trip("AF", "584=none|585=7"), 150, 39, 584, 912) == ["150=I|39=8|584=none|912=Y"]
    alice.place_order("s1", "Buy", 2, 100)
    alice.place_order("s2", "Buy", 1, 99)
    venue.bob.sell(1, 100)
    assert format_messages(alice.round_trip("AF", "584=all|585=7")[1:], 17, 11, 39, 912) == [
        "17=0|11=s1|39=1|912=N",
        "17=0|11=s2|39=0|912=Y",
    ]


def test_a_reader_gets_copies_and_cannot_trade(venue, peer, alice):
    reader = peer(venue, "reader").log_on()
    reports = alice.place_order("copied", "Buy", 1, 100) + alice.round_trip("F", "11=undo|55=BTC|41=copied")
    venue.bob.buy(1, 100)
    assert format_messages(reader.take(), 17, 11, 41) == format_messages(reports, 17, 11, 41)
    assert format_messages(reader.place_order("no", "Buy", 1, 100), 35, 45, 372, 380, 58) == [
        "35=j|45=3|372=D|380=6|58=Insufficient permissions"
    ]


def test_a_key_without_read_gets_only_its_sessions_reports_even_after_a_crash(exchange, peer):
    write_only = peer(exchange, "write-only").log_on()
    exchange.alice.buy(1, 101)
    assert format_messages(write_only.place_order("own", "Buy", 2, 100), 11) == ["11=own"]
    exchange.bob.sell(2, 100)
    assert format_messages(write_only.take(), 11, 39) == ["11=own|39=1"]
    assert format_messages(write_only.round_trip("AF", "584=a|585=7"), 380) == ["380=6"]
    exchange.restart().alice.buy(1, 101)
    exchange.bob.sell(2, 100)
    assert write_only.log_on().logon[34] == "9"
    assert format_messages(write_only.round_trip("2", "7=8|16=8"), 11, 39) == ["11=own|39=2"]


def test_market_to_limit_takes_the_best_price_and_a_random_iceberg_reports_its_display_quantity(venue, alice):
    venue.bob.sell(1, 100)
    reports = alice.round_trip("D", "11=k|55=BTC|54=1|38=3|40=K|59=6|432=20270106")
    assert format_messages(reports, 150, 40, 44, 432, 151)[0] == "150=F|40=K|44=100|432=20270106|151=2"
    (new,) = alice.place_order("r", "Sell", 50, 101, "59=1|1138=9|1084=3|1085=2|1086=4")
    assert new.format_tags(1084, 1085, 1086, 1138) == "1084=3|1085=2|1086=4|1138=9"
    venue.bob.buy(9, 101)
    (fill,) = alice.take()
    assert (fill[1608], fill[1138]) == ("9", str(venue.bob.book()[-1][1]))


def test_an_order_for_the_close_is_suspended_until_the_call_and_then_works(new_venue, peer):
    calendar = {"name": "c", "open": "08:00", "close": "16:00", "auctions": [{"start": "15:50", "seconds": 600}]}
    exchange = new_venue([build_instrument(calendar="c")], calendars=[calendar])
    alice = peer(exchange, "alice").log_on()
    assert format_messages(alice.place_order("moc", "Buy", 1, 100, "59=7"), 59, 636) == ["59=7|636=N"]
    exchange.advance(to="2027-01-04T15:50:00Z")
    assert format_messages(alice.take(), 59, 636) == ["59=7|636=Y"]


def test_an_order_for_an_auction_is_new_in_its_call_and_otherwise_waits_to_be_activated(new_venue, peer):
    auctions = [{"start": "08:00", "seconds": 600}, {"start": "15:50", "seconds": 600}]
    calendar = {"name": "daily", "days": ["Mon"], "open": "08:00", "close": "16:00", "auctions": auctions}
    exchange = new_venue([build_instrument(calendar="daily")], calendars=[calendar])
    alice = peer(exchange, "alice").log_on()
    placed = alice.place_order("opening", "Buy", 1, 100, "59=2") + alice.place_order("closing", "Buy", 1, 100, "59=7")
    assert format_messages(placed, 150, 59, 636) == ["150=0|59=2", "150=0|59=7|636=N"]
    exchange.advance(to="2027-01-04T15:55:00Z")
    assert format_messages(alice.take(), 150, 59, 636) == ["150=4|59=2", "150=L|59=7|636=Y"]
