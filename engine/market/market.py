"""One instrument: its book, and the primitive operations that change an order."""

from __future__ import annotations

from collections import OrderedDict

from ...protocol.enums import CancelReason, TradingMode
from ..book import reports
from ..book.finished import FinishedOrder, get_final_status
from ..book.matching import NO_MATCH, Plan, plan_order
from ..book.order import ContingencyGroup, MarketAccount, Order, Participant
from ..book.peg_index import PegIndex
from ..book.sides import BookSide
from ..book.stop_index import StopIndex
from ..model.events import Fill
from ..model.instrument import InstrumentContext
from ..model.specs import InstrumentSpec
from ..model.trade_stats import TradeStats
from . import registry
from .context import VenueContext
from .phase import Phase
from .prices import Prices
from .risk import Risk


class OrderHooks:
    """Callbacks to the order features, which a market can't import. They are called only for orders with terms."""

    def on_fill(self, market: Market, order: Order, quantity: int) -> None:
        raise NotImplementedError

    def on_end(self, market: Market, order: Order) -> None:
        raise NotImplementedError


class Market(InstrumentContext):
    def __init__(self, venue: VenueContext, instrument_id: int, spec: InstrumentSpec, hooks: OrderHooks) -> None:
        super().__init__(instrument_id, spec, venue.log, venue.rules)
        self.venue = venue
        self._hooks = hooks

        self.bids = BookSide(1)
        self.asks = BookSide(-1)
        self.accounts: dict[int, MarketAccount] = {}
        self.trade_stats = TradeStats()
        self.risk = Risk()
        self.prices = Prices(self)
        self.phase = Phase(self, venue)
        self.stops = StopIndex(spec.price_precision, spec.tick_size)
        self.pegs = PegIndex()
        self.oco_groups: dict[int, ContingencyGroup] = {}  # those with two or more members
        self.expiring_by_time_in_force: dict[str, dict[int, Order]] = {
            time_in_force: {} for time_in_force in ("DAY", "GAA", "GFN", "OPG", "ATC")
        }

        self.pending_entry: OrderedDict[int, Order] = OrderedDict()  # they enter after the current operation
        self.traded = False  # this and the following are the input of `run_pending_actions`
        self.traded_low = 0
        self.traded_high = 0
        self.filled_entries: list[tuple[Order, int]] = []
        self.accounts_to_recheck: list[MarketAccount] = []
        self.unreported: list[Order] = []
        self.cut_counts: dict[MarketAccount, int] = {}  # of reduce-only orders, in the current cascade

    def get_side(self, sign: int) -> BookSide:
        return self.bids if sign > 0 else self.asks

    def get_account(self, participant: Participant) -> MarketAccount:
        account = self.accounts.get(participant.id)
        if account is None:
            account = MarketAccount(participant, self)
            self.risk.on_account_created(account)
        return account

    def store_account(self, account: MarketAccount) -> None:
        if not account.is_stored:
            account.is_stored = True
            self.accounts[account.participant.id] = account.participant.accounts[self.id] = account
            self.risk.on_account_stored(account)

    def list_orders(self) -> list[Order]:
        """Returns every open order, by participant and age."""
        return [order for mp_id in sorted(self.accounts) for order in self.accounts[mp_id].orders.values()]

    def plan(self, order: Order) -> Plan:
        opposite = self.get_side(-order.sign)
        if opposite.best is None or not self.phase.continuous:
            return NO_MATCH
        if order.has_price:
            return plan_order(opposite, order, order.price, self.venue.planner)
        limit = self.prices.get_protection_limit(order, opposite.best.price)
        if order.triggered and not order.is_bracket_leg():
            edge = self.prices.get_band_edge(order.sign, opposite.best.price)
            if limit is None:
                limit = edge
            elif edge is not None:
                limit = min(limit, edge) if order.sign > 0 else max(limit, edge)
        return plan_order(opposite, order, limit, self.venue.planner)

    def accept(self, order: Order) -> None:
        """Assigns a validated `order` its id. From here on it can end only with a report."""
        self.venue.last_order_id += 1
        order.id = self.venue.last_order_id
        order.placed_ns = self.log.now
        order.market_model = self.phase.market_model
        self.register(order)

    def register(self, order: Order) -> None:
        account = order.account
        self.store_account(account)
        account.orders[order.id] = order
        account.participant.index_mp_order_id(order)
        if order.time_in_force != "GTC" and order.time_in_force in self.expiring_by_time_in_force:
            self.expiring_by_time_in_force[order.time_in_force][order.id] = order
        if not order.has_no_terms:
            registry.register(self.venue, order)
        account.participant.order_weight += order.weight

    def enter(self, order: Order, plan: Plan) -> None:
        """Executes `plan`, and rests or cancels the remainder of `order`."""
        is_new = order.status != "Active"
        order.status = "Active"
        if plan is not NO_MATCH:
            self.sweep(order, plan)
            if order.is_finished():
                return
        if plan.cancel_reason is not None:
            self.cancel(order, plan.cancel_reason, incoming=True)
        elif order.is_immediate():
            self.cancel(order, "ImmediateOrder", incoming=True)
        else:
            self._rest(order, is_new=is_new)

    def sweep(self, taker: Order, plan: Plan) -> None:
        for step in plan.steps:
            if step.reason is not None:
                self.cancel(step.maker, step.reason)
                continue
            price = step.maker.price
            self.trade(step.maker, taker, price, step.quantity, "CT")
            self.traded_low = min(self.traded_low, price) if self.traded else price
            self.traded_high = max(self.traded_high, price) if self.traded else price
            self.traded = True
            self.stops.observe_trade(price)

    def _rest(self, order: Order, *, is_new: bool) -> None:
        self.get_side(order.sign).add(order, order.get_slice(order.leaves_quantity))
        self.risk.update_reservation(order)
        if is_new:
            reports.emit_added(order)
        else:
            self.advance_sequence()
        if order.visible_quantity:
            reports.emit_book_change(order, "Add", order.visible_quantity)

    def trade(
        self, maker: Order, taker: Order, price: int, quantity: int, mode: TradingMode, *, affects_stats: bool = True
    ) -> None:
        self.venue.last_match_id += 1
        match_id, day = self.venue.last_match_id, self.phase.trade_day
        is_visible = maker.visible_quantity > 0 or taker.visible_quantity > 0
        maker_refilled = self._fill(maker, price, quantity)
        taker_refilled = self._fill(taker, price, quantity)
        maker_fee, taker_fee = self.risk.settle(maker, taker, price, quantity, match_id)
        maker.account.record_fill(maker.sign, price, quantity, maker_fee)
        taker.account.record_fill(taker.sign, price, quantity, taker_fee)
        maker_fill = Fill(match_id, price, is_maker=True, mode=mode, trade_day=day, fee=maker_fee)
        taker_fill = Fill(match_id, price, is_maker=False, mode=mode, trade_day=day, fee=taker_fee)
        reports.emit_executed(maker, quantity, maker_fill)
        reports.emit_trade(maker, taker, match_id, price, quantity, is_visible=is_visible, affects_stats=affects_stats)
        reports.emit_executed(taker, quantity, taker_fill)
        if affects_stats:
            self.trade_stats.record(price, quantity, maker_bought=maker.sign > 0, now=self.log.now)
        self._after_fill(maker, quantity, refilled=maker_refilled)
        self._after_fill(taker, quantity, refilled=taker_refilled)

    def _fill(self, order: Order, price: int, quantity: int) -> bool:
        """Fills `quantity` of `order`, and returns whether that refilled an iceberg."""
        refilled = False
        if order.level is not None:
            side = self.get_side(order.sign)
            if quantity == order.leaves_quantity:
                side.remove(order)
            elif quantity == order.visible_quantity:
                side.refill(order, quantity)
                refilled = True
            else:
                side.reduce(order, quantity, quantity if order.visible_quantity else 0)
        order.leaves_quantity -= quantity
        order.filled += quantity
        order.filled_value += price * quantity
        if not order.leaves_quantity:
            order.status = "Filled"
        return refilled

    def _after_fill(self, order: Order, quantity: int, *, refilled: bool) -> None:
        if refilled:
            self.advance_sequence()
            reports.emit_book_change(order, "Add", order.visible_quantity)
        if not order.has_no_terms:
            self._hooks.on_fill(self, order, quantity)
        if not order.leaves_quantity:
            self._retire(order)

    def shrink(self, order: Order, quantity: int, *, as_removal: bool = False, from_visible: int = 0) -> None:
        """Lowers the leaves quantity with priority kept, hidden part first, but at least `from_visible` visibly."""
        hidden_quantity = order.leaves_quantity - order.visible_quantity
        visible_quantity = max(from_visible, quantity - hidden_quantity)
        if order.level is not None:
            self.get_side(order.sign).reduce(order, quantity, visible_quantity)
        if as_removal:
            order.leaves_quantity -= quantity
            order.removed += quantity
        else:
            order.set_leaves_quantity(order.leaves_quantity - quantity)
        self.risk.update_reservation(order)
        reports.emit_modified(order, removed=quantity)
        if visible_quantity:
            reports.emit_book_change(order, "Modified", visible_quantity)

    def remove_from_book(self, order: Order) -> None:
        """Removes a resting `order` from the book. It stays open, and the caller must requeue or re-enter it."""
        visible_quantity = order.visible_quantity
        self.get_side(order.sign).remove(order)
        self.risk.update_reservation(order)
        if visible_quantity:
            self.advance_sequence()
            reports.emit_book_change(order, "Cancelled", visible_quantity)

    def enqueue(self, order: Order) -> None:
        order.waiting = "queue"
        self.pending_entry[order.id] = order
        if not order.event_id:
            self.unreported.append(order)

    def cancel(
        self, order: Order, reason: CancelReason, *, incoming: bool = False, error_code: int | None = None
    ) -> None:
        visible_quantity, cancelled = order.visible_quantity, order.leaves_quantity
        if order.level is not None:
            self.get_side(order.sign).remove(order)
            self.risk.update_reservation(order)
        elif order.waiting == "trigger":
            self.stops.remove(order)
        elif order.waiting == "queue":
            del self.pending_entry[order.id]
        order.waiting = None
        order.leaves_quantity = 0
        order.status = get_final_status(reason, order.time_in_force, order.filled, incoming=incoming)
        reports.emit_cancelled(order, cancelled, reason, error_code)
        if visible_quantity:
            reports.emit_book_change(order, "Cancelled", visible_quantity)
        self._retire(order)

    def cancel_all(self, orders: list[Order], reason: CancelReason) -> None:
        for order in orders:
            if not order.is_finished():  # it may have been cancelled with a linked order
                self.cancel(order, reason)

    def _retire(self, order: Order) -> None:
        participant, now = order.account.participant, self.log.now
        del order.account.orders[order.id]
        participant.order_weight -= order.weight
        mp_order_id = order.mp_order_id
        if order.mp_order_id is not None:
            del participant.open_by_mp_order_id[mp_order_id]
        client_order_id = None if order.has_no_terms else order.terms.client_order_id
        record = FinishedOrder(order.id, order.mp_order_id, self.id, order.status, now, client_order_id)
        participant.record_finished(record)
        participant.evict_finished(now, self.venue.mp_order_id_window)
        if order.time_in_force != "GTC" and order.time_in_force in self.expiring_by_time_in_force:
            del self.expiring_by_time_in_force[order.time_in_force][order.id]
        if not order.has_no_terms:
            registry.unregister(self.venue, order)
            if order.is_peg():
                self.pegs.discard(order)
            self._hooks.on_end(self, order)
