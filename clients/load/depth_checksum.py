"""Checksums of the messages that a depth reader received, and their verification against the venue's history."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final
from zlib import crc32

from msgspec import msgpack

from ...protocol.messages import DepthMessage, OrderAdded, OrderCancelled, OrderExecuted, OrderModified, TradeCancelled
from .audit_log import AuditLog

_NUMBERS_PER_BLOCK: Final = 256
_encode: Final = msgpack.Encoder().encode


@dataclass(slots=True)
class _Block:
    messages: int = 0
    checksum: int = 0


@dataclass
class DepthChecksum:
    """A message count and an order-sensitive checksum for each block of tracking numbers."""

    reader: int = 0
    last_tracking_number: int = 0
    blocks: dict[int, _Block] = field(default_factory=dict)
    out_of_order: str | None = None

    def update(self, number: int, message: DepthMessage) -> None:
        """Adds `message`, first clearing its owner fields, which not every reader receives."""
        if isinstance(message, OrderAdded | OrderCancelled | OrderModified):
            message.mp_id = message.mp_order_id = None
        elif isinstance(message, OrderExecuted):
            message.maker_mp_id = message.maker_mp_order_id = message.taker_mp_id = message.taker_mp_order_id = None
        elif isinstance(message, TradeCancelled):
            message.buy_mp_id = message.sell_mp_id = None
        if number > self.last_tracking_number:
            self.last_tracking_number = number
        elif self.out_of_order is None:
            self.out_of_order = f"message {number} after {self.last_tracking_number}"
        block = self.blocks.get(number // _NUMBERS_PER_BLOCK)
        if block is None:
            block = self.blocks[number // _NUMBERS_PER_BLOCK] = _Block()
        block.messages += 1
        block.checksum = crc32(_encode(message), block.checksum)


class ChecksumVerifier:
    """Checksums the history, and compares each reader's checksum at the tracking number where that reader stopped."""

    def __init__(self, checksums: Sequence[DepthChecksum], audit_log: AuditLog) -> None:
        self._waiting = sorted(checksums, key=lambda checksum: (-checksum.last_tracking_number, -checksum.reader))
        self._history = DepthChecksum()
        self._audit_log = audit_log

    def on_message(self, number: int, message: DepthMessage) -> None:
        while self._waiting and self._waiting[-1].last_tracking_number < number:
            checksum = self._waiting.pop()
            self._compare(checksum)
            if number <= self._audit_log.last_tracking_number:
                self._add_problem(checksum, f"got no message from {number} on")
        self._history.update(number, message)

    def finish(self) -> None:
        while self._waiting:
            self._compare(self._waiting.pop())

    def _compare(self, checksum: DepthChecksum) -> None:
        if checksum.out_of_order is not None:
            self._add_problem(checksum, f"got {checksum.out_of_order}")
        history = self._history.blocks
        for key in sorted(checksum.blocks.keys() | history.keys()):
            seen, stored = checksum.blocks.get(key, _Block()), history.get(key, _Block())
            if seen == stored:
                continue
            first = key * _NUMBERS_PER_BLOCK
            number_range = f"from tracking number {first} to {first + _NUMBERS_PER_BLOCK - 1}"
            if seen.messages == stored.messages:
                self._add_problem(checksum, f"got other messages than the history has {number_range}")
            else:
                self._add_problem(
                    checksum, f"got {seen.messages} messages {number_range}, and the history has {stored.messages}"
                )

    def _add_problem(self, checksum: DepthChecksum, problem: str) -> None:
        self._audit_log.add_problem(f"Depth reader {checksum.reader} {problem}")
