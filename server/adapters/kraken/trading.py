"""Handlers of the requests that change one order."""

from collections.abc import Awaitable, Callable

from ....engine.model.events import Report
from ....protocol.errors import Rejection, invalid_field
from ....protocol.scalars import InstantOrMilliseconds
from ..emulation import orders
from ..emulation.ids import to_order_uuid
from ..emulation.orders import OrderRef
from ..emulation.params import Params, require
from ..emulation.rejections import format_message
from ..emulation.request_context import RequestContext
from ..emulation.symbol_map import Product
from . import order_requests, serializers
from .errors import get_cancel_status, get_rejection_status
from .serializers import Json, format_time

Action = Callable[[RequestContext, InstantOrMilliseconds | None], Awaitable[Json]]


def parse_deadline(params: Params) -> InstantOrMilliseconds | None:
    instant_ns = params.get_instant_ns("processBefore") if "processBefore" in params.fields else None
    return None if instant_ns is None else InstantOrMilliseconds(instant_ns)


async def send(context: RequestContext, process_before: InstantOrMilliseconds | None) -> Json:
    product = context.get_product()
    reports = await context.submit_for_order(order_requests.parse_new_order(product, context.params, process_before))
    order = reports[-1]
    is_cancelled_unfilled = order.kind == "Cancelled" and not order.filled
    if serializers.has_trigger(order) and not (is_cancelled_unfilled and order.reason == "ReduceOnly"):
        # Kraken fires a trigger only after its response, so clients read no fill from this response.
        return _build_status(order, "placed", [serializers.serialize_trigger_placement(product, order)])
    if is_cancelled_unfilled:
        return _build_status(order, get_cancel_status(order), _build_reject_events(product, order))
    events = [serializers.serialize_execution(product, report) for report in reports if report.fill is not None]
    if order.is_open:
        events.append(serializers.serialize_placement(product, order))
    elif order.kind == "Cancelled":
        events.append(serializers.serialize_cancellation(product, order))
    if order.terms is not None and order.terms.reduce_only:
        requested = require("size", context.params.get_number("size")).scale_to(product.spec.quantity_precision)
        _set_reduced_quantity(events, serializers.format_size(product, requested - reports[0].quantity))
    return _build_status(order, "placed", events)


def _set_reduced_quantity(events: list[Json], quantity: object) -> None:
    for event in events:
        for name in event.keys() & {"reducedQuantity", "takerReducedQuantity"}:
            event[name] = quantity


def _build_reject_events(product: Product, order: Report) -> list[Json]:
    if order.reason != "ImmediateOrder":
        return []
    serialized = serializers.serialize_order(product, order)
    return [{"type": "REJECT", "uid": serialized["orderId"], "reason": "IOC_WOULD_NOT_EXECUTE", "order": serialized}]


def _build_status(order: Report, status: str, events: list[Json]) -> Json:
    uuid, received_time = to_order_uuid(order.order_id), format_time(order.time_ns)
    fields: Json = {"order_id": uuid, "status": status, "receivedTime": received_time, "orderEvents": events}
    if (client_id := serializers.get_client_order_id(order)) is not None:
        fields["cliOrdId"] = client_id
    return fields


async def _find_open_order(context: RequestContext) -> Report:
    params = context.params
    uuid = params.get_text("order_id") or params.get_text("orderId")
    client_id = params.get_text("cliOrdId") or params.get_text("clientOrderId")
    order = await orders.require_open_order(context, OrderRef.parse(uuid, client_id, "order_id or cliOrdId"), None)
    terms = order.terms or orders.NO_TERMS
    if client_id not in (None, terms.client_order_id, terms.alias):
        raise invalid_field("cliOrdId", "the order with the given order id has another cliOrdId")
    return order


async def edit(context: RequestContext, process_before: InstantOrMilliseconds | None) -> Json:
    changes = order_requests.parse_amendment(context.params, process_before)
    original = await _find_open_order(context)
    order_requests.check_amendment(original, changes, context.params)
    product = context.symbols.by_id[original.instrument_id]
    reports = await orders.amend_order(context, original, changes)
    order, old = reports[-1], serializers.serialize_order(product, original)
    events: list[Json] = []
    if reports[0].kind != "Cancelled":
        new = serializers.serialize_order(product, order)
        events.append({"type": "EDIT", "old": old, "new": new, "reducedQuantity": None})
    events += [serializers.serialize_execution(product, report, old) for report in reports if report.fill is not None]
    if order.kind == "Cancelled":
        events.append(serializers.serialize_cancellation(product, order))
    status = "edited" if order.is_open else "filled" if order.status == "Filled" else get_cancel_status(order)
    return _build_status(order, status, events) | {"orderId": old["orderId"]}


async def cancel(context: RequestContext, process_before: InstantOrMilliseconds | None) -> Json:
    original = await _find_open_order(context)
    product = context.symbols.by_id[original.instrument_id]
    order = await orders.cancel_order(context, OrderRef(original.order_id, None), product, process_before)
    return _build_status(order, "cancelled", [serializers.serialize_cancellation(product, order)])


async def execute_action(context: RequestContext, action: Action, process_before: InstantOrMilliseconds | None) -> Json:
    """Runs `action`. A rejection for which Kraken has an order status becomes the result."""
    try:
        return await action(context, process_before)
    except Rejection as rejection:
        status = get_rejection_status(rejection)
        if status is None:
            raise
        if action is edit and status == "notFound":
            status = "orderForEditNotFound"
        return build_rejected_status(context, context.params, status, rejection)


def build_rejected_status(context: RequestContext, params: Params, status: str, rejection: Rejection) -> Json:
    context.gateway.count_rejection(rejection)
    names = {name: params.fields.get(name) for name in ("order_id", "orderId", "cliOrdId")}
    return {
        **{name: value[:200] for name, value in names.items() if isinstance(value, str)},
        "status": status,
        "receivedTime": format_time(context.gateway.now()),
        "orderEvents": [],
        "message": format_message(rejection),
    }


async def send_order(context: RequestContext) -> Json:
    return {"sendStatus": await execute_action(context, send, parse_deadline(context.params))}


async def edit_order(context: RequestContext) -> Json:
    return {"editStatus": await execute_action(context, edit, parse_deadline(context.params))}


async def cancel_order(context: RequestContext) -> Json:
    return {"cancelStatus": await execute_action(context, cancel, parse_deadline(context.params))}
