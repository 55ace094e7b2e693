"""The caller's past orders and fills, from History."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from msgspec import structs

from ....engine.model.events import Report
from ....protocol.enums import HistoryStatus
from ....protocol.queries import OrderHistory, TradeHistory
from ...gateway import Caller, Gateway, HistoryFilter, PageCursor
from .orders import OrderRef, find_open_order
from .request_context import RequestContext
from .symbol_map import Product


@dataclass(frozen=True)
class PageRequest:
    """Selects the newest or oldest `limit` rows of a time range, after `offset` rows. A subset of `HistoryFilter`."""

    limit: int
    from_ns: int | None = None
    to_ns: int | None = None  # exclusive
    offset: int = 0
    is_ascending: bool = False
    after: PageCursor | None = None  # the last row of the previous page
    counts_rows: bool = False


async def find_order(context: RequestContext, ref: OrderRef, product: Product | None) -> Report | None:
    """Returns the order `ref`, whether open or ended."""
    order = find_open_order(context, ref, product)
    if order is not None or ref.order_id == 0:
        return order
    context.admit(OrderHistory)
    products = list(context.symbols.by_id.values()) if product is None else [product]
    query = build_order_query(context, order_id=ref.order_id, client_order_id=ref.client_order_id)
    _total, reports = await find_page(context.gateway, context.caller, query, products, PageRequest(limit=1))
    return next(iter(reports), None)


async def find_fills(gateway: Gateway, caller: Caller, products: Sequence[Product], page: PageRequest) -> list[Report]:
    """Returns the caller's fills on `products`, newest first."""
    _total, reports = await find_page(gateway, caller, build_fill_query(gateway, caller), products, page)
    return reports


def build_order_query(context: RequestContext, statuses: Sequence[HistoryStatus] = (), **fields: Any) -> HistoryFilter:
    """Returns a query for the caller's orders with one of `statuses` (or any), narrowed by the filter's `fields`."""
    query = context.gateway.queries.build_history_filter(context.caller, OrderHistory(statuses=list(statuses)))
    return structs.replace(query, **fields)


def build_fill_query(gateway: Gateway, caller: Caller) -> HistoryFilter:
    """Returns a query for the caller's fills, excluding cancelled trades, which these protocols cannot report."""
    return structs.replace(gateway.queries.build_history_filter(caller, TradeHistory()), excludes_cancelled_trades=True)


async def find_page(
    gateway: Gateway, caller: Caller, query: HistoryFilter, products: Sequence[Product], page: PageRequest
) -> tuple[int, list[Report]]:
    """Returns the number of all matching rows (if `page.counts_rows`) and the page's reports, newest first."""
    if not products:  # History reads an empty instrument list as no filter
        return 0, []
    ids = sorted(product.id for product in products)
    query = structs.replace(query, instrument_ids=ids, **vars(page))
    result = await gateway.queries.fetch_history(caller, query)
    return result.count, result.reports[::-1] if page.is_ascending else result.reports
