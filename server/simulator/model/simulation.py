"""A synthetic market: a price process, and a list of agents that trade around it."""

from ....engine.model.specs import ModelSpec, SimulationSpec
from ..prng import Prng
from ..simulation import Simulation
from ..state import ModelState, load_state
from ..traders import Traders
from .agents import Agent, AgentContext, LiquidityTaker, MarketMaker, NewsTrader


def _create_state(model: ModelSpec, traders: Traders) -> ModelState:
    view = traders.view
    prices = [price for price in (model.price, view.get_last_price(), view.get_reference_price()) if price is not None]
    if not prices or prices[0] <= 0:
        raise ValueError("it needs a price above zero")
    value = prices[0] / traders.grid.tick
    return ModelState(origin_ns=traders.now, first_price=prices[0], value=value, inventory=view.get_inventory())


class ModelSimulation(Simulation):
    """Each step runs the first agent in the list that is due."""

    def __init__(self, spec: SimulationSpec, traders: Traders) -> None:
        assert spec.model is not None
        saved = load_state(traders.view)
        state = saved if isinstance(saved, ModelState) else _create_state(spec.model, traders)
        if state.seed != spec.seed:
            state.seed = spec.seed
            state.price_prng_state = Prng.from_seed(f"flow {spec.seed} {spec.instrument}").get_state()
            state.quote_prng_state = Prng.from_seed(f"quotes {spec.seed} {spec.instrument}").get_state()
        super().__init__(traders, state)
        self._state = state
        self._context = context = AgentContext(spec.model, state, traders)
        self._maker = MarketMaker(context, state)
        self._agents: list[Agent] = [NewsTrader(context, state), LiquidityTaker(context, state), self._maker]
        self._next_agent = self._find_next_agent()

    def get_state(self) -> ModelState:
        super().get_state()
        self._context.price.save_state(self._state)
        self._context.impact.save_state(self._state)
        for agent in self._agents:
            agent.save_state(self._state)
        return self._state

    def is_market_open(self) -> bool:
        return self.view.is_continuous() or self.view.is_in_open_call()

    def get_next_step_ns(self) -> int:
        return self._next_agent.next_step_ns

    def _find_next_agent(self, elapsed_ns: int = -1) -> Agent:
        """Returns the first agent that is due at `elapsed_ns`, or else the one that is due next."""
        earliest = self._agents[0]
        for agent in self._agents:
            if agent.next_step_ns <= elapsed_ns:
                return agent
            if agent.next_step_ns < earliest.next_step_ns:
                earliest = agent
        return earliest

    def get_due_ns(self, now: int) -> int:
        """Returns `now` if the market has just closed, so that the pause is measured from its start."""
        return super().get_due_ns(now) if self._is_waiting or self.is_market_open() else now

    def pause(self, now: int) -> None:
        self._state.paused_at_ns = self.get_state().get_elapsed_ns(now)

    def resume(self, now: int) -> None:
        """Excludes the pause from the simulation's time, which schedules the shocks."""
        pause_ns = now - self._origin_ns - self.get_state().get_elapsed_ns(now)
        self._origin_ns += pause_ns
        self._state.paused_at_ns = None
        for agent in self._agents:
            agent.on_resume(pause_ns)

    def act(self, elapsed_ns: int) -> None:
        regime, previous_count = self._context.price.schedule.get_regime(elapsed_ns), self.traders.command_count
        self._context.impact.apply_new_trades()
        agent = self._find_next_agent(elapsed_ns)
        agent.step(elapsed_ns, regime)
        command_count = self.traders.command_count - previous_count
        if command_count or agent is self._maker:  # a maker's step that sends nothing must take time too
            self._maker.delay(elapsed_ns, regime, max(1, command_count))
        self._next_agent = self._find_next_agent()
