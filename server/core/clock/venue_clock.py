"""The sources of venue time: the system clock, a clock at a multiple of real time, and a frozen clock."""

import logging
import time
from collections.abc import Callable
from typing import Final

from ....protocol.instants import END_OF_TIME, MILLISECOND, SECOND
from ...monotonic_clock import monotonic_ns

log: Final = logging.getLogger(__name__)

SYNC_INTERVAL_SECONDS: Final = 0.1
_TOLERANCE_NS: Final = MILLISECOND
_WARNING_THRESHOLD_NS: Final = SECOND // 2
_SLEW_DIVISOR: Final = 20  # while it is ahead, the clock loses 1/20 of the elapsed time
_MAX_SKEW_NS: Final = 3600 * SECOND  # a stored time further ahead comes from a simulated clock, not from skew


class VenueClock:
    """Follows the system clock, but counts on the monotonic clock, so that it keeps running if that is set back."""

    def __init__(self, wall_clock_ns: Callable[[], int]) -> None:
        self._wall_clock_ns = wall_clock_ns
        self._offset_ns = wall_clock_ns() - monotonic_ns()
        self._ahead_since_ns = 0  # monotonic time; 0 while it agrees with the system clock
        self._has_warned = False
        self.is_paced = self.is_frozen = False
        self.speed = 1.0

    def start(self, now_ns: int) -> None:
        """Starts the clock when this server becomes the leader of a venue whose time is `now_ns`."""

    def rewind_to(self, now_ns: int) -> None:
        """Sets the clock back to `now_ns`, because the server has fallen behind. Real time cannot be set back."""

    def now_ns(self) -> int:
        reading_ns = monotonic_ns()
        if self._ahead_since_ns:
            reading_ns -= (reading_ns - self._ahead_since_ns) // _SLEW_DIVISOR
        return reading_ns + self._offset_ns

    def synchronize(self, stored_ns: int) -> None:
        """Adjusts the clock to the system clock and to `stored_ns`, the time of the latest command."""
        before_ns, wall_ns, now_ns = self.now_ns(), self._wall_clock_ns(), self.now_ns()
        if now_ns - before_ns > _TOLERANCE_NS // 2:
            return  # the process was paused between the readings
        self._log_skew(max(now_ns, stored_ns) - wall_ns, is_stopped=stored_ns - now_ns > _MAX_SKEW_NS)
        if stored_ns - now_ns <= _MAX_SKEW_NS and stored_ns > max(now_ns, wall_ns):
            self._set_time(stored_ns, is_ahead=True)
        elif now_ns - wall_ns > _TOLERANCE_NS:
            if not self._ahead_since_ns:
                self._set_time(self.now_ns(), is_ahead=True)
        elif wall_ns - now_ns > _TOLERANCE_NS or self._ahead_since_ns:
            self._set_time(max(wall_ns, self.now_ns()), is_ahead=False)

    def _set_time(self, now_ns: int, *, is_ahead: bool) -> None:
        reading_ns = monotonic_ns()
        self._offset_ns = now_ns - reading_ns
        self._ahead_since_ns = reading_ns if is_ahead else 0

    def _log_skew(self, ahead_ns: int, *, is_stopped: bool) -> None:
        if ahead_ns > _WARNING_THRESHOLD_NS and not self._has_warned:
            self._has_warned = True
            outcome = "stands still" if is_stopped else f"runs {100 // _SLEW_DIVISOR}% slow"
            log.warning(
                "the system clock is %.1f s behind venue time, which %s until they meet", ahead_ns / SECOND, outcome
            )
        elif ahead_ns <= _TOLERANCE_NS and self._has_warned:
            self._has_warned = False
            log.info("venue time agrees with the system clock again")


class PacedClock(VenueClock):
    """Runs at a multiple of real time, for `--speed`. It is stopped until its server leads."""

    def __init__(self, start_ns: int, speed: float) -> None:
        super().__init__(time.time_ns)
        self.is_paced = True
        self.speed = speed
        self._base_ns = start_ns
        self._running_since_ns = 0  # monotonic time

    def start(self, now_ns: int) -> None:
        if not self._running_since_ns or now_ns > self.now_ns():
            self.rewind_to(max(now_ns, self._base_ns))

    def rewind_to(self, now_ns: int) -> None:
        self._base_ns, self._running_since_ns = now_ns, monotonic_ns()

    def now_ns(self) -> int:
        if not self._running_since_ns:
            return self._base_ns
        return min(END_OF_TIME - 1, self._base_ns + int((monotonic_ns() - self._running_since_ns) * self.speed))


class FrozenClock(VenueClock):
    """Stays at `start_ns`, for `--clock`. Venue time then advances only through journaled ticks."""

    def __init__(self, start_ns: int) -> None:
        super().__init__(time.time_ns)
        self.is_frozen = True
        self._start_ns = start_ns

    def now_ns(self) -> int:
        return self._start_ns


def create_clock(wall_clock_ns: Callable[[], int], start_ns: int | None, speed: float | None) -> VenueClock:
    if speed is not None:
        return PacedClock(start_ns or wall_clock_ns(), speed)
    return VenueClock(wall_clock_ns) if start_ns is None else FrozenClock(start_ns)
