"""`orderwire-server run --log`, `migrate` and `force-takeover`."""

import argparse
import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import msgspec
import nats.errors
import uvloop

from ...engine.api import Engine
from ..cluster.cache import Cache, find_record
from ..cluster.epoch import create_leader_epoch
from ..cluster.generation import GenerationStore
from ..cluster.heartbeat_process import HeartbeatProcess, fork_heartbeat_process
from ..cluster.journal import StreamJournal
from ..cluster.log import AppendOutcomeUnknown, Cursor, LeadershipLost, Log, get_heartbeat_subject
from ..cluster.membership import StateFile
from ..cluster.nats_client import ELECTION_TIMEOUT_SECONDS, NATS_ERRORS, NatsOptions, connect, retry_during_election
from ..cluster.node import Heartbeat, Node, NodeDependencies
from ..cluster.nonce_store import StreamNonceStore
from ..cluster.snapshot_store import SnapshotStore
from ..cluster.takeover import get_force_subject
from ..config.settings import Settings
from ..core.clock.venue_clock import VenueClock
from ..core.metrics import Metrics
from ..core.replica import Replica
from ..core.sequencer import Sequencer
from ..core.status import Status
from ..core.tuning import Tuning
from ..runtime.error_format import format_error
from ..storage.data_directory import JournalOrigin, open_data_directory, read_format, upgrade_format, write_format
from ..storage.disk import StorageError
from ..storage.journal import FileJournal
from ..storage.recovery import recover
from ..storage.segments import Segments
from ..storage.snapshots import encode_snapshot
from .run import bind_ports, serve
from .server import Options, Server

log = logging.getLogger(__name__)

_IMPORT_TIMEOUT_SECONDS = 30
_FORCE_TIMEOUT_SECONDS = 3


def _get_nats_options(arguments: argparse.Namespace) -> NatsOptions:
    urls = [url.strip() for url in arguments.log.split(",")]
    return NatsOptions(
        urls, arguments.nats_credentials, arguments.nats_ca, arguments.nats_certificate, arguments.nats_key
    )


@asynccontextmanager
async def _open_log(arguments: argparse.Namespace) -> AsyncIterator[Log]:
    nats_options = _get_nats_options(arguments)
    client = await connect(nats_options)
    try:
        stream = Log(client, arguments.venue)
        await stream.create(arguments.replicas)
        for store in (SnapshotStore(stream), StreamNonceStore(stream)):
            await retry_during_election(store.validate_settings)
        yield stream
    except (LeadershipLost, AppendOutcomeUnknown, *NATS_ERRORS) as error:
        if isinstance(error, OSError) and not isinstance(error, TimeoutError):
            raise
        raise StorageError(f"NATS at {nats_options.describe()} failed: {format_error(error)}") from None
    finally:
        with suppress(*NATS_ERRORS):
            await asyncio.wait_for(client.close(), 2)


def run_clustered(options: Options, settings: Settings, arguments: argparse.Namespace) -> int:
    """Forks the heartbeat process before the event loop exists, and then serves the venue."""
    with fork_heartbeat_process(_get_nats_options(arguments), get_heartbeat_subject(arguments.venue)) as heartbeats:
        return uvloop.run(_serve(options, settings, arguments, heartbeats))


async def _serve(options: Options, settings: Settings, arguments: argparse.Namespace, process: HeartbeatProcess) -> int:
    with open_data_directory(arguments.data, arguments.venue, options.tuning.disk) as disk:
        async with _open_log(arguments) as stream:
            segments = Segments(disk, options.tuning.segment_bytes)
            cache = Cache(segments, stream, StateFile(disk))
            recovered = await retry_during_election(cache.load)
            journal = StreamJournal(segments, Cursor(stream, 0))
            server = Server(options, settings, journal, recovered)
            del recovered  # `Replica.rebuild` may replace the venue
            server.gateway.auth.nonce_store = StreamNonceStore(stream)
            sockets, url = await bind_ports(server, arguments.host, arguments.port)
            on_lead = server.config_reloader.record_takeover
            dependencies = NodeDependencies(
                server.replica, server.gateway, server.snapshotter, server.history, process, on_lead
            )
            node = Node(dependencies, journal, cache, arguments.advertise or url)
            await node.join()
            server.config_reloader.apply_revocations()
            upgrade_format(arguments.data)
            if settings.spec != server.sequencer.engine.spec:
                warning = "it differs from the cluster's venue, which only a reload of the leader changes"
                server.config_reloader.log_warnings([warning])
            server.tasks.start(node.run_forever())
            server.tasks.start(node.probe_forever())
            server.tasks.start(node.watch_generation_forever())
            server.tasks.start(node.announce_forever())
            try:
                return await serve(server, sockets, arguments.on_serving)
            finally:
                await node.leave()
                segments.close()


async def force_takeover(arguments: argparse.Namespace) -> None:
    """Tells the servers that wait for an absent server to proceed without it, and waits for the new leader."""
    async with _open_log(arguments) as stream:
        heartbeats = await stream.client.subscribe(get_heartbeat_subject(stream.venue))
        try:
            await stream.client.request(get_force_subject(stream.venue), timeout=_FORCE_TIMEOUT_SECONDS)
        except (nats.errors.NoRespondersError, TimeoutError):
            raise StorageError(f"no server of the venue {stream.venue!r} is waiting for another") from None
        try:
            heartbeat = msgspec.json.decode((await heartbeats.next_msg(ELECTION_TIMEOUT_SECONDS)).data, type=Heartbeat)
        except TimeoutError:
            raise StorageError(f"no server leads after {ELECTION_TIMEOUT_SECONDS} s; see the servers' logs") from None
    print(f"{heartbeat.url} leads the venue {arguments.venue!r}, at record {heartbeat.record}")


async def migrate(arguments: argparse.Namespace) -> None:
    """Copies the journal into an empty log. No server leads before the last message, so a retry is safe."""
    origin = read_format(arguments.data)
    with open_data_directory(arguments.data) as disk:
        segments = Segments(disk)
        segments.load()
        engine = recover(segments).engine
        is_restored = engine.id == origin.backup_of
        async with _open_log(arguments) as stream:
            cursor, copied_sequence = await retry_during_election(
                lambda: _find_resume_point(stream, segments, is_restored=is_restored)
            )
            generation = await retry_during_election(GenerationStore(stream).get_generation)
            if is_restored:  # in the data directory first, so that a retry copies the same record
                await _record_restore(engine, segments)
            await cursor.claim(copied_sequence + 1, _IMPORT_TIMEOUT_SECONDS, is_import=True)
            for record in segments.read_after(copied_sequence):
                await cursor.append(record, _IMPORT_TIMEOUT_SECONDS, is_import=True)
            await SnapshotStore(stream).put(segments.end.sequence, encode_snapshot(engine, segments.end))
            state_file = StateFile(disk)
            state_file.state.epoch = create_leader_epoch(0, state_file.state.server_id, generation)
            await cursor.claim(segments.end.sequence + 1, _IMPORT_TIMEOUT_SECONDS, epoch=state_file.state.epoch)
            await state_file.save()
        write_format(arguments.data, JournalOrigin(cluster=arguments.venue))  # prevents a second, standalone copy
    print(f"moved {arguments.data}, up to tracking number {segments.end.tracking}, into the venue {arguments.venue!r}")


async def _record_restore(engine: Engine, segments: Segments) -> None:
    """Journals the start record that gives a restored backup its new id, without serving the venue."""
    segments.prepare_to_append()
    journal = FileJournal(segments)
    try:
        sequencer = Sequencer(engine, journal, Status(), Metrics(), Tuning())
        Replica(sequencer, VenueClock(Tuning().wall_clock_ns), Tuning(), backup_of=engine.id).journal_start()
        if not await sequencer.wait_until_durable():
            raise StorageError(f"cannot write to {segments.disk.root}")
    finally:
        journal.close()


async def _find_resume_point(stream: Log, segments: Segments, *, is_restored: bool) -> tuple[Cursor, int]:
    """Returns a cursor at the end of `stream`, and the sequence of the last record that needs no copying."""
    tail = await stream.get_tail()
    if tail.first_message > tail.last_message:
        return Cursor(stream, tail.last_message), segments.start.sequence
    copied_sequence = tail.last_record
    is_same_venue = segments.start.sequence <= copied_sequence <= segments.end.sequence
    if is_same_venue and copied_sequence > segments.start.sequence:
        record = await find_record(stream, copied_sequence)
        is_same_venue = record is not None and record.data == next(segments.read_after(copied_sequence - 1)).data
    is_all_copied = copied_sequence == segments.end.sequence and not is_restored
    if not is_same_venue or not (tail.is_import or is_all_copied):
        raise StorageError(f"the stream {stream.stream} already holds a venue; choose another with --venue")
    return Cursor(stream, tail.last_message), copied_sequence
