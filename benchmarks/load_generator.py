"""Checks that one `orderwire load` process can saturate the textbook server.

It compares the requests per CPU second of a websockets server that only acknowledges with those that one load process
sends to a real venue, while it reads, times and checks every response and report.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import harness


def measure_textbook_rate(command):
    with harness.run_server(command) as server:
        return harness.measure_whole_path(server, harness.generate_frames(2500), streams=False)[0]


def measure_generator_rate(seconds):
    load = ["load", "--json", f"--bots={harness.TRADERS}", "--window=64", f"--seconds={seconds}"]
    # Without these variables, the load command starts its own venue.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ORDERWIRE_")}
    output = subprocess.check_output([sys.executable, "-m", "orderwire.clients.cli", *load], env=environment)
    return json.loads(output)["generator"]["requestsPerCpuSecond"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--baseline", type=Path, help="the script of another baseline server")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--min-ratio", type=float, default=1, help="exit 1 below this ratio")
    options = parser.parse_args()
    textbook = [sys.executable, str(options.baseline.resolve())] if options.baseline else harness.TEXTBOOK
    ratio = harness.compare(
        "One load process against the textbook server",
        lambda: measure_generator_rate(options.seconds),
        lambda: measure_textbook_rate(textbook),
        options.rounds,
    )
    sys.exit(ratio < options.min_ratio)


if __name__ == "__main__":
    main()
