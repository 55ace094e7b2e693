"""Candles, as a query and as a stream."""

from decimal import Decimal as D

from orderwire.protocol.instants import MILLISECOND, parse_instant
from support.harness.peer import expect_rejection, select_fields
from support.harness.trading import START, call_admin

FIELDS = ("time", "open", "high", "low", "close", "volume", "quoteVolume", "trades")
START_MS = START * 1000


def get_candles(peer, period="1m", **fields):
    return select_fields(peer.call("marketdata/candles", symbol="BTC", period=period, **fields)["candles"], *FIELDS)


def subscribe_candles(peer, period="1m", **fields):
    return peer.subscribe("marketdata/liveCandles", symbol="BTC", period=period, interval=100, **fields)


def read_until(stream, last):
    """Reads `stream` until the candle `last` arrives, and returns the latest state of each candle."""
    states = {}
    while last not in states.values():
        (candle,) = select_fields([stream.next()], *FIELDS)
        states[candle[0]] = candle
    return [states[time] for time in sorted(states)]


def trade_over_three_minutes(exchange):
    for price, quantity, seconds in [(100, 1, 1), ("103.5", 2, 58), (99, "0.5", 1), (101, 1, 120), (102, 1, 0)]:
        exchange.trade_at(price, quantity=quantity)
        exchange.advance(seconds)


MINUTE_CANDLES = [
    (START_MS, 100, D("103.5"), 99, 99, D("3.5"), D("356.5"), 3),
    (START_MS + 60_000, 101, 101, 101, 101, 1, 101, 1),
    (START_MS + 180_000, 102, 102, 102, 102, 1, 102, 1),
]


def test_candles_count_each_periods_trades_and_survive_a_restart_and_a_rebuild(exchange):
    anonymous = exchange.connect()
    assert get_candles(anonymous) == []
    trade_over_three_minutes(exchange)
    assert get_candles(anonymous) == MINUTE_CANDLES
    assert [candle[0] - START_MS for candle in get_candles(anonymous, "1s")] == [0, 1000, 59_000, 60_000, 180_000]
    assert get_candles(anonymous, "1d") == [
        (START_MS - 8 * 3_600_000, 100, D("103.5"), 99, 102, D("5.5"), D("559.5"), 5)
    ]
    assert get_candles(anonymous, limit=2) == MINUTE_CANDLES[1:]
    assert get_candles(anonymous, limit=2, dateFrom="2027-01-04") == MINUTE_CANDLES[:2]
    assert get_candles(anonymous, dateFrom="2027-01-04T08:00:01", dateTo="2027-01-04T08:03:00") == MINUTE_CANDLES[1:2]
    assert get_candles(anonymous, dateFrom="0001-01-01", dateTo="9999-01-01") == MINUTE_CANDLES
    exchange.trade_at(90)
    latest = (START_MS + 180_000, 102, 102, 90, 90, 2, 192, 2)
    assert get_candles(exchange.restart().connect()) == [*MINUTE_CANDLES[:2], latest]
    exchange.kill()
    for path in exchange.data.glob("history.sqlite*"):
        path.unlink()
    assert get_candles(exchange.start().connect()) == [*MINUTE_CANDLES[:2], latest]


def test_the_stream_sends_every_candles_last_state_and_a_late_subscriber_starts_from_the_present_one(exchange):
    early = subscribe_candles(exchange.connect())
    trade_over_three_minutes(exchange)
    assert read_until(early, MINUTE_CANDLES[-1]) == MINUTE_CANDLES
    assert select_fields(subscribe_candles(exchange.connect()).take(), *FIELDS) == MINUTE_CANDLES[-1:]

    anonymous = exchange.restart().connect()
    late, resumed = subscribe_candles(anonymous), subscribe_candles(anonymous, dateFrom="2027-01-04T08:01:00Z")
    assert select_fields(late.take(), *FIELDS) == MINUTE_CANDLES[-1:]
    assert select_fields(resumed.take(), *FIELDS) == MINUTE_CANDLES[1:]
    exchange.trade_at(110)
    assert select_fields([late.next()], *FIELDS) == [(START_MS + 180_000, 102, 110, 102, 110, 2, 212, 2)]
    exchange.advance(60)
    assert subscribe_candles(anonymous).take() == []


def test_a_cancelled_trade_leaves_its_candles_in_the_query_and_on_the_stream(exchange):
    trade_over_three_minutes(exchange)
    stream = subscribe_candles(exchange.connect())
    call_admin(exchange, "cancelTrade", matchId=2)
    corrected = (START_MS, 100, 100, 99, 99, D("1.5"), D("149.5"), 2)
    read_until(stream, corrected)
    call_admin(exchange, "cancelTrade", matchId=5)
    read_until(stream, (START_MS + 180_000, 102, 102, 102, 102, 0, 0, 0))
    assert get_candles(exchange.alice) == [corrected, MINUTE_CANDLES[1]]
    exchange.trade_at(95)
    read_until(stream, (START_MS + 180_000, 95, 95, 95, 95, 1, 95, 1))
    assert get_candles(exchange.alice, "4h") == [(START_MS, 100, 101, 95, 95, D("3.5"), D("345.5"), 4)]


def test_bad_requests_get_the_errors_of_market_data(new_exchange):
    exchange = new_exchange(venue={"public_market_data": False})
    assert (
        expect_rejection(get_candles, exchange.connect()).code
        == expect_rejection(subscribe_candles, exchange.connect()).code
        == 1007
    )
    for fields, code, message in [
        ({"period": None}, 2, "Missing fields: period"),
        ({"period": "2m"}, 3, "Wrong period"),
        ({"limit": 2001}, 3, "Wrong limit"),
        ({"dateFrom": "soon"}, 3, "Wrong dateFrom"),
        ({"symbol": "X"}, 3, "Wrong symbol X"),
    ]:
        rejection = expect_rejection(
            exchange.alice.call, "marketdata/candles", **{"symbol": "BTC", "period": "1m", **fields}
        )
        assert (rejection.code, rejection.message) == (code, message)


def test_months_quarters_and_years_follow_the_calendar(new_exchange):
    def to_ms(day):
        return parse_instant(day) // MILLISECOND

    exchange = new_exchange(clock="2027-09-30T12:00:00Z")
    stream = subscribe_candles(exchange.connect(), "1mo")
    for price, days in [(100, 31), (101, 1), (102, 61), (103, 0)]:  # 30 September, 31 October, 1 November, 1 January
        exchange.trade_at(price)
        exchange.advance(days * 86_400)
    expected_closes = {
        "1mo": {"2027-09-01": 100, "2027-10-01": 101, "2027-11-01": 102, "2028-01-01": 103},
        "3mo": {"2027-07-01": 100, "2027-10-01": 102, "2028-01-01": 103},
        "1y": {"2027-01-01": 102, "2028-01-01": 103},
        "1w": {"2027-09-27": 100, "2027-10-25": 101, "2027-11-01": 102, "2027-12-27": 103},
    }
    for period, closes in expected_closes.items():
        actual = [(candle[0], candle[4]) for candle in get_candles(exchange.alice, period)]
        assert actual == [(to_ms(day), close) for day, close in closes.items()]
    months = get_candles(exchange.alice, "1mo")
    assert read_until(stream, months[-1]) == months
    assert get_candles(exchange.alice, "1mo", dateFrom="2027-09-02T00:00:00Z", dateTo="2027-10-01T00:00:01Z") == [
        months[1]
    ]
