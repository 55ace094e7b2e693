"""Computes from the journal the account totals that rules 1 did not store. It runs once, at the upgrade."""

from ...engine.model.commands import PastAccount, PastTotals
from ...engine.model.events import Event, LedgerEntry, Report
from .records import JournalPosition
from .segments import Segments

_RELEVANT_MARKERS = (b"Executed", b"Deposit")


class PastTotalsReader:
    def __init__(self, segments: Segments) -> None:
        self._segments = segments
        self._reset()

    def _reset(self) -> None:
        self._start = self._segments.start
        self._position: JournalPosition = self._start
        self._accounts: dict[tuple[int, int], PastAccount] = {}
        self._opening_balances: dict[int, dict[str, int]] = {}

    def read(self, mp_ids: list[int]) -> PastTotals:
        """Returns the totals. A later call reads only the records appended since."""
        if self._segments.start.sequence < self._start.sequence or self._segments.start > self._position:
            self._reset()
        for record in self._segments.read_after(self._position.sequence):
            rows = record.get_event_bytes()
            if any(marker in rows for marker in _RELEVANT_MARKERS):
                for event in record.decode_events():
                    self._add_event(event)
            self._position = record.header.end
        if not self._start.sequence:  # the journal is complete, so no deposit means no opening balance
            for mp_id in mp_ids:
                self._opening_balances.setdefault(mp_id, {})
        return PastTotals(list(self._accounts.values()), self._opening_balances)

    def _add_event(self, event: Event) -> None:
        if isinstance(event, Report) and event.fill is not None:
            key = event.mp_id, event.instrument_id
            account = self._accounts.setdefault(key, PastAccount(*key))
            account.trades += 1
            account.traded_value += abs(event.fill.price * event.change)
            account.fees += event.fill.fee or 0
        elif isinstance(event, LedgerEntry) and event.cause == "Deposit" and event.reference is None:
            self._opening_balances.setdefault(event.mp_id, {})[event.asset] = event.amount
