"""The entry point of the FIX protocol adapter."""

import asyncio
import time
from functools import partial

from ...gateway import Gateway, VenueListener
from ...net.byte_stream import ByteStream
from .drop_copy import handle_trade_capture, send_mass_status, send_order_status
from .market_data.instruments import SecurityLists, handle_security_status
from .market_data.requests import MarketDataHandler
from .queries import Query
from .reference_data import FixReferenceData
from .report_feeds import OwnOrdersFeed, ReportFeed
from .reports import NO_CORRELATION, ReportEncoder
from .router import MessageRouter
from .session.logon import LogonManager
from .session.sender import Sender
from .session.session import Session
from .session.write_limits import WriteLimits

_HEARTBEAT_POLL_SECONDS = 0.1
_SESSIONS_PER_SLICE = 500


class FixAdapter(VenueListener):
    def __init__(self, gateway: Gateway, comp_id: str) -> None:
        self._gateway = gateway
        self._reference_data = FixReferenceData(gateway.reference_data)
        self._encoder = ReportEncoder(self._reference_data)
        self._market_data = MarketDataHandler(gateway, self._reference_data)
        self._security_lists = SecurityLists(gateway, self._reference_data)
        self._logons = LogonManager(gateway, comp_id, self._start_reports)
        self._unsaved: list[Sender] = []
        self._write_limits = WriteLimits(gateway)
        queries: dict[str, Query] = {
            "H": partial(send_order_status, self._encoder),
            "AF": partial(send_mass_status, self._encoder),
            "AD": partial(handle_trade_capture, self._reference_data),
            "V": self._market_data.handle_request,
            "x": self._security_lists.handle_request,
            "e": handle_security_status,
        }
        self._router = MessageRouter(self._encoder, queries)
        gateway.add_listener(self)

    def create_session(self, connection: ByteStream) -> Session:
        return Session(self._gateway, connection, self._unsaved, self._write_limits, self._logons, self._router)

    def _start_reports(self, session: Session, after: int | None) -> asyncio.Task[None] | None:
        if "read" in session.caller.access:
            return ReportFeed(session, self._encoder).start(after)
        return OwnOrdersFeed(session, self._encoder).start(after) if "trade" in session.caller.access else None

    def on_batch_end(self, touched_accounts: set[int]) -> None:
        self._security_lists.refresh()

    def before_seal(self) -> None:
        for sender in self._unsaved:
            sender.save_at_batch_end()
        self._unsaved.clear()

    def on_venue_replaced(self) -> None:
        """Ends all sessions, since their sequence numbers may be ahead of the journal's."""
        self._reference_data.reset(self._gateway.reference_data)
        self._encoder.correlation = NO_CORRELATION
        for session in list(self._logons.sessions.values()):
            session.abandon()
            session.end()
        self._logons.memory_states.clear()

    async def run_heartbeats(self) -> None:
        while True:
            await asyncio.sleep(_HEARTBEAT_POLL_SECONDS)
            await self._check_heartbeats()

    async def _check_heartbeats(self) -> None:
        for count, session in enumerate(list(self._logons.sessions.values()), 1):
            session.check_heartbeat(time.monotonic())
            if count % _SESSIONS_PER_SLICE == 0:
                await asyncio.sleep(0.01)
