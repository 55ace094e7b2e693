"""Sends heartbeats for a leader whose event loop is blocked by one long step.

Compiled code holds the GIL throughout, so this needs a separate process. It repeats the leader's last heartbeat only
while the leader uses CPU time, which a frozen or dead leader does not.
"""

import asyncio
import gc
import logging
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..runtime.cpu_time import read_cpu_time
from ..storage.disk import StorageError
from .nats_client import NATS_ERRORS, NatsOptions, connect

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 0.25
_REPORT_INTERVAL_SECONDS = 0.1
_BLOCKED_AFTER_SECONDS = 0.4  # without a report, after which the loop counts as blocked
_MAX_STEP_SECONDS = 300  # after which the loop counts as hung


class HeartbeatProcess:
    """The server's end of a pipe. Each line is the latest heartbeat, or empty if the server is not the leader."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._reported_at: float | None = None  # None unless leading
        self._has_failed = False

    def report(self, heartbeat: bytes) -> None:
        now = time.monotonic()
        if self._reported_at is None or now - self._reported_at >= _REPORT_INTERVAL_SECONDS:
            self._reported_at = now
            self._write(heartbeat)

    def suspend(self) -> None:
        if self._reported_at is not None:
            self._reported_at = None
            self._write(b"")

    def _write(self, line: bytes) -> None:
        try:
            os.write(self._fd, line + b"\n")
        except OSError as error:
            if not self._has_failed:
                log.error("the heartbeat process has stopped, so a step of over 2 s will cause a failover: %s", error)
            self._has_failed = True


@contextmanager
def fork_heartbeat_process(options: NatsOptions, subject: str) -> Iterator[HeartbeatProcess]:
    """Forks the heartbeat process. Call it before there is an event loop, a thread or a venue to copy."""
    read_fd, write_fd = os.pipe()
    server_pid, pid = os.getpid(), os.fork()
    if not pid:
        try:
            os.close(write_fd)
            for signal_number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(signal_number, signal.SIG_IGN)  # it exits with the server
            logging.disable()  # the server logs the same NATS errors
            gc.freeze()
            gc.enable()
            asyncio.run(_HeartbeatSender(server_pid, read_fd).send_forever(options, subject))
        finally:
            os._exit(1)
    os.close(read_fd)
    os.set_blocking(write_fd, False)
    try:
        yield HeartbeatProcess(write_fd)
    finally:
        os.close(write_fd)
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


class _HeartbeatSender:
    def __init__(self, server_pid: int, fd: int) -> None:
        self._server_pid = server_pid
        self._fd = fd
        self._heartbeat = self._partial_line = b""
        self._received_at = 0.0
        self._cpu_time = b""

    async def send_forever(self, options: NatsOptions, subject: str) -> None:
        asyncio.get_running_loop().add_reader(self._fd, self._read_pipe)
        client = None
        while True:
            with suppress(StorageError, *NATS_ERRORS):
                client = client or await connect(options)
                if self._is_leader_busy() and client.is_connected:
                    await client.publish(subject, self._heartbeat)
            await asyncio.sleep(HEARTBEAT_SECONDS)

    def _read_pipe(self) -> None:
        data = os.read(self._fd, 2**16)
        if not data:
            os._exit(0)
        *lines, self._partial_line = (self._partial_line + data).split(b"\n")
        if lines:
            self._heartbeat, self._received_at = lines[-1], time.monotonic()

    def _is_leader_busy(self) -> bool:
        if not self._heartbeat:
            return False
        previous, self._cpu_time = self._cpu_time, read_cpu_time(self._server_pid)
        is_blocked = _BLOCKED_AFTER_SECONDS < time.monotonic() - self._received_at < _MAX_STEP_SECONDS
        return is_blocked and self._cpu_time != previous
