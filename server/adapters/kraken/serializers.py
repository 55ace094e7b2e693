"""Serializes orders, fills and times for Kraken's REST interface."""

from functools import lru_cache
from typing import Final

from orjson import Fragment

from ....engine.model.events import Report
from ....protocol.decimals import format_number
from ....protocol.instants import MILLISECOND, SECOND, to_datetime
from ....protocol.plain_json import omit_none, to_amount
from ....protocol.scalars import Number
from ..emulation.ids import to_fill_uuid, to_order_uuid
from ..emulation.orders import NO_TERMS, is_triggered_by_rise
from ..emulation.symbol_map import Product

Json = dict[str, object]

SIDES: Final = {"Buy": "buy", "Sell": "sell"}
UNITS: Final = {"Percent": "PERCENT", "QuoteCurrency": "QUOTE_CURRENCY"}
_TRIGGERED_TYPES: Final = {
    "Stop": "stp",
    "StopLimit": "stp",
    "MIT": "take_profit",
    "LIT": "take_profit",
    "TrailingStop": "trailing_stop",
}
_OPEN_TRIGGER_TYPES: Final = _TRIGGERED_TYPES | {"Stop": "stop", "StopLimit": "stop"}
_MILLISECONDS: Final = [f".{count:03}Z" for count in range(1000)]
_IMMEDIATE_TYPES: Final = {"IOC": "ioc", "FOK": "fok"}
_END_REASONS: Final = {
    "Liquidation": "liquidation",
    "InstrumentExpiration": "contract_expired",
    "Expiration": "expired",
    "InjectionRejected": "not_enough_margin",
    "CancelAllAfter": "dead_man_switch",
    "BlockedMP": "cancelled_by_admin",
    "CancelOrderOnBehalf": "cancelled_by_admin",
    "MassCancelOnBehalf": "cancelled_by_admin",
    "PostOnlyWouldMatch": "post_order_failed_because_it_would_filled",
    "ImmediateOrder": "ioc_order_failed_because_it_would_not_be_executed",
    "ReduceOnly": "would_not_reduce_position",
    "STPIncomingOrder": "would_execute_self",
    "STPRestingOrder": "would_execute_self",
    "STPBothOrders": "would_execute_self",
}
_UPDATE_REASONS: Final = {
    _END_REASONS["Liquidation"]: "NOT_ENOUGH_MARGIN",
    _END_REASONS["PostOnlyWouldMatch"]: "POST_WOULD_EXECUTE_REASON",
    _END_REASONS["ImmediateOrder"]: "IOC_WOULD_NOT_EXECUTE_REASON",
    _END_REASONS["STPIncomingOrder"]: "WOULD_EXECUTE_SELF_REASON",
}
"""The other update reasons are the end reasons in upper case."""
_FORCED_FILL_TYPES: Final = {"Liquidation": "liquidation", "Deleverage": "unwindCounterparty"}
_SIGNALS: Final = {None: "last_price", "Last": "last_price", "Mark": "mark_price", "Index": "spot_price"}


_MAX_RECENT_TIMES: Final = 4096
_recent_times: Final[dict[int, str]] = {}  # a response has four or more times, mostly equal
_format_amount: Final = lru_cache(maxsize=4096)(to_amount)  # a market's prices and sizes repeat


@lru_cache(maxsize=256)
def _format_second(seconds: int) -> str:
    return to_datetime(seconds * SECOND).strftime("%Y-%m-%dT%H:%M:%S")


def format_time(time_ns: int) -> str:
    time_ms = time_ns // MILLISECOND
    text = _recent_times.get(time_ms)
    if text is None:
        if len(_recent_times) >= _MAX_RECENT_TIMES:
            _recent_times.clear()
        text = _recent_times[time_ms] = _format_second(time_ms // 1000) + _MILLISECONDS[time_ms % 1000]
    return text


def format_price(product: Product, units: int | None) -> Fragment | None:
    return None if units is None else _format_amount(units, product.spec.price_precision)


def format_size(product: Product, units: int) -> Fragment:
    return _format_amount(units, product.spec.quantity_precision)


def get_client_order_id(order: Report) -> str | None:
    return None if order.terms is None else order.terms.client_order_id


def has_trigger(order: Report) -> bool:
    return order.order_type in _TRIGGERED_TYPES


def is_untriggered(order: Report) -> bool:
    return order.status == "Suspended" and has_trigger(order)


def get_order_type(order: Report) -> str:
    terms = order.terms or NO_TERMS
    if terms.trade_type is not None:
        return "liquidation" if terms.trade_type == "Liquidation" else "unwind"
    if order.order_type in ("Limit", "MarketToLimit"):
        return "post" if terms.post_only else _IMMEDIATE_TYPES.get(order.time_in_force, "lmt")
    return _TRIGGERED_TYPES.get(order.order_type, "mkt")


def serialize_order(product: Product, order: Report) -> Json:
    """Includes `unfilledSize`, without which ccxt reports the whole quantity as remaining."""
    terms, placed = order.terms or NO_TERMS, format_time(order.placed_ns)
    total = format_size(product, order.total_quantity)
    fields: Json = {
        "orderId": to_order_uuid(order.order_id),
        "cliOrdId": terms.client_order_id,
        "type": get_order_type(order),
        "symbol": product.symbol,
        "side": SIDES[order.side],
        "quantity": total,
        "filled": format_size(product, order.filled) if order.filled else 0,
        "unfilledSize": format_size(product, order.total_quantity - order.filled) if order.filled else total,
        "limitPrice": format_price(product, order.price),
        "reduceOnly": terms.reduce_only,
        "timestamp": placed,
        "lastUpdateTimestamp": placed if order.time_ns == order.placed_ns else format_time(order.time_ns),
    }
    if has_trigger(order):
        fields |= {"uid": fields["orderId"], "clientId": terms.client_order_id, **_serialize_trigger(product, order)}
    return fields


def _serialize_trigger(product: Product, order: Report) -> Json:
    terms = order.terms or NO_TERMS
    fields: Json = {
        "triggerPrice": format_price(product, terms.stop_price),
        "triggerSide": "trigger_above" if is_triggered_by_rise(order.order_type, order.side) else "trigger_below",
        "triggerSignal": _SIGNALS[terms.trigger_signal],
    }
    if terms.trailing_deviation is not None and terms.trailing_unit is not None:
        deviation = Fragment(format_number(Number(terms.trailing_deviation)))
        fields["trailingStopOptions"] = {"maxDeviation": deviation, "unit": UNITS[terms.trailing_unit]}
    return fields


def serialize_execution(product: Product, report: Report, before_edit: Json | None = None) -> Json:
    assert report.fill is not None
    prior = serialize_order(product, report) | {"filled": format_size(product, report.filled - report.change)}
    del prior["unfilledSize"]  # ccxt would read it as the remainder after the execution
    return {
        "type": "EXECUTION",
        "executionId": to_fill_uuid(report.fill),
        "price": format_price(product, report.fill.price),
        "amount": format_size(product, report.change),
        "orderPriorEdit": before_edit,
        "orderPriorExecution": prior,
        "takerReducedQuantity": None,
    }


def serialize_placement(product: Product, order: Report) -> Json:
    return {"type": "PLACE", "order": serialize_order(product, order), "reducedQuantity": None}


def serialize_trigger_placement(product: Product, order: Report) -> Json:
    """Serializes `order` as it was before its trigger fired, even if it has fills."""
    trigger = serialize_order(product, order) | {
        "filled": 0,
        "unfilledSize": format_size(product, order.total_quantity),
    }
    return {"type": "PLACE", "orderTrigger": trigger}


def serialize_cancellation(product: Product, order: Report) -> Json:
    serialized = serialize_order(product, order)
    event: Json = {"type": "CANCEL", "uid": serialized["orderId"], "order": serialized}
    return event | {"orderTrigger": serialized} if has_trigger(order) else event


def serialize_open_order(product: Product, order: Report) -> Json:
    terms = order.terms or NO_TERMS
    fields: Json = {
        "order_id": to_order_uuid(order.order_id),
        "cliOrdId": terms.client_order_id,
        "symbol": product.symbol,
        "side": SIDES[order.side],
        "orderType": _OPEN_TRIGGER_TYPES[order.order_type] if is_untriggered(order) else "lmt",
        "limitPrice": format_price(product, order.price),
        "stopPrice": format_price(product, terms.stop_price),
        "filledSize": format_size(product, order.filled),
        "unfilledSize": format_size(product, order.leaves_quantity),
        "reduceOnly": terms.reduce_only,
        "receivedTime": format_time(order.placed_ns),
        "lastUpdateTime": format_time(order.time_ns),
        "status": "partiallyFilled" if order.filled else "untouched",
    }
    if has_trigger(order):
        fields["triggerSignal"] = _SIGNALS[terms.trigger_signal].removesuffix("_price")
    return omit_none(fields)


def serialize_order_status(product: Product, order: Report) -> Json:
    if order.is_open:
        status = "TRIGGER_PLACED" if is_untriggered(order) else "ENTERED_BOOK"
    else:
        status = "FULLY_EXECUTED" if order.status == "Filled" else "CANCELLED"
    serialized = serialize_order(product, order) | {"type": "TRIGGER_ORDER" if is_untriggered(order) else "ORDER"}
    if has_trigger(order):
        names = {name: str(serialized[name]).upper() for name in ("triggerSide", "triggerSignal")}
        serialized["priceTriggerOptions"] = {"triggerPrice": serialized["triggerPrice"], **names, "triggerTime": None}
    return {"order": serialized, "status": status, "updateReason": _get_update_reason(order), "error": None}


def _get_update_reason(order: Report) -> str | None:
    if order.is_open:
        return "PARTIAL_FILL" if order.filled else None
    end_reason = get_end_reason(order)
    return _UPDATE_REASONS.get(end_reason, end_reason.upper())


def get_fill_type(report: Report) -> str:
    assert report.fill is not None
    if report.terms is not None and report.terms.trade_type is not None:
        return _FORCED_FILL_TYPES[report.terms.trade_type]
    return "maker" if report.fill.is_maker else "taker"


def serialize_fill(product: Product, report: Report) -> Json:
    assert report.fill is not None
    return {
        "fill_id": to_fill_uuid(report.fill),
        "order_id": to_order_uuid(report.order_id),
        "cliOrdId": get_client_order_id(report),
        "symbol": product.symbol,
        "side": SIDES[report.side],
        "size": format_size(product, report.change),
        "price": format_price(product, report.fill.price),
        "fillTime": format_time(report.time_ns),
        "fillType": get_fill_type(report),
    }


def get_end_reason(order: Report) -> str:
    return "full_fill" if order.status == "Filled" else _END_REASONS.get(order.reason or "", "cancelled_by_user")
