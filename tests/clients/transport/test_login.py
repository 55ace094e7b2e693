"""Logins against a mock that accepts each key and timestamp once, like a venue with `single_use_logins`."""

import asyncio
import json
import secrets
from types import SimpleNamespace

import pytest
from websockets.asyncio.server import serve

from orderwire.clients import Client, Code, Refused
from orderwire.clients._transport import login
from support.harness.client_tools import build_failure, has_qualifier, wait_until_async

USED_LOGIN_HINT = "This login was used before; sign a new timestamp"


class SingleUseVenue:
    def __init__(self):
        self.key = secrets.token_hex(4)
        self.timestamps = []
        self.rejections = []  # the details of the next rejections to send

    async def serve(self, connection):
        async for text in connection:
            request = json.loads(text)
            for frame in self.build_responses(request):
                await connection.send(json.dumps({"sid": request["sid"], **frame}))

    def build_responses(self, request):
        if has_qualifier(request, "createSession"):
            timestamp = request["d"]["timestamp"]
            if timestamp in self.timestamps:
                self.rejections.append({"hint": USED_LOGIN_HINT})
            self.timestamps.append(timestamp)
            if self.rejections:
                return [
                    build_failure(request, Code.AUTHENTICATION_FAILED, "Authentication failed", **self.rejections.pop())
                ]
        now = "2027-01-04T08:00:00Z"
        return [{"d": {"now": now, "serverTime": now, "venueId": "v", "lastTrackingNumber": 0}}, {"sig": 1}]

    async def log_in(self):
        async with Client(self.url, self.key, "secret"):
            pass


@pytest.fixture
async def mock(monkeypatch):
    venue = SingleUseVenue()
    venue.now_ms = 1_800_000_000_000
    monkeypatch.setattr(login, "time", SimpleNamespace(time_ns=lambda: venue.now_ms * 10**6))
    monkeypatch.setattr(login, "random", SimpleNamespace(uniform=lambda low, high: low))
    async with serve(venue.serve, "127.0.0.1", 0) as venue.listener:
        venue.url = f"ws://127.0.0.1:{venue.listener.sockets[0].getsockname()[1]}"
        yield venue


async def test_logins_within_one_millisecond_sign_distinct_timestamps(mock):
    await asyncio.gather(*(mock.log_in() for _ in range(20)))
    assert sorted(mock.timestamps) == list(range(mock.now_ms, mock.now_ms + 20))


async def test_timestamp_used_by_another_process_is_skipped(mock):
    mock.timestamps = [mock.now_ms]
    await mock.log_in()
    assert mock.timestamps == [mock.now_ms, mock.now_ms, mock.now_ms + 1]


@pytest.mark.parametrize(
    ("details", "attempts"), [({"hint": USED_LOGIN_HINT}, 5), ({"hint": "Check the secret"}, 1), ({}, 1)]
)
async def test_only_a_used_login_is_retried_and_attempts_are_bounded(mock, details, attempts):
    mock.rejections = [details] * 10
    with pytest.raises(Refused, match="Authentication failed"):
        await mock.log_in()
    assert len(mock.timestamps) == attempts


async def test_used_logins_do_not_end_a_client_that_is_reconnecting(mock):
    async with Client(mock.url, mock.key, "secret") as client:
        mock.rejections = [{"hint": USED_LOGIN_HINT}] * 7
        for connection in mock.listener.connections:
            await connection.close()
        await client.ping()
        await wait_until_async(lambda: client.reconnects == 1)


async def test_timestamp_follows_a_clock_that_was_set_back(mock):
    await mock.log_in()
    mock.now_ms -= 3_600_000
    await mock.log_in()
    assert mock.timestamps[-1] == mock.now_ms
