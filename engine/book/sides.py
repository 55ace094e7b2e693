"""One side of a book: its price levels, best first. It is independent of matching, owners and money."""

from collections.abc import Iterator
from typing import Final

from .order import Level, Order
from .quote_index import QuoteIndex
from .sorted_int_set import SortedIntSet

_MAX_EXTRA_CHANGES: Final = 64


class SideIndex:
    """An index derived from a side, and updated lazily when read. `LiquidityIndex` implements it."""

    def __init__(self) -> None:
        self.changed: dict[Order, bool] = {}  # True for a requeued order; those are in queue order


class BookSide:
    """Bids (`sign` 1) or asks (-1). Levels are ranked by `sign × price`, so the highest rank is the best on both."""

    __slots__ = ("_levels", "_quotes", "_ranks", "best", "index", "sign", "size", "wasted_visit_count")

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.size = 0
        self.best: Level | None = None
        self.index: SideIndex | None = None  # this and the next are not part of the state
        self.wasted_visit_count = 0  # orders visited by long scans that led to no trade
        self._levels: dict[int, Level] = {}
        self._ranks = SortedIntSet()
        self._quotes = QuoteIndex(sign, self._levels, self._ranks)

    def add(self, order: Order, visible_quantity: int) -> None:
        rank = self.sign * order.price
        level = self._levels.get(rank)
        if level is None:
            level = self._levels[rank] = Level(order.price)
            self._ranks.add(rank)
            if self.best is None or rank > self.sign * self.best.price:
                self.best = level
        order.level = level
        order.visible_quantity = visible_quantity
        level.leaves_quantity += order.leaves_quantity
        level.link(order)
        self.size += 1
        if self._quotes.excluded_count or not order.has_no_terms:
            self._quotes.update(order, level, 1)
        if self.index is not None:
            self._record_change(self.index, order, was_queued=True)

    def remove(self, order: Order) -> None:
        level = order.level
        assert level is not None
        level.unlink(order)
        level.leaves_quantity -= order.leaves_quantity
        self.size -= 1
        if self._quotes.excluded_count:
            self._quotes.update(order, level, -1)
        if self.index is not None:
            self._record_change(self.index, order, was_queued=False)
        order.level = None
        order.visible_quantity = 0
        if level.first is None:
            rank = self.sign * level.price
            del self._levels[rank]
            self._ranks.remove(rank)
            if level is self.best:
                self.best = self._levels[self._ranks.get_nth_highest(0)] if self._levels else None

    def reduce(self, order: Order, quantity: int, visible_quantity: int) -> None:
        """Takes `quantity` off the level of `order`, before its leaves quantity falls. Some must stay visible."""
        level = order.level
        assert level is not None
        level.leaves_quantity -= quantity
        level.visible_quantity -= visible_quantity
        order.visible_quantity -= visible_quantity
        if self.index is not None:
            self._record_change(self.index, order, was_queued=False)

    def refill(self, order: Order, quantity: int) -> None:
        """Removes an iceberg's last visible `quantity`, and queues its next slice at the back."""
        level = order.level
        assert level is not None
        level.unlink(order)
        level.leaves_quantity -= quantity
        order.visible_quantity = order.get_refill(order.leaves_quantity - quantity)
        level.link(order)
        if self.index is not None:
            self._record_change(self.index, order, was_queued=True)

    def _record_change(self, index: SideIndex, order: Order, *, was_queued: bool) -> None:
        if was_queued:
            index.changed.pop(order, None)
            index.changed[order] = True
        elif order not in index.changed:
            index.changed[order] = False
        if len(index.changed) > self.size + _MAX_EXTRA_CHANGES:
            self.index = None  # it is not being read, and would keep finished orders alive

    def get_best_quote(self) -> int | None:
        """Returns the best price of the visible orders that are not pegs."""
        level = self._quotes.get_best_level() if self._quotes.excluded_count else self.best
        return None if level is None else level.price

    def get_level(self, price: int) -> Level | None:
        return self._levels.get(self.sign * price)

    def get_next_level(self, level: Level) -> Level | None:
        rank = self._ranks.find_below(self.sign * level.price)
        return None if rank is None else self._levels[rank]

    def get_price_at(self, index: int) -> int:
        """Returns the price of the best level for 0, of the next for 1, and so on."""
        return self.sign * self._ranks.get_nth_highest(index)

    def count_levels(self) -> int:
        return len(self._levels)

    def count_better_than(self, price: int) -> int:
        return self._ranks.count_above(self.sign * price)

    def iter_levels(self) -> Iterator[Level]:
        """Yields the levels, best first."""
        for rank in self._ranks.iter_descending():
            yield self._levels[rank]

    def list_levels_better_than(self, price: int) -> list[Level]:
        levels = []
        for rank in self._ranks.iter_descending():
            if rank <= self.sign * price:
                break
            levels.append(self._levels[rank])
        return levels

    def list_orders(self) -> list[Order]:
        """Returns the orders in priority order."""
        orders = []
        for level in self.iter_levels():
            order = level.first
            while order is not None:
                orders.append(order)
                order = order.next
        return orders
