"""Validates combinations of an order's fields. These rules need no instrument and no state."""

from typing import Final

from .decimals import compare
from .enums import DistanceUnit, PegReference
from .errors import Code, Rejection, invalid_field, join_choices, missing_fields
from .requests import BasicOrder, PlaceOrder, require_one_expiry, require_positive_quantity
from .scalars import Number

IMMEDIATE: Final = frozenset({"IOC", "FOK"})
TRIGGERED_LIMIT: Final = frozenset({"GTC", "GTD", "DAY", "IOC", "FOK"})
TIMES_IN_FORCE: Final[dict[str, frozenset[str]]] = {
    "Limit": frozenset({"GTC", "GTD", "DAY", "IOC", "FOK", "GAA", "GFN", "OPG", "ATC"}),
    "Market": IMMEDIATE,
    "Stop": IMMEDIATE,
    "MIT": IMMEDIATE,
    "TrailingStop": IMMEDIATE,
    "StopLimit": TRIGGERED_LIMIT,
    "LIT": TRIGGERED_LIMIT,
    "MarketToLimit": TRIGGERED_LIMIT,
}
LIMIT_TYPES: Final = frozenset({"Limit", "StopLimit", "LIT"})
TRIGGERED_TYPES: Final = frozenset({"Stop", "StopLimit", "MIT", "LIT", "TrailingStop"})

_BASIC_ORDER: Final = BasicOrder
_HUNDRED: Final = Number((100, 0))
_MIN_TRAIL_PERCENT: Final = Number((1, 1))
_MAX_TRAIL_PERCENT: Final = Number((50, 0))
_DISPLAY_METHOD_HINT: Final = "Hidden takes no displayQuantity or 0, and DisplayQuantity and Random one above 0"
_PEG_REFERENCE_HINT: Final = "a Buy follows BestBid or Mid, and a Sell BestAsk or Mid"


def check_order(order: BasicOrder) -> None:
    if type(order) is _BASIC_ORDER and _is_valid_limit_order(order):
        return
    if not isinstance(order, PlaceOrder):
        order = PlaceOrder(
            mp_order_id=order.mp_order_id,
            order_type=order.order_type,
            side=order.side,
            instrument=order.instrument,
            quantity=order.quantity,
            price=order.price,
            time_in_force=order.time_in_force,
        )
    if order.mp_order_id is None and order.client_order_id is None:
        raise missing_fields("mpOrderId")
    _check_size_and_price(order)
    _check_time_in_force(order)
    _check_trigger(order)
    _check_display(order)
    _check_display_range(order)
    _check_peg(order)
    _check_links(order)


def _is_valid_limit_order(order: BasicOrder) -> bool:
    quantity = order.quantity
    if order.order_type != "Limit" or order.price is None or quantity is None or order.mp_order_id is None:
        return False
    return quantity[0] > 0 and order.time_in_force != "GTD"


def _check_size_and_price(order: PlaceOrder) -> None:
    if not order.close_position:
        require_positive_quantity(order.quantity)
    elif order.quantity is not None:
        raise invalid_field("quantity", "not together with closePosition")
    elif order.reduce_only is False:
        raise invalid_field("reduceOnly", "closePosition only reduces")
    if order.order_type not in LIMIT_TYPES:
        if order.price is not None:
            raise Rejection(Code.WRONG_FIELD, f"{order.order_type} order must not specify price")
    elif order.price is None and order.peg_reference is None and order.peg_offset is None:
        raise invalid_field("price", hint=f"orderType {order.order_type} needs a price")
    percent = order.price_protection_percent
    if percent is not None:
        has_limit = order.order_type in LIMIT_TYPES or order.order_type == "MarketToLimit"
        if has_limit or order.limit_price_offset is not None:
            raise invalid_field("priceProtectionPercent", "only for an orderType that enters without a price")
        if percent[0] < 0 or compare(percent, _HUNDRED) > 0:
            raise invalid_field("priceProtectionPercent", "must be from 0 to 100")


def _check_time_in_force(order: PlaceOrder) -> None:
    has_offset = order.limit_price_offset is not None or order.limit_price_offset_unit is not None
    if has_offset:
        _check_limit_offset(order)
    allowed = TRIGGERED_LIMIT if has_offset else TIMES_IN_FORCE[order.order_type]
    if order.time_in_force not in allowed:
        kind = "an order with limitPriceOffset" if has_offset else f"orderType {order.order_type}"
        raise invalid_field("timeInForce", hint=f"{kind} takes {join_choices(*sorted(allowed))}")
    require_one_expiry(order.expiry_date, order.expiry_day)
    if (order.expiry_date is not None or order.expiry_day is not None) != (order.time_in_force == "GTD"):
        raise invalid_field("expiryDate" if order.expiry_day is None else "expiryDay")
    if order.post_only and (order.order_type not in LIMIT_TYPES or order.time_in_force in IMMEDIATE):
        raise invalid_field(
            "postOnly", "only with orderType Limit, StopLimit or LIT, and not with timeInForce IOC or FOK"
        )
    min_quantity = order.min_quantity
    if min_quantity is not None:
        if order.time_in_force != "IOC":
            raise invalid_field("minQuantity", "only with timeInForce IOC")
        if min_quantity[0] <= 0 or (order.quantity is not None and compare(min_quantity, order.quantity) > 0):
            raise invalid_field("minQuantity", "must be positive and at most quantity")


def _check_limit_offset(order: PlaceOrder) -> None:
    offset = order.limit_price_offset
    if offset is None or order.limit_price_offset_unit is None:
        raise invalid_field("limitPriceOffset, limitPriceOffsetUnit", "give both or neither")
    if order.order_type not in ("Stop", "MIT", "TrailingStop"):
        raise invalid_field("limitPriceOffset", "only with orderType Stop, MIT or TrailingStop")
    if order.limit_price_offset_unit == "Percent" and compare(Number((abs(offset[0]), offset[1])), _HUNDRED) >= 0:
        raise invalid_field("limitPriceOffset", "must be between -100 and 100 percent")


def _check_trigger(order: PlaceOrder) -> None:
    is_trailing = order.order_type == "TrailingStop"
    if (order.stop_price is not None) != (order.order_type in TRIGGERED_TYPES and not is_trailing):
        raise invalid_field("stopPrice")
    if order.trigger_signal is not None and order.order_type not in TRIGGERED_TYPES:
        raise invalid_field("triggerSignal", f"orderType {order.order_type} has no trigger")
    if is_trailing:
        check_trailing_deviation(order.trailing_deviation, order.trailing_unit)
        return
    for name, value in (
        ("trailingDeviation", order.trailing_deviation),
        ("trailingUnit", order.trailing_unit),
        ("activationPrice", order.activation_price),
    ):
        if value is not None:
            raise invalid_field(name, "only with orderType TrailingStop")


def check_trailing_deviation(deviation: Number | None, unit: DistanceUnit | None) -> None:
    if deviation is None or unit is None or deviation[0] <= 0:
        raise invalid_field("trailingDeviation", "must be positive")
    if unit == "Percent" and (compare(deviation, _MIN_TRAIL_PERCENT) < 0 or compare(deviation, _MAX_TRAIL_PERCENT) > 0):
        raise invalid_field("trailingDeviation", "must be from 0.1 to 50 percent")


def _check_display(order: PlaceOrder) -> None:
    display, method = order.display_quantity, order.display_method
    if display is None and method is None:
        return
    if display is None and method == "Random":
        raise missing_fields("displayQuantity")
    name = "displayMethod" if display is None else "displayQuantity"
    if order.order_type not in LIMIT_TYPES or order.time_in_force in IMMEDIATE:
        raise invalid_field(name, "only with an orderType and timeInForce that can rest")
    is_hidden = display is None or display[0] == 0
    if method is not None and is_hidden != (method == "Hidden"):
        raise invalid_field("displayMethod", "does not agree with displayQuantity", hint=_DISPLAY_METHOD_HINT)
    if display is not None and display[0] < 0:
        raise invalid_field("displayQuantity", "must not be negative")
    if order.close_position and not is_hidden:
        raise invalid_field("displayQuantity", "not together with closePosition")


def _check_display_range(order: PlaceOrder) -> None:
    bounds = {"displayLowQuantity": order.display_low_quantity, "displayHighQuantity": order.display_high_quantity}
    missing_names = [name for name, bound in bounds.items() if bound is None]
    if order.display_method == "Random":
        if missing_names:
            raise missing_fields(*missing_names)
    elif len(missing_names) < len(bounds):
        raise range_without_random()


def range_without_random() -> Rejection:
    return invalid_field("displayLowQuantity, displayHighQuantity", "only with displayMethod Random")


def _check_peg(order: PlaceOrder) -> None:
    reference = order.peg_reference
    if reference is None:
        if order.peg_offset is not None or order.when_unpriced is not None:
            raise invalid_field("whenUnpriced" if order.peg_offset is None else "pegOffset", "only with pegReference")
        return
    if order.order_type != "Limit" or order.price is not None:
        raise invalid_field("pegReference", "only with orderType Limit and no price")
    if order.time_in_force not in ("GTC", "GTD"):
        raise invalid_field("timeInForce", "pegReference takes GTC or GTD")
    if reference == ("BestAsk" if order.side == "Buy" else "BestBid"):
        raise invalid_field("pegReference", f"side {order.side} cannot follow {reference}", hint=_PEG_REFERENCE_HINT)
    check_peg_offset(order.peg_offset, reference)


def check_peg_offset(offset: Number | None, reference: PegReference) -> None:
    digits = 0 if offset is None else offset[0]
    if digits < 0:
        raise invalid_field("pegOffset", "must not be negative")
    if digits == 0 and reference == "Mid":
        raise invalid_field("pegOffset", "must be more than 0 with pegReference Mid")


def _check_links(order: PlaceOrder) -> None:
    if (order.contingency_type is None) != (order.contingency_id is None):
        raise invalid_field("contingencyType, contingencyId", "give both or neither")
    if (order.reduce_only or order.close_position) and (order.take_profit_price or order.stop_loss_price):
        raise invalid_field("takeProfitPrice, stopLossPrice", "not together with reduceOnly or closePosition")
