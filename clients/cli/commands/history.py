"""`orderwire history`: past orders and trades, with pagination."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Final, TypeVar, cast, get_args

from ....protocol.enums import HistoryStatus, TradeAction
from ....protocol.messages import PastOrder, PastTrade
from ..._api.queries import HistoryFilter, ParticipantFilter
from ..app import command, register_group
from ..context import CommandContext
from ..declarations import Option
from ..display import order_text
from ..display.csv_output import CsvWriter, to_wire_fields
from ..params import Csv, Symbols, choice_option, day_option, id_option, instant_option
from ..participants import ParticipantOptions

T = TypeVar("T", PastOrder, PastTrade)

_PAGE_SIZE: Final = 100
_DEFAULT_LIMIT: Final = 25
# Columns that were added later come last, in that order, so that no column's index changes.
_LAST_COLUMNS: Final[dict[type, list[str]]] = {
    PastOrder: [
        "clientOrderId", "expiryDay", "displayLowQuantity", "displayHighQuantity", "workingDisplayQuantity",
        "workingHiddenQuantity", "instrumentId", "lastEventId", "lastEventTimestamp",
    ],
    PastTrade: ["actionType", "clientOrderId", "accountType", "parties", "positionChange"],
}  # fmt: skip

history = register_group("history")


@dataclass
class Selection:
    symbols: Symbols = None
    date_from: Annotated[datetime | None, instant_option("--from", help="From this time on.")] = None
    date_to: Annotated[datetime | None, instant_option("--to", help="Before this time.")] = None
    order_id: Annotated[int | None, id_option(help="Only this order.")] = None
    mp_order_id: Annotated[int | None, id_option(help="Only the order with this id of yours.")] = None
    client_order_id: Annotated[str | None, Option(help="Only the order with this client order id.")] = None
    accounts: Annotated[list[str] | None, Option("--account", help="The id of a party of role 24.")] = None
    limit: Annotated[int | None, Option(min=1, help="At most this many. Else 25, and with --csv all.")] = None
    offset: Annotated[int, Option(min=0, help="Skip the newest this many.")] = 0
    is_unlimited: Annotated[bool, Option("--all", help="No limit.")] = False
    csv: Csv = False

    def to_filter(self, participant: ParticipantFilter, offset: int, limit: int) -> HistoryFilter:
        return {
            "instruments": self.symbols or None,
            "date_from": self.date_from,
            "date_to": self.date_to,
            "order_id": self.order_id,
            "mp_order_id": self.mp_order_id,
            "client_order_id": self.client_order_id,
            "account_ids": self.accounts or None,
            "offset": offset,
            "limit": limit,
            **participant,
        }


@command("orders", "history orders BTC --status executed --from -2h --as alice", group=history)
async def list_orders(
    context: CommandContext,
    selection: Selection,
    participant: ParticipantOptions,
    status: Annotated[list[str] | None, choice_option(HistoryStatus, help="May be repeated.")] = None,
) -> None:
    """List your orders, newest first."""
    client = await context.log_in()
    owner = await participant.to_filter(client)
    statuses = cast(list[HistoryStatus] | None, status or None)

    async def fetch_page(offset: int, limit: int) -> Sequence[PastOrder]:
        return (await client.order_history(statuses=statuses, **selection.to_filter(owner, offset, limit))).orders

    def build_row(order: PastOrder) -> dict[str, object]:
        return {
            "Time (UTC)": order.created_at,
            **order_text.build_order_row(order, with_owner=participant.all_participants),
        }

    await _show(context, selection, PastOrder, _paginate(selection, fetch_page), build_row)


@command("trades", "history trades --csv --as alice > trades.csv", group=history)
async def list_trades(
    context: CommandContext,
    selection: Selection,
    participant: ParticipantOptions,
    trade_id: Annotated[int | None, id_option(help="Only this trade.")] = None,
    trade_date: Annotated[date | None, day_option(help="Only this trading day.")] = None,
    action: Annotated[list[str] | None, choice_option(TradeAction, help="Only these rows.")] = None,
) -> None:
    """List your fills, newest first."""
    client = await context.log_in()
    owner, actions = await participant.to_filter(client), cast(list[TradeAction], action or get_args(TradeAction))

    async def fetch_page(offset: int, limit: int) -> Sequence[PastTrade]:
        filters = selection.to_filter(owner, offset, limit)
        response = await client.trade_history(trade_id=trade_id, action_types=actions, trade_date=trade_date, **filters)
        return response.trades

    def build_row(trade: PastTrade) -> dict[str, object]:
        return {
            "Time (UTC)": trade.timestamp,
            "Trade": trade.trade_id,
            "Order": trade.order_id,
            "Participant": trade.mp_name if participant.all_participants else None,
            "Symbol": trade.instrument,
            "Side": trade.side,
            "Price": trade.price,
            "Quantity": trade.quantity,
            "Fee": trade.net_fee,
            "Realised": trade.realized_pnl,
            "Role": trade.trade_type or trade.maker_taker,
            "Note": "cancels the trade" if trade.action_type == "TradeCancel" else None,
        }

    await _show(context, selection, PastTrade, _paginate(selection, fetch_page), build_row)


async def _paginate(selection: Selection, fetch_page: Callable[[int, int], Awaitable[Sequence[T]]]) -> AsyncIterator[T]:
    """Yields the rows of `selection`. Offsets shift as items are added, or as orders leave a filtered status.

    So each page overlaps the previous one by an item, and is refetched from a lower offset if it doesn't.
    """
    max_count = selection.limit
    if max_count is None and not (selection.is_unlimited or selection.csv):
        max_count = _DEFAULT_LIMIT
    offset, count = selection.offset, 0
    oldest: int | None = None
    while True:
        overlap = 0 if oldest is None else 1
        size = _PAGE_SIZE if max_count is None else min(_PAGE_SIZE, max_count - count + overlap)
        items = await fetch_page(offset, size)
        if oldest is not None and offset > 0 and (not items or _get_sort_key(items[0]) < oldest):
            offset = max(0, offset - size + 1)
            continue
        for item in items:
            if oldest is None or _get_sort_key(item) < oldest:
                oldest, count = _get_sort_key(item), count + 1
                yield item
                if count == max_count:
                    return
        if len(items) < size:
            return
        offset += size - 1


def _get_sort_key(item: PastOrder | PastTrade) -> int:
    """Returns a key that is higher for a newer `item`."""
    return item.tracking_number if isinstance(item, PastTrade) else item.order_id


async def _show(
    context: CommandContext,
    selection: Selection,
    row_type: type[T],
    items: AsyncIterator[T],
    build_row: Callable[[T], dict[str, Any]],
) -> None:
    if not selection.csv:
        records = [item async for item in items]
        context.out.print_table(records, [build_row(item) for item in records], "Nothing matches")
        return
    context.check_output_format(csv=True)
    last = _LAST_COLUMNS[row_type]
    writer = CsvWriter([name for name in row_type.__struct_encode_fields__ if name not in last] + last)
    async for item in items:
        record = to_wire_fields(item)
        if isinstance(item, PastTrade):  # signed, so that a cancelled trade's two rows add up to 0
            record |= {"fee": item.net_fee, "positionChange": item.position_change}
        writer.write(record)
