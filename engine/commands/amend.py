"""`amendOrder`. Changes are checked on a draft, so a rejection leaves the order unchanged."""

from ...protocol import order_rules
from ...protocol.errors import Code, Rejection, invalid_field, join_choices
from ...protocol.requests import AmendOrder
from ...protocol.responses import OrderChanged, Response
from ..book import reports
from ..book.finished import FinishedOrder
from ..book.matching import Plan
from ..book.order import Order, Participant
from ..features import auction_only, brackets, pegs, reduce_only, stops
from ..market import registry
from ..market.market import Market
from ..model.actor import Actor
from ..model.commands import AmendWithAlias
from ..model.terms import OrderTerms
from ..phases.auction import check_auction_rules
from ..venue import Venue
from . import order_checks
from .build_order import (
    build_changed_terms,
    can_shrink_in_place,
    check_time_in_force,
    parse_bracket_changes,
    parse_distance,
    parse_peg_offset,
)
from .cancel import build_already_finished, build_not_found, find_finished_status, find_open_order
from .pending_actions import run_pending_actions
from .place import require_free_client_order_id, require_free_mp_order_id


def amend_order(venue: Venue, request: AmendOrder, actor: Actor) -> Response:
    participant, now = venue.participants[actor.mp_id], venue.log.now
    market = venue.require_permitted_market(participant, request.instrument)
    order = find_open_order(market, participant, request.order_id, request.mp_order_id, request.client_order_id)
    new_mp_order_id = request.new_mp_order_id
    if new_mp_order_id is not None and (order is None or order.mp_order_id != new_mp_order_id):
        require_free_mp_order_id(participant, new_mp_order_id, now)
    if request.new_client_order_id is not None:
        require_free_client_order_id(participant, request.new_client_order_id, now, 0 if order is None else order.id)
    if request.expiry_date is not None and request.expiry_date > now:
        order_checks.check_expiry(request.expiry_date, now)
    venue.check_deadline(request.process_before)
    market.phase.check_trading(participant)
    order = _require_order(market, participant, order, request)
    check_auction_rules(market, participant, order.order_type, order.time_in_force, order.side)
    if request.time_in_force is not None:
        auction_only.check_change(order.time_in_force, request.time_in_force)
        check_auction_rules(market, participant, order.order_type, request.time_in_force, order.side)
    _check_fields(order, request)

    draft = _build_draft(market, order, request)
    expiry_ns = draft.terms.expiry_ns
    is_emptied = draft.leaves_quantity <= 0 and draft.leaves_quantity != order.leaves_quantity
    has_expired = expiry_ns is not None and expiry_ns <= now
    if is_emptied or has_expired:
        market.cancel(order, "AmendRequest")
    else:
        plan, old_terms, filled = _check_draft(market, order, draft), order.terms, order.filled
        if request.reject_if_triggered and order.waiting == "trigger" and order.trail is None:
            stops.check_not_triggered(market, draft)
        if isinstance(request, AmendWithAlias):
            _change_alias(order, draft, request.alias)
        _apply_draft(market, order, draft, plan)
        brackets.replace_legs(market, order, old_terms, filled)
    run_pending_actions(market)
    return OrderChanged(order.id)


def _require_order(market: Market, participant: Participant, order: Order | None, request: AmendOrder) -> Order:
    if order is None:
        status = find_finished_status(
            market, participant, request.order_id, request.mp_order_id, request.client_order_id
        )
        raise build_not_found() if status is None else build_already_finished("amend", status)
    if request.mp_order_id not in (None, order.mp_order_id, order.terms.alias):
        raise invalid_field("orderId, mpOrderId", "they name different orders")
    if request.client_order_id not in (None, order.terms.client_order_id, order.terms.alias):
        raise invalid_field("clientOrderId", "the request's ids name different orders")
    return order


def _check_fields(order: Order, request: AmendOrder) -> None:
    terms = order.terms
    if request.price is not None and (not order.has_price or order.is_peg()):
        raise invalid_field("price", "the order has no price of its own")
    if request.stop_price is not None and (not order.has_trigger() or order.order_type == "TrailingStop"):
        raise invalid_field("stopPrice")
    if request.expiry_date is not None and (request.time_in_force or order.time_in_force) != "GTD":
        raise invalid_field("expiryDate")
    if request.expiry_day is not None and (request.time_in_force or order.time_in_force) != "GTD":
        raise invalid_field("expiryDay")
    if request.time_in_force is not None and request.time_in_force not in _get_times_in_force(order):
        raise invalid_field("timeInForce", hint=f"this order takes {join_choices(*sorted(_get_times_in_force(order)))}")
    if request.display_quantity is not None and order.order_type not in order_rules.LIMIT_TYPES:
        raise invalid_field("displayQuantity", "only with an orderType and timeInForce that can rest")
    if request.display_quantity is not None and request.display_quantity.digits and terms.close_position:
        raise invalid_field("displayQuantity", "not together with closePosition")
    if terms.close_position and (request.quantity is not None or request.leaves_quantity is not None):
        raise invalid_field("quantity", "not together with closePosition")
    if request.peg_offset is not None:
        if terms.peg_reference is None:
            raise invalid_field("pegOffset", "only with pegReference")
        order_rules.check_peg_offset(request.peg_offset, terms.peg_reference)
    if request.trailing_deviation is not None:
        if terms.trailing_unit is None:
            raise invalid_field("trailingDeviation", "only with orderType TrailingStop")
        order_rules.check_trailing_deviation(request.trailing_deviation, terms.trailing_unit)
    if request.trigger_signal is not None and not order.has_trigger():
        raise invalid_field("triggerSignal", f"orderType {order.order_type} has no trigger")
    changes_trigger = request.stop_price is not None or request.trailing_deviation is not None
    if order.triggered and (changes_trigger or _is_signal_changed(terms, request)):
        raise Rejection(Code.ALREADY_TRIGGERED, "Cannot amend stop price on an already activated stop order")


def _is_signal_changed(terms: OrderTerms, request: AmendOrder) -> bool:
    return request.trigger_signal is not None and request.trigger_signal != (terms.trigger_signal or "Last")


def _get_times_in_force(order: Order) -> frozenset[str]:
    if order.is_bracket_leg():
        return frozenset({order.time_in_force})
    if order.is_peg():
        return frozenset({"GTC", "GTD"})
    if order.terms.limit_price_offset is not None:
        return order_rules.TRIGGERED_LIMIT
    return order_rules.TIMES_IN_FORCE[order.order_type]


def _build_draft(market: Market, order: Order, request: AmendOrder) -> Order:
    prices, quantities = market.limits.prices, market.limits.quantities
    mp_order_id = order.mp_order_id if request.new_mp_order_id is None else request.new_mp_order_id
    time_in_force = request.time_in_force or order.time_in_force
    terms = build_changed_terms(quantities, order.terms, request)
    draft = Order(order.account, mp_order_id, order.order_type, order.side, time_in_force, order.quantity, terms)
    if terms is not order.terms or time_in_force != order.time_in_force:
        check_time_in_force(time_in_force, terms)
        draft.change_terms()  # resets `has_no_terms` if all terms have their defaults
    draft.leaves_quantity, draft.has_price, draft.price = order.leaves_quantity, order.has_price, order.price
    draft.group, draft.bracket, draft.fee_accrued = order.group, order.bracket, order.fee_accrued
    if request.metadata is not None:
        draft.change_terms(metadata=request.metadata)
    if request.price is not None:
        draft.set_price(prices.parse(request.price, "price"))
    if request.stop_price is not None:
        draft.change_terms(stop_price=prices.parse(request.stop_price, "stopPrice"))
    if request.peg_offset is not None:
        draft.change_terms(peg_offset=parse_peg_offset(prices, request.peg_offset))
    if request.trailing_deviation is not None:
        distance = parse_distance(prices, request.trailing_deviation, terms.trailing_unit, "trailingDeviation")
        draft.change_terms(trailing_deviation=distance)
    if _is_signal_changed(order.terms, request):
        draft.change_terms(trigger_signal=request.trigger_signal)
    bracket_changes = parse_bracket_changes(prices, request)
    if bracket_changes:
        draft.change_terms(**bracket_changes)
    if request.quantity is not None:
        draft.set_leaves_quantity(quantities.parse(request.quantity, "quantity") - order.filled - order.removed)
    elif request.leaves_quantity is not None:
        draft.set_leaves_quantity(quantities.parse(request.leaves_quantity, "leavesQuantity"))
    return draft


def _is_handling_changed(order: Order, draft: Order) -> bool:
    """Returns whether `draft` changes a matching instruction, which costs `order` its priority."""
    old, new = order.terms, draft.terms
    is_display_changed = new.display_quantity != old.display_quantity
    return (
        draft.time_in_force != order.time_in_force
        or (is_display_changed and not can_shrink_in_place(order, new.display_quantity, draft.leaves_quantity))
        or new.display_low_quantity != old.display_low_quantity
        or new.display_high_quantity != old.display_high_quantity
        or new.min_quantity != old.min_quantity
        or new.stp_action != old.stp_action
    )


def _check_draft(market: Market, order: Order, draft: Order) -> Plan | None:
    """Checks the changed fields. Returns a plan if `order` loses its priority and re-enters the book."""
    if draft.leaves_quantity != order.leaves_quantity:
        order_checks.check_quantity(market, draft, draft.quantity, draft.leaves_quantity)
        market.limits.check_increment(draft.leaves_quantity)
        order_checks.check_min_quantity(market, draft)
    grows = draft.leaves_quantity > order.leaves_quantity
    if grows and (draft.terms.display_quantity or 0) < draft.quantity:
        order_checks.check_display(market, draft)
    is_handling_changed = _is_handling_changed(order, draft)
    if is_handling_changed:
        order_checks.check_min_quantity(market, draft)
    if draft.terms.display_quantity != order.terms.display_quantity:
        order_checks.check_display(market, draft)
        order_checks.check_iceberg_count(draft, order)
    order_checks.check_display_range(market, draft, order)
    order_checks.check_weight(draft, order)
    if draft.terms.expiry_day != order.terms.expiry_day:
        order_checks.check_expiry_day(market, draft)
    if draft.is_reduce_only() and order.waiting != "link":
        max_quantity = max(order.leaves_quantity, reduce_only.get_reducible(order))
        draft.set_leaves_quantity(min(draft.leaves_quantity, max_quantity))
    repriced = draft.price != order.price or draft.terms.stop_price != order.terms.stop_price
    is_resized = draft.leaves_quantity != order.leaves_quantity
    is_changed = repriced or is_resized or is_handling_changed or draft.mp_order_id != order.mp_order_id
    if not is_changed and draft.terms == order.terms:
        raise Rejection(Code.NOTHING_TO_AMEND, "Nothing would change")
    changes_bracket = not brackets.has_same_legs(order.terms, draft.terms)
    if repriced or changes_bracket or (draft.leaves_quantity > order.leaves_quantity and not draft.is_peg()):
        order_checks.check_prices(market, draft)
    if repriced or is_resized:
        order_checks.check_value(market, draft, plan=None)
    if repriced or changes_bracket:
        brackets.check(market, draft, plan=None)
    if draft.terms.trigger_signal != order.terms.trigger_signal:
        stops.check_signal(market, draft)
    moves = draft.price != order.price or draft.terms.peg_offset != order.terms.peg_offset
    if order.level is None or not (moves or is_handling_changed or draft.leaves_quantity > order.leaves_quantity):
        return None
    if draft.is_peg():
        price = pegs.get_price(market, draft)
        if price is None:
            return None
        draft.set_price(price)
    else:
        order_checks.check_depth(market, draft, order)
    plan = market.plan(draft)
    order_checks.check_post_only(market, draft, plan, order)
    market.risk.check(draft, plan, order)
    return plan


def _apply_draft(market: Market, order: Order, draft: Order, plan: Plan | None) -> None:
    _change_mp_order_id(market, order, draft.mp_order_id)
    if order.is_peg():
        market.pegs.mark_dirty(order)
    _change_client_order_id(market, order, draft.terms.client_order_id)
    if draft.terms.alias is not None:  # after the id changes, which free the old id even if the alias equals it
        order.account.participant.index_alias(order, draft.terms.alias)
    keeps_priority = plan is None and draft.leaves_quantity <= order.leaves_quantity
    keeps_priority = keeps_priority and not _is_handling_changed(order, draft)
    _reindex(market, order, draft)
    removed = max(0, order.leaves_quantity - draft.leaves_quantity)
    if order.level is not None and keeps_priority:
        is_display_reduced = draft.terms.display_quantity != order.terms.display_quantity
        order.terms, order.has_no_terms = draft.terms, draft.has_no_terms
        visible = order.visible_quantity
        market.shrink(order, removed, from_visible=visible - order.get_slice(visible) if is_display_reduced else 0)
    else:
        was_resting = order.level is not None
        if was_resting:
            market.remove_from_book(order)
        order.set_leaves_quantity(draft.leaves_quantity)
        order.price, order.time_in_force, order.has_no_terms = draft.price, draft.time_in_force, draft.has_no_terms
        if order.waiting == "trigger" and draft.terms.trigger_signal != order.terms.trigger_signal:
            market.stops.remove(order)
            order.terms = draft.terms
            stops.add(market, order)  # a trailing stop's best price was that of the old signal
        elif order.waiting == "trigger":
            stops.amend(market, order, draft.terms)
        else:
            order.terms = draft.terms
        reports.emit_modified(order, removed=removed, lost_priority=was_resting)
        if plan is not None:
            market.enter(order, plan)
    market.pegs.mark_for_repricing()


def _reindex(market: Market, order: Order, draft: Order) -> None:
    """Moves `order` to the indexes that the terms and time in force of `draft` require."""
    venue, by_time_in_force = market.venue, market.expiring_by_time_in_force
    if draft.terms is not order.terms:
        registry.update_weight(order, draft)
    registry.unindex_expiry(venue, order)
    registry.index_expiry(venue, order, draft.terms)
    if draft.time_in_force != order.time_in_force:
        by_time_in_force.get(order.time_in_force, {}).pop(order.id, None)
        if draft.time_in_force in by_time_in_force:
            by_time_in_force[draft.time_in_force][order.id] = order
    if draft.terms.display_quantity is not None and order.terms.display_quantity is None:
        order.account.iceberg_count += 1


def _change_alias(order: Order, draft: Order, alias: int | str) -> None:
    """Gives `draft` the `alias`, which no other open order may have as an id, and frees the previous alias."""
    participant, previous = order.account.participant, order.terms.alias
    if isinstance(alias, str):
        holder = participant.open_by_client_order_id.get(alias)
    else:
        holder = participant.open_by_mp_order_id.get(alias)
    if holder is not None and holder is not order:
        raise Rejection(Code.DUPLICATE_MP_ORDER_ID, "The new id is already in use", orderId=holder.id)
    if previous is not None:
        participant.unindex_alias(order, previous)
    draft.change_terms(alias=alias, previous_alias=previous)


def _change_mp_order_id(market: Market, order: Order, mp_order_id: int | None) -> None:
    if mp_order_id is None or mp_order_id == order.mp_order_id:
        return
    participant = order.account.participant
    if order.mp_order_id is not None:
        # The old id stays reserved, or a late retry of the placeOrder would duplicate the order.
        del participant.open_by_mp_order_id[order.mp_order_id]
        participant.record_finished(FinishedOrder(order.id, order.mp_order_id, market.id, None, market.log.now))
        participant.evict_finished(market.log.now, market.venue.mp_order_id_window)
    order.mp_order_id = mp_order_id
    participant.index_mp_order_id(order)


def _change_client_order_id(market: Market, order: Order, new_id: str | None) -> None:
    participant, old_id = order.account.participant, order.terms.client_order_id
    if new_id is None or new_id == old_id:
        return
    if old_id is not None:
        del participant.open_by_client_order_id[old_id]
        participant.record_finished(FinishedOrder(order.id, None, market.id, None, market.log.now, old_id))
        participant.evict_finished(market.log.now, market.venue.mp_order_id_window)
    order.change_terms(client_order_id=new_id)
    participant.open_by_client_order_id[new_id] = order
