"""The cost of a feed depends only on the instruments that changed."""

import time
from pathlib import Path

from orderwire.server.adapters.native.market_messages import SharedView
from support.harness.config_file import build_instrument
from support.harness.peer import select_fields

SYMBOLS = [f"S{number}" for number in range(20)]


def log_polls():
    """Makes the server log a line each time that a feed polls an instrument."""
    message, poll_log = SharedView.get_message, Path("polls").open("a", buffering=1)  # noqa: SIM115

    def log_and_get_message(view, *arguments):
        poll_log.write(f"{view.instrument_id}\n")
        return message(view, *arguments)

    SharedView.get_message = log_and_get_message


def test_feed_polls_only_changed_instruments(new_exchange):
    exchange = new_exchange([build_instrument(symbol) for symbol in SYMBOLS], start=False).start(prepare=log_polls)
    peer = exchange.connect()
    feeds = [peer.subscribe("marketdata/lightTickers", symbols=SYMBOLS, interval=100) for _ in range(5)]
    assert [select_fields(feed.take(), "symbol") for feed in feeds] == [SYMBOLS] * 5
    time.sleep(0.25)
    exchange.alice.buy(1, 100, instrument="S6")
    assert select_fields([feed.next() for feed in feeds], "symbol", "bidPrice") == [("S6", 100)] * 5
    assert (exchange.directory / "polls").read_text().split()[100:] == ["7"] * 5


def test_subscriber_that_joins_during_a_transient_change_sees_it_reverted(exchange):
    def subscribe():
        return operator.send("marketdata/lightTickers", symbols=["BTC"], interval=100)

    operator = exchange.operator
    operator.call("admin/setPrices", instrument="BTC", indexPrice=98)
    subscribe()
    operator.send("admin/setPrices", instrument="BTC", indexPrice=99)
    late = subscribe()
    operator.send("admin/setPrices", instrument="BTC", indexPrice=98)
    assert [operator.next_frame(late)["d"]["indexPrice"] for _ in range(2)] == [99, 98]
