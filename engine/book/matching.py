"""The matching loop. It only reads the book: the checks read the plan that it builds, and the market applies it."""

from collections import deque
from typing import Final

from ...protocol.enums import CancelReason, StpSetting
from ..model.rules import UNLIMITED
from .order import ContingencyGroup, Level, MarketAccount, Order, get_position
from .sides import BookSide


class Step:
    """Fills `quantity` of a resting order or, if `reason` is set, cancels it."""

    __slots__ = ("maker", "quantity", "reason")

    def __init__(self, maker: Order, quantity: int, reason: CancelReason | None) -> None:
        self.maker = maker
        self.quantity = quantity
        self.reason: CancelReason | None = reason


class Plan:
    __slots__ = ("_steps", "cancel_reason", "first_price", "last_price", "quantity", "value")

    def __init__(self, ending: CancelReason | None = None) -> None:
        self._steps: list[Step] = []
        self.quantity = 0
        self.value = 0
        self.first_price = 0
        self.last_price = 0
        self.cancel_reason: CancelReason | None = ending  # set if the taker's remainder must be cancelled

    def add_fill(self, maker: Order, quantity: int) -> None:
        self._steps.append(Step(maker, quantity, None))
        if not self.quantity:
            self.first_price = maker.price
        self.last_price = maker.price
        self.quantity += quantity
        self.value += quantity * maker.price

    def add_cancel(self, maker: Order, reason: CancelReason) -> None:
        self._steps.append(Step(maker, 0, reason))

    @property
    def steps(self) -> list[Step]:
        """Checks should read the totals instead: a lazy plan has to scan the book for its steps."""
        return self._steps


class MatchPlanner:
    """Plans by scanning the book. `LazyPlanner` may defer the scan."""

    def plan(self, side: BookSide, taker: Order, stp: StpSetting, limit: int | None, min_quantity: int) -> Plan:
        """Plans the fills of `taker`. The caller reads only `quantity` from a plan that is under `min_quantity`."""
        return BookScan(taker, stp).run(side, limit)


NO_MATCH: Final = Plan()
_EAGER_PLANNER: Final = MatchPlanner()


def plan_order(opposite: BookSide, taker: Order, limit: int | None, planner: MatchPlanner = _EAGER_PLANNER) -> Plan:
    """Plans the fills of `taker` against the side `opposite`, at prices up to `limit`."""
    best = opposite.best
    if best is None:
        return NO_MATCH
    if limit is not None:
        is_beyond_limit = best.price > limit if taker.sign > 0 else best.price < limit
        if is_beyond_limit:
            return NO_MATCH
    stp: StpSetting = taker.account.participant.stp_action
    min_quantity = taker.leaves_quantity if taker.time_in_force == "FOK" else 0
    if not taker.has_no_terms:
        if taker.terms.post_only:
            return Plan("PostOnlyWouldMatch")
        stp = taker.terms.stp_action or stp
        min_quantity = taker.terms.min_quantity or min_quantity
    plan = planner.plan(opposite, taker, stp, limit, min_quantity)
    if plan.quantity >= min_quantity:
        return plan
    if stp != "None" and planner.plan(opposite, taker, "None", limit, min_quantity).quantity >= min_quantity:
        return Plan("STPIncomingOrder")
    return Plan("ImmediateOrder")


class BookScan:
    """Plans a taker's fills. Stops after visiting `max_order_count` resting orders."""

    __slots__ = ("_max_count", "_plan", "_position_deltas", "_remaining", "_stp", "_taker", "_winners", "visited_count")

    def __init__(self, taker: Order, stp: StpSetting, max_order_count: int = UNLIMITED) -> None:
        self.visited_count = 0
        self._max_count = max_order_count
        self._taker = taker
        self._stp: StpSetting = stp
        self._remaining = taker.leaves_quantity
        self._plan = Plan()
        # Both are created on first use.
        self._winners: dict[ContingencyGroup, Order] | None = None
        self._position_deltas: dict[MarketAccount, int] | None = None

    def run(self, side: BookSide, limit: int | None) -> Plan:
        level = side.best
        while level is not None:
            if limit is not None:
                is_beyond_limit = level.price > limit if self._taker.sign > 0 else level.price < limit
                if is_beyond_limit:
                    break
            self._scan_level(level)
            if not self._remaining:
                break
            level = side.get_next_level(level)
        return self._plan

    def _scan_level(self, level: Level) -> None:
        queued = level.first
        refills: deque[tuple[Order, int]] | None = None  # icebergs' next slices, which precede hidden orders
        while self._remaining:
            if queued is not None and (queued.visible_quantity or not refills):
                maker, leaves = queued, queued.leaves_quantity
                offered = queued.visible_quantity or leaves
                queued = queued.next
            elif refills:
                maker, leaves = refills.popleft()
                offered = maker.get_refill(leaves)
            else:
                return
            self.visited_count += 1
            if self.visited_count > self._max_count:
                self._remaining = 0
            elif self._visit(maker, offered) == offered < leaves:
                if refills is None:
                    refills = deque()
                refills.append((maker, leaves - offered))

    def _visit(self, maker: Order, offered: int) -> int:
        """Plans the match with a slice of `maker` of size `offered`, and returns the filled quantity."""
        if not maker.has_no_terms and self._is_cancelled_by_link(maker):
            return 0
        if maker.account is self._taker.account and (self._stp != "None" or self._is_in_taker_group(maker)):
            self._prevent_self_trade(maker)
            return 0
        quantity = min(offered, self._remaining)
        allowed = self._get_fill_cap(maker, quantity) if maker.is_reduce_only() else quantity
        if allowed:
            self._fill(maker, min(quantity, allowed))
        if allowed < quantity:
            self._plan.add_cancel(maker, "ReduceOnly")
            return allowed
        return quantity

    def _fill(self, maker: Order, quantity: int) -> None:
        self._plan.add_fill(maker, quantity)
        self._remaining -= quantity
        if self._position_deltas is not None:
            self._add_position_change(self._position_deltas, maker, quantity)
        if maker.group is not None and maker.group.is_oco:
            if self._winners is None:
                self._winners = {}
            self._winners[maker.group] = maker

    def _prevent_self_trade(self, maker: Order) -> None:
        if self._stp == "CancelRestingOrder":
            self._plan.add_cancel(maker, "STPRestingOrder")
            return
        self._remaining = 0
        self._plan.cancel_reason = "STPIncomingOrder"
        if self._stp == "CancelBothOrders":
            self._plan.add_cancel(maker, "STPBothOrders")
            self._plan.cancel_reason = "STPBothOrders"

    def _is_in_taker_group(self, maker: Order) -> bool:
        """Returns whether `maker` is in the taker's OCO group. They never match, even if self-trades are allowed."""
        return maker.group is not None and maker.group is self._taker.group and maker.group.is_oco

    def _is_cancelled_by_link(self, maker: Order) -> bool:
        if maker.group is None:
            return False
        if self._plan.quantity and self._is_in_taker_group(maker):
            return True
        return self._winners is not None and self._winners.get(maker.group, maker) is not maker

    def _get_fill_cap(self, maker: Order, quantity: int) -> int:
        """Returns the limit on a fill of `quantity` for a reduce-only `maker`, after the fills planned so far."""
        changes = self._position_deltas
        if changes is None:
            changes = self._position_deltas = {}
            for step in self._plan.steps:
                self._add_position_change(changes, step.maker, step.quantity)
        position = get_position(maker.account).quantity + changes.get(maker.account, 0)
        reducible = max(0, -position if maker.sign > 0 else position)
        if maker.account is self._taker.account:
            return maker.account.instrument.rules.get_self_trade_cap(quantity, reducible)
        return reducible

    def _add_position_change(self, changes: dict[MarketAccount, int], maker: Order, quantity: int) -> None:
        changes[maker.account] = changes.get(maker.account, 0) + maker.sign * quantity
        changes[self._taker.account] = changes.get(self._taker.account, 0) - maker.sign * quantity
