"""Runs a temporary venue in a separate process session.

A terminal sends Ctrl-C to every process of the job, and an interrupted run still needs its venue for the audit.
"""

import asyncio
import multiprocessing
import os
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from .. import OrderwireError
from .._transport.loop import run
from ..testing import TemporaryVenue


class LocalVenue(NamedTuple):
    url: str
    config_path: Path


@asynccontextmanager
async def run_local_venue(config: str, traders: Sequence[str]) -> AsyncIterator[LocalVenue]:
    context = multiprocessing.get_context("spawn")
    pipe, host_pipe = context.Pipe()
    # One trader may hold a whole recorded book, and there is no other participant to protect from it.
    venue = TemporaryVenue(config, traders=traders, balance=10**9, stp_action="None", max_order_weight=10**9)
    host = context.Process(target=_run_host, args=(venue, host_pipe))
    host.start()
    host_pipe.close()
    try:
        while not pipe.poll():
            await asyncio.sleep(0.02)
        try:
            started = pipe.recv()
        except EOFError:
            raise OrderwireError("The venue did not start") from None
        if isinstance(started, OrderwireError):
            raise started
        yield started
    finally:
        pipe.close()
        await asyncio.to_thread(host.join)


def _run_host(venue: TemporaryVenue, pipe: Connection) -> None:
    if hasattr(os, "setsid"):
        os.setsid()
    with suppress(EOFError, ConnectionError):
        run(_serve_until_closed(venue, pipe))


async def _serve_until_closed(venue: TemporaryVenue, pipe: Connection) -> None:
    try:
        async with venue:
            pipe.send(LocalVenue(venue.url, venue.config_path))
            await asyncio.to_thread(pipe.recv)
    except OrderwireError as error:
        pipe.send(error)
