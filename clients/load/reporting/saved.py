"""The saved run file. It contains everything that a report or a comparison needs, and no key or secret."""

import json
import os
import platform
from datetime import datetime
from importlib.metadata import version
from math import log10
from pathlib import Path
from typing import Annotated, Any, Final, Literal
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta, Struct

from ..._transport.codec import is_fixed_point_safe
from ..metrics import SLOTS_PER_SECOND, Latencies
from ..mix import Kind
from ..report import Run, StageResult, Summary
from ..stats import MIN_TAIL_SAMPLES, Amount, Count, Percentiles

_FORMAT: Final = "orderwire-load-run"
_VERSION: Final = 1
_MAX_BYTES: Final = 16 * 2**20
_POINTS_PER_NINE: Final = 10
_MAX_TIMELINE_POINTS: Final = 300
_AUDIT_AMOUNTS: Final = ("bought", "sold", "net_with_others")


class RunFileError(ValueError):
    """The file is not a valid saved run. The message gives the reason."""


class Setup(Struct, rename="camel"):
    """The plan, and the environment in which it ran."""

    venue: str
    participants: Count
    bots: Count
    processes: Count
    symbols: list[str]
    mix: dict[Kind, Amount] | None
    rate: Amount | None
    window: Count | None
    seconds: Amount
    warm_up_seconds: Amount
    ramp_p99_ms: Amount | None
    ramp_to: Amount | None
    ramp_steps: Count | None
    readers: Count
    reader_processes: Count
    seed: int
    machine: str
    orderwire: str


class Point(Struct, array_like=True):
    one_in: Annotated[float, Meta(ge=1, le=1e15)]
    """100 for the 99th percentile."""
    ms: Amount


class TimelinePoint(Struct, array_like=True):
    at_seconds: Amount
    answers_per_second: Amount
    longest_ms: Amount


class Interval(Struct, rename="camel"):
    """A stage, with times measured from the start of the run."""

    purpose: Literal["warm-up", "run", "step"]
    start_seconds: Amount
    seconds: Amount
    rate: Amount | None
    moments: list[TimelinePoint]


class SavedRun(Struct, rename="camel"):
    format: str
    version: int
    title: str | None
    started_at: Annotated[datetime, Meta(tz=True)]
    setup: Setup
    summary: Summary
    curves: dict[str, list[Point]]
    """The latency curves for responses, reports and depth messages, and for the responses of each request kind."""
    timeline: list[Interval]

    def get_latencies(self) -> dict[str, Percentiles]:
        """Returns the percentiles, keyed like `curves`."""
        summary = self.summary
        to_depth = {} if summary.depth_ms is None else {"to depth": summary.depth_ms}
        by_kind = {str(kind): part.answer_ms for kind, part in summary.by_kind.items()}
        return {"to answer": summary.answer_ms, "to report": summary.report_ms, **to_depth, **by_kind}


def build_saved_run(run: Run, summary: Summary, *, title: str | None, is_local: bool) -> SavedRun:
    curves = {
        name: _build_curve(latencies, latencies.count // (run.plan.readers if name == "to depth" else 1))
        for name, latencies in run.get_latencies().items()
    }
    for kind in summary.by_kind:
        latencies = run.metrics.sum_counters(kind=kind).response_latencies
        curves[kind] = _build_curve(latencies, latencies.count)
    setup = _build_setup(run, is_local=is_local)
    return SavedRun(_FORMAT, _VERSION, title, run.started_at, setup, summary, curves, _build_timeline(run.stages))


def encode_run(saved: SavedRun) -> str:
    return json.dumps(msgspec.to_builtins(saved), separators=(",", ":")) + "\n"


def read_run(path: Path) -> SavedRun:
    document = _read_document(path)
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        if isinstance(document, dict) and "answerMs" in document:
            raise RunFileError(
                f"{path} is what --json prints, which has no plan and no curves: write a run with --save"
            )
        raise _build_format_error(path)
    if isinstance(file_version := document.get("version"), int) and file_version != _VERSION:
        raise RunFileError(
            f"{path} is from another version of Orderwire: its format is {file_version}, and this one reads {_VERSION}"
        )
    try:
        saved = msgspec.convert(document, SavedRun, str_keys=True)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise RunFileError(f"{path} is damaged: {error}") from None
    if not all(is_fixed_point_safe(getattr(saved.summary.audit, name)) for name in _AUDIT_AMOUNTS):
        raise RunFileError(f"{path} is damaged: an amount in its audit is out of range")
    return saved


def is_run_file(path: Path) -> bool:
    """Returns whether `path` is a saved run of any format version."""
    try:
        document = _read_document(path) if os.path.isfile(path) else None
    except RunFileError:
        return False
    return isinstance(document, dict) and document.get("format") == _FORMAT


def _read_document(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise RunFileError(f"Can't read {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise RunFileError(f"{path} is not a saved run: it has more than {_MAX_BYTES // 2**20} MiB")
    if not data.strip():
        raise RunFileError(f"{path} is empty")
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        if _FORMAT.encode() not in data[:200].replace(b"\0", b""):  # UTF-16 puts zeros between the letters
            raise _build_format_error(path) from None
        raise RunFileError(f"{path} is cut short or damaged: {error}") from None


def _build_format_error(path: Path) -> RunFileError:
    return RunFileError(f"{path} is not a saved run: `orderwire load --save FILE` writes one")


def _build_setup(run: Run, *, is_local: bool) -> Setup:
    plan, ramp = run.plan, run.plan.ramp
    addresses = (urlsplit(url).netloc.rpartition("@")[2] for url in plan.urls)  # a URL may hold a password
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return Setup(
        venue="temporary" if is_local else ", ".join(addresses),
        participants=len({login.name for login in plan.logins[: plan.bots]}),
        bots=plan.bots,
        processes=min(plan.processes, plan.bots),
        symbols=run.symbols,
        mix=plan.mix,
        rate=plan.rate,
        window=plan.window if plan.rate is None else None,
        seconds=plan.seconds,
        warm_up_seconds=plan.warm_up_seconds,
        ramp_p99_ms=None if ramp is None else ramp.p99_ms,
        ramp_to=None if ramp is None else ramp.max_rate,
        ramp_steps=None if ramp is None else ramp.max_steps,
        readers=plan.readers,
        reader_processes=min(plan.reader_processes, plan.readers),
        seed=plan.seed,
        machine=f"{platform.system()} {platform.machine()}, {cores} cores, Python {platform.python_version()}",
        orderwire=version("orderwire"),
    )


def _build_curve(latencies: Latencies, requests: int) -> list[Point]:
    """Returns points from the median to the highest percentile that has enough samples above it."""
    max_one_in = requests / MIN_TAIL_SAMPLES
    if max_one_in < 2:
        return []
    steps = range(4, int(log10(max_one_in) * _POINTS_PER_NINE) + 1)
    one_in = [2, *(round(10 ** (step / _POINTS_PER_NINE), 2) for step in steps)]
    return list(map(Point, one_in, latencies.get_percentiles_ms(*(100 - 100 / n for n in one_in))))


def _build_timeline(stages: list[StageResult]) -> list[Interval]:
    """Builds the timeline, merging a long run's slots so that the file's size is bounded."""
    stages = [result for result in stages if result.metrics.seconds]
    width = 1 + int(sum(result.metrics.seconds for result in stages) * SLOTS_PER_SECOND / _MAX_TIMELINE_POINTS)
    return [_build_interval(result, result.metrics.started - stages[0].metrics.started, width) for result in stages]


def _build_interval(result: StageResult, start: float, slots_per_point: int) -> Interval:
    stage, metrics = result
    length = slots_per_point / SLOTS_PER_SECOND
    count = max(1, int(metrics.seconds / length))  # the last point includes the remainder
    responses, longest = [0] * count, [0.0] * count
    for slot, slot_responses in metrics.responses_per_slot.items():
        index = min(slot // slots_per_point, count - 1)
        responses[index] += slot_responses
        longest[index] = max(longest[index], metrics.max_latency_per_slot[slot])
    points = []
    for index in range(count):
        seconds = length if index < count - 1 else metrics.seconds - index * length
        middle = start + index * length + seconds / 2
        points.append(
            TimelinePoint(round(middle, 3), round(responses[index] / seconds, 1), round(1000 * longest[index], 3))
        )
    return Interval(stage.purpose, round(start, 3), round(metrics.seconds, 3), stage.rate, points)
