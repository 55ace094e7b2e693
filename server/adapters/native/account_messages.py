"""Serializes balances, positions and ledger totals."""

from orjson import Fragment

from ....engine.model.specs import LEVERAGE_PLACES
from ....engine.queries import views
from ....protocol.decimals import format_average
from ....protocol.plain_json import omit_none, to_amount, to_optional_amount
from ...gateway import Caller, Gateway


def serialize_balances(gateway: Gateway, caller: Caller, mp_id: int) -> dict[str, object]:
    balances = gateway.queries.get_view(caller, views.list_balances, mp_id)
    return {"balances": [_serialize_balance(balance, gateway.reference_data) for balance in balances]}


def _serialize_balance(balance: views.Balance, reference_data: views.ReferenceData) -> dict[str, object]:
    precision = reference_data.get_asset_precision(balance.asset)
    return {
        "assetName": balance.asset,
        "totalBalance": to_amount(balance.total, precision),
        "reservedBalance": to_amount(balance.reserved, precision),
        "availableBalance": to_amount(balance.available, precision),
    }


def serialize_positions(gateway: Gateway, caller: Caller, mp_id: int) -> dict[str, object]:
    positions = gateway.queries.get_view(caller, views.list_positions, mp_id)
    return {"positions": [_serialize_position(position, gateway.reference_data) for position in positions]}


def _serialize_position(position: views.PositionView, reference_data: views.ReferenceData) -> dict[str, object]:
    spec = reference_data.get_instrument(position.instrument_id)
    assert spec.quote is not None
    price_precision, asset_precision = spec.price_precision, reference_data.get_asset_precision(spec.quote)
    liquidation = position.liquidation_price
    fields: dict[str, object] = {
        "instrument": spec.symbol,
        "netPosition": to_amount(position.quantity, spec.quantity_precision),
        "netAvgPrice": _format_price(position.average_price, price_precision),
        "markPrice": to_amount(position.mark_price, price_precision),
        "unrealizedPnl": to_amount(position.unrealized, asset_precision),
        "realizedPnl": to_amount(position.realized, asset_precision),
        "termNetPnl": to_amount(position.term_net_pnl, asset_precision),
        "leverage": to_amount(position.leverage, LEVERAGE_PLACES),
        "marginMode": "Cross" if position.isolated_margin is None else "Isolated",
        "isolatedMargin": to_optional_amount(position.isolated_margin, asset_precision),
        "riskLimit": to_optional_amount(position.risk_limit, asset_precision),
        "liquidationPrice": None if liquidation is None else _format_price(liquidation, price_precision),
    }
    return omit_none(fields)


def _format_price(price: views.Quotient, precision: int) -> Fragment:
    return Fragment(format_average(price.total, price.count, precision))


def serialize_ledger_totals(gateway: Gateway, caller: Caller) -> dict[str, object]:
    assets = gateway.queries.get_view(caller, views.list_ledger_totals)
    return {"assets": [_serialize_asset_totals(totals, gateway.reference_data) for totals in assets]}


def _serialize_asset_totals(totals: views.AssetTotals, reference_data: views.ReferenceData) -> dict[str, object]:
    precision = reference_data.get_asset_precision(totals.asset)
    return {
        "assetName": totals.asset,
        "balances": to_amount(totals.balances, precision),
        "unrealizedPnl": to_amount(totals.unrealized, precision),
        "fees": to_amount(totals.fees, precision),
        "insurance": to_amount(totals.insurance, precision),
        "deposits": to_amount(totals.deposits, precision),
        "withdrawals": to_amount(totals.withdrawals, precision),
    }
