"""The venue's timers. They are part of the state, and fire only from the `now` that is passed to the engine."""

from typing import Final

from sortedcontainers import SortedList

# Kinds of timer, in the order that they run at one instant. Snapshots store these numbers.
ORDER_EXPIRY: Final = 10
CANCEL_ALL_AFTER: Final = 20
LAST_DAY: Final = 25
INSTRUMENT_EXPIRY: Final = 30
HALT_END: Final = 40
AUCTION_STEP: Final = 50
CLOSE: Final = 60
OPEN: Final = 70
LISTING: Final = 80
FUNDING: Final = 90
GROUP_EVICTION: Final = 100

NEVER: Final = 2**63 - 1


class Timers:
    """At most one timer for each kind and subject: the id of an order, a participant, an instrument or a group."""

    def __init__(self) -> None:
        self.next_due_ns = NEVER
        self.is_paused = False
        self._due: dict[tuple[int, int], int] = {}
        self._queue: SortedList[tuple[int, int, int]] = SortedList()

    def set(self, kind: int, subject: int, due_ns: int) -> None:
        self.clear(kind, subject)
        self._due[kind, subject] = due_ns
        self._queue.add((due_ns, kind, subject))
        if not self.is_paused:
            self.next_due_ns = min(self.next_due_ns, due_ns)

    def clear(self, kind: int, subject: int) -> None:
        due_ns = self._due.pop((kind, subject), None)
        if due_ns is not None:
            self._queue.remove((due_ns, kind, subject))
            self._update_next_due()

    def _update_next_due(self) -> None:
        if self._due and not self.is_paused:
            self.next_due_ns, _kind, _subject = self._queue[0]
        else:
            self.next_due_ns = NEVER

    def pause(self) -> None:
        """Stops all timers from becoming due until `resume`."""
        self.is_paused = True
        self.next_due_ns = NEVER

    def resume(self, now: int) -> None:
        """Makes the missed timers due at `now`. They then fire by kind, so a day closes before the next one opens."""
        for due_ns, kind, subject in self.list_pending():
            if due_ns < now:
                self.set(kind, subject, now)
        self.is_paused = False
        self._update_next_due()

    def get_due_ns(self, kind: int, subject: int) -> int | None:
        return self._due.get((kind, subject))

    def is_next(self, kind: int, now: int) -> bool:
        if self.next_due_ns > now:
            return False
        _due_ns, next_kind, _subject = self._queue[0]
        return next_kind == kind

    def pop(self) -> tuple[int, int, int]:
        due_ns, kind, subject = self._queue[0]
        self.clear(kind, subject)
        return due_ns, kind, subject

    def list_pending(self) -> list[tuple[int, int, int]]:
        return list(self._queue)
