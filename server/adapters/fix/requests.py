"""Converts FIX order messages to native requests. The functions raise `MalformedMessage` or `Rejection`."""

from __future__ import annotations

from datetime import date
from typing import Any, Final, cast

from ....engine.model.commands import AmendWithAlias
from ....engine.model.events import Report
from ....protocol.decimals import add_numbers
from ....protocol.errors import invalid_field
from ....protocol.requests import BasicOrder, CancelOrder, MassCancel, Party, PlaceOrder
from ....protocol.scalars import InstantOrSeconds, Number
from ....protocol.validation import Checked, run_checks, validate
from .wire import fields
from .wire.fields import ORDER_TYPES, SIDES, TIMES_IN_FORCE, RejectReason
from .wire.layouts import NO_SYMBOL, REQUESTS
from .wire.parser import Fields, Message, invalid_tag
from .wire.values import parse_uint

_DECIMAL_TERMS: Final = {
    "Price": "price",
    "StopPx": "stop_price",
    "MinQty": "min_quantity",
    "DisplayQty": "display_quantity",
    "DisplayLowQty": "display_low_quantity",
    "DisplayHighQty": "display_high_quantity",
}
_PLAIN_FIELDS: Final = {*REQUESTS["D"].required, "Price", "SecurityID", "SecurityType", "Currency"}
_OPTIONS: Final = frozenset({*REQUESTS["D"].applied, "SenderSubID"} - _PLAIN_FIELDS)
_ACCOUNT_ROLE: Final = {"Account": 3}
_PARTY_ROLES: Final = {**_ACCOUNT_ROLE, "SenderSubID": 11}
_MAX_TEXT_ID_LENGTH: Final = 100


def parse_mp_order_id(cl_ord_id: str) -> int | None:
    """Returns `cl_ord_id` as an integer if it round-trips exactly. Otherwise returns None: it is a `clientOrderId`."""
    number = parse_uint(cl_ord_id)
    return number if (number == 0 and len(cl_ord_id) == 1) or (number > 0 and not cl_ord_id.startswith("0")) else None


def _is_text_id(text: str) -> bool:
    return len(text) <= _MAX_TEXT_ID_LENGTH and text.isascii() and text.isprintable()


def parse_new_order(message: Message) -> Checked:
    cl_ord_id = message.get_text("ClOrdID")
    number = parse_mp_order_id(cl_ord_id)
    order_type: str = message.get_choice("OrdType", ORDER_TYPES)
    time_in_force = message.get_choice("TimeInForce", TIMES_IN_FORCE)
    side, symbol = message.get_choice("Side", SIDES), message.get_text("Symbol")
    quantity = message.get_decimal("OrderQty")
    is_plain = order_type == "Limit" and "Price" in message.values and _OPTIONS.isdisjoint(message.values)
    if is_plain and time_in_force in ("GTC", "DAY", "IOC", "FOK") and (number is not None or _is_text_id(cl_ord_id)):
        # Every field's type has been checked above, so most orders avoid the cost of `validate`.
        price = message.get_decimal("Price")
        if number is None:
            return run_checks(
                PlaceOrder(
                    client_order_id=cl_ord_id, order_type="Limit", side=side, instrument=symbol, quantity=quantity,
                    price=price, time_in_force=time_in_force,
                )
            )  # fmt: skip
        return run_checks(
            BasicOrder(
                mp_order_id=number, order_type="Limit", side=side, instrument=symbol, quantity=quantity, price=price,
                time_in_force=time_in_force,
            )
        )  # fmt: skip
    terms = _parse_terms(message) | _parse_cl_ord_id(cl_ord_id)
    terms.update(order_type=order_type, side=side, parties=_parse_parties(message, _PARTY_ROLES))
    if "AccountType" in message.values:
        terms["account_type"] = message.get_choice("AccountType", fields.ACCOUNT_TYPES)
    if "DisplayMethod" in message.values:
        terms["display_method"] = message.get_choice("DisplayMethod", fields.DISPLAY_METHODS)
    return validate(PlaceOrder(**terms))


def parse_cancel(message: Message) -> Checked:
    symbol, cl_ord_id = message.get_text("Symbol"), message.values.get("OrigClOrdID")
    if cl_ord_id is not None and "OrderID" not in message.values:
        number = parse_mp_order_id(cl_ord_id)  # with exactly one valid id, nothing is left to validate
        if number is not None:
            return cast(Checked, CancelOrder(symbol, None, number))
        if _is_text_id(cl_ord_id):
            return cast(Checked, CancelOrder(symbol, client_order_id=cl_ord_id))
    return validate(CancelOrder(symbol, **parse_order_ids(message)))


def parse_amend(message: Message, order_ids: dict[str, Any], removed: Number | None) -> Checked:
    """Builds the amendment. `removed`, the quantity that `modifyOrder` took, is added, since OrderQty excludes it."""
    terms = _parse_terms(message)
    if message.get_text("OrderQty").startswith("-"):  # it would be below the filled quantity, and cancel the order
        raise invalid_field("quantity", "it cannot be negative")
    if removed is not None:
        terms["quantity"] = add_numbers(terms["quantity"], removed)
    request_id = message.get_text("ClOrdID")
    if not _is_text_id(request_id):
        raise invalid_field("clientOrderId", f"ClOrdID(11) must be at most {_MAX_TEXT_ID_LENGTH} ASCII characters")
    number = parse_mp_order_id(request_id)
    return validate(AmendWithAlias(**terms, **order_ids, alias=request_id if number is None else number))


def require_same_account(message: Message, order: Report, firm: Party) -> None:
    """Raises `Rejection` if the replace request has an account type or a party that `order` and its reports lack."""
    terms = order.terms
    account_type = None if terms is None else terms.account_type
    parties = None if terms is None else terms.parties
    if "AccountType" in message.values and message.get_choice("AccountType", fields.ACCOUNT_TYPES) != account_type:
        raise invalid_field("accountType", "it cannot change")
    if not {*(parties or ()), firm}.issuperset(_parse_parties(message, _ACCOUNT_ROLE) or ()):
        raise invalid_field("parties", "Account(1) and NoPartyIDs(453) cannot change")


def parse_mass_cancel(message: Message) -> Checked:
    is_for_all = message.get_choice("MassCancelRequestType", fields.CANCEL_SCOPES) == "All"
    if is_for_all and message.values.get("Symbol", NO_SYMBOL) != NO_SYMBOL:
        detail = "is not supported with MassCancelRequestType(530)=7, which cancels on every instrument"
        raise invalid_tag(RejectReason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, "Symbol", detail)
    symbol = None if is_for_all else message.values.get("Symbol")
    parties = [_parse_party(entry, "Target") for entry in message.get_group("NoTargetPartyIDs")]
    return validate(MassCancel(symbol, "All" if is_for_all else None, tuple(parties) or None))


def parse_subscription_type(message: Message) -> str:
    is_given = "SubscriptionRequestType" in message.values
    return str(message.get_choice("SubscriptionRequestType", fields.SUBSCRIPTION_TYPES)) if is_given else "Snapshot"


def parse_order_ids(message: Message, id_field: str = "OrigClOrdID") -> dict[str, Any]:
    """Returns the order's id as keyword arguments. OrderID overrides `id_field`, which may name a rejected request."""
    order_id, cl_ord_id = message.values.get("OrderID"), message.values.get(id_field)
    if order_id is None:
        return {} if cl_ord_id is None else _parse_cl_ord_id(cl_ord_id)
    if parse_uint(order_id) < 0:
        raise invalid_field("orderId")
    return {"order_id": parse_uint(order_id)}


def _parse_cl_ord_id(cl_ord_id: str) -> dict[str, Any]:
    number = parse_mp_order_id(cl_ord_id)
    return {"client_order_id": cl_ord_id} if number is None else {"mp_order_id": number}


def _parse_terms(message: Message) -> dict[str, Any]:
    """Returns the fields that both a new order and an amendment can set."""
    values = message.values
    terms: dict[str, Any] = {
        field: message.get_decimal(name) for name, field in _DECIMAL_TERMS.items() if name in values
    }
    terms["instrument"], terms["quantity"] = message.get_text("Symbol"), message.get_decimal("OrderQty")
    if "TimeInForce" in values:
        terms["time_in_force"] = message.get_choice("TimeInForce", TIMES_IN_FORCE)
    if "StpAction" in values:
        terms["stp_action"] = message.get_choice("StpAction", fields.STP_ACTIONS)
    if "ExpireTime" in values:
        terms["expiry_date"] = InstantOrSeconds(message.get_timestamp("ExpireTime"))
    if "ExpireDate" in values:
        terms["expiry_day"] = date.fromisoformat(message.get_date("ExpireDate"))
    return terms


def _parse_parties(message: Message, roles: dict[str, int]) -> tuple[Party, ...] | None:
    parties = [_parse_party(entry, "") for entry in message.get_group("NoPartyIDs")]
    for name, role in roles.items():
        if name in message.values and Party(message.get_text(name), "P", role) not in parties:
            parties.append(Party(message.get_text(name), "P", role))
    return tuple(parties) or None


def _parse_party(entry: Fields, prefix: str) -> Party:
    party_id, source = entry.get_text(f"{prefix}PartyID"), entry.get_text(f"{prefix}PartyIDSource")
    return Party(party_id, source, entry.get_int(f"{prefix}PartyRole"))
