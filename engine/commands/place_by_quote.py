"""Places an order whose size is given in the quote asset."""

from msgspec import structs

from ...protocol.decimals import POWERS, divide_up, to_number, to_units
from ...protocol.enums import Side
from ...protocol.errors import invalid_field
from ...protocol.requests import PlaceOrder
from ...protocol.responses import Response
from ..book.order import NO_TERMS, MarketAccount, Order
from ..market.market import Market
from ..model.actor import Actor
from ..model.commands import PlaceOrderByQuote
from ..venue import Venue
from .place import place_order


def place_order_by_quote(venue: Venue, request: PlaceOrderByQuote, actor: Actor) -> Response:
    """Places the largest order that `request.quantity` covers, at its limit price or else at the book's prices."""
    participant = venue.participants[actor.mp_id]
    market = venue.require_permitted_market(participant, request.instrument)
    spec = market.spec
    if request.quantity is None or (request.price is None and request.order_type != "Market"):
        raise invalid_field("quoteQuantity", "only with a price or with orderType Market")
    digits, places = request.quantity
    value = digits * POWERS[spec.price_precision + spec.quantity_precision] // POWERS[places]
    if request.price is None:
        quantity = _compute_market_quantity(market, market.get_account(participant), request.side, value)
    else:
        quantity = value // max(1, to_units(request.price, spec.price_precision) or 0)
    quantity -= quantity % spec.quantity_increment
    if not quantity:
        raise invalid_field("quoteQuantity", "it buys less than the smallest quantity")
    order = PlaceOrder(**structs.asdict(request))
    order.quantity = to_number(quantity, spec.quantity_precision)
    return place_order(venue, order, actor)


def _compute_market_quantity(market: Market, account: MarketAccount, side: Side, value: int) -> int:
    """Returns the largest quantity that a market order can trade now for at most `value`."""
    increment = probe_quantity = market.spec.quantity_increment
    while True:  # doubling keeps the cost proportional to the trade, not to the book
        plan = market.plan(Order(account, None, "Market", side, "IOC", probe_quantity, NO_TERMS))
        if plan.quantity < probe_quantity or plan.value >= value:
            break
        probe_quantity *= 2
    if not plan.quantity:  # any valid quantity ends as a market order without liquidity does
        return divide_up(market.spec.min_quantity, increment) * increment
    quantity = 0
    for fill in plan.steps:
        price = fill.maker.price
        if fill.quantity * price > value:
            return quantity + value // price
        quantity, value = quantity + fill.quantity, value - fill.quantity * price
    return quantity
