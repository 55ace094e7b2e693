"""Serializes orders, fills, positions and wallets for Phemex."""

from typing import Final

from ....engine.model.events import Report
from ....engine.model.specs import LEVERAGE_PLACES, PERCENT_PLACES
from ....engine.model.terms import OrderTerms
from ....engine.queries import views
from ....protocol.decimals import POWERS, decimal, divide_half_even, format_average, format_units
from ....protocol.enums import OrderType, Side
from ....protocol.order_rules import TRIGGERED_TYPES
from ..emulation.accounts import Account, ProductPosition
from ..emulation.ids import to_fill_uuid, to_order_uuid
from ..emulation.orders import NO_TERMS, is_triggered_by_rise
from ..emulation.symbol_map import Product, SymbolMap
from .scales import Json, Scales, format_scaled, get_price_scale, get_value_scale

RATE_PLACES: Final = PERCENT_PLACES + 2  # decimals of the venue's rates, as fractions

_TYPES: Final = {
    "MIT": "MarketIfTouched", "LIT": "LimitIfTouched", "TrailingStop": "Stop", "MarketToLimit": "MarketAsLimit",
}  # fmt: skip
_TIMES_IN_FORCE: Final = {"IOC": "ImmediateOrCancel", "FOK": "FillOrKill"}
_STATUSES: Final = {"Active": "New", "Suspended": "Untriggered", "Parked": "Untriggered", "Filled": "Filled"}
_TRIGGERS: Final = {None: "ByLastPrice", "Last": "ByLastPrice", "Mark": "ByMarkPrice", "Index": "ByIndexPrice"}
_TRADE_TYPES: Final = {None: "Trade", "Liquidation": "LiqTrade", "Deleverage": "AdlTrade"}
_WOULD_CROSS: Final = 101


def get_order_status(order: Report) -> str:
    return "PartiallyFilled" if order.status == "Active" and order.filled else _STATUSES.get(order.status, "Canceled")


def get_type_name(order_type: OrderType) -> str:
    return _TYPES.get(order_type, order_type)


def get_stop_direction(order_type: OrderType, side: Side) -> str:
    return "Rising" if is_triggered_by_rise(order_type, side) else "Falling"


def get_peg_type(order: Report) -> str:
    if order.order_type != "TrailingStop":
        return "UNSPECIFIED"
    return "TrailingStopPeg" if (order.terms or NO_TERMS).activation_price is None else "TrailingTakeProfitPeg"


def serialize_order(symbols: SymbolMap, order: Report) -> Json:
    product, terms = symbols.by_id[order.instrument_id], order.terms or NO_TERMS
    order_type = get_type_name(order.order_type)
    fields: Json = {
        "bizError": 0,
        "orderID": to_order_uuid(order.order_id),
        "clOrdID": terms.client_order_id or "",
        "symbol": product.symbol,
        "side": order.side,
        "orderType": order_type,
        "ordType": order_type,
        "ordStatus": get_order_status(order),
        "timeInForce": "PostOnly" if terms.post_only else _TIMES_IN_FORCE.get(order.time_in_force, "GoodTillCancel"),
        "trigger": "UNSPECIFIED" if order.order_type not in TRIGGERED_TYPES else _TRIGGERS[terms.trigger_signal],
        "cxlRejReason": _WOULD_CROSS if order.reason == "PostOnlyWouldMatch" else 0,
        "actionTimeNs": order.placed_ns,
        "transactTimeNs": order.time_ns,
    }
    if product.is_spot:
        return fields | _serialize_spot_amounts(Scales(symbols, product), order)
    fields |= _serialize_perpetual_amounts(product, order)
    return fields


def _serialize_perpetual_amounts(product: Product, order: Report) -> Json:
    """Always includes `closedPnlRv`, by which ccxt recognizes a perpetual's order."""
    terms, prices, quantities = order.terms or NO_TERMS, product.spec.price_precision, product.spec.quantity_precision
    realization = order.realization
    fields: Json = {
        "priceRp": None if order.price is None else decimal(order.price, prices),
        "stopPxRp": "0" if terms.stop_price is None else decimal(terms.stop_price, prices),
        "orderQtyRq": decimal(order.total_quantity, quantities),
        "cumQtyRq": decimal(order.filled, quantities) if order.filled else "0",
        "leavesQtyRq": decimal(order.leaves_quantity, quantities),
        "cumValueRv": product.format_value(order.filled_value) if order.filled else "0",
        "closedPnlRv": "0" if realization is None else product.format_money(realization.pnl),
        "closedSizeRq": "0" if realization is None else product.format_quantity(realization.closed_quantity),
        "reduceOnly": terms.reduce_only,
        "execInst": "ReduceOnly" if terms.reduce_only else "None",
        "posSide": "Merged",
    }
    if terms.take_profit_price is not None or terms.stop_loss_price is not None:
        fields |= _build_bracket_fields(product, terms)
    if terms.display_quantity is not None:
        fields["displayQtyRq"] = product.format_quantity(terms.display_quantity)
    if order.order_type in TRIGGERED_TYPES:
        fields |= _build_trigger_fields(order, terms)
    return fields


def _build_bracket_fields(product: Product, terms: OrderTerms) -> Json:
    fields: Json = {}
    if terms.take_profit_price is not None:
        fields["takeProfitRp"] = product.format_price(terms.take_profit_price)
        fields["tpTrigger"] = _TRIGGERS[terms.take_profit_trigger_signal]
    if terms.take_profit_limit_price is not None:
        fields["tpPxRp"] = product.format_price(terms.take_profit_limit_price)
    if terms.stop_loss_price is not None:
        fields["stopLossRp"] = product.format_price(terms.stop_loss_price)
        fields["slTrigger"] = _TRIGGERS[terms.stop_loss_trigger_signal]
    return fields


def _build_trigger_fields(order: Report, terms: OrderTerms) -> Json:
    fields: Json = {
        "stopDirection": get_stop_direction(order.order_type, order.side),
        "pegPriceType": get_peg_type(order),
    }
    if terms.trailing_deviation is not None:
        digits, places = terms.trailing_deviation
        signed_digits = digits if order.side == "Buy" else -digits
        if terms.trailing_unit == "Percent":
            fields["pegOffsetProportionRr"] = format_units(signed_digits, places + 2)
        else:
            fields["pegOffsetValueRp"] = format_units(signed_digits, places)
    return fields


def _serialize_spot_amounts(scales: Scales, order: Report) -> Json:
    product = scales.product
    fields: Json = {
        "qtyType": "ByBase",
        "priceEp": None if order.price is None else scales.format_price(order.price),
        "stopPxEp": scales.format_price((order.terms or NO_TERMS).stop_price),
        "baseQtyEv": scales.format_quantity(order.total_quantity),
        "cumBaseQtyEv": scales.format_quantity(order.filled),
        "leavesBaseQtyEv": scales.format_quantity(order.leaves_quantity),
        "cumQuoteValueEv": scales.format_value(order.filled_value),
        "createTimeNs": order.placed_ns,
    }
    if order.filled:
        scale = get_price_scale(product)
        average = divide_half_even(order.filled_value * POWERS[scale - product.spec.price_precision], order.filled)
        fields["avgPriceEp"] = format_scaled(average, scale, scale)
    return fields


def serialize_fill(symbols: SymbolMap, report: Report) -> Json:
    product, terms, fill = symbols.by_id[report.instrument_id], report.terms or NO_TERMS, report.fill
    assert fill is not None
    scales, value, fee = Scales(symbols, product), fill.price * report.change, fill.fee or 0
    fields: Json = {
        "symbol": product.symbol,
        "orderID": to_order_uuid(report.order_id),
        "clOrdID": terms.client_order_id or "",
        "execId": to_fill_uuid(fill),
        "execID": to_fill_uuid(fill),
        "side": report.side,
        "ordType": get_type_name(report.order_type),
        "action": "New",
        "tradeType": _TRADE_TYPES[terms.trade_type],
        "execStatus": "MakerFill" if fill.is_maker else "TakerFill",
        "transactTimeNs": report.time_ns,
    }
    if product.is_spot:
        return fields | {
            "execPriceEp": scales.format_price(fill.price),
            "execBaseQtyEv": scales.format_quantity(report.change),
            "execQuoteQtyEv": scales.format_value(value),
            "execFeeEv": scales.format_money(fee),
            "feeCurrency": product.quote,
        }
    realization = report.realization
    return fields | {
        "closedPnlRv": "0" if realization is None else product.format_money(realization.last_pnl),
        "closedSizeRq": "0" if realization is None else product.format_quantity(realization.last_closed_quantity),
        "execPriceRp": product.format_price(fill.price),
        "execQtyRq": product.format_quantity(report.change),
        "execValueRv": product.format_value(value),
        "execFeeRv": product.format_money(fee),
        "currency": product.quote,
    }


def serialize_account(account: Account, mp_id: int) -> Json:
    collateral = account.collateral
    return {
        "userID": mp_id,
        "accountId": mp_id,
        "currency": collateral.name,
        "accountBalanceRv": format_units(collateral.total, collateral.precision),
        "totalUsedBalanceRv": format_units(collateral.reserved, collateral.precision),
        "bonusBalanceRv": "0",
    }


def serialize_position(entry: ProductPosition, account: Account) -> Json:
    """Serializes `entry`. `valueRv` uses the entry price; a cross `positionMarginRv` includes the unused balance."""
    product, position, margins = entry.product, entry.position, entry.margins
    is_cross = position.isolated_margin is None
    margin = margins.initial if position.isolated_margin is None else position.isolated_margin
    unused_balance = max(0, account.collateral.total - account.collateral.reserved)
    shared_margin = unused_balance if is_cross and position.quantity else 0
    return {
        "symbol": product.symbol,
        "currency": product.quote,
        "side": "Buy" if position.quantity > 0 else "Sell" if position.quantity else "None",
        "posSide": "Merged",
        "posMode": "OneWay",
        "positionStatus": "Normal",
        "crossMargin": is_cross,
        "leverageRr": format_units(-position.leverage if is_cross else position.leverage, LEVERAGE_PLACES),
        "sizeRq": product.format_quantity(abs(position.quantity)),
        "size": product.format_quantity(abs(position.quantity)),
        "valueRv": product.format_money(abs(position.average_price.total)),
        "avgEntryPriceRp": product.format_average_price(position.average_price),
        "markPriceRp": product.format_price(position.mark_price),
        "liquidationPriceRp": product.format_average_price(position.liquidation_price or views.Quotient(0, 0)),
        "positionMarginRv": product.format_money(margin + shared_margin),
        "assignedPosBalanceRv": product.format_money(margin),
        "initMarginReqRr": format_average(POWERS[LEVERAGE_PLACES], position.leverage, 0),
        "maintMarginReqRr": format_units(product.spec.maintenance_rate or 0, RATE_PLACES),
        "riskLimitRv": None if position.risk_limit is None else product.format_money(position.risk_limit),
        "unRealisedPnlRv": product.format_money(position.unrealized),
        "curTermRealisedPnlRv": product.format_money(position.term_net_pnl),
        "cumClosedPnlRv": product.format_money(position.realized),
    }


def serialize_wallets(symbols: SymbolMap, account: Account) -> list[Json]:
    scale = get_value_scale(symbols)
    return [
        {
            "currency": balance.name,
            "balanceEv": format_scaled(balance.total, balance.precision, scale),
            "lockedTradingBalanceEv": format_scaled(balance.reserved, balance.precision, scale),
            "lockedWithdrawEv": 0,
        }
        for balance in account.balances
    ]
