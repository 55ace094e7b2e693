"""Maps rejections to Kraken's codes: an order status if the order is invalid, and otherwise an error name."""

from http import HTTPStatus
from typing import Final

from ....engine.model.events import Report
from ....protocol.errors import Code, Rejection
from ..emulation.rejections import get_invalid_field

_ERRORS: Final[dict[int, str]] = {
    Code.UNAVAILABLE: "Unavailable",
    Code.RATE_LIMITED: "apiLimitExceeded",
    Code.MISSING_FIELDS: "requiredArgumentMissing",
    Code.MISSING_CANCEL_FIELDS: "requiredArgumentMissing",
    Code.NOT_LOGGED_IN: "authenticationError",
    Code.NO_PERMISSION: "authenticationError",
    Code.INSTRUMENT_NOT_PERMITTED: "authenticationError",
    Code.AUTHENTICATION_FAILED: "authenticationError",
    Code.ALREADY_LOGGED_IN: "authenticationError",
    Code.MARKET_CLOSED: "marketUnavailable",
    Code.INSTRUMENT_DISABLED: "marketUnavailable",
    Code.HALTED: "marketUnavailable",
    Code.TRADING_NOT_ALLOWED: "accountInactive",
    Code.ORDER_NOT_FOUND: "notFound",
}
_HTTP_STATUSES: Final[dict[int, int]] = {
    Code.UNAVAILABLE: HTTPStatus.SERVICE_UNAVAILABLE,
    Code.RATE_LIMITED: HTTPStatus.TOO_MANY_REQUESTS,
}
_STATUSES: Final[dict[int, str]] = {
    Code.DUPLICATE_MP_ORDER_ID: "clientOrderIdAlreadyExist",
    Code.MARKET_CLOSED: "marketInactive",
    Code.INSTRUMENT_DISABLED: "marketInactive",
    Code.QUANTITY: "invalidSize",
    Code.ORDER_VALUE: "invalidSize",
    Code.HALTED: "marketSuspended",
    Code.TRADING_NOT_ALLOWED: "marketSuspended",
    Code.PRICE_LIMIT: "invalidPrice",
    Code.TICK_SIZE: "invalidPrice",
    Code.MAX_DEPTH: "outsidePriceCollar",
    Code.AUCTION_SIDE: "invalidSide",
    Code.ISSUER_FIRST: "marketInactive",
    Code.AUCTION_RULES: "invalidOrderType",
    Code.NO_AUCTION: "invalidOrderType",
    Code.ORDER_NOT_FOUND: "notFound",
    Code.ORDER_FINISHED: "notFound",
    Code.INSUFFICIENT_BALANCE: "insufficientAvailableFunds",
    Code.POSITION_LIMIT: "maxPositionViolation",
    Code.OPEN_INTEREST_LIMIT: "maxPositionViolation",
    Code.INSTRUMENT_LIMIT: "maxPositionViolation",
    Code.WOULD_LIQUIDATE: "wouldCauseLiquidation",
    Code.TOO_MANY_ORDERS: "tooManyOrders",
    Code.POST_ONLY_WOULD_MATCH: "postWouldExecute",
    Code.MARKET_IS_POST_ONLY: "marketIsPostOnly",
    Code.NO_SIGNAL_PRICE: "invalidPrice",
    Code.TOO_LATE: "wouldProcessAfterSpecifiedTime",
    Code.ALREADY_TRIGGERED: "orderForEditNotAStop",
}
_STATUS_BY_FIELD: Final = {
    "size": "invalidSize",
    "quantity": "invalidSize",
    "leavesquantity": "invalidSize",
    "price": "invalidPrice",
    "limitprice": "invalidPrice",
    "stopprice": "invalidPrice",
    "side": "invalidSide",
    "ordertype": "invalidOrderType",
    "cliordid": "clientOrderIdInvalid",
    "clientorderid": "clientOrderIdInvalid",
}
_STATUS_BY_REASON: Final[dict[str | None, str]] = {
    "PostOnlyWouldMatch": "postWouldExecute",
    "ImmediateOrder": "iocWouldNotExecute",
    "STPIncomingOrder": "selfFill",
    "STPBothOrders": "selfFill",
    "ReduceOnly": "wouldNotReducePosition",
    "PriceBand": "outsidePriceCollar",
}


def get_error_name(rejection: Rejection) -> str:
    if "venue_code" in rejection.details:
        return str(rejection.details["venue_code"])
    if rejection.details.get("http_status") == HTTPStatus.NOT_FOUND:
        return "notFound"
    if rejection.code == Code.BAD_FRAME and "http_status" not in rejection.details:
        return "Json Parse Error"
    return _ERRORS.get(rejection.code, "invalidArgument")


def get_http_status(rejection: Rejection) -> int:
    status = rejection.details.get("http_status")
    return status if isinstance(status, int) else _HTTP_STATUSES.get(rejection.code, HTTPStatus.OK)


def get_rejection_status(rejection: Rejection) -> str | None:
    if "venue_code" in rejection.details:
        return str(rejection.details["venue_code"])
    if rejection.code in (Code.WRONG_FIELD, Code.PRECISION):
        return _STATUS_BY_FIELD.get(get_invalid_field(rejection))
    if rejection.reason == "PriceBand":
        return "outsidePriceCollar"
    return _STATUSES.get(rejection.code)


def get_cancel_status(order: Report) -> str:
    """Returns the status of an `order` that was cancelled on entry without a fill."""
    return _STATUSES.get(order.error_code or 0) or _STATUS_BY_REASON.get(order.reason, "cancelled")
