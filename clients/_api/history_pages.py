"""Decodes History pages with or without `exberry_api`, which changes the format of times."""

from decimal import Decimal
from typing import Any, Final, TypeVar

import msgspec

from ...protocol.instants import SECOND, parse_instant
from ...protocol.messages import OrderPage, TradePage
from .._transport.codec import build_decode_error

Page = TypeVar("Page", OrderPage, TradePage)

_TIME_FIELDS: Final = ("createdAt", "lastEventTimestamp", "timestamp")


def convert_page(page: dict[str, Any], page_type: type[Page]) -> Page:
    """Converts `page`, a History response decoded as plain data, to `page_type`."""
    for row in page.get("orders") or page.get("trades") or ():
        for name in _TIME_FIELDS:
            if name in row:
                row[name] = row[name].removesuffix("Z") + "Z"
        if isinstance(row.get("expiryDate"), str):
            row["expiryDate"] = Decimal(parse_instant(row["expiryDate"]) // SECOND)
    try:
        return msgspec.convert(page, page_type)
    except msgspec.ValidationError as error:
        raise build_decode_error(error) from error
