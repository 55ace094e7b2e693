from decimal import Decimal

import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import select_fields
from support.harness.responses import get_rejection, get_ticker, to_unix_seconds

MONDAY_MS = to_unix_seconds("2027-01-04T08:00:00Z") * 1000


def subscribe_partial_book(venue, **fields):
    request = {"symbol": "BTC", "levels": 5, "interval": 100} | fields
    return venue.connect().subscribe("marketdata/partialOrderBook", **request)


def test_the_instrument_list_gives_the_configured_keys_and_then_changes(new_exchange):
    breaker = {"percent": 5, "action": "halt"}
    eth = build_instrument("ETH", tick_size="0.05", max_depth=3, description="Ether", circuit_breaker=breaker)
    exchange = new_exchange([build_instrument(), eth])
    feed = exchange.connect().subscribe("marketdata/instrumentList")
    first_round = feed.take()
    assert select_fields(first_round, "id", "symbol", "lastMessage") == [(1, "BTC", None), (2, "ETH", "Y")]
    keys = {"kind": "book", "enabled": True, "pricePrecision": 2, "quantityPrecision": 4, "tickSize": Decimal("0.05")}
    keys |= {"minPrice": Decimal("0.05"), "maxDepth": 3, "description": "Ether", "circuitBreaker": breaker}
    assert keys.items() <= first_round[1].items()

    exchange.document["instruments"] = [build_instrument("SOL"), eth | {"max_depth": 4}]
    exchange.reload()
    assert select_fields(feed.take(), "id", "enabled", "maxDepth", "lastMessage") == [
        (1, False, None, None),
        (2, True, 4, None),
        (3, True, None, None),
    ]


def test_the_partial_book_sums_the_best_levels_and_groups_away_from_the_market(venue):
    for price in ("99.99", "99.99", "99.91", "99.89", 98, 97, 96):
        venue.alice.buy(2, price)
    for price in ("100.01", "100.1", "100.11"):
        venue.bob.sell(1, price)

    def get_levels(**fields):
        book = subscribe_partial_book(venue, **fields).next()
        return [[(str(price), *rest) for price, *rest in book[side]] for side in ("bids", "asks")]

    assert get_levels(levels=1) == [[("99.99", 4, 2)], [("100.01", 1, 1)]]
    assert [len(side) for side in get_levels()] == [5, 3]
    assert get_levels(decimals=8) == get_levels()
    assert get_levels(decimals=1, levels=1) == [[("99.9", 6, 3)], [("100.1", 2, 2)]]
    assert get_levels(decimals=0) == [[("99", 8, 4), ("98", 2, 1), ("97", 2, 1), ("96", 2, 1)], [("101", 3, 3)]]


def test_a_snapshot_is_resent_only_when_its_levels_change(venue):
    venue.alice.buy(1, 100)
    best, deeper = subscribe_partial_book(venue, levels=1), subscribe_partial_book(venue)
    assert best.next()["bids"] == deeper.next()["bids"] == [[100, 1, 1]]
    for price in (99, 98):
        venue.alice.buy(1, price)
        assert deeper.next()["bids"][-1] == [price, 1, 1]
    venue.alice.buy(1, 101)
    assert best.next()["bids"] == [[101, 1, 1]]


def test_changes_within_an_interval_are_conflated(venue):
    feed = subscribe_partial_book(venue, levels=1, interval=1000)
    feed.next()
    for price in range(1, 11):
        venue.alice.buy(1, price)
    update_count = 1
    while feed.next()["bids"] != [[10, 1, 1]]:
        update_count += 1
    assert update_count < 5


def test_the_ticker_follows_the_day_and_starts_from_zero_at_midnight(new_exchange):
    exchange = new_exchange([build_instrument(reference_price=100), build_instrument("ETH")])
    feed = exchange.connect().subscribe("marketdata/lightTickers", symbols=["BTC", "ETH"], interval=100)
    idle = {"status": "Trading", "timeStamp": MONDAY_MS, "volume": 0, "quoteVolume": 0}
    assert [feed.next(), feed.next()] == [idle | {"symbol": "BTC", "referencePrice": 100}, idle | {"symbol": "ETH"}]
    exchange.operator.call("admin/setPrices", instrument="BTC", indexPrice=98)
    assert select_fields([feed.next()], "symbol", "indexPrice", "markPrice") == [("BTC", 98, 98)]

    for price, quantity in ((101, 1), (104, 2), (99, 1), (102, "0.5")):
        exchange.trade_at(price, quantity=quantity)
    exchange.alice.buy(3, 90)
    exchange.alice.sell(4, 110)
    persistent_fields = {"symbol": "BTC", "status": "Trading", "bidPrice": 90, "bidQuantity": 3, "askPrice": 110}
    persistent_fields |= {
        "askQuantity": 4,
        "lastPrice": 102,
        "lastQuantity": Decimal("0.5"),
        "indexPrice": 98,
        "markPrice": 98,
    }
    day = {"openingPrice": 101, "high": 104, "low": 99, "volume": Decimal("4.5"), "quoteVolume": 459}
    assert get_ticker(exchange.restart(cleanly=True)) == persistent_fields | day | {
        "referencePrice": 100,
        "timeStamp": MONDAY_MS,
    }

    exchange.advance(16 * 3600)
    next_day = {"volume": 0, "quoteVolume": 0, "closingPrice": 102, "referencePrice": 102}
    assert get_ticker(exchange) == persistent_fields | next_day | {"timeStamp": MONDAY_MS + 16 * 3_600_000}


def test_live_trades_give_the_last_few_then_a_marker_then_the_live_ones(exchange):
    def subscribe_trades(limit):
        return exchange.connect().subscribe("marketdata/liveTrades", symbol="BTC", limit=limit)

    assert subscribe_trades(5).take() == [[0, 0, 0, 0, 0]]
    for price in (100, 101, 102):
        exchange.trade_at(price)
    exchange.restart(cleanly=True)
    sold = [[price, 1, 0, MONDAY_MS, 1] for price in (100, 101, 102)]
    marker, live = [102, 0, 0, MONDAY_MS, 1], subscribe_trades(2)
    assert live.take() == [*sold[1:], marker]
    assert subscribe_trades(0).take() == [marker]
    assert subscribe_trades(10_000).take() == [*sold, marker]
    exchange.alice.buy(2, 99)
    exchange.bob.sell(2)
    assert live.take() == [[99, 2, 1, MONDAY_MS, 1]]


BOOK = {"symbol": "BTC", "levels": 5, "interval": 100}


@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [
        ("partialOrderBook", {}, (2, "Missing fields: symbol, levels, interval")),
        ("partialOrderBook", BOOK | {"symbol": "X"}, (3, "Wrong symbol X")),
        ("partialOrderBook", BOOK | {"levels": 2}, (3, "Wrong levels")),
        ("partialOrderBook", BOOK | {"interval": 50}, (3, "Wrong interval")),
        ("partialOrderBook", BOOK | {"decimals": -1}, (3, "Wrong decimals")),
        ("lightTickers", {"interval": 100}, (2, "Missing fields: symbols")),
        ("lightTickers", {"symbols": ["BTC", "X"], "interval": 100}, (3, "Wrong symbol X")),
        ("liveTrades", {"symbol": "BTC"}, (2, "Missing fields: limit")),
        ("liveTrades", {"symbol": "BTC", "limit": 10_001}, (3, "Wrong limit")),
    ],
)
def test_a_bad_subscription_names_its_field_and_frees_its_sid(venue, name, fields, expected):
    peer = venue.connect()
    assert get_rejection(peer.collect, peer.send(f"marketdata/{name}", sid=1, **fields)) == expected
    assert peer.collect(peer.send("ping", sid=1)) == [{}]
