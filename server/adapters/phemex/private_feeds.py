"""Phemex's private WebSocket channels: orders, balances and positions."""

from functools import partial

from ....engine.model.events import Event, Report
from ...gateway import Caller, Topic
from ..emulation.accounts import get_account
from ..emulation.broadcast import AccountState
from ..emulation.bulk_orders import list_open_orders
from ..emulation.channels import EventForwarder
from ..emulation.symbol_map import SymbolMap
from . import market, serializers
from .public_feeds import is_spot_channel
from .scales import Json


def _serialize_perpetual_row(symbols: SymbolMap, report: Report) -> Json:
    """Sets `action` only on fills, since ccxt treats every row that has it as a fill."""
    row = serializers.serialize_order(symbols, report)
    row |= {name: row[f"{name}Rq"] for name in ("orderQty", "cumQty", "leavesQty")}
    if row["stopPxRp"] != "0":
        row["stopPx"] = row["stopPxRp"]
    if report.fill is not None:
        row |= serializers.serialize_fill(symbols, report)
        row["execQty"] = row["execQtyRq"]
    row["closedSize"] = row["closedSizeRq"]
    return row


def _serialize_orders(groups: Json, perpetual_rows: object | None) -> Json:
    """Adds `groups`, Phemex's spot format, for perpetuals too, since ccxt 4.5.92 cannot parse `perpetual_rows`."""
    return {"orders": groups} if perpetual_rows is None else {"orders_p": perpetual_rows, "orders": groups}


class Orders(EventForwarder):
    topic = Topic.REPORTS

    async def fetch_snapshot(self) -> object:
        symbols, is_spot = self.adapter.symbols, is_spot_channel(self.channel)
        products = symbols.spot_pairs if is_spot else symbols.perpetuals
        serialize = partial(serializers.serialize_order if is_spot else _serialize_perpetual_row, symbols)
        orders = await list_open_orders(self.gateway, self.caller, products, serialize)
        self.snapshot_tracking, rows = orders.tracking, orders.json
        message = _serialize_orders({"open": rows, "closed": [], "fills": []}, None if is_spot else rows)
        return message | market.build_envelope(self.gateway, "snapshot") | {"sequence": orders.tracking}

    def translate(self, report: Event) -> list[object]:
        assert isinstance(report, Report)
        symbols = self.adapter.symbols
        product = symbols.by_id.get(report.instrument_id)
        if product is None or product.is_spot != is_spot_channel(self.channel):
            return []
        fills = [] if report.fill is None else [serializers.serialize_fill(symbols, report)]
        groups: Json = {"open": [], "closed": [], "fills": fills}
        groups["open" if report.is_open else "closed"] = [serializers.serialize_order(symbols, report)]
        rows = None if product.is_spot else [_serialize_perpetual_row(symbols, report)]
        envelope: Json = {"type": "incremental", "sequence": report.tracking, "timestamp": report.time_ns}
        return [envelope | _serialize_orders(groups, rows)]


class Account(AccountState):
    def build_envelope(self, *, is_snapshot: bool) -> Json:
        return market.build_envelope(self.gateway, "snapshot" if is_snapshot else "incremental")

    async def fetch_state(self, caller: Caller) -> Json:
        account = get_account(self.gateway, caller, self.adapter.symbols)
        if is_spot_channel(self.channel):
            return {"wallets": serializers.serialize_wallets(self.adapter.symbols, account)}
        positions = [serializers.serialize_position(position, account) for position in account.positions]
        positions = [position | {"unrealisedPnlRv": position["unRealisedPnlRv"]} for position in positions]
        return {"accounts_p": [serializers.serialize_account(account, caller.mp_id)], "positions_p": positions}
