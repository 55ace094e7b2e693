"""A record's commands as packed rows. Plain orders and cancels have dedicated rows, and all others hold JSON."""

from functools import cache
from typing import Any, Final

from msgspec import Raw, json, structs

from ...engine.api import COMMAND_TYPES, SYSTEM_ACTOR
from ...engine.model.actor import Actor
from ...protocol.requests import BasicOrder, CancelOrder, PlaceOrder
from ...protocol.scalars import Number
from ...protocol.validation import encode_journal_form, is_basic_with_client_id
from ..buffers import Buffer, new_buffer, pack, packed
from .unpacker import BadRow, Unpacker

COMMAND_NAMES: Final[dict[type, str]] = {kind: name for name, kind in COMMAND_TYPES.items()}
_BASIC_ORDER: Final = BasicOrder
_PLACE_ORDER: Final = PlaceOrder
_CANCEL_ORDER: Final = CancelOrder

# Row kinds. They are stored, so their values never change.
_ACTOR: Final = 0  # applies to the commands that follow
_JSON: Final = 1
_ORDER: Final = 2
_CANCEL: Final = 3
_NAMED_ORDER: Final = 4  # these two begin with a client order id
_NAMED_CANCEL: Final = 5


class JournalEntry:
    """A journaled command, with its actor and venue time."""

    def __init__(self, command: object, actor: Actor, now: int) -> None:
        self.command = command
        self.actor = actor
        self.now = now


class CommandPacker:
    def __init__(self) -> None:
        self._out = new_buffer()
        self._actor = SYSTEM_ACTOR
        self.now = 0  # of the last command
        self.count = 0

    def to_bytes(self) -> bytes:
        return packed(self._out)

    def add(self, command: object, actor: Actor, now: int) -> None:
        out = self._out
        if type(command) is _BASIC_ORDER:
            self._begin_row(_ORDER, actor, now)
            _put_order(out, command)
        elif type(command) is _CANCEL_ORDER and command.process_before is None:
            client_order_id = command.client_order_id
            self._begin_row(_CANCEL if client_order_id is None else _NAMED_CANCEL, actor, now)
            if client_order_id is not None:
                pack(out, (client_order_id,))
            pack(out, (command.instrument, command.order_id, command.mp_order_id))
        elif type(command) is _PLACE_ORDER and is_basic_with_client_id(command):
            self._begin_row(_NAMED_ORDER, actor, now)
            pack(out, (command.client_order_id or "",))
            _put_order(out, command)
        else:
            name, content = COMMAND_NAMES[type(command)], encode_journal_form(command)
            self._begin_row(_JSON, actor, now)
            pack(out, (name, content))

    def _begin_row(self, kind: int, actor: Actor, now: int) -> None:
        out = self._out
        if actor is not self._actor:
            self._actor = actor
            pack(out, (_ACTOR, actor.mp_id, actor.key, actor.connection_id))
        pack(out, (kind, now - self.now))
        self.now = now
        self.count += 1


def _put_order(out: Buffer, order: BasicOrder) -> None:
    pack(out, (order.mp_order_id, order.order_type, order.side, order.instrument))
    _put_number(out, order.quantity)
    _put_number(out, order.price)
    pack(out, (order.time_in_force,))


def _put_number(out: Buffer, number: Number | None) -> None:
    if number is None:
        pack(out, (None,))
    else:
        digits, places = number
        pack(out, (places, digits))


def unpack_commands(data: bytes) -> list[JournalEntry]:
    rows, actor, now = Unpacker(data), SYSTEM_ACTOR, 0
    entries = []
    while rows.has_more():
        kind = rows.read_int()
        if kind == _ACTOR:
            actor = Actor(rows.read_int(), rows.read_interned(), rows.read_int())
        else:
            now += rows.read_int()
            entries.append(JournalEntry(_read_command(kind, rows), actor, now))
    return entries


def _read_command(kind: int, rows: Unpacker) -> object:
    if kind == _ORDER:
        return _read_order(rows)
    if kind == _CANCEL:
        return _read_cancel(rows)
    if kind == _NAMED_ORDER:
        client_order_id = rows.read_bytes().decode()
        return PlaceOrder(client_order_id=client_order_id, **structs.asdict(_read_order(rows)))
    if kind == _NAMED_CANCEL:
        client_order_id = rows.read_bytes().decode()
        return structs.replace(_read_cancel(rows), client_order_id=client_order_id)
    if kind == _JSON:
        return decode_json_command(rows.read_interned(), rows.read_bytes())
    raise BadRow(f"no command has a row of kind {kind}")


def _read_order(rows: Unpacker) -> BasicOrder:
    return BasicOrder(
        mp_order_id=rows.read_optional_int(),
        order_type=rows.read_interned(),
        side=rows.read_interned(),
        instrument=rows.read_interned(),
        quantity=_read_number(rows),
        price=_read_number(rows),
        time_in_force=rows.read_interned(),
    )


def _read_cancel(rows: Unpacker) -> CancelOrder:
    return CancelOrder(
        instrument=rows.read_interned(), order_id=rows.read_optional_int(), mp_order_id=rows.read_optional_int()
    )


def _read_number(rows: Unpacker) -> Number | None:
    places = rows.read_optional_int()
    return None if places is None else Number((rows.read_int(), places))


def decode_json_command(name: str, content: bytes | Raw) -> object:
    return _get_decoder(name).decode(content)


@cache
def _get_decoder(name: str) -> "json.Decoder[Any]":
    return json.Decoder(COMMAND_TYPES[name], dec_hook=_decode_custom_type)


def _decode_custom_type(kind: type, value: object) -> object:
    return kind(value)
