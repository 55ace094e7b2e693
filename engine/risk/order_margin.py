"""Finds the resting orders whose own fills would liquidate their account.

An order is checked on entry, but equity can fall while it rests. Otherwise an account could lose its equity to a
colluding account, let a resting order open a position without margin, and have the fund pay for the liquidation.
"""

from collections.abc import Iterator
from heapq import heappop, heappush

from ..book.order import MarketAccount, Order, get_order_id, get_position
from .closing_loss import has_unaffordable_closes


def list_unfunded_orders(accounts: list[MarketAccount]) -> list[Order]:
    """Returns the opening orders of `accounts`, whose wallet lacks margin, or else their bankrupting closes."""
    needing_margin = [account for account in accounts if get_position(account).get_order_margin() > 0]
    orders = [order for account in needing_margin for order in _list_opening_orders(account)]
    if not orders:
        orders = [order for account in needing_margin for order in _list_bankrupting_closes(account)]
    return orders[::-1]  # youngest first, so that none is cancelled by its link


def iter_orders_over_capacity(account: MarketAccount, sign: int) -> Iterator[Order]:
    """Yields orders on side `sign`, youngest first, until the rest fit. Cancel each before taking the next."""
    position = get_position(account)
    while not position.can_open(sign):
        order = _find_youngest_opening(account, sign)
        if order is None:
            return
        yield order


def iter_unaffordable_closes(account: MarketAccount) -> Iterator[Order]:
    """Yields the closes that would take the remaining positions' margin, worst first. Cancel each before the next."""
    position = get_position(account)
    while has_unaffordable_closes(position):
        yield account.orders[position.get_losing_orders(position.get_closing_sign()).get_worst_order_id()]


def index_resting_order(order: Order) -> None:
    """Adds an `order` that has entered the book to its account's age heap, if the account has one."""
    account = order.account
    by_age = account.resting_by_age
    if by_age is not None and not order.is_reduce_only():
        heappush(by_age[order.sign], -order.id)
        if len(by_age[order.sign]) > 2 * len(account.orders):
            account.resting_by_age = None  # most entries are stale


def _get_age_heap(account: MarketAccount, sign: int) -> list[int]:
    """Returns the negated ids of resting orders that are not reduce-only. Some may be stale. Not part of the state."""
    by_age = account.resting_by_age
    if by_age is None:
        by_age = account.resting_by_age = {1: [], -1: []}
        for order in account.orders.values():
            if order.risk_quantity and not order.is_reduce_only():
                heappush(by_age[order.sign], -order.id)
    return by_age[sign]


def _find_youngest_opening(account: MarketAccount, sign: int) -> Order | None:
    heap = _get_age_heap(account, sign)
    while heap:
        order = account.orders.get(-heap[0])
        if order is not None and order.risk_quantity:
            return order
        heappop(heap)
    return None


def _list_opening_orders(account: MarketAccount) -> list[Order]:
    position = get_position(account)
    found: dict[int, Order] = {}
    for sign in (1, -1):
        while position.get_opening_quantity(sign) and (order := _find_youngest_opening(account, sign)) is not None:
            found[-heappop(_get_age_heap(account, sign))] = order
    orders = [found[order_id] for order_id in sorted(found)]
    for order in orders:
        index_resting_order(order)  # they rest until the caller cancels them
    return orders


def _list_bankrupting_closes(account: MarketAccount) -> list[Order]:
    """Returns the closes beyond the bankruptcy price. Any other spends only the equity of the quantity it closes."""
    position = get_position(account)
    orders: list[Order] = []
    for sign in (1, -1):
        index = position.get_losing_orders(sign)
        while order_id := index.get_worst_order_id():
            if position.can_close_at_distance(index.get_max_distance(position.contract.mark)):
                break
            orders.append(account.orders[order_id])
            index.remove(order_id)
    for order in orders:
        position.get_losing_orders(order.sign).add(order.id, order.price)  # they rest until the caller cancels them
    return sorted(orders, key=get_order_id)
