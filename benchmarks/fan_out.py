"""Measures depth fan-out to 100 subscribers, against websockets' `broadcast`."""

import sys

from harness import HERE, ORDERWIRE, TRADERS, Peer, compare, generate_frames, run_server, send_flows

from orderwire.protocol import qualifiers

SUBSCRIBERS = 100
BROADCAST = [sys.executable, str(HERE / "baselines" / "broadcast_server.py")]


def connect_depth_subscribers(port, count):
    return [Peer(port, 1 + n % TRADERS, qualifiers.ORDER_BOOK_DEPTH, marker=b'"messageType":') for n in range(count)]


def deliver_depth(writers, flows, readers):
    """Sends `flows`, and returns the number of depth messages that `readers` received."""
    send_flows(writers, flows, readers)
    max_count = max(reader.marker_count for reader in readers)
    for reader in readers:
        while reader.marker_count < max_count:
            reader.read()
    return max_count * len(readers)


def measure_rate(command, flows):
    with run_server(command) as server:
        writers = [Peer(server.port, n + 1) for n in range(len(flows))]
        readers = connect_depth_subscribers(server.port, SUBSCRIBERS)
        before = server.get_cpu_seconds()
        return deliver_depth(writers, flows, readers) / (server.get_cpu_seconds() - before)


if __name__ == "__main__":
    long_flows, short_flows = generate_frames(3000), generate_frames(250)
    title, unit = "Depth to 100 subscribers against broadcast", "messages per CPU second"
    compare(title, lambda: measure_rate(ORDERWIRE, long_flows), lambda: measure_rate(BROADCAST, short_flows), 3, unit)
