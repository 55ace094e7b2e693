"""The margin checks that an order must pass."""

from ...protocol.errors import Code, Rejection
from ..book.matching import Plan
from ..book.order import Order, get_position
from ..market.risk import Risk
from ..money.wallet import Position
from . import closing_loss
from .fees import get_fee


class OrderDelta:
    """The amounts that an order adds to its position's totals, net of the order that it replaces."""

    def __init__(self, position: Position, order: Order, plan: Plan, replaced: Order | None) -> None:
        contract = position.contract
        sign = order.sign
        if order.has_price:
            self.quantity = order.leaves_quantity
            self.value = order.price * order.leaves_quantity * contract.value_scale
            self.loss = contract.get_loss(sign, order.price, order.leaves_quantity)
            self.settlement_loss = contract.get_settlement_loss(sign, order.price, order.leaves_quantity)
        else:
            self.quantity = plan.quantity
            self.value = plan.value * contract.value_scale
            marked_value = plan.quantity * contract.unit_value
            self.loss = max(0, self.value - marked_value if sign > 0 else marked_value - self.value)
            self.settlement_loss = contract.get_settlement_loss(sign, plan.last_price, plan.quantity)
        if replaced is not None:
            self.quantity -= replaced.risk_quantity
            self.value -= replaced.price * replaced.risk_quantity * contract.value_scale
            self.loss -= replaced.reserved
            self.settlement_loss -= contract.get_settlement_loss(sign, replaced.price, replaced.risk_quantity)
        self.priced_value = self.value
        if sign < 0:
            self.value = self.notional = contract.rules.get_sell_value(self.value, self.loss)
        else:
            self.notional = contract.rules.get_buy_notional(self.value, self.quantity * contract.unit_value + self.loss)


class MarginChecks(Risk):
    """The pre-trade half of `MarginRisk`."""

    def check(self, order: Order, plan: Plan, replaced: Order | None) -> None:
        position = get_position(order.account)
        change = OrderDelta(position, order, plan, replaced)
        side_quantity = (position.buy_quantity if order.sign > 0 else position.sell_quantity) + change.quantity
        opposed = -order.sign * position.quantity
        # An immediate close goes ahead of the account's resting orders, which are then checked again.
        is_immediate_close = order.leaves_quantity <= opposed and self._is_immediate(order, plan)
        if order.is_reduce_only() or 0 < side_quantity <= opposed or is_immediate_close:
            _check_close(position, order, plan, change, is_immediate=self._is_immediate(order, plan))
            return
        if not position.is_exempt_from_limits:
            _check_position_limit(position, order, change)
            _check_open_interest(position, order, max(0, side_quantity - opposed))
        was_margined = _check_initial_margin(position, order, change)
        if not was_margined and opposed > 0:
            self._check_unmargined_reversal(position, order, change)
        if plan.quantity:
            _check_fills(position, order, plan.quantity, plan.value)
        remainder = order.leaves_quantity - plan.quantity
        will_rest = remainder > 0 and order.has_price and not order.is_immediate()
        contract, wallet = position.contract, position.wallet
        if will_rest and (contract.is_margin_thin or contract.get_loss(order.sign, order.price, remainder)):
            _check_fills(position, order, order.leaves_quantity, plan.value + remainder * order.price)
        if was_margined and not contract.is_margin_thin and not wallet.has_thin_margin():
            return  # initial margin covers all that the remaining check requires
        is_risky = contract.is_margin_thin or change.loss or change.settlement_loss or wallet.has_risky_orders()
        if is_risky and (will_rest or _has_other_claims(position, change)):
            self._check_order_margin(position, order, change)

    def _is_immediate(self, order: Order, plan: Plan) -> bool:
        return order.is_immediate() or plan.quantity == order.leaves_quantity

    def _check_unmargined_reversal(self, position: Position, order: Order, change: OrderDelta) -> None:
        """Checks an `order` that adds no initial margin. An account that has its initial margin can carry it."""
        if position.isolated or position.wallet.get_equity() < position.wallet.get_initial_margin():
            _check_reversal(position, order, change, min_allowance=0)

    def _check_order_margin(self, position: Position, order: Order, change: OrderDelta) -> None:
        """Rejects an `order` that exceeds the margin surplus, or turns closing orders into too large a position."""
        wallet, after = position.wallet, _copy_with_order(position, order.sign, change)
        if position.open_loss and _is_opposed(position, order):
            _check_reversal(position, order, change, min_allowance=position.get_base_margin())
        growth = after.get_order_margin() - position.get_order_margin()
        if growth > max(0, wallet.get_margin_surplus()):
            reason = "with what else the account owes or has ordered, it could end below maintenance margin"
            raise _build_rejection(reason)


def _has_other_claims(position: Position, change: OrderDelta) -> bool:
    """Returns whether the equity has claims that `_check_fills` does not count."""
    wallet = position.wallet
    return position.isolated or wallet.has_orders() or change.settlement_loss > 0 or wallet.get_settlement_loss() > 0


def _is_opposed(position: Position, order: Order) -> bool:
    """Returns whether `order` opposes `position`. If not, the other side's unchecked closing orders offset nothing."""
    return order.sign * position.quantity < 0


def _build_rejection(reason: str) -> Rejection:
    return Rejection(Code.WOULD_LIQUIDATE, f"Order would cause liquidation: {reason}")


def _check_close(position: Position, order: Order, plan: Plan, change: OrderDelta, *, is_immediate: bool) -> None:
    """Checks the loss of a closing order against the mark. Such an order needs no margin."""
    contract = position.contract
    price, quantity = (order.price, order.leaves_quantity) if order.has_price else (plan.last_price, plan.quantity)
    if not contract.get_loss(order.sign, price, quantity):
        return
    fill_loss = max(0, order.sign * (plan.value * contract.value_scale - plan.quantity * contract.unit_value))
    if is_immediate:
        # The limit price is irrelevant. Resting orders are checked again after the fills.
        _check_bankruptcy_price(position, order, plan.last_price, plan.quantity, fill_loss)
    else:
        _check_bankruptcy_price(position, order, price, quantity, position.open_loss + change.loss)
    if closing_loss.is_loss_limited(position):
        _check_excess_loss(position, order, plan, change, fill_loss)


def _check_excess_loss(position: Position, order: Order, plan: Plan, change: OrderDelta, fill_loss: int) -> None:
    """Rejects a close that loses more than the margin that it frees plus the free equity."""
    contract, wallet = position.contract, position.wallet
    excess_loss = closing_loss.get_excess_loss(position, fill_loss, plan.quantity)
    resting_quantity = 0 if order.is_immediate() else order.leaves_quantity - plan.quantity
    resting_loss = contract.get_loss(order.sign, order.price, resting_quantity)
    if closing_loss.get_excess_loss(position, resting_loss, resting_quantity):
        added_loss = change.loss - contract.get_loss(order.sign, order.price, plan.quantity)
        excess_loss += closing_loss.get_resting_excess_loss(position, added_loss, abs(order.price - contract.mark))
        excess_loss += closing_loss.get_total_excess_loss(wallet) - closing_loss.get_resting_excess_loss(position)
    if excess_loss and excess_loss > closing_loss.get_free_equity(position):
        raise _build_rejection("its loss against the mark would take margin that the remaining positions need")


def _check_bankruptcy_price(position: Position, order: Order, price: int, quantity: int, total_loss: int) -> None:
    """Rejects a close whose loss and fee would come out of the fund. `total_loss` includes that of resting orders."""
    contract = position.contract
    loss = contract.get_loss(order.sign, price, quantity)
    if not loss:
        return
    share = position.get_closing_allowance()
    fee = get_fee(order, price * quantity * contract.value_scale, contract.fees.max_rate)
    # Reduce-only orders may add up to more than the position, so their losses are bounded together as well.
    if (loss + fee) * abs(position.quantity) > share * quantity or total_loss > share:
        raise _build_rejection("it is priced beyond the bankruptcy price")


def _check_position_limit(position: Position, order: Order, change: OrderDelta) -> None:
    limit = position.get_value_limit()
    if limit is None:
        return
    other_side = position.get_side_notional(-order.sign) if _is_opposed(position, order) else 0
    before = max(other_side, position.get_side_notional(order.sign))
    if position.get_side_notional(order.sign, change.notional) > max(before, limit):
        text = position.wallet.asset.format(limit)
        raise Rejection(Code.POSITION_LIMIT, f"Order would exceed the position limit of {text}")


def _check_open_interest(position: Position, order: Order, interest: int) -> None:
    contract = position.contract
    cap = contract.max_open_interest
    if cap is not None:
        growth = interest - (position.get_long_interest() if order.sign > 0 else position.get_short_interest())
        if growth > 0 and (contract.long_interest if order.sign > 0 else contract.short_interest) + growth > cap:
            text = order.account.instrument.limits.quantities.format(cap)
            raise Rejection(Code.OPEN_INTEREST_LIMIT, f"Order would exceed the maximum open interest of {text}")


def _check_initial_margin(position: Position, order: Order, change: OrderDelta) -> bool:
    """Checks initial margin. Returns False for an `order` that adds none, and so passes at any equity."""
    other_side = position.get_side_exposure(-order.sign) if _is_opposed(position, order) else 0
    before = max(other_side, position.get_side_exposure(order.sign))
    exposure = max(other_side, position.get_side_exposure(order.sign, change.value))
    added_loss = change.loss
    if change.settlement_loss:
        added_loss += position.get_settlement_loss(change.settlement_loss) - position.get_settlement_loss()
    if position.get_margin_for(exposure) + added_loss <= position.get_margin_for(before):
        return False
    if added_loss > 0:
        exposure = max(exposure, position.get_side_exposure(-order.sign))
    growth = position.get_margin_for(exposure) - position.get_margin_for(position.get_exposure()) + added_loss
    wallet = position.wallet
    # An isolated position's margin is moved into it as cash, so other positions' unrealised profit doesn't count.
    free = wallet.get_available() if position.isolated else wallet.get_equity() - wallet.get_initial_margin()
    if growth > free:
        raise wallet.asset.build_balance_rejection(growth - free if order.has_price else None)
    return True


def _check_reversal(position: Position, order: Order, change: OrderDelta, min_allowance: int) -> None:
    """Rejects an order if the opposite position that its side would open needs more margin than the account has."""
    needed = _copy_with_order(position, order.sign, change).get_margin_to_open(order.sign)
    capacity = position.get_margin_capacity()
    if needed > max(capacity, position.get_margin_to_open(order.sign), min_allowance):
        raise position.wallet.asset.build_balance_rejection(needed - capacity if order.has_price else None)


def _copy_with_order(position: Position, sign: int, change: OrderDelta) -> Position:
    after = position.copy()
    if sign > 0:
        after.buy_quantity += change.quantity
        after.buy_value += change.priced_value
    else:
        after.sell_quantity += change.quantity
        after.sell_value += change.priced_value
        after.sell_loss += change.loss
    after.open_loss += change.loss
    after.open_settlement_loss += change.settlement_loss
    return after


def _check_fills(position: Position, order: Order, filled: int, filled_value: int) -> None:
    contract, wallet = position.contract, position.wallet
    value = filled_value * contract.value_scale
    marked_value = filled * contract.unit_value
    loss = value - marked_value if order.sign > 0 else marked_value - value
    fee = get_fee(order, value, contract.fees.taker_rate)
    quantity = position.quantity + order.sign * filled
    maintenance = contract.get_maintenance_margin(quantity)
    if not position.isolated:
        equity = wallet.get_equity() - loss - fee
        maintenance += wallet.get_maintenance_margin() - position.get_maintenance_margin()
    else:
        retained = position.get_equity() if position.quantity * quantity > 0 else 0
        opened = min(filled, max(0, order.sign * quantity))
        equity = min(
            retained + position.get_margin_for(opened * contract.unit_value) + max(0, -loss),
            position.get_equity() + wallet.get_cash() - loss - fee,
        )
    if equity < maintenance:
        raise _build_rejection("its fills would take equity below maintenance margin")
