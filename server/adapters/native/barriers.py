"""Synchronization barriers: ping responses and clock steps, which guarantee that a session's streams are up to date."""

from __future__ import annotations

import asyncio

from ....protocol.instants import format_instant
from ...gateway import Gateway
from .indicative_prices import IndicativePrices
from .session import Session, Stream


def get_catch_up_tasks(session: Session) -> list[asyncio.Task[None]]:
    """Returns the tasks that are still replaying stored events to the streams of `session`."""
    return [task for stream in session.streams.values() if (task := stream.get_catch_up_task()) is not None]


class Barriers:
    def __init__(self, gateway: Gateway, indicatives: IndicativePrices) -> None:
        self._gateway = gateway
        self._indicatives = indicatives
        self.clock_streams: dict[Stream, None] = {}

    def flush_streams(self, session: Session) -> None:
        self._gateway.notify_listeners()
        self._flush_session(session)

    def announce_clock_step(self) -> None:
        """Sends the venue time to every clock stream. Called at the end of an `advanceClock`."""
        if not self.clock_streams or not self._gateway.is_state_trusted:
            return
        self._gateway.notify_listeners()
        now = format_instant(self._gateway.now()).encode()
        messages = {}
        for session in dict.fromkeys(stream.session for stream in self.clock_streams):
            self._flush_session(session)
            up_to_date = b"false" if get_catch_up_tasks(session) else b"true"
            messages[session] = b'{"now":"%b","upToDate":%b}' % (now, up_to_date)
        for stream in list(self.clock_streams):
            if stream in self.clock_streams:  # an earlier send may have overflowed its connection
                stream.send(messages[stream.session])

    def _flush_session(self, session: Session) -> None:
        self._indicatives.send_to(session)
        session.end_overflowed_streams()
