"""The last day of an instrument with positions, in which margin also covers settling at the index, and its expiry."""

from ..market.market import Market
from ..model.timers import FUNDING, LAST_DAY
from ..risk.margin import MarginRisk
from .liquidation import close_out
from .pending_actions import run_pending_actions


def schedule_last_day(market: Market) -> None:
    """Sets the last-day timer, or begins the last day, after a change of spec or rules."""
    risk, last_day_ns = market.risk, market.rules.get_last_day_ns(market.spec.expiry_ns)
    if not isinstance(risk, MarginRisk) or market.phase.expired:
        return
    market.venue.timers.clear(LAST_DAY, market.id)
    if last_day_ns is not None and last_day_ns <= market.log.now:
        begin_last_day(market)
        return
    if last_day_ns is not None:
        market.venue.timers.set(LAST_DAY, market.id, last_day_ns)
    risk.is_last_day = False
    risk.revalue(risk.contract.mark)


def begin_last_day(market: Market) -> None:
    """Closes the positions that can't settle. They had no margin for settlement, and the fund must not pay for them."""
    risk = market.risk
    if not isinstance(risk, MarginRisk) or risk.is_last_day:
        return
    risk.is_last_day = True
    risk.revalue(risk.contract.mark)
    run_pending_actions(market)
    for position in risk.list_positions():
        if position.get_expiry_loss() > 0 and position.get_equity_after_expiry() < 0:
            close_out(market, position)


def settle_positions(market: Market) -> None:
    risk = market.risk
    if isinstance(risk, MarginRisk):
        market.venue.timers.clear(FUNDING, market.id)
        market.venue.timers.clear(LAST_DAY, market.id)
        for position in risk.list_positions():
            risk.settle_at(position, risk.contract.mark if market.prices.index is None else market.prices.index)
