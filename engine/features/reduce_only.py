"""Orders that may only reduce a position."""

from ..book import reports
from ..book.order import MarketAccount, Order, get_order_id, get_position
from ..market.market import Market


def get_reducible(order: Order) -> int:
    """Returns the short position that a buy `order` can close, or the long position that a sell can."""
    position = get_position(order.account).quantity
    return max(0, -position if order.sign > 0 else position)


def is_full_close(order: Order, leaves_quantity: int) -> bool:
    return 0 < get_reducible(order) <= leaves_quantity


def get_allowed_quantity(order: Order) -> int:
    """Returns the leaves quantity that `order` may enter with."""
    follows_position = order.terms.close_position and order.status != "Active"
    return get_reducible(order) if follows_position else min(order.leaves_quantity, get_reducible(order))


def resize_on_entry(market: Market, order: Order, *, incoming: bool) -> bool:
    """Limits `order` to the position. If there is none to reduce, cancels the order and returns False."""
    allowed = get_allowed_quantity(order)
    if not allowed:
        market.cancel(order, "ReduceOnly", incoming=incoming)
        return False
    if allowed != order.leaves_quantity:
        removed = max(0, order.leaves_quantity - allowed)
        order.set_leaves_quantity(allowed)
        if order.event_id:  # otherwise its first report will show the size
            reports.emit_modified(order, removed=removed)
    return True


def recheck_accounts(market: Market) -> None:
    """Cuts the orders of each account whose position has shrunk, or whose equity may have."""
    accounts = dict.fromkeys(market.accounts_to_recheck)
    market.accounts_to_recheck = []
    for account in accounts:
        if account.reduce_only_orders:
            cut_count = _cut_to_position(market, account, cancels_only=_are_cuts_deferred(market, account))
            if cut_count:
                market.cut_counts[account] = market.cut_counts.get(account, 0) + cut_count
        market.risk.cancel_unfunded_orders(account)


def _are_cuts_deferred(market: Market, account: MarketAccount) -> bool:
    return market.cut_counts.get(account, 0) >= market.rules.max_cuts


def apply_deferred_cut(market: Market, order: Order) -> None:
    """Cuts an order that is about to trade where the matching loop doesn't cap it: as a taker, or in an uncrossing."""
    if order.is_reduce_only() and _are_cuts_deferred(market, order.account):
        excess_quantity = order.leaves_quantity - get_reducible(order)
        if excess_quantity > 0:
            market.shrink(order, excess_quantity)


def apply_deferred_cuts(market: Market) -> None:
    """Applies all deferred cuts at the end of a cascade."""
    for account in market.cut_counts:
        if _are_cuts_deferred(market, account):
            _cut_to_position(market, account, cancels_only=False)
    market.cut_counts = {}


def _cut_to_position(market: Market, account: MarketAccount, *, cancels_only: bool) -> int:
    """Cancels the orders that have nothing to reduce, and shrinks the others. Returns how many it shrank."""
    position = get_position(account).quantity
    orders: list[Order] = []
    for sign in (1, -1):
        reducible_quantity = max(0, -sign * position)
        if not (cancels_only and reducible_quantity):
            orders += account.pop_reduce_only_above(sign, reducible_quantity)
    cut_count = 0
    for order in sorted(orders, key=get_order_id):
        if order.is_finished() or order.waiting == "link":  # its group indexes it again on release
            continue
        allowed = get_reducible(order)
        if not allowed:
            market.cancel(order, "ReduceOnly")
        elif allowed < order.leaves_quantity:
            market.shrink(order, order.leaves_quantity - allowed)
            cut_count += 1
        else:
            account.index_reduce_only(order)
    return cut_count
