"""Counts what a real server still holds. The `prepare` functions here run in the server's process."""

import asyncio
import gc
import json
import os
import signal
from collections import Counter
from pathlib import Path

from orderwire.server.core.tuning import Tuning
from orderwire.server.runtime import gc_policy

from ..harness.exchange import wait_until
from .fault_hooks import ControlledDisk

_REPORT = "object-counts.json"


def _write_counts():
    """Objects by type: those that exist, and those of them that only a full collection would free."""
    gc.collect()  # the young, as the server's own timer would
    gc.unfreeze()
    existing = Counter(type(each).__name__ for each in gc.get_objects())
    gc.set_debug(gc.DEBUG_SAVEALL)
    gc.collect()
    leaked = Counter(type(each).__name__ for each in gc.garbage)
    gc.set_debug(0)
    gc.garbage.clear()
    gc_policy.collect_all()
    gc.freeze()
    Path(f"{_REPORT}.new").write_text(json.dumps([existing, leaked]))
    os.rename(f"{_REPORT}.new", _REPORT)


def enable_object_counts(**tuning):
    """Freezes so often that nearly all objects meet that fate."""

    def listen(server):
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, _write_counts)
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR2, _leak)

    tuning = Tuning(disk=ControlledDisk, gc_interval_seconds=0.001, gc_after_rebuild_seconds=0.5, **tuning)
    return {"tuning": tuning, "on_serving": listen}


def _leak():
    cycles = [[] for _ in range(2 * gc_policy.MAX_GARBAGE_OBJECTS)]
    for cycle in cycles:
        cycle.append(cycle)
    gc.freeze()


def leak_on_sigusr2():
    return enable_object_counts(gc_audit_interval_seconds=0.05)


def count_objects(exchange):
    report = exchange.directory / _REPORT
    report.unlink(missing_ok=True)
    os.kill(exchange.pid, signal.SIGUSR1)
    wait_until(report.exists, "the object counts")
    existing, leaked = json.loads(report.read_text())
    return Counter(existing), Counter(leaked)
