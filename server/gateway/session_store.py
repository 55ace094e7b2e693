"""Session state that a protocol adapter needs after a crash or a failover, stored per API key."""

import logging
from collections.abc import AsyncGenerator, Mapping

from ...engine.model.commands import SaveSessionState
from ...engine.queries import views
from ...protocol.errors import unavailable
from ..core.catch_up import fill_reader
from ..core.sequencer import Sequencer
from ..storage.disk import StorageError
from ..storage.segments import JournalReader
from .auth.caller import Caller
from .router import NO_HANDLER, CommandRouter
from .time_budgets import TimeBudgets

log = logging.getLogger(__name__)


class SessionStore:
    def __init__(self, sequencer: Sequencer, router: CommandRouter, budgets: TimeBudgets) -> None:
        self._router = router
        self._sequencer = sequencer
        self._budgets = budgets

    def require_leader(self) -> None:
        """Raises a rejection that names the leader, unless this server leads. Only a leader saves session state."""
        self._sequencer.require_leader()

    def save(self, caller: Caller, state: SaveSessionState) -> None:
        """Saves `state` atomically with the open batch's commands, before that batch's output is sent."""
        self._router.submit(state, caller.actor, NO_HANDLER)
        payload_bytes = len(state.name) + len(state.text or "") + len(state.attachment)
        self._sequencer.disk_space.charge_write(caller.mp_id, payload_bytes)

    def is_record_pending(self) -> bool:
        """Returns whether the open batch will be journaled anyway, so that saving state causes no extra sync."""
        return self._sequencer.has_unsealed_commands()

    def is_over_quota(self, caller: Caller) -> bool:
        """Returns whether the disk is low and the participant of `caller` has used its share of the reserve.

        `save` still works then. The adapter must stop changing its state, except for requests that cancel orders.
        """
        return self._sequencer.disk_space.is_over_quota(caller.mp_id)

    def get_latest(self, caller: Caller) -> Mapping[str, str]:
        """Returns the text under each name, the most recently saved last. It is valid until the next command."""
        return views.get_session_state(self._sequencer.engine.venue, caller.mp_id, caller.actor.key)

    async def read_journaled(self, caller: Caller, name: str, since_tracking: int) -> AsyncGenerator[SaveSessionState]:
        """Yields the durable states called `name` with their attachments, oldest first, throttled for `caller`.

        Starts no later than where `last_tracking` was `since_tracking`, or else at the oldest unpruned record.
        """
        segments, owner = self._sequencer.journal.segments, (caller.mp_id, caller.actor.key)
        throttle = self._budgets.create_throttle(caller)
        if since_tracking <= segments.start.tracking:
            await self._sequencer.status.history_complete.wait()
        # Many records can end at one tracking number, and reading must start at the first.
        reader, last = JournalReader(segments, "tracking", since_tracking - 1), segments.end.sequence
        try:
            while reader.position.sequence < last:
                record = reader.parse_next()
                if record is None:
                    await fill_reader(reader, segments)
                elif record.header.tracking >= since_tracking:
                    for entry in record.find_entries(SaveSessionState):
                        state, sender = entry.command, (entry.actor.mp_id, entry.actor.key)
                        if isinstance(state, SaveSessionState) and state.name == name and sender == owner:
                            yield state
                if throttle.should_yield():
                    await throttle.pause()
        except (StorageError, OSError) as error:
            log.error("cannot read stored session state: %s", error)
            raise unavailable() from None
