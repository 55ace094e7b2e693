"""Converts a request's exact decimals to an order, or to changed terms, in the instrument's units."""

from typing import Any, Final

from msgspec import structs

from ...protocol.decimals import to_number
from ...protocol.enums import DistanceUnit, TimeInForce
from ...protocol.errors import invalid_field, missing_fields
from ...protocol.instants import to_epoch_day
from ...protocol.order_rules import range_without_random
from ...protocol.requests import AmendOrder, BasicOrder, PlaceOrder, ReplaceOrder
from ...protocol.scalars import Number
from ...protocol.validation import is_basic_with_client_id
from ..book.order import NO_TERMS, MarketAccount, Order, hash_to_int
from ..features import links, market_to_limit
from ..market.market import Market
from ..model.limits import InstrumentLimits, Scale
from ..model.terms import PRICE_TERMS, QUANTITY_TERMS, OrderTerms

_PLACE_ORDER: Final = PlaceOrder
_SHARED_FIELDS: Final = [
    (item.name, item.encode_name) for item in structs.fields(PlaceOrder) if item.name in OrderTerms.__struct_fields__
]
"""The fields that `PlaceOrder` and `OrderTerms` share, each with its wire name."""


def build_order(market: Market, account: MarketAccount, request: BasicOrder, connection_id: int) -> Order:
    limits = market.limits
    given_price, given_quantity = request.price, request.quantity
    price = 0 if given_price is None else limits.prices.parse(given_price, "price")
    quantity = 0 if given_quantity is None else limits.quantities.parse(given_quantity, "quantity")
    terms = NO_TERMS
    if type(request) is _PLACE_ORDER:
        terms = _build_terms(market, request, connection_id)
    elif connection_id:
        terms = OrderTerms(connection_id=connection_id)
    order = Order(
        account, request.mp_order_id, request.order_type, request.side, request.time_in_force, quantity, terms
    )
    if given_price is not None:
        order.set_price(price)
    elif order.order_type == "MarketToLimit":
        order.group = links.find_group(order)
        if links.can_enter(order):
            market_to_limit.set_limit_price(market, order)
    return order


def _build_terms(market: Market, request: PlaceOrder, connection_id: int) -> OrderTerms:
    if is_basic_with_client_id(request):
        return OrderTerms(client_order_id=request.client_order_id, connection_id=connection_id)
    fields: dict[str, Any] = {"connection_id": connection_id}
    if request.reduce_only or request.close_position:
        if not market.has_positions:
            field = "closePosition" if request.close_position else "reduceOnly"
            raise invalid_field(field, "the instrument has no positions")
        fields["reduce_only"] = True
    if request.display_quantity is not None:
        fields["display_quantity"] = parse_display(market.limits.quantities, request.display_quantity)
    elif request.display_method == "Hidden":
        fields["display_quantity"] = 0
    if request.display_method == "Random":
        fields["display_seed"] = hash_to_int(f"{market.venue.secret} {market.venue.last_order_id}")
    if request.expiry_day is not None:
        fields["expiry_day"] = to_epoch_day(request.expiry_day)
    if request.expiry_date is not None:
        fields["expiry_ns"] = int(request.expiry_date)
    for name, field in _SHARED_FIELDS:
        value = getattr(request, name)
        if value is not None and name not in fields:
            fields[name] = _parse_term(market.limits, request, name, field, value)
    if request.peg_reference is not None:
        fields.setdefault("peg_offset", 0)
    terms = OrderTerms(**fields)
    return NO_TERMS if terms == NO_TERMS else terms


def _parse_term(limits: InstrumentLimits, request: PlaceOrder, name: str, field: str, value: Any) -> object:
    """Converts a decimal `value` to the instrument's units, and returns any other unchanged."""
    if name in PRICE_TERMS:
        return limits.prices.parse(value, field)
    if name in QUANTITY_TERMS:
        return limits.quantities.parse(value, field)
    if name == "peg_offset":
        return parse_peg_offset(limits.prices, value)
    if name == "trailing_deviation":
        return parse_distance(limits.prices, value, request.trailing_unit, field)
    if name == "limit_price_offset":
        return parse_distance(limits.prices, value, request.limit_price_offset_unit, field)
    return value


def parse_display(quantities: Scale, number: Number) -> int:
    """Parses `displayQuantity`, where 0 hides the order."""
    return quantities.parse(number, "displayQuantity") if number.digits else 0


def parse_distance(prices: Scale, number: Number, unit: DistanceUnit | None, field: str) -> Number:
    if unit == "Percent":
        return number
    units = prices.parse(number, field)
    if number.digits and not units:
        raise invalid_field(field, "too small")
    return to_number(units, prices.precision)


def parse_peg_offset(prices: Scale, number: Number) -> int:
    offset = prices.parse(number, "pegOffset")
    if offset % prices.step or (number.digits and not offset):
        raise invalid_field("pegOffset", f"must be a multiple of {prices.format(prices.step)}")
    return offset


def build_changed_terms(quantities: Scale, terms: OrderTerms, request: ReplaceOrder | AmendOrder) -> OrderTerms:
    """Returns `terms` with the fields that `request` sets."""
    if request.new_client_order_id is not None:
        terms = structs.replace(terms, client_order_id=request.new_client_order_id)
    if request.stp_action is not None:
        terms = structs.replace(terms, stp_action=request.stp_action)
    if request.min_quantity is not None:
        terms = structs.replace(terms, min_quantity=quantities.parse(request.min_quantity, "minQuantity"))
    if request.expiry_date is not None:
        terms = structs.replace(terms, expiry_ns=int(request.expiry_date), expiry_day=None)
    elif request.expiry_day is not None:
        terms = structs.replace(terms, expiry_ns=None, expiry_day=to_epoch_day(request.expiry_day))
    elif request.time_in_force not in (None, "GTD") and (terms.expiry_ns is not None or terms.expiry_day is not None):
        terms = structs.replace(terms, expiry_ns=None, expiry_day=None)
    return _apply_display(quantities, terms, request)


def parse_bracket_changes(prices: Scale, request: AmendOrder) -> dict[str, object]:
    """Returns the bracket fields that `request` sets, by their names in `OrderTerms`."""
    changes: dict[str, object] = {}
    if request.take_profit_price is not None:
        changes["take_profit_price"] = prices.parse(request.take_profit_price, "takeProfitPrice")
    if request.take_profit_trigger_signal is not None:
        changes["take_profit_trigger_signal"] = request.take_profit_trigger_signal
    if request.take_profit_limit_price is not None:
        changes["take_profit_limit_price"] = prices.parse(request.take_profit_limit_price, "takeProfitLimitPrice")
    if request.stop_loss_price is not None:
        changes["stop_loss_price"] = prices.parse(request.stop_loss_price, "stopLossPrice")
    if request.stop_loss_trigger_signal is not None:
        changes["stop_loss_trigger_signal"] = request.stop_loss_trigger_signal
    return changes


def _apply_display(quantities: Scale, terms: OrderTerms, request: ReplaceOrder | AmendOrder) -> OrderTerms:
    is_random = terms.display_method == "Random"
    if request.display_quantity is not None:
        terms = structs.replace(terms, display_quantity=parse_display(quantities, request.display_quantity))
        if is_random and not terms.display_quantity:
            raise invalid_field("displayQuantity", "must be above 0 with displayMethod Random")
        if terms.display_method is not None and not is_random:
            terms = structs.replace(terms, display_method="DisplayQuantity" if terms.display_quantity else "Hidden")
    low, high = request.display_low_quantity, request.display_high_quantity
    if not is_random and (low is not None or high is not None):
        raise range_without_random()
    if low is not None:
        terms = structs.replace(terms, display_low_quantity=quantities.parse(low, "displayLowQuantity"))
    if high is not None:
        terms = structs.replace(terms, display_high_quantity=quantities.parse(high, "displayHighQuantity"))
    return terms


def can_shrink_in_place(order: Order, display: int | None, leaves_quantity: int) -> bool:
    """Returns whether an iceberg can lower its slice to `display` with priority: no visible part may be hidden."""
    old = order.terms.display_quantity
    if not old or not display or order.terms.display_method == "Random":
        return False
    return 0 < old - display <= order.leaves_quantity - leaves_quantity


def check_time_in_force(time_in_force: TimeInForce, terms: OrderTerms) -> None:
    if time_in_force == "GTD" and terms.expiry_ns is None and terms.expiry_day is None:
        raise missing_fields("expiryDate")
    if time_in_force != "GTD" and (terms.expiry_ns is not None or terms.expiry_day is not None):
        raise invalid_field("expiryDate" if terms.expiry_day is None else "expiryDay")
    if time_in_force in ("IOC", "FOK") and (terms.post_only or terms.display_quantity is not None):
        raise invalid_field("timeInForce", "an order with postOnly or displayQuantity must be able to rest")
    if time_in_force != "IOC" and terms.min_quantity is not None:
        raise invalid_field("timeInForce", "an order with minQuantity must be IOC")
