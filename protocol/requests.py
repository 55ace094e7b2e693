"""The `d` of trading requests. The engine takes them as its commands, and the journal stores them."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct, structs

from .enums import (
    AccountType,
    ContingencyType,
    DisplayMethod,
    DistanceUnit,
    MarginMode,
    OrderType,
    PegReference,
    Side,
    StpAction,
    TargetEntity,
    TimeInForce,
    TriggerSignal,
    WhenUnpriced,
)
from .errors import Code, Rejection, describe_field, invalid_field, missing_fields
from .qualifiers import CANCEL_ORDER, PLACE_ORDER
from .scalars import CLIENT_ORDER_ID_FORMAT, MAX_ID, ClientOrderId, Id, InstantOrMilliseconds, InstantOrSeconds, Number

MAX_BATCH_CANCELS = 256
MAX_TIMEOUT_MS = 366 * 86_400_000

Long = Annotated[int, Meta(ge=-MAX_ID - 1, le=MAX_ID)]
Metadata = Annotated[str, Meta(max_length=1000)]

_CLIENT_ORDER_ID_HINTS = dict.fromkeys(("clientOrderId", "newClientOrderId"), CLIENT_ORDER_ID_FORMAT)


class Request(Struct, rename="camel", omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The `d` of a request. Its class attributes determine how an invalid one is rejected.

    An unknown field fails the first decoding pass, and `field_names` then decides. The journal never contains one.
    """

    missing_code: ClassVar[int] = Code.MISSING_FIELDS
    wrong_code: ClassVar[int] = Code.WRONG_FIELD
    allowed: ClassVar[Mapping[str, str]] = {}
    """Describes the valid values of the fields whose type doesn't."""
    unsupported: ClassVar[Mapping[str, str]] = {}
    """Exberry's fields that would narrow the request, and so are rejected rather than ignored, each with its hint."""
    rejects_unknown_fields: ClassVar[bool] = False
    """Set if a missing field widens the request. Otherwise a name that no request type uses is ignored."""
    redundant_fields: ClassVar[tuple[str, ...]] = ()
    """Fields of other requests that cannot change this one, and so are ignored."""

    @classmethod
    def get_missing_fields(cls, fields: Mapping[str, object]) -> list[str]:
        """Returns the wire names of the required fields that are not in `fields`."""
        return [
            field.encode_name for field in structs.fields(cls) if field.required and field.encode_name not in fields
        ]

    @classmethod
    def build_rejection(cls, field: str) -> Rejection:
        allowed = cls.allowed.get(field) or describe_field(cls, field)
        return Rejection(cls.wrong_code, f"Wrong {field}", field, hint=f"{field} is {allowed}")

    def check(self) -> None:
        """Raises a Rejection if the request is invalid regardless of the venue's state."""


class Party(Struct, frozen=True, gc=False):
    """A label on an order. Its reports repeat it, and a mass cancel can select by it."""

    id: Annotated[str, Meta(min_length=1, max_length=20)]
    source: Annotated[str, Meta(min_length=1, max_length=1)]
    role: Long


Parties = Annotated[tuple[Party, ...], Meta(max_length=20)]


class BasicOrder(Request, kw_only=True):
    """The only fields that most orders have. An order of exactly this type skips the checks of optional fields."""

    mp_order_id: Id | None
    order_type: OrderType
    side: Side
    instrument: str
    quantity: Number | None = None
    price: Number | None = None
    time_in_force: TimeInForce

    @classmethod
    def get_missing_fields(cls, fields: Mapping[str, object]) -> list[str]:
        order_type = fields.get("orderType")
        is_pegged = "pegReference" in fields or "pegOffset" in fields
        is_required = {
            "mpOrderId": "clientOrderId" not in fields,
            "orderType": True,
            "side": True,
            "instrument": True,
            "quantity": fields.get("closePosition") is not True,
            "price": order_type in ("StopLimit", "LIT") or (order_type == "Limit" and not is_pegged),
            "stopPrice": order_type in ("Stop", "StopLimit", "MIT", "LIT"),
            "timeInForce": True,
            "expiryDate": fields.get("timeInForce") == "GTD" and order_type != "Market" and "expiryDay" not in fields,
            "trailingDeviation": order_type == "TrailingStop",
            "trailingUnit": order_type == "TrailingStop",
        }
        return [name for name, required in is_required.items() if required and name not in fields]


class PlaceOrder(BasicOrder, kw_only=True):
    """Places an order. It needs `mpOrderId` or `clientOrderId`, and a `quantity` unless it closes a position.

    The response confirms only that the order was accepted. The execution reports give its outcome.
    """

    allowed: ClassVar[Mapping[str, str]] = {"userId": "1 to 20 letters and digits", **_CLIENT_ORDER_ID_HINTS}
    unsupported: ClassVar[Mapping[str, str]] = {"instructions": "for PostOnly, send postOnly: true"}

    mp_order_id: Id | None = None
    client_order_id: ClientOrderId | None = None
    stop_price: Number | None = None
    expiry_date: InstantOrSeconds | None = None
    process_before: InstantOrMilliseconds | None = None
    stp_action: StpAction | None = None
    user_id: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9]{1,20}\Z")] | None = None
    account_id: Long | None = None
    account_type: AccountType | None = None
    parties: Parties | None = None
    metadata: Metadata | None = None
    post_only: bool | None = None
    display_quantity: Number | None = None
    display_method: DisplayMethod | None = None
    min_quantity: Number | None = None
    price_protection_percent: Number | None = None
    trigger_signal: TriggerSignal | None = None
    trailing_deviation: Number | None = None
    trailing_unit: DistanceUnit | None = None
    activation_price: Number | None = None
    limit_price_offset: Number | None = None
    limit_price_offset_unit: DistanceUnit | None = None
    peg_reference: PegReference | None = None
    peg_offset: Number | None = None
    when_unpriced: WhenUnpriced | None = None
    contingency_type: ContingencyType | None = None
    contingency_id: Annotated[str, Meta(min_length=1, max_length=36)] | None = None
    take_profit_price: Number | None = None
    stop_loss_price: Number | None = None
    reduce_only: bool | None = None
    close_position: bool | None = None
    expiry_day: date | None = None
    display_low_quantity: Number | None = None
    display_high_quantity: Number | None = None
    take_profit_trigger_signal: TriggerSignal | None = None
    take_profit_limit_price: Number | None = None
    stop_loss_trigger_signal: TriggerSignal | None = None
    reject_if_triggered: bool | None = None


class TradingRequest(Request, kw_only=True):
    """A participant's request that may have a deadline."""

    process_before: InstantOrMilliseconds | None = None


def require_positive_quantity(quantity: Number | None) -> None:
    if quantity is None or quantity[0] <= 0:
        raise Rejection(Code.WRONG_FIELD, "Order must contain a positive quantity", field="quantity")


def require_one_expiry(expiry_date: int | None, expiry_day: date | None) -> None:
    if expiry_date is not None and expiry_day is not None:
        raise Rejection(Code.MISSING_FIELDS, "Only one of expiryDay and expiryDate is allowed")


def _get_missing_order_id(fields: Mapping[str, object]) -> list[str]:
    has_id = "orderId" in fields or "mpOrderId" in fields or "clientOrderId" in fields
    return [] if has_id else ["orderId or mpOrderId"]


class CancelOrder(TradingRequest):
    """Cancels one of your open orders, named by exactly one of `orderId`, `mpOrderId` and `clientOrderId`."""

    missing_code = Code.MISSING_CANCEL_FIELDS
    allowed: ClassVar[Mapping[str, str]] = _CLIENT_ORDER_ID_HINTS
    redundant_fields = (
        "side", "orderType", "price", "timeInForce", "userId", "accountId", "accountType", "parties", "metadata",
    )  # fmt: skip

    instrument: str
    order_id: Id | None = None
    mp_order_id: Id | None = None
    client_order_id: ClientOrderId | None = None

    @classmethod
    def get_missing_fields(cls, fields: Mapping[str, object]) -> list[str]:
        return _get_missing_order_id(fields) + super().get_missing_fields(fields)

    def check(self) -> None:
        if self.client_order_id is not None:
            if self.order_id is not None or self.mp_order_id is not None:
                raise Rejection(Code.TWO_ORDER_IDS, "Please use only one from orderId, mpOrderId or clientOrderId")
        elif (self.order_id is None) == (self.mp_order_id is None):
            raise Rejection(Code.TWO_ORDER_IDS, "Please use only one from orderId or mpOrderId")


class CancelOrders(TradingRequest):
    """Cancels 1 to 256 of your orders, on any instruments. One failure doesn't stop the rest."""

    allowed: ClassVar[Mapping[str, str]] = {"clientOrderIds": f"a list of ids, each {CLIENT_ORDER_ID_FORMAT}"}

    order_ids: list[Id] | None = None
    mp_order_ids: list[Id] | None = None
    client_order_ids: list[ClientOrderId] | None = None

    def check(self) -> None:
        if self.order_ids is None and self.mp_order_ids is None and self.client_order_ids is None:
            raise missing_fields("orderIds or mpOrderIds")
        count = len(self.order_ids or ()) + len(self.mp_order_ids or ()) + len(self.client_order_ids or ())
        if not 1 <= count <= MAX_BATCH_CANCELS:
            raise invalid_field("orderIds, mpOrderIds", f"name 1 to {MAX_BATCH_CANCELS} orders")


class MassCancel(TradingRequest):
    """Cancels your resting and waiting orders on an `instrument`, or with `targetScope` `All` on every one."""

    missing_code = Code.MISSING_CANCEL_FIELDS
    rejects_unknown_fields = True

    instrument: str | None = None
    target_scope: Literal["All", "Instrument"] | None = None
    target_parties: Parties | None = None
    target_entities: tuple[TargetEntity, ...] | None = None
    mp_id: Id | None = None  # must be the sender's

    def check(self) -> None:
        if self.instrument is None and self.target_scope != "All":
            raise missing_fields("instrument", code=self.missing_code)


class ModifyOrder(TradingRequest):
    """Lowers an order's open quantity. The order keeps its queue priority."""

    missing_code = Code.MISSING_CANCEL_FIELDS

    order_id: Id
    instrument: str
    quantity: Number
    display_quantity: Number | None = None

    def check(self) -> None:
        require_positive_quantity(self.quantity)


def _check_new_sizes(min_quantity: Number | None, display_quantity: Number | None) -> None:
    if min_quantity is not None and min_quantity.digits <= 0:
        raise invalid_field("minQuantity", "must be positive and at most quantity")
    if display_quantity is not None and display_quantity.digits < 0:
        raise invalid_field("displayQuantity", "must not be negative")


class ReplaceOrder(TradingRequest):
    """Cancels a Limit order and places another atomically.

    The new order inherits the fields that the request omits. On a venue with `exberry_api`, this is an amendment
    instead, and the order keeps its id.
    """

    allowed: ClassVar[Mapping[str, str]] = _CLIENT_ORDER_ID_HINTS

    order_id: Id
    instrument: str
    quantity: Number
    price: Number | None = None  # the engine decides when it may be omitted
    time_in_force: TimeInForce | None = None
    expiry_date: InstantOrSeconds | None = None
    stp_action: StpAction | None = None
    min_quantity: Number | None = None
    display_quantity: Number | None = None
    new_client_order_id: ClientOrderId | None = None
    expiry_day: date | None = None
    display_low_quantity: Number | None = None
    display_high_quantity: Number | None = None
    stop_price: Number | None = None
    metadata: Metadata | None = None

    @classmethod
    def get_missing_fields(cls, fields: Mapping[str, object]) -> list[str]:
        missing_names = super().get_missing_fields(fields)
        return [*missing_names, "price"] if missing_names and "price" not in fields else missing_names

    def check(self) -> None:
        require_positive_quantity(self.quantity)
        require_one_expiry(self.expiry_date, self.expiry_day)
        _check_new_sizes(self.min_quantity, self.display_quantity)
        if self.expiry_date is not None and self.time_in_force not in (None, "GTD"):
            raise invalid_field("expiryDate")


class AmendOrder(TradingRequest):
    """Changes an open order, which keeps its id. Select it by `orderId`, `mpOrderId` or `clientOrderId`.

    After a new price, a larger quantity or other matching terms, the order loses its queue priority and may trade.
    """

    allowed: ClassVar[Mapping[str, str]] = _CLIENT_ORDER_ID_HINTS

    instrument: str
    order_id: Id | None = None
    mp_order_id: Id | None = None
    quantity: Number | None = None
    leaves_quantity: Number | None = None
    price: Number | None = None
    stop_price: Number | None = None
    expiry_date: InstantOrSeconds | None = None
    peg_offset: Number | None = None
    trailing_deviation: Number | None = None
    new_mp_order_id: Id | None = None
    client_order_id: ClientOrderId | None = None
    new_client_order_id: ClientOrderId | None = None
    time_in_force: TimeInForce | None = None
    min_quantity: Number | None = None
    display_quantity: Number | None = None
    stp_action: StpAction | None = None
    expiry_day: date | None = None
    display_low_quantity: Number | None = None
    display_high_quantity: Number | None = None
    metadata: Metadata | None = None
    trigger_signal: TriggerSignal | None = None
    take_profit_price: Number | None = None
    stop_loss_price: Number | None = None
    take_profit_trigger_signal: TriggerSignal | None = None
    take_profit_limit_price: Number | None = None
    stop_loss_trigger_signal: TriggerSignal | None = None
    reject_if_triggered: bool | None = None

    @classmethod
    def get_missing_fields(cls, fields: Mapping[str, object]) -> list[str]:
        return _get_missing_order_id(fields) + super().get_missing_fields(fields)

    def check(self) -> None:
        if self.order_id is None and self.mp_order_id is None and self.client_order_id is None:
            raise missing_fields("orderId or mpOrderId")
        if self.quantity is not None and self.leaves_quantity is not None:
            raise invalid_field("leavesQuantity", "not together with quantity")
        require_one_expiry(self.expiry_date, self.expiry_day)
        _check_new_sizes(self.min_quantity, self.display_quantity)


class CancelAllAfter(TradingRequest):
    """A dead man's switch: unless it is renewed within `timeout`, all your orders are cancelled."""

    rejects_unknown_fields = True

    timeout: Annotated[int, Meta(ge=0, le=MAX_TIMEOUT_MS)]
    mp_id: Id | None = None  # must be the sender's


class SetLeverage(TradingRequest):
    """Sets any of your `leverage`, `marginMode` and `riskLimit` on a future or perpetual."""

    instrument: str
    leverage: Number | None = None
    margin_mode: MarginMode | None = None
    risk_limit: Number | None = None

    def check(self) -> None:
        if self.leverage is None and self.margin_mode is None and self.risk_limit is None:
            raise missing_fields("leverage, marginMode or riskLimit")


class AdjustMargin(TradingRequest):
    """Adds margin to an open isolated position, or removes it if `amount` is negative."""

    instrument: str
    amount: Number


class _FastPathFrame(Struct, tag_field="q", forbid_unknown_fields=True, gc=False):
    sid: Id


class OrderFrame(_FastPathFrame, tag=PLACE_ORDER):
    """A whole frame that places a basic order, which the server decodes in one pass."""

    d: BasicOrder


class CancelFrame(_FastPathFrame, tag=CANCEL_ORDER):
    """A whole frame that cancels an order, which the server decodes in one pass."""

    d: CancelOrder
