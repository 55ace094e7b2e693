"""A reference implementation of continuous trading: one list of orders, sorted again for every fill."""

import copy
import hashlib
from dataclasses import dataclass

REQUESTED_CANCEL_REASONS = ("CancelRequest", "ReplaceRequest", "MassCancelRequest", "AmendRequest")


@dataclass
class NaiveOrder:
    owner: int
    side: str
    open: int
    price: int | None
    time_in_force: str
    stp: str
    stop_price: int | None = None
    expiry: int | None = None
    id: int = 0
    filled: int = 0
    value: int = 0
    takes_best_price: bool = False
    display: int | None = None
    random_range: range | None = None
    seed: int = 0
    total: int = 0  # the `quantity` of its reports
    visible_quantity: int = 0

    def next_slice(self):
        if self.random_range is None:
            return min(self.display, self.open)
        digest = hashlib.sha256(f"{self.seed} {self.id} {self.total} {self.open}".encode()).digest()
        return min(self.open, self.random_range[int.from_bytes(digest[:8]) // 2 % len(self.random_range)])

    def accepts(self, price):
        return self.price is None or (price <= self.price if self.side == "Buy" else price >= self.price)

    def is_triggered_by(self, price):
        return price >= self.stop_price if self.side == "Buy" else price <= self.stop_price


class NaiveBook:
    """`reports` and `depth` collect the expected messages of the two streams."""

    def __init__(self):
        self.resting, self.waiting, self.triggered = [], [], []
        self.reports, self.depth = [], []
        self.last_price = None
        self._rested_ids = set()
        self.last_id = self.last_match = 0

    def side(self, side):
        """Returns the orders of `side` in priority order. `sorted` is stable, which preserves time priority."""
        orders = [order for order in self.resting if order.side == side]
        return sorted(orders, key=lambda order: -order.price if side == "Buy" else order.price)

    def open_orders(self):
        return sorted(self.resting + self.waiting, key=lambda order: order.id)

    def place(self, order):
        self.last_id += 1
        order.id, order.total = self.last_id, order.open
        opposite = self.side("Sell" if order.side == "Buy" else "Buy")
        if order.takes_best_price and opposite:
            order.price = opposite[0].price
        if order.stop_price is not None and (self.last_price is None or not order.is_triggered_by(self.last_price)):
            self.waiting.append(order)
            self._report(order, "Suspended", "Suspended")
            return
        self._enter_with_triggered(order)

    def _enter_with_triggered(self, order):
        queue = [order]
        while queue:
            self._enter(queue.pop(0))
            queue += sorted(self.triggered, key=lambda other: other.id)
            self.triggered = []

    def reduce(self, order, quantity, display=None):
        removed, order.open, order.display = order.open - quantity, quantity, display or order.display
        self._report(order, "Modified", "Active", removed)
        visible_quantity = min(order.visible_quantity, quantity, display or quantity)
        if visible_quantity < order.visible_quantity:
            self.depth.append(
                ("Modified", order.id, order.side, order.price, order.visible_quantity - visible_quantity)
            )
        order.visible_quantity = visible_quantity

    def amend(self, order, quantity, price):
        """Moves `order` to the back of the queue, with the same id."""
        self.resting.remove(order)
        self.depth.append(("Cancelled", order.id, order.side, order.price, order.visible_quantity))
        removed, order.open, order.price = max(0, order.open - quantity), quantity, price
        self._report(order, "Modified", "Active", removed)
        self._enter_with_triggered(order)

    def end(self, order, reason, incoming=False):
        if reason in REQUESTED_CANCEL_REASONS:
            status = "Cancelled"
        elif reason == "Expiration":
            status = "Expired"
        elif incoming:
            status = "PartiallyFilled" if order.filled else "Stopped"
        else:
            status = "Rejected" if order.time_in_force == "GTC" else "Stopped"
        if order in self.resting:
            self.resting.remove(order)
            self.depth.append(("Cancelled", order.id, order.side, order.price, order.visible_quantity))
        elif order in self.waiting:
            self.waiting.remove(order)
        cancelled, order.open = order.open, 0
        self._report(order, "Cancelled", status, cancelled, reason)

    def _enter(self, order):
        has_rested = order.id in self._rested_ids
        if order.time_in_force == "FOK" and not self._would_fill(order, order.stp):
            self.end(order, "STPIncomingOrder" if self._would_fill(order, "None") else "ImmediateOrder", True)
            return
        self._match(order)
        if order.open and (order.time_in_force in ("IOC", "FOK") or order.price is None):
            self.end(order, "ImmediateOrder", True)
        elif order.open:
            self.resting.append(order)
            self._rested_ids.add(order.id)
            if not has_rested:
                self._report(order, "Add", "Active")
            self._display(order, min(order.display or order.open, order.open))

    def _display(self, order, quantity):
        order.visible_quantity = quantity
        self.depth.append(("Add", order.id, order.side, order.price, quantity))

    def _would_fill(self, order, stp):
        trial, order_copy = NaiveBook(), copy.copy(order)
        trial.resting, order_copy.stp = [copy.copy(other) for other in self.resting], stp
        trial._match(order_copy)
        return order_copy.filled == order.open

    def _match(self, taker):
        while taker.open:
            makers = self.side("Sell" if taker.side == "Buy" else "Buy")
            if not makers or not taker.accepts(makers[0].price):
                return
            if makers[0].owner != taker.owner or taker.stp == "None":
                self._trade(makers[0], taker)
            elif taker.stp == "CancelRestingOrder":
                self.end(makers[0], "STPRestingOrder")
            elif taker.stp == "CancelBothOrders":
                self.end(makers[0], "STPBothOrders")
                self.end(taker, "STPBothOrders", True)
            else:
                self.end(taker, "STPIncomingOrder", True)

    def _trade(self, maker, taker):
        quantity, self.last_price = min(maker.visible_quantity, taker.open), maker.price
        self.last_match += 1
        for order in (maker, taker):
            order.open -= quantity
            order.filled += quantity
            order.value += quantity * maker.price
            fill = (self.last_match, maker.price, order is maker)
            self._report(order, "Executed", "Active" if order.open else "Filled", quantity, fill)
        self.depth.append(("Executed", maker.id, taker.id, maker.price, quantity))
        maker.visible_quantity -= quantity
        if not maker.visible_quantity:
            self.resting.remove(maker)
            if maker.open:
                self.resting.append(maker)
                self._display(maker, maker.next_slice())
        for order in [other for other in self.waiting if other.is_triggered_by(maker.price)]:
            self.waiting.remove(order)
            self.triggered.append(order)

    def _report(self, order, kind, status, change=0, detail=None):
        self.reports.append(
            (kind, order.id, order.owner, status, order.open, order.filled, order.value, change, detail)
        )
