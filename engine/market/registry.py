"""Adds an order to the indexes that its terms require, and removes it from them."""

from collections.abc import Iterator

from ...protocol.requests import Party
from ..book.order import MarketAccount, Order
from ..book.order_weight import compute_weight
from ..model.terms import OrderTerms
from ..model.timers import ORDER_EXPIRY
from .context import VenueContext


def register(venue: VenueContext, order: Order) -> None:
    account, terms = order.account, order.terms
    index_expiry(venue, order, terms)
    if terms.connection_id:
        venue.orders_by_connection.setdefault(terms.connection_id, {})[order.id] = order
    order.weight = compute_weight(order)
    if order.weight > 1:  # all of these kinds weigh more than 1, so a plain order skips the lookups
        if terms.reduce_only:
            account.reduce_only_orders[order.id] = order
            account.index_reduce_only(order)
        if terms.peg_reference is not None:
            account.peg_count += 1
        if terms.display_quantity is not None:
            account.iceberg_count += 1
    if account.orders_by_party is not None:
        _index_by_party(account.orders_by_party, order)
    if terms.client_order_id is not None:
        account.participant.open_by_client_order_id[terms.client_order_id] = order
    if terms.alias is not None:
        account.participant.index_alias(order, terms.alias)


def unregister(venue: VenueContext, order: Order) -> None:
    account, terms = order.account, order.terms
    unindex_expiry(venue, order)
    if terms.connection_id:
        _unindex_connection(venue, order)
    if order.weight > 1:
        if terms.reduce_only:
            del account.reduce_only_orders[order.id]
        if terms.peg_reference is not None:
            account.peg_count -= 1
        if terms.display_quantity is not None:
            account.iceberg_count -= 1
    if terms.client_order_id is not None:
        del account.participant.open_by_client_order_id[terms.client_order_id]
    if terms.alias is not None:
        account.participant.unindex_alias(order, terms.alias)
    if account.orders_by_party is not None:
        _unindex_by_party(account.orders_by_party, order)


def update_weight(order: Order, draft: Order) -> None:
    """Gives an open order the weight of `draft`, whose terms it is about to take."""
    weight = compute_weight(draft)
    order.account.participant.order_weight += weight - order.weight
    order.weight = weight


def index_expiry(venue: VenueContext, order: Order, terms: OrderTerms) -> None:
    if terms.expiry_ns is not None:
        venue.expiring[order.id] = order
        venue.timers.set(ORDER_EXPIRY, order.id, terms.expiry_ns)
    elif terms.expiry_day is not None:
        venue.expiring_by_day.setdefault(order.account.instrument.id, {})[order.id] = order


def unindex_expiry(venue: VenueContext, order: Order) -> None:
    if order.terms.expiry_ns is not None:
        del venue.expiring[order.id]
        venue.timers.clear(ORDER_EXPIRY, order.id)
    elif order.terms.expiry_day is not None:
        del venue.expiring_by_day[order.account.instrument.id][order.id]


def move_to_connection(venue: VenueContext, order: Order, connection_id: int) -> None:
    if order.terms.connection_id:
        _unindex_connection(venue, order)
    order.change_terms(connection_id=connection_id)
    venue.orders_by_connection.setdefault(connection_id, {})[order.id] = order


def _unindex_connection(venue: VenueContext, order: Order) -> None:
    connection_id = order.terms.connection_id
    del venue.orders_by_connection[connection_id][order.id]
    if not venue.orders_by_connection[connection_id]:
        del venue.orders_by_connection[connection_id]


def iter_orders_with_parties(account: MarketAccount, parties: tuple[Party, ...]) -> Iterator[Order]:
    """Returns the orders of `account` that have all of `parties`, oldest first."""
    if not parties:
        return iter(account.orders.values())
    by_party = account.orders_by_party
    if by_party is None:
        by_party = account.orders_by_party = {}
        for order in account.orders.values():
            _index_by_party(by_party, order)
    candidates: dict[int, Order] = min([by_party.get(party, {}) for party in parties], key=len)
    return iter([order for order in candidates.values() if set(parties).issubset(order.terms.parties or ())])


def _index_by_party(by_party: dict[Party, dict[int, Order]], order: Order) -> None:
    for party in order.terms.parties or ():
        by_party.setdefault(party, {})[order.id] = order


def _unindex_by_party(by_party: dict[Party, dict[int, Order]], order: Order) -> None:
    for party in set(order.terms.parties or ()):
        del by_party[party][order.id]
        if not by_party[party]:
            del by_party[party]
