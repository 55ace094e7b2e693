"""Converts Kraken's order parameters to native requests."""

from typing import Final

from ....engine.model.events import Report
from ....protocol.decimals import compare
from ....protocol.enums import DistanceUnit, OrderType, Side, TimeInForce, TriggerSignal
from ....protocol.errors import invalid_field
from ....protocol.requests import AmendOrder, BasicOrder, PlaceOrder
from ....protocol.scalars import InstantOrMilliseconds, Number
from ..emulation.orders import NO_TERMS
from ..emulation.params import Params, require
from ..emulation.rejections import reject_with_code
from ..emulation.symbol_map import Product
from .serializers import has_trigger

_MAX_CLIENT_ID_LENGTH: Final = 100
_MARKET_PROTECTION_PERCENT: Final = Number((1, 0))
_SIDES: Final[dict[str, Side]] = {"buy": "Buy", "sell": "Sell"}
_LIMIT_TYPES: Final[dict[str, TimeInForce]] = {"lmt": "GTC", "post": "GTC", "ioc": "IOC", "fok": "FOK"}
_TYPES: Final = {name: name for name in (*_LIMIT_TYPES, "mkt", "stp", "take_profit", "trailing_stop")}
_MARKET_TRIGGER_TYPES: Final[dict[str, OrderType]] = {
    "stp": "Stop",
    "take_profit": "MIT",
    "trailing_stop": "TrailingStop",
}
_LIMIT_TRIGGER_TYPES: Final[dict[str, OrderType]] = {"stp": "StopLimit", "take_profit": "LIT"}
_SIGNALS: Final[dict[str, TriggerSignal]] = {"last": "Last", "mark": "Mark", "index": "Index", "spot": "Index"}
_UNITS: Final[dict[str, DistanceUnit]] = {"PERCENT": "Percent", "QUOTE_CURRENCY": "QuoteCurrency"}
_IS_ABSOLUTE: Final = {"ABSOLUTE": True, "RELATIVE": False}
_IS_POST_ONLY: Final = {"GTC": False, "PO": True}  # by ccxt's `timeInForce` of an editable order
_OPTIONS: Final = frozenset({"cliOrdId", "reduceOnly"})
_TRAILING: Final = ("trailingStopMaxDeviation", "trailingStopDeviationUnit")
_TRIGGER_ONLY: Final = ("stopPrice", "limitPriceOffsetValue", "limitPriceOffsetUnit", *_TRAILING)
_FORBIDDEN_BY_TYPE: Final[dict[str, tuple[str, ...]]] = {
    **dict.fromkeys(_LIMIT_TYPES, _TRIGGER_ONLY),
    **dict.fromkeys(_LIMIT_TRIGGER_TYPES, _TRAILING),
    "mkt": ("limitPrice", *_TRIGGER_ONLY),
    "trailing_stop": ("limitPrice", "stopPrice"),
}


def parse_new_order(product: Product, params: Params, process_before: InstantOrMilliseconds | None) -> BasicOrder:
    kind = require("orderType", params.get_choice("orderType", _TYPES))
    side, quantity = require("side", params.get_choice("side", _SIDES)), require("size", params.get_number("size"))
    _check_parameters_fit_type(params, kind)
    is_plain = kind in _LIMIT_TYPES and kind != "post" and process_before is None and _OPTIONS.isdisjoint(params.fields)
    order = (BasicOrder if is_plain else PlaceOrder)(  # the engine has a fast path for `BasicOrder`
        mp_order_id=None,
        order_type="Limit",
        side=side,
        instrument=product.spec.symbol,
        quantity=quantity,
        price=require("limitPrice", params.get_number("limitPrice")) if kind in _LIMIT_TYPES else None,
        time_in_force=_LIMIT_TYPES.get(kind, "IOC"),
    )
    if isinstance(order, PlaceOrder):
        order.client_order_id = _parse_client_order_id(params)
        order.reduce_only = params.get_flag("reduceOnly") or None
        order.process_before = process_before
        if kind == "post":
            order.post_only = True
        elif kind == "mkt":
            order.order_type, order.price_protection_percent = "Market", _MARKET_PROTECTION_PERCENT
        elif kind in _MARKET_TRIGGER_TYPES:
            _add_trigger(order, kind, params)
    return order


def _check_parameters_fit_type(params: Params, kind: str) -> None:
    for name in _FORBIDDEN_BY_TYPE[kind]:
        if name in params.fields and params.get_text(name) is not None:
            raise invalid_field(name, f"orderType {kind} does not take it")
    if "postOnly" in params.fields and params.get_flag("postOnly") and kind != "post":
        raise invalid_field("postOnly", "a post-only order needs orderType post")


def _parse_client_order_id(params: Params) -> str | None:
    client_id = params.get_text("cliOrdId")
    if client_id is not None and len(client_id) > _MAX_CLIENT_ID_LENGTH:
        raise reject_with_code("clientOrderIdTooLong", f"cliOrdId has more than {_MAX_CLIENT_ID_LENGTH} characters")
    return client_id


def _add_trigger(order: PlaceOrder, kind: str, params: Params) -> None:
    order.price, order.stop_price = params.get_number("limitPrice"), params.get_number("stopPrice")
    if kind == "trailing_stop":
        order.trailing_deviation = require("trailingStopMaxDeviation", params.get_number("trailingStopMaxDeviation"))
        unit = params.get_choice("trailingStopDeviationUnit", _UNITS)
        order.trailing_unit = require("trailingStopDeviationUnit", unit)
    order.order_type = _MARKET_TRIGGER_TYPES[kind] if order.price is None else _LIMIT_TRIGGER_TYPES[kind]
    order.trigger_signal = params.get_choice("triggerSignal", _SIGNALS)
    order.limit_price_offset = params.get_number("limitPriceOffsetValue")
    order.limit_price_offset_unit = params.get_choice("limitPriceOffsetUnit", _UNITS)
    if order.price is not None or order.limit_price_offset is not None:
        order.time_in_force = "GTC"


def parse_amendment(params: Params, process_before: InstantOrMilliseconds | None) -> AmendOrder:
    """Returns the amendment without instrument and order id. Accepts `triggerPrice`, which ccxt passes through."""
    size, is_absolute = params.get_number("size"), params.get_choice("qtyMode", _IS_ABSOLUTE)
    if size is not None and size.digits <= 0:
        raise invalid_field("size", "must be positive")
    stop_price, trigger_price = params.get_number("stopPrice"), params.get_number("triggerPrice")
    if stop_price is not None and trigger_price is not None and compare(stop_price, trigger_price):
        raise invalid_field("triggerPrice", "must equal stopPrice if both are given")
    return AmendOrder(
        "",
        quantity=size if is_absolute else None,
        leaves_quantity=None if is_absolute else size,
        price=params.get_number("limitPrice"),
        stop_price=trigger_price if stop_price is None else stop_price,
        trailing_deviation=params.get_number("trailingStopMaxDeviation"),
        process_before=process_before,
    )


def check_amendment(order: Report, changes: AmendOrder, params: Params) -> None:
    """Rejects `changes` that do not apply to `order`, with Kraken's status where one exists."""
    terms = order.terms or NO_TERMS
    if order.order_type == "TrailingStop":
        _check_trailing_stop_edit(order, changes, params)
    elif changes.stop_price is not None and not has_trigger(order):
        raise reject_with_code("orderForEditNotAStop", "The order has no trigger")
    fixed_terms: list[tuple[str, object, object]] = [
        ("reduceOnly", params.get_flag("reduceOnly"), terms.reduce_only),
        ("postOnly", params.get_flag("postOnly"), terms.post_only),
        ("timeInForce", params.get_choice("timeInForce", _IS_POST_ONLY), terms.post_only),
        ("triggerSignal", params.get_choice("triggerSignal", _SIGNALS), terms.trigger_signal or "Last"),
        ("trailingStopDeviationUnit", params.get_choice("trailingStopDeviationUnit", _UNITS), terms.trailing_unit),
    ]
    for name, requested, actual in fixed_terms:
        if requested is not None and requested != actual:
            raise invalid_field(name, "an order keeps the value that it was placed with")


def _check_trailing_stop_edit(order: Report, changes: AmendOrder, params: Params) -> None:
    if changes.stop_price is not None:
        raise reject_with_code("cannotEditTriggerPriceOfTrailingStop", "A trailing stop's trigger follows the market")
    if changes.price is not None and order.price is None:
        raise reject_with_code("cannotEditLimitPriceOfTrailingStop", "A trailing stop has no limit price yet")
    requested, actual = changes.trailing_deviation, (order.terms or NO_TERMS).trailing_deviation
    is_unchanged = requested is not None and actual is not None and not compare(requested, Number(actual))
    if is_unchanged and params.get_text("trailingStopDeviationUnit") is not None:
        why = "an unchanged value makes Kraken recalculate the stop price, which is not supported; omit it"
        raise invalid_field("trailingStopMaxDeviation", why)
