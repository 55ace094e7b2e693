"""Orders that wait outside the book for the last, mark or index price to reach them."""

from ...protocol.enums import DistanceUnit
from ...protocol.errors import Code, Reason, Rejection, no_signal_price
from ...protocol.scalars import Number
from ..book import reports
from ..book.order import Order
from ..book.stop_index import get_best_price_seen, get_threshold, get_trigger_direction
from ..book.trailing import FiredStop
from ..market.market import Market
from ..model.limits import Scale
from ..model.terms import OrderTerms


def check_signal(market: Market, order: Order) -> None:
    needs_price = order.order_type == "TrailingStop" or not _uses_last_price(order)
    if needs_price and _get_trail_start(market, order) is None:
        raise no_signal_price(order.terms.trigger_signal or "Last")


def check_not_triggered(market: Market, order: Order) -> None:
    """Rejects an `order` whose stop price or activation price is already met."""
    has_threshold = order.order_type != "TrailingStop" or order.terms.activation_price is not None
    if order.has_trigger() and has_threshold and _is_met(order, _get_signal_price(market, order)):
        move = "risen" if get_trigger_direction(order) > 0 else "fallen"
        reason: Reason = "RisenToTrigger" if get_trigger_direction(order) > 0 else "FallenToTrigger"
        hint = "without rejectIfTriggered, the order fires at once"
        raise Rejection(
            Code.ALREADY_TRIGGERED, f"The price has already {move} to the trigger", reason=reason, hint=hint
        )


def add(market: Market, order: Order) -> None:
    """Fires `order` if its trigger is already met, and otherwise adds it to the stop index."""
    if order.order_type == "TrailingStop":
        start = _get_trail_start(market, order)
        is_active = order.terms.activation_price is None or _is_met(order, start)
        market.stops.add(order, best_price=start if is_active else None)
    elif _is_met(order, _get_signal_price(market, order)):
        _trigger(market, order, get_threshold(order))
        return
    else:
        market.stops.add(order, best_price=None)
    if not order.event_id or order.trail is not None:
        reports.emit_suspended(order)


def amend(market: Market, order: Order, terms: OrderTerms) -> None:
    best_price = get_best_price_seen(order)
    moved = (terms.stop_price, terms.trailing_deviation) != (order.terms.stop_price, order.terms.trailing_deviation)
    market.stops.remove(order)
    order.terms = terms
    market.stops.add(order, best_price)
    signal = _get_signal_price(market, order)
    awaits_activation = order.order_type == "TrailingStop" and order.trail is None
    if not moved or signal is None or awaits_activation:
        return
    if order.trail is None:
        stop_price, is_met = get_threshold(order), _is_met(order, signal)
    else:
        stop_price = order.trail.get_stop_price(order)
        is_met = signal >= stop_price if order.sign > 0 else signal <= stop_price
    if is_met:
        market.stops.remove(order)
        _trigger(market, order, stop_price)


def release_fired(market: Market, *, inject: bool) -> None:
    """Queues the orders that the last operation fired, oldest first, or re-indexes them unless `inject` is set."""
    fired = sorted(market.stops.fired, key=_get_order_id)
    market.stops.fired = []
    for stop in fired:
        if stop.order.is_finished():
            continue
        stop.order.triggered = inject
        if inject:
            _trigger(market, stop.order, stop.stop_price)
        else:
            market.stops.add(stop.order, stop.best_price)


def _trigger(market: Market, order: Order, stop_price: int) -> None:
    order.triggered = True
    if order.order_type == "TrailingStop":
        order.change_terms(stop_price=stop_price)
    offset, unit = order.terms.limit_price_offset, order.terms.limit_price_offset_unit
    if offset is not None:
        order.set_price(_compute_limit_price(market.limits.prices, stop_price, Number(offset), unit))
    market.enqueue(order)


def _compute_limit_price(ticks: Scale, stop_price: int, offset: Number, unit: DistanceUnit | None) -> int:
    """Returns `stop_price` plus `offset`, rounded to a tick toward the stop price."""
    size = abs(offset)
    distance = size.apply_percent(abs(stop_price)) if unit == "Percent" else size.scale_to(ticks.precision)
    return ticks.round_down(stop_price + distance) if offset.digits >= 0 else ticks.round_up(stop_price - distance)


def _get_signal_price(market: Market, order: Order) -> int | None:
    signal = order.terms.trigger_signal
    if signal == "Mark":
        return market.prices.get_mark()
    return market.prices.index if signal == "Index" else market.stops.last_price


def _get_trail_start(market: Market, order: Order) -> int | None:
    """Returns a trailing stop's initial price. An auction price is valid here, since starting fires nothing."""
    signal = _get_signal_price(market, order)
    return market.trade_stats.get_last_price() if signal is None and _uses_last_price(order) else signal


def _uses_last_price(order: Order) -> bool:
    return order.terms.trigger_signal is None or order.terms.trigger_signal == "Last"


def _is_met(order: Order, signal: int | None) -> bool:
    if signal is None:
        return False
    return signal >= get_threshold(order) if get_trigger_direction(order) > 0 else signal <= get_threshold(order)


def _get_order_id(fired: FiredStop) -> int:
    return fired.order.id
