"""The venue's responses to requests. In the native protocol, each is encoded unchanged as the response's `d`."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from .scalars import ChosenId


class Response(Struct, rename="camel", omit_defaults=True, frozen=True, gc=False):
    """The `d` of a response. A field at its default is omitted."""


class Done(Response, frozen=True):
    """A successful response without fields."""


DONE = Done()


class OrderPlaced(Response, frozen=True):
    """The order was accepted. The execution reports give its outcome."""

    order_id: int
    order_status: Literal["Pending"]


class OrderChanged(Response, frozen=True):
    """The order was cancelled, modified or amended."""

    order_id: int


class OrderReplaced(Response, frozen=True):
    """The order was replaced. On a venue with `exberry_api` it keeps its id, so all three ids are equal."""

    original_order_id: int
    new_order_id: int
    order_id: int | None = None  # set only if the order keeps its id


class CancelOutcome(Response, frozen=True):
    """The result for one order of a `cancelOrders`, with the id that the request used."""

    order_id: int | None = None
    mp_order_id: ChosenId | None = None
    client_order_id: str | None = None
    cancelled: bool = False
    error_code: int | None = None
    error_message: str | None = None


class CancelOutcomes(Response, frozen=True):
    """The result for each order of a `cancelOrders`."""

    results: list[CancelOutcome]


class OrdersCancelled(Response, frozen=True):
    """The result of a mass cancel."""

    number_of_orders: int
    skipped_instruments: tuple[str, ...] = ()
    # The venue has none of these entities, and reports 0 if the request targets them.
    number_of_rfqs: int | None = None
    number_of_quotes: int | None = None
    number_of_alleged_trades: int | None = None


class SwitchArmed(Response, frozen=True):
    """The dead man's switch is set."""

    cancel_time: int  # Unix milliseconds


class ClockAdvanced(Response, frozen=True):
    """Venue time has advanced."""

    now: str


class Reloaded(Response, frozen=True):
    """The configuration file was applied."""

    warnings: tuple[str, ...] = ()


class SnapshotEnd(Response, frozen=True):
    """A snapshot's last message. Subscribe with this `trackingNumber`, and the stream continues it exactly."""

    last_tracking_number: int


class NetTrading(Response, frozen=True):
    """A participant's purchases minus its sales of one instrument. `netCash` is before fees."""

    instrument: str
    net_quantity: Decimal
    net_cash: Decimal


class ParticipantStatus(Response, frozen=True, kw_only=True):
    """The operator's view of a participant."""

    mp_id: int
    mp_name: str
    blocked: bool
    simulated: bool = False
    connections: int
    open_orders: int
    instruments: list[NetTrading]


class ParticipantList(Response, frozen=True):
    """Every participant. It has `lastTrackingNumber` if the request was `numbered`."""

    participants: list[ParticipantStatus]
    last_tracking_number: int | None = None
