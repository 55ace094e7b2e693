"""Checks the phase invariants after each random order, operator request, reload and clock advance."""

import contextlib
import random

import pytest

from orderwire.engine.model.commands import Configure
from orderwire.engine.model.events import Report, StatusChange
from orderwire.engine.snapshot.capture import compute_state_hash
from orderwire.protocol import admin_requests as admin
from orderwire.protocol.errors import Rejection
from orderwire.protocol.instants import DAY, SECOND
from support.harness.engine_driver import EngineDriver, build_spec
from support.harness.trading import build_stop_fields

HOUR = 3600
CALENDARS = [
    {"name": "day", "open": "08:00", "close": "16:00", "auctions": [{"start": "15:00", "seconds": HOUR}]},
    {"name": "night", "open": "14:00", "close": "09:00", "auctions": [{"start": "14:00", "seconds": HOUR}]},
]
OPEN_HOURS = {None: range(24), "day": range(8, 16), "night": [*range(14, 24), *range(9)]}
BREAKERS = [{"percent": 4, "action": action, "seconds": HOUR} for action in ("halt", "auction")]
SPECS = [
    build_spec(calendars=CALENDARS, keys={"calendar": name, "reference_price": 100, "price_band_percent": 9, **keys})
    for name in OPEN_HOURS
    for keys in ({"enabled": False}, *({"circuit_breaker": breaker} for breaker in BREAKERS * 2))
]


def apply_random_step(driver, rng):
    sample, price = rng.random(), (driver.market.prices.reference or 100) + rng.randint(-6, 6)
    seconds, scope = rng.choice([None, HOUR, 2 * HOUR]), rng.choice(["BTC", None])
    if sample < 0.6:
        fields = {"price": price, "timeInForce": rng.choice(["GTC", "GTC", "DAY", "GAA", "GFN", "IOC"])}
        if sample < 0.15:
            fields |= build_stop_fields(price + rng.randint(-2, 2), price) | {
                "triggerSignal": rng.choice(["Last", "Mark"])
            }
        driver.place(rng.randint(1, 4), rng.choice(["Buy", "Sell"]), rng.randint(1, 5), **fields)
    elif sample < 0.75:
        driver.advance(rng.choice([HOUR // 2, HOUR, 3 * HOUR]))
    elif sample < 0.78:
        driver.apply(Configure(rng.choice(SPECS)))
    else:
        kind, fields = rng.choice(
            [
                (admin.Halt, {"instrument": scope}),
                *[(admin.Resume, {"instrument": scope, "auctionSeconds": rng.choice([None, seconds])})] * 4,
                (admin.StartAuction, {"seconds": seconds, "crossingSeconds": rng.choice([0, HOUR])}),
                (admin.EndAuction, {}),
                (admin.SetPrices, {rng.choice(["referencePrice", "markPrice"]): price}),
            ]
        )
        driver.submit(kind, **fields)


def check_invariants(driver):
    market, phase = driver.market, driver.market.phase
    times_in_force, bid, ask = (
        {order.time_in_force for order in market.list_orders()},
        market.bids.best,
        market.asks.best,
    )
    in_auction = phase.status in ("AuctionCall", "AuctionCrossing")
    assert (phase.status != "Closed") == (driver.now % DAY // SECOND // HOUR in OPEN_HOURS[market.spec.calendar])
    assert ("GFN" if in_auction else "GAA") not in times_in_force
    assert phase.status != "Closed" or "DAY" not in times_in_force
    assert in_auction or bid is None or ask is None or bid.price < ask.price
    assert bid is None or bid.price * 100 <= market.prices.reference * 109
    assert ask is None or ask.price * 100 >= market.prices.reference * 91
    assert not (phase.continuous and market.pending_entry)


@pytest.mark.parametrize("seed", range(3))
def test_the_book_is_crossed_only_in_auctions_and_trades_only_as_its_published_status_allows(seed):
    rng, driver = random.Random(seed), EngineDriver(SPECS[1])
    published, modes = None, set()
    for step in range(2500):
        with contextlib.suppress(Rejection):
            apply_random_step(driver, rng)
        for event in driver.take_events():
            if isinstance(event, StatusChange):
                published = event.status, event.trading_status, event.market_status
            elif isinstance(event, Report) and event.fill is not None:
                modes.add(event.fill.mode)
                assert (event.fill.mode == "CT") == (published == ("Active", "Trade", "Opened"))
        assert published == driver.market.phase.get_statuses()
        check_invariants(driver)
        if step % 100 == 0:
            before = compute_state_hash(driver.venue)
            driver.restart()
            assert compute_state_hash(driver.venue) == before
    assert modes == {"CT", "IA", "UA"}
