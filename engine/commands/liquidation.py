"""Closes the positions of accounts that are below maintenance margin, and covers their deficits."""

from collections.abc import Iterator

from ...protocol.enums import Side, TradeType
from ..book.matching import Plan, plan_order
from ..book.order import MarketAccount, Order
from ..book.sides import BookSide
from ..market.market import Market
from ..model.specs import RATE_SCALE
from ..model.terms import OrderTerms
from ..money.wallet import Position, Wallet
from ..risk.closing_loss import has_unaffordable_closes
from ..risk.margin import MarginRisk
from ..risk.order_margin import iter_orders_over_capacity, iter_unaffordable_closes, list_unfunded_orders
from ..risk.spot import SpotRisk
from ..venue import Venue
from .cancel import cancel_all, cancel_deferring_actions
from .pending_actions import run_pending_actions


def check_queued_wallets(venue: Venue) -> None:
    """Checks the margin of each wallet that the command, or a resulting liquidation, has queued."""
    ledger = venue.ledger
    while ledger.wallets_to_check:
        wallets = [wallet for wallet in ledger.wallets_to_check if _needs_action(wallet)]
        ledger.wallets_to_check = {}
        for wallet in sorted(wallets, key=_get_sort_key):
            if _is_simulated(venue, wallet):
                continue
            for position in list(wallet.positions):
                if position.isolated:
                    _liquidate_isolated(venue.markets[position.instrument_id], position)
            _liquidate_cross(venue, wallet)
            _cover_deficit(venue, wallet)
            _cancel_unfunded_orders(venue, wallet)


def _get_sort_key(wallet: Wallet) -> tuple[int, str]:
    return wallet.owner_id, wallet.asset.name


def _is_simulated(venue: Venue, wallet: Wallet) -> bool:
    """Returns whether a simulated trader owns `wallet`. It is never liquidated: its simulation deposits any deficit."""
    owner = venue.participants.get(wallet.owner_id)
    return owner is not None and owner.is_simulated


def _needs_action(wallet: Wallet) -> bool:
    for position in wallet.positions:
        if position.isolated and position.get_equity() < position.get_maintenance_margin():
            return True
    if wallet.check_initial_margin_lost():
        return True
    return wallet.get_cash() < 0 or _is_below_maintenance(wallet) or _may_lack_order_margin(wallet)


def _is_below_maintenance(wallet: Wallet) -> bool:
    return wallet.get_equity() < wallet.get_maintenance_margin()


def _may_lack_order_margin(wallet: Wallet) -> bool:
    if wallet.has_margin_deficit or not wallet.has_risky_orders():
        return wallet.has_margin_deficit
    return wallet.get_margin_surplus() < 0 or any(has_unaffordable_closes(position) for position in wallet.positions)


def _cancel_unfunded_orders(venue: Venue, wallet: Wallet) -> None:
    if wallet.check_initial_margin_lost():
        wallet.lost_initial_margin = False
        for account in _list_accounts(venue, wallet.positions):
            for sign in (1, -1):
                while _cancel_batch(venue, iter_orders_over_capacity(account, sign)):
                    run_pending_actions(venue.get_market(account))
    if _may_lack_order_margin(wallet):
        accounts = _list_accounts(venue, wallet.positions)
        for account in accounts:
            while _cancel_batch(venue, iter_unaffordable_closes(account)):
                run_pending_actions(venue.get_market(account))
        while wallet.get_margin_surplus() < 0 and (orders := list_unfunded_orders(accounts)):
            cancel_all(venue, orders, "Liquidation")
        wallet.has_margin_deficit = False


def _cancel_batch(venue: Venue, orders: Iterator[Order]) -> bool:
    """Cancels the `orders` that share their pending actions, so that pegs reprice once. Returns False if none."""
    count = 0
    while count < venue.rules.max_cancel_batch and (order := next(orders, None)) is not None:
        cancel_deferring_actions(venue, [order], "Liquidation")
        count += 1
    return count > 0


def _list_accounts(venue: Venue, positions: list[Position]) -> list[MarketAccount]:
    return [venue.markets[position.instrument_id].accounts[position.wallet.owner_id] for position in positions]


def _can_close(market: Market, position: Position) -> bool:
    return position.quantity != 0 and market.phase.continuous


def _cancel_orders(market: Market, position: Position) -> None:
    orders = list(market.accounts[position.wallet.owner_id].orders.values())
    if orders:
        market.venue.active_instrument_id = market.id
        market.cancel_all(orders[::-1], "Liquidation")  # youngest first, so that none is cancelled by its link
        run_pending_actions(market)


def _liquidate_isolated(market: Market, position: Position) -> None:
    if _can_close(market, position) and position.get_equity() < position.get_maintenance_margin():
        _cancel_orders(market, position)
        if _can_close(market, position):
            price = position.get_price_for_loss(position.get_equity())
            _close(market, position, price, position.wallet.asset.insurance.total)


def _liquidate_cross(venue: Venue, wallet: Wallet) -> None:
    cross = [position for position in wallet.positions if not position.isolated]
    if not _is_below_maintenance(wallet) or not _list_closable(venue, cross):
        return
    orders = [order for account in _list_accounts(venue, cross) for order in account.orders.values()]
    orders += _list_spot_orders(venue, wallet)
    cancel_all(venue, orders[::-1], "Liquidation")  # youngest first, so that none is cancelled by its link
    if not _is_below_maintenance(wallet):
        return  # the spot orders' reservations were enough
    prices = [(item, item.get_price_for_loss(item.get_bankruptcy_share())) for item in _list_closable(venue, cross)]
    fund = wallet.asset.insurance.total
    for position, price in prices:
        market = venue.markets[position.instrument_id]
        if _can_close(market, position):
            fund = _close(market, position, price, fund)


def _list_closable(venue: Venue, positions: list[Position]) -> list[Position]:
    return [position for position in positions if _can_close(venue.markets[position.instrument_id], position)]


def close_out(market: Market, position: Position) -> None:
    """Closes a `position` that can't make a due payment. Works in any phase, and costs the fund nothing."""
    _cancel_orders(market, position)
    if position.quantity:
        _close(market, position, position.get_price_for_loss(position.get_bankruptcy_share()), fund=0)


def _list_spot_orders(venue: Venue, wallet: Wallet) -> list[Order]:
    """Returns the spot orders that reserve funds in `wallet`."""
    orders: list[Order] = []
    for account in venue.participants[wallet.owner_id].list_accounts():
        risk = venue.get_market(account).risk
        if isinstance(risk, SpotRisk):
            resting = [order for order in account.orders.values() if order.risk_quantity]
            orders += [order for order in resting if risk.get_paying_wallet(order) is wallet]
    return orders


def _create_forced_order(market: Market, position: Position, quantity: int, trade_type: TradeType) -> Order:
    terms = OrderTerms(trade_type=trade_type)
    side: Side = "Sell" if position.quantity > 0 else "Buy"
    order = Order(market.accounts[position.wallet.owner_id], None, "Market", side, "IOC", quantity, terms)
    market.accept(order)
    order.status = "Active"
    return order


def _close(market: Market, position: Position, bankruptcy_price: int, fund: int) -> int:
    """Closes `position` in the book, and deleverages the remainder. Returns the unspent part of `fund`."""
    market.venue.active_instrument_id = market.id
    order = _create_forced_order(market, position, abs(position.quantity), "Liquidation")
    if market.phase.continuous:
        fund = _close_in_book(market, position, order, bankruptcy_price, fund)
    if order.leaves_quantity:
        _deleverage(market, position, order, bankruptcy_price)
    run_pending_actions(market)
    return fund


def _get_slippage_limit(market: Market, position: Position, bankruptcy_price: int) -> int | None:
    """Returns the liquidation's price limit, without which a colluding order would fill at the fund's cost."""
    contract, rate = position.contract, market.rules.get_slippage_rate(market.spec)
    if rate is None:
        return None
    slippage = contract.mark * rate // RATE_SCALE
    if position.quantity > 0:
        return min(bankruptcy_price, contract.mark) - slippage
    return max(bankruptcy_price, contract.mark) + slippage


def _get_max_affordable(side: BookSide, order: Order, bankruptcy_price: int, limit: int | None, budget: int) -> int:
    """Returns the quantity that `budget`, the fund in price × quantity units, covers if every resting order fills."""
    quantity, level = 0, side.best
    while level is not None and quantity < order.leaves_quantity:
        if limit is not None and order.sign * (level.price - limit) > 0:
            break
        shortfall = max(0, order.sign * (level.price - bankruptcy_price))
        if shortfall and shortfall * level.leaves_quantity > budget:
            return quantity + max(0, budget) // shortfall
        quantity += level.leaves_quantity
        budget -= shortfall * level.leaves_quantity
        level = side.get_next_level(level)
    return quantity


def _close_in_book(market: Market, position: Position, order: Order, bankruptcy_price: int, fund: int) -> int:
    scale = position.contract.value_scale
    side, limit = market.get_side(-order.sign), _get_slippage_limit(market, position, bankruptcy_price)
    # The bound avoids scanning the whole book. The extra unit includes the cancels just before the sweep stops.
    max_quantity = _get_max_affordable(side, order, bankruptcy_price, limit, fund // scale) + 1
    max_quantity = min(order.leaves_quantity, max_quantity)
    draft = Order(order.account, None, "Market", order.side, "IOC", max_quantity, order.terms)
    affordable = Plan()
    for step in plan_order(side, draft, limit).steps:
        if step.reason is not None:
            affordable.steps.append(step)
            continue
        price = step.maker.price
        past_bankruptcy = price - bankruptcy_price if order.sign > 0 else bankruptcy_price - price
        shortfall = max(0, past_bankruptcy) * scale
        quantity = step.quantity
        if shortfall:
            quantity = min(quantity, market.limits.quantities.round_down(max(0, fund) // shortfall))
        if quantity:
            affordable.add_fill(step.maker, quantity)
            fund -= quantity * shortfall
        if quantity < step.quantity:
            break
    market.sweep(order, affordable)
    return fund


def _deleverage(market: Market, position: Position, order: Order, bankruptcy_price: int) -> None:
    risk, mark = market.risk, position.contract.mark
    assert isinstance(risk, MarginRisk)
    while order.leaves_quantity:
        counterparty = risk.get_next_to_deleverage(order.sign)
        quantity = min(order.leaves_quantity, abs(counterparty.quantity))
        distance = _get_deleverage_distance(market, counterparty, quantity)
        price = max(bankruptcy_price, mark - distance) if order.sign > 0 else min(bankruptcy_price, mark + distance)
        maker = _create_forced_order(market, counterparty, quantity, "Deleverage")
        market.trade(maker, order, price, quantity, "CT", affects_stats=False)


def _get_deleverage_distance(market: Market, position: Position, quantity: int) -> int:
    """Returns how far past the mark `quantity` may be deleveraged, within the owner's equity and entry price."""
    contract = position.contract
    equity_distance = max(0, position.get_equity()) // (quantity * contract.value_scale)
    profit_distance = max(0, position.get_unrealized()) // (abs(position.quantity) * contract.value_scale)
    return market.rules.get_deleverage_distance(equity_distance, profit_distance)


def _cover_deficit(venue: Venue, wallet: Wallet) -> None:
    """Covers negative cash from unrealised profit, then from spot orders' reservations, then from the fund."""
    ledger = venue.ledger
    for position in wallet.positions:
        if not position.isolated:
            ledger.realize(position, -wallet.get_cash())
    if wallet.get_cash() < 0:
        cancel_all(venue, _list_spot_orders(venue, wallet), "Liquidation")
    ledger.move(wallet.asset.insurance, wallet, max(0, -wallet.get_cash()), "Insurance")
