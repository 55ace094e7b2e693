"""Spot: resting orders reserve what they could spend, and each fill swaps the two assets."""

from ...protocol.decimals import POWERS
from ..book.matching import Plan
from ..book.order import MarketAccount, Order
from ..features.brackets import get_sibling
from ..market.market import Market
from ..market.risk import Risk
from ..model.busts import Bust
from ..model.specs import InstrumentSpec
from ..money.fee_rates import FeeRates
from ..money.wallet import Wallet
from .fees import charge_fees, get_fee
from .trade_cancellation import build_funds_rejection


class SpotRisk(Risk):
    def __init__(self, market: Market) -> None:
        spec, ledger = market.spec, market.venue.ledger
        self._market = market
        self._ledger = ledger
        self.base = ledger.assets[spec.base or ""]
        self.quote = ledger.assets[spec.quote or ""]
        self._base_scale = POWERS[self.base.precision - spec.quantity_precision]
        self._value_scale = POWERS[self.quote.precision - spec.price_precision - spec.quantity_precision]
        self._fees = FeeRates(spec)

    def apply_spec(self) -> None:
        old_rate = self._fees.max_rate
        self._fees = FeeRates(self._market.spec)
        if self._fees.max_rate != old_rate:
            for order in self._market.bids.list_orders():
                self.update_reservation(order)

    def add_reservation_growth(self, spec: InstrumentSpec, needed: dict[Wallet, int]) -> None:
        """Adds to `needed` the additional amount that each wallet would reserve under the fees of `spec`."""
        rate = FeeRates(spec).max_rate
        if rate != self._fees.max_rate:
            for order in self._market.bids.list_orders():
                wallet = self.get_paying_wallet(order)
                growth = self._get_reservation(order, order.leaves_quantity, rate) - order.reserved
                needed[wallet] = needed.get(wallet, 0) + growth

    def get_paying_wallet(self, order: Order) -> Wallet:
        return order.account.participant.wallets[self.quote.name if order.sign > 0 else self.base.name]

    def _get_reservation(self, order: Order, quantity: int, fee_rate: int) -> int:
        if order.sign < 0:
            return quantity * self._base_scale
        value = order.price * quantity * self._value_scale
        return value + get_fee(order, value, fee_rate)

    def check(self, order: Order, plan: Plan, replaced: Order | None) -> None:
        rate = self._fees.max_rate
        if order.has_price or order.sign < 0:
            required = self._get_reservation(order, order.leaves_quantity, rate)
        else:
            value = plan.value * self._value_scale
            required = value + get_fee(order, value, self._fees.taker_rate)
        if replaced is not None:
            required -= replaced.reserved
        sibling = get_sibling(order)
        if sibling is not None and sibling.risk_quantity:
            # The legs share one reservation: this leg's fills free as much of the other.
            freed = order.leaves_quantity if order.sign < 0 else plan.quantity
            required -= sibling.reserved - self._get_reservation(sibling, max(0, sibling.risk_quantity - freed), rate)
        wallet = self.get_paying_wallet(order)
        if required > 0 and required > wallet.get_available():
            raise wallet.asset.build_balance_rejection(required - wallet.get_available() if order.has_price else None)

    def update_reservation(self, order: Order) -> None:
        order.risk_quantity = 0 if order.level is None else order.leaves_quantity
        reserved = self._get_reservation(order, order.risk_quantity, self._fees.max_rate) if order.risk_quantity else 0
        if reserved != order.reserved:
            wallet = self.get_paying_wallet(order)
            wallet.reserved += reserved - order.reserved
            order.reserved = reserved
            self._ledger.touched.add(wallet.owner_id)

    def settle(
        self, maker: Order, taker: Order, price: int, quantity: int, match_id: int
    ) -> tuple[int | None, int | None]:
        ledger, base, quote = self._ledger, self.base.name, self.quote.name
        makers, takers = maker.account.participant.wallets, taker.account.participant.wallets
        buyers, sellers = (makers, takers) if maker.sign > 0 else (takers, makers)
        value = price * quantity * self._value_scale
        maker_fee, taker_fee = charge_fees(self._fees, maker, taker, value)
        ledger.move(sellers[base], buyers[base], quantity * self._base_scale, "Trade", match_id)
        ledger.move(buyers[quote], sellers[quote], value, "Trade", match_id)
        ledger.move(takers[quote], self.quote.fees, taker_fee, "Fee", match_id)
        ledger.move(makers[quote], self.quote.fees, maker_fee, "Fee", match_id)
        self.update_reservation(maker)
        self.update_reservation(taker)
        return maker_fee, taker_fee

    def unwind(self, bust: Bust, buyer: MarketAccount, seller: MarketAccount) -> tuple[int, int]:
        trade = bust.trade
        buyers, sellers, base, quote = buyer.participant.wallets, seller.participant.wallets, self.base, self.quote
        refunds = [
            _Move(quote.fees, buyers[quote.name], trade.buyer.fee or 0),
            _Move(quote.fees, sellers[quote.name], trade.seller.fee or 0),
        ]
        # Fees are refunded first and rebates reclaimed last, so that no intermediate balance is negative.
        moves = [
            *[refund for refund in refunds if refund.amount > 0],
            _Move(buyers[base.name], sellers[base.name], trade.quantity * self._base_scale),
            _Move(sellers[quote.name], buyers[quote.name], trade.price * trade.quantity * self._value_scale),
            *[refund for refund in refunds if refund.amount < 0],
        ]
        for account in (buyer, seller):
            for asset in (base, quote):
                _require_funds(account, account.participant.wallets[asset.name], moves)
        for move in moves:
            self._ledger.move(move.source, move.target, move.amount, "TradeCancel", trade.match_id)
        return 0, 0


class _Move:
    def __init__(self, source: Wallet, target: Wallet, amount: int) -> None:
        self.source = source
        self.target = target
        self.amount = amount


def _require_funds(account: MarketAccount, wallet: Wallet, moves: list[_Move]) -> None:
    paid = sum(move.amount for move in moves if move.source is wallet)
    owed = paid - sum(move.amount for move in moves if move.target is wallet)
    if owed > 0 and owed > wallet.get_available():
        raise build_funds_rejection(account, wallet, owed - wallet.get_available())
