"""`orderwire load`, a load test with an audit of the venue afterwards, and the commands that read its saved runs."""

import asyncio
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, ExitStack, contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Final

import click
from rich.progress import BarColumn, TextColumn

from ..._api.keys import read_trader_logins
from ...load.local_venue import run_local_venue
from ...load.mix import parse_mix
from ...load.plan import Plan, Ramp, Stage
from ...load.report import Run, Summary, summarize
from ...load.reporting.comparison import compare
from ...load.reporting.page import render_comparison_page, render_run_page
from ...load.reporting.saved import RunFileError, SavedRun, build_saved_run, encode_run, is_run_file, read_run
from ...load.reporting.text import format_ramp_result
from ...load.runner import Progress, run_load
from ...load.stats import MIN_SAMPLES
from ...testing import MARKETS
from ..app import command
from ..connection import get_ca_file, get_logins, get_urls, has_explicit_venue
from ..context import CommandContext
from ..declarations import Argument, Option
from ..display.load_text import print_comparison, print_run
from ..display.output import Output
from ..display.progress import create_progress_bar
from ..display.text import format_count, to_text
from ..errors import CommandError, UsageError, translate_write_errors
from ..params import number_option, positive_option, to_decimal
from ..plots import check_plot_path

NO_RATE_LIMITS: Final = "[limits]\ntrading_per_minute = 0\ncancel_per_minute = 0\nquery_per_minute = 0\n"
_MAX_LOST_PERCENT: Final = 10
_RAMP_STEPS: Final = 12

_ramp_option: Final = partial(Option, section="Ramp")
_file_option: Final = partial(Option, section="Files", metavar="FILE")


def _threshold_option(help: str) -> Any:
    return number_option(help=help, section="Thresholds, which set the exit status")


@dataclass
class Thresholds:
    min_rate: Annotated[Decimal | None, _threshold_option("The minimum responses per second.")] = None
    max_p50: Annotated[Decimal | None, _threshold_option("The maximum median response time, in ms.")] = None
    max_p99: Annotated[Decimal | None, _threshold_option("The maximum 99th percentile, in ms.")] = None
    max_p999: Annotated[Decimal | None, _threshold_option("The maximum 99.9th percentile, in ms.")] = None
    max_refused: Annotated[Decimal | None, _threshold_option("The maximum percent rejected, lost or unsent.")] = None

    def list_violations(self, summary: Summary) -> list[str]:
        rejected_percent = summary.to_percent_of_scheduled(summary.rejected_or_lost)
        limits = {
            "--max-p50": (summary.answer_ms.p50, self.max_p50),
            "--max-p99": (summary.answer_ms.p99, self.max_p99),
            "--max-p999": (summary.answer_ms.p999, self.max_p999),
            "--max-refused": (rejected_percent, self.max_refused),
        }
        missed = [
            f"{flag} {to_text(limit)}: it was {value:g}"
            for flag, (value, limit) in limits.items()
            if limit is not None and value > limit
        ]
        if self.min_rate is not None and summary.throughput < self.min_rate:
            missed.append(f"--min-rate {to_text(self.min_rate)}: it was {summary.throughput:g}")
        return missed

    def list_warnings(self, summary: Summary) -> Iterator[str]:
        latency = summary.answer_ms
        for name, limit in {"p50": self.max_p50, "p99": self.max_p99, "p999": self.max_p999}.items():
            if limit is not None and name in latency.too_few_for:
                yield f"--max-{name} was judged on {latency.count:,} samples, and needs {MIN_SAMPLES[name]:,}"


def _to_mix(text: str) -> Any:
    try:
        return parse_mix(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _to_seconds(text: str) -> float:
    if (seconds := float(to_decimal(text))) < 0:
        raise click.BadParameter(f"{text} is less than 0")
    return seconds


@dataclass
class RampOptions:
    ramp: Annotated[
        bool, _ramp_option("--ramp", help="Find the highest rate that meets --max-p99, in steps of --seconds.")
    ] = False
    ramp_to: Annotated[float | None, positive_option(help="Try no higher rate.", section="Ramp")] = None
    ramp_steps: Annotated[
        int | None, _ramp_option(min=1, max=100, help=f"Take at most this many steps; {_RAMP_STEPS} by default.")
    ] = None

    def to_ramp(self, rate: float | None, seconds: float, p99_ms: Decimal | None) -> Ramp | None:
        if not self.ramp:
            if self.ramp_to is not None or self.ramp_steps is not None:
                raise UsageError("--ramp-to and --ramp-steps need --ramp")
            return None
        if p99_ms is None or p99_ms <= 0:
            raise UsageError("--ramp needs a p99 to meet, above 0: give --max-p99 in ms")
        if rate is None:
            raise UsageError("--ramp needs a rate to start from: give --rate")
        if self.ramp_to is not None and self.ramp_to < rate:
            raise UsageError(f"--ramp-to {self.ramp_to:g} is below --rate {rate:g}, at which the ramp starts")
        if rate * seconds < (min_samples := MIN_SAMPLES["p99"]):
            raise UsageError(
                f"The ramp's first step would have {int(rate * seconds):,} requests, and a p99 needs {min_samples:,}:"
                " raise --rate or --seconds"
            )
        return Ramp(float(p99_ms), self.ramp_to, self.ramp_steps or _RAMP_STEPS)


_Report = Annotated[Path | None, _file_option("--report", help="Write one HTML page, with plots.")]


@dataclass
class OutputFiles:
    report: _Report = None
    save: Annotated[Path | None, _file_option(help="Keep the run, for load-show and load-compare.")] = None
    title: Annotated[str | None, _file_option(metavar="TEXT", help="The run's name in its reports.")] = None
    plots: Annotated[list[Path] | None, _file_option("--plot", help="Draw the run, as .png, .svg or .pdf.")] = None

    def check(self) -> None:
        for path in self.plots or ():
            check_plot_path(path)
        _check_outputs({"--save": self.save, "--report": self.report}, self.plots or ())

    def write(self, run: Run, saved: SavedRun) -> None:
        """Writes every output file, even if one of them fails."""
        with ExitStack() as writes:  # callbacks run in reverse order
            for path in self.plots or ():
                writes.callback(_write_plot, path, run)
            if (report := self.report) is not None:
                writes.callback(lambda: _write(report, render_run_page(saved)))
            if self.save is not None:
                writes.callback(_write, self.save, encode_run(saved))


@command(
    "load",
    "load --bots 8 --seconds 10",
    "load --url ws://127.0.0.1:8765 --config venue.toml --rate 5000 --max-p99 20 --json",
    "load --mix rest=30,cancel=30,amend=30,cross=10 --readers 10 --warm-up 2 --rate 2000 --report run.html",
    "load --ramp --rate 1000 --max-p99 20 --seconds 5 --save ramp.json",
)
async def run_load_test(
    context: CommandContext,
    bots: Annotated[int, Option(min=1, max=5000, help="Each has a connection of its own.")] = 8,
    seconds: Annotated[float, positive_option(help="How long to send.")] = 10,
    rate: Annotated[
        float | None, positive_option(help="Requests per second in all, each timed from when it was due.")
    ] = None,
    window: Annotated[int, Option(min=1, max=10_000, help="Without --rate: requests in flight per bot.")] = 32,
    processes: Annotated[int, Option(min=1, max=256, help="Spread the bots over this many.")] = 1,
    symbols: Annotated[
        list[str] | None,
        Option("--symbol", help="Repeat it for several. Else the first instrument that needs no money."),
    ] = None,
    mix: Annotated[
        Any,
        Option(
            parser=_to_mix,
            metavar="KIND=N,...",
            help="Weights for rest, cancel, amend and cross, as in the example below.",
        ),
    ] = None,
    readers: Annotated[int, Option(min=0, max=5000, help="Connections that only read the depth stream.")] = 0,
    reader_processes: Annotated[int, Option(min=1, max=256, help="Spread the readers over this many.")] = 1,
    warm_up: Annotated[
        float, Option(parser=_to_seconds, metavar="NUMBER", help="Seconds to send first, audited but not counted.")
    ] = 0,
    seed: Annotated[int, Option(help="Seeds the bots' choices.")] = 0,
    *,
    ramp_options: RampOptions,
    files: OutputFiles,
    thresholds: Thresholds,
) -> None:
    """Without a URL, a key or a configuration file, it starts a temporary venue. Otherwise it places real orders.

    The bots are assigned to the keys in rotation: the traders' keys in the configuration file (--config, else
    venue.toml), those of --as NAME,NAME,..., or the one in ORDERWIRE_API_KEY. Give each bot its own participant for the
    most trades.
    """
    ramp = ramp_options.to_ramp(rate, seconds, thresholds.max_p99)
    files.check()
    options = context.options
    is_local = not has_explicit_venue(options)
    async with AsyncExitStack() as stack:
        urls: tuple[str, ...]
        if is_local:
            traders = [f"bot-{number}" for number in range(1, bots + 1)]
            venue = await stack.enter_async_context(run_local_venue(NO_RATE_LIMITS + MARKETS, traders))
            urls, logins = (venue.url,), read_trader_logins(venue.config_path)
        else:
            urls, logins = get_urls(options), get_logins(options)
        plan = Plan(
            urls=urls,
            logins=tuple(logins),
            symbols=tuple(symbols or ()),
            bots=bots,
            seconds=seconds,
            rate=rate,
            window=window,
            processes=processes,
            mix=mix,
            readers=readers,
            reader_processes=reader_processes,
            warm_up_seconds=warm_up,
            ramp=ramp,
            seed=seed,
            timeout=options.timeout or Plan.timeout,
            ca_file=get_ca_file(options),
        )
        with _show_progress(context.out) as progress:
            run = await run_load(plan, progress)
    _report_run(context.out, run, thresholds, files, is_local=is_local)


def _report_run(out: Output, run: Run, thresholds: Thresholds, files: OutputFiles, *, is_local: bool) -> None:
    summary = summarize(run)
    summary.failed_thresholds = thresholds.list_violations(summary)
    summary.failures = list(_list_failures(summary, thresholds))
    saved = build_saved_run(run, summary, title=files.title, is_local=is_local)
    try:
        _show(out, saved)
        for warning in () if out.json else thresholds.list_warnings(summary):
            out.print_line(warning, "yellow")
    finally:  # save the run even if standard output is closed
        files.write(run, saved)
    if run.interrupted:
        seconds = sum(stage.metrics.seconds for stage in run.stages)
        out.print_error(". ".join([f"Interrupted after {seconds:.1f} s", *summary.failures]))
        raise asyncio.CancelledError
    if summary.failures:
        raise CommandError(". ".join(summary.failures))


def _show(out: Output, saved: SavedRun) -> None:
    if out.json:
        out.print_json(saved.summary)
    else:
        print_run(out, saved)


def _list_failures(summary: Summary, thresholds: Thresholds) -> Iterator[str]:
    audit = summary.audit
    if not audit.clean:
        yield f"The audit failed: {audit.problems[0]}"
    if audit.left_open:
        reason = f", as the venue refused to cancel: {audit.why_left_open}" if audit.why_left_open else ""
        yield f"The run left {format_count(audit.left_open, 'order')} in the book{reason}"
    if untested := [symbol for symbol, orders in audit.orders_by_symbol.items() if not orders]:
        yield f"The venue accepted no order on {', '.join(untested)}, so nothing was tested there"
    max_lost = _MAX_LOST_PERCENT if thresholds.max_refused is None else thresholds.max_refused
    if summary.to_percent_of_scheduled(summary.lost) > max_lost:
        yield _describe_shortfall(summary)
    if summary.ramp is not None and summary.ramp.highest_rate is None:
        yield format_ramp_result(summary.ramp)
    if summary.failed_thresholds:
        yield f"Missed {'; '.join(summary.failed_thresholds)}"


def _describe_shortfall(summary: Summary) -> str:
    generator, parts = summary.generator, []
    if generator.never_sent:
        bottleneck = "generator" if generator.was_the_limit else "venue"
        parts.append(f"{generator.never_sent:,} were never sent, as the {bottleneck} did not keep up")
    if summary.unanswered:
        parts.append(f"{summary.unanswered:,} were never answered")
    return f"Of {summary.sent + generator.never_sent:,} requests, {', and '.join(parts)}"


def _check_outputs(outputs: Mapping[str, Path | None], inputs: Sequence[Path] = ()) -> None:
    """Validates the paths in `outputs`, by flag, before the run, so that its results are not lost."""
    used_paths = {os.path.realpath(path) for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if str(path).startswith("-"):  # the name was omitted, and the next option was consumed
            raise UsageError(f"{flag} needs a file's name, and got {path}")
        if not os.path.isdir(path.parent):
            raise UsageError(f"{flag} can't write {path}: there is no directory {path.parent}")
        if os.path.isdir(path):
            raise UsageError(f"{flag} can't write {path}: it is a directory")
        if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
            raise UsageError(f"{flag} can't write {path}: permission denied")
        if os.path.realpath(path) in used_paths:
            raise UsageError(f"{flag} can't write {path}: the command uses that file for something else")
        if flag == "--report" and is_run_file(path):
            raise UsageError(f"{flag} can't write {path}: it holds a saved run, which would be lost")
        used_paths.add(os.path.realpath(path))


def _write(path: Path, text: str) -> None:
    with translate_write_errors(path):
        path.write_text(text, encoding="utf-8")


def _write_plot(path: Path, run: Run) -> None:
    from ...load.reporting.plot import save_plot

    with translate_write_errors(path):
        save_plot(run, path)


@contextmanager
def _show_progress(out: Output) -> Iterator[Progress]:
    columns = (BarColumn(), TextColumn("{task.description}"))
    with create_progress_bar(out.errors, *columns) as bar:
        task = bar.add_task("starting", total=1)

        def advance(stage: Stage | None, elapsed: float, responses: int) -> None:
            if stage is None:
                bar.update(task, completed=1, description="auditing")
                return
            name = {"warm-up": "warm-up: ", "run": "", "step": f"step at {stage.rate or 0:,.0f}: "}[stage.purpose]
            description = f"{name}{responses:,} answers, {elapsed:.0f} s, {responses / elapsed:,.0f} per second"
            bar.update(task, completed=elapsed / stage.seconds, description=description)

        yield advance


@command("load-show", "load-show run.json --report run.html")
async def show_run(
    context: CommandContext,
    file: Annotated[Path, Argument(metavar="RUN", help="A file that `load --save` wrote.")],
    report: _Report = None,
) -> None:
    _check_outputs({"--report": report}, [file])
    saved = _read_run(file)
    _show(context.out, saved)
    if saved.summary.failures and not context.out.json:
        context.out.print_line(f"The run failed. {'. '.join(saved.summary.failures)}", "bold red")
    if report is not None:
        _write(report, render_run_page(saved))


@command("load-compare", "load-compare before.json after.json --report comparison.html")
async def compare_runs(
    context: CommandContext,
    before: Annotated[Path, Argument(metavar="BEFORE", help="A file that `load --save` wrote.")],
    after: Annotated[Path, Argument(metavar="AFTER", help="Another.")],
    report: _Report = None,
) -> None:
    """Shows how their plans differ, and gives a change only where the two values measure the same thing."""
    _check_outputs({"--report": report}, [before, after])
    old, new = _read_run(before), _read_run(after)
    comparison = compare(old, new, str(before), str(after))
    if context.out.json:
        context.out.print_json(comparison)
    else:
        print_comparison(context.out, comparison)
    if report is not None:
        _write(report, render_comparison_page(comparison, old, new))


def _read_run(path: Path) -> SavedRun:
    try:
        return read_run(path)
    except RunFileError as error:
        raise UsageError(str(error)) from None
