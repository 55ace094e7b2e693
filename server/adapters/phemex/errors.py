"""Maps rejections to Phemex's error codes."""

from http import HTTPStatus
from typing import Final

from ....protocol.errors import Code, Reason, Rejection
from ..emulation.rejections import get_invalid_field

INVALID_ARGUMENT: Final = 6001  # under /md and on the WebSocket
REDUCE_ONLY_ABORT: Final = 11011
_BAD_REQUEST: Final = 30000
_INVALID_ACTION: Final = 11029

_CODES: Final[dict[int, int]] = {
    Code.UNAVAILABLE: 11107,
    Code.RATE_LIMITED: 39995,
    Code.MISSING_FIELDS: 412,
    Code.MISSING_CANCEL_FIELDS: 11111,
    Code.NOT_LOGGED_IN: 401,
    Code.AUTHENTICATION_FAILED: 401,
    Code.ALREADY_LOGGED_IN: 401,
    Code.NO_PERMISSION: 34003,
    Code.INSTRUMENT_NOT_PERMITTED: 34003,
    Code.DUPLICATE_MP_ORDER_ID: 10001,
    Code.MARKET_CLOSED: _INVALID_ACTION,
    Code.INSTRUMENT_DISABLED: _INVALID_ACTION,
    Code.HALTED: _INVALID_ACTION,
    Code.ISSUER_FIRST: _INVALID_ACTION,
    Code.QUANTITY: 11058,
    Code.UNKNOWN_INSTRUMENT: 11027,
    Code.PRICE_LIMIT: 11053,
    Code.TICK_SIZE: 11053,
    Code.MAX_DEPTH: 11053,
    Code.ORDER_VALUE: 11114,
    Code.AUCTION_SIDE: 11034,
    Code.TRADING_NOT_ALLOWED: 11022,
    Code.AUCTION_RULES: 11036,
    Code.NO_AUCTION: 11036,
    Code.ORDER_NOT_FOUND: 10002,
    Code.ORDER_FINISHED: 10002,
    Code.INSUFFICIENT_BALANCE: 11001,
    Code.POSITION_LIMIT: 11081,
    Code.OPEN_INTEREST_LIMIT: 11081,
    Code.INSTRUMENT_LIMIT: 11032,
    Code.WOULD_LIQUIDATE: 11054,
    Code.WRONG_MARGIN_CHANGE: 11004,
    Code.TOO_MANY_ORDERS: 11032,
    Code.POST_ONLY_WOULD_MATCH: 11037,
    Code.MARKET_IS_POST_ONLY: 11036,
    Code.NO_SIGNAL_PRICE: 11042,
    Code.ALREADY_TRIGGERED: 11015,
}
_CODE_BY_REASON: Final[dict[Reason | None, int]] = {
    "MinOrderValue": 11115,
    "NoMarkPrice": 11040,
    "NoIndexPrice": 11041,
    "RisenToTrigger": 11043,
    "FallenToTrigger": 11044,
}
_CODE_BY_FIELD: Final = {
    **dict.fromkeys(("quantity", "orderqtyrq", "baseqtyev", "quoteqtyev"), 11058),
    **dict.fromkeys(("price", "pricerp", "priceep"), 11053),
    **dict.fromkeys(("stopprice", "stoppxrp", "stoppxep"), 11045),
    **dict.fromkeys(("triggertype", "trigger", "triggersignal"), 11038),
    **dict.fromkeys(("takeprofitprice", "takeprofitlimitprice", "takeprofitrp", "tppxrp"), 11118),
    **dict.fromkeys(("stoplossprice", "stoplossrp", "slpxrp"), 11119),
    **dict.fromkeys(("postonly", "reduceonly", "execinst"), 11037),
    "triggerdirection": 11039,
    "tptrigger": 11077,
    "sltrigger": 11080,
    "side": 11034,
    "ordtype": 11035,
    "timeinforce": 11036,
    "pegpricetype": 11086,
    "qtytype": 11112,
    "currency": 11028,
    "leveragerr": 11004,
}
_HTTP_STATUSES: Final[dict[int, int]] = {
    401: HTTPStatus.UNAUTHORIZED,
    34003: HTTPStatus.FORBIDDEN,
    39995: HTTPStatus.TOO_MANY_REQUESTS,
    11107: HTTPStatus.SERVICE_UNAVAILABLE,
}


def get_error_code(rejection: Rejection) -> int:
    explicit = rejection.details.get("venue_code") or rejection.details.get("http_status")
    if isinstance(explicit, int):
        return explicit
    if rejection.code in (Code.WRONG_FIELD, Code.PRECISION):
        return _CODE_BY_FIELD.get(get_invalid_field(rejection), _BAD_REQUEST)
    return _CODE_BY_REASON.get(rejection.reason) or _CODES.get(rejection.code, _BAD_REQUEST)


def get_feed_error_code(rejection: Rejection) -> int:
    """Returns the code for market data, which has a single code for every invalid argument."""
    code = get_error_code(rejection)
    return code if code in _HTTP_STATUSES or "http_status" in rejection.details else INVALID_ARGUMENT


def get_http_status(rejection: Rejection) -> int:
    explicit = rejection.details.get("http_status")
    return explicit if isinstance(explicit, int) else _HTTP_STATUSES.get(get_error_code(rejection), HTTPStatus.OK)
