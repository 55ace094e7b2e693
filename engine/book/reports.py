"""Emits an order's events: a private report, and a public book change or trade."""

from typing import Literal

from msgspec import structs

from ...protocol.enums import CancelReason, ReportType
from ..model.event_log import EventLog
from ..model.events import BookChange, Fill, Report, Trade
from ..model.terms import OrderTerms
from .order import Order


def emit_added(order: Order) -> None:
    _advance_sequence(order).events.append(build_report(order, "Add"))


def emit_suspended(order: Order) -> None:
    _advance_sequence(order).events.append(build_report(order, "Suspended"))


def emit_modified(order: Order, *, removed: int = 0, lost_priority: bool = False) -> None:
    _advance_sequence(order).events.append(build_report(order, "Modified", change=removed, lost_priority=lost_priority))


def emit_executed(order: Order, quantity: int, fill: Fill) -> None:
    _advance_sequence(order).events.append(build_report(order, "Executed", change=quantity, fill=fill))


def emit_cancelled(order: Order, quantity: int, reason: CancelReason, error_code: int | None) -> None:
    log = _advance_sequence(order)
    log.events.append(build_report(order, "Cancelled", change=quantity, reason=reason, error_code=error_code))


def _advance_sequence(order: Order) -> EventLog:
    instrument = order.account.instrument
    instrument.advance_sequence()
    order.event_id = instrument.event_id
    order.event_ns = instrument.log.now
    return instrument.log


def build_report(
    order: Order,
    kind: ReportType,
    *,
    change: int = 0,
    reason: CancelReason | None = None,
    fill: Fill | None = None,
    lost_priority: bool = False,
    error_code: int | None = None,
) -> Report:
    """Returns the current state of `order`, with the event id and time of its latest report."""
    instrument = order.account.instrument
    terms = None if order.has_no_terms else _get_reported_terms(order)
    return Report(
        instrument.log.tracking,
        order.event_id,
        order.event_ns,
        instrument.id,
        order.account.participant.id,
        kind,
        order.id,
        order.mp_order_id,
        order.order_type,
        order.side,
        order.time_in_force,
        order.price if order.has_price else None,
        order.quantity,
        order.placed_ns,
        order.market_model,
        order.filled,
        order.filled_value,
        order.removed,
        order.leaves_quantity,
        order.status,
        change,
        reason,
        fill,
        terms,
        lost_priority,
        error_code,
        order.realization,
    )


def _get_reported_terms(order: Order) -> OrderTerms:
    terms = order.terms
    if order.trail is not None:
        return structs.replace(terms, stop_price=order.trail.get_stop_price(order))
    if terms.display_quantity is None or order.status == "Suspended" or order.status == "Parked":
        return terms
    visible_quantity = order.get_slice(order.leaves_quantity) if order.level is None else order.visible_quantity
    return order.account.instrument.rules.get_reported_terms(terms, visible_quantity)


def emit_book_change(order: Order, kind: Literal["Add", "Cancelled", "Modified"], quantity: int) -> None:
    """Emits a book change with the latest sequence numbers. Call it right after a report or `advance_sequence`."""
    instrument = order.account.instrument
    instrument.log.events.append(
        BookChange(
            instrument.log.tracking,
            instrument.event_id,
            instrument.log.now,
            instrument.id,
            order.account.participant.id,
            kind,
            order.id,
            order.mp_order_id,
            order.side,
            order.price,
            quantity,
            order.visible_quantity if kind == "Modified" else 0,
        )
    )


def emit_trade(
    maker: Order, taker: Order, match_id: int, price: int, quantity: int, *, is_visible: bool, affects_stats: bool
) -> None:
    """Emits a trade with the sequence numbers of the maker's report."""
    instrument = maker.account.instrument
    instrument.log.events.append(
        Trade(
            instrument.log.tracking,
            instrument.event_id,
            instrument.log.now,
            instrument.id,
            match_id,
            price,
            quantity,
            maker.id,
            maker.account.participant.id,
            maker.mp_order_id,
            taker.id,
            taker.account.participant.id,
            taker.mp_order_id,
            maker.sign > 0,
            is_visible,
            affects_stats,
        )
    )
