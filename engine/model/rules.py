"""The current rules: the limits and calculations that have changed between versions. `legacy/` has the old ones."""

from typing import Final

from msgspec import structs

from ...protocol.instants import DAY
from .actor import Actor
from .commands import RULES_VERSION
from .specs import InstrumentSpec
from .terms import OrderTerms
from .timers import Timers

MAX_REPRICINGS: Final = 20
"""For each cascade. After that, a peg that must move stays out of the book until no order is queued."""

MAX_CUTS: Final = 100
"""For each account and cascade. After that, a reduce-only order is cut only when it trades or the cascade ends."""

MAX_SEPARATE_EXPIRIES: Final = 10
"""For each tick. After that, consecutive expiries share their pending actions, so that pegs reprice once."""

UNLIMITED: Final = 2**60


class Rules:
    def __init__(self) -> None:
        self.version = RULES_VERSION
        self.max_repricings = MAX_REPRICINGS
        self.max_cuts = MAX_CUTS
        self.max_separate_expiries = MAX_SEPARATE_EXPIRIES
        self.max_cancel_batch = UNLIMITED  # margin cancels that share their pending actions

    # Orders

    def get_reported_terms(self, terms: OrderTerms, visible_quantity: int) -> OrderTerms:
        return structs.replace(terms, working_display_quantity=visible_quantity)

    def get_self_trade_cap(self, quantity: int, reducible: int) -> int:
        """Returns the limit on a reduce-only maker's self-trade of `quantity`, which leaves its position unchanged."""
        return quantity

    def grow_bracket(self, open_quantity: int, filled: int) -> int:
        return open_quantity + filled

    def get_max_ended_groups(self, mp_order_id_window: int) -> int:
        return mp_order_id_window

    def get_mark_band_rate(self, spec: InstrumentSpec) -> int | None:
        return spec.band_rate

    # Margin

    def get_sell_value(self, value: int, loss: int) -> int:
        """Returns the `value` of sells at no less than the mark, which the position that they open is worth."""
        return value + loss

    def get_buy_notional(self, value: int, marked_value: int) -> int:
        """Returns the value of buys that position limits count. A cheap buy opens a position of full size."""
        return marked_value

    def get_closing_margin(self, base_margin: int) -> int:
        """Returns the margin for resting closes. The worst-priced fills first, and may free almost no `base_margin`."""
        return base_margin

    def get_excess_loss(self, loss: int, freed_margin: int) -> int:
        """Returns the part of a close's `loss` that must fit into the free equity."""
        return max(0, loss - freed_margin)

    def is_close_affordable(self, cost: int, allowance: int) -> bool:
        return cost <= allowance

    def is_margin_thin(self, spec: InstrumentSpec) -> bool:
        return spec.is_margin_thin()

    def get_expiry_price(self, mark: int, index: int) -> int:
        return index

    def get_last_day_ns(self, expiry_ns: int | None) -> int | None:
        return None if expiry_ns is None else expiry_ns - DAY

    def resize_isolated_margin(self, margin: int, required: int, leverage_change: int) -> int | None:
        """Returns an isolated position's margin after `setLeverage`, or None if the request changes nothing."""
        if not leverage_change:
            return None
        return max(margin, required) if leverage_change < 0 else required

    def get_order_deficit(self, shortfall: int, previous_shortfall: int) -> int:
        """Returns the deficit of a `setLeverage` that leaves isolated positions' orders with `shortfall`."""
        return shortfall if shortfall > previous_shortfall else 0

    # Liquidation and funding

    def get_slippage_rate(self, spec: InstrumentSpec) -> int | None:
        """Returns how far past the mark and the bankruptcy price a liquidation may trade. None is unlimited."""
        return spec.liquidation_slippage_rate or 0

    def get_deleverage_distance(self, equity_distance: int, profit_distance: int) -> int:
        return min(equity_distance, profit_distance)

    def get_funding_cap(self, cap: int | None, maintenance_rate: int) -> int | None:
        return maintenance_rate if cap is None else min(cap, maintenance_rate)

    def get_funding_deficit(self, payment: int, equity: int) -> int:
        """Returns the part of `payment` that `equity` lacks. A position with a deficit is closed before funding."""
        return max(0, payment - max(0, equity))

    # Operations

    def is_simulation_override(self, actor: Actor) -> bool:
        """Returns whether `actor` is an operator. The simulator sends its commands without a participant id."""
        return actor.mp_id != 0

    def pause_on_fault(self, timers: Timers) -> None:
        """Pauses `timers` after a fault outside any instrument, which suspends the venue."""
        timers.pause()
