"""Orders whose price follows the best bid, the best ask or the mid price."""

from ...protocol.decimals import divide_up
from ...protocol.errors import Rejection
from ..book import reports
from ..book.order import Order, get_order_id
from ..book.peg_index import is_mid_peg
from ..market.market import Market
from . import reduce_only


def add(market: Market, order: Order, *, incoming: bool) -> None:
    market.pegs.add(order)
    _enter_or_park(market, order, incoming=incoming)


def run_step(market: Market) -> bool:
    """Enters one moving peg, or removes the pegs that must move from the book. Returns False if none must move."""
    index = market.pegs
    if index.moving:
        order = index.moving.popleft()
        if not order.is_finished():
            reduce_only.apply_deferred_cut(market, order)
            _enter_or_park(market, order, incoming=False)
        return True
    is_over_limit = index.repricing_count >= market.rules.max_repricings
    defers_moves = is_over_limit and bool(market.pending_entry) and market.phase.continuous
    if index.deferred and not defers_moves:
        index.resume_deferred()
    bid, ask = market.bids.get_best_quote(), market.asks.get_best_quote()
    if index.priced_from == (bid, ask):
        return False
    index.priced_from = (bid, ask)
    index.repricing_count += 1
    for order in _pop_candidates(market, bid, ask):
        price = _compute_price(market, order, bid, ask)
        if order.level is not None and price != order.price:
            market.remove_from_book(order)
        if order.level is None and defers_moves:
            index.deferred[order.id] = order
        elif order.level is None and (order.has_price or price is not None):
            index.dirty[order.id] = order
            index.moving.append(order)
        else:
            index.mark_clean(order)
    return bool(index.moving)


def _pop_candidates(market: Market, bid: int | None, ask: int | None) -> list[Order]:
    """Pops the pegs that may have to move from the index, oldest first."""
    limits, prices = market.limits, market.prices
    edges = [(band.low, band.high) for band in (prices.band, prices.mark_band) if band is not None]
    orders = list(market.pegs.dirty.values())
    market.pegs.dirty.clear()  # unlike deleting keys, this frees the slots that the next iteration would skip
    for group in market.pegs.groups:
        reference = _get_reference(market, group.sign, bid, ask, follows_mid=group.is_mid_peg)
        price_inputs = (reference, limits.min_price, limits.max_price, edges)
        if price_inputs != group.price_inputs:
            group.price_inputs = price_inputs
            orders += group.orders.values()
            group.orders.clear()
    return sorted(orders, key=get_order_id)


def get_price(market: Market, order: Order) -> int | None:
    return _compute_price(market, order, market.bids.get_best_quote(), market.asks.get_best_quote())


def _compute_price(market: Market, order: Order, bid: int | None, ask: int | None) -> int | None:
    limits = market.limits
    reference = _get_reference(market, order.sign, bid, ask, follows_mid=is_mid_peg(order))
    if reference is None:
        return None
    offset = order.terms.peg_offset or 0
    price = reference - offset if order.sign > 0 else reference + offset
    if price < limits.min_price or (limits.max_price is not None and price > limits.max_price):
        return None
    return price if market.prices.is_in_band(price) else None


def _get_reference(market: Market, sign: int, bid: int | None, ask: int | None, *, follows_mid: bool) -> int | None:
    if market.phase.auction is not None:
        return None
    ticks, is_buy = market.limits.prices, sign > 0
    if follows_mid:
        if bid is None or ask is None:
            return None
        return ticks.round_up(divide_up(bid + ask, 2)) if is_buy else ticks.round_down((bid + ask) // 2)
    if is_buy:
        return None if bid is None else ticks.round_down(bid)
    return None if ask is None else ticks.round_up(ask)


def _enter_or_park(market: Market, order: Order, *, incoming: bool) -> None:
    price = get_price(market, order)
    if price is not None and not market.phase.continuous:
        _park(order)  # entering could trade, so it waits for trading to resume
    elif price is None or not _try_enter(market, order, price):
        if order.terms.when_unpriced == "Cancel":
            market.cancel(order, "PegUnpriced", incoming=incoming)
        else:
            _park(order)


def _try_enter(market: Market, order: Order, price: int) -> bool:
    was_priced, old_price = order.has_price, order.price
    order.set_price(price)
    plan = market.plan(order)
    try:
        market.risk.check(order, plan, replaced=None)
    except Rejection:
        order.has_price, order.price = was_priced, old_price
        return False
    if order.status == "Active":
        reports.emit_modified(order, lost_priority=True)
    market.enter(order, plan)
    return True


def _park(order: Order) -> None:
    order.has_price, order.price = False, 0
    if order.status != "Parked":
        order.status = "Parked"
        reports.emit_suspended(order)
