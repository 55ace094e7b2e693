"""Estimates how many items a query will visit. Each estimate costs far less than its query."""

from collections.abc import Callable

from ..venue import Venue

CostEstimate = Callable[[Venue], int]
InstrumentCostEstimate = Callable[[int, Venue], int]

_LEVELS_PER_ITEM = 4  # a level is only summed, where an order is copied and encoded


def estimate_books(instrument_ids: list[int], venue: Venue) -> int:
    markets = [venue.markets[instrument_id] for instrument_id in instrument_ids]
    return sum(1 + market.bids.size + market.asks.size for market in markets)


def estimate_open_orders(mp_id: int, venue: Venue) -> int:
    participant = venue.participants.get(mp_id)
    return 0 if participant is None else sum(len(account.orders) for account in participant.accounts.values())


def estimate_all_open_orders(venue: Venue) -> int:
    return sum(estimate_open_orders(mp_id, venue) for mp_id in venue.participants)


def estimate_participants(venue: Venue) -> int:
    return sum(1 + len(item.wallets) + len(item.accounts) for item in venue.participants.values())


def estimate_state(venue: Venue) -> int:
    """Returns an upper bound: all state besides the configuration was created with an event."""
    return venue.log.tracking + len(venue.participants) + len(venue.markets)


def estimate_grouped_depth(instrument_id: int, venue: Venue) -> int:
    """Returns an upper bound: a few groups may hold all the levels."""
    market = venue.markets[instrument_id]
    return (market.bids.count_levels() + market.asks.count_levels()) // _LEVELS_PER_ITEM


def estimate_indicative(instrument_id: int, venue: Venue) -> int:
    market = venue.markets[instrument_id]
    bids, asks = market.bids, market.asks
    if bids.best is None or asks.best is None:
        return 0
    if venue.groups:  # the orders are then searched for OCO groups
        return (bids.size + asks.size) // _LEVELS_PER_ITEM
    return bids.count_better_than(asks.best.price) + asks.count_better_than(bids.best.price)
