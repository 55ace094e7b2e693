"""Sequence numbers, orders and their reports share one journal record, so they are persisted atomically."""

import random
import select
import time

import pytest

from orderwire.server.adapters.fix.session.store import MAX_SESSIONS_PER_KEY
from support.faults.data_directory import flip_bit, list_segments
from support.faults.fault_hooks import block_syncs, raise_on_btc_trades, use_controlled_disk, use_small_segments
from support.generators.flood import UNLIMITED
from support.harness.exchange import wait_until
from support.harness.fix_peer import build_limit_order, format_messages, place_natively
from support.harness.peer import select_fields

DAY_SECONDS = 86_400


def format_reports(messages, *tags):
    return format_messages([message for message in messages if message[35] == "8"], *tags)


@pytest.mark.parametrize("cleanly", [False, True])
def test_sequence_numbers_and_resends_survive_a_restart(exchange, peer, cleanly):
    alice = peer(exchange, "alice").log_on()
    (new,) = alice.place_order(1, "Buy", 2, 100)
    before = exchange.get_state_hash()
    alice.take()
    assert exchange.restart(cleanly).get_state_hash() == before
    exchange.bob.sell(1, 100)
    exchange.restart(cleanly).bob.sell(1, 100)
    resent = alice.log_on().round_trip("2", "7=1|16=0")
    assert format_reports(resent, 39) == ["39=0", "39=1", "39=2"]
    assert resent[1].format_tags(34, 17, 122) == f"34=2|17={new[17]}|122={new[52]}"
    assert exchange.run("journal", "verify").code == 0


def test_nothing_is_sent_before_the_sync_and_a_resent_message_is_not_executed_twice(new_venue, peer):
    exchange = new_venue(start=False).start(use_controlled_disk)
    alice = peer(exchange, "alice").log_on()
    with block_syncs(exchange) as is_waiting:
        alice.send("q", "11=written|530=7")
        wait_until(is_waiting)
        alice.send("D", build_limit_order("lost", "Buy", 1, 100))
        assert select.select([alice.socket], [], [], 0.2)[0] == []
        exchange.kill()
    exchange.start().alice.buy(1, 99)

    assert alice.log_on().receive().format_tags(35, 7) == "35=2|7=3"
    alice.resend("q", "11=written|530=7", sequence=2)
    alice.resend("D", build_limit_order("lost", "Buy", 1, 100), sequence=3)
    assert format_messages(alice.take(), 11, 150) == ["11=lost|150=0"]
    assert format_messages(alice.round_trip("2", "7=2|16=2"), 35, 11, 533) == ["35=r|11=written|533=0"]
    assert exchange.alice.book() == [("Buy", 1, 100), ("Buy", 1, 99)]


def test_a_failed_sync_disconnects_without_logout_and_consumes_no_sequence_number(new_venue, peer):
    exchange = new_venue(start=False).start(use_controlled_disk)
    alice, idle = peer(exchange, "alice").log_on(), peer(exchange, "bob").log_on()
    (exchange.directory / "fail-journal").touch()
    alice.send("D", build_limit_order(1, "Buy", 1, 100))
    assert alice.read_until_closed() == idle.read_until_closed() == []
    assert idle.try_logon()[58] == "Exchange is unavailable"
    exchange.restart()
    assert alice.log_on().logon[34] == "2"
    assert alice.receive().format_tags(35, 7) == "35=2|7=2"


def test_responses_sent_before_an_engine_fault_keep_their_sequence_numbers(new_venue, peer):
    exchange = new_venue(start=False).start(raise_on_btc_trades)
    exchange.bob.sell(1, 100)
    alice = peer(exchange, "alice").log_on()
    alice.socket.sendall(b"".join(alice.encode("D", build_limit_order(price, "Buy", 1, price)) for price in (99, 100)))
    reports = format_reports(alice.read_until_closed(), 34, 150, 103)
    assert reports == ["34=2|150=0", "34=3|150=8|103=1"]
    assert exchange.command.wait().code == 1
    exchange.restart()
    assert format_reports(alice.log_on().round_trip("2", "7=1|16=0"), 34, 150, 103) == reports


@pytest.mark.slow
def test_a_large_backlog_is_caught_up_and_any_range_can_be_resent(new_venue, peer):
    exchange = new_venue(limits=UNLIMITED | {"max_send_buffer_bytes": 200_000})
    alice = peer(exchange, "alice").log_on()
    alice.log_out()
    place_natively(exchange, 11_000)
    alice.log_on().take()
    for first in (3, 10_990):
        resent = alice.round_trip("2", f"7={first}|16={first + 2}")
        assert [int(message[34]) for message in resent] == [first, first + 1, first + 2]
        assert int(resent[0][37]) in (first - 2, first - 3)  # the Logon may have taken a sequence number in between


def test_a_session_is_notified_when_its_reports_are_pruned_or_unreadable(new_venue, peer):
    exchange = new_venue(venue={"retain_days": 1}, start=False).start(use_small_segments)
    offline, online = peer(exchange, "alice").log_on(), peer(exchange, "bob").log_on()
    offline.log_out()
    for day in range(4):
        exchange.advance(DAY_SECONDS)
        for number in range(3):
            online.place_order(f"{day}-{number}", "Buy", 1, 100)
    exchange.operator.call("admin/snapshot")
    assert "pruned; log on with ResetSeqNumFlag(141)=Y" in offline.try_logon()[58]
    assert format_reports(online.round_trip("2", "7=1|16=0"), 11) == [
        f"11={day}-{n}" for day in (2, 3) for n in range(3)
    ]
    flip_bit(list_segments(exchange.data)[0], 100)
    online.send("2", "7=1|16=0")
    assert format_messages(online.read_until_closed(), 35, 58) == ["35=5|58=The messages to resend cannot be read"]


def test_a_restored_backup_requires_a_sequence_reset(exchange, peer):
    alice = peer(exchange, "alice").log_on()
    assert exchange.run("backup", "copy").code == 0
    alice.place_order(1, "Buy", 1, 100)
    exchange.flags += ["--data", "copy"]
    exchange.restart()
    assert alice.try_logon()[58] == "The venue was restored from a backup; log on with ResetSeqNumFlag(141)=Y"
    alice.next_out = 1
    alice.log_on("141=Y").log_out()
    assert alice.log_on().take() == []


@pytest.mark.slow
def test_the_least_recently_used_session_is_evicted_at_the_per_key_limit(exchange, peer):
    oldest, reused = peer(exchange, "alice"), peer(exchange, "alice")
    for session in (reused, oldest, reused):
        session.log_on().log_out()
    for _ in range(MAX_SESSIONS_PER_KEY - 1):
        peer(exchange, "alice").log_on().close()
    exchange.restart(cleanly=True)
    assert reused.log_on().logon[34] == "5"
    assert oldest.log_on().logon[34] == "1"
    assert oldest.receive().format_tags(35, 7) == "35=2|7=1"
    oldest.resend("q", "11=executed-long-ago|530=7", sequence=1)
    assert oldest.receive().format_tags(35, 531, 532) == "35=r|531=0|532=1"


@pytest.mark.slow
def test_orders_and_reports_are_processed_exactly_once_across_random_kills(new_venue, peer):
    exchange, rng = new_venue(limits=UNLIMITED), random.Random(1)
    alice, sent, reports, expected_sequence = peer(exchange, "alice"), {}, [], 1

    def process_in_sequence(messages):
        nonlocal expected_sequence
        for message in messages:
            if int(message[34]) == expected_sequence:
                expected_sequence = int(message[36]) if message[35] == "4" else expected_sequence + 1
                reports.extend([message] if message[35] in "8r" else [])
            if message[35] == "2":
                for number in range(int(message[7]), alice.next_out):
                    alice.resend(*sent.get(number, ("4", f"123=Y|36={number + 1}")), sequence=number)

    def recover_session():
        alice.log_on().send("2", f"7={expected_sequence}|16=0")
        while expected_sequence <= int(alice.logon[34]):
            process_in_sequence([alice.receive()])
        process_in_sequence(alice.take())

    for _ in range(4):
        recover_session()
        for _ in range(150):
            sequence = alice.next_out
            sent[sequence] = (
                ("q", f"11={sequence}|530=7")
                if rng.random() < 0.1
                else ("D", build_limit_order(sequence, "Buy", 1, 100))
            )
            alice.send(*sent[sequence])
        time.sleep(rng.random() * 0.03)
        exchange.restart()
    recover_session()
    acknowledged_ids = [int(report[11]) for report in reports if report[35] == "r" or report[150] != "4"]
    assert acknowledged_ids == list(sent)
    native = exchange.alice.subscribe("executionReports", trackingNumber=0).take()
    assert [int(report[17]) for report in reports if report[35] == "8"] == select_fields(native, "trackingNumber")
