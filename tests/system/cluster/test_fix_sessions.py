from contextlib import closing

from support.harness.cluster import wait_for_agreement, wait_for_leader
from support.harness.config_file import SECRET
from support.harness.fix_peer import ADAPTERS, FixPeer, build_limit_order, build_replace_order, format_messages

READER = {"carol": {"keys": [{"api_key": "carol", "secret": SECRET, "permissions": ["read"]}]}}


def test_a_failover_keeps_the_id_chain_and_detects_a_possible_resend(new_server):
    leader, follower = (new_server(fronts=ADAPTERS) for _ in range(2))
    with closing(FixPeer(leader, "alice")) as alice:
        alice.log_on().round_trip("q", "11=sweep|530=7")
        alice.place_order("a", "Buy", 1, 100)
        alice.round_trip("G", build_replace_order("b", "a", 2))
        wait_for_agreement(leader, follower)
        leader.kill()

        alice.exchange = wait_for_leader(follower)
        assert alice.log_on().round_trip("q", "11=sweep|530=7", t97="Y") == []
        assert format_messages(alice.round_trip("F", "11=c|41=b|55=BTC"), 150, 11, 41) == ["150=4|11=c|41=b"]


def test_a_follower_serves_only_readers_and_a_failover_keeps_sequence_numbers(new_server):
    leader, follower = (new_server(participants=READER, fronts=ADAPTERS) for _ in range(2))
    with closing(FixPeer(follower, "alice")) as alice, closing(FixPeer(follower, "carol")) as carol:
        assert alice.try_logon()[58] == f"Exchange is unavailable; the leader is {leader.url}"
        carol.log_on("141=Y").round_trip("V", "262=t|263=1|265=1|267=1|269=2|146=1|55=BTC")

        alice.exchange, alice.next_out = leader, 1
        alice.log_on().place_order("survivor", "Buy", 3, 100)
        leader.bob.sell(1, 100)
        assert carol.receive()[268][0].format_tags(270, 271) == "270=100|271=1"
        wait_for_agreement(leader, follower)
        leader.kill()

        alice.exchange = wait_for_leader(follower)
        follower.bob.sell(1, 100)
        alice.log_on().resend("D", build_limit_order("twice", "Buy", 3, 100), sequence=2)
        resent = [message for message in alice.round_trip("2", "7=1|16=0") if message[35] == "8"]
        assert format_messages(resent, 34, 11, 14) == [
            "34=2|11=survivor|14=0",
            "34=4|11=survivor|14=1",
            "34=5|11=survivor|14=2",
        ]
        assert follower.bob.book() == [("Buy", 1, 100)]
