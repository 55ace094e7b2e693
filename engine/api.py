"""The engine's public interface: applies commands at a given venue time, and returns responses and events."""

from __future__ import annotations

from typing import Final

from ..protocol.errors import CachedRejection
from ..protocol.responses import Response
from .commands import dispatch
from .model.actor import Actor
from .model.commands import Tick
from .model.events import Event
from .model.specs import VenueSpec
from .snapshot.capture import capture
from .snapshot.restore import restore
from .snapshot.state import VenueState
from .venue import Venue

__all__ = ["COMMAND_TYPES", "SYSTEM_ACTOR", "Engine", "Venue", "unwrap_response"]

SYSTEM_ACTOR: Final = Actor()
"""The actor of the commands that the server issues itself."""

COMMAND_TYPES: Final[dict[str, type]] = {name: kind for name, (kind, _rule) in dispatch.COMMANDS.items()}
"""Command types by the name that the journal stores."""

_TICK: Final = Tick()


def unwrap_response(outcome: Response | CachedRejection) -> Response:
    if isinstance(outcome, CachedRejection):
        raise outcome.to_exception()
    return outcome


class Engine:
    def __init__(self, venue: Venue | None = None) -> None:
        self.venue = Venue() if venue is None else venue  # read by `queries`
        self.log = self.venue.log

    @staticmethod
    def restore(state: VenueState) -> Engine:
        return Engine(restore(state))

    def capture_state(self) -> VenueState:
        return capture(self.venue)

    def apply(self, command: object, actor: Actor, now: int) -> Response:
        """Applies `command` at venue time `now`. The timers that are due by `now` must have fired.

        A `Rejection` leaves the venue unchanged. After any other exception its state is undefined.
        """
        return unwrap_response(dispatch.apply(self.venue, command, actor, now))

    def try_apply(self, command: object, actor: Actor, now: int) -> Response | CachedRejection:
        """Works like `apply`, but returns a `CachedRejection`, which costs a tenth of raising it."""
        return dispatch.apply(self.venue, command, actor, now)

    def advance(self, now: int) -> None:
        """Advances venue time to `now`, firing the timers that are due."""
        self.apply(_TICK, SYSTEM_ACTOR, now)

    @property
    def events(self) -> list[Event]:
        """The events not yet taken. A caller that reads them in place clears the list."""
        return self.venue.log.events

    def take_events(self) -> list[Event]:
        return self.venue.log.take_events()

    def take_touched_accounts(self) -> set[int]:
        """Returns the ids of the participants whose balances or positions may have changed since the last call."""
        ledger = self.venue.ledger
        touched, ledger.touched = ledger.touched, set()
        return touched

    @property
    def next_due_ns(self) -> int:
        """The time of the next timer, or `NEVER`."""
        return self.venue.timers.next_due_ns

    @property
    def now(self) -> int:
        return self.venue.log.now

    @property
    def tracking(self) -> int:
        """The latest event's tracking number."""
        return self.venue.log.tracking

    @property
    def id(self) -> str:
        return self.venue.id

    @property
    def spec(self) -> VenueSpec:
        return self.venue.spec

    def is_any_auction_running(self) -> bool:
        return any(market.phase.auction is not None for market in self.venue.markets.values())

    @property
    def needs_past_totals(self) -> bool:
        """True if the next `Start` must carry `PastTotals`."""
        return bool(self.venue.participants) and self.venue.rules.version == 1

    @property
    def active_instrument_id(self) -> int:
        """The instrument to halt if the last command raised an exception, or 0 if it was processing none."""
        return self.venue.active_instrument_id

    @property
    def is_halted_by_fault(self) -> bool:
        """True if a fault outside any instrument has suspended the venue, which then accepts no configuration."""
        return self.venue.is_halted_by_fault()
