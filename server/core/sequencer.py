"""Orders commands, journals them in batches, and releases output once its batch is durable.

The engine runs ahead of the journal. At most one batch is in flight, while the next is open. All new output belongs to
the open batch, so nothing is sent that a crash could undo.
"""

import asyncio
import logging
import os
from collections.abc import Callable
from typing import Any, Final

from ...engine.api import SYSTEM_ACTOR, Engine, unwrap_response
from ...engine.model.actor import Actor
from ...engine.model.commands import Disconnect, Fault, SaveSessionState, Tick
from ...engine.model.events import Event
from ...engine.queries.views import count_resting_orders
from ...protocol.admin_requests import MassCancelOnBehalf
from ...protocol.errors import CachedRejection, Rejection, unavailable
from ...protocol.requests import CancelOrder, CancelOrders, MassCancel
from ...protocol.responses import Response
from ..storage.journal import Journal
from ..storage.packed_commands import COMMAND_NAMES
from ..storage.records import JournalPosition, Record
from .batch import Batch
from .disk_space import DiskSpace
from .event_bus import EventBus
from .metrics import Metrics
from .output import OutputBuffer, ResponseHandler, VenueListener
from .status import Status
from .tuning import Tuning

log: Final = logging.getLogger(__name__)

BatchBoundaryCallback = Callable[[Engine, JournalPosition], Any]

_MAX_BACKLOG: Final = 4096
_MAX_IDLE_ITERATIONS: Final = 2  # of the event loop: one to read a request, and one for a task to submit it
_TICK: Final = Tick()
# If one of these causes no event, it has changed only venue time.
_CANCEL_TYPES: Final = (CancelOrder, CancelOrders, MassCancel, MassCancelOnBehalf, Disconnect)


class BatchBoundaryResult:
    """A callback's result, computed when the venue's state was that of the record ending at `position`."""

    def __init__(self, result: Any, position: JournalPosition, is_durable: asyncio.Future[bool]) -> None:
        self.result = result
        self.position = position
        self.is_durable = is_durable


class TimeSource(VenueListener):
    """Provides the time of each command. The server's implementation is `Scheduler`."""

    def run_due_work(self) -> int:
        """Runs the timers and simulator steps that precede a new command, and returns that command's venue time."""
        return 0


class Sequencer:
    def __init__(self, engine: Engine, journal: Journal, status: Status, metrics: Metrics, tuning: Tuning) -> None:
        self.engine = engine
        self.journal = journal
        self.status = status
        self.disk_space = DiskSpace(journal.segments.disk, status, lambda: count_resting_orders(self.engine.venue))
        self.event_bus = EventBus()
        self.listeners: list[VenueListener] = []
        self.stopwatch = tuning.stopwatch
        self.time_source = TimeSource()
        self._metrics = metrics
        self._loop = asyncio.get_running_loop()
        self.is_leading = False
        self.is_state_trusted = True  # false once the engine has raised: its state must then not be exposed
        self._has_aborted = False
        self.on_append_failure: Callable[[Exception], None] | None = None
        self._may_be_deposed = status.is_clustered  # without noticing it

        self.durable_position = journal.segments.end
        self._sealed_position = self.durable_position
        self.journaled_bytes = 0
        self.last_batch_at = 0.0

        self._open_batch = Batch(self.durable_position.tracking)
        self._in_flight: Batch | None = None
        self._is_flush_scheduled = False
        self._linger_seconds = tuning.batch_linger_seconds
        self._flush_scheduled_at = 0.0
        self._previous_backlog = 0
        self._idle_iterations = 0
        self.backlog = 0  # requests handled since the last seal, whether or not they became commands
        self._paused_outputs: list[OutputBuffer] = []
        self._boundary_callbacks: list[tuple[BatchBoundaryCallback, asyncio.Future[BatchBoundaryResult]]] = []

    # Commands

    def require_leader(self) -> None:
        if not self.is_leading:
            raise self.status.reject_as_unavailable()

    def require_writable(self) -> None:
        if not self.is_leading or self.status.is_disk_low:
            raise self.status.reject_as_unavailable()

    def apply(self, command: object, actor: Actor) -> Response:
        """Applies `command` at the current time, and returns its response. The caller must call `publish`."""
        return unwrap_response(self.try_apply(command, actor))

    def try_apply(self, command: object, actor: Actor) -> Response | CachedRejection:
        """Works like `apply`, but returns a `CachedRejection` instead of raising it."""
        if not self.is_leading:
            raise self.status.reject_as_unavailable()
        now = self.time_source.run_due_work()
        try:
            return self._try_apply_at(command, actor, now)
        finally:
            if self._may_be_deposed:
                self.confirm_leadership(actor)

    def confirm_leadership(self, actor: Actor) -> None:
        """Journals a tick if a cluster's open batch is empty, so that a deposed leader cannot respond to `actor`."""
        if self._may_be_deposed and not self._open_batch.commands.count:
            self.disk_space.admit_write(actor.mp_id)
            self.force_journal_write()

    def respond(self, response: Response, handler: ResponseHandler) -> None:
        try:
            handler.on_response(response, self.engine.log.events)
        finally:
            self.publish()

    def advance_to(self, now: int) -> None:
        self.apply_at(_TICK, SYSTEM_ACTOR, now)
        self.publish()

    def force_journal_write(self) -> None:
        """Journals the open batch even if it has no command, so that its output waits for a successful append."""
        if self.is_leading and not self._open_batch.commands.count:
            self.advance_to(self.engine.now)

    def apply_at(self, command: object, actor: Actor, now: int) -> Response:
        return unwrap_response(self._try_apply_at(command, actor, now))

    def _try_apply_at(self, command: object, actor: Actor, now: int) -> Response | CachedRejection:
        engine, event_log = self.engine, self.engine.log
        event_count, previous_ns = len(event_log.events), event_log.now
        try:
            outcome = engine.try_apply(command, actor, now)
        except Rejection:
            if len(engine.events) == event_count:
                raise
            message = "a command was rejected after it had taken effect"
            raise self._journal_fault(command, event_count, previous_ns, message) from None
        except Exception as error:
            raise self._journal_fault(command, event_count, previous_ns, repr(error)) from None
        if isinstance(outcome, CachedRejection):
            return outcome
        if self.status.is_disk_low and isinstance(command, _CANCEL_TYPES):
            if len(event_log.events) == event_count:
                event_log.now = previous_ns  # not journaled, so that repeating it cannot exhaust the reserve
                return outcome
            self.disk_space.credit_events(actor.mp_id, len(event_log.events) - event_count)
        try:
            self._open_batch.commands.add(command, actor, now)
        except Exception:
            self._abort()
            raise unavailable() from None
        if not self._is_flush_scheduled:
            self._schedule_flush()
        return outcome

    def has_unsealed_commands(self) -> bool:
        return self._open_batch.commands.count > 0

    def store_session_state(self, command: SaveSessionState, actor: Actor) -> None:
        """Adds `command` without advancing time. A batch that will be journaled accepts it even after a step-down."""
        commands = self._open_batch.commands
        if not self.is_leading and not commands.count:
            raise self.status.reject_as_unavailable()
        if self.is_state_trusted:
            self.apply_at(command, actor, self.engine.now)
        else:
            commands.add(command, actor, commands.now)

    def _journal_fault(self, command: object, event_count: int, previous_ns: int, error: str) -> Rejection:
        """Journals a `Fault` after the preceding commands, and stops the server, whose state is no longer trusted."""
        log.exception("the engine failed on %s", COMMAND_NAMES[type(command)])
        del self.engine.events[event_count:]
        self._open_batch.commands.add(Fault(self.engine.active_instrument_id, error[:500]), SYSTEM_ACTOR, previous_ns)
        self.is_leading = self.is_state_trusted = False
        self._schedule_flush()
        self.status.fail()
        return unavailable()

    def publish(self) -> None:
        events = self.engine.log.events
        try:
            self._open_batch.add_events(events)
            for event in events:
                self.event_bus.publish(event)
        except Exception:
            self._abort()
        events.clear()

    def _abort(self) -> None:
        """Stops the server without journaling or sending anything more, after a batch was only partly built or sent."""
        try:
            self.status.fail()
            self._has_aborted, self.is_state_trusted = True, False
            self.abandon()
            log.exception("a batch could not be completed, so the server stops")
        except Exception:
            os._exit(1)  # not even an orderly shutdown is possible

    def get_pending_events(self) -> list[Event]:
        return ([] if self._in_flight is None else self._in_flight.get_events()) + self._open_batch.get_events()

    def notify_listeners(self) -> None:
        if self.is_state_trusted:
            touched_accounts = self.engine.take_touched_accounts()
            for listener in self.listeners:
                listener.on_batch_end(touched_accounts)

    # Backpressure and batches

    def is_full(self) -> bool:
        return self.backlog >= _MAX_BACKLOG or not self.is_state_trusted

    def resume_later(self, output: OutputBuffer) -> None:
        if self.is_full():
            self._paused_outputs.append(output)
            self._schedule_flush()
        else:
            self._loop.call_soon(output.resume)

    def hold(self, output: OutputBuffer) -> None:
        batch = self._open_batch
        if not batch.outputs:
            batch.first_held_at = self.stopwatch()
        batch.outputs.append(output)
        if not self._is_flush_scheduled:
            self._schedule_flush()

    def _schedule_flush(self) -> None:
        if not self._is_flush_scheduled:
            self._is_flush_scheduled = True
            self._flush_scheduled_at = self.stopwatch()
            self._previous_backlog = 0
            if self._in_flight is None:
                self._loop.call_soon(self._flush)

    def _flush(self) -> None:
        if self._in_flight is not None:
            return
        if self._is_still_growing():
            self._loop.call_soon(self._flush)
            return
        try:
            self._seal_batch()
        except Exception:
            self._abort()

    def _is_still_growing(self) -> bool:
        """Returns whether requests keep joining the batch, which then stays open: a sync costs the CPU of 30 orders."""
        self._idle_iterations = 0 if self.backlog > self._previous_backlog else self._idle_iterations + 1
        self._previous_backlog = self.backlog
        if self._open_batch.commands.count < 2 or self._idle_iterations >= _MAX_IDLE_ITERATIONS:
            return False
        return self.stopwatch() - self._flush_scheduled_at < self._linger_seconds

    def _seal_batch(self) -> None:
        self.publish()
        if self._has_aborted:
            self._drop_batches()
            return
        self.notify_listeners()
        for listener in self.listeners:
            listener.before_seal()
        batch = self._in_flight = self._open_batch
        self._open_batch = Batch(batch.last_tracking)
        self._is_flush_scheduled = False
        self.backlog = 0
        for output in batch.outputs:
            output.seal()
        if batch.commands.count:
            self._append(batch)
        if self._boundary_callbacks:
            self._run_boundary_callbacks(batch)
        if not batch.commands.count:
            self._release(batch)
        if self.is_state_trusted:
            for output in self._paused_outputs:
                self._loop.call_soon(output.resume)
            self._paused_outputs = []

    def _append(self, batch: Batch) -> None:
        record = batch.to_record(self._sealed_position)
        self._sealed_position = record.header.end
        self._count_record(record)
        self.journal.append(record, self._on_appended)

    def _count_record(self, record: Record) -> None:
        self.journaled_bytes += len(record.data)
        self.disk_space.count_record(record.header)
        self.last_batch_at = self.stopwatch()

    def _on_appended(self, error: Exception | None) -> None:
        if not self._has_aborted:
            try:
                self._end_batch(error)
            except Exception:
                self._abort()

    def _end_batch(self, error: Exception | None) -> None:
        batch = self._in_flight
        assert batch is not None
        if error is None:
            now = self.stopwatch()
            sync_seconds = now - self.last_batch_at
            self.durable_position = self._sealed_position
            self._release(batch)
            # After the release, so that no response waits for it.
            response_seconds = now - batch.first_held_at if batch.outputs else None
            self._metrics.count_batch(batch.commands.count, sync_seconds, response_seconds)
            return
        self.abandon()
        if self.on_append_failure is not None:
            self.on_append_failure(error)

    def _release(self, batch: Batch) -> None:
        self._in_flight = None
        batch.notify_waiters(is_durable=True)
        if self._is_flush_scheduled:
            self._loop.call_soon(self._flush)
        for output in batch.outputs:
            output.release()

    def abandon(self) -> None:
        """Drops the pending batches and closes their connections, which tells clients that the outcome is unknown."""
        self._drop_batches()
        self._schedule_flush()

    def _drop_batches(self) -> None:
        batches = [self._open_batch] if self._in_flight is None else [self._in_flight, self._open_batch]
        self.is_leading = self._is_flush_scheduled = False
        self.engine.events.clear()
        self._in_flight, self._open_batch = None, Batch(self.durable_position.tracking)
        self._set_position(self.durable_position)
        for batch in batches:
            batch.notify_waiters(is_durable=False)
            for output in batch.outputs:
                output.abandon()

    def call_at_batch_boundary(self, callback: BatchBoundaryCallback) -> asyncio.Future[BatchBoundaryResult]:
        """Calls `callback` when the venue's state is exactly that of a record's end."""
        future: asyncio.Future[BatchBoundaryResult] = self._loop.create_future()
        self._boundary_callbacks.append((callback, future))
        self._schedule_flush()
        return future

    def wait_until_durable(self) -> asyncio.Future[bool]:
        """Returns a future of whether everything so far became durable. It resolves after that output is released."""
        waiter: asyncio.Future[bool] = self._loop.create_future()
        self._open_batch.durability_waiters.append(waiter)
        self._schedule_flush()
        return waiter

    def _run_boundary_callbacks(self, batch: Batch) -> None:
        callbacks, self._boundary_callbacks = self._boundary_callbacks, []
        for callback, future in callbacks:
            if future.done():
                continue
            waiter: asyncio.Future[bool] = self._loop.create_future()
            batch.durability_waiters.append(waiter)
            try:
                if not self.is_state_trusted:
                    raise OSError("the engine's state is not trusted")
                position = self._sealed_position
                future.set_result(BatchBoundaryResult(callback(self.engine, position), position, waiter))
            except OSError as error:
                future.set_exception(error)

    # For `Replica`

    def replace_engine(self, engine: Engine) -> None:
        """Installs `engine`, which was rebuilt from the journal after a failed append."""
        self.engine = engine
        self.is_state_trusted = True
        self._set_position(self.journal.segments.end)
        for listener in self.listeners:
            listener.on_venue_replaced()

    def publish_followed(self, record: Record, events: list[Event]) -> None:
        """Publishes the `events` of `record`, which another server has made durable and the engine has replayed."""
        self._set_position(record.header.end)
        self._count_record(record)
        for event in events:
            self.event_bus.publish(event)
        self._schedule_flush()

    def _set_position(self, position: JournalPosition) -> None:
        self.durable_position = self._sealed_position = position
        self._open_batch.last_tracking = position.tracking
