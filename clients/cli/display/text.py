"""Formats values as text, escaping what a terminal would interpret."""

import re
from datetime import UTC, datetime
from decimal import Decimal
from typing import Final

from ..._transport.codec import encode_with_numbers

SIDE_STYLES: Final = {"Buy": "green", "Sell": "red"}
# C0 and C1 controls, line and direction marks, and surrogates.
CONTROLS: Final = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def to_text(value: object) -> str:
    """Formats `value` as one line, with control characters escaped."""
    return CONTROLS.sub(lambda match: ascii(match[0])[1:-1], _format_value(value))


def _format_value(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case Decimal():
            return f"{value:f}"
        case datetime():
            return f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%S}"
        case dict() | list() | tuple():
            return encode_with_numbers(value).decode()
    return str(value)


def from_ms(time_ms: int) -> datetime:
    return datetime.fromtimestamp(time_ms / 1000, UTC)


def format_count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
