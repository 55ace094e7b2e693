"""JSON Lines for scripts, with exact amounts."""

from decimal import Decimal
from typing import Final

import msgspec

from ....protocol.plain_json import to_json
from ..._transport.codec import is_fixed_point_safe
from .text import CONTROLS

_ORJSON_INTEGERS: Final = range(-(2**63), 2**64)


def format_json_line(record: object) -> str:
    # msgspec applies the wire's field names and time format.
    fields = msgspec.to_builtins(record, builtin_types=(Decimal,), str_keys=True)
    # JSON doesn't escape DEL, C1 controls and direction marks, which a terminal would interpret.
    return CONTROLS.sub(lambda match: f"\\u{ord(match[0]):04x}", to_json(_to_encodable(fields)).decode())


def _to_encodable(value: object) -> object:
    match value:
        case dict():
            return {name: _to_encodable(item) for name, item in value.items()}
        case list() | tuple():
            return [_to_encodable(item) for item in value]
        case Decimal() if not is_fixed_point_safe(value):
            return str(value)
        case int() if int(value) not in _ORJSON_INTEGERS:
            return Decimal(value)
        case str():
            value.encode()  # a lone surrogate raises UnicodeEncodeError here, instead of orjson's TypeError
    return value
