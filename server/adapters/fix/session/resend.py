"""Serves a ResendRequest from the journal. Gap fills replace the messages that were not stored."""

import time
from collections.abc import Iterator
from contextlib import aclosing
from typing import NamedTuple

from .....protocol.errors import Rejection
from ....gateway import OutcomeUnknown
from ..wire.encoder import encode_body
from ..wire.framing import START
from ..wire.values import format_timestamp
from .sender import Sender
from .store import MessageStore, SequenceNumbers


class _StoredMessage(NamedTuple):
    sequence: int
    msg_type: str
    sending_time: str
    body: bytes


def _parse_attachment(attachment: bytes) -> Iterator[_StoredMessage]:
    for message in attachment.split(START)[1:]:
        _length, msg_type, _sender, _target, sequence, sending_time, rest = message.split(b"\x01", 6)
        body = b"\x01" + rest[: -len(b"\x0110=000\x01")]
        yield _StoredMessage(int(sequence[3:]), msg_type[3:].decode(), sending_time[3:].decode(), body)


class Resend:
    def __init__(self, sender: Sender, store: MessageStore, first: int, last: int) -> None:
        self._sender = sender
        self._store = store
        self._next_sequence = first
        self._last_sequence = last

    async def run(self) -> None:
        try:
            if self._store.is_durable:
                await self._sender.gateway.wait_until_durable()
                await self._resend_stored()
        except OutcomeUnknown:
            self._sender.abandon()
        except Rejection:  # a gap fill would tell the client that it missed nothing
            self._sender.log_out("The messages to resend cannot be read")
        else:
            self._fill_gap_before(self._last_sequence + 1)
            self._sender.stop_withholding()

    async def _resend_stored(self) -> None:
        sender, store = self._sender, self._store
        throttle = sender.gateway.create_throttle(sender.caller)
        start = store.get_tracking_before(self._next_sequence)
        entries = sender.gateway.session_store.read_journaled(sender.caller, store.numbers_key, start)
        async with aclosing(entries):
            async for entry in entries:
                numbers = SequenceNumbers.parse(entry.text) if entry.text else None
                if numbers is None or numbers.epoch != store.numbers.epoch or numbers.next_out <= self._next_sequence:
                    continue
                for stored in _parse_attachment(entry.attachment):
                    if self._next_sequence <= stored.sequence <= self._last_sequence:
                        self._resend_message(stored)
                    if throttle.should_yield():
                        await throttle.pause()
                if numbers.next_out > self._last_sequence:
                    return

    def _resend_message(self, stored: _StoredMessage) -> None:
        self._fill_gap_before(stored.sequence)
        self._sender.send_with_sequence(stored.sequence, stored.msg_type, stored.body, stored.sending_time)
        self._next_sequence = stored.sequence + 1

    def _fill_gap_before(self, sequence: int) -> None:
        if self._next_sequence < sequence:
            body = encode_body("4", {"GapFillFlag": True, "NewSeqNo": sequence})
            self._sender.send_with_sequence(self._next_sequence, "4", body, format_timestamp(time.time_ns()))
