"""Compares a million resting orders with a thousand: throughput, memory, and garbage collection pauses."""

import gc
import itertools
import statistics
import sys
import time
from pathlib import Path

from harness import TRADERS, Peer, encode_flow, generate_flow, measure_whole_path, run_server, send_flows

MILLION = 1_000_000
BATCH_SIZE = 10_000
LEVELS = 5000
MAX_PAUSE_FILE = "longest-pause"


def serve_and_time_collections():
    from orderwire.server.app.cli import main

    started, longest, is_serving = 0.0, 0.0, False

    def on_collection(phase, _info):
        nonlocal started, longest, is_serving
        if phase == "start":
            is_serving = is_serving or gc.get_freeze_count() > 0  # this visits every object, so stop once it is true
            started = time.thread_time()
        elif is_serving and time.thread_time() - started > longest:
            longest = time.thread_time() - started
            Path(MAX_PAUSE_FILE).write_text(str(longest))

    gc.callbacks.append(on_collection)
    sys.argv[1:] = ["run", "--port", "0"]
    main()


def generate_far_orders(trader):
    """Yields orders outside the price range of the synthetic flow."""
    for number in itertools.count(10**12):
        distance = 100 + (number * 7919 + trader) % LEVELS
        side, cents = ("Buy", 1_000_000 - distance) if number % 2 else ("Sell", 1_000_000 + distance)
        yield "place", number, side, cents / 100, 1 + number % 20


def fill_book(server, sources, count):
    peers = [Peer(server.port, n + 1) for n in range(TRADERS)]
    for _ in range(0, count, BATCH_SIZE):
        send_flows(peers, [encode_flow(source, BATCH_SIZE // TRADERS) for source in sources])
    if any(peer.rejected_count for peer in peers):
        sys.exit("orders were rejected")


def wait_until_idle(server):
    """Waits until `server` is idle, since a snapshot or the history index may still be processing the new orders."""
    before = -1
    while (now := server.get_cpu_seconds()) - before > 0.05:
        before = now
        time.sleep(1)


def main():
    command = [sys.executable, __file__, "serve"]
    with run_server(command) as shallow, run_server(command) as deep:
        far = [generate_far_orders(n) for n in range(TRADERS)]
        fill_book(deep, far, BATCH_SIZE)
        before = deep.get_resident_bytes()
        fill_book(deep, far, MILLION - BATCH_SIZE)
        print(
            f"Memory: {(deep.get_resident_bytes() - before) / (MILLION - BATCH_SIZE):.0f} bytes for each resting order"
        )
        wait_until_idle(deep)
        # The flow itself keeps about 1,200 orders resting.
        sources, ratios = [generate_flow(n + 1) for n in range(TRADERS)], []
        for _ in range(7):
            flows = [encode_flow(source, 2500) for source in sources]
            ratios.append(measure_whole_path(deep, flows)[0] / measure_whole_path(shallow, flows)[0])
        print(f"Rate with a million resting against a thousand: {statistics.median(ratios):.0%} (median of 7)")
        print(f"Longest garbage collection: {float((deep.directory / MAX_PAUSE_FILE).read_text()) * 1000:.1f} ms")


if __name__ == "__main__":
    serve_and_time_collections() if sys.argv[1:] == ["serve"] else main()
