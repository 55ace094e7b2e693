"""The engine's part of a simulation: its traders and its saved progress."""

from typing import Final

from ...protocol.errors import wrong_state
from ...protocol.responses import DONE, Response
from ..book.order import Participant
from ..market.market import Market
from ..model.actor import Actor
from ..model.commands import SaveProgress
from ..model.specs import ParticipantSpec, VenueSpec
from ..venue import Venue
from .cancel import cancel_all, list_participant_orders

_MAX_OPEN_ORDERS: Final = 10_000_000


def save_progress(venue: Venue, command: SaveProgress, actor: Actor) -> Response:
    venue.simulation_progress[command.instrument] = command.progress
    return DONE


def check_prices_not_simulated(market: Market, actor: Actor) -> None:
    """Rejects an operator's index or mark where a simulation would overwrite it."""
    venue = market.venue
    if market.has_positions and venue.rules.is_simulation_override(actor):
        for simulation in venue.spec.simulations:
            if simulation.instrument == market.symbol:
                raise wrong_state(
                    f"The simulation of {market.symbol} sets its index and mark. Change or remove it with a reload"
                )


def check_trader_not_simulated(venue: Venue, participant: Participant, actor: Actor, resource: str) -> None:
    """Rejects an operator's request that a simulation would undo. `resource` names what the request takes away."""
    if participant.is_simulated and not participant.retired and venue.rules.is_simulation_override(actor):
        raise wrong_state(
            f"{participant.name} belongs to a simulation, which manages its {resource}. "
            "Block it to pause the simulation, or remove the simulation with a reload"
        )


def build_trader_specs(venue: Venue, spec: VenueSpec) -> list[ParticipantSpec]:
    """Returns the simulated traders that `spec` requires, including those of instruments not yet listed."""
    instrument_ids = {market.symbol: market.id for market in venue.markets.values()}
    for instrument in spec.instruments:
        instrument_ids.setdefault(instrument.symbol, len(instrument_ids) + 1)
    return [
        ParticipantSpec(
            id=mp_id,
            name=f"simulated-{simulation.instrument}-{number}",
            stp_action="None",
            max_open_orders=_MAX_OPEN_ORDERS,
            simulated=True,
        )
        for simulation in spec.simulations
        for number, mp_id in enumerate(simulation.list_trader_ids(instrument_ids[simulation.instrument]), 1)
    ]


def check_simulations(venue: Venue, spec: VenueSpec) -> None:
    known = [participant.spec for participant in venue.participants.values()]
    names = {item.id: item.name for item in (*known, *spec.participants) if not item.simulated}
    for trader in build_trader_specs(venue, spec):
        if trader.id in names:
            raise wrong_state(f"Participant {names[trader.id]} has the id {trader.id}, which a simulation needs")
    references = {instrument.symbol: instrument.reference_price for instrument in spec.instruments}
    for simulation in spec.simulations:
        symbol, model = simulation.instrument, simulation.model
        if model is not None and model.price is None and references[symbol] is None and not _has_price(venue, symbol):
            raise wrong_state(
                f"The simulation of {symbol} needs a price, since {symbol} has no last or reference price"
            )


def _has_price(venue: Venue, symbol: str) -> bool:
    market = venue.by_symbol.get(symbol)
    if market is None:
        return False
    has_traded = market.trade_stats.get_last_price() is not None
    return symbol in venue.simulation_progress or has_traded or market.prices.reference_override is not None


def end_simulations(venue: Venue, spec: VenueSpec) -> None:
    """Cancels the orders and deletes the progress of each simulation that `spec` removes or restarts."""
    successors = {simulation.instrument: simulation for simulation in spec.simulations}
    for simulation in venue.spec.simulations:
        successor = successors.get(simulation.instrument)
        if successor is None or not successor.is_continuation_of(simulation):
            venue.simulation_progress.pop(simulation.instrument, None)
            traders = simulation.list_trader_ids(venue.by_symbol[simulation.instrument].id)
            orders = [order for mp_id in traders for order in list_participant_orders(venue.participants[mp_id])]
            cancel_all(venue, orders, "MassCancelOnBehalf")
