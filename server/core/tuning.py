"""The clocks, the disk and the sizes that a server runs with. Tests pass their own."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from ..storage.disk import Disk
from ..storage.segments import SEGMENT_BYTES


@dataclass(frozen=True)
class Tuning:
    wall_clock_ns: Callable[[], int] = time.time_ns
    stopwatch: Callable[[], float] = time.monotonic  # monotonic seconds, for time slices
    batch_linger_seconds: float = 0.004  # the maximum time that a batch stays open for more requests
    disk: type[Disk] = Disk
    segment_bytes: int = SEGMENT_BYTES
    snapshot_after_bytes: int = 32 * 2**20  # minimum journal growth: about 400,000 orders and cancels to replay
    ephemeral_bytes: int = 10**9  # the storage limit of an ephemeral venue
    history_idle_seconds: float = 5.0
    history_timeout_seconds: float = 10.0
    history_light_load_seconds: float = 60.0
    large_read_items: int = 5000  # a larger query runs in a forked child
    gc_interval_seconds: float = 0.25
    gc_audit_interval_seconds: float = 3600.0
    gc_after_rebuild_seconds: float = 3.0  # longer than the slowest interval feed references a market
