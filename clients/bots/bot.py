"""The bots' base class, and the loop that steps them."""

import asyncio
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from random import Random
from typing import Final, Unpack

from ...protocol.enums import Side
from ...protocol.messages import Instrument, Ticker
from ...protocol.requests import MAX_BATCH_CANCELS
from .. import Client, Code, OutcomeUnknown, Refused, Unreachable
from .._api.orders import OrderOptions
from .grid import Grid

_FATAL_CODES: Final = frozenset({Code.NO_PERMISSION, Code.NOT_LOGGED_IN, Code.AUTHENTICATION_FAILED})


@dataclass
class Counters:
    """The bots' activity so far. `errors` counts rejections by their code, and other errors by their class."""

    steps: int = 0
    orders: int = 0
    errors: Counter[str] = field(default_factory=Counter)
    last_error: str | None = None


class Bot(ABC):
    """A strategy on one instrument. `run_bot` updates its `ticker` before each `step`."""

    def __init__(
        self, client: Client, instrument: Instrument, ticker: Ticker, random: Random, counters: Counters
    ) -> None:
        """All randomness must come from `random`, so that a seed reproduces the bot's choices."""
        self.client = client
        self.symbol = instrument.symbol
        self.ticker = ticker
        self.grid = Grid(instrument, ticker)
        self.random = random
        self._counters = counters
        self.resting: list[int] = []

    @abstractmethod
    async def step(self) -> None:
        """Runs one iteration. `run_bot` counts a venue error and continues, unless the key can't trade at all."""

    @property
    def price_step(self) -> int:
        """A small price step, in ticks: about a hundredth of a percent."""
        return max(1, abs(self.grid.get_center(self.ticker)) // 10_000)

    async def place(self, side: Side, quantity: Decimal, price: Decimal, **options: Unpack[OrderOptions]) -> int:
        """Places an order on the bot's instrument, counts it, and returns its id."""
        order = await self.client.place_order(self.symbol, side, quantity, price, **options)
        self._counters.orders += 1
        return order.order_id

    async def cancel_oldest(self, keep_count: int) -> None:
        """Cancels all resting orders but the newest `keep_count`, ignoring those that have filled."""
        if stale := self.resting[:-keep_count][:MAX_BATCH_CANCELS]:
            await self.client.cancel_orders(stale)
            del self.resting[: len(stale)]


async def run_bot(
    bot_class: type[Bot], client: Client, instrument: Instrument, seed: str, steps_per_second: float, counters: Counters
) -> None:
    """Steps a bot about `steps_per_second` times a second until cancelled, and updates `counters`."""
    random = Random(seed)
    async with client.ticker_updates(instrument.symbol) as tickers:
        bot = bot_class(client, instrument, await anext(tickers), random, counters)
        while True:
            try:
                bot.ticker = [bot.ticker, *await tickers.drain()][-1]
                await bot.step()
                counters.steps += 1
            except (Refused, OutcomeUnknown, Unreachable) as error:
                if isinstance(error, Refused) and error.code in _FATAL_CODES:
                    raise
                counters.last_error = str(error)
                counters.errors[f"code {error.code}" if isinstance(error, Refused) else type(error).__name__] += 1
            await asyncio.sleep(random.uniform(0.5, 1.5) / steps_per_second)
