"""The counters and latency histograms of a run."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Final

from hdrh.histogram import HdrHistogram

from .mix import Kind

SLOTS_PER_SECOND: Final = 4
MAX_LATENESS_MS: Final = 10
_HOUR_US: Final = 3_600_000_000
_SIGNIFICANT_BITS: Final = 11  # the resolution of a three-digit histogram


class Latencies:
    """Durations, read through an HdrHistogram of microseconds.

    Recording into it would cost a sixth of a request, so during a run each bucket is a plain counter.
    """

    def __init__(self) -> None:
        self._counts: defaultdict[int, int] = defaultdict(int)

    @property
    def count(self) -> int:
        return sum(self._counts.values())

    def record(self, seconds: float) -> None:
        microseconds = int(seconds * 1e6)
        excess_bits = microseconds.bit_length() - _SIGNIFICANT_BITS
        if excess_bits > 0:
            microseconds = microseconds >> excess_bits << excess_bits
        self._counts[microseconds] += 1

    def merge(self, other: "Latencies") -> None:
        for microseconds, count in other._counts.items():
            self._counts[microseconds] += count

    def get_percentiles_ms(self, *percentiles: float) -> list[float]:
        if not self._counts:
            return [0.0] * len(percentiles)
        histogram = HdrHistogram(1, _HOUR_US, 3)
        for microseconds, count in self._counts.items():
            # The histogram drops out-of-range values, which would hide the worst latencies.
            histogram.record_value(min(max(microseconds, 1), _HOUR_US), count)
        values = histogram.get_percentile_to_value_dict(percentiles)
        return [values[percentile] / 1000 for percentile in percentiles]


@dataclass(slots=True)
class RequestCounters:
    """The requests of one kind on one symbol."""

    sent: int = 0
    rejected: int = 0
    response_latencies: Latencies = field(default_factory=Latencies)
    report_latencies: Latencies = field(default_factory=Latencies)

    def merge(self, other: "RequestCounters") -> None:
        self.sent += other.sent
        self.rejected += other.rejected
        self.response_latencies.merge(other.response_latencies)
        self.report_latencies.merge(other.report_latencies)


@dataclass
class ReaderMetrics:
    """The depth readers' metrics for one stage."""

    readers: int
    depth_latencies: Latencies = field(default_factory=Latencies)
    """Each order counts once for every reader."""
    lateness: Latencies = field(default_factory=Latencies)
    max_cpu_share: float = 0


@dataclass
class StageMetrics:
    """The metrics of one stage. Times are from `perf_counter`, which all processes of a machine share."""

    answered: int = 0
    unanswered: int = 0
    never_sent: int = 0
    reconnects: int = 0
    rejections: Counter[int] = field(default_factory=Counter)
    counters: defaultdict[tuple[Kind, str], RequestCounters] = field(
        default_factory=lambda: defaultdict(RequestCounters)
    )
    lateness: Latencies = field(default_factory=Latencies)
    responses_per_slot: defaultdict[int, int] = field(default_factory=lambda: defaultdict(int))
    max_latency_per_slot: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    due_by_order_id: dict[int, float] = field(default_factory=dict)
    """Filled only if there are depth readers."""
    reader_metrics: ReaderMetrics | None = None
    started: float = 0
    seconds: float = 0
    was_interrupted: bool = False
    cpu_seconds: float = 0
    max_cpu_share: float = 0
    stalled_seconds: float = 0

    def record_response(self, counters: RequestCounters, due: float, now: float) -> None:
        self.answered += 1
        slot, seconds = int((now - self.started) * SLOTS_PER_SECOND), now - due
        self.responses_per_slot[slot] += 1
        if seconds > self.max_latency_per_slot[slot]:
            self.max_latency_per_slot[slot] = seconds
        counters.response_latencies.record(seconds)

    def sum_counters(self, *, kind: Kind | None = None, symbol: str | None = None) -> RequestCounters:
        total = RequestCounters()
        for (counter_kind, counter_symbol), counters in self.counters.items():
            if kind in (None, counter_kind) and symbol in (None, counter_symbol):
                total.merge(counters)
        return total

    def merge(self, other: "StageMetrics") -> None:
        """Adds `other`, another process's metrics for the same stage."""
        self.answered += other.answered
        self.unanswered += other.unanswered
        self.never_sent += other.never_sent
        self.reconnects += other.reconnects
        self.rejections += other.rejections
        for key, counters in other.counters.items():
            self.counters[key].merge(counters)
        self.lateness.merge(other.lateness)
        for slot, count in other.responses_per_slot.items():
            self.responses_per_slot[slot] += count
            self.max_latency_per_slot[slot] = max(self.max_latency_per_slot[slot], other.max_latency_per_slot[slot])
        self.due_by_order_id |= other.due_by_order_id
        self.started = min(self.started or other.started, other.started)
        self.seconds = max(self.seconds, other.seconds)
        self.was_interrupted |= other.was_interrupted
        self.stalled_seconds = max(self.stalled_seconds, other.stalled_seconds)
        self.cpu_seconds += other.cpu_seconds
        self.max_cpu_share = max(self.max_cpu_share, other.max_cpu_share)
