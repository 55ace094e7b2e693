"""Compares two saved runs. A change is given only where the two values measure the same thing."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Final

from msgspec import Struct

from ..mix import KINDS
from ..ramp import RampResult
from . import text
from .saved import SavedRun

_NOISE_WARNING: Final = "One run of each does not show how much runs vary: compare two runs of one plan to see that"
_SAME_PLAN_WARNING: Final = "Unless the venue was changed between the runs, these changes show how much runs vary"


class Difference(Struct):
    setting: str
    before: str
    after: str


class Change(Struct, rename="camel"):
    figure: str
    before: Decimal | None
    after: Decimal | None
    change_percent: Decimal | None
    why_no_change: str | None


class Comparison(Struct, rename="camel"):
    before: str
    after: str
    differences: list[Difference]
    changes: list[Change]
    cautions: list[str]

    def describe_plans(self) -> str:
        if not self.differences:
            return "The plans are the same"
        if len(self.differences) == 1:
            return f"The plans differ only in {self.differences[0].setting}"
        return f"The plans differ in {len(self.differences)} ways, so no change can be put down to one of them"

    def build_difference_rows(self) -> list[text.Row]:
        return [
            {"Plan": difference.setting, "before": difference.before, "after": difference.after}
            for difference in self.differences
        ]

    def build_change_rows(self) -> list[text.Row]:
        return [
            {
                "Figure": change.figure,
                "before": text.DASH if change.before is None else change.before,
                "after": text.DASH if change.after is None else change.after,
                "change": change.why_no_change or f"{change.change_percent:+,}%",
            }
            for change in self.changes
        ]


def compare(before: SavedRun, after: SavedRun, before_name: str, after_name: str) -> Comparison:
    old, new = text.describe_setup(before.setup), text.describe_setup(after.setup)
    warnings = [f"{before_name}: {warning}" for warning in _list_warnings(before)]
    warnings += [f"{after_name}: {warning}" for warning in _list_warnings(after)]
    return Comparison(
        before=before_name,
        after=after_name,
        differences=[Difference(name, old[name], new[name]) for name in old if old[name] != new[name]],
        changes=[*_compare_rates(before, after), *_compare_latencies(before, after)],
        cautions=[*warnings, _SAME_PLAN_WARNING if old == new else _NOISE_WARNING],
    )


def _list_warnings(saved: SavedRun) -> Iterator[str]:
    summary = saved.summary
    yield from summary.failures
    if summary.ramp is not None and summary.ramp.highest_rate is not None and summary.ramp.limited_by != "venue":
        yield text.format_ramp_result(summary.ramp)
    yield from text.list_all_warnings(saved)


def _compare_rates(before: SavedRun, after: SavedRun) -> Iterator[Change]:
    old, new = before.summary, after.summary
    if old.ramp is not None or new.ramp is not None:
        rates = [None if summary.ramp is None else _round(summary.ramp.highest_rate) for summary in (old, new)]
        yield _build_change("highest rate that met the p99", rates[0], rates[1], _check_ramps(old.ramp, new.ramp))
    if old.target_rate is not None or new.target_rate is not None:
        skip_reason: str | None = "set by the plan"
    else:
        skip_reason = _check_saturation(before, after)
    yield _build_change("answers per second", _round(old.throughput), _round(new.throughput), skip_reason)


def _compare_latencies(before: SavedRun, after: SavedRun) -> Iterator[Change]:
    olds, news = before.get_latencies(), after.get_latencies()
    for name in ("to answer", "to report", "to depth", *KINDS):
        old, new = olds.get(name), news.get(name)
        if old is None and new is None:
            continue
        skip_reason = "in one run only" if old is None or new is None else _check_latencies(before, after, name)
        for percentile in ("p50", "p99", "p999") if name == "to answer" else ("p50", "p99"):
            values = [
                None if latency is None else text.get_percentile_ms(latency, percentile) for latency in (old, new)
            ]
            if values == [None, None] and name != "to answer":
                continue
            figure = f"{name} to answer" if name in KINDS else name
            reason = skip_reason or ("too few samples" if None in values else None)
            yield _build_change(f"{figure}, {text.PERCENTILE_TITLES[percentile]} ms", values[0], values[1], reason)


def _check_ramps(old: RampResult | None, new: RampResult | None) -> str | None:
    if old is None or new is None:
        return "in one run only"
    if old.p99_ms != new.p99_ms:
        return "for different p99s"
    if old.highest_rate is None or new.highest_rate is None:
        return "no step met it"
    if old.is_unconverged or new.is_unconverged:
        return "a ramp stopped early"
    return None if old.limited_by == new.limited_by == "venue" else "not the venue's limit"


def _check_latencies(before: SavedRun, after: SavedRun, name: str) -> str | None:
    old, new = before.summary, after.summary
    if (old.target_rate is None) != (new.target_rate is None):
        return "timed differently"
    if (old.ramp is not None or new.ramp is not None) and old.target_rate != new.target_rate:
        return "at different rates"
    if name == "to depth" and any(
        summary.readers is not None and summary.readers.were_the_limit for summary in (old, new)
    ):
        return "the readers were the limit"
    return _check_saturation(before, after) or ("requests were lost" if old.lost or new.lost else None)


def _check_saturation(*runs: SavedRun) -> str | None:
    return "the generator was the limit" if any(run.summary.generator.was_the_limit for run in runs) else None


def _round(value: float | None) -> Decimal | None:
    return None if value is None else Decimal(round(value))


def _build_change(figure: str, before: Decimal | None, after: Decimal | None, skip_reason: str | None) -> Change:
    if skip_reason is not None or not before or after is None:
        return Change(figure, before, after, None, skip_reason or "nothing before")
    return Change(figure, before, after, Decimal(round(100 * (after - before) / before)), None)
