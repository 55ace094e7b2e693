"""The paths under /api/history: events ordered by event time, in pages linked by a continuation token."""

import base64
import re
from collections.abc import Callable, Sequence
from typing import Final, TypeVar

from ....engine.model.events import Report
from ....protocol.errors import invalid_field
from ....protocol.instants import END_OF_TIME, MILLISECOND
from ....protocol.scalars import MAX_ID
from ...gateway import EndEvent, IndexedTrade, PageCursor, PublicTradeFilter, is_trigger_activation
from ..emulation import account_history
from ..emulation.account_history import PageRequest
from ..emulation.ids import to_fill_uuid, to_order_uuid, to_trade_uuid
from ..emulation.orders import NO_TERMS, is_triggered_by_rise
from ..emulation.params import Params
from ..emulation.request_context import RequestContext
from ..emulation.symbol_map import Product
from . import serializers
from .serializers import Json

Row = TypeVar("Row", Report, IndexedTrade)
Formatter = Callable[[Product, Report], Json]

_MAX_ELEMENTS: Final = 1000
_DECODED_TOKEN: Final = re.compile(rb"([0-9]{1,19})/([0-9]{1,19})")
_ORDER_TYPES: Final = {
    "lmt": "Limit",
    "post": "Post",
    "ioc": "IoC",
    "fok": "FillOrKill",
    "mkt": "Market",
    "liquidation": "Liquidation",
    "unwind": "Unwind",
}
_SIGNALS: Final = {None: "LastPrice", "Last": "LastPrice", "Mark": "MarkPrice", "Index": "SpotPrice"}


def _read_page(params: Params) -> PageRequest:
    """Returns a request for one row more than `count`. The extra row shows whether a token is needed."""
    from_ns, to_ns = params.get_time_ns("since", MILLISECOND), params.get_time_ns("before", MILLISECOND)
    is_ascending = bool(params.get_choice("sort", {"asc": True, "desc": False}))
    after = _decode_token(params.get_text("continuation_token"))
    if after is not None and is_ascending:
        from_ns = max(from_ns or 0, after.time_ns)
    elif after is not None:
        to_ns = min(END_OF_TIME if to_ns is None else to_ns, after.time_ns + 1)
    limit = params.get_page_size("count", _MAX_ELEMENTS, _MAX_ELEMENTS) + 1
    return PageRequest(limit, from_ns, to_ns, is_ascending=is_ascending, after=after)


def _encode_token(row: Report | IndexedTrade) -> str:
    return base64.b64encode(b"%d/%d" % (row.time_ns, row.tracking)).decode()


def _decode_token(token: str | None) -> PageCursor | None:
    if token is None:
        return None
    try:
        match = _DECODED_TOKEN.fullmatch(base64.b64decode(token, validate=True))
    except ValueError:
        match = None
    if match is None or int(match[1]) >= END_OF_TIME or int(match[2]) > MAX_ID:
        raise invalid_field("continuation_token", "must be the continuationToken of an earlier response")
    return PageCursor(int(match[1]), int(match[2]))


def _format_page(newest_first: Sequence[Row], page: PageRequest, format_row: Callable[[Row], Json]) -> Json:
    rows = (newest_first[::-1] if page.is_ascending else newest_first)[: page.limit - 1]
    fields: Json = {"elements": [format_row(row) for row in rows], "len": len(rows)}
    if len(newest_first) > len(rows):
        fields["continuationToken"] = _encode_token(rows[-1])
    return fields


def _format_account_page(
    context: RequestContext, reports: list[Report], page: PageRequest, format_row: Formatter
) -> Json:
    products = context.symbols.by_id
    fields = _format_page(reports, page, lambda report: format_row(products[report.instrument_id], report))
    return {"accountUid": f"00000000-0005-4000-8000-{context.caller.mp_id % 10**12:012}", **fields}


def _format_row(uid: str, row: Report | IndexedTrade, event: Json) -> Json:
    return {"uid": uid, "timestamp": row.time_ns // MILLISECOND, "event": event}


def _select_products(context: RequestContext) -> list[Product]:
    symbol = context.params.get_text("tradeable")
    return context.symbols.perpetuals if symbol is None else [context.symbols.get_product(symbol)]


async def _list_end_events(context: RequestContext, end_event: EndEvent, format_row: Formatter) -> Json:
    """Rejects a request for placement events, since History stores only the last state of an order."""
    if context.params.get_flag("opened"):
        raise invalid_field("opened", "must be false, since only the events that close an order are listed")
    if context.params.get_flag("closed") is False:
        raise invalid_field("closed", "must be true, since only the events that close an order are listed")
    page, products = _read_page(context.params), _select_products(context)
    query = account_history.build_order_query(context, end_event=end_event)
    _total, reports = await account_history.find_page(context.gateway, context.caller, query, products, page)
    return _format_account_page(context, reports, page, format_row)


async def list_order_events(context: RequestContext) -> Json:
    return await _list_end_events(context, "order", _format_order_end)


async def list_trigger_events(context: RequestContext) -> Json:
    return await _list_end_events(context, "trigger", _format_trigger_end)


async def list_own_executions(context: RequestContext) -> Json:
    page = _read_page(context.params)
    reports = await account_history.find_fills(context.gateway, context.caller, _select_products(context), page)
    return _format_account_page(context, reports, page, _format_account_execution)


async def list_public_executions(context: RequestContext) -> Json:
    product, page = context.get_product(), _read_page(context.params)
    query = PublicTradeFilter(product.id, page.limit, page.from_ns, page.to_ns, page.is_ascending, after=page.after)
    trades = await context.gateway.queries.fetch_trades(context.caller, query)
    return _format_page(trades, page, lambda trade: _format_public_execution(product, trade))


def _format_order(product: Product, order: Report, filled: int) -> Json:
    """Includes `unfilledSize` and `triggerPrice`, which Kraken omits here, since ccxt reads no other field for them."""
    terms = order.terms or NO_TERMS
    return {
        "uid": to_order_uuid(order.order_id),
        "clientId": terms.client_order_id,
        "tradeable": product.symbol,
        "direction": order.side,
        "orderType": _ORDER_TYPES.get(serializers.get_order_type(order), "Stop"),
        "quantity": product.format_quantity(order.total_quantity),
        "filled": product.format_quantity(filled),
        "unfilledSize": product.format_quantity(order.total_quantity - filled),
        "limitPrice": None if order.price is None else product.format_price(order.price),
        "triggerPrice": None if terms.stop_price is None else product.format_price(terms.stop_price),
        "reduceOnly": terms.reduce_only,
        "timestamp": order.placed_ns // MILLISECOND,
        "lastUpdateTimestamp": order.time_ns // MILLISECOND,
    }


def _format_order_end(product: Product, order: Report) -> Json:
    serialized, reason = _format_order(product, order, order.filled), serializers.get_end_reason(order)
    event: Json
    if order.status == "Filled":
        previous = _format_order(product, order, order.filled - order.change)
        event = {"OrderUpdated": {"oldOrder": previous, "newOrder": serialized, "reason": reason}}
    else:
        event = {"OrderCancelled": {"order": serialized, "reason": reason}}
    return _format_row(to_order_uuid(order.order_id), order, event)


def _format_trigger_end(product: Product, order: Report) -> Json:
    serialized = _format_order(product, order, order.filled)
    serialized["triggerOptions"] = {
        "triggerPrice": serialized["triggerPrice"],
        "triggerSignal": _SIGNALS[(order.terms or NO_TERMS).trigger_signal],
        "triggerSide": "Above" if is_triggered_by_rise(order.order_type, order.side) else "Below",
    }
    event: Json
    if is_trigger_activation(order):
        event = {"OrderTriggerActivated": {"order": serialized}}
    else:
        event = {"OrderTriggerCancelled": {"order": serialized, "reason": serializers.get_end_reason(order)}}
    return _format_row(to_order_uuid(order.order_id), order, event)


def _format_execution(product: Product, uid: str, time_ns: int, price: int, quantity: int) -> Json:
    return {
        "uid": uid,
        "timestamp": time_ns // MILLISECOND,
        "price": product.format_price(price),
        "quantity": product.format_quantity(quantity),
        "usdValue": product.format_value(price * quantity),
    }


def _format_account_execution(product: Product, report: Report) -> Json:
    assert report.fill is not None
    uid = to_fill_uuid(report.fill)
    execution = _format_execution(product, uid, report.time_ns, report.fill.price, report.change) | {
        "order": _format_order(product, report, report.filled),
        "executionType": serializers.get_fill_type(report),
        "orderData": {"fee": product.format_money(report.fill.fee or 0)},
    }
    return _format_row(uid, report, {"execution": {"execution": execution}})


def _format_public_execution(product: Product, trade: IndexedTrade) -> Json:
    uid = to_trade_uuid(trade.match_id)
    maker, taker = ("Buy", "Sell") if trade.maker_bought else ("Sell", "Buy")
    execution = _format_execution(product, uid, trade.time_ns, trade.price, trade.quantity) | {
        "makerOrder": {"tradeable": product.symbol, "direction": maker},
        "takerOrder": {"tradeable": product.symbol, "direction": taker},
    }
    return _format_row(uid, trade, {"Execution": {"execution": execution}})
