"""A market's pegged orders, grouped by reference, so that a new quote visits only the pegs that it may move."""

from collections import deque

from .order import Order


class PegGroup:
    """The pegs of one side and one reference. Their prices hold until `price_inputs` changes."""

    def __init__(self, sign: int, *, is_mid_peg: bool) -> None:
        self.sign = sign
        self.is_mid_peg = is_mid_peg
        self.price_inputs: object = None
        self.orders: dict[int, Order] = {}


class PegIndex:
    """Each resting or parked peg is in `dirty`, in `deferred` or in its group."""

    def __init__(self) -> None:
        self.priced_from: tuple[int | None, int | None] | None = None  # the bid and ask of the last repricing
        self.moving: deque[Order] = deque()
        self.dirty: dict[int, Order] = {}  # new, changed, or parked with a price: the next repricing visits them
        self.groups = [PegGroup(sign, is_mid_peg=mid) for sign in (1, -1) for mid in (False, True)]
        self.count = 0
        self.repricing_count = 0  # in the current cascade
        self.deferred: dict[int, Order] = {}  # out of the book until the current cascade ends

    def mark_for_repricing(self) -> None:
        """Forces a repricing although the best bid and ask are unchanged."""
        self.priced_from = None

    def add(self, order: Order) -> None:
        if not self.count:
            self.mark_for_repricing()
        self.discard(order)
        self.restore(order)

    def restore(self, order: Order) -> None:
        self.dirty[order.id] = order
        self.count += 1

    def discard(self, order: Order) -> None:
        group_orders = self._get_group(order).orders
        if self.dirty.pop(order.id, None) or self.deferred.pop(order.id, None) or group_orders.pop(order.id, None):
            self.count -= 1
            if not self.count:
                self.moving.clear()

    def resume_deferred(self) -> None:
        self.dirty.update(self.deferred)
        self.deferred.clear()
        self.mark_for_repricing()

    def mark_clean(self, order: Order) -> None:
        self._get_group(order).orders[order.id] = order

    def mark_dirty(self, order: Order) -> None:
        """Moves `order` out of its group. Call it before changing the order's terms."""
        if self._get_group(order).orders.pop(order.id, None):
            self.dirty[order.id] = order

    def _get_group(self, order: Order) -> PegGroup:
        first_of_side = 0 if order.sign > 0 else 2
        return self.groups[first_of_side + 1 if is_mid_peg(order) else first_of_side]


def is_mid_peg(order: Order) -> bool:
    return order.terms.peg_reference == "Mid"
