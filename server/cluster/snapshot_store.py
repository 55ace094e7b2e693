"""Snapshots in JetStream's object store, for servers that join with an empty data directory."""

import asyncio
import io
import logging
import uuid
from collections.abc import AsyncIterator
from contextlib import suppress

import nats.errors
from nats.js import api, errors
from nats.js.object_store import ObjectStore

from ..core.snapshotter import Snapshotter, Upload
from ..core.status import Status
from ..runtime.error_format import format_error
from ..runtime.tasks import start_task
from ..storage.segments import Segments
from ..storage.snapshots import BadSnapshot, check_snapshot, parse_snapshot_sequence
from .log import Log
from .nats_client import NATS_ERRORS
from .streams import load_valid_config

log = logging.getLogger(__name__)

_RETAINED_COUNT = 2
_MAX_CHUNK_BYTES = 128 * 2**10
_REQUEST_TIMEOUT_SECONDS = 10
_TRANSFER_TIMEOUT_SECONDS = 300
_SHUTDOWN_TIMEOUT_SECONDS = 10


class SnapshotStore:
    def __init__(self, stream: Log) -> None:
        self._log = stream
        self._jetstream = stream.client.jetstream(timeout=_REQUEST_TIMEOUT_SECONDS)
        self._bucket = f"orderwire-{stream.venue}-snapshots"

    async def validate_settings(self) -> None:
        expected = api.StreamConfig(name=f"OBJ_{self._bucket}", storage=api.StorageType.FILE)
        await load_valid_config(self._jetstream, expected)

    async def put(self, sequence: int, data: bytes) -> int:
        """Stores a snapshot. Returns the oldest retained snapshot's sequence, or 0 while there are too few."""
        async with asyncio.timeout(_TRANSFER_TIMEOUT_SECONDS):
            try:
                store = await self._jetstream.object_store(self._bucket)
            except errors.NotFoundError:
                config = api.ObjectStoreConfig(bucket=self._bucket, replicas=self._log.replicas)
                store = await self._jetstream.create_object_store(self._bucket, config)
            # Overwriting an object deletes the old one first, so no name is reused.
            name = f"{sequence:020d}-{uuid.uuid4().hex}"
            # nats-py's default chunk size ignores the server's max_payload.
            options = api.ObjectMetaOptions(max_chunk_size=min(_MAX_CHUNK_BYTES, self._log.get_max_part_bytes()))
            await store.put(name, data, api.ObjectMeta(name=name, options=options))
            names = await _list_names(store)
            for name in names[_RETAINED_COUNT:]:
                await store.delete(name)
        return _parse_sequence(names[_RETAINED_COUNT - 1]) if len(names) >= _RETAINED_COUNT else 0

    async def delete_after(self, sequence: int) -> None:
        """Deletes the snapshots of records that a forced takeover abandons, since they would displace the new ones."""
        with suppress(errors.NotFoundError):
            store = await self._jetstream.object_store(self._bucket)
            for name in await _list_names(store):
                if _parse_sequence(name) > sequence:
                    await store.delete(name)

    async def read_newest_first(self) -> AsyncIterator[bytes]:
        try:
            store = await self._jetstream.object_store(self._bucket)
        except errors.NotFoundError:
            return
        for name in await _list_names(store):
            try:
                async with asyncio.timeout(_TRANSFER_TIMEOUT_SECONDS):
                    await store.get(name, content := io.BytesIO())
                check_snapshot(content.getvalue())
            except (nats.errors.TimeoutError, errors.ServiceUnavailableError):
                raise  # a failure of NATS, not of the snapshot, so the caller retries
            except (BadSnapshot, *NATS_ERRORS) as error:
                log.warning("skipping the stored snapshot %s: %s", name, format_error(error))
            else:
                yield content.getvalue()


class SnapshotUploader:
    """Uploads the leader's snapshots, and prunes the part of the log that they cover."""

    def __init__(self, stream: Log, segments: Segments, snapshotter: Snapshotter, status: Status) -> None:
        self._log = stream
        self._segments = segments
        self._snapshotter = snapshotter
        self._status = status
        self._uploads: set[Upload] = set()

    def start_upload(self, name: str) -> Upload:
        upload = start_task(self._upload(name), on_failure=self._status.fail)
        self._uploads.add(upload)
        upload.add_done_callback(self._uploads.discard)
        return upload

    async def wait_for_uploads(self) -> None:
        if self._uploads:
            await asyncio.wait(self._uploads, timeout=_SHUTDOWN_TIMEOUT_SECONDS)

    async def _upload(self, name: str) -> str | None:
        try:
            data = await asyncio.to_thread(self._segments.disk.read, name)
            covered_sequence = await SnapshotStore(self._log).put(parse_snapshot_sequence(name), data)
        except NATS_ERRORS as error:
            failure = f"cannot store the snapshot in NATS: {format_error(error)}"
            log.error("%s", failure)
            return failure
        await self._purge_before(covered_sequence)
        return None

    async def _purge_before(self, covered_sequence: int) -> None:
        last_record = min(covered_sequence - 1, self._segments.start.sequence)
        may_prune = self._snapshotter.retain_days is not None and self._status.history_complete.is_set()
        if may_prune and last_record > 0:
            try:
                await self._log.jetstream.purge_stream(self._log.stream, seq=await self._log.seek(last_record) + 1)
            except NATS_ERRORS as error:
                log.warning("cannot prune the log: %s", format_error(error))


def _parse_sequence(name: str) -> int:
    return int(name.partition("-")[0])


async def _list_names(store: ObjectStore) -> list[str]:
    """Returns the names of the snapshots in `store`, newest first."""
    try:
        async with asyncio.timeout(_REQUEST_TIMEOUT_SECONDS):
            return sorted((info.name for info in await store.list() if not info.deleted), reverse=True)
    except errors.NotFoundError:
        return []
