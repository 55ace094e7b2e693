"""Measures trading pauses in a large venue: for a snapshot, garbage collection, a query, a feed or a clock advance.

A trader sends one request at a time. Since the machine may be busy, a pause is also given as the maximum CPU time that
the server's event loop spent during one request.
"""

import argparse
import statistics
import threading
import time
from pathlib import Path

from harness import (
    BUILD,
    ORDERWIRE,
    TRADERS,
    Peer,
    build_config,
    encode_frame,
    encode_request,
    generate_flow,
    run_server,
    send_flows,
)
from soak import encode_request_fast

from orderwire.protocol import qualifiers

CONFIG = build_config(idle_seconds=0)
BATCH_SIZE = 80_000
QUERIES = {
    "orderBookState": encode_frame(qualifiers.ORDER_BOOK_STATE),
    "massOrderStatus of all": encode_frame(qualifiers.MASS_ORDER_STATUS, {"allParticipants": True}),
    "status": encode_frame(qualifiers.ADMIN_STATUS),
    "participants": encode_frame(qualifiers.ADMIN_PARTICIPANTS),
    "ledger": encode_frame(qualifiers.ADMIN_LEDGER),
}
SYMBOLS = [f"S{number}" for number in range(500)]
MANY_INSTRUMENTS = CONFIG + "".join(
    f'[[instruments]]\nsymbol = "{symbol}"\nprice_precision = 2\nquantity_precision = 0\n' for symbol in SYMBOLS
)
YEAR_SECONDS = 365 * 86_400


def place_resting_orders(server, count):
    writers = [Peer(server.port, n + 1) for n in range(TRADERS)]
    for start in range(0, count, BATCH_SIZE):
        numbers = range(start, min(count, start + BATCH_SIZE))
        frames = [encode_request_fast("place", n, "Buy", 1 + n % 9000, 1) for n in numbers]
        send_flows(writers, [frames[n::TRADERS] for n in range(TRADERS)])
    assert not any(peer.rejected_count for peer in writers)


def measure_latency(server, trader, flow, is_done):
    """Trades until `is_done()`, and returns the median and maximum latency and the maximum loop time, as text."""
    schedstat = Path(f"/proc/{server.process.pid}/schedstat")
    latencies, loop_times, cpu_before = [], [], int(schedstat.read_text().split()[0])
    while not is_done():
        request = encode_request(*next(flow))
        started = time.perf_counter()
        trader.round_trip(request)
        latencies.append((time.perf_counter() - started) * 1000)
        cpu = int(schedstat.read_text().split()[0])
        loop_times.append((cpu - cpu_before) / 1e6)
        cpu_before = cpu
    return (
        f"median latency {statistics.median(latencies):.2f} ms, max {max(latencies):.0f} ms, "
        f"max loop time {max(loop_times):.0f} ms"
    )


def measure_during(server, trader, flow, requester, request):
    def send_request():
        requester.reset_marker(b'"sig":')
        requester.socket.sendall(request)
        while not requester.marker_count:
            requester.read()

    started, thread = time.monotonic(), threading.Timer(0.05, send_request)
    thread.start()
    summary = measure_latency(server, trader, flow, lambda: not thread.is_alive())
    assert requester.marker_count and not requester.rejected_count
    return f"{summary}; it took {time.monotonic() - started:.1f} s"


def track_peak_memory(server):
    """Returns a function that describes how far the peak memory of `server` has exceeded its current memory."""
    before = server.get_resident_bytes()
    Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")

    def describe_growth():
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        return f"memory peaked {(int(status.partition('VmHWM:')[2].split()[0]) * 1024 - before) / 2**20:.0f} MB higher"

    return describe_growth


def measure_orders(orders):
    with run_server(venue=CONFIG) as server:
        place_resting_orders(server, orders)
        trader, operator, flow = Peer(server.port, 1), Peer(server.port, 2), generate_flow(1)
        operator.round_trip(encode_frame(qualifiers.ADMIN_SNAPSHOT))  # so that no periodic one is due or running
        print(f"{BUILD} build, {orders:,} resting orders in {server.get_resident_bytes() / 2**20:,.0f} MB")

        deadline = time.monotonic() + 3
        print(f"with only GC: {measure_latency(server, trader, flow, lambda: time.monotonic() > deadline)}")

        print(
            "during a snapshot:",
            measure_during(server, trader, flow, operator, encode_frame(qualifiers.ADMIN_SNAPSHOT)),
        )
        size = max(path.stat().st_size for path in (server.directory / "data" / "snapshots").iterdir())
        print(f"the snapshot has {size / 2**20:,.0f} MB")
        for name, request in QUERIES.items():
            print(f"during {name}:", measure_during(server, trader, flow, operator, request), flush=True)

        describe_growth, cancel_all = (
            track_peak_memory(server),
            encode_frame(qualifiers.ADMIN_MASS_CANCEL, {"instrument": "BTC"}),
        )
        summary = measure_during(server, trader, flow, operator, cancel_all)
        print(f"during a mass cancel of all: {summary}; {describe_growth()}")


def measure_instruments():
    with run_server([*ORDERWIRE, "--clock", "2027-01-04T08:00:00Z"], MANY_INSTRUMENTS) as server:
        subscriber = Peer(server.port, marker=b'"timeStamp"')
        for sid in range(1000):
            subscriber.socket.sendall(
                encode_frame(qualifiers.LIGHT_TICKERS, {"symbols": SYMBOLS, "interval": 100}, sid)
            )
            while subscriber.marker_count < (sid + 1) * len(SYMBOLS):
                subscriber.read()
        cpu = server.get_cpu_seconds()
        time.sleep(2)
        print(f"1,000 feeds of {len(SYMBOLS)} idle tickers take {(server.get_cpu_seconds() - cpu) / 2:.1%} of a core")
        subscriber.close()

        trader, operator, describe_growth = Peer(server.port, 1), Peer(server.port, 2), track_peak_memory(server)
        advance = encode_frame(qualifiers.ADMIN_ADVANCE_CLOCK, {"seconds": YEAR_SECONDS})
        summary = measure_during(server, trader, generate_flow(1), operator, advance)
        print(f"during an advance of a year: {summary}; {describe_growth()}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=10**6)
    measure_orders(parser.parse_args().orders)
    measure_instruments()


if __name__ == "__main__":
    main()
