"""Order and trade history queries."""

from orjson import Fragment

from .....engine.model.events import Report, TradeCancel
from .....engine.queries import views
from .....protocol.errors import unavailable
from .....protocol.queries import HistoryQuery, TradeHistory
from ....gateway import HISTORY_STATUS, Caller, HistoryFilter, build_next_page_filter
from .. import trade_cancels
from ..api_version import check_date_range
from ..call import Call
from ..context import Context

_PAGE_SIZE = 500


def send_page(context: Context, call: Call, request: HistoryQuery) -> None:
    caller = call.session.caller
    query = _build_filter(context, caller, request)
    if _excludes_all_rows(request):
        call.respond({"trades": [], "count": 0})
        return

    async def fetch_page() -> None:
        page = await context.gateway.queries.fetch_history(caller, query)
        rows = [Fragment(_encode_row(context, caller, query, row)) for row in page.rows]
        call.respond({"trades" if query.selects_fills else "orders": rows, "count": page.count})

    call.session.respond_later(call.run(fetch_page), on_failure=lambda: call.fail(unavailable()))


def send_rows(context: Context, call: Call, request: HistoryQuery) -> None:
    """Sends one message per row, with flow control. Later requests on the connection wait."""
    caller = call.session.caller
    first_page = _build_filter(context, caller, request)
    if _excludes_all_rows(request):
        call.complete()
        return
    if request.limit is None:
        first_page.limit = _PAGE_SIZE

    async def send_pages() -> None:
        query, throttle = first_page, context.gateway.create_throttle(caller)
        while True:
            rows = (await context.gateway.queries.fetch_history(caller, query)).rows
            for row in rows:
                call.send(_encode_row(context, caller, query, row))
                if throttle.should_yield():
                    await throttle.pause()
            if request.limit is not None or len(rows) < query.limit:
                break
            query = build_next_page_filter(rows[-1], query)
            await throttle.pause()
        call.complete()

    call.run_in_order(send_pages)


def _build_filter(context: Context, caller: Caller, request: HistoryQuery) -> HistoryFilter:
    query = context.gateway.queries.build_history_filter(caller, request)
    check_date_range(request, context.gateway.reference_data)
    return query


def _excludes_all_rows(request: HistoryQuery) -> bool:
    return isinstance(request, TradeHistory) and request.excludes_every_trade()


def _encode_row(context: Context, caller: Caller, query: HistoryFilter, row: Report | TradeCancel) -> bytes:
    gateway = context.gateway
    if isinstance(row, TradeCancel):
        return trade_cancels.encode_as_trade(row, gateway.reference_data, is_past=True)
    if query.selects_fills:
        return context.encoder.encode_past_trade(row)
    if gateway.is_state_trusted:
        terms = gateway.queries.get_view(caller, views.get_trailing_terms, row.mp_id, row.instrument_id, row.order_id)
        row.terms = terms or row.terms
    return context.encoder.encode_past_order(row, HISTORY_STATUS[row.status])
