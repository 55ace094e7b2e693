"""Runs a load test: drives the processes through its stages, merges their metrics, and audits the venue."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from time import perf_counter
from typing import Final

from ...protocol.messages import Instrument
from .. import Client, Code, OrderwireError, Refused
from ..bots.grid import Grid
from .audit import BookSnapshot, build_interrupted_audit, run_audit
from .audit_log import AuditLog
from .depth_latency import add_reader_metrics
from .metrics import StageMetrics
from .plan import Market, Plan, Stage
from .processes import POLL_SECONDS, Assignment, Finish, WorkerBase, WorkerProcess, WorkerResult
from .ramp import Step, evaluate_step, get_next_rate
from .readers import ReaderWorker
from .report import Run, StageResult
from .worker import Worker

Progress = Callable[[Stage | None, float, int], None]
"""Receives the stage, its elapsed seconds and its response count. The stage is None once sending has ended."""

_FIRST_CONNECT_SECONDS: Final = 3


async def run_load(plan: Plan, progress: Progress) -> Run:
    """Runs `plan`. If cancelled while the bots are sending, it still returns a run, marked as interrupted."""
    async with await plan.connect(0, min(plan.timeout, _FIRST_CONNECT_SECONDS)) as auditor:
        markets = [await _fetch_market(auditor, item) for item in await _choose_instruments(auditor, plan.symbols)]
        symbols = [market.symbol for market in markets]
        initial_book, started_at = await auditor.book_snapshot(*symbols), datetime.now(UTC)
        coordinator = _Coordinator(plan, markets, initial_book, auditor, progress)
        results = await coordinator.run()
        interrupted, audit_log, stages = coordinator.interrupted, coordinator.audit_log, coordinator.get_stage_results()
        for result in results:
            audit_log.merge(result.audit_log)
        books = coordinator.books + [result.book for result in results if result.book is not None]
        checksums = [checksum for result in results for checksum in result.checksums]
        try:
            audit = await run_audit(auditor, symbols, initial_book, books, audit_log, checksums)
        except asyncio.CancelledError:
            _uncancel()
            interrupted, audit = True, build_interrupted_audit(symbols, initial_book, audit_log)
    if plan.readers:
        samples = [result.depth_samples for result in results if result.depth_samples is not None]
        add_reader_metrics([item.metrics for item in stages], samples, plan.readers)
    return Run(plan, symbols, started_at, stages, audit, interrupted=interrupted)


async def _choose_instruments(client: Client, symbols: Sequence[str]) -> list[Instrument]:
    """Returns the instruments of `symbols`, or else the first that needs no funds, or else the first of all."""
    if symbols:
        return [await client.instrument(symbol) for symbol in dict.fromkeys(symbols)]
    if not (instruments := await client.instruments()):
        raise Refused(Code.UNKNOWN_INSTRUMENT, "The venue has no instruments")
    return [min(instruments, key=lambda item: (not item.enabled, item.kind != "book", item.id))]


async def _fetch_market(client: Client, instrument: Instrument) -> Market:
    ticker = await client.ticker(instrument.symbol)
    grid = Grid(instrument, ticker)
    return Market(instrument.symbol, grid, grid.get_center(ticker))


def _uncancel() -> None:
    if task := asyncio.current_task():
        task.uncancel()


class _Coordinator:
    def __init__(
        self, plan: Plan, markets: Sequence[Market], initial_book: BookSnapshot, auditor: Client, progress: Progress
    ) -> None:
        def start(worker_class: type[WorkerBase], count: int, max_processes: int) -> list[WorkerProcess]:
            processes = min(max_processes, count)
            shares = (range(first, count, processes) for first in range(processes))
            return [
                WorkerProcess(worker_class, Assignment(plan, share, markets, initial_book.tracking_number))
                for share in shares
            ]

        self.interrupted = False
        self.audit_log = AuditLog()
        self.books: list[BookSnapshot] = []
        """A snapshot after each stage but the last."""
        self._plan, self._auditor, self._progress = plan, auditor, progress
        self._symbols = [market.symbol for market in markets]
        self._stages: list[Stage] = []
        self._workers = start(Worker, plan.bots, plan.processes)
        self._readers = start(ReaderWorker, plan.readers, plan.reader_processes)
        self._processes = self._workers + self._readers

    async def run(self) -> list[WorkerResult]:
        try:
            await asyncio.gather(*(process.ready.wait() for process in self._processes))
            try:
                await self._run_stages()
                await self._finish()
            except asyncio.CancelledError:
                _uncancel()
                self.interrupted = True
                await self._finish()
            return [process.result.result() for process in self._processes]
        finally:
            await asyncio.gather(*(process.stop() for process in self._processes))

    def get_stage_results(self) -> list[StageResult]:
        return [StageResult(stage, self._merge_metrics(index)) for index, stage in enumerate(self._stages)]

    async def _run_stages(self) -> None:
        plan = self._plan
        if plan.warm_up_seconds:
            await self._run_stage(Stage("warm-up", plan.rate, plan.warm_up_seconds))
        if plan.ramp is None:
            await self._run_stage(Stage("run", plan.rate, plan.seconds))
            return
        steps: list[Step] = []
        rate = plan.rate
        while rate is not None and await self._run_stage(Stage("step", rate, plan.seconds)):
            steps.append(evaluate_step(plan.ramp, self._stages[-1], self._merge_metrics(len(self._stages) - 1)))
            rate = get_next_rate(plan.ramp, steps)

    async def _run_stage(self, stage: Stage) -> bool:
        """Runs `stage`. Returns False if the run can't continue; the audit log then has the reason."""
        if any(process.result.done() for process in self._processes):
            return False
        if self._stages:
            try:
                self.books.append(await self._auditor.book_snapshot(*self._symbols))
            except OrderwireError as error:
                self.audit_log.add_problem(f"The run could not be completed: {error}")
                return False
        self._stages.append(stage)
        for worker in self._workers:
            worker.send(stage)
        start = perf_counter()
        while any(len(worker.stages) < len(self._stages) and not worker.result.done() for worker in self._workers):
            await asyncio.sleep(POLL_SECONDS)
            self._progress(stage, perf_counter() - start, sum(worker.answered for worker in self._workers))
        return True

    async def _finish(self) -> None:
        """Stops the workers, then the readers once they have read the bots' last cancel."""
        self._progress(None, 0, 0)
        await _finish(self._workers, Finish())
        await _finish(
            self._readers,
            Finish(max(worker.result.result().audit_log.last_tracking_number for worker in self._workers)),
        )

    def _merge_metrics(self, index: int) -> StageMetrics:
        metrics = StageMetrics()
        for worker in self._workers:
            if index < len(worker.stages):
                metrics.merge(worker.stages[index])
            else:
                metrics.was_interrupted = True
        return metrics


async def _finish(processes: Sequence[WorkerProcess], command: Finish) -> None:
    for process in processes:
        process.send(command)
    if processes:
        await asyncio.wait([process.result for process in processes])
