"""`orderwire shell`: runs commands on one connection, and shows fills as they arrive."""

import asyncio
import dataclasses
import shlex
import sys
import threading
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Annotated

from ....protocol.messages import Trade
from ... import Code, OrderwireError, Refused, Stream
from ..app import command, parse
from ..connection import get_login
from ..context import CommandContext
from ..declarations import Option
from ..display import order_text
from ..display.text import SIDE_STYLES, format_count
from ..errors import CommandError
from ..tasks import run_in_background


@command("shell", "shell --as alice", "shell --as alice < orders.txt")
async def run_shell(
    context: CommandContext,
    cancel_on_disconnect: Annotated[
        bool, Option("--cancel-on-disconnect", help="Orders placed here end with the connection.")
    ] = False,
) -> None:
    context.cancel_on_disconnect = cancel_on_disconnect
    client, login = await context.connect(), get_login(context.options)
    is_interactive = sys.stdin.isatty()
    if is_interactive:
        from .prompt import read_prompt_lines

        lines = read_prompt_lines(client, login.name if login else "orderwire")
        context.out.print_line(f"Connected to {client.url}. Try help, or Tab; leave with exit or Ctrl-D.", "dim")
    else:
        lines = _read_piped_lines()
    fills = [_show_fills(context, client.trades())] if login else []
    failures = 0
    async with run_in_background(fills), aclosing(lines):
        async for line in lines:
            if line.strip() in ("exit", "quit"):
                break
            if await _run_line(context, line) != 0:
                failures += 1
    if failures and not is_interactive:
        raise CommandError(f"{format_count(failures, 'command')} failed")


async def _run_line(context: CommandContext, line: str) -> int:
    try:
        arguments = shlex.split(line, comments=True)
    except ValueError as error:
        context.out.print_error(f"Can't read the line: {error}")
        return 2
    if not arguments:
        return 0
    if arguments[0] == "help":
        arguments = [*arguments[1:], "--help"]
    try:
        options, job = parse(arguments, context.options)
    except SystemExit as exit:
        return 2 if exit.code else 0
    if dataclasses.replace(options, json=context.options.json) != context.options or "shell" in arguments[:1]:
        context.out.print_error("The shell keeps its one connection; for another, start another shell")
        return 2
    return await context.run(job, json=options.json)


async def _show_fills(context: CommandContext, fills: Stream[Trade]) -> None:
    try:
        async for trade in fills:
            context.out.print_result(trade, order_text.format_fill(trade), SIDE_STYLES[trade.side])
    except OrderwireError as error:
        if not (isinstance(error, Refused) and error.code == Code.NO_PERMISSION):
            context.out.print_error(f"Fills are no longer shown: {error}")


async def _read_piped_lines() -> AsyncGenerator[str, None]:
    """Yields standard input's lines. A daemon thread reads them, since an executor's thread would block the exit."""
    loop = asyncio.get_running_loop()
    lines: asyncio.Queue[bytes | OSError] = asyncio.Queue()

    def enqueue(item: bytes | OSError) -> None:
        with suppress(RuntimeError):  # the shell has ended
            loop.call_soon_threadsafe(lines.put_nowait, item)

    def read() -> None:
        try:
            with open(sys.stdin.fileno(), "rb", closefd=False) as piped:
                for line in piped:
                    enqueue(line)
        except OSError as error:
            enqueue(error)
        enqueue(b"")

    threading.Thread(target=read, daemon=True).start()
    while line := await lines.get():
        if isinstance(line, OSError):
            raise CommandError(f"Can't read standard input: {line.strerror}")
        yield line.decode("utf-8-sig", "replace")
