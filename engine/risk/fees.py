"""Fees, rounded in the venue's favour on each order's running total, so that many small fills cost as one."""

from ..book.order import Order
from ..money.fee_rates import FeeRates, apply_rate


def get_fee(order: Order, value: int, rate: int) -> int:
    """Returns the additional fee of `order` for trading `value` at `rate`."""
    if not rate:
        return 0
    accrued = order.fee_accrued
    return apply_rate(value, rate, accrued) - apply_rate(0, 0, accrued) if accrued else apply_rate(value, rate)


def charge_fees(rates: FeeRates, maker: Order, taker: Order, value: int) -> tuple[int, int]:
    """Accrues the fees for a fill of `value`, and returns the maker's and the taker's."""
    maker_rate, taker_rate = rates.maker_rate, rates.taker_rate
    if not taker.has_no_terms and taker.terms.trade_type is not None:
        # A liquidation pays no fee, and so funds no rebate.
        maker_rate = 0 if maker.terms.trade_type is not None else max(0, maker_rate)
        taker_rate = 0
    maker_fee, taker_fee = get_fee(maker, value, maker_rate), get_fee(taker, value, taker_rate)
    maker.fee_accrued += value * maker_rate
    taker.fee_accrued += value * taker_rate
    return maker_fee, taker_fee
