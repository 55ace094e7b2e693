"""Converts Phemex's order parameters to native requests."""

from typing import Final

from ....engine.model.events import Report
from ....protocol.decimals import to_number
from ....protocol.enums import DistanceUnit, OrderType, Side, TimeInForce
from ....protocol.errors import invalid_field, missing_fields
from ....protocol.order_rules import LIMIT_TYPES, TRIGGERED_TYPES
from ....protocol.requests import AmendOrder, PlaceOrder
from ....protocol.scalars import Number
from ..emulation.orders import NO_TERMS
from ..emulation.params import Params, require
from ..emulation.rejections import reject_with_code
from ..emulation.request_context import RequestContext
from .bracket_fields import add_bracket, add_bracket_changes, read_signal
from .scales import Scales, zero_to_none
from .serializers import get_peg_type, get_stop_direction

_SIDES: Final[dict[str, Side]] = {"Buy": "Buy", "Sell": "Sell"}
_TYPES: Final[dict[str, OrderType]] = {
    "Limit": "Limit",
    "Market": "Market",
    "Stop": "Stop",
    "StopLimit": "StopLimit",
    "MarketIfTouched": "MIT",
    "LimitIfTouched": "LIT",
}
# ccxt passes its unified values through untranslated.
_TIMES_IN_FORCE: Final = {
    "GoodTillCancel": "GTC", "PostOnly": "PO", "ImmediateOrCancel": "IOC", "FillOrKill": "FOK",
    "GTC": "GTC", "PO": "PO", "IOC": "IOC", "FOK": "FOK",
}  # fmt: skip
_IMMEDIATE: Final[dict[str | None, TimeInForce]] = {"IOC": "IOC", "FOK": "FOK"}
_PEG_TYPES: Final = {
    "UNSPECIFIED": None, "TrailingStopPeg": "TrailingStopPeg", "TrailingTakeProfitPeg": "TrailingTakeProfitPeg",
}  # fmt: skip
_DIRECTIONS: Final = {"ascending": "Rising", "up": "Rising", "descending": "Falling", "down": "Falling"}
_SPOT_INSTRUCTIONS: Final = {"None": None}
_MAX_CLIENT_ORDER_ID_LENGTH: Final = 40
_BY_QUOTE: Final = {"ByBase": False, "ByQuote": True}
_COMMON_FIELDS: Final = frozenset({
    "symbol", "clOrdID", "side", "posSide", "ordType", "timeInForce", "orderQtyRq", "priceRp", "qtyType", "baseQtyEv",
    "quoteQtyEv", "priceEp",
})  # fmt: skip
_SHOULD_BE_NEGATIVE: Final = 11091
_SHOULD_BE_POSITIVE: Final = 11092


def require_one_way(params: Params) -> None:
    if (params.get_text("posSide") or "Merged").capitalize() != "Merged":
        raise invalid_field("posSide", "there is no hedge mode, so it is always Merged")


def parse_new_order(scales: Scales, context: RequestContext) -> PlaceOrder:
    """Returns the order that the request describes. An order by quote amount has no `quantity`."""
    params = context.params
    require_one_way(params)
    order_type = params.get_choice("ordType", _TYPES) or "Limit"
    time_in_force = params.get_choice("timeInForce", _TIMES_IN_FORCE)
    has_limit = order_type in LIMIT_TYPES
    order = PlaceOrder(
        client_order_id=_read_client_order_id(params),
        order_type=order_type,
        side=require("side", params.get_choice("side", _SIDES)),
        instrument=scales.product.spec.symbol,
        quantity=_read_quantity(scales, params),
        price=_require_price(scales, params, "price") if has_limit else None,
        time_in_force=_IMMEDIATE.get(time_in_force, "GTC" if has_limit else "IOC"),
        post_only=time_in_force == "PO" or None,
    )
    if order_type in TRIGGERED_TYPES or not _COMMON_FIELDS.issuperset(params.fields):
        _add_instructions(order, params)
        _add_trigger(order, scales, params)
        add_bracket(order, scales, context)
        _check_trigger_direction(order, params)
        order.reject_if_triggered = order.order_type in TRIGGERED_TYPES or None
    if order.quantity is None and not order.close_position and parse_quote_quantity(scales, params) is None:
        name = "baseQtyEv" if scales.product.is_spot else "orderQtyRq"
        raise invalid_field(name, "must be positive") if name in params.fields else missing_fields(name)
    return order


def _read_client_order_id(params: Params) -> str | None:
    client_order_id = params.get_text("clOrdID")
    if client_order_id is not None and len(client_order_id) > _MAX_CLIENT_ORDER_ID_LENGTH:
        raise invalid_field("clOrdID", f"must have at most {_MAX_CLIENT_ORDER_ID_LENGTH} characters")
    return client_order_id


def _require_price(scales: Scales, params: Params, stem: str) -> Number:
    price = scales.read_price(params, stem)
    if price is None:
        name = stem + ("Ep" if scales.product.is_spot else "Rp")
        raise invalid_field(name, "must not be 0") if name in params.fields else missing_fields(name)
    return price


def _read_quantity(scales: Scales, params: Params) -> Number | None:
    if not scales.product.is_spot:
        return zero_to_none(params.get_number("orderQtyRq"))
    # ccxt's spelling in an edit
    return scales.read_amount(params, "baseQtyEv") or scales.read_amount(params, "baseQtyEV")


def parse_quote_quantity(scales: Scales, params: Params) -> Number | None:
    """Returns the quote amount of a spot order by quote, or None for any other order."""
    if not scales.product.is_spot:
        return None
    total, is_by_quote = scales.read_amount(params, "quoteQtyEv"), params.get_choice("qtyType", _BY_QUOTE)
    if is_by_quote and (total is None or total.digits < 0):
        raise invalid_field("quoteQtyEv", "must be positive with qtyType ByQuote")
    return total if is_by_quote or (is_by_quote is None and _read_quantity(scales, params) is None) else None


def _add_instructions(order: PlaceOrder, params: Params) -> None:
    params.get_choice("execInst", _SPOT_INSTRUCTIONS)
    order.post_only = order.post_only or params.get_flag("postOnly") or None
    closes = bool(params.get_flag("closeOnTrigger"))
    order.reduce_only = params.get_flag("reduceOnly") or closes or None
    order.close_position = (closes and order.quantity is None) or None
    order.display_quantity = zero_to_none(params.get_number("displayQtyRq"))
    order.metadata = params.get_text("text")


def _add_trigger(order: PlaceOrder, scales: Scales, params: Params) -> None:
    peg_type, trail = params.get_choice("pegPriceType", _PEG_TYPES), _read_trail(scales, params, order.side)
    signal = read_signal(params, "trigger" if params.get_text("triggerType") is None else "triggerType")
    if peg_type is None:
        if trail is not None:
            raise invalid_field("pegPriceType", "an offset needs TrailingStopPeg or TrailingTakeProfitPeg")
        if order.order_type in TRIGGERED_TYPES:
            order.trigger_signal, order.stop_price = signal, _require_price(scales, params, "stopPx")
        else:
            order.stop_price = scales.read_price(params, "stopPx")  # the engine rejects it
        return
    if order.order_type not in ("Stop", "MIT"):
        raise invalid_field("pegPriceType", "only with ordType Stop or MarketIfTouched")
    order.order_type, order.trigger_signal = "TrailingStop", signal
    order.trailing_deviation, order.trailing_unit = require("pegOffsetValueRp", trail)
    if peg_type == "TrailingTakeProfitPeg":
        order.activation_price = _require_price(scales, params, "stopPx")


def _check_trigger_direction(order: PlaceOrder | Report, params: Params) -> None:
    """Validates `triggerDirection`, which ccxt passes through except on a perpetual with `triggerPrice`."""
    direction = params.get_choice("triggerDirection", _DIRECTIONS)
    if direction is not None and order.order_type in TRIGGERED_TYPES:
        actual = get_stop_direction(order.order_type, order.side)
        if direction != actual:
            raise invalid_field("triggerDirection", f"this side and ordType wait for a price that is {actual.lower()}")


def _read_trail(scales: Scales, params: Params, side: Side) -> tuple[Number, DistanceUnit] | None:
    """Returns a trailing stop's deviation and its unit, or None if `params` have no offset."""
    offset = scales.read_price(params, "pegOffsetValue")
    proportion = zero_to_none(params.get_number("pegOffsetProportionRr"))
    if proportion is None:
        return None if offset is None else (_to_distance(offset, side), "QuoteCurrency")
    if offset is not None:
        raise invalid_field("pegOffsetValueRp", "not together with pegOffsetProportionRr")
    return _to_distance(to_number(proportion.digits, proportion.places - 2), side), "Percent"


def _to_distance(offset: Number, side: Side) -> Number:
    """Returns the magnitude of `offset`, whose sign must match `side`."""
    if side == "Sell" and offset.digits > 0:
        raise reject_with_code(_SHOULD_BE_NEGATIVE, "The offset of a trailing sell must be below zero")
    if side == "Buy" and offset.digits < 0:
        raise reject_with_code(_SHOULD_BE_POSITIVE, "The offset of a trailing buy must be above zero")
    return abs(offset)


def parse_amendment(order: Report, scales: Scales, params: Params) -> AmendOrder:
    """Returns the amendment that `params` describe, without the order's instrument and `order_id`."""
    if scales.read_amount(params, "quoteQtyEv") is not None:
        raise invalid_field("quoteQtyEv", "an open order has a base quantity, so change baseQtyEV")
    _check_fixed_terms(order, params)
    signal = read_signal(params, "triggerType")
    has_other_id = params.get_text("orderID") or params.get_text("origClOrdID")
    changes = AmendOrder(
        "",
        client_order_id=params.get_text("origClOrdID"),
        new_client_order_id=_read_client_order_id(params) if has_other_id else None,
        quantity=_read_quantity(scales, params),
        price=scales.read_price(params, "price"),
        stop_price=scales.read_price(params, "stopPx"),
        trigger_signal=signal if order.order_type in TRIGGERED_TYPES else None,
        reject_if_triggered=order.order_type in TRIGGERED_TYPES or None,
    )
    if params.get_choice("pegPriceType", _PEG_TYPES) not in (None, get_peg_type(order)):
        raise invalid_field("pegPriceType", "it cannot be changed")
    trail = _read_trail(scales, params, order.side)
    if trail is not None:
        changes.trailing_deviation, unit = trail
        if unit != (order.terms or NO_TERMS).trailing_unit:
            name = "pegOffsetProportionRr" if unit == "Percent" else "pegOffsetValueRp"
            raise invalid_field(name, "the order was not placed with this offset")
    add_bracket_changes(changes, order, scales, params)
    return changes


def _check_fixed_terms(order: Report, params: Params) -> None:
    """Rejects a parameter that a replace cannot change, unless its value could have placed `order`."""
    terms, time_in_force = order.terms or NO_TERMS, params.get_choice("timeInForce", _TIMES_IN_FORCE)
    equivalent_times_in_force = {order.time_in_force, "PO"} if terms.post_only else {order.time_in_force}
    if order.order_type not in LIMIT_TYPES:
        equivalent_times_in_force.add("GTC")  # `parse_new_order` converts it to IOC
    for name, is_changed in (
        ("timeInForce", time_in_force is not None and time_in_force not in equivalent_times_in_force),
        ("postOnly", params.get_flag("postOnly") not in (None, terms.post_only)),
        ("reduceOnly", params.get_flag("reduceOnly") not in (None, terms.reduce_only)),
    ):
        if is_changed:
            raise invalid_field(name, "an order keeps the value that it was placed with")
    _check_trigger_direction(order, params)
