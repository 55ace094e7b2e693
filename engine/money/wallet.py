"""Assets, wallets, and the positions that a wallet backs, with their margin arithmetic.

Amounts are in the asset's units. A position stores the totals of its open orders, so no check iterates over orders.
"""

from __future__ import annotations

from typing import Final

from ...protocol.decimals import divide_up, format_units
from ...protocol.errors import Code, Rejection
from ..model.cost_basis import get_cost_after_fill
from ..model.specs import INSURANCE_FUND, RATE_SCALE
from .contract import LEVERAGE_ONE, Contract
from .fee_rates import apply_rate
from .losing_orders import LosingOrders
from .margin_history import MarginHistory

HOUSE: Final = -1


class Wallet:
    """One owner's holding of one asset, which also backs the owner's positions that are quoted in it."""

    def __init__(self, owner_id: int, asset: Asset) -> None:
        self.owner_id = owner_id
        self.asset = asset
        self.total = 0
        self.reserved = 0  # by spot orders
        self.positions: list[Position] = []  # by instrument id
        # Set during the current command, and not part of the state.
        self.has_margin_deficit = False
        self.has_unchecked_loss = False  # a fill realised a loss, which may have taken isolated orders' cash
        self.lost_initial_margin = False  # a closing fill lost more than it freed, or isolated orders' cash

    def get_cash(self) -> int:
        """Returns the balance that neither a spot order nor an isolated position has reserved."""
        cash = self.total - self.reserved
        for position in self.positions:
            cash -= position.margin
        return cash

    def get_cross_pnl(self) -> int:
        profit = 0
        for position in self.positions:
            if not position.isolated:
                profit += position.get_unrealized()
        return profit

    def get_equity(self) -> int:
        return self.get_cash() + self.get_cross_pnl()

    def get_initial_margin(self) -> int:
        """Returns the initial margin of the cross positions and of all margin orders."""
        margin = 0
        for position in self.positions:
            margin += position.get_initial_margin()
            if position.isolated:
                margin -= position.get_base_margin()
        return margin

    def get_maintenance_margin(self) -> int:
        margin = 0
        for position in self.positions:
            if not position.isolated:
                margin += position.get_maintenance_margin()
        return margin

    def get_settlement_loss(self) -> int:
        return sum(position.get_base_settlement_loss() for position in self.positions if not position.isolated)

    def get_expiry_loss(self) -> int:
        return sum(position.get_expiry_loss() for position in self.positions if not position.isolated)

    def get_spare_cash(self) -> int:
        """Returns the cash that an isolated position can take without liquidating the cross positions."""
        return min(self.get_cash(), self.get_equity() - self.get_maintenance_margin() - self.get_settlement_loss())

    def get_available(self) -> int:
        """Returns the amount that can be withdrawn or spent, without unrealised profit. Negative if margin is short."""
        if not self.positions:
            return self.total - self.reserved
        cash, profit = self.get_cash(), self.get_cross_pnl()
        available = cash + min(0, profit) - self.get_initial_margin()
        if self.has_risky_orders():
            return min(available, self.get_margin_surplus())
        return min(available, cash + profit - self.get_maintenance_margin())

    def has_risky_orders(self) -> bool:
        for position in self.positions:  # noqa: SIM110, since a loop compiles to faster code
            if position.has_risky_orders():
                return True
        return False

    def has_orders(self) -> bool:
        return any(position.has_orders() for position in self.positions)

    def get_isolated_order_shortfall(self) -> int:
        """Returns the cash that is missing to margin what the orders of isolated positions would open."""
        needed = [
            position.get_margin_to_open(sign) - position.get_isolated_capacity()
            for position in self.positions
            if position.isolated
            for sign in (1, -1)
            if position.get_opening_quantity(sign)
        ]
        return max(0, max(needed) - self.get_shared_isolated_capacity()) if needed else 0

    def get_shared_isolated_capacity(self) -> int:
        """Returns the part of `Position.get_margin_capacity` that all isolated positions share."""
        return min(self.get_equity(), self.get_cash()) - self.get_initial_margin()

    def check_initial_margin_lost(self) -> bool:
        """Updates and returns `lost_initial_margin`. It visits every position, so it must not run for each fill."""
        if self.has_unchecked_loss:
            self.has_unchecked_loss = False
            self.lost_initial_margin |= self.get_isolated_order_shortfall() > 0
        return self.lost_initial_margin

    def has_thin_margin(self) -> bool:
        for position in self.positions:  # noqa: SIM110
            if position.contract.is_margin_thin:
                return True
        return False

    def get_margin_surplus(self) -> int:
        """Returns the equity above maintenance margin that would remain if the resting orders filled."""
        spare = self.get_equity() - self.get_maintenance_margin() - self.get_settlement_loss()
        spare_cash = self.get_cash()
        for position in self.positions:
            order_margin = position.get_order_margin()
            spare -= order_margin
            if position.isolated:
                spare_cash -= order_margin
        has_isolated_orders = spare_cash < self.get_cash()
        return min(spare, spare_cash) if has_isolated_orders else spare


class Asset:
    def __init__(self, name: str, precision: int) -> None:
        self.name = name
        self.precision = precision
        self.insurance = Wallet(INSURANCE_FUND, self)
        self.fees = Wallet(HOUSE, self)
        self.clearing = Wallet(HOUSE, self)  # the counterparty of realised profit, so it equals all unrealised profit
        self.deposited = Wallet(HOUSE, self)  # the external source of deposits, so it is negative
        self.withdrawn = Wallet(HOUSE, self)

    def list_house_wallets(self) -> list[Wallet]:
        return [self.insurance, self.fees, self.clearing, self.deposited, self.withdrawn]

    def format(self, amount: int) -> str:
        return format_units(amount, self.precision)

    def build_balance_rejection(self, deficit: int | None) -> Rejection:
        """Returns the rejection for `deficit`. A Market order passes None: the amount would reveal hidden orders."""
        detail = "" if deficit is None else f": {self.format(deficit)} {self.name} are missing"
        return Rejection(Code.INSUFFICIENT_BALANCE, f"Insufficient balance{detail}")


class Position:
    def __init__(self, contract: Contract, wallet: Wallet) -> None:
        self.contract = contract
        self.instrument_id = contract.instrument_id
        self.wallet = wallet
        self.quantity = 0  # negative when short
        self.cost = 0  # of `quantity`, with its sign
        self.realized = 0
        # A term lasts from the fill that opens a position until it is flat or changes sides.
        self.term_baseline = 0  # `realized` at the term's start, plus the fees and funding paid since
        self.term_match_id = 0  # of the trade that started the term
        self.previous_term: tuple[int, int] | None = None  # the offset that restores its baseline, and its match id
        self.chosen_leverage: int | None = None
        self.risk_limit: int | None = None
        self.is_exempt_from_limits = False  # on value, open interest and price bands; not part of the state
        self.isolated = False
        self.margin = 0  # the part of the wallet that backs an isolated position
        self.margin_history = MarginHistory()

        self.buy_quantity = 0
        self.sell_quantity = 0
        self.buy_value = 0
        self.sell_value = 0
        self.reduce_only_quantity = 0
        self.open_loss = 0  # the loss against the mark if all orders priced through it filled
        self.sell_loss = 0  # the sells' part of that
        self.open_settlement_loss = 0  # the additional loss at settlement
        self._losing_orders: dict[int, LosingOrders] | None = None  # by sign; created on first use
        self.displaced_side = 0  # the side on which an order displaced closing orders; not part of the state

    def copy(self) -> Position:
        """Returns a copy for evaluating an order. The copy is not registered in its wallet."""
        copy = Position(self.contract, self.wallet)
        copy.quantity, copy.cost, copy.margin = self.quantity, self.cost, self.margin
        copy.chosen_leverage, copy.risk_limit, copy.isolated = self.chosen_leverage, self.risk_limit, self.isolated
        copy.buy_quantity, copy.buy_value = self.buy_quantity, self.buy_value
        copy.sell_quantity, copy.sell_value = self.sell_quantity, self.sell_value
        copy.reduce_only_quantity, copy.open_settlement_loss = self.reduce_only_quantity, self.open_settlement_loss
        copy.open_loss, copy.sell_loss = self.open_loss, self.sell_loss
        return copy

    def get_losing_orders(self, sign: int) -> LosingOrders:
        if self._losing_orders is None:
            self._losing_orders = {1: LosingOrders(1), -1: LosingOrders(-1)}
        return self._losing_orders[sign]

    def get_closing_sign(self) -> int:
        return -1 if self.quantity > 0 else 1

    def get_leverage(self) -> int:
        max_leverage = self.contract.max_leverage
        return max_leverage if self.chosen_leverage is None else min(self.chosen_leverage, max_leverage)

    def get_value(self) -> int:
        return self.quantity * self.contract.unit_value

    def get_unrealized(self) -> int:
        return self.get_value() - self.cost

    def get_order_value(self, sign: int) -> int:
        return self.buy_value if sign > 0 else self.contract.rules.get_sell_value(self.sell_value, self.sell_loss)

    def get_side_exposure(self, sign: int, added: int = 0) -> int:
        """Returns the position's absolute value if all orders on side `sign` filled, and the value `added` too."""
        return abs(self.get_value() + sign * (self.get_order_value(sign) + added))

    def get_exposure(self) -> int:
        return max(self.get_side_exposure(1), self.get_side_exposure(-1))

    def get_side_notional(self, sign: int, added: int = 0) -> int:
        """Works like `get_side_exposure`, but values buys as position limits count them."""
        if sign < 0:
            return self.get_side_exposure(sign, added)
        marked_value = self.buy_quantity * self.contract.unit_value + self.open_loss - self.sell_loss
        return abs(self.get_value() + self.contract.rules.get_buy_notional(self.buy_value, marked_value) + added)

    def get_notional(self) -> int:
        return max(self.get_side_notional(1), self.get_side_notional(-1))

    def get_settlement_loss(self, added: int = 0) -> int:
        """Returns the loss against the mark at settlement if the orders filled, including the loss `added`."""
        contract = self.contract
        if contract.settlement_price == contract.mark:
            return 0
        return max(0, self._get_loss_at(contract.settlement_price) + self.open_settlement_loss + added)

    def get_base_settlement_loss(self) -> int:
        """Returns the loss against the mark at settlement, without the open orders."""
        contract = self.contract
        return 0 if contract.settlement_price == contract.mark else max(0, self._get_loss_at(contract.settlement_price))

    def get_expiry_loss(self) -> int:
        """Returns the loss against the mark at the expiry price, even while maintenance margin covers it."""
        contract = self.contract
        return 0 if contract.expiry_price == contract.mark else max(0, self._get_loss_at(contract.expiry_price))

    def _get_loss_at(self, price: int) -> int:
        return self.quantity * (self.contract.mark - price) * self.contract.value_scale

    def get_margin_for(self, value: int) -> int:
        return divide_up(value * LEVERAGE_ONE, self.get_leverage())

    def get_initial_margin(self) -> int:
        return self.get_margin_for(self.get_exposure()) + self.open_loss + self.get_settlement_loss()

    def get_base_margin(self) -> int:
        """Returns the initial margin without the open orders."""
        return self.get_margin_for(abs(self.get_value())) + self.get_base_settlement_loss()

    def get_isolating_margin(self) -> int:
        """Returns the margin that the position gets when it becomes isolated."""
        return self.get_base_margin() + max(0, -self.get_unrealized())

    def get_opening_margin(self, sign: int, price: int, quantity: int) -> int:
        """Returns the margin that an isolated position takes for opening `quantity` at `price`."""
        contract = self.contract
        loss = contract.get_loss(sign, price, quantity) + contract.get_settlement_loss(sign, price, quantity)
        return self.get_margin_for(quantity * contract.unit_value) + loss

    def get_maintenance_margin(self) -> int:
        return self.contract.get_maintenance_margin(self.quantity)

    def get_opening_quantity(self, sign: int) -> int:
        """Returns the quantity that the resting orders on side `sign` would open after closing the position."""
        resting = self.buy_quantity if sign > 0 else self.sell_quantity
        closable = max(0, -sign * self.quantity)
        if closable:
            resting -= max(0, self.reduce_only_quantity - closable)
        return max(0, resting - closable)

    def get_value_limit(self) -> int | None:
        max_value = self.contract.max_position_value
        if self.risk_limit is None:
            return max_value
        return self.risk_limit if max_value is None else min(max_value, self.risk_limit)

    def can_open(self, sign: int) -> bool:
        """Returns whether the position that the resting orders on side `sign` would open fits limits and leverage."""
        opened, limit = self.get_opening_quantity(sign), self.get_value_limit()
        if not opened or self.is_exempt_from_limits:
            return True
        if limit is not None and (max(0, sign * self.quantity) + opened) * self.contract.unit_value > limit:
            return False
        if self.contract.exceeds_open_interest(sign):
            return False
        return self.get_margin_to_open(sign) <= self.get_margin_capacity()

    def get_margin_to_open(self, sign: int) -> int:
        """Returns the initial margin of the position that the orders on side `sign` would leave, plus their loss."""
        retained, opened = max(0, sign * self.get_value()), self.get_opening_quantity(sign) * self.contract.unit_value
        if sign > 0:
            return self.get_margin_for(retained + min(opened, self.buy_value)) + self.open_loss - self.sell_loss
        return self.get_margin_for(retained + opened) + self.sell_loss

    def get_margin_capacity(self) -> int:
        """Returns the equity that the other positions and their orders leave for this one."""
        wallet = self.wallet
        if self.isolated:
            return wallet.get_shared_isolated_capacity() + self.get_isolated_capacity()
        return wallet.get_equity() - wallet.get_initial_margin() + self.get_initial_margin()

    def get_isolated_capacity(self) -> int:
        """Returns an isolated position's equity plus the margin that its orders reserve in the wallet."""
        return self.get_equity() + self.get_initial_margin() - self.get_base_margin()

    def has_orders(self) -> bool:
        return self.buy_quantity > 0 or self.sell_quantity > 0

    def has_risky_orders(self) -> bool:
        """Returns whether the position or its orders can lose more than their initial margin covers."""
        contract = self.contract
        if self.open_loss or (contract.settlement_price != contract.mark and self.get_settlement_loss()):
            return True
        return contract.is_margin_thin and (self.quantity != 0 or self.has_orders())

    def get_order_margin(self) -> int:
        """Returns the margin, beyond the position's own, that keeps a resting order's fill from liquidating it."""
        if not self.has_orders():
            return 0
        contract, base_margin = self.contract, self.get_maintenance_margin() + self.get_base_settlement_loss()
        longs, shorts = self.get_opening_quantity(1), self.get_opening_quantity(-1)
        needed = self.open_loss
        if longs or shorts:
            # A buy below the mark gains more than the maintenance margin that its lower value leaves out.
            long_value = max(0, self.get_value()) + min(self.buy_value, longs * contract.unit_value)
            short_value = max(0, -self.get_value()) + shorts * contract.unit_value
            needed += apply_rate(max(long_value, short_value), contract.maintenance_rate)
            needed += apply_rate(max(self.buy_value, self.sell_value), contract.fees.max_rate)
            needed += self.get_settlement_loss()
        else:
            needed += contract.rules.get_closing_margin(base_margin)
        return max(0, needed - (max(base_margin, self.get_equity()) if self.isolated else base_margin))

    def get_equity(self) -> int:
        """Returns the position's own equity if it is isolated, and otherwise the equity of all cross positions."""
        return self.margin + self.get_unrealized() if self.isolated else self.wallet.get_equity()

    def get_equity_share(self) -> int:
        """Returns the position's share of the equity, which cross positions divide by maintenance margin."""
        total = 0 if self.isolated else self.wallet.get_maintenance_margin()
        return self.get_equity() * self.get_maintenance_margin() // total if total else self.get_equity()

    def get_equity_after_expiry(self) -> int:
        return self.get_equity() - (self.get_expiry_loss() if self.isolated else self.wallet.get_expiry_loss())

    def get_bankruptcy_share(self) -> int:
        """Returns the maximum loss of a forced close. Expiry losses rank first, so the other side gets the index."""
        equity, due = self.get_equity(), 0 if self.isolated else self.wallet.get_expiry_loss()
        if not due or equity <= 0:
            return self.get_equity_share()
        if equity < due:
            return equity * self.get_expiry_loss() // due
        return self.get_expiry_loss() + self._get_cross_share(equity - due)

    def get_closing_allowance(self) -> int:
        """Returns the maximum loss of a voluntary close: the equity share, less other positions' expiry losses."""
        share = self.get_equity_share()
        others = 0 if self.isolated else self.wallet.get_expiry_loss() - self.get_expiry_loss()
        if not others or share < 0:
            return share
        return min(share, self._get_cross_share(max(0, self.get_equity() - others)))

    def _get_cross_share(self, amount: int) -> int:
        return amount * self.get_maintenance_margin() // self.wallet.get_maintenance_margin()

    def can_close_at_distance(self, distance: int) -> bool:
        """Returns whether closing at `distance` through the mark, with the fee, is within the closing allowance."""
        contract = self.contract
        price = contract.mark - distance if self.quantity > 0 else contract.mark + distance
        cost = (distance * RATE_SCALE + price * contract.fees.max_rate) * contract.value_scale * abs(self.quantity)
        return contract.rules.is_close_affordable(cost, self.get_closing_allowance() * RATE_SCALE)

    def get_price_for_loss(self, amount: int) -> int:
        """Returns the worst whole price at which closing loses at most `amount` against the mark."""
        distance = amount // (abs(self.quantity) * self.contract.value_scale)
        return max(1, self.contract.mark - distance if self.quantity > 0 else self.contract.mark + distance)

    def get_liquidation_price(self) -> tuple[int, int] | None:
        """Returns the mark, as a fraction, at which equity equals maintenance margin if other marks stay fixed."""
        if not self.quantity:
            return None
        others = 0 if self.isolated else self.wallet.get_maintenance_margin() - self.get_maintenance_margin()
        numerator = (others - self.get_equity() + self.get_value()) * RATE_SCALE
        slope = self.quantity * RATE_SCALE - abs(self.quantity) * self.contract.maintenance_rate
        denominator = slope * self.contract.value_scale
        return (numerator, denominator) if numerator * denominator > 0 else None

    def get_long_interest(self) -> int:
        return max(0, self.quantity + self.buy_quantity)

    def get_short_interest(self) -> int:
        return max(0, self.sell_quantity - self.quantity)

    def apply_fill(self, change: int, price: int) -> int:
        """Books a fill of signed quantity `change`, and returns the profit that it realises."""
        unit_cost = price * self.contract.value_scale
        cost = get_cost_after_fill(self.quantity, self.cost, change, unit_cost)
        profit = cost - self.cost - change * unit_cost
        self.quantity += change
        self.cost = cost
        self.realized += profit
        return profit

    def restate_cost(self, cost: int) -> int:
        """Sets the cost of an open position, and returns the profit that this moves from unrealised to realised."""
        profit = cost - self.cost if self.quantity else 0
        self.cost += profit
        self.realized += profit
        return profit
