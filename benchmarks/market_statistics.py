"""Compares the statistics of the simulated market with Nasdaq's, and draws the plot in docs/simulation.md.

    python benchmarks/market_statistics.py [--seeds 20] [--hours 2] [--plot docs/images/market-statistics.svg]

It runs the simulator on an engine in this process. `--tape FILE` measures a market data file instead of the model.
"""

import argparse
import itertools
import math
import statistics
from pathlib import Path
from typing import NamedTuple

from orderwire.engine.api import SYSTEM_ACTOR, Engine
from orderwire.engine.model.commands import RULES_VERSION, Configure, Start
from orderwire.engine.model.events import BookChange, Trade
from orderwire.engine.queries import views
from orderwire.protocol.instants import SECOND
from orderwire.server.config.loader import parse_settings
from orderwire.server.simulator.config_validation import validate_market_data
from orderwire.server.simulator.instrument_fit import build_fitted_tables
from orderwire.server.simulator.simulator import Simulator
from orderwire.server.simulator.traders import CommandSink

STEP_SECONDS = 10
YEAR_SECONDS = 365 * 86_400
MODEL = """
[[instruments]]
symbol = "X"
price_precision = 2
quantity_precision = 4
[[simulations]]
instrument = "X"
price = 500
seed = {seed}
"""


class Reference(NamedTuple):
    """Nasdaq's figures are of 2012-06-21: a day of AMZN, and an hour of AAPL."""

    label: str
    amzn: float | None
    aapl: float | None
    low: float  # `low` and `high` bound the realistic range
    high: float


REFERENCES = {
    "kurtosis": Reference("Excess kurtosis of returns", 5.9, 5.9, 2, 15),
    "returns": Reference("Autocorrelation of returns, absolute", 0.05, 0.06, 0, 0.15),
    "clustering": Reference("Autocorrelation of absolute returns", 0.08, 0.07, 0.03, 0.25),
    "sides": Reference("Autocorrelation of takers' sides", 0.16, 0.16, 0.08, 0.32),
    "bursts": Reference("Variance ÷ mean of takers", 10, 13, 4, 30),
    "impact": Reference("Return against signed √quantity", 0.62, 0.69, 0.35, 0.85),
    "cancelled": Reference("Share of orders cancelled", None, 0.93, 0.8, 1),
    "volatility": Reference("Realised volatility, % a year", None, None, 50 * 2 / 3, 50 * 4 / 3),
}


class Recording(CommandSink):
    """An engine, and the statistics of its events in each step."""

    def __init__(self, config_text):
        settings = validate_market_data(parse_settings(config_text, Path()))
        self.engine = Engine()
        self.mids, self.takers = [], []  # by step; a taker is its signed quantity
        self.rested = self.cancelled = 0
        self.engine.apply(Start(RULES_VERSION, "statistics"), SYSTEM_ACTOR, SECOND)
        self.engine.apply(Configure(settings.spec), SYSTEM_ACTOR, SECOND)
        self._simulator = Simulator(self.engine, self, settings.market_data_paths)

    def execute(self, command, actor, now):
        self.engine.apply(command, actor, now)
        taken = 0
        for event in self.engine.take_events():
            if isinstance(event, Trade):
                taken += -event.quantity if event.maker_bought else event.quantity
            elif isinstance(event, BookChange):
                self.rested += event.kind == "Add"
                self.cancelled += event.kind == "Cancelled"
        if taken:
            self.takers[-1].append(taken)

    def run(self, seconds):
        for step in range(int(seconds / STEP_SECONDS) + 1):
            self.takers.append([])
            self._simulator.run_until((1 + step * STEP_SECONDS) * SECOND, max_command_count=10**9)
            top = views.get_depth(self.engine.venue, 1, levels=1, step=1)
            if top.bids and top.asks:
                self.mids.append((top.bids[0].price + top.asks[0].price) / 2)
            else:
                self.takers.pop()
        self._simulator.close()
        return self

    def get_returns(self):
        return [math.log(later / earlier) for earlier, later in itertools.pairwise(self.mids)]


def compute_autocorrelation(values, lags):
    """Returns the mean autocorrelation of `values` over lags 1 to `lags`."""
    mean = statistics.fmean(values)
    centred = [value - mean for value in values]
    covariances = [sum(map(float.__mul__, centred, centred[lag:])) for lag in range(lags + 1)]
    return statistics.fmean(covariances[1:]) / covariances[0]


def measure(recording):
    returns, takers = recording.get_returns(), recording.takers[1:]
    mean, deviation = statistics.fmean(returns), statistics.pstdev(returns)
    counts = [len(step) for step in takers]
    flows = [sum(math.copysign(math.sqrt(abs(value)), value) for value in step) for step in takers]
    return {
        "kurtosis": statistics.fmean(((value - mean) / deviation) ** 4 for value in returns) - 3,
        "returns": abs(compute_autocorrelation(returns, 1)),
        "clustering": compute_autocorrelation([abs(value) for value in returns], 30),
        "sides": compute_autocorrelation([math.copysign(1, value) for step in takers for value in step], 20),
        "bursts": statistics.pvariance(counts) / statistics.fmean(counts),
        "impact": statistics.correlation(returns, flows),
        "cancelled": recording.cancelled / recording.rested,
        "volatility": 100 * deviation * math.sqrt(YEAR_SECONDS / STEP_SECONDS),
    }


def print_table(results):
    print("| Statistic | AMZN | AAPL | Median | Lowest | Highest | Realistic | Runs within |")
    print("|---|---|---|---|---|---|---|---|")
    for name, reference in REFERENCES.items():
        values = [result[name] for result in results]
        within = sum(reference.low <= value <= reference.high for value in values)
        figures = [reference.amzn, reference.aapl, statistics.median(values), min(values), max(values)]
        cells = ["" if figure is None else f"{figure:.2g}" for figure in figures]
        cells += [f"{reference.low:.2g} to {reference.high:.2g}", f"{within} of {len(values)}"]
        print(f"| {reference.label} | {' | '.join(cells)} |")


def plot(first, results, path):
    from matplotlib import pyplot

    pyplot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "orderwire", "font.size": 9})
    names = list(REFERENCES)[:7]
    mosaic = [["price", name] for name in names[:4]] + [["tails", name] for name in names[4:]]
    figure, axes = pyplot.subplot_mosaic(mosaic, figsize=(10, 6), layout="constrained")
    axes["price"].plot([step * STEP_SECONDS / 60 for step in range(len(first.mids))], [mid / 100 for mid in first.mids])
    axes["price"].set(title="The mid price of the first seed", xlabel="minutes")
    returns = first.get_returns()
    deviation, normal = statistics.pstdev(returns), statistics.NormalDist()
    sizes = sorted((abs(value) / deviation for value in returns), reverse=True)
    axes["tails"].semilogy(sizes, [(rank + 1) / len(sizes) for rank in range(len(sizes))], label="its returns")
    grid = [step / 10 for step in range(34)]
    axes["tails"].semilogy(grid, [2 * normal.cdf(-size) for size in grid], "k--", label="a random walk's")
    axes["tails"].set(title="The share of returns beyond a size", xlabel="standard deviations")
    axes["tails"].legend()
    for name in names:
        reference, strip = REFERENCES[name], axes[name]
        strip.axvspan(reference.low, reference.high, color="0.92")
        strip.plot([result[name] for result in results], [0] * len(results), "|", markersize=12, label="a seed")
        for label, value, marker in (("AMZN", reference.amzn, "rv"), ("AAPL", reference.aapl, "g^")):
            strip.plot([] if value is None else [value], [] if value is None else [0], marker, label=label)
        strip.set_yticks([])
        strip.set_title(reference.label, fontsize=9, loc="left")
    figure.legend(*axes["kurtosis"].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--tape", type=Path)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    models = [MODEL.format(seed=seed) for seed in range(1, arguments.seeds + 1)]
    first, results = None, []
    for config_text in [build_fitted_tables(arguments.tape, None)] if arguments.tape else models:
        recording = Recording(config_text).run(arguments.hours * 3600)
        first = first or recording
        results.append(measure(recording))
    print_table(results)
    if arguments.plot:
        plot(first, results, arguments.plot)


if __name__ == "__main__":
    main()
