"""On a low disk, the reserve is used only for cancels, and sequence numbers stay correct with little journaled."""

import pytest

from orderwire.server.adapters.fix.session.write_limits import (
    RESETS_PER_MINUTE_OVER_QUOTA,
    STORED_REJECTIONS_PER_MINUTE,
)
from support.faults.data_directory import list_segments
from support.faults.fault_hooks import use_controlled_disk
from support.generators.flood import UNLIMITED
from support.harness.exchange import wait_until
from support.harness.fix_peer import build_limit_order, format_messages, place_natively


@pytest.fixture
def exchange(new_venue):
    # the small send buffer keeps the catch-up batches small
    limits = {"min_free_bytes": 1000, "max_send_buffer_bytes": 100_000}
    return new_venue(limits=UNLIMITED | limits, start=False).start(use_controlled_disk)


def set_disk_low(exchange):
    (exchange.directory / "free-bytes").write_text("999")
    wait_until(lambda: "999 bytes are free" in exchange.log)


def count_journal_bytes(exchange):
    return sum(len(path.read_bytes().rstrip(b"\0")) for path in list_segments(exchange.data))


def test_only_cancels_are_journaled(exchange, peer):
    alice = peer(exchange, "alice").log_on()
    alice.place_order("open", "Buy", 1, 100)
    set_disk_low(exchange)
    alice.take()
    byte_count = count_journal_bytes(exchange)
    for number in range(5):
        assert format_messages(alice.place_order(number, "Buy", 1, 100), 103) == ["103=1"]
        assert format_messages(alice.round_trip("F", f"11=c{number}|41=none|55=BTC"), 102) == ["102=1100"]
        assert format_messages(alice.round_trip("q", f"11=q{number}|530=7|1461=1|1462=none|1463=P|1464=3"), 533) == [
            "533=0"
        ]
        responses = alice.round_trip("D", "11=malformed") + alice.round_trip("E")
        responses += alice.round_trip("AF", "584=a|585=7")
        assert format_messages(responses, 35) == ["35=3", "35=j", "35=8"]
        assert format_messages(alice.round_trip("2", "7=2|16=2"), 11) == ["11=open"]
        alice.log_out()
        assert alice.log_on().take() == []
    assert alice.round_trip("q", "11=q0|530=7", t97="Y") == []
    assert count_journal_bytes(exchange) == byte_count
    assert format_messages(alice.round_trip("F", "11=end|41=open|55=BTC"), 150) == ["150=4"]
    last_sequence = int(alice.round_trip("1", "112=last")[0][34])
    alice.log_out()
    assert int(alice.log_on().logon[34]) == last_sequence + 3


def test_after_a_crash_no_sequence_number_is_used_twice_and_no_rejected_request_is_executed(exchange, peer):
    alice = peer(exchange, "alice").log_on()
    for name in ("first", "second"):
        alice.place_order(name, "Buy", 1, 100)
    set_disk_low(exchange)
    (cancelled,) = alice.round_trip("F", "11=c1|41=first|55=BTC")
    alice.take()
    order, mass_cancel = build_limit_order("rejected", "Buy", 1, 99), "11=sweep|530=7"
    first_sequence = alice.next_out
    (rejected,) = alice.round_trip("D", order)
    exchange.kill()
    alice.next_out += 2  # a mass cancel and a cancel that never arrived
    (exchange.directory / "free-bytes").unlink()
    exchange.start()

    assert int(alice.log_on().logon[34]) > int(rejected[34]) + 1
    gap_start = int(alice.receive()[7])
    alice.resend("4", f"123=Y|36={first_sequence}", sequence=gap_start)
    alice.resend("D", order, sequence=first_sequence)
    assert alice.receive().format_tags(11, 103) == "11=rejected|103=1"
    exchange.restart()
    assert alice.log_on().receive().format_tags(35, 7) == f"35=2|7={first_sequence + 1}"
    alice.resend("4", f"123=Y|36={first_sequence + 2}", sequence=first_sequence + 1)
    alice.resend("q", mass_cancel, sequence=first_sequence + 2)
    alice.resend("F", "11=c2|41=second|55=BTC", sequence=first_sequence + 3)
    alice.resend("4", f"123=Y|36={first_sequence + 5}", sequence=first_sequence + 4)
    assert format_messages(alice.take(), 11, 532, 150) == ["11=sweep|532=1", "11=c2|150=4"]
    assert format_messages(alice.place_order("new", "Buy", 1, 98), 150) == ["150=0"]
    resent = [message for message in alice.round_trip("2", f"7={cancelled[34]}|16=0") if message[35] != "4"]
    assert format_messages(resent, 11) == ["11=c1", "11=rejected", "11=sweep", "11=c2", "11=new"]


def test_over_the_quota_a_session_can_cancel_and_gets_its_missed_reports_once_there_is_space(exchange, peer):
    alice = peer(exchange, "alice").log_on()
    alice.log_out()
    place_natively(exchange, 300)
    set_disk_low(exchange)
    assert int(alice.log_on().logon[34]) < 300
    assert format_messages(alice.round_trip("F", "11=c|37=1|55=BTC"), 11, 150) == ["11=c|150=4"]
    for _ in range(RESETS_PER_MINUTE_OVER_QUOTA):
        peer(exchange, "alice").log_on()
    assert "The disk is low" in peer(exchange, "alice").try_logon()[58]
    (exchange.directory / "free-bytes").unlink()
    assert "The disk has space again" in alice.read_until_closed()[-1][58]
    reports = [message for message in alice.log_on().round_trip("2", "7=1|16=0") if message[35] == "8"]
    assert format_messages(reports, 37, 150) == [*(f"37={order_id}|150=0" for order_id in range(1, 301)), "37=1|150=4"]


@pytest.mark.slow
def test_rejections_past_the_rate_limit_are_stored_only_up_to_a_limit(new_venue, peer):
    exchange = new_venue(limits={"trading_per_minute": 1})
    alice, count = peer(exchange, "alice").log_on(), 3 * STORED_REJECTIONS_PER_MINUTE
    for start in range(0, count, 100):
        orders = [build_limit_order(number, "Buy", 1, 100) for number in range(start, start + 100)]
        alice.socket.sendall(b"".join(alice.encode("D", order) for order in orders))
        assert len(alice.take()) == 100
    stored = [message for message in alice.round_trip("2", "7=1|16=0") if message[35] == "8"]
    assert STORED_REJECTIONS_PER_MINUTE <= len(stored) < count
