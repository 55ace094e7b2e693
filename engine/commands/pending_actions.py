"""Runs the actions that an operation triggers. One loop drains them in order, so no cascade recurses."""

from ...protocol.errors import Code, Rejection
from ..book import reports
from ..book.order import Order
from ..features import auction_only, brackets, market_to_limit, pegs, reduce_only, stops
from ..market.market import Market
from ..phases import schedule
from .order_checks import check_injection


def run_pending_actions(market: Market) -> None:
    """Runs the pending actions of `market` until none is left. Every operation on a market ends with this."""
    while True:
        if market.filled_entries:
            brackets.grow_legs(market)
        if market.accounts_to_recheck:
            reduce_only.recheck_accounts(market)
        if market.traded:
            _check_breaker_and_stops(market)
        if market.pegs.count and pegs.run_step(market):
            continue
        if market.pending_entry and market.phase.continuous:
            _order_id, order = market.pending_entry.popitem(last=False)
            order.waiting = None
            market.venue.active_instrument_id = market.id
            route_order(market, order)
        elif market.cut_counts:
            reduce_only.apply_deferred_cuts(market)
        else:
            break
    market.pegs.repricing_count = 0
    if market.unreported:
        _report_waiting(market)


def finish_phase_change(market: Market) -> None:
    """Publishes the phase and runs the pending actions. Every operation that may change the phase ends with this."""
    market.venue.active_instrument_id = market.id
    schedule.publish_status(market)
    for order in auction_only.list_orders_to_enter(market):
        if not order.is_finished():  # it may have been cancelled with a rejected linked order
            order.waiting = None
            route_order(market, order)
    run_pending_actions(market)


def _report_waiting(market: Market) -> None:
    """Emits the first report of each order that must wait for trading to resume."""
    for order in market.unreported:
        if not order.event_id:
            reports.emit_suspended(order)
    market.unreported = []


def _check_breaker_and_stops(market: Market) -> None:
    market.traded = False
    halted = False
    if market.prices.is_breaker_tripped(market.traded_low, market.traded_high):
        halted = schedule.trip_breaker(market)
    if market.stops.fired:
        stops.release_fired(market, inject=not halted)


def route_order(market: Market, order: Order, *, incoming: bool = False) -> None:
    """Sends an accepted `order` that no link holds back to the stop index, the pegs, the auction or the book."""
    if order.is_reduce_only() and not reduce_only.resize_on_entry(market, order, incoming=incoming):
        return
    if order.has_trigger() and not order.triggered:
        stops.add(market, order)
    elif order.is_peg():
        pegs.add(market, order, incoming=incoming)
    elif auction_only.must_wait(market, order.time_in_force):
        auction_only.hold(order)
    else:
        if order.order_type == "MarketToLimit" and not order.has_price:
            market_to_limit.set_limit_price(market, order)
        plan = market_to_limit.cancel_if_unpriced(order, market.plan(order))
        try:
            check_injection(market, order, plan)
        except Rejection as rejection:
            if rejection.code == Code.WOULD_LIQUIDATE:
                market.risk.fill_within_loss_limit(order, plan)
            if not order.is_finished():
                market.cancel(order, "InjectionRejected", error_code=rejection.code)
        else:
            market.enter(order, plan)
