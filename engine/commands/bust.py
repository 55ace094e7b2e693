"""Cancels a trade. Its orders and the actions that it triggered stay unchanged."""

from msgspec import structs

from ...protocol.enums import Side
from ...protocol.errors import wrong_state
from ...protocol.responses import DONE, Response
from ..market.market import Market
from ..model.actor import Actor
from ..model.busts import Bust, PastTrade, TradeContext
from ..model.events import TradeCancel
from ..phases import bands
from ..venue import Venue
from .pending_actions import run_pending_actions
from .transfers import reprice_pegs


def cancel_trade(venue: Venue, command: Bust, actor: Actor) -> Response:
    market, trade = venue.require_market(command.instrument), command.trade
    _check_cancellable(market, trade)
    buyer, seller = market.accounts[trade.buyer.mp_id], market.accounts[trade.seller.mp_id]
    buyer_pnl, seller_pnl = market.risk.unwind(command, buyer, seller)
    trade = structs.replace(
        trade,
        buyer=structs.replace(trade.buyer, pnl_change=buyer_pnl),
        seller=structs.replace(trade.seller, pnl_change=seller_pnl),
    )
    buyer.revert_fill(1, trade.price, trade.quantity, trade.buyer.fee)
    seller.revert_fill(-1, trade.price, trade.quantity, trade.seller.fee)
    venue.cancelled_match_ids.add(trade.match_id)
    _emit_trade_cancel(market, "Buy", trade)
    _emit_trade_cancel(market, "Sell", trade)
    _correct_prices(market, trade, command.context)
    run_pending_actions(market)
    if market.spec.kind != "book":
        reprice_pegs(venue, buyer.participant)
        reprice_pegs(venue, seller.participant)
    return DONE


def _check_cancellable(market: Market, trade: PastTrade) -> None:
    if trade.match_id in market.venue.cancelled_match_ids:
        raise wrong_state(f"Trade {trade.match_id} has already been cancelled")
    if trade.is_forced:
        raise wrong_state(f"Trade {trade.match_id} was a liquidation or a deleveraging, which cannot be cancelled")
    if market.phase.expired:
        raise wrong_state(f"{market.symbol} has expired, so its trades are final")
    for side in (trade.buyer, trade.seller):
        participant = market.accounts[side.mp_id].participant
        is_removed = participant.retired and not participant.is_simulated
        if is_removed and market.spec.kind != "book":  # its refund would be inaccessible
            raise wrong_state(f"{participant.name} has left the venue file, and must be added again first")


def _emit_trade_cancel(market: Market, side: Side, trade: PastTrade) -> None:
    market.advance_sequence()
    log = market.log
    log.events.append(TradeCancel(log.tracking, market.event_id, log.now, market.id, side, trade))


def _correct_prices(market: Market, trade: PastTrade, context: TradeContext) -> None:
    stats = market.trade_stats
    volume_since_close = 0 if market.phase.status == "Closed" else stats.volume
    was_closing_trade = context.later_volume == volume_since_close and stats.closing_price == trade.price
    stats.remove(trade, context)
    previous_price = stats.get_nth_last_price(context.later_trades, context.previous_price)
    if not context.later_trades and market.stops.last_price is not None:
        # Otherwise the cancelled trade's price would trigger stops that are placed later.
        is_since_opening = stats.volume > 0 or market.phase.calendar is None
        market.stops.last_price = previous_price if context.is_previous_continuous and is_since_opening else None
    if was_closing_trade:
        stats.closing_price = previous_price
        if market.prices.reference_override == trade.price:
            bands.move_reference(market, previous_price)
