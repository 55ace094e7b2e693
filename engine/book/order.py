"""An order, and the objects that hold orders and that orders refer to: levels, groups, accounts and participants."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Iterator
from typing import Any, Final, Literal

from msgspec import structs

from ...protocol.enums import MarketModel, OrderStatus, OrderType, Side, StpSetting, TimeInForce
from ...protocol.instants import DAY
from ...protocol.requests import Party
from ..model.instrument import InstrumentContext
from ..model.specs import ParticipantSpec
from ..model.terms import OrderTerms, Realization
from ..money.ledger import Ledger
from ..money.wallet import Position, Wallet
from .finished import FinishedOrder
from .reduce_only_heap import ReduceOnlyHeap

NO_TERMS: Final = OrderTerms()

WaitReason = Literal["trigger", "link", "queue", "auction"]
"""The event that an open order outside the book waits for. Parked pegs have none."""


class Order:
    __slots__ = (
        "account",
        "bracket",
        "event_id",
        "event_ns",
        "fee_accrued",
        "filled",
        "filled_value",
        "group",
        "has_no_terms",
        "has_price",
        "id",
        "leaves_quantity",
        "level",
        "market_model",
        "mp_order_id",
        "next",
        "order_type",
        "placed_ns",
        "previous",
        "price",
        "quantity",
        "realization",
        "removed",
        "reserved",
        "risk_quantity",
        "sign",
        "status",
        "terms",
        "time_in_force",
        "trail",
        "triggered",
        "visible_quantity",
        "waiting",
        "weight",
    )  # fmt: skip

    def __init__(
        self,
        account: MarketAccount,
        mp_order_id: int | None,
        order_type: OrderType,
        side: Side,
        time_in_force: TimeInForce,
        quantity: int,
        terms: OrderTerms,
    ) -> None:
        self.id = 0  # assigned on acceptance, so that a rejection consumes no id
        self.account = account
        self.mp_order_id = mp_order_id
        self.order_type: OrderType = order_type
        self.sign = 1 if side == "Buy" else -1
        self.time_in_force: TimeInForce = time_in_force
        self.terms = terms
        self.weight = 1  # `registry.py` sets it for an order with terms
        self.realization: Realization | None = None
        # The flags are adjacent, so that they share one machine word in a compiled build.
        self.has_no_terms = terms is NO_TERMS
        self.triggered = False
        self.has_price = False
        self.price = 0
        self.placed_ns = 0
        self.market_model: MarketModel = "T"
        self.status: OrderStatus = "Suspended"
        self.event_id = 0  # of its latest report
        self.event_ns = 0

        self.quantity = quantity
        self.leaves_quantity = quantity
        self.filled = 0
        self.filled_value = 0
        self.removed = 0

        self.level: Level | None = None
        self.previous: Order | None = None
        self.next: Order | None = None
        self.visible_quantity = 0

        self.risk_quantity = 0  # the quantity that `Risk` counts as resting
        self.reserved = 0
        self.fee_accrued = 0  # the running total before rounding, in 1/RATE_SCALE of the asset's unit

        self.waiting: WaitReason | None = None
        self.trail: Trail | None = None
        self.group: ContingencyGroup | None = None
        self.bracket: Bracket | None = None

    @property
    def side(self) -> Side:
        return "Buy" if self.sign > 0 else "Sell"

    def set_price(self, price: int) -> None:
        self.has_price = True
        self.price = price

    def set_leaves_quantity(self, leaves_quantity: int) -> None:
        """Sets `leaves_quantity`, and changes `quantity` by the same amount."""
        self.quantity += leaves_quantity - self.leaves_quantity
        self.leaves_quantity = leaves_quantity
        if self.id and self.is_reduce_only():
            self.account.index_reduce_only(self)

    def change_terms(self, **changes: Any) -> None:
        terms = structs.replace(self.terms, **changes)
        self.has_no_terms = terms == NO_TERMS
        self.terms = NO_TERMS if self.has_no_terms else terms

    def is_immediate(self) -> bool:
        return self.time_in_force == "IOC" or self.time_in_force == "FOK"

    def has_trigger(self) -> bool:
        return not self.has_no_terms and self.order_type not in ("Limit", "Market", "MarketToLimit")

    def is_peg(self) -> bool:
        return not self.has_no_terms and self.terms.peg_reference is not None

    def is_bracket_leg(self) -> bool:
        return not self.has_no_terms and self.terms.parent_order_id is not None

    def is_reduce_only(self) -> bool:
        return not self.has_no_terms and self.terms.reduce_only

    def get_slice(self, quantity: int) -> int:
        """Returns the part of `quantity` that is visible when the order rests."""
        if self.has_no_terms:
            return quantity
        display = self.terms.display_quantity
        return quantity if display is None else min(display, quantity)

    def get_refill(self, leaves_quantity: int) -> int:
        """Returns an iceberg's slice for `leaves_quantity`. It is stateless, so a plan and its execution agree."""
        seed, low, high = self.terms.display_seed, self.terms.display_low_quantity, self.terms.display_high_quantity
        if seed is None or low is None or high is None:
            return self.get_slice(leaves_quantity)
        step = self.account.instrument.limits.quantities.step
        choice = hash_to_int(f"{seed} {self.id} {self.quantity} {leaves_quantity}") % ((high - low) // step + 1)
        return min(leaves_quantity, low + choice * step)

    def is_finished(self) -> bool:
        return self.status != "Active" and self.status != "Suspended" and self.status != "Parked"


class Level:
    """The orders at one price in a linked list: the visible ones by time, then the hidden ones by time."""

    __slots__ = ("first", "first_hidden", "last", "leaves_quantity", "price", "visible_order_count", "visible_quantity")

    def __init__(self, price: int) -> None:
        self.price = price
        self.first: Order | None = None
        self.last: Order | None = None
        self.first_hidden: Order | None = None
        self.leaves_quantity = 0
        self.visible_quantity = 0
        self.visible_order_count = 0

    def link(self, order: Order) -> None:
        successor = self.first_hidden if order.visible_quantity else None
        predecessor = self.last if successor is None else successor.previous
        order.previous = predecessor
        order.next = successor
        if predecessor is None:
            self.first = order
        else:
            predecessor.next = order
        if successor is None:
            self.last = order
        else:
            successor.previous = order
        if order.visible_quantity:
            self.visible_quantity += order.visible_quantity
            self.visible_order_count += 1
        elif self.first_hidden is None:
            self.first_hidden = order

    def unlink(self, order: Order) -> None:
        predecessor, successor = order.previous, order.next
        if predecessor is None:
            self.first = successor
        else:
            predecessor.next = successor
        if successor is None:
            self.last = predecessor
        else:
            successor.previous = predecessor
        if order.visible_quantity:
            self.visible_quantity -= order.visible_quantity
            self.visible_order_count -= 1
        elif self.first_hidden is order:
            self.first_hidden = successor
        order.previous = None
        order.next = None

    def iter_orders(self) -> Iterator[Order]:
        order = self.first
        while order is not None:
            yield order
            order = order.next


class Trail:
    """The peak that a trailing stop follows. `SharedTrail` implements it."""

    def __init__(self, peak: int) -> None:
        self.peak = peak  # the highest price seen by a sell, or the lowest seen by a buy, negated

    def get_stop_price(self, order: Order) -> int:
        raise NotImplementedError


class ContingencyGroup:
    __slots__ = ("account", "eviction_ns", "id", "is_oco", "leader_filled", "leader_id", "members", "name")

    def __init__(self, group_id: int, account: MarketAccount, name: str, *, is_oco: bool) -> None:
        self.id = group_id  # the id of its first order
        self.account = account
        self.name = name
        self.is_oco = is_oco
        self.members: dict[int, Order] = {}
        # The trigger order, or in an OCO group the order that has a fill.
        self.leader_id = 0 if is_oco else group_id
        self.leader_filled = False
        self.eviction_ns = 0  # 0 while it has members

    def is_waiting_for_trigger(self) -> bool:
        return not self.is_oco and self.leader_id in self.members

    def is_exhausted(self) -> bool:
        """Returns whether an order that joins now can never trade."""
        if self.is_oco:
            return self.leader_filled
        return not self.leader_filled and not self.is_waiting_for_trigger()


class Bracket:
    def __init__(self, bracket_id: int) -> None:
        self.id = bracket_id
        self.take_profit: Order | None = None
        self.stop_loss: Order | None = None
        self.open_quantity = 0  # the entry's fills less those of the legs, whether or not a leg is open

    def attach(self, leg: Order) -> None:
        leg.bracket = self
        if leg.order_type == "Stop":
            self.stop_loss = leg
        else:
            self.take_profit = leg


class MarketAccount:
    """One participant on one instrument."""

    def __init__(self, participant: Participant, instrument: InstrumentContext) -> None:
        self.participant = participant
        self.instrument = instrument
        self.is_stored = False  # created for a request, and stored only if that is accepted
        self.orders: dict[int, Order] = {}  # oldest first
        self.has_traded = False
        self.net_quantity = 0
        self.net_cash = 0
        self.trade_count = 0
        self.traded_value = 0
        self.fees = 0  # in the quote asset's units
        self.peg_count = 0
        self.iceberg_count = 0
        self.groups: dict[str, ContingencyGroup] = {}
        # built when a mass cancel first names a party
        self.orders_by_party: dict[Party, dict[int, Order]] | None = None
        self.reduce_only_orders: dict[int, Order] = {}
        self._reduce_only_heaps: dict[int, ReduceOnlyHeap] | None = None  # by sign; built when a position first shrinks
        self.resting_by_age: dict[int, list[int]] | None = None  # heaps of negated ids by sign; see `order_margin.py`
        self.position: Position | None = None

    def record_fill(self, sign: int, price: int, quantity: int, fee: int | None) -> None:
        value = price * quantity
        self.has_traded = True
        self.net_quantity += sign * quantity
        self.net_cash -= sign * value
        self.trade_count += 1
        self.traded_value += abs(value)
        if fee is not None:
            self.fees += fee

    def revert_fill(self, sign: int, price: int, quantity: int, fee: int | None) -> None:
        value = price * quantity
        self.net_quantity -= sign * quantity
        self.net_cash += sign * value
        self.trade_count -= 1
        self.traded_value -= abs(value)
        self.fees -= fee or 0
        # `trade_count` may omit trades that were pruned before the venue began to count them.
        self.has_traded = self.trade_count > 0 or self.net_quantity != 0 or self.net_cash != 0

    def is_in_use(self) -> bool:
        return bool(self.orders) or (self.position is not None and self.position.quantity != 0)

    def index_reduce_only(self, order: Order) -> None:
        """Indexes a reduce-only `order` that is new, was resized, or was returned by `pop_reduce_only_above`."""
        if self._reduce_only_heaps is None:
            return
        by_size = self._reduce_only_heaps[order.sign]
        by_size.add(order.id, max(1, order.leaves_quantity))
        if len(by_size) > 2 * len(self.reduce_only_orders):
            self._reduce_only_heaps = None  # most entries are stale

    def pop_reduce_only_above(self, sign: int, quantity: int) -> list[Order]:
        """Pops the reduce-only orders of side `sign` that may exceed `quantity`. Index those that stay open again."""
        by_size = self._reduce_only_heaps
        if by_size is None:
            by_size = self._reduce_only_heaps = {1: ReduceOnlyHeap(), -1: ReduceOnlyHeap()}
            for order in self.reduce_only_orders.values():
                by_size[order.sign].add(order.id, max(1, order.leaves_quantity))
        order_ids = dict.fromkeys(by_size[sign].pop_above(quantity))
        return [self.reduce_only_orders[order_id] for order_id in order_ids if order_id in self.reduce_only_orders]


class Participant:
    def __init__(self, spec: ParticipantSpec) -> None:
        self.id = spec.id
        self.name = spec.name
        self.order_weight = 0  # of its open orders on all instruments; see `order_weight.py`
        self.is_simulated = spec.simulated
        self.retired = False
        self.blocked = False
        self.accounts: dict[int, MarketAccount] = {}
        self.wallets: dict[str, Wallet] = {}
        self.opening_balances = dict(spec.balances)  # as first configured; later reloads don't change them
        self.net_transfers: dict[str, int] = {}  # later deposits less withdrawals, by asset
        # An optional integer is already boxed, so compiled code allocates nothing for a lookup.
        self.open_by_mp_order_id: dict[int | None, Order] = {}
        self._highest_mp_order_id = -1  # most clients count upwards, and a higher id needs no lookup
        self.open_by_client_order_id: dict[str, Order] = {}
        self.finished: deque[FinishedOrder] = deque()
        self._append_finished = self.finished.append  # avoids a method lookup for each call in compiled code
        self._finished_count = 0  # this and the next avoid calls on the deque in the common case
        self._oldest_ns = 0  # a lower bound on the records' times
        self._finished_by_id: dict[int, FinishedOrder] | None = None  # built on first use
        self._finished_by_mp_order_id: dict[int | None, FinishedOrder] = {}
        self._finished_by_client_order_id: dict[str, FinishedOrder] = {}
        self.apply_spec(spec)

    def apply_spec(self, spec: ParticipantSpec) -> None:
        self.spec = spec
        self.stp_action: StpSetting = spec.stp_action
        self.max_open_orders = spec.max_open_orders
        self.max_order_weight = spec.max_order_weight
        self.max_instruments = spec.max_instruments
        self.instruments = None if spec.instruments is None else frozenset(spec.instruments)

    def create_wallets(self, ledger: Ledger) -> None:
        for name, asset in ledger.assets.items():
            if name not in self.wallets:
                self.wallets[name] = Wallet(self.id, asset)

    def record_transfer(self, asset: str, amount: int) -> None:
        self.net_transfers[asset] = self.net_transfers.get(asset, 0) + amount

    def can_trade(self, symbol: str) -> bool:
        return self.instruments is None or symbol in self.instruments

    def list_accounts(self) -> list[MarketAccount]:
        return [self.accounts[instrument_id] for instrument_id in sorted(self.accounts)]

    def index_mp_order_id(self, order: Order) -> None:
        key = order.mp_order_id
        if order.mp_order_id is not None:
            self.open_by_mp_order_id[key] = order
            self._highest_mp_order_id = max(self._highest_mp_order_id, order.mp_order_id)

    def index_alias(self, order: Order, alias: int | str) -> None:
        if isinstance(alias, str):
            self.open_by_client_order_id[alias] = order
        else:
            self.open_by_mp_order_id[alias] = order
            self._highest_mp_order_id = max(self._highest_mp_order_id, alias)

    def unindex_alias(self, order: Order, alias: int | str) -> None:
        """Frees `alias`, unless it is also the `mpOrderId` or `clientOrderId` of `order`."""
        if isinstance(alias, str):
            if alias != order.terms.client_order_id:
                del self.open_by_client_order_id[alias]
        elif alias != order.mp_order_id:
            del self.open_by_mp_order_id[alias]

    def record_finished(self, record: FinishedOrder) -> None:
        if self.is_simulated:  # the simulator never queries finished orders, and reuses their mpOrderIds
            return
        self._append_finished(record)
        self._finished_count += 1
        if record.status is not None and self._finished_by_id is not None:
            self._finished_by_id[record.order_id] = record
        key = record.mp_order_id
        if record.mp_order_id is not None:
            self._finished_by_mp_order_id[key] = record
            self._highest_mp_order_id = max(self._highest_mp_order_id, record.mp_order_id)
        if record.client_order_id is not None:
            self._finished_by_client_order_id[record.client_order_id] = record

    def evict_finished(self, now: int, window: int) -> None:
        while self._finished_count > window or (self._finished_count and self._oldest_ns <= now - DAY):
            if self._finished_count <= window:
                self._oldest_ns = self.finished[0].finished_ns
                if self._oldest_ns > now - DAY:
                    return
            record = self.finished.popleft()
            self._finished_count -= 1
            if record.status is not None and self._finished_by_id is not None:
                del self._finished_by_id[record.order_id]
            if self._finished_by_mp_order_id.get(record.mp_order_id) is record:
                del self._finished_by_mp_order_id[record.mp_order_id]
            client_order_id = record.client_order_id
            if client_order_id is not None and self._finished_by_client_order_id.get(client_order_id) is record:
                del self._finished_by_client_order_id[client_order_id]

    def find_open(self, order_id: int | None, mp_order_id: int | None, client_order_id: str | None) -> Order | None:
        """Returns the open order with the first of the ids that is not None, on any instrument."""
        if order_id is not None:
            return next((item.orders[order_id] for item in self.accounts.values() if order_id in item.orders), None)
        if mp_order_id is not None:
            return self.open_by_mp_order_id.get(mp_order_id)
        return self.open_by_client_order_id.get(client_order_id or "")

    def find_finished(
        self, order_id: int | None, mp_order_id: int | None, now: int, client_order_id: str | None = None
    ) -> FinishedOrder | None:
        record = None
        if order_id is not None:
            if self._finished_by_id is None:
                self._finished_by_id = {entry.order_id: entry for entry in self.finished if entry.status is not None}
            record = self._finished_by_id.get(order_id)
        elif mp_order_id is not None:
            record = self._finished_by_mp_order_id.get(mp_order_id)
        elif client_order_id is not None:
            record = self._finished_by_client_order_id.get(client_order_id)
        return record if record is not None and record.finished_ns > now - DAY else None

    def resolve_mp_order_id(self, mp_order_id: int, now: int) -> int:
        """Returns the id of the order that holds `mp_order_id`, or 0 if it is free."""
        if mp_order_id > self._highest_mp_order_id:
            return 0
        order = self.open_by_mp_order_id.get(mp_order_id)
        if order is not None:
            return order.id
        record = self.find_finished(None, mp_order_id, now)
        return 0 if record is None else record.order_id

    def resolve_client_order_id(self, client_order_id: str, now: int) -> int:
        """Returns the id of the order that holds `client_order_id`, or 0 if it is free."""
        order = self.open_by_client_order_id.get(client_order_id)
        if order is not None:
            return order.id
        record = self.find_finished(None, None, now, client_order_id)
        return 0 if record is None else record.order_id


def hash_to_int(text: str) -> int:
    """Returns a 63-bit hash that can't be predicted without all of `text`."""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big") >> 1


def get_order_id(order: Order) -> int:
    """Returns the sort key for oldest first."""
    return order.id


def get_position(account: MarketAccount) -> Position:
    position = account.position
    assert position is not None
    return position
