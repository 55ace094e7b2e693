"""The cluster's journal: a record is durable once JetStream has stored it and the data directory is synced."""

import asyncio
from collections.abc import Callable

from ..runtime.error_format import format_error
from ..runtime.tasks import start_task
from ..storage.journal import AppendCallback
from ..storage.records import Record
from ..storage.segments import Segments
from .generation import GENERATION_TIMEOUT_SECONDS, GenerationStore
from .log import AppendOutcomeUnknown, Cursor, LeadershipLost
from .nats_client import NATS_ERRORS, retry_during_election

APPEND_TIMEOUT_SECONDS = 3.0


class StreamJournal:
    def __init__(self, segments: Segments, cursor: Cursor) -> None:
        self.segments = segments
        self.cursor = cursor
        self.on_appended: Callable[[], None] = lambda: None
        self.on_failure: Callable[[], None] = lambda: None  # called if `done` raises, which blocks its batch
        self.last_synced_message = 0  # followers may expose records up to this message without syncing them
        self._client = cursor.log.client
        self._generations = GenerationStore(cursor.log)
        self._verified_reconnect_count: int | None = self._client.stats["reconnects"]

    def append(self, record: Record, done: AppendCallback) -> None:
        start_task(self._append(record, done), on_failure=self.on_failure)

    async def _append(self, record: Record, done: AppendCallback) -> None:
        local_write = asyncio.get_running_loop().run_in_executor(None, self.segments.write, record)
        try:
            try:
                # A retry must not reach a new generation, where it could replace a successor's lost claim.
                await self.cursor.append(record, APPEND_TIMEOUT_SECONDS, precondition=self._verify_generation)
                await self._verify_generation()
            finally:
                await local_write
        except (LeadershipLost, AppendOutcomeUnknown) as error:
            done(await self._retract(record) or error)
        except Exception as error:
            done(error)
        else:
            self.segments.commit(record)
            self.last_synced_message = self.cursor.position
            done(None)
            self.on_appended()

    async def _retract(self, record: Record) -> OSError | None:
        self.cursor.invalidate()  # it may be past the record
        try:
            await asyncio.to_thread(self.segments.retract, record)
        except OSError as error:
            return error
        return None

    def request_generation_check(self) -> None:
        self._verified_reconnect_count = None

    async def _verify_generation(self) -> None:
        """Raises AppendOutcomeUnknown if NATS may have lost messages, which could include a successor's claim."""
        while self._verified_reconnect_count != (reconnect_count := self._client.stats["reconnects"]):
            try:
                generation = await retry_during_election(self._generations.get_generation, GENERATION_TIMEOUT_SECONDS)
            except NATS_ERRORS as error:
                raise AppendOutcomeUnknown(f"cannot read NATS's generation: {format_error(error)}") from None
            if generation != self.cursor.epoch.generation:
                raise AppendOutcomeUnknown("NATS has restarted, and may have lost messages")
            self._verified_reconnect_count = reconnect_count
