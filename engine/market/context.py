"""The state that the markets of one venue share."""

from __future__ import annotations

from sortedcontainers import SortedList

from ..book.lazy_planner import LazyPlanner
from ..book.order import ContingencyGroup, Order
from ..model.event_log import EventLog
from ..model.rules import Rules
from ..model.specs import VenueSpec
from ..model.timers import Timers
from ..money.ledger import Ledger


class VenueContext:
    """The part of a `Venue` that a market may access."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.spec = VenueSpec()
        self.mp_order_id_window = self.spec.mp_order_id_window
        self.log = EventLog()
        self.timers = Timers()
        self.ledger = Ledger(self.log)
        self.planner = LazyPlanner()
        self.secret = ""  # never sent in a message
        self.suspended = False
        self.last_order_id = 0
        self.last_match_id = 0
        self.cancelled_match_ids: set[int] = set()

        self.expiring: dict[int, Order] = {}
        self.expiring_by_day: dict[int, dict[int, Order]] = {}  # orders with an `expiry_day`, by instrument
        self.orders_by_connection: dict[int, dict[int, Order]] = {}  # orders to cancel on disconnect
        self.groups: dict[int, ContingencyGroup] = {}
        self.ended_groups: dict[int, SortedList[tuple[int, int]]] = {}  # by participant: `eviction_ns` and group id
        self.simulation_progress: dict[str, str] = {}  # by symbol

        self.active_instrument_id = 0  # the instrument to halt on an exception; not part of the state

    def is_halted_by_fault(self) -> bool:
        """Returns whether the timers are paused, which only a fault does."""
        return self.timers.is_paused
