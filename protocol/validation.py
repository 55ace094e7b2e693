"""Ensures that only validated requests reach the journal.

msgspec's constructors check nothing, so a request that was built in Python may hold any value. The gateway accepts only
`Checked` requests, which come from the decoders or from `validate`.
"""

import operator
import re
from functools import cache
from typing import Any, Final, NewType, cast

import msgspec
from msgspec import json, structs

from .decimals import MAX_EXPONENT, MAX_TEXT_LENGTH, POWERS, to_number
from .errors import Rejection, missing_fields
from .order_rules import check_order
from .requests import BasicOrder, CancelOrder, PlaceOrder, Request
from .scalars import Number

Checked = NewType("Checked", Request)  # type: ignore[override, unused-ignore]  # `__replace__`, from Python 3.13 on

_MAX_DIGITS: Final = MAX_TEXT_LENGTH + MAX_EXPONENT  # of a number on the wire
_INVALID_FIELD: Final = re.compile(r" - at `\$\.(\w+)")
_BASIC_ORDER: Final = BasicOrder
_PLACE_ORDER: Final = PlaceOrder
_CANCEL_ORDER: Final = CancelOrder
_NUMBER: Final = Number
_FIRST_OPTION: Final = PlaceOrder.__struct_fields__.index("client_order_id") + 1
_NO_OPTIONS: Final = (None,) * (len(PlaceOrder.__struct_fields__) - _FIRST_OPTION)
_PLAIN_TIMES_IN_FORCE: Final = ("GTC", "IOC", "DAY", "FOK")
_MAX_NAME_LENGTH: Final = 100
_MAX_PLAIN_INTEGER: Final = 10**18

encode_journal_form: Final = json.Encoder(enc_hook=operator.index).encode
"""A `Number` is stored as `[digits, places]`, and an instant as its nanoseconds."""


def run_checks(request: Request) -> Checked:
    """Validates a `request` whose field types are already checked, as by the decoders and the simulator."""
    if type(request) is _PLACE_ORDER and is_basic_with_client_id(request) and _is_plain_limit_order(request):
        return cast(Checked, request)
    if isinstance(request, BasicOrder):
        check_order(request)
    else:
        request.check()
    return cast(Checked, request)


def is_basic_with_client_id(order: PlaceOrder) -> bool:
    """Returns whether `order` has only the fields of a `BasicOrder` and a client order id."""
    return order.client_order_id is not None and structs.astuple(order)[_FIRST_OPTION:] == _NO_OPTIONS


def validate(request: Request) -> Checked:
    """Returns `request` as the journal would replay it, or raises the `Rejection` that it would get on the wire.

    Unlike on the wire, an order needs no sender-assigned id, since other venues' protocols require none.
    """
    return cast(Checked, request) if _is_trivially_valid(request) else _validate_by_round_trip(request)


def _is_trivially_valid(request: Any) -> bool:
    """Returns True for common orders and cancels, which then skip the round trip. False doesn't imply invalid."""
    request_type = type(request)
    if request_type is _CANCEL_ORDER:
        if request.process_before is not None or request.mp_order_id is not None or not _is_name(request.instrument):
            return False
        if request.client_order_id is None:
            return _is_id(request.order_id)
        return request.order_id is None and _is_name(request.client_order_id)
    has_client_id = (
        request_type is _PLACE_ORDER and _is_name(request.client_order_id) and is_basic_with_client_id(request)
    )
    return (has_client_id or request_type is _BASIC_ORDER) and _is_plain_limit_order(request)


def _is_plain_limit_order(order: Any) -> bool:
    if order.order_type != "Limit" or order.time_in_force not in _PLAIN_TIMES_IN_FORCE:
        return False
    if order.side not in ("Buy", "Sell") or not _is_name(order.instrument):
        return False
    if order.mp_order_id is not None and not _is_id(order.mp_order_id):
        return False
    return _is_positive_number(order.quantity) and _is_positive_number(order.price)


def _is_name(value: object) -> bool:
    return type(value) is str and 0 < len(value) <= _MAX_NAME_LENGTH and value.isascii() and value.isprintable()


def _is_id(value: object) -> bool:
    return type(value) is int and 0 <= value <= _MAX_PLAIN_INTEGER


def _is_positive_number(value: object) -> bool:
    """Returns whether `value` is a positive `Number` without a trailing zero, which a replay would remove."""
    parts: Any = value
    if type(value) is not _NUMBER or len(parts) != 2 or not _is_id(parts[0]) or not _is_id(parts[1]):
        return False
    digits: int = parts[0]
    places: int = parts[1]
    return digits > 0 and places <= _MAX_DIGITS and (places == 0 or digits % 10 != 0)


def _validate_by_round_trip(request: Request) -> Checked:
    request_type = type(request)
    try:
        decoded = _get_decoder(request_type).decode(encode_journal_form(request))
        run_checks(_add_placeholder_id(decoded))
        return cast(Checked, decoded)
    except (TypeError, UnicodeEncodeError):
        rejection = request_type.build_rejection(_find_unencodable_field(request))
    except msgspec.ValidationError as error:
        invalid_fields = _INVALID_FIELD.findall(str(error))
        rejection = request_type.build_rejection(invalid_fields[-1])
    except Rejection as error:
        rejection = error
    fields = {name: value for name, value in _to_wire_fields(_add_placeholder_id(request)).items() if value is not None}
    missing_names = request_type.get_missing_fields(fields)
    raise missing_fields(*missing_names, code=request_type.missing_code) if missing_names else rejection


def _add_placeholder_id(request: Request) -> Request:
    if isinstance(request, BasicOrder) and request.mp_order_id is None:
        return structs.replace(request, mp_order_id=0)
    return request


def _to_wire_fields(request: Request) -> dict[str, object]:
    return dict(zip(request.__struct_encode_fields__, structs.astuple(request), strict=True))


def _find_unencodable_field(request: Request) -> str:
    for name, value in _to_wire_fields(request).items():
        try:
            encode_journal_form(value)
        except (TypeError, UnicodeEncodeError):
            return name
    raise TypeError(f"{type(request).__name__} has no journal form")


@cache
def _get_decoder(request_type: Any) -> "json.Decoder[Request]":
    return json.Decoder(request_type, dec_hook=_decode_stored_scalar)


def _decode_stored_scalar(scalar_type: type, value: object) -> object:
    if scalar_type is not Number:
        return scalar_type(_check_integer(value))
    if not isinstance(value, list):
        raise ValueError("not a Number")
    digits, places = map(_check_integer, value)
    if not 0 <= places <= _MAX_DIGITS:
        raise ValueError("too many decimals")
    return to_number(digits, places)


def _check_integer(value: object) -> int:
    if type(value) is not int or abs(value) >= POWERS[_MAX_DIGITS]:
        raise ValueError("not an integer that the wire can carry")
    return value
