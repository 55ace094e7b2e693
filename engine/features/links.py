"""One-cancels-the-other (OCO) and one-triggers-the-other groups."""

from sortedcontainers import SortedList

from ...protocol.errors import Code, Rejection
from ...protocol.instants import DAY
from ..book import reports
from ..book.order import ContingencyGroup, Order
from ..market.context import VenueContext
from ..market.market import Market
from ..model.timers import GROUP_EVICTION


def find_group(order: Order) -> ContingencyGroup | None:
    name = order.terms.contingency_id
    return None if name is None else order.account.groups.get(name)


def check(order: Order) -> None:
    group = order.group
    if group is not None and group.is_oco != (order.terms.contingency_type == "OneCancelsTheOther"):
        raise Rejection(Code.MIXED_CONTINGENCY, "This contingencyId is in use with another contingencyType")


def can_enter(order: Order) -> bool:
    group = order.group
    return group is None or not (group.is_exhausted() or group.is_waiting_for_trigger())


def join(market: Market, order: Order) -> bool:
    """Adds an accepted `order` to its group. Returns False if the group suspends or cancels it."""
    name = order.terms.contingency_id
    if name is None:
        return True
    is_released = can_enter(order)
    group = order.group
    if group is None:
        is_oco = order.terms.contingency_type == "OneCancelsTheOther"
        group = order.group = ContingencyGroup(order.id, order.account, name, is_oco=is_oco)
        order.account.groups[name] = market.venue.groups[group.id] = group
    elif group.eviction_ns:
        _unindex_ended_group(market.venue, group)
        group.eviction_ns = 0
    add_member(market, group, order)
    if is_released:
        return True
    if group.is_exhausted():
        market.cancel(order, "OcoFilled" if group.is_oco else "TriggerCancelled")
    else:
        suspend(order)
    return False


def add_member(market: Market, group: ContingencyGroup, order: Order) -> None:
    group.members[order.id] = order
    if group.is_oco and len(group.members) > 1:
        market.oco_groups[group.id] = group


def suspend(order: Order) -> None:
    order.waiting = "link"
    reports.emit_suspended(order)


def transfer_membership(group: ContingencyGroup | None, original: Order, replacement: Order) -> None:
    if group is not None:
        del group.members[original.id]
        group.members[replacement.id] = replacement
        if group.leader_id == original.id:
            group.leader_id = replacement.id


def on_fill(market: Market, order: Order) -> None:
    group = order.group
    if group is None or group.leader_filled:
        return
    if group.is_oco:
        group.leader_id = order.id
        group.leader_filled = True
        market.cancel_all(_list_other_members(group, order), "OcoFilled")
    elif not order.leaves_quantity:
        group.leader_filled = True
        for member in _list_other_members(group, order):
            market.enqueue(member)
            if member.is_reduce_only():
                member.account.index_reduce_only(member)


def _list_other_members(group: ContingencyGroup, order: Order) -> list[Order]:
    return [member for member in group.members.values() if member is not order]


def on_end(market: Market, order: Order) -> None:
    group = order.group
    if group is None:
        return
    order.group = None
    del group.members[order.id]
    if len(group.members) == 1:
        market.oco_groups.pop(group.id, None)
    if order.id == group.leader_id and not group.leader_filled:
        market.cancel_all(list(group.members.values()), "TriggerCancelled")
    if not group.members and not group.eviction_ns:
        _retain_ended_group(market.venue, group)


def _retain_ended_group(venue: VenueContext, group: ContingencyGroup) -> None:
    """Retains `group` for a day, so that an order that joins late gets the group's outcome."""
    group.members.clear()  # frees the hash table, which deleting its keys does not
    eviction_ns = venue.log.now + DAY
    venue.timers.set(GROUP_EVICTION, group.id, eviction_ns)
    index_ended_group(venue, group, eviction_ns)
    ended = venue.ended_groups[group.account.participant.id]
    while len(ended) > venue.rules.get_max_ended_groups(venue.mp_order_id_window):
        _eviction_ns, oldest_id = ended[0]
        evict_group(venue, oldest_id)


def index_ended_group(venue: VenueContext, group: ContingencyGroup, eviction_ns: int) -> None:
    mp_id = group.account.participant.id
    if mp_id not in venue.ended_groups:
        venue.ended_groups[mp_id] = SortedList()
    group.eviction_ns = eviction_ns
    venue.ended_groups[mp_id].add((eviction_ns, group.id))


def _unindex_ended_group(venue: VenueContext, group: ContingencyGroup) -> None:
    venue.timers.clear(GROUP_EVICTION, group.id)
    venue.ended_groups[group.account.participant.id].remove((group.eviction_ns, group.id))


def evict_group(venue: VenueContext, group_id: int) -> None:
    group = venue.groups.pop(group_id)
    del group.account.groups[group.name]
    _unindex_ended_group(venue, group)


def list_younger_oco_orders(market: Market) -> list[Order]:
    """Returns the resting orders that an older resting order of their OCO group excludes from an uncrossing."""
    younger = []
    for group in market.oco_groups.values():
        younger += [member for member in group.members.values() if member.level is not None][1:]
    return younger
