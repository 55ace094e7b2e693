"""Converts a history request to a query of the History index."""

from msgspec import structs

from ...engine.model.events import Report, TradeCancel
from ...engine.queries.views import ReferenceData
from ...protocol.enums import HistoryStatus
from ...protocol.errors import unknown_instrument
from ...protocol.instants import to_epoch_day
from ...protocol.queries import HistoryQuery, OrderHistory, OrderRows, TradeHistory
from ..core.event_bus import ALL
from ..history.messages import HistoryFilter, PageCursor

DEFAULT_LIMIT = 25


def build_filter(request: HistoryQuery, mp_id: int, reference_data: ReferenceData) -> HistoryFilter:
    ids = reference_data.get_instrument_ids()  # including those removed from the configuration file
    for symbol in request.instruments or []:
        if symbol not in ids:
            raise unknown_instrument(symbol)
    trade_date, order_by = request.trade_date if isinstance(request, TradeHistory) else None, request.order_by
    actions = request.action_types if isinstance(request, TradeHistory) else None
    return HistoryFilter(
        selects_fills=isinstance(request, TradeHistory),
        mp_id=None if mp_id == ALL else mp_id,
        from_ns=None if request.date_from is None else int(request.date_from),
        to_ns=None if request.date_to is None else int(request.date_to),
        instrument_ids=sorted({ids[symbol] for symbol in request.instruments or []}),
        order_id=request.order_id,
        mp_order_id=request.mp_order_id,
        statuses=_get_statuses(request),
        trade_id=request.trade_id if isinstance(request, TradeHistory) else None,
        limit=DEFAULT_LIMIT if request.limit is None else request.limit,
        offset=request.offset or 0,
        client_order_id=request.client_order_id,
        actions=sorted({action for action in actions or [] if action != "TradeReport"}),
        account_ids=sorted(set(request.account_ids or [])),
        trade_day=None if trade_date is None else to_epoch_day(trade_date),
        is_ascending=order_by is not None and order_by.direction == "Asc",
        is_by_last_event=order_by is not None and order_by.field == "lastEventTimestamp",
    )


def _get_statuses(request: HistoryQuery) -> list[HistoryStatus]:
    if isinstance(request, OrderRows) and request.status:
        return [request.status]
    return sorted(set(request.statuses or [])) if isinstance(request, OrderHistory) else []


def build_next_page_filter(last: Report | TradeCancel, query: HistoryFilter) -> HistoryFilter:
    """Returns `query` for the page after the row `last`. Unlike an offset, its cursor is unaffected by new rows."""
    if isinstance(last, Report) and not query.selects_fills:
        return structs.replace(query, offset=0, after=PageCursor(last.placed_ns, last.order_id))
    return structs.replace(query, offset=0, after=PageCursor(last.time_ns, last.tracking))
