"""Limits what a close may lose against the mark, so that the remaining cross positions keep their margin.

A close pays its loss from the initial margin that it frees. The part above that, its excess loss, must fit into the
free equity. Otherwise a sale to a cooperating account would leave the remaining positions above their leverage.
"""

from ...protocol.decimals import divide_up
from ..money.contract import LEVERAGE_ONE
from ..money.fee_rates import apply_rate
from ..money.wallet import Position, Wallet


def is_loss_limited(position: Position) -> bool:
    """Returns whether the limit applies. An isolated position can reach no other position's margin."""
    return position.quantity != 0 and not position.isolated


def _get_min_margin(position: Position) -> int:
    """Returns the initial margin at `max_leverage`, so that choosing a lower leverage allows no larger loss."""
    margin = divide_up(abs(position.get_value()) * LEVERAGE_ONE, position.contract.max_leverage)
    return margin + position.get_base_settlement_loss()


def get_free_equity(position: Position) -> int:
    """Returns the equity that no cross position needs. Orders don't count: they are cancelled if a close needs it."""
    wallet = position.wallet
    others = [other for other in wallet.positions if not other.isolated and other is not position]
    return max(0, wallet.get_equity() - _get_min_margin(position) - sum(other.get_base_margin() for other in others))


def get_excess_loss(position: Position, loss: int, quantity: int) -> int:
    """Returns the part of `loss` above the margin that closing `quantity` frees."""
    freed_margin = divide_up(_get_min_margin(position) * quantity, abs(position.quantity))
    return position.contract.rules.get_excess_loss(loss, freed_margin)


def get_resting_excess_loss(position: Position, added_loss: int = 0, added_distance: int = 0) -> int:
    """Returns an upper bound on the excess loss of the resting closing orders, which is exact if they have one price.

    `added_loss` and `added_distance` are those of a further order, against the mark.
    """
    sign = position.get_closing_sign()
    loss = (position.sell_loss if sign < 0 else position.open_loss - position.sell_loss) + added_loss
    if loss <= 0 or not is_loss_limited(position):
        return 0
    contract = position.contract
    distance = max(added_distance, position.get_losing_orders(sign).get_max_distance(contract.mark))
    # No order frees less margin for each unit of its loss than the one at the worst price does.
    whole_position_loss = distance * abs(position.quantity) * contract.value_scale
    return contract.rules.get_excess_loss(loss, divide_up(loss * _get_min_margin(position), whole_position_loss))


def get_total_excess_loss(wallet: Wallet) -> int:
    """Returns the sum of `get_resting_excess_loss` over the wallet's positions."""
    return sum(get_resting_excess_loss(position) for position in wallet.positions if position.open_loss)


def has_unaffordable_closes(position: Position) -> bool:
    """Returns whether fills of the position's resting closing orders could take margin from what remains."""
    return get_resting_excess_loss(position) > 0 and get_total_excess_loss(position.wallet) > get_free_equity(position)


def get_worst_closing_price(position: Position) -> int:
    """Returns a price up to which any part of the position can be closed within this limit and the bankruptcy price."""
    allowance = position.get_closing_allowance()
    max_value = abs(position.get_value()) + (allowance if position.quantity < 0 else 0)
    allowance -= apply_rate(max_value, position.contract.fees.max_rate)
    if is_loss_limited(position):
        allowance = min(allowance, _get_min_margin(position) + get_free_equity(position))
    return position.get_price_for_loss(max(0, allowance))
