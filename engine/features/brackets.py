"""Brackets: a take-profit and a stop-loss, the legs, that grow with the fills of an entry order."""

from ...protocol.enums import OrderType, Side, TriggerSignal
from ...protocol.errors import invalid_field, no_signal_price
from ..book import reports
from ..book.matching import Plan
from ..book.order import Bracket, Order
from ..market.market import Market
from ..model.terms import OrderTerms
from . import pegs


def get_sibling(order: Order) -> Order | None:
    bracket = order.bracket
    if bracket is None or not order.is_bracket_leg():
        return None
    return bracket.take_profit if order.order_type == "Stop" else bracket.stop_loss


def check(market: Market, entry: Order, plan: Plan | None) -> None:
    profit, loss = entry.terms.take_profit_price, entry.terms.stop_loss_price
    _check_triggers(market, entry.terms)
    if profit is None and loss is None:
        return
    if entry.is_reduce_only() or entry.is_bracket_leg():
        raise invalid_field("takeProfitPrice, stopLossPrice", "not on a reduce-only order or a bracket's leg")
    if entry.has_price:
        prices = [entry.price]
    elif plan is not None:
        prices = [plan.first_price, plan.last_price] if plan.quantity else []
    else:
        expected = pegs.get_price(market, entry) if entry.is_peg() else entry.terms.stop_price
        prices = [] if expected is None else [expected]
    for price in prices:
        if profit is not None and not _is_profitable(entry, price, profit):
            raise invalid_field("takeProfitPrice", "on the wrong side of the entry price")
        if loss is not None and not _is_profitable(entry, loss, price):
            raise invalid_field("stopLossPrice", "on the wrong side of the entry price")
    if profit is not None and loss is not None and not _is_profitable(entry, loss, profit):
        raise invalid_field("takeProfitPrice, stopLossPrice", "on the wrong side of each other")


def _check_triggers(market: Market, terms: OrderTerms) -> None:
    if terms.take_profit_trigger_signal is not None:
        if terms.take_profit_price is None:
            raise invalid_field("takeProfitTriggerSignal", "only with takeProfitPrice")
        _require_signal(market, terms.take_profit_trigger_signal)
    elif terms.take_profit_limit_price is not None:
        raise invalid_field("takeProfitLimitPrice", "only with takeProfitTriggerSignal")
    if terms.stop_loss_trigger_signal is not None:
        if terms.stop_loss_price is None:
            raise invalid_field("stopLossTriggerSignal", "only with stopLossPrice")
        _require_signal(market, terms.stop_loss_trigger_signal)


def _require_signal(market: Market, signal: TriggerSignal) -> None:
    """Rejects a `signal` that has no price. The entry's own fill will provide a last price."""
    if signal != "Last" and (market.prices.get_mark() if signal == "Mark" else market.prices.index) is None:
        raise no_signal_price(signal)


def _is_profitable(entry: Order, start: int, end: int) -> bool:
    """Returns whether a move from `start` to `end` is a gain for the position that `entry` opens."""
    return end > start if entry.sign > 0 else end < start


def on_fill(market: Market, order: Order, quantity: int) -> None:
    if order.terms.take_profit_price is not None or order.terms.stop_loss_price is not None:
        market.filled_entries.append((order, quantity))
        return
    if order.bracket is not None and order.is_bracket_leg():
        order.bracket.open_quantity = max(0, order.bracket.open_quantity - quantity)
    sibling = get_sibling(order)
    if sibling is not None and sibling.leaves_quantity > quantity:
        market.shrink(sibling, quantity)
    elif sibling is not None:
        market.cancel(sibling, "OcoFilled")


def on_end(order: Order) -> None:
    bracket = order.bracket
    if bracket is not None and bracket.take_profit is order:
        bracket.take_profit = None
    elif bracket is not None and bracket.stop_loss is order:
        bracket.stop_loss = None


def transfer_leg(bracket: Bracket | None, original: Order, replacement: Order) -> None:
    if bracket is not None and bracket.take_profit is original:
        bracket.attach(replacement)


def grow_legs(market: Market) -> None:
    filled: dict[Order, int] = {}
    for entry, quantity in market.filled_entries:
        filled[entry] = filled.get(entry, 0) + quantity
    market.filled_entries = []
    for entry, quantity in filled.items():
        bracket = entry.bracket
        if bracket is None:
            bracket = entry.bracket = Bracket(entry.id)
        bracket.open_quantity = market.rules.grow_bracket(bracket.open_quantity, quantity)
        if entry.terms.take_profit_price is not None:
            _grow_leg(market, bracket.take_profit or _create_leg(market, bracket, entry, takes_profit=True), quantity)
        if entry.terms.stop_loss_price is not None:
            _grow_leg(market, bracket.stop_loss or _create_leg(market, bracket, entry, takes_profit=False), quantity)
        if entry.account.reduce_only_orders:
            market.accounts_to_recheck.append(entry.account)  # the entry may have closed a position, not opened one


def has_same_legs(old: OrderTerms, new: OrderTerms) -> bool:
    return old is new or (_has_same_take_profit(old, new) and _has_same_stop_loss(old, new))


def _has_same_take_profit(old: OrderTerms, new: OrderTerms) -> bool:
    return (
        old.take_profit_price == new.take_profit_price
        and old.take_profit_trigger_signal == new.take_profit_trigger_signal
        and old.take_profit_limit_price == new.take_profit_limit_price
    )


def _has_same_stop_loss(old: OrderTerms, new: OrderTerms) -> bool:
    return old.stop_loss_price == new.stop_loss_price and old.stop_loss_trigger_signal == new.stop_loss_trigger_signal


def replace_legs(market: Market, entry: Order, old_terms: OrderTerms, filled: int) -> None:
    """Replaces each leg whose terms differ from `old_terms`. `filled` is the entry's fills before the amendment."""
    bracket = entry.bracket  # an entry from `replaceOrder` has the original's bracket, but none of its fills
    if (bracket is None and not filled) or has_same_legs(old_terms, entry.terms):
        return
    if bracket is None:
        bracket = entry.bracket = Bracket(entry.id)
        bracket.open_quantity = filled
    leg_quantities = [leg.leaves_quantity for leg in (bracket.take_profit, bracket.stop_loss) if leg is not None]
    quantity = max(leg_quantities) if leg_quantities else bracket.open_quantity
    if not _has_same_take_profit(old_terms, entry.terms):
        _replace_leg(market, bracket, entry, quantity, takes_profit=True)
    if not _has_same_stop_loss(old_terms, entry.terms):
        _replace_leg(market, bracket, entry, quantity, takes_profit=False)


def _replace_leg(market: Market, bracket: Bracket, entry: Order, quantity: int, *, takes_profit: bool) -> None:
    old_leg = bracket.take_profit if takes_profit else bracket.stop_loss
    if old_leg is not None:
        market.cancel(old_leg, "AmendRequest")
    if quantity:
        _grow_leg(market, _create_leg(market, bracket, entry, takes_profit=takes_profit), quantity)


def _create_leg(market: Market, bracket: Bracket, entry: Order, *, takes_profit: bool) -> Order:
    entry_terms = entry.terms
    order_type: OrderType
    if not takes_profit:
        order_type, price, stop_price = "Stop", None, entry_terms.stop_loss_price
    elif entry_terms.take_profit_trigger_signal is None:
        order_type, price, stop_price = "Limit", entry_terms.take_profit_price, None
    else:
        price, stop_price = entry_terms.take_profit_limit_price, entry_terms.take_profit_price
        order_type = "MIT" if price is None else "LIT"
    terms = OrderTerms(
        stop_price=stop_price,
        trigger_signal=entry_terms.take_profit_trigger_signal if takes_profit else entry_terms.stop_loss_trigger_signal,
        stp_action=entry_terms.stp_action,
        user_id=entry_terms.user_id,
        account_id=entry_terms.account_id,
        account_type=entry_terms.account_type,
        parties=entry_terms.parties,
        metadata=entry_terms.metadata,
        parent_order_id=entry.id,
        reduce_only=market.has_positions,
    )
    side: Side = "Sell" if entry.sign > 0 else "Buy"
    leg = Order(entry.account, None, order_type, side, "IOC" if price is None else "GTC", 0, terms)
    if price is not None:
        leg.set_price(price)
    market.accept(leg)
    bracket.attach(leg)
    market.enqueue(leg)
    return leg


def _grow_leg(market: Market, leg: Order, quantity: int) -> None:
    was_resting = leg.level is not None
    if was_resting:
        market.remove_from_book(leg)
        market.enqueue(leg)
    leg.set_leaves_quantity(leg.leaves_quantity + quantity)
    if leg.event_id:
        reports.emit_modified(leg, lost_priority=was_resting)
