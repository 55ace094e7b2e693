"""Ramps, saved runs, reports and comparisons with synthetic metrics, and the guide with real runs."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from html.parser import HTMLParser
from pathlib import Path

import pytest

from orderwire.clients import Snapshot
from orderwire.clients._api.keys import Login
from orderwire.clients.load.audit import DepthAuditor
from orderwire.clients.load.audit_log import AuditLog
from orderwire.clients.load.depth_checksum import ChecksumVerifier, DepthChecksum
from orderwire.clients.load.depth_latency import DepthSamples, LoadSample, add_reader_metrics
from orderwire.clients.load.metrics import StageMetrics
from orderwire.clients.load.mix import parse_mix
from orderwire.clients.load.plan import Plan, Ramp, Stage
from orderwire.clients.load.ramp import evaluate_step, get_next_rate, summarize_ramp
from orderwire.clients.load.report import Run, StageResult, summarize
from orderwire.clients.load.reporting.saved import build_saved_run, encode_run
from orderwire.protocol.messages import OrderCancelled

GUIDE = Path(__file__).resolve().parents[3] / "docs" / "guides" / "load-study.md"
PLAN = Plan(("ws://me:hunter2@127.0.0.1:1",), (Login("alice", "key", "hunter2"),), rate=1000, seconds=2)
RAMP = Ramp(p99_ms=20, max_rate=None, max_steps=12)


@pytest.fixture(autouse=True)
def empty_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def build_metrics(ms, *, count=1000, late_ms=0.5, symbol="BTC", **fields):
    metrics = StageMetrics(started=100, seconds=2, **fields)
    counters = metrics.counters["rest", symbol]
    for n in range(count):
        counters.sent += 1
        metrics.record_response(counters, 100 + n / count, 100 + n / count + ms / 1000)
    metrics.lateness.record(late_ms / 1000)
    return metrics


def save_run(name, *stages, plan=PLAN, symbol="BTC", title=None):
    """Saves a run to the file `name`. A `StageMetrics` in `stages` stands for a stage of the kind "run"."""
    stages = [
        stage if isinstance(stage, StageResult) else StageResult(Stage("run", plan.rate, 2), stage) for stage in stages
    ]
    audit = DepthAuditor([symbol], Snapshot([], 0), (), AuditLog()).summarize()
    run = Run(plan, [symbol], datetime.now(UTC), stages, audit, interrupted=False)
    Path(name).write_text(encode_run(build_saved_run(run, summarize(run), title=title, is_local=False)))


def run_ramp(ramp, measure_at_rate):
    stages, steps, rate = [], [], 1000
    while rate is not None:
        stages.append(StageResult(Stage("step", rate, 2), measure_at_rate(rate)))
        steps.append(evaluate_step(ramp, *stages[-1]))
        rate = get_next_rate(ramp, steps)
    return summarize_ramp(ramp, steps), stages


def simulate_venue(max_rate):
    return lambda rate: build_metrics(5 if rate <= max_rate else 300)


def test_ramp_doubles_the_rate_and_then_bisects():
    search, _ = run_ramp(RAMP, simulate_venue(5000))
    assert [step.rate for step in search.steps] == [1000, 2000, 4000, 8000, 5660, 4760, 5190]
    assert (search.highest_rate, search.lowest_missed_rate, search.limited_by) == (4760, 5190, "venue")


@pytest.mark.parametrize(
    ("ramp", "max_rate", "outcome"),
    [
        (replace(RAMP, max_rate=3000), 5000, (3000, "ceiling", 3)),
        (replace(RAMP, max_steps=2), 5000, (2000, "steps", 2)),
        (RAMP, 500, (None, "venue", 1)),
    ],
)
def test_ramp_reports_why_it_stopped(ramp, max_rate, outcome):
    search, _ = run_ramp(ramp, simulate_venue(max_rate))
    assert (search.highest_rate, search.limited_by, len(search.steps)) == outcome


@pytest.mark.parametrize(
    ("ms", "fields", "verdict"),
    [
        (19, {"max_cpu_share": 1}, "met"),
        (300, {"max_cpu_share": 1}, "generator"),
        (24, {"late_ms": 3}, "generator"),
        (300, {"late_ms": 15}, "venue"),
        (5, {"unanswered": 1}, "venue"),
        (5, {"never_sent": 1, "late_ms": 200}, "generator"),
        (5, {"rejections": {1030: 101}}, "refusals"),
        (5, {"was_interrupted": True}, "interrupted"),
    ],
)
def test_missed_target_is_attributed_to_the_venue_only_without_another_cause(ms, fields, verdict):
    assert evaluate_step(RAMP, Stage("step", 1000, 2), build_metrics(ms, **fields)).verdict == verdict


async def test_summary_uses_the_best_step_and_excludes_the_warm_up(offline_cli):
    _, steps = run_ramp(RAMP, simulate_venue(5000))
    save_run(
        "run.json", StageResult(Stage("warm-up", 1000, 2), build_metrics(900)), *steps, plan=replace(PLAN, ramp=RAMP)
    )
    (summary,) = (await offline_cli("load-show run.json --json --report run.html")).records
    assert (summary["targetRate"], round(summary["answerMs"]["max"])) == (4760, 5)
    assert round(summary["warmUp"]["answerMs"]["max"]) == 900
    assert "The highest rate that met a p99 of 20 ms is 4,760 per second" in Path("run.html").read_text()


async def test_depth_latency_is_measured_per_reader_and_each_order_counts_as_one_sample(offline_cli):
    warm_up = build_metrics(1, due_by_order_id={0: 90})
    run = build_metrics(1, due_by_order_id=dict.fromkeys(range(1, 601), 101))
    samples = DepthSamples(load_samples=[LoadSample(time=102.5, cpu_seconds=0, lateness=1)])
    for order_id in 2 * [*range(700)]:
        samples.order_ids.append(order_id)
        samples.times.append(101.25)
    add_reader_metrics([warm_up, run], [samples], reader_count=2)
    save_run("run.json", run, plan=replace(PLAN, readers=2))
    (summary,) = (await offline_cli("load-show run.json --json")).records
    depth = summary["depthMs"]
    assert (depth["count"], round(depth["max"]), depth["tooFewFor"]) == (1200, 250, ["p99", "p999"])
    assert summary["readers"]["wereTheLimit"]
    assert "samples of one order count as one" in (await offline_cli("load-show run.json --report run.html")).out
    assert "samples of one order count as one" in ParsedPage("run.html").text


@pytest.mark.parametrize(("last_seen", "problems"), [(10, ["Depth reader 1 got no message from 20 on"]), (20, [])])
def test_reader_must_reach_the_last_tracking_number_of_the_bots(last_seen, problems):
    audit_log, checksum = AuditLog(last_tracking_number=25), DepthChecksum(reader=1)
    event_fields = {"instrument": "BTC", "event_id": 1, "event_timestamp": 1}
    messages = {
        n: OrderCancelled(order_id=n, side="Buy", cancelled_quantity=Decimal(1), tracking_number=n, **event_fields)
        for n in (10, 20, 30)
    }
    for number in range(10, last_seen + 1, 10):
        checksum.update(number, messages[number])
    verifier = ChecksumVerifier([checksum], audit_log)
    for number, message in messages.items():
        verifier.on_message(number, message)
    verifier.finish()
    assert audit_log.problems == problems


def test_mix_weights_are_normalized_to_percentages():
    assert parse_mix(" Cross = 1, rest=3% ,amend=0") == {"rest": 75, "cross": 25}
    assert parse_mix("rest=.75,cross=0.25,") == {"rest": 75, "cross": 25}


@pytest.mark.parametrize(
    ("options", "expected_error"),
    [
        ("--mix rest=1,modify=1", "'modify' is not one of"),
        ("--mix rest=1,rest=2", "rest is given twice"),
        ("--mix rest=-1", "is not a kind and its weight"),
        ("--mix rest=0", "at least one weight"),
        ("--warm-up -1", "less than 0"),
        ("--ramp --rate 1000", "give --max-p99"),
        ("--ramp --max-p99 5", "give --rate"),
        ("--ramp --max-p99 5 --rate 200 --seconds 2", "400 requests, and a p99 needs 1,000"),
        ("--ramp --max-p99 5 --rate 200 --ramp-to 100", "is below --rate"),
        ("--ramp-to 100", "need --ramp"),
        ("--save nowhere/run.json", "there is no directory nowhere"),
        ("--report .", "it is a directory"),
        ("--report --json", "--report needs a file's name, and got --json"),
        ("--save run --report ./run", "uses that file for something else"),
    ],
)
async def test_invalid_plan_is_rejected_before_the_run(offline_cli, options, expected_error):
    result = await offline_cli(f"load {options}")
    assert result.status == 2
    assert expected_error in " ".join(result.err.replace("│", " ").split())


@pytest.mark.parametrize(
    ("corrupt", "expected_error"),
    [
        (lambda text: text[: len(text) // 2], "run.json is cut short or damaged"),
        (lambda text: "", "run.json is empty"),
        (lambda text: text.replace('"version":1', '"version":2'), "another version of Orderwire: its format is 2"),
        (lambda text: text.replace('"throughput":500.0', '"throughput":NaN'), "is damaged: .*summary.throughput"),
        (lambda text: text.replace('"bought":"0"', '"bought":"1e999999999"'), "is damaged"),
        (lambda text: json.dumps(json.loads(text)["summary"]), "is what --json prints"),
        (lambda text: "<!doctype html>", "run.json is not a saved run"),
        (lambda text: "[" * 100_000, "run.json is not a saved run"),
    ],
)
async def test_invalid_saved_run_is_rejected(offline_cli, corrupt, expected_error):
    save_run("good.json", build_metrics(5))
    Path("run.json").write_text(corrupt(Path("good.json").read_text()))
    result = await offline_cli("load-compare good.json run.json --report out.html")
    assert (result.status, result.out, Path("out.html").exists()) == (2, "", False)
    assert re.search(expected_error, result.err)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
async def test_reencoded_run_is_read_identically(offline_cli, encoding):
    save_run("run.json", build_metrics(5))
    text = json.dumps(json.loads(Path("run.json").read_text()), indent=2)
    Path("again.json").write_text(text, encoding=encoding, newline="\r\n")
    assert await offline_cli("load-show again.json") == await offline_cli("load-show run.json")
    assert "hunter2" not in text


async def compare_runs(offline_cli):
    (comparison,) = (await offline_cli("load-compare a.json b.json --json")).records
    return {change["figure"]: change["whyNoChange"] or change["changePercent"] for change in comparison["changes"]}


@pytest.mark.parametrize(
    ("fields", "plan", "change"),
    [
        ({}, PLAN, 50),
        ({"count": 999}, PLAN, "too few samples"),
        ({"late_ms": 11}, PLAN, "the generator was the limit"),
        ({"unanswered": 1}, PLAN, "requests were lost"),
        ({}, replace(PLAN, rate=None), "timed differently"),
    ],
)
async def test_change_is_reported_only_between_comparable_metrics(offline_cli, fields, plan, change):
    save_run("a.json", build_metrics(4))
    save_run("b.json", build_metrics(6, **fields), plan=plan)
    assert (await compare_runs(offline_cli))["to answer, p99 ms"] == change


async def test_ramps_are_compared_by_rate_if_the_venue_limited_both(offline_cli):
    for name, max_rate in (("a.json", 2000), ("b.json", 4000)):
        save_run(name, *run_ramp(RAMP, simulate_venue(max_rate))[1], plan=replace(PLAN, ramp=RAMP))
    changes = await compare_runs(offline_cli)
    assert (changes["highest rate that met the p99"], changes["to answer, p99 ms"]) == (100, "at different rates")
    for steps, reason in ((2, "not the venue's limit"), (4, "a ramp stopped early")):
        short = replace(RAMP, max_steps=steps)
        save_run("b.json", *run_ramp(short, simulate_venue(4000))[1], plan=replace(PLAN, ramp=short))
        assert (await compare_runs(offline_cli))["highest rate that met the p99"] == reason


async def test_comparison_lists_plan_differences(offline_cli):
    save_run("a.json", build_metrics(4))
    save_run("b.json", build_metrics(4), plan=replace(PLAN, rate=2000, mix=parse_mix("rest=1")))
    output = (await offline_cli("load-compare a.json b.json")).out
    assert "The plans differ in 2 ways" in output
    assert re.search(r"pace +1,000 per second +2,000 per second", output)
    assert "b.json: This mix rests more orders than it takes away" in output
    assert "these changes show how much runs vary" in (await offline_cli("load-compare a.json a.json")).out


async def test_a_report_replaces_a_page_but_never_a_saved_run(offline_cli):
    save_run("a.json", build_metrics(4))
    save_run("b.json", build_metrics(4))
    original_text = Path("b.json").read_text()
    result = await offline_cli("load-show a.json --report b.json")
    assert (result.status, Path("b.json").read_text()) == (2, original_text)
    assert "it holds a saved run" in result.err
    assert [(await offline_cli("load-show a.json --report a.html")).status for _ in range(2)] == [0, 0]


async def test_saved_run_reports_its_failure(offline_cli):
    save_run("a.json", build_metrics(4))
    Path("a.json").write_text(Path("a.json").read_text().replace('"failures":[]', '"failures":["Missed --max-p99 1"]'))
    assert "The run failed. Missed --max-p99 1" in (await offline_cli("load-show a.json")).out


class ParsedPage(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


async def test_reports_load_no_resources_and_escape_user_text(offline_cli):
    hostile = '"></title><script>&amp;<img src=x>\x1b\u202e'
    save_run("a.json", build_metrics(4, symbol=hostile), symbol=hostile, title=hostile)
    save_run("b.json")  # interrupted before it measured anything
    for line in ("load-show a.json", "load-compare a.json b.json"):
        result = await offline_cli(f"{line} --report out.html")
        page = ParsedPage("out.html")
        assert (result.status, "\x1b" in result.out, "polyline" in page.tags) == (0, False, True)
        assert not page.tags & {"script", "img", "link"} and not page.attributes & {"src", "href"}
        assert r'"></title><script>&amp;<img src=x>\x1b\u202e' in page.text
        assert not re.search(r"url\(|@import", page.text)
    assert (await offline_cli("load-show b.json --report out.html")).status == 0


@pytest.mark.slow
async def test_guide_commands_run_verbatim(cli):
    """The guide's runs share one venue, to avoid starting one per run."""
    text = "".join(re.findall(r"```sh\n(.*?)```", GUIDE.read_text(), re.DOTALL))
    commands = text.replace("\\\n", "").splitlines()
    output = ""
    for command in commands:
        result = await cli(command.removeprefix("orderwire "))
        # A busy machine may miss a rate or a p99. Any other failure is an error.
        assert result.status == 0 or (result.status == 1 and re.match(r"No step met|Of [\d,]+ requests", result.err))
        output += result.out
    assert output.count("Audit: clean") == sum("load-compare" not in line for line in commands) >= 3
    assert "The plans differ only in readers" in output
    for name in re.findall(r"--report (\S+)", text):
        assert "polyline" in ParsedPage(name).tags
