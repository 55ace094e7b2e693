"""Computes the latency from an order to its depth message, from when each reader first saw the order."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from .metrics import ReaderMetrics, StageMetrics

SAMPLE_INTERVAL_SECONDS: Final = 0.02


class LoadSample(NamedTuple):
    """A reader process's sample of its own CPU time and event loop lateness."""

    time: float
    cpu_seconds: float
    lateness: float


@dataclass
class DepthSamples:
    """The samples of all readers in one process."""

    order_ids: "array[int]" = field(default_factory=lambda: array("q"))
    times: "array[float]" = field(default_factory=lambda: array("d"))
    load_samples: list[LoadSample] = field(default_factory=list)


def add_reader_metrics(stages: Sequence[StageMetrics], samples: Sequence[DepthSamples], reader_count: int) -> None:
    """Adds reader metrics to `stages`. An order counts for the stage in which it was due, however late it was seen."""
    metrics_by_order_id: dict[int, ReaderMetrics] = {}
    due_by_order_id: dict[int, float] = {}
    for metrics in stages:
        metrics.reader_metrics = ReaderMetrics(reader_count)
        metrics_by_order_id |= dict.fromkeys(metrics.due_by_order_id, metrics.reader_metrics)
        due_by_order_id |= metrics.due_by_order_id
        for process in samples:
            _add_load_samples(
                metrics.reader_metrics, process.load_samples, metrics.started, metrics.started + metrics.seconds
            )
    for process in samples:
        for order_id, seen in zip(process.order_ids, process.times, strict=True):
            if (reader_metrics := metrics_by_order_id.get(order_id)) is not None:
                reader_metrics.depth_latencies.record(seen - due_by_order_id[order_id])


def _add_load_samples(
    reader_metrics: ReaderMetrics, load_samples: Sequence[LoadSample], start: float, end: float
) -> None:
    """Adds the samples that were due from `start` to `end`, so that a process too busy to take any is detected."""
    stage_samples = [sample for sample in load_samples if sample.time >= start and sample.time - sample.lateness <= end]
    for sample in stage_samples:
        # adds the samples that a late one displaced
        for skipped in range(max(0, int(sample.lateness / SAMPLE_INTERVAL_SECONDS)) + 1):
            reader_metrics.lateness.record(sample.lateness - skipped * SAMPLE_INTERVAL_SECONDS)
    if len(stage_samples) > 1:
        first, last = stage_samples[0], stage_samples[-1]
        share = (last.cpu_seconds - first.cpu_seconds) / (last.time - first.time)
        reader_metrics.max_cpu_share = max(reader_metrics.max_cpu_share, share)
