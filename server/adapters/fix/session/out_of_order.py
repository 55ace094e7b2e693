"""Buffers the messages that arrive after a sequence gap, until the missing ones are resent."""

from __future__ import annotations

from typing import Final

HANDLED: Final = b""
"""The placeholder for a message that was handled immediately, such as the Logon. Its number is not yet consumed."""

_MAX_MESSAGES: Final = 1000
_MAX_BYTES: Final = 2**20


class OutOfOrderQueue:
    """Drops messages beyond its capacity. The ResendRequest is open-ended, so the client sends them again."""

    def __init__(self) -> None:
        self.max_sequence = 0  # the highest sequence number received
        self.last_progress_at = 0.0  # when the resend was requested, or last advanced
        self._bodies: dict[int, bytes] = {}
        self._byte_count = 0

    def add(self, sequence: int, body: bytes) -> None:
        self.max_sequence = max(self.max_sequence, sequence)
        has_capacity = len(self._bodies) < _MAX_MESSAGES and self._byte_count + len(body) <= _MAX_BYTES
        if has_capacity and sequence not in self._bodies:
            self._bodies[sequence] = body
            self._byte_count += len(body)

    def pop(self, sequence: int) -> bytes | None:
        body = self._bodies.pop(sequence, None)
        if body is not None:
            self._byte_count -= len(body)
        return body
