"""The instrument data that orders and events need."""

from .event_log import EventLog
from .limits import InstrumentLimits
from .rules import Rules
from .specs import InstrumentSpec


class InstrumentContext:
    """The part of a `Market` that lower layers may access."""

    def __init__(self, instrument_id: int, spec: InstrumentSpec, log: EventLog, rules: Rules) -> None:
        self.id = instrument_id
        self.symbol = spec.symbol
        self.has_positions = spec.kind in ("future", "perpetual")
        self.spec = spec
        self.limits = InstrumentLimits(spec)
        self.log = log
        self.event_id = 0
        self.rules = rules

    def advance_sequence(self) -> None:
        """Allocates the next tracking number and event id."""
        self.log.tracking += 1
        self.event_id += 1
