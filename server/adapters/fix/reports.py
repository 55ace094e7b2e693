"""Encodes execution reports. Nearly every request produces one, so they are written directly into a buffer."""

from __future__ import annotations

from typing import Final

from ....engine.model.events import Fill, Report, TradeCancel
from ....engine.model.terms import OrderTerms
from ....protocol.decimals import AVERAGE_PLACES, compute_average, decimal
from ....protocol.instants import SECOND
from ....protocol.order_rules import TRIGGERED_TYPES
from ...buffers import Buffer, clear, new_buffer, write, written
from .reference_data import FixInstrument, FixReferenceData, encode_party
from .wire import fields
from .wire.encoder import encode_body
from .wire.fields import encode_choices, encode_field, invert_codes
from .wire.values import TimestampEncoder, format_day, format_second, format_timestamp, sanitize

SIDE_CODES: Final = invert_codes(fields.SIDES)
ACCOUNT_TYPE_CODES: Final = invert_codes(fields.ACCOUNT_TYPES)
ORDER_TYPE_CODES: Final = invert_codes(fields.ORDER_TYPES) | {"TrailingStop": "3"}

_SIDES: Final = encode_choices("Side", fields.SIDES)
_ORDER_TYPES: Final = {name: encode_field("OrdType", code) for name, code in ORDER_TYPE_CODES.items()}
_TIMES_IN_FORCE: Final = encode_choices("TimeInForce", fields.TIMES_IN_FORCE)
_ACCOUNT_TYPES: Final = encode_choices("AccountType", fields.ACCOUNT_TYPES)
_STP_ACTIONS: Final = encode_choices("StpAction", fields.STP_ACTIONS)
_DISPLAY_METHODS: Final = encode_choices("DisplayMethod", fields.DISPLAY_METHODS)
_NEW: Final = encode_field("ExecType", "0")
_TRIGGERED: Final = encode_field("ExecType", "L")
_TRADE: Final = encode_field("ExecType", "F")
_CANCELED: Final = encode_field("ExecType", "4")
_REPLACED: Final = encode_field("ExecType", "5")
_STATUS: Final = encode_field("ExecType", "I")
_IS_NEW: Final = encode_field("OrdStatus", "0")
_IS_PARTIALLY_FILLED: Final = encode_field("OrdStatus", "1")
_IS_FILLED: Final = encode_field("OrdStatus", "2")
_IS_CANCELED: Final = encode_field("OrdStatus", "4")
_NOT_WORKING: Final = encode_field("WorkingIndicator", "N")
_WORKING: Final = encode_field("WorkingIndicator", "Y")
_EXEC_ID: Final = encode_field("ExecID")
_ORDER_ID: Final = encode_field("OrderID")
_CL_ORD_ID: Final = encode_field("ClOrdID")
_ORIG_CL_ORD_ID: Final = encode_field("OrigClOrdID")
_PRICE: Final = encode_field("Price")
_ORDER_QTY: Final = encode_field("OrderQty")
_CUM_QTY: Final = encode_field("CumQty")
_LEAVES_QTY: Final = encode_field("LeavesQty")
_AVG_PX: Final = encode_field("AvgPx")
_LAST_PX: Final = encode_field("LastPx")
_LAST_QTY: Final = encode_field("LastQty")
_MATCH_ID: Final = encode_field("TrdMatchID")
_TEXT: Final = encode_field("Text")
_PRIORITY: Final = encode_field("PriorityIndicator")
_PARTY_COUNT: Final = encode_field("NoPartyIDs")
_AS_ENTRY_TIME: Final = encode_field("TrdRegTimestampType", "9")


def get_cl_ord_id(mp_order_id: int | None, client_order_id: str | None) -> str:
    """Returns an order's original ClOrdID, which is empty for an order that the venue placed."""
    return client_order_id or ("" if mp_order_id is None else str(mp_order_id))


class RequestCorrelation:
    """Links a FIX request to the events with tracking numbers from `first` to `last`."""

    def __init__(self, session_epoch: int, request_id: str, order_id: int, first: int, last: int) -> None:
        self.session_epoch = session_epoch
        self.request_id = request_id
        self.order_id = order_id  # 0 for a mass cancel
        self.first_tracking = first
        self.last_tracking = last

    def matches(self, report: Report) -> bool:
        """Returns whether `report` responds to the request. Reports of other orders that it triggered do not."""
        if not self.first_tracking <= report.tracking <= self.last_tracking:
            return False
        return report.order_id == self.order_id if self.order_id else report.reason == "MassCancelRequest"


NO_CORRELATION: Final = RequestCorrelation(0, "", 0, 1, 0)


class ReportEncoder:
    def __init__(self, reference_data: FixReferenceData) -> None:
        self.reference_data = reference_data
        self.correlation = NO_CORRELATION
        self._out = new_buffer()
        self._event_times = TimestampEncoder(encode_field("TransactTime"))
        self._order_times = TimestampEncoder(encode_field("NoTrdRegTimestamps", "1") + encode_field("TrdRegTimestamp"))
        self._trade_day = -1
        self._trade_date = ""

    def encode_report(self, report: Report) -> bytes:
        """Encodes `report`. Returns empty bytes if FIX has no message for it."""
        out, instrument, kind = self._out, self.reference_data.get_instrument(report.instrument_id), report.kind
        clear(out)
        write(out, f"{_EXEC_ID}{report.tracking}")
        if report.fill is not None:
            self._write_fill(report, report.fill, instrument)
        elif kind == "Cancelled":
            write(out, f"{_REPLACED if report.reason == 'AmendRequest' else _CANCELED}{_TEXT}{report.reason or ''}")
            if self.correlation.matches(report):
                write(out, f"{_CL_ORD_ID}{sanitize(self.correlation.request_id)}")
            else:
                _write_id(out, _CL_ORD_ID, report)
            _write_id(out, _ORIG_CL_ORD_ID, report)
        elif kind == "Modified":
            write(out, f"{_REPLACED}{_PRIORITY}{1 if report.lost_priority else 0}{_encode_working_indicator(report)}")
            _write_id(out, _CL_ORD_ID, report)
            _write_alias(out, _ORIG_CL_ORD_ID, report, None if report.terms is None else report.terms.previous_alias)
        elif report.filled and kind == "Add":
            return b""  # its fills have already reported the remaining quantity
        else:
            working = _encode_working_indicator(report)
            write(out, f"{_TRIGGERED if working and kind == 'Add' else _NEW}{working}")
            _write_id(out, _CL_ORD_ID, report)
        return self._finish_report(report, instrument)

    def encode_status(self, report: Report, request_fields: str) -> bytes:
        """Encodes an open order's status, with the encoded `request_fields` that identify the request."""
        out = self._out
        clear(out)
        write(out, f"{_EXEC_ID}0{_STATUS}{request_fields}{_encode_working_indicator(report)}")
        _write_id(out, _CL_ORD_ID, report)
        return self._finish_report(report, self.reference_data.get_instrument(report.instrument_id))

    def _write_fill(self, report: Report, fill: Fill, instrument: FixInstrument) -> None:
        out = self._out
        if fill.trade_day != self._trade_day:
            self._trade_day, self._trade_date = fill.trade_day, encode_field("TradeDate", format_day(fill.trade_day))
        write(
            out,
            f"{_TRADE}{_LAST_PX}{decimal(fill.price, instrument.price_precision)}"
            f"{_LAST_QTY}{decimal(report.change, instrument.quantity_precision)}"
            f"{_MATCH_ID}{fill.match_id}{self._trade_date}",
        )
        _write_id(out, _CL_ORD_ID, report)

    def _finish_report(self, report: Report, instrument: FixInstrument) -> bytes:
        out, price, terms, qty_places = self._out, report.price, report.terms, instrument.quantity_precision
        write(
            out,
            f"{_encode_ord_status(report)}{_ORDER_ID}{report.order_id}{instrument.symbol_field}{_SIDES[report.side]}"
            f"{_ORDER_TYPES[report.order_type]}{_TIMES_IN_FORCE.get(report.time_in_force, '')}"
            f"{_ORDER_QTY}{decimal(report.total_quantity, qty_places)}"
            f"{_CUM_QTY}{decimal(report.filled, qty_places)}{_LEAVES_QTY}{decimal(report.leaves_quantity, qty_places)}"
            f"{self._event_times.encode(report.time_ns)}",
        )
        if price is not None:
            write(out, f"{_PRICE}{decimal(price, instrument.price_precision)}")
        _write_average(out, report, instrument.price_precision)
        if terms is None:
            write(out, f"{_PARTY_COUNT}1")
        else:
            _write_terms(out, report, terms, instrument)
        firm = self.reference_data.encode_entering_firm(report.mp_id)
        write(out, f"{firm}{self._order_times.encode(report.placed_ns)}{_AS_ENTRY_TIME}")
        return written(out)

    def encode_bust(self, event: TradeCancel) -> bytes:
        instrument, trade, owner = self.reference_data.get_instrument(event.instrument_id), event.trade, event.owner
        quantity = instrument.format_quantity(trade.quantity)
        values = {
            "ExecID": event.tracking,
            "ExecRefID": owner.tracking,
            "OrderID": owner.order_id,
            "ClOrdID": get_cl_ord_id(owner.mp_order_id, owner.client_order_id),
            "ExecType": "H",
            "OrdStatus": "H",
            "Symbol": instrument.symbol,
            "Side": SIDE_CODES[event.side],
            "OrderQty": quantity,
            "CumQty": quantity,
            "LeavesQty": 0,
            "LastPx": instrument.format_price(trade.price),
            "LastQty": quantity,
            "TrdMatchID": trade.match_id,
            "TradeDate": format_day(trade.trade_day),
            "AccountType": ACCOUNT_TYPE_CODES.get(owner.account_type or ""),
            "TransactTime": format_timestamp(event.time_ns),
            "NoPartyIDs": self.reference_data.build_parties(owner.parties, owner.mp_id),
        }
        return encode_body("8", values)


def _write_id(out: Buffer, field_prefix: str, report: Report) -> None:
    """Writes the order's current ClOrdID: that of its latest replace request, or else the original."""
    _write_alias(out, field_prefix, report, None if report.terms is None else report.terms.alias)


def _write_alias(out: Buffer, field_prefix: str, report: Report, alias: int | str | None) -> None:
    """Writes `alias`, or the order's original ClOrdID if `alias` is None."""
    text = None if report.terms is None else report.terms.client_order_id
    if alias is not None:
        text = str(alias)
    if text is not None:
        write(out, f"{field_prefix}{sanitize(text)}")
    elif report.mp_order_id is not None:
        write(out, f"{field_prefix}{report.mp_order_id}")


def _encode_ord_status(report: Report) -> str:
    if report.kind == "Cancelled":
        return _IS_CANCELED
    if not report.filled:
        return _IS_NEW
    return _IS_PARTIALLY_FILLED if report.leaves_quantity else _IS_FILLED


def _encode_working_indicator(report: Report) -> str:
    """Encodes WorkingIndicator. Empty unless the order waits, or waited, for a trigger or an auction."""
    if report.status != "Active":
        return _NOT_WORKING
    is_auction_only = report.time_in_force == "OPG" or report.time_in_force == "ATC"
    has_waited = report.order_type in TRIGGERED_TYPES or (is_auction_only and report.placed_ns < report.time_ns)
    return _WORKING if has_waited else ""


def _write_average(out: Buffer, report: Report, precision: int) -> None:
    count = report.filled or 1
    if report.filled_value % count == 0 and precision <= AVERAGE_PLACES:
        write(out, f"{_AVG_PX}{decimal(report.filled_value // count, precision)}")
    else:
        write(out, f"{_AVG_PX}{decimal(compute_average(report.filled_value, count, precision), AVERAGE_PLACES)}")


def _write_decimal(out: Buffer, name: str, units: int | None, precision: int) -> None:
    if units is not None:
        write(out, f"{encode_field(name)}{decimal(units, precision)}")


def _write_terms(out: Buffer, report: Report, terms: OrderTerms, instrument: FixInstrument) -> None:
    """Writes the optional fields, ending with the parties. Their count includes the entering firm, written later."""
    _write_decimal(out, "StopPx", terms.stop_price, instrument.price_precision)
    if terms.expiry_ns is not None:
        write(out, encode_field("ExpireTime", format_second(terms.expiry_ns // SECOND)))
    if terms.expiry_day is not None:
        write(out, encode_field("ExpireDate", format_day(terms.expiry_day)))
    _write_decimal(out, "MinQty", terms.min_quantity, instrument.quantity_precision)
    if terms.account_type is not None:
        write(out, _ACCOUNT_TYPES[terms.account_type])
    if terms.stp_action is not None:
        write(out, _STP_ACTIONS[terms.stp_action])
    if terms.display_method is not None:
        write(out, _DISPLAY_METHODS[terms.display_method])
    if terms.display_low_quantity is not None and terms.display_high_quantity is not None:
        _write_decimal(out, "DisplayLowQty", terms.display_low_quantity, instrument.quantity_precision)
        _write_decimal(out, "DisplayHighQty", terms.display_high_quantity, instrument.quantity_precision)
    if terms.display_quantity is not None:
        visible = terms.working_display_quantity
        if visible is None:  # the order is not in the book yet
            visible = min(terms.display_quantity, report.leaves_quantity)
        _write_decimal(out, "DisplayQty", visible, instrument.quantity_precision)
        _write_decimal(out, "InitialDisplayQty", terms.display_quantity, instrument.quantity_precision)
    parties = terms.parties or ()
    write(out, f"{_PARTY_COUNT}{len(parties) + 1}")
    for party in parties:
        write(out, encode_party(party))
