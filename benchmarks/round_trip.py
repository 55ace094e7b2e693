"""Measures the median round trip of sequential orders, against the textbook server's plus one disk sync."""

import os
import statistics
import tempfile
import time

from harness import ORDERWIRE, TEXTBOOK, Peer, compare, encode_flow, generate_flow, run_server

SAMPLES = 3000
RECORD = b"x" * 500


def measure_median_us(action, arguments):
    times = []
    for argument in arguments:
        started = time.perf_counter()
        action(argument)
        times.append(time.perf_counter() - started)
    return statistics.median(times) * 1e6


def measure_round_trip(command):
    with run_server(command) as server:
        peer = Peer(server.port, None if command is TEXTBOOK else 1)
        return measure_median_us(peer.round_trip, encode_flow(generate_flow(1), SAMPLES))


def measure_sync():
    with tempfile.TemporaryFile() as file:

        def append_and_sync(data):
            os.write(file.fileno(), data)
            os.fdatasync(file.fileno())

        return measure_median_us(append_and_sync, [RECORD] * SAMPLES)


def measure_baseline():
    trip, sync = measure_round_trip(TEXTBOOK), measure_sync()
    print(f"  textbook server {trip:.0f} µs, one sync {sync:.0f} µs")
    return trip + sync


if __name__ == "__main__":
    compare(
        "Median round trip against textbook + sync", lambda: measure_round_trip(ORDERWIRE), measure_baseline, 5, "µs"
    )
