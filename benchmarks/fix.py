"""Compares the synthetic flow over FIX with the native protocol, each with reports and one book subscriber."""

import argparse
import itertools
import socket
import sys
import time
from functools import partial

from harness import (
    BUILD,
    SECRET,
    TRADERS,
    Peer,
    build_config,
    compare,
    generate_flow,
    generate_frames,
    measure_whole_path,
    run_server,
    send_flows,
)

from orderwire.server.adapters.fix.wire.framing import frame_message
from orderwire.server.adapters.fix.wire.values import format_timestamp

WITH_FIX = build_config(traders=TRADERS + 1) + "[fronts.fix]\nport = 0\n"
WINDOW = 64


class FixPeer(Peer):
    """FIX has no single response to each request, so this peer counts the Heartbeats that follow its TestRequests."""

    def __init__(self, port, trader, comp_id):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.reports = 0
        self._comp_id, self._numbers, self._now = comp_id, itertools.count(1), format_timestamp(time.time_ns())
        self.reset_marker(b"\x0135=A\x01")
        self.round_trip(self.encode("A", f"98=0|108=0|553=t{trader}|554={SECRET}|1137=9"))
        self.reset_marker(b"\x01112=")

    def encode(self, message_type, text):
        addresses, body = f"\x0149={self._comp_id}\x0156=EXBERRY\x0134=", f"|{text}".replace("|", "\x01").encode()
        return frame_message(message_type, addresses, next(self._numbers), f"\x0152={self._now}", body)

    def read(self):
        data = super().read()
        self.reports += data.count(b"\x0137=")
        self.rejected_count += data.count(b"\x0139=8") + data.count(b"\x0135=3\x01")
        return data

    def encode_request(self, id_prefix, action, number, side, price, quantity):
        if action == "cancel":
            return self.encode("F", f"11=c{number}|55=BTC|41={id_prefix}{number}")
        terms = f"54={1 if side == 'Buy' else 2}|38={quantity}|40=2|44={price}|59={3 if action == 'ioc' else 1}"
        return self.encode("D", f"11={id_prefix}{number}|55=BTC|{terms}")

    def generate_windows(self, rows, id_prefix):
        """Yields batches of `WINDOW` requests, each followed by a TestRequest."""
        while window := [self.encode_request(id_prefix, *row) for row in itertools.islice(rows, WINDOW)]:
            yield b"".join([*window, self.encode("1", "112=done")])


def measure_fix_rate(count, id_prefix=""):
    with run_server(venue=WITH_FIX) as server:
        port = int(server.process.stdout.readline().rpartition(":")[2])
        writers = [FixPeer(port, trader, "TRADER") for trader in range(1, TRADERS + 1)]
        reader = FixPeer(port, TRADERS + 1, "READER")
        reader.reset_marker(b"\x0135=W\x01")
        reader.round_trip(reader.encode("V", "262=book|263=1|264=0|265=1|267=2|269=0|269=1|146=1|55=BTC"))
        reader.reset_marker(b"\x0135=X\x01")
        flows = [
            list(writer.generate_windows(itertools.islice(generate_flow(seed), count), id_prefix))
            for seed, writer in enumerate(writers, 1)
        ]
        cpu, request_count = server.get_cpu_seconds(), count * TRADERS
        send_flows(writers, flows, [reader], window=1)
        cpu = server.get_cpu_seconds() - cpu
        rejected_count, reports = sum(peer.rejected_count for peer in writers), sum(peer.reports for peer in writers)
        if rejected_count > request_count / 4 or reports < request_count or reader.marker_count < request_count / 2:
            sys.exit("the server responded without executing the requests")
        return request_count / cpu


def measure_native_rate(flows, venue=None):
    with run_server(venue=venue) as server:
        return measure_whole_path(server, flows)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--requests", type=int, default=12_000, help="requests for each trader")
    arguments = parser.parse_args()
    count, rounds = arguments.requests, arguments.rounds
    print(f"Orderwire is {BUILD}.")
    native = partial(measure_native_rate, generate_frames(count))
    compare("FIX against the native protocol", partial(measure_fix_rate, count), native, rounds)
    compare("FIX with text in ClOrdID", partial(measure_fix_rate, count, "ORD-"), native, rounds)
    compare("The native protocol with the FIX adapter on, against off", partial(native, WITH_FIX), native, rounds)


if __name__ == "__main__":
    main()
