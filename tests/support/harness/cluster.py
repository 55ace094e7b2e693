"""Servers that share a venue on NATS."""

import asyncio
import json
import os
import subprocess
import sys

import nats
import pytest
from websockets.exceptions import ConnectionClosed

from orderwire.server.cluster.local import find_nats_server

from .exchange import wait_until
from .peer import Refused


def require_nats():
    if find_nats_server() is None:
        reason = "nats-server is not installed (on Debian: apt-get install nats-server)"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


def get_role(server):
    return server.get("/readyz")[1].split("role=")[1].split()[0]


def wait_for_leader(*servers):
    return wait_until(
        lambda: next((server for server in servers if get_role(server) == "leader"), None), "a leader", seconds=60
    )


def wait_for_agreement(*servers):
    def have_same_hash():
        try:
            return len({server.login("operator").call("admin/status")["stateHash"] for server in servers}) == 1
        except (ConnectionClosed, Refused):
            return False

    wait_until(have_same_hash, "one state hash on all servers", seconds=60)


def read_full_history(server):
    operator = server.login("operator")
    reports = operator.subscribe("executionReports", trackingNumber=0, allParticipants=True)
    return reports.take(), operator.subscribe("orderBookDepth", trackingNumber=0).take()


def with_jetstream(urls, action):
    async def run():
        client = await nats.connect(urls.split(","))
        try:
            return await action(client)
        finally:
            await client.close()

    return asyncio.run(run())


def count_nats_snapshots(nats, venue_name):
    async def list_snapshot_subjects(client):
        streams = [stream.config.name for stream in await client.jetstream().streams_info()]
        if f"OBJ_orderwire-{venue_name}-snapshots" not in streams:
            return []
        info = await client.jetstream().stream_info(f"OBJ_orderwire-{venue_name}-snapshots", "$O.*.M.>")
        return list(info.state.subjects or ())

    return len(with_jetstream(nats.urls, list_snapshot_subjects))


class Load:
    """Runs `orderwire load` against `servers` for at least a `with` block, and asserts a clean audit."""

    def __init__(self, servers, seconds):
        self._servers, self._seconds = servers, seconds

    def __enter__(self):
        urls = ",".join(server.url for server in self._servers)
        command = f"load --json --bots 4 --rate 300 --seconds {self._seconds} --timeout 90 --url {urls}"
        command += " --max-refused 100"  # an outage may last most of the run, and only the audit matters
        arguments = [sys.executable, "-m", "orderwire.clients.cli", *command.split()]
        self._process = subprocess.Popen(arguments, cwd=self._servers[0].directory, stdout=subprocess.PIPE)
        return self

    def wait_for_trading(self, server):
        def get_tracking_number():
            try:
                return server.connect().call("time")["lastTrackingNumber"]
            except ConnectionClosed:  # the response was held for a batch that did not become durable
                return 0

        target_number = wait_until(get_tracking_number) + 50
        wait_until(lambda: get_tracking_number() > target_number, "the bots to trade", seconds=60)

    def __exit__(self, error_type, *error):
        with self._process:
            try:
                output = b"" if error_type else self._process.communicate(timeout=120)[0]
            finally:
                self._process.kill()
        if not error_type:
            audit = json.loads(output)["audit"]
            assert (self._process.returncode, audit["problems"]) == (0, [])
            assert audit["trades"] > 0
