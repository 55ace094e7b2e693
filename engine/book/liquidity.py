"""An index of the liquidity that a side offers to a taker, as prefix sums in matching order.

An order of any size and limit gets a prefix of the fills of an order without either. A resting order fills in full,
with three exceptions: another order of its OCO group comes first, its owner's position caps it, or it belongs to the
taker. Each change of an order or a position updates the sums, and none rebuilds them.
"""

from .account_orders import HIDDEN_TIER, LEVEL_SIZE, VISIBLE_TIER, AccountOrders, OrderEntry, Part
from .excess import Excess
from .order import MarketAccount, Order, get_position
from .prefix_sums import PrefixSums
from .sides import BookSide, SideIndex


class _Cap:
    """The quantity that an account's position removes from the side's totals."""

    def __init__(self) -> None:
        self.reducible_quantity = -1  # the input of `excess`; -1 once the account's orders have changed
        self.excess: Excess | None = None
        self.merged_parts: list[Part] = []


class LiquidityIndex(SideIndex):
    """The excess of an account with at most `max_merged_orders` reduce-only orders is merged into the totals.

    That of a larger account is subtracted at each query. So a query doesn't pay for many small accounts, and an update
    doesn't pay for a large one.
    """

    def __init__(self, side: BookSide, max_merged_orders: int) -> None:
        super().__init__()
        self._sign = side.sign
        self._max_merged_orders = max_merged_orders
        self._arrival_count = 0
        self._entries: dict[Order, OrderEntry] = {}
        self._totals = PrefixSums()
        self._caps: dict[MarketAccount, _Cap] = {}  # for each account with reduce-only orders in the totals
        self._unmerged_excesses: dict[MarketAccount, Excess] = {}
        self.accounts: dict[MarketAccount, AccountOrders] = {}
        self.changed = dict.fromkeys(side.list_orders(), True)

    def get_level_key(self, price: int) -> int:
        """Returns the key before all orders at `price`. The key after them is `LEVEL_SIZE` higher."""
        return -self._sign * price * LEVEL_SIZE

    def sum_before(self, key: int, taker_account: MarketAccount, *, by_value: bool) -> int:
        """Returns the quantity that fills before `key`, or its value. The taker's own orders count in full."""
        total = self._totals.sum_before(key, by_value=by_value)
        for excess in self._unmerged_excesses.values():
            total -= excess.sum_before(key, by_value=by_value)
        taker_cap = self._caps.get(taker_account)
        if taker_cap is not None and taker_cap.excess is not None:
            total += taker_cap.excess.sum_before(key, by_value=by_value)
        return total

    def apply_changes(self) -> None:
        for order, was_queued in self.changed.items():
            entry = self._entries.pop(order, None)
            if entry is not None:
                self._update_account(entry, -1)
            if order.level is not None:
                key = self._create_key(order) if entry is None or was_queued else entry.key
                entry = self._entries[order] = OrderEntry(order, key)
                self._update_account(entry, 1)
        self.changed = {}
        for account, cap in self._caps.items():
            reducible_quantity = max(0, -self._sign * get_position(account).quantity)
            if reducible_quantity != cap.reducible_quantity:
                self._clear_cap(account, cap)
                self._compute_cap(account, cap, reducible_quantity)

    def _create_key(self, order: Order) -> int:
        self._arrival_count += 1
        tier = VISIBLE_TIER if order.visible_quantity else HIDDEN_TIER
        return self.get_level_key(order.price) + tier + self._arrival_count

    def _update_account(self, entry: OrderEntry, sign: int) -> None:
        account = entry.order.account
        orders = self.accounts.get(account)
        if orders is None:
            orders = self.accounts[account] = AccountOrders(self._totals)
        orders.update(entry, sign)
        if not orders.order_count:
            del self.accounts[account]
        cap = self._caps.get(account)
        if cap is not None:
            self._clear_cap(account, cap)
            if not orders.reduce_only_entries:
                del self._caps[account]
        elif orders.reduce_only_entries:
            self._caps[account] = _Cap()

    def _clear_cap(self, account: MarketAccount, cap: _Cap) -> None:
        for key, quantity, price in cap.merged_parts:
            self._totals.add(key, quantity, price)
        cap.reducible_quantity, cap.excess, cap.merged_parts = -1, None, []
        self._unmerged_excesses.pop(account, None)

    def _compute_cap(self, account: MarketAccount, cap: _Cap, reducible_quantity: int) -> None:
        orders = self.accounts[account]
        cap.reducible_quantity = reducible_quantity
        if orders.totals.quantity <= reducible_quantity:
            return
        excess = cap.excess = Excess(orders, reducible_quantity, self._sign)
        if len(orders.reduce_only_entries) > self._max_merged_orders:
            self._unmerged_excesses[account] = excess
            return
        cap.merged_parts = excess.list_parts()
        for key, quantity, price in cap.merged_parts:
            self._totals.add(key, -quantity, price)
