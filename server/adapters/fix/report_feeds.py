"""Selects the execution reports that a session receives."""

from __future__ import annotations

import asyncio

from ....engine.model.commands import SaveSessionState
from ....engine.model.events import Event, Report, TradeCancel
from ....engine.queries import lookups
from ....protocol.errors import Rejection
from ...gateway import Gateway, Subscription, Topic, start_task
from ..common.session import SessionStream
from .reports import ReportEncoder
from .session.session import Session
from .session.store import build_state_key


class ReportFeed(SessionStream):
    """Sends all of the participant's reports, regardless of the adapter or API key that placed the order."""

    def __init__(self, session: Session, encoder: ReportEncoder) -> None:
        super().__init__()
        self._session = session
        self._encoder = encoder

    def start(self, after: int | None) -> asyncio.Task[None] | None:
        subscription = self.subscription = self._subscribe(self._session.gateway, after)
        self._session.reports = self
        return subscription.catch_up_task

    def _subscribe(self, gateway: Gateway, after: int | None) -> Subscription:
        caller = self._session.caller
        return gateway.queries.subscribe(caller, Topic.REPORTS, [caller.mp_id], after, self)

    def on_event(self, event: Event) -> None:
        assert isinstance(event, Report)
        self._send(event, self._encoder.encode_report(event))

    def on_trade_cancel(self, event: TradeCancel) -> None:
        self._send(event, self._encoder.encode_bust(event))

    def _send(self, event: Event, body: bytes) -> bool:
        """Sends `body` and returns True, unless the participant's disk quota defers it to the next logon."""
        session = self._session
        is_over_quota = session.gateway.is_disk_low and session.gateway.session_store.is_over_quota(session.caller)
        if is_over_quota and not self._is_caused_by_session(event):
            session.are_reports_deferred = True
        if session.are_reports_deferred:
            if body and self._is_caused_by_session(event):
                session.send_transient("8", body)  # confirms the cancel now; the stored report follows in sequence
            return False
        session.numbers.tracking = event.tracking
        if body:
            session.send("8", body)
        return True

    def _is_caused_by_session(self, event: Event) -> bool:
        correlation = self._encoder.correlation
        is_own_request = correlation.session_epoch == self._session.numbers.epoch
        return is_own_request and isinstance(event, Report) and correlation.matches(event)

    def on_end(self, rejection: Rejection) -> None:
        self._session.stop_reports(f"The session's reports cannot be read: {rejection.message}")


class OwnOrdersFeed(ReportFeed):
    """Sends only the reports of orders that the session placed or changed. Used for an API key without `read`."""

    def __init__(self, session: Session, encoder: ReportEncoder) -> None:
        super().__init__(session, encoder)
        self._prefix = build_state_key(session.comp_id, "order ")
        self._order_ids: set[int] = set()  # added on this connection; earlier ones are in the session state
        self._cleanup: asyncio.Task[None] | None = None

    def _subscribe(self, gateway: Gateway, after: int | None) -> Subscription:
        session = self._session
        subscription = gateway.queries.subscribe_to_own_orders(session.caller, after, self)
        if after is None and session.store is not None and not session.store.is_new and not gateway.is_disk_low:
            self._cleanup = start_task(self._delete_closed_orders(), on_failure=session.close_on_error)
        return subscription

    async def _delete_closed_orders(self) -> None:
        """Deletes the entries of orders that closed before a sequence reset, since no report will remove them."""
        gateway, caller = self._session.gateway, self._session.caller
        throttle = gateway.create_throttle(caller)
        await throttle.pause()
        for name in [name for name in gateway.session_store.get_latest(caller) if name.startswith(self._prefix)]:
            if throttle.should_yield():
                await throttle.pause()
            order_id = int(name.removeprefix(self._prefix))
            if gateway.queries.get_own_view(caller, lookups.find_order_report, order_id, None) is None:
                self._track_order(order_id, is_open=False)
                self._session.mark_unsaved()

    def _is_own_order(self, order_id: int) -> bool:
        if order_id in self._order_ids:
            return True
        return f"{self._prefix}{order_id}" in self._session.gateway.session_store.get_latest(self._session.caller)

    def on_event(self, event: Event) -> None:
        assert isinstance(event, Report)
        is_known = self._is_own_order(event.order_id)
        if not is_known and not self._is_caused_by_session(event):
            return
        if self._send(event, self._encoder.encode_report(event)) and event.is_open != is_known:
            self._track_order(event.order_id, is_open=event.is_open)

    def on_trade_cancel(self, event: TradeCancel) -> None:
        if self._is_own_order(event.owner.order_id):
            super().on_trade_cancel(event)

    def stop(self) -> None:
        super().stop()
        if self._cleanup is not None:
            self._cleanup.cancel()
            self._cleanup = None

    def _track_order(self, order_id: int, *, is_open: bool) -> None:
        if is_open:
            self._order_ids.add(order_id)
        else:
            self._order_ids.discard(order_id)
        if self._session.store is not None:
            self._session.store.add_entry(SaveSessionState(f"{self._prefix}{order_id}", "" if is_open else None))
