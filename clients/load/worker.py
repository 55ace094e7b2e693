"""One process of load bots."""

import asyncio
import gc
from collections import deque
from collections.abc import Sequence
from contextlib import AsyncExitStack
from time import perf_counter, process_time
from typing import Final, NamedTuple

from .. import Client
from .metrics import StageMetrics
from .plan import Stage
from .processes import WorkerBase
from .saturation import SaturationMonitor
from .trader import Trader

_PROGRESS_SECONDS: Final = 0.1
_MAX_PENDING: Final = 100_000
_MAX_PER_ITERATION: Final = 1000


class _Sent(NamedTuple):
    at: float
    response: asyncio.Task[None]


class Worker(WorkerBase):
    """Runs each Stage that it receives, sending its response count periodically and then the StageMetrics.

    Any other message from the runner, or the runner's exit, ends the run, even in the middle of a stage.
    """

    _end = 0.0
    _reconnects = 0

    async def work(self) -> None:
        assignment, result = self.assignment, self.result
        async with AsyncExitStack() as stack:
            clients = await self.connect(stack)
            traders = [
                Trader(client, assignment.plan, assignment.markets, bot_index, result.audit_log)
                for bot_index, client in zip(assignment.client_indexes, clients, strict=True)
            ]
            async with asyncio.TaskGroup() as group:
                listeners = [group.create_task(trader.read_reports()) for trader in traders]
                if assignment.plan.mix is not None:
                    await self._seed_book(traders)
                gc.freeze()
                self.send(None)
                while isinstance(stage := await self.receive_command(), Stage):
                    await self._run_stage(stage, clients, traders)
                for listener in listeners:
                    listener.cancel()
            result.book = await clients[0].book_snapshot(*assignment.symbols)
            await asyncio.gather(*(trader.finish() for trader in traders))

    async def _seed_book(self, traders: Sequence[Trader]) -> None:
        unmeasured = StageMetrics()
        for trader in traders:
            if unmeasured.unanswered or self.has_command():
                return
            await trader.seed_book(unmeasured)

    async def _run_stage(self, stage: Stage, clients: Sequence[Client], traders: Sequence[Trader]) -> None:
        metrics = StageMetrics(started=perf_counter(), was_interrupted=True)
        self._end = planned_end = metrics.started + stage.seconds
        progress = asyncio.create_task(self._send_progress(metrics))
        try:
            await self._send_requests(traders, stage, metrics)
            metrics.was_interrupted = self._end < planned_end
            await asyncio.gather(*(client.ping() for client in clients))  # the last reports precede the ping responses
        finally:
            progress.cancel()
            metrics.reconnects = sum(client.reconnects for client in clients) - self._reconnects
            self._reconnects += metrics.reconnects
            self.send(metrics)

    async def _send_requests(self, traders: Sequence[Trader], stage: Stage, metrics: StageMetrics) -> None:
        plan, cpu_at_start = self.assignment.plan, process_time()
        saturation = SaturationMonitor(metrics.started, cpu_at_start)
        try:
            if stage.rate is None:
                await asyncio.gather(
                    *(self._run_closed_loop(trader, metrics) for _ in range(plan.window) for trader in traders)
                )
            else:
                await self._run_open_loop(traders, stage.rate * len(traders) / plan.bots, metrics, saturation)
        finally:
            metrics.seconds = perf_counter() - metrics.started
            metrics.cpu_seconds = process_time() - cpu_at_start
            saturation.observe(perf_counter(), process_time())
            metrics.max_cpu_share = saturation.cpu_share
            metrics.stalled_seconds = saturation.stalled_seconds

    async def _run_closed_loop(self, trader: Trader, metrics: StageMetrics) -> None:
        while (now := perf_counter()) < self._end:
            await trader.send_request(metrics, now)

    async def _run_open_loop(
        self, traders: Sequence[Trader], rate: float, metrics: StageMetrics, saturation: SaturationMonitor
    ) -> None:
        """Sends request n at n / `rate`, regardless of earlier responses, and measures its latency from that time."""
        start, sent_count = metrics.started, 0
        waiting: deque[_Sent] = deque()

        def get_planned_count() -> int:
            """Returns the stage's request count, which drops if the run is stopped early."""
            return max(1, round(rate * (self._end - start)))

        async with asyncio.TaskGroup() as group:
            while sent_count < get_planned_count() and (now := perf_counter()) < self._end + _PROGRESS_SECONDS:
                while waiting and waiting[0].response.done():
                    waiting.popleft()
                longest_wait = now - waiting[0].at if waiting else 0
                saturation.observe(
                    now, process_time(), longest_wait=longest_wait, lateness=now - start - sent_count / rate
                )
                capacity = _MAX_PENDING - (sent_count - metrics.answered - metrics.unanswered)
                last = min(
                    get_planned_count(), int((now - start) * rate) + 1, sent_count + min(capacity, _MAX_PER_ITERATION)
                )
                for n in range(sent_count, last):
                    due = start + n / rate
                    if not saturation.is_venue_stalled:
                        metrics.lateness.record(now - due)
                    waiting.append(_Sent(now, group.create_task(traders[n % len(traders)].send_request(metrics, due))))
                sent_count = last
                wait = start + sent_count / rate - perf_counter()
                must_catch_up = wait < -0.001 and capacity != 0
                await asyncio.sleep(0 if must_catch_up else min(max(wait, 0.001), _PROGRESS_SECONDS))
        metrics.never_sent = max(0, get_planned_count() - sent_count)
        while (remaining := self._end - perf_counter()) > 0:
            await asyncio.sleep(min(remaining, _PROGRESS_SECONDS))

    async def _send_progress(self, metrics: StageMetrics) -> None:
        while not self.has_command():
            self.send(metrics.answered)
            await asyncio.sleep(_PROGRESS_SECONDS)
        self._end = min(self._end, perf_counter())
