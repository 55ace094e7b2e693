"""Handlers of the requests that change one order, on perpetuals and on spot pairs."""

from msgspec import structs

from ....engine.model.commands import PlaceOrderByQuote
from ....protocol.errors import Rejection, invalid_field, unknown_instrument
from ..emulation import orders
from ..emulation.orders import OrderRef
from ..emulation.params import Params
from ..emulation.rejections import reject_with_code
from ..emulation.request_context import RequestContext
from ..emulation.symbol_map import Product
from . import order_requests
from .errors import REDUCE_ONLY_ABORT
from .scales import Json, Scales
from .serializers import serialize_order


def parse_product(context: RequestContext, symbol: str | None = None, *, is_spot: bool) -> Product:
    """Returns the product of `symbol`, or of the request. Each kind has its own paths and number format."""
    product = context.get_product() if symbol is None else context.symbols.get_product(symbol)
    if product.is_spot != is_spot:
        raise unknown_instrument(product.symbol)
    return product


def parse_products(context: RequestContext, *, is_spot: bool) -> list[Product]:
    """Returns the products that the request lists, separated by commas, or else all products."""
    symbols = context.params.get_text("symbol") or context.params.get_text("symbols")
    if symbols is None:
        return context.symbols.spot_pairs if is_spot else context.symbols.perpetuals
    return [parse_product(context, symbol, is_spot=is_spot) for symbol in dict.fromkeys(symbols.split(","))]


def parse_order_ref(params: Params) -> OrderRef:
    client_order_id = params.get_text("origClOrdID") or params.get_text("clOrdID")
    return OrderRef.parse(params.get_text("orderID"), client_order_id, "orderID or clOrdID")


async def place_order(context: RequestContext, *, is_spot: bool) -> Json:
    scales = Scales(context.symbols, parse_product(context, is_spot=is_spot))
    request = order_requests.parse_new_order(scales, context)
    quote_quantity = order_requests.parse_quote_quantity(scales, context.params)
    if quote_quantity is not None:
        if request.price is None and request.order_type != "Market":
            raise invalid_field("qtyType", "an order that has a trigger and no price must be ByBase")
        request = PlaceOrderByQuote(**structs.asdict(request))
        request.quantity = quote_quantity
    try:
        order = (await context.submit_for_order(request))[-1]
    except Rejection as rejection:
        if rejection.field == "quoteQuantity":
            raise invalid_field("quoteQtyEv", "it buys less than the smallest quantity") from None
        raise
    if order.reason == "ReduceOnly" and not order.filled:
        raise reject_with_code(REDUCE_ONLY_ABORT, "The order would not reduce the position")
    return serialize_order(context.symbols, order)


async def replace_order(context: RequestContext, *, is_spot: bool) -> Json:
    product = parse_product(context, is_spot=is_spot)
    order_requests.require_one_way(context.params)
    order = await orders.require_open_order(context, parse_order_ref(context.params), product)
    changes = order_requests.parse_amendment(order, Scales(context.symbols, product), context.params)
    return serialize_order(context.symbols, (await orders.amend_order(context, order, changes))[-1])


async def cancel_order(context: RequestContext, *, is_spot: bool) -> Json:
    order_requests.require_one_way(context.params)
    order = await orders.cancel_order(context, parse_order_ref(context.params), parse_product(context, is_spot=is_spot))
    return serialize_order(context.symbols, order)
