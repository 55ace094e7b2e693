"""Indexes a position's resting orders that are priced through the mark."""

from heapq import heapify, heappop, heappush


class LosingOrders:
    """The orders of one side, worst price first. The index is derived from the orders, and not part of the state."""

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._keys: dict[int, int] = {}  # by order id: the price, negated for buys
        self._heap: list[tuple[int, int]] = []  # (key, negated order id); removed orders are deleted lazily

    def add(self, order_id: int, price: int) -> None:
        key = self._keys[order_id] = -self._sign * price
        heappush(self._heap, (key, -order_id))

    def remove(self, order_id: int) -> None:
        del self._keys[order_id]
        if len(self._heap) > 2 * len(self._keys):
            self._heap = [(key, -remaining_id) for remaining_id, key in self._keys.items()]
            heapify(self._heap)

    def get_worst_order_id(self) -> int:
        """Returns the youngest order at the worst price, or 0 if the index is empty."""
        while self._heap:
            key, negated_id = self._heap[0]
            if self._keys.get(-negated_id) == key:
                return -negated_id
            heappop(self._heap)
        return 0

    def get_max_distance(self, mark: int) -> int:
        """Returns how far through `mark` the worst order is priced, or 0 if the index is empty."""
        order_id = self.get_worst_order_id()
        return -self._keys[order_id] - self._sign * mark if order_id else 0
