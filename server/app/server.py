"""Wires the server's components together, and runs their background tasks and shutdown."""

import asyncio
import itertools
from dataclasses import dataclass, field
from pathlib import Path

from ...engine.model.actor import Actor
from ..adapters.fix.adapter import FixAdapter
from ..adapters.native.adapter import NativeAdapter
from ..config.settings import Settings
from ..console.pages import build_console_pages
from ..core.clock.venue_clock import create_clock
from ..core.metrics import Metrics
from ..core.output import DisconnectReason
from ..core.replica import Replica
from ..core.sequencer import Sequencer
from ..core.snapshotter import DraftWriter, Snapshotter
from ..core.status import Status
from ..core.tuning import Tuning
from ..gateway import Gateway
from ..history.client import History
from ..net.connection_manager import ConnectionManager
from ..net.http import HttpRouter
from ..runtime.tasks import BackgroundTasks
from ..storage.journal import Journal
from ..storage.recovery import RecoveryResult
from .adapter_registry import AdapterManager
from .config_reload import ConfigReloader
from .monitoring import Monitoring

_HOUSEKEEPING_SECONDS = 0.5


@dataclass(frozen=True)
class Options:
    config: Path
    frozen_ns: int | None = None  # with `speed`, the initial venue time
    speed: float | None = None
    is_ephemeral: bool = False
    parent_pid: int | None = None  # the server stops when this process is no longer its parent
    uses_fast_path: bool = True
    is_clustered: bool = False
    tuning: Tuning = field(default_factory=Tuning)
    draft_writer: DraftWriter | None = None  # replaces the forked child that writes snapshots


class Server:
    def __init__(
        self,
        options: Options,
        settings: Settings,
        journal: Journal,
        state: RecoveryResult,
        backup_of: str | None = None,
    ) -> None:
        tuning, metrics = options.tuning, Metrics()
        self.options = options
        self.status = Status(is_clustered=options.is_clustered)
        self.tasks = BackgroundTasks(on_failure=self.status.fail)
        self.sequencer = Sequencer(state.engine, journal, self.status, metrics, tuning)
        clock = create_clock(tuning.wall_clock_ns, options.frozen_ns, options.speed)
        self.replica = Replica(self.sequencer, clock, tuning, backup_of)
        self.snapshotter = Snapshotter(self.sequencer, tuning, state.snapshot_sequence, options.draft_writer)
        self.history = History(self.sequencer, tuning)
        self.gateway = Gateway(self.replica, self.history, self, metrics, settings, tuning)
        self.native = NativeAdapter(self.gateway, tuning.stopwatch)
        self.fix = None if settings.fix is None else FixAdapter(self.gateway, settings.fix.comp_id)
        router = HttpRouter(self.native.create_session, uses_fast_path=options.uses_fast_path)
        self.connections = ConnectionManager(settings.limits, router)
        router.pages = Monitoring(self.replica, self.gateway, self.connections, metrics).get_pages()
        router.pages |= build_console_pages(self.gateway)
        self.adapters = AdapterManager(self.gateway, router)
        self.config_reloader = ConfigReloader(options.config, settings, self.replica, self._apply_settings)
        self._apply_settings(settings)

    def start_leading(self) -> None:
        """Raises `ConfigError`, before journaling anything, if the recovered venue rejects the configuration."""
        self.config_reloader.log_warnings(self.replica.lead(self.gateway.settings.spec))

    async def reload(self, actor: Actor) -> list[str]:
        return await self.config_reloader.reload(actor)

    async def take_snapshot(self) -> str | None:
        return await self.snapshotter.take_snapshot(awaits_upload=True)

    def _apply_settings(self, settings: Settings) -> None:
        self.snapshotter.retain_days = settings.retain_days
        self.sequencer.disk_space.apply_config(settings.limits.min_free_bytes, len(settings.spec.participants))
        self.replica.scheduler.apply_config(
            settings.market_data_paths, has_venue_time_feeds=settings.feeds_use_venue_time
        )
        self.gateway.apply_config(settings)
        self.native.apply_config()
        self.adapters.apply_config(settings.adapter_configs)
        self.connections.apply_limits(settings.limits)
        self.connections.set_allowed_origins(settings.allowed_origins)

    def start_tasks(self) -> None:
        self.tasks.start(self.connections.monitor_forever())
        self.tasks.start(self.connections.acceptor.monitor_forever())
        if self.fix is not None:
            self.tasks.start(self.fix.run_heartbeats())
        self.tasks.start(self.history.index_when_idle())
        self.tasks.start(self._take_due_snapshots())
        self.tasks.start(self._run_housekeeping())
        self.tasks.start(self.replica.scheduler.synchronize_clock_forever())

    async def _run_housekeeping(self) -> None:
        for iteration in itertools.count(1):
            await asyncio.sleep(_HOUSEKEEPING_SECONDS)
            await self.sequencer.disk_space.poll()
            if iteration % 60 == 0:
                self.gateway.auth.rate_limits.evict_full_buckets()

    async def _take_due_snapshots(self) -> None:
        while True:
            await asyncio.sleep(_HOUSEKEEPING_SECONDS)
            if self.sequencer.is_state_trusted and self.snapshotter.is_due() and self.snapshotter.has_disk_space():
                await self.snapshotter.take_snapshot()

    async def shut_down(self) -> None:
        """Responds to the accepted requests, disconnects the clients, and writes a snapshot for the next start."""
        sequencer = self.sequencer
        self.gateway.auth.disconnect_all(DisconnectReason.STOPPING)
        self.replica.step_down()
        await sequencer.wait_until_durable()
        await self.tasks.stop()
        is_snapshot_stale = sequencer.durable_position.sequence > self.snapshotter.sequence
        if sequencer.is_state_trusted and is_snapshot_stale and not self.options.is_ephemeral:
            await self.snapshotter.take_snapshot()
        await self.history.close()
        await self.connections.close_all()
