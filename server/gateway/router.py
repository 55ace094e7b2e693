"""The gateway's only write path. Commands are plain data, and their responses go to a handler."""

import asyncio
from typing import Final

from ...engine.model.actor import Actor
from ...engine.model.commands import SaveSessionState
from ...protocol.admin_requests import AdvanceClock, CancelTrade, ReloadConfig
from ...protocol.errors import CachedRejection
from ...protocol.responses import Reloaded, Response
from ..core.clock.clock_advance import advance_clock
from ..core.output import OutputBuffer, ResponseHandler
from ..core.replica import Replica
from ..history.client import History
from .busts import prepare_bust
from .operations import Operations

NO_HANDLER: Final = ResponseHandler()
_SAVE_SESSION_STATE: Final = SaveSessionState

LongCommand = AdvanceClock | CancelTrade | ReloadConfig
"""A command that takes several steps, between which other requests are served."""


class CommandRouter:
    """Passes authorized commands to this server's sequencer, which rejects them unless it leads."""

    def __init__(self, replica: Replica, history: History, operations: Operations) -> None:
        self._sequencer = replica.sequencer
        self._replica = replica
        self._history = history
        self.operations = operations
        self._advance_lock = asyncio.Lock()  # each advance starts where the previous one has ended
        self._bust_lock = asyncio.Lock()  # each bust changes the trades that the next one looks up

    def submit(self, command: object, actor: Actor, handler: ResponseHandler) -> None:
        """Applies `command` for `actor`, or raises Rejection.

        `handler` runs before any subscriber receives the command's events, but may run after this returns.
        """
        if type(command) is _SAVE_SESSION_STATE:
            self._sequencer.store_session_state(command, actor)
            return
        outcome = self._sequencer.try_apply(command, actor)
        if isinstance(outcome, CachedRejection):
            handler.on_rejection(outcome)
        else:
            self._sequencer.respond(outcome, handler)

    async def submit_long(
        self, command: LongCommand, actor: Actor, handler: ResponseHandler, output: OutputBuffer
    ) -> None:
        """Runs `command` like `submit`, no faster than `output` is read. Raises OutcomeUnknown if it stops midway."""
        sequencer = self._sequencer
        response: Response
        if isinstance(command, AdvanceClock):
            async with self._advance_lock:
                response = await advance_clock(sequencer, self._replica.scheduler, command, actor, output)
        elif isinstance(command, CancelTrade):
            async with self._bust_lock:
                bust = await prepare_bust(self._replica, self._history, command, actor.mp_id)
                response = sequencer.apply_at(bust, actor, sequencer.engine.now)
        else:
            response = Reloaded(tuple(await self.operations.reload(actor)))
        sequencer.respond(response, handler)

    def confirm_leadership(self, actor: Actor) -> None:
        self._sequencer.require_leader()
        self._sequencer.confirm_leadership(actor)
