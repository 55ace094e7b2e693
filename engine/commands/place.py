"""`placeOrder`."""

from typing import Final

from ...protocol.errors import CLIENT_ORDER_ID_IN_USE, Code, Rejection
from ...protocol.requests import BasicOrder, PlaceOrder
from ...protocol.responses import OrderPlaced, Response
from ..book.matching import Plan
from ..book.order import Order, Participant
from ..features import auction_only, links, stops
from ..market.market import Market
from ..model.actor import Actor
from ..phases.auction import check_auction_rules
from ..venue import Venue
from .build_order import build_order
from .order_checks import check_expiry, validate_order
from .pending_actions import route_order, run_pending_actions

_PLACE_ORDER: Final = PlaceOrder
_ORDER_PLACED: Final = OrderPlaced


def place_order(venue: Venue, request: BasicOrder, actor: Actor) -> Response:
    participant, now = venue.participants[actor.mp_id], venue.log.now
    market = venue.require_permitted_market(participant, request.instrument)
    mp_order_id = request.mp_order_id
    if mp_order_id is not None:
        require_free_mp_order_id(participant, mp_order_id, now)
    if type(request) is _PLACE_ORDER:
        if request.client_order_id is not None:
            require_free_client_order_id(participant, request.client_order_id, now)
        if request.expiry_date is not None:
            check_expiry(request.expiry_date, now)
        venue.check_deadline(request.process_before)
    market.phase.check_trading(participant)
    time_in_force, awaits_auction = request.time_in_force, False
    if time_in_force not in ("GTC", "IOC", "DAY", "FOK") or not market.phase.continuous:
        check_auction_rules(market, participant, request.order_type, time_in_force, request.side)
        awaits_auction = auction_only.must_wait(market, time_in_force)
    order = build_order(market, market.get_account(participant), request, actor.connection_id)
    plan = validate_order(market, order, replaced=None, awaits_auction=awaits_auction)
    if type(request) is _PLACE_ORDER and request.reject_if_triggered:
        stops.check_not_triggered(market, order)
    market.accept(order)
    if order.has_no_terms or links.join(market, order):
        enter_or_route(market, order, plan)
    run_pending_actions(market)
    return _ORDER_PLACED(order.id, "Pending")


def enter_or_route(market: Market, order: Order, plan: Plan | None) -> None:
    if plan is None:
        route_order(market, order, incoming=True)
    else:
        market.enter(order, plan)


def require_free_mp_order_id(participant: Participant, mp_order_id: int, now: int) -> None:
    holder_id = participant.resolve_mp_order_id(mp_order_id, now)
    if holder_id:
        raise Rejection(Code.DUPLICATE_MP_ORDER_ID, "mpOrderId is already in use", orderId=holder_id)


def require_free_client_order_id(participant: Participant, client_order_id: str, now: int, own_id: int = 0) -> None:
    """Rejects a `client_order_id` that is in use, except by the open order `own_id`."""
    holder_id = participant.resolve_client_order_id(client_order_id, now)
    if holder_id and not (holder_id == own_id and client_order_id in participant.open_by_client_order_id):
        raise Rejection(Code.DUPLICATE_MP_ORDER_ID, CLIENT_ORDER_ID_IN_USE, orderId=holder_id)
