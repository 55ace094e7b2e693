"""Attributes realised PnL to the order that closed a position, and to the position's current term."""

from ..book.order import Order
from ..model.terms import Realization
from ..money.wallet import Position


def record_fill(position: Position, order: Order, previous_quantity: int, pnl: int, fee: int, match_id: int) -> None:
    """Records a fill that has been applied to `position`. `previous_quantity` is the signed position before it."""
    quantity = abs(position.quantity - previous_quantity)
    closed_quantity = min(quantity, max(0, -order.sign * previous_quantity))
    total = order.realization
    if total is not None:
        order.realization = Realization(total.closed_quantity + closed_quantity, total.pnl + pnl, closed_quantity, pnl)
    elif closed_quantity:
        order.realization = Realization(closed_quantity, pnl, closed_quantity, pnl)
    if closed_quantity == abs(previous_quantity):
        # The new term pays the fee on the opened quantity only.
        baseline = position.realized + fee * (quantity - closed_quantity) // quantity
        offset, previous_match_id = 0, position.term_match_id
        if match_id == position.term_match_id and position.previous_term is not None:  # a self-trade's second side
            offset, previous_match_id = position.previous_term
        position.previous_term = offset + position.term_baseline + fee - baseline, previous_match_id
        position.term_baseline, position.term_match_id = baseline, match_id
    else:
        position.term_baseline += fee


def record_cancelled_fill(position: Position, previous_quantity: int, pnl: int, fee: int, match_id: int) -> None:
    """Records the reversal of trade `match_id`, which added `pnl` to `position.realized` and refunded `fee`."""
    if match_id == position.term_match_id and position.previous_term is not None:
        offset, position.term_match_id = position.previous_term
        position.term_baseline += offset - fee
        position.previous_term = None
    elif position.quantity * previous_quantity <= 0:
        position.term_baseline, position.term_match_id = position.realized, match_id + 1
        position.previous_term = None
    elif match_id >= position.term_match_id:
        position.term_baseline -= fee
    else:
        position.term_baseline += pnl  # the trade belongs to an earlier term
