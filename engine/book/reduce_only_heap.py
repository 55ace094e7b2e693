"""Finds the reduce-only orders that exceed a position, without visiting the others."""

from heapq import heappop, heappush


class ReduceOnlyHeap:
    """A max-heap of order ids by quantity. An entry may be stale; an order that grows is added again."""

    def __init__(self) -> None:
        self._heap: list[tuple[int, int]] = []

    def __len__(self) -> int:
        return len(self._heap)

    def add(self, order_id: int, quantity: int) -> None:
        heappush(self._heap, (-quantity, order_id))

    def pop_above(self, quantity: int) -> list[int]:
        order_ids = []
        while self._heap and -self._heap[0][0] > quantity:
            _size, order_id = heappop(self._heap)
            order_ids.append(order_id)
        return order_ids
