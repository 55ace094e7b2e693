"""The protocol's enumerations. They are plain strings at run time, and checked by msgspec and mypy."""

from typing import Literal

Side = Literal["Buy", "Sell"]
OrderType = Literal["Limit", "Market", "Stop", "StopLimit", "MIT", "LIT", "TrailingStop", "MarketToLimit"]
TimeInForce = Literal["GTC", "GTD", "DAY", "IOC", "FOK", "GAA", "GFN", "OPG", "ATC"]
OrderStatus = Literal[
    "Active", "Suspended", "Parked", "Filled", "PartiallyFilled", "Stopped", "Rejected", "Cancelled", "Expired"
]
CancelReason = Literal[
    "CancelRequest",
    "ReplaceRequest",
    "MassCancelRequest",
    "Expiration",
    "ImmediateOrder",
    "STPIncomingOrder",
    "STPRestingOrder",
    "STPBothOrders",
    "InjectionRejected",
    "InstrumentExpiration",
    "BlockedMP",
    "CancelOrderOnBehalf",
    "MassCancelOnBehalf",
    "CancelOnDisconnect",
    "PriceBand",
    "CancelAllAfter",
    "AmendRequest",
    "PostOnlyWouldMatch",
    "OcoFilled",
    "TriggerCancelled",
    "PegUnpriced",
    "ReduceOnly",
    "Liquidation",
]
ReportType = Literal["Add", "Executed", "Cancelled", "Modified", "Suspended"]
MakerTaker = Literal["Maker", "Taker"]
MarketModel = Literal["T", "A", "UA"]
TradingMode = Literal["CT", "IA", "UA"]
TradeType = Literal["Liquidation", "Deleverage"]
TradeAction = Literal["MatchedTrade", "TradeCancel"]
CandlePeriod = Literal["1s", "1m", "5m", "15m", "30m", "1h", "4h", "1d", "1w", "1mo", "3mo", "1y"]
HistoryStatus = Literal["Active", "Suspended", "Executed", "Cancelled"]

StpAction = Literal["CancelIncomingOrder", "CancelRestingOrder", "CancelBothOrders"]
StpSetting = Literal["CancelIncomingOrder", "CancelRestingOrder", "CancelBothOrders", "None"]
AccountType = Literal["Client", "House"]
DisplayMethod = Literal["DisplayQuantity", "Hidden", "Random"]
DistanceUnit = Literal["Percent", "QuoteCurrency"]
TriggerSignal = Literal["Last", "Mark", "Index"]
PegReference = Literal["BestBid", "BestAsk", "Mid"]
WhenUnpriced = Literal["Park", "Cancel"]
TargetEntity = Literal["Order", "Quote", "RFQ", "AllegedTrade"]
ContingencyType = Literal["OneCancelsTheOther", "OneTriggersTheOther"]

InstrumentKind = Literal["book", "spot", "future", "perpetual"]
ListingStatus = Literal["Active", "Disabled"]
TradingStatus = Literal["Trade", "Halt"]
MarketStatus = Literal["Opened", "Closed", "AuctionCall", "AuctionCrossing"]
TickerStatus = Literal["Trading", "Closed", "Halted", "AuctionCall", "AuctionCrossing"]

MarginMode = Literal["Cross", "Isolated"]
LedgerCause = Literal["Deposit", "Withdrawal", "Trade", "Fee", "Funding", "Settlement", "Insurance", "TradeCancel"]
ExberryApi = Literal["1.56"]
Permission = Literal["trade", "read", "operate"]
