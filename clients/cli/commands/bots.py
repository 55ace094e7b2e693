"""`orderwire bots`: the bundled bots, on any venue."""

import asyncio
import itertools
from collections import Counter
from contextlib import AsyncExitStack
from typing import Annotated

from ...bots import STRATEGIES, Counters, run_bot
from ..app import command
from ..connection import create_client, get_logins
from ..context import CommandContext
from ..declarations import Option
from ..errors import CommandError, UsageError
from ..params import Seconds, Symbols, positive_option
from ..tasks import run_in_background, run_until_stopped


@command("bots", "bots", "bots BTC --as alice,bob --takers 3 --seconds 60")
async def run_bots(
    context: CommandContext,
    symbols: Symbols = None,
    makers: Annotated[int, Option(min=0, max=100, help="Market makers per instrument.")] = 1,
    takers: Annotated[int, Option(min=0, max=100, help="Takers per instrument.")] = 1,
    noise: Annotated[int, Option(min=0, max=100, help="Noise traders per instrument.")] = 1,
    pace: Annotated[float, positive_option(help="Steps per second, for each bot.")] = 5,
    seed: Annotated[int, Option(help="Seeds the bots' choices.")] = 0,
    seconds: Seconds = None,
) -> None:
    """The bots are assigned to the keys in rotation: the traders' keys in the configuration file (--config), those of
    --as NAME,NAME,..., or the one in ORDERWIRE_API_KEY. Bots that share a participant don't trade with each other.
    """
    names = ["maker"] * makers + ["taker"] * takers + ["noise"] * noise
    if not names:
        raise UsageError("Ask for at least one bot")
    async with AsyncExitStack() as stack:
        logins = get_logins(context.options)[: len(names)]
        clients = [
            await stack.enter_async_context(create_client(context.options, login, cancel_on_disconnect=True))
            for login in logins
        ]
        instruments = [await clients[0].instrument(symbol) for symbol in dict.fromkeys(symbols or ())]
        instruments = instruments or [item for item in await clients[0].instruments() if item.enabled]
        if not instruments:
            raise CommandError("The venue has no enabled instrument")
        counters = {instrument.symbol: Counters() for instrument in instruments}
        coroutines = [
            run_bot(STRATEGIES[name], client, item, f"{seed}/{index}/{item.symbol}", pace, counters[item.symbol])
            for item in instruments
            for index, (name, client) in enumerate(zip(names, itertools.cycle(clients)))
        ]
        if not context.out.json:
            symbol_list = ", ".join(instrument.symbol for instrument in instruments)
            context.out.print_line(
                f"{len(coroutines)} bots are trading {symbol_list} as {', '.join(login.name for login in logins)}"
            )
        async with run_in_background(coroutines), run_until_stopped(seconds):
            await asyncio.Event().wait()
        is_disconnected = any(client.url is None for client in clients)
    _report(context, counters, is_disconnected=is_disconnected)


def _report(context: CommandContext, counters_by_symbol: dict[str, Counters], *, is_disconnected: bool) -> None:
    steps = sum(counters.steps for counters in counters_by_symbol.values())
    orders = sum(counters.orders for counters in counters_by_symbol.values())
    errors = sum((counters.errors for counters in counters_by_symbol.values()), Counter[str]())
    error_summary = "".join(f"; {count} × {error}" for error, count in errors.most_common(5))
    context.out.print_result(
        {"steps": steps, "orders": orders, "errors": dict(errors)}, f"{steps} steps{error_summary}"
    )
    if is_disconnected:
        raise CommandError("The connection to the venue was lost, and had not come back when the bots stopped")
    for symbol, counters in counters_by_symbol.items():
        if counters.last_error and not counters.orders:
            raise CommandError(f"The venue accepted no order on {symbol}: {counters.last_error}")
