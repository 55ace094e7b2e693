"""This server's copy of the venue, and its role: leading, following, or neither."""

import asyncio
import logging
import secrets
import uuid

from ...engine.api import SYSTEM_ACTOR
from ...engine.model.actor import Actor
from ...engine.model.commands import RULES_VERSION, Configure, PastTotals, Start
from ...engine.model.specs import VenueSpec
from ...engine.queries.views import ReferenceData
from ...protocol.errors import Rejection
from ...protocol.files.venue_file import ConfigError
from ..config.config_warnings import find_ignored_balances
from ..runtime import gc_policy
from ..runtime.tasks import run_shielded
from ..simulator.model.shock_validation import check_added_shocks
from ..storage.disk import StorageError
from ..storage.migrate_v1 import PastTotalsReader
from ..storage.records import Record
from ..storage.recovery import ReplayDivergence, recover, replay_record
from .clock.scheduler import Scheduler
from .clock.venue_clock import VenueClock
from .sequencer import Sequencer
from .tuning import Tuning

log = logging.getLogger(__name__)


class Replica:
    def __init__(self, sequencer: Sequencer, clock: VenueClock, tuning: Tuning, backup_of: str | None = None) -> None:
        self.sequencer = sequencer
        self.status = sequencer.status
        self.segments = sequencer.journal.segments
        self._tuning = tuning
        self._backup_of = backup_of  # from the data directory's `Origin`
        self.scheduler = Scheduler(sequencer, clock)
        sequencer.on_append_failure = self._stop_trading
        self._past_totals = PastTotalsReader(self.segments)
        self._read_past_totals()  # most of them now, since a takeover has no time for it

    def get_role(self) -> str:
        return "follower" if self.status.is_clustered and not self.sequencer.is_leading else "leader"

    def lead(self, spec: VenueSpec | None) -> list[str]:
        """Becomes the leader, applies `spec` if given, and returns the warnings of `configure`.

        Raises ConfigError, with nothing journaled, if the stored venue rejects `spec`.
        """
        sequencer = self.sequencer
        self.scheduler.stop()
        sequencer.is_leading = True
        self.status.leader_url = None
        self.status.lag = 0
        self.status.mark_ready()
        try:
            self.journal_start()
            self.scheduler.tick()
            if spec is not None and sequencer.engine.is_halted_by_fault:
                warnings = ["it is not applied while a fault suspends the venue; reload it after the resume"]
            else:
                warnings = [] if spec is None else self.configure(spec, SYSTEM_ACTOR)
            self.scheduler.start()
        except Rejection as rejection:
            if not sequencer.is_state_trusted:
                return []  # the fault is journaled, and the server is shutting down
            sequencer.abandon()
            raise ConfigError(rejection.message) from None
        sequencer.publish()
        return warnings

    def journal_start(self) -> None:
        """Journals the `Start` command that begins a leader's term or a restored venue."""
        engine = self.sequencer.engine
        start = Start(RULES_VERSION, str(uuid.uuid4()), is_restored=engine.id == self._backup_of)
        start.secret = secrets.token_hex(16)
        start.past = self._read_past_totals()
        if start.is_restored:
            log.info("the data directory is a backup of venue %s, and continues under a new id", engine.id)
        # At the stored time, so that cancel-on-disconnect orders are cancelled before any missed auction runs.
        self.sequencer.apply_at(start, SYSTEM_ACTOR, engine.now or self.scheduler.now())

    def _read_past_totals(self) -> PastTotals | None:
        engine = self.sequencer.engine
        if not engine.needs_past_totals:
            return None
        try:
            return self._past_totals.read(ReferenceData(engine.venue).list_participant_ids())
        except (StorageError, OSError) as error:  # damaged old records never prevent a start
            log.error("the fees, volume and number of trades before this upgrade cannot be counted: %s", error)
            return None

    def configure(self, spec: VenueSpec, actor: Actor) -> list[str]:
        """Applies `spec`, and returns warnings about ineffective edits. The caller must call `Sequencer.publish`."""
        engine = self.sequencer.engine
        if spec == engine.spec:
            return []
        check_added_shocks(engine, spec, self.scheduler.now())
        warnings = find_ignored_balances(spec, ReferenceData(engine.venue))
        self.sequencer.apply(Configure(spec), actor)
        return warnings

    async def follow(self, record: Record, *, sync: bool = False) -> None:
        """Applies `record` from the cluster's log. A `ReplayDivergence` leaves the venue unchanged.

        Pass `sync` unless another server is known to have synced the record, since clients see it immediately.
        """
        if record.header.start != self.sequencer.durable_position:
            raise ReplayDivergence(f"record {record.header.sequence} does not follow the one that this server holds")
        await run_shielded(self._follow(record, sync=sync))

    async def _follow(self, record: Record, *, sync: bool) -> None:
        # Written first, so that the engine and the readable journal advance together.
        await asyncio.to_thread(self.segments.write, record, sync=sync)
        try:
            events = replay_record(self.sequencer.engine, record)
        except Exception as error:
            self.rebuild()
            await asyncio.to_thread(self.segments.retract, record)
            raise ReplayDivergence(str(error)) from error
        self.segments.commit(record)
        self.sequencer.publish_followed(record, events)

    def step_down(self) -> None:
        """Stops accepting commands. Commands that were already applied are still journaled."""
        self.sequencer.is_leading = False

    def rebuild(self) -> None:
        """Rebuilds the engine from the journal, which discards all unjournaled changes."""
        try:
            self.sequencer.replace_engine(recover(self.segments).engine)
        except (StorageError, OSError) as error:
            log.error("cannot rebuild the venue: %s", error)
            self.sequencer.is_state_trusted = False
            self.status.fail()
        gc_policy.schedule_full_collection(self._tuning.gc_after_rebuild_seconds)

    def _stop_trading(self, error: Exception) -> None:
        """Rejects all further commands, and keeps serving the durable state. A failed sync is never retried."""
        log.error("the journal cannot be written, so trading stops until a restart: %s", error)
        self.status.mark_not_ready("the journal cannot be written")
        self.rebuild()
