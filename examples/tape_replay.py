"""Replays a market data file against the market maker at maximum speed, and plots its profit.

It starts its own venue, and needs matplotlib.
"""

import argparse
import asyncio
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from market_maker import MarketMaker, Terms
from orderwire.clients.testing import TemporaryVenue

SYMBOL = "BTC-PERP"
STEP_SECONDS = 2
# For another market data file, `orderwire-server fit-tape FILE` prints the precisions that it needs.
VENUE = f"""
[[assets]]
name = "USD"
precision = 8

[[instruments]]
symbol = "{SYMBOL}"
kind = "perpetual"
quote = "USD"
price_precision = 2
quantity_precision = 4
reference_price = 100
max_leverage = 20
maintenance_margin_percent = 2.5
maker_fee_percent = 0.005
"""


class Sample(NamedTuple):
    """The state after one step. `profit` is after fees, with the position valued at `price`."""

    minute: float
    price: Decimal
    position: Decimal
    profit: Decimal


async def replay(tape: Path, seconds: int) -> list[Sample]:
    """Replays `seconds` of `tape`. The clock is frozen between steps, so the result is independent of CPU speed."""
    simulation = {"instrument": SYMBOL, "tape": tape}
    async with TemporaryVenue(VENUE, simulations=[simulation], clock="2027-01-04T08:00:00Z", ephemeral=True) as venue:
        client = await venue.client("alice")
        maker = await MarketMaker.start(client, SYMBOL, Terms())
        start, samples = (await client.time()).now, []
        async for now in venue.steps(seconds, every=STEP_SECONDS):
            await maker.step()
            ticker, position, profit = await asyncio.gather(
                client.ticker(SYMBOL), client.net_position(SYMBOL), client.pnl()
            )
            samples.append(Sample((now - start).total_seconds() / 60, ticker.mark_price, position, profit.pnl))
        print(f"{profit.trades} fills, position {position}, profit {profit.pnl:.2f} after {profit.fees:.2f} in fees")
        return samples


def plot_samples(samples: list[Sample], path: Path) -> None:
    """Plots the price, the position and the profit on a shared time axis, and saves the figure to `path`."""
    minutes, prices, positions, profits = zip(*samples, strict=True)
    panels = {"price (USD)": prices, "position": positions, "profit (USD)": profits}
    figure = Figure(figsize=(8, 5), layout="constrained")
    for axes, (label, values) in zip(figure.subplots(len(panels), sharex=True), panels.items(), strict=True):
        axes.step(minutes, [float(value) for value in values], where="post")
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    axes.set_xlabel("minutes")
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tape", type=Path, default=Path(__file__).with_name("tape.csv"))
    parser.add_argument("--seconds", type=int, default=360, help="seconds of market data to replay")
    parser.add_argument("--plot", type=Path, default=Path("profit.png"))
    arguments = parser.parse_args()
    if arguments.seconds < 1:
        parser.error("--seconds must be at least 1")
    plot_samples(asyncio.run(replay(arguments.tape, arguments.seconds)), arguments.plot)
    print(f"wrote {arguments.plot}")
