"""Checks whether an ephemeral venue's pruning can have changed a query's result."""

from ...engine.model.events import Report
from ..storage.json_rows import decode_row
from .messages import CandleFilter, HistoryFilter, JobResult, PublicTradeFilter

_OPEN_STATUSES = frozenset({"Active", "Suspended"})


def is_complete(
    query: HistoryFilter | CandleFilter | PublicTradeFilter, result: JobResult, pruned_until_ns: int
) -> bool:
    """Returns whether `result` is complete. Rows up to `pruned_until_ns` may be missing, except open orders."""
    if query.from_ns is not None and query.from_ns > pruned_until_ns:
        return True
    if isinstance(query, CandleFilter):
        times_ns, is_newest_first = [candle.start_ns for candle in result.candles], query.from_ns is None
    elif isinstance(query, PublicTradeFilter):
        times_ns, is_newest_first = [trade.time_ns for trade in result.trades], not query.selects_oldest
    elif _selects_only_stored_orders(query, result):
        return True
    else:
        times_ns, is_newest_first = [_get_row_time(query, row) for row in result.reports], not query.is_ascending
    return is_newest_first and len(times_ns) == query.limit and min(times_ns, default=0) > pruned_until_ns


def _selects_only_stored_orders(query: HistoryFilter, result: JobResult) -> bool:
    is_lookup = query.order_id is not None or query.mp_order_id is not None or query.client_order_id is not None
    is_for_open_orders = bool(query.statuses) and _OPEN_STATUSES.issuperset(query.statuses)
    return not query.selects_fills and (is_for_open_orders or (is_lookup and bool(result.reports)))


def _get_row_time(query: HistoryFilter, row: str) -> int:
    event = decode_row(row)[0]
    is_by_placement = not (query.selects_fills or query.is_by_last_event or query.end_event)
    return event.placed_ns if is_by_placement and isinstance(event, Report) else event.time_ns
