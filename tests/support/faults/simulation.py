"""A whole server on a `FakeDisk`, with sockets, threads and forks replaced by steps in a seeded order."""

import asyncio
import itertools
import json
import random
from collections import Counter, deque
from functools import partial
from pathlib import Path

from orderwire.protocol.instants import DAY, SECOND, parse_instant
from orderwire.server.app.server import Options, Server
from orderwire.server.config.loader import parse_settings
from orderwire.server.core.tuning import Tuning
from orderwire.server.net.http import HttpConnection
from orderwire.server.storage.recovery import recover
from orderwire.server.storage.segments import Segments
from orderwire.server.storage.snapshots import BadSnapshot, check_snapshot, encode_snapshot, list_snapshot_names

from ..harness.config_file import build_config_document, to_toml
from ..harness.exchange import MONDAY
from ..harness.peer import build_login_fields, build_order_fields, get_qualifier
from ..harness.raw_socket import HANDSHAKE, build_masked_frame, split_frames
from ..models.durability_checker import DurabilityChecker
from .fake_disk import FakeDisk, Medium

_RETAIN_DAYS = 1
_DOCUMENT = build_config_document(venue={"retain_days": _RETAIN_DAYS}, limits={"query_per_minute": 0})
_SETTINGS = parse_settings(to_toml(_DOCUMENT), Path())


class SteppedLoop(asyncio.SelectorEventLoop):
    """A loop whose executor jobs wait in `jobs` until the simulation runs them. Each clock read advances time."""

    def __init__(self):
        super().__init__()
        self.jobs = []
        self._clock_reads = itertools.count()

    def time(self):
        return next(self._clock_reads) / 10_000

    def run_in_executor(self, executor, function, *arguments):
        future = self.create_future()

        def run_job():
            try:
                result = function(*arguments)
            except OSError as error:
                settle = partial(future.set_exception, error)
            else:
                settle = partial(future.set_result, result)
            if not future.cancelled():
                settle()

        self.jobs.append(run_job)
        return future


class SteppedJournal:
    def __init__(self, segments):
        self.segments = segments
        self.jobs = asyncio.get_running_loop().jobs

    def append(self, record, done):
        def write():
            try:
                self.segments.write(record)
            except OSError as error:
                self.jobs.append(partial(done, error))
            else:
                self.jobs.append(commit)

        def commit():
            self.segments.commit(record)
            done(None)

        self.jobs.append(write)


def write_snapshot_draft(disk, name, engine, position):
    return asyncio.get_running_loop().run_in_executor(None, disk.write_file, name, encode_snapshot(engine, position))


_OPTIONS = Options(
    Path(), parse_instant(MONDAY), tuning=Tuning(stopwatch=lambda: 0.0), draft_writer=write_snapshot_draft
)


class Client(asyncio.Transport):
    """The client end of a real connection. It receives nothing once the server's process is dead."""

    def __init__(self, server, checker, name, **login):
        super().__init__({"peername": ("127.0.0.1", 1)})
        self._disk, self._checker = server.sequencer.journal.segments.disk, checker
        self._requests, self._sids = {}, itertools.count()
        self.pending_count = 0
        self._connection = HttpConnection(server.connections, server.connections.router)
        self._connection.connection_made(self)
        self._connection.data_received(HANDSHAKE)
        self.send("createSession", **build_login_fields(name), **login)

    def send(self, name, /, **fields):
        sid = next(self._sids)
        self._requests[sid] = (name, fields, [])
        self.pending_count += name not in self._checker.streams
        self._connection.data_received(
            build_masked_frame(json.dumps({"q": get_qualifier(name), "sid": sid, "d": fields}).encode())
        )

    def write(self, data):
        if not self._disk.is_dead and not data.startswith(b"HTTP"):
            for opcode, payload in split_frames(bytearray(data)):
                if opcode == 1:
                    self._on_frame(json.loads(payload))

    def _on_frame(self, frame):
        name, fields, items = self._requests[frame["sid"]]
        self.pending_count -= "sig" in frame
        if "sig" not in frame and name in self._checker.streams:
            self._checker.on_streamed(name, frame["d"])
        elif name == "placeOrder" and "orderId" in frame.get("d", {}):  # a response, or a retry's rejection
            self._checker.on_placed(fields["mpOrderId"], frame["d"]["orderId"])
        elif "sig" not in frame:
            items.append(frame["d"])
        elif name == "cancelOrder" and frame["sig"] == 1:
            self._checker.on_cancelled(items[0]["orderId"])
        elif name == "massOrderStatus" and frame["sig"] == 1:
            self._checker.on_open_orders(items)

    def set_protocol(self, protocol):
        self._connection = protocol

    def is_closing(self):
        return False

    def get_write_buffer_size(self):
        return 0

    def can_write_eof(self):
        return False

    def _ignore(self, *arguments):
        pass

    close = abort = pause_reading = resume_reading = set_write_buffer_limits = _ignore


class Simulation:
    def __init__(self, seed, disk_type=FakeDisk):
        self.random = random.Random(seed)
        self.medium, self.checker, self.counters = Medium(self.random), DurabilityChecker(), Counter()
        self._disk_type = disk_type
        self._numbers = itertools.count(1)
        self._recent = deque(maxlen=12)
        self._unhandled_errors = []

    def run(self, lives=12):
        """Raises AssertionError if acknowledged data is lost or changed, and StorageError if recovery fails."""
        for remaining_count in reversed(range(lives)):
            disk = self._disk_type(
                self.medium, self.random.choice((0.003, 0.02, 0.1)) if remaining_count else 0, self.counters
            )
            with asyncio.Runner(loop_factory=SteppedLoop) as runner:
                runner.get_loop().set_exception_handler(lambda _loop, context: self._on_unhandled_error(context))
                runner.run(self._run_process(disk))
            if self._unhandled_errors:
                raise self._unhandled_errors[0]
            if self.random.random() < 0.6:
                self.medium.lose_power()
            if self.random.random() < 0.2:
                self._corrupt_snapshot()
        return self.counters

    def _on_unhandled_error(self, context):
        error = context.get("exception")
        if error is not None and not isinstance(error, OSError):
            self._unhandled_errors.append(error)

    def _corrupt_snapshot(self):
        """Corrupts a snapshot unless one is corrupt, since a data directory survives only the loss of one."""
        disk = FakeDisk(self.medium, 0)
        names = list_snapshot_names(disk)
        try:
            for name in names:
                check_snapshot(disk.read(name))
        except BadSnapshot:
            return
        if names:
            file = self.medium.files[self.random.choice(names)]
            file.cached[self.random.randrange(len(file.cached))] ^= 1
            file.stored = bytes(file.cached)
            self.counters["rotten snapshots"] += 1

    async def _run_process(self, disk):
        try:
            server = self._start(disk)
        except OSError:
            return
        operator = await self._verify_history(server, disk)
        if operator is not None:
            traders = [Client(server, self.checker, name) for name in ("alice", "bob")]
            traders.append(Client(server, self.checker, "carol", cancelOnDisconnect=True))
            for _ in range(self.random.randrange(400)):
                if disk.is_dead:
                    break
                await self._step(server, operator, traders)
        disk.is_dead = True

    def _start(self, disk):
        segments = Segments(disk, self.random.choice((1, 3000, 30_000)))
        segments.load()
        self.counters["torn tails"] += segments.has_torn_tail()
        stored = recover(segments)
        self.counters["starts from a snapshot"] += stored.snapshot_sequence > 0
        self.counters["starts from a pruned journal"] += segments.start.sequence > 0
        segments.prepare_to_append()
        server = Server(_OPTIONS, _SETTINGS, SteppedJournal(segments), stored)
        server.start_leading()
        return server

    async def _verify_history(self, server, disk):
        """Returns the operator's client, unless a fault comes first."""
        if not await self._run_until(asyncio.ensure_future(server.sequencer.wait_until_durable()).done, server, disk):
            return None
        self.checker.on_restart()
        pruned_to = server.sequencer.journal.segments.start.tracking
        operator = Client(server, self.checker, "operator")
        operator.send("executionReports", allParticipants=True, trackingNumber=pruned_to)
        operator.send("orderBookDepth", trackingNumber=pruned_to)
        operator.send("massOrderStatus", allParticipants=True)
        operator.send("ping")
        if not await self._run_until(lambda: not operator.pending_count, server, disk):
            return None
        self.checker.check(pruned_to, server.replica.scheduler.now() // DAY - _RETAIN_DAYS)
        self.counters["checks"] += 1
        return operator

    async def _run_until(self, is_done, server, disk):
        for _ in range(100_000):
            has_failed = disk.is_dead or server.status.get_not_ready_reason() or self._unhandled_errors
            if has_failed or is_done():
                return not has_failed
            self._run_job()
            await asyncio.sleep(0)
        raise AssertionError("the server hangs")

    def _run_job(self):
        jobs = asyncio.get_running_loop().jobs
        if jobs:
            jobs.pop(self.random.randrange(len(jobs)))()

    async def _step(self, server, operator, traders):
        choice = self.random.random()
        if choice < 0.35:
            await asyncio.sleep(0)
        elif choice < 0.7:
            self._run_job()
        elif choice < 0.95:
            self._trade(traders)
        elif choice < 0.97:
            Client(server, self.checker, "operator").send("massOrderStatus", allParticipants=True)
        elif choice < 0.985:
            Client(server, self.checker, "operator").send("admin/snapshot")
        else:
            operator.send("admin/advanceClock", seconds=self.random.choice((60, DAY // SECOND)))
            self._recent.clear()  # their mpOrderIds may have expired, so a retry would be a new order

    def _trade(self, traders):
        """Places an order, or cancels or retries a recent one."""
        choose = self.random.choice
        if self._recent and self.random.random() < 0.35:
            index, fields = choose(self._recent)
            if self.random.random() < 0.8:
                traders[index].send("cancelOrder", instrument="BTC", mpOrderId=fields["mpOrderId"])
            else:
                traders[index].send("placeOrder", **fields)
            return
        index, terms = self.random.randrange(len(traders)), {"timeInForce": choose(("GTC", "GTC", "DAY", "IOC"))}
        fields = build_order_fields(choose(("Buy", "Sell")), choose((1, 2, 5)), choose(range(98, 103)), **terms)
        fields["mpOrderId"] = next(self._numbers)
        self._recent.append((index, fields))
        traders[index].send("placeOrder", **fields)
