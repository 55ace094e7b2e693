"""Auctions: which orders they accept, the clearing price, and the uncrossing."""

from bisect import bisect_right
from itertools import accumulate
from typing import Final

from ...protocol.enums import OrderType, Side, TimeInForce, TradingMode
from ...protocol.errors import Code, Rejection
from ..book.order import MarketAccount, Order, Participant, get_order_id
from ..book.sides import BookSide
from ..features import auction_only, links, reduce_only
from ..market.market import Market
from ..market.phase import Auction

CALL_TIMES_IN_FORCE: Final = ("GTC", "GTD", "DAY", "GAA")


def check_auction_rules(
    market: Market, participant: Participant, order_type: OrderType, tif: TimeInForce, side: Side
) -> None:
    auction = market.phase.auction
    if auction_only.is_auction_only(tif):
        auction_only.require_auction(market, tif)
    elif auction is None:
        if tif == "GAA":
            raise Rejection(Code.NO_AUCTION, "GAA is allowed only during auction")
    elif order_type != "Limit" or tif not in CALL_TIMES_IN_FORCE:
        raise Rejection(Code.AUCTION_RULES, f"Only {', '.join(CALL_TIMES_IN_FORCE)} limit orders are allowed")
    elif auction.issuer_id is not None:
        is_issuer = participant.id == auction.issuer_id
        if is_issuer != (side == auction.issuer_side):
            raise Rejection(Code.AUCTION_SIDE, f"You are not allowed place {side} orders in current auction")
        if not is_issuer and not _has_issuer_order(auction, market.accounts.get(auction.issuer_id)):
            raise Rejection(Code.ISSUER_FIRST, f"{auction.issuer_side} order was not yet placed")


def _has_issuer_order(auction: Auction, issuer: MarketAccount | None) -> bool:
    """Returns whether `issuer` has a resting order on its side. Visits each once, as none rests later in a call."""
    if issuer is None:
        return False
    resting = auction.issuer_orders
    while resting and resting[-1].level is None:
        resting.pop()
    if not resting:
        for order_id in reversed(issuer.orders):
            if order_id <= auction.last_scanned_order_id:
                break
            order = issuer.orders[order_id]
            if order.level is not None and order.side == auction.issuer_side:
                resting.append(order)
        auction.last_scanned_order_id = next(reversed(issuer.orders), 0)
    return bool(resting)


class Clearing:
    """The outcome of uncrossing at `price`. `surplus` is the quantity bid less the quantity offered."""

    def __init__(self, price: int, volume: int, surplus: int) -> None:
        self.price = price
        self.volume = volume
        self.surplus = surplus


def find_clearing(market: Market) -> Clearing | None:
    if market.bids.best is None or market.asks.best is None:
        return None
    bids = _get_crossing_quantities(market.bids, market.asks.best.price)
    asks = _get_crossing_quantities(market.asks, market.bids.best.price)
    for order in links.list_younger_oco_orders(market):
        _exclude_order(bids if order.sign > 0 else asks, order)
    candidates = _list_candidates(bids, asks)
    if not candidates:
        return None
    best_score = max(_get_score(candidate) for candidate in candidates)
    best = [candidate for candidate in candidates if _get_score(candidate) == best_score]
    return _break_tie(best, market.prices.reference) if best[0].volume else None


def _list_candidates(bids: dict[int, int], asks: dict[int, int]) -> list[Clearing]:
    """Returns the two prices on each side of where supply passes demand, which include all with maximum volume."""
    prices = sorted(bids | asks)
    supply = list(accumulate([asks.get(price, 0) for price in prices]))
    demand = list(accumulate([bids.get(price, 0) for price in reversed(prices)]))[::-1]
    balance = bisect_right(range(len(prices)), 0, key=lambda index: supply[index] - demand[index])
    nearest = range(max(0, balance - 2), min(len(prices), balance + 2))
    return [Clearing(prices[i], min(demand[i], supply[i]), demand[i] - supply[i]) for i in nearest]


def _get_score(clearing: Clearing) -> tuple[int, int]:
    return clearing.volume, -abs(clearing.surplus)


def _break_tie(candidates: list[Clearing], reference: int | None) -> Clearing:
    if all(clearing.surplus > 0 for clearing in candidates):
        return candidates[-1]
    if reference is None or all(clearing.surplus < 0 for clearing in candidates):
        return candidates[0]
    distances = [abs(clearing.price - reference) for clearing in candidates]
    return candidates[distances.index(min(distances))]


def _get_crossing_quantities(side: BookSide, opposite_best: int) -> dict[int, int]:
    return {level.price: level.leaves_quantity for level in side.list_levels_better_than(opposite_best - side.sign)}


def _exclude_order(quantities: dict[int, int], order: Order) -> None:
    if order.price in quantities:
        quantities[order.price] -= order.leaves_quantity
        if not quantities[order.price]:
            del quantities[order.price]


def uncross(market: Market, mode: TradingMode) -> int | None:
    """Trades until nothing crosses, and returns the last price, if any."""
    for order in sorted(links.list_younger_oco_orders(market), key=get_order_id):
        market.remove_from_book(order)
        market.enqueue(order)
    price = None
    while (clearing := find_clearing(market)) is not None:
        price = clearing.price
        _trade_at(market, price, mode)
    return price


def _trade_at(market: Market, price: int, mode: TradingMode) -> None:
    while True:
        bid, ask = _find_first_order(market.bids, price), _find_first_order(market.asks, price)
        if bid is None or ask is None:
            return
        if market.cut_counts:
            reduce_only.apply_deferred_cut(market, bid)
            reduce_only.apply_deferred_cut(market, ask)
        quantity = min(bid.visible_quantity or bid.leaves_quantity, ask.visible_quantity or ask.leaves_quantity)
        if bid.id < ask.id:
            market.trade(bid, ask, price, quantity, mode)
        else:
            market.trade(ask, bid, price, quantity, mode)
        if market.accounts_to_recheck:
            reduce_only.recheck_accounts(market)


def _find_first_order(side: BookSide, price: int) -> Order | None:
    best = side.best
    if best is None:
        return None
    is_within = best.price >= price if side.sign > 0 else best.price <= price
    return best.first if is_within else None
