import time

from support.harness.fix_peer import build_limit_order, format_messages
from support.harness.peer import select_fields


def test_fault_injection_delays_requests_simulates_overload_and_drops_responses(new_venue, peer):
    exchange = new_venue(clock=None)
    alice = peer(exchange, "alice").log_on()
    exchange.operator.call("admin/disrupt", mpId=1, latencyMs=300)
    sent_ns = time.time_ns()
    for request_id in range(1, 21):
        alice.send("D", build_limit_order(request_id, "Buy", 1, 100))
    assert format_messages(alice.take(), 11) == [f"11={request_id}" for request_id in range(1, 21)]
    assert all(
        0.3e9 <= placed_ns - sent_ns < 3e9
        for placed_ns in select_fields(exchange.alice.open_orders(), "orderTimestamp")
    )

    exchange.operator.call("admin/disrupt", mpId=1, overloadPercent=100)
    assert format_messages(alice.place_order(21, "Buy", 1, 100), 150, 103) == ["150=8|103=1"]

    exchange.operator.call("admin/disrupt", mpId=1, loseAnswersPercent=100)
    alice.send("D", build_limit_order(22, "Buy", 1, 100))
    assert alice.read_until_closed() == []
    assert exchange.alice.open_orders()[-1]["mpOrderId"] == 22


def test_a_dropped_response_is_resent_and_an_injected_disconnect_closes_the_session(exchange, peer):
    write_only = peer(exchange, "write-only").log_on()
    exchange.operator.call("admin/disrupt", mpId=1, loseAnswersPercent=100)
    write_only.send("D", build_limit_order("unanswered", "Buy", 1, 100))
    assert write_only.read_until_closed() == []
    write_only.log_on().send("q", "11=all|530=7")
    assert write_only.read_until_closed() == []
    resent = [message for message in write_only.log_on().round_trip("2", "7=1|16=0") if message[35] != "4"]
    assert format_messages(resent, 11, 150, 533) == ["11=unanswered|150=0", "11=all|533=1", "11=all|150=4"]
    exchange.operator.call("admin/disrupt", mpId=1, disconnect=True)
    assert write_only.read_until_closed() == []
