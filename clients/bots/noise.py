"""A noise trader, which places random limit orders around the market price and cancels them later."""

from .bot import Bot


class NoiseTrader(Bot):
    """Has no price model. About one order in ten is priced through the mid price."""

    async def step(self) -> None:
        """Places one order on a random side, and cancels all but its newest 20."""
        is_buy = self.random.random() < 0.5
        offset = round(self.random.gauss(5, 4)) * self.price_step
        order_id = await self.place(
            "Buy" if is_buy else "Sell",
            self.grid.to_quantity(self.random.randint(1, 5)),
            self.grid.to_price(self.grid.get_center(self.ticker) + (-offset if is_buy else offset)),
        )
        self.resting.append(order_id)
        await self.cancel_oldest(20)
