"""The caller's past orders and fills."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from ....engine.model.events import Report
from ....protocol.enums import HistoryStatus
from ....protocol.instants import DAY, MILLISECOND
from ...gateway import HistoryFilter
from ..emulation.account_history import PageRequest, build_fill_query, build_order_query, find_order, find_page
from ..emulation.orders import OrderRef
from ..emulation.request_context import RequestContext
from ..emulation.symbol_map import SymbolMap
from .account import check_settlement_currency
from .order_filters import read_order_types, read_statuses
from .scales import Json
from .serializers import serialize_fill, serialize_order
from .trading import parse_order_ref, parse_product, parse_products

_MAX_ROWS: Final = 200
_HISTORY_STATUSES: Final[dict[str, HistoryStatus]] = {
    "New": "Active", "PartiallyFilled": "Active", "Untriggered": "Suspended", "Filled": "Executed",
    "Canceled": "Cancelled",
}  # fmt: skip


@dataclass(frozen=True)
class ListFormat:
    """The defaults and the response shape of a family of paths."""

    has_rows_key: bool
    default_limit: int = _MAX_ROWS
    default_span_ns: int | None = None
    default_statuses: frozenset[str] = frozenset({"Filled", "Canceled"})


CONTRACT_LIST: Final = ListFormat(has_rows_key=False)
SPOT_LIST: Final = ListFormat(has_rows_key=True)
DATA_LIST: Final = ListFormat(
    has_rows_key=True, default_limit=20, default_span_ns=2 * DAY, default_statuses=frozenset(_HISTORY_STATUSES)
)


async def find_orders_by_id(context: RequestContext, *, is_spot: bool) -> list[Json]:
    """Returns the orders with `orderID` and with `clOrdID`. On a spot path, returns only the first that exists."""
    product, refs = parse_product(context, is_spot=is_spot), [parse_order_ref(context.params)]
    if refs[0].order_id is not None and (client_order_id := context.params.get_text("clOrdID")) is not None:
        refs.append(OrderRef(None, client_order_id))
    orders = {order.order_id: order for ref in refs if (order := await find_order(context, ref, product))}
    rows = [serialize_order(context.symbols, order) for order in orders.values()]
    return rows[:1] if is_spot else rows


async def list_past_orders(context: RequestContext, list_format: ListFormat, *, is_spot: bool) -> object:
    names, order_types = read_statuses(context.params) or list_format.default_statuses, read_order_types(context.params)
    statuses = sorted({_HISTORY_STATUSES[name] for name in names if name in _HISTORY_STATUSES})
    is_one_active_status = ("New" in names) != ("PartiallyFilled" in names)
    has_fills = "PartiallyFilled" in names if is_one_active_status else None
    query = build_order_query(context, statuses, order_types=order_types or [], active_has_fills=has_fills)
    can_match = bool(statuses) and order_types != []
    return await _list_rows(context, query, list_format, serialize_order, is_spot=is_spot, can_match=can_match)


async def list_past_fills(context: RequestContext, list_format: ListFormat, *, is_spot: bool) -> object:
    query = build_fill_query(context.gateway, context.caller)
    return await _list_rows(context, query, list_format, serialize_fill, is_spot=is_spot, can_match=True)


async def _list_rows(
    context: RequestContext,
    query: HistoryFilter,
    list_format: ListFormat,
    serialize: Callable[[SymbolMap, Report], Json],
    *,
    is_spot: bool,
    can_match: bool,
) -> object:
    check_settlement_currency(context)
    products, page = parse_products(context, is_spot=is_spot), _read_page(context, list_format)
    total, reports = await find_page(context.gateway, context.caller, query, products if can_match else [], page)
    rows = [serialize(context.symbols, report) for report in reports]
    if page.counts_rows:
        return {"total": total, "rows": rows}
    return {"rows": rows} if list_format.has_rows_key else rows


def _read_page(context: RequestContext, list_format: ListFormat) -> PageRequest:
    """Selects the oldest rows if `start` is given, since ccxt paginates forward from it."""
    params = context.params
    start_ns, end_ns = params.get_time_ns("start", MILLISECOND), params.get_time_ns("end", MILLISECOND)
    from_ns = start_ns
    if start_ns is None and list_format.default_span_ns is not None:
        from_ns = (end_ns or context.gateway.now()) - list_format.default_span_ns
    return PageRequest(
        limit=params.get_page_size("limit", list_format.default_limit, _MAX_ROWS),
        from_ns=from_ns,
        to_ns=end_ns + MILLISECOND if end_ns else None,
        offset=params.get_integer("offset", 0, 2**31) or 0,
        is_ascending=bool(start_ns),
        counts_rows=bool(params.get_flag("withCount")),
    )
