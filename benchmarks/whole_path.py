"""Measures the whole path, with a synced journal and both streams, against other servers and by instrument kind."""

import argparse
import os
import shutil
import statistics
from functools import partial

from harness import (
    BUILD,
    HERE,
    ORDERWIRE,
    TEXTBOOK,
    build_config,
    compare,
    encode_flow,
    generate_frames,
    generate_quoting_frames,
    measure_whole_path,
    read_flow,
    run_server,
)

NODE = ["node", str(HERE / "node" / "server.js")]


def measure_rate(command, flows, venue=None, **options):
    with run_server(command, venue) as server:
        return measure_whole_path(server, flows, streams=command is not TEXTBOOK, **options)[0]


def compare_builds(title, python, flows, rounds, **options):
    rates = {}

    def measure(command):
        with run_server(command) as server:
            rates.setdefault(command[0], []).append(measure_whole_path(server, flows, **options))
        return rates[command[0]][-1][0]

    other = [python, *ORDERWIRE[1:]]
    compare(f"{title}, against the other build", partial(measure, ORDERWIRE), partial(measure, other), rounds)
    pairs = zip(rates[ORDERWIRE[0]], rates[python], strict=True)
    print(f"In wall time: {statistics.median(current / other for (_, current), (_, other) in pairs):.2f}x")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flow", help="a file of recorded orders, with at most 2 and 8 decimals")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--against", metavar="PYTHON", help="only compare with the build that this interpreter has")
    arguments = parser.parse_args()
    rounds = arguments.rounds
    print(f"Orderwire is {BUILD}.")
    narrow, wide = generate_frames(12_000), generate_frames(12_000, levels=20_000)
    quoting, short = generate_quoting_frames(12_000), [flow[:2500] for flow in narrow]
    if arguments.against:
        python = os.path.abspath(arguments.against)
        compare_builds("Quoting, with History", python, quoting, rounds, with_history=True)
        compare_builds("One request in flight", python, short, rounds, window=1)
        compare_builds("Plain orders", python, narrow, rounds)
        return
    orderwire, textbook = partial(measure_rate, ORDERWIRE, narrow), partial(measure_rate, TEXTBOOK, short)
    compare(
        "Quoting, with History, against the textbook server",
        partial(measure_rate, ORDERWIRE, quoting, with_history=True),
        partial(measure_rate, TEXTBOOK, [flow[:2500] for flow in quoting]),
        rounds,
    )
    compare(
        "One request in flight, against the textbook server",
        partial(measure_rate, ORDERWIRE, short, window=1),
        partial(textbook, window=1),
        rounds,
    )
    compare("Plain orders, against the textbook server", orderwire, textbook, rounds)
    compare("Against it, over 20,000 levels a side", partial(measure_rate, ORDERWIRE, wide), textbook, rounds)
    compare(
        "Against it, with --no-fast-path",
        partial(measure_rate, [*ORDERWIRE, "--no-fast-path"], narrow),
        textbook,
        rounds,
    )
    for kind in ("spot", "perpetual"):
        compare(f"A {kind} instrument against a book", partial(orderwire, build_config(kind)), orderwire, rounds)
    if shutil.which("node") and (HERE / "node" / "node_modules").exists():
        compare("Against Node's ws with nodejs-order-book", orderwire, partial(measure_rate, NODE, narrow), rounds)
    else:
        print("Against Node: not run; it needs node, and `npm install` in benchmarks/node")
    if arguments.flow:
        flows = [encode_flow(read_flow(arguments.flow))]
        recorded = partial(measure_rate, ORDERWIRE, flows, build_config(precisions=(2, 8)))
        compare("Recorded flow on one connection, against the textbook server", recorded, textbook, rounds)


if __name__ == "__main__":
    main()
