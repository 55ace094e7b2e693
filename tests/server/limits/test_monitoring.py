"""Health checks, metrics and the log."""

import re
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

from orderwire.server.net.origins import is_loopback
from support.harness.config_file import SECRET
from support.harness.peer import TIMEOUT_SECONDS, build_login_fields, expect_rejection


def read_metrics(exchange):
    families = text_string_to_metric_families(exchange.get("/metrics")[1])
    return {
        (sample.name.removeprefix("orderwire_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_healthy_server_passes_its_health_checks(exchange):
    assert exchange.get("/healthz?from=probe") == (200, "ok\n")
    assert exchange.get("/readyz") == (200, "ready: role=leader lag=0\n")
    assert exchange.get("/anything")[0] == 426


@pytest.mark.parametrize(
    ("probe", "body"),
    [
        ("HEAD /healthz HTTP/1.1\r\nHost: localhost", b""),
        ("GET /healthz HTTP/1.0", b"ok\n"),
        ("HEAD /readyz HTTP/1.0", b""),
        ("OPTIONS /healthz HTTP/1.0", b"ok\n"),
    ],
    ids=["HEAD", "HTTP/1.0", "both", "OPTIONS"],
)
def test_load_balancer_probes_get_200(exchange, probe, body):
    with socket.create_connection(("127.0.0.1", exchange.port), TIMEOUT_SECONDS) as connection:
        connection.sendall(probe.encode() + b"\r\n\r\n")
        head, _, rest = connection.makefile("rb").read().partition(b"\r\n\r\n")
    assert (head[9:12], rest) == (b"200", body)


def test_metrics_count_commands_rejections_and_connections(exchange):
    before = read_metrics(exchange)
    exchange.alice.buy(1, 100)
    exchange.alice.buy(1, 99)
    exchange.bob.sell(1, 100)
    for _ in range(2):
        expect_rejection(exchange.bob.cancel, 999)
    expect_rejection(exchange.bob.call, "v1/no/such")

    after = read_metrics(exchange)
    assert {key: value for key, value in after.items() if key[0] == "refusals_total"} == {
        ("refusals_total", "1100"): 2,
        ("refusals_total", "400"): 1,
    }
    for name in ("commands_total", "sync_seconds_count", "answer_seconds_count"):
        assert after[name,] - before[name,] == 3
    assert after["answer_seconds_sum",] > after["sync_seconds_sum",] - before["sync_seconds_sum",] > 0
    gauges = {"connections": 2, "buffered_bytes": 0, "resting_orders": 1, "leader": 1, "ready": 1, "lag_records": 0}
    assert {name: after[name,] for name in gauges} == gauges
    assert after["last_tracking_number",] == exchange.bob.call("time")["lastTrackingNumber"]


def test_metrics_are_not_served_through_a_proxy_unless_they_are_public(exchange):
    proxied = [{name: "127.0.0.1"} for name in ("X-Forwarded-For", "forwarded", "X-Real-IP", "Via")]
    assert [exchange.get("/metrics", headers)[0] for headers in proxied] == [403] * 4
    assert exchange.get("/healthz", proxied[0])[0] == 200
    exchange.document["venue"] = {"public_metrics": True}
    exchange.reload()
    assert exchange.get("/metrics", proxied[0])[0] == 200


@pytest.mark.parametrize(
    ("address", "expected"),
    [("127.0.0.9", True), ("::1", True), ("::ffff:127.0.0.1", True), ("192.0.2.1", False), ("::", False), ("", False)],
)
def test_loopback_addresses_are_recognized(address, expected):
    assert is_loopback(address) is expected


def test_the_log_has_one_line_for_each_entry_and_no_secret(exchange):
    login = build_login_fields("alice")
    exchange.connect().call("createSession", **login)
    expect_rejection(exchange.connect().call, "createSession", **{**login, "apiKey": "x\nforged", "signature": SECRET})
    operator, valid_text = exchange.operator, exchange.config.read_text()
    for invalid_text in (valid_text + '"two\\nlines\\u001b[2J" = 1\n', valid_text.replace(f'"{SECRET}"', SECRET, 1)):
        exchange.config.write_text(invalid_text)
        assert SECRET not in expect_rejection(operator.call, "admin/reloadConfig").message
    log = exchange.stop().err

    assert log.count("reload refused") == 2
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+Z (INFO|WARNING|ERROR) [ -~]+", line) for line in log.splitlines())
    assert SECRET not in log
    assert login["signature"] not in log
