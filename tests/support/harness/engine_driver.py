"""Drives an `Engine` as the sequencer does, with no server. Requests go in as a client's JSON."""

import itertools
import json
from functools import cache
from pathlib import Path

import msgspec

from orderwire.engine.api import COMMAND_TYPES, Engine
from orderwire.engine.model.actor import Actor
from orderwire.engine.model.commands import RULES_VERSION, Configure, Disconnect, Start
from orderwire.engine.snapshot.state import VenueState
from orderwire.protocol.decoding import RequestDecoder
from orderwire.protocol.instants import SECOND, parse_instant
from orderwire.protocol.requests import PlaceOrder
from orderwire.server.config.loader import parse_settings

from .config_file import IDS, build_config_document, build_instrument, to_toml
from .exchange import MONDAY
from .peer import build_order_fields

_get_decoder = cache(RequestDecoder)


def _decode_request(request_type, fields):
    return _get_decoder(request_type).decode(msgspec.Raw(json.dumps(fields, default=str)))


def _parse_spec(document):
    return parse_settings(to_toml(document), Path()).spec


def build_spec(participants=None, keys=None, **sections):
    """Returns the spec of a venue whose only instrument is BTC, with `keys` and integer prices and quantities."""
    btc = build_instrument(price_precision=0, quantity_precision=0, **keys or {})
    return _parse_spec(build_config_document([btc], participants, **sections))


def build_command(name, fields):
    """Returns the command with the journal name `name`. For `configure`, `fields` is a configuration document."""
    if name == "configure":
        return Configure(_parse_spec(fields))
    if name == "start":
        return Start(RULES_VERSION, "test")
    if name == "cancelTrade":
        return fields["bust"]
    if name == "disconnect":
        return Disconnect()
    return _decode_request(COMMAND_TYPES[name], fields)


class EngineDriver:
    def __init__(self, spec=None, *, rules=RULES_VERSION, now=None):
        self.engine = Engine()
        self.now = parse_instant(MONDAY) if now is None else now
        self._mp_order_ids = itertools.count(1)
        self.apply(Start(rules, "test"))
        if spec is not None:
            self.apply(Configure(spec))

    @property
    def venue(self):
        return self.engine.venue

    @property
    def market(self):
        return self.venue.markets[1]

    def apply(self, command, mp_id=0, connection_id=0):
        return self.engine.apply(command, Actor(mp_id, "", connection_id), self.now)

    def submit(self, request_type, mp_id=IDS["operator"], **fields):
        """Applies a request for BTC, unless `fields` sets another `instrument` or None."""
        return self.apply(_decode_request(request_type, {"instrument": "BTC", **fields}), mp_id)

    def place(self, mp_id, side, quantity, price=None, **fields):
        order = build_order_fields(side, quantity, price, mpOrderId=next(self._mp_order_ids), **fields)
        return self.submit(PlaceOrder, mp_id, **order).order_id

    def advance(self, seconds):
        self.advance_to(self.now + seconds * SECOND)

    def advance_to(self, now):
        self.now = now
        if self.engine.next_due_ns <= now:
            self.engine.advance(now)

    def take_events(self):
        return self.engine.take_events()

    def restart(self):
        """Restores the engine from a serialized snapshot."""
        self.engine = Engine.restore(
            msgspec.json.decode(msgspec.json.encode(self.engine.capture_state()), type=VenueState)
        )
