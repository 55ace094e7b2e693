"""The records of a participant's finished orders."""

from typing import Final

from mypy_extensions import mypyc_attr

from ...protocol.enums import CancelReason, OrderStatus, TimeInForce

_STATUS_BY_REASON: Final[dict[CancelReason, OrderStatus]] = {
    "CancelRequest": "Cancelled",
    "ReplaceRequest": "Cancelled",
    "MassCancelRequest": "Cancelled",
    "AmendRequest": "Cancelled",
    "CancelAllAfter": "Cancelled",
    "CancelOnDisconnect": "Cancelled",
    "OcoFilled": "Cancelled",
    "TriggerCancelled": "Cancelled",
    "Expiration": "Expired",
    "InstrumentExpiration": "Expired",
}


@mypyc_attr(acyclic=True)
class FinishedOrder:
    """The record of a finished order, or, with `status` None, of an id that an amendment replaced."""

    __slots__ = ("client_order_id", "finished_ns", "instrument_id", "mp_order_id", "order_id", "status")

    def __init__(
        self,
        order_id: int,
        mp_order_id: int | None,
        instrument_id: int,
        status: OrderStatus | None,
        finished_ns: int,
        client_order_id: str | None = None,
    ) -> None:
        self.order_id = order_id
        self.mp_order_id = mp_order_id
        self.instrument_id = instrument_id
        self.status: OrderStatus | None = status
        self.finished_ns = finished_ns
        self.client_order_id = client_order_id


def get_final_status(reason: CancelReason, time_in_force: TimeInForce, filled: int, *, incoming: bool) -> OrderStatus:
    status = _STATUS_BY_REASON.get(reason)
    if status is not None:
        return status
    if incoming:
        return "PartiallyFilled" if filled else "Stopped"
    return "Rejected" if time_in_force == "GTC" else "Stopped"
