"""`orderwire demo`: a temporary venue, with a simulated market or a market data file."""

import asyncio
import re
import shlex
import sys
import tempfile
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Final
from urllib.parse import urlsplit

import click

from ....protocol import qualifiers
from ... import Client, OrderwireError
from ...testing import MARKETS, TemporaryVenue
from ..app import command
from ..context import CommandContext
from ..declarations import Option
from ..display.text import format_count
from ..errors import CommandError, UsageError
from ..params import Seconds, to_positive
from ..tasks import run_in_background, run_until_stopped
from .watch import show_market

_SECONDS_WITHOUT_TERMINAL: Final = 5
_TRADER_NAME: Final = "guest"
_ADAPTER_TABLES: Final = "\n[fronts.kraken]\n\n[fronts.phemex]\n"
_SYMBOLS: Final = ("BTC", "ETH-USD", "BTC-PERP")
_VOLATILITY_PERCENT: Final = 200  # so that a few seconds show some movement
_ORDERS_PER_SECOND: Final = 100
_CHECK_SECONDS: Final = 0.5
_RESPONSE_TIMEOUT_SECONDS: Final = 5
_SIMULATION_FAILURE: Final = re.compile(r" ERROR the simulation of (.+?) has stopped[^:]*: (.*)")


def _to_speed(text: str) -> float:
    if not 0.001 <= (speed := to_positive(text)) <= 1_000_000:
        raise click.BadParameter(f"{text} is not from 0.001 to 1000000")
    return speed


@command("demo", "demo", "demo --seconds 3 --symbol BTC-PERP", "demo --tape trades.csv.gz --speed 60")
async def run_demo(
    context: CommandContext,
    seconds: Seconds = None,
    symbol: Annotated[
        str | None, Option(help="What to show: BTC (the default), ETH-USD or BTC-PERP; or a symbol on the tape.")
    ] = None,
    seed: Annotated[int, Option(help="Seeds the simulation.")] = 0,
    tape: Annotated[Path | None, Option(metavar="FILE", help="Play recorded market data.")] = None,
    speed: Annotated[
        float | None, Option(parser=_to_speed, metavar="NUMBER", help="Run venue time this many times as fast.")
    ] = None,
    port: Annotated[int, Option(min=0, max=65_535, help="Where to listen; 0 picks a free port.")] = 0,
) -> None:
    if seconds is None and (context.out.json or not context.out.console.is_terminal):
        seconds = _SECONDS_WITHOUT_TERMINAL
    trades: Counter[str] = Counter()
    seed %= 2**63
    config = MARKETS + _ADAPTER_TABLES if tape is None else f"{await _fit_config(tape, symbol)}seed = {seed}\n"
    model = {"seed": seed, "volatility_percent": _VOLATILITY_PERCENT, "orders_per_second": _ORDERS_PER_SECOND}
    models = [{"instrument": name, "price": 100, **model} for name in _SYMBOLS] if tape is None else []
    async with TemporaryVenue(
        config, traders=[_TRADER_NAME], simulations=models, speed=speed, ephemeral=True, port=port
    ) as venue:
        client = await venue.client(_TRADER_NAME)
        if symbol is None or tape is not None:
            symbol = (await client.instruments())[0].symbol
        console = f"{venue.url.replace('ws', 'http', 1)}/"
        notes = [
            f"The console is at {console} (the keys are in the file below)",
            "Join from another terminal, until Ctrl-C here:",
            f"  export ORDERWIRE_URL={venue.url}",
            f"  export ORDERWIRE_CONFIG={shlex.quote(str(venue.config_path))}",
            f"  orderwire buy {shlex.quote(symbol)} 1 --as {_TRADER_NAME}",
            *([f"  orderwire ccxt-config kraken --as {_TRADER_NAME}"] if tape is None else []),
        ]
        on_screen = context.out.console.is_terminal and not context.out.json
        if context.out.json:
            context.out.print_json({"url": venue.url, "console": console, "config": str(venue.config_path)})
        elif not on_screen:
            for note in notes:
                context.out.print_line(note)
        async with run_in_background([_count_trades(client, trades), _fail_if_unhealthy(venue)]):
            async with run_until_stopped():
                await show_market(context, client, symbol, seconds, logged_in=True, notes=notes if on_screen else ())
            await _sync_trade_count(client)
    context.out.print_result(
        {"trades": trades.total(), "byInstrument": dict(trades)}, format_count(trades.total(), "trade")
    )


async def _fit_config(path: Path, symbol: str | None) -> str:
    """Returns a configuration for the market data file `path`, ending in the simulation's table.

    Only the server can read such files.
    """
    options = [] if symbol is None else [f"--symbol={symbol}"]
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", "orderwire.server", "fit-tape", *options, "--", str(path), stdout=pipe, stderr=pipe
    )
    tables, stderr = await process.communicate()
    if process.returncode:
        raise UsageError(stderr.decode(errors="replace").strip().removeprefix("orderwire-server: "))
    return tables.decode()


async def _fail_if_unhealthy(venue: TemporaryVenue) -> None:
    """Raises on the same failure twice in a row, since Ctrl-C may reach the server just before the demo."""
    previous_reason = None
    with (venue.folder / "server.log").open(errors="replace") as log:
        while (failure_reason := await _check_readiness(venue.url)) is None or failure_reason != previous_reason:
            previous_reason = failure_reason
            for line in log:
                if failure := _SIMULATION_FAILURE.search(line):
                    raise CommandError(f"The demo's simulation of {failure[1]} has stopped: {failure[2]}")
            await asyncio.sleep(_CHECK_SECONDS)
    raise CommandError(f"The demo's server {failure_reason}")


async def _check_readiness(url: str) -> str | None:
    """Returns why the server at `url` does not trade, from its `/readyz`, or None if it is ready."""
    address = urlsplit(url)
    try:
        async with asyncio.timeout(_RESPONSE_TIMEOUT_SECONDS):
            reader, writer = await asyncio.open_connection(address.hostname, address.port)
            with closing(writer):
                writer.write(b"GET /readyz HTTP/1.0\r\n\r\n")
                response = await reader.read()
    except TimeoutError:
        return "does not respond"
    except OSError:
        return "has stopped"
    state = response.decode().partition("\r\n\r\n")[2].partition(":")[0]
    if state in ("", "stopping"):
        return "has stopped"
    return None if state == "ready" else f"has stopped trading: {state} (its data is in {tempfile.gettempdir()})"


async def _count_trades(client: Client, trades: Counter[str]) -> None:
    async def count(symbol: str) -> None:
        request = {"symbol": symbol, "limit": 0, "trackingNumber": 0}
        async for _trade in client.subscribe(qualifiers.LIVE_TRADES, request):
            trades[symbol] += 1

    await asyncio.gather(*(count(instrument.symbol) for instrument in await client.instruments()))


async def _sync_trade_count(client: Client) -> None:
    """Waits for pending trades, with a timeout, since Ctrl-C may have stopped the server too."""
    with suppress(TimeoutError, OrderwireError):
        async with asyncio.timeout(_CHECK_SECONDS):
            await client.instruments()  # queued behind the counter's request, if that is pending
            await client.sync()
