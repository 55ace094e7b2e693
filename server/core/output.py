"""The sequencer's interfaces to protocol adapters. They are base classes, which compiled code calls directly."""

from enum import Enum

from mypy_extensions import mypyc_attr

from ...engine.model.events import Event
from ...engine.model.timers import NEVER
from ...protocol.errors import CachedRejection
from ...protocol.responses import Response


class OutcomeUnknown(Exception):
    """The journal did not confirm the request, so it may or may not have taken effect. Close without a response."""


class DisconnectReason(Enum):
    """The reason why the server closes a connection."""

    STOPPING = "The server is stopping"
    KEY_REVOKED = "The key was revoked"
    LOGIN_NEEDED = "Market data now needs a login"
    NO_LONGER_LEADING = "This server no longer leads"
    CANNOT_FOLLOW = "This server cannot follow the log"


@mypyc_attr(allow_interpreted_subclasses=True)
class OutputBuffer:
    """The output of one connection or HTTP request, which is sent only when everything before it is durable.

    A subclass buffers bytes in any format, and calls `gateway.hold(self)` on its first write after each `seal`.
    """

    def seal(self) -> None:
        """Assigns the buffered output to the batch that is being journaled."""

    def release(self) -> None:
        """Sends the sealed output, whose batch has become durable."""

    def abandon(self) -> None:
        """Drops all buffered output, sealed or not, and closes the connection: its commands' outcome is unknown."""

    def resume(self) -> None:
        """Continues handling requests after `gateway.resume_later`."""

    def disconnect(self, reason: DisconnectReason) -> None:
        """Stops handling requests, and closes the connection once the pending output has been sent."""

    def has_capacity(self) -> bool:
        """Returns whether a long response may continue without waiting for the client to read."""
        return True

    async def wait_for_capacity(self) -> None:
        """Waits until `has_capacity` is true."""


@mypyc_attr(allow_interpreted_subclasses=True)
class ResponseHandler:
    def on_response(self, response: Response, events: list[Event]) -> None:
        """Handles `response` before any subscriber receives `events`. The list is valid only during this call."""

    def on_rejection(self, rejection: CachedRejection) -> None:
        """Raises `rejection`. An override can respond directly, which avoids the cost of an exception."""
        raise rejection.to_exception()

    def can_be_resent(self) -> bool:
        """Returns whether the adapter stores the response, and so needs it even if fault injection drops it."""
        return False


@mypyc_attr(allow_interpreted_subclasses=True)
class VenueListener:
    """Receives batch notifications, for streams that send states instead of events."""

    def on_batch_end(self, touched_accounts: set[int]) -> None:
        """Handles possible balance or position changes of `touched_accounts`. Output written here joins the batch."""

    def before_seal(self) -> None:
        """Saves session state, after the batch's last output. Also called after an engine fault."""

    def get_next_poll_ns(self, next_change_ns: int) -> int:
        """Returns the venue time of the next required `on_batch_end`, if nothing changes before `next_change_ns`."""
        return NEVER

    def on_venue_replaced(self) -> None:
        """Discards all references to the old venue, after it was rebuilt from the journal."""
