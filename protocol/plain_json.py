"""Encodes dicts and lists as JSON, with every amount as its exact text.

orjson is used only for encoding. It decodes a long number as a float and rejects integers beyond 64 bits, so it never
decodes a price and never touches the journal or a snapshot.
"""

from decimal import Decimal

import orjson
from msgspec import Struct, to_builtins

from .decimals import format_units


def to_amount(units: int, precision: int) -> orjson.Fragment:
    """Returns `units` of 10^-`precision` as a value for `to_json`."""
    return orjson.Fragment(format_units(units, precision))


def to_optional_amount(units: int | None, precision: int) -> orjson.Fragment | None:
    return None if units is None else to_amount(units, precision)


def omit_none(fields: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value is not None}


def to_json(value: object) -> bytes:
    return orjson.dumps(value, _to_builtin)


def _to_builtin(value: object) -> object:
    if isinstance(value, Decimal):
        return orjson.Fragment(f"{value:f}")
    if isinstance(value, Struct):
        return to_builtins(value, builtin_types=(Decimal,))
    raise TypeError(f"{type(value).__name__} has no JSON form")
