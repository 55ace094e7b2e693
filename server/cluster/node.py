"""One server's role in a cluster: following the log, acquiring leadership, and losing it.

The leader's heartbeats only tell followers when to read and when to attempt a takeover. The log decides who leads.
"""

import asyncio
import logging
import random
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import msgspec
import nats.errors
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from ..core.output import DisconnectReason
from ..core.replica import Replica
from ..core.snapshotter import Snapshotter, Upload
from ..gateway import Gateway
from ..history.client import History
from ..runtime.error_format import format_error
from ..runtime.tasks import start_task
from ..storage.disk import StorageError
from ..storage.records import Record
from ..storage.recovery import ReplayDivergence
from .cache import Cache, backfill
from .epoch import Epoch
from .generation import GenerationStore
from .heartbeat_process import HEARTBEAT_SECONDS, HeartbeatProcess
from .journal import StreamJournal
from .log import AppendOutcomeUnknown, LeadershipLost, LogTail, get_heartbeat_subject
from .membership import Membership
from .nats_client import NATS_ERRORS, retry_during_election
from .snapshot_store import SnapshotUploader
from .takeover import Takeover

log = logging.getLogger(__name__)

LEASE_SECONDS = 2.0
_MAX_READY_LAG = 1000
_PROBE_SECONDS = 1.0
_PROBES_UNTIL_UNREADY = 2
_PROBES_UNTIL_STEPPING_DOWN = 12  # longer than a JetStream election
_LOG_UNREACHABLE = "the log is out of reach"


class Heartbeat(msgspec.Struct):
    url: str | None  # None from a leader that is stopping
    message: int
    record: int
    epoch: str = ""  # of the leader's claim


@dataclass(frozen=True)
class NodeDependencies:
    """The server components that a `Node` uses."""

    replica: Replica
    gateway: Gateway
    snapshotter: Snapshotter
    history: History
    heartbeat_process: HeartbeatProcess
    on_lead: Callable[[], None]  # runs after a new leader's first command


class Node:
    def __init__(self, dependencies: NodeDependencies, journal: StreamJournal, cache: Cache, url: str) -> None:
        stream = journal.cursor.log
        self._replica = dependencies.replica
        self._sequencer = dependencies.replica.sequencer
        self._status = dependencies.replica.status
        self._gateway = dependencies.gateway
        self._history = dependencies.history
        self._heartbeat_process = dependencies.heartbeat_process
        self._snapshotter = dependencies.snapshotter
        self._on_lead = dependencies.on_lead
        self._journal = journal
        self._cache = cache
        self._cursor = journal.cursor
        self._log = stream
        self._url = url
        self._generations = GenerationStore(stream)
        self._membership = Membership(stream.client, stream.venue, cache.state_file, url, cache.get_last_record)
        self._membership.on_failure = self._status.fail
        self._takeover = Takeover(self._cursor, cache, self._membership, partial(self._apply, sync=True))
        self._uploader = SnapshotUploader(stream, cache.segments, dependencies.snapshotter, self._status)
        self._heartbeat_subject = get_heartbeat_subject(stream.venue)
        self._discovery_subject = f"orderwire.{stream.venue}.leader"
        self._discovery: Subscription | None = None  # set while this server responds as the leader
        self._wakeup = asyncio.Event()
        self._known_last_message = 0  # the last message that is known to exist
        self._known_last_record = 0
        self._known_epoch = Epoch()  # of that message's writer
        self._is_ahead = False  # the log has lost records that this server has applied
        self._lease_deadline = 0.0
        self._lease_checked_at = time.monotonic()
        self._has_diverged = False
        self._is_reachable = True
        self._claim_failure: str | None = None  # the last one logged
        self._backfill_task: asyncio.Task[None] | None = None
        dependencies.snapshotter.on_stored = self._on_snapshot
        self._gateway.auth.server_id = zlib.crc32(cache.state_file.state.server_id.encode())
        self._sequencer.on_append_failure = self._step_down
        journal.on_appended = self._wakeup.set
        journal.on_failure = self._status.fail

    async def join(self) -> None:
        """Catches up with the log, and takes over immediately if there is no leader."""
        await self._log.client.subscribe(self._heartbeat_subject, cb=self._on_heartbeat)
        await self._takeover.listen_for_force()
        await self._membership.register()
        await retry_during_election(self._catch_up_or_lead)
        # A new venue can be served only once its creator has configured it.
        while not self._sequencer.durable_position.sequence and self._is_active():
            await self._run_iteration()
        if self._replica.segments.start.sequence:
            self._status.history_complete.clear()
            self._backfill_task = start_task(self._backfill(), on_failure=self._status.fail)

    def _is_active(self) -> bool:
        return not self._has_diverged and not self._status.stopping.is_set()

    async def _catch_up_or_lead(self) -> None:
        tail = await self._read_to_end()
        try:
            await self._on_heartbeat(await self._log.client.request(self._discovery_subject, timeout=LEASE_SECONDS / 2))
        except (nats.errors.NoRespondersError, TimeoutError):
            if self._status.leader_url is None:  # otherwise a heartbeat arrived, and the leader is only busy
                await self._try_to_lead(tail)

    async def announce_forever(self) -> None:
        await self._membership.announce_forever(lambda: self._status.get_not_ready_reason() is None)

    async def run_forever(self) -> None:
        while not self._has_diverged:
            await self._run_iteration()

    async def probe_forever(self) -> None:
        """Probes the log while the leader is idle, which would otherwise miss a partition and serve stale state."""
        failure_count = 0
        while True:
            position = self._cursor.position
            await asyncio.sleep(_PROBE_SECONDS)
            is_idle = self._sequencer.is_leading and self._cursor.position == position
            failure_count = failure_count + 1 if is_idle and not await self._probe() else 0
            if not self._sequencer.is_leading:
                continue
            if failure_count < _PROBES_UNTIL_UNREADY:
                self._status.mark_ready()
            else:
                self._status.mark_not_ready(_LOG_UNREACHABLE)
            if failure_count >= _PROBES_UNTIL_STEPPING_DOWN:
                self._sequencer.force_journal_write()

    async def watch_generation_forever(self) -> None:
        """Makes the leader reclaim the log in a new NATS generation. Until then no follower can take over."""
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            if not self._sequencer.is_leading:
                continue
            with suppress(*NATS_ERRORS):
                if await self._generations.get_generation() != self._cursor.epoch.generation:
                    self._journal.request_generation_check()
                    self._sequencer.force_journal_write()

    async def _probe(self) -> bool:
        """Returns whether the log is reachable."""
        try:
            last = await self._log.get_quorum_end()
        except NATS_ERRORS:
            return False
        if last is not None and last != self._cursor.position:
            self._sequencer.force_journal_write()  # the log rejects it if there is a newer leader
        return last is not None

    async def _run_iteration(self) -> None:
        self._wakeup.clear()
        try:
            if self._sequencer.is_leading:
                heartbeat = self._encode_heartbeat(self._url)
                self._heartbeat_process.report(heartbeat)
                await self._log.client.publish(self._heartbeat_subject, heartbeat)
            elif not self._status.stopping.is_set():
                await self._follow()
        except NATS_ERRORS as error:
            if self._is_reachable:
                log.warning("cannot reach the log: %s", format_error(error))
            self._is_reachable = False
            if not self._sequencer.is_leading:
                self._status.mark_not_ready(_LOG_UNREACHABLE)
            await asyncio.sleep(HEARTBEAT_SECONDS)
        with suppress(TimeoutError):
            async with asyncio.timeout(HEARTBEAT_SECONDS):
                await self._wakeup.wait()

    def _encode_heartbeat(self, url: str | None) -> bytes:
        last_message, last_record = self._journal.last_synced_message, self._sequencer.durable_position.sequence
        return msgspec.json.encode(Heartbeat(url, last_message, last_record, str(self._cursor.epoch)))

    async def _on_heartbeat(self, message: Msg) -> None:
        heartbeat = msgspec.json.decode(message.data, type=Heartbeat)
        epoch = Epoch.parse(heartbeat.epoch)
        if epoch.nonce and epoch == self._cursor.epoch:
            return  # sent by this server's heartbeat process
        is_latest = (epoch.term, heartbeat.message) >= (self._known_epoch.term, self._known_last_message)
        if self._sequencer.is_leading:
            if (epoch.term, heartbeat.message) > (self._cursor.epoch.term, self._cursor.position):
                self._sequencer.force_journal_write()  # the log rejects it if there is a newer leader
        elif is_latest or epoch == self._known_epoch:  # otherwise it is from a deposed leader
            if is_latest:  # a heartbeat process may repeat an older heartbeat
                self._known_last_message, self._known_last_record = heartbeat.message, heartbeat.record
                self._known_epoch = epoch
            self._takeover.wait_reason = None
            self._status.leader_url = heartbeat.url
            self._renew_lease(LEASE_SECONDS if heartbeat.url else 0)
            self._wakeup.set()

    def _renew_lease(self, seconds: float) -> None:
        # With jitter, so that few followers compete.
        self._lease_deadline = time.monotonic() + seconds + random.uniform(0, HEARTBEAT_SECONDS)

    async def _follow(self) -> None:
        await self._unsubscribe_from_discovery()
        if self._is_reachable and not self._is_ahead and self._known_epoch == self._cursor.writer:
            await self._read(self._known_last_message)
        else:
            await self._read_to_end()
        if self._has_diverged:
            return
        if self._is_lease_valid():
            self._update_readiness()
            return
        self._status.leader_url = None
        self._status.mark_not_ready(self._takeover.wait_reason or "no leader")
        tail = await self._read_to_end()
        if not self._is_lease_valid():
            await self._try_to_lead(tail)

    def _is_lease_valid(self) -> bool:
        """Returns whether the leader's lease holds. Extends it if this follower was too busy to read heartbeats."""
        now = time.monotonic()
        if now - self._lease_checked_at > LEASE_SECONDS / 2 and self._status.leader_url is not None:
            self._lease_deadline = max(self._lease_deadline, now + 2 * HEARTBEAT_SECONDS)
        self._lease_checked_at = now
        return now < self._lease_deadline

    def _update_readiness(self) -> None:
        if self._status.lag > _MAX_READY_LAG:
            self._status.mark_not_ready("catching up")
        elif self._status.leader_url is None:
            self._status.mark_not_ready("no leader")
        else:
            self._status.mark_ready()

    async def _read_to_end(self) -> LogTail:
        """Reads to the log's end. Beyond the last heartbeat, messages may be lost or the last record unsynced."""
        tail = await self._log.get_tail()
        self._known_last_message, self._known_epoch = tail.last_message, tail.epoch
        if self._is_ahead or not await self._cursor.is_valid(tail):
            await self._cache.require_common_history(tail)
            sequence = self._sequencer.durable_position.sequence
            await self._cursor.move_to(min(await self._log.seek(sequence), tail.last_message), tail)
            self._is_ahead = tail.last_record < sequence
        if not self._is_ahead:
            await self._enter_term(self._cursor.writer)
            await self._read(tail.last_message, unsynced_sequence=tail.last_record)
        self._is_reachable = True
        return tail

    async def _enter_term(self, epoch: Epoch) -> None:
        """Stores a later term, after the records of all earlier ones, since `PeerReport.get_rank` relies on both."""
        if epoch.term > self._cache.state_file.state.epoch.term:
            await self._cache.discard_unconfirmed_record()
            await self._cache.sync()
            self._cache.state_file.state.epoch = epoch
            await self._cache.state_file.save()

    async def _read(self, last: int, unsynced_sequence: int = 0) -> None:
        async for record in self._cursor.read(last):
            if not self._is_active():
                return
            await self._enter_term(self._cursor.writer)
            if record is not None:
                await self._apply(record, sync=record.header.sequence == unsynced_sequence)
            elif self._cursor.position == last:
                self._renew_lease(LEASE_SECONDS)  # a new leader, whose first heartbeat is pending
            self._status.lag = max(0, self._known_last_record - self._sequencer.durable_position.sequence)

    async def _apply(self, record: Record, *, sync: bool) -> None:
        unconfirmed_record = self._cache.unconfirmed_record
        if unconfirmed_record is not None and unconfirmed_record.header != record.header:
            await self._cache.discard_unconfirmed_record()
        if sync:
            await self._cache.sync()
        try:
            await self._replica.follow(record, sync=sync)
        except OSError as error:
            raise StorageError(f"cannot write to the data directory: {error}") from None
        except ReplayDivergence as error:
            log.error("this server cannot follow the log, and will never lead: %s", error)
            self._has_diverged, self._membership.is_candidate = True, False
            self._status.mark_not_ready(f"cannot follow the log: {error}")
            self._gateway.auth.disconnect_all(DisconnectReason.CANNOT_FOLLOW)
        self._cache.unconfirmed_record = None

    async def _try_to_lead(self, tail: LogTail) -> None:
        sequencer = self._sequencer
        if not self._is_active():
            return
        if self._discovery is None:
            self._discovery = await self._log.client.subscribe(self._discovery_subject, cb=self._on_discovery)
        try:
            is_leader = await self._takeover.try_claim(tail)
        except (LeadershipLost, AppendOutcomeUnknown) as error:
            if isinstance(error, AppendOutcomeUnknown) and str(error) != self._claim_failure:
                self._claim_failure = str(error)
                log.warning("cannot take the lead: %s", error)
            self._renew_lease(HEARTBEAT_SECONDS)
            is_leader = self._is_reachable = False
        if not is_leader:
            await self._unsubscribe_from_discovery()
        if not is_leader or not self._is_active():
            return
        log.info("leading from record %d", sequencer.durable_position.sequence + 1)
        self._claim_failure, self._is_ahead = None, False
        self._journal.last_synced_message = self._cursor.position
        self._heartbeat_process.report(self._encode_heartbeat(self._url))  # firing the due timers may take long
        is_new_venue = not sequencer.durable_position.sequence
        self._replica.lead(self._gateway.settings.spec if is_new_venue else None)
        self._on_lead()
        self._wakeup.set()
        if await sequencer.wait_until_durable() and self._takeover.has_recovered:  # NATS may have lost snapshots too
            start_task(self._snapshotter.take_snapshot(), on_failure=self._status.fail)

    async def _on_discovery(self, message: Msg) -> None:
        if self._sequencer.is_leading:
            await message.respond(self._encode_heartbeat(self._url))

    async def _unsubscribe_from_discovery(self) -> None:
        subscription, self._discovery = self._discovery, None
        if subscription is not None:
            await subscription.unsubscribe()

    def _step_down(self, error: Exception) -> None:
        """Drops every command that the log has not confirmed. Those that it did store are reapplied by following."""
        self._heartbeat_process.suspend()
        if not isinstance(error, LeadershipLost | AppendOutcomeUnknown):
            log.error("cannot write to the data directory: %s", format_error(error))
            self._status.fail()
        log.warning("no longer leading: %s", error)
        self._status.mark_not_ready("no leader")
        self._is_reachable = False
        self._renew_lease(LEASE_SECONDS if isinstance(error, LeadershipLost) else 0)
        self._replica.rebuild()
        # The next leader cancels their orders, as for any closed connection.
        self._gateway.auth.disconnect_all(
            DisconnectReason.NO_LONGER_LEADING, lambda caller: caller.cancels_on_disconnect
        )
        self._wakeup.set()

    async def _backfill(self) -> None:
        while self._is_ahead:  # the log may lack the older records too
            await asyncio.sleep(HEARTBEAT_SECONDS)
        while True:
            try:
                await backfill(self._log, self._replica.segments)
                break
            except StorageError as error:
                log.error("cannot fill in the older history: %s", error)
                break
            except NATS_ERRORS as error:
                log.warning("cannot fill in the older history yet: %s", format_error(error))
                await asyncio.sleep(1)
        await self._history.reset_index()  # its index may lack the older records
        self._status.history_complete.set()

    def _on_snapshot(self, name: str) -> Upload | None:
        is_leader = self._discovery is not None  # or it was until its shutdown began
        return self._uploader.start_upload(name) if is_leader else None

    async def leave(self) -> None:
        """Announces a leader's shutdown, so that a follower takes over immediately."""
        self._heartbeat_process.suspend()
        if self._backfill_task is not None:
            self._backfill_task.cancel()
        with suppress(*NATS_ERRORS):
            if self._discovery is not None:
                await self._log.client.publish(self._heartbeat_subject, self._encode_heartbeat(None))
                await self._log.client.flush(1)
        await self._uploader.wait_for_uploads()
