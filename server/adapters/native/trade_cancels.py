"""Encodes a cancelled trade for each stream that reports it."""

from ....engine.model.events import Event, TradeCancel
from ....engine.queries.views import ReferenceData
from ....protocol.instants import from_epoch_day
from ....protocol.plain_json import omit_none, to_amount, to_json, to_optional_amount
from .api_version import format_history_time


def encode_for_depth(event: TradeCancel, reference_data: ReferenceData, viewer: int | None) -> bytes:
    """Encodes `event` with only the participant id that equals `viewer`, or with both if `viewer` is None."""
    buyer, seller = event.trade.buyer.mp_id, event.trade.seller.mp_id
    fields = {
        **_get_trade_fields(event, reference_data),
        "buyMpId": buyer if viewer in (None, buyer) else None,
        "sellMpId": seller if viewer in (None, seller) else None,
    }
    return _encode_message(event, fields)


def encode_as_report(event: TradeCancel, reference_data: ReferenceData) -> bytes:
    labels = {"accountType": event.owner.account_type, "parties": event.owner.parties}
    return _encode_message(event, {**_get_owner_fields(event, reference_data), **labels})


def _encode_message(event: TradeCancel, fields: dict[str, object]) -> bytes:
    header = {"messageType": "TradeCancel", "matchId": event.trade.match_id}
    return to_json(omit_none({**header, **fields, **_get_event_ids(event), "eventTimestamp": event.time_ns}))


def encode_as_trade(event: TradeCancel, reference_data: ReferenceData, *, is_past: bool = False) -> bytes:
    """Encodes the fields of the original trade, with the action type, ids and timestamp of the cancellation."""
    quote = reference_data.get_instrument(event.instrument_id).quote
    precision = 0 if quote is None else reference_data.get_asset_precision(quote)
    fields = {
        "actionType": "TradeCancel",
        "tradeId": event.trade.match_id,
        "instrumentId": event.instrument_id,
        **_get_owner_fields(event, reference_data),
        "makerTaker": "Maker" if event.owner.is_maker else "Taker",
        "fee": to_optional_amount(event.owner.fee, precision),
        "realizedPnl": to_optional_amount(event.owner.pnl_change or None, precision),
        "accountType": event.owner.account_type,
        "parties": event.owner.parties,
        "multiLegReportingType": "SingleSecurity",
        "tradeDate": from_epoch_day(event.trade.trade_day).isoformat(),
        "timestamp": format_history_time(event.time_ns, reference_data) if is_past else event.time_ns,
        **_get_event_ids(event),
    }
    return to_json(omit_none(fields))


def _get_trade_fields(event: TradeCancel, reference_data: ReferenceData) -> dict[str, object]:
    spec = reference_data.get_instrument(event.instrument_id)
    return {
        "instrument": spec.symbol,
        "price": to_amount(event.trade.price, spec.price_precision),
        "quantity": to_amount(event.trade.quantity, spec.quantity_precision),
    }


def _get_owner_fields(event: TradeCancel, reference_data: ReferenceData) -> dict[str, object]:
    owner = event.owner
    return {
        "orderId": owner.order_id,
        "mpOrderId": owner.mp_order_id,
        "clientOrderId": owner.client_order_id,
        "mpId": owner.mp_id,
        "mpName": reference_data.get_participant_name(owner.mp_id),
        "side": event.side,
        **_get_trade_fields(event, reference_data),
        "tradingMode": event.trade.mode,
    }


def _get_event_ids(event: Event) -> dict[str, object]:
    return {"trackingNumber": event.tracking, "eventId": event.event_id}
