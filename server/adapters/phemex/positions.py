"""The requests that change the leverage or the margin of a position."""

from typing import Final

from ....engine.model.specs import LEVERAGE_PLACES
from ....protocol.decimals import to_number, to_units
from ....protocol.errors import invalid_field
from ....protocol.requests import AdjustMargin, SetLeverage
from ..emulation.accounts import get_positions
from ..emulation.params import require
from ..emulation.rejections import reject_with_code
from ..emulation.request_context import RequestContext
from .order_requests import require_one_way
from .trading import parse_product

_OK: Final = "OK"
_NO_POSITION: Final = 11006
_CROSS_MARGIN: Final = 11007
_POSITION_MODES: Final = {"OneWay": "OneWay"}


async def set_leverage(context: RequestContext) -> str:
    spec, params = parse_product(context, is_spot=False).spec, context.params
    long_leverage = params.get_number("longLeverageRr")
    leverage = require("leverageRr", params.get_number("leverageRr") or long_leverage)
    if long_leverage != params.get_number("shortLeverageRr") or long_leverage not in (None, leverage):
        raise invalid_field("leverageRr", "there is no hedge mode, so both sides have the same")
    size = abs(leverage) if leverage.digits else to_number(spec.max_leverage or 0, LEVERAGE_PLACES)
    await context.submit(SetLeverage(spec.symbol, size, margin_mode="Isolated" if leverage.digits > 0 else "Cross"))
    return _OK


async def set_risk_limit(context: RequestContext) -> str:
    require_one_way(context.params)
    limit = require("riskLimitRv", context.params.get_number("riskLimitRv"))
    await context.submit(SetLeverage(parse_product(context, is_spot=False).spec.symbol, risk_limit=limit))
    return _OK


async def set_position_mode(context: RequestContext) -> str:
    parse_product(context, is_spot=False)
    require("targetPosMode", context.params.get_choice("targetPosMode", _POSITION_MODES))
    return _OK


async def assign_margin(context: RequestContext) -> str:
    """Sets the total margin. ccxt sends it as `posBalanceEv`, which equals `posBalanceRv` at a `valueScale` of 0."""
    product, params = parse_product(context, is_spot=False), context.params
    require_one_way(params)
    requested = require("posBalanceRv", params.get_number("posBalanceRv") or params.get_number("posBalanceEv"))
    total = to_units(requested, product.quote_precision)
    if total is None:
        raise invalid_field("posBalanceRv", f"has more than {product.quote_precision} decimals")
    positions = get_positions(context.gateway, context.caller, context.symbols)
    position = next((entry.position for entry in positions if entry.product == product), None)
    if position is None or not position.quantity:
        raise reject_with_code(_NO_POSITION, "There is no position")
    if position.isolated_margin is None:
        raise reject_with_code(_CROSS_MARGIN, "The position is on cross margin")
    if total != position.isolated_margin:
        change = to_number(total - position.isolated_margin, product.quote_precision)
        await context.submit(AdjustMargin(product.spec.symbol, change))
    return _OK
