"""A perpetual's funding: longs pay shorts while the mark is above the index, and the reverse."""

from ...protocol.decimals import divide_up
from ...protocol.instants import SECOND
from ..market.market import Market
from ..model.specs import RATE_SCALE
from ..model.timers import FUNDING
from ..money.wallet import Position
from ..risk.margin import MarginRisk
from .liquidation import close_out


class FundingRate:
    def __init__(self, mark: int, index: int, cap: int | None) -> None:
        self.numerator, self.denominator = mark - index, index
        if cap is not None and abs(mark - index) * RATE_SCALE > cap * index:
            self.numerator, self.denominator = cap if mark > index else -cap, RATE_SCALE

    def get_payment(self, position: Position) -> int:
        return divide_up(position.get_value() * self.numerator, self.denominator)


def schedule_funding(market: Market) -> None:
    if market.spec.funding_seconds is not None and not market.phase.expired:
        period_ns = market.spec.funding_seconds * SECOND
        market.venue.timers.set(FUNDING, market.id, (market.log.now // period_ns + 1) * period_ns)


def get_funding_rate(market: Market) -> FundingRate | None:
    """Returns the rate that a payment would use now, or None without an index price, when none is made."""
    risk, index, cap = market.risk, market.prices.index, market.spec.max_funding_rate
    if index is None or not isinstance(risk, MarginRisk):
        return None
    return FundingRate(risk.contract.mark, index, market.rules.get_funding_cap(cap, risk.contract.maintenance_rate))


def pay_funding(market: Market) -> None:
    schedule_funding(market)
    risk, rate = market.risk, get_funding_rate(market)
    if rate is None or not isinstance(risk, MarginRisk):
        return
    _close_out_defaulters(risk, rate)
    ledger, total_paid = market.venue.ledger, 0
    for position in risk.list_positions():
        payment = rate.get_payment(position)
        total_paid += payment
        risk.record_funding(position, payment)
        if position.isolated:
            position.margin += ledger.realize(position, payment - position.margin)
        ledger.move(position.wallet, risk.quote.clearing, payment, "Funding")
        if position.isolated:
            position.margin = max(0, position.margin - payment)
        if payment > 0:
            risk.recheck_order_margin(position.wallet)
        risk.queue_margin_check(position)
    ledger.move(risk.quote.clearing, risk.quote.insurance, total_paid, "Funding")


def _close_out_defaulters(risk: MarginRisk, rate: FundingRate) -> None:
    """Closes the positions that can't pay. Margin covers one period; after a delayed liquidation the fund would pay."""
    while defaulters := [position for position in risk.list_positions() if _is_in_default(position, rate)]:
        for position in defaulters:
            if _is_in_default(position, rate):
                close_out(risk.market, position)


def _is_in_default(position: Position, rate: FundingRate) -> bool:
    rules = position.contract.rules
    return rules.get_funding_deficit(rate.get_payment(position), position.get_equity_after_expiry()) > 0
