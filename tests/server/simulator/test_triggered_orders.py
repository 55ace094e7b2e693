"""Triggered orders and liquidations execute against a book that is quoted around the new price."""

from decimal import Decimal

import pytest

from orderwire.protocol import admin_requests as admin
from support.harness.config_file import IDS
from support.harness.simulated_venue import PERPETUAL, SimulatedVenue

ALICE, BOB = IDS["alice"], IDS["bob"]
BANDED_PERPETUAL = {**PERPETUAL, "price_band_percent": 3}
SIDES = {1: "Buy", -1: "Sell"}
SOURCES = ["model", "candles", "trades", "lobster"]


def build_market_data(source, prices):
    """Returns market data that stays at each of `prices` for ten seconds. Book formats have one order per side."""
    starts = list(zip(range(0, 10 * len(prices), 10), prices, strict=True))
    if source == "candles":
        rows = [f"{1700000000 + second},{price},{price + 0.1},{price - 0.1},{price},500" for second, price in starts]
        return "\n".join(["time,open,high,low,close,volume", *rows])
    if source == "trades":
        rows = [f"{second + offset},{price + offset % 2 / 100},50" for second, price in starts for offset in range(9)]
        return "\n".join(["time,price,quantity", *rows])
    if source == "levels":
        rows = [
            f"x,A,{1700000000 + second}000000,{1700000000 + second}000000,{row}"
            for start, price in starts
            for second, row in [
                (start, f"true,bid,{price - 0.01},50"),
                (start, f"true,ask,{price + 0.01},50"),
                (start + 1, f"false,ask,{price + 0.01},60"),
            ]
        ]
        return "\n".join(["exchange,symbol,timestamp,local_timestamp,is_snapshot,side,price,amount", *rows])
    rows = []
    for second, price in starts:
        time, bid, ask = 34200 + second, price * 10_000, price * 10_000 + 100
        rows += [f"{time},1,1,50,{bid},1", f"{time},1,2,50,{ask},-1", f"{time},4,1,50,{bid},1"]
        rows += [f"{time + 1},1,1,50,{bid},1"]
    return "\n".join(rows)


@pytest.fixture
def start_gap(start_replay):
    def start(source, new_price, keys=None):
        """Returns a market at 100 that gaps to `new_price` in 0.1 seconds."""
        if source == "model":
            jump = {"at_seconds": 10, "kind": "jump", "percent": new_price - 100}
            return SimulatedVenue(keys, events=[jump], orders_per_second=10).advance(9.9)
        return start_replay(build_market_data(source, [100, new_price]), keys).advance(9.9)

    return start


def place_trigger(venue, order_type, direction, quantity=1, **fields):
    """Places an order that a move of 2 from 100 in `direction` triggers."""
    if order_type == "TrailingStop":
        fields |= {"trailingDeviation": 2, "trailingUnit": "QuoteCurrency"}
    else:
        fields |= {"stopPrice": 100 + 2 * direction}
    venue.place(
        ALICE, SIDES[-direction if order_type == "MIT" else direction], quantity, orderType=order_type, **fields
    )


def assert_filled_near(fills, expected_price, expected_quantity=1):
    assert sum(quantity for _, quantity in fills) == expected_quantity
    assert [float(price) for price, _ in fills] == pytest.approx([expected_price] * len(fills), abs=0.5)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("direction", [1, -1])
def test_every_trigger_type_fills_at_the_new_price_after_a_gap(start_gap, source, direction):
    venue = start_gap(source, 100 + 10 * direction)
    for order_type in ("Stop", "MIT", "TrailingStop"):
        place_trigger(venue, order_type, direction)
    assert_filled_near(venue.advance(0.1).get_fills(ALICE), 100 + 10 * direction, 3)


@pytest.mark.parametrize("source", [*SOURCES, "levels"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("keys", [PERPETUAL, BANDED_PERPETUAL], ids=["no band", "band"])
def test_every_signal_fills_at_the_new_price_after_a_gap(start_gap, source, direction, keys):
    venue = start_gap(source, 100 + 10 * direction, keys)
    signals = ["Mark", "Index"] if source == "levels" else ["Last", "Mark", "Index"]
    for signal in signals:
        for order_type in ("Stop", "MIT"):
            place_trigger(venue, order_type, direction, triggerSignal=signal)
    assert_filled_near(venue.advance(2).get_fills(ALICE), 100 + 10 * direction, 2 * len(signals))


@pytest.mark.parametrize("source", SOURCES)
def test_a_stop_loss_closes_the_position_after_a_gap(start_gap, source):
    venue = start_gap(source, 90, PERPETUAL)
    venue.place(ALICE, "Buy", 1, 101, stopLossPrice=95)
    assert venue.get_position(ALICE) == 1
    assert_filled_near(venue.advance(0.1).get_fills(ALICE)[-1:], 90)
    assert venue.get_position(ALICE) == 0


@pytest.mark.parametrize("source", [*SOURCES, "levels"])
def test_a_liquidation_fills_in_the_book_at_the_new_price(start_gap, source):
    venue = start_gap(source, 96, PERPETUAL)
    withdrawal = {"mpId": ALICE, "asset": "USD", "amount": 10**7 - 6, "reference": "margin"}
    venue.submit(admin.Withdraw, instrument=None, **withdrawal)
    venue.place(ALICE, "Buy", 1)
    assert_filled_near(venue.advance(2).get_fills(ALICE)[-1:], 96)
    assert venue.get_position(ALICE) == 0


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_stop_that_a_stale_order_triggers_fills_at_the_new_price(start_gap, source, direction):
    venue = start_gap(source, 100 + 10 * direction)
    venue.place(BOB, SIDES[-direction], 1, 100 + 3 * direction)
    place_trigger(venue, "Stop", direction)
    assert_filled_near(venue.advance(0.1).get_fills(BOB), 100 + 3 * direction)
    assert_filled_near(venue.get_fills(ALICE), 100 + 10 * direction)


@pytest.mark.parametrize("source", SOURCES)
def test_a_stop_fills_after_the_auction_of_the_breaker_that_its_trigger_tripped(start_gap, source):
    breaker = {"percent": 5, "action": "auction", "seconds": 3}
    venue = start_gap(source, 90, {"reference_price": 100, "circuit_breaker": breaker})
    place_trigger(venue, "Stop", -1)
    assert venue.advance(2).get_fills(ALICE) == []
    assert_filled_near(venue.advance(2).get_fills(ALICE), 90)


@pytest.mark.parametrize("source", SOURCES)
def test_a_stop_fills_when_the_gap_follows_a_halt(start_gap, source):
    venue = start_gap(source, 90)
    place_trigger(venue, "Stop", -1)
    venue.submit(admin.Halt)
    venue.advance(60).submit(admin.Resume)
    assert_filled_near(venue.advance(0.2).get_fills(ALICE), 90)


@pytest.mark.parametrize("source", ["candles", "trades", "lobster"])
def test_a_stop_fills_when_a_replay_repeats(start_replay, source):
    venue = start_replay(build_market_data(source, [90, 100]), repeat=2).advance(11)
    place_trigger(venue, "Stop", -1)
    assert_filled_near(venue.advance(15).get_fills(ALICE), 90)


def test_a_stop_fills_within_a_sweep_of_one_instant(start_replay):
    venue = start_replay("time,price,quantity\n0,100,5\n1,100.01,5\n2,100,5\n3,97,5\n3,96.99,5\n3,96.98,5\n").advance(2)
    place_trigger(venue, "Stop", -1)
    place_trigger(venue, "MIT", -1)
    assert_filled_near(venue.advance(1).get_fills(ALICE), 97, 2)


def test_fallback_quotes_leave_the_recorded_book_unchanged(start_gap):
    control, with_stop = (start_gap("lobster", 90) for _ in range(2))
    place_trigger(with_stop, "Stop", -1)
    assert_filled_near(with_stop.advance(2).get_fills(ALICE), 90)
    assert with_stop.get_levels("bids") == control.advance(2).get_levels("bids") == [(90, 50)]
    assert with_stop.get_levels("asks") == control.get_levels("asks")


@pytest.mark.parametrize(
    "events",
    [
        [{"at_seconds": 0, "kind": "drought", "seconds": 99}],
        [{"at_seconds": 0, "kind": "jump", "percent": -20, "seconds": 4}],
    ],
    ids=["drought", "gradual jump"],
)
def test_stops_at_the_touch_fill_in_a_thin_or_falling_market(events):
    venue = SimulatedVenue(events=events)
    duration = min(events[0]["seconds"], 40)
    order_ids = []
    for _ in range(40):
        best_bid = venue.get_levels("bids")[0][0]
        venue.place(ALICE, "Sell", 1, orderType="Stop", stopPrice=best_bid)
        order_ids.append(venue.venue.last_order_id)
        venue.advance(Decimal(duration) / 40)
    triggered_count = len(order_ids) - len(venue.market.accounts[ALICE].orders)
    assert -venue.get_position(ALICE) == triggered_count > 20
