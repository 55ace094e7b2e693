import random
from decimal import Decimal

import pytest

from support.faults.fault_hooks import fork_all_queries
from support.generators.flood import UNLIMITED, trade_in_background
from support.harness.config_file import build_instrument
from support.harness.fix_peer import format_messages, place_natively

SIDES = "267=2|269=0|269=1"
BTC = "146=1|55=BTC"


def format_entries(message, *tags):
    return format_messages(message[268], *tags)


def test_a_ticker_has_the_requested_entry_types(exchange, peer):
    bob = peer(exchange, "bob").log_on()
    exchange.trade_at(100, quantity=2)
    exchange.alice.buy(3, 99)
    bob.send("V", f"262=t|263=1|264=1|265=0|267=6|269=0|269=1|269=2|269=B|269=7|269=5|{BTC}")
    first = bob.receive()
    assert first.format_tags(35, 262, 55, 48, 22, 779) == "35=W|262=t|55=BTC|48=1|22=99|779=20270104-08:00:00.000000"
    assert format_entries(first, 269, 270, 271) == [
        "269=0|270=99|271=3", "269=1|271=0", "269=2|270=100|271=2", "269=B|271=2", "269=7|270=100",
    ]  # fmt: skip
    exchange.alice.sell(1, 101)
    assert format_entries(bob.receive(), 269, 270)[1] == "269=1|270=101"


def test_the_book_by_price_is_sent_when_it_changes_until_the_client_unsubscribes(venue, peer):
    bob = peer(venue, "bob").log_on()
    assert format_entries(bob.round_trip("V", f"262=p|263=1|264=5|265=0|{SIDES}|{BTC}")[0], 269) == ["269=J"]
    venue.alice.buy(1, 99)
    assert format_entries(bob.receive(), 270) == ["270=99"]
    assert bob.round_trip("V", "262=p|263=2") == []
    for price in (99, 98, 97, 96, 95, 94):
        venue.alice.buy(1, price)
    (book,) = bob.round_trip("V", f"262=p|263=0|264=5|{SIDES}|{BTC}")
    assert format_entries(book, 270, 271, 346, 1023)[::4] == ["270=99|271=2|346=2|1023=1", "270=95|271=1|346=1|1023=5"]
    assert len(book[268]) == 5


def test_the_book_by_order_can_be_rebuilt_through_icebergs_amendments_and_an_auction(exchange, peer):
    for number in range(150):
        exchange.alice.buy(1, 50 + number % 7)
    subscriber, rng = peer(exchange, "operator").log_on(), random.Random(1)
    snapshot = subscriber.round_trip("V", f"262=o|263=1|264=0|265=1|{SIDES}|{BTC}")
    assert format_messages(snapshot, 35, 20029) == ["35=W|20029=N", "35=W|20029=Y"]

    def place_random_orders(count):
        for _ in range(count):
            trader, side = rng.choice(((exchange.bob, "Buy"), (exchange.carol, "Sell")))
            display = rng.choice(({}, {}, {"displayQuantity": 2}, {"displayQuantity": 0}))
            order_id = trader.place(side, rng.randint(3, 9), rng.randint(97, 103), **display)
            if rng.random() < 0.4:
                change = rng.choice(({"leavesQuantity": 1}, {"price": rng.randint(97, 103)}))
                trader.send("amendOrder", instrument="BTC", orderId=order_id, **change)

    place_random_orders(60)
    exchange.operator.call("admin/startAuction", instrument="BTC")
    place_random_orders(30)
    exchange.operator.call("admin/endAuction", instrument="BTC")
    place_random_orders(10)
    exchange.bob.call("ping"), exchange.carol.call("ping")
    assert rebuild_book(snapshot + subscriber.take()) == exchange.alice.book()


def test_large_snapshots_are_built_in_a_child_process_and_updates_follow_without_a_gap(new_venue, peer):
    exchange = new_venue(limits=UNLIMITED, start=False).start(fork_all_queries)
    place_natively(exchange, 250)
    subscribers = [peer(exchange, name).log_on() for name in ("alice", "bob")]
    with trade_in_background(exchange):
        snapshots = [subscriber.round_trip("V", f"262=o|263=1|264=0|265=1|{SIDES}|{BTC}") for subscriber in subscribers]
    book = exchange.carol.book()
    for messages, subscriber in zip(snapshots, subscribers, strict=True):
        assert rebuild_book(messages + subscriber.take()) == book
    assert format_messages(subscribers[0].round_trip("AF", "584=all|585=7"), 912) == ["912=N"] * 249 + ["912=Y"]


def rebuild_book(messages):
    """Returns the order book that `messages` describe, in the format of `Peer.book`."""
    book = {}
    for entry in [entry for message in messages for entry in message[268]]:
        assert (entry[278] in book) == (entry.get(279, "0") != "0")
        book[entry[278]] = ("Buy" if entry[269] == "0" else "Sell", Decimal(entry.get(271, 0)), Decimal(entry[270]))
        if entry.get(279) == "2":
            del book[entry[278]]
    return sorted(book.values(), key=lambda order: (order[0], order[2] if order[0] == "Sell" else -order[2]))


def test_trades_name_the_takers_side(venue, alice):
    alice.round_trip("V", f"262=t|263=1|264=1|265=1|267=1|269=2|{BTC}")
    venue.trade_at(100, quantity=2)
    assert format_entries(alice.take()[0], 279, 269, 55, 270, 271, 2446, 442, 272) == [
        "279=0|269=2|55=BTC|270=100|271=2|2446=1|442=1|272=20270104"
    ]


def test_an_auction_shows_its_best_prices_until_it_crosses(exchange, peer):
    reader = peer(exchange, "operator").log_on()
    assert reader.round_trip("V", f"262=a|263=1|264=1|265=1|267=1|269=A|{BTC}") == []
    exchange.operator.call("admin/startAuction", instrument="BTC")
    assert format_entries(reader.receive(), 269) == ["269=J"]
    exchange.alice.buy(5, 100)
    assert format_entries(reader.receive(), 269, 270, 271, 276) == ["269=0|270=100|271=5|276=Z"]
    exchange.bob.sell(2, 100)
    assert format_entries(reader.receive(), 269, 270, 271, 277, 1070) == [
        "269=Q|270=100|271=2|1070=0",
        "269=A|271=3|277=P|1070=0",
    ]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f"262=r|263=1|264=5|265=0|{SIDES}|146=2|55=BTC|55=NONE", 0),
        (f"262=taken|263=1|264=5|265=0|{SIDES}|{BTC}", 1),
        (f"262=r|263=9|264=5|265=0|{SIDES}|{BTC}", 4),
        (f"262=r|263=1|264=7|265=0|{SIDES}|{BTC}", 5),
        (f"262=r|263=1|264=5|265=1|{SIDES}|{BTC}", 5),
        (f"262=r|263=1|264=5|265=9|{SIDES}|{BTC}", 6),
        (f"262=r|263=1|264=5|265=0|267=1|269=0|{BTC}", 8),
    ],
)
def test_an_invalid_request_is_rejected_with_its_reason(alice, text, reason):
    alice.round_trip("V", f"262=taken|263=1|265=1|267=1|269=2|{BTC}")
    assert format_messages(alice.round_trip("V", text), 35, 281) == [f"35=Y|281={reason}"]


def test_the_security_list_follows_the_configuration_file(new_venue, peer):
    exchange = new_venue(
        [build_instrument(tick_size="0.5", max_quantity=10, description="Bitcoin"), build_instrument("ETH")]
    )
    alice = peer(exchange, "alice").log_on()
    first, last = alice.round_trip("x", "320=l|559=4|263=1")
    assert first.format_tags(320, 560, 893) == "320=l|560=0|893=N"
    assert last[893] == "Y"
    assert first[146][0].format_tags(55, 48, 22, 965, 107, 167, 2576, 969, 20011, 20012, 1786, 562, 1140) == (
        "55=BTC|48=1|22=99|965=1|107=Bitcoin|167=Other|2576=2|969=0.5|20011=4|20012=0.0001|1786=0|562=0.0001|1140=10"
    )
    exchange.document["instruments"][1]["enabled"] = False
    exchange.reload()
    assert [message[146][0].format_tags(55, 965) for message in alice.take()] == ["55=ETH|965=2"]
    assert format_messages(alice.round_trip("x", "320=m|559=0"), 560, 1607) == ["560=1|1607=3"]


def test_the_security_status_follows_halts_and_auctions(venue, alice):
    assert format_messages(alice.round_trip("e", "324=s|55=ETH|263=1"), 35, 324, 55, 326) == [
        "35=f|324=s|55=ETH|326=100"
    ]
    for name in ("halt", "resume", "startAuction", "endAuction"):
        venue.operator.call(f"admin/{name}", instrument="ETH")
    assert [message[326] for message in alice.take() if message[326] != "103"] == ["104", "100", "102", "100"]
    assert format_messages(alice.round_trip("e", "324=u|55=NONE|263=0"), 35, 380) == ["35=j|380=2"]


def test_a_key_without_read_gets_only_public_market_data_while_it_is_public(exchange, peer):
    write_only = peer(exchange, "write-only").log_on()
    assert format_messages(write_only.round_trip("V", f"262=o|263=1|264=0|265=1|{SIDES}|{BTC}"), 35, 380) == [
        "35=j|380=6"
    ]
    assert format_messages(write_only.round_trip("V", f"262=p|263=1|264=5|265=0|{SIDES}|{BTC}"), 35) == ["35=W"]
    exchange.document["venue"] = {"public_market_data": False}
    exchange.reload()
    exchange.bob.buy(1, 100)
    assert write_only.receive().format_tags(35, 262, 58) == "35=Y|262=p|58=Insufficient permissions"
