"""A run's processes: the `WorkerBase` inside one, the runner's `WorkerProcess` handle, and their messages."""

import asyncio
import multiprocessing
import signal
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Final

from .. import Client, OrderwireError
from .._transport.loop import run
from .audit import BookSnapshot
from .audit_log import AuditLog
from .depth_checksum import DepthChecksum
from .depth_latency import DepthSamples
from .metrics import StageMetrics
from .plan import Market, Plan, Stage

POLL_SECONDS: Final = 0.02
_SHUTDOWN_SECONDS: Final = 5


@dataclass(frozen=True)
class Assignment:
    plan: Plan
    client_indexes: range
    """The indexes of the process's bots or readers."""
    markets: Sequence[Market]
    initial_tracking_number: int

    @property
    def symbols(self) -> list[str]:
        return [market.symbol for market in self.markets]


@dataclass(frozen=True)
class Finish:
    last_tracking_number: int = 0
    """Readers read up to this tracking number before they stop."""


@dataclass
class WorkerResult:
    audit_log: AuditLog = field(default_factory=AuditLog)
    book: BookSnapshot | None = None
    """Taken before the bots' orders were cancelled."""
    checksums: list[DepthChecksum] = field(default_factory=list)
    depth_samples: DepthSamples | None = None


class WorkerBase(ABC):
    """Sends the runner `None` when it is ready, and always ends with a WorkerResult."""

    def __init__(self, assignment: Assignment, pipe: Connection) -> None:
        self.assignment = assignment
        self.result = WorkerResult()
        self._pipe = pipe

    @abstractmethod
    async def work(self) -> None: ...

    def main(self) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            run(self.work())
        except* OrderwireError as errors:
            self.result.audit_log.add_problem(f"The run could not be completed: {errors.exceptions[0]}")
        except* (EOFError, ConnectionError):
            self.result.audit_log.add_problem("The run could not be completed: a load process lost its connection")
        self.send(self.result)

    async def connect(self, stack: AsyncExitStack) -> list[Client]:
        plan = self.assignment.plan
        return [
            await stack.enter_async_context(await plan.connect(n, plan.timeout)) for n in self.assignment.client_indexes
        ]

    def send(self, message: int | StageMetrics | WorkerResult | None) -> None:
        with suppress(OSError):
            self._pipe.send(message)

    def has_command(self, timeout_seconds: float = 0) -> bool:
        """Returns whether a command is waiting, or the runner has exited."""
        try:
            return self._pipe.poll(timeout_seconds)
        except OSError:
            return True

    async def receive_command(self) -> Stage | Finish:
        # A thread wakes immediately, so all processes start a stage together. It polls, as it can't be cancelled.
        while not await asyncio.to_thread(self.has_command, 0.25):
            pass
        try:
            command: Stage | Finish = self._pipe.recv()
        except (EOFError, OSError):
            return Finish()
        return command


class WorkerProcess:
    def __init__(self, worker_class: type[WorkerBase], assignment: Assignment) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, worker_pipe = context.Pipe()
        self._process = context.Process(target=_run_worker, args=(worker_class, assignment, worker_pipe), daemon=True)
        self._process.start()
        worker_pipe.close()
        self.answered = 0
        """In the current stage."""
        self.stages: list[StageMetrics] = []
        self.ready = asyncio.Event()
        self.result = asyncio.create_task(self._listen())

    def send(self, command: Stage | Finish) -> None:
        self.answered = 0
        with suppress(OSError):
            self._pipe.send(command)

    async def stop(self) -> None:
        """Stops the process. An interrupted worker gets a few seconds to cancel its orders."""
        self.send(Finish())
        await asyncio.wait([self.result], timeout=_SHUTDOWN_SECONDS)
        self._process.kill()
        await asyncio.gather(self.result, return_exceptions=True)
        self._process.join()
        self._pipe.close()

    async def _listen(self) -> WorkerResult:
        try:
            while True:
                while not self._pipe.poll():
                    await asyncio.sleep(POLL_SECONDS)
                message = self._pipe.recv()
                self.ready.set()
                if isinstance(message, WorkerResult):
                    return message
                if isinstance(message, StageMetrics):
                    self.stages.append(message)
                else:
                    self.answered = message or 0
        except (EOFError, OSError):
            raise OrderwireError("A load process died") from None
        finally:
            self.ready.set()


def _run_worker(worker_class: type[WorkerBase], assignment: Assignment, pipe: Connection) -> None:
    worker_class(assignment, pipe).main()
