"""Gaps in both directions, resends, resets and heartbeats."""

import time

from support.harness.fix_peer import build_limit_order, format_messages, format_timestamp


def test_out_of_order_messages_are_queued_until_the_gap_is_filled(venue, alice):
    alice.send("D", build_limit_order("gap-4", "Buy", 1, 4), sequence=4)
    alice.send("D", build_limit_order("gap-5", "Buy", 1, 5), sequence=5)
    assert alice.receive().format_tags(35, 7, 16) == "35=2|7=2|16=0"
    assert venue.alice.book() == []
    alice.resend("4", "123=Y|36=3", sequence=2)
    for number in (3, 4, 5):
        alice.resend("D", build_limit_order(f"gap-{number}", "Buy", 1, number), sequence=number)
    alice.next_out = 6
    assert format_messages(alice.take(), 11, 150) == ["11=gap-3|150=0", "11=gap-4|150=0", "11=gap-5|150=0"]


def test_a_logon_with_a_high_sequence_number_is_accepted_and_triggers_a_resend_request(venue, peer):
    alice = peer(venue, "alice").log_on(sequence=5)
    assert alice.logon[34] == "1"
    assert alice.receive().format_tags(35, 7, 16) == "35=2|7=1|16=0"
    alice.send("2", "7=1|16=0", sequence=6)
    assert alice.receive().format_tags(35, 34, 43, 123, 36) == "35=4|34=1|43=Y|123=Y|36=3"
    alice.resend("4", "123=Y|36=5", sequence=1)
    alice.next_out = 7
    assert alice.take() == []


def test_a_low_sequence_number_ends_the_session_unless_poss_dup_is_set(venue, alice):
    alice.place_order("once", "Buy", 1, 100)
    alice.resend("q", "11=never|530=7", sequence=2)
    assert alice.take() == []
    alice.send("q", "11=never|530=7", sequence=2)
    assert format_messages(alice.read_until_closed(), 35, 58) == [
        "35=5|58=MsgSeqNum too low, expecting 5 but received 2"
    ]
    assert alice.try_logon(sequence=1)[58] == "MsgSeqNum too low, expecting 5 but received 1"
    assert venue.alice.book() == [("Buy", 1, 100)]


def test_a_duplicate_without_a_valid_original_sending_time_is_rejected_and_consumes_no_sequence_number(venue, alice):
    alice.place_order("not-swept", "Buy", 1, 100)
    for header, reason in (({}, 1), ({"t122": "yesterday"}, 6)):
        responses = alice.round_trip("q", "11=again|530=7", sequence=2, t43="Y", **header)
        assert format_messages(responses, 35, 45, 371, 373) == [f"35=3|45=2|371=122|373={reason}"]
    assert alice.round_trip("4", "123=Y|36=3", sequence=2, t43="Y") == []
    assert venue.alice.book() == [("Buy", 1, 100)]


def test_a_logon_with_the_next_expected_number_gets_the_missed_messages_without_asking(venue, alice):
    alice.place_order("expected", "Buy", 2, 100)
    alice.log_out()
    assert format_messages(alice.log_on("789=2").take(), 35, 34, 36) == ["35=8|34=2", "35=4|34=3|36=6"]
    alice.log_out()
    venue.bob.sell(1, 100)
    assert format_messages(alice.log_on("789=8").take(), 34, 150, 36) == ["34=8|150=F", "34=9|36=10"]
    alice.log_out()
    assert alice.log_on("789=12").take() == []
    alice.log_out()
    assert alice.try_logon("789=99")[58] == "NextExpectedMsgSeqNum(789) must be from 1 to 15"


def test_a_reset_within_a_session_cannot_change_its_terms(alice):
    for terms, tag in (("108=5", 108), ("108=30|8013=Y", 8013), ("108=30|553=bob", 553)):
        responses = alice.round_trip("A", f"98=0|141=Y|1137=9|{terms}", sequence=1)
        assert format_messages(responses, 35, 371, 373) == [f"35=3|371={tag}|373=5"]


def test_an_order_resent_with_a_new_sequence_number_is_rejected_as_a_duplicate(alice):
    alice.place_order("resent", "Buy", 1, 100)
    assert format_messages(alice.round_trip("D", build_limit_order("resent", "Buy", 1, 100), t97="Y"), 150, 103) == [
        "150=8|103=1002"
    ]


def test_a_resend_repeats_reports_and_rejections_and_gap_fills_other_messages(alice):
    sent = alice.place_order("kept", "Buy", 1, 100) + alice.place_order("rejected", "Buy", 0, 100)
    alice.round_trip("V", "262=a|263=0|264=5|267=2|269=0|269=1|146=1|55=BTC")
    resent = alice.round_trip("2", "7=1|16=0")
    assert format_messages(resent, 35, 34, 36) == [
        "35=4|34=1|36=2",
        "35=8|34=2",
        "35=4|34=3|36=4",
        "35=8|34=4",
        "35=4|34=5|36=8",
    ]
    for first, second in zip(sent, resent[1::2], strict=True):
        assert second == {**first, 9: second[9], 43: "Y", 52: second[52], 122: first[52]}
    assert format_messages(alice.round_trip("2", "7=3|16=4"), 34, 36) == ["34=3|36=4", "34=4"]
    assert format_messages(alice.round_trip("2", "7=4|16=3") + alice.round_trip("2", "7=99|16=0"), 35, 371) == [
        "35=3|371=16",
        "35=3|371=7",
    ]


def test_reports_made_while_offline_are_numbered_before_the_next_logon(venue, alice):
    alice.place_order("away", "Buy", 2, 100)
    alice.log_out()
    venue.bob.sell(1, 100)
    venue.bob.sell(1, 100)
    assert alice.log_on().logon[34] == "7"
    assert format_messages(alice.round_trip("2", "7=5|16=6"), 34, 43, 39) == ["34=5|43=Y|39=1", "34=6|43=Y|39=2"]


def test_a_sequence_reset_ignores_its_msg_seq_num_and_only_moves_forward(alice):
    alice.send("4", "36=50", sequence=0)
    alice.next_out = 50
    assert alice.take() == []
    alice.send("4", "123=N|36=2", sequence=77)
    assert format_messages(alice.take(), 35, 45, 371, 373) == ["35=3|45=77|371=36|373=5"]
    assert format_messages(alice.round_trip("4", "123=Y|36=3"), 35, 373) == ["35=3|373=5"]


def test_a_reset_restarts_both_sequences_and_earlier_messages_are_not_resent(alice):
    alice.place_order("before-reset", "Buy", 1, 100)
    alice.log_out()
    alice.next_out = 1
    assert alice.log_on("141=Y").logon.format_tags(34, 141) == "34=1|141=Y"
    alice.place_order("between-resets", "Buy", 1, 100)
    alice.next_out = 1
    assert format_messages(alice.round_trip("A", "98=0|108=30|141=Y|1137=9"), 35, 34) == ["35=A|34=1"]
    alice.place_order("after-resets", "Buy", 1, 100)
    assert [message[11] for message in alice.round_trip("2", "7=1|16=0") if message[35] == "8"] == ["after-resets"]


def test_an_invalid_comp_id_or_time_gets_a_reject_and_a_logout(venue, peer):
    late = {"t43": "Y", "t122": format_timestamp(-60)}
    for header, reason in (({"t49": "X"}, 9), ({"t56": "X"}, 9), ({"t52": format_timestamp(200)}, 10), (late, 10)):
        alice = peer(venue, "alice").log_on()
        alice.send("D", build_limit_order("stale", "Buy", 1, 100), **header)
        assert format_messages(alice.read_until_closed(), 35, 373) == [f"35=3|373={reason}", "35=5"]
    assert venue.alice.book() == []


def test_a_silent_client_gets_heartbeats_then_a_test_request_and_then_a_logout(venue, peer):
    alice, started = peer(venue, "alice").log_on("8013=Y", heartbeat=1), time.monotonic()
    alice.place_order("cancel-on-disconnect", "Buy", 1, 100)
    msg_types = [message[35] for message in alice.read_until_closed()]
    assert (msg_types[:2], msg_types[-1]) == (["0", "1"], "5")
    assert time.monotonic() - started > 2
    assert alice.log_on().round_trip("2", "7=3|16=0")[1].format_tags(150, 58) == "150=4|58=CancelOnDisconnect"


def test_a_resent_logon_resets_nothing_so_the_requests_resent_after_it_do_not_run_again(venue, peer):
    alice = peer(venue, "alice").log_on("141=Y")
    alice.send("q", "11=sweep|530=7")
    alice.place_order("after-the-sweep", "Buy", 1, 100)
    alice.resend("A", "98=0|108=30|141=Y|1137=9", sequence=1)
    alice.resend("q", "11=sweep|530=7", sequence=2)
    assert alice.take() == []
    assert venue.alice.book() == [("Buy", 1, 100)]
