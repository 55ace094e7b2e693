"""The access level of each request, view and topic, and each request's rate limit group and weight."""

from collections.abc import Callable
from typing import Any, Final, Literal

from ....engine.model.commands import AmendWithAlias, PlaceOrderByQuote
from ....engine.queries import lookups, pnl, views
from ....protocol import admin_requests as admin
from ....protocol import queries, requests
from ...core.event_bus import Topic

Access = Literal["anyone", "logged in", "market data", "read", "trade", "operate"]
Group = Literal["trading", "cancel", "query", "none"]


class Policy:
    def __init__(
        self, access: Access, group: Group, *, weight: int = 1, is_for_engine: bool = False, needs_disk: bool = False
    ) -> None:
        self.access: Access = access
        self.group: Group = group
        self.weight = weight
        self.is_for_engine = is_for_engine
        self.needs_disk = needs_disk  # rejected while disk space is low


_TRADING: Final = Policy("trade", "trading", is_for_engine=True, needs_disk=True)
_CANCEL: Final = Policy("trade", "cancel", is_for_engine=True)
_CANCEL_MANY: Final = Policy("trade", "cancel", weight=3, is_for_engine=True)
_READ: Final = Policy("read", "query")
_HEAVY_READ: Final = Policy("read", "query", weight=10)
_MARKET_DATA: Final = Policy("market data", "query")
_MARKET_HISTORY: Final = Policy("market data", "query", weight=10)
_OPERATE: Final = Policy("operate", "none", is_for_engine=True, needs_disk=True)
_INTERVENE: Final = Policy("operate", "none", is_for_engine=True)
_ADMINISTER: Final = Policy("operate", "none")

POLICIES: Final[dict[type, Policy]] = {
    queries.CreateSession: Policy("anyone", "none"),
    queries.Ping: Policy("anyone", "none"),
    queries.Time: Policy("anyone", "query"),
    queries.WhoAmI: Policy("logged in", "query"),
    queries.RateLimits: Policy("logged in", "none"),

    requests.BasicOrder: _TRADING,
    requests.PlaceOrder: _TRADING,
    PlaceOrderByQuote: _TRADING,
    requests.ModifyOrder: _TRADING,
    requests.ReplaceOrder: _TRADING,
    requests.AmendOrder: _TRADING,
    AmendWithAlias: _TRADING,
    requests.SetLeverage: _TRADING,
    requests.AdjustMargin: _TRADING,
    requests.CancelOrder: _CANCEL,
    requests.CancelAllAfter: _CANCEL,
    requests.CancelOrders: _CANCEL_MANY,
    requests.MassCancel: _CANCEL_MANY,

    queries.PrivateStream: _READ,
    queries.DepthStream: _READ,
    queries.AccountState: _READ,
    queries.Pnl: _READ,
    queries.BookState: _HEAVY_READ,
    queries.OpenOrders: _HEAVY_READ,
    queries.OrderHistory: _HEAVY_READ,
    queries.TradeHistory: _HEAVY_READ,
    queries.OrderRows: _HEAVY_READ,
    queries.TradeRows: _HEAVY_READ,

    queries.InstrumentList: _MARKET_DATA,
    queries.PartialOrderBook: _MARKET_DATA,
    queries.LightTickers: _MARKET_DATA,
    queries.AuctionFigures: _MARKET_DATA,
    queries.LiveTrades: _MARKET_DATA,
    queries.PublicStandings: _MARKET_DATA,
    queries.ClockSteps: Policy("market data", "none"),  # free, like the pings that it replaces
    queries.Candles: _MARKET_HISTORY,
    queries.LiveCandles: _MARKET_HISTORY,

    admin.Halt: _INTERVENE,
    admin.Resume: _OPERATE,
    admin.Close: _INTERVENE,
    admin.Open: _OPERATE,
    admin.StartAuction: _OPERATE,
    admin.EndAuction: _OPERATE,
    admin.SetPrices: _OPERATE,
    admin.Block: _INTERVENE,
    admin.Unblock: _OPERATE,
    admin.Deposit: _OPERATE,
    admin.Withdraw: _OPERATE,
    admin.AdvanceClock: Policy("operate", "none", needs_disk=True),
    admin.CancelOnBehalf: _INTERVENE,
    admin.MassCancelOnBehalf: _INTERVENE,
    admin.CancelTrade: _ADMINISTER,
    admin.Standings: _ADMINISTER,
    admin.Disrupt: _ADMINISTER,
    admin.ReloadConfig: _ADMINISTER,
    admin.TakeSnapshot: _ADMINISTER,
    admin.Participants: _ADMINISTER,
    admin.Status: _ADMINISTER,
    admin.LedgerTotals: _ADMINISTER,
}  # fmt: skip

_BASIC_ORDER: Final = requests.BasicOrder
_PLACE_ORDER: Final = requests.PlaceOrder
_CANCEL_ORDER: Final = requests.CancelOrder


def get_policy(kind: Any) -> Policy:
    """Returns `POLICIES[kind]`. Orders and cancels, which need it twice each, skip the lookup."""
    if kind is _BASIC_ORDER or kind is _PLACE_ORDER:
        return _TRADING
    return _CANCEL if kind is _CANCEL_ORDER else POLICIES[kind]


VIEW_ACCESS: Final[dict[Callable[..., object], Access]] = {
    views.get_listings: "market data",
    views.get_depth: "market data",
    views.get_ticker: "market data",
    views.list_recent_trades: "market data",
    views.get_revision: "market data",
    views.get_auctions: "market data",
    views.get_indicative: "market data",
    pnl.get_revision: "market data",
    lookups.get_open_interest: "market data",
    lookups.get_trade_days: "market data",
    lookups.count_cancelled_trades: "market data",
    views.get_book: "read",
    pnl.get_ranking: "operate",
    views.list_all_open_orders: "operate",
    views.list_ledger_totals: "operate",
    views.list_participants: "operate",
    views.get_state_hash: "operate",
}

PRIVATE_VIEWS: Final[set[Callable[..., object]]] = {
    views.list_open_orders,
    views.get_trailing_terms,
    views.list_balances,
    views.list_positions,
    lookups.get_margins,
    pnl.get_pnl,
}
"""Views whose first argument is a participant id. They need `read`, and `operate` for another participant."""

OWN_VIEWS: Final[set[Callable[..., object]]] = {
    lookups.find_order_report,
    lookups.list_open_orders_on,
    lookups.list_instruments_with_orders,
    lookups.is_within_position,
}
"""Views of the caller's own data that are needed to build a command, so `trade` access is sufficient."""

TOPIC_ACCESS: Final[dict[Topic, Access]] = {
    Topic.REPORTS: "read",
    Topic.FILLS: "read",
    Topic.LEDGER: "read",
    Topic.DEPTH: "read",
    Topic.TAPE: "market data",
}
