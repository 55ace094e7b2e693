"""Validates a drafted order, in the sequence that the protocol specifies. No check changes the venue."""

from typing import Final

from ...protocol.errors import Code, Rejection, invalid_field
from ...protocol.instants import DAY, add_one_year
from ..book.matching import NO_MATCH, Plan
from ..book.order import Order
from ..book.order_weight import MAX_WEIGHT, compute_weight, has_bracket
from ..features import auction_only, brackets, links, market_to_limit, pegs, reduce_only, stops
from ..market.market import Market
from ..model.terms import PRICE_TERMS

MAX_PEGS: Final = 100
MAX_ICEBERGS: Final = 100
MAX_SLICES: Final = 100


def validate_order(market: Market, order: Order, replaced: Order | None, *, awaits_auction: bool) -> Plan | None:
    """Checks `order`, which replaces `replaced`. Returns its plan, or None if it doesn't enter the book at once."""
    if order.has_no_terms or not order.terms.close_position:
        check_quantity(market, order, order.quantity, order.leaves_quantity)
    if not order.has_no_terms:
        check_min_quantity(market, order)
        check_display(market, order)
        check_display_range(market, order, replaced)
        check_expiry_day(market, order)
    check_prices(market, order)
    is_plain = order.has_no_terms and not awaits_auction
    plan = market.plan(order) if is_plain else _plan_with_terms(market, order, replaced)
    if plan is not None and not order.has_price:
        plan = market_to_limit.cancel_if_unpriced(order, plan)
        _check_fills_in_band(market, plan)
    check_value(market, order, plan)
    if replaced is None:
        _check_open_orders(order)
    else:
        check_iceberg_count(order, replaced)
    check_weight(order, replaced)
    if plan is not None:
        check_depth(market, order, replaced)
    check_post_only(market, order, plan, replaced)
    if not order.has_no_terms:
        stops.check_signal(market, order)
        links.check(order)
        brackets.check(market, order, plan)
    _check_instrument_count(order)
    if plan is not None:
        market.risk.check(order, plan, replaced)
    return plan


def _check_fills_in_band(market: Market, plan: Plan) -> None:
    if not plan.quantity or market.prices.band is None:
        return
    prices = market.prices
    prices.check_band(plan.first_price)
    prices.check_band(plan.last_price)
    if prices.has_gap_between(plan.first_price, plan.last_price):
        for step in plan.steps:
            if step.quantity:
                prices.check_band(step.maker.price)


def check_injection(market: Market, order: Order, plan: Plan) -> None:
    """Repeats the checks that a triggered or released `order` must pass."""
    if not order.is_bracket_leg():
        if order.has_price:
            market.limits.check_price_range(order.price)
            market.prices.check_band(order.price)
        elif plan.quantity:
            market.prices.check_band(plan.last_price)
        market.limits.check_max_value(abs(order.price) * order.leaves_quantity if order.has_price else abs(plan.value))
        check_post_only(market, order, NO_MATCH, replaced=None)
    market.risk.check(order, plan, replaced=None)


def _plan_with_terms(market: Market, order: Order, replaced: Order | None) -> Plan | None:
    if replaced is None:
        order.group = links.find_group(order)
    is_free = links.can_enter(order) if replaced is None else replaced.waiting != "link"
    if not is_free or auction_only.must_wait(market, order.time_in_force):
        return None
    if order.is_reduce_only():
        allowed = reduce_only.get_allowed_quantity(order)
        if not allowed:
            return None
        order.set_leaves_quantity(allowed)
    return None if order.has_trigger() or order.is_peg() else market.plan(order)


def check_expiry(expiry_ns: int, now: int) -> None:
    if expiry_ns <= now:
        raise invalid_field("expiryDate")
    if expiry_ns > add_one_year(now):
        raise Rejection(Code.WRONG_FIELD, "Latest expiryDate is one year")


def check_expiry_day(market: Market, order: Order) -> None:
    day = order.terms.expiry_day
    if day is not None and not market.phase.trade_day <= day <= add_one_year(market.log.now) // DAY:
        raise invalid_field("expiryDay")


def check_quantity(market: Market, order: Order, quantity: int, leaves_quantity: int) -> None:
    """Checks `quantity` against the limits. The remainder of a position can be closed, however small."""
    if not order.is_reduce_only() or not reduce_only.is_full_close(order, leaves_quantity):
        market.limits.check_quantity(quantity)
        return
    market.limits.check_max_quantity(quantity)
    if leaves_quantity != reduce_only.get_reducible(order):
        market.limits.check_increment(quantity)


def check_min_quantity(market: Market, order: Order) -> None:
    min_quantity = order.terms.min_quantity
    if min_quantity is None:
        return
    market.limits.check_increment(min_quantity)
    if min_quantity > order.leaves_quantity and not order.terms.close_position:
        raise invalid_field("minQuantity", "must be positive and at most quantity")


def check_display(market: Market, order: Order) -> None:
    if order.terms.display_quantity:
        check_slice(market, order.terms.display_quantity, order.quantity)


def check_slice(market: Market, display: int, quantity: int) -> None:
    if display > quantity or display * MAX_SLICES < quantity:
        raise invalid_field("displayQuantity", "must be 0, or from a hundredth of quantity up to quantity")
    _check_whole_increments(market, display, "displayQuantity")


def _check_whole_increments(market: Market, quantity: int, field: str) -> None:
    quantities = market.limits.quantities
    if quantity % quantities.step:
        raise invalid_field(field, f"must be a multiple of {quantities.format(quantities.step)}")


def check_display_range(market: Market, order: Order, replaced: Order | None) -> None:
    """Checks a random iceberg's range. An unchanged range may exceed a quantity that has shrunk."""
    low, high = order.terms.display_low_quantity, order.terms.display_high_quantity
    if low is None or high is None:
        return
    old = order.terms if replaced is None else replaced.terms
    if replaced is None or low != old.display_low_quantity or high != old.display_high_quantity:
        if not low < high < order.quantity:
            message = "Quantity fields must be displayLowQuantity < displayHighQuantity < quantity"
            raise Rejection(Code.WRONG_FIELD, message, field="quantity")
        _check_whole_increments(market, low, "displayLowQuantity")
        _check_whole_increments(market, high, "displayHighQuantity")
    if low * MAX_SLICES < order.leaves_quantity:
        raise invalid_field("displayLowQuantity", "must be at least a hundredth of quantity")


def check_prices(market: Market, order: Order) -> None:
    limits = market.limits
    if order.has_price:
        limits.check_tick(order.price)
    if not order.has_no_terms:
        prices: list[int] = [price for name in PRICE_TERMS if (price := getattr(order.terms, name)) is not None]
        for price in prices:
            limits.check_tick(price)
        for price in prices:
            limits.check_price_range(price)
    if order.has_price:
        limits.check_price_range(order.price)
        if not order.is_bracket_leg():
            market.prices.check_order_price(order)


def check_value(market: Market, order: Order, plan: Plan | None) -> None:
    limits = market.limits
    if (limits.min_value is None and limits.max_value is None) or order.terms.close_position:
        return
    price = order.price if order.has_price else None
    if order.is_peg():
        price = pegs.get_price(market, order)
    if price is not None:
        value = abs(price) * order.quantity
    elif plan is not None and plan.quantity:
        value = _get_gross_value(plan)
    else:
        return
    if order.is_reduce_only() and reduce_only.is_full_close(order, order.leaves_quantity):
        limits.check_max_value(value)
    else:
        limits.check_value(value)


def _get_gross_value(plan: Plan) -> int:
    """Returns the sum of the fills' absolute values, so that negative prices don't offset positive ones."""
    if plan.first_price * plan.last_price >= 0:
        return abs(plan.value)
    return sum(abs(step.maker.price) * step.quantity for step in plan.steps)


def _check_open_orders(order: Order) -> None:
    account = order.account
    if len(account.orders) >= account.participant.max_open_orders and not _is_finished_on_entry(order):
        raise _build_too_many_orders()
    if order.has_no_terms:
        return
    exceeds_pegs = order.is_peg() and account.peg_count >= MAX_PEGS
    if exceeds_pegs or _exceeds_icebergs(order):
        raise _build_too_many_orders()


def _is_finished_on_entry(order: Order) -> bool:
    return order.is_immediate() and not order.has_trigger() and order.terms.contingency_id is None


def check_weight(order: Order, replaced: Order | None) -> None:
    """Rejects an order that takes its participant past `max_order_weight`, unless it adds no weight."""
    participant = order.account.participant
    limit = participant.max_order_weight
    if limit is None or participant.order_weight + MAX_WEIGHT <= limit:
        return
    weight = compute_weight(order)
    added_weight = weight if replaced is None else weight - replaced.weight
    if added_weight <= 0 or participant.order_weight + added_weight <= limit:
        return
    if _is_finished_on_entry(order) and not has_bracket(order):  # a bracket's legs stay open, and are never checked
        return
    raise Rejection(
        Code.TOO_MANY_ORDERS,
        f"Too many open orders: their weight would exceed max_order_weight of {limit}",
        hint=f"this order weighs {weight}, and your open orders on all instruments weigh {participant.order_weight}",
    )


def check_iceberg_count(order: Order, replaced: Order) -> None:
    if replaced.terms.display_quantity is None and _exceeds_icebergs(order):
        raise _build_too_many_orders()


def _exceeds_icebergs(order: Order) -> bool:
    return order.terms.display_quantity is not None and order.account.iceberg_count >= MAX_ICEBERGS


def _build_too_many_orders() -> Rejection:
    return Rejection(Code.TOO_MANY_ORDERS, "Too many open orders")


def check_depth(market: Market, order: Order, replaced: Order | None) -> None:
    max_depth = market.limits.max_depth
    if max_depth is None or order.is_immediate() or order.is_bracket_leg() or not order.has_price:
        return
    side = market.get_side(order.sign)
    if side.get_level(order.price) is not None:
        return
    better_level_count = side.count_better_than(order.price)
    if replaced is not None and replaced.level is not None and replaced.level.first is replaced.level.last:
        was_better = replaced.price > order.price if order.sign > 0 else replaced.price < order.price
        if was_better:
            better_level_count -= 1  # the replaced order's level is removed with it
    if better_level_count >= max_depth:
        raise Rejection(Code.MAX_DEPTH, "This order exceeds maxDepth")


def check_post_only(market: Market, order: Order, plan: Plan | None, replaced: Order | None) -> None:
    if market.limits.post_only and not order.terms.post_only and not order.is_bracket_leg():
        raise Rejection(Code.MARKET_IS_POST_ONLY, "Market is post only")
    if replaced is not None and plan is not None and plan.cancel_reason == "PostOnlyWouldMatch":
        raise Rejection(Code.POST_ONLY_WOULD_MATCH, "Post only order would match immediately")


def _check_instrument_count(order: Order) -> None:
    participant = order.account.participant
    limit = participant.max_instruments
    if limit is None or order.account.is_in_use():
        return
    if sum(account.is_in_use() for account in participant.accounts.values()) >= limit:
        raise Rejection(Code.INSTRUMENT_LIMIT, f"Cannot have positions or orders on more than {limit} instruments")
