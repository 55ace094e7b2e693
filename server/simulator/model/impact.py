"""The impact of participants' trades on the model's price. Prices are in ticks, and sizes in typical orders.

A displacement of the price is worth `displacement² / (2 × slope)` to whoever trades back into it. Two rules keep that
below what it cost to build, however the trades are split among orders and accounts:

- A trade against the displacement removes it at the full slope, even if it was a passive fill.
- Any other trade adds to it only as far as its average price paid for.
"""

from typing import Final

from ....engine.queries.market_view import MarketView
from ..prng import exp
from ..state import ModelState
from .price_process import PriceProcess
from .quote_ladder import DEPTH_PER_SPACING, QuoteLadder

_IMPACT_SHARE: Final = 0.7  # of an order's walk through the book. Below 1, so that building a displacement loses money
_PERMANENT_SHARE: Final = 0.4
_DECAY_SECONDS: Final = 45.0
_MIN_TRANSIENT_IMPACT: Final = 0.001


class ParticipantImpact:
    """On a derivative all impact is transient, since the value is the index."""

    def __init__(self, state: ModelState, view: MarketView, price: PriceProcess, ladder: QuoteLadder) -> None:
        self._view = view
        self._price = price
        self._ladder = ladder
        self._permanent_share = 0.0 if view.has_positions else _PERMANENT_SHARE
        self._min_storm_factor = price.schedule.get_min_storm_factor()
        self._permanent_impact = state.permanent_impact
        self._inventory = state.inventory
        self._net_cash = view.get_net_cash() if state.net_cash is None else state.net_cash

    def save_state(self, state: ModelState) -> None:
        state.permanent_impact = self._permanent_impact
        state.inventory, state.net_cash = self._inventory, self._net_cash

    def get_slope(self) -> float:
        """Returns the ticks per typical order. No shock changes it, or a push in one regime would pay in another."""
        return _IMPACT_SHARE * self._ladder.get_spacing(self._min_storm_factor) / DEPTH_PER_SPACING

    def apply_new_trades(self) -> bool:
        """Applies the trades with participants since the last call. Returns whether there were any."""
        inventory = self._view.get_inventory()
        if inventory == self._inventory:
            return False
        price, net_cash = self._price, self._view.get_net_cash()
        bought, paid = float(self._inventory - inventory), float(net_cash - self._net_cash)
        self._inventory, self._net_cash = inventory, net_cash
        sign, average_price = 1.0 if bought > 0.0 else -1.0, paid / bought / self._view.spec.tick_size
        full_impact = min(self.get_slope() * abs(bought / self._ladder.typical_quantity), price.value / 2.0)
        walked = 2.0 * sign * (average_price - price.value - price.transient_impact)
        paid_impact = max(0.0, min(full_impact, _IMPACT_SHARE * walked))
        share, transient = 1.0 - self._permanent_share, price.transient_impact
        price.transient_impact += sign * max(share * paid_impact, min(share * full_impact, -sign * transient))
        share = self._permanent_share / price.value
        log_return = sign * max(share * paid_impact, min(share * full_impact, -sign * self._permanent_impact))
        self._permanent_impact += log_return
        price.apply_return(log_return)
        return True

    def decay(self, seconds: float) -> None:
        impact = self._price.transient_impact
        is_negligible = abs(impact) <= _MIN_TRANSIENT_IMPACT
        self._price.transient_impact = 0.0 if is_negligible else impact * exp(-seconds / _DECAY_SECONDS)
