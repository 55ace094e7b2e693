"""Fires the timers that are due, each at its own time."""

from ..features import links
from ..market.market import Market
from ..model import timers
from ..phases import schedule
from ..venue import Venue
from .cancel import cancel_all, cancel_deferring_actions, list_participant_orders
from .funding import pay_funding
from .liquidation import check_queued_wallets
from .pending_actions import finish_phase_change, run_pending_actions
from .settlement import begin_last_day, settle_positions


def fire_due(venue: Venue, now: int) -> None:
    log = venue.log
    expiry_count = 0
    pending_markets: dict[int, Market] = {}
    while venue.timers.next_due_ns <= now:
        due_ns, kind, subject = venue.timers.pop()
        log.now = max(log.now, due_ns)
        venue.active_instrument_id = 0
        if kind == timers.GROUP_EVICTION:
            links.evict_group(venue, subject)
        elif kind == timers.CANCEL_ALL_AFTER:
            cancel_all(venue, list_participant_orders(venue.participants[subject]), "CancelAllAfter")
        elif kind == timers.ORDER_EXPIRY:
            expiry_count += 1
            pending_markets.update({market.id: market for market in _expire_orders(venue, subject)})
        elif venue.markets[subject].phase.faulted:
            venue.markets[subject].phase.held_timers.append((kind, subject))
        else:
            _fire_market_timer(venue.markets[subject], kind)
            if kind == timers.CLOSE and not _is_another_closing(venue, venue.markets[subject].spec.calendar):
                schedule.emit_end_of_day(venue.markets[subject])
        if pending_markets and expiry_count > venue.rules.max_separate_expiries and _can_merge_next_timer(venue, now):
            continue
        for market in pending_markets.values():
            run_pending_actions(market)
        pending_markets.clear()
        check_queued_wallets(venue)
    log.now = now


def _can_merge_next_timer(venue: Venue, now: int) -> bool:
    """Returns whether the next timer is due by `now`, and of a kind that can run before pending actions."""
    return venue.timers.is_next(timers.ORDER_EXPIRY, now) or venue.timers.is_next(timers.GROUP_EVICTION, now)


def _is_another_closing(venue: Venue, calendar: str | None) -> bool:
    """Returns whether an instrument of `calendar` has yet to close now. They close by id, so it searches downwards."""
    for instrument_id in range(len(venue.markets), 0, -1):
        is_closing = venue.timers.get_due_ns(timers.CLOSE, instrument_id) == venue.log.now
        if is_closing and venue.markets[instrument_id].spec.calendar == calendar:
            return True
    return False


def _expire_orders(venue: Venue, first_id: int) -> list[Market]:
    """Expires all orders due now in one operation, so that none trades with a peg that the first one reprices."""
    order_ids = [first_id]
    while venue.timers.is_next(timers.ORDER_EXPIRY, venue.log.now):
        _due_ns, _kind, order_id = venue.timers.pop()
        order_ids.append(order_id)
    expired = []
    for order_id in order_ids:
        order = venue.expiring.get(order_id)  # an order whose timer a fault delayed may have been cancelled since
        if order is None:
            continue
        phase = venue.get_market(order.account).phase
        if phase.faulted:
            phase.held_timers.append((timers.ORDER_EXPIRY, order_id))
        else:
            expired.append(order)
    return cancel_deferring_actions(venue, expired, "Expiration")


def _fire_market_timer(market: Market, kind: int) -> None:
    phase = market.phase
    market.venue.active_instrument_id = market.id
    if kind == timers.INSTRUMENT_EXPIRY:
        expire_instrument(market)
    elif kind == timers.HALT_END:
        schedule.lift_halt(market)
    elif kind == timers.AUCTION_STEP and phase.auction is not None:
        schedule.advance_auction(market)
    elif kind == timers.CLOSE:
        schedule.close_day(market)
    elif kind == timers.OPEN:
        schedule.apply_calendar(market)
    elif kind == timers.LISTING:
        phase.listed = True
    elif kind == timers.FUNDING:
        pay_funding(market)
    elif kind == timers.LAST_DAY:
        begin_last_day(market)
    finish_phase_change(market)


def expire_instrument(market: Market) -> None:
    market.phase.expired = True
    orders = market.list_orders()[::-1]  # youngest first, so that none is cancelled by its link
    market.cancel_all(orders, "InstrumentExpiration")
    schedule.close_permanently(market)
    settle_positions(market)
