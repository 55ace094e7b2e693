"""Makes records durable."""

import asyncio
import queue
import threading
from collections.abc import Callable
from typing import Protocol

from .records import Record
from .segments import Segments

AppendCallback = Callable[[Exception | None], None]


class Journal(Protocol):
    """Appends one record at a time. Durable records are read from `segments`."""

    segments: Segments

    def append(self, record: Record, callback: AppendCallback) -> None:
        """Calls `callback` later on the event loop, with None once `record` is durable, or else with the error."""


class FileJournal:
    """Writes and syncs on a thread, so that a slow disk delays responses, but not pings or health checks."""

    def __init__(self, segments: Segments) -> None:
        self.segments = segments
        self._loop = asyncio.get_running_loop()
        self._queue: queue.SimpleQueue[tuple[Record, AppendCallback] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run_writer, name="journal", daemon=True)
        self._thread.start()

    def append(self, record: Record, callback: AppendCallback) -> None:
        self._queue.put((record, callback))

    def _run_writer(self) -> None:
        while (item := self._queue.get()) is not None:
            record, callback = item
            try:
                self.segments.write(record)
            except Exception as error:
                self._loop.call_soon_threadsafe(callback, error)
            else:
                self._loop.call_soon_threadsafe(self._commit, record, callback)

    def _commit(self, record: Record, callback: AppendCallback) -> None:
        try:
            self.segments.commit(record)
        except Exception as error:
            callback(error)
        else:
            callback(None)

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()
        self.segments.close()


class UnsyncedJournal:
    """The journal of `--ephemeral`. It never syncs, so it needs no thread."""

    def __init__(self, segments: Segments) -> None:
        self.segments = segments

    def append(self, record: Record, callback: AppendCallback) -> None:
        asyncio.get_running_loop().call_soon(self._write, record, callback)

    def _write(self, record: Record, callback: AppendCallback) -> None:
        try:
            self.segments.write(record, sync=False)
            self.segments.commit(record)
        except Exception as error:
            callback(error)
        else:
            callback(None)

    def close(self) -> None:
        self.segments.close()
