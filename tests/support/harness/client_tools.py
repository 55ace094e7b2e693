"""Support for client tests: the CLI as a subprocess, and a fault-injecting proxy between client and server."""

import asyncio
import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import WebSocketException

from orderwire.clients._transport.codec import encode_with_numbers

COMMAND = (sys.executable, "-m", "orderwire.clients.cli")


@dataclass
class CommandResult:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line, parse_float=Decimal) for line in self.out.splitlines()]


def get_clean_environment(**extra):
    excluded_prefixes = ("ORDERWIRE_", "FORCE_COLOR", "TTY_", "GITHUB_ACTIONS")
    return {name: value for name, value in os.environ.items() if not name.startswith(excluded_prefixes)} | extra


async def start_command(*arguments, env=None, cwd=None):
    pipe = asyncio.subprocess.PIPE
    return await asyncio.create_subprocess_exec(
        *COMMAND,
        *map(str, arguments),
        stdin=pipe,
        stdout=pipe,
        stderr=pipe,
        env=get_clean_environment(**env or {}),
        cwd=cwd,
    )


async def wait_for_command(process, stdin=b""):
    try:
        out, err = await process.communicate(stdin)
    finally:
        if process.returncode is None:
            process.kill()
    assert b"Traceback" not in err, err.decode()
    return CommandResult(process.returncode, out.decode(), err.decode())


async def run_command(*arguments, stdin=b"", **options):
    return await wait_for_command(await start_command(*arguments, **options), stdin)


async def wait_until_async(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


def build_failure(request, code, message, **details):
    body = {"errorCode": code, "errorMessage": message, **details}
    return {"sig": 2, "q": request["q"], "sid": request["sid"], "errorType": "500", "d": body}


def has_qualifier(frame, name):
    return frame.get("q", "").endswith("/" + name)


class Proxy:
    """Forwards frames between clients and a real server, through two hooks.

    `on_request(frame)` returns the frame to forward, None to drop it, or a failure to send back to the client.
    `on_reply(frame)` returns the frame to forward, or None to drop it.
    """

    def __init__(self, server_url, *, fragment=False, ssl=None):
        self.on_request: Callable = lambda frame: frame
        self.on_reply: Callable = lambda frame: frame
        self.requests = []
        self._server_url = server_url
        self._fragment = fragment
        self._ssl = ssl

    async def __aenter__(self):
        self._listener = await serve(self._serve, "127.0.0.1", 0, compression=None, ssl=self._ssl, max_queue=None)
        self.url = f"{'wss' if self._ssl else 'ws'}://127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self.disconnect()
        self._listener.close()
        await self._listener.wait_closed()

    def disconnect(self):
        """Aborts every connection, and resets both hooks."""
        self.on_request = self.on_reply = lambda frame: frame
        for connection in self._listener.connections:
            connection.transport.abort()

    def freeze(self):
        for connection in self._listener.connections:
            connection.transport.pause_reading()

    def count(self, name):
        return sum(has_qualifier(frame, name) for frame in self.requests)

    async def _serve(self, client):
        with suppress(OSError, WebSocketException):
            async with connect(self._server_url, compression=None, proxy=None, max_queue=None) as server:
                forwarding_task = asyncio.create_task(self._forward_responses(server, client))
                try:
                    await self._forward_requests(client, server)
                finally:
                    forwarding_task.cancel()

    async def _forward_requests(self, client, server):
        async for text in client:
            self.requests.append(json.loads(text, parse_float=Decimal))
            if frame := self.on_request(self.requests[-1]):
                await (client if frame.get("sig") == 2 else server).send(encode_with_numbers(frame).decode())

    async def _forward_responses(self, server, client):
        with suppress(WebSocketException):
            async for text in server:
                if frame := self.on_reply(json.loads(text, parse_float=Decimal)):
                    text = encode_with_numbers(frame).decode()
                    await client.send([text[:9], text[9:]] if self._fragment else text)
        client.transport.abort()
