"""The parameters of a load run."""

import asyncio
from dataclasses import dataclass
from time import monotonic
from typing import Literal

from .. import Client, Unreachable
from .._api.keys import Login
from ..bots.grid import Grid
from .mix import Mix


@dataclass(frozen=True)
class Market:
    symbol: str
    grid: Grid
    center: int


@dataclass(frozen=True)
class Ramp:
    """A search for the highest rate whose p99 response time is at most `p99_ms`."""

    p99_ms: float
    max_rate: float | None
    max_steps: int


@dataclass(frozen=True)
class Stage:
    """A part of a run at one rate. It ends with the response to its last request."""

    purpose: Literal["warm-up", "run", "step"]
    rate: float | None
    seconds: float


@dataclass(frozen=True)
class Plan:
    urls: tuple[str, ...]
    logins: tuple[Login, ...]
    symbols: tuple[str, ...] = ()
    bots: int = 8
    seconds: float = 10
    """The duration of the measured run, or of each step of a ramp."""
    rate: float | None = None
    """Requests per second, over all bots. Without one, each bot keeps `window` requests in flight."""
    window: int = 32
    processes: int = 1
    mix: Mix | None = None
    """If None, a tenth of each bot's requests cross, and the others keep its number of resting orders constant."""
    readers: int = 0
    reader_processes: int = 1
    warm_up_seconds: float = 0
    ramp: Ramp | None = None
    """Starts at `rate`."""
    seed: int = 0
    timeout: float = 30
    ca_file: str | None = None

    async def connect(self, bot_index: int, timeout_seconds: float) -> Client:
        """Connects a bot's client, retrying for `timeout_seconds` in case the server is restarting."""
        deadline, login = monotonic() + timeout_seconds, self.logins[bot_index % len(self.logins)]
        client = Client(
            self.urls, login.api_key, login.secret, tls=self.ca_file, timeout=self.timeout, max_queue=100_000
        )
        while True:
            try:
                return await client.connect()
            except Unreachable:
                if monotonic() > deadline:
                    raise
                await asyncio.sleep(0.1)
