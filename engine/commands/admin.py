"""The operator's commands on phases, prices and other participants' orders."""

from collections.abc import Callable

from ...protocol import admin_requests as requests
from ...protocol.errors import invalid_field, wrong_state
from ...protocol.instants import SECOND
from ...protocol.responses import DONE, OrderChanged, OrdersCancelled, Response
from ...protocol.scalars import Number
from ..features import stops
from ..market.market import Market
from ..market.phase import Auction
from ..model.actor import Actor
from ..model.timers import HALT_END
from ..phases import bands, schedule
from ..venue import Venue
from .cancel import build_not_found, cancel_all, list_participant_orders
from .fire_timers import fire_due
from .pending_actions import finish_phase_change, run_pending_actions
from .simulations import check_prices_not_simulated, check_trader_not_simulated


def halt(venue: Venue, request: requests.Halt, actor: Actor) -> Response:
    if request.instrument is None:
        if venue.suspended:
            raise wrong_state("The venue is already suspended")
        venue.suspended = True
        for market in venue.markets.values():
            finish_phase_change(market)
        return DONE
    market = venue.require_market(request.instrument)
    if market.phase.halted and venue.timers.get_due_ns(HALT_END, market.id) is None:
        raise wrong_state(f"{market.symbol} is already halted")
    venue.timers.clear(HALT_END, market.id)  # a breaker's timed halt becomes the operator's
    market.phase.halted = True
    finish_phase_change(market)
    return DONE


def resume(venue: Venue, request: requests.Resume, actor: Actor) -> Response:
    seconds = request.auction_seconds
    if request.instrument is None:
        if not venue.suspended:
            raise wrong_state("The venue is not suspended")
        if venue.is_halted_by_fault():
            # Fire them while still suspended, so that no order that should have expired can trade.
            venue.timers.resume(venue.log.now)
            fire_due(venue, venue.log.now)
        venue.suspended = False
        markets = list(venue.markets.values())
    else:
        market = venue.require_market(request.instrument)
        if not market.phase.halted:
            raise wrong_state(f"{market.symbol} is not halted")
        if seconds is not None and not _can_hold_auction(market):
            raise wrong_state(f"{market.symbol} is closed or disabled, so it cannot reopen through an auction")
        schedule.lift_halt(market)
        markets = [market]
    for market in markets:
        if seconds is not None and _can_hold_auction(market) and not market.phase.halted:
            auction = market.phase.auction or Auction(scheduled=False)
            auction.overdue = False
            schedule.call_auction(market, auction, venue.log.now + seconds * SECOND)
        finish_phase_change(market)
    return DONE


def _can_hold_auction(market: Market) -> bool:
    return market.phase.is_listed() and market.phase.status != "Closed"


def close_markets(venue: Venue, request: requests.Close, actor: Actor) -> Response:
    for market in _select_markets(venue, request.instrument, _find_close_blocker):
        venue.active_instrument_id = market.id
        schedule.close_manually(market)
        finish_phase_change(market)
    return DONE


def open_markets(venue: Venue, request: requests.Open, actor: Actor) -> Response:
    seconds = request.auction_seconds
    find_blocker = _find_open_blocker if seconds is None else _find_auction_blocker
    for market in _select_markets(venue, request.instrument, find_blocker):
        venue.active_instrument_id = market.id
        market.phase.is_closed_manually = False
        schedule.apply_calendar(market)
        if seconds is not None:
            auction = market.phase.auction or Auction(scheduled=False)
            schedule.call_auction(market, auction, venue.log.now + seconds * SECOND)
        finish_phase_change(market)
    return DONE


def _select_markets(venue: Venue, symbol: str | None, find_blocker: Callable[[Market], str | None]) -> list[Market]:
    """Returns the markets for `symbol`, or all, for which `find_blocker` finds no reason to reject the request."""
    markets = list(venue.by_symbol.values()) if symbol is None else [venue.require_market(symbol)]
    selected = [market for market in markets if find_blocker(market) is None]
    if not selected:
        reason = f"{markets[0].symbol} {find_blocker(markets[0])}" if markets else "The venue has no instruments"
        raise wrong_state(reason if len(markets) <= 1 else f"No instrument fits: {reason}, for one")
    return selected


def _find_blocker(market: Market) -> str | None:
    if market.phase.expired:
        return "has expired"
    return "is halted by a fault" if market.phase.faulted or market.venue.is_halted_by_fault() else None


def _find_close_blocker(market: Market) -> str | None:
    return "is already closed" if market.phase.is_closed_manually else _find_blocker(market)


def _find_open_blocker(market: Market) -> str | None:
    if market.phase.is_closed_manually or market.phase.expired:
        return _find_blocker(market)
    return "is closed by its calendar" if market.phase.status == "Closed" else "is already open"


def _find_auction_blocker(market: Market) -> str | None:
    calendar, now = market.phase.calendar, market.log.now
    is_in_hours = calendar is None or calendar.find_trading_day(now).open_ns <= now
    can_trade = is_in_hours and market.phase.is_listed()
    return _find_open_blocker(market) or (None if can_trade else "is disabled or outside its calendar's hours")


def start_auction(venue: Venue, request: requests.StartAuction, actor: Actor) -> Response:
    market = venue.require_market(request.instrument)
    issuer_id = None if request.issuer is None else _find_issuer_id(venue, request.issuer)
    if not market.phase.continuous:
        raise wrong_state(f"{market.symbol} is not in continuous trading: its state is {market.phase.state}")
    crossing_ns = (request.crossing_seconds or 0) * SECOND
    auction = Auction(scheduled=False, crossing_ns=crossing_ns, issuer_id=issuer_id, issuer_side=request.issuer_side)
    end_ns = None if request.seconds is None else venue.log.now + request.seconds * SECOND
    schedule.call_auction(market, auction, end_ns)
    finish_phase_change(market)
    return DONE


def _find_issuer_id(venue: Venue, name: str) -> int:
    for participant in venue.participants.values():
        if participant.name == name and not participant.retired:
            return participant.id
    raise invalid_field("issuer", "no participant has this name")


def end_auction(venue: Venue, request: requests.EndAuction, actor: Actor) -> Response:
    market = venue.require_market(request.instrument)
    auction = market.phase.auction
    if auction is None or auction.overdue or market.phase.status != "AuctionCall":
        raise wrong_state(f"{market.symbol} is not in an auction call")
    schedule.advance_auction(market)
    finish_phase_change(market)
    return DONE


def set_prices(venue: Venue, request: requests.SetPrices, actor: Actor) -> Response:
    market = venue.require_market(request.instrument)
    reference = _parse_price(market, request.reference_price, "referencePrice")
    index = _parse_price(market, request.index_price, "indexPrice")
    mark = _parse_price(market, request.mark_price, "markPrice")
    if market.phase.expired:
        raise wrong_state(f"{market.symbol} has expired")
    if index is not None or mark is not None:
        check_prices_not_simulated(market, actor)
    if reference is not None:
        bands.move_reference(market, reference)
    if index is not None:
        market.prices.index = index
        market.stops.observe_signal("Index", index)
    if mark is not None or index is not None:
        market.prices.operator_mark = index if mark is None else mark
        apply_mark(market)
    run_pending_actions(market)
    return DONE


def apply_mark(market: Market) -> None:
    mark = market.prices.get_mark()
    market.prices.refresh()
    if market.prices.mark_band is not None:
        market.pegs.mark_for_repricing()
    if mark is not None:
        market.risk.revalue(mark)
        market.stops.observe_signal("Mark", mark)
    stops.release_fired(market, inject=True)


def _parse_price(market: Market, number: Number | None, field: str) -> int | None:
    if number is None:
        return None
    price = market.limits.prices.parse(number, field)
    if price <= 0 < market.limits.min_price:
        raise invalid_field(field, "must be positive")
    return price


def cancel_on_behalf(venue: Venue, request: requests.CancelOnBehalf, actor: Actor) -> Response:
    market = venue.by_symbol.get(request.instrument)
    if market is None:
        raise build_not_found()
    for account in market.accounts.values():
        order = account.orders.get(request.order_id)
        if order is not None:
            check_trader_not_simulated(venue, account.participant, actor, "orders")
            cancel_all(venue, [order], "CancelOrderOnBehalf")
            return OrderChanged(order.id)
    raise build_not_found()


def mass_cancel_on_behalf(venue: Venue, request: requests.MassCancelOnBehalf, actor: Actor) -> Response:
    markets = list(venue.markets.values()) if request.instrument is None else [venue.require_market(request.instrument)]
    if request.mp_id is None:
        orders = [order for market in markets for order in market.list_orders()]
    else:
        participant = venue.require_participant(request.mp_id)
        check_trader_not_simulated(venue, participant, actor, "orders")
        accounts = [participant.accounts[market.id] for market in markets if market.id in participant.accounts]
        orders = [order for account in accounts for order in account.orders.values()]
    return OrdersCancelled(cancel_all(venue, orders, "MassCancelOnBehalf"))


def block(venue: Venue, request: requests.Block, actor: Actor) -> Response:
    participant = venue.require_participant(request.mp_id)
    if participant.blocked:
        raise wrong_state(f"{participant.name} is already blocked")
    participant.blocked = True
    cancel_all(venue, list_participant_orders(participant), "BlockedMP")
    return DONE


def unblock(venue: Venue, request: requests.Unblock, actor: Actor) -> Response:
    participant = venue.require_participant(request.mp_id)
    if not participant.blocked:
        raise wrong_state(f"{participant.name} is not blocked")
    participant.blocked = False
    return DONE
