"""Rejects a configuration that adds a shock with a past start time to a running model."""

from collections import Counter

from ....engine.api import Engine
from ....engine.model.specs import ModelSpec, ShockSpec, VenueSpec
from ....engine.queries.market_view import MarketView
from ....protocol.decimals import format_units
from ....protocol.errors import wrong_state
from ..state import ModelState, load_state


def check_added_shocks(engine: Engine, spec: VenueSpec, now: int) -> None:
    """Raises a rejection if `spec` adds a shock that would be skipped, wholly or in part."""
    old_specs = {simulation.instrument: simulation for simulation in engine.spec.simulations}
    for simulation_index, simulation in enumerate(spec.simulations):
        old, new = old_specs.get(simulation.instrument), simulation.model
        if old is None or old.model is None or new is None or not simulation.is_continuation_of(old):
            continue
        state = load_state(MarketView(engine.venue, simulation.instrument))
        if not isinstance(state, ModelState):
            continue
        elapsed_ns = state.get_elapsed_ns(now)
        shock_index = _find_past_shock(old.model, new, max(elapsed_ns, state.last_news_ns + 1))
        if shock_index is not None:
            shock = new.episodes[shock_index]
            raise wrong_state(
                f"simulations[{simulation_index}].events[{shock_index}]: the {shock.kind} with at_seconds = "
                f"{format_units(shock.at_ns, 9)} is in the past, since the simulation of {simulation.instrument} has "
                f"run for {format_units(elapsed_ns, 9)} seconds"
            )


def _find_past_shock(old: ModelSpec, new: ModelSpec, min_start_ns: int) -> int | None:
    """Returns the index of the first shock of `new` that starts before `min_start_ns` and is not in `old`."""
    unchanged = Counter(old.episodes)
    removed = unchanged - Counter(new.episodes)
    # An active drought or storm may be edited, and the edit applies to its remaining duration.
    editable = Counter(_get_identity(shock) for shock in removed.elements() if _is_active(shock, min_start_ns))
    for index, shock in enumerate(new.episodes):
        if unchanged[shock]:
            unchanged[shock] -= 1
        elif editable[_get_identity(shock)]:
            editable[_get_identity(shock)] -= 1
        elif shock.at_ns < min_start_ns:
            return index
    return None


def _get_identity(shock: ShockSpec) -> tuple[str, int]:
    return shock.kind, shock.at_ns


def _is_active(shock: ShockSpec, elapsed_ns: int) -> bool:
    return shock.kind != "jump" and shock.at_ns < elapsed_ns <= shock.at_ns + shock.duration_ns
