"""Cancels orders at their owner's request, and finds the order that a request identifies."""

from collections import defaultdict, deque
from typing import Final, get_args

from msgspec import structs

from ...protocol.enums import CancelReason, OrderStatus
from ...protocol.errors import CachedRejection, Code, Rejection, invalid_field
from ...protocol.instants import MILLISECOND
from ...protocol.requests import CancelAllAfter, CancelOrder, CancelOrders, MassCancel
from ...protocol.responses import (
    DONE,
    CancelOutcome,
    CancelOutcomes,
    OrderChanged,
    OrdersCancelled,
    Response,
    SwitchArmed,
)
from ..book.order import Order, Participant, get_order_id
from ..market import registry
from ..market.market import Market
from ..market.phase import require_active
from ..model.actor import Actor
from ..model.timers import CANCEL_ALL_AFTER
from ..venue import Venue
from .pending_actions import run_pending_actions

_ORDER_CHANGED: Final = OrderChanged
_STATUS_PHRASES: Final[dict[OrderStatus, str]] = {"Filled": "a filled", "Expired": "an expired"}


def build_not_found(status: OrderStatus | None = None) -> Rejection:
    details = {} if status is None else {"orderStatus": status}
    return Rejection(Code.ORDER_NOT_FOUND, "Order not found for that instrument", "", None, **details)


# Cached, since a market maker's cancels often arrive just after the fill.
_NOT_FOUND_BY_STATUS: Final = {
    status: CachedRejection(build_not_found(status)) for status in (None, *get_args(OrderStatus))
}


def build_already_finished(verb: str, status: OrderStatus) -> Rejection:
    phrase = _STATUS_PHRASES.get(status, "a cancelled")
    return Rejection(Code.ORDER_FINISHED, f"Cannot {verb} {phrase} order", orderStatus=status)


def require_order_market(venue: Venue, participant: Participant, symbol: str) -> Market:
    if venue.find_market(symbol) is None:
        raise build_not_found()
    return venue.require_permitted_market(participant, symbol)


def find_open_order(
    market: Market, participant: Participant, order_id: int | None, mp_order_id: int | None, client_order_id: str | None
) -> Order | None:
    if order_id is not None:
        account = participant.accounts.get(market.id)
        return None if account is None else account.orders.get(order_id)
    if mp_order_id is not None:
        order = participant.open_by_mp_order_id.get(mp_order_id)
    else:
        order = participant.open_by_client_order_id.get(client_order_id or "")
    return order if order is not None and order.account.instrument is market else None


def find_finished_status(
    market: Market, participant: Participant, order_id: int | None, mp_order_id: int | None, client_order_id: str | None
) -> OrderStatus | None:
    record = participant.find_finished(order_id, mp_order_id, market.log.now, client_order_id)
    return record.status if record is not None and record.instrument_id == market.id else None


def require_open_order(market: Market, participant: Participant, order_id: int) -> Order:
    order = find_open_order(market, participant, order_id, None, None)
    if order is None:
        raise build_not_found(find_finished_status(market, participant, order_id, None, None))
    return order


def cancel_order(venue: Venue, request: CancelOrder, actor: Actor) -> Response | CachedRejection:
    participant = venue.participants[actor.mp_id]
    market = require_order_market(venue, participant, request.instrument)
    venue.check_deadline(request.process_before)
    market.phase.check_trading(participant)
    order_id, mp_order_id, client_order_id = request.order_id, request.mp_order_id, request.client_order_id
    order = find_open_order(market, participant, order_id, mp_order_id, client_order_id)
    if order is None:
        return _NOT_FOUND_BY_STATUS[find_finished_status(market, participant, order_id, mp_order_id, client_order_id)]
    market.cancel(order, "CancelRequest")
    run_pending_actions(market)
    return _ORDER_CHANGED(order.id)


def cancel_orders(venue: Venue, request: CancelOrders, actor: Actor) -> Response:
    participant = venue.participants[actor.mp_id]
    venue.check_deadline(request.process_before)
    markets: dict[int, Market] = {}
    outcomes = [CancelOutcome(order_id=order_id) for order_id in request.order_ids or []]
    outcomes += [CancelOutcome(mp_order_id=mp_order_id) for mp_order_id in request.mp_order_ids or []]
    outcomes += [CancelOutcome(client_order_id=text_id) for text_id in request.client_order_ids or []]
    results = [_cancel_one(venue, participant, outcome, markets) for outcome in outcomes]
    for market in markets.values():
        run_pending_actions(market)
    return CancelOutcomes(results)


def _cancel_one(
    venue: Venue, participant: Participant, outcome: CancelOutcome, markets: dict[int, Market]
) -> CancelOutcome:
    """Cancels the order whose id `outcome` holds, adds its market to `markets`, and returns the completed outcome."""
    try:
        require_active(venue, participant)
        order = _find_in_any_market(venue, participant, outcome)
        market = venue.get_market(order.account)
        market.phase.check_trading(participant)
    except Rejection as rejection:
        return structs.replace(outcome, error_code=rejection.code, error_message=rejection.message)
    venue.active_instrument_id = market.id
    market.cancel(order, "CancelRequest")
    markets[market.id] = market
    return structs.replace(outcome, cancelled=True)


def _find_in_any_market(venue: Venue, participant: Participant, outcome: CancelOutcome) -> Order:
    order = participant.find_open(outcome.order_id, outcome.mp_order_id, outcome.client_order_id)
    if order is not None:
        return order
    record = participant.find_finished(outcome.order_id, outcome.mp_order_id, venue.log.now, outcome.client_order_id)
    if record is None or record.status is None:
        raise build_not_found()
    raise build_already_finished("cancel", record.status)


def _require_sender(mp_id: int | None, actor: Actor) -> None:
    """Rejects an `mp_id` other than the sender's, who then does not intend to cancel its own orders."""
    if mp_id is not None and mp_id != actor.mp_id:
        hint = "the operator cancels others' orders with v1/exchange.admin/massCancel"
        raise invalid_field("mpId", "this request acts only on the sender's own orders", hint=hint)


def mass_cancel(venue: Venue, request: MassCancel, actor: Actor) -> Response:
    _require_sender(request.mp_id, actor)
    participant = venue.participants[actor.mp_id]
    symbol = None if request.target_scope == "All" else request.instrument
    market = None if symbol is None else venue.require_permitted_market(participant, symbol)
    venue.check_deadline(request.process_before)
    if market is None:
        require_active(venue, participant)
    else:
        market.phase.check_trading(participant)
    entities = {"Order"} if request.target_entities is None else set(request.target_entities)
    response = OrdersCancelled(
        number_of_orders=0,
        number_of_rfqs=0 if "RFQ" in entities else None,
        number_of_quotes=0 if "Quote" in entities else None,
        number_of_alleged_trades=0 if "AllegedTrade" in entities else None,
    )
    if "Order" not in entities:
        return response
    parties = request.target_parties or ()
    orders: list[Order] = []
    skipped = []
    for account in participant.list_accounts():
        if market is None or account.instrument is market:
            if venue.get_market(account).phase.is_accepting_requests():
                orders += registry.iter_orders_with_parties(account, parties)
            elif any(registry.iter_orders_with_parties(account, parties)):
                skipped.append(account.instrument.symbol)
    count = cancel_all(venue, orders, "MassCancelRequest")
    return structs.replace(response, number_of_orders=count, skipped_instruments=tuple(skipped))


def cancel_all(venue: Venue, orders: list[Order], reason: CancelReason) -> int:
    """Cancels `orders` in any phase, as one operation for each market. Returns the number of orders."""
    count = len(orders)
    for market in cancel_deferring_actions(venue, orders, reason):
        run_pending_actions(market)
    return count


def cancel_deferring_actions(venue: Venue, orders: list[Order], reason: CancelReason) -> list[Market]:
    """Cancels `orders`, and returns the markets whose pending actions the caller must run.

    Clears `orders`, so that each order is freed when cancelled, and the next reports reuse its memory.
    """
    by_market: dict[Market, deque[Order]] = defaultdict(deque)
    for order in orders:
        by_market[venue.get_market(order.account)].append(order)
    orders.clear()
    for market, market_orders in by_market.items():
        venue.active_instrument_id = market.id
        while market_orders:
            order = market_orders.popleft()
            if not order.is_finished():  # it may have been cancelled with a linked order
                market.cancel(order, reason)
    return list(by_market)


def list_participant_orders(participant: Participant) -> list[Order]:
    return [order for account in participant.list_accounts() for order in account.orders.values()]


def cancel_all_after(venue: Venue, request: CancelAllAfter, actor: Actor) -> Response:
    _require_sender(request.mp_id, actor)
    venue.check_deadline(request.process_before)
    if not request.timeout:
        venue.timers.clear(CANCEL_ALL_AFTER, actor.mp_id)
        return DONE
    due_ns = venue.log.now + request.timeout * MILLISECOND
    venue.timers.set(CANCEL_ALL_AFTER, actor.mp_id, due_ns)
    return SwitchArmed(due_ns // MILLISECOND)


def cancel_on_disconnect(venue: Venue, connection_id: int) -> None:
    orders = venue.orders_by_connection.get(connection_id, {})
    cancel_all(venue, sorted(orders.values(), key=get_order_id), "CancelOnDisconnect")
