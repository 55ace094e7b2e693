"""The client's types for the server's messages. Prices, quantities and money are `Decimal`."""

# `__all__` selects the public names of the modules below.
# ruff: noqa: F403, F405

from ..enums import *
from ..requests import Party
from ..responses import NetTrading, ParticipantStatus
from .money import *
from .responses import *
from .trading import *

__all__ = [
    "AccountType", "AssetTotals", "Balance", "Balances", "BookOrder", "CancelReason", "CancelResult", "ContingencyType",
    "DepthEvent", "DepthMessage", "DisplayMethod", "DistanceUnit", "ExecutionReport", "Fill", "HistoryStatus",
    "Identity", "IndicativePrice", "Instrument", "InstrumentKind", "InstrumentStatus", "LedgerCause", "LedgerEntry",
    "Level", "ListingStatus", "MakerTaker", "MarginMode", "MarketModel", "MarketStatus", "MassCancelled", "Message",
    "NetTrading", "NonDisplayTrade", "OpenOrder", "Order", "OrderAdded", "OrderCancelled", "OrderExecuted",
    "OrderModified", "OrderPage", "OrderStatus", "OrderType", "PartialBook", "ParticipantStatus", "Party", "PastOrder",
    "PastTrade", "PegReference", "Position", "Positions", "PublicTrade", "RateLimit", "Reloaded", "Replaced",
    "ReportType", "Side", "StpAction", "Ticker", "TickerStatus", "TimeInForce", "Trade", "TradeCancelled", "TradePage",
    "TradeType", "TradingMode", "TradingStatus", "TriggerSignal", "VenueStatus", "VenueTime", "WhenUnpriced",
]  # fmt: skip
