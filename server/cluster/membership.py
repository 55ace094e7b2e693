"""Tracks which servers may hold acknowledged commands that the log has lost.

Each server announces itself, and stores its id, the latest epoch that it has seen and its peers in its data directory.
A leader's claim can be lost with the rest of the log's tail, so the leader of the highest known term is not necessarily
the last one. Only its peers can confirm that none of them has succeeded it.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

import msgspec
import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg

from ..storage.disk import Disk, StorageError
from .epoch import Epoch, create_token
from .nats_client import NATS_ERRORS

log = logging.getLogger(__name__)

STATE_FILE = "cluster.json"
_ANNOUNCE_INTERVAL_SECONDS = 0.5
_POLL_SECONDS = 0.5
_PEER_EXPIRY_SECONDS = 600


class ServerState(msgspec.Struct):
    """The content of `STATE_FILE`."""

    server_id: str
    epoch: Epoch = Epoch()
    peers: dict[str, str] = {}  # URL by server id


class PeerReport(ServerState, kw_only=True):
    """A server's announcement. Its `peers` are those that could have succeeded it as the leader."""

    url: str
    last_record: int

    def get_rank(self) -> tuple[int, int, bool, str]:
        """Returns a sort key. The journal of the highest rank holds every acknowledged command of the others."""
        return self.epoch.term, self.last_record, self.server_id == self.epoch.server_id, self.server_id


def find_missing_servers(reports: list[PeerReport]) -> dict[str, str]:
    """Returns the URL, by server id, of each server without a report whose journal could outrank all `reports`."""
    epoch = max(reports, key=PeerReport.get_rank).epoch
    if not epoch.term:  # a new venue, or one that only release 0.2.0 has led
        return {}
    report_by_id = {report.server_id: report for report in reports}
    leader_report = report_by_id.get(epoch.server_id)
    if leader_report is None:
        urls = (report.peers[epoch.server_id] for report in reports if epoch.server_id in report.peers)
        return {epoch.server_id: next(urls, "the last leader")}
    return {server_id: url for server_id, url in leader_report.peers.items() if server_id not in report_by_id}


class StateFile:
    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._lock = asyncio.Lock()
        self.state = ServerState(create_token())
        try:
            self.state = msgspec.json.decode(disk.read(STATE_FILE), type=ServerState)
        except msgspec.DecodeError as error:
            log.warning("%s is damaged, so this server gets a new id: %s", disk.describe(STATE_FILE), error)
        except FileNotFoundError:
            pass

    def is_last_leader(self) -> bool:
        return self.state.epoch.server_id == self.state.server_id

    async def save(self) -> None:
        async with self._lock:
            try:
                await asyncio.to_thread(self._disk.replace_file, STATE_FILE, msgspec.json.encode(self.state))
            except OSError as error:
                raise StorageError(f"cannot write {self._disk.describe(STATE_FILE)}: {error}") from None


class Membership:
    def __init__(
        self, client: Client, venue: str, state_file: StateFile, url: str, get_last_record: Callable[[], int]
    ) -> None:
        self._client = client
        self._subject = f"orderwire.{venue}.peers"
        self._state_file = state_file
        self._state = state_file.state
        self._url = url
        self._get_last_record = get_last_record
        self._silent_seconds: dict[str, float] = {}  # by server id, counted only while the venue has a leader
        self.is_candidate = True  # a server that will never lead stops announcing itself
        self.on_failure: Callable[[], None] = lambda: None

    async def register(self) -> None:
        """Returns once a peer, if any is running, has stored this server's id."""
        await self._state_file.save()
        await self._client.subscribe(self._subject, cb=self._handle_announcement)
        with suppress(nats.errors.NoRespondersError, TimeoutError):
            reply = await self._client.request(self._subject, self._encode_report(), timeout=_POLL_SECONDS)
            await self._record_peer(reply)

    async def announce_forever(self, has_leader: Callable[[], bool]) -> None:
        while self.is_candidate:
            await asyncio.sleep(_ANNOUNCE_INTERVAL_SECONDS)
            with suppress(*NATS_ERRORS):
                if self._client.is_connected:
                    await self._client.publish(self._subject, self._encode_report())
            if has_leader():
                await self._expire_peers()

    async def _expire_peers(self) -> None:
        for server_id in self._state.peers:
            self._silent_seconds[server_id] = self._silent_seconds.get(server_id, 0) + _ANNOUNCE_INTERVAL_SECONDS
        expired = [peer for peer, seconds in self._silent_seconds.items() if seconds > _PEER_EXPIRY_SECONDS]
        await self.remove_peers(expired)

    async def remove_peers(self, server_ids: list[str]) -> None:
        for server_id in server_ids:
            self._state.peers.pop(server_id, None)
            self._silent_seconds.pop(server_id, None)
        if server_ids:
            await self._state_file.save()

    def build_report(self) -> PeerReport:
        state = self._state
        return PeerReport(state.server_id, state.epoch, state.peers, url=self._url, last_record=self._get_last_record())

    def _encode_report(self) -> bytes:
        return msgspec.json.encode(self.build_report())

    async def poll_peers(self) -> list[PeerReport]:
        """Returns the current report of every other server that is running."""
        reports, inbox = [], await self._client.subscribe(self._client.new_inbox())
        try:
            await self._client.publish(self._subject, self._encode_report(), reply=inbox.subject)
            # An empty reply is NATS's status message for a subject without subscribers.
            while (reply := await inbox.next_msg(_POLL_SECONDS)).data:
                reports.append(await self._record_peer(reply))
        except TimeoutError:
            pass
        finally:
            await inbox.unsubscribe()
        return reports

    async def _handle_announcement(self, message: Msg) -> None:
        try:
            await self._record_peer(message)
        except StorageError as error:
            log.error("%s", error)
            self.on_failure()
            return
        if message.reply and self.is_candidate:
            await message.respond(self._encode_report())

    async def _record_peer(self, message: Msg) -> PeerReport:
        report = msgspec.json.decode(message.data, type=PeerReport)
        self._silent_seconds[report.server_id] = 0
        if self._state.peers.get(report.server_id) != report.url:
            self._state.peers[report.server_id] = report.url
            await self._state_file.save()
        return report
