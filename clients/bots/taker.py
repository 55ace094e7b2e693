"""A taker, which crosses the spread in runs of buys and sells."""

from .bot import Bot


class Taker(Bot):
    """Never rests an order. It changes sides in three steps of ten."""

    buying = True

    async def step(self) -> None:
        """Sends one IOC order up to two price steps past the best price, or none if that side is empty."""
        if self.random.random() < 0.3:
            self.buying = not self.buying
        best = self.ticker.ask_price if self.buying else self.ticker.bid_price
        if best is None:
            return
        slippage = 2 * self.price_step if self.buying else -2 * self.price_step
        await self.place(
            "Buy" if self.buying else "Sell",
            self.grid.to_quantity(self.random.randint(1, 6)),
            self.grid.to_price(round(best / self.grid.tick) + slippage),
            time_in_force="IOC",
        )
