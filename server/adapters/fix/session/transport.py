"""Adapts the shared session layer to FIX: splits bytes into messages, and disconnects slow readers."""

from __future__ import annotations

import asyncio
import logging
import time
from typing import Final

from .....protocol.queries import Ping
from .....protocol.requests import BasicOrder, Request
from ....gateway import DisconnectReason, Gateway, TimeBudget
from ....net.byte_stream import ByteStream
from ...common.session import NO_LIMIT, BufferedSession
from ..wire.framing import FramingError, MessageFramer

log: Final = logging.getLogger(__name__)

_TRADING_TYPES: Final = (b"35=D\x01", b"35=F\x01", b"35=G\x01", b"35=q\x01")


class Transport(BufferedSession):
    """A message that is discarded unhandled has used no sequence number, so the next logon reveals it as a gap."""

    def __init__(self, gateway: Gateway, connection: ByteStream) -> None:
        self._framer = MessageFramer(NO_LIMIT)
        super().__init__(gateway, connection, time.monotonic)
        self.sent_at = time.monotonic()
        self._framing_error = ""  # an empty message in `inbox` marks its position
        self._budget: TimeBudget | None = None

    def apply_limits(self) -> None:
        super().apply_limits()
        self._framer.max_bytes = self.gateway.settings.limits.max_message_bytes or NO_LIMIT

    def on_message(self, body: bytes, index: int) -> None:
        raise NotImplementedError

    def log_out(self, reason: str) -> None:
        raise NotImplementedError

    def receive(self, data: bytes) -> None:
        if not self.is_open or self._framing_error:
            return
        self._framer.feed(data)
        bodies: list[bytes] = []
        try:
            while (body := self._framer.read_body()) is not None:
                bodies.append(body)
        except FramingError as error:
            self._framing_error = str(error)
            bodies.append(b"")
        self.enqueue(bodies)

    def handle_request(self, message: bytes, index: int) -> None:
        try:
            if message:
                self.on_message(message, index)
            else:
                self.log_out(self._framing_error)
        except Exception:
            log.exception("a FIX message could not be handled")
            self.close_on_error()

    def get_request_type(self, message: bytes) -> type[Request]:
        return BasicOrder if message.startswith(_TRADING_TYPES) else Ping

    def get_budget(self) -> TimeBudget:
        """Returns the participant's time budget, after logon. It is retained, so each query pays for earlier ones."""
        if self._budget is None:
            self._budget = self.gateway.time_budgets.get_budget(self.caller)
        return self._budget

    def take_pending(self) -> bytes:
        if self.pending_messages:
            self.sent_at = time.monotonic()
        return super().take_pending()

    def discard_pending(self) -> None:
        """Discards the unsealed output, and ends the session without a Logout."""
        self.pending_messages.clear()
        self.stop_requests()
        asyncio.get_running_loop().call_soon(self.end)

    def on_slow_reader(self) -> None:
        log.warning("a FIX client at %s fell too far behind, and is disconnected", self.connection.address)
        self.abandon()

    def abandon(self) -> None:
        """Aborts the connection without a Logout, which would need a durable sequence number."""
        self.discard_pending()
        self.connection.abort()

    def disconnect(self, reason: DisconnectReason) -> None:
        self.log_out(reason.value)

    def close_on_error(self) -> None:
        self.log_out("Internal error")
