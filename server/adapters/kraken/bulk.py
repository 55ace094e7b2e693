"""Handlers of the requests that change many orders."""

import asyncio
from collections.abc import Iterator
from functools import partial
from typing import Final

from ....engine.model.events import Report
from ....protocol.errors import Code, Rejection, invalid_field
from ....protocol.instants import SECOND
from ....protocol.requests import MAX_TIMEOUT_MS, CancelAllAfter
from ....protocol.scalars import InstantOrMilliseconds
from ...gateway import OutcomeUnknown
from ...runtime.coroutine_queue import run_interpreted
from ..emulation.bulk_orders import cancel_all, encode_reports
from ..emulation.ids import to_order_uuid
from ..emulation.params import Params, require
from ..emulation.request_context import CancelRoute, RequestContext, Route, TradeRoute
from . import parameters, serializers
from .errors import get_error_name
from .serializers import Json, format_time
from .trading import Action, build_rejected_status, cancel, edit, execute_action, parse_deadline, send

_MAX_BATCH_SIZE: Final = 500
_MAX_GROUP_SIZE: Final = 64
_ORDER_ID_FIELDS: Final = ("order_id", "orderId", "cliOrdId", "clientOrderId")
_ACTIONS: Final[dict[str, Action]] = {"send": send, "edit": edit, "cancel": cancel}
_ITEM_ROUTES: Final[dict[Action, partial[Route]]] = {
    send: partial(TradeRoute, parameters=parameters.SEND | parameters.BATCH_ITEM),
    edit: partial(TradeRoute, parameters=parameters.EDIT | parameters.BATCH_ITEM),
    cancel: partial(CancelRoute, parameters=parameters.CANCEL | parameters.BATCH_ITEM),
}
_TIME_IN_FORCE_BY_TYPE: Final[dict[str | None, str]] = {"post": "po", "ioc": "ioc", "mkt": "ioc", "fok": "fok"}
_REQUEST_LEVEL_CODES: Final = (Code.UNAVAILABLE, Code.RATE_LIMITED, Code.NOT_LOGGED_IN, Code.NO_PERMISSION)


async def execute_batch(context: RequestContext) -> Json:
    """Applies the items in order, each as its own command. The items of one group share a journal sync."""
    batch = require("batchOrder", context.params.fields.get("batchOrder"))
    process_before = parse_deadline(context.params)
    if not isinstance(batch, list) or len(batch) > _MAX_BATCH_SIZE or not all(isinstance(item, dict) for item in batch):
        raise invalid_field("batchOrder", f"must be a list of at most {_MAX_BATCH_SIZE} objects")
    items = [Params(item) for item in batch]
    actions = [require("order", item.get_choice("order", _ACTIONS)) for item in items]
    _check_shared_parameters(context.params, items)
    routes = {action: build(partial(_apply_item, action, process_before)) for action, build in _ITEM_ROUTES.items()}
    outcomes: list[object] = []
    budget = context.gateway.time_budgets.get_budget(context.caller)
    for group in _split_into_groups(items):
        async with budget.command_groups:
            runs = [run_interpreted(context.run_item(routes[actions[index]], items[index])) for index in group]
            outcomes += await asyncio.gather(*runs, return_exceptions=True)
            await context.gateway.wait_until_durable()
        if any(isinstance(outcome, OutcomeUnknown) for outcome in outcomes):
            raise OutcomeUnknown
    rejections = [outcome for outcome in outcomes if isinstance(outcome, Rejection)]
    if items and sum(rejection.code in _REQUEST_LEVEL_CODES for rejection in rejections) == len(items):
        raise rejections[0]
    return {"batchStatus": [_build_item_status(context, *pair) for pair in zip(items, outcomes, strict=True)]}


def _check_shared_parameters(params: Params, items: list[Params]) -> None:
    """Rejects an order parameter beside `batchOrder` unless every item agrees with it. Kraken reads only items."""
    shared = {name: value.lower() for name in parameters.SHARED_BY_ITEMS if (value := params.get_text(name))}
    for item in items if shared else []:
        order_type = item.get_text("orderType")
        implied = {"postOnly": order_type == "post", "timeInForce": _TIME_IN_FORCE_BY_TYPE.get(order_type, "gtc")}
        effective = Params({"reduceOnly": False, **item.fields, **implied})
        for name, value in shared.items():
            if (effective.get_text(name) or "").lower() != value:
                raise invalid_field(name, "beside batchOrder it must agree with every item")


async def _apply_item(action: Action, process_before: InstantOrMilliseconds | None, context: RequestContext) -> Json:
    deadlines = [deadline for deadline in (process_before, parse_deadline(context.params)) if deadline is not None]
    return await execute_action(context, action, min(deadlines, default=None))


def _split_into_groups(items: list[Params]) -> Iterator[range]:
    """Yields index ranges. An item looks its order up before it waits, so no group names an order twice."""
    start, group_ids = 0, set[str]()
    for index, item in enumerate(items):
        ids = {str(value) for value in map(item.fields.get, _ORDER_ID_FIELDS) if isinstance(value, str | int)} - {""}
        if index - start == _MAX_GROUP_SIZE or not ids.isdisjoint(group_ids):
            yield range(start, index)
            start, group_ids = index, set()
        group_ids |= ids
    yield range(start, len(items))


def _build_item_status(context: RequestContext, item: Params, outcome: object) -> Json:
    if isinstance(outcome, Rejection):
        outcome = build_rejected_status(context, item, get_error_name(outcome), outcome)
    elif isinstance(outcome, BaseException):
        raise outcome
    assert isinstance(outcome, dict)
    tag = item.fields.get("order_tag")
    tagged = {"order_tag": str(tag)[:200]} if isinstance(tag, str | int) else {}
    return {**outcome, **tagged, "dateTimeReceived": outcome["receivedTime"]}


def _format_order_ids(order: Report) -> Json:
    return {"order_id": to_order_uuid(order.order_id), "cliOrdId": serializers.get_client_order_id(order)}


async def cancel_all_orders(context: RequestContext) -> Json:
    symbol, symbols = context.params.require_text("symbol") if context.params.fields else None, context.symbols
    products = symbols.perpetuals if symbol is None else [symbols.get_product(symbol)]
    cancelled = await cancel_all(context, products)
    return {
        "cancelStatus": {
            "status": "cancelled" if cancelled else "noOrdersToCancel",
            "cancelOnly": "all" if symbol is None else products[0].symbol,
            "receivedTime": format_time(context.gateway.now()),
            "cancelledOrders": await encode_reports(context, cancelled, _format_order_ids),
            "orderEvents": await encode_reports(
                context,
                cancelled,
                lambda order: serializers.serialize_cancellation(symbols.by_id[order.instrument_id], order),
            ),
        }
    }


async def cancel_all_orders_after(context: RequestContext) -> Json:
    seconds = require("timeout", context.params.get_integer("timeout", 0, MAX_TIMEOUT_MS // 1000))
    now = context.gateway.now()
    await context.submit(CancelAllAfter(timeout=seconds * 1000))
    trigger_time = format_time(now + seconds * SECOND) if seconds else "0"
    return {"status": {"currentTime": format_time(now), "triggerTime": trigger_time}}
