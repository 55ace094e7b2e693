"""The command that cancels a trade. The engine stores no trades, so the command carries the data from History.

The journal stores these Structs, so a field is only ever added, with a default.
"""

from msgspec import Struct, field

from ...protocol.enums import AccountType, TradingMode
from ...protocol.requests import Party
from .cost_basis import get_cost_after_fill


class _Stored(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    pass


class TradeSide(_Stored, frozen=True):
    mp_id: int
    order_id: int
    is_maker: bool
    fee: int | None = None
    mp_order_id: int | None = None
    client_order_id: str | None = None
    account_type: AccountType | None = None
    parties: tuple[Party, ...] | None = None
    tracking: int | None = None  # the tracking number of its fill's report
    pnl_change: int = 0  # the cancellation's change to the realised profit; the engine sets it for the event


class PastTrade(_Stored, frozen=True):
    match_id: int
    price: int
    quantity: int
    time_ns: int
    mode: TradingMode
    trade_day: int
    buyer: TradeSide
    seller: TradeSide
    is_forced: bool = False  # a liquidation or a deleveraging


class DayRange(_Stored, frozen=True):
    opening_price: int
    high: int
    low: int


class TradeContext(_Stored, frozen=True):
    """A trade's position in its instrument's sequence of trades, not counting cancelled ones."""

    later_trades: int = 0
    later_volume: int = 0
    previous_price: int | None = None
    is_previous_continuous: bool = False
    day_without: DayRange | None = None  # set if the trade is in the ticker's day, and not its only trade
    refill: tuple[int, int, bool, int] | None = None  # the latest trade that `TradeStats.recent` has evicted


class Bust(_Stored, frozen=True):
    instrument: str
    trade: PastTrade
    context: TradeContext = field(name="place")
    costs: dict[int, int] = {}  # by participant id: the position's cost without the trade


class CostBasis(Struct, frozen=True, array_like=True, gc=False):
    """A position's quantity and its cost in the quote asset's units. Both are negative for a short position."""

    quantity: int
    cost: int

    def add_fill(self, change: int, unit_cost: int) -> "CostBasis":
        return CostBasis(self.quantity + change, get_cost_after_fill(self.quantity, self.cost, change, unit_cost))


class OpenPositions(Struct, frozen=True):
    """The positions in one future or perpetual, which History replays its fills against."""

    value_scale: int  # from price × quantity to the quote asset's units
    bases: dict[int, CostBasis]  # by participant id
    simulated_ids: list[int]  # their fills are too many to replay, so their positions are traded back
