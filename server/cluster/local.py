"""Runs a trial cluster on one machine: `python -m orderwire.server.cluster.local [DIRECTORY]`."""

import os
import random
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from signal import SIGINT, SIGTERM, default_int_handler, signal

from ..config.writer import write_sample_config

_START_TIMEOUT_SECONDS = 20
_SERVER_PORTS = (8765, 8766)


def find_nats_server() -> str | None:
    return shutil.which("nats-server", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


def _find_free_port() -> int:
    """Returns a port below the ephemeral range, so that it is still free when a node restarts."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


class NatsNodes:
    """JetStream nodes on loopback, each in its own process."""

    def __init__(self, directory: Path, count: int = 3, options: Sequence[str] = ()) -> None:
        self._directory = directory
        self._options = list(options)
        self.ports = [_find_free_port() for _ in range(count)]
        self._route_ports = [_find_free_port() for _ in range(count)]
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self.urls = ",".join(f"nats://127.0.0.1:{port}" for port in self.ports)

    def __enter__(self) -> "NatsNodes":
        self._directory.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.push(self)
            for node in range(len(self.ports)):
                self.start(node)
            stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        for node in list(self._processes):
            self.kill(node)

    def get_store_directory(self, node: int) -> Path:
        return self._directory / f"nats-{node}"

    def start(self, node: int) -> None:
        command = [find_nats_server() or "nats-server", "-js", "-a", "127.0.0.1", "-p", str(self.ports[node])]
        command += ["-n", str(node), "-sd", str(self.get_store_directory(node)), *self._options]
        if len(self.ports) > 1:
            routes = [f"nats://127.0.0.1:{port}" for port in self._route_ports]
            command += ["--cluster_name", "orderwire", "--cluster", routes[node], "--routes", ",".join(routes)]
        log_path = self._directory / f"nats-{node}.log"
        with log_path.open("wb") as output:
            process = self._processes[node] = subprocess.Popen(command, stderr=output, start_new_session=True)
        deadline = time.monotonic() + _START_TIMEOUT_SECONDS
        while b"Server is ready" not in log_path.read_bytes():
            if process.poll() is not None or time.monotonic() > deadline:
                raise OSError(f"nats-server did not start: {log_path.read_text()}")
            time.sleep(0.01)

    def stop(self, node: int) -> None:
        """Stops `node` gracefully, so that it transfers the leadership of its streams."""
        process = self._processes.pop(node)
        process.send_signal(SIGINT)
        process.wait()

    def kill(self, node: int) -> None:
        process = self._processes.pop(node)
        process.kill()
        process.wait()


def _start_server(directory: Path, nats: NatsNodes, port: int) -> "subprocess.Popen[str]":
    command = [sys.executable, "-m", "orderwire.server", "run", "--log", nats.urls, "--port", str(port)]
    command += ["--config", str(directory / "venue.toml"), "--data", str(directory / f"data-{port}")]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True)


def main() -> None:
    if find_nats_server() is None:
        sys.exit("nats-server is not installed; on Debian and Ubuntu: apt-get install nats-server")
    directory = Path(sys.argv[1] if len(sys.argv) > 1 else ".cluster")
    if (directory / "venue.toml").exists():
        sys.exit(f"{directory} holds an earlier cluster; remove it first")
    write_sample_config(directory / "venue.toml")
    signal(SIGTERM, default_int_handler)
    with suppress(KeyboardInterrupt), NatsNodes(directory) as nats, ExitStack() as stack:
        for port in _SERVER_PORTS:
            server = stack.enter_context(_start_server(directory, nats, port))
            stack.callback(server.terminate)
            assert server.stdout is not None
            print(f"process {server.pid}: {server.stdout.readline().strip() or sys.exit('a server did not start')}")
        urls = ",".join(f"ws://127.0.0.1:{port}" for port in _SERVER_PORTS)
        print(f"In another terminal: orderwire load --url {urls} --config {directory / 'venue.toml'} --rate 1000")
        print("Kill the first process to see the second take over. Ctrl-C stops all.", flush=True)
        while True:
            time.sleep(60)


if __name__ == "__main__":
    main()
