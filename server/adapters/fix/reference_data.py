"""Caches the FIX representation of instruments and participants."""

from __future__ import annotations

from ....engine.queries.views import ReferenceData
from ....protocol.decimals import format_units
from ....protocol.requests import Party
from .wire.encoder import Values
from .wire.fields import RejectReason, encode_field
from .wire.parser import Fields, invalid_tag
from .wire.values import sanitize

_ENTERING_FIRM_ROLE = 7
_SECURITY_TYPES = {"spot": ("SPOT", "FXSPOT", "CS"), "future": ("FUT",), "perpetual": ("FUT",)}


class FixInstrument:
    def __init__(self, instrument_id: int, symbol: str, price_precision: int, quantity_precision: int) -> None:
        self.id = instrument_id
        self.symbol = sanitize(symbol)
        self.symbol_field = encode_field("Symbol", self.symbol)
        self.price_precision = price_precision
        self.quantity_precision = quantity_precision

    def format_price(self, units: int) -> str:
        return format_units(units, self.price_precision)

    def format_quantity(self, units: int) -> str:
        return format_units(units, self.quantity_precision)

    def get_fields(self) -> Values:
        return {"Symbol": self.symbol, "SecurityID": self.id, "SecurityIDSource": 99}


class FixReferenceData:
    def __init__(self, reference_data: ReferenceData) -> None:
        self._reference_data = reference_data
        self._instruments: dict[int, FixInstrument] = {}
        self._participants: dict[int, str] = {}

    def reset(self, reference_data: ReferenceData) -> None:
        self._reference_data, self._instruments, self._participants = reference_data, {}, {}

    def get_instrument(self, instrument_id: int) -> FixInstrument:
        instrument = self._instruments.get(instrument_id)
        if instrument is None:
            spec = self._reference_data.get_instrument(instrument_id)
            instrument = FixInstrument(instrument_id, spec.symbol, spec.price_precision, spec.quantity_precision)
            self._instruments[instrument_id] = instrument
        return instrument

    def check_instrument_details(self, fields: Fields) -> None:
        """Raises `MalformedMessage` if SecurityID, SecurityType or Currency in `fields` contradicts Symbol."""
        values = fields.values
        if "SecurityID" not in values and "SecurityType" not in values and "Currency" not in values:
            return
        instrument_id = self._reference_data.find_listed_id(fields.get_text("Symbol"))
        if instrument_id is None:  # the handler rejects the unknown symbol
            return
        spec = self._reference_data.get_instrument(instrument_id)
        _require_one_of(fields, "SecurityID", [str(instrument_id), spec.symbol])
        _require_one_of(fields, "SecurityType", list(_SECURITY_TYPES.get(spec.kind, ())))
        _require_one_of(fields, "Currency", [asset for asset in (spec.quote, spec.base) if asset is not None])

    def encode_entering_firm(self, mp_id: int) -> str:
        """Encodes participant `mp_id` as the last entry of a parties group."""
        entry = self._participants.get(mp_id)
        if entry is None:
            entry = self._participants[mp_id] = encode_party(self.get_firm_party(mp_id))
        return entry

    def build_parties(self, parties: tuple[Party, ...] | None, mp_id: int) -> list[Values]:
        entries = [*(parties or ()), self.get_firm_party(mp_id)]
        return [
            {"PartyID": party.id, "PartyIDSource": _get_source(party), "PartyRole": party.role} for party in entries
        ]

    def get_firm_party(self, mp_id: int) -> Party:
        return Party(self._reference_data.get_participant_name(mp_id), "D", _ENTERING_FIRM_ROLE)


def _require_one_of(fields: Fields, name: str, allowed_values: list[str]) -> None:
    """Checks field `name` against `allowed_values`, unless that is empty: a plain book has no type or currency."""
    if allowed_values and name in fields.values and fields.values[name] not in allowed_values:
        detail = f"must be {' or '.join(allowed_values)} for this Symbol(55)"
        raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, name, detail)


def encode_party(party: Party) -> str:
    identity = encode_field("PartyID", sanitize(party.id)) + encode_field("PartyIDSource", _get_source(party))
    return identity + encode_field("PartyRole", str(party.role))


def _get_source(party: Party) -> str:
    """Returns the source of `party` as one byte, since a validating engine rejects a report with a longer `char`."""
    return sanitize(party.source) if party.source.isascii() else "?"
