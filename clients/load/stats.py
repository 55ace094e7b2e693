"""Computes a stage's statistics from its metrics. The Structs' field names are part of the saved run format."""

from typing import Annotated, Final

from msgspec import Meta, Struct

from .metrics import MAX_LATENESS_MS, Latencies, ReaderMetrics, RequestCounters, StageMetrics
from .mix import KINDS, Kind
from .plan import Stage

# The bounds are enforced when a saved run is read.
Count = Annotated[int, Meta(ge=0, le=10**15)]
Amount = Annotated[float, Meta(ge=0, le=1e40)]

MIN_TAIL_SAMPLES: Final = 10
"""A percentile with fewer samples above it is mostly noise."""
MIN_SAMPLES: Final = {"p50": 2 * MIN_TAIL_SAMPLES, "p99": 100 * MIN_TAIL_SAMPLES, "p999": 1000 * MIN_TAIL_SAMPLES}
SATURATED_CPU_SHARE: Final = 0.9


class Percentiles(Struct, rename="camel"):
    count: Count
    p50: Amount
    p99: Amount
    p999: Amount
    max: Amount
    too_few_for: list[str]


class GroupStats(Struct, rename="camel"):
    """The requests of one kind, or on one symbol."""

    sent: Count
    refused: Count
    answer_ms: Percentiles
    report_ms: Percentiles


class GeneratorStats(Struct, rename="camel"):
    was_the_limit: bool
    cpu_share: Amount
    requests_per_cpu_second: Count
    late_p99_ms: Amount
    never_sent: Count


class ReaderStats(Struct, rename="camel"):
    count: Count
    were_the_limit: bool
    cpu_share: Amount
    late_p99_ms: Amount


class StageStats(Struct, rename="camel"):
    target_rate: Amount | None
    seconds: Amount
    sent: Count
    answered: Count
    unanswered: Count
    reconnects: Count
    stalled_seconds: Amount
    throughput: Amount
    answer_ms: Percentiles
    report_ms: Percentiles
    depth_ms: Percentiles | None
    by_kind: dict[Kind, GroupStats]
    by_symbol: dict[str, GroupStats]
    refusals: dict[int, Count]
    generator: GeneratorStats
    readers: ReaderStats | None

    @property
    def lost(self) -> int:
        return self.unanswered + self.generator.never_sent

    @property
    def rejected_or_lost(self) -> int:
        return sum(self.refusals.values()) + self.lost

    def to_percent_of_scheduled(self, requests: int) -> float:
        return 100 * requests / max(1, self.sent + self.generator.never_sent)


def compute_stats(stage: Stage, metrics: StageMetrics) -> StageStats:
    total, reader_metrics = _compute_group_stats(metrics.sum_counters()), metrics.reader_metrics
    kinds, symbols = {kind for kind, _ in metrics.counters}, {symbol for _, symbol in metrics.counters}
    return StageStats(
        target_rate=stage.rate,
        seconds=round(metrics.seconds, 3),
        sent=total.sent,
        answered=metrics.answered,
        unanswered=metrics.unanswered,
        reconnects=metrics.reconnects,
        stalled_seconds=round(metrics.stalled_seconds, 3),
        throughput=round(metrics.answered / metrics.seconds, 1) if metrics.seconds else 0,
        answer_ms=total.answer_ms,
        report_ms=total.report_ms,
        depth_ms=None
        if reader_metrics is None
        else _compute_percentiles(reader_metrics.depth_latencies, samples_per_request=reader_metrics.readers),
        by_kind={kind: _compute_group_stats(metrics.sum_counters(kind=kind)) for kind in KINDS if kind in kinds},
        by_symbol={symbol: _compute_group_stats(metrics.sum_counters(symbol=symbol)) for symbol in sorted(symbols)},
        refusals=dict(sorted(metrics.rejections.items())),
        generator=_compute_generator_stats(metrics),
        readers=None if reader_metrics is None else _compute_reader_stats(reader_metrics),
    )


def _compute_group_stats(counters: RequestCounters) -> GroupStats:
    return GroupStats(
        counters.sent,
        counters.rejected,
        _compute_percentiles(counters.response_latencies),
        _compute_percentiles(counters.report_latencies),
    )


def _compute_percentiles(latencies: Latencies, samples_per_request: int = 1) -> Percentiles:
    """Computes percentiles. Several readers' samples of one slow order count as one toward the minimum."""
    p50, p99, p999, maximum = latencies.get_percentiles_ms(50, 99, 99.9, 100)
    requests = latencies.count // samples_per_request
    too_few_for = [name for name, min_samples in MIN_SAMPLES.items() if requests < min_samples]
    return Percentiles(latencies.count, p50, p99, p999, maximum, too_few_for)


def _compute_generator_stats(metrics: StageMetrics) -> GeneratorStats:
    (late_ms,) = metrics.lateness.get_percentiles_ms(99)
    return GeneratorStats(
        was_the_limit=_is_saturated(metrics.max_cpu_share, late_ms),
        cpu_share=round(metrics.max_cpu_share, 2),
        requests_per_cpu_second=round(metrics.answered / metrics.cpu_seconds) if metrics.cpu_seconds else 0,
        late_p99_ms=late_ms,
        never_sent=metrics.never_sent,
    )


def _compute_reader_stats(reader_metrics: ReaderMetrics) -> ReaderStats:
    (late_ms,) = reader_metrics.lateness.get_percentiles_ms(99)
    share = reader_metrics.max_cpu_share
    return ReaderStats(reader_metrics.readers, _is_saturated(share, late_ms), round(share, 2), late_ms)


def _is_saturated(cpu_share: float, late_p99_ms: float) -> bool:
    return cpu_share >= SATURATED_CPU_SHARE or late_p99_ms > MAX_LATENESS_MS
