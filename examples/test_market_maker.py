"""Tests of the market maker: its prices, its orders in scripted scenarios, and its position limit under faults."""

from decimal import Decimal
from itertools import accumulate

import pytest

from market_maker import CANCEL_TIMEOUT_SECONDS, MarketMaker, Terms, compute_quote_prices
from orderwire.clients import Client

SYMBOL = "BTC-PERP"
TERMS = Terms()
CRASH_AND_REBOUND = [
    {"at_seconds": 2, "kind": "jump", "percent": -2, "seconds": 5},
    {"at_seconds": 7, "kind": "jump", "percent": 1, "seconds": 10},
]


@pytest.mark.parametrize(
    ("position", "bid", "ask"), [(0, "99.98", "100.02"), (5, "99.96", "100"), (-5, "99.99", "100.05")]
)
def test_quotes_are_skewed_against_the_position(position, bid, ask):
    prices = compute_quote_prices(TERMS, mid_price=Decimal(100), position=Decimal(position), tick=Decimal("0.01"))
    assert prices == {"Buy": Decimal(bid), "Sell": Decimal(ask)}


@pytest.mark.asyncio
async def test_quotes_keep_their_priority_and_are_cancelled_when_the_bot_stops(orderwire_venue):
    async with orderwire_venue() as venue:
        alice, bob = await venue.client("alice"), await venue.client("bob")
        maker = await MarketMaker.start(alice, SYMBOL, TERMS)
        await maker.step()
        assert (await alice.open_orders()).items == []  # an empty book has no price to quote around

        await bob.buy(SYMBOL, 1, 99)
        await bob.sell(SYMBOL, 1, 101)
        await maker.step()
        quotes = (await alice.open_orders()).items
        assert [(quote.side, str(quote.price)) for quote in quotes] == [("Buy", "99.98"), ("Sell", "100.02")]
        await maker.step()
        assert (await alice.open_orders()).items == quotes

        await venue.step(CANCEL_TIMEOUT_SECONDS)
        assert (await alice.open_orders()).items == []


@pytest.mark.asyncio
async def test_a_fill_that_precedes_its_cancel_reduces_the_next_quote(orderwire_venue, monkeypatch):
    async with orderwire_venue() as venue:
        alice, bob = await venue.client("alice"), await venue.client("bob")
        maker = await MarketMaker.start(alice, SYMBOL, Terms(size=Decimal(2), limit=Decimal(3)))
        await bob.buy(SYMBOL, 1, 99)
        await bob.sell(SYMBOL, 1, 101)
        await maker.step()
        await bob.sell(SYMBOL, 1, "100.5")  # the mid price falls, so the quotes must move

        async def cancel_too_late(order_ids):
            await bob.sell(SYMBOL, 2, "99.98")
            return await Client.cancel_orders(alice, order_ids)

        monkeypatch.setattr(alice, "cancel_orders", cancel_too_late)
        await maker.step()
        assert await alice.net_position(SYMBOL) == 2
        assert {quote.side: quote.quantity for quote in (await alice.open_orders()).items} == {"Buy": 1, "Sell": 2}


@pytest.mark.slow
@pytest.mark.asyncio
async def test_the_limit_holds_through_a_crash_on_a_bad_connection(orderwire_venue):
    async with orderwire_venue(simulations=[{"instrument": SYMBOL, "events": CRASH_AND_REBOUND}]) as venue:
        alice, operator = await venue.client("alice"), await venue.client("operator")
        maker, fills = await MarketMaker.start(alice, SYMBOL, TERMS), alice.trades()
        await operator.admin.disrupt((await alice.whoami()).mp_id, latency_ms=50, lose_answers_percent=3, seed=1)

        async for _now in venue.steps(15, every=0.25):
            await maker.step()

        # Check the position after each of the venue's fills, not the bot's view of it.
        positions = list(accumulate(fill.position_change for fill in await fills.drain()))
        assert (min(positions), max(positions)) == (-TERMS.limit, TERMS.limit)
        assert alice.reconnects > 0
