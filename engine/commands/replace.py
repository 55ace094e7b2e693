"""`modifyOrder` and `replaceOrder`, which differ between the two versions of Exberry's API that clients use."""

from msgspec import structs

from ...protocol.errors import Code, Rejection, invalid_field, missing_fields
from ...protocol.requests import AmendOrder, ModifyOrder, ReplaceOrder
from ...protocol.responses import OrderChanged, OrderReplaced, Response
from ...protocol.scalars import Number
from ..book.order import Order
from ..features import auction_only, brackets, links
from ..market import registry
from ..market.market import Market
from ..model.actor import Actor
from ..phases.auction import check_auction_rules
from ..venue import Venue
from .amend import amend_order
from .build_order import build_changed_terms, can_shrink_in_place, check_time_in_force, parse_display
from .cancel import require_open_order, require_order_market
from .order_checks import check_expiry, check_quantity, check_slice, validate_order
from .pending_actions import run_pending_actions
from .place import enter_or_route, require_free_client_order_id


def _reject_stop_order(order: Order) -> None:
    if order.has_trigger():
        raise Rejection(Code.NOT_ON_STOPS, "Not allowed on stop or stop limit orders")


def modify_order(venue: Venue, request: ModifyOrder, actor: Actor) -> Response:
    participant = venue.participants[actor.mp_id]
    market = require_order_market(venue, participant, request.instrument)
    venue.check_deadline(request.process_before)
    market.phase.check_trading(participant)
    order = require_open_order(market, participant, request.order_id)
    _reject_stop_order(order)
    quantity = market.limits.quantities.parse(request.quantity, "quantity")
    if quantity < order.leaves_quantity:
        check_quantity(market, order, quantity, quantity)
    else:
        market.limits.check_increment(quantity)
        text = market.limits.quantities.format(order.leaves_quantity)
        raise Rejection(Code.QUANTITY_NOT_LOWER, f"Quantity must be less than {text}")
    from_visible = _reduce_display(market, order, request.display_quantity, quantity)
    as_removal = venue.spec.exberry_api is None
    market.shrink(order, order.leaves_quantity - quantity, as_removal=as_removal, from_visible=from_visible)
    run_pending_actions(market)
    return OrderChanged(order.id)


def _reduce_display(market: Market, order: Order, number: Number | None, leaves_quantity: int) -> int:
    """Lowers `displayQuantity` to `number`, and returns the visible quantity to remove. No check may follow it."""
    display = None if number is None else parse_display(market.limits.quantities, number)
    if display is None or display == order.terms.display_quantity:
        return 0
    if not can_shrink_in_place(order, display, leaves_quantity):
        detail = "only an iceberg's fixed displayQuantity can be lowered, by no more than quantity is"
        hint = "amendOrder makes any other change, at the cost of priority"
        raise invalid_field("displayQuantity", detail, hint=hint)
    check_slice(market, display, max(display, leaves_quantity))
    order.change_terms(display_quantity=display)
    return max(0, order.visible_quantity - display)


def replace_order(venue: Venue, request: ReplaceOrder, actor: Actor) -> Response:
    replace = _replace_with_new_order if venue.spec.exberry_api is None else _replace_in_place
    return replace(venue, request, actor)


def _require_original(venue: Venue, request: ReplaceOrder, actor: Actor) -> Order:
    participant = venue.participants[actor.mp_id]
    market = venue.require_permitted_market(participant, request.instrument)
    if request.new_client_order_id is not None:
        require_free_client_order_id(participant, request.new_client_order_id, venue.log.now, request.order_id)
    if request.expiry_date is not None:
        check_expiry(request.expiry_date, venue.log.now)
    venue.check_deadline(request.process_before)
    market.phase.check_trading(participant)
    return require_open_order(market, participant, request.order_id)


def _replace_in_place(venue: Venue, request: ReplaceOrder, actor: Actor) -> Response:
    """Implements version 1.56 of the API, which amends the order and keeps its id."""
    order = _require_original(venue, request, actor)
    if order.triggered:
        raise Rejection(Code.NOT_ON_STOPS, "Stop or Stop limit can be replaced only while suspended")
    if order.order_type == "MarketToLimit":
        raise invalid_field("orderId", "a MarketToLimit order cannot be replaced", hint="amendOrder changes it")
    lacks_price = request.price is None and order.has_price and not order.is_peg()
    if lacks_price and order.account.instrument.limits.quantities.parse(request.quantity, "quantity") >= order.quantity:
        raise missing_fields("price")
    amend_order(venue, AmendOrder(**structs.asdict(request)), actor)
    if actor.connection_id and not order.is_finished():
        registry.move_to_connection(venue, order, actor.connection_id)
    return OrderReplaced(order.id, order.id, order.id)


def _replace_with_new_order(venue: Venue, request: ReplaceOrder, actor: Actor) -> Response:
    """Implements the default version of the API, which cancels the order and places one with a new id."""
    if request.price is None:
        raise missing_fields("price")
    if request.stop_price is not None:
        hint = "amendOrder changes an order that has a trigger"
        raise invalid_field("stopPrice", 'only on a venue with exberry_api = "1.56"', hint=hint)
    original = _require_original(venue, request, actor)
    market = venue.get_market(original.account)
    order = _build_replacement(market, original, request, actor.connection_id)
    plan = validate_order(market, order, original, awaits_auction=auction_only.must_wait(market, order.time_in_force))

    waits_for_link = original.waiting == "link"
    group, bracket = original.group, original.bracket
    original.group = original.bracket = None  # the links outlive the original, so its cancel must skip them
    market.cancel(original, "ReplaceRequest")
    market.accept(order)
    links.transfer_membership(group, original, order)
    brackets.transfer_leg(bracket, original, order)
    if waits_for_link:
        links.suspend(order)
    else:
        enter_or_route(market, order, plan)
    run_pending_actions(market)
    return OrderReplaced(original.id, order.id)


def _build_replacement(market: Market, original: Order, request: ReplaceOrder, connection_id: int) -> Order:
    _reject_stop_order(original)
    if original.is_peg() or original.order_type != "Limit":
        raise invalid_field("orderId", "only a Limit order without pegReference can be replaced")
    terms = build_changed_terms(market.limits.quantities, original.terms, request)
    time_in_force = request.time_in_force or original.time_in_force
    auction_only.check_change(original.time_in_force, time_in_force)
    check_time_in_force(time_in_force, terms)
    check_auction_rules(market, original.account.participant, "Limit", time_in_force, original.side)

    assert request.price is not None
    price = market.limits.prices.parse(request.price, "price")
    quantity = market.limits.quantities.parse(request.quantity, "quantity")
    order = Order(original.account, original.mp_order_id, "Limit", original.side, time_in_force, quantity, terms)
    order.set_price(price)
    order.change_terms(close_position=False, connection_id=connection_id or terms.connection_id)
    order.group, order.bracket = original.group, original.bracket
    return order
