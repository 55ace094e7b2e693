"""Converts a venue to plain data. Indexes and reservations are omitted: `restore` derives them again."""

import hashlib
from copy import deepcopy

from msgspec import json, structs

from ..book.order import MarketAccount, Order, Participant
from ..book.stop_index import get_best_price_seen
from ..legacy.plain_keys import PlainKeys
from ..market.market import Market
from ..market.phase import Auction, Phase
from ..model.specs import AssetSpec
from ..money.wallet import Position
from ..risk.margin import MarginRisk
from ..venue import Venue
from . import state


def compute_state_hash(venue: Venue) -> str:
    """Returns a hash that is equal for venues that applied the same commands, regardless of restarts."""
    stored = structs.replace(capture(venue), id="", now=0, notes={}, secret="")
    return hashlib.sha256(json.encode(stored)).hexdigest()


def capture(venue: Venue) -> state.VenueState:
    ledger = venue.ledger
    stored = state.VenueState(
        id=venue.id,
        secret=venue.secret,
        rules_version=venue.rules.version,
        spec=venue.spec,
        now=venue.log.now,
        tracking=venue.log.tracking,
        last_order_id=venue.last_order_id,
        last_match_id=venue.last_match_id,
        suspended=venue.suspended,
        ledger_event_id=ledger.event_id,
        assets=[
            state.AssetState(
                AssetSpec(asset.name, asset.precision), [wallet.total for wallet in asset.list_house_wallets()]
            )
            for asset in ledger.assets.values()
        ],
        transfers={},
        transfer_digests=dict(sorted(ledger.idempotency_keys.digests.items())),
        participants=[_capture_participant(participant) for participant in venue.participants.values()],
        markets=[_capture_market(market) for market in venue.markets.values()],
        timers=venue.timers.list_pending(),
        is_halted_by_fault=venue.is_halted_by_fault(),
        notes=deepcopy(venue.session_state),
        cancelled_match_ids=sorted(venue.cancelled_match_ids),
        simulation_progress=dict(sorted(venue.simulation_progress.items())),
    )
    if isinstance(ledger.idempotency_keys, PlainKeys):
        _convert_to_rules_1(stored, ledger.idempotency_keys)
    return stored


def _convert_to_rules_1(stored: state.VenueState, keys: PlainKeys) -> None:
    """Stores the transfers in full and removes the totals, as the hashes of rules 1 require."""
    stored.transfers = dict(keys.transfers)
    for participant in stored.participants:
        participant.net_transfers, participant.opening_balances = {}, None
    for market in stored.markets:
        for account in market.accounts:
            account.trades = account.traded_value = account.fees = 0


def _capture_participant(participant: Participant) -> state.ParticipantState:
    has_other_balances = participant.opening_balances != dict(participant.spec.balances)
    return state.ParticipantState(
        spec=participant.spec,
        retired=participant.retired,
        blocked=participant.blocked,
        balances={name: wallet.total for name, wallet in participant.wallets.items()},
        finished=[
            (record.order_id, record.mp_order_id, record.instrument_id, record.status, record.finished_ns)
            for record in participant.finished
        ],
        net_transfers=dict(sorted(participant.net_transfers.items())),
        opening_balances=dict(participant.opening_balances) if has_other_balances else None,
        client_order_ids={
            index: record.client_order_id
            for index, record in enumerate(participant.finished)
            if record.client_order_id is not None
        },
    )


def _capture_market(market: Market) -> state.MarketState:
    stats = market.trade_stats
    return state.MarketState(
        spec=market.spec,
        event_id=market.event_id,
        phase=_capture_phase(market.phase),
        tape=state.TradeStatsState(
            list(stats.recent),
            stats.opening_price,
            stats.high,
            stats.low,
            stats.volume,
            stats.quote_volume,
            stats.closing_price,
        ),
        moved_reference=market.prices.reference_override,
        index=market.prices.index,
        operator_mark=market.prices.operator_mark,
        last_continuous_price=market.stops.last_price,
        pegs_settled_on=market.pegs.priced_from,
        accounts=[_capture_account(market.accounts[mp_id]) for mp_id in sorted(market.accounts)],
        resting=[order.id for order in market.bids.list_orders() + market.asks.list_orders()],
        queue=list(market.pending_entry),
        is_last_day=isinstance(market.risk, MarginRisk) and market.risk.is_last_day,
    )


def _capture_phase(phase: Phase) -> state.PhaseState:
    return state.PhaseState(
        status=phase.status,
        auction=None if phase.auction is None else _capture_auction(phase.auction),
        last_scheduled_ns=phase.last_scheduled_ns,
        trade_day=phase.trade_day,
        halted=phase.halted,
        listed=phase.listed,
        expired=phase.expired,
        retired=phase.retired,
        faulted=phase.faulted,
        held_timers=list(phase.held_timers),
        published=phase.published,
        is_closed_by_hand=phase.is_closed_manually,
    )


def _capture_account(account: MarketAccount) -> state.MarketAccountState:
    brackets = [order.bracket for order in account.orders.values() if order.bracket is not None]
    return state.MarketAccountState(
        mp_id=account.participant.id,
        has_traded=account.has_traded,
        net_quantity=account.net_quantity,
        net_cash=account.net_cash,
        position=None if account.position is None else _capture_position(account.position),
        groups=[
            state.GroupState(group.id, group.name, group.is_oco, group.leader_id, group.leader_filled)
            for group in account.groups.values()
        ],
        orders=[_capture_order(order) for order in account.orders.values()],
        realizations={order.id: order.realization for order in account.orders.values() if order.realization},
        bracket_quantities={bracket.id: bracket.open_quantity for bracket in brackets if bracket.open_quantity},
        trades=account.trade_count,
        traded_value=account.traded_value,
        fees=account.fees,
    )


def _capture_auction(auction: Auction) -> state.AuctionState:
    return state.AuctionState(
        auction.scheduled, auction.crossing_ns, auction.issuer_id, auction.issuer_side, auction.overdue
    )


def _capture_position(position: Position) -> state.PositionState:
    return state.PositionState(
        position.quantity,
        position.cost,
        position.realized,
        position.chosen_leverage,
        position.risk_limit,
        position.isolated,
        position.margin,
        margin_history=list(position.margin_history.records),
        term_baseline=position.term_baseline,
        term_match_id=position.term_match_id,
        previous_term=position.previous_term,
    )


def _capture_order(order: Order) -> state.OrderState:
    return state.OrderState(
        order.id,
        order.mp_order_id,
        order.order_type,
        order.side,
        order.time_in_force,
        order.price if order.has_price else None,
        order.quantity,
        order.leaves_quantity,
        order.visible_quantity,
        order.status,
        order.placed_ns,
        order.event_id,
        order.event_ns,
        order.market_model,
        order.filled,
        order.filled_value,
        order.removed,
        order.fee_accrued,
        None if order.has_no_terms else order.terms,
        order.waiting,
        order.triggered,
        get_best_price_seen(order),
        None if order.bracket is None else order.bracket.id,
    )
