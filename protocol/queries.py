"""The `d` of requests that change nothing at the venue: logins, subscriptions, snapshots and History."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct

from .enums import CandlePeriod, HistoryStatus
from .errors import Code, Rejection, invalid_field, join_choices
from .requests import Request
from .scalars import CLIENT_ORDER_ID_FORMAT, ClientOrderId, Id, Instant

INTERVALS_MS = (100, 1000, 2000)
BOOK_LEVELS = (1, 5, 10, 20, 100)
MAX_LIVE_TRADES = 10_000
DEFAULT_CANDLES = 500
MAX_CANDLES = 2000
MAX_ACCOUNT_IDS = 100
PERIOD_SECONDS: dict[CandlePeriod, int] = {
    "1s": 1, "1m": 60, "5m": 300, "15m": 900, "30m": 1800, "1h": 3600, "4h": 14_400, "1d": 86_400,
    "1w": 604_800, "1mo": 2_592_000, "3mo": 7_776_000, "1y": 31_104_000,
}  # fmt: skip
"""Up to `1d`, each is a multiple of the one before. The last three are calendar periods, at 30 days to a month."""


class CreateSession(Request):
    """Logs the connection in. A connection can't change its key afterwards.

    `signature` is the hex HMAC-SHA256 of the text `"apiKey":"KEY","timestamp":"TIME"`, quotes included, keyed with the
    secret. KEY and TIME are the request's `apiKey` and `timestamp`.
    """

    missing_code = Code.MISSING_LOGIN_FIELDS

    api_key: str
    timestamp: Id
    signature: str
    cancel_on_disconnect: bool | None = None

    @classmethod
    def build_rejection(cls, field: str) -> Rejection:
        if field == "timestamp":
            return Rejection(Code.WRONG_TIMESTAMP, "Wrong timestamp")
        if field == "cancelOnDisconnect":
            return super().build_rejection(field)
        return Rejection(Code.AUTHENTICATION_FAILED, "Authentication failed")


class Ping(Request):
    """Echoes its `d`, which may be any value.

    It is a barrier: its response follows all event stream messages that earlier commands caused for this connection.
    """


class Time(Request):
    """Requests the venue's time, its id and its latest tracking number."""

    day: date | None = None


class WhoAmI(Request):
    """Requests the participant and the permissions of the connection's key."""


class RateLimits(Request):
    """Requests the remaining capacity of each of your rate groups that has a limit."""


def wrong_tracking_number() -> Rejection:
    return Rejection(Code.WRONG_TRACKING_NUMBER, "Wrong trackingNumber")


class _DataRequest(Request):
    @classmethod
    def build_rejection(cls, field: str) -> Rejection:
        return wrong_tracking_number() if field == "trackingNumber" else super().build_rejection(field)


class PrivateRequest(_DataRequest, kw_only=True):
    """A request for the caller's own data. An operator may select another participant, or all of them."""

    mp_id: Id | None = None
    all_participants: bool | None = None

    def check(self) -> None:
        if self.mp_id is not None and self.all_participants:
            raise invalid_field("allParticipants", "not together with mpId")


class PrivateStream(PrivateRequest):
    """Subscribes to a participant's events, from now or from a tracking number."""

    tracking_number: Id | None = None
    exclude_simulated: bool | None = None

    def check(self) -> None:
        super().check()
        if self.exclude_simulated and not self.all_participants:
            raise invalid_field("excludeSimulated", "only together with allParticipants")


class AccountState(PrivateRequest):
    """Subscribes to a participant's balances or positions."""

    redundant_fields = ("accountId",)  # a participant has one account


class Pnl(PrivateRequest):
    """Requests your trading profit after fees and funding, at current prices. `allParticipants` is rejected."""

    asset: str | None = None

    def check(self) -> None:
        if self.all_participants:
            raise invalid_field("allParticipants", "admin/standings has everyone's profit")


class OpenOrders(PrivateRequest):
    """Requests your open orders. The execution reports continue the snapshot."""


class BookState(_DataRequest):
    """Requests the books, order by order. The depth stream continues the snapshot."""

    redundant_fields = ("allParticipants",)

    instruments: list[str] | None = None


class DepthStream(BookState):
    """Subscribes to every change of the books, order by order, from now or from a tracking number."""

    tracking_number: Id | None = None


class MarketDataRequest(_DataRequest):
    """A request for aggregated data, which has error codes of its own."""

    missing_code = Code.STREAM_DISCONNECTED
    wrong_code = Code.WRONG_MARKET_DATA_FIELD
    redundant_fields = ("allParticipants",)
    allowed: ClassVar[Mapping[str, str]] = {
        "levels": join_choices(*BOOK_LEVELS),
        "interval": f"{join_choices(*INTERVALS_MS)} milliseconds",
    }

    def check(self) -> None:
        for field, choices in (("levels", BOOK_LEVELS), ("interval", INTERVALS_MS)):
            if hasattr(self, field) and getattr(self, field) not in choices:
                raise self.build_rejection(field)


class InstrumentList(MarketDataRequest):
    """Subscribes to the instruments: first all, and then each that a reload adds, changes or removes."""

    unsupported: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("symbol", "calendarId", "category", "subCategory", "activityStatus"), "instrumentList takes no filter"
    )


class PartialOrderBook(MarketDataRequest):
    """Subscribes to a book's best price levels: sent immediately, and then at most once per `interval`."""

    symbol: str
    levels: int
    interval: int
    decimals: Annotated[int, Meta(ge=0, le=18)] | None = None


class LightTickers(MarketDataRequest):
    """Subscribes to the ticker of each symbol: sent immediately, and then at most once per `interval`."""

    symbols: Annotated[list[str], Meta(min_length=1)]
    interval: int


class AuctionFigures(MarketDataRequest):
    """Subscribes to an auction's indicative price. Nothing is sent outside an auction."""

    symbol: str


class LiveTrades(MarketDataRequest):
    """Subscribes to an instrument's trades.

    First come the last `limit` trades, oldest first, then a marker with quantity 0, and then each new trade. A stream
    that is resumed by `trackingNumber` needs a `limit` of 0, and has no marker.
    """

    symbol: str
    limit: Annotated[int, Meta(ge=0, le=MAX_LIVE_TRADES)]
    numbered: bool | None = None
    tracking_number: Id | None = None

    def check(self) -> None:
        if self.tracking_number is not None and self.limit:
            raise Rejection(self.wrong_code, "Wrong limit", hint="limit is 0 beside a trackingNumber")


class Candles(MarketDataRequest):
    """Requests stored candles: the first `limit` from `dateFrom`, or the latest if that is omitted."""

    symbol: str
    period: CandlePeriod
    date_from: Instant | None = None
    date_to: Instant | None = None
    limit: Annotated[int, Meta(ge=1, le=MAX_CANDLES)] | None = None


class LiveCandles(MarketDataRequest):
    """Subscribes to the current candle. With `dateFrom`, up to 2,000 stored ones come first."""

    symbol: str
    period: CandlePeriod
    interval: int
    date_from: Instant | None = None


class ClockSteps(MarketDataRequest):
    """Subscribes to a message at the end of each `advanceClock`."""


class PublicStandings(MarketDataRequest):
    """Subscribes to everyone's rank and profit, on a venue with `public_standings`."""

    interval: int


class OrderBy(Struct, gc=False):
    """How History sorts: orders by `createdAt` or `lastEventTimestamp`, and trades by `timestamp`."""

    field: str
    direction: Literal["Asc", "Desc"] = "Desc"


_FILTERS = "the filters are dateFrom, dateTo, instruments, orderId, mpOrderId, clientOrderId, accountIds, mpId"


class HistoryQuery(PrivateRequest):
    """The filters common to past orders and past trades. A row must match all that are given."""

    sort_fields: ClassVar[tuple[str, ...]]
    allowed: ClassVar[Mapping[str, str]] = {"clientOrderId": CLIENT_ORDER_ID_FORMAT}

    date_from: Instant | None = None
    date_to: Instant | None = None
    instruments: list[str] | None = None
    order_id: Id | None = None
    mp_order_id: Id | None = None
    limit: Annotated[int, Meta(ge=0, le=100)] | None = None
    offset: Id | None = None
    order_by: OrderBy | None = None
    client_order_id: ClientOrderId | None = None
    account_ids: Annotated[list[str], Meta(max_length=MAX_ACCOUNT_IDS)] | None = None

    def check(self) -> None:
        super().check()
        if self.order_by is not None and self.order_by.field not in self.sort_fields:
            raise invalid_field("orderBy", hint=f"its field is {join_choices(*self.sort_fields)}")


class OrderHistory(HistoryQuery):
    """Requests one page of your open and ended orders, newest first. A row must match all given filters."""

    sort_fields: ClassVar[tuple[str, ...]] = ("createdAt", "lastEventTimestamp")
    unsupported: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("parties", "side", "status", "updatedFrom", "updatedTo", "tradeDate", "actionTypes"),
        f"{_FILTERS} and statuses",
    )

    statuses: list[HistoryStatus] | None = None


class OrderRows(OrderHistory):
    """Requests your orders, one per message; all of them without a `limit`. It sorts only by `createdAt`."""

    sort_fields = ("createdAt",)
    unsupported: ClassVar[Mapping[str, str]] = {
        name: hint for name, hint in OrderHistory.unsupported.items() if name != "status"
    }

    status: Literal[HistoryStatus, ""] | None = None

    def check(self) -> None:
        super().check()
        if self.status and self.statuses:
            raise invalid_field("status", "not together with statuses")


class TradeHistory(HistoryQuery):
    """Requests one page of your fills, newest first. A row must match all given filters."""

    sort_fields = ("timestamp",)
    unsupported: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("parties", "side", "trackingNumber"), f"{_FILTERS}, tradeId, tradeDate and actionTypes"
    )

    trade_id: Id | None = None
    trade_date: date | None = None
    action_types: list[Literal["MatchedTrade", "TradeReport", "TradeCancel"]] | None = None
    multi_leg_reporting_types: list[Literal["SingleSecurity", "IndividualLeg", "MultiLegSecurity"]] | None = None

    def excludes_every_trade(self) -> bool:
        """Returns whether no trade can match, since this venue has only single-instrument trades from its book."""
        actions, legs = self.action_types, self.multi_leg_reporting_types
        return set(actions or ()) == {"TradeReport"} or bool(legs and "SingleSecurity" not in legs)


class TradeRows(TradeHistory):
    """Requests your fills, one per message; all of them without a `limit`."""
