"""Searches for the highest rate that meets a p99: doubles the rate until a step misses, then bisects."""

from collections.abc import Sequence
from math import sqrt
from typing import Annotated, Final, Literal

from msgspec import Meta, Struct
from msgspec.structs import asdict

from .metrics import StageMetrics
from .plan import Ramp, Stage
from .stats import SATURATED_CPU_SHARE, Amount, StageStats, compute_stats

_CONVERGENCE_RATIO: Final = 1.1
_MAX_REJECTED_PERCENT: Final = 10

Verdict = Literal["met", "venue", "generator", "refusals", "interrupted"]
""""met", or the reason why a step missed the target."""
Limit = Literal["venue", "generator", "refusals", "interrupted", "ceiling", "steps"]


class Step(StageStats):
    verdict: Verdict

    @property
    def rate(self) -> float:
        return self.target_rate or 0


class RampResult(Struct, rename="camel"):
    p99_ms: Amount
    highest_rate: Amount | None
    lowest_missed_rate: Amount | None
    limited_by: Limit
    steps: Annotated[list[Step], Meta(max_length=1000)]

    @property
    def is_unconverged(self) -> bool:
        """Whether the gap between the highest met rate and the lowest missed rate allows another step."""
        met, missed = self.highest_rate, self.lowest_missed_rate
        return met is not None and missed is not None and missed > _CONVERGENCE_RATIO * met


def evaluate_step(ramp: Ramp, stage: Stage, metrics: StageMetrics) -> Step:
    stats = compute_stats(stage, metrics)
    return Step(**asdict(stats), verdict="interrupted" if metrics.was_interrupted else _get_verdict(ramp, stats))


def _get_verdict(ramp: Ramp, stats: StageStats) -> Verdict:
    """Classifies a step. Latency includes the generator's lateness, so saturation can cause a miss but no pass."""
    p99, generator = stats.answer_ms.p99, stats.generator
    if p99 <= ramp.p99_ms and not stats.lost:
        # Rejections are cheap, and would inflate the venue's result.
        return "refusals" if stats.to_percent_of_scheduled(stats.rejected_or_lost) > _MAX_REJECTED_PERCENT else "met"
    if generator.cpu_share >= SATURATED_CPU_SHARE or (generator.never_sent and generator.was_the_limit):
        return "generator"
    # A generator that sends late reads the responses about equally late.
    return "generator" if not stats.lost and p99 - 2 * generator.late_p99_ms <= ramp.p99_ms else "venue"


def summarize_ramp(ramp: Ramp, steps: Sequence[Step]) -> RampResult:
    highest = max((step.rate for step in steps if step.verdict == "met"), default=None)
    missed = [step for step in steps if step.verdict not in ("met", "interrupted")]
    lowest_missed = min(missed, key=lambda step: step.rate, default=None)
    limit: Limit = "interrupted"
    if lowest_missed is not None and lowest_missed.verdict != "met":
        limit = lowest_missed.verdict
    elif highest is not None and ramp.max_rate is not None and highest >= ramp.max_rate:
        limit = "ceiling"
    elif len(steps) >= ramp.max_steps and steps[-1].verdict == "met":
        limit = "steps"
    return RampResult(ramp.p99_ms, highest, None if lowest_missed is None else lowest_missed.rate, limit, list(steps))


def get_next_rate(ramp: Ramp, steps: Sequence[Step]) -> float | None:
    """Returns the rate of the next step, or None if the search is over. `steps` must not be empty."""
    result = summarize_ramp(ramp, steps)
    met, missed = result.highest_rate, result.lowest_missed_rate
    if met is None or len(steps) >= ramp.max_steps or result.limited_by == "ceiling":
        return None
    if missed is None:
        return 2 * met if ramp.max_rate is None else min(2 * met, ramp.max_rate)
    return float(f"{sqrt(met * missed):.3g}") if result.is_unconverged else None
