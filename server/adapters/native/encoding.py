"""Encodes events as JSON, for live streams and history queries.

Messages are written into a buffer from templates. Only numbers and protocol constants are inserted unescaped; all other
text goes through `_encode_string`.
"""

from typing import Final

from msgspec import Raw, json

from ....engine.model.events import (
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
from ....engine.model.terms import OrderTerms
from ....engine.queries.views import ReferenceData
from ....protocol.decimals import AVERAGE_PLACES, compute_average, decimal, format_units
from ....protocol.instants import MILLISECOND, from_epoch_day
from ....protocol.plain_json import omit_none
from ...buffers import Buffer, clear, new_buffer, write, written
from . import api_version, trade_cancels

_encode: Final = json.Encoder().encode

UNREDACTED: Final = -1
"""The `viewer` value that reveals the owner of every order."""


class InstrumentFormat:
    """An instrument's encoded symbol and precisions. These are immutable, so they can be cached."""

    def __init__(self, reference_data: ReferenceData, instrument_id: int) -> None:
        spec = reference_data.get_instrument(instrument_id)
        self.id = instrument_id
        self.field = f'"instrument":{_encode_string(spec.symbol)}'
        self.price_precision = spec.price_precision
        self.quantity_precision = spec.quantity_precision
        self.fee_precision = 0 if spec.quote is None else reference_data.get_asset_precision(spec.quote)


class EventEncoder:
    """A `write_` method appends a message to the caller's buffer, and an `encode_` method returns one."""

    def __init__(self, reference_data: ReferenceData) -> None:
        self._reference_data = reference_data
        self._instruments: dict[int, InstrumentFormat] = {}
        self._last_instrument: InstrumentFormat | None = None
        self._owners: dict[int, str] = {}
        self._last_mp_id, self._last_owner = UNREDACTED, ""
        self._asset_precisions: dict[str, int] = {}
        self._scratch = new_buffer()

    def reset(self, reference_data: ReferenceData) -> None:
        """Clears the caches, since a rebuilt venue may assign an id to a different name."""
        self._reference_data = reference_data
        self._instruments, self._last_instrument, self._owners, self._asset_precisions = {}, None, {}, {}
        self._last_mp_id = UNREDACTED

    def _get_instrument(self, instrument_id: int) -> InstrumentFormat:
        instrument = self._last_instrument
        if instrument is None or instrument.id != instrument_id:
            if instrument_id not in self._instruments:
                self._instruments[instrument_id] = InstrumentFormat(self._reference_data, instrument_id)
            instrument = self._last_instrument = self._instruments[instrument_id]
        return instrument

    def _encode_owner(self, mp_id: int) -> str:
        if mp_id == self._last_mp_id:
            return self._last_owner
        fields = self._owners.get(mp_id)
        if fields is None:
            name = _encode_string(self._reference_data.get_participant_name(mp_id))
            fields = self._owners[mp_id] = f'"mpId":{mp_id},"mpName":{name}'
        self._last_mp_id, self._last_owner = mp_id, fields
        return fields

    def _reset_scratch(self) -> Buffer:
        clear(self._scratch)
        return self._scratch

    def _encode_history_time(self, time_ns: int) -> str:
        return f'"{api_version.format_history_time(time_ns, self._reference_data)}"'

    # Orders

    def write_report(self, out: Buffer, event: Report) -> None:
        instrument = self._get_instrument(event.instrument_id)
        self._write_order(out, event, instrument, event.kind)
        if event.kind != "Add":
            _write_kind_fields(out, event, instrument)
        if event.terms is not None:
            _write_fields(out, _get_optional_fields(event, event.terms, instrument))
        _write_trailer(out, event)

    def encode_open_order(self, event: Report, status: str) -> bytes:
        out, instrument = self._reset_scratch(), self._get_instrument(event.instrument_id)
        self._write_order(out, event, instrument, "OrderStatus")
        write(out, f',"status":"{status}","lastEventId":{event.event_id},"lastEventTimestamp":{event.time_ns}')
        if event.terms is not None:
            _write_fields(out, _get_optional_fields(event, event.terms, instrument))
        _write_trailer(out, event)
        return written(out)

    def encode_past_order(self, event: Report, status: str) -> bytes:
        out, instrument = self._reset_scratch(), self._get_instrument(event.instrument_id)
        created_at, updated_at = self._encode_history_time(event.placed_ns), self._encode_history_time(event.time_ns)
        self._write_order(out, event, instrument, "OrderStatus", created_at)
        if event.kind == "Cancelled":
            _write_kind_fields(out, event, instrument)
        write(out, f',"status":"{status}","instrumentId":{instrument.id},"createdAt":{created_at}')
        if event.terms is not None:
            overrides = api_version.get_history_overrides(event.terms.expiry_ns, self._reference_data)
            _write_fields(out, _get_optional_fields(event, event.terms, instrument) | overrides)
        write(out, f',"lastEventId":{event.event_id},"lastEventTimestamp":{updated_at}')
        write(out, f',"trackingNumber":{event.tracking},"eventId":{event.event_id},"eventTimestamp":{updated_at}}}')
        return written(out)

    def _write_order(
        self, out: Buffer, event: Report, instrument: InstrumentFormat, kind: str, order_timestamp: str = ""
    ) -> None:
        """Writes the fields common to all order messages. A non-empty `order_timestamp` replaces the numeric one."""
        price_places, qty_places = instrument.price_precision, instrument.quantity_precision
        write(out, f'{{"messageType":"{kind}","orderId":{event.order_id}')
        if event.mp_order_id is not None:
            write(out, f',"mpOrderId":{event.mp_order_id}')
        write(
            out,
            f',{self._encode_owner(event.mp_id)},{instrument.field},"orderType":"{event.order_type}",'
            f'"side":"{event.side}","quantity":{decimal(event.quantity, qty_places)}',
        )
        if event.price is not None:
            write(out, f',"price":{decimal(event.price, price_places)}')
        if order_timestamp:
            write(out, f',"timeInForce":"{event.time_in_force}","orderTimestamp":{order_timestamp}')
        else:
            write(out, f',"timeInForce":"{event.time_in_force}","orderTimestamp":{event.placed_ns}')
        if event.filled or event.removed:
            _write_totals(out, event, instrument)
        else:
            write(out, f',"marketModel":"{event.market_model}","filledQuantity":0,"filledPrice":0,"removedQuantity":0')
        write(
            out, f',"remainingOpenQuantity":{decimal(event.leaves_quantity, qty_places)},"orderStatus":"{event.status}"'
        )

    def encode_resting_order(self, instrument_id: int, order_id: int, side: str, price: int, quantity: int) -> bytes:
        out, instrument = self._reset_scratch(), self._get_instrument(instrument_id)
        write(
            out,
            f'{{"messageType":"Order","orderId":{order_id},{instrument.field},"side":"{side}",'
            f'"quantity":{decimal(quantity, instrument.quantity_precision)},'
            f'"price":{decimal(price, instrument.price_precision)}}}',
        )
        return written(out)

    # Private trades and ledger entries

    def write_own_trade(self, out: Buffer, event: Report, *, is_past: bool = False) -> None:
        instrument, fill = self._get_instrument(event.instrument_id), event.fill
        assert fill is not None
        write(out, f'{{"actionType":"MatchedTrade","tradeId":{fill.match_id},"orderId":{event.order_id}')
        if event.mp_order_id is not None:
            write(out, f',"mpOrderId":{event.mp_order_id}')
        write(
            out,
            f',{self._encode_owner(event.mp_id)},"instrumentId":{instrument.id},{instrument.field},'
            f'"side":"{event.side}","price":{decimal(fill.price, instrument.price_precision)},'
            f'"quantity":{decimal(event.change, instrument.quantity_precision)}',
        )
        _write_fill(out, fill, instrument)
        realization = event.realization
        if realization is not None and realization.last_closed_quantity:
            _write_realization(out, realization.last_closed_quantity, realization.last_pnl, instrument)
        if event.terms is not None:
            _write_fields(out, _get_trade_labels(event.terms))
        write(
            out,
            f',"multiLegReportingType":"SingleSecurity","tradeDate":"{from_epoch_day(fill.trade_day).isoformat()}",'
            f'"timestamp":{self._encode_history_time(event.time_ns) if is_past else event.time_ns},'
            f'"eventId":{event.event_id},"trackingNumber":{event.tracking}}}',
        )

    def encode_past_trade(self, event: Report) -> bytes:
        out = self._reset_scratch()
        self.write_own_trade(out, event, is_past=True)
        return written(out)

    def encode_end_of_day(self, event: EndOfDay) -> bytes:
        return (
            f'{{"actionType":"CalendarEndOfDay","calendarId":{event.calendar_id},'
            f'"calendarName":{_encode_string(event.calendar_name)},"eodDate":"{from_epoch_day(event.trade_day)}",'
            f'"timestamp":{event.time_ns},"trackingNumber":{event.tracking}}}'
        ).encode()

    def write_ledger_entry(self, out: Buffer, event: LedgerEntry) -> None:
        precision = self._asset_precisions.get(event.asset)
        if precision is None:
            precision = self._asset_precisions[event.asset] = self._reference_data.get_asset_precision(event.asset)
        write(
            out,
            f'{{"mpId":{event.mp_id},"assetName":{_encode_string(event.asset)},'
            f'"amount":{decimal(event.amount, precision)},"totalBalance":{decimal(event.total, precision)},'
            f'"cause":"{event.cause}"',
        )
        if event.match_id is not None:
            write(out, f',"matchId":{event.match_id}')
        if event.reference is not None:
            write(out, f',"reference":{_encode_string(event.reference)}')
        _write_trailer(out, event)

    # Public messages

    def write_book_change(self, out: Buffer, event: BookChange, *, with_owner: bool) -> None:
        instrument = self._get_instrument(event.instrument_id)
        price_places, qty_places = instrument.price_precision, instrument.quantity_precision
        write(
            out, f'{{"messageType":"{event.kind}",{instrument.field},"orderId":{event.order_id},"side":"{event.side}"'
        )
        if event.kind == "Add":
            write(out, f',"quantity":{decimal(event.quantity, qty_places)}')
            write(out, f',"price":{decimal(event.price, price_places)}')
        elif event.kind == "Cancelled":
            write(out, f',"cancelledQuantity":{decimal(event.quantity, qty_places)}')
        else:
            write(out, f',"price":{decimal(event.price, price_places)}')
            write(out, f',"removedQuantity":{decimal(event.quantity, qty_places)}')
            write(out, f',"newQuantity":{decimal(event.visible_quantity, qty_places)},"lostPriority":false')
        if with_owner:
            write(out, f',"mpId":{event.mp_id}')
            if event.mp_order_id is not None:
                write(out, f',"mpOrderId":{event.mp_order_id}')
        _write_trailer(out, event)

    def encode_book_change(self, event: BookChange, *, with_owner: bool) -> bytes:
        out = self._reset_scratch()
        self.write_book_change(out, event, with_owner=with_owner)
        return written(out)

    def encode_trade(self, event: Trade, viewer: int) -> bytes:
        out, instrument = self._reset_scratch(), self._get_instrument(event.instrument_id)
        kind = "Executed" if event.is_visible else "NonDisplayTrade"
        write(
            out,
            f'{{"messageType":"{kind}",{instrument.field},"makerOrderId":{event.maker_order_id},'
            f'"takerOrderId":{event.taker_order_id},"matchId":{event.match_id},'
            f'"executedQuantity":{decimal(event.quantity, instrument.quantity_precision)},'
            f'"executedPrice":{decimal(event.price, instrument.price_precision)}',
        )
        if viewer in (UNREDACTED, event.maker_mp_id):
            _write_party(out, "maker", event.maker_mp_id, event.maker_mp_order_id)
        if viewer in (UNREDACTED, event.taker_mp_id):
            _write_party(out, "taker", event.taker_mp_id, event.taker_mp_order_id)
        _write_trailer(out, event)
        return written(out)

    def encode_status_change(self, event: StatusChange) -> bytes:
        out, instrument = self._reset_scratch(), self._get_instrument(event.instrument_id)
        write(
            out,
            f'{{"messageType":"InstrumentStatus",{instrument.field},"status":"{event.status}",'
            f'"tradingStatus":"{event.trading_status}","marketStatus":"{event.market_status}"',
        )
        _write_trailer(out, event)
        return written(out)

    def encode_live_trade(
        self, instrument_id: int, price: int, quantity: int, time_ns: int, *, maker_bought: bool
    ) -> bytes:
        out, instrument = self._reset_scratch(), self._get_instrument(instrument_id)
        write(out, f"[{decimal(price, instrument.price_precision)},{decimal(quantity, instrument.quantity_precision)},")
        write(out, f"{int(maker_bought)},{time_ns // MILLISECOND},1]")
        return written(out)

    def encode_unredacted(self, event: Event) -> tuple[str, bytes]:
        """Returns the name of the stream that carries `event`, and its message with every owner revealed."""
        if isinstance(event, Report):
            self.write_report(self._reset_scratch(), event)
            return "executionReports", written(self._scratch)
        if isinstance(event, LedgerEntry):
            self.write_ledger_entry(self._reset_scratch(), event)
            return "entries", written(self._scratch)
        if isinstance(event, BookChange):
            return "orderBookDepth", self.encode_book_change(event, with_owner=True)
        if isinstance(event, Trade):
            return "orderBookDepth", self.encode_trade(event, UNREDACTED)
        if isinstance(event, TradeCancel):
            return "executionReports", trade_cancels.encode_as_report(event, self._reference_data)
        if isinstance(event, EndOfDay):
            return "trades", self.encode_end_of_day(event)
        assert isinstance(event, StatusChange)
        return "orderBookDepth", self.encode_status_change(event)


def _encode_string(text: str) -> str:
    return _encode(text).decode()


def _write_party(out: Buffer, role: str, mp_id: int, mp_order_id: int | None) -> None:
    write(out, f',"{role}MpId":{mp_id}')
    if mp_order_id is not None:
        write(out, f',"{role}MpOrderId":{mp_order_id}')


def _write_fields(out: Buffer, fields: dict[str, object]) -> None:
    """Writes the `fields` whose value is not None."""
    present = omit_none(fields)
    if present:
        write(out, f",{_encode(present)[1:-1].decode()}")


def _write_trailer(out: Buffer, event: Event) -> None:
    """Writes the event's ids and timestamp, and the closing brace."""
    write(out, f',"trackingNumber":{event.tracking},"eventId":{event.event_id},"eventTimestamp":{event.time_ns}}}')


def _write_totals(out: Buffer, event: Report, instrument: InstrumentFormat) -> None:
    price_places, qty_places = instrument.price_precision, instrument.quantity_precision
    average, places = 0, price_places
    if event.filled and (event.filled_value % event.filled or price_places > AVERAGE_PLACES):
        average, places = compute_average(event.filled_value, event.filled, price_places), AVERAGE_PLACES
    elif event.filled:
        average = event.filled_value // event.filled
    write(
        out,
        f',"marketModel":"{event.market_model}","filledQuantity":{decimal(event.filled, qty_places)},'
        f'"filledPrice":{decimal(average, places)},"removedQuantity":{decimal(event.removed, qty_places)}',
    )
    realization = event.realization
    if realization is not None:
        _write_realization(out, realization.closed_quantity, realization.pnl, instrument)


def _write_realization(out: Buffer, closed_quantity: int, pnl: int, instrument: InstrumentFormat) -> None:
    write(
        out,
        f',"closedQuantity":{decimal(closed_quantity, instrument.quantity_precision)},'
        f'"realizedPnl":{decimal(pnl, instrument.fee_precision)}',
    )


def _write_kind_fields(out: Buffer, event: Report, instrument: InstrumentFormat) -> None:
    """Writes the fields that are specific to `event.kind`."""
    fill, qty_places = event.fill, instrument.quantity_precision
    if fill is not None:
        write(
            out,
            f',"lastFilledQuantity":{decimal(event.change, qty_places)},'
            f'"lastFilledPrice":{decimal(fill.price, instrument.price_precision)},"matchId":{fill.match_id}',
        )
        _write_fill(out, fill, instrument)
        realization = event.realization
        if realization is not None and realization.last_closed_quantity:
            write(
                out,
                f',"lastClosedQuantity":{decimal(realization.last_closed_quantity, qty_places)},'
                f'"lastRealizedPnl":{decimal(realization.last_pnl, instrument.fee_precision)}',
            )
    elif event.reason is not None:
        write(out, f',"cancelledQuantity":{decimal(event.change, qty_places)},"cancelReason":"{event.reason}"')
        if event.error_code is not None:
            write(out, f',"errorCode":{event.error_code}')
    elif event.kind == "Modified":
        lost_priority = "true" if event.lost_priority else "false"
        write(out, f',"lastRemovedQuantity":{decimal(event.change, qty_places)},"lostPriority":{lost_priority}')


def _write_fill(out: Buffer, fill: Fill, instrument: InstrumentFormat) -> None:
    role = "Maker" if fill.is_maker else "Taker"
    write(out, f',"makerTaker":"{role}","tradingMode":"{fill.mode}"')
    if fill.fee is not None:
        write(out, f',"fee":{decimal(fill.fee, instrument.fee_precision)}')


def _get_trade_labels(terms: OrderTerms) -> dict[str, object]:
    return {
        "tradeType": terms.trade_type,
        "clientOrderId": terms.client_order_id,
        "accountType": terms.account_type,
        "parties": terms.parties,
    }


def _get_optional_fields(event: Report, terms: OrderTerms, instrument: InstrumentFormat) -> dict[str, object]:
    visible = terms.working_display_quantity
    price_places, qty_places = instrument.price_precision, instrument.quantity_precision
    return {
        "clientOrderId": terms.client_order_id,
        "stopPrice": _format_units(price_places, terms.stop_price),
        "expiryDate": _format_units(9, terms.expiry_ns),
        "expiryDay": None if terms.expiry_day is None else from_epoch_day(terms.expiry_day),
        "stpAction": terms.stp_action,
        "userId": terms.user_id,
        "accountId": terms.account_id,
        "accountType": terms.account_type,
        "parties": terms.parties,
        "metadata": terms.metadata,
        "postOnly": terms.post_only or None,
        "displayQuantity": _format_units(qty_places, terms.display_quantity),
        "displayMethod": terms.display_method,
        "displayLowQuantity": _format_units(qty_places, terms.display_low_quantity),
        "displayHighQuantity": _format_units(qty_places, terms.display_high_quantity),
        "workingDisplayQuantity": _format_units(qty_places, visible),
        "workingHiddenQuantity": None
        if visible is None
        else _format_units(qty_places, event.leaves_quantity - visible),
        "minQuantity": _format_units(qty_places, terms.min_quantity),
        "priceProtectionPercent": _format_decimal(terms.price_protection_percent),
        "triggerSignal": terms.trigger_signal,
        "trailingDeviation": _format_decimal(terms.trailing_deviation),
        "trailingUnit": terms.trailing_unit,
        "activationPrice": _format_units(price_places, terms.activation_price),
        "limitPriceOffset": _format_decimal(terms.limit_price_offset),
        "limitPriceOffsetUnit": terms.limit_price_offset_unit,
        "pegReference": terms.peg_reference,
        "pegOffset": _format_units(price_places, terms.peg_offset),
        "whenUnpriced": terms.when_unpriced,
        "contingencyType": terms.contingency_type,
        "contingencyId": terms.contingency_id,
        "takeProfitPrice": _format_units(price_places, terms.take_profit_price),
        "stopLossPrice": _format_units(price_places, terms.stop_loss_price),
        "takeProfitTriggerSignal": terms.take_profit_trigger_signal,
        "takeProfitLimitPrice": _format_units(price_places, terms.take_profit_limit_price),
        "stopLossTriggerSignal": terms.stop_loss_trigger_signal,
        "parentOrderId": terms.parent_order_id,
        "reduceOnly": terms.reduce_only or None,
        "closePosition": terms.close_position or None,
        "tradeType": terms.trade_type,
    }


def _format_units(precision: int, units: int | None) -> Raw | None:
    return None if units is None else Raw(format_units(units, precision))


def _format_decimal(number: tuple[int, int] | None) -> Raw | None:
    if number is None:
        return None
    digits, places = number
    return _format_units(places, digits)
