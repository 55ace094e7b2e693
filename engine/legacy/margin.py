"""The margin procedures of older rules. Each class overrides the steps that the next version added or changed."""

from ...protocol.enums import Side
from ..book.matching import Plan
from ..book.order import NO_TERMS, MarketAccount, Order, get_position
from ..market.market import Market
from ..model.busts import Bust, PastTrade
from ..money.wallet import Position, Wallet
from ..risk.margin import MarginRisk
from ..risk.margin_checks import OrderDelta


class MarginRiskV2(MarginRisk):
    def _is_immediate(self, order: Order, plan: Plan) -> bool:
        return False

    def _check_unmargined_reversal(self, position: Position, order: Order, change: OrderDelta) -> None:
        """Accepts any reversal that adds no initial margin."""

    def fill_within_loss_limit(self, order: Order, plan: Plan) -> None:
        """Fills no part of a rejected close."""

    def _update_exemption(self, account: MarketAccount) -> None:
        """Leaves simulated traders subject to limits and bands."""

    def _recheck_after_close(self, taker: Order) -> None:
        """Rechecks nothing, since a close is checked together with the resting orders."""

    def _record_fill(
        self, order: Order, price: int, before: int, margin_before: int, profit: int, fee: int, match_id: int
    ) -> None:
        """Records no realised PnL, margin history or loss."""

    def record_funding(self, position: Position, payment: int) -> None:
        """Records no realised PnL."""

    def queue_margin_checks(self) -> None:
        for position in self.positions.values():
            self.queue_margin_check(position)

    def unwind(self, bust: Bust, buyer: MarketAccount, seller: MarketAccount) -> tuple[int, int]:
        trade = bust.trade
        self._trade_back(buyer, "Sell", trade, trade.buyer.fee or 0)
        self._trade_back(seller, "Buy", trade, trade.seller.fee or 0)
        return 0, 0

    def _trade_back(self, account: MarketAccount, side: Side, trade: PastTrade, fee: int) -> None:
        """Reverses `trade` as a fill of an order that is never placed, and refunds `fee`."""
        order = Order(account, None, "Market", side, "IOC", trade.quantity, NO_TERMS)
        position = get_position(account)
        before = position.quantity
        self._ledger.move(self.quote.fees, position.wallet, fee, "TradeCancel", trade.match_id)
        profit = self._apply_fill(position, order.sign * trade.quantity, trade.price, "TradeCancel", trade.match_id)
        if position.isolated:
            self._resize_margin(position, order, before, trade.price, profit, -fee)
        self._check_displaced_orders(account, order.sign)
        self.market.accounts_to_recheck.append(account)


class MarginRiskV1(MarginRiskV2):
    def _check_order_margin(self, position: Position, order: Order, change: OrderDelta) -> None:
        """Accepts any order that has initial margin."""

    def _check_displaced_orders(self, account: MarketAccount, sign: int) -> None:
        """Leaves displaced closing orders in the book."""

    def _check_closing_loss(self, position: Position, sign: int, price: int) -> None:
        """Leaves resting orders in the book, whatever a close has lost."""

    def recheck_order_margin(self, wallet: Wallet) -> None:
        """Leaves resting orders in the book, whatever funding has cost."""

    def _get_unreserved_margin(self, position: Position, price: int, quantity: int) -> int:
        return 0


def create_margin_risk(market: Market) -> MarginRisk:
    """Creates the `MarginRisk` for the venue's rules version."""
    version = market.venue.rules.version
    return MarginRiskV1(market) if version == 1 else MarginRiskV2(market) if version == 2 else MarginRisk(market)
