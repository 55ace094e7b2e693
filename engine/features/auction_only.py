"""OPG and ATC orders, which wait outside the book for the calendar's opening or closing auction."""

from typing import Final

from ...protocol.enums import TimeInForce
from ...protocol.errors import Code, Rejection
from ..book import reports
from ..book.order import Order, get_order_id
from ..market.market import Market

AUCTION_ONLY: Final[tuple[TimeInForce, ...]] = ("OPG", "ATC")


def is_auction_only(time_in_force: TimeInForce) -> bool:
    return time_in_force == "OPG" or time_in_force == "ATC"


def require_auction(market: Market, time_in_force: TimeInForce) -> None:
    calendar = market.phase.calendar
    if calendar is None or not calendar.has_auction_for(time_in_force):
        edge = "starts at its open" if time_in_force == "OPG" else "ends at its close"
        hint = f"the instrument's calendar needs an auction without an issuer that {edge}"
        raise Rejection(Code.NO_AUCTION, f"{time_in_force} has no auction to wait for", hint=hint)


def check_change(old: TimeInForce, new: TimeInForce) -> None:
    if old != new and (is_auction_only(old) or is_auction_only(new)):
        raise Rejection(Code.WRONG_FIELD, "Changes to/from OPG/ATC is not allowed")


def must_wait(market: Market, time_in_force: TimeInForce) -> bool:
    return is_auction_only(time_in_force) and not _is_running(market, time_in_force)


def _is_running(market: Market, time_in_force: TimeInForce) -> bool:
    phase = market.phase
    calendar = phase.calendar
    if calendar is None or phase.auction is None or not phase.auction.scheduled:
        return False
    for start_ns, auction in calendar.find_trading_day(phase.last_scheduled_ns).auctions:
        if start_ns == phase.last_scheduled_ns:
            return calendar.is_auction_for(time_in_force, auction)
    return False


def hold(order: Order) -> None:
    order.waiting = "auction"
    if not order.event_id:
        reports.emit_suspended(order)


def list_orders_to_enter(market: Market) -> list[Order]:
    """Returns the orders that wait for the running auction, oldest first."""
    if market.phase.state != "AuctionCall":
        return []
    running = [time_in_force for time_in_force in AUCTION_ONLY if _is_running(market, time_in_force)]
    orders = [order for time_in_force in running for order in market.expiring_by_time_in_force[time_in_force].values()]
    return sorted([order for order in orders if order.waiting == "auction"], key=get_order_id)


def list_orders_to_expire(market: Market) -> list[Order]:
    """Returns the orders for the auction that is ending, and those resting from an auction that it replaced."""
    orders: list[Order] = []
    for time_in_force in AUCTION_ONLY:
        is_running = _is_running(market, time_in_force)
        listed = market.expiring_by_time_in_force[time_in_force].values()
        orders += [order for order in listed if is_running or order.status == "Active"]
    return sorted(orders, key=get_order_id)
