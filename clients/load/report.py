"""A run's outcome, and its summary for people and scripts."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from msgspec import field
from msgspec.structs import asdict

from .audit import Audit
from .metrics import Latencies, StageMetrics
from .plan import Plan, Stage
from .ramp import RampResult, evaluate_step, summarize_ramp
from .stats import Count, StageStats, compute_stats


class StageResult(NamedTuple):
    stage: Stage
    metrics: StageMetrics


@dataclass(frozen=True)
class Run:
    plan: Plan
    symbols: list[str]
    started_at: datetime
    stages: list[StageResult]
    audit: Audit
    interrupted: bool

    @cached_property
    def ramp_result(self) -> RampResult | None:
        if (ramp := self.plan.ramp) is None:
            return None
        return summarize_ramp(
            ramp, [evaluate_step(ramp, *result) for result in self.stages if result.stage.purpose == "step"]
        )

    @cached_property
    def main_stage(self) -> StageResult:
        """The stage that the summary reports: never the warm-up, and in a ramp the best step, or else the first."""
        measured = [result for result in self.stages if result.stage.purpose != "warm-up"]
        if self.ramp_result is not None and self.ramp_result.highest_rate is not None:
            return next(result for result in measured if result.stage.rate == self.ramp_result.highest_rate)
        return measured[0] if measured else StageResult(Stage("run", self.plan.rate, 0), StageMetrics())

    @property
    def metrics(self) -> StageMetrics:
        return self.main_stage.metrics

    def get_latencies(self) -> dict[str, Latencies]:
        total, reader_metrics = self.metrics.sum_counters(), self.metrics.reader_metrics
        to_depth = {} if reader_metrics is None else {"to depth": reader_metrics.depth_latencies}
        return {"to answer": total.response_latencies, "to report": total.report_latencies, **to_depth}


class Summary(StageStats):
    symbol: str
    symbols: list[str]
    interrupted: bool
    bots: Count
    processes: Count
    warm_up: StageStats | None
    ramp: RampResult | None
    audit: Audit
    failed_thresholds: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def summarize(run: Run) -> Summary:
    return Summary(
        **asdict(compute_stats(*run.main_stage)),
        symbol=run.symbols[0],
        symbols=run.symbols,
        interrupted=run.interrupted,
        bots=run.plan.bots,
        processes=min(run.plan.processes, run.plan.bots),
        warm_up=next((compute_stats(*result) for result in run.stages if result.stage.purpose == "warm-up"), None),
        ramp=run.ramp_result,
        audit=run.audit,
    )
