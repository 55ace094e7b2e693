"""Formats a run as sentences and table rows, for both the terminal and the HTML page."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Final

from ... import Code
from ..audit import Audit
from ..mix import KINDS, format_mix
from ..ramp import RampResult, Verdict
from ..report import Summary
from ..stats import MIN_SAMPLES, GroupStats, Percentiles, ReaderStats, StageStats
from .saved import SavedRun, Setup

Row = dict[str, object]

PERCENTILE_TITLES: Final = {"p50": "p50", "p99": "p99", "p999": "p99.9", "max": "max"}
TOO_FEW_SAMPLES: Final = (
    f"A dash means too few samples: a p99 needs {MIN_SAMPLES['p99']:,}, and a p99.9 {MIN_SAMPLES['p999']:,}."
)
_ONCE_PER_ORDER: Final = "In the time to depth, all readers' samples of one order count as one toward that."
DASH: Final = "–"
_MIX_TOLERANCE_PERCENT: Final = 5
_CODE_NAMES: Final = {code.value: code.name.lower().replace("_", " ") for code in Code}
_VERDICTS: Final[dict[Verdict, str]] = {
    "met": "met",
    "venue": "missed",
    "generator": "missed: generator",
    "refusals": "missed: refusals",
    "interrupted": "cut short",
}


def format_number(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{round(value, 3):g}"


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def get_percentile_ms(latency: Percentiles, name: str) -> Decimal | None:
    """Returns the percentile `name` of `latency`, or None if there are too few samples."""
    return None if name in latency.too_few_for or not latency.count else Decimal(f"{getattr(latency, name):.2f}")


def _format_percentile(latency: Percentiles, name: str) -> Decimal | str:
    value = get_percentile_ms(latency, name)
    return DASH if value is None else value


def _format_percentiles(latency: Percentiles) -> Row:
    return {title: _format_percentile(latency, name) for name, title in PERCENTILE_TITLES.items()}


def format_outline(summary: Summary) -> str:
    if summary.ramp is not None:
        pacing = f"ramping up to a p99 of {format_number(summary.ramp.p99_ms)} ms"
    elif summary.target_rate is None:
        pacing = "as fast as answered"
    else:
        pacing = f"aiming at {format_number(summary.target_rate)} per second"
    readers = "" if summary.readers is None else f" and {format_count(summary.readers.count, 'depth reader')}"
    warm_up = "" if summary.warm_up is None else f", after a warm-up of {summary.warm_up.seconds:.1f} s"
    return f"{format_count(summary.bots, 'bot')}{readers} on {', '.join(summary.symbols)}, {pacing}{warm_up}"


def format_throughput(stats: StageStats) -> str:
    return f"{format_count(stats.answered, 'answer')} in {stats.seconds:.1f} s: {stats.throughput:,.0f} per second"


def build_latency_rows(summary: Summary) -> list[Row]:
    streams = {"to answer": summary.answer_ms, "to report": summary.report_ms, "to depth": summary.depth_ms}
    return [
        {"Latency (ms)": name, **_format_percentiles(latency), "samples": latency.count}
        for name, latency in streams.items()
        if latency
    ]


def get_depth_sample_note(summary: Summary) -> str | None:
    """Returns a note that explains a dash for the depth latency despite a high sample count, if one is needed."""
    has_several = summary.readers is not None and summary.readers.count > 1
    has_dash = summary.depth_ms is not None and summary.depth_ms.too_few_for
    return _ONCE_PER_ORDER if has_several and has_dash else None


def build_kind_rows(summary: Summary) -> list[Row]:
    return _build_group_rows("By kind", {str(kind): part for kind, part in summary.by_kind.items()}, summary.sent)


def build_symbol_rows(summary: Summary) -> list[Row]:
    return _build_group_rows("By symbol", summary.by_symbol, summary.sent) if len(summary.symbols) > 1 else []


def _build_group_rows(heading: str, parts: Mapping[str, GroupStats], sent: int) -> list[Row]:
    return [
        {
            heading: name,
            **_format_percentiles(part.answer_ms),
            "report p99": _format_percentile(part.report_ms, "p99"),
            "sent": part.sent,
            "% of all": Decimal(f"{100 * part.sent / max(1, sent):.1f}"),
            "refused": part.refused,
        }
        for name, part in parts.items()
    ]


def build_step_rows(ramp: RampResult) -> list[Row]:
    return [
        {
            "Step": step_number,
            "rate": round(step.rate),
            "answers/s": round(step.throughput),
            "p50 ms": _format_percentile(step.answer_ms, "p50"),
            "p99 ms": _format_percentile(step.answer_ms, "p99"),
            "depth p99": None if step.depth_ms is None else _format_percentile(step.depth_ms, "p99"),
            "readers": "the limit" if step.readers is not None and step.readers.were_the_limit else None,
            "lost": step.lost or None,
            "late p99": Decimal(f"{step.generator.late_p99_ms:.2f}"),
            "CPU %": round(100 * step.generator.cpu_share),
            "verdict": _VERDICTS[step.verdict],
        }
        for step_number, step in enumerate(ramp.steps, 1)
    ]


def format_ramp_result(ramp: RampResult) -> str:
    """Formats the highest rate that `ramp` reached, and what limited it."""
    target = f"a p99 of {format_number(ramp.p99_ms)} ms"
    missed = f"At {format_number(ramp.lowest_missed_rate or 0)}"
    reason = {
        "venue": f"{missed} the venue did not keep up",
        "generator": f"{missed} the generator may have been the limit",
        "refusals": f"{missed} the venue refused more than a tenth of the requests",
        "interrupted": "The ramp was cut short",
        "ceiling": "That is the --ramp-to",
        "steps": "The ramp ran out of --ramp-steps",
    }[ramp.limited_by]
    if ramp.highest_rate is None:
        advice = "; start from a lower --rate" if ramp.limited_by in ("venue", "generator") else ""
        return f"No step met {target}. {reason}{advice}"
    more = "" if ramp.limited_by in ("venue", "refusals") else ", so the venue may take more"
    if ramp.is_unconverged:
        more += ". The ramp stopped before it could close in"
    return f"The highest rate that met {target} is {format_number(ramp.highest_rate)} per second. {reason}{more}"


def format_main_step(ramp: RampResult) -> str:
    return "the first step" if ramp.highest_rate is None else f"the step at {format_number(ramp.highest_rate)}"


def format_rejections(stats: StageStats) -> str:
    counts = [f"{n:,} × {code} ({_CODE_NAMES.get(code, 'unknown')})" for code, n in stats.refusals.items()]
    return f"Refused: {', '.join(counts) or 'none'}"


def format_generator(stats: StageStats) -> str:
    generator = stats.generator
    details = f"{generator.cpu_share:.0%} of a core in its busiest process"
    if stats.target_rate is not None:
        details += f", p99 {generator.late_p99_ms:.1f} ms late, {generator.never_sent:,} never sent"
    if generator.was_the_limit:
        return f"Generator: it was the limit ({details}); add --processes, or cores"
    return f"Generator: not the limit ({details})"


def format_readers(readers: ReaderStats) -> str:
    details = f"{readers.cpu_share:.0%} of a core in their busiest process, p99 {readers.late_p99_ms:.1f} ms late"
    if readers.were_the_limit:
        return f"Readers: they were the limit on the time to depth ({details}); add --reader-processes, or cores"
    return f"Readers: not the limit ({details})"


def format_audit(audit: Audit) -> str:
    if not audit.clean:
        return f"Audit: {format_count(audit.problem_count, 'fault')}"
    amends = f" and {format_count(audit.amends, 'amend')}" if audit.amends else ""
    others = f" ({audit.net_with_others:f} net from others)" if audit.net_with_others else ""
    orders = f"{format_count(audit.orders, 'order')}{amends}"
    trades = f"{format_count(audit.trades, 'trade')} bought {audit.bought:f} and sold {audit.sold:f}{others}"
    seen = f"; each reader got all {audit.depth_messages:,} depth messages" if audit.readers_compared else ""
    return f"Audit: clean. {orders} accounted for; {trades}; the stream rebuilds the book{seen}"


def list_warnings(saved: SavedRun) -> Iterator[str]:
    """Yields warnings about misleading results, other than a saturated generator or saturated readers."""
    summary, mix = saved.summary, saved.setup.mix
    if summary.interrupted:
        yield "The run was interrupted"
    if summary.target_rate is None:
        yield "Without --rate the bots wait for the venue, so a stall delays few requests and the latencies flatter it"
    if summary.reconnects or summary.unanswered:
        yield f"Reconnects: {summary.reconnects:,}; requests never answered: {summary.unanswered:,}"
    if summary.lost:
        yield f"The latencies leave out {format_count(summary.lost, 'request')} that got no answer or never left"
    if summary.stalled_seconds:
        yield f"The venue was away or behind for {summary.stalled_seconds:.1f} s"
    if mix is not None and summary.sent >= MIN_SAMPLES["p99"]:
        sent = {kind: 100 * part.sent / summary.sent for kind, part in summary.by_kind.items()}
        if any(abs(sent.get(kind, 0) - mix.get(kind, 0)) > _MIX_TOLERANCE_PERCENT for kind in KINDS):
            sent_mix = format_mix({kind: round(percent) for kind, percent in sent.items()})
            yield f"The mix sent was {sent_mix}, since a bot with too few orders to cancel or amend rests one"
    if mix is not None and mix.get("rest", 0) > mix.get("cancel", 0) + mix.get("cross", 0):
        yield "This mix rests more orders than it takes away, so the book grew throughout the run"


def list_all_warnings(saved: SavedRun) -> Iterator[str]:
    summary = saved.summary
    if summary.generator.was_the_limit:
        yield format_generator(summary)
    if summary.readers is not None and summary.readers.were_the_limit:
        yield format_readers(summary.readers)
    yield from list_warnings(saved)


def describe_setup(setup: Setup) -> dict[str, str]:
    """Formats each setting of `setup`, keyed by its display name."""
    if setup.rate is None:
        pace = f"{setup.window} in flight per bot"
    elif setup.ramp_p99_ms is None:
        pace = f"{format_number(setup.rate)} per second"
    else:
        ceiling = "" if setup.ramp_to is None else f" to {format_number(setup.ramp_to)}"
        steps = format_count(setup.ramp_steps or 0, "step")
        target = f"for a p99 of {format_number(setup.ramp_p99_ms)} ms, in at most {steps}"
        pace = f"a ramp from {format_number(setup.rate)}{ceiling} {target}"
    participants = "" if setup.participants == setup.bots else f", as {format_count(setup.participants, 'participant')}"
    return {
        "pace": pace,
        "seconds": format_number(setup.seconds),
        "warm-up": f"{format_number(setup.warm_up_seconds)} s" if setup.warm_up_seconds else "none",
        "mix": "default" if setup.mix is None else format_mix(setup.mix),
        "symbols": ", ".join(setup.symbols),
        "bots": f"{setup.bots}{participants}",
        "processes": str(setup.processes),
        "readers": f"{setup.readers} in {setup.reader_processes} processes"
        if setup.reader_processes > 1
        else str(setup.readers),
        "seed": str(setup.seed),
        "venue": setup.venue,
        "generator's machine": setup.machine,
        "generator's version": setup.orderwire,
    }
