"""The venue's state as plain data. Snapshots store this, so a field is only ever added, with a default."""

from typing import Literal

from msgspec import Struct, field

from ...protocol.enums import (
    ListingStatus,
    MarketModel,
    MarketStatus,
    OrderStatus,
    OrderType,
    Side,
    TimeInForce,
    TradingStatus,
)
from ..model.specs import AssetSpec, InstrumentSpec, ParticipantSpec, VenueSpec
from ..model.terms import OrderTerms, Realization


class StoredState(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    pass


class OrderState(StoredState, array_like=True):
    id: int
    mp_order_id: int | None
    order_type: OrderType
    side: Side
    time_in_force: TimeInForce
    price: int | None
    quantity: int
    leaves_quantity: int
    visible_quantity: int
    status: OrderStatus
    placed_ns: int
    event_id: int
    event_ns: int
    market_model: MarketModel = "T"
    filled: int = 0
    filled_value: int = 0
    removed: int = 0
    fee_accrued: int = 0
    terms: OrderTerms | None = None
    waiting: Literal["trigger", "link", "queue", "auction"] | None = None
    triggered: bool = False
    best_price: int | None = None
    bracket_id: int | None = None


class GroupState(StoredState):
    id: int
    name: str
    cancels_others: bool
    leader_id: int
    leader_filled: bool


class PositionState(StoredState):
    quantity: int
    cost: int
    realized: int
    chosen_leverage: int | None
    risk_limit: int | None
    isolated: bool
    margin: int
    margin_history: list[tuple[int, int, int, int, int]] = []  # of `MarginRecord`
    term_baseline: int = 0
    term_match_id: int = 0
    previous_term: tuple[int, int] | None = None


class MarketAccountState(StoredState):
    mp_id: int
    has_traded: bool
    net_quantity: int
    net_cash: int
    position: PositionState | None
    groups: list[GroupState]
    orders: list[OrderState]
    trades: int = 0
    traded_value: int = 0
    fees: int = 0
    realizations: dict[int, Realization] = {}  # by order id. A new field of `OrderState` would change every `stateHash`
    bracket_quantities: dict[int, int] = {}  # `Bracket.open_quantity`, by bracket id


class AuctionState(StoredState):
    scheduled: bool
    crossing_ns: int
    issuer_id: int | None
    issuer_side: Side | None
    overdue: bool


class PhaseState(StoredState):
    status: MarketStatus
    auction: AuctionState | None
    last_scheduled_ns: int
    trade_day: int
    halted: bool
    listed: bool
    expired: bool
    retired: bool
    faulted: bool
    held_timers: list[tuple[int, int]]
    published: tuple[ListingStatus, TradingStatus, MarketStatus] | None
    is_closed_by_hand: bool = False


class TradeStatsState(StoredState):
    recent: list[tuple[int, int, bool, int]]
    opening_price: int
    high: int
    low: int
    volume: int
    quote_volume: int
    closing_price: int | None


class MarketState(StoredState):
    spec: InstrumentSpec
    event_id: int
    phase: PhaseState
    tape: TradeStatsState
    moved_reference: int | None
    index: int | None
    operator_mark: int | None
    last_continuous_price: int | None
    pegs_settled_on: tuple[int | None, int | None] | None
    accounts: list[MarketAccountState] = field(name="seats")
    resting: list[int]  # order ids: bids, then asks, each in priority order
    queue: list[int]
    is_last_day: bool = False


class ParticipantState(StoredState):
    spec: ParticipantSpec
    retired: bool
    blocked: bool
    balances: dict[str, int]
    # order id, mpOrderId, instrument id, status, time
    finished: list[tuple[int, int | None, int, OrderStatus | None, int]]
    client_order_ids: dict[int, str] = {}  # of the finished orders that had one, by index in `finished`
    opening_balances: dict[str, int] | None = None  # set if they differ from those of `spec`
    net_transfers: dict[str, int] = {}  # of the transfers that are stored only as digests


class AssetState(StoredState):
    spec: AssetSpec
    house: list[int]  # insurance, fees, clearing, deposited, withdrawn


class VenueState(StoredState):
    id: str
    rules_version: int
    spec: VenueSpec
    now: int
    tracking: int
    last_order_id: int
    last_match_id: int
    suspended: bool
    ledger_event_id: int
    assets: list[AssetState]
    transfers: dict[str, tuple[int, str, int]]
    participants: list[ParticipantState]
    markets: list[MarketState]
    timers: list[tuple[int, int, int]]
    is_halted_by_fault: bool = False
    notes: dict[int, dict[str, dict[str, str]]] = {}
    cancelled_match_ids: list[int] = []
    transfer_digests: dict[int, bytes] = {}
    simulation_progress: dict[str, str] = {}
    secret: str = ""
