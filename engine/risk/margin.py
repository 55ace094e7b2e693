"""Futures and perpetuals: positions move with fills, and money with realised profit, fees, funding and expiry."""

from ...protocol.enums import LedgerCause
from ..book.matching import Plan, plan_order
from ..book.order import MarketAccount, Order, get_position
from ..market.market import Market
from ..model.busts import Bust, PastTrade
from ..money.contract import Contract
from ..money.margin_history import get_retained_quantity
from ..money.wallet import Position, Wallet
from .closing_loss import get_worst_closing_price
from .deleverage_queue import DeleverageQueue
from .fees import charge_fees
from .margin_checks import MarginChecks
from .order_margin import index_resting_order, iter_orders_over_capacity, iter_unaffordable_closes, list_unfunded_orders
from .realized_pnl import record_cancelled_fill, record_fill
from .trade_cancellation import Restatement


class MarginRisk(MarginChecks):
    def __init__(self, market: Market) -> None:
        spec = market.spec
        self.market = market
        self._ledger = market.venue.ledger
        self.quote = self._ledger.assets[spec.quote or ""]
        self.contract = Contract(market.id, spec, self.quote.precision, market.rules)
        self.is_last_day = False
        self.positions: dict[int, Position] = {}
        self._deleverage_queues: dict[int, DeleverageQueue] = {}  # by sign; created on first use

    def apply_spec(self) -> None:
        self.contract.apply_spec(self.market.spec, self.market.rules)
        for account in self.market.accounts.values():
            if account.participant.is_simulated:
                self.update_open_interest(get_position(account), -1)
                self._update_exemption(account)
                self.update_open_interest(get_position(account), 1)

    def on_account_created(self, account: MarketAccount) -> None:
        account.position = Position(self.contract, account.participant.wallets[self.quote.name])
        self._update_exemption(account)

    def _update_exemption(self, account: MarketAccount) -> None:
        get_position(account).is_exempt_from_limits = account.participant.is_simulated

    def on_account_stored(self, account: MarketAccount) -> None:
        position = get_position(account)
        position.wallet.positions.append(position)
        position.wallet.positions.sort(key=_get_instrument_id)

    def list_positions(self) -> list[Position]:
        return [self.positions[mp_id] for mp_id in sorted(self.positions)]

    def get_next_to_deleverage(self, sign: int) -> Position:
        if sign not in self._deleverage_queues:
            self._deleverage_queues[sign] = DeleverageQueue(sign, self.positions)
        return self._deleverage_queues[sign].peek()

    def _update_deleverage_queues(self, position: Position) -> None:
        for sign, queue in list(self._deleverage_queues.items()):
            queue.update(position)
            if not queue.is_worth_keeping():
                del self._deleverage_queues[sign]

    def fill_within_loss_limit(self, order: Order, plan: Plan) -> None:
        market, position = self.market, get_position(order.account)
        only_closes = order.leaves_quantity <= -order.sign * position.quantity
        if not (order.triggered and only_closes and plan.quantity):
            return
        worst_price = get_worst_closing_price(position)
        limit = min(worst_price, plan.last_price) if order.sign > 0 else max(worst_price, plan.last_price)
        affordable = plan_order(market.get_side(-order.sign), order, limit, market.venue.planner)
        if affordable.quantity:
            order.status = "Active"
            market.sweep(order, affordable)

    def update_reservation(self, order: Order) -> None:
        resting = 0 if order.level is None else order.leaves_quantity
        if not resting and not order.risk_quantity:
            return
        position = get_position(order.account)
        change = resting - order.risk_quantity
        self.update_open_interest(position, -1)
        if order.sign > 0:
            position.buy_quantity += change
            position.buy_value += change * order.price * self.contract.value_scale
        else:
            position.sell_quantity += change
            position.sell_value += change * order.price * self.contract.value_scale
        self.update_open_interest(position, 1)
        loss = self.contract.get_loss(order.sign, order.price, resting)
        position.open_loss += loss - order.reserved
        if loss and not order.reserved:
            position.get_losing_orders(order.sign).add(order.id, order.price)
        elif order.reserved and not loss:
            position.get_losing_orders(order.sign).remove(order.id)
        if order.sign < 0:
            position.sell_loss += loss - order.reserved
        self._count_settlement_loss(order, change)
        if order.is_reduce_only():
            position.reduce_only_quantity += change
            if change > 0:
                self._check_displaced_orders(order.account, order.sign)
        if loss > order.reserved or (change > 0 and position.has_risky_orders()):
            self.market.accounts_to_recheck.append(order.account)
        if order.account.resting_by_age is not None and not order.risk_quantity:
            index_resting_order(order)
        order.risk_quantity = resting
        order.reserved = loss
        self._ledger.touched.add(position.wallet.owner_id)

    def cancel_unfunded_orders(self, account: MarketAccount) -> None:
        """Cancels only on this instrument, which may still trade. `check_queued_wallets` covers the others."""
        position = get_position(account)
        wallet = position.wallet
        if position.displaced_side:
            sign, position.displaced_side = position.displaced_side, 0
            self._cancel_over_capacity(account, sign)
        if position.open_loss:
            for order in iter_unaffordable_closes(account):
                self.market.cancel(order, "Liquidation")
        if wallet.check_initial_margin_lost():
            self._cancel_over_capacity(account, 1)
            self._cancel_over_capacity(account, -1)
        while wallet.get_margin_surplus() < 0:
            wallet.has_margin_deficit = True
            self.queue_margin_check(position)
            orders = list_unfunded_orders([account])
            if not orders:
                return
            self.market.cancel_all(orders, "Liquidation")

    def _check_displaced_orders(self, account: MarketAccount, sign: int) -> None:
        """Queues a recheck if orders on side `sign` that passed as closing ones may now open a position."""
        position = get_position(account)
        if not position.can_open(sign):
            position.displaced_side = sign
            self.market.accounts_to_recheck.append(account)

    def _cancel_over_capacity(self, account: MarketAccount, sign: int) -> None:
        for order in iter_orders_over_capacity(account, sign):
            self.market.cancel(order, "Liquidation")

    def update_open_interest(self, position: Position, sign: int) -> None:
        if position.is_exempt_from_limits:
            return
        self.contract.long_interest += sign * position.get_long_interest()
        self.contract.short_interest += sign * position.get_short_interest()

    def settle(
        self, maker: Order, taker: Order, price: int, quantity: int, match_id: int
    ) -> tuple[int | None, int | None]:
        value = price * quantity * self.contract.value_scale
        maker_fee, taker_fee = charge_fees(self.contract.fees, maker, taker, value)
        is_closing = taker.sign * get_position(taker.account).quantity < 0
        self._settle_side(taker, price, quantity, taker_fee, match_id)
        if is_closing:
            self._recheck_after_close(taker)
        self._settle_side(maker, price, quantity, maker_fee, match_id)
        return maker_fee, taker_fee

    def _recheck_after_close(self, taker: Order) -> None:
        self._check_displaced_orders(taker.account, taker.sign)

    def _settle_side(self, order: Order, price: int, quantity: int, fee: int, match_id: int) -> None:
        position = get_position(order.account)
        before, margin_before = position.quantity, position.margin
        self.update_reservation(order)
        profit = self._apply_fill(position, order.sign * quantity, price, "Trade", match_id)
        self._ledger.move(position.wallet, self.quote.fees, fee, "Fee", match_id)
        if position.isolated and order.terms.trade_type == "Liquidation":
            self._absorb_isolated_loss(position, profit)
        elif position.isolated:
            self._resize_margin(position, order, before, price, profit, fee)
        self._record_fill(order, price, before, margin_before, profit, fee, match_id)
        if order.is_reduce_only() or order.terms.trade_type is not None:
            self._check_displaced_orders(order.account, order.sign)
        is_worse_than_mark = price > self.contract.mark if order.sign > 0 else price < self.contract.mark
        reduces_position = before * order.sign < 0
        if is_worse_than_mark and reduces_position:
            self._check_closing_loss(position, order.sign, price)
        if position.isolated or is_worse_than_mark or (order.account.reduce_only_orders and reduces_position):
            self.market.accounts_to_recheck.append(order.account)

    def _record_fill(
        self, order: Order, price: int, before: int, margin_before: int, profit: int, fee: int, match_id: int
    ) -> None:
        position = get_position(order.account)
        record_fill(position, order, before, profit, fee, match_id)
        if position.isolated:
            change = position.quantity - before
            opening_margin = position.get_opening_margin(order.sign, price, abs(change))
            position.margin_history.add((match_id, change, opening_margin, margin_before, position.margin))
        if profit < 0:
            position.wallet.has_unchecked_loss = True

    def _check_closing_loss(self, position: Position, sign: int, price: int) -> None:
        freed_margin = position.get_margin_for(self.contract.unit_value)
        position.wallet.lost_initial_margin |= self.contract.get_loss(sign, price, 1) > freed_margin

    def record_funding(self, position: Position, payment: int) -> None:
        position.term_baseline += payment

    def recheck_order_margin(self, wallet: Wallet) -> None:
        """Makes the command's final margin check include the resting orders of `wallet`."""
        wallet.has_margin_deficit |= wallet.has_orders()

    def unwind(self, bust: Bust, buyer: MarketAccount, seller: MarketAccount) -> tuple[int, int]:
        restatements = [Restatement(account, bust) for account in ([buyer] if buyer is seller else [buyer, seller])]
        for restatement in restatements:
            restatement.check_funds()
        for restatement in restatements:
            self._restate_position(restatement, bust.trade)
        return restatements[0].profit, 0 if buyer is seller else restatements[1].profit

    def _restate_position(self, restatement: Restatement, trade: PastTrade) -> None:
        account, restated = restatement.account, restatement.restated
        position = get_position(account)
        self._ledger.move(self.quote.fees, position.wallet, restatement.refund, "TradeCancel", trade.match_id)
        self.update_open_interest(position, -1)
        previous_quantity = position.quantity
        position.quantity, position.cost = restated.quantity, restated.cost
        position.realized += restatement.profit
        record_cancelled_fill(position, previous_quantity, restatement.profit, restatement.refund, trade.match_id)
        self._commit_position(position, restatement.profit, "TradeCancel", trade.match_id)
        if position.isolated:
            margin_without = position.margin_history.remove_trade(trade.match_id, position.quantity, position.margin)
            position.margin = restatement.get_isolated_margin(margin_without)
            self._ledger.realize(position, -restatement.get_funds())
        if restatement.change:
            self._check_displaced_orders(account, 1 if restatement.change > 0 else -1)
        self.market.accounts_to_recheck.append(account)

    def _apply_fill(self, position: Position, change: int, price: int, cause: LedgerCause, match_id: int | None) -> int:
        self.update_open_interest(position, -1)
        profit = position.apply_fill(change, price)
        self._commit_position(position, profit, cause, match_id)
        return profit

    def _commit_position(self, position: Position, profit: int, cause: LedgerCause, match_id: int | None) -> None:
        """Updates the indexes after the position has changed, and pays the `profit` that it has realised."""
        self.update_open_interest(position, 1)
        wallet = position.wallet
        if position.quantity:
            self.positions[wallet.owner_id] = position
        else:
            self.positions.pop(wallet.owner_id, None)
        if self._deleverage_queues:
            self._update_deleverage_queues(position)
        self._ledger.move(self.quote.clearing, wallet, profit, cause, match_id)
        self.queue_margin_check(position)

    def queue_margin_check(self, position: Position) -> None:
        self._ledger.wallets_to_check[position.wallet] = None
        self._ledger.touched.add(position.wallet.owner_id)

    def _resize_margin(self, position: Position, order: Order, before: int, price: int, profit: int, fee: int) -> None:
        """Frees isolated margin for the closed quantity, and takes initial margin for the opened quantity."""
        wallet, after = position.wallet, position.quantity
        retained = get_retained_quantity(before, after)
        target = position.margin * retained // abs(before) if retained else 0
        remaining = min(target, position.margin + profit)
        position.margin = 0
        position.margin = max(0, min(remaining, wallet.get_cash()))
        if order.terms.trade_type is not None:
            return
        # An order that closes past the bankruptcy price was checked against the wallet, so the wallet pays for that.
        opened = abs(after) - retained
        target += position.get_opening_margin(order.sign, price, opened)
        if order.sign > 0 and price < self.contract.mark:
            deficit = target - position.margin - (wallet.get_equity() - wallet.get_initial_margin())
            target -= max(0, min(self._get_unreserved_margin(position, price, opened), deficit))
        target = max(target, position.get_maintenance_margin() - position.get_unrealized())
        spare = wallet.get_spare_cash()
        # The position pays the fee itself if the wallet can't, so that the fee liquidates no cross position.
        position.margin = max(0, position.margin + max(min(target - position.margin, spare), -max(0, fee)))

    def _get_unreserved_margin(self, position: Position, price: int, quantity: int) -> int:
        """Returns the margin that a buy below the mark did not reserve, and that its gain may replace."""
        return position.get_margin_for(self.contract.get_loss(-1, price, quantity))

    def _absorb_isolated_loss(self, position: Position, profit: int) -> None:
        """Limits the loss of a forcibly closed isolated position to its margin. The fund pays the rest."""
        position.margin += profit
        if not position.quantity:
            self._ledger.move(self.quote.insurance, position.wallet, max(0, -position.margin), "Insurance")
            position.margin = 0

    def revalue(self, mark: int) -> None:
        market = self.market
        index = None if market.spec.expiry_ns is None else market.prices.index
        expiry_price = mark if index is None else market.rules.get_expiry_price(mark, index)
        # Also before the last day, or a position could be opened that is certain to end bankrupt unless prices move.
        needs_margin = self.is_last_day or self.contract.exceeds_maintenance(abs(expiry_price - mark), mark)
        settlement_price = expiry_price if needs_margin else mark
        prices = (self.contract.mark, self.contract.settlement_price, mark, settlement_price)
        levels = market.bids.list_levels_better_than(min(prices)) + market.asks.list_levels_better_than(max(prices))
        orders = [order for level in levels for order in level.iter_orders()]
        for order in orders:
            self._count_settlement_loss(order, -order.risk_quantity)
        self.contract.mark, self.contract.settlement_price = mark, settlement_price
        self.contract.expiry_price = expiry_price
        self.contract.unit_value = mark * self.contract.value_scale
        self._deleverage_queues = {}
        for order in orders:
            self._count_settlement_loss(order, order.risk_quantity)
            self.update_reservation(order)
            if self.contract.get_settlement_loss(order.sign, order.price, order.risk_quantity):
                self.market.accounts_to_recheck.append(order.account)
        self.queue_margin_checks()

    def _count_settlement_loss(self, order: Order, quantity: int) -> None:
        loss = self.contract.get_settlement_loss(order.sign, order.price, quantity)
        get_position(order.account).open_settlement_loss += loss

    def queue_margin_checks(self) -> None:
        for position in self.positions.values():
            wallet = position.wallet
            if not position.is_exempt_from_limits and wallet.has_orders() and wallet.get_margin_surplus() < 0:
                wallet.has_margin_deficit = True
            self.queue_margin_check(position)

    def settle_at(self, position: Position, price: int) -> None:
        profit = self._apply_fill(position, -position.quantity, price, "Settlement", None)
        if position.isolated:
            self._absorb_isolated_loss(position, profit)


def _get_instrument_id(position: Position) -> int:
    return position.instrument_id
