"""The commands that become one journal record, with their events and the output buffers that wait for it."""

import asyncio

from ...engine.model.commands import RULES_VERSION
from ...engine.model.events import BookChange, EndOfDay, Event, LedgerEntry, Report, StatusChange, Trade, TradeCancel
from ..storage.packed_commands import CommandPacker
from ..storage.packed_events import EventPacker, unpack_events
from ..storage.records import JournalPosition, Record, build_record
from .event_bus import ALL
from .output import OutputBuffer


class Batch:
    def __init__(self, last_tracking: int) -> None:
        self.commands = CommandPacker()
        self.last_tracking = last_tracking
        self.outputs: list[OutputBuffer] = []
        self.first_held_at = 0.0
        self.durability_waiters: list[asyncio.Future[bool]] = []  # each receives whether the batch became durable
        self._events = EventPacker()
        self._record: Record | None = None  # once built, the only copy of the events
        # The participants and instruments with events here, so that a history reader can skip the record.
        self._participants: set[int] = set()
        self._instruments: set[int] = set()
        self._last_mp_id = self._last_instrument_id = -1  # ids usually repeat, and comparing is cheaper than `set.add`

    def add_events(self, events: list[Event]) -> None:
        self._events.add(events)
        for event in events:
            self.last_tracking = event.tracking
            if isinstance(event, Report):
                self._add_participant(event.mp_id)
            elif isinstance(event, BookChange):
                self._add_instrument(event.instrument_id)
            elif isinstance(event, LedgerEntry):
                self._add_participant(event.mp_id)
            elif isinstance(event, (Trade, StatusChange)):
                self._add_instrument(event.instrument_id)
            elif isinstance(event, TradeCancel):
                self._add_participant(event.owner.mp_id)
                self._add_instrument(event.instrument_id)
            elif isinstance(event, EndOfDay):
                self._participants.add(ALL)

    def _add_participant(self, mp_id: int) -> None:
        if mp_id != self._last_mp_id:
            self._last_mp_id = mp_id
            self._participants.add(mp_id)

    def _add_instrument(self, instrument_id: int) -> None:
        if instrument_id != self._last_instrument_id:
            self._last_instrument_id = instrument_id
            self._instruments.add(instrument_id)

    def get_events(self) -> list[Event]:
        return list(unpack_events(self._events.to_bytes())) if self._record is None else self._record.decode_events()

    def to_record(self, after: JournalPosition) -> Record:
        """Builds the record that follows position `after`. Call it once, when the batch is complete."""
        events = self._events.to_bytes()
        self._events = EventPacker()  # otherwise a huge batch would be in memory three times
        record = self._record = build_record(
            after, RULES_VERSION, self.commands, events, self.last_tracking, self._participants, self._instruments
        )
        return record

    def notify_waiters(self, *, is_durable: bool) -> None:
        for waiter in self.durability_waiters:
            if not waiter.done():
                waiter.set_result(is_durable)
