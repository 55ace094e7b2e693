"""Maps an order flow to a venue: its symbols to instruments, and its ids to mpOrderIds."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Final

import tomli_w

from ....protocol.files.numbers import count_decimals
from ....protocol.messages import Trade
from ....protocol.scalars import MAX_ID
from ... import Client, Refused
from ..._api.orders import generate_mp_order_ids
from ..errors import UsageError
from ..files.csv_input import Id
from ..files.replay_files import Match, OrderFlow, OrderKey, PlaceStep, ResizeStep
from .load import NO_RATE_LIMITS

_MAX_DECIMALS: Final = 18
_MAX_ORDERS_TO_SEARCH: Final = 100_000


class ReplayMapping:
    """Maps a file's symbols and order ids to the venue's, and back."""

    def __init__(self, flow: OrderFlow, instruments: dict[str, str], *, renumbered: bool) -> None:
        self.instruments = instruments
        self.renumbered = renumbered
        self.mp_order_ids: dict[OrderKey, int] = {}
        self._ids: dict[int, Id] = {}
        placed, new_ids = {step.order for step in flow.steps if isinstance(step, PlaceStep)}, generate_mp_order_ids()
        self._placed_ids = {order.id for order in placed}
        for order in dict.fromkeys(step.order for step in flow.steps):
            # An id that the file only cancels refers to an existing order, so it is never renumbered.
            if isinstance(order.id, int) and order.id not in self._ids and not (renumbered and order in placed):
                number = order.id
            else:
                number = next(new_ids)
            self.mp_order_ids[order], self._ids[number] = number, order.id

    def build_matches(self, fills: Iterable[Trade]) -> list[Match]:
        symbols = {instrument: symbol for symbol, instrument in self.instruments.items()}
        by_trade: dict[int, Match] = {}
        for fill in fills:
            if fill.instrument in symbols:
                match = by_trade.get(
                    fill.trade_id, Match(symbols[fill.instrument], None, None, fill.price, fill.quantity)
                )
                id = self._get_file_id(fill.mp_order_id)
                is_taker = fill.maker_taker == "Taker"
                by_trade[fill.trade_id] = match._replace(taker=id) if is_taker else match._replace(maker=id)
        return list(by_trade.values())

    def has_mp_order_id(self, mp_order_id: int | None) -> bool:
        return mp_order_id in self._ids

    def _get_file_id(self, mp_order_id: int | None) -> Id | None:
        if mp_order_id in self._ids:
            return self._ids[mp_order_id]
        return f"{mp_order_id} from before this replay" if mp_order_id in self._placed_ids else mp_order_id


async def choose_instruments(client: Client, flow: OrderFlow, symbol: str | None, path: Path) -> dict[str, str]:
    if symbol is not None:
        return {flow.symbols[0]: (await client.instrument(symbol)).symbol}
    venue_symbols = [instrument.symbol for instrument in await client.instruments()]
    if flow.symbols != [""]:
        if unknown := [name for name in flow.symbols if name not in venue_symbols]:
            raise UsageError(f"{path} has the symbol {unknown[0]!r}, and the venue only {', '.join(venue_symbols)}")
        return {name: name for name in flow.symbols}
    guess = venue_symbols[0] if len(venue_symbols) == 1 else path.name.partition(".")[0]
    if guess not in venue_symbols:
        raise UsageError(f"Say with --symbol which instrument to trade: {', '.join(venue_symbols)}")
    return {"": guess}


async def are_ids_unused(client: Client, flow: OrderFlow) -> bool:
    """Returns whether the participant has used none of the ids in `flow`. Returns False if checking is too slow."""
    ids = {step.order.id for step in flow.steps if isinstance(step, PlaceStep)}
    try:
        earlier_orders = (await client.order_history(limit=1)).count
        if earlier_orders > _MAX_ORDERS_TO_SEARCH:
            return False
        if not earlier_orders:
            return True
        async with client.execution_reports(after=0) as reports:
            used = {report.mp_order_id for report in await reports.drain()}
    except Refused:
        return False
    return ids.isdisjoint(used)


def generate_symbols(flow: OrderFlow) -> dict[str, str]:
    """Returns a generated symbol for each one in `flow`, since a venue may not allow the file's symbols."""
    return {symbol: f"REPLAY{number}" for number, symbol in enumerate(flow.symbols, 1)}


def build_venue_config(flow: OrderFlow, path: Path) -> str:
    prices: dict[str, dict[Decimal, int]] = {symbol: {} for symbol in flow.symbols}
    quantities: dict[str, dict[Decimal, int]] = {symbol: {} for symbol in flow.symbols}
    for step in flow.steps:
        if isinstance(step, PlaceStep):
            quantities[step.order.symbol].setdefault(step.quantity, step.line)
            if step.price is not None:
                prices[step.order.symbol].setdefault(step.price, step.line)
        elif isinstance(step, ResizeStep):
            quantities[step.order.symbol].setdefault(step.total.normalize(), step.line)
    instruments = []
    for symbol, name in generate_symbols(flow).items():
        table: dict[str, object] = {"symbol": name, "price_precision": _infer_precision(path, "price", prices[symbol])}
        table["quantity_precision"] = _infer_precision(path, "quantity", quantities[symbol])
        if (min_price := min(prices[symbol], default=Decimal(1))) <= 0:
            table["min_price"] = f"{min_price:f}"
        instruments.append(table)
    return tomli_w.dumps({"instruments": instruments}) + NO_RATE_LIMITS


def _infer_precision(path: Path, column: str, lines: dict[Decimal, int]) -> int:
    """Returns the precision of `column`. Names an overlong number, which would make the venue reject valid ones."""
    numbers: Sequence[Decimal] = list(lines) or [Decimal(1)]
    most_precise, largest = max(numbers, key=count_decimals), max(numbers, key=abs)
    places = count_decimals(most_precise)
    if places > _MAX_DECIMALS:
        raise UsageError(
            f"{path}, line {lines[most_precise]}: {column} {most_precise:f} has more than {_MAX_DECIMALS} decimals"
        )
    if abs(largest).scaleb(places) > MAX_ID:
        raise UsageError(
            f"{path}, line {lines[most_precise]}: {column} {most_precise:f} has {places} decimals, "
            f"at which {largest:f} on line {lines[largest]} doesn't fit 64 bits"
        )
    return places
