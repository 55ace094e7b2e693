"""Starts a subscription from a tracking number: first the stored events, then the live ones, with no gap between."""

import asyncio
import logging

from ...engine.model.events import Event
from ...protocol.errors import Code, Rejection, unavailable
from ...protocol.queries import wrong_tracking_number
from ..runtime.tasks import start_task
from ..storage.disk import StorageError
from ..storage.records import Record
from ..storage.segments import JournalReader, Segments
from .event_bus import ALL, EventBus, Subscription, is_by_instrument
from .sequencer import Sequencer
from .throttle import Throttle

log = logging.getLogger(__name__)

_MAX_PENDING_EVENTS = 20_000  # more than two full batches of plain orders cause


def start_subscription(subscription: Subscription, sequencer: Sequencer, after: int | None, throttle: Throttle) -> None:
    last, segments = sequencer.engine.tracking, sequencer.journal.segments
    if after is None or after == last:
        subscription.attach(sequencer.event_bus)
    elif after > last:
        raise wrong_tracking_number()
    elif after < segments.start.tracking and sequencer.status.history_complete.is_set():
        raise build_pruned_rejection(segments)
    else:
        catch_up = _CatchUp(subscription, sequencer, after, throttle).run()
        subscription.catch_up_task = start_task(catch_up, on_failure=lambda: subscription.fail(unavailable()))


def build_pruned_rejection(segments: Segments) -> Rejection:
    first = segments.start.tracking + 1
    return Rejection(Code.HISTORY_PRUNED, "trackingNumber is before the stored history", firstTrackingNumber=first)


async def fill_reader(reader: JournalReader, segments: Segments) -> None:
    """Feeds `reader` the bytes that it needs next, from memory or else through a thread."""
    file_range = reader.get_next_read()
    reader.feed(segments.read_from_memory(*file_range) or await asyncio.to_thread(segments.disk.read, *file_range))


class _CatchUp:
    def __init__(self, subscription: Subscription, sequencer: Sequencer, after: int, throttle: Throttle) -> None:
        self._subscription = subscription
        self._sequencer = sequencer
        self._segments = sequencer.journal.segments
        self._after = after
        self._throttle = throttle
        self._event_bus = EventBus()  # private, so that stored events are filtered exactly as live ones are
        subscription.attach(self._event_bus)

    async def run(self) -> None:
        segments = self._segments
        if self._after < segments.start.tracking:
            await self._sequencer.status.history_complete.wait()
        if self._after < segments.start.tracking:
            self._subscription.fail(build_pruned_rejection(segments))
            return
        reader = JournalReader(segments, "tracking", self._after)
        try:
            await self._send_stored(reader)
        except (StorageError, OSError) as error:
            if max(self._after, reader.position.tracking) < segments.start.tracking:
                self._subscription.fail(build_pruned_rejection(segments))
            else:
                log.error("cannot read stream history: %s", error)
                self._subscription.fail(unavailable())
            return
        # No await from here on, so that no event falls between these and the first live one.
        for event in self._sequencer.get_pending_events():
            self._send(event)
        self._subscription.attach(self._sequencer.event_bus)
        self._subscription.catch_up_task = None

    async def _send_stored(self, reader: JournalReader) -> None:
        segments, throttle = self._segments, self._throttle
        await throttle.pause_for_catch_up()
        while not reader.is_at_end() or self._is_large_batch_pending():
            if reader.is_at_end():
                if not await self._sequencer.wait_until_durable():
                    raise OSError("the journal has not taken the latest events")
                continue
            record = reader.parse_next()
            if record is None:
                await fill_reader(reader, segments)
            elif record.header.tracking > self._after and self._is_relevant(record):
                await self._send_record(record)
            else:
                throttle.min_read_bytes -= len(record.data)
            if throttle.should_yield():
                await throttle.pause_for_catch_up()

    def _is_large_batch_pending(self) -> bool:
        """Returns whether so many events are pending that they must be read from the journal, throttled."""
        sequencer = self._sequencer
        pending_count = sequencer.engine.tracking - sequencer.durable_position.tracking
        return sequencer.is_state_trusted and pending_count > _MAX_PENDING_EVENTS

    def _is_relevant(self, record: Record) -> bool:
        participants, instruments = record.decode_summary()
        record_keys = instruments if is_by_instrument(self._subscription.topic) else participants
        keys, is_excluded = self._subscription.keys, self._subscription.is_excluded
        if is_excluded is not None and all(map(is_excluded, record_keys)):
            return False
        return ALL in keys or ALL in record_keys or not record_keys.isdisjoint(keys)

    async def _send_record(self, record: Record) -> None:
        header, throttle = record.header, self._throttle
        bytes_per_event = len(record.data) // max(1, header.tracking - header.tracking_before) + 1
        tracking = header.tracking_before
        for event in record.iter_events():
            self._send(event)
            throttle.min_read_bytes -= bytes_per_event * (event.tracking - tracking)
            tracking = event.tracking
            if throttle.should_yield():
                await throttle.pause_for_catch_up()

    def _send(self, event: Event) -> None:
        if event.tracking > self._after:
            self._event_bus.publish(event)
