"""The inbound half of a FIX session: sequence number rules, administrative messages, heartbeats and logout."""

from __future__ import annotations

import asyncio
import time
from typing import Final

from mypy_extensions import mypyc_attr

from .....protocol.errors import Rejection
from ....gateway import Gateway
from ....net.byte_stream import ByteStream
from ...common.session import SessionStream
from ..wire.fields import RejectReason
from ..wire.parser import MalformedMessage, Message, invalid_tag, parse_message
from ..wire.values import parse_uint
from .out_of_order import HANDLED, OutOfOrderQueue
from .resend import Resend
from .sender import Sender
from .store import MAX_SEQUENCE
from .write_limits import WriteLimits

_MAX_SKEW_SECONDS: Final = 120
_WHOLE_SECOND_LENGTH: Final = 17  # the length of a timestamp without its fraction
_TIMEOUT_INTERVALS: Final = 1.2  # heartbeat intervals of silence before a TestRequest, and again before a Logout
_RESEND_RETRY_SECONDS: Final = 5.0
_REJECTIONS_BEFORE_PAUSE: Final = 50
_PAUSE_SECONDS: Final = 0.05


@mypyc_attr(allow_interpreted_subclasses=True)
class LogonHandler:
    """Accepts or rejects logons."""

    def log_on(self, session: Session, logon: Message) -> None:
        raise NotImplementedError

    def on_session_end(self, session: Session) -> None:
        raise NotImplementedError


class Application:
    def handle(self, session: Session, message: Message) -> None:
        """Handles an application `message`. Each arrives once, in order. May raise `MalformedMessage`."""
        raise NotImplementedError


class Session(Sender):
    def __init__(
        self,
        gateway: Gateway,
        connection: ByteStream,
        unsaved: list[Sender],
        limits: WriteLimits,
        logon_handler: LogonHandler,
        application: Application,
    ) -> None:
        super().__init__(gateway, connection, unsaved, limits)
        self._logon_handler = logon_handler
        self._application = application
        self.own_comp_id = ""
        self.comp_id = ""
        self.heartbeat_seconds = 0
        self.reports = SessionStream()
        self.consecutive_rejections = 0
        self._out_of_order: OutOfOrderQueue | None = None
        self._last_second = ""  # the client's last valid SendingTime, truncated to seconds
        self._last_second_checked_at = 0.0
        self._test_request_sent_at = 0.0

    # Sequence numbers

    def on_message(self, body: bytes, index: int) -> None:
        self._handle_message(body)
        while self._out_of_order is not None and self.is_open:
            queued = self._out_of_order.pop(self.numbers.next_in)
            if queued is None:
                if self.numbers.next_in > self._out_of_order.max_sequence:
                    self._out_of_order = None
                return
            if queued != HANDLED:
                self.insert_request(index + 1, queued)
                return
            self._set_next_in(self.numbers.next_in + 1)

    def _handle_message(self, body: bytes) -> None:
        message = parse_message(body)
        if self.store is None:
            self._logon_handler.log_on(self, message)
            return
        sequence = parse_uint(message.values.get("MsgSeqNum", ""))
        if sequence < 0:
            self.log_out("MsgSeqNum(34) is missing, or is no number")
            return
        try:
            self._check_header(message)
        except MalformedMessage as error:
            if sequence == self.numbers.next_in:
                self._set_next_in(sequence + 1)
            self.reject(message, error)
            self.log_out(error.text)
            return
        try:
            self._process_in_order(message, sequence, body)
        except MalformedMessage as error:
            self.reject(message, error)

    def _check_header(self, message: Message) -> None:
        """Raises for header errors that end the session. A missing or unparsable field only causes a Reject."""
        values = message.values
        if values.get("SenderCompID", self.comp_id) != self.comp_id:
            raise invalid_tag(RejectReason.COMPID_PROBLEM, "SenderCompID", "is not that of the Logon")
        if values.get("TargetCompID", self.own_comp_id) != self.own_comp_id:
            raise invalid_tag(RejectReason.COMPID_PROBLEM, "TargetCompID", f"must be {self.own_comp_id}")
        second, active_at = values.get("SendingTime", "")[:_WHOLE_SECOND_LENGTH], self.connection.active_at
        if second == self._last_second and active_at - self._last_second_checked_at < 1 and "PossDupFlag" not in values:
            return
        try:
            sent_ns = message.get_timestamp("SendingTime")
            first_sent_ns = message.get_timestamp("OrigSendingTime") if _needs_orig_sending_time(message) else sent_ns
        except MalformedMessage as error:
            message.record_error(error.with_traceback(None))
            return
        inaccurate = RejectReason.SENDINGTIME_ACCURACY_PROBLEM
        if abs(sent_ns / 1e9 - time.time()) > _MAX_SKEW_SECONDS:
            raise invalid_tag(inaccurate, "SendingTime", f"is more than {_MAX_SKEW_SECONDS} seconds off")
        if first_sent_ns > sent_ns:
            raise invalid_tag(inaccurate, "OrigSendingTime", "is after SendingTime(52)")
        self._last_second, self._last_second_checked_at = second, active_at

    def _process_in_order(self, message: Message, sequence: int, body: bytes) -> None:
        msg_type, expected = message.msg_type, self.numbers.next_in
        if msg_type == "4" and message.values.get("GapFillFlag", "N") == "N":
            _require_valid(message)
            self._apply_sequence_reset(message)
        elif msg_type == "A" and sequence == 1 and _is_reset_request(message):
            _require_valid(message)
            self._reset_sequence_numbers(message)
        elif sequence == expected:
            self._set_next_in(sequence + 1)
            _require_valid(message)
            self._dispatch(message)
        elif sequence < expected:
            if message.values.get("PossDupFlag") != "Y":
                self.log_out(format_sequence_too_low(expected, sequence))
            elif _needs_orig_sending_time(message):
                message.get_timestamp("OrigSendingTime")  # a duplicate is ignored only if this field is valid
        elif msg_type == "5":
            self.log_out("Client initiated logout")
        elif msg_type == "2":  # serve it now: if each side waited for the other's resend, both would deadlock
            try:
                _require_valid(message)
                self._handle_resend_request(message)
            finally:
                self._queue_out_of_order(sequence, HANDLED)
        else:
            self._queue_out_of_order(sequence, body)

    def _set_next_in(self, sequence: int) -> None:
        self.numbers.next_in = sequence
        self.mark_unsaved()
        if self._out_of_order is not None:
            self._out_of_order.last_progress_at = time.monotonic()

    def _queue_out_of_order(self, sequence: int, body: bytes) -> None:
        queue = self._out_of_order
        if queue is None:
            queue = self._out_of_order = OutOfOrderQueue()
            self._request_resend(queue)
        queue.add(sequence, body)

    def _request_resend(self, queue: OutOfOrderQueue) -> None:
        queue.last_progress_at = time.monotonic()
        self.send_transient_fields("2", {"BeginSeqNo": self.numbers.next_in, "EndSeqNo": 0})

    # Administrative messages

    def _dispatch(self, message: Message) -> None:
        msg_type = message.msg_type
        if msg_type == "1":
            self.send_transient_fields("0", {"TestReqID": message.get_text("TestReqID")})
        elif msg_type == "2":
            self._handle_resend_request(message)
        elif msg_type == "4":
            message.get_flag("GapFillFlag")
            self._apply_sequence_reset(message)
        elif msg_type == "5":
            self.log_out("Client initiated logout")
        elif msg_type == "A":
            raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, "MsgType", "is Logon, and the session is logged on")
        elif msg_type != "0" and msg_type != "3":
            if message.values.get("ApplVerID", "9") != "9":
                raise invalid_tag(RejectReason.UNSUPPORTED_APPLICATION_VERSION, "ApplVerID", "must be 9")
            self._application.handle(self, message)

    def send_logon(self, sequence: int, *, is_reset: bool) -> None:
        """Responds to the client's Logon, whose MsgSeqNum is `sequence`."""
        self.is_muted = False
        fields = {"HeartBtInt": self.heartbeat_seconds, "ResetSeqNumFlag": is_reset}
        self.send_transient_fields("A", {"EncryptMethod": 0, "DefaultApplVerID": 9, **fields})
        if sequence == self.numbers.next_in:
            self._set_next_in(sequence + 1)
        else:
            self._queue_out_of_order(sequence, HANDLED)

    def _reset_sequence_numbers(self, logon: Message) -> None:
        assert self.store is not None
        unchanged = {
            "HeartBtInt": str(self.heartbeat_seconds),
            "Username": self.caller.actor.key,
            "CancelOnDisconnect": "Y" if self.caller.cancels_on_disconnect else "N",
        }
        for name, value in unchanged.items():
            if logon.values.get(name, value) != value:
                raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, name, "cannot change within a connection")
        try:
            self.write_limits.admit_reset(self.caller)
        except Rejection as rejection:
            self.log_out(rejection.message)
            return
        self.store.reset()
        self.are_reports_deferred = False
        self.numbers, self._out_of_order = self.store.numbers, None
        self.send_logon(1, is_reset=True)

    def _apply_sequence_reset(self, reset: Message) -> None:
        """Advances to NewSeqNo. Moving back is rejected, since executed messages could then arrive again as new."""
        sequence = reset.get_uint("NewSeqNo")
        if not self.numbers.next_in <= sequence <= MAX_SEQUENCE:
            raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, "NewSeqNo", f"must be {self.numbers.next_in} or more")
        self._set_next_in(sequence)

    def _handle_resend_request(self, request: Message) -> None:
        first, end, last = request.get_uint("BeginSeqNo"), request.get_uint("EndSeqNo"), self.numbers.next_out - 1
        if not 1 <= first <= last:
            raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, "BeginSeqNo", f"must be from 1 to {last}")
        if 0 < end < first:
            raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, "EndSeqNo", "must be 0, or BeginSeqNo(7) or more")
        self.start_resend(first, min(end or last, last))

    def start_resend(self, first: int, last: int) -> None:
        assert self.store is not None
        self.withhold()
        self.block_requests(Resend(self, self.store, first, last).run())

    def reject(self, message: Message, error: MalformedMessage) -> None:
        reference = {
            "RefSeqNum": message.get_uint("MsgSeqNum"),
            "RefTagID": error.tag,
            "RefMsgType": message.msg_type[:8],
        }
        reason = {"SessionRejectReason": error.reason, "Text": error.text}
        self.send_no_op_response("3", {**reference, **reason}, None, is_metered=False)
        message.error = None  # its traceback references the message in a cycle; see `gc_policy`
        self.count_unmetered_response()

    def count_unmetered_response(self) -> None:
        """Counts a response that no rate limit has charged for, and pauses the client after many in a row."""
        self.consecutive_rejections += 1
        if self.consecutive_rejections >= _REJECTIONS_BEFORE_PAUSE:
            self.consecutive_rejections = 0
            self.block_requests(asyncio.sleep(_PAUSE_SECONDS))

    # Heartbeats

    def check_heartbeat(self, now: float) -> None:
        if self.is_reader_too_slow():
            self.on_slow_reader()
        if self.is_muted or not self.is_open:
            return
        if self.are_reports_deferred and not self.gateway.is_disk_low:
            self.log_out("The disk has space again; log on for the reports that were deferred")
            return
        if self.heartbeat_seconds and now - self.sent_at >= self.heartbeat_seconds:
            self.sent_at = now
            self.send_transient("0", b"")
        queue = self._out_of_order
        if queue is not None and now - queue.last_progress_at > _RESEND_RETRY_SECONDS and not self.is_blocked():
            self._request_resend(queue)
        timeout_seconds = _TIMEOUT_INTERVALS * self.heartbeat_seconds or self.gateway.settings.limits.idle_seconds / 2
        active_at = self.connection.poll_activity(now)
        if not timeout_seconds or now - max(active_at, self._test_request_sent_at) <= timeout_seconds:
            return
        if self._test_request_sent_at > active_at:
            self.log_out("No answer to a TestRequest")
        else:
            self._test_request_sent_at = now
            self.send_transient_fields("1", {"TestReqID": self.numbers.next_out})

    # Termination

    def log_out(self, reason: str) -> None:
        """Sends a Logout with `reason`, and closes the connection once all queued output is written."""
        if not self.has_ended:
            self.stop_requests()
            self.send_logout(reason)
            self.end()

    def on_overflow(self) -> None:
        if self.is_open:
            self.stop_reports("Send buffer overflow")

    def stop_reports(self, reason: str) -> None:
        """Stops reports until the next logon. The Logout is deferred, since ending may submit a command."""
        self.stop_requests()
        self.reports.stop()
        self.is_caught_up = False
        asyncio.get_running_loop().call_soon(self.log_out, reason)

    def end(self) -> None:
        if not self.has_ended:
            self.reports.stop()
            self.reports = SessionStream()
            self.save()
            self._logon_handler.on_session_end(self)
            self.store = None
            super().end()


def format_sequence_too_low(expected: int, sequence: int) -> str:
    return f"MsgSeqNum too low, expecting {expected} but received {sequence}"


def _needs_orig_sending_time(message: Message) -> bool:
    """Returns whether `message` is a duplicate with an original. Some engines omit the field from gap fills."""
    return message.get_flag("PossDupFlag") and (message.msg_type != "4" or "OrigSendingTime" in message.values)


def _is_reset_request(logon: Message) -> bool:
    """Returns False for a resent `logon`, since the requests resent after it would be executed again."""
    return logon.values.get("ResetSeqNumFlag") == "Y" and logon.values.get("PossDupFlag") != "Y"


def _require_valid(message: Message) -> None:
    if message.error is not None:
        raise message.error
