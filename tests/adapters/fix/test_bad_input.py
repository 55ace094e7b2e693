import re
import time

import pytest

from support.harness.fix_peer import build_limit_order, format_messages, frame_message

ORDER = build_limit_order("bad", "Buy", 1, 100)


def shift_body_length(message, delta):
    return re.sub(rb"\x019=(\d+)", lambda match: b"\x019=%d" % (int(match[1]) + delta), message, count=1)


@pytest.mark.parametrize(
    "garble",
    [
        lambda message: message[:-4] + b"%03d\x01" % ((int(message[-4:-1]) + 1) % 256),
        lambda message: shift_body_length(message, -5),
        lambda message: shift_body_length(message, 5000),
        lambda message: message.replace(b"\x019=", b"\x019=x"),
        lambda message: message[:60],
        lambda message: frame_message(b"49=A\x01" + message[message.index(b"35=") : -7]),
    ],
)
def test_a_garbled_message_is_ignored_and_causes_a_sequence_gap(venue, alice, garble):
    alice.socket.sendall(garble(alice.encode("D", ORDER)) + alice.encode("1", "112=next"))
    assert alice.receive().format_tags(35, 7) == "35=2|7=2"
    alice.resend("4", "123=Y|36=3", sequence=2)
    assert alice.receive().format_tags(35, 112) == "35=0|112=next"
    assert venue.alice.book() == []


def test_garbage_between_messages_is_skipped_and_a_fragmented_message_is_parsed(alice):
    alice.socket.sendall(b"\r\n8=FI\x00\xff" * 300_000)
    for byte in alice.encode("D", build_limit_order("split", "Buy", 1, 100)):
        alice.socket.sendall(bytes([byte]))
        time.sleep(0.0005)
    assert format_messages(alice.take(), 11, 150) == ["11=split|150=0"]


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"8=FIXT.1.1\x019=99999999999999999999\x0135=D", "BodyLength(9) is above the limit of 65536"),
        (b"8=FIX.4.4\x019=5\x0135=0\x0110=163\x01", "BeginString(8) must be FIXT.1.1"),
        (frame_message(b"35=0\x01"), "MsgSeqNum(34) is missing, or is no number"),
    ],
)
def test_an_unrecoverable_framing_error_ends_the_session(alice, data, text):
    alice.socket.sendall(data)
    assert format_messages(alice.read_until_closed(), 35, 58) == [f"35=5|58={text}"]


@pytest.mark.parametrize(
    ("msg_type", "text", "rejection"),
    [
        ("D", f"{ORDER}|38=2", "371=38|373=13"),
        ("D", f"{ORDER}|21=1|21=1", "371=21|373=13"),
        ("D", f"{ORDER}|35=F", "371=35|373=13"),
        ("D", ORDER.replace("55=BTC|", ""), "371=55|373=1"),
        ("D", ORDER.replace("55=BTC", "55="), "371=55|373=4"),
        ("D", ORDER.replace("54=1", "54=7"), "371=54|373=5"),
        ("D", ORDER.replace("38=1", "38=1e3"), "371=38|373=6"),
        ("D", ORDER.replace("11=bad", "11=\udcff"), "371=11|373=6"),
        ("D", ORDER.replace("11=bad", "11=" + "x" * 257), "371=11|373=5"),
        ("D", f"{ORDER}|126=tomorrow", "371=126|373=6"),
        ("D", f"{ORDER}|x=1", "373=0"),
        ("D", f"{ORDER}|18=6", "371=18|373=2"),
        ("D", f"{ORDER}|453=2|448=a|447=D|452=1", "371=453|373=16"),
        ("D", f"{ORDER}|453=1|448=a|447=D|452=1|448=b|447=D|452=1", "371=453|373=16"),
        ("D", f"{ORDER}|453=999999999999", "371=453|373=16"),
        ("D", f"{ORDER}|453=1|447=D|448=a|452=1", "371=447|373=15"),
        ("D", f"{ORDER}|448=a", "371=448|373=15"),
        ("D", f"{ORDER}|453=1|448=a|447=D", "371=452|373=1"),
        ("D", f"{ORDER}|354=9|355=short", "371=354|373=5"),
        ("D", f"43=Y|{ORDER}", "371=122|373=1"),
        ("D", f"1128=6|{ORDER}", "371=1128|373=18"),
        ("q", "11=1|530=7|54=1", "371=54|373=2"),
        ("q", "11=1|530=7|55=BTC", "371=55|373=2"),
        ("D", f"{ORDER}|77=C", "371=77|373=2"),
        ("D", f"{ORDER}|1629=1", "371=1629|373=2"),
        ("D", f"{ORDER}|423=9", "371=423|373=2"),
        ("D", f"{ORDER}|7928=1", "371=7928|373=2"),
        ("D", f"115=OTHER|{ORDER}", "371=115|373=2"),
        ("D", f"{ORDER}|93=3|89=a|b", "371=93|373=2"),
        ("D", f"{ORDER}|48=2", "371=48|373=5"),
        ("D", f"{ORDER}|97=Y", "371=97|373=14"),
        ("D", f"97=maybe|{ORDER}", "371=97|373=5"),
        ("AF", "584=1|585=7|55=BTC", "371=55|373=2"),
        ("AF", "584=1|585=1", "371=585|373=5"),
        ("AD", "568=1|569=0|580=1|75=20270101", "371=580|373=2"),
        ("V", "262=1|263=0|146=2|55=BTC|200=202703|55=ETH", "371=200|373=2"),
        ("V", "262=1|263=0|146=1|55=BTC|48=ETH", "371=48|373=5"),
        ("H", "55=BTC", "371=11|373=1"),
        ("0", "58=text", "371=58|373=2"),
        ("O", "", "371=35|373=11"),
        ("??", "", "371=35|373=11"),
    ],
)
def test_a_malformed_message_is_rejected_and_consumes_its_sequence_number(venue, alice, msg_type, text, rejection):
    assert format_messages(alice.round_trip(msg_type, text), 35, 45, 372, 371, 373) == [
        f"35=3|45=2|372={msg_type}|{rejection}"
    ]
    assert venue.alice.book() == []


def test_unused_fields_are_ignored_and_unsupported_messages_are_rejected(alice):
    assert format_messages(alice.place_order("raw", "Buy", 1, 100, "59=1|21=1|354=7|355=x|38=99|10001=y"), 38) == [
        "38=1"
    ]
    assert format_messages(alice.round_trip("E", "73=2|11=a|11=b"), 35, 372, 380) == ["35=j|372=E|380=3"]
    assert format_messages(alice.round_trip("8", "11=raw"), 35, 372, 380) == ["35=j|372=8|380=3"]


def test_a_separator_in_text_from_another_adapter_adds_no_field(venue, alice):
    venue.alice.buy(1, 100, parties=[{"id": "é\x0139=2\x01", "source": "\x01", "role": 1}])
    (report,) = alice.take()
    assert report[39] == "0"
    assert report[453][0].format_tags(448, 447) == "448=é?39=2?|447=?"


def test_a_party_source_from_another_adapter_stays_one_byte(venue, alice):
    venue.alice.buy(1, 100, parties=[{"id": "desk", "source": "é", "role": 1}])
    venue.bob.sell(1, 100)
    assert [report[453][0][447] for report in alice.take()] == ["?", "?"]
    assert alice.round_trip("AD", "568=sources|569=0|263=0")[-1][552][0][453][0][447] == "?"


@pytest.mark.parametrize(("name", "terms"), [("negative", "38=-1"), ("hide", "38=2|1084=4")])
def test_an_invalid_amendment_changes_nothing(venue, alice, name, terms):
    alice.place_order(name, "Buy", 1, 100)
    responses = alice.round_trip("G", f"11=amend|41={name}|55=BTC|54=1|40=2|44=100|{terms}")
    assert format_messages(responses, 35, 102) == ["35=9|102=1001"]
    assert venue.alice.book() == [("Buy", 1, 100)]


@pytest.mark.parametrize(
    "terms",
    [
        "40=1|59=3|44=100",
        "40=2|59=1|44=100|99=90",
        "40=2|59=1|44=100|126=20270105-10:00:00",
        "40=2|59=1|44=100|432=20270105",
        "40=2|59=1|44=100|110=1",
        "40=2|59=1|44=100|1085=1|1086=2",
        "40=3|59=3|99=100|44=100",
    ],
)
def test_a_term_that_does_not_fit_the_order_is_rejected(alice, terms):
    assert format_messages(alice.round_trip("D", f"11=unfit|55=BTC|54=1|38=3|{terms}"), 150, 103) == ["150=8|103=1001"]


def test_an_amendment_may_repeat_the_display_method(alice):
    for name, display in (("stays-hidden", "1084=4"), ("stays-iceberg", "1084=1|1138=1")):
        alice.place_order(name, "Buy", 3, 100, f"59=1|{display}")
        assert format_messages(
            alice.round_trip("G", f"11={name}2|41={name}|55=BTC|54=1|40=2|44=101|38=3|{display}"), 150
        ) == ["150=5"]
