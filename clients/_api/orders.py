"""An order's fields, as keyword arguments and on the wire."""

import itertools
import secrets
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from difflib import get_close_matches
from typing import Final, NamedTuple, TypedDict

from ...protocol.enums import (
    AccountType,
    ContingencyType,
    DisplayMethod,
    DistanceUnit,
    OrderType,
    PegReference,
    Side,
    StpAction,
    TimeInForce,
    TriggerSignal,
    WhenUnpriced,
)
from ...protocol.order_rules import LIMIT_TYPES
from ...protocol.requests import Party
from .._transport.codec import to_camel_case

Amount = Decimal | int | str
"""A price, quantity or sum of money. Floats are excluded because they are inexact."""


class OrderOptions(TypedDict, total=False):
    """The optional fields of `placeOrder`, in snake_case. None is the same as omitting a field."""

    mp_order_id: int | None
    client_order_id: str | None
    order_type: OrderType | None
    time_in_force: TimeInForce | None
    stop_price: Amount | None
    expiry_date: datetime | int | None
    expiry_day: date | None
    process_before: datetime | None
    stp_action: StpAction | None
    user_id: str | None
    account_id: int | None
    account_type: AccountType | None
    parties: Sequence[Party] | None
    metadata: str | None
    post_only: bool | None
    display_quantity: Amount | None
    display_method: DisplayMethod | None
    display_low_quantity: Amount | None
    display_high_quantity: Amount | None
    min_quantity: Amount | None
    price_protection_percent: Amount | None
    trigger_signal: TriggerSignal | None
    reject_if_triggered: bool | None
    trailing_deviation: Amount | None
    trailing_unit: DistanceUnit | None
    activation_price: Amount | None
    limit_price_offset: Amount | None
    limit_price_offset_unit: DistanceUnit | None
    peg_reference: PegReference | None
    peg_offset: Amount | None
    when_unpriced: WhenUnpriced | None
    contingency_type: ContingencyType | None
    contingency_id: str | None
    take_profit_price: Amount | None
    stop_loss_price: Amount | None
    take_profit_trigger_signal: TriggerSignal | None
    take_profit_limit_price: Amount | None
    stop_loss_trigger_signal: TriggerSignal | None
    reduce_only: bool | None
    close_position: bool | None


class PlacedOrder(NamedTuple):
    """The ids of an accepted order. The execution reports give its outcome."""

    order_id: int
    mp_order_id: int


_WIRE_NAMES: Final = {name: to_camel_case(name) for name in OrderOptions.__annotations__}


def generate_mp_order_ids() -> Iterator[int]:
    """Counts up from a random number, so that clients need no clock or shared file to avoid collisions.

    JavaScript and spreadsheets preserve 15 digits. Two runs of a million orders overlap once in 400 million times.
    """
    return itertools.count(10**14 + secrets.randbelow(8 * 10**14))


def build_order_fields(
    instrument: str, side: Side, quantity: Amount | None, price: Amount | None, options: OrderOptions
) -> dict[str, object]:
    """Returns the `d` of `placeOrder`, inferring the order type and time in force unless `options` sets them."""
    order: dict[str, object] = {"instrument": instrument, "side": side}
    if quantity is not None:
        order["quantity"] = quantity
    if price is not None:
        order["price"] = price
    for name, value in options.items():
        if name not in _WIRE_NAMES:
            # The venue ignores unknown fields, so a misspelt one would be dropped silently.
            hint = "".join(f"; did you mean {match}?" for match in get_close_matches(name, _WIRE_NAMES, 1))
            raise TypeError(f"An order has no field {name}{hint}")
        if value is not None:
            order[_WIRE_NAMES[name]] = value
    if "displayLowQuantity" in order:
        order.setdefault("displayMethod", "Random")
    if "orderType" not in order:
        order["orderType"] = _infer_order_type(order)
    if "timeInForce" not in order:
        order["timeInForce"] = _infer_time_in_force(order)
    return order


def _infer_order_type(order: dict[str, object]) -> OrderType:
    """Never returns Market: a price that is None by mistake must not sweep the book."""
    if "stopPrice" in order:
        return "StopLimit" if "price" in order else "Stop"
    return "TrailingStop" if "trailingDeviation" in order else "Limit"


def _infer_time_in_force(order: dict[str, object]) -> TimeInForce:
    if "expiryDate" in order or "expiryDay" in order:
        return "GTD"
    can_rest = order["orderType"] in LIMIT_TYPES or order["orderType"] == "MarketToLimit" or "limitPriceOffset" in order
    return "GTC" if can_rest and "minQuantity" not in order else "IOC"
