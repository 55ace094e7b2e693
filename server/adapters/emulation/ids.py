"""Order and trade ids in UUID format, which contain the native id in decimal digits."""

import re
from typing import Final

from ....engine.model.events import Fill
from ....protocol.scalars import MAX_ID

_ORDER_UUID: Final = re.compile(r"([0-9]{8})-0000-4000-8000-([0-9]{12})")
_LOW_PART: Final = 10**12


def _format_uuid(number: int, group: str) -> str:
    high = "00000000" if number < _LOW_PART else f"{number // _LOW_PART:08}"
    low = str(_LOW_PART + number % _LOW_PART)[1:]  # twelve digits, at a third of the cost of padding
    return f"{high}-{group}-4000-8000-{low}"


def to_order_uuid(order_id: int) -> str:
    return _format_uuid(order_id, "0000")


def to_trade_uuid(match_id: int) -> str:
    return _format_uuid(match_id, "0001")


def to_fill_uuid(fill: Fill) -> str:
    return _format_uuid(fill.match_id, "0002" if fill.is_maker else "0003")


def parse_order_uuid(uuid: str) -> int:
    """Returns the native order id in `uuid`, or 0, which no order has, for any other text."""
    match = _ORDER_UUID.fullmatch(uuid)
    order_id = int(match[1] + match[2]) if match else 0
    return order_id if order_id <= MAX_ID else 0
