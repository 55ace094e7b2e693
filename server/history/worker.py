"""The process that builds and queries the History index. It exits when the server closes its standard input."""

import os
import signal
import sqlite3
import sys
import time
from contextlib import suppress
from pathlib import Path

from msgspec import json

from ...engine.api import Engine
from ...engine.model.events import Event, Report, Trade, TradeCancel
from ...engine.queries import views
from ..runtime.error_format import format_error
from ..storage.disk import Disk, StorageError
from ..storage.packed_events import pack_events
from ..storage.records import HEADER_BYTES, read_header
from ..storage.segments import Segments
from ..storage.snapshots import BadSnapshot, decode_snapshot, list_snapshot_names
from .completeness import is_complete
from .index import INDEX_FILE, HistoryIndex, remove_index
from .messages import CandleFilter, HistoryFilter, IndexJob, IndexQuery, JobResult, PublicTradeFilter, TradeLookup
from .space_budget import OutOfSpace, SpaceBudget

_EVENTS_PER_TRANSACTION = 20_000


class StaleIndex(Exception):
    """The index belongs to another journal, lacks records that have been pruned, or has no disk space to prune."""


class HistoryWorker:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._segments = Segments(Disk(root))
        self._index: HistoryIndex | None = None
        self._is_first_job = True
        self._missing_until_ns: int | None = None  # the index may never have had the rows up to this time

    def run_job(self, job: IndexJob) -> JobResult:
        try:
            return self._run_within_budget(job)
        except FileNotFoundError:
            return self._run_within_budget(job)  # the server has just pruned a segment
        except (StaleIndex, sqlite3.DatabaseError) as error:
            self._close()
            if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
                raise  # a full disk or a lock does not call for a rebuild
            remove_index(self._root)
            return self._run_within_budget(job)

    def _close(self) -> None:
        if self._index is not None:
            self._index.close()
            self._index = None

    def _run_within_budget(self, job: IndexJob) -> JobResult:
        budget = SpaceBudget(self._root, job.spare_bytes)
        with suppress(OutOfSpace):
            return self._update_and_query(job, budget)
        self._close()  # which checkpoints and deletes the write-ahead log
        budget.measure()
        with suppress(OutOfSpace):
            return self._update_and_query(job, budget)
        return JobResult(0, is_out_of_space=True)

    def _update_and_query(self, job: IndexJob, budget: SpaceBudget) -> JobResult:
        if not (self._root / INDEX_FILE).exists():
            self._close()
            remove_index(self._root)
            if not budget.can_insert(0, 0):
                raise OutOfSpace
        index = self._index = self._index or HistoryIndex(self._root)
        self._segments.refresh_up_to(job.durable.sequence)
        has_diverged = index.position.sequence >= job.durable.sequence and index.position != job.durable
        if has_diverged or index.venue_id not in ("", job.venue_id):
            raise StaleIndex
        if self._is_first_job or not index.venue_id:
            self._is_first_job, self._missing_until_ns = False, self._read_pruned_until_ns()
        if index.position.sequence < self._segments.start.sequence:
            if index.venue_id:
                raise StaleIndex
            self._add_open_orders(index, job, budget)
        self._prune(index, job, budget)
        self._index_records(index, job, budget)
        if job.query is None or index.position.sequence < job.required_sequence:
            return JobResult(index.position.sequence)
        return self._run_checked_query(index, job.query, job.simulated_ids)

    def _read_pruned_until_ns(self) -> int | None:
        """Returns an upper bound on the times of pruned records, or None if the journal is complete."""
        if not self._segments.start.sequence:
            return None
        return read_header(self._segments.disk.read(self._segments.files[0].name, 0, HEADER_BYTES)).time_ns

    def _run_checked_query(self, index: HistoryIndex, query: IndexQuery, simulated_ids: list[int] | None) -> JobResult:
        result = _run_query(index, query)
        if simulated_ids is None or isinstance(query, TradeLookup):
            return result
        has_simulated_rows = isinstance(query, HistoryFilter) and (
            query.mp_id in simulated_ids or (query.mp_id is None and bool(simulated_ids))
        )
        is_pruned_with_journal = has_simulated_rows or isinstance(query, PublicTradeFilter)
        pruned_until_ns = self._read_pruned_until_ns() if is_pruned_with_journal else self._missing_until_ns
        if pruned_until_ns is None or is_complete(query, result, pruned_until_ns):
            return result
        return JobResult(result.indexed_sequence, pruned_until_ns=pruned_until_ns)

    def _add_open_orders(self, index: HistoryIndex, job: IndexJob, budget: SpaceBudget) -> None:
        reports = self._load_open_orders()
        if not budget.can_insert(len(reports), len(pack_events(list(reports)))):
            raise OutOfSpace
        index.add_events(reports, job.venue_id, self._segments.start)
        index.prune(self._segments.start.tracking)  # only records how far the journal is pruned
        budget.measure()

    def _prune(self, index: HistoryIndex, job: IndexJob, budget: SpaceBudget) -> None:
        tracking = self._segments.start.tracking
        if tracking > index.pruned_to:
            if not budget.can_delete((tracking - index.pruned_to) / (index.position.tracking - index.pruned_to)):
                raise OutOfSpace if budget.wal_bytes else StaleIndex  # a rebuild takes no more space than it frees
            index.prune(tracking, job.simulated_ids)
            budget.measure()

    def _load_open_orders(self) -> list[Report]:
        """Loads the open orders from a snapshot, since an order can outlive the segment that reported it."""
        disk = self._segments.disk
        for name in list_snapshot_names(disk):
            try:
                engine = Engine.restore(decode_snapshot(disk.read(name))[0])
            except (BadSnapshot, OSError):
                continue
            return views.list_all_open_orders(engine.venue)
        raise StorageError("no valid snapshot covers the pruned journal")

    def _index_records(self, index: HistoryIndex, job: IndexJob, budget: SpaceBudget) -> None:
        """Indexes records until time or `budget` runs out. Raises `OutOfSpace` if not even one record fits."""
        deadline = time.monotonic() + job.max_seconds
        position = start = index.position
        events: list[Event] = []
        event_bytes = 0
        for record in self._segments.read_after(position.sequence):
            if record.header.start != position:
                raise StaleIndex
            new_events = [event for event in record.decode_events() if isinstance(event, (Report, Trade, TradeCancel))]
            event_bytes += record.header.events_bytes
            if not budget.can_insert(len(events) + len(new_events), event_bytes):
                if position == start:
                    raise OutOfSpace
                break
            position = record.header.end
            events += new_events
            if len(events) >= _EVENTS_PER_TRANSACTION:
                index.add_events(events, job.venue_id, position)
                events, event_bytes = [], 0
                budget.measure()
            if time.monotonic() > deadline:
                break
        if position != index.position:
            index.add_events(events, job.venue_id, position)


def _run_query(index: HistoryIndex, query: IndexQuery) -> JobResult:
    result = JobResult(index.position.sequence, tracking=index.position.tracking)
    if isinstance(query, CandleFilter):
        result.candles = index.trade_tables.find_candles(query)
    elif isinstance(query, PublicTradeFilter):
        result.trades = index.trade_tables.find_trades(query)
    elif isinstance(query, TradeLookup):
        result.found = index.find_trade(query)
    else:
        result.count, result.reports = index.find_rows(query)
    return result


def main() -> None:
    for signal_number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(signal_number, signal.SIG_IGN)  # these are meant for the server
    os.nice(5)
    worker = HistoryWorker(Path(sys.argv[1]))
    for line in sys.stdin.buffer:
        try:
            result = worker.run_job(json.decode(line, type=IndexJob))
        except (StorageError, StaleIndex, OSError, sqlite3.Error) as error:
            result = JobResult(0, error=format_error(error))
        try:
            sys.stdout.buffer.write(json.encode(result) + b"\n")
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    main()
