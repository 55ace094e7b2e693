"""Order operations for venues that identify an order by a UUID or a client order id, without its instrument."""

from typing import Final

from msgspec import structs

from ....engine.model.events import Report
from ....engine.model.terms import OrderTerms
from ....engine.queries import lookups
from ....protocol.decimals import add_numbers, to_number
from ....protocol.enums import OrderType, Side
from ....protocol.errors import Code, Rejection, missing_fields
from ....protocol.requests import AmendOrder, CancelOrder
from ....protocol.scalars import InstantOrMilliseconds
from .ids import parse_order_uuid
from .request_context import RequestContext
from .symbol_map import Product

NO_TERMS: Final = OrderTerms()


class OrderRef:
    def __init__(self, order_id: int | None, client_order_id: str | None) -> None:
        self.order_id = order_id
        self.client_order_id = client_order_id

    @staticmethod
    def parse(uuid: str | None, client_order_id: str | None, fields: str) -> "OrderRef":
        """Prefers `uuid` if both are given. `fields` names the two parameters for the rejection."""
        if uuid is not None:
            return OrderRef(parse_order_uuid(uuid), None)
        if client_order_id is None:
            raise missing_fields(fields, code=Code.MISSING_CANCEL_FIELDS)
        return OrderRef(None, client_order_id)


def is_triggered_by_rise(order_type: OrderType, side: Side) -> bool:
    """Returns whether an order of `order_type` on `side` triggers on a rising price."""
    return (side == "Buy") != (order_type in ("MIT", "LIT"))


def find_open_order(context: RequestContext, ref: OrderRef, product: Product | None) -> Report | None:
    """Returns the open order `ref` on `product`, or on any listed product if `product` is None."""
    order = context.view_account(lookups.find_order_report, ref.order_id, ref.client_order_id)
    if order is None or order.instrument_id not in context.symbols.by_id:
        return None
    return order if product is None or order.instrument_id == product.id else None


async def require_open_order(context: RequestContext, ref: OrderRef, product: Product | None) -> Report:
    order = find_open_order(context, ref, product)
    if order is None:
        await context.confirm_leadership()
        raise Rejection(Code.ORDER_NOT_FOUND, "Order not found")
    return order


async def cancel_order(
    context: RequestContext, ref: OrderRef, product: Product | None, process_before: InstantOrMilliseconds | None = None
) -> Report:
    if product is None:
        product = context.symbols.by_id[(await require_open_order(context, ref, None)).instrument_id]
    request = CancelOrder(product.spec.symbol, ref.order_id, None, ref.client_order_id, process_before=process_before)
    return (await context.submit_for_order(request))[0]


async def amend_order(context: RequestContext, order: Report, changes: AmendOrder) -> list[Report]:
    """Returns the reports that `changes` cause on `order`, or `order` itself if nothing would change."""
    spec = context.symbols.by_id[order.instrument_id].spec
    request = structs.replace(changes, instrument=spec.symbol, order_id=order.order_id)
    if order.removed and changes.quantity is not None:
        request.quantity = add_numbers(changes.quantity, to_number(order.removed, spec.quantity_precision))
    try:
        reports = await context.submit_for_order(request)
    except Rejection as rejection:
        if rejection.code != Code.NOTHING_TO_AMEND:
            raise
        return [order]
    return reports or [order]
