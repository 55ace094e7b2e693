"""Error codes, the exception that becomes a failure frame, and the hints that describe valid values."""

from enum import IntEnum
from functools import cache
from typing import Any, Final, Literal

from msgspec import inspect, json

from .scalars import Instant, InstantOrMilliseconds, InstantOrSeconds, Number


class Code(IntEnum):
    """The `errorCode` of a rejection."""

    UNAVAILABLE = 1
    STREAM_DISCONNECTED = 2  # market data also reports missing fields under this code
    WRONG_MARKET_DATA_FIELD = 3
    BAD_FRAME = 400
    RATE_LIMITED = 429
    MISSING_FIELDS = 1000
    WRONG_FIELD = 1001
    DUPLICATE_MP_ORDER_ID = 1002
    MARKET_CLOSED = 1003
    INSTRUMENT_DISABLED = 1004
    PRECISION = 1005
    QUANTITY = 1006
    NOT_LOGGED_IN = 1007
    NO_PERMISSION = 1008
    HALTED = 1009
    UNKNOWN_INSTRUMENT = 1010
    INSTRUMENT_NOT_PERMITTED = 1011
    PRICE_LIMIT = 1012
    ORDER_VALUE = 1013
    TICK_SIZE = 1014
    AUCTION_SIDE = 1015
    ISSUER_FIRST = 1016
    MAX_DEPTH = 1017
    TRADING_NOT_ALLOWED = 1018
    NOT_ON_STOPS = 1019
    AUCTION_RULES = 1030
    NO_AUCTION = 1031
    ORDER_NOT_FOUND = 1100
    MISSING_CANCEL_FIELDS = 1103
    TWO_ORDER_IDS = 1104
    WRONG_TRACKING_NUMBER = 1201
    HISTORY_PRUNED = 1202
    QUANTITY_NOT_LOWER = 1301
    INSUFFICIENT_BALANCE = 2000
    POSITION_LIMIT = 2001
    OPEN_INTEREST_LIMIT = 2002
    INSTRUMENT_LIMIT = 2003
    WOULD_LIQUIDATE = 2004
    WRONG_MARGIN_CHANGE = 2005
    TOO_MANY_ORDERS = 3001
    WRONG_STATE = 3002
    POST_ONLY_WOULD_MATCH = 3003
    MARKET_IS_POST_ONLY = 3004
    NO_SIGNAL_PRICE = 3005
    MIXED_CONTINGENCY = 3006
    TOO_LATE = 3007
    ORDER_FINISHED = 3008
    NOTHING_TO_AMEND = 3009
    ALREADY_TRIGGERED = 3010
    AUTHENTICATION_FAILED = 6000
    WRONG_TIMESTAMP = 6001
    MISSING_LOGIN_FIELDS = 6002
    ALREADY_LOGGED_IN = 6003


_ERROR_TYPES = {400: "400", 429: "429", 1007: "401", 6000: "401", 6001: "401", 6002: "401", 6003: "401"}

SYMBOLS_HINT = "instrumentList gives the symbols, which are case-sensitive"
# On the wire, only the text distinguishes these from other errors with the same code, so the clients share them.
MISSING_FIELDS_PREFIX: Final = "Missing fields: "
CLIENT_ORDER_ID_IN_USE: Final = "clientOrderId is already in use"
TRADE_NOT_FOUND: Final = "Trade not found for that instrument"

# Default hints of `invalid_field`, for calls that give neither an explanation nor a hint.
_HINT_BY_FIELD: Final = {
    "expiryDate": "expiryDate goes with timeInForce GTD only, and lies in the future, at most a year ahead",
    "expiryDay": "expiryDay goes with timeInForce GTD only, and is from this trading day to a year ahead",
    "stopPrice": "stopPrice goes with orderType Stop, StopLimit, MIT or LIT only",
    "asset": "asset is the name of one of the venue's assets, which admin/ledger lists",
    "mpId": "mpId is the id of one of the venue's participants, which admin/participants lists",
}
_HINT_BY_CODE: dict[int, str] = {
    Code.BAD_FRAME: 'a frame is one JSON object in UTF-8, such as {"q":"v1/heartbeat/ping","sid":1,"d":{}}',
    Code.MARKET_CLOSED: "requests are taken in the hours of the instrument's calendar, unless the operator closes it",
    Code.INSTRUMENT_DISABLED: "an instrument trades while it is enabled, from its listing until its expiry",
    Code.NOT_LOGGED_IN: "log in with exchange.market/createSession first",
    Code.NO_PERMISSION: "a key needs trade to change orders, read to see data, and operate for others' business",
    Code.HALTED: "requests are taken again once the instrument has resumed",
    Code.UNKNOWN_INSTRUMENT: SYMBOLS_HINT,
    Code.INSTRUMENT_NOT_PERMITTED: "a participant trades only the instruments that the venue file lists for it",
    Code.AUCTION_SIDE: "in an issuer auction one side is the issuer's alone, and the other is everyone else's",
    Code.ISSUER_FIRST: "in an issuer auction, others' orders are taken once the issuer has one in the book",
    Code.MAX_DEPTH: "a new price level must be among the best maxDepth of its side, which instrumentList gives",
    Code.TRADING_NOT_ALLOWED: "the venue is suspended or the participant is blocked, until the operator lifts that",
    Code.NOT_ON_STOPS: "amendOrder changes an order that has a trigger",
    Code.ORDER_NOT_FOUND: "name one of your open orders, with its instrument; massOrderStatus lists them",
    Code.WRONG_TRACKING_NUMBER: "trackingNumber is an integer from 0 to the lastTrackingNumber that time gives",
    Code.HISTORY_PRUNED: "start from a snapshot, or from firstTrackingNumber - 1 or later",
    Code.TOO_MANY_ORDERS: "the limits are the participant's max_open_orders, and 100 pegs or icebergs per instrument",
    Code.POST_ONLY_WOULD_MATCH: "a postOnly order needs a price that doesn't reach the other side of the book",
    Code.MARKET_IS_POST_ONLY: "this instrument takes only orders with postOnly: true",
    Code.NO_SIGNAL_PRICE: "choose another triggerSignal, or wait until the instrument has this price",
    Code.MIXED_CONTINGENCY: "the orders of one contingencyId all have the same contingencyType",
    Code.TOO_LATE: "processBefore is in venue time, which time gives, and must not have passed",
    Code.ORDER_FINISHED: "only an open order can be changed; massOrderStatus lists them",
    Code.NOTHING_TO_AMEND: "give at least one value that differs from the order's",
    Code.ALREADY_TRIGGERED: "the trigger can be amended only while the order waits for it",
    Code.AUTHENTICATION_FAILED: 'signature is the hex HMAC-SHA256 of "apiKey":"…","timestamp":"…" under the secret',
    Code.WRONG_TIMESTAMP: "timestamp is Unix milliseconds, within 30 seconds of the serverTime that time gives",
    Code.ALREADY_LOGGED_IN: "a connection keeps its first key; open another for this one",
}


Reason = Literal["PriceBand", "MinOrderValue", "NoMarkPrice", "NoIndexPrice", "RisenToTrigger", "FallenToTrigger"]


class Rejection(Exception):
    """A request that was not executed and changed nothing. `details` are sent with the code and the message.

    `field` (the invalid fields, comma-separated) and `reason` refine `code` for adapters whose protocol has finer
    codes. Neither is sent. `message` is for display only: no code may branch on it.
    """

    def __init__(
        self, code: int, message: str, field: str = "", reason: Reason | None = None, **details: object
    ) -> None:
        super().__init__(message)
        self.code = int(code)
        self.message = message
        self.field = field
        self.reason = reason
        self.details = details

    @property
    def error_type(self) -> str:
        return _ERROR_TYPES.get(self.code, "500")

    def to_body(self) -> dict[str, object]:
        body = {"errorCode": self.code, "errorMessage": self.message, **self.details}
        hint = _HINT_BY_CODE.get(self.code)
        if hint is not None:
            body.setdefault("hint", hint)
        return body


class CachedRejection:
    """A rejection that is too frequent to raise and encode each time. It is encoded once, and returned, not raised."""

    def __init__(self, rejection: Rejection) -> None:
        self.rejection = rejection
        self.error_type = rejection.error_type
        self.body = json.encode(rejection.to_body()).decode()

    def to_exception(self) -> Rejection:
        """Returns a new Rejection, since a raised exception retains its traceback's frames."""
        rejection = self.rejection
        return Rejection(rejection.code, rejection.message, rejection.field, rejection.reason, **rejection.details)


def invalid_field(field: str, explanation: str = "", **details: object) -> Rejection:
    if not explanation and field in _HINT_BY_FIELD:
        details.setdefault("hint", _HINT_BY_FIELD[field])
    return Rejection(
        Code.WRONG_FIELD, f"Wrong {field}: {explanation}" if explanation else f"Wrong {field}", field, None, **details
    )


def missing_fields(*fields: str, code: int = Code.MISSING_FIELDS) -> Rejection:
    return Rejection(code, MISSING_FIELDS_PREFIX + ", ".join(fields))


def unknown_instrument(symbol: str) -> Rejection:
    return Rejection(Code.UNKNOWN_INSTRUMENT, f"Instrument {symbol} not found")


def no_signal_price(signal: str) -> Rejection:
    reason: Reason | None = "NoMarkPrice" if signal == "Mark" else "NoIndexPrice" if signal == "Index" else None
    return Rejection(Code.NO_SIGNAL_PRICE, f"No {signal.lower()} price is available", reason=reason)


def wrong_state(explanation: str) -> Rejection:
    return Rejection(Code.WRONG_STATE, explanation)


def unavailable(**details: object) -> Rejection:
    return Rejection(Code.UNAVAILABLE, "Exchange is unavailable", "", None, **details)


_INSTANT: Final = "an ISO 8601 instant such as 2027-01-04T08:00:00Z"
_SCALARS: Final[dict[type, str]] = {
    Number: "a decimal number such as 100.25, of at most 100 characters",
    Instant: _INSTANT,
    InstantOrSeconds: f"Unix seconds, or {_INSTANT}",
    InstantOrMilliseconds: f"Unix milliseconds, or {_INSTANT}",
}


def join_choices(*choices: object) -> str:
    *others, last = map(str, choices)
    return f"{', '.join(others)} or {last}" if others else last


@cache
def describe_field(request_type: Any, field: str) -> str:
    """Describes the valid values of `field` from its type, so that the hint always agrees with the decoder."""
    request = inspect.type_info(request_type)
    assert isinstance(request, inspect.StructType)
    return next(_describe_type(info.type) for info in request.fields if info.encode_name == field)


def _describe_type(type_info: inspect.Type) -> str:
    match type_info:
        case inspect.UnionType():
            return _describe_type(type_info.types[0])  # the other type is None
        case inspect.LiteralType():
            return join_choices(*type_info.values)
        case inspect.BoolType():
            return "true or false"
        case inspect.DateType():
            return "a date such as 2027-01-04"
        case inspect.IntType():
            return f"an integer from {type_info.ge} to {type_info.le}" if type_info.ge is not None else "an integer"
        case inspect.StrType():
            return f"text{_describe_size(type_info.min_length, type_info.max_length, 'character')}"
        case inspect.CollectionType():
            size = _describe_size(type_info.min_length, type_info.max_length, "item")
            return f"a list{size}, each {_describe_type(type_info.item_type)}"
        case inspect.DictType():
            return f"an object, each value {_describe_type(type_info.value_type)}"
        case inspect.StructType():
            return "an object with " + ", ".join(
                f"{f.encode_name} ({_describe_type(f.type)})" for f in type_info.fields
            )
    assert isinstance(type_info, inspect.CustomType)
    return _SCALARS[type_info.cls]


def _describe_size(min_size: int | None, max_size: int | None, unit: str) -> str:
    if max_size is None:
        return f" of {min_size} or more {unit}s" if min_size else ""
    if min_size == max_size:
        return f" of {max_size} {unit}" + ("" if max_size == 1 else "s")
    return f" of {min_size} to {max_size} {unit}s" if min_size else f" of up to {max_size} {unit}s"
