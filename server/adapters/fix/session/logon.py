"""Authenticates a Logon, and restores the session's sequence numbers and missed reports."""

import asyncio
import hmac
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, TypeVar

from .....protocol.errors import Code, Rejection
from .....protocol.instants import SECOND
from .....protocol.signature import sign
from ....gateway import Gateway
from ....net.origins import is_loopback
from ..wire.fields import FIELDS, RejectReason
from ..wire.parser import MalformedMessage, Message, invalid_tag
from ..wire.values import sanitize
from .session import LogonHandler, Session, format_sequence_too_low
from .store import MemoryState, MessageStore

T = TypeVar("T")

_SIGNATURE_METHOD = "99"
_MAX_SKEW_NS = 30 * SECOND
_MAX_HEARTBEAT_SECONDS = 3600
_MAX_COMP_ID_LENGTH = 64
_CATCH_UP_TIMEOUT_SECONDS = 2.0
_MAX_TRACKED_REJECTIONS = 10_000
_MAX_SKIPPED = 100_000
_MAX_SKIPPED_WITHOUT_LIMIT = 100  # more would soon exhaust a lease
_MAX_MEMORY_STATES = 10_000
_MAX_ENTRIES_WITHOUT_PACING = 5000

StartReports = Callable[[Session, int | None], asyncio.Task[None] | None]
"""Starts a session's reports after a tracking number, or from now if None. Returns the task that replays old ones."""


class SessionId(NamedTuple):
    api_key: str
    comp_id: str


class LogonManager(LogonHandler):
    def __init__(self, gateway: Gateway, own_comp_id: str, start_reports: StartReports) -> None:
        self._gateway = gateway
        self._own_comp_id = own_comp_id
        self._start_reports = start_reports
        self.sessions: dict[SessionId, Session] = {}
        self._rejected_ids: dict[SessionId, None] = {}
        self.memory_states: dict[SessionId, MemoryState] = {}  # for sessions that ended with a lease

    def log_on(self, session: Session, logon: Message) -> None:
        if logon.msg_type != "A" or "SenderCompID" not in logon.values:
            session.end()
            return
        session.own_comp_id, session.comp_id = self._own_comp_id, logon.get_text("SenderCompID")
        session.set_comp_ids(self._own_comp_id, sanitize(session.comp_id))
        with self._log_out_on_error(session, logon):
            self._validate_logon(session, logon)
            is_signed_with, cancels = self._build_verifier(session, logon), logon.get_flag("CancelOnDisconnect")
            if self._gateway.settings.single_use_logins and logon.get_text("EncryptMethod") == _SIGNATURE_METHOD:
                session.block_requests(self._log_on_once(session, logon, is_signed_with))
                return
            api_key = logon.get_text("Username")
            self._gateway.auth.authenticate(session.caller, api_key, is_signed_with, cancel_on_disconnect=cancels)
            self._schedule_open(session, logon)

    async def _log_on_once(self, session: Session, logon: Message, is_signed_with: Callable[[str], bool]) -> None:
        api_key, nonce = logon.get_text("Username"), logon.get_text("SendingTime")
        auth, cancels = self._gateway.auth, logon.get_flag("CancelOnDisconnect")
        with self._log_out_on_error(session, logon):
            await auth.authenticate_once(session.caller, api_key, is_signed_with, nonce, cancel_on_disconnect=cancels)
            self._schedule_open(session, logon)

    def _schedule_open(self, session: Session, logon: Message) -> None:
        """Opens the session, within the time budget if the key has many state entries, which a new session scans."""
        if len(self._gateway.session_store.get_latest(session.caller)) > _MAX_ENTRIES_WITHOUT_PACING:
            session.block_requests(session.get_budget().run(partial(self._open_or_reject, session, logon)))
        else:
            self._open(session, logon)

    async def _open_or_reject(self, session: Session, logon: Message) -> None:
        with self._log_out_on_error(session, logon):
            self._open(session, logon)

    @contextmanager
    def _log_out_on_error(self, session: Session, logon: Message) -> Iterator[None]:
        try:
            yield
        except MalformedMessage as error:
            reason, error.__traceback__ = error.text, None  # breaks a cycle with the message; see `gc_policy`
        except Rejection as rejection:
            self._gateway.count_rejection(rejection)
            leader = rejection.details.get("leader")
            reason = rejection.message + ("" if leader is None else f"; the leader is {leader}")
        else:
            return
        session_id = SessionId(logon.values.get("Username", ""), session.comp_id)
        _insert_bounded(self._rejected_ids, session_id, None, _MAX_TRACKED_REJECTIONS)
        session.log_out(reason)

    def on_session_end(self, session: Session) -> None:
        session_id = SessionId(session.caller.actor.key, session.comp_id)
        if self.sessions.get(session_id) is session:
            del self.sessions[session_id]
            memory = None if session.store is None else session.store.get_memory_state()
            if memory is not None:
                _insert_bounded(self.memory_states, session_id, memory, _MAX_MEMORY_STATES)

    def _validate_logon(self, session: Session, logon: Message) -> None:
        if logon.error is not None:
            raise logon.error
        reason = RejectReason.VALUE_IS_INCORRECT
        if logon.get_text("TargetCompID") != self._own_comp_id:
            raise invalid_tag(reason, "TargetCompID", f"must be {self._own_comp_id}")
        if len(session.comp_id) > _MAX_COMP_ID_LENGTH or not session.comp_id.isprintable():
            raise invalid_tag(reason, "SenderCompID", f"must be at most {_MAX_COMP_ID_LENGTH} printable characters")
        logon.get_choice("DefaultApplVerID", dict(FIELDS["DefaultApplVerID"].values))
        session.heartbeat_seconds = logon.get_uint("HeartBtInt")
        if session.heartbeat_seconds > _MAX_HEARTBEAT_SECONDS:
            raise invalid_tag(reason, "HeartBtInt", f"must be at most {_MAX_HEARTBEAT_SECONDS}")
        if logon.get_uint("MsgSeqNum") != 1 and logon.get_flag("ResetSeqNumFlag"):
            raise invalid_tag(reason, "MsgSeqNum", "must be 1 beside ResetSeqNumFlag(141)=Y")

    def _build_verifier(self, session: Session, logon: Message) -> Callable[[str], bool]:
        api_key, password = logon.get_text("Username"), logon.get_text("Password")
        sent_ns = logon.get_timestamp("SendingTime")
        is_signature = logon.get_choice("EncryptMethod", dict(FIELDS["EncryptMethod"].values)) == "Signature"
        if not is_signature and self._gateway.settings.tls is None and not is_loopback(session.connection.address):
            raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, "EncryptMethod", "must be 99 without TLS")

        def is_signed_with(secret: str) -> bool:
            if abs(sent_ns - time.time_ns()) > _MAX_SKEW_NS:
                raise Rejection(Code.WRONG_TIMESTAMP, "Wrong timestamp")
            expected = sign(api_key, logon.get_text("SendingTime"), secret) if is_signature else secret
            actual = password.lower() if is_signature else password
            return hmac.compare_digest(expected.encode(), actual.encode(errors="surrogateescape"))

        return is_signed_with

    def _open(self, session: Session, logon: Message) -> None:
        session_id = SessionId(session.caller.actor.key, session.comp_id)
        sequence, is_reset = logon.get_uint("MsgSeqNum"), logon.get_flag("ResetSeqNumFlag")
        if session_id in self.sessions:
            raise Rejection(Code.ALREADY_LOGGED_IN, "This session is already logged on")
        memory, is_durable = self.memory_states.get(session_id), self._is_durable(session, sequence)
        store = MessageStore(self._gateway, session.caller, session_id.comp_id, memory, is_durable=is_durable)
        skipped_count = self._count_skipped_numbers(session_id, sequence - (1 if is_reset else store.numbers.next_in))
        first_missed = _read_next_expected(logon, 1 if is_reset else store.numbers.next_out + skipped_count)
        if is_durable and (store.is_new or is_reset or skipped_count > _MAX_SKIPPED_WITHOUT_LIMIT):
            session.write_limits.admit_reset(session.caller)
        if is_reset:
            store.reset()
        if store.is_from_backup:
            text = "The venue was restored from a backup; log on with ResetSeqNumFlag(141)=Y"
            raise Rejection(Code.WRONG_STATE, text)
        if sequence < store.numbers.next_in:
            raise Rejection(Code.WRONG_STATE, format_sequence_too_low(store.numbers.next_in, sequence))
        store.numbers.next_out += skipped_count
        store.numbers.replay_limit = min(store.numbers.replay_limit, sequence)
        session.store, session.numbers, session.is_muted = store, store.numbers, True
        catch_up_task = self._catch_up(session, None if is_reset or store.is_new else store.numbers.tracking)
        self.sessions[session_id] = session
        self._rejected_ids.pop(session_id, None)
        self.memory_states.pop(session_id, None)
        session.connection.mark_authenticated()
        if catch_up_task is None:
            session.is_caught_up = True
            logon_sequence = session.numbers.next_out
            session.send_logon(sequence, is_reset=is_reset)
            _resend_missed(session, first_missed, logon_sequence)
        else:
            session.block_requests(_accept_after_catch_up(catch_up_task, session, sequence, first_missed))

    def _is_durable(self, session: Session, sequence: int) -> bool:
        """Returns whether the session is journaled. A follower serves only read-only sessions that start from 1."""
        try:
            self._gateway.session_store.require_leader()
        except Rejection:
            if "trade" in session.caller.access or sequence != 1:
                raise
            return False
        return True

    def _count_skipped_numbers(self, session_id: SessionId, missed_count: int) -> int:
        """Returns how many outbound sequence numbers to leave unused.

        The Logout that rejects a Logon is outside the session's sequence, but QuickFIX counts it, and would skip one
        report for each. There were at most `missed_count` of them: the client's messages that this session has not
        seen.
        """
        return min(missed_count, _MAX_SKIPPED) if session_id in self._rejected_ids or self._gateway.is_clustered else 0

    def _catch_up(self, session: Session, after: int | None) -> asyncio.Task[None] | None:
        try:
            return self._start_reports(session, after)
        except Rejection as rejection:
            session.store = None
            if rejection.code != Code.HISTORY_PRUNED:
                raise
            text = "The reports since this session's last logon have been pruned; log on with ResetSeqNumFlag(141)=Y"
            raise Rejection(rejection.code, text) from None


def _insert_bounded(entries: dict[SessionId, T], session_id: SessionId, value: T, max_count: int) -> None:
    entries[session_id] = value
    if len(entries) > max_count:
        del entries[next(iter(entries))]


def _read_next_expected(logon: Message, next_out: int) -> int | None:
    if "NextExpectedMsgSeqNum" not in logon.values:
        return None
    sequence = logon.get_uint("NextExpectedMsgSeqNum")
    if not 1 <= sequence <= next_out:
        raise invalid_tag(RejectReason.VALUE_IS_INCORRECT, "NextExpectedMsgSeqNum", f"must be from 1 to {next_out}")
    return sequence


def _resend_missed(session: Session, first_missed: int | None, logon_sequence: int) -> None:
    """Resends from `first_missed` through the Logon: with NextExpectedMsgSeqNum, a client sends no ResendRequest."""
    if first_missed is not None and first_missed < logon_sequence:
        session.start_resend(first_missed, logon_sequence)


async def _accept_after_catch_up(
    catch_up_task: asyncio.Task[None], session: Session, sequence: int, first_missed: int | None
) -> None:
    """Responds to the Logon after `catch_up_task`, so that the missed reports are numbered first.

    If the task is slow, the remaining reports follow the Logon, so that the client does not time out.
    """
    await asyncio.wait([catch_up_task], timeout=_CATCH_UP_TIMEOUT_SECONDS)
    logon_sequence = session.numbers.next_out
    session.send_logon(sequence, is_reset=False)
    await asyncio.wait([catch_up_task])
    session.is_caught_up = True
    _resend_missed(session, first_missed, logon_sequence)
