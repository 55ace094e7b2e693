"""The limits of the native adapter also apply to FIX."""

import os
import signal
import socket

import pytest
from websockets.exceptions import InvalidStatus

from support.faults.object_counts import count_objects, enable_object_counts
from support.generators.flood import UNLIMITED
from support.harness.exchange import wait_until
from support.harness.fix_peer import build_limit_order, format_messages, place_natively

TRADES = "263=1|265=1|267=1|269=2|146=1|55=BTC"


def test_rate_limits_are_shared_with_the_native_adapter_and_subscriptions_are_limited(new_venue, peer):
    exchange = new_venue(limits={"trading_per_minute": 2, "max_subscriptions": 1, "failed_logins_per_minute": 1})
    exchange.alice.buy(1, 100)
    alice = peer(exchange, "reader").log_on()
    assert alice.round_trip("V", f"262=a|{TRADES}") == []
    assert alice.round_trip("V", f"262=b|{TRADES}")[0][58] == "Too many subscriptions: the limit is 1 per connection"
    alice = peer(exchange, "alice").log_on()
    assert format_messages(alice.place_order(1, "Buy", 1, 100) + alice.place_order(2, "Buy", 1, 100), 150, 103) == [
        "150=0",
        "150=8|103=429",
    ]
    texts = [peer(exchange, "bob").try_logon(secret="guess")[58] for _ in range(2)]
    assert texts == ["Authentication failed", "Rate limit exceeded"]


def test_connections_count_with_the_native_ones_and_must_log_on_in_time(new_venue, peer):
    exchange = new_venue(limits={"max_connections": 2, "login_seconds": 1})
    exchange.login("bob")
    assert peer(exchange, "alice").connect().receive() is None
    alice = peer(exchange, "alice").log_on()
    assert peer(exchange, "carol").connect().receive() is None
    with pytest.raises(InvalidStatus):
        exchange.connect()
    assert alice.take() == []


def test_a_client_that_stops_reading_is_disconnected(new_venue, peer):
    exchange = new_venue(limits=UNLIMITED | {"max_send_buffer_bytes": 100_000})
    stalled = peer(exchange, "bob").log_on()
    stalled.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    for number in range(4):
        stalled.round_trip("V", f"262={number:0250}|263=1|264=0|265=1|267=2|269=0|269=1|146=1|55=BTC")
    for _ in range(400):
        if "fell too far behind" in exchange.log:
            break
        place_natively(exchange, 20)
    assert "fell too far behind" in exchange.log


def test_one_command_with_more_reports_than_the_buffer_holds_loses_none(new_venue, peer):
    exchange = new_venue(limits=UNLIMITED | {"max_send_buffer_bytes": 50_000})
    place_natively(exchange, 500)
    alice = peer(exchange, "alice").log_on()
    alice.send("q", "11=all|530=7")
    _count, *reports, logout = alice.read_until_closed()
    assert logout[58] == "Send buffer overflow"
    assert 0 < len(reports) < 500
    resent = alice.log_on().round_trip("2", f"7={int(logout[34]) + 1}|16=0")[:-1]
    assert [int(report[37]) for report in reports + resent] == list(range(1, 501))


@pytest.mark.parametrize(
    ("msg_type", "text", "order_field"),
    [
        ("AF", "584=a|585=7", b"\x01150=I"),
        ("V", "262=a|263=0|264=0|265=1|267=2|269=0|269=1|146=1|55=BTC", b"\x01278="),
    ],
)
def test_others_trade_between_the_snapshots_of_one_participants_connections(
    new_venue, peer, msg_type, text, order_field
):
    exchange = new_venue(limits=UNLIMITED)
    place_natively(exchange, 2000)
    sessions, bob = [peer(exchange, "alice").log_on() for _ in range(6)], peer(exchange, "bob").log_on()
    os.kill(exchange.command.process.pid, signal.SIGSTOP)  # so that all requests arrive at once
    for session in sessions:
        session.socket.sendall(session.encode(msg_type, text) + session.encode("1", "112=end"))
    # With fewer orders, bob could finish before the first snapshot is taken.
    orders = [bob.encode("D", build_limit_order(number, "Sell", 1, 1, "59=3")) for number in range(800)]
    bob.socket.sendall(b"".join(orders))
    os.kill(exchange.command.process.pid, signal.SIGCONT)
    order_counts = set()
    for session in sessions:
        data = b""
        while b"\x01112=end" not in data:
            data += session.socket.recv(2**20) or pytest.fail("the server closed the connection")
        order_counts.add(data.count(order_field))
    assert min(order_counts) < max(order_counts)


def test_closed_sessions_leak_no_objects(new_venue, peer):
    exchange = new_venue(start=False).start(enable_object_counts)
    count_objects(exchange)  # collects the garbage from startup
    for number in range(6):
        alice = peer(exchange, "write-only" if number % 2 else "alice").log_on()
        alice.round_trip("V", f"262=a|{TRADES}")
        alice.round_trip("V", "262=b|263=1|264=5|265=0|267=2|269=0|269=1|146=1|55=BTC")
        for msg_type, text in (("x", "320=a|559=4|263=1"), ("e", "324=a|55=BTC|263=1"), ("AD", "568=a|569=0|263=1")):
            alice.round_trip(msg_type, text)
        alice.round_trip("D", build_limit_order(number, "Buy", 1, 100, "59=1|59=1"))
        alice.round_trip("D", build_limit_order(number, "Buy", 1, 100), t52="never")
        alice.round_trip("2", "7=1|16=0")
        alice.try_logon(secret="wrong")
        alice.close()

    def are_all_freed():
        existing, leaked = count_objects(exchange)
        assert leaked == {}
        return not any(existing[name] for name in ("ByteStream", "Session", "Reader", "StateFeed", "TradeFeed"))

    wait_until(are_all_freed)
