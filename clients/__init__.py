"""The client library. Its public names are those here and in `testing`, and the types in `protocol.messages`."""

# ruff: noqa: F403, F405
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from ._api import *
else:
    # The library is imported on first use of one of its names, so that `orderwire --help` starts faster.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import _api

        return globals().setdefault(name, getattr(_api, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
