"""Plots a run. Needs matplotlib, which the `plot` extra installs."""

from pathlib import Path

from matplotlib.figure import Figure

from ..metrics import SLOTS_PER_SECOND
from ..report import Run


def get_supported_formats() -> list[str]:
    return sorted(Figure().canvas.get_supported_filetypes())


def save_plot(run: Run, path: Path) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    figure.suptitle(f"{run.plan.bots} bots on {', '.join(run.symbols)}", parse_math=False)
    latency, throughput = figure.subplots(1, 2)

    # As HdrHistogram's plots do, each further nine gets the same width.
    one_in = [10 ** (step / 10) for step in range(1, 41)]
    for label, latencies in run.get_latencies().items():
        latency.plot(one_in, latencies.get_percentiles_ms(*(100 - 100 / n for n in one_in)), label=label)
    latency.set(xscale="log", xlabel="percentile", ylabel="latency (ms)", ylim=(0, None))
    latency.set_xticks([2, 10, 100, 1000, 10_000], ["50", "90", "99", "99.9", "99.99"])
    latency.legend()

    slots = range(max(1, int(run.metrics.seconds * SLOTS_PER_SECOND)))
    rates = [run.metrics.responses_per_slot[slot] * SLOTS_PER_SECOND for slot in slots]
    throughput.stairs(rates, [edge / SLOTS_PER_SECOND for edge in range(len(slots) + 1)], baseline=None)
    throughput.set(xlabel="seconds", ylabel="answers per second", ylim=(0, 1.1 * max(*rates, 1)))
    for axes in (latency, throughput):
        axes.grid(alpha=0.3)
    figure.savefig(path)
