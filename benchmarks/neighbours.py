"""Measures how noisy neighbours affect a trader: its median latency with each, against its latency alone.

Two servers with the same history run side by side, one of them with the neighbour. The trader alternates between them,
so that other load on the machine affects both equally.
"""

import contextlib
import itertools
import multiprocessing
import resource
import statistics
import time

from harness import (
    BUILD,
    TRADERS,
    Peer,
    build_config,
    encode_flow,
    encode_frame,
    generate_flow,
    generate_frames,
    run_server,
    send_flows,
)

from orderwire.protocol import qualifiers

IDLE_CONNECTIONS = 5000
HISTORY_SIZE = 40_000
ROUNDS = 30
REQUESTS_PER_ROUND = 30
CONFIG = build_config(idle_seconds=600, max_send_buffer_bytes=10**9)


def measure_latency_ratio(servers, seed):
    traders = [Peer(server.port, 1, qualifiers.EXECUTION_REPORTS) for server in servers]
    flow, timings = generate_flow(seed), ([], [])
    for _ in range(ROUNDS):
        requests = encode_flow(flow, REQUESTS_PER_ROUND)
        for trader, seconds in zip(traders, timings, strict=True):
            for request in requests:
                started = time.perf_counter()
                trader.round_trip(request)
                seconds.append(time.perf_counter() - started)
    for trader in traders:
        trader.close()
    alone, with_neighbour = (statistics.median(seconds) * 1000 for seconds in timings)
    return f"{with_neighbour / alone:.2f}x ({with_neighbour:.3f} against {alone:.3f} ms)"


@contextlib.contextmanager
def run_no_neighbour(port):
    yield


@contextlib.contextmanager
def open_idle_connections(port):
    with contextlib.ExitStack() as stack:
        for n in range(IDLE_CONNECTIONS):
            stack.callback(Peer(port, 2 + n % (TRADERS - 1)).close)
        yield


@contextlib.contextmanager
def open_stalled_subscriber(port):
    """Holds a depth subscriber whose socket is full. `CONFIG` raises the buffer limit, so it is not disconnected."""
    reader, writer = Peer(port, 2, qualifiers.ORDER_BOOK_DEPTH), Peer(port, 3)
    send_flows([writer], [encode_flow(generate_flow(99), 40_000)])
    yield
    reader.close()
    writer.close()


def _replay_repeatedly(port, stream_count, has_started):
    """Replays the history 100 times, or until killed. The response to each ping marks the end of a replay."""
    for _ in range(100):
        peer = Peer(port, 2)
        replays = [
            encode_frame(qualifiers.ORDER_BOOK_DEPTH, {"trackingNumber": 0}, sid) for sid in range(2, 2 + stream_count)
        ]
        peer.socket.sendall(b"".join(replays))
        peer.read()
        has_started.set()
        peer.round_trip(encode_frame(qualifiers.PING))
        peer.close()


def build_replay_neighbour(stream_count):
    @contextlib.contextmanager
    def run_neighbour(port):
        has_started = multiprocessing.Event()
        process = multiprocessing.Process(
            target=_replay_repeatedly, args=(port, stream_count, has_started), daemon=True
        )
        process.start()
        try:
            assert has_started.wait(30), "the replay did not begin"
            yield
            assert process.is_alive(), "the replay ended too soon"
        finally:
            process.kill()
            process.join()

    return run_neighbour


NEIGHBOURS = {
    "none, to show the noise": run_no_neighbour,
    f"{IDLE_CONNECTIONS:,} idle connections": open_idle_connections,
    "a stalled subscriber": open_stalled_subscriber,
    "a replay from 0": build_replay_neighbour(1),
    "200 replays from 0 by one participant": build_replay_neighbour(200),
}


def main():
    _soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, IDLE_CONNECTIONS + 1000), hard))
    print(f"{BUILD} build; a trader's median latency with each neighbour:")
    with run_server(venue=CONFIG) as alone, run_server(venue=CONFIG) as loaded:
        history = generate_frames(HISTORY_SIZE // TRADERS)
        for server in (alone, loaded):
            send_flows([Peer(server.port, n + 1) for n in range(TRADERS)], history)
        for seed, (title, run_neighbour) in zip(itertools.count(100), NEIGHBOURS.items()):
            with run_neighbour(loaded.port):
                print(f"  {title}: {measure_latency_ratio((alone, loaded), seed)}", flush=True)


if __name__ == "__main__":
    main()
