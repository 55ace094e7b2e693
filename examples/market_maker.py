"""A market maker that quotes one bid and one ask, and whose position never exceeds its limit.

Run it in a venue's directory. It trades as alice until Ctrl-C, or for `--seconds`.
"""

import argparse
import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from math import ceil, floor

from orderwire.clients import Client, Code, LiveBook, LiveOrders, OutcomeUnknown, Refused, Unreachable
from orderwire.protocol.enums import Side
from orderwire.protocol.messages import Instrument

CANCEL_TIMEOUT_SECONDS = 10
TRANSIENT_CODES = {Code.POST_ONLY_WOULD_MATCH, Code.HALTED, Code.MARKET_CLOSED}
NOT_OPEN_CODES = {Code.ORDER_NOT_FOUND, Code.ORDER_FINISHED}


@dataclass(frozen=True)
class Terms:
    """`size` and `limit` are quantities. `edge` and `skew` are fractions of the price."""

    size: Decimal = Decimal(2)
    limit: Decimal = Decimal(5)  # long or short
    edge: Decimal = Decimal("0.0002")  # from the centre to each quote
    skew: Decimal = Decimal("0.0002")  # how far a full position moves the centre, so as to attract the other side


def compute_quote_prices(terms: Terms, mid_price: Decimal, position: Decimal, tick: Decimal) -> dict[Side, Decimal]:
    """Returns the bid and the ask, rounded outwards. A long `position` lowers both, and a short one raises both."""
    centre = mid_price * (1 - terms.skew * position / terms.limit)
    return {
        "Buy": floor(centre * (1 - terms.edge) / tick) * tick,
        "Sell": ceil(centre * (1 + terms.edge) / tick) * tick,
    }


@contextmanager
def ignore_transient_errors() -> Iterator[None]:
    """Ignores a lost connection, and a market that has moved or paused. Any other rejection is a bug, and is raised."""
    try:
        yield
    except (OutcomeUnknown, Unreachable):
        pass
    except Refused as rejection:
        if rejection.code not in TRANSIENT_CODES:
            raise


@dataclass
class MarketMaker:
    """A stateless quoter. Each step starts from the venue's state, so a restart or a lost response does no harm."""

    client: Client
    instrument: Instrument
    book: LiveBook
    orders: LiveOrders
    terms: Terms

    @classmethod
    async def start(cls, client: Client, symbol: str, terms: Terms) -> "MarketMaker":
        """Returns a maker for `symbol`, a future or a perpetual that the participant must not otherwise trade."""
        instrument = await client.instrument(symbol)
        return cls(client, instrument, await client.live_book(symbol), await client.live_orders(), terms)

    async def step(self) -> None:
        """Updates the quotes. The next step completes any work that a transient error interrupts."""
        with ignore_transient_errors():
            await self.client.cancel_all_after(CANCEL_TIMEOUT_SECONDS)  # if the bot hangs, the venue cancels its quotes
            await self._requote()

    async def _requote(self) -> None:
        client, symbol = self.client, self.instrument.symbol
        position = await client.net_position(symbol)
        await client.sync()
        mid_price = self._get_mid_price()
        target_prices = (
            {} if mid_price is None else compute_quote_prices(self.terms, mid_price, position, self.instrument.tick)
        )

        stale = []
        for order in self.orders.values():
            if order.instrument != symbol:
                continue
            if target_prices.get(order.side) == order.price:
                del target_prices[order.side]  # the order stays, and keeps its queue priority
            else:
                stale.append(order.order_id)
        if stale:
            for result in await client.cancel_orders(stale):
                if not result.cancelled and result.error_code not in NOT_OPEN_CODES:
                    return  # the order still rests, so another could exceed the limit

        # An old quote may have filled before its cancel arrived. Only now is it safe to size the new one.
        position = await client.net_position(symbol)
        capacity = {"Buy": self.terms.limit - position, "Sell": self.terms.limit + position}
        for side, price in target_prices.items():
            if capacity[side] > 0:
                with ignore_transient_errors():
                    await client.place_order(symbol, side, min(self.terms.size, capacity[side]), price, post_only=True)

    def _get_mid_price(self) -> Decimal | None:
        """Returns the mid price of other participants' orders. Including the bot's own would create a feedback loop."""
        best: dict[Side, Decimal] = {}
        for order in self.book.orders():
            if order.order_id not in self.orders:
                best.setdefault(order.side, order.price)
        return (best["Buy"] + best["Sell"]) / 2 if len(best) == 2 else None


async def main(symbol: str, seconds: float | None) -> None:
    """Steps four times a second, and leaves no order behind."""
    async with Client.from_venue_file("alice", cancel_on_disconnect=True) as client:
        maker = await MarketMaker.start(client, symbol, Terms())
        with suppress(TimeoutError, asyncio.CancelledError):  # the timeout, or Ctrl-C
            async with asyncio.timeout(seconds):
                while True:
                    await maker.step()
                    await asyncio.sleep(0.25)
        with ignore_transient_errors():
            await client.mass_cancel(symbol)
        await client.cancel_all_after(0)  # or the timer would cancel alice's next orders
        profit = await client.pnl()
        print(f"{profit.trades} fills, position {await client.net_position(symbol)}, profit {profit.pnl:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbol", default="BTC-PERP")
    parser.add_argument("--seconds", type=float)
    asyncio.run(main(**vars(parser.parse_args())))
