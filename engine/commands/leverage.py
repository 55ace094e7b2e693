"""A participant's leverage and margin settings."""

from ...protocol.decimals import format_units, to_units
from ...protocol.errors import Code, Rejection
from ...protocol.requests import AdjustMargin, SetLeverage
from ...protocol.responses import DONE, Response
from ...protocol.scalars import Number
from ..book.order import MarketAccount, get_position
from ..market.phase import REJECTIONS, require_active
from ..model.actor import Actor
from ..model.specs import LEVERAGE_PLACES
from ..money.contract import LEVERAGE_ONE
from ..money.wallet import Position
from ..venue import Venue
from .transfers import parse_amount


def _build_rejection(message: str) -> Rejection:
    return Rejection(Code.WRONG_MARGIN_CHANGE, message)


def _require_account(venue: Venue, actor: Actor, symbol: str, process_before: int | None) -> MarketAccount:
    participant = venue.participants[actor.mp_id]
    market = venue.require_permitted_market(participant, symbol)
    venue.check_deadline(process_before)
    require_active(venue, participant)
    if market.phase.expired:
        raise Rejection(*REJECTIONS["Disabled"])
    if not market.has_positions:
        raise _build_rejection(f"{symbol} is not traded on margin")
    return market.get_account(participant)


def set_leverage(venue: Venue, request: SetLeverage, actor: Actor) -> Response:
    account = _require_account(venue, actor, request.instrument, request.process_before)
    position = get_position(account)
    leverage = position.chosen_leverage if request.leverage is None else _parse_leverage(position, request.leverage)
    limit = position.risk_limit if request.risk_limit is None else _parse_risk_limit(position, request.risk_limit)
    isolated = position.isolated if request.margin_mode is None else request.margin_mode == "Isolated"
    if (leverage, isolated) != (position.chosen_leverage, position.isolated):
        _change_margining(position, leverage, isolated=isolated)
    position.risk_limit = limit
    venue.get_market(account).store_account(account)
    venue.ledger.wallets_to_check[position.wallet] = None
    venue.ledger.touched.add(actor.mp_id)
    return DONE


def _parse_leverage(position: Position, number: Number) -> int:
    leverage, max_leverage = to_units(number, LEVERAGE_PLACES), position.contract.max_leverage
    if leverage is None or not LEVERAGE_ONE <= leverage <= max_leverage:
        text = format_units(max_leverage, LEVERAGE_PLACES)
        raise _build_rejection(f"Leverage must be from 1 to {text}, with at most {LEVERAGE_PLACES} decimals")
    return leverage


def _parse_risk_limit(position: Position, number: Number) -> int:
    quote, max_limit = position.wallet.asset, position.contract.max_position_value
    limit = parse_amount(quote, number, "riskLimit")
    if limit <= 0:
        raise _build_rejection("riskLimit must be positive")
    if max_limit is not None and limit > max_limit:
        raise _build_rejection(f"riskLimit must be at most {quote.format(max_limit)}")
    notional = position.get_notional()
    if limit < notional:
        raise _build_rejection(f"riskLimit is below the position and its orders, {quote.format(notional)}")
    return limit


def _change_margining(position: Position, leverage: int | None, *, isolated: bool) -> None:
    """Applies `leverage` and `isolated`, and restores the old settings if the account lacks the margin for them."""
    wallet, rules = position.wallet, position.contract.rules
    old = (position.chosen_leverage, position.isolated, position.margin)
    equity_before = wallet.get_equity()
    free_before = equity_before - wallet.get_initial_margin()
    leverage_before, shortfall_before = position.get_leverage(), wallet.get_isolated_order_shortfall()
    stays_isolated = isolated and position.isolated
    position.chosen_leverage, position.isolated = leverage, isolated
    required = position.get_isolating_margin() if isolated else 0
    leverage_change = position.get_leverage() - leverage_before
    margin = rules.resize_isolated_margin(position.margin, required, leverage_change) if stays_isolated else required
    if margin is None:
        return
    position.margin = margin
    free = wallet.get_equity() - wallet.get_initial_margin()
    deficit = max(
        rules.get_order_deficit(wallet.get_isolated_order_shortfall(), shortfall_before),
        -wallet.get_cash(),
        -free if free < free_before else 0,
        wallet.get_maintenance_margin() - wallet.get_equity(),
        wallet.get_settlement_loss() - wallet.get_equity() if wallet.get_equity() < equity_before else 0,
        position.get_maintenance_margin() - position.get_equity() if isolated else 0,
    )
    if deficit > 0:
        position.chosen_leverage, position.isolated, position.margin = old
        raise _build_rejection(f"Insufficient margin: {wallet.asset.format(deficit)} {wallet.asset.name} are missing")
    position.margin_history.clear()


def adjust_margin(venue: Venue, request: AdjustMargin, actor: Actor) -> Response:
    position = get_position(_require_account(venue, actor, request.instrument, request.process_before))
    wallet, asset = position.wallet, position.wallet.asset
    amount = parse_amount(asset, request.amount, "amount")
    if not position.isolated or not position.quantity:
        raise _build_rejection("Margin can be adjusted only on an open isolated position")
    if amount > 0:
        max_amount = wallet.get_available()
    else:
        needed = max(position.get_base_margin(), position.get_maintenance_margin()) + position.open_loss
        max_amount = position.margin + min(0, position.get_unrealized()) - needed
    if abs(amount) > max_amount:
        verb = "added" if amount > 0 else "removed"
        raise _build_rejection(f"At most {asset.format(max(0, max_amount))} {asset.name} can be {verb}")
    position.margin += amount
    venue.ledger.touched.add(actor.mp_id)
    return DONE
