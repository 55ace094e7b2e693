"""Computes the effect of a trade's cancellation on a party's position, and whether the party can pay for it."""

from ...protocol.errors import Code, Rejection
from ..book.order import MarketAccount, get_position
from ..model.busts import Bust
from ..money.wallet import Position, Wallet


class Restatement:
    """One party's position as it would be without the trade. Creating it changes nothing."""

    def __init__(self, account: MarketAccount, bust: Bust) -> None:
        position, trade, mp_id = get_position(account), bust.trade, account.participant.id
        self.account = account
        self.change = self.refund = 0
        for side, sign in ((trade.buyer, 1), (trade.seller, -1)):  # a self-trade has both
            if side.mp_id == mp_id:
                self.change -= sign * trade.quantity
                self.refund += side.fee or 0
        self.restated = position.copy()
        self.profit = self.restated.apply_fill(self.change, trade.price)
        self.profit += self.restated.restate_cost(bust.costs.get(mp_id, self.restated.cost))
        # The available funds: an isolated position has its margin, and the cash that cross positions don't need.
        wallet = position.wallet
        if position.isolated:
            self._funds = position.margin + max(0, wallet.get_spare_cash())
        else:
            self._funds = wallet.get_equity() - wallet.get_expiry_loss() - _get_final_profit(position)

    def get_funds(self) -> int:
        """Returns the funds available after the cancellation, apart from the position's unrealised profit."""
        return self._funds + self.refund + self.profit

    def check_funds(self) -> None:
        """Rejects a cancellation that would leave the party a deficit, which the insurance fund would have to pay."""
        position = get_position(self.account)
        equity_before = self._funds + _get_final_profit(position)
        equity = self.get_funds() + _get_final_profit(self.restated)
        if equity < min(0, equity_before) and not self.account.participant.is_simulated:
            raise build_funds_rejection(self.account, position.wallet, -equity)

    def get_isolated_margin(self, margin_without: int | None) -> int:
        """Returns the restated position's margin. `margin_without` is the result of `MarginHistory.remove_trade`."""
        restated = self.restated
        margin = restated.get_isolating_margin() if margin_without is None else margin_without
        return max(0, min(max(margin, -_get_final_profit(restated)), self.get_funds()))


def _get_final_profit(position: Position) -> int:
    """Returns the unrealised profit less the expiry loss."""
    return position.get_unrealized() - position.get_expiry_loss()


def build_funds_rejection(account: MarketAccount, wallet: Wallet, missing_amount: int) -> Rejection:
    """Returns the rejection for a party whose `wallet` lacks `missing_amount` for a cancellation."""
    message = wallet.asset.build_balance_rejection(missing_amount).message
    hint = f"{account.participant.name} must return them: cancel its orders or its later trades, or make a deposit"
    return Rejection(Code.INSUFFICIENT_BALANCE, message, mpId=account.participant.id, hint=hint)
