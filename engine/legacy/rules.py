"""The limits and calculations of older rules. Each class overrides those that the next version changed."""

from typing import Final

from ..model.actor import Actor
from ..model.rules import UNLIMITED, Rules
from ..model.specs import InstrumentSpec
from ..model.terms import OrderTerms
from ..model.timers import Timers


class RulesV2(Rules):
    def __init__(self) -> None:
        super().__init__()
        self.version = 2
        self.max_repricings = self.max_cuts = self.max_separate_expiries = UNLIMITED
        self.max_cancel_batch = 1

    def get_self_trade_cap(self, quantity: int, reducible: int) -> int:
        return reducible

    def grow_bracket(self, open_quantity: int, filled: int) -> int:
        return open_quantity

    def get_excess_loss(self, loss: int, freed_margin: int) -> int:
        return 0

    def get_order_deficit(self, shortfall: int, previous_shortfall: int) -> int:
        return 0

    def get_slippage_rate(self, spec: InstrumentSpec) -> int | None:
        rate = spec.liquidation_slippage_rate
        return (spec.maintenance_rate or 0) if rate is None else rate

    def is_simulation_override(self, actor: Actor) -> bool:
        return False


class RulesV1(RulesV2):
    def __init__(self) -> None:
        super().__init__()
        self.version = 1

    def get_reported_terms(self, terms: OrderTerms, visible_quantity: int) -> OrderTerms:
        return terms

    def get_max_ended_groups(self, mp_order_id_window: int) -> int:
        return UNLIMITED

    def get_mark_band_rate(self, spec: InstrumentSpec) -> int | None:
        return None

    def get_sell_value(self, value: int, loss: int) -> int:
        return value

    def get_buy_notional(self, value: int, marked_value: int) -> int:
        return value

    def get_closing_margin(self, base_margin: int) -> int:
        return 0

    def is_close_affordable(self, cost: int, allowance: int) -> bool:
        return False

    def is_margin_thin(self, spec: InstrumentSpec) -> bool:
        return False

    def get_expiry_price(self, mark: int, index: int) -> int:
        return mark

    def get_last_day_ns(self, expiry_ns: int | None) -> int | None:
        return None

    def resize_isolated_margin(self, margin: int, required: int, leverage_change: int) -> int | None:
        return required

    def get_slippage_rate(self, spec: InstrumentSpec) -> int | None:
        return None

    def get_deleverage_distance(self, equity_distance: int, profit_distance: int) -> int:
        return equity_distance

    def get_funding_cap(self, cap: int | None, maintenance_rate: int) -> int | None:
        return cap

    def get_funding_deficit(self, payment: int, equity: int) -> int:
        return 0

    def pause_on_fault(self, timers: Timers) -> None:
        """Leaves `timers` running."""


RULES_BY_VERSION: Final[dict[int, Rules]] = {rules.version: rules for rules in (RulesV1(), RulesV2(), Rules())}
