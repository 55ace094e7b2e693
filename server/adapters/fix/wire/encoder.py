"""Encodes named fields as a message body."""

from typing import Any

from .layouts import MESSAGES, Layout
from .values import SOH, sanitize

Values = dict[str, Any]
"""Fields by name: text, an integer, a flag, or a list of `Values` for a group. None and empty values are omitted."""


def encode_body(msg_type: str, values: Values) -> bytes:
    return _encode_fields(MESSAGES[msg_type], values).encode()


def _encode_fields(layout: Layout, values: Values) -> str:
    if not values.keys() <= layout.tags.keys():
        raise KeyError(f"{layout.name} has no {', '.join(values.keys() - layout.tags.keys())}")
    parts = []
    for name, tag in layout.tags.items():
        value = values.get(name)
        if isinstance(value, bool):
            parts.append(f"{SOH}{tag}={'Y' if value else 'N'}")
        elif isinstance(value, int):
            parts.append(f"{SOH}{tag}={value:d}")
        elif value and isinstance(value, list):
            parts.append(f"{SOH}{tag}={len(value)}")
            parts += [_encode_fields(layout.groups[name], entry) for entry in value]
        elif value:
            parts.append(f"{SOH}{tag}={sanitize(value)}")
    return "".join(parts)
