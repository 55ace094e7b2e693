"""An order that takes the best opposite price as its limit when it enters."""

from ..book.matching import Plan
from ..book.order import Order
from ..market.market import Market


def set_limit_price(market: Market, order: Order) -> None:
    best = market.get_side(-order.sign).best
    if best is not None:
        order.set_price(best.price)


def cancel_if_unpriced(order: Order, plan: Plan) -> Plan:
    """Returns `plan`, or a cancel for a MarketToLimit `order` without a price, which can never rest."""
    return Plan("ImmediateOrder") if order.order_type == "MarketToLimit" and not order.has_price else plan
