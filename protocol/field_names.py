"""Decides which unknown fields of a request may be ignored. Ignoring the others could widen the request."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Final

from . import queries, requests
from .errors import Rejection, invalid_field
from .requests import Request

_SEPARATORS: Final = re.compile(r"[\s_-]+")
_ENVELOPE_NAMES: Final = ("q", "sid", "sig", "d")
_CREDENTIALS: Final = ("apiKey", "timestamp", "signature")  # some clients sign every request
# The names that other venues and ccxt have for these fields.
_SYNONYMS: Final = {
    "instrument": "symbol instrumentId market pair",
    "instruments": "symbols instrumentIds",
    "mpId": "participant participantId",
    "orderType": "ordType",
    "quantity": "size qty orderQty amount",
    "leavesQuantity": "leavesQty",
    "displayQuantity": "displayQty hidden iceberg",
    "minQuantity": "minQty",
    "price": "limitPrice priceEp",
    "stopPrice": "stopPx triggerPrice",
    "triggerSignal": "triggerType",
    "timeInForce": "tif",
    "expiryDate": "expireTime",
    "clientOrderId": "clOrdID cliOrdId",
    "contingencyId": "clOrdLinkID",
    "postOnly": "execInst",
    "closePosition": "closeOnTrigger",
    "takeProfitPrice": "takeProfit takeProfitEp",
    "stopLossPrice": "stopLoss stopLossEp",
    "trailingDeviation": "trailingStopMaxDeviation",
    "limitPriceOffset": "limitPriceOffsetValue",
    "dateFrom": "from since startTime",
    "dateTo": "to until endTime",
}


def _normalize_name(name: str) -> str:
    return _SEPARATORS.sub("", name).lower()


_FIELD_BY_SYNONYM: Final = {
    _normalize_name(synonym): field for field, synonyms in _SYNONYMS.items() for synonym in synonyms.split()
}
_RESERVED_NAMES: Final = _FIELD_BY_SYNONYM.keys() | {
    _normalize_name(name)
    for module in (requests, queries)
    for request_type in vars(module).values()
    if isinstance(request_type, type) and issubclass(request_type, Request)
    for name in (*request_type.__struct_encode_fields__, *request_type.unsupported)
    if name not in _CREDENTIALS
}


@lru_cache(maxsize=32)  # a client that sends a harmless field sends it every time
def check_request_names(request_type: type[Request], names: tuple[str, ...]) -> None:
    """Rejects each of `names` that is misspelt, belongs to another request, or is unknown to a strict type."""
    known_names = request_type.__struct_encode_fields__
    for name in names:
        if name not in (*known_names, *request_type.redundant_fields, *request_type.unsupported):
            is_rejected = request_type.rejects_unknown_fields or _normalize_name(name) in _RESERVED_NAMES
            check_name(name, known_names, is_rejected=is_rejected)


def check_envelope_names(request_type: type[Request], names: Iterable[str], *, has_body: bool) -> None:
    """Rejects each of the top-level `names` that is a misspelling of `q`, `sid` or `d`, or belongs inside `d`."""
    for name in names:
        if (
            _normalize_name(name) in map(_normalize_name, request_type.__struct_encode_fields__)
            and name not in _CREDENTIALS
        ):
            raise invalid_field(name[:100], "it is outside d", hint="a request's fields are inside d")
        is_rejected = _normalize_name(name) in _RESERVED_NAMES
        check_name(
            name, _ENVELOPE_NAMES, is_rejected=is_rejected or (request_type.rejects_unknown_fields and not has_body)
        )


def check_name(name: str, known_names: Collection[str], *, is_rejected: bool, path: str = "") -> None:
    """Rejects `name` if `is_rejected`, or if it differs from one of `known_names` only in case and separators."""
    normalized_name = _normalize_name(name)
    for known_name in known_names:
        if _normalize_name(known_name) == normalized_name:
            raise _reject_name(path + name, f"the field is spelt {known_name}")
    if not is_rejected:
        return
    field = _FIELD_BY_SYNONYM.get(normalized_name)
    if field in known_names:
        raise _reject_name(path + name, f"the field is called {field}")
    raise _reject_name(path + name, f"the known fields are: {', '.join(known_names) or 'none'}")


def _reject_name(name: str, hint: str) -> Rejection:
    return invalid_field(name[:100], "unknown field", hint=hint)
