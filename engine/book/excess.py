"""The part of an account's nominal totals that can't fill, because its position caps its reduce-only orders.

The account's orders fill in full until they have used up the position, at the cutoff key. From there on, a reduce-only
order gets no fill. So the excess is a range of the reduce-only totals, and computing it needs no scan.
"""

from bisect import bisect_left

from .account_orders import LEVEL_SIZE, REFILL_TIER, TIER_SIZE, AccountOrders, OrderEntry, Part


class Excess:
    """Valid until the account's orders or its position change."""

    def __init__(self, orders: AccountOrders, reducible_quantity: int, sign: int) -> None:
        """Computes the excess of `orders`, which total more than `reducible_quantity` and are on side `sign`."""
        self._orders = orders
        cutoff = orders.totals.find_key_exceeding(reducible_quantity)
        price = -sign * (cutoff // LEVEL_SIZE)
        is_in_refills = cutoff % LEVEL_SIZE // TIER_SIZE * TIER_SIZE == REFILL_TIER
        if is_in_refills:
            cutoff -= cutoff % TIER_SIZE  # refills match round-robin, so their keys don't determine which fill
        filled_quantity = reducible_quantity - orders.totals.sum_before(cutoff)
        if is_in_refills:
            icebergs = [entry for _key, entry in sorted(orders.iceberg_entries.items()) if entry.price == price]
            filled_quantity = _sum_reduce_only_refills(icebergs, filled_quantity)
        elif cutoff not in orders.reduce_only_entries:
            filled_quantity = 0
        self._cutoff = cutoff
        self._preceding_quantity = orders.reduce_only_totals.sum_before(cutoff)
        self._preceding_value = orders.reduce_only_totals.sum_before(cutoff, by_value=True)

        # The parts that still fill: some of the order at the cutoff, and the substitutes of orders that get no fill.
        self._keys = [cutoff]
        self._filled_parts: list[Part] = [(cutoff, filled_quantity, price)]
        self._filled_quantities = [0, filled_quantity]
        self._filled_values = [0, filled_quantity * price]
        first_unfilled_key = cutoff + 1 if filled_quantity else cutoff
        for part, replaced_key in orders.substitutes:
            if replaced_key >= first_unfilled_key:
                key, quantity, price = part
                self._keys.append(key)
                self._filled_parts.append(part)
                self._filled_quantities.append(self._filled_quantities[-1] + quantity)
                self._filled_values.append(self._filled_values[-1] + quantity * price)

    def sum_before(self, key: int, *, by_value: bool) -> int:
        """Returns the excess quantity before `key`, or its value. Substitutes can make it negative."""
        if key <= self._cutoff:
            return 0
        total, index = self._orders.reduce_only_totals.sum_before(key, by_value=by_value), bisect_left(self._keys, key)
        if by_value:
            return total - self._preceding_value - self._filled_values[index]
        return total - self._preceding_quantity - self._filled_quantities[index]

    def list_parts(self) -> list[Part]:
        """Returns the terms that `sum_before` adds up."""
        entries = self._orders.reduce_only_entries.values()
        parts = [part for entry in entries for part in entry.list_parts() if part[0] >= self._cutoff]
        return parts + [(key, -quantity, price) for key, quantity, price in self._filled_parts]


def _sum_reduce_only_refills(icebergs: list[OrderEntry], quantity: int) -> int:
    """Returns how much of the first `quantity` of the icebergs' refills is reduce-only. They total more than that."""
    schedules = [(entry.list_refills(), entry.order.is_reduce_only()) for entry in icebergs]
    total = round_index = 0
    while quantity:
        for refills, is_reduce_only in schedules:
            if round_index < len(refills):
                filled_quantity = min(quantity, refills[round_index])
                quantity -= filled_quantity
                if is_reduce_only:
                    total += filled_quantity
        round_index += 1
    return total
