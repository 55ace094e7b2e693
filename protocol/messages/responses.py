"""The responses to requests."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from msgspec import field

from ..enums import ExberryApi
from ..scalars import ChosenId
from .trading import Message, PastOrder, PastTrade


class VenueTime(Message):
    """The venue's clock, and its latest tracking number."""

    now: datetime
    server_time: datetime
    last_tracking_number: int
    venue_id: str
    simulated: bool = False
    exberry_api: ExberryApi | None = None
    tracking_number_before_day: int | None = None


class Identity(Message):
    """The participant and the permissions of a connection's key."""

    mp_id: int
    mp_name: str
    api_key: str
    permissions: list[str]


class VenueStatus(Message):
    """A server's role, and the state that it has reached."""

    now: datetime
    role: Literal["leader", "follower"]
    last_tracking_number: int
    state_hash: str


class Reloaded(Message):
    """The configuration file was applied, despite any `warnings`."""

    warnings: list[str] = field(default_factory=list)


class RateLimit(Message):
    """One rate group: a token bucket that holds a minute's weight, and refills at a constant rate."""

    group: str
    capacity: int
    remaining: int
    retry_after: Decimal


class Replaced(Message):
    """The ids of a replaced order and of its successor."""

    original_order_id: int
    new_order_id: int


class MassCancelled(Message):
    """The number of orders that a mass cancel cancelled, and the instruments on which it had to leave some."""

    number_of_orders: int
    skipped_instruments: list[str] = field(default_factory=list)


class CancelResult(Message):
    """The result for one order of a batch cancel, with the id that the request used."""

    order_id: int | None = None
    mp_order_id: ChosenId | None = None
    cancelled: bool = False
    error_code: int | None = None
    error_message: str | None = None
    client_order_id: str | None = None


class OrderPage(Message):
    """One page of History's orders."""

    orders: list[PastOrder]
    count: int


class TradePage(Message):
    """One page of History's fills."""

    trades: list[PastTrade]
    count: int
