"""ClOrdID: the chain of an order's replace requests, and requests that are resent with PossResend."""

import pytest

from orderwire.engine.api import Engine
from orderwire.engine.model.actor import Actor
from orderwire.engine.model.commands import RULES_VERSION, Start
from orderwire.engine.queries.views import get_session_state
from orderwire.server.adapters.fix.session.request_ids import (
    CHUNK_COUNT,
    CHUNK_LENGTH,
    append_request_ids,
    has_request_id,
)
from support.harness.fix_peer import build_limit_order, build_replace_order, format_messages


@pytest.mark.parametrize("ids", [("a1", "a2", "a3", "a4"), (701, 702, 703, 704), (711, "b2", 713, "b4")])
def test_each_replace_references_the_previous_id_and_reports_carry_the_latest(venue, alice, ids):
    first, second, third, last = ids
    alice.place_order(first, "Buy", 5, 100)
    assert format_messages(alice.round_trip("G", build_replace_order(second, first, 6)), 150, 11, 41) == [
        f"150=5|11={second}|41={first}"
    ]
    assert format_messages(alice.round_trip("G", build_replace_order("rejected", second, -1)), 35, 41) == [
        f"35=9|41={second}"
    ]
    assert format_messages(alice.round_trip("G", build_replace_order(third, second, 7)), 150, 11, 41) == [
        f"150=5|11={third}|41={second}"
    ]
    venue.bob.sell(1, 100)
    assert format_messages(alice.round_trip("AF", "584=s|585=7"), 150, 11) == [f"150=F|11={third}", f"150=I|11={third}"]
    for request_id in (first, third):
        status = alice.round_trip("H", f"11={request_id}|55=BTC|54=1|790=s")
        assert format_messages(status, 150, 39, 11, 790, 151) == [f"150=I|39=1|11={third}|790=s|151=6"]
    assert format_messages(alice.round_trip("H", f"11={third}|55=ETH"), 35, 380) == ["35=j|380=1"]
    assert format_messages(alice.round_trip("F", f"11={last}|41={third}|55=BTC"), 150, 11, 41) == [
        f"150=4|11={last}|41={third}"
    ]
    assert format_messages(alice.round_trip("H", f"11={third}|55=BTC"), 35, 379, 380) == [f"35=j|379={third}|380=1"]


def test_two_open_orders_cannot_share_an_id(alice):
    alice.place_order("left", "Buy", 1, 100)
    alice.place_order("right", "Buy", 1, 100)
    alice.round_trip("G", build_replace_order("left-2", "left", 2))
    for request_id in ("left", "left-2"):
        assert format_messages(alice.round_trip("G", build_replace_order(request_id, "right", 2)), 35, 102) == [
            "35=9|102=1002"
        ]
    assert format_messages(alice.place_order("left-2", "Buy", 1, 100), 103) == ["103=1002"]
    assert format_messages(alice.round_trip("F", "11=end|41=left|55=BTC"), 150, 41) == ["150=4|41=left-2"]


@pytest.mark.parametrize("cleanly", [False, True])
def test_the_chain_and_the_seen_ids_survive_a_restart_and_a_reset(exchange, peer, cleanly):
    alice, reader = peer(exchange, "alice").log_on(), peer(exchange, "reader").log_on()
    reader.log_out()
    alice.round_trip("q", "11=sweep|530=7")
    alice.place_order("a", "Buy", 1, 100)
    alice.round_trip("G", build_replace_order("b", "a", 2))
    alice.round_trip("G", build_replace_order("c", "b", 3))
    exchange.restart(cleanly)
    alice.next_out = 1
    assert alice.log_on("141=Y").round_trip("q", "11=sweep|530=7", t97="Y") == []
    assert alice.round_trip("G", build_replace_order("b", "a", 2), t97="Y") == []
    assert format_messages(alice.round_trip("F", "11=d|41=c|55=BTC"), 150, 38) == ["150=4|38=3"]
    copies = [message for message in reader.log_on().round_trip("2", "7=1|16=0") if message[35] == "8"]
    assert format_messages(copies, 11, 41) == ["11=a", "11=b|41=a", "11=c|41=b", "11=d|41=c"]
    assert exchange.run("journal", "verify").code == 0


def test_a_possible_resend_of_a_rejected_request_has_no_effect_either(venue, alice):
    cancel, order = "11=early|41=late|55=BTC", build_limit_order("halted", "Buy", 1, 99)
    assert format_messages(alice.round_trip("F", cancel), 35) == ["35=9"]
    venue.operator.call("admin/halt", instrument="BTC")
    assert format_messages(alice.round_trip("D", order), 150) == ["150=8"]
    venue.operator.call("admin/resume", instrument="BTC")
    alice.place_order("late", "Buy", 1, 100)
    assert format_messages(alice.round_trip("F", cancel, t97="Y") + alice.round_trip("D", order, t97="Y"), 103) == [
        "103=1002"
    ]
    assert venue.alice.book() == [("Buy", 1, 100)]


def test_a_possible_resend_is_executed_once_if_its_own_session_has_not_sent_it(venue, peer, alice):
    peer(venue, "alice").log_on().round_trip("q", "11=shared|530=7")
    alice.place_order("swept", "Buy", 1, 100)
    requests = [
        ("q", "11=shared|530=7"),
        ("D", build_limit_order("poss-resend", "Buy", 1, 99)),
        ("q", "11=shared|530=7"),
    ]
    alice.socket.sendall(b"".join(alice.encode(msg_type, text, t97="Y") for msg_type, text in requests))
    assert format_messages(alice.take(), 533, 150) == ["533=1", "150=4", "150=0"]
    assert format_messages(alice.round_trip("q", "11=shared|530=7", t97="N"), 533, 150) == ["533=1", "150=4"]


class EngineSessionStore:
    def __init__(self):
        self.engine = Engine()
        self.engine.try_apply(Start(RULES_VERSION, "test"), Actor(), 0)

    def save(self, actor, session_state):
        self.engine.try_apply(session_state, actor, 0)

    def get_latest(self, actor):
        return get_session_state(self.engine.venue, actor.mp_id, actor.key)


def test_the_oldest_ids_are_evicted_and_separators_cannot_forge_an_id():
    store, actor = EngineSessionStore(), Actor(1, "key")
    request_ids = [f"{number:036}" for number in range(70_000)]
    append_request_ids(store, actor, "A", request_ids)
    append_request_ids(store, actor, "B", ["x\nA\tforged\ty"])
    texts = store.get_latest(actor)
    assert sum(map(len, texts.values())) < 1.2 * CHUNK_COUNT * CHUNK_LENGTH
    assert all(has_request_id(texts, "A", request_id) for request_id in request_ids[-50_000::4999])
    assert has_request_id(texts, "B", "x\nA\tforged\ty")
    absent = [("A", request_ids[0]), ("B", request_ids[-1]), ("A", "forged"), ("A", "69999")]
    assert not any(has_request_id(texts, comp_id, request_id) for comp_id, request_id in absent)
