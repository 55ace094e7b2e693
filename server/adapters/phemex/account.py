"""The caller's balances, positions and open orders."""

from ....engine.model.events import Report
from ....protocol.errors import Code, Rejection, invalid_field
from ..emulation import orders
from ..emulation.accounts import ProductPosition, get_account
from ..emulation.bulk_orders import list_open_orders
from ..emulation.request_context import RequestContext
from . import serializers
from .order_filters import read_statuses
from .scales import Json
from .trading import parse_order_ref, parse_product, parse_products


def check_settlement_currency(context: RequestContext) -> None:
    if context.params.get_text("currency") not in (None, context.symbols.default_quote):
        raise invalid_field("currency", f"every instrument settles in {context.symbols.default_quote}")


async def get_account_positions(context: RequestContext) -> Json:
    check_settlement_currency(context)
    account = get_account(context.gateway, context.caller, context.symbols)
    products = parse_products(context, is_spot=False)
    positions = [entry for entry in account.positions if _is_reported(entry) and entry.product in products]
    return {
        "account": serializers.serialize_account(account, context.caller.mp_id),
        "positions": [serializers.serialize_position(entry, account) for entry in positions],
    }


def _is_reported(entry: ProductPosition) -> bool:
    """Returns False for a flat position with default settings, since ccxt reports a flat position as short."""
    position = entry.position
    has_settings = position.isolated_margin is not None or position.leverage != entry.product.spec.max_leverage
    return bool(position.quantity) or has_settings or position.risk_limit is not None


async def list_wallets(context: RequestContext) -> list[Json]:
    currency, now = context.params.get_text("currency"), context.gateway.now()
    account = get_account(context.gateway, context.caller, context.symbols)
    wallets = serializers.serialize_wallets(context.symbols, account)
    return [wallet | {"lastUpdateTimeNs": now} for wallet in wallets if currency in (None, wallet["currency"])]


async def get_open_orders(context: RequestContext, *, is_spot: bool) -> Json:
    statuses = read_statuses(context.params)

    def serialize(order: Report) -> Json | None:
        is_selected = statuses is None or serializers.get_order_status(order) in statuses
        return serializers.serialize_order(context.symbols, order) if is_selected else None

    products = parse_products(context, is_spot=is_spot)
    return {"rows": (await list_open_orders(context.gateway, context.caller, products, serialize)).json}


async def get_open_order(context: RequestContext, *, is_spot: bool) -> Json:
    order = orders.find_open_order(context, parse_order_ref(context.params), parse_product(context, is_spot=is_spot))
    if order is None:
        raise Rejection(Code.ORDER_NOT_FOUND, "Order not found")
    return serializers.serialize_order(context.symbols, order)
