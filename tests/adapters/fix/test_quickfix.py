"""Interoperability with QuickFIX, which validates each message against the project's dictionary."""

import re
from contextlib import closing

import pytest

from support.harness.exchange import wait_until
from support.harness.fix_peer import build_limit_order, format_messages
from support.harness.quickfix import GUIDE, QuickFix, build_client


@pytest.fixture(scope="session")
def executable(tmp_path_factory):
    return build_client(tmp_path_factory.mktemp("quickfix"))


@pytest.fixture
def client(executable, exchange, tmp_path):
    with closing(QuickFix(executable, tmp_path / "client", exchange)) as client:
        client.wait_for("logon")
        yield client


def test_quickfix_trades_recovers_each_fill_once_and_validates_every_message_type(exchange, client):
    """Runs all scenarios in one test, so that parallel workers build the client only once."""
    trade_amend_and_cancel(exchange, client)
    recover_from_disconnect(exchange, client)
    recover_from_crash(exchange, client)
    receive_remaining_message_types(exchange, client)


def trade_amend_and_cancel(exchange, client):
    assert format_messages(client.round_trip(re.search(r"^35=D.*", GUIDE, re.MULTILINE)[0]), 11, 150) == [
        "11=first|150=0"
    ]
    assert format_messages(client.round_trip("35=G|11=more|41=first|55=BTC|54=1|40=2|38=3|44=101"), 150, 38) == [
        "150=5|38=3"
    ]
    exchange.bob.sell(1, 101)
    assert format_messages(client.round_trip("35=F|11=end|41=more|55=BTC|54=1|60=20270104-08:00:00"), 11, 41, 14) == [
        "11=more|14=1",
        "11=end|41=more|14=1",
    ]
    client.round_trip("35=q|11=sweep|530=7")
    client.round_trip(
        "35=D|" + build_limit_order("kept", "Buy", 1, 50, "59=1|21=1|58=note|453=1|448=a|447=D|452=1|802=1|523=b|803=1")
    )
    assert client.round_trip("35=q|97=Y|11=sweep|530=7") == []
    assert format_messages(client.round_trip("35=H|11=kept|55=BTC|790=status"), 150, 790) == ["150=I|790=status"]
    assert format_messages(client.round_trip("35=F|97=Y|11=unseen|41=kept|55=BTC"), 150) == ["150=4"]


def recover_from_disconnect(exchange, client):
    client.round_trip("35=D|" + build_limit_order("large", "Buy", 100, 100))
    client.proxy.drops_responses = True
    exchange.bob.sell(1, 100)
    wait_until(lambda: b"150=F" in client.proxy.lost)
    client.proxy.disconnect()
    client.wait_for("logout")
    exchange.bob.sell(2, 100)
    client.proxy.reconnect()
    client.wait_for("logon")
    exchange.bob.sell(3, 100)
    fills = client.take()
    assert format_messages(fills, 32, 14) == ["32=1|14=1", "32=2|14=3", "32=3|14=6"]
    assert format_messages(fills[:2], 43) == ["43=Y"] * 2


def recover_from_crash(exchange, client):
    exchange.bob.sell(10, 200)
    client.proxy.lost, client.proxy.drops_responses = b"", True
    client.send("35=D|" + build_limit_order("unanswered", "Buy", 4, 200))
    wait_until(lambda: b"11=unanswered" in client.proxy.lost)
    client.proxy.drops_requests = True
    client.send("35=D|" + build_limit_order("undelivered", "Buy", 5, 200, "59=1|453=1|448=desk|447=D|452=12"))
    wait_until(lambda: b"11=undelivered" in client.proxy.lost)
    exchange.kill()
    client.proxy.disconnect()
    client.wait_for("logout")
    exchange.start().bob.sell(6, 100)
    client.proxy.reconnect()
    client.wait_for("logon")
    assert format_messages(client.take(), 11, 150, 32) == [
        "11=unanswered|150=F|32=4",
        "11=large|150=F|32=6",
        "11=undelivered|150=F|32=5",
    ]
    assert exchange.bob.book() == [("Buy", 88, 100), ("Sell", 1, 200)]


def receive_remaining_message_types(exchange, client):
    sides, btc = "267=2|269=0|269=1", "146=1|55=BTC"
    for text in (
        "35=D|" + build_limit_order("all", "Buy", 9, 90, "59=6|126=20270105-10:00:00|581=1|20033=1|1138=1|1084=1|1=A"),
        "35=D|11=stop|55=BTC|54=1|38=1|40=3|99=300|59=3",
        "35=D|" + build_limit_order("rejected", "Buy", 0, 90),
        "35=D|" + build_limit_order("malformed", "Buy", "x", 90),
        "35=F|11=unknown|41=none|55=BTC",
        "35=AF|584=open|585=7",
        "35=AD|568=trades|569=0|263=1",
        f"35=V|262=ticker|263=0|264=1|267=4|269=0|269=1|269=2|269=B|{btc}",
        f"35=V|262=prices|263=0|264=5|{sides}|{btc}",
        f"35=V|262=orders|263=1|264=0|265=1|{sides}|{btc}",
        f"35=V|262=trades|263=1|265=1|267=1|269=2|{btc}",
        f"35=V|262=wrong|263=1|264=7|265=0|{sides}|{btc}",
        "35=x|320=list|559=4",
        "35=e|324=status|55=BTC|263=1",
        "35=e|324=unknown|55=NONE",
    ):
        client.send(text)
    messages = client.take()
    exchange.bob.sell(1, 100)
    exchange.operator.call("admin/cancelTrade", instrument="BTC", matchId=1)
    exchange.operator.call("admin/startAuction", instrument="BTC")
    exchange.bob.sell(1, 100)
    messages += client.round_trip(f"35=V|262=auction|263=1|265=1|267=1|269=A|{btc}")
    messages += client.round_trip("35=q|11=mass|530=7|1461=1|1462=A|1463=P|1464=3")
    assert [message[533] for message in messages if message[35] == "r"] == ["1"]
    assert {message[35] for message in messages} == {"3", "8", "9", "AE", "AQ", "W", "X", "Y", "f", "j", "r", "y"}
    assert {message[150] for message in messages if 150 in message} == {"0", "4", "8", "F", "H", "I"}
