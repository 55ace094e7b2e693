"""The book that a file's rows give without participants. A derivative's index is its mid price."""

from heapq import heapify, heappop, heappush
from typing import Final

from ..market_data.rows import Row
from ..price_grid import PriceGrid

_MIN_COMPACTED_LENGTH: Final = 64


class _RestingOrder:
    def __init__(self, order_id: int, price: int, quantity: int) -> None:
        self.order_id = order_id
        self.price = price
        self.quantity = quantity  # 0 once it has left the book


_HeapEntry = tuple[int, int, _RestingOrder]


class RecordedBook:
    """Each side is a heap by price and time, from which orders are removed lazily."""

    def __init__(self, grid: PriceGrid) -> None:
        self.grid = grid
        self._orders: dict[int, _RestingOrder] = {}
        self._bids: list[_HeapEntry] = []
        self._asks: list[_HeapEntry] = []
        self._is_in_snapshot = False

    def get_mid_price(self) -> int:
        """Returns the best price if the book has one side, and 0 if it is empty."""
        bid, ask = self._get_best_order(1), self._get_best_order(-1)
        if bid is not None and ask is not None:
            return (bid.price + ask.price) // (2 * self.grid.tick) * self.grid.tick
        only = bid or ask
        return 0 if only is None else only.price

    def apply_row(self, row: Row, price: int, quantity: int) -> None:
        """Applies `row`, whose `price` and `quantity` are given in the instrument's units."""
        action = row.action
        if action == "clear" or (action == "snapshot_level" and not self._is_in_snapshot):
            self._orders, self._bids, self._asks = {}, [], []
        self._is_in_snapshot = action == "snapshot_level"
        if action == "clear" or action == "fill_notice" or action == "hidden_fill":
            return
        order = self._orders.get(row.order_id)
        if action == "take":
            self._match(row.sign, None if row.price is None else price, quantity)
        elif action == "reduce" or action == "fill":
            if order is not None:
                self._reduce(order, quantity)
        else:
            if order is not None:
                self._reduce(order, order.quantity)
            if action != "cancel" and row.price is not None:
                self._add(row, price, self._match(row.sign, price, quantity) if action == "place" else quantity)

    def _get_best_order(self, sign: int) -> _RestingOrder | None:
        heap = self._bids if sign > 0 else self._asks
        while heap and not heap[0][2].quantity:
            heappop(heap)
        return heap[0][2] if heap else None

    def _get_crossed_order(self, sign: int, limit: int | None) -> _RestingOrder | None:
        """Returns the first order that one on side `sign` would trade with."""
        order = self._get_best_order(-sign)
        return order if order is not None and (limit is None or sign * order.price <= sign * limit) else None

    def _reduce(self, order: _RestingOrder, quantity: int) -> None:
        order.quantity = max(0, order.quantity - quantity)
        if not order.quantity:
            del self._orders[order.order_id]

    def _match(self, sign: int, limit: int | None, quantity: int) -> int:
        """Trades an incoming order, and returns the quantity that is left of it."""
        while quantity and (maker := self._get_crossed_order(sign, limit)) is not None:
            filled = min(quantity, maker.quantity)
            self._reduce(maker, filled)
            quantity -= filled
        return quantity

    def _add(self, row: Row, price: int, quantity: int) -> None:
        if not quantity:
            return
        while (crossed := self._get_crossed_order(row.sign, price)) is not None:
            self._reduce(crossed, crossed.quantity)
        order = self._orders[row.order_id] = _RestingOrder(row.order_id, price, quantity)
        heap = self._bids if row.sign > 0 else self._asks
        heappush(heap, (-row.sign * price, row.position, order))
        if len(heap) > 2 * len(self._orders) + _MIN_COMPACTED_LENGTH:
            heap[:] = [entry for entry in heap if entry[2].quantity]
            heapify(heap)
