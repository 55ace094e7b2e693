"""Converts Phemex's take-profit and stop-loss parameters to the fields of native requests."""

from typing import Final

from ....engine.model.events import Report
from ....engine.queries import lookups
from ....protocol.decimals import to_units
from ....protocol.enums import TriggerSignal
from ....protocol.errors import invalid_field
from ....protocol.requests import AmendOrder, PlaceOrder
from ..emulation.orders import NO_TERMS
from ..emulation.params import Params
from ..emulation.rejections import reject_with_code
from ..emulation.request_context import RequestContext
from .scales import Scales

_SIGNALS: Final[dict[str, TriggerSignal | None]] = {
    "ByLastPrice": "Last", "ByMarkPrice": "Mark", "ByIndexPrice": "Index", "UNSPECIFIED": None,
}  # fmt: skip
_CLOSING_ORDER_WITH_BRACKET: Final = 11096


def read_signal(params: Params, name: str) -> TriggerSignal | None:
    """Returns the trigger signal in parameter `name`, or None if it is absent or `UNSPECIFIED`."""
    signal = params.get_choice(name, _SIGNALS)
    return signal or None


def add_bracket(order: PlaceOrder, scales: Scales, context: RequestContext) -> None:
    """Attaches the legs to `order`, or converts a closing `order` to the one leg that the request describes."""
    params = context.params
    _read_legs(order, scales, params)
    if order.take_profit_price is None:
        order.take_profit_trigger_signal = None
    if order.stop_loss_price is None:
        order.stop_loss_trigger_signal = None
    if (order.take_profit_price or order.stop_loss_price) and _is_closing(order, scales, context):
        order.reduce_only = True
        _convert_to_conditional_order(order, params)
    elif order.take_profit_price is not None:
        order.take_profit_trigger_signal = order.take_profit_trigger_signal or "Last"


def _is_closing(order: PlaceOrder, scales: Scales, context: RequestContext) -> bool:
    if order.reduce_only or order.quantity is None:
        return bool(order.reduce_only)
    quantity = to_units(order.quantity, scales.product.spec.quantity_precision) or 0
    return context.view_account(lookups.is_within_position, scales.product.id, order.side, quantity)


def add_bracket_changes(changes: AmendOrder, order: Report, scales: Scales, params: Params) -> None:
    """Adds to `changes` the new legs of `order`, or its new trigger if it is a reduce-only order or itself a leg."""
    _read_legs(changes, scales, params)
    terms = order.terms or NO_TERMS
    if terms.reduce_only or terms.parent_order_id is not None:
        if order.order_type in ("Stop", "StopLimit") and changes.stop_price is None:
            changes.stop_price, changes.stop_loss_price = changes.stop_loss_price, None
            changes.trigger_signal = changes.trigger_signal or changes.stop_loss_trigger_signal
        elif order.order_type in ("MIT", "LIT") and changes.stop_price is None:
            changes.stop_price, changes.take_profit_price = changes.take_profit_price, None
            changes.trigger_signal = changes.trigger_signal or changes.take_profit_trigger_signal
    if terms.take_profit_price is None:
        has_take_profit = changes.take_profit_price is not None
        changes.take_profit_trigger_signal = (changes.take_profit_trigger_signal or "Last") if has_take_profit else None
    if terms.stop_loss_price is None and changes.stop_loss_price is None:
        changes.stop_loss_trigger_signal = None


def _read_legs(request: PlaceOrder | AmendOrder, scales: Scales, params: Params) -> None:
    if scales.read_price(params, "slPx") is not None:
        raise invalid_field("slPxRp", "the stop-loss is a market order")
    request.take_profit_price = scales.read_price(params, "takeProfit")
    request.take_profit_trigger_signal = read_signal(params, "tpTrigger")
    request.take_profit_limit_price = scales.read_price(params, "tpPx")
    request.stop_loss_price = scales.read_price(params, "stopLoss")
    request.stop_loss_trigger_signal = read_signal(params, "slTrigger")


def _convert_to_conditional_order(order: PlaceOrder, params: Params) -> None:
    """Makes `order` wait for its leg's price, which is what ccxt's `stopLossPrice` and `takeProfitPrice` mean."""
    has_two_triggers = order.take_profit_price is not None and order.stop_loss_price is not None
    if has_two_triggers or order.stop_price is not None or order.order_type not in ("Market", "Limit"):
        message = "A closing order takes only one of stopPxRp, takeProfitRp and stopLossRp"
        raise reject_with_code(_CLOSING_ORDER_WITH_BRACKET, message)
    if order.stop_loss_price is not None:
        order.order_type = "Stop" if order.price is None else "StopLimit"
    else:
        order.order_type = "MIT" if order.price is None else "LIT"
    order.stop_price = order.stop_loss_price or order.take_profit_price
    leg_signal = order.stop_loss_trigger_signal or order.take_profit_trigger_signal
    order.trigger_signal = leg_signal or read_signal(params, "triggerType")
    order.stop_loss_price = order.take_profit_price = None
    order.stop_loss_trigger_signal = order.take_profit_trigger_signal = None
