"""`orderwire-server run`: from opening the data directory to the exit code."""

import asyncio
import logging
import resource
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...engine.api import SYSTEM_ACTOR
from ...protocol.errors import Rejection
from ...protocol.files.venue_file import ConfigError
from ..config.settings import Settings
from ..net.acceptor import ListenSocket
from ..net.byte_stream import ByteStream
from ..net.http import HttpConnection
from ..net.origins import is_loopback
from ..runtime import gc_policy
from ..runtime.tasks import start_task
from ..storage.data_directory import open_data_directory, read_format, upgrade_format
from ..storage.disk import StorageError
from ..storage.journal import FileJournal, UnsyncedJournal
from ..storage.recovery import recover
from ..storage.segments import Segments
from .ephemeral import limit_data_size, stop_with_parent
from .server import Options, Server

log = logging.getLogger(__name__)

OnServing = Callable[[Server], None]


async def run_embedded(
    options: Options, settings: Settings, directory: Path, host: str, port: int, on_serving: OnServing | None
) -> int:
    with open_data_directory(directory, disk_type=options.tuning.disk) as disk:
        segments = Segments(disk, options.tuning.segment_bytes)
        segments.load()
        recovered = recover(segments)
        segments.prepare_to_append()
        journal = UnsyncedJournal(segments) if options.is_ephemeral else FileJournal(segments)
        try:
            server = Server(options, settings, journal, recovered, read_format(directory).backup_of)
            del recovered  # `Replica.rebuild` may replace the venue
            sockets, _url = await bind_ports(server, host, port)
            server.start_leading()
            if not await server.sequencer.wait_until_durable():
                raise StorageError(f"cannot write to {directory}")
            upgrade_format(directory)
            return await serve(server, sockets, on_serving)
        finally:
            journal.close()


async def bind_ports(server: Server, host: str, port: int) -> tuple[dict[str, ListenSocket], str]:
    """Binds the ports without accepting, so that a port in use fails the start before anything is journaled.

    Returns the sockets by URL, and the native protocol's URL.
    """
    _raise_open_file_limit()
    connections, tls, url_host = server.connections, server.config_reloader.tls, f"[{host}]" if ":" in host else host
    connections.router.origin_policy.is_loopback_only = is_loopback(host)
    create_connection = partial(HttpConnection, connections, connections.router)
    listen_socket = await connections.acceptor.bind(host, port, create_connection, tls)
    url = f"{'ws' if tls is None else 'wss'}://{url_host}:{listen_socket.port}"
    sockets, fix = {url: listen_socket}, server.gateway.settings.fix
    if fix is not None and server.fix is not None:
        if fix.port == listen_socket.port:  # the kernel reports this only when both sockets listen
            raise ConfigError(f"fronts.fix.port: {fix.port} is the server's own --port")
        create_stream = partial(ByteStream, connections, server.fix.create_session)
        listen_socket = await connections.acceptor.bind(host, fix.port, create_stream, tls)
        sockets[f"fix://{url_host}:{listen_socket.port}"] = listen_socket
    return sockets, url


def _raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        target = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, target), hard))


async def serve(server: Server, sockets: dict[str, ListenSocket], on_serving: OnServing | None) -> int:
    loop = asyncio.get_running_loop()
    handlers: dict[int, Callable[[], object]] = {
        signal.SIGTERM: server.status.stop,
        signal.SIGINT: server.status.stop,
        signal.SIGHUP: lambda: start_task(_reload(server), on_failure=lambda: None),
    }
    for number, handler in handlers.items():
        loop.add_signal_handler(number, handler)
    if signal.SIGHUP in signal.sigpending():  # the file changed after it was read, so reload it before serving
        signal.sigwait([signal.SIGHUP])
        await _reload(server)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    server.start_tasks()
    tuning = server.options.tuning
    server.tasks.start(gc_policy.collect_forever(tuning.gc_interval_seconds, tuning.gc_audit_interval_seconds))
    if server.options.is_ephemeral:
        limit_data_size(server)
    if server.options.parent_pid is not None:
        server.tasks.start(stop_with_parent(server, server.options.parent_pid))
    if on_serving is not None:
        on_serving(server)
    if not server.status.stopping.is_set():
        for listen_socket in sockets.values():
            listen_socket.open()
        if server.gateway.settings.serves_console:
            log.info("the console is at %s/", next(iter(sockets)).replace("ws", "http", 1))
        print("\n".join(f"listening on {url}" for url in sockets), flush=True)
    await server.status.stopping.wait()
    for listen_socket in sockets.values():
        listen_socket.close()
    await server.shut_down()
    log.info("stopped at tracking number %d", server.sequencer.durable_position.tracking)
    return server.status.exit_code


async def _reload(server: Server) -> None:
    with suppress(Rejection):  # already logged
        if not server.status.stopping.is_set():
            await server.reload(SYSTEM_ACTOR)
    server.sequencer.publish()
