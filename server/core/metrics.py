"""The data of `/metrics`. Values are counted per batch or read when scraped, to stay off the hot path.

They are plain numbers, since a prometheus_client metric takes a lock, and costs as much as a third of an order.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, Gauge, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

_BUCKET_SECONDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)
_BUCKET_LABELS = (*map(str, _BUCKET_SECONDS), "+Inf")


class _Histogram:
    def __init__(self, name: str, description: str) -> None:
        self._name = name
        self._description = description
        self._counts = [0] * len(_BUCKET_LABELS)
        self._total_seconds = 0.0

    def observe(self, seconds: float) -> None:
        self._counts[bisect_left(_BUCKET_SECONDS, seconds)] += 1
        self._total_seconds += seconds

    def to_metric(self) -> Metric:
        buckets = list(zip(_BUCKET_LABELS, accumulate(self._counts), strict=True))
        return HistogramMetricFamily(self._name, self._description, buckets, self._total_seconds)


class Metrics(Collector):
    def __init__(self) -> None:
        self.rejection_counts: dict[int, int] = {}  # by code; the gateway counts them
        self._command_count = 0
        self._sync_times = _Histogram("orderwire_sync_seconds", "Time for a batch to become durable")
        self._hold_times = _Histogram("orderwire_answer_seconds", "Time that a batch's first answer was held")
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def add_gauge(self, name: str, description: str, get_value: Callable[[], float]) -> None:
        Gauge(f"orderwire_{name}", description, registry=self._registry).set_function(get_value)

    def count_batch(self, command_count: int, sync_seconds: float, response_seconds: float | None) -> None:
        self._command_count += command_count
        self._sync_times.observe(sync_seconds)
        if response_seconds is not None:
            self._hold_times.observe(response_seconds)

    def collect(self) -> Iterator[Metric]:
        yield CounterMetricFamily("orderwire_commands", "Commands sent to the journal", self._command_count)
        rejections = CounterMetricFamily("orderwire_refusals", "Failure frames", labels=["code"])
        for code, count in sorted(self.rejection_counts.items()):
            rejections.add_metric([str(int(code))], count)
        yield rejections
        yield self._sync_times.to_metric()
        yield self._hold_times.to_metric()

    def render(self) -> str:
        return generate_latest(self._registry).decode()
