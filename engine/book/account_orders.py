"""One account's resting orders on one side, as stored by `LiquidityIndex`."""

from bisect import bisect_left, insort
from typing import Final

from .order import Order
from .prefix_sums import PrefixSums
from .sorted_int_set import SortedIntSet

# A key sorts orders as they match: by price, then by tier within the level, then by arrival.
TIER_SIZE: Final = 1 << 64
LEVEL_SIZE: Final = 3 * TIER_SIZE
VISIBLE_TIER: Final = 0
REFILL_TIER: Final = TIER_SIZE
HIDDEN_TIER: Final = 2 * TIER_SIZE

Part = tuple[int, int, int]
"""A key, the quantity that matches at that key, and its price."""


class OrderEntry:
    """A resting order as of the last index update."""

    __slots__ = ("_refill_step", "_refills", "key", "order", "price", "quantity", "refill_quantity")

    def __init__(self, order: Order, key: int) -> None:
        self.order = order
        self.key = key
        self.price = order.price
        self.quantity = order.leaves_quantity
        self.refill_quantity = order.leaves_quantity - order.visible_quantity if order.visible_quantity else 0
        self._refills: list[int] | None = None
        self._refill_step = 0

    def list_parts(self) -> list[Part]:
        """Splits an iceberg into its slice and its reserve, which matches after all visible quantity at its price."""
        parts = [(self.key, self.quantity - self.refill_quantity, self.price)]
        if self.refill_quantity:
            parts.append((self.key + REFILL_TIER, self.refill_quantity, self.price))
        return parts

    def list_refills(self) -> list[int]:
        """Returns an iceberg's next slices. Random ones depend on the quantity increment, which a reload can change."""
        step = self.order.account.instrument.limits.quantities.step
        if self._refills is None or step != self._refill_step:
            self._refills, self._refill_step, remaining = [], step, self.refill_quantity
            while remaining:
                self._refills.append(self.order.get_refill(remaining))
                remaining -= self._refills[-1]
        return self._refills


class OcoEntries:
    """The entries of one one-cancels-the-other group, sorted by key. Only the first that fills counts."""

    def __init__(self) -> None:
        self.entries: list[OrderEntry] = []
        self.uncapped_entries: list[OrderEntry] = []  # excludes reduce-only orders

    def update(self, entry: OrderEntry, sign: int) -> None:
        """Inserts `entry` (`sign` 1) or removes it (-1)."""
        for entries in [self.entries] if entry.order.is_reduce_only() else [self.entries, self.uncapped_entries]:
            index = bisect_left(entries, entry.key, key=_get_key)
            if sign > 0:
                entries.insert(index, entry)
            else:
                del entries[index]


class AccountOrders:
    """The totals are nominal: they count reduce-only orders in full, and the first order of each OCO group."""

    def __init__(self, side_totals: PrefixSums) -> None:
        self._side_totals = side_totals
        self._negated_keys = SortedIntSet()  # negated, so that the highest is the first order to match
        self.order_count = 0
        self.totals = PrefixSums()
        self.reduce_only_totals = PrefixSums()
        # by key; this and the next hold the entries that the totals count
        self.reduce_only_entries: dict[int, OrderEntry] = {}
        self.iceberg_entries: dict[int, OrderEntry] = {}
        self.oco_entries: dict[str, OcoEntries] = {}
        # Sorted: each part that fills if its group's first order is reduce-only and gets no fill, with that order's
        # key.
        self.substitutes: list[tuple[Part, int]] = []

    def update(self, entry: OrderEntry, sign: int) -> None:
        """Inserts `entry` (`sign` 1) or removes it (-1)."""
        self.order_count += sign
        if sign > 0:
            self._negated_keys.add(-entry.key)
        else:
            self._negated_keys.remove(-entry.key)
        name = _get_group_name(entry.order)
        if name is None:
            self._count_entry(entry, sign)
            return
        group = self.oco_entries.get(name)
        if group is None:
            group = self.oco_entries[name] = OcoEntries()
        else:
            self._count_group(group, -1)
        group.update(entry, sign)
        if group.entries:
            self._count_group(group, 1)
        else:
            del self.oco_entries[name]

    def _count_group(self, group: OcoEntries, sign: int) -> None:
        first = group.entries[0]
        self._count_entry(first, sign)
        if first.order.is_reduce_only() and group.uncapped_entries:
            for part in group.uncapped_entries[0].list_parts():
                if sign > 0:
                    insort(self.substitutes, (part, first.key))
                else:
                    del self.substitutes[bisect_left(self.substitutes, (part, first.key))]

    def _count_entry(self, entry: OrderEntry, sign: int) -> None:
        is_reduce_only = entry.order.is_reduce_only()
        for key, quantity, price in entry.list_parts():
            self._side_totals.add(key, sign * quantity, price)
            self.totals.add(key, sign * quantity, price)
            if is_reduce_only:
                self.reduce_only_totals.add(key, sign * quantity, price)
        if is_reduce_only:
            _update_entries(self.reduce_only_entries, entry, sign)
        if entry.refill_quantity:
            _update_entries(self.iceberg_entries, entry, sign)

    def find_first_key_except(self, entries: list[OrderEntry]) -> int | None:
        """Returns the first key that none of `entries` has. They are sorted, and all belong to this account."""
        index = bisect_left(range(len(entries)), 1, key=lambda i: entries[i].key - self._get_key_at(i))
        return self._get_key_at(index) if index < self.order_count else None

    def _get_key_at(self, index: int) -> int:
        return -self._negated_keys.get_nth_highest(index)


def _update_entries(entries: dict[int, OrderEntry], entry: OrderEntry, sign: int) -> None:
    if sign > 0:
        entries[entry.key] = entry
    else:
        del entries[entry.key]


def _get_group_name(order: Order) -> str | None:
    if order.has_no_terms or order.terms.contingency_type != "OneCancelsTheOther":
        return None
    return order.terms.contingency_id


def _get_key(entry: OrderEntry) -> int:
    return entry.key
