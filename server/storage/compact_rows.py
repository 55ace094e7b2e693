"""A plain limit order that rests in full, or is cancelled unfilled, has one compact row for its two events."""

from ...engine.model.events import BookChange, Event, Report
from ...engine.model.terms import OrderTerms
from ...protocol.enums import CancelReason, Side, TimeInForce


def fits_compact_row(report: Report, change: BookChange) -> bool:
    """Returns whether `expand_compact_row` would restore every field of `report` and `change`."""
    if change.tracking != report.tracking or change.order_id != report.order_id or change.kind != report.kind:
        return False
    if change.quantity != report.quantity or report.price is None or change.price != report.price:
        return False
    if report.filled or report.removed or report.error_code is not None:
        return False
    if report.order_type != "Limit" or report.market_model != "T" or report.lost_priority:
        return False
    if report.kind == "Add":
        return report.placed_ns == report.time_ns
    return report.status == "Cancelled"


def expand_compact_row(
    stamp: Event,
    *,
    instrument_id: int,
    mp_id: int,
    order_id: int,
    mp_order_id: int | None,
    side: Side,
    time_in_force: TimeInForce,
    price: int,
    quantity: int,
    placed_ns: int,
    reason: CancelReason | None,
    terms: OrderTerms | None = None,
) -> list[Event]:
    """Returns the row's two events. The order rests if `reason` is None, and is cancelled otherwise."""
    rests = reason is None
    report = Report(
        stamp.tracking,
        stamp.event_id,
        stamp.time_ns,
        instrument_id=instrument_id,
        mp_id=mp_id,
        kind="Add" if rests else "Cancelled",
        order_id=order_id,
        mp_order_id=mp_order_id,
        order_type="Limit",
        side=side,
        time_in_force=time_in_force,
        price=price,
        quantity=quantity,
        placed_ns=placed_ns,
        market_model="T",
        filled=0,
        filled_value=0,
        removed=0,
        leaves_quantity=quantity if rests else 0,
        status="Active" if rests else "Cancelled",
        change=0 if rests else quantity,
        reason=reason,
        terms=terms,
    )
    change = BookChange(
        stamp.tracking,
        stamp.event_id,
        stamp.time_ns,
        instrument_id=instrument_id,
        mp_id=mp_id,
        kind="Add" if rests else "Cancelled",
        order_id=order_id,
        mp_order_id=mp_order_id,
        side=side,
        price=price,
        quantity=quantity,
    )
    return [report, change]
