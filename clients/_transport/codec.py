"""JSON encoding and decoding without floats."""

from decimal import Decimal
from functools import cache
from typing import Any, TypeVar, cast

import msgspec
from msgspec import Raw, json

from .errors import OrderwireError

T = TypeVar("T")

encode = json.Encoder().encode
"""Encodes Decimals as strings, which the venue parses exactly and which are valid JSON even for NaN."""


@cache
def to_camel_case(name: str) -> str:
    first, *others = name.split("_")
    return first + "".join(word.capitalize() for word in others)


def build_body(**values: object) -> dict[str, object]:
    """Returns a request's `d`, with the names of `values` in camelCase and None omitted."""
    return {to_camel_case(name): value for name, value in values.items() if value is not None}


@cache
def get_decoder(result_type: Any) -> "json.Decoder[Any]":
    return json.Decoder(result_type, float_hook=Decimal)


def decode(body: Raw, result_type: type[T]) -> T:
    try:
        value: T = get_decoder(cast(Any, result_type)).decode(body)
    except msgspec.DecodeError as error:
        raise build_decode_error(error) from error
    return value


def decode_any(body: Raw) -> Any:
    return get_decoder(Any).decode(body)


def build_decode_error(error: Exception) -> OrderwireError:
    return OrderwireError(f"The server sent a message that this client can't read: {error}")


def encode_with_numbers(value: object) -> bytes:
    """Encodes `value` with Decimals as JSON numbers, as the venue does."""
    return encode(_inline_decimals(msgspec.to_builtins(value, builtin_types=(Decimal,))))


def is_fixed_point_safe(number: Decimal) -> bool:
    """Returns False for NaN, infinities, and a `number` whose exponent would expand to hundreds of zeros."""
    return number.is_finite() and abs(number.adjusted()) < 200


def _inline_decimals(value: object) -> object:
    if isinstance(value, Decimal) and is_fixed_point_safe(value):
        return Raw(f"{value:f}")
    if isinstance(value, dict):
        return {name: _inline_decimals(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_inline_decimals(item) for item in value]
    return value
