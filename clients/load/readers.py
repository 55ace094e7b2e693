"""A process of passive depth readers. They have separate processes, so that reading never delays a request."""

import asyncio
import gc
from contextlib import AsyncExitStack
from time import perf_counter, process_time

from ...protocol.messages import DepthMessage, OrderAdded, OrderExecuted
from .. import Client, Unreachable
from .depth_checksum import DepthChecksum
from .depth_latency import SAMPLE_INTERVAL_SECONDS, DepthSamples, LoadSample
from .processes import POLL_SECONDS, Assignment, Finish, WorkerBase


class ReaderWorker(WorkerBase):
    """Reads the depth stream through every stage, until it receives Finish."""

    async def work(self) -> None:
        assignment, samples = self.assignment, DepthSamples()
        self.result.depth_samples = samples
        async with AsyncExitStack() as stack:
            clients = await self.connect(stack)
            readers = [
                _Reader(client, n + 1, assignment, samples)
                for n, client in zip(assignment.client_indexes, clients, strict=True)
            ]
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(reader.read()) for reader in readers]
                tasks.append(group.create_task(_sample_load(samples)))
                await asyncio.gather(*(client.sync() for client in clients))
                gc.freeze()
                self.send(None)
                command = await self.receive_command()
                assert isinstance(command, Finish)
                await asyncio.gather(*(reader.wait_for(command.last_tracking_number) for reader in readers))
                for task in tasks:
                    task.cancel()
            await asyncio.gather(*(reader.drain() for reader in readers))
            self.result.checksums = [reader.checksum for reader in readers]


async def _sample_load(samples: DepthSamples) -> None:
    while True:
        due = perf_counter() + SAMPLE_INTERVAL_SECONDS
        await asyncio.sleep(SAMPLE_INTERVAL_SECONDS)
        now = perf_counter()
        samples.load_samples.append(LoadSample(now, process_time(), now - due))


class _Reader:
    def __init__(self, client: Client, number: int, assignment: Assignment, samples: DepthSamples) -> None:
        self.checksum = DepthChecksum(number, assignment.initial_tracking_number)
        self._client = client
        self._timeout = assignment.plan.timeout
        self._samples = samples
        self._newest_order_id = 0
        self._depth = client.depth(*assignment.symbols, after=assignment.initial_tracking_number)

    async def read(self) -> None:
        async for message in self._depth:
            self._on_message(message)

    async def wait_for(self, tracking_number: int) -> None:
        """Waits until the server reaches `tracking_number`, and for as long as a backlog is being read."""
        deadline = perf_counter() + self._timeout
        while True:
            previous_number = self.checksum.last_tracking_number
            try:
                if (await self._client.time()).last_tracking_number >= tracking_number or perf_counter() > deadline:
                    return
            except Unreachable:
                if self.checksum.last_tracking_number == previous_number:
                    raise
            await asyncio.sleep(POLL_SECONDS)

    async def drain(self) -> None:
        for message in await self._depth.drain():
            self._on_message(message)

    def _on_message(self, message: DepthMessage) -> None:
        if isinstance(message, OrderAdded):
            self._record_order(message.order_id)
        elif isinstance(message, OrderExecuted):
            self._record_order(message.taker_order_id or 0)
        number = getattr(message, "tracking_number", None)
        if number is not None:
            self.checksum.update(number, message)

    def _record_order(self, order_id: int) -> None:
        """Records when `order_id` was first seen. Order ids increase, so a lower one has been seen before."""
        if order_id > self._newest_order_id:
            self._newest_order_id = order_id
            self._samples.order_ids.append(order_id)
            self._samples.times.append(perf_counter())
