"""The background tasks of `--ephemeral`: a limit on the data size, and exit with the parent process."""

import asyncio
import logging
import os
import signal

from .server import Server

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
# Shares of `Tuning.ephemeral_bytes`. The rest is for snapshots, and the part above the directory's share for cancels.
_RETAINED_JOURNAL_SHARE = 0.1
_PRUNING_JOURNAL_SHARE = 0.12
_THROTTLING_JOURNAL_SHARE = 0.14
_MAX_JOURNAL_SHARE = 0.18
_INDEX_SHARE = 0.7
_DIRECTORY_SHARE = 0.93


def get_parent_pid() -> int | None:
    """Returns the id of the process to exit with, or None under `nohup`, which asks to outlive it."""
    return None if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else os.getppid()


async def stop_with_parent(server: Server, parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        await asyncio.sleep(_POLL_SECONDS)
    log.warning("the parent process %d has ended, so the server stops", parent_pid)
    server.status.stop()


def limit_data_size(server: Server) -> None:
    total_bytes = server.options.tuning.ephemeral_bytes
    server.sequencer.disk_space.max_directory_bytes = int(total_bytes * _DIRECTORY_SHARE)
    server.history.max_index_bytes = int(total_bytes * _INDEX_SHARE)
    server.tasks.start(_prune_journal(server, total_bytes))
    server.tasks.start(_throttle_clock(server, total_bytes))


async def _prune_journal(server: Server, total_bytes: int) -> None:
    """Prunes the journal by size, once History has indexed the expired segments or lags too far behind."""
    snapshotter = server.snapshotter
    while True:
        sequence = _find_expired_sequence(server, total_bytes * _RETAINED_JOURNAL_SHARE)
        journal_share = server.replica.segments.count_bytes_after(0) / total_bytes
        if journal_share > _PRUNING_JOURNAL_SHARE:
            if journal_share < _MAX_JOURNAL_SHARE and await server.history.index_slice(sequence):
                continue
            snapshotter.expired_sequence = sequence
            if snapshotter.is_due() and snapshotter.has_disk_space():
                await snapshotter.take_snapshot()
        await asyncio.sleep(_POLL_SECONDS)


def _find_expired_sequence(server: Server, retained_bytes: float) -> int:
    """Returns the sequence that precedes the newest segments (at least one) that fit into `retained_bytes`."""
    segments = server.replica.segments
    starts = [segment.start.sequence for segment in segments.files]
    return next((start for start in starts if segments.count_bytes_after(start) <= retained_bytes), starts[-1])


async def _throttle_clock(server: Server, total_bytes: int) -> None:
    """Pauses `advanceClock` while pruning lags, since a simulation can write faster than History indexes."""
    segments = server.replica.segments
    while True:
        is_too_large = segments.count_bytes_after(0) > total_bytes * _THROTTLING_JOURNAL_SHARE
        server.sequencer.disk_space.is_pruning_behind = is_too_large and len(segments.files) > 1
        await asyncio.sleep(_POLL_SECONDS)
