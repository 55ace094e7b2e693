"""Synchronizes a session after an `advanceClock`, usually without the round trip of a ping."""

import asyncio
from datetime import datetime

from ...protocol import qualifiers
from ...protocol.figures import ClockStep
from .connection import Connection
from .errors import Refused
from .session import Session
from .subscription import Subscription


class ClockSteps(Subscription[ClockStep]):
    def __init__(self, session: Session) -> None:
        self._changed = asyncio.Event()
        self._latest: ClockStep | None = None
        super().__init__(session, qualifiers.CLOCK_STEPS, {}, ClockStep, self._on_step, self._changed.set)

    async def sync_to(self, now: datetime, subscribe_count: int) -> None:
        """Does a `Session.sync` after the clock has advanced to `now`. `subscribe_count` is from before the advance."""
        while not self.ended and self._session.is_settled_since(subscribe_count):
            if self._latest is not None and self._latest.now >= now:
                if self._latest.up_to_date:
                    return
                break
            self._changed.clear()
            await self._changed.wait()
        await self._session.sync()

    def attach(self, connection: Connection | None) -> None:
        super().attach(connection)
        self._changed.set()

    def on_failure(self, rejection: Refused) -> None:
        super().on_failure(rejection)
        self._changed.set()

    def _on_step(self, step: ClockStep) -> None:
        self._latest = step
        self._changed.set()
