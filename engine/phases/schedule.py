"""Opens, closes, halts and reopens an instrument, and schedules its auctions."""

from ...protocol.enums import TimeInForce
from ...protocol.instants import SECOND
from ..book.order import get_order_id
from ..features import auction_only
from ..market.market import Market
from ..market.phase import Auction, Transition
from ..model.calendars import TradingDay, get_utc_day
from ..model.events import EndOfDay, StatusChange
from ..model.timers import AUCTION_STEP, CLOSE, HALT_END, OPEN
from . import bands
from .auction import uncross


def publish_status(market: Market) -> None:
    """Publishes a changed status, after running an overdue uncrossing if the state now allows it."""
    phase = market.phase
    phase.refresh()
    if phase.auction is not None and phase.auction.overdue and phase.state == phase.status:
        _uncross(market, "close" if _is_closing_now(market) else "uncross")
        phase.refresh()
    listing, trading, status = phase.get_statuses()
    if phase.published == (listing, trading, status):
        return
    phase.published = (listing, trading, status)
    log = market.log
    market.advance_sequence()
    log.events.append(StatusChange(log.tracking, market.event_id, log.now, market.id, listing, trading, status))
    market.pegs.mark_for_repricing()
    if phase.continuous:
        market.risk.queue_margin_checks()


def _is_closing_now(market: Market) -> bool:
    """Returns whether the close is due now. Continuous trading between it and its auction would release stops."""
    return market.phase.calendar is not None and market.venue.timers.get_due_ns(CLOSE, market.id) == market.log.now


def _expire(market: Market, time_in_force: TimeInForce) -> None:
    orders = market.expiring_by_time_in_force[time_in_force]
    market.cancel_all([orders[order_id] for order_id in sorted(orders)], "Expiration")  # an amended one joins late


def _expire_up_to(market: Market, last_day: int) -> None:
    dated = market.venue.expiring_by_day.get(market.id, {}).values()
    due = [order for order in dated if (order.terms.expiry_day or 0) <= last_day]
    market.cancel_all(sorted(due, key=get_order_id), "Expiration")


def _get_trading_day(market: Market) -> TradingDay:
    now = market.log.now
    return get_utc_day(now) if market.phase.calendar is None else market.phase.calendar.find_trading_day(now)


def apply_calendar(market: Market) -> None:
    """Updates the phase to match the calendar, and sets the timers for its next changes."""
    phase = market.phase
    today = _get_trading_day(market)
    timers, now = market.venue.timers, market.log.now
    timers.clear(OPEN, market.id)
    timers.clear(CLOSE, market.id)
    if phase.expired or phase.retired or phase.is_closed_manually:
        return
    if today.open_ns > now:
        if phase.status != "Closed":
            close_day(market)
        timers.set(OPEN, market.id, today.open_ns)
        return
    if phase.status == "Closed":
        phase.apply_transition("open")
        market.stops.last_price = None
        market.trade_stats.begin_day()
    phase.trade_day = today.day
    _expire_up_to(market, today.day - 1)  # their day had no close, since the market was closed manually
    timers.set(CLOSE, market.id, today.close_ns)
    for start_ns, spec in today.auctions:
        end_ns = start_ns + spec.seconds * SECOND
        if start_ns > now:
            timers.set(OPEN, market.id, start_ns)
            break
        if now < end_ns and start_ns > phase.last_scheduled_ns:
            phase.last_scheduled_ns = start_ns
            auction = Auction(
                scheduled=True,
                crossing_ns=spec.crossing_seconds * SECOND,
                issuer_id=spec.issuer,
                issuer_side=spec.issuer_side,
            )
            _call_scheduled(market, auction, end_ns)


def _call_scheduled(market: Market, auction: Auction, end_ns: int) -> None:
    """Starts a scheduled `auction`. It replaces a running auction, but never shortens it."""
    running = market.phase.auction
    if running is None or running.overdue or market.phase.status != "AuctionCall":
        call_auction(market, auction, end_ns)
    else:
        running_end_ns = market.venue.timers.get_due_ns(AUCTION_STEP, market.id)
        call_auction(market, auction, None if running_end_ns is None else max(end_ns, running_end_ns))


def close_day(market: Market) -> None:
    phase = market.phase
    stays_open = phase.calendar is None and not phase.is_closed_manually  # midnight only begins another day
    if not stays_open and phase.auction is not None:
        _uncross(market, "close")
    elif not stays_open and phase.status != "Closed":
        phase.apply_transition("close")
    _expire(market, "DAY")
    _expire(market, "ATC")
    _expire_up_to(market, max(phase.trade_day, _get_trading_day(market).day - 1))
    last_price = market.trade_stats.get_last_price()
    if market.trade_stats.volume and last_price is not None:
        market.trade_stats.closing_price = last_price
        bands.move_reference(market, last_price)
    if stays_open:
        market.trade_stats.begin_day()
    market.venue.timers.set(OPEN, market.id, max(market.log.now, _get_trading_day(market).open_ns))


def emit_end_of_day(market: Market) -> None:
    """Emits `EndOfDay`. Called for the last instrument that a calendar closes, so that all trades precede it."""
    venue, log, name = market.venue, market.log, market.spec.calendar
    if venue.spec.exberry_api is not None and name is not None:
        calendar_id = [calendar.name for calendar in venue.spec.calendars].index(name) + 1
        log.tracking += 1
        log.events.append(EndOfDay(log.tracking, 0, log.now, calendar_id, name, market.phase.trade_day))


def close_manually(market: Market) -> None:
    market.phase.is_closed_manually = True
    if market.phase.status != "Closed":
        close_day(market)
    apply_calendar(market)


def call_auction(market: Market, auction: Auction, end_ns: int | None) -> None:
    market.phase.apply_transition("call")
    market.phase.auction = auction
    market.venue.timers.clear(AUCTION_STEP, market.id)
    if end_ns is not None:
        market.venue.timers.set(AUCTION_STEP, market.id, end_ns)
    _expire(market, "GFN")


def advance_auction(market: Market) -> None:
    """Ends the call, or the crossing pause after it."""
    phase = market.phase
    auction = phase.auction
    assert auction is not None
    market.venue.timers.clear(AUCTION_STEP, market.id)
    if phase.status == "AuctionCall" and auction.crossing_ns:
        phase.apply_transition("cross")
        market.venue.timers.set(AUCTION_STEP, market.id, market.log.now + auction.crossing_ns)
    else:
        auction.overdue = True


def _uncross(market: Market, transition: Transition) -> None:
    assert market.phase.auction is not None
    price = uncross(market, "IA" if market.phase.auction.scheduled else "UA")
    expiring = auction_only.list_orders_to_expire(market)
    _leave_auction(market, transition)
    _expire(market, "GAA")
    market.cancel_all(expiring, "Expiration")
    if price is not None:
        market.stops.last_price = None
        bands.move_reference(market, price)


def _leave_auction(market: Market, transition: Transition) -> None:
    market.phase.auction = None
    market.venue.timers.clear(AUCTION_STEP, market.id)
    market.phase.apply_transition(transition)


def close_permanently(market: Market) -> None:
    """Closes an instrument that has expired or left the configuration, and so has no orders."""
    if market.phase.status != "Closed":
        _leave_auction(market, "close")
    apply_calendar(market)


def trip_breaker(market: Market) -> bool:
    """Starts the breaker's halt or auction, and returns True for a halt."""
    breaker, last_price = market.spec.breaker, market.stops.last_price
    assert breaker is not None and last_price is not None
    end_ns = None if breaker.seconds is None else market.log.now + breaker.seconds * SECOND
    if not breaker.halts:
        call_auction(market, Auction(scheduled=False), end_ns)
    else:
        market.phase.halted = True
        if end_ns is not None:
            market.venue.timers.set(HALT_END, market.id, end_ns)
    publish_status(market)
    bands.move_reference(market, last_price)
    return breaker.halts


def lift_halt(market: Market) -> None:
    phase = market.phase
    phase.halted = phase.faulted = False
    market.venue.timers.clear(HALT_END, market.id)
    for kind, subject in phase.held_timers:
        market.venue.timers.set(kind, subject, market.log.now)
    phase.held_timers = []
