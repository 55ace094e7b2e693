"""The model's trading behaviours. Prices are in ticks, sizes in typical orders, and times from the model's start."""

import math
from typing import Final

from ....engine.model.specs import ModelSpec
from ....protocol.instants import SECOND
from ..prng import exp, log
from ..state import ModelState, ParentOrder
from ..traders import Traders
from .impact import ParticipantImpact
from .price_process import ORDERS_PER_PERIOD, PriceProcess
from .quote_ladder import JUMP_STEP_NS, LEVEL_COUNT, QuoteLadder
from .shocks import Regime

_FIRST_AUCTION_ID: Final = 2 * LEVEL_COUNT + 1
_MAX_AUCTION_ORDERS: Final = 16
_NEWS_INTERVAL_PERIODS: Final = 0.5
_REBUILD_SPACINGS: Final = 20.0  # after a larger move, no order of the ladder is worth keeping
_MIN_PICK_OFF_SIZE: Final = 0.5
_MAX_PICK_OFF_SIZE: Final = 20.0  # so that a large order holds the price for a while

# These constants were fitted to the statistics in docs/simulation.md.
_TAKERS_PER_PERIOD: Final = 1.3
_BURST_PROBABILITY: Final = 0.68  # that a taker triggers another
_BURST_INTERVAL_PERIODS: Final = 0.08
_PARENT_ORDER_COUNT: Final = 2
_CHILD_COUNT_TAIL: Final = 1.35  # the Pareto exponent
_MAX_CHILD_COUNT: Final = 80
_SIGN_WEIGHT: Final = 0.05  # of the latest taker, in the moving average of sides
_PRICED_IN_SHARE: Final = 0.8  # of that average
_TAKER_IMPACT: Final = 0.54
_SIZE_DEVIATION: Final = 0.9


class AgentContext:
    """The components that a model's agents share."""

    def __init__(self, model: ModelSpec, state: ModelState, traders: Traders) -> None:
        self.traders = traders
        self.price = PriceProcess(model, state, traders.grid.tick)
        self.ladder = QuoteLadder(model, state, traders, self.price)
        self.impact = ParticipantImpact(state, traders.view, self.price, self.ladder)


class Agent:
    """Loads its fields of `ModelState` in its constructor, and stores them in `save_state`."""

    def __init__(self, context: AgentContext, next_step_ns: int) -> None:
        self.next_step_ns = next_step_ns
        self.traders = context.traders
        self.view = context.traders.view
        self.price = context.price
        self.ladder = context.ladder
        self.impact = context.impact

    def step(self, elapsed_ns: int, regime: Regime) -> None:
        """Acts at `elapsed_ns`, which has reached `next_step_ns`."""
        raise NotImplementedError

    def save_state(self, state: ModelState) -> None:
        raise NotImplementedError

    def on_resume(self, pause_ns: int) -> None:
        """Handles a market that accepts orders again after `pause_ns`."""

    def take(self, regime: Regime, sign: int, size: float) -> None:
        """Sends a marketable order of `size` on side `sign`. In an auction call it rests instead."""
        ladder = self.ladder
        ladder.recenter(regime)
        limit = ladder.get_taker_limit(sign)
        quantity = ladder.to_quantity(size, limit)
        if self.view.is_continuous():
            ladder.ensure_reserve(-sign, limit)
            self.traders.take(sign, limit, quantity)
            self.impact.apply_new_trades()
            ladder.refill_if_swept()
            return
        mp_order_id = _FIRST_AUCTION_ID + ladder.prng.draw_below(_MAX_AUCTION_ORDERS)
        if (replaced := self.view.find_simulated_order(mp_order_id)) is not None:
            self.traders.cancel(replaced)
        self.traders.quote(sign, limit, quantity, mp_order_id, "GAA")


class NewsTrader(Agent):
    """Advances the price process at a fixed interval, picks off the orders that it has crossed, and sets the index."""

    def __init__(self, context: AgentContext, state: ModelState) -> None:
        boundary_ns = context.price.schedule.get_regime(state.last_news_ns).until_ns  # a reload may have added a shock
        super().__init__(context, state.next_news_ns if boundary_ns is None else min(state.next_news_ns, boundary_ns))
        self._last_step_ns = state.last_news_ns
        self._missed_ns = state.missed_news_ns
        self._next_index_ns = state.next_index_ns
        self._was_illiquid = state.is_illiquid

    def save_state(self, state: ModelState) -> None:
        state.last_news_ns, state.next_news_ns = self._last_step_ns, self.next_step_ns
        state.missed_news_ns, state.next_index_ns = self._missed_ns, self._next_index_ns
        state.is_illiquid = self._was_illiquid

    def on_resume(self, pause_ns: int) -> None:
        self._missed_ns += pause_ns
        self.next_step_ns = 0  # the missed news comes first

    def step(self, elapsed_ns: int, regime: Regime) -> None:
        """Moves the book before the trades and the index, since those trigger orders."""
        price, ladder, view, last_ns = self.price, self.ladder, self.view, self._last_step_ns
        previous_value = price.value
        seconds = 0.0 if last_ns < 0 else (elapsed_ns - last_ns + self._missed_ns) / SECOND
        jump = price.advance(last_ns, elapsed_ns, seconds)
        self.impact.decay(seconds)
        ladder.recenter(regime)
        is_new_regime = last_ns < 0 or not regime.contains(last_ns) or self._was_illiquid != regime.is_illiquid
        is_gap = is_new_regime or self._missed_ns > 0
        must_rebuild = is_gap or abs(price.value - previous_value) > _REBUILD_SPACINGS * ladder.spacing
        if must_rebuild:
            ladder.rebuild()
        if view.is_mark_far_from(price.get_index_price()):  # or its band would reject what the trades trigger
            ladder.follow_mid()
            self._update_index(elapsed_ns)
        if view.is_continuous():
            self._pick_off_orders(regime, is_jumping=jump != 0.0)
        if must_rebuild and jump != 0.0 and view.is_continuous():
            self.take(regime, 1 if jump > 0.0 else -1, 1.0)  # the last price gaps with the book
        if jump != 0.0 and not view.is_continuous():
            ladder.follow_mid()
        ladder.refill_if_swept()
        if view.has_positions and (is_gap or elapsed_ns >= self._next_index_ns):
            self._update_index(elapsed_ns)
        self._was_illiquid, self._last_step_ns, self._missed_ns = regime.is_illiquid, elapsed_ns, 0
        wait_ns = 1 + int(_NEWS_INTERVAL_PERIODS * price.get_period_seconds(regime.storm_factor) * SECOND)
        next_ns = elapsed_ns + (wait_ns if regime.jump_per_second == 0.0 else min(wait_ns, JUMP_STEP_NS))
        self.next_step_ns = next_ns if regime.until_ns is None else min(next_ns, regime.until_ns)

    def _update_index(self, elapsed_ns: int) -> None:
        self._next_index_ns = elapsed_ns + SECOND
        for sign in (1, -1):
            self.ladder.ensure_reserve(sign, self.ladder.get_price(-sign, 0.0))
        self.traders.set_index(self.price.get_index_price())

    def _pick_off_orders(self, regime: Regime, *, is_jumping: bool) -> None:
        """Takes the orders that the value has crossed. The ladder's are cancelled in time, except in a jump."""
        ladder = self.ladder
        if not is_jumping:
            ladder.cancel_stale_orders()
        for sign in (1, -1):
            limit, best = ladder.get_price(sign, 0.01), self.view.get_best_price(-sign)
            if best is not None and sign * best <= sign * limit:
                ladder.ensure_reserve(-sign, limit)
                self.traders.take(sign, limit, self._get_pick_off_quantity(sign, limit))
        if self.impact.apply_new_trades() or is_jumping:
            ladder.recenter(regime)
            ladder.follow_mid()

    def _get_pick_off_quantity(self, sign: int, limit: int) -> int:
        """Returns the ladder's stale quantity, plus as much of participants' as moves the mid to their price."""
        ladder, grid, slope = self.ladder, self.traders.grid, self.impact.get_slope()
        max_quantity = ladder.to_quantity(_MAX_PICK_OFF_SIZE, limit)
        simulated_total = sum(order.quantity for order in self.view.list_simulated_orders())
        simulated_quantity = participant_quantity = 0
        for order in self.view.list_matchable_orders(-sign, limit, simulated_total + max_quantity):
            if order.is_simulated:
                simulated_quantity += order.quantity
                continue
            size = _MIN_PICK_OFF_SIZE + abs(order.price // grid.tick - ladder.mid) / slope
            allowed = ladder.to_quantity(min(size, _MAX_PICK_OFF_SIZE), limit)
            if participant_quantity + order.quantity >= allowed:
                participant_quantity = max(participant_quantity, allowed)
                break
            participant_quantity += order.quantity
        return grid.clamp_quantity(simulated_quantity + participant_quantity, limit)


class LiquidityTaker(Agent):
    """Sends the child orders of large parent orders, in bursts. They move the value, so it uses the value's PRNG."""

    def __init__(self, context: AgentContext, state: ModelState) -> None:
        super().__init__(context, state.next_taker_ns)
        self._prng = context.price.prng
        self._parent_orders = state.parent_orders or [ParentOrder() for _ in range(_PARENT_ORDER_COUNT)]
        self._expected_sign = state.expected_sign

    def save_state(self, state: ModelState) -> None:
        state.next_taker_ns = self.next_step_ns
        state.parent_orders, state.expected_sign = self._parent_orders, self._expected_sign

    def step(self, elapsed_ns: int, regime: Regime) -> None:
        price, prng = self.price, self._prng
        parent = self._parent_orders[prng.draw_below(_PARENT_ORDER_COUNT)]
        if not parent.child_count:
            parent.sign = prng.draw_sign()
            parent.child_count = min(_MAX_CHILD_COUNT, int(exp(-log(prng.draw_uniform()) / _CHILD_COUNT_TAIL)))
        parent.child_count -= 1
        size = exp(_SIZE_DEVIATION * prng.draw_normal() - _SIZE_DEVIATION * _SIZE_DEVIATION / 2.0)
        surprise = parent.sign - _PRICED_IN_SHARE * self._expected_sign
        self._expected_sign += _SIGN_WEIGHT * (parent.sign - self._expected_sign)
        arrival_rate = price.get_arrival_rate()
        strength = _TAKER_IMPACT * math.sqrt(size * price.get_activity() / arrival_rate)
        self.take(regime, parent.sign, size)
        price.apply_return(surprise * strength * price.get_period_volatility(regime.storm_factor))
        periods = _BURST_INTERVAL_PERIODS
        if prng.draw_uniform() > _BURST_PROBABILITY:
            between_bursts = (1.0 / _TAKERS_PER_PERIOD - _BURST_PROBABILITY * periods) / (1.0 - _BURST_PROBABILITY)
            periods = between_bursts / arrival_rate
        seconds = periods * price.get_period_seconds(regime.storm_factor) * prng.draw_exponential()
        self.next_step_ns = elapsed_ns + 1 + int(seconds * SECOND)


class MarketMaker(Agent):
    """Requotes one level of the ladder in each step. It uses the ladder's PRNG, whose draws depend on the book."""

    def __init__(self, context: AgentContext, state: ModelState) -> None:
        super().__init__(context, state.next_quote_ns)

    def save_state(self, state: ModelState) -> None:
        state.next_quote_ns, state.quote_prng_state = self.next_step_ns, self.ladder.prng.get_state()

    def step(self, elapsed_ns: int, regime: Regime) -> None:
        self.ladder.recenter(regime)
        if self.view.is_continuous():
            self.ladder.cancel_stale_orders()
        self.ladder.requote_random_level()

    def delay(self, elapsed_ns: int, regime: Regime, command_count: int) -> None:
        """Postpones the next step for `command_count` commands of any agent, so that all keep the configured rate."""
        periods = min(command_count, 8) * self.ladder.prng.draw_exponential() / ORDERS_PER_PERIOD
        delay_ns = 1 + int(periods * self.price.get_period_seconds(regime.storm_factor) * SECOND)
        if regime.jump_per_second == 0.0 or self.next_step_ns <= elapsed_ns:  # a jump's commands don't accumulate
            self.next_step_ns = max(self.next_step_ns, elapsed_ns) + delay_ns
