"""A record's events as packed rows.

A row holds its kind, the deltas of tracking number, event id and time from the previous row, and its fields. Rare
events hold their JSON row, so a new event type needs no change here.
"""

from collections.abc import Iterator
from typing import Final

from msgspec import json

from ...engine.model.events import BookChange, Event, Fill, LedgerEntry, Report, Trade
from ...engine.model.terms import OrderTerms, Realization
from ..buffers import Buffer, new_buffer, pack, packed
from .compact_rows import expand_compact_row, fits_compact_row
from .json_rows import decode_row, encode_row
from .unpacker import BadRow, Unpacker

# Row kinds. They are stored, so their values never change.
_JSON: Final = 0
_RESTED: Final = 1
_CANCELLED: Final = 2
_REPORT: Final = 3
_BOOK_CHANGE: Final = 4
_TRADE: Final = 5
_LEDGER_ENTRY: Final = 6
_RESTED_WITH_TERMS: Final = 7
_CANCELLED_WITH_TERMS: Final = 8
_REPORT_WITH_REALIZATION: Final = 9

_encode: Final = json.Encoder().encode
_decode_terms: Final = json.Decoder(OrderTerms).decode


class EventPacker:
    def __init__(self) -> None:
        self._out = new_buffer()
        self._tracking = 0
        self._event_id = 0
        self._time_ns = 0

    def to_bytes(self) -> bytes:
        return packed(self._out)

    def add(self, events: list[Event]) -> None:
        out, index, count = self._out, 0, len(events)
        while index < count:
            event = events[index]
            index += 1
            if isinstance(event, Report):
                next_event = events[index] if index < count else event
                if isinstance(next_event, BookChange) and fits_compact_row(event, next_event):
                    self._begin_row(_get_compact_kind(event), event)
                    _put_compact_row(out, event, next_event)
                    index += 1
                else:
                    self._begin_row(_REPORT if event.realization is None else _REPORT_WITH_REALIZATION, event)
                    _put_report(out, event)
            elif isinstance(event, Trade):
                self._begin_row(_TRADE, event)
                _put_trade(out, event)
            elif isinstance(event, LedgerEntry) and event.reference is None:
                self._begin_row(_LEDGER_ENTRY, event)
                _put_ledger_entry(out, event)
            elif isinstance(event, BookChange):
                self._begin_row(_BOOK_CHANGE, event)
                _put_book_change(out, event)
            else:
                self._begin_row(_JSON, event)
                pack(out, (encode_row(event),))

    def _begin_row(self, kind: int, event: Event) -> None:
        out = self._out
        pack(out, (
            kind, event.tracking - self._tracking, event.event_id - self._event_id, event.time_ns - self._time_ns,
        ))  # fmt: skip
        self._tracking = event.tracking
        self._event_id = event.event_id
        self._time_ns = event.time_ns


def pack_events(events: list[Event]) -> bytes:
    packer = EventPacker()
    packer.add(events)
    return packer.to_bytes()


def unpack_events(data: bytes) -> Iterator[Event]:
    rows, tracking, event_id, time_ns = Unpacker(data), 0, 0, 0
    while rows.has_more():
        kind = rows.read_int()
        tracking += rows.read_int()
        event_id += rows.read_int()
        time_ns += rows.read_int()
        stamp = Event(tracking, event_id, time_ns)
        if kind in (_RESTED, _CANCELLED, _RESTED_WITH_TERMS, _CANCELLED_WITH_TERMS):
            yield from _read_compact_row(rows, stamp, kind)
        elif kind in (_REPORT, _REPORT_WITH_REALIZATION):
            yield _read_report(rows, stamp, kind)
        elif kind == _TRADE:
            yield _read_trade(rows, stamp)
        elif kind == _LEDGER_ENTRY:
            yield _read_ledger_entry(rows, stamp)
        elif kind == _BOOK_CHANGE:
            yield _read_book_change(rows, stamp)
        elif kind == _JSON:
            yield from decode_row(rows.read_bytes())
        else:
            raise BadRow(f"no event has a row of kind {kind}")


def _get_compact_kind(report: Report) -> int:
    if report.terms is None:
        return _RESTED if report.reason is None else _CANCELLED
    return _RESTED_WITH_TERMS if report.reason is None else _CANCELLED_WITH_TERMS


def _put_compact_row(out: Buffer, report: Report, change: BookChange) -> None:
    pack(out, (
        report.instrument_id, report.mp_id, report.order_id, report.mp_order_id, report.side, report.time_in_force,
        change.price, change.quantity,
    ))  # fmt: skip
    if report.reason is not None:
        pack(out, (report.time_ns - report.placed_ns, report.reason))
    if report.terms is not None:
        terms: bytes = _encode(report.terms)
        pack(out, (terms,))


def _read_compact_row(rows: Unpacker, stamp: Event, kind: int) -> list[Event]:
    is_cancelled = kind in (_CANCELLED, _CANCELLED_WITH_TERMS)
    return expand_compact_row(
        stamp,
        instrument_id=rows.read_int(),
        mp_id=rows.read_int(),
        order_id=rows.read_int(),
        mp_order_id=rows.read_optional_int(),
        side=rows.read_interned(),
        time_in_force=rows.read_interned(),
        price=rows.read_int(),
        quantity=rows.read_int(),
        placed_ns=stamp.time_ns - rows.read_int() if is_cancelled else stamp.time_ns,
        reason=rows.read_interned() if is_cancelled else None,
        terms=None if kind in (_RESTED, _CANCELLED) else _read_terms(rows),
    )


def _put_report(out: Buffer, report: Report) -> None:
    pack(out, (
        report.instrument_id, report.mp_id, report.kind, report.order_id, report.mp_order_id, report.order_type,
        report.side, report.time_in_force, report.price, report.quantity, report.time_ns - report.placed_ns,
        report.market_model, report.filled, report.filled_value, report.removed, report.leaves_quantity, report.status,
        report.change, report.reason or "",
    ))  # fmt: skip
    _put_fill(out, report.fill)
    terms = b"" if report.terms is None else _encode(report.terms)
    pack(out, (terms, report.lost_priority, report.error_code))
    realization = report.realization
    if realization is not None:
        pack(out, (
            realization.closed_quantity, realization.pnl, realization.last_closed_quantity, realization.last_pnl,
        ))  # fmt: skip


def _read_report(rows: Unpacker, stamp: Event, row_kind: int) -> Report:
    return Report(
        stamp.tracking,
        stamp.event_id,
        stamp.time_ns,
        instrument_id=rows.read_int(),
        mp_id=rows.read_int(),
        kind=rows.read_interned(),
        order_id=rows.read_int(),
        mp_order_id=rows.read_optional_int(),
        order_type=rows.read_interned(),
        side=rows.read_interned(),
        time_in_force=rows.read_interned(),
        price=rows.read_optional_int(),
        quantity=rows.read_int(),
        placed_ns=stamp.time_ns - rows.read_int(),
        market_model=rows.read_interned(),
        filled=rows.read_int(),
        filled_value=rows.read_int(),
        removed=rows.read_int(),
        leaves_quantity=rows.read_int(),
        status=rows.read_interned(),
        change=rows.read_int(),
        reason=rows.read_interned() or None,
        fill=_read_fill(rows),
        terms=_read_terms(rows),
        lost_priority=rows.read_bool(),
        error_code=rows.read_optional_int(),
        realization=None if row_kind == _REPORT else _read_realization(rows),
    )


def _read_realization(rows: Unpacker) -> Realization:
    return Realization(rows.read_int(), rows.read_int(), rows.read_int(), rows.read_int())


def _read_terms(rows: Unpacker) -> OrderTerms | None:
    text = rows.read_bytes()
    return _decode_terms(text) if text else None


def _put_fill(out: Buffer, fill: Fill | None) -> None:
    if fill is None:
        pack(out, (None,))
        return
    pack(out, (fill.match_id, fill.price, fill.is_maker, fill.mode, fill.trade_day, fill.fee))


def _read_fill(rows: Unpacker) -> Fill | None:
    match_id = rows.read_optional_int()
    if match_id is None:
        return None
    return Fill(
        match_id,
        price=rows.read_int(),
        is_maker=rows.read_bool(),
        mode=rows.read_interned(),
        trade_day=rows.read_int(),
        fee=rows.read_optional_int(),
    )


def _put_book_change(out: Buffer, change: BookChange) -> None:
    pack(out, (
        change.instrument_id, change.mp_id, change.kind, change.order_id, change.mp_order_id, change.side, change.price,
        change.quantity, change.visible_quantity,
    ))  # fmt: skip


def _read_book_change(rows: Unpacker, stamp: Event) -> BookChange:
    return BookChange(
        stamp.tracking,
        stamp.event_id,
        stamp.time_ns,
        instrument_id=rows.read_int(),
        mp_id=rows.read_int(),
        kind=rows.read_interned(),
        order_id=rows.read_int(),
        mp_order_id=rows.read_optional_int(),
        side=rows.read_interned(),
        price=rows.read_int(),
        quantity=rows.read_int(),
        visible_quantity=rows.read_int(),
    )


def _put_trade(out: Buffer, trade: Trade) -> None:
    pack(out, (
        trade.instrument_id, trade.match_id, trade.price, trade.quantity, trade.maker_order_id, trade.maker_mp_id,
        trade.maker_mp_order_id, trade.taker_order_id, trade.taker_mp_id, trade.taker_mp_order_id, trade.maker_bought,
        trade.is_visible, trade.affects_stats,
    ))  # fmt: skip


def _read_trade(rows: Unpacker, stamp: Event) -> Trade:
    return Trade(
        stamp.tracking,
        stamp.event_id,
        stamp.time_ns,
        instrument_id=rows.read_int(),
        match_id=rows.read_int(),
        price=rows.read_int(),
        quantity=rows.read_int(),
        maker_order_id=rows.read_int(),
        maker_mp_id=rows.read_int(),
        maker_mp_order_id=rows.read_optional_int(),
        taker_order_id=rows.read_int(),
        taker_mp_id=rows.read_int(),
        taker_mp_order_id=rows.read_optional_int(),
        maker_bought=rows.read_bool(),
        is_visible=rows.read_bool(),
        affects_stats=rows.read_bool(),
    )


def _put_ledger_entry(out: Buffer, entry: LedgerEntry) -> None:
    pack(out, (entry.mp_id, entry.asset, entry.amount, entry.total, entry.cause, entry.match_id))


def _read_ledger_entry(rows: Unpacker, stamp: Event) -> LedgerEntry:
    return LedgerEntry(
        stamp.tracking,
        stamp.event_id,
        stamp.time_ns,
        mp_id=rows.read_int(),
        asset=rows.read_interned(),
        amount=rows.read_int(),
        total=rows.read_int(),
        cause=rows.read_interned(),
        match_id=rows.read_optional_int(),
        reference=None,
    )
