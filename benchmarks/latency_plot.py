"""Plots latency against load, from open-loop runs of `orderwire load`, into the file given as the argument."""

import json
import statistics
import subprocess
import sys
from pathlib import Path

from harness import TRADERS, run_server
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

RATES = (500, 1000, 2000, 4000, 6000, 8000, 10_000, 12_000)
ROUNDS = 7
PERCENTILES = {"p50": "median", "p99": "99th percentile", "p999": "99.9th percentile"}


def run_load(rate):
    with run_server() as server:
        command = [sys.executable, "-m", "orderwire.clients.cli", "load", "--json", "--seconds", "3"]
        command += ["--rate", str(rate), "--url", f"ws://127.0.0.1:{server.port}"]
        command += ["--max-refused", "100"]  # an unsustainable rate is a result here, not a failure
        command += ["--as", ",".join(f"t{n + 1}" for n in range(TRADERS))]
        return json.loads(subprocess.run(command, cwd=server.directory, stdout=subprocess.PIPE, check=True).stdout)


def measure_latency(rate):
    """Returns the latency percentiles at `rate`, or None if the load generator was the bottleneck."""
    runs = [run_load(rate) for _ in range(ROUNDS)]
    if statistics.median(run["generator"]["wasTheLimit"] for run in runs):
        print(f"{rate:,} a second: the generator was the bottleneck")
        return None
    medians = {key: statistics.median(run["answerMs"][key] for run in runs) for key in PERCENTILES}
    print(f"{rate:,} a second: {', '.join(f'{name} {medians[key]:.1f} ms' for key, name in PERCENTILES.items())}")
    return medians


def plot_latencies(latencies, path):
    latencies = {rate: medians for rate, medians in zip(RATES, latencies, strict=True) if medians is not None}
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for key, name in PERCENTILES.items():
        axes.plot(list(latencies), [medians[key] for medians in latencies.values()], marker="o", label=name)
    axes.set(xlabel="requests per second", ylabel="milliseconds to a durable response", yscale="log", xlim=0)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    path.parent.mkdir(exist_ok=True)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    plot_latencies([measure_latency(rate) for rate in RATES], Path(sys.argv[1] if len(sys.argv) > 1 else "latency.svg"))
