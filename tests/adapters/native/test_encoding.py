"""`EventEncoder`'s hand-written JSON equals msgspec's encoding of the equivalent dicts."""

import re
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from hypothesis import given
from msgspec import json, structs, to_builtins

from orderwire.engine.model.events import BookChange, LedgerEntry, Report, Trade
from orderwire.engine.model.terms import PRICE_TERMS, QUANTITY_TERMS
from orderwire.engine.queries.views import ReferenceData
from orderwire.server.adapters.native.encoding import EventEncoder
from support.generators.fuzzing import fuzz_settings
from support.generators.random_events import any_event
from support.harness.config_file import build_config_document, build_instrument
from support.harness.engine_driver import EngineDriver, build_command

PRICE_SCALE, QUANTITY_SCALE, MONEY_SCALE = 2, 4, 8
_SPOT = build_instrument(kind="spot", base="BTC", quote="USD")
_DOCUMENT = build_config_document([_SPOT], assets=[{"name": name, "precision": MONEY_SCALE} for name in ("BTC", "USD")])
ENCODER = EventEncoder(ReferenceData(EngineDriver(build_command("configure", _DOCUMENT).spec).venue))
UNREPORTED_TERMS = ("connection_id", "display_seed", "alias", "previous_alias")
TERM_SCALES = {
    **dict.fromkeys((*PRICE_TERMS, "peg_offset"), PRICE_SCALE),
    **dict.fromkeys(("display_quantity", "working_display_quantity", *QUANTITY_TERMS), QUANTITY_SCALE),
}


def to_decimal(units, scale):
    return None if units is None else Decimal(f"{units}e-{scale}")


def to_camel_case(name):
    return re.sub(r"_(.)", lambda match: match[1].upper(), name)


def get_expected_terms(terms, leaves_quantity):
    fields = {
        "expiryDate": to_decimal(terms.expiry_ns, 9),
        "parties": to_builtins(terms.parties and list(terms.parties)),
    }
    if terms.working_display_quantity is not None:
        fields["workingHiddenQuantity"] = to_decimal(leaves_quantity - terms.working_display_quantity, QUANTITY_SCALE)
    if terms.expiry_day is not None:
        fields["expiryDay"] = date(1970, 1, 1) + timedelta(terms.expiry_day)
    for name, value in structs.asdict(terms).items():
        if name in TERM_SCALES:
            fields[to_camel_case(name)] = to_decimal(value, TERM_SCALES[name])
        elif name not in ("expiry_ns", "expiry_day", "parties", *UNREPORTED_TERMS) and value is not False:
            fields[to_camel_case(name)] = to_decimal(*value) if isinstance(value, tuple) else value
    return fields


def get_expected_change(report):
    change, fill = to_decimal(report.change, QUANTITY_SCALE), report.fill
    if report.kind == "Executed":
        return {
            "lastFilledQuantity": change,
            "lastFilledPrice": to_decimal(fill.price, PRICE_SCALE),
            "matchId": fill.match_id,
            "makerTaker": "Maker" if fill.is_maker else "Taker",
            "tradingMode": fill.mode,
            "fee": to_decimal(fill.fee, MONEY_SCALE),
        }
    if report.kind == "Cancelled":
        return {"cancelledQuantity": change, "cancelReason": report.reason, "errorCode": report.error_code}
    return {"lastRemovedQuantity": change, "lostPriority": report.lost_priority} if report.kind == "Modified" else {}


def get_expected_realization(report):
    realization = report.realization
    if realization is None:
        return {}
    fields = {
        "closedQuantity": to_decimal(realization.closed_quantity, QUANTITY_SCALE),
        "realizedPnl": to_decimal(realization.pnl, MONEY_SCALE),
    }
    if report.fill is not None and realization.last_closed_quantity:
        fields["lastClosedQuantity"] = to_decimal(realization.last_closed_quantity, QUANTITY_SCALE)
        fields["lastRealizedPnl"] = to_decimal(realization.last_pnl, MONEY_SCALE)
    return fields


def get_expected_report(report):
    average = Fraction(report.filled_value, report.filled * 10**PRICE_SCALE) if report.filled else 0
    copied = ("order_id", "mp_order_id", "mp_id", "order_type", "side", "time_in_force", "market_model")
    return {
        **{to_camel_case(name): getattr(report, name) for name in copied},
        "messageType": report.kind,
        "mpName": "alice",
        "instrument": "BTC",
        "quantity": to_decimal(report.quantity, QUANTITY_SCALE),
        "price": to_decimal(report.price, PRICE_SCALE),
        "orderTimestamp": report.placed_ns,
        "filledQuantity": to_decimal(report.filled, QUANTITY_SCALE),
        "filledPrice": to_decimal(round(average * 10**12), 12),
        "removedQuantity": to_decimal(report.removed, QUANTITY_SCALE),
        "remainingOpenQuantity": to_decimal(report.leaves_quantity, QUANTITY_SCALE),
        "orderStatus": report.status,
        **get_expected_change(report),
        **get_expected_realization(report),
        **({} if report.terms is None else get_expected_terms(report.terms, report.leaves_quantity)),
    }


def get_expected_book_change(change):
    quantity, price, visible_quantity = (
        to_decimal(change.quantity, QUANTITY_SCALE),
        to_decimal(change.price, PRICE_SCALE),
        to_decimal(change.visible_quantity, QUANTITY_SCALE),
    )
    by_kind = {
        "Add": {"quantity": quantity, "price": price},
        "Cancelled": {"cancelledQuantity": quantity},
        "Modified": {
            "price": price,
            "removedQuantity": quantity,
            "newQuantity": visible_quantity,
            "lostPriority": False,
        },
    }
    copied = {to_camel_case(name): getattr(change, name) for name in ("order_id", "mp_order_id", "mp_id", "side")}
    return {"messageType": change.kind, "instrument": "BTC", **copied, **by_kind[change.kind]}


def get_expected_trade(trade):
    copied = [f"{role}_{suffix}" for role in ("maker", "taker") for suffix in ("order_id", "mp_id", "mp_order_id")]
    return {
        **{to_camel_case(name): getattr(trade, name) for name in (*copied, "match_id")},
        "messageType": "Executed" if trade.is_visible else "NonDisplayTrade",
        "instrument": "BTC",
        "executedQuantity": to_decimal(trade.quantity, QUANTITY_SCALE),
        "executedPrice": to_decimal(trade.price, PRICE_SCALE),
    }


def get_expected_ledger_entry(entry):
    copied = {to_camel_case(name): getattr(entry, name) for name in ("mp_id", "cause", "match_id", "reference")}
    return {
        **copied,
        "assetName": "USD",
        "amount": to_decimal(entry.amount, MONEY_SCALE),
        "totalBalance": to_decimal(entry.total, MONEY_SCALE),
    }


def get_expected_status(change):
    copied = {to_camel_case(name): getattr(change, name) for name in ("status", "trading_status", "market_status")}
    return {**copied, "messageType": "InstrumentStatus", "instrument": "BTC"}


def parse_plain_decimal(text):
    assert re.fullmatch(r"-?(0|[1-9][0-9]*)\.[0-9]*[1-9]", text), text
    return Decimal(text)


@fuzz_settings()
@given(any_event)
def test_every_message_has_its_events_fields_and_no_others(event):
    builders = {
        Report: get_expected_report,
        BookChange: get_expected_book_change,
        Trade: get_expected_trade,
        LedgerEntry: get_expected_ledger_entry,
    }
    header = {"trackingNumber": event.tracking, "eventId": event.event_id, "eventTimestamp": event.time_ns}
    fields = builders.get(type(event), get_expected_status)(event) | header
    expected = json.Encoder(decimal_format="number").encode(
        {name: value for name, value in fields.items() if value is not None}
    )
    _stream, actual = ENCODER.encode_unredacted(event)
    assert json.Decoder(float_hook=parse_plain_decimal).decode(actual) == json.Decoder(float_hook=Decimal).decode(
        expected
    )
