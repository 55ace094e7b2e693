"""Rebuilds a venue from the plain data of `capture`."""

from copy import deepcopy

from ..book.finished import FinishedOrder
from ..book.order import NO_TERMS, Bracket, ContingencyGroup, MarketAccount, Order, Participant
from ..commands.configure import add_market, apply_instrument_spec
from ..features.links import add_member, find_group, index_ended_group
from ..legacy.plain_keys import PlainKeys
from ..legacy.rules import RULES_BY_VERSION
from ..market.market import Market
from ..market.phase import Auction, Phase
from ..model.specs import INSURANCE_FUND
from ..model.timers import GROUP_EVICTION, Timers
from ..money.idempotency_keys import IdempotencyKeys
from ..risk.margin import MarginRisk
from ..venue import Venue
from . import state


def restore(stored: state.VenueState) -> Venue:
    venue = Venue()
    venue.id, venue.rules = stored.id, RULES_BY_VERSION[stored.rules_version]
    venue.spec, venue.secret = stored.spec, stored.secret
    venue.mp_order_id_window = stored.spec.mp_order_id_window
    venue.log.now, venue.log.tracking = stored.now, stored.tracking
    venue.last_order_id, venue.last_match_id = stored.last_order_id, stored.last_match_id
    venue.suspended = stored.suspended
    venue.session_state = deepcopy(stored.notes)
    venue.cancelled_match_ids = set(stored.cancelled_match_ids)
    venue.simulation_progress = dict(stored.simulation_progress)
    venue.ledger.event_id = stored.ledger_event_id
    keys = PlainKeys(stored.transfers) if stored.rules_version == 1 else IdempotencyKeys(stored.transfer_digests)
    venue.ledger.idempotency_keys = keys
    for asset in stored.assets:
        venue.ledger.add_asset(asset.spec)
        for wallet, total in zip(venue.ledger.assets[asset.spec.name].list_house_wallets(), asset.house, strict=True):
            wallet.total = total
    for participant in stored.participants:
        _restore_participant(venue, participant)
    for mp_id, asset_name, amount in stored.transfers.values():
        if mp_id != INSURANCE_FUND:
            venue.participants[mp_id].record_transfer(asset_name, amount)
    for market in stored.markets:
        _restore_market(venue, market)
    venue.set_listed_markets({market.symbol: market for market in venue.markets.values() if not market.phase.retired})
    venue.timers = Timers()
    for due_ns, kind, subject in stored.timers:
        venue.timers.set(kind, subject, due_ns)
        if kind == GROUP_EVICTION:
            index_ended_group(venue, venue.groups[subject], due_ns)
    if stored.is_halted_by_fault:
        venue.timers.pause()
    venue.ledger.wallets_to_check = {}
    return venue


def _restore_participant(venue: Venue, stored: state.ParticipantState) -> None:
    participant = venue.participants[stored.spec.id] = Participant(stored.spec)
    participant.retired, participant.blocked = stored.retired, stored.blocked
    participant.create_wallets(venue.ledger)
    participant.net_transfers = dict(stored.net_transfers)
    if stored.opening_balances is not None:
        participant.opening_balances = dict(stored.opening_balances)
    for name, total in stored.balances.items():
        participant.wallets[name].total = total
    for index, (order_id, mp_order_id, instrument_id, status, finished_ns) in enumerate(stored.finished):
        client_order_id = stored.client_order_ids.get(index)
        record = FinishedOrder(order_id, mp_order_id, instrument_id, status, finished_ns, client_order_id)
        participant.record_finished(record)


def _restore_market(venue: Venue, stored: state.MarketState) -> None:
    market = add_market(venue, stored.spec)
    market.event_id = stored.event_id
    market.prices.reference_override = stored.moved_reference
    market.prices.index, market.prices.operator_mark = stored.index, stored.operator_mark
    apply_instrument_spec(market, stored.spec)
    if isinstance(market.risk, MarginRisk):
        market.risk.is_last_day = stored.is_last_day
    mark = market.prices.get_mark()
    if mark is not None:
        market.risk.revalue(mark)
    _restore_phase(market.phase, stored.phase)
    stats = market.trade_stats
    stats.recent.extend(stored.tape.recent)
    stats.opening_price, stats.high, stats.low = stored.tape.opening_price, stored.tape.high, stored.tape.low
    stats.volume, stats.quote_volume = stored.tape.volume, stored.tape.quote_volume
    stats.closing_price = stored.tape.closing_price
    market.stops.last_price = stored.last_continuous_price
    market.pegs.priced_from = stored.pegs_settled_on
    _restore_orders(venue, market, stored)


def _restore_phase(phase: Phase, stored: state.PhaseState) -> None:
    phase.status = stored.status
    if stored.auction is not None:
        auction = stored.auction
        phase.auction = Auction(
            scheduled=auction.scheduled,
            crossing_ns=auction.crossing_ns,
            issuer_id=auction.issuer_id,
            issuer_side=auction.issuer_side,
        )
        phase.auction.overdue = auction.overdue
    phase.last_scheduled_ns, phase.trade_day = stored.last_scheduled_ns, stored.trade_day
    phase.halted, phase.listed, phase.expired = stored.halted, stored.listed, stored.expired
    phase.retired, phase.faulted = stored.retired, stored.faulted
    phase.held_timers = list(stored.held_timers)
    phase.published, phase.is_closed_manually = stored.published, stored.is_closed_by_hand
    phase.refresh()


def _restore_orders(venue: Venue, market: Market, stored: state.MarketState) -> None:
    drafts: list[tuple[int, MarketAccount, state.OrderState]] = []
    for stored_account in stored.accounts:
        account = _restore_account(market, venue.participants[stored_account.mp_id], stored_account)
        drafts += [(stored_order.id, account, stored_order) for stored_order in stored_account.orders]
    orders: dict[int, Order] = {}
    brackets: dict[int, Bracket] = {}
    for order_id, account, stored_order in sorted(drafts):  # every index holds orders oldest first
        orders[order_id] = _restore_order(market, account, stored_order, brackets)
    for stored_account in stored.accounts:
        for order_id, realization in stored_account.realizations.items():
            orders[order_id].realization = realization
        for bracket_id, quantity in stored_account.bracket_quantities.items():
            brackets[bracket_id].open_quantity = quantity
    for order_id in stored.resting:
        order = orders[order_id]
        market.get_side(order.sign).add(order, order.visible_quantity)
        market.risk.update_reservation(order)
    for order_id in stored.queue:
        market.enqueue(orders[order_id])
    market.accounts_to_recheck = []
    for account in market.accounts.values():
        if account.position is not None:
            account.position.displaced_side = 0


def _restore_account(market: Market, participant: Participant, stored: state.MarketAccountState) -> MarketAccount:
    account = market.get_account(participant)
    market.store_account(account)
    account.has_traded, account.net_quantity, account.net_cash = stored.has_traded, stored.net_quantity, stored.net_cash
    account.trade_count, account.traded_value, account.fees = stored.trades, stored.traded_value, stored.fees
    for stored_group in stored.groups:
        group = ContingencyGroup(stored_group.id, account, stored_group.name, is_oco=stored_group.cancels_others)
        group.leader_id, group.leader_filled = stored_group.leader_id, stored_group.leader_filled
        account.groups[group.name] = market.venue.groups[group.id] = group
    position, saved, risk = account.position, stored.position, market.risk
    if position is not None and saved is not None and isinstance(risk, MarginRisk):
        position.quantity, position.cost, position.realized = saved.quantity, saved.cost, saved.realized
        position.chosen_leverage, position.risk_limit = saved.chosen_leverage, saved.risk_limit
        position.isolated, position.margin = saved.isolated, saved.margin
        position.margin_history.records = list(saved.margin_history)
        position.term_baseline, position.term_match_id = saved.term_baseline, saved.term_match_id
        position.previous_term = saved.previous_term
        risk.update_open_interest(position, 1)
        if position.quantity:
            risk.positions[stored.mp_id] = position
    return account


def _restore_order(
    market: Market, account: MarketAccount, stored: state.OrderState, brackets: dict[int, Bracket]
) -> Order:
    terms = NO_TERMS if stored.terms is None else stored.terms
    order = Order(
        account, stored.mp_order_id, stored.order_type, stored.side, stored.time_in_force, stored.quantity, terms
    )
    order.id, order.status, order.market_model = stored.id, stored.status, stored.market_model
    if stored.price is not None:
        order.set_price(stored.price)
    order.leaves_quantity, order.visible_quantity = stored.leaves_quantity, stored.visible_quantity
    order.filled, order.filled_value = stored.filled, stored.filled_value
    order.removed, order.fee_accrued = stored.removed, stored.fee_accrued
    order.placed_ns, order.event_id, order.event_ns = stored.placed_ns, stored.event_id, stored.event_ns
    order.waiting, order.triggered = stored.waiting, stored.triggered
    market.register(order)
    if order.has_no_terms:
        return order
    order.group = find_group(order)
    if order.group is not None:
        add_member(market, order.group, order)
    if stored.bracket_id is not None:
        order.bracket = brackets.setdefault(stored.bracket_id, Bracket(stored.bracket_id))
        if order.is_bracket_leg():
            order.bracket.attach(order)
    if order.waiting == "trigger":
        market.stops.add(order, stored.best_price)
    elif order.is_peg() and order.status != "Suspended":
        market.pegs.restore(order)
    return order
