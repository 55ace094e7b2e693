"""Reads the `ordStatus` and `ordType` filters, which list names or numeric codes."""

from typing import Final, get_args

from ....protocol.enums import OrderType
from ....protocol.errors import invalid_field
from ..emulation.params import Params
from .serializers import get_type_name

_MAX_ITEMS: Final = 20
_STATUS_CODES: Final = {
    "Untriggered": "1", "Deactivated": "2", "Triggered": "3", "Rejected": "4", "New": "5", "PartiallyFilled": "6",
    "Filled": "7", "Canceled": "8",
}  # fmt: skip
_TYPE_CODES: Final = {
    "Market": "1", "Limit": "2", "Stop": "3", "StopLimit": "4", "MarketIfTouched": "5", "LimitIfTouched": "6",
    "ProtectedMarket": "7", "MarketAsLimit": "8", "StopAsLimit": "9", "MarketIfTouchedAsLimit": "10", "Bracket": "11",
    "BoTpLimit": "12", "BoSlLimit": "13", "BoSlMarket": "14",
}  # fmt: skip


def read_statuses(params: Params) -> set[str] | None:
    """Returns the names of the statuses in `ordStatus`, or None without that filter."""
    return _read_names(params, "ordStatus", _STATUS_CODES)


def read_order_types(params: Params) -> list[OrderType] | None:
    """Returns the native types that map to a type in `ordType`, or None without that filter."""
    names = _read_names(params, "ordType", _TYPE_CODES)
    return None if names is None else [native for native in get_args(OrderType) if get_type_name(native) in names]


def _read_names(params: Params, parameter: str, codes_by_name: dict[str, str]) -> set[str] | None:
    names_by_item = {item: name for name, code in codes_by_name.items() for item in (name.lower(), code)}
    items = [item.lower() for text in params.get_texts(parameter, _MAX_ITEMS) for item in text.split(",")]
    if not names_by_item.keys() >= set(items):
        raise invalid_field(parameter, f"must list names or codes of {', '.join(codes_by_name)}")
    return {names_by_item[item] for item in items} or None
