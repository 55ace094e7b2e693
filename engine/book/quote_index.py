"""Finds a side's best quote, which pegs follow: the best price with a visible order that is not a peg."""

from __future__ import annotations

from sortedcontainers import SortedSet

from .order import Level, Order
from .sorted_int_set import SortedIntSet


class QuoteIndex:
    """Reads its side's levels and ranks, and needs updates only while a peg or a hidden order rests on the side."""

    def __init__(self, sign: int, levels: dict[int, Level], ranks: SortedIntSet) -> None:
        self._sign = sign
        self._levels = levels
        self._ranks = ranks
        self.excluded_count = 0  # pegs and hidden orders
        self._visible_peg_counts: dict[int, int] = {}  # by rank
        self._unquoted: SortedSet[int] = SortedSet()  # the ranks that have only pegs and hidden orders
        self._best: Level | None = None
        self._is_best_known = False

    def update(self, order: Order, level: Level, change: int) -> None:
        """Records that `order` has joined `level` (`change` 1) or left it (-1)."""
        rank = self._sign * level.price
        if order.is_peg() or not order.visible_quantity:
            self._count(order, rank, change)
        if not self.excluded_count:
            self._is_best_known = False
            if self._unquoted:
                self._unquoted.clear()
        elif level.visible_order_count > self._visible_peg_counts.get(rank, 0):
            self._unquoted.discard(rank)
            if self._best is None or rank > self._sign * self._best.price:
                self._best = level
        else:
            if level.first is None:
                self._unquoted.discard(rank)
            else:
                self._unquoted.add(rank)
            if level is self._best:
                self._is_best_known = False

    def _count(self, order: Order, rank: int, change: int) -> None:
        self.excluded_count += change
        if order.visible_quantity:
            peg_count = self._visible_peg_counts.pop(rank, 0) + change
            if peg_count:
                self._visible_peg_counts[rank] = peg_count

    def get_best_level(self) -> Level | None:
        """Returns the level of the best quote. Valid only while `excluded_count` is above zero."""
        if not self._is_best_known:
            skipped = self._count_leading_unquoted()
            self._best = self._levels[self._ranks.get_nth_highest(skipped)] if skipped < len(self._levels) else None
            self._is_best_known = True
        return self._best

    def _count_leading_unquoted(self) -> int:
        """Counts by binary search. `_unquoted` is a subset of `_ranks`, so after one mismatch they never agree."""
        if self._ranks.get_nth_highest(0) not in self._unquoted:
            return 0
        low, high = 1, len(self._unquoted)
        while low < high:
            middle = (low + high + 1) // 2
            if self._ranks.get_nth_highest(middle - 1) == self._unquoted[-middle]:
                low = middle
            else:
                high = middle - 1
        return low
