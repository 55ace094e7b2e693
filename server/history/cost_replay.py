"""Replays a participant's fills without one trade, to find what its position would then have cost."""

import sqlite3
from collections.abc import Iterator
from itertools import groupby
from typing import Final, NamedTuple

from ...engine.model.busts import CostBasis, PastTrade
from ...engine.model.events import Report
from ..storage.json_rows import decode_row
from .checksums import strip_checksum
from .messages import TradeLookup

MAX_EARLIER_FILLS: Final = 50_000  # before the cancelled trade; older ones count as pruned
_PROBE_COST: Final = 10**60  # large enough that rounding doesn't distort a slope


class _Fill(NamedTuple):
    match_id: int
    change: int  # negative for a sale
    unit_cost: int


def get_cost_bases_without(db: sqlite3.Connection, lookup: TradeLookup, trade: PastTrade) -> dict[int, CostBasis]:
    """Returns each party's position without `trade`, by participant id. Empty if the instrument has no positions."""
    if lookup.positions is None:
        return {}
    scale, bases = lookup.positions.value_scale, {}
    for mp_id in sorted({trade.buyer.mp_id, trade.seller.mp_id}.difference(lookup.positions.simulated_ids)):
        current = lookup.positions.bases.get(mp_id, CostBasis(0, 0))
        fills, quantity, is_complete = _read_to_opening(_read_fills(db, lookup, mp_id, scale), current, trade.match_id)
        start = CostBasis(quantity, quantity * trade.price * scale)
        if not is_complete:
            start = _solve_start(start, fills, current)
        bases[mp_id] = _replay(start, [fill for fill in fills if fill.match_id != trade.match_id])
    return bases


def _read_fills(db: sqlite3.Connection, lookup: TradeLookup, mp_id: int, value_scale: int) -> Iterator[_Fill]:
    """Yields the uncancelled fills of `mp_id`, in reverse booking order."""
    rows = db.execute(
        """SELECT report FROM fills WHERE mp_id = ? AND +instrument_id = ? AND +tracking <= ? AND NOT EXISTS
        (SELECT 1 FROM fills c WHERE c.trade_id = fills.trade_id AND c.action = 'TradeCancel')
        ORDER BY time_ns DESC, tracking DESC""",
        (mp_id, lookup.instrument_id, lookup.tracking),
    )
    fills = (_decode_fill(row, value_scale) for (row,) in rows)
    for _match_id, sides in groupby(fills, lambda fill: fill.match_id):
        yield from reversed(list(sides))  # in a self-trade the taker is booked first, but reported last


def _decode_fill(row: bytes, value_scale: int) -> _Fill:
    report = decode_row(strip_checksum(row))[0]
    assert isinstance(report, Report) and report.fill is not None
    change = report.change if report.side == "Buy" else -report.change
    return _Fill(report.fill.match_id, change, report.fill.price * value_scale)


def _read_to_opening(newest_first: Iterator[_Fill], current: CostBasis, match_id: int) -> tuple[list[_Fill], int, bool]:
    """Reads back to the fill that opened the position that trade `match_id` changed.

    Returns the fills, oldest first, the quantity before them, and whether that fill was found.
    """
    fills: list[_Fill] = []
    quantity, earlier_count = current.quantity, 0
    for fill in newest_first:
        fills.append(fill)
        quantity -= fill.change
        if fill.match_id < match_id and quantity * (quantity + fill.change) <= 0:
            return fills[::-1], quantity, True
        earlier_count += fill.match_id < match_id
        if earlier_count == MAX_EARLIER_FILLS:
            break
    return fills[::-1], quantity, not quantity


def _solve_start(estimate: CostBasis, fills: list[_Fill], current: CostBasis) -> CostBasis:
    """Returns the position before `fills` that explains the `current` cost, which is linear in the starting cost.

    Returns `estimate` if the position has been closed since, so that no trace of the starting cost is left.
    """
    final_cost = _replay(estimate, fills).cost
    slope = _replay(CostBasis(estimate.quantity, estimate.cost + _PROBE_COST), fills).cost - final_cost
    if not slope:
        return estimate
    cost = estimate.cost + (current.cost - final_cost) * _PROBE_COST // slope
    return CostBasis(estimate.quantity, cost) if cost * estimate.quantity > 0 else estimate


def _replay(basis: CostBasis, fills: list[_Fill]) -> CostBasis:
    for fill in fills:
        basis = basis.add_fill(fill.change, fill.unit_cost)
    return basis
