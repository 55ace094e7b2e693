"""Renders a run, or a comparison of two, as one self-contained HTML page."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from typing import Final
from xml.etree.ElementTree import Element

from ..mix import KINDS
from ..ramp import RampResult
from ..report import Summary
from ..stats import MIN_TAIL_SAMPLES, Percentiles
from . import text
from .charts import Band, Dot, Line, build_linear_scale, build_log_scale, build_percentile_axis, render_chart
from .comparison import Comparison
from .markup import Child, render_document, render_table, tag
from .saved import Interval, SavedRun, TimelinePoint
from .text import format_number

_STREAMS: Final = ("to answer", "to report", "to depth")
_MILLISECONDS: Final = build_log_scale("milliseconds")
_RATE: Final = build_linear_scale("requests per second")
_SECONDS: Final = build_linear_scale("seconds")
_HOW_TO_READ: Final = (
    "Times are in milliseconds. With a rate they count from when a request was due, so a stall counts against every"
    f" request that it delayed. A curve ends where fewer than {MIN_TAIL_SAMPLES} samples lie beyond it."
    f" {text.TOO_FEW_SAMPLES}"
)
_HOW_TO_READ_STEPS: Final = (
    "A hollow dot is a step that missed. Times are in milliseconds. Lateness and CPU are the generator's own."
)


def render_run_page(saved: SavedRun) -> str:
    summary, title = saved.summary, saved.title or f"Load test of {', '.join(saved.summary.symbols)}"
    return _render_page(
        title,
        f"{text.format_outline(summary)}. {_format_start(saved)}.",
        _render_verdict(summary),
        tag("div", *_render_tiles(summary), class_="tiles"),
        _render_notice("wary", "Read with care", list(text.list_all_warnings(saved))),
        None if summary.ramp is None else _render_ramp(summary.ramp),
        _render_latency(saved),
        _render_section("Over time", _render_pair(*_render_timeline(saved))),
        _render_pair(_render_audit(summary), _render_section("Plan", render_table(_build_plan_rows(saved)))),
    )


def render_comparison_page(comparison: Comparison, before: SavedRun, after: SavedRun) -> str:
    runs = {"before": before, "after": after}
    charts = [
        render_chart(f"Latency {name}", _build_run_curves(runs, name), build_percentile_axis, _MILLISECONDS)
        for name in _STREAMS
        if any(name in run.curves for run in runs.values())
    ]
    ramps = [
        _build_steps_line(label, colour, run.summary.ramp, "p99")
        for colour, (label, run) in enumerate(runs.items())
        if run.summary.ramp is not None
    ]
    if ramps:
        charts.insert(0, render_chart("p99 to answer at each step", ramps, _RATE, _MILLISECONDS))
    longest = [
        line
        for colour, (label, run) in enumerate(runs.items())
        for line in _build_max_latency_lines(
            label, colour, [interval for interval in run.timeline if interval.purpose != "warm-up"]
        )
    ]
    charts.append(render_chart("Longest wait for an answer", longest, _SECONDS, _MILLISECONDS))
    old, new = text.describe_setup(before.setup), text.describe_setup(after.setup)
    shared = [{"Setting": name, "both": value} for name, value in old.items() if new[name] == value]
    return _render_page(
        f"{before.title or comparison.before} against {after.title or comparison.after}",
        f"Before: {comparison.before}, {_format_start(before)}. After: {comparison.after}, {_format_start(after)}.",
        _render_section(comparison.describe_plans(), render_table(comparison.build_difference_rows())),
        _render_notice("wary", "Read with care", comparison.cautions),
        _render_section("Figures", render_table(comparison.build_change_rows())),
        _render_section("Curves", _render_pair(*charts), _render_note(_HOW_TO_READ)),
        _render_section("The rest of the plan", render_table(shared)),
    )


def _render_page(title: str, subtitle: str, *parts: Child) -> str:
    stylesheet = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return render_document(title, stylesheet, tag("header", tag("h1", title), _render_note(subtitle)), *parts)


def _render_section(title: str, *parts: Child) -> Element:
    return tag("section", tag("h2", title), *parts)


def _render_pair(*parts: Element) -> Element:
    return tag("div", *parts, class_="pair")


def _render_note(content: str) -> Element:
    return tag("p", content, class_="muted")


def _render_list(sentences: Iterable[str]) -> Element:
    return tag("ul", *(tag("li", f"{sentence}.") for sentence in sentences))


def _render_notice(tone: str, title: str, sentences: Sequence[str]) -> Element | None:
    return tag("section", tag("h2", title), _render_list(sentences), class_=tone) if sentences else None


def _format_start(saved: SavedRun) -> str:
    return f"{saved.started_at:%Y-%m-%d %H:%M %Z}"


def _render_verdict(summary: Summary) -> Element | None:
    if summary.failures:
        return _render_notice("bad", "Failed", summary.failures)
    result = text.format_throughput(summary) if summary.ramp is None else text.format_ramp_result(summary.ramp)
    title, tone = ("Interrupted", "wary") if summary.interrupted else ("Passed", "good")
    return tag("section", tag("h2", title), tag("p", f"{result}."), class_=tone)


def _render_tiles(summary: Summary) -> Iterator[Element]:
    def render_tile(label: str, value: str, detail: str, tone: str = "") -> Element:
        return tag("div", tag("span", label), tag("strong", value), tag("span", detail), class_=f"tile {tone}")

    def render_latency(label: str, latency: Percentiles, name: str) -> Element:
        if (value := text.get_percentile_ms(latency, name)) is None:
            return render_tile(label, text.DASH, "too few samples")
        return render_tile(label, f"{value:,} ms", f"of {latency.count:,} samples")

    if (ramp := summary.ramp) is None:
        yield render_tile("Answers per second", f"{summary.throughput:,.0f}", f"for {summary.seconds:.1f} s")
    else:
        prefix = "" if ramp.limited_by in ("venue", "refusals") else "≥ "
        rate = "none" if ramp.highest_rate is None else prefix + format_number(ramp.highest_rate)
        yield render_tile("Highest rate", rate, f"within a p99 of {format_number(ramp.p99_ms)} ms")
    yield render_latency("Median to answer", summary.answer_ms, "p50")
    yield render_latency("p99 to answer", summary.answer_ms, "p99")
    if summary.depth_ms is not None:
        yield render_latency("p99 to depth", summary.depth_ms, "p99")
    audit = summary.audit
    verdict = "clean" if audit.clean else text.format_count(audit.problem_count, "fault")
    yield render_tile("Audit", verdict, text.format_count(audit.orders, "order"), "good" if audit.clean else "bad")


def _render_ramp(ramp: RampResult) -> Element:
    steps = sorted(ramp.steps, key=lambda step: step.rate)
    ends = [0, steps[-1].rate] if steps else []
    latencies = [
        _build_steps_line("p99", 0, ramp, "p99"),
        _build_steps_line("median", 2, ramp, "p50"),
        Line("target", "guide", [Dot(rate, ramp.p99_ms) for rate in ends], is_dashed=True),
    ]
    dots = [Dot(step.rate, step.throughput, text.format_throughput(step), step.verdict != "met") for step in steps]
    rates = [Line("answered", 0, dots), Line("due", "guide", [Dot(rate, rate) for rate in ends], is_dashed=True)]
    charts = _render_pair(
        render_chart("Latency to answer at each step", latencies, _RATE, _MILLISECONDS),
        render_chart("Throughput at each step", rates, _RATE, build_linear_scale("answers per second")),
    )
    return _render_section("Ramp", charts, render_table(text.build_step_rows(ramp)), _render_note(_HOW_TO_READ_STEPS))


def _build_steps_line(label: str, colour: int, ramp: RampResult, percentile: str) -> Line:
    dots = [
        Dot(step.rate, float(ms), f"{ms} ms at {format_number(step.rate)} per second", is_hollow=step.verdict != "met")
        for step in ramp.steps
        if (ms := text.get_percentile_ms(step.answer_ms, percentile)) is not None
    ]
    return Line(label, colour, sorted(dots))


def _build_curve(saved: SavedRun, name: str) -> list[Dot]:
    return [Dot(point.one_in, point.ms) for point in saved.curves.get(name, ())]


def _build_run_curves(runs: dict[str, SavedRun], name: str) -> list[Line]:
    def label(run_name: str, rate: float | None) -> str:
        return (
            f"{run_name}, as fast as answered" if rate is None else f"{run_name}, at {format_number(rate)} per second"
        )

    return [
        Line(label(run_name, run.summary.target_rate), colour, _build_curve(run, name))
        for colour, (run_name, run) in enumerate(runs.items())
    ]


def _render_latency(saved: SavedRun) -> Element:
    summary = saved.summary
    # A report closely follows its response, and a solid line would hide the response's line.
    streams = [
        Line(name, n, _build_curve(saved, name), is_dashed=name == "to report") for n, name in enumerate(_STREAMS)
    ]
    kinds = [Line(kind, colour, _build_curve(saved, kind)) for colour, kind in enumerate(KINDS)]
    return _render_section(
        "Latency" if summary.ramp is None else f"Latency in {text.format_main_step(summary.ramp)}",
        _render_pair(
            render_chart("All requests", streams, build_percentile_axis, _MILLISECONDS),
            render_chart("To answer, by kind of request", kinds, build_percentile_axis, _MILLISECONDS),
        ),
        render_table(text.build_latency_rows(summary)),
        render_table(text.build_kind_rows(summary)),
        render_table(text.build_symbol_rows(summary)),
        tag("p", f"{text.format_rejections(summary)}."),
        _render_note(" ".join(filter(None, [_HOW_TO_READ, text.get_depth_sample_note(summary)]))),
    )


def _build_max_latency_lines(label: str, colour: int, intervals: Sequence[Interval]) -> list[Line]:
    """Returns a line for each of `intervals`, with time measured from the start of the first."""

    def dots(points: Iterable[TimelinePoint]) -> list[Dot]:
        start = intervals[0].start_seconds
        return [Dot(point.at_seconds - start, point.longest_ms) for point in points if point.longest_ms]

    return [Line(label, colour, dots(interval.moments)) for interval in intervals]


def _render_timeline(saved: SavedRun) -> Iterator[Element]:
    bands, rates = [], []
    for interval in saved.timeline:
        start, end = interval.start_seconds, interval.start_seconds + interval.seconds
        if interval.purpose == "warm-up":
            bands.append(Band("warm-up", start, end))
        rates.append(
            Line("answered", 0, [Dot(point.at_seconds, point.answers_per_second) for point in interval.moments])
        )
        if interval.rate is not None:
            rates.append(Line("due", "guide", [Dot(start, interval.rate), Dot(end, interval.rate)], is_dashed=True))
    longest = _build_max_latency_lines("of the answers that came at that time", 1, saved.timeline)
    yield render_chart("Throughput", rates, _SECONDS, build_linear_scale("answers per second"), bands)
    yield render_chart("Longest wait for an answer", longest, _SECONDS, _MILLISECONDS, bands)


def _render_audit(summary: Summary) -> Element:
    audit = summary.audit
    rows = [
        {"Symbol": symbol, "orders": orders, "trades": audit.trades_by_symbol.get(symbol, 0)}
        for symbol, orders in audit.orders_by_symbol.items()
    ]
    tools = [
        text.format_generator(summary),
        *([] if summary.readers is None else [text.format_readers(summary.readers)]),
    ]
    return _render_section(
        "Checks",
        tag("p", f"{text.format_audit(audit)}."),
        _render_list(audit.problems) if audit.problems else None,
        render_table(rows),
        _render_note(f"The audit covers every stage, and compared the book with {audit.books_compared:,} snapshots."),
        *(tag("p", f"{sentence}.") for sentence in tools),
    )


def _build_plan_rows(saved: SavedRun) -> list[text.Row]:
    return [{"Setting": name, "value": value} for name, value in text.describe_setup(saved.setup).items()]
