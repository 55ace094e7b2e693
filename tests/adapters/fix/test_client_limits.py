"""The per-participant limits across instruments and connections apply to FIX."""

from support.harness.fix_peer import format_messages, place_natively

TRADES = "262=a|263=1|265=1|267=1|269=2|146=1|55=BTC"


def test_an_order_past_max_order_weight_is_rejected_with_the_keys_name(new_exchange, peer):
    exchange = new_exchange(participants={"alice": {"max_order_weight": 0}}, fronts={"fix": {"port": 0}})
    (report,) = peer(exchange, "alice").log_on().place_order(1, "Buy", 1, 100)
    assert format_messages([report], 150, 103) == ["150=8|103=3001"]
    assert "max_order_weight" in report[58]


def test_one_command_queues_a_bounded_output_for_all_sessions_of_a_participant(new_venue, peer):
    exchange = new_venue(limits={"max_send_buffer_bytes": 20_000})
    place_natively(exchange, 50)
    first, *others = [peer(exchange, "carol", f"session-{number}").log_on() for number in range(10)]
    for session in (first, *others):
        assert session.round_trip("V", TRADES) == []
    exchange.bob.sell(50)
    assert len(first.take()) == 50
    assert {session.read_until_closed()[-1][58] for session in others} == {"Send buffer overflow"}
    exchange.alice.buy(1, 100)
    exchange.bob.sell(1)
    assert len(first.take()) == 1, "the shared feed outlives the disconnected subscribers"
