"""Handlers of the requests that cancel many orders."""

from collections.abc import Iterator
from itertools import islice

from ....engine.model.events import Report
from ....protocol.errors import Code, Rejection, invalid_field
from ....protocol.order_rules import TRIGGERED_TYPES
from ....protocol.requests import MAX_BATCH_CANCELS, CancelOrders, MassCancel
from ..emulation import bulk_orders, orders
from ..emulation.orders import OrderRef
from ..emulation.params import Params
from ..emulation.request_context import RequestContext
from .errors import get_error_code
from .order_requests import require_one_way
from .scales import Json
from .serializers import serialize_order
from .trading import parse_order_ref, parse_product, parse_products


async def cancel_listed_orders(context: RequestContext) -> list[Json]:
    """Cancels the listed orders. One that is not cancelled has its error code as `bizError`."""
    product, params = parse_product(context, is_spot=False), context.params
    require_one_way(params)
    if params.get_texts("orderID", MAX_BATCH_CANCELS) and params.get_texts("clOrdID", MAX_BATCH_CANCELS):
        raise invalid_field("clOrdID", "not together with orderID")
    field = "orderID" if params.get_texts("orderID", MAX_BATCH_CANCELS) else "clOrdID"
    ids = [id_text for text in params.get_texts(field, MAX_BATCH_CANCELS) for id_text in text.split(",")]
    if not 1 <= len(ids) <= MAX_BATCH_CANCELS:
        raise invalid_field("orderID", f"name 1 to {MAX_BATCH_CANCELS} orders")
    open_orders = [orders.find_open_order(context, parse_order_ref(Params({field: text})), product) for text in ids]
    cancelled = await _cancel_by_id(context, (order.order_id for order in open_orders if order is not None))
    not_found = get_error_code(Rejection(Code.ORDER_NOT_FOUND, ""))
    return [
        serialize_order(context.symbols, cancelled[order.order_id])
        if order is not None and order.order_id in cancelled
        else {"bizError": not_found, field: id_text[:200], "symbol": product.symbol}
        for id_text, order in zip(ids, open_orders, strict=True)
    ]


async def _cancel_by_id(context: RequestContext, order_ids: Iterator[int]) -> dict[int, Report]:
    """Returns the cancel reports by order id. A market's rejection is raised after all orders have been tried."""
    cancelled: dict[int, Report] = {}
    still_open: list[OrderRef] = []
    if not (chunk := list(islice(order_ids, MAX_BATCH_CANCELS))):
        await context.confirm_leadership()
    while chunk:
        reports = await context.submit(CancelOrders(order_ids=chunk))
        cancelled |= {report.order_id: report for report in reports if report.kind == "Cancelled"}
        missed = (OrderRef(order_id, None) for order_id in chunk if order_id not in cancelled)
        still_open += [ref for ref in missed if orders.find_open_order(context, ref, None)]
        chunk = list(islice(order_ids, MAX_BATCH_CANCELS))
    for order_ref in still_open:
        if orders.find_open_order(context, order_ref, None):
            report = await orders.cancel_order(context, order_ref, None)
            cancelled[report.order_id] = report
    return cancelled


async def cancel_all_orders(context: RequestContext, *, is_spot: bool) -> int | Json:
    """Cancels the untriggered conditional orders if `untriggered` is true, else all others. ccxt misspells it."""
    products, params = parse_products(context, is_spot=is_spot), context.params
    untriggered = bool(params.get_flag("untriggered" if params.get_text("untriggered") else "untriggerred"))
    context.admit(MassCancel)  # for the list, which may be long
    order_ids = await bulk_orders.list_open_order_ids(
        context, products, lambda order: _is_untriggered(order) == untriggered
    )
    count = len(await _cancel_by_id(context, order_ids))
    return {"total": count} if is_spot else count


def _is_untriggered(order: Report) -> bool:
    return order.order_type in TRIGGERED_TYPES and order.status != "Active"
