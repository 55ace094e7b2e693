"""The typed client, and the names that `orderwire.clients` exports."""

from ...protocol.errors import Code
from ...protocol.requests import Party
from .._transport.errors import OrderwireError, OutcomeUnknown, Refused, Unreachable, VenueWiped
from .ccxt_config import ccxt_config
from .client import Client
from .orders import OrderOptions, PlacedOrder
from .statements import Statement
from .stream import Stream
from .views import LiveBook, LiveOrders, Snapshot

__all__ = [
    "Client",
    "Code",
    "LiveBook",
    "LiveOrders",
    "OrderOptions",
    "OrderwireError",
    "OutcomeUnknown",
    "Party",
    "PlacedOrder",
    "Refused",
    "Snapshot",
    "Statement",
    "Stream",
    "Unreachable",
    "VenueWiped",
    "ccxt_config",
]
