"""The caller's balances, positions, orders and fills."""

from typing import Final

from orjson import Fragment

from ....engine.model.events import Report
from ....engine.model.specs import LEVERAGE_PLACES
from ....engine.queries import views
from ....protocol.decimals import to_number
from ....protocol.plain_json import to_amount
from ....protocol.queries import OrderHistory
from ....protocol.requests import SetLeverage
from ..emulation import account_history
from ..emulation.account_history import PageRequest
from ..emulation.accounts import Account, ProductPosition, get_account, get_positions
from ..emulation.bulk_orders import list_open_orders
from ..emulation.orders import OrderRef
from ..emulation.request_context import RequestContext
from .serializers import Json, format_size, serialize_fill, serialize_open_order, serialize_order_status

MAX_FILLS: Final = 100
_MAX_STATUSES: Final = 200


def serialize_currencies(account: Account) -> Json:
    return {
        balance.name: {
            "quantity": to_amount(balance.total, balance.precision),
            "available": to_amount(balance.available, balance.precision),
        }
        for balance in account.balances
    }


async def get_accounts(context: RequestContext) -> Json:
    account = get_account(context.gateway, context.caller, context.symbols)
    totals = {
        "balanceValue": account.collateral.total,
        "portfolioValue": account.equity,
        "collateralValue": account.collateral.total,
        "marginEquity": account.equity,
        "pnl": account.unrealized,
        "totalUnrealized": account.unrealized,
        "totalUnrealizedAsMargin": account.unrealized,
        "unrealizedFunding": 0,
        "initialMargin": account.initial_margin,
        "initialMarginWithOrders": account.collateral.reserved,
        "maintenanceMargin": account.maintenance_margin,
        "availableMargin": account.collateral.available,
    }
    amounts = {name: to_amount(units, account.collateral.precision) for name, units in totals.items()}
    flex = {"type": "multiCollateralMarginAccount", "currencies": serialize_currencies(account), **amounts}
    return {"accounts": {"flex": flex}}


def _format_leverage(position: views.PositionView) -> Fragment:
    return to_amount(position.leverage, LEVERAGE_PLACES)


async def list_open_positions(context: RequestContext) -> Json:
    positions = get_positions(context.gateway, context.caller, context.symbols)
    return {"openPositions": [_serialize_position(entry) for entry in positions if entry.position.quantity]}


def _serialize_position(entry: ProductPosition) -> Json:
    product, position = entry.product, entry.position
    fields: Json = {
        "symbol": product.symbol,
        "side": "long" if position.quantity > 0 else "short",
        "size": format_size(product, abs(position.quantity)),
        "price": Fragment(product.format_average_price(position.average_price)),
        "unrealizedPnl": Fragment(product.format_money(position.unrealized)),
        "unrealizedFunding": 0,
        "pnlCurrency": product.quote,
    }
    return fields if position.isolated_margin is None else fields | {"maxFixedLeverage": _format_leverage(position)}


async def list_leverage_preferences(context: RequestContext) -> Json:
    """Filters by `symbol`, since ccxt treats the first entry as the one that it requested."""
    product = None if context.params.get_text("symbol") is None else context.get_product()
    return {
        "leveragePreferences": [
            {"symbol": entry.product.symbol, "maxLeverage": _format_leverage(entry.position)}
            for entry in get_positions(context.gateway, context.caller, context.symbols)
            if entry.position.isolated_margin is not None and product in (None, entry.product)
        ]
    }


async def set_leverage(context: RequestContext) -> Json:
    spec, leverage = context.get_product().spec, context.params.get_number("maxLeverage")
    size = to_number(spec.max_leverage or 0, LEVERAGE_PLACES) if leverage is None else leverage
    await context.submit(SetLeverage(spec.symbol, size, margin_mode="Cross" if leverage is None else "Isolated"))
    return {}


async def get_open_orders(context: RequestContext) -> Json:
    def serialize(order: Report) -> Json:
        return serialize_open_order(context.symbols.by_id[order.instrument_id], order)

    orders = await list_open_orders(context.gateway, context.caller, context.symbols.perpetuals, serialize)
    return {"openOrders": orders.json}


async def list_order_statuses(context: RequestContext) -> Json:
    """Returns the requested orders, or without parameters (as ccxt's `fetch_orders` calls it) the latest ones."""
    params, products = context.params, context.symbols.perpetuals
    refs = [OrderRef.parse(uuid, None, "") for uuid in params.get_texts("orderIds", _MAX_STATUSES)]
    refs += [OrderRef(None, client_id) for client_id in params.get_texts("cliOrdIds", _MAX_STATUSES)]
    if params.fields:
        orders = [order for ref in refs if (order := await account_history.find_order(context, ref, None)) is not None]
    else:
        context.admit(OrderHistory)
        query, page = account_history.build_order_query(context), PageRequest(_MAX_STATUSES)
        _total, orders = await account_history.find_page(context.gateway, context.caller, query, products, page)
    return {"orders": [serialize_order_status(context.symbols.by_id[order.instrument_id], order) for order in orders]}


async def list_fills(context: RequestContext) -> Json:
    page = PageRequest(MAX_FILLS, to_ns=context.params.get_instant_ns("lastFillTime"))
    reports = await account_history.find_fills(context.gateway, context.caller, context.symbols.perpetuals, page)
    return {"fills": [serialize_fill(context.symbols.by_id[report.instrument_id], report) for report in reports]}
