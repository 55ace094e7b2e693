"""Measures the generator's saturation, excluding the time in which the venue was stalled.

After a stall or a failover, all waiting requests get their responses at once. The generator is then briefly busy and
late, although it is not the bottleneck.
"""

from typing import Final

from .metrics import MAX_LATENESS_MS

_STALL_SECONDS: Final = 0.25


class SaturationMonitor:
    def __init__(self, now: float, cpu_now: float) -> None:
        self.is_venue_stalled = False
        self.stalled_seconds = 0.0
        self._last, self._last_cpu = now, cpu_now
        self._measured_seconds = self._measured_cpu_seconds = 0.0

    @property
    def cpu_share(self) -> float:
        return self._measured_cpu_seconds / self._measured_seconds if self._measured_seconds else 0

    def observe(self, now: float, cpu_now: float, *, longest_wait: float = 0, lateness: float = 0) -> None:
        """Records a sample. `longest_wait` is the age of the oldest pending request, in seconds."""
        if self.is_venue_stalled:
            self.stalled_seconds += now - self._last
        else:
            self._measured_seconds += now - self._last
            self._measured_cpu_seconds += cpu_now - self._last_cpu
        self._last, self._last_cpu = now, cpu_now
        is_catching_up = self.is_venue_stalled and lateness * 1000 > MAX_LATENESS_MS
        self.is_venue_stalled = longest_wait > _STALL_SECONDS or is_catching_up
