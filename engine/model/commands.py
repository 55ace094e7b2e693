"""Commands that the server issues by itself. The others are the protocol's requests."""

from msgspec import Struct

from ...protocol.requests import AmendOrder, PlaceOrder
from ...protocol.scalars import ClientOrderId, Id
from .specs import VenueSpec

RULES_VERSION = 3
"""Incremented by a release that changes the effect of an already journaled command. See docs/storage.md."""


class Tick(Struct):
    """Advances venue time, firing the timers that are due."""


class PastAccount(Struct, array_like=True):
    mp_id: int
    instrument_id: int
    trades: int = 0
    traded_value: int = 0
    fees: int = 0


class PastTotals(Struct):
    """The inputs to PnL that a venue under rules 1 did not store, as far as its journal still holds them."""

    accounts: list[PastAccount] = []
    opening_balances: dict[int, dict[str, int]] = {}  # by participant and asset


class Start(Struct):
    """A server has become the leader, so every connection of its predecessor is closed."""

    rules: int
    venue_id: str  # used by a venue that has no id yet, or is restored
    is_restored: bool = False  # from a backup, so its next tracking numbers may have been issued before
    past: PastTotals | None = None  # set on the start that upgrades from rules 1
    secret: str = ""  # used by a venue that has none yet; seeds its pseudo-random values


class Configure(Struct):
    spec: VenueSpec


class Disconnect(Struct):
    """The actor's connection, which had set `cancelOnDisconnect`, has closed."""


class SaveSessionState(Struct, omit_defaults=True, gc=False):
    """Adapter state that must survive a crash, such as sequence numbers. It is opaque to the engine."""

    name: str
    text: str | None  # the venue stores the latest for each name and API key; None deletes the name
    attachment: bytes = b""  # stored only in the journal
    is_appended: bool = False  # `text` extends the stored text instead of replacing it


class AmendWithAlias(AmendOrder, kw_only=True):
    """Amends an order and replaces its alias, a second id that finds it while it is open. FIX gives each change one."""

    alias: Id | ClientOrderId


class PlaceOrderByQuote(PlaceOrder, kw_only=True):
    """Places an order whose `quantity` is in the quote asset. The engine converts it when it applies the command."""


class SaveProgress(Struct):
    """The progress of an instrument's simulation. The text is opaque to the engine."""

    instrument: str
    progress: str


class Fault(Struct):
    """The engine raised an exception while processing this instrument, or with id 0 outside any.

    It is recorded without being applied, so it has no events.
    """

    instrument_id: int
    error: str
