"""Avoids scanning the book for an order that will fail.

The scan of an order that trades is amortized by its fills. A killed or rejected order leaves the book unchanged, so any
number of them could repeat the scan. Once wasted scans have cost as much as indexing the side, long scans are deferred:
the checks read totals from the index, and only an order that passes them scans. No outcome depends on the index.
"""

from ...protocol.enums import StpSetting
from .account_orders import LEVEL_SIZE, AccountOrders, OrderEntry
from .liquidity import LiquidityIndex
from .matching import BookScan, MatchPlanner, Plan, Step
from .order import Order
from .sides import BookSide


class _AvailableLiquidity:
    """The liquidity of a non-empty side for one taker, self-trade setting and price limit."""

    def __init__(self, side: BookSide, index: LiquidityIndex, taker: Order, stp: StpSetting, limit: int | None) -> None:
        self._side = side
        self._index = index
        self._account = taker.account
        self._cancelled_orders: AccountOrders | None = None
        self._skipped_entry: OrderEntry | None = None
        last_price = side.get_price_at(side.count_levels() - 1) if limit is None else limit
        self._end_key = index.get_level_key(last_price) + LEVEL_SIZE
        taker_orders = index.accounts.get(taker.account)
        if stp == "CancelRestingOrder":
            self._cancelled_orders = taker_orders
        elif taker_orders is not None:
            self._apply_taker_orders(taker_orders, taker, stp)
        self.quantity = self._sum_before(self._end_key, by_value=False)

    def _apply_taker_orders(self, taker_orders: AccountOrders, taker: Order, stp: StpSetting) -> None:
        """Ends the range at the first order of the taker's OCO group if nothing fills before it, or else skips it."""
        group = None if taker.group is None else taker_orders.oco_entries.get(taker.group.name)
        oco_entries = [] if group is None else group.entries
        taker_key = None if stp == "None" else taker_orders.find_first_key_except(oco_entries)
        if taker_key is not None:
            self._end_key = min(self._end_key, taker_key)
        if oco_entries and self._sum_before(oco_entries[0].key, by_value=False):
            self._skipped_entry = oco_entries[0]
        elif oco_entries:
            self._end_key = min(self._end_key, oco_entries[0].key)

    def _sum_before(self, key: int, *, by_value: bool) -> int:
        key = min(key, self._end_key)
        total = self._index.sum_before(key, self._account, by_value=by_value)
        if self._cancelled_orders is not None:
            total -= self._cancelled_orders.totals.sum_before(key, by_value=by_value)
        if self._skipped_entry is not None:
            for part_key, quantity, price in self._skipped_entry.list_parts():
                if part_key < key:
                    total -= quantity * price if by_value else quantity
        return total

    def find_last_price(self, quantity: int) -> int:
        """Returns the price that completes `quantity`, which is from 1 to all that is available."""
        low, high = 0, self._side.count_levels() - 1
        middle = 0  # try the best level first, since it is the usual result for a quantity of 1
        while low < high:
            end_key = self._index.get_level_key(self._side.get_price_at(middle)) + LEVEL_SIZE
            if self._sum_before(end_key, by_value=False) >= quantity:
                high = middle
            else:
                low = middle + 1
            middle = (low + high) // 2
        return self._side.get_price_at(low)

    def compute_value(self, quantity: int, last_price: int) -> int:
        key = self._index.get_level_key(last_price)
        return self._sum_before(key, by_value=True) + (quantity - self._sum_before(key, by_value=False)) * last_price


class _LazyPlan(Plan):
    """A plan with exact totals. Its scan, which also sets `cancel_reason`, is deferred until `steps` is read."""

    def __init__(self, side: BookSide, scan: BookScan, limit: int | None) -> None:
        super().__init__()
        self._side = side
        self._scan: BookScan | None = scan
        self._limit = limit
        self.wasted_visit_count = 0

    def set_totals(self, available: _AvailableLiquidity, taker_quantity: int, min_quantity: int) -> None:
        """Sets the totals. The prices and the value of a plan under `min_quantity` are omitted, as it is discarded."""
        self.quantity = min(taker_quantity, available.quantity)
        if self.quantity >= max(1, min_quantity):
            self.first_price, self.last_price = available.find_last_price(1), available.find_last_price(self.quantity)
            self.value = available.compute_value(self.quantity, self.last_price)

    def set_plan(self, plan: Plan) -> None:
        self.quantity, self.value = plan.quantity, plan.value
        self.first_price, self.last_price = plan.first_price, plan.last_price
        self._steps, self.cancel_reason = plan.steps, plan.cancel_reason
        self._scan = None

    @property
    def steps(self) -> list[Step]:
        self._side.wasted_visit_count = max(0, self._side.wasted_visit_count - self.wasted_visit_count)
        self.wasted_visit_count = 0
        if self._scan is not None:
            plan = self._scan.run(self._side, self._limit)
            assert (plan.quantity, plan.value) == (self.quantity, self.value), "the index disagrees with the scan"
            self.set_plan(plan)
        return self._steps


class LazyPlanner(MatchPlanner):
    def __init__(self) -> None:
        self.max_eager_order_count = 16  # a scan that visits more orders is deferred
        self.scans_before_indexing = 3  # wasted scans of the whole side
        self.max_merged_orders = 16  # see `LiquidityIndex`

    def plan(self, side: BookSide, taker: Order, stp: StpSetting, limit: int | None, min_quantity: int) -> Plan:
        short_scan = BookScan(taker, stp, self.max_eager_order_count)
        plan = short_scan.run(side, limit)
        if short_scan.visited_count <= self.max_eager_order_count:
            return plan
        scan = BookScan(taker, stp)
        lazy_plan = _LazyPlan(side, scan, limit)
        index = self._update_index(side)
        if index is None or _may_cap_self_trade(index, taker, stp):
            lazy_plan.set_plan(scan.run(side, limit))
            lazy_plan.wasted_visit_count = scan.visited_count
            side.wasted_visit_count += scan.visited_count
        else:
            available = _AvailableLiquidity(side, index, taker, stp, limit)
            lazy_plan.set_totals(available, taker.leaves_quantity, min_quantity)
        return lazy_plan

    def _update_index(self, side: BookSide) -> LiquidityIndex | None:
        """Returns the updated index of `side`, or None if it has none and too few scans were wasted to build one."""
        if side.index is None and side.wasted_visit_count >= self.scans_before_indexing * side.size:
            side.index, side.wasted_visit_count = LiquidityIndex(side, self.max_merged_orders), 0
        index = side.index
        if not isinstance(index, LiquidityIndex):
            return None
        index.apply_changes()
        return index


def _may_cap_self_trade(index: LiquidityIndex, taker: Order, stp: StpSetting) -> bool:
    """Returns whether the rules would cap the taker's own reduce-only orders, which the index counts in full."""
    orders = index.accounts.get(taker.account)
    quantity = 0 if orders is None or stp != "None" else orders.reduce_only_totals.quantity
    return taker.account.instrument.rules.get_self_trade_cap(quantity, reducible=0) < quantity
