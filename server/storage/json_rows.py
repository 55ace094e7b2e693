"""Events as JSON arrays, for format 1, the rare events of later formats, and History. Fields are append-only."""

from collections.abc import Iterator
from typing import Final, Literal

from msgspec import Raw, Struct, json, structs

from ...engine.model.busts import PastTrade
from ...engine.model.events import (
    BookChange,
    EndOfDay,
    Event,
    Fill,
    LedgerEntry,
    Report,
    StatusChange,
    Trade,
    TradeCancel,
)
from ...engine.model.terms import OrderTerms, Realization
from ...protocol import enums
from .compact_rows import expand_compact_row


class _Row(Struct, array_like=True, forbid_unknown_fields=True, gc=False):
    tracking: int
    event_id: int
    time_ns: int

    def to_events(self) -> list[Event]:
        return [_EVENT_TYPES[type(self)](*structs.astuple(self))]


class FillRow(Struct, array_like=True, gc=False):
    match_id: int
    price: int
    is_maker: bool
    mode: enums.TradingMode
    trade_day: int
    fee: int | None


class ReportRow(_Row, tag="R"):
    instrument_id: int
    mp_id: int
    kind: enums.ReportType
    order_id: int
    mp_order_id: int | None
    order_type: enums.OrderType
    side: enums.Side
    time_in_force: enums.TimeInForce
    price: int | None
    quantity: int
    placed_ns: int
    market_model: enums.MarketModel
    filled: int
    filled_value: int
    removed: int
    leaves_quantity: int
    status: enums.OrderStatus
    change: int
    reason: enums.CancelReason | None
    fill: FillRow | None = None
    terms: OrderTerms | None = None
    lost_priority: bool = False
    error_code: int | None = None
    realization: Realization | None = None

    def to_events(self) -> list[Event]:
        fields = structs.asdict(self)
        if self.fill is not None:
            fields["fill"] = Fill(*structs.astuple(self.fill))
        return [Report(**fields)]


class BookRow(_Row, tag="B"):
    instrument_id: int
    mp_id: int
    kind: Literal["Add", "Cancelled", "Modified"]
    order_id: int
    mp_order_id: int | None
    side: enums.Side
    price: int
    quantity: int
    visible_quantity: int = 0


class TradeRow(_Row, tag="T"):
    instrument_id: int
    match_id: int
    price: int
    quantity: int
    maker_order_id: int
    maker_mp_id: int
    maker_mp_order_id: int | None
    taker_order_id: int
    taker_mp_id: int
    taker_mp_order_id: int | None
    maker_bought: bool
    is_visible: bool
    affects_stats: bool


class TradeCancelRow(_Row, tag="C"):
    instrument_id: int
    side: enums.Side
    trade: PastTrade


class StatusRow(_Row, tag="S"):
    instrument_id: int
    status: enums.ListingStatus
    trading_status: enums.TradingStatus
    market_status: enums.MarketStatus


class EndOfDayRow(_Row, tag="E"):
    calendar_id: int
    calendar_name: str
    trade_day: int


class LedgerRow(_Row, tag="L"):
    mp_id: int
    asset: str
    amount: int
    total: int
    cause: enums.LedgerCause
    match_id: int | None
    reference: str | None


class OrderRow(_Row, tag="O"):
    """A plain limit order that rests in full or, with the last two fields, is cancelled unfilled."""

    instrument_id: int
    mp_id: int
    order_id: int
    mp_order_id: int | None
    side: enums.Side
    time_in_force: enums.TimeInForce
    price: int
    quantity: int
    placed_ns: int | None = None
    reason: enums.CancelReason | None = None

    def to_events(self) -> list[Event]:
        fields = structs.asdict(self)
        stamp = Event(fields.pop("tracking"), fields.pop("event_id"), fields.pop("time_ns"))
        fields["placed_ns"] = self.time_ns if self.placed_ns is None else self.placed_ns
        return expand_compact_row(stamp, **fields)


Row = ReportRow | BookRow | TradeRow | TradeCancelRow | StatusRow | EndOfDayRow | LedgerRow | OrderRow

_EVENT_TYPES: Final[dict[type[_Row], type[Event]]] = {
    ReportRow: Report, BookRow: BookChange, TradeRow: Trade, TradeCancelRow: TradeCancel, StatusRow: StatusChange,
    EndOfDayRow: EndOfDay, LedgerRow: LedgerEntry,
}  # fmt: skip
_TAGS: Final = {event_type: row_type.__struct_config__.tag for row_type, event_type in _EVENT_TYPES.items()}
_encode: Final = json.Encoder().encode
_decode: Final = json.Decoder(Row).decode
_split: Final = json.Decoder(list[Raw]).decode


def encode_row(event: Event) -> bytes:
    return _encode((_TAGS[type(event)], *event.to_tuple()))


def decode_row(text: Raw | bytes | str) -> list[Event]:
    row: Row = _decode(text)
    return row.to_events()


def decode_rows(array: bytes) -> Iterator[Event]:
    for text in _split(array):
        yield from decode_row(text)
