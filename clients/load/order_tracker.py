"""Tracks one bot's orders, and checks every response and report against them."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Final

from ...protocol.enums import OrderStatus, Side
from ...protocol.messages import ExecutionReport, OpenOrder
from .._api.orders import generate_mp_order_ids
from .audit_log import AuditLog, BotFill, hash_amend
from .metrics import Latencies

_ENDS_ON_ENTRY: Final = ("STPIncomingOrder", "STPBothOrders", "PriceBand")


@dataclass(slots=True, eq=False)
class TrackedAmend:
    price: Decimal
    quantity: Decimal
    """The order's new total quantity."""
    accepted: bool = False
    reported: bool = False


@dataclass(slots=True)
class TrackedOrder:
    mp_order_id: int
    symbol: str
    side: Side
    price: Decimal
    quantity: Decimal
    awaits_report_since: float | None
    report_latencies: Latencies
    """The histogram that records the latency of that report."""
    order_id: int | None = None
    accepted: bool = False
    reported: bool = False
    cancel_accepted: bool = False
    filled: Decimal = Decimal(0)
    final_status: OrderStatus | None = None
    amends: tuple[TrackedAmend, ...] = ()
    """Sent, and neither rejected nor reported yet, oldest first."""
    last_amend_hash: int = 0
    """The hash of the latest reported amend."""

    def is_within_limit(self, fill_price: Decimal) -> bool:
        return fill_price <= self.price if self.side == "Buy" else fill_price >= self.price


class OrderTracker:
    def __init__(self, audit_log: AuditLog) -> None:
        self._audit_log = audit_log
        self._add_problem = audit_log.add_problem
        self.unused_id = next(generate_mp_order_ids())
        self._last_id = self.unused_id
        self._last_tracking_number = 0
        self._orders: dict[int, TrackedOrder] = {}  # until both acknowledged and ended

    def add_order(
        self, symbol: str, side: Side, price: Decimal, quantity: Decimal, due: float, report_latencies: Latencies
    ) -> TrackedOrder:
        self._last_id += 1
        order = self._orders[self._last_id] = TrackedOrder(
            self._last_id, symbol, side, price, quantity, due, report_latencies
        )
        return order

    def on_order_accepted(self, order: TrackedOrder, order_id: int) -> None:
        order.accepted = True
        self._audit_log.accepted[order.symbol] += 1
        self._set_order_id(order, order_id)
        if order.final_status is not None:
            del self._orders[order.mp_order_id]

    def on_order_rejected(self, order: TrackedOrder) -> None:
        del self._orders[order.mp_order_id]
        if order.reported:
            self._add_problem(f"Order {order.order_id} was refused, and yet reported")

    def on_cancel_accepted(self, order: TrackedOrder) -> None:
        order.cancel_accepted = True
        self._check_cancel(order)

    def add_amend(self, order: TrackedOrder, price: Decimal, quantity: Decimal) -> TrackedAmend:
        """Adds an amend to `order`. One without a response stays pending, and may or may not be reported."""
        amend = TrackedAmend(price, quantity)
        order.amends += (amend,)
        return amend

    def on_amend_accepted(self, order: TrackedOrder, amend: TrackedAmend, order_id: int) -> None:
        amend.accepted = True
        self._audit_log.amends += 1
        self._set_order_id(order, order_id)
        if order.final_status is not None:
            self._check_amends_reported(order)

    def on_amend_rejected(self, order: TrackedOrder, amend: TrackedAmend) -> None:
        order.amends = tuple(other for other in order.amends if other is not amend)
        if amend.reported:
            self._add_problem(f"An amend of order {order.order_id} was refused, and yet reported")

    def on_report(self, report: ExecutionReport) -> TrackedOrder | None:
        """Checks `report`. Returns its order, or None if it is not tracked, such as another bot's with the same key."""
        if report.tracking_number <= self._last_tracking_number:
            self._add_problem(f"Report {report.tracking_number} came after report {self._last_tracking_number}")
        self._last_tracking_number = report.tracking_number
        order = self._orders.get(report.mp_order_id or 0)
        if order is None or order.final_status is not None:
            if self._is_tracked(report.mp_order_id):
                self._add_problem(f"Order {report.order_id} was reported after its mpOrderId had ended or was refused")
            return None
        order.reported = True
        self._set_order_id(order, report.order_id)
        if report.instrument != order.symbol:
            self._add_problem(
                f"Order {report.order_id} was placed on {order.symbol}, and reported on {report.instrument}"
            )
        if report.message_type == "Add":
            self._audit_log.rested_ids.append(report.order_id)
        elif report.message_type == "Executed":
            self._on_fill(order, report)
        elif report.message_type == "Modified":
            self._on_amend(order, report)
        if order.filled + report.remaining_open_quantity + (report.cancelled_quantity or 0) != order.quantity:
            self._add_problem(
                f"Order {report.order_id}: its fills, open and cancelled quantity are not {order.quantity}"
            )
        if not report.is_open:
            order.final_status = report.order_status
            self._check_cancel(order)
            if order.amends or order.last_amend_hash:
                self._end_amends(order, report)
            if order.accepted:
                del self._orders[order.mp_order_id]
        return order

    def get_open_order_ids(self) -> list[int]:
        return [order.order_id for order in self._orders.values() if order.order_id and order.final_status is None]

    def check_all_reported(self) -> None:
        """Checks for missing reports, after all reports have been processed."""
        for order in self._orders.values():
            if order.accepted and not order.reported:
                self._add_problem(f"Order {order.order_id} was accepted, and never reported")
            elif order.cancel_accepted and order.final_status is None:
                self._add_problem(f"The cancel of order {order.order_id} was accepted, and never reported")
            self._check_amends_reported(order)

    def check_snapshot(self, snapshot: Iterable[OpenOrder]) -> None:
        listed = {order.order_id for order in snapshot if self._is_tracked(order.mp_order_id)}
        self._audit_log.left_open += len(listed)
        expected = set(self.get_open_order_ids())
        for order_id in sorted(expected - listed):
            self._add_problem(f"Order {order_id} never ended, and the venue no longer has it")
        for order_id in sorted(listed - expected):
            self._add_problem(f"Order {order_id} is open at the venue, though its reports say otherwise")

    def _is_tracked(self, mp_order_id: int | None) -> bool:
        return mp_order_id is not None and self.unused_id < mp_order_id <= self._last_id

    def _set_order_id(self, order: TrackedOrder, order_id: int) -> None:
        if order.order_id is None:
            order.order_id = order_id
            self._audit_log.order_ids.append(order_id)
        elif order.order_id != order_id:
            self._add_problem(f"mpOrderId {order.mp_order_id} became two orders, {order.order_id} and {order_id}")

    def _on_fill(self, order: TrackedOrder, report: ExecutionReport) -> None:
        price, quantity = report.last_filled_price, report.last_filled_quantity or Decimal(0)
        order.filled += quantity
        self._audit_log.fills.append(
            BotFill(report.match_id, report.order_id, order.symbol, order.side, price, quantity)
        )
        if price is None or not order.is_within_limit(price):
            self._add_problem(f"Order {report.order_id} was filled at {price}, beyond its limit of {order.price}")
        if order.last_amend_hash and report.maker_taker == "Taker" and report.trading_mode == "CT":
            # The amend caused a trade, so only the remainder returns to the book.
            self._audit_log.amend_hashes[report.order_id] -= order.last_amend_hash
            order.last_amend_hash = 0
            if report.remaining_open_quantity:
                self._record_amend_hash(order, report, lost_priority=True)

    def _on_amend(self, order: TrackedOrder, report: ExecutionReport) -> None:
        terms = f"{report.quantity} at {report.price}"
        matches = (
            candidate
            for candidate in order.amends
            if (candidate.price, candidate.quantity) == (report.price, report.quantity)
        )
        if (amend := next(matches, None)) is None:
            self._add_problem(f"Order {report.order_id} was reported as changed to {terms}, which no amend asked for")
        else:
            amend.reported = True
            index = order.amends.index(amend)
            skipped, order.amends = order.amends[:index], order.amends[index + 1 :]
            self._report_unreported(order, skipped)
        lost_priority = bool(report.lost_priority)
        if lost_priority != (report.price != order.price or report.quantity > order.quantity):
            verb = "lost" if lost_priority else "kept"
            self._add_problem(f"Order {report.order_id} wrongly {verb} its priority when it was amended to {terms}")
        order.price, order.quantity = order.price if report.price is None else report.price, report.quantity
        self._record_amend_hash(order, report, lost_priority=lost_priority)

    def _record_amend_hash(self, order: TrackedOrder, report: ExecutionReport, *, lost_priority: bool) -> None:
        hashes = self._audit_log.amend_hashes
        order.last_amend_hash = hash_amend(report.price, report.remaining_open_quantity, lost_priority=lost_priority)
        hashes[report.order_id] = hashes.get(report.order_id, 0) + order.last_amend_hash

    def _end_amends(self, order: TrackedOrder, report: ExecutionReport) -> None:
        if report.cancel_reason in _ENDS_ON_ENTRY:
            self._audit_log.uncertain_hashes[report.order_id] = order.last_amend_hash
        elif report.cancel_reason == "AmendRequest":
            # Fills overtook the amend, so its new total left no open quantity.
            if amend := next((candidate for candidate in order.amends if candidate.quantity <= order.filled), None):
                amend.reported = True
                order.amends = ()
            else:
                self._add_problem(f"Order {report.order_id} was ended by an amend that should have left it open")
        self._check_amends_reported(order)

    def _check_amends_reported(self, order: TrackedOrder) -> None:
        self._report_unreported(order, order.amends)
        order.amends = tuple(amend for amend in order.amends if not amend.accepted)

    def _report_unreported(self, order: TrackedOrder, unreported: Iterable[TrackedAmend]) -> None:
        for amend in unreported:
            if amend.accepted:
                terms = f"{amend.quantity} at {amend.price}"
                self._add_problem(f"The amend of order {order.order_id} to {terms} was accepted, and never reported")

    def _check_cancel(self, order: TrackedOrder) -> None:
        if order.cancel_accepted and order.final_status not in (None, "Cancelled"):
            self._add_problem(
                f"The cancel of order {order.order_id} was accepted, but it ended as {order.final_status}"
            )
