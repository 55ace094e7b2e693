"""Applies a configuration atomically."""

from ...protocol.errors import wrong_state
from ...protocol.responses import DONE, Response
from ..book.order import Participant
from ..features.hooks import FeatureHooks
from ..legacy.margin import create_margin_risk
from ..market.market import Market
from ..model import timers
from ..model.actor import Actor
from ..model.calendars import Calendar
from ..model.commands import Configure
from ..model.limits import InstrumentLimits
from ..model.specs import InstrumentSpec, ParticipantSpec, VenueSpec
from ..money.wallet import Wallet
from ..phases import bands, schedule
from ..risk.spot import SpotRisk
from ..venue import Venue
from .admin import apply_mark
from .fire_timers import expire_instrument
from .funding import schedule_funding
from .pending_actions import finish_phase_change, run_pending_actions
from .settlement import schedule_last_day
from .simulations import build_trader_specs, check_simulations, end_simulations


def configure(venue: Venue, command: Configure, actor: Actor) -> Response:
    spec = command.spec
    check_spec(venue, spec)
    end_simulations(venue, spec)
    venue.spec = spec
    venue.mp_order_id_window = spec.mp_order_id_window
    for asset in spec.assets:
        venue.ledger.add_asset(asset)
    participants = [*spec.participants, *build_trader_specs(venue, spec)]
    for participant_spec in participants:
        _apply_participant_spec(venue, participant_spec)
    listed_ids = {participant.id for participant in participants}
    for participant in venue.participants.values():
        participant.retired = participant.id not in listed_ids
        participant.create_wallets(venue.ledger)
    markets = {market.symbol: market for market in venue.markets.values()}
    specs = {item.symbol: item for item in spec.instruments}
    venue.set_listed_markets({symbol: markets.get(symbol) or add_market(venue, specs[symbol]) for symbol in specs})
    for market in venue.markets.values():
        _reconfigure(market, specs.get(market.symbol))
    return DONE


def _apply_participant_spec(venue: Venue, spec: ParticipantSpec) -> None:
    if spec.id in venue.participants:
        venue.participants[spec.id].apply_spec(spec)
        return
    participant = venue.participants[spec.id] = Participant(spec)
    participant.create_wallets(venue.ledger)
    for name, amount in spec.balances:
        venue.ledger.move(venue.ledger.assets[name].deposited, participant.wallets[name], amount, "Deposit")


def add_market(venue: Venue, spec: InstrumentSpec) -> Market:
    market = Market(venue, len(venue.markets) + 1, spec, FeatureHooks())
    venue.markets[market.id] = market
    if spec.kind == "spot":
        market.risk = SpotRisk(market)
    elif market.has_positions:
        market.risk = create_margin_risk(market)
    return market


def apply_instrument_spec(market: Market, spec: InstrumentSpec) -> None:
    """Sets the fields of `market` that derive from `spec` and the rules, and are not part of the state."""
    market.spec = spec
    market.limits = InstrumentLimits(spec)
    market.rules = market.venue.rules
    market.stops.set_tick(spec.tick_size)
    market.prices.refresh()
    calendars = [calendar for calendar in market.venue.spec.calendars if calendar.name == spec.calendar]
    market.phase.calendar = Calendar(calendars[0]) if calendars else None
    market.risk.apply_spec()


def _reconfigure(market: Market, spec: InstrumentSpec | None) -> None:
    venue, phase, now = market.venue, market.phase, market.log.now
    venue.active_instrument_id = market.id
    for kind in (timers.LISTING, timers.LAST_DAY, timers.INSTRUMENT_EXPIRY, timers.FUNDING):
        venue.timers.clear(kind, market.id)
    phase.retired = spec is None
    if spec is None:
        schedule.close_permanently(market)
    else:
        old_mark = market.prices.get_mark()
        apply_instrument_spec(market, spec)
        phase.listed = spec.listing_ns is None or spec.listing_ns <= now
        if spec.listing_ns is not None and not phase.listed:
            venue.timers.set(timers.LISTING, market.id, spec.listing_ns)
        if spec.expiry_ns is not None and not phase.expired:
            if spec.expiry_ns <= now:
                expire_instrument(market)
            else:
                venue.timers.set(timers.INSTRUMENT_EXPIRY, market.id, spec.expiry_ns)
        schedule_funding(market)
        market.risk.queue_margin_checks()
        bands.enforce_band(market)
        if market.prices.get_mark() != old_mark:
            apply_mark(market)
        schedule.apply_calendar(market)
    finish_phase_change(market)
    if spec is not None:
        schedule_last_day(market)
        run_pending_actions(market)


def check_spec(venue: Venue, spec: VenueSpec) -> None:
    """Rejects a `spec` that would orphan orders, positions or balances, or change an immutable field."""
    _check_assets(venue, spec)
    _check_instruments(venue, spec)
    _check_participants(venue, spec)
    _check_fee_reservations(venue, spec)
    check_simulations(venue, spec)


def _check_assets(venue: Venue, spec: VenueSpec) -> None:
    precisions = {asset.name: asset.precision for asset in spec.assets}
    for name, asset in venue.ledger.assets.items():
        if precisions.get(name, asset.precision) != asset.precision:
            raise wrong_state(f"The precision of asset {name} cannot change from {asset.precision}")
        wallets = [owner.wallets[name] for owner in venue.participants.values() if not owner.is_simulated]
        wallets.append(asset.insurance)
        if name not in precisions and any(wallet.total for wallet in wallets):
            raise wrong_state(f"Asset {name} cannot be removed while there are balances in it")


def _check_instruments(venue: Venue, spec: VenueSpec) -> None:
    specs = {item.symbol: item for item in spec.instruments}
    for market in venue.markets.values():
        new = specs.get(market.symbol)
        in_use = any(item.is_in_use() and not item.participant.is_simulated for item in market.accounts.values())
        if new is None:
            if in_use:
                raise wrong_state(f"Instrument {market.symbol} cannot be removed while it has open orders or positions")
            continue
        fixed = ["kind", "base", "quote", "price_precision", "quantity_precision"]
        for key in fixed:
            if getattr(new, key) != getattr(market.spec, key):
                raise wrong_state(f"The {key} of instrument {market.symbol} cannot change")
        if new.expiry_ns == market.spec.expiry_ns:
            continue
        if market.phase.expired:
            raise wrong_state(f"Instrument {market.symbol} has expired, so its expiry cannot change")
        if in_use and new.expiry_ns is not None and new.expiry_ns <= venue.log.now:
            raise wrong_state(f"The expiry of {market.symbol} cannot move into the past while it is being traded")


def _check_participants(venue: Venue, spec: VenueSpec) -> None:
    specs = {item.id: item for item in spec.participants}
    for participant in venue.participants.values():
        new = specs.get(participant.id)
        in_use = [account.instrument.symbol for account in participant.list_accounts() if account.is_in_use()]
        if new is None:
            if participant.is_simulated:
                continue
            if in_use or any(wallet.total for wallet in participant.wallets.values()):
                raise wrong_state(
                    f"Participant {participant.name} cannot be removed while it has open orders, positions or balances"
                )
        elif new.name != participant.name or participant.is_simulated:
            raise wrong_state(f"Participant id {participant.id} belongs to {participant.name}, not to {new.name}")
        elif new.instruments is not None:
            for symbol in in_use:
                if symbol not in new.instruments:
                    raise wrong_state(f"Participant {participant.name} has open orders or a position in {symbol}")


def _check_fee_reservations(venue: Venue, spec: VenueSpec) -> None:
    needed: dict[Wallet, int] = {}
    for new in spec.instruments:
        market = venue.by_symbol.get(new.symbol)
        if market is not None and isinstance(market.risk, SpotRisk):
            market.risk.add_reservation_growth(new, needed)
    for wallet, amount in needed.items():
        if amount > wallet.get_cash():
            name = venue.participants[wallet.owner_id].name
            raise wrong_state(f"The balance of {name} cannot cover the new fees on its open orders")
