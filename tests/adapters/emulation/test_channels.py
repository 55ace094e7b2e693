"""WebSocket channels: shared states, repeated subscriptions, and candles that follow trades."""

from support.emulation.raw import Feed, Rest


def read_klines(feed):
    """Returns the previous close, the close and the volume of each row in the next message, newest first."""
    return [(row[2], row[6], row[7]) for row in feed.next_with("kline_p")["kline_p"]]


def test_klines_start_from_history_and_follow_trades_and_their_cancellation(new_traders):
    traders = new_traders()
    operator = traders.exchange.operator
    traders.trade(1, 100)
    traders.trade(2, 101)
    with Rest(traders.exchange) as rest, Feed(traders.exchange, "phemex") as feed:
        latest = rest.kraken("GET", "history", symbol=traders.kraken_id)["history"][0]
        feed.round_trip(id=1, method="kline_p.subscribe", params=[traders.phemex_id, 60])
        assert read_klines(feed) == [("100", "101", "3")]

        operator.call("admin/advanceClock", seconds=60)
        traders.trade(1, 102)
        assert read_klines(feed) == [("101", "102", "1")]

        operator.call("admin/cancelTrade", instrument=traders.perpetual, matchId=latest["trade_id"])
        assert read_klines(feed) == [("100", "102", "1"), ("100", "100", "1")]


def test_a_shared_book_outlives_one_subscriber_and_restarts_for_a_repeated_subscription(traders):
    book = {"feed": "book", "product_ids": [traders.kraken_id]}
    with Feed(traders.exchange, "kraken") as first, Feed(traders.exchange, "kraken") as second:
        for feed in (first, first, second):
            assert feed.round_trip(event="subscribe", **book)["event"] == "subscribed"
            assert feed.next()["feed"] == "book_snapshot"
        assert second.round_trip(event="unsubscribe", **book)["event"] == "unsubscribed"

        for price in (100, 101):
            traders.offer(1, price)
            assert first.next()["price"] == price
        assert second.round_trip(event="ping") == {"event": "pong"}
