"""Builds large responses in a forked child, from its copy of the venue, while trading continues."""

import asyncio
import logging
import os
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import BinaryIO

from msgspec import msgpack

from ...engine.queries.cost_estimates import CostEstimate
from ...protocol.errors import unavailable
from ..core.sequencer import Sequencer
from ..core.tuning import Tuning
from ..runtime.fork import run_in_child
from ..runtime.tasks import run_shielded
from .auth.caller import Caller

log = logging.getLogger(__name__)

_MESSAGES_PER_CHUNK = 256
_SIZE_BYTES = 4
_PAUSE_FACTOR = 4  # times the fork's duration, so that forking takes at most a fifth of the time

MessageBuilder = Callable[[], Iterable[bytes]]
"""Reads views and encodes them as messages. Its side effects are lost with the child."""


class ForkedQueries:
    """Runs one child at a time, since each comes to hold a copy of what it reads. Participants alternate."""

    def __init__(self, sequencer: Sequencer, tuning: Tuning) -> None:
        self._sequencer = sequencer
        self._max_inline_items = tuning.large_read_items
        self._participant_locks: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._child_lock = asyncio.Lock()
        self._next_fork_at = 0.0

    def count_items(self, estimate_size: CostEstimate) -> int:
        return estimate_size(self._sequencer.engine.venue)

    def is_large(self, estimate_size: CostEstimate) -> bool:
        return self.count_items(estimate_size) > self._max_inline_items

    async def run(self, caller: Caller, build_messages: MessageBuilder) -> Iterator[bytes]:
        """Returns the messages of `build_messages`, once the state that they show is durable.

        They show one instant after this call, and stay compressed until read. Validate the request beforehand.
        """
        async with self._participant_locks[caller.mp_id]:
            await self._child_lock.acquire()
            chunks = await run_shielded(self._run_and_release(build_messages))
        if chunks is None:
            raise unavailable()
        return _decompress(chunks)

    async def _run_and_release(self, build_messages: MessageBuilder) -> list[bytes] | None:
        try:
            await asyncio.sleep(max(0.0, self._next_fork_at - time.monotonic()))
            return await self._run_forked(build_messages) if self._sequencer.is_state_trusted else None
        except OSError as error:
            log.error("cannot run a forked query: %s", error)
            return None
        finally:
            self._child_lock.release()

    async def _run_forked(self, build_messages: MessageBuilder) -> list[bytes] | None:
        read_fd, write_fd = os.pipe()
        with open(read_fd, "rb") as pipe:
            started_at = time.monotonic()
            try:
                # A client is waiting, so the child keeps the server's priority.
                child = run_in_child(lambda: _write_chunks(build_messages(), write_fd), keep_fd=write_fd, niceness=0)
            finally:
                os.close(write_fd)
            self._next_fork_at = started_at + (1 + _PAUSE_FACTOR) * (time.monotonic() - started_at)
            is_durable = self._sequencer.wait_until_durable()
            chunks = await asyncio.to_thread(_read_chunks, pipe)
        if await child:
            raise OSError("the child process has failed")
        return chunks if await is_durable else None


def _write_chunks(messages: Iterable[bytes], fd: int) -> int:
    remaining = iter(messages)
    with open(fd, "wb") as pipe:
        while batch := list(islice(remaining, _MESSAGES_PER_CHUNK)):
            chunk = zlib.compress(msgpack.encode(batch), 1)
            pipe.write(len(chunk).to_bytes(_SIZE_BYTES) + chunk)
    return 0


def _read_chunks(pipe: BinaryIO) -> list[bytes]:
    chunks = []
    while size := pipe.read(_SIZE_BYTES):
        chunks.append(pipe.read(int.from_bytes(size)))
    return chunks


def _decompress(chunks: list[bytes]) -> Iterator[bytes]:
    chunks.reverse()
    while chunks:
        yield from msgpack.decode(zlib.decompress(chunks.pop()), type=list[bytes])
