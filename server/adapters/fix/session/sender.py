"""The outbound side of a session. Assigns sequence numbers, which are journaled before the messages are sent."""

from __future__ import annotations

import time
from typing import Final

from .....protocol.errors import Rejection
from ....gateway import Gateway
from ....net.byte_stream import ByteStream
from ..wire.encoder import Values, encode_body
from ..wire.fields import encode_field
from ..wire.framing import frame_message
from ..wire.values import TimestampEncoder
from .store import MessageStore, SequenceNumbers
from .transport import Transport
from .write_limits import WriteLimits

_time_ns: Final = time.time_ns
_SENDING_TIMES: Final = TimestampEncoder(encode_field("SendingTime"))


class Sender(Transport):
    def __init__(self, gateway: Gateway, connection: ByteStream, unsaved: list[Sender], limits: WriteLimits) -> None:
        super().__init__(gateway, connection)
        self.write_limits = limits
        self.store: MessageStore | None = None  # set from logon until the session ends
        self.numbers = SequenceNumbers(0, 1, 1, 0)
        self.is_muted = False  # messages are numbered and stored, but sent only on a ResendRequest
        self.is_caught_up = False  # reports are live, not replayed
        self.are_reports_deferred = False  # until the next logon, because the disk is low
        self._header_fields = ""
        self._unsaved = unsaved
        self._is_unsaved = False
        self._withheld: list[bytes] | None = None

    def set_comp_ids(self, own_comp_id: str, comp_id: str) -> None:
        comp_ids = encode_field("SenderCompID", own_comp_id) + encode_field("TargetCompID", comp_id)
        self._header_fields = comp_ids + encode_field("MsgSeqNum")

    def send(self, msg_type: str, body: bytes) -> None:
        """Sends a message, and stores it for resends."""
        if self.store is not None:
            self.store.add_message(self._send_next(msg_type, body))

    def send_transient(self, msg_type: str, body: bytes) -> None:
        """Sends a message without storing it, since it would be stale in a resend. A gap fill replaces it there."""
        if self.store is not None and self.is_open:
            self._send_next(msg_type, body)

    def send_logout(self, reason: str) -> None:
        body = encode_body("5", {"Text": reason})
        self.stop_withholding()
        if self.store is not None and not self.is_muted:
            self._send_next("5", body)
        elif self._header_fields:
            self.send_with_sequence(1, "5", body)

    def send_fields(self, msg_type: str, values: Values) -> None:
        self.send(msg_type, encode_body(msg_type, values))

    def send_transient_fields(self, msg_type: str, values: Values) -> None:
        self.send_transient(msg_type, encode_body(msg_type, values))

    def send_no_op_response(self, msg_type: str, values: Values, request_id: str | None, *, is_metered: bool) -> None:
        """Responds to a request that changed nothing. `is_metered` says whether a rate limit has charged for it.

        The response is stored for resends, and `request_id` is journaled, only if a flood of them cannot fill the disk.
        """
        store = self.store
        if store is None:
            return
        if not self.gateway.is_disk_low and (is_metered or self.write_limits.try_store_rejection(self.caller)):
            self.send_fields(msg_type, values)
            if request_id is not None:
                store.add_request_id(request_id)
        else:
            self.send_transient_fields(msg_type, values)
            store.record_unstored_response(request_id)

    def _send_next(self, msg_type: str, body: bytes) -> bytes:
        if not self._is_unsaved:
            self.mark_unsaved()
        sending_time = _SENDING_TIMES.encode(_time_ns())
        message = frame_message(msg_type, self._header_fields, self.numbers.next_out, sending_time, body)
        self.numbers.next_out += 1
        if self.is_muted:
            self.count_output(len(message))
        elif self._withheld is None:
            self.write(message)
        else:
            self._withheld.append(message)
            self.withheld_bytes += len(message)
        return message

    def send_with_sequence(self, sequence: int, msg_type: str, body: bytes, original_time: str | None = None) -> None:
        """Sends a message numbered `sequence`, without consuming a sequence number."""
        times = _SENDING_TIMES.encode(_time_ns())
        if original_time is not None:
            times = encode_field("PossDupFlag", "Y") + times + encode_field("OrigSendingTime", original_time)
        self.write(frame_message(msg_type, self._header_fields, sequence, times, body))

    def get_next_message_id(self) -> str:
        """Returns a venue-wide unique id for the next message, for use where it has no tracking number."""
        return f"{self.numbers.epoch}-{self.numbers.next_out}"

    def withhold(self) -> None:
        """Queues new messages, so that none overtakes a resend."""
        self._withheld = []

    def stop_withholding(self) -> None:
        withheld, self._withheld = self._withheld, None
        for message in withheld or []:
            self.withheld_bytes -= len(message)
            self.write(message)

    def mark_unsaved(self) -> None:
        if not self._is_unsaved:
            self._is_unsaved = True
            self._unsaved.append(self)
            self.count_output(0)

    def save_at_batch_end(self) -> None:
        """Saves the session. Every event has been published by now, so all reports up to the last one are numbered."""
        if self.is_caught_up and not self.are_reports_deferred and self.gateway.is_state_trusted:
            self.numbers.tracking = self.gateway.last_tracking
        self.save()

    def save(self) -> None:
        if self._is_unsaved and self.store is not None:
            self._is_unsaved = False
            try:
                self.store.save()
            except Rejection:  # leadership is lost, and a message must not be sent before its number is durable
                self.discard_pending()
                self.stop_requests()
