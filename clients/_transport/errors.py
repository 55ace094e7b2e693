"""The library's exceptions. The type says whether the request took effect."""

from collections.abc import Mapping
from typing import Any


class OrderwireError(Exception):
    """The base of all of the library's errors."""


class Refused(OrderwireError):
    """The venue rejected the request, and nothing changed. `details` has the other fields, by their wire names."""

    def __init__(self, code: int, message: str, details: Mapping[str, Any] | None = None) -> None:
        """Compare `code` with a member of `Code`; `message` is for display only."""
        super().__init__(code, message, details)
        self.code = code
        self.message = message
        self.details = dict(details or {})

    def __str__(self) -> str:
        """Returns the venue's message, its code, and the hint if there is one."""
        return f"{self.message} (code {self.code})" + (f": {self.hint}" if self.hint else "")

    @property
    def hint(self) -> str | None:
        """A description of the valid values, if `message` doesn't give one."""
        return self.details.get("hint")

    @property
    def retry_after(self) -> float | None:
        """The seconds until the rate limit admits the request."""
        seconds = self.details.get("retryAfter")
        return None if seconds is None else float(seconds)


class Unreachable(OrderwireError):
    """No server could be reached in time, or the client is closed. Nothing changed."""


class OutcomeUnknown(OrderwireError):
    """The request was sent and got no response, so it may have taken effect. `mp_order_id` identifies an order."""

    def __init__(self, message: str, mp_order_id: int | None = None) -> None:
        """`mp_order_id` is None unless the request placed an order."""
        super().__init__(message)
        self.mp_order_id = mp_order_id


class VenueWiped(OrderwireError):
    """The server has lost history that this client received, so ids and tracking numbers are no longer valid.

    The client is closed; create a new one.
    """
