"""Kraken's private WebSocket channels: orders, fills, balances and positions."""

from typing import Final

from orjson import Fragment

from ....engine.model.events import Event, Report
from ....engine.model.specs import LEVERAGE_PLACES
from ....protocol.instants import MILLISECOND
from ....protocol.plain_json import omit_none, to_amount
from ...gateway import Caller, Topic
from ..emulation.account_history import PageRequest, find_fills
from ..emulation.accounts import ProductPosition, get_account, get_positions
from ..emulation.broadcast import AccountState
from ..emulation.bulk_orders import list_open_orders
from ..emulation.channels import ChannelRequest, EventForwarder
from ..emulation.ids import to_fill_uuid, to_order_uuid
from ..emulation.orders import NO_TERMS
from ..emulation.session import FeedSession
from ..emulation.symbol_map import Product
from . import serializers
from .account import MAX_FILLS, serialize_currencies
from .serializers import Json, format_price, format_size

MAX_PRODUCTS: Final = 1000
_TYPES: Final = {"stp": "stop", "take_profit": "take_profit", "trailing_stop": "trailing_stop", "mkt": "market"}


def _serialize_order(product: Product, order: Report, filled: int) -> Json:
    terms = order.terms or NO_TERMS
    fields: Json = {
        "instrument": product.symbol,
        "order_id": to_order_uuid(order.order_id),
        "cli_ord_id": terms.client_order_id,
        "time": order.placed_ns // MILLISECOND,
        "last_update_time": order.time_ns // MILLISECOND,
        "qty": format_size(product, order.total_quantity - filled),
        "filled": format_size(product, filled),
        "limit_price": format_price(product, order.price),
        "stop_price": format_price(product, terms.stop_price),
        "type": _TYPES.get(serializers.get_order_type(order), "limit"),
        "direction": 0 if order.side == "Buy" else 1,
        "reduce_only": terms.reduce_only,
    }
    return omit_none(fields)


class OpenOrders(EventForwarder):
    """Announces each order before any update to it, and reports every fill, including the last.

    ccxt ignores the end of an order that it has not seen, and reads no quantities from an order's end.
    """

    topic = Topic.REPORTS

    def __init__(self, request: ChannelRequest) -> None:
        super().__init__(request)
        self._max_snapshot_id = 0
        self._announced_ids: set[int] = set()  # open orders that are newer than the snapshot

    async def fetch_snapshot(self) -> object:
        symbols = self.adapter.symbols

        def serialize(order: Report) -> Json:
            return _serialize_order(symbols.by_id[order.instrument_id], order, order.filled)

        orders = await list_open_orders(self.gateway, self.caller, symbols.perpetuals, serialize)
        self.snapshot_tracking, self._max_snapshot_id = orders.tracking, orders.newest_id
        return {"feed": f"{self.channel}_snapshot", "orders": orders.json}

    def translate(self, order: Event) -> list[object]:
        assert isinstance(order, Report)
        product = self.adapter.symbols.by_id.get(order.instrument_id)
        if product is None:
            return []
        messages: list[object] = []
        is_new = order.order_id > self._max_snapshot_id and order.order_id not in self._announced_ids
        has_fill = order.fill is not None
        if is_new:
            self._announced_ids.add(order.order_id)
            filled_before = order.filled - order.change if has_fill else order.filled
            messages.append(self._build_update(product, order, filled_before, "new_placed_order_by_user"))
        if has_fill:
            messages.append(self._build_update(product, order, order.filled, "partial_fill"))
        elif not is_new and order.kind in ("Modified", "Suspended"):
            messages.append(self._build_update(product, order, order.filled, "edited_by_user"))
        if not order.is_open:
            self._announced_ids.discard(order.order_id)
            ids = {"order_id": to_order_uuid(order.order_id), "cli_ord_id": serializers.get_client_order_id(order)}
            reason = serializers.get_end_reason(order)
            messages.append({"feed": self.channel, **ids, "is_cancel": True, "reason": reason})
        return messages

    def _build_update(self, product: Product, order: Report, filled: int, reason: str) -> Json:
        fields = _serialize_order(product, order, filled)
        return {"feed": self.channel, "order": fields, "is_cancel": False, "reason": reason}


def _serialize_fill(product: Product, report: Report) -> Json:
    assert report.fill is not None
    return {
        "instrument": product.symbol,
        "time": report.time_ns // MILLISECOND,
        "seq": report.tracking,
        "price": format_price(product, report.fill.price),
        "qty": format_size(product, report.change),
        "remaining_order_qty": format_size(product, report.leaves_quantity),
        "buy": report.side == "Buy",
        "order_id": to_order_uuid(report.order_id),
        "cli_ord_id": serializers.get_client_order_id(report),
        "order_type": serializers.get_order_type(report),
        "fill_id": to_fill_uuid(report.fill),
        "fill_type": serializers.get_fill_type(report),
        "fee_paid": Fragment(product.format_money(report.fill.fee or 0)),
        "fee_currency": "USD",
    }


class Fills(EventForwarder):
    """A subscription adds its `product_ids` to those of the previous one. Without them, it selects all products."""

    topic = Topic.FILLS

    def __init__(self, request: ChannelRequest) -> None:
        super().__init__(request)
        self.product_ids: set[int] | None = None  # None selects all
        if request.params.fields.get("product_ids"):
            previous = find_fills_stream(request.session)
            added = map(self.adapter.symbols.get_product, request.params.get_texts("product_ids", MAX_PRODUCTS) or [])
            self.product_ids = {product.id for product in (*added, *(previous.list_products() if previous else ()))}

    def list_products(self) -> list[Product]:
        ids = self.product_ids
        return [product for product in self.adapter.symbols.perpetuals if ids is None or product.id in ids]

    async def fetch_snapshot(self) -> object:
        products = self.adapter.symbols.by_id
        reports = await find_fills(self.gateway, self.caller, self.list_products(), PageRequest(MAX_FILLS))
        reports = [report for report in reversed(reports) if report.tracking <= self.snapshot_tracking]
        fills = [_serialize_fill(products[report.instrument_id], report) for report in reports]
        return {"feed": "fills_snapshot", "fills": fills}

    def translate(self, report: Event) -> list[object]:
        assert isinstance(report, Report)
        product = self.adapter.symbols.by_id.get(report.instrument_id)
        if product is None or (self.product_ids is not None and product.id not in self.product_ids):
            return []
        return [{"feed": "fills", "fills": [_serialize_fill(product, report)]}]


def find_fills_stream(session: FeedSession) -> Fills | None:
    return next((stream for stream in session.streams.values() if isinstance(stream, Fills)), None)


class Balances(AccountState):
    def build_envelope(self, *, is_snapshot: bool) -> Json:
        feed = "balances_snapshot" if is_snapshot else "balances"
        return {"feed": feed, "timestamp": self.gateway.now() // MILLISECOND}

    async def fetch_state(self, caller: Caller) -> Json:
        account = get_account(self.gateway, caller, self.adapter.symbols)
        totals = {
            "balance_value": account.collateral.total,
            "portfolio_value": account.equity,
            "margin_equity": account.equity,
            "pnl": account.unrealized,
            "initial_margin": account.collateral.reserved,
            "initial_margin_without_orders": account.initial_margin,
            "maintenance_margin": account.maintenance_margin,
            "available_margin": account.collateral.available,
        }
        amounts = {name: to_amount(units, account.collateral.precision) for name, units in totals.items()}
        return {"flex_futures": {"currencies": serialize_currencies(account), **amounts}}


class Positions(AccountState):
    def build_envelope(self, *, is_snapshot: bool) -> Json:
        return {"feed": "open_positions", "timestamp": self.gateway.now() // MILLISECOND}

    async def fetch_state(self, caller: Caller) -> Json:
        positions = get_positions(self.gateway, caller, self.adapter.symbols)
        return {"positions": [_serialize_position(entry) for entry in positions if entry.position.quantity]}


def _serialize_position(entry: ProductPosition) -> Json:
    product, position = entry.product, entry.position
    fields: Json = {
        "instrument": product.symbol,
        "balance": format_size(product, position.quantity),
        "entry_price": Fragment(product.format_average_price(position.average_price)),
        "mark_price": format_price(product, position.mark_price),
        "pnl": Fragment(product.format_money(position.unrealized)),
        "initial_margin": Fragment(product.format_money(entry.margins.initial)),
        "maintenance_margin": Fragment(product.format_money(entry.margins.maintenance)),
        "pnl_currency": "USD",
    }
    if position.liquidation_price is not None:
        fields["liquidation_threshold"] = Fragment(product.format_average_price(position.liquidation_price))
    if position.isolated_margin is not None:
        fields["max_fixed_leverage"] = to_amount(position.leverage, LEVERAGE_PLACES)
    return fields
