"""Measures memory, throughput and restart time as the history grows while the book keeps its size.

One server is given ten times the commands of another, and then the two are measured in alternation. By default that is
500,000 against 50,000. With `--full` it is ten million against one million, which needs 6 GB of disk.
"""

import argparse
import contextlib
import itertools
import os
import shutil
import tempfile
from pathlib import Path

from harness import BUILD, TRADERS, Peer, build_config, compare, encode_frame, generate_flow, run_server, send_flows

from orderwire.protocol import qualifiers

ROUND_SIZE = 8000
RESTARTS = 3
_ORDER = (
    '{"mpOrderId":%d,"orderType":"Limit","side":"%s","instrument":"BTC","quantity":%s,"price":%s,"timeInForce":"%s"}'
)


def encode_request_fast(action, number, side, price, quantity):
    """Encodes like `harness.encode_request`, but from a template, or encoding would take longer than serving."""
    if action == "cancel":
        q, d = qualifiers.CANCEL_ORDER, f'{{"mpOrderId":{number},"instrument":"BTC"}}'
    else:
        q, d = qualifiers.PLACE_ORDER, _ORDER % (number, side, quantity, price, "IOC" if action == "ioc" else "GTC")
    text = f'{{"q":"{q}","sid":1,"d":{d}}}'.encode()
    size = bytes([0x80 | len(text)]) if len(text) < 126 else b"\xfe" + len(text).to_bytes(2, "big")
    return b"\x81" + size + bytes(4) + text


class SoakServer:
    """A server, and traders that subscribe to their execution reports."""

    def __init__(self, server, venue):
        self.server, self.venue, self.commands = server, venue, 0
        self._writers = [Peer(server.port, n + 1, qualifiers.EXECUTION_REPORTS) for n in range(TRADERS)]
        self._flows = [generate_flow(n + 1) for n in range(TRADERS)]

    def _get_own_cpu_seconds(self):
        """Excludes child processes, since a snapshot or history indexing would affect only one of two rounds."""
        threads = Path(f"/proc/{self.server.process.pid}/task").glob("*/schedstat")
        return sum(int(path.read_text().split()[0]) for path in threads) / 1e9

    def _get_rejected_count(self):
        return sum(peer.rejected_count for peer in self._writers)

    def trade_round(self):
        """Returns commands per CPU second. A cancel of a filled order does not count as a command."""
        frames = [
            [encode_request_fast(*row) for row in itertools.islice(flow, ROUND_SIZE // TRADERS)] for flow in self._flows
        ]
        cpu, rejected_count = self._get_own_cpu_seconds(), self._get_rejected_count()
        commands = send_flows(self._writers, frames) - (self._get_rejected_count() - rejected_count)
        self.commands += commands
        return commands / (self._get_own_cpu_seconds() - cpu)

    def trade_up_to(self, commands):
        while self.commands < commands:
            self.trade_round()

    def describe(self):
        journal = sum(path.stat().st_size for path in (self.server.directory / "data" / "journal").iterdir())
        return (
            f"{self.commands:10,} commands: {self.server.get_resident_bytes() / 2**20:.0f} MB in memory, "
            f"{journal / 2**20:,.0f} MB of journal, {self.measure_start_ms():,.0f} CPU ms to start after a kill"
        )

    def take_snapshot(self):
        Peer(self.server.port, 1).round_trip(encode_frame(qualifiers.ADMIN_SNAPSHOT))

    def measure_start_ms(self):
        """Returns the CPU time of a start from a copy of the data directory, as a kill would leave it."""
        data = self.server.directory / "data"
        finished = {str(path) for path in sorted((data / "journal").iterdir())[:-1]}

        def link_or_copy(source, target):
            with contextlib.suppress(FileNotFoundError):  # a snapshot that has just been replaced
                (os.link if source in finished else shutil.copy)(source, target)

        with tempfile.TemporaryDirectory(dir=self.server.directory) as copy:
            shutil.copytree(data, Path(copy, "data"), False, shutil.ignore_patterns("history*"), link_or_copy)
            with run_server(venue=self.venue, directory=copy) as server:
                return server.get_cpu_seconds() * 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    total, rounds = (10**7, 21) if parser.parse_args().full else (500_000, 5)
    # The ids of finished orders are state too. Their window scales with the run, to be full after a tenth of it.
    venue = f"[venue]\nmp_order_id_window = {total // 200}\n" + build_config(idle_seconds=0)
    print(f"{BUILD} build")
    with run_server(venue=venue) as old_server, run_server(venue=venue) as young_server:
        old, young = SoakServer(old_server, venue), SoakServer(young_server, venue)
        for tenths in (1, 2, 5, 10):
            old.trade_up_to(total * tenths // 10)
            print(old.describe(), flush=True)
        young.trade_up_to(total // 10)
        print("With ten times the history:")
        compare("  throughput", old.trade_round, young.trade_round, rounds, "commands per CPU second")
        compare("  memory", old_server.get_resident_bytes, young_server.get_resident_bytes, 1, "bytes")
        old.take_snapshot()
        young.take_snapshot()
        compare("  start from a snapshot", old.measure_start_ms, young.measure_start_ms, RESTARTS, "CPU ms")


if __name__ == "__main__":
    main()
