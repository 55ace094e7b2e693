"""Faults for a real server. Each function is a `prepare` for `Exchange.start`, and runs in the server's process."""

import asyncio
import errno
import os
import time
from collections import deque
from contextlib import contextmanager
from pathlib import Path

from orderwire.server.adapters.fix.session import logon
from orderwire.server.core.tuning import Tuning
from orderwire.server.storage.disk import Disk

from ..harness.line_adapter import serve_lines

LONG_STEP_SECONDS = 3.5  # longer than a leader's lease and its NATS timeout


class ControlledDisk(Disk):
    """A disk controlled by files next to the configuration file.

    `hold-DIRECTORY` blocks syncs, `fail-DIRECTORY` fails them, and `free-bytes` overrides the free space.
    """

    def sync(self, name):
        directory = name.partition("/")[0]
        while Path(f"hold-{directory}").exists():
            Path(f"held-{directory}").touch()
            time.sleep(0.005)
        if Path(f"fail-{directory}").exists():
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        super().sync(name)

    def get_free_bytes(self):
        return int(Path("free-bytes").read_text() or 0) if Path("free-bytes").exists() else super().get_free_bytes()


def use_controlled_disk():
    return {"tuning": Tuning(disk=ControlledDisk)}


@contextmanager
def block_syncs(exchange, directory="journal"):
    """Blocks the syncs of `directory` on a `ControlledDisk`. Yields a function that returns whether one is blocked."""
    block_path, blocked_path = exchange.directory / f"hold-{directory}", exchange.directory / f"held-{directory}"
    blocked_path.unlink(missing_ok=True)
    block_path.touch()
    try:
        yield blocked_path.exists
    finally:
        block_path.unlink()


def use_small_segments():
    return {"tuning": Tuning(segment_bytes=1100)}


class SmallDisk(Disk):
    """A disk that holds only the data directory. The file `disk-bytes` next to the configuration file sets its size."""

    def get_free_bytes(self):
        return int(Path("disk-bytes").read_text()) - self.count_used_bytes()


def use_small_disk():
    return {"tuning": Tuning(disk=SmallDisk)}


def limit_ephemeral_size():
    return {"tuning": Tuning(ephemeral_bytes=24_000_000, segment_bytes=200_000)}


def fork_all_queries():
    return {"tuning": Tuning(large_read_items=-1)}


def use_frequent_snapshots():
    return {"tuning": Tuning(snapshot_after_bytes=1, segment_bytes=50_000)}


def fork_nonempty_queries():
    return {"tuning": Tuning(large_read_items=0)}


def use_short_history_idle():
    return {"tuning": Tuning(history_idle_seconds=0.1)}


def index_history_under_light_load():
    return {"tuning": Tuning(history_idle_seconds=1, history_light_load_seconds=0.3)}


class _FailingTradeQueue(deque):
    def append(self, trade):
        raise RuntimeError("a planted bug")


class _SlowTradeQueue(deque):
    def append(self, trade):
        """Blocks for `LONG_STEP_SECONDS`, with a low CPU duty cycle so as not to slow other tests."""
        Path("in-long-step").touch()
        deadline = time.monotonic() + LONG_STEP_SECONDS
        while time.monotonic() < deadline:
            busy_until = time.thread_time() + 0.002
            while time.thread_time() < busy_until:
                pass
            time.sleep(0.015)
        super().append(trade)


def delay_btc_trades():
    def inject(server):
        trade_stats = server.sequencer.engine.venue.by_symbol["BTC"].trade_stats
        trade_stats.recent = _SlowTradeQueue(trade_stats.recent)

    return {"on_serving": inject}


def raise_on_btc_trades():
    """Raises in the middle of a fill. The fault is injected into the state, since compiled code cannot be patched."""

    def inject(server):
        trade_stats = server.sequencer.engine.venue.by_symbol["BTC"].trade_stats
        trade_stats.recent = _FailingTradeQueue(trade_stats.recent)

    return {"on_serving": inject}


def serve_line_adapter_on_controlled_disk():
    return {**use_controlled_disk(), "on_serving": lambda server: server.tasks.start(serve_lines(server.gateway))}


def fail_background_task():
    async def fail():
        await asyncio.sleep(0.1)
        raise RuntimeError("a planted bug")

    return {"on_serving": lambda server: server.tasks.start(fail())}


def fail_history():
    async def find_page(query, caller):
        raise RuntimeError("a planted bug")

    def inject(server):
        server.history.find_page = find_page

    return {"on_serving": inject}


class _UnreadableDisk(Disk):
    def read(self, name, offset=0, size=-1):
        if Path("break-reads").exists():
            raise RuntimeError("a planted bug")
        return super().read(name, offset, size)


def fail_reads():
    """Fails reads once the file `break-reads` exists. Small segments keep the first records out of memory."""
    return {"tuning": Tuning(disk=_UnreadableDisk, segment_bytes=1)}


def treat_fix_clients_as_remote():
    logon.is_loopback = lambda address: False
