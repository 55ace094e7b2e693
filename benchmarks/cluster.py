"""Measures the journal on three NATS nodes: throughput against the embedded one, follower fan-out and failover time."""

import argparse
import contextlib
import itertools
import os
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from fan_out import SUBSCRIBERS, connect_depth_subscribers, deliver_depth
from harness import (
    ORDERWIRE,
    Peer,
    compare,
    encode_request,
    generate_flow,
    generate_frames,
    measure_whole_path,
    run_server,
)

from orderwire.server.cluster.local import NatsNodes, find_nats_server

_venue_ids = itertools.count()


@contextlib.contextmanager
def run_servers(nats, count, python=sys.executable):
    """Yields `count` servers of a new venue. The first is the leader."""
    command = [python, *ORDERWIRE[1:], "--log", nats.urls, "--venue", f"bench-{next(_venue_ids)}"]
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(run_server(command)) for _ in range(count)]


def measure_embedded_rates(flows):
    with run_server() as server:
        return measure_whole_path(server, flows)


def measure_cluster_rates(nats, flows, python=sys.executable):
    with run_servers(nats, 1, python) as (leader,):
        return measure_whole_path(leader, flows)


def compare_builds(nats, flows, other_python, round_count):
    pairs = [
        (measure_cluster_rates(nats, flows, other_python), measure_cluster_rates(nats, flows))
        for _ in range(round_count)
    ]
    for index, unit in enumerate(("per CPU second of the leader", "in wall time")):
        ratio = statistics.median(current[index] / other[index] for other, current in pairs)
        print(f"Against the other build, {unit}: {ratio:.2f}x (median of {round_count})")


def measure_fan_out(nats, flows, follower_count):
    """Returns depth messages per CPU second of the busiest server, and requests per CPU second of the leader.

    The busiest server is the bottleneck when each has its own core.
    """
    with run_servers(nats, 1 + follower_count) as servers:
        readers = [
            reader
            for server in servers[1:] or servers
            for reader in connect_depth_subscribers(server.port, SUBSCRIBERS // max(1, follower_count))
        ]
        writers = [Peer(servers[0].port, n + 1) for n in range(len(flows))]
        before = [server.get_cpu_seconds() for server in servers]
        delivered = deliver_depth(writers, flows, readers)
        cpu_seconds = [server.get_cpu_seconds() - start for server, start in zip(servers, before, strict=True)]
        return delivered / max(cpu_seconds[1:] or cpu_seconds), len(flows) * len(flows[0]) / cpu_seconds[0]


def measure_failover_seconds(nats):
    with run_servers(nats, 2) as (leader, follower):
        peer, orders = Peer(follower.port, 1), generate_flow(1)
        leader.process.kill()
        started = time.monotonic()
        while b'"Pending"' not in peer.round_trip(encode_request(*next(row for row in orders if row[0] == "place"))):
            time.sleep(0.01)
        return time.monotonic() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PYTHON", help="only compare with the build that this interpreter has")
    parser.add_argument("--rounds", type=int, default=7, help="rounds of the comparison with --against")
    arguments = parser.parse_args()
    if find_nats_server() is None:
        print("Cluster: not run; it needs nats-server")
        sys.exit(0)
    flows = generate_frames(6000)
    with tempfile.TemporaryDirectory() as directory, NatsNodes(Path(directory)) as nats:
        if arguments.against:
            compare_builds(nats, flows, os.path.abspath(arguments.against), arguments.rounds)
            return
        clustered, embedded = partial(measure_cluster_rates, nats, flows), partial(measure_embedded_rates, flows)
        compare("Three-node log against embedded", lambda: clustered()[0], lambda: embedded()[0], 3)
        compare(
            "Three-node log against embedded, in wall time",
            lambda: clustered()[1],
            lambda: embedded()[1],
            3,
            "requests per second",
        )
        for follower_count in (0, 1, 2):
            rounds = [measure_fan_out(nats, [flow[:2000] for flow in flows], follower_count) for _ in range(5)]
            depth, requests = map(statistics.median, zip(*rounds, strict=True))
            print(
                f"{SUBSCRIBERS} subscribers on {f'{follower_count} follower(s)' if follower_count else 'the leader'}: "
                f"{depth:,.0f} messages per CPU second of the busiest; "
                f"the leader handles {requests:,.0f} requests"
            )
        times = [measure_failover_seconds(nats) for _ in range(5)]
        print(f"Trading resumes {statistics.median(times):.2f} s after a kill (worst of 5: {max(times):.2f} s)")


if __name__ == "__main__":
    main()
