"""The hot part of decoding: scalars, and the two frame types that make up most traffic."""

from contextlib import suppress
from typing import Final, TypeGuard, cast

import msgspec

from .decimals import MAX_TEXT_LENGTH, POWERS, parse_number
from .errors import Rejection
from .instants import parse_instant
from .order_rules import check_order
from .requests import CancelFrame, CancelOrder, OrderFrame
from .scalars import Instant, InstantOrMilliseconds, InstantOrSeconds, Number

FastPathFrame = OrderFrame | CancelFrame

DECODE_ERRORS: Final = (Rejection, msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_UNIX_PLACES: Final[dict[type, int]] = {InstantOrSeconds: 9, InstantOrMilliseconds: 6}
_number_cache: Final[dict[object, Number]] = {}
_NUMBER: Final = Number
_ORDER_FRAME: Final = OrderFrame
_MAX_CACHED_NUMBERS: Final = 65_536


def decode_scalar(scalar_type: type, value: object) -> object:
    """Decodes `value` as `scalar_type`, for msgspec. A JSON number with a point or an exponent arrives as text."""
    if type(value) is not str and type(value) is not int:
        raise ValueError("neither a number nor a string")
    if scalar_type is not _NUMBER:
        return _parse_instant(scalar_type, str(value))
    return _parse_cached_number(value)


def _parse_cached_number(value: str | int) -> Number:
    number = _number_cache.get(value)
    if number is None:
        number = parse_number(str(value))
        if len(_number_cache) >= _MAX_CACHED_NUMBERS:
            _number_cache.clear()
        _number_cache[value] = number
    return number


def _decode_fast_path_scalar(scalar_type: object, value: object) -> object:
    """Wraps `decode_scalar` for the fast path, whose float hook has already parsed numbers with a point."""
    if scalar_type is _NUMBER and type(value) is _NUMBER:
        return value
    return decode_scalar(cast(type, scalar_type), value)


def _parse_instant(scalar_type: type, text: str) -> Instant:
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError("too long for an instant")
    instant: int | None = None
    if scalar_type in _UNIX_PLACES:
        with suppress(ValueError):
            digits, places = parse_number(text)
            instant = digits * POWERS[_UNIX_PLACES[scalar_type]] // POWERS[places]
    result: Instant = scalar_type(parse_instant(text) if instant is None else instant)
    return result


_decode_fast_path: Final = msgspec.json.Decoder(
    FastPathFrame, dec_hook=_decode_fast_path_scalar, float_hook=_parse_cached_number
).decode


def decode_fast_path_frame(payload: bytes) -> FastPathFrame | None:
    """Decodes a valid basic order or cancel in one pass. Returns None for a `payload` that needs `decode_frame`."""
    try:
        frame: FastPathFrame = _decode_fast_path(payload)
        if is_order(frame):
            check_order(frame.d)
        elif not _has_one_order_id(cast(CancelOrder, frame.d)):
            return None
    except DECODE_ERRORS:
        return None
    return frame


def is_order(frame: FastPathFrame) -> TypeGuard[OrderFrame]:
    return type(frame) is _ORDER_FRAME


def _has_one_order_id(cancel: CancelOrder) -> bool:
    """Repeats the condition of `CancelOrder.check`, which builds the rejection but is not compiled."""
    return (cancel.order_id is not None) + (cancel.mp_order_id is not None) + (cancel.client_order_id is not None) == 1
