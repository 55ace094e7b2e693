"""Plots one participant's trading. Floats are precise enough for a plot."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ....protocol.figures import Candle
from ....protocol.instants import MILLISECOND, SECOND, to_datetime
from ....protocol.messages import Instrument, Trade
from .text import to_text


class PnlPoint(NamedTuple):
    time: datetime
    price: float
    position: float
    profit: float


@dataclass
class TradingHistory:
    """The trading on one instrument, from the first fill until now."""

    instrument: Instrument
    fills: list[Trade]
    candles: list[Candle]
    period_seconds: int
    now_ns: int

    def compute_points(self) -> list[PnlPoint]:
        """Returns a point after each fill and each candle, with the position valued at that price."""
        steps: list[tuple[int, float, Trade | None]] = [
            (trade.timestamp, float(trade.price), trade) for trade in self.fills
        ]
        for candle in self.candles:
            end_ns = candle.time * MILLISECOND + self.period_seconds * SECOND - 1
            steps.append((max(min(end_ns, self.now_ns), self.fills[0].timestamp), float(candle.close), None))
        steps.sort(key=lambda step: step[0])
        position = cash = 0.0
        points = []
        for time_ns, price, fill in [*steps, (max(self.now_ns, steps[-1][0]), steps[-1][1], None)]:
            if fill is not None:
                change = float(fill.quantity if fill.side == "Buy" else -fill.quantity)
                position += change
                cash -= change * price + float(fill.fee or 0)
            points.append(PnlPoint(to_datetime(time_ns), price, position, cash + position * price))
        return points


def save_plot(histories: list[TradingHistory], path: Path) -> None:
    figure = Figure(figsize=(max(8, 5 * len(histories)), 8), layout="constrained")
    if histories:
        figure.suptitle(to_text(histories[0].fills[0].mp_name), parse_math=False)
        columns = figure.subplots(3, len(histories), sharex="col", squeeze=False).T
        for history, axes in zip(histories, columns, strict=True):
            _draw(history, *axes)
        figure.supxlabel(
            "UTC. Profit is at the traded price, after fees, without funding and settlement.", size="small"
        )
    else:
        figure.text(0.5, 0.5, "No trades yet", ha="center")
    figure.savefig(path)


def _draw(history: TradingHistory, profit: Any, position: Any, price: Any) -> None:
    times, prices, positions, profits = zip(*history.compute_points(), strict=True)
    profit.set_title(to_text(history.instrument.symbol), parse_math=False)
    quote = history.instrument.quote
    for axes, values, label in (
        (profit, profits, f"profit ({to_text(quote)})" if quote else "profit"),
        (position, positions, "position"),
        (price, prices, "price"),
    ):
        axes.step(times, values, where="post", linewidth=1, color="grey" if axes is price else None)
        axes.set_ylabel(label, parse_math=False)
        axes.grid(alpha=0.3)
    for side, marker, colour in (("Buy", "^", "green"), ("Sell", "v", "red")):
        fills = [fill for fill in history.fills if fill.side == side]
        fill_times = [to_datetime(fill.timestamp) for fill in fills]
        price.plot(fill_times, [float(fill.price) for fill in fills], marker, color=colour, label=side.lower())
    price.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    price.xaxis.set_major_locator(locator)
    price.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
