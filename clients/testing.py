"""A temporary venue for tests: a real server in a subprocess, on a free loopback port, in a temporary directory."""

import asyncio
import itertools
import os
import re
import secrets
import shutil
import sys
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Final, Literal, Self

import tomli_w

from ..protocol.enums import StpSetting
from ..protocol.files.sample_config import SAMPLE_MARKETS
from ..protocol.files.venue_file import parse_toml
from ..protocol.scratch_directory import ScratchDirectory
from ._api.ccxt_config import ccxt_config, resolve_adapter_name
from ._api.client import Client
from ._api.durations import to_exact_seconds
from ._api.keys import read_login
from ._api.orders import Amount
from ._transport.clock_steps import ClockSteps
from ._transport.errors import OrderwireError
from ._transport.session import Session

__all__ = ["MARKETS", "TemporaryVenue"]

_UNCOMMENTED_SAMPLE: Final = re.sub(r"^#.*\n", "", SAMPLE_MARKETS, flags=re.MULTILINE)
MARKETS: Final = f"\n{_UNCOMMENTED_SAMPLE}funding_seconds = 3600\nmax_funding_percent = 0.5\n"

_READY_PREFIX: Final = "listening on "
_START_SECONDS: Final = 60
_STOP_SECONDS: Final = 10
_IDS_PER_CLIENT: Final = 10**12
_ADVANCE_SECONDS: Final = 3600
_MICROSECOND: Final = Decimal("1e-6")


class TemporaryVenue:
    """Use it in `async with`. Leaving the block closes its clients, stops the server and deletes its directory.

    If this process is killed, the server stops and the directory is deleted all the same.
    """

    def __init__(
        self,
        config: str = MARKETS,
        *,
        traders: Sequence[str] = ("alice", "bob"),
        balance: int = 1_000_000,
        stp_action: StpSetting = "CancelIncomingOrder",
        clock: datetime | str | None = None,
        simulations: Sequence[Mapping[str, Any]] = (),
        feed_clock: Literal["real", "venue"] | None = None,
        speed: float | None = None,
        ephemeral: bool = False,
        port: int = 0,
        max_order_weight: int | None = None,
    ) -> None:
        """Nothing starts until `async with`.

        config: the text of a configuration file. The `traders` and an `operator` are added, unless it has them.
        balance: each added trader's balance of every asset.
        clock: freezes venue time at this instant; the operator's `advance_clock` moves it, as does `steps`.
        simulations: each has the keys of a `[[simulations]]` table. A `tape` is relative to the working directory.
        feed_clock: the clock of the feeds' intervals, unless `config` sets it.
        speed: runs venue time this many times as fast, from `clock` or now.
        ephemeral: syncs nothing, which is faster, and keeps at most 1 GB. A restart then begins a new venue.
        port: 0 picks a free one.
        max_order_weight: the limit on each added trader's open orders, in place of the default.
        """
        config = config.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        document = parse_toml(config)
        if feed_clock is not None:
            config = _add_feed_clock(config, document, feed_clock)
        participants = _format_participants(document, traders, balance, stp_action, max_order_weight)
        self._config_text = "".join([config, *participants, *map(_format_simulation, simulations)])
        self._flags = ["--ephemeral"] if ephemeral else []
        if clock is not None:
            self._flags += ["--clock", clock.isoformat() if isinstance(clock, datetime) else clock]
        if speed is not None:
            self._flags += ["--speed", str(speed)]
        self._is_frozen = clock is not None and speed is None
        self._port = port
        self._clock_client: Client | None = None
        self._clients: list[Client] = []
        self._clock_steps: dict[Session, ClockSteps] = {}
        self._server: asyncio.subprocess.Process | None = None
        self.url = ""
        self._directory: ScratchDirectory
        self.folder: Path
        self.config_path: Path

    async def __aenter__(self) -> Self:
        """Returns once the server listens. Raises OrderwireError, with the end of its log, if it doesn't start."""
        self._directory = ScratchDirectory("orderwire-")
        self.folder = self._directory.path
        self.config_path = self.folder / "venue.toml"
        try:
            self.config_path.touch(0o600)
            self.config_path.write_text(self._config_text, encoding="utf-8", newline="")
            await self.start()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        """Removes the process and its files, even after an error. Copy what you need from `folder` first."""
        try:
            await asyncio.gather(*(client.close() for client in (*self._clients, self._clock_client) if client))
        finally:
            await self.kill()
            self._directory.close()

    async def client(self, name: str | None = None, **options: Any) -> Client:
        """Returns a connected client, logged in as `name` if one is given. `options` are those of `Client`."""
        client = self._create_client(name, options)
        self._clients.append(client)
        if self._is_frozen:  # sequential ids, so that two runs end in the same state
            client._mp_order_ids = itertools.count(len(self._clients) * _IDS_PER_CLIENT + 1)
        return await client.connect()

    def _create_client(self, name: str | None, options: dict[str, Any]) -> Client:
        if name is not None:
            login = read_login(self.config_path, name)
            options = {"api_key": login.api_key, "secret": login.secret, **options}
        return Client(**{"url": self.url, **options})

    async def step(self, seconds: Amount | timedelta) -> datetime:
        """Advances the frozen clock by `seconds`, and syncs every client's streams and views. Returns the new time."""
        if self._clock_client is None:
            self._clock_client = await self._create_client("operator", {"timeout": _ADVANCE_SECONDS}).connect()
        sessions = [
            client._active_session
            for client in self._clients
            if client._active_session and not client._active_session.failure
        ]
        for session in sessions:
            if session.subscribers and session not in self._clock_steps:
                self._clock_steps[session] = ClockSteps(session)
            if session.confirmed_subscribe_count != session.subscribe_count:
                await session.sync()  # or a new stream might miss the step's start
        confirmed = {session: session.confirmed_subscribe_count for session in sessions}
        now = await self._clock_client.admin.advance_clock(seconds)
        # A shorter step may not change the formatted time, so the previous step's message would be mistaken for it.
        has_moved = Decimal(str(to_exact_seconds(seconds))) >= _MICROSECOND
        for session in sessions:
            if has_moved and session in self._clock_steps:
                await self._clock_steps[session].sync_to(now, confirmed[session])
            elif session.subscribers:
                await session.sync()
        return now

    async def steps(self, seconds: Amount | timedelta, *, every: Amount | timedelta = 1) -> AsyncIterator[datetime]:
        """Calls `step(every)` for each iteration of an `async for`, until the steps add up to `seconds`."""
        remaining, step_seconds = Decimal(str(to_exact_seconds(seconds))), Decimal(str(to_exact_seconds(every)))
        if not step_seconds > 0:
            raise ValueError("every must be positive")
        while remaining > 0:
            yield await self.step(min(remaining, step_seconds))
            remaining -= step_seconds

    async def state_hash(self) -> str:
        """Returns the state hash, which is equal for two runs with the same orders and trades."""
        async with self._create_client("operator", {}) as operator:
            return (await operator.admin.status()).state_hash

    async def ccxt_config(self, front: str, name: str | None = None) -> dict[str, Any]:
        """Enables the adapter `front`, and returns the ccxt configuration for this venue with the key of `name`."""
        front, login = resolve_adapter_name(front), None if name is None else read_login(self.config_path, name)
        text = self.config_path.read_text(encoding="utf-8")
        adapters = parse_toml(text).get("fronts")
        if not isinstance(adapters, dict) or front not in adapters:
            self.config_path.write_text(f"{text}\n[fronts.{front}]\n", encoding="utf-8", newline="")
            try:
                async with await self.client("operator") as operator:
                    await operator.admin.reload_config()
            except BaseException:
                self.config_path.write_text(text, encoding="utf-8", newline="")
                raise
        keys = {} if login is None else {"api_key": login.api_key, "secret": login.secret}
        return ccxt_config(front, self.url, **keys)

    async def start(self) -> None:
        """Starts a stopped or killed server again, on the same port and data."""
        if self._server is not None and self._server.returncode is None:
            raise RuntimeError("The server is already running")
        port = self.url.rpartition(":")[2] or str(self._port)
        options = ["--config", str(self.config_path), "--data", str(self.folder / "data"), "--port", port]
        options += ["--parent-pid", str(os.getpid())]
        log = self.folder / "server.log"
        with log.open("ab") as errors:
            self._server = await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "orderwire.server", "run", *options, *self._flags),
                env={**os.environ, "TMPDIR": str(self.folder)},  # so that a killed server leaves nothing behind
                cwd=self.folder,
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
                stderr=errors,
                pass_fds=[self._directory.descriptor],
            )
        assert self._server.stdout is not None
        line = (await asyncio.wait_for(self._server.stdout.readline(), _START_SECONDS)).decode()
        if not line.startswith(_READY_PREFIX):
            await self.kill()
            raise OrderwireError(f"The venue did not start: {log.read_text(errors='replace')[-2000:].strip()}")
        self.url = line.removeprefix(_READY_PREFIX).strip()

    async def stop(self) -> None:
        """Stops the server cleanly, with SIGTERM, and kills it if that takes more than 10 seconds."""
        if self._server is not None and self._server.returncode is None:
            self._server.terminate()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._server.wait(), _STOP_SECONDS)
        await self.kill()

    async def kill(self) -> None:
        """Kills the server without warning, as `kill -9` does."""
        if self._server is not None:
            with suppress(ProcessLookupError):
                self._server.kill()
            await self._server.wait()

    async def restart(self, *, wipe: bool = False) -> None:
        """Kills the server and starts it again; with `wipe`, as a new venue without its data."""
        await self.kill()
        if wipe:
            shutil.rmtree(self.folder / "data", ignore_errors=True)
        await self.start()


def _format_participants(
    config: dict[str, Any], traders: Sequence[str], balance: int, stp_action: StpSetting, max_order_weight: int | None
) -> Iterator[str]:
    """Yields a table for the operator and each of `traders`, unless `config` already has that participant."""
    existing = config.get("participants", [])
    names = [name for name in (*traders, "operator") if all(other.get("name") != name for other in existing)]
    balances = {asset["name"]: balance for asset in config.get("assets", []) if balance}
    for mp_id, name in enumerate(names, 1 + max((int(other.get("id", 0)) for other in existing), default=0)):
        permissions = ["operate" if name == "operator" else "trade", "read"]
        key = {"api_key": f"key-{mp_id}", "secret": secrets.token_hex(24), "permissions": permissions}
        table = {"id": mp_id, "name": name, "stp_action": stp_action, "max_order_weight": max_order_weight}
        table |= {"keys": [key], "balances": balances if balances and name != "operator" else None}
        yield _format_array_table("participants", table)


def _format_simulation(table: Mapping[str, Any]) -> str:
    tape = None if table.get("tape") is None else Path(table["tape"]).resolve()
    return _format_array_table("simulations", {**table, "tape": tape})


def _format_array_table(name: str, table: Mapping[str, Any]) -> str:
    """Formats `table` under a `[[name]]` header. tomli-w would inline a short array, which can't be appended to."""
    return "\n" + tomli_w.dumps({name: _to_toml_value(table)}).replace(f"[{name}]", f"[[{name}]]", 1)


def _to_toml_value(value: object) -> object:
    """Omits None from tables, and converts every scalar but an integer to text, which keeps decimals exact."""
    if isinstance(value, Mapping):
        return {key: _to_toml_value(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return list(map(_to_toml_value, value))
    return value if isinstance(value, int) else str(value)


def _add_feed_clock(config: str, document: dict[str, Any], feed_clock: str) -> str:
    line = tomli_w.dumps({"feed_clock": feed_clock})
    if "venue" not in document:
        return f"{config}\n[venue]\n{line}"
    if "feed_clock" in document["venue"]:
        return config
    config, headings = re.subn(
        r"(?m)^[ \t]*\[[ \t]*venue[ \t]*\].*$", lambda match: f"{match[0]}\n{line}", config, count=1
    )
    if not headings:
        raise ValueError("feed_clock can be added only to a config that has a line [venue], or no such table")
    return config
