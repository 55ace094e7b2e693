"""The client of the History worker. SQLite runs in a separate process, so that it never takes time from trading."""

import asyncio
import logging
import sys
import time
from collections import defaultdict
from contextlib import suppress

from msgspec import json

from ...engine.model.events import Report, TradeCancel
from ...engine.queries.views import ReferenceData
from ...protocol.errors import Code, Rejection, unavailable
from ...protocol.instants import format_instant
from ..core.sequencer import Sequencer
from ..core.tuning import Tuning
from ..runtime.cpu_time import read_cpu_time
from ..runtime.error_format import format_error
from ..runtime.tasks import run_shielded
from ..storage.json_rows import decode_row
from .index import remove_index
from .messages import HistoryFilter, HistoryPage, IndexJob, IndexQuery, JobResult
from .space_budget import get_index_bytes

log = logging.getLogger(__name__)

_SLICE_SECONDS = 0.5
_MAX_IDLE_POLLS = 5
_EXIT_TIMEOUT_SECONDS = 2
_RETRY_SECONDS = 60
_LIGHT_LOAD_CORES = 0.2
_MAX_RESULT_BYTES = 16 * 2**20
_JOURNAL_MARGIN_BYTES = 32 * 2**20  # reserved for the journal's growth during a job
_CRITICAL_FREE_BYTES = 2**20  # below this the index is deleted, so that cancels can be journaled
_OUT_OF_SPACE_HINT = "the server is low on disk space, so History cannot index the latest events"


def _decode_event(row: str) -> Report | TradeCancel:
    event = decode_row(row)[0]
    assert isinstance(event, Report | TradeCancel)
    return event


class History:
    def __init__(self, sequencer: Sequencer, tuning: Tuning) -> None:
        self._root = sequencer.journal.segments.disk.root
        self._tuning = tuning
        self._sequencer = sequencer
        self._process: asyncio.subprocess.Process | None = None
        self._lock = asyncio.Lock()
        # Each participant has at most one queued query, so that its flood cannot delay the others.
        self._participant_locks: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._indexed_range = (0, 0)  # the journal's first and last sequence when it was last fully indexed
        self._is_closed = False
        self._has_query_timed_out = False
        self._is_out_of_space = False
        self.max_index_bytes: int | None = None  # set on a venue that is pruned by size
        if sequencer.journal.segments.disk.get_free_bytes() < _CRITICAL_FREE_BYTES:
            remove_index(self._root)

    async def find_page(self, query: HistoryFilter, mp_id: int) -> HistoryPage:
        result = await self.run_query(query, mp_id)
        return HistoryPage(result.count, [_decode_event(row) for row in result.reports])

    async def run_query(self, query: IndexQuery, mp_id: int) -> JobResult:
        await self._sequencer.status.history_complete.wait()
        if not await self._sequencer.wait_until_durable():  # so that the result includes earlier requests
            raise unavailable()
        required_sequence = self._sequencer.durable_position.sequence
        with suppress(TimeoutError):
            async with asyncio.timeout(self._tuning.history_timeout_seconds):
                while True:
                    result = await self._run_with_lock(query, required_sequence, self._participant_locks[mp_id])
                    if result.error is not None:
                        raise unavailable()
                    if result.is_out_of_space:
                        raise unavailable(hint=_OUT_OF_SPACE_HINT)
                    if result.pruned_until_ns is not None:
                        hint = f"this ephemeral venue has pruned them up to {format_instant(result.pruned_until_ns)}"
                        raise Rejection(Code.HISTORY_PRUNED, "The query may match pruned rows", hint=hint)
                    if result.indexed_sequence >= required_sequence:
                        return result
        self._has_query_timed_out = True
        raise unavailable()

    async def _run_with_lock(self, query: IndexQuery, required_sequence: int, lock: asyncio.Lock) -> JobResult:
        """Runs `query`, holding `lock` until the worker responds, even if the caller is cancelled."""

        async def run_and_release() -> JobResult:
            try:
                return await self._run_job(query, required_sequence)
            finally:
                lock.release()

        await lock.acquire()
        return await run_shielded(run_and_release())

    async def index_when_idle(self) -> None:
        """Indexes the journal whenever the venue is idle or lightly loaded, or a query has timed out."""
        sequencer = self._sequencer
        started = window_start = time.monotonic()
        cpu_before = time.process_time()
        while True:
            await asyncio.sleep(self._tuning.history_idle_seconds / 5)
            now, is_light = time.monotonic(), False
            if now - window_start >= self._tuning.history_light_load_seconds:
                is_light = time.process_time() - cpu_before < _LIGHT_LOAD_CORES * (now - window_start)
                window_start, cpu_before = now, time.process_time()
            is_idle = now - max(started, sequencer.last_batch_at) >= self._tuning.history_idle_seconds
            if sequencer.disk_space.free_bytes < _CRITICAL_FREE_BYTES and get_index_bytes(self._root):
                await self.reset_index()
            if (is_idle or is_light or self._has_query_timed_out) and not sequencer.status.is_disk_low:
                await self._index_journal(yields_to_trading=not is_light and not self._has_query_timed_out)

    async def _index_journal(self, *, yields_to_trading: bool) -> None:
        sequencer = self._sequencer
        journal_range = (sequencer.journal.segments.start.sequence, sequencer.durable_position.sequence)
        while journal_range != self._indexed_range:
            result = await self._run_job(None, journal_range[1])
            if result.error is not None:
                await asyncio.sleep(_RETRY_SECONDS)
            if result.error is not None or result.is_out_of_space:
                return
            if result.indexed_sequence >= journal_range[1]:
                self._indexed_range = journal_range
            elif yields_to_trading and sequencer.durable_position.sequence > journal_range[1]:
                return
        self._has_query_timed_out = False

    async def index_slice(self, sequence: int) -> bool:
        """Indexes toward record `sequence` for one time slice. Returns whether another slice would make progress."""
        result = await self._run_job(None, sequence)
        return result.error is None and not result.is_out_of_space and result.indexed_sequence < sequence

    async def _create_job(self, query: IndexQuery | None, required_sequence: int) -> IndexJob:
        sequencer = self._sequencer
        await sequencer.disk_space.poll()
        job = IndexJob(sequencer.engine.id, required_sequence, sequencer.durable_position, _SLICE_SECONDS, query)
        spare_bytes = sequencer.disk_space.get_spare_bytes()
        job.spare_bytes = spare_bytes - min(spare_bytes // 2, _JOURNAL_MARGIN_BYTES)
        if self.max_index_bytes is not None:
            directory = ReferenceData(sequencer.engine.venue)
            job.simulated_ids = list(filter(directory.is_simulated, directory.list_participant_ids()))
            job.spare_bytes = min(job.spare_bytes, self.max_index_bytes - get_index_bytes(self._root))
        return job

    async def _run_job(self, query: IndexQuery | None, required_sequence: int) -> JobResult:
        async with self._lock:
            job = await self._create_job(query, required_sequence)
            for _attempt in range(2):  # the worker may have been killed since the last job
                try:
                    result = await self._send_job(job)
                    break
                except (OSError, ValueError, RuntimeError) as error:  # uvloop raises RuntimeError for a closed pipe
                    await self._kill_process()
                    result = JobResult(0, error=format_error(error))
        if result.error is not None and not self._is_closed:
            log.error("History is unavailable: %s", result.error)
        if result.is_out_of_space and not self._is_out_of_space:
            log.warning("History is unavailable until its index has disk space to grow")
        self._is_out_of_space = result.is_out_of_space
        return result

    async def _send_job(self, job: IndexJob) -> JobResult:
        if self._is_closed:
            raise OSError("the server is stopping")
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", f"{__package__}.worker", str(self._root)),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                limit=_MAX_RESULT_BYTES,
            )
        assert self._process.stdin is not None
        self._process.stdin.write(json.encode(job) + b"\n")
        line = await self._read_result_line(self._process)
        if not line:
            raise OSError("its process has ended")
        return json.decode(line, type=JobResult)

    async def _read_result_line(self, process: asyncio.subprocess.Process) -> bytes:
        """Reads the worker's result. Raises OSError if `process` uses no CPU time for half the query timeout."""
        assert process.stdout is not None
        cpu_time, idle_polls = None, 0
        while idle_polls < _MAX_IDLE_POLLS:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._tuning.history_timeout_seconds / 2 / _MAX_IDLE_POLLS):
                    return await process.stdout.readline()
            previous_cpu_time, cpu_time = cpu_time, read_cpu_time(process.pid)
            idle_polls = idle_polls + 1 if cpu_time == previous_cpu_time else 0
        log.warning("the History process is frozen, and is replaced")
        raise OSError("its process is frozen")

    async def reset_index(self) -> None:
        async with self._lock:
            await self._kill_process()
            await asyncio.to_thread(remove_index, self._root)
            self._indexed_range = (0, 0)

    async def close(self) -> None:
        self._is_closed = True
        await self._kill_process()

    async def _kill_process(self) -> None:
        """Kills the worker. The next job starts a new one."""
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()  # an open transaction rolls back
            with suppress(TimeoutError):  # it cannot exit during uninterruptible disk I/O
                await asyncio.wait_for(process.wait(), _EXIT_TIMEOUT_SECONDS)
