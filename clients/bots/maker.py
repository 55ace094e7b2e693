"""A market maker, which quotes several levels on each side of a randomly drifting price."""

from typing import Final

from ...protocol.enums import Side
from .bot import Bot

_LEVEL_COUNT: Final = 10
_SIDES: Final[tuple[Side, ...]] = ("Buy", "Sell")


class MarketMaker(Bot):
    """Keeps about 60 orders resting, whatever its position. `fair` is in ticks, and `drift` in price steps."""

    fair: int | None = None
    drift = 0.0

    async def step(self) -> None:
        """Moves the fair price, and requotes only a few levels, so that the book is never empty."""
        is_first_step = self.fair is None
        self.drift = 0.9 * self.drift + self.random.gauss(0, 0.3)
        anchor = self.grid.get_center(self.ticker)
        self.fair = anchor if self.fair is None else (self.fair + anchor) // 2 + round(self.drift * self.price_step)
        if is_first_step:
            levels = list(range(_LEVEL_COUNT))
        else:
            levels = [0, self.random.randrange(1, _LEVEL_COUNT), self.random.randrange(1, _LEVEL_COUNT)]
        for level in levels:
            distance = (level + 1) * self.price_step
            for side in _SIDES:
                price = self.grid.to_price(self.fair - distance if side == "Buy" else self.fair + distance)
                quantity = self.grid.to_quantity(self.random.randint(2, 8 + 2 * level))
                # A new quote that crosses one of the bot's old quotes cancels the old one.
                self.resting.append(await self.place(side, quantity, price, stp_action="CancelRestingOrder"))
            await self.cancel_oldest(6 * _LEVEL_COUNT)
