"""The load tester, including that its audit detects incorrect messages from the venue."""

import asyncio
import os
import re
import signal
from decimal import Decimal
from pathlib import Path
from subprocess import PIPE

import pytest

from orderwire.clients.load.metrics import Latencies
from orderwire.clients.load.saturation import SaturationMonitor
from orderwire.protocol.messages import OrderModified
from support.harness.client_tools import (
    COMMAND,
    build_failure,
    get_clean_environment,
    has_qualifier,
    run_command,
    start_command,
    wait_for_command,
    wait_until_async,
)

pytestmark = pytest.mark.slow

SHORT_RUN = "load --json --bots 2 --rate 1000 --seconds 0.6"
MIX = "rest=30,cancel=30,amend=30,cross=10"


def test_percentiles_have_three_significant_digits_and_keep_the_maximum():
    latencies = Latencies()
    for milliseconds in range(1, 1000):
        latencies.record(milliseconds / 1000)
    latencies.record(7200)
    assert latencies.get_percentiles_ms(50, 99, 100) == pytest.approx([500, 990, 3_600_000], rel=0.001)


async def test_run_on_a_temporary_venue_with_two_processes_and_a_plot(tmp_path):
    arguments = "load --json --bots 3 --processes 2 --rate 900 --seconds 1 --plot run.svg --max-refused 50"
    result = await run_command(*arguments.split(), cwd=tmp_path)
    (summary,) = result.records
    audit = summary["audit"]
    assert (result.status, audit["clean"], audit["booksCompared"]) == (0, True, 3)
    assert summary["answered"] + summary["generator"]["neverSent"] == 900
    assert summary["answerMs"]["count"] == summary["answered"]
    assert audit["bought"] == audit["sold"] > 0
    assert "percentile" in (tmp_path / "run.svg").read_text()


async def test_a_missed_threshold_sets_the_exit_status_and_others_may_trade_too(cli, bob, alice):
    await bob.sell("ETH-USD", 1000, 100)
    await bob.buy("ETH-USD", 1000, "99.98")
    result = await cli("load --as alice --symbol ETH-USD --bots 2 --window 4 --seconds 0.3 --min-rate 1e9")
    assert result.status == 1
    assert "Audit: clean" in result.out
    assert "net from others" in result.out
    assert "--min-rate" in result.err
    assert (await alice.open_orders()).items == []


async def test_the_audit_stays_clean_through_kills(venue, alice):
    depth = alice.depth()
    arguments = (
        f"load --json --url {venue.url} --bots 4 --seconds 3 --mix {MIX} --readers 2 --window 8 --max-refused 100"
    )
    load = await start_command(*arguments.split(), cwd=venue.folder)
    for _ in range(2):
        amended = 0
        while amended < 15 and load.returncode is None:
            amended += sum(isinstance(message, OrderModified) for message in await depth.drain())
        await venue.restart()
        await depth.drain()
    result = await wait_for_command(load)
    assert (result.status, result.err, result.records[0]["audit"]["problems"]) == (0, "", [])
    assert result.records[0]["reconnects"] >= 4


async def test_a_stall_is_timed_from_when_requests_were_due(cli, venue, proxy):
    run = asyncio.ensure_future(cli(f"load --json --bots 1 --rate 200 --seconds 1 --url {proxy.url}"))
    await wait_until_async(lambda: proxy.count("placeOrder"))
    await venue.kill()
    await asyncio.sleep(1)
    await venue.start()
    (summary,) = (await run).records
    assert summary["answerMs"]["p50"] > 300
    assert summary["stalledSeconds"] > 0


def corrupt_once(matches, change):
    """Returns a proxy hook that applies `change` to the first frame that `matches`."""
    done = []

    def hook(frame):
        if done or "sig" in frame or not matches(frame):
            return frame
        done.append(True)
        return change(frame)

    return hook


def match_message(name, message_type):
    return lambda frame: has_qualifier(frame, name) and frame["d"].get("messageType") == message_type


def add_to_field(field, amount):
    return lambda frame: frame | {"d": frame["d"] | {field: frame["d"][field] + amount}}


FAULTS = {
    "a lost fill": (match_message("executionReports", "Executed"), lambda frame: None, "fills|not told"),
    "a lost cancel report": (
        match_message("executionReports", "Cancelled"),
        lambda frame: None,
        "never reported|never ended",
    ),
    "a doubled order": (
        lambda frame: has_qualifier(frame, "placeOrder"),
        add_to_field("orderId", 10**6),
        "became two orders",
    ),
    "a lost depth message": (match_message("orderBookDepth", "Add"), lambda frame: None, "not in the depth history"),
    "another public price": (
        match_message("orderBookDepth", "Executed"),
        add_to_field("executedPrice", 1),
        "another price",
    ),
    "a wrong snapshot": (
        match_message("orderBookState", "Order"),
        add_to_field("quantity", Decimal("0.1")),
        "differs from snapshot",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
async def test_audit_detects_fault(fault, cli, proxy):
    matches, change, expected_problem = FAULTS[fault]
    proxy.on_reply = corrupt_once(matches, change)
    result = await cli(f"{SHORT_RUN} --url {proxy.url}")
    audit = result.records[0]["audit"]
    assert (result.status, audit["clean"]) == (1, False)
    assert re.search(expected_problem, " ".join(audit["problems"]))


def set_fields(**fields):
    return lambda frame: frame | {"d": frame["d"] | fields}


def drop_frame(frame):
    return None


def corrupt_distinct_orders(*faults):
    """Returns a proxy hook that applies each fault once, each to a different order, and the expected problems by order
    id.
    """
    pending_faults, expected_problems = list(faults), {}

    def hook(frame):
        order_id = None if "sig" in frame else frame["d"].get("orderId", frame["d"].get("makerOrderId"))
        for fault in pending_faults if order_id is not None and order_id not in expected_problems else ():
            matches, change, expected_problem = fault
            if matches(frame):
                pending_faults.remove(fault)
                expected_problems[order_id] = expected_problem.format(order_id)
                return change(frame)
        return frame

    return hook, expected_problems


async def assert_audit_reports(cli, proxy, options, *faults):
    proxy.on_reply, expected_problems = corrupt_distinct_orders(*faults)
    result = await cli(f"load --json --bots 1 --rate 200 --seconds 1 --url {proxy.url} {options}")
    problems = "\n".join(result.records[0]["audit"]["problems"])
    assert (result.status, len(expected_problems)) == (1, len(faults))
    assert [
        expected_problem for expected_problem in expected_problems.values() if not re.search(expected_problem, problems)
    ] == []
    assert set(map(int, re.findall(r"[Oo]rder (\d+)", problems))) <= set(expected_problems)


async def test_the_audit_catches_each_fault_of_an_amend_and_none_in_one_that_trades(cli, proxy, bob):
    async def offer_among_the_bids():
        await wait_until_async(lambda: proxy.count("placeOrder"))
        await bob.sell("BTC", 1000, "99.85")

    def reject(frame):
        return build_failure(frame, 3009, "Nothing would change")

    def keeps_priority(frame):
        return is_modified_report(frame) and not frame["d"].get("lostPriority")

    is_modified_report = match_message("executionReports", "Modified")
    faults = (
        (is_modified_report, drop_frame, "The amend of order {} to .* was accepted, and never reported"),
        (
            is_modified_report,
            add_to_field("price", 5),
            "Order {} was reported as changed to .*, which no amend asked for",
        ),
        (keeps_priority, set_fields(lostPriority=True), "Order {} wrongly lost its priority"),
        (
            lambda frame: has_qualifier(frame, "amendOrder"),
            reject,
            "order {0} was refused, and yet|Order {0} .* no amend asked",
        ),
        (match_message("orderBookDepth", "Modified"), add_to_field("newQuantity", 1), "does not show order {} amended"),
    )
    await asyncio.gather(assert_audit_reports(cli, proxy, "--mix amend=1", *faults), offer_among_the_bids())


async def test_the_audit_catches_each_fault_of_a_reader_or_a_symbol(cli, proxy):
    def match_second_symbol(matches):
        return lambda frame: matches(frame) and frame["d"]["instrument"] == "ETH-USD"

    def match_second_segment(matches):
        """Restricts `matches` to the second segment of a reader's depth checksum."""
        return lambda frame: matches(frame) and frame["d"]["trackingNumber"] > 256

    add, cancel = match_message("orderBookDepth", "Add"), match_message("orderBookDepth", "Cancelled")
    # The reader receives each message long before the audit does, so only the reader gets the corrupted depth.
    faults = (
        (add, add_to_field("price", 1), "reader 1 got other messages than the history has from tracking number 0 "),
        (
            match_second_segment(match_second_symbol(cancel)),
            drop_frame,
            r"reader 1 got \d+ messages from tracking number 256 .*, and the history has",
        ),
        (match_second_segment(cancel), set_fields(trackingNumber=256), "reader 1 got message 256 after"),
        (
            match_second_symbol(match_message("executionReports", "Add")),
            set_fields(instrument="BTC"),
            "Order {} was placed on ETH-USD, and",
        ),
        (
            match_second_symbol(match_message("orderBookState", "Order")),
            add_to_field("quantity", 1),
            "The ETH-USD book rebuilt .* differs",
        ),
    )
    options = "--mix rest=1,cancel=1 --readers 1 --symbol BTC --symbol ETH-USD"
    await assert_audit_reports(cli, proxy, options, *faults)


async def test_the_audit_covers_the_warm_up_and_every_step(cli, proxy):
    def match_stage(stage, matches):
        """Restricts `matches` to `stage`, by counting the snapshot that precedes each stage."""
        return lambda frame: matches(frame) and proxy.count("orderBookState") == stage + 1

    def is_requested_cancel(frame):
        return match_message("executionReports", "Cancelled")(frame) and frame["d"]["cancelReason"] == "CancelRequest"

    faults = []
    for stage in range(3):
        faults.append(
            (
                match_stage(stage, is_requested_cancel),
                drop_frame,
                "The cancel of order {} was accepted, and never reported",
            )
        )
        faults.append(
            (
                match_stage(stage + 1, match_message("orderBookState", "Order")),
                add_to_field("quantity", 1),
                "differs from snapshot",
            )
        )
    proxy.on_reply, expected_problems = corrupt_distinct_orders(*faults)
    ramp = "--ramp --max-p99 60000 --rate 1000 --ramp-to 1100 --seconds 1 --warm-up 0.2"
    result = await cli(f"load --json --bots 1 --mix cancel=1 {ramp} --url {proxy.url}")
    (summary,) = result.records
    steps, problems = summary["ramp"]["steps"], "\n".join(summary["audit"]["problems"])
    # On a busy machine the first step may fail to send all that was due, which ends the ramp.
    assert [step["targetRate"] for step in steps] == ([1000, 1100] if steps[0]["verdict"] == "met" else [1000])
    injected = list(expected_problems.values())[: 2 * (1 + len(steps))]
    assert (result.status, [problem in problems for problem in injected]) == (1, [True, True] * (1 + len(steps)))
    assert problems.count("differs from snapshot") == 1 + len(steps)


async def test_a_mix_on_two_symbols_with_readers_is_counted_in_full(cli, proxy):
    options = f"--bots 2 --mix {MIX} --symbol BTC --symbol ETH-USD --readers 2 --warm-up 0.2 --rate 200 --seconds 1"
    result = await cli(f"load --json {options} --max-refused 100 --save run.json --url {proxy.url}")
    (summary,) = result.records
    audit, kinds, sent = summary["audit"], summary["byKind"], summary["sent"]
    assert (result.status, audit["problems"], audit["readersCompared"]) == (0, [], 2)
    assert sent + summary["generator"]["neverSent"] == 200
    counts = {kind: part["sent"] for kind, part in kinds.items()}
    shares = {"rest": 0.3, "cancel": 0.3, "amend": 0.3, "cross": 0.1}
    assert counts == pytest.approx({kind: share * sent for kind, share in shares.items()}, abs=29)
    warm_up_amends = summary["warmUp"]["byKind"].get("amend", {"sent": 0})["sent"]
    assert proxy.count("amendOrder") == counts["amend"] + warm_up_amends
    assert sum(part["answerMs"]["count"] for part in summary["bySymbol"].values()) == summary["answered"]
    assert summary["depthMs"]["count"] >= 2 * kinds["rest"]["sent"]
    assert summary["depthMs"]["count"] <= 2 * (kinds["rest"]["sent"] + kinds["cross"]["sent"])
    assert (await cli("load-show run.json --json")).records == [summary]
    assert "key-" not in Path("run.json").read_text()


async def test_requests_that_were_never_sent_fail_the_run(offline_cli):
    result = await offline_cli("load --json --bots 2 --rate 1000000 --seconds 0.3 --max-refused 10")
    (summary,) = result.records
    assert (result.status, summary["generator"]["wasTheLimit"]) == (1, True)
    assert summary["sent"] + summary["generator"]["neverSent"] == 300_000
    assert "never sent, as the generator did not keep up" in result.err
    assert "--max-refused 10" in result.err


async def test_requests_without_a_response_fail_a_run_without_thresholds(cli, proxy):
    proxy.on_request = lambda frame: (
        None if has_qualifier(frame, "placeOrder") and frame["d"]["side"] == "Buy" else frame
    )
    result = await cli(f"load --bots 1 --rate 100 --seconds 0.3 --timeout 2 --url {proxy.url}")
    assert result.status == 1
    assert re.search(r"Of 30 requests, .*\d+ were never answered", result.err)


async def test_orders_left_in_a_halted_book_fail_the_run(cli, venue, proxy, alice):
    operator = await venue.client("operator")
    run = asyncio.ensure_future(cli(f"load --json --as alice --bots 1 --rate 100 --seconds 2 --url {proxy.url}"))
    await wait_until_async(lambda: proxy.count("placeOrder") > 20)
    await operator.admin.halt()
    result = await run
    open_count = len((await alice.open_orders()).items)
    assert (result.status, result.records[0]["audit"]["leftOpen"]) == (1, open_count)
    assert f"left {open_count} orders in the book, as the venue refused to cancel" in result.err


async def test_every_symbol_and_plot_given_is_used(cli, alice):
    result = await cli("load --json --bots 2 --seconds 0.5 --symbol ETH-USD --symbol BTC --plot a.svg --plot b.svg")
    (summary,) = result.records
    assert (result.status, summary["symbols"]) == (0, ["ETH-USD", "BTC"])
    assert await alice.recent_trades("BTC")
    assert await alice.recent_trades("ETH-USD")
    assert Path("a.svg").exists()
    assert Path("b.svg").exists()


async def test_symbol_without_an_accepted_order_fails_the_run(cli, venue):
    await (await venue.client("operator")).admin.halt("ETH-USD")
    result = await cli(f"{SHORT_RUN} --symbol ETH-USD --symbol BTC")
    assert result.status == 1
    assert "accepted no order on ETH-USD," in result.err


async def test_ctrl_c_in_a_terminal_reports_and_audits_the_run_so_far(tmp_path):
    load = await asyncio.create_subprocess_exec(
        *COMMAND,
        *["load", "--json", "--bots", "2", "--rate", "500", "--seconds", "60"],
        stdin=PIPE,
        stdout=PIPE,
        stderr=PIPE,
        env=get_clean_environment(TMPDIR=str(tmp_path)),
        start_new_session=True,
    )

    def has_traded():
        """Returns whether the journal is larger than its startup commands."""
        return sum(len(path.read_bytes().rstrip(b"\0")) for path in tmp_path.glob("*/data/**/*journal*/*")) > 20_000

    try:
        await wait_until_async(has_traded)
    finally:
        os.killpg(load.pid, signal.SIGINT)
        result = await wait_for_command(load)
    (summary,) = result.records
    assert (result.status, summary["interrupted"], summary["reconnects"]) == (130, True, 0)
    assert (summary["audit"]["clean"], summary["audit"]["leftOpen"]) == (True, 0)
    assert summary["sent"] + summary["generator"]["neverSent"] < 500 * 30
    assert not list(tmp_path.iterdir())


def test_generator_saturation_is_not_measured_during_an_outage_or_catch_up():
    monitor = SaturationMonitor(0, 0)
    monitor.observe(1, 0.2, longest_wait=0.3)
    monitor.observe(3, 2.2, lateness=0.4)
    assert monitor.is_venue_stalled
    monitor.observe(4, 3.2, lateness=0.001)
    monitor.observe(5, 3.4, lateness=0.4)
    assert not monitor.is_venue_stalled
    assert (monitor.cpu_share, monitor.stalled_seconds) == pytest.approx((0.2, 3))
