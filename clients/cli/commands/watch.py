"""`orderwire watch`: one instrument, live."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from typing import Final, TypeVar

from rich.live import Live

from ... import Client, Refused, Stream
from ..app import command
from ..connection import get_login
from ..context import CommandContext
from ..display.screen import MAX_RECENT_TRADES, ScreenState, draw
from ..params import Seconds, Symbol
from ..tasks import run_in_background, run_until_stopped

T = TypeVar("T")

_FRAME_SECONDS: Final = 0.1


@command("watch", "watch BTC", "watch BTC --as alice")
async def watch(context: CommandContext, symbol: Symbol, seconds: Seconds = None) -> None:
    """Without a terminal it prints one frame, after --seconds or immediately."""
    client = await context.connect()
    await show_market(context, client, symbol, seconds, logged_in=get_login(context.options) is not None)


async def show_market(
    context: CommandContext,
    client: Client,
    symbol: str,
    seconds: float | None,
    *,
    logged_in: bool,
    notes: Sequence[str] = (),
) -> None:
    state = ScreenState(await client.instrument(symbol), await client.ticker(symbol), await client.book(symbol, 20))
    state.notes = notes
    console = context.out.console
    async with AsyncExitStack() as stack:
        update = await _follow(stack, client, state, logged_in=logged_in)
        if not console.is_terminal or context.out.json:
            async with run_until_stopped():
                await asyncio.sleep(seconds or 0)
            update()
            if context.out.json:
                context.out.print_json(state.to_record())
            else:
                console.print(draw(state, console.width, 24))
            return
        with Live(console=console, screen=True, auto_refresh=False) as live:
            async with run_until_stopped(seconds):
                while True:
                    update()
                    live.update(draw(state, console.width, console.height), refresh=True)
                    await asyncio.sleep(_FRAME_SECONDS)


async def _follow(stack: AsyncExitStack, client: Client, state: ScreenState, *, logged_in: bool) -> Callable[[], None]:
    """Keeps `state` current. Returns a function to call before each frame, which raises if a view has ended."""
    symbol = state.instrument.symbol
    trades = await stack.enter_async_context(client.public_trades(symbol, MAX_RECENT_TRADES))
    for trade in await trades.drain():
        state.add_trade(trade)
    books = await stack.enter_async_context(client.book_updates(symbol, 20))
    tickers = await stack.enter_async_context(client.ticker_updates(symbol))
    feeds = [_forward(trades, state.add_trade), _forward(books, state.set_book), _forward(tickers, state.set_ticker)]
    await stack.enter_async_context(run_in_background(feeds))
    book = orders = None
    if logged_in:
        with suppress(Refused):  # a key without `read` still gets the public view
            book = await stack.enter_async_context(await client.live_book(symbol))
            await book.sync()
            orders = await stack.enter_async_context(await client.live_orders())

    def update() -> None:
        state.connected = client.url is not None
        if book is not None and orders is not None:
            state.indicative = book.indicative
            state.orders = [order for order in orders.values() if order.instrument == symbol]

    return update


async def _forward(stream: Stream[T], handler: Callable[[T], None]) -> None:
    async for message in stream:
        handler(message)
