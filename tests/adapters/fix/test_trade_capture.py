from support.harness.fix_peer import format_messages

DAY_SECONDS = 86_400


def test_trade_capture_returns_the_days_trades_and_then_updates(exchange, peer):
    exchange.alice.buy(1, 90)
    exchange.bob.sell(1, 90)
    exchange.advance(DAY_SECONDS)
    reader = peer(exchange, "reader").log_on()
    assert format_messages(reader.round_trip("AD", "568=a|569=0|263=0"), 35, 749, 750) == [
        "35=AQ|749=0|750=0",
        "35=AQ|749=99|750=2",
    ]

    exchange.alice.buy(3, 100, accountType="House", clientOrderId="captured")
    exchange.bob.sell(1, 100)
    exchange.bob.sell(1, 100)
    reader.take()
    _accepted, first, second = reader.round_trip("AD", "568=b|569=0|263=1")
    assert first.format_tags(568, 912, 487, 828, 1003, 55, 31, 32, 75, 797, 570, 442) == (
        "568=b|912=N|487=0|828=0|1003=2|55=BTC|31=100|32=1|75=20270105|797=Y|570=N|442=1"
    )
    assert second[912] == "Y"
    assert first[552][0].format_tags(54, 581, 37, 11, 1057) == "54=1|581=3|37=3|11=captured|1057=N"
    exchange.bob.sell(1, 100)
    assert format_messages(reader.take(), 35, 1003) == ["35=8", "35=AE|1003=4"]
    assert format_messages(reader.round_trip("AD", "568=b|569=0|263=2"), 750) == ["750=0"]
    exchange.bob.sell(1, 100)
    exchange.alice.buy(1, 100)
    assert format_messages(reader.take(), 35) == ["35=8"]


def test_trade_capture_rejects_an_unsupported_type_and_a_key_without_read(venue, peer, alice):
    assert format_messages(alice.round_trip("AD", "568=a|569=1|263=0"), 569, 749, 750) == ["569=1|749=8|750=2"]
    assert format_messages(peer(venue, "write-only").log_on().round_trip("AD", "568=a|569=0|263=0"), 749, 750) == [
        "749=9|750=2"
    ]


def test_a_cancelled_trade_shows_in_reports_trade_capture_and_market_data(exchange, peer):
    alice = peer(exchange, "alice").log_on()
    exchange.bob.sell(2, 100)
    (fill,) = alice.place_order("busted", "Buy", 5, 100)
    alice.round_trip("AD", "568=a|569=0|263=1")
    alice.round_trip("V", "262=t|263=1|264=0|265=1|267=1|269=2|146=1|55=BTC")
    exchange.operator.call("admin/cancelTrade", instrument="BTC", matchId=1)
    report, capture, public = alice.take()
    assert report.format_tags(150, 39, 19, 11, 880, 31, 32, 38, 14, 151) == (
        f"150=H|39=H|19={fill[17]}|11=busted|880=1|31=100|32=2|38=2|14=2|151=0"
    )
    assert capture.format_tags(487, 828, 1003) == "487=1|1003=1"
    assert public[268][0].format_tags(279, 269, 271) == "279=2|269=2|271=2"
    assert format_messages(alice.round_trip("AD", "568=b|569=0|263=0")[1:], 487, 912) == ["487=0|912=N", "487=1|912=Y"]
