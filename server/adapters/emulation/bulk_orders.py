"""Lists and cancels all of a participant's open orders."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Final

from orjson import Fragment

from ....engine.model.events import Report
from ....engine.queries import cost_estimates, lookups
from ....protocol.errors import Rejection, unavailable
from ....protocol.plain_json import to_json
from ....protocol.requests import MassCancel
from ...gateway import Caller, Gateway, OutcomeUnknown, TimeBudget
from .request_context import RequestContext
from .symbol_map import Product

_ORDERS_PER_TURN: Final = 64
_ENCODED_ROWS_PER_TURN: Final = 1000

Serializer = Callable[[Report], object | None]


@dataclass(frozen=True)
class OpenOrderList:
    chunks: list[bytes]  # each holds comma-separated JSON values
    tracking: int  # the tracking number at which the list was taken
    newest_id: int

    @property
    def json(self) -> Fragment:
        return _build_array(self.chunks)


async def list_open_orders(
    gateway: Gateway, caller: Caller, products: Sequence[Product], serialize: Serializer
) -> OpenOrderList:
    """Lists the open orders on `products`, newest first, omitting those for which `serialize` returns None.

    A long list is encoded in slices, so that trading continues.
    """

    def encode_rows() -> Iterator[bytes]:
        ids = frozenset(product.id for product in products)
        orders = gateway.queries.get_own_view(caller, lookups.list_open_orders_on, ids)
        orders.sort(key=lambda order: order.order_id, reverse=True)
        yield b"%d %d" % (gateway.last_tracking, orders[0].order_id if orders else 0)
        yield from (b"" if row is None else to_json(row) for row in map(serialize, orders))

    async def encode_paced() -> tuple[bytes, list[bytes]]:
        if gateway.forked_queries.is_large(estimate_size):
            rows = await gateway.forked_queries.run(caller, encode_rows)
            return next(rows), await _join_paced(budget, rows, _ENCODED_ROWS_PER_TURN)
        rows = encode_rows()
        header = next(rows)
        try:
            await gateway.wait_until_durable()  # the batch of the copy; a later one proves nothing about it
        except OutcomeUnknown:
            raise unavailable() from None
        await budget.yield_control()
        return header, await _join_paced(budget, rows, _ORDERS_PER_TURN)

    estimate_size = partial(cost_estimates.estimate_open_orders, caller.mp_id)
    is_short = gateway.forked_queries.count_items(estimate_size) <= _ORDERS_PER_TURN
    if is_short and not gateway.forked_queries.is_large(estimate_size):
        header, *chunks = encode_rows()
    else:
        budget = gateway.time_budgets.get_budget(caller)
        header, chunks = await budget.run(encode_paced)
    return OpenOrderList([chunk for chunk in chunks if chunk], *map(int, header.split()))


async def encode_reports(context: RequestContext, reports: Sequence[Report], serialize: Serializer) -> Fragment:
    """Returns `reports` as a JSON array. A long array is encoded within the caller's time budget."""
    rows = (to_json(serialize(report)) for report in reports)
    if len(reports) <= _ORDERS_PER_TURN:
        return _build_array(rows)
    budget = context.gateway.time_budgets.get_budget(context.caller)
    return _build_array(await budget.run(partial(_join_paced, budget, rows, _ORDERS_PER_TURN)))


def _build_array(chunks: Iterable[bytes]) -> Fragment:
    return Fragment(b"[%b]" % b",".join(chunks))


async def _join_paced(budget: TimeBudget, rows: Iterator[bytes], rows_per_turn: int) -> list[bytes]:
    """Joins the non-empty `rows` with commas, one chunk per turn. `rows` is lazy, so this paces the encoding."""
    chunks = []
    while batch := list(islice(rows, rows_per_turn)):
        chunks.append(b",".join(filter(None, batch)))
        await budget.yield_control()
    return chunks


async def list_open_order_ids(
    context: RequestContext, products: Sequence[Product], predicate: Callable[[Report], bool]
) -> Iterator[int]:
    """Returns the ids of the open orders on `products` that satisfy `predicate`, oldest first."""
    open_orders = await list_open_orders(
        context.gateway, context.caller, products, lambda order: order.order_id if predicate(order) else None
    )
    return (int(order_id) for chunk in reversed(open_orders.chunks) for order_id in reversed(chunk.split(b",")))


async def cancel_all(context: RequestContext, products: Sequence[Product]) -> list[Report]:
    """Cancels the orders on `products`. A rejection on one is raised after the others have been cancelled."""
    active_ids = set(context.view_account(lookups.list_instruments_with_orders))
    active_products = [product for product in products if product.id in active_ids]
    if not active_products:
        await context.confirm_leadership()
    cancelled: list[Report] = []
    rejections = []
    for product in active_products:
        try:
            reports = await context.submit(MassCancel(instrument=product.spec.symbol))
        except Rejection as rejection:
            rejections.append(rejection)
        else:
            cancelled += [report for report in reports if report.kind == "Cancelled"]
    if rejections:
        raise rejections.pop()
    return cancelled
