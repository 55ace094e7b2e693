"""A network that can be partitioned. Each machine is an anonymous network namespace that ends with its processes."""

import ctypes
import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest

from orderwire.server.cluster.local import find_nats_server

from ..harness.exchange import wait_until

_CLONE_NEWNET = 0x40000000
_IP = shutil.which("ip", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]))


def _set_namespace(namespace):
    if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "cannot enter a network namespace")


def _enter_namespace_at(path):
    with open(path) as namespace:
        _set_namespace(namespace)


def require_namespaces():
    if _IP is None or shutil.which("unshare") is None:
        reason = "ip and unshare are not installed (on Debian: apt-get install iproute2 util-linux)"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    for kind in ("veth", "bridge"):
        probe = subprocess.run(["unshare", "--net", _IP, "link", "add", "type", kind], capture_output=True, text=True)
        if probe.returncode:
            pytest.skip(f"a network namespace with a {kind} cannot be made here: {probe.stderr.strip()}")


class Machine:
    def __init__(self, stack, number):
        self.number, self.address, self._stack = number, f"192.0.2.{number}", stack
        holder_command = ["unshare", "--net", "sh", "-c", "echo made; exec cat"]
        self.holder = stack.enter_context(
            subprocess.Popen(holder_command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        )
        assert self.holder.stdout.readline() == b"made\n"
        self._namespace = f"/proc/{self.holder.pid}/ns/net"

    @contextmanager
    def enter_namespace(self):
        """Moves the current thread, and so the sockets and processes that it creates, into the machine's namespace."""
        with open("/proc/thread-self/ns/net") as original_namespace:
            _enter_namespace_at(self._namespace)
            try:
                yield
            finally:
                _set_namespace(original_namespace)

    def run_ip(self, *commands):
        with self.enter_namespace():
            subprocess.run([_IP, "-batch", "-"], input="\n".join(commands), text=True, check=True)

    def start_nats(self, directory, peers):
        command = [find_nats_server(), "-js", "-a", self.address, "-n", f"node-{self.number}", "-sd", str(directory)]
        command += ["--cluster_name", "orderwire", "--cluster", f"nats://{self.address}:6222"]
        command += ["--routes", ",".join(f"nats://{peer.address}:6222" for peer in peers)]
        log = directory.with_suffix(".log")
        with self.enter_namespace(), log.open("wb") as output:
            self._stack.callback(self._stack.enter_context(subprocess.Popen(command, stderr=output)).kill)
        wait_until(lambda: b"Server is ready" in log.read_bytes(), "nats-server")

    def start_server(self, exchange):
        """Starts `exchange` on this machine. Its clients run on the same machine, and connect over loopback."""
        exchange.connect, exchange.get = self.enter_namespace()(exchange.connect), self.enter_namespace()(exchange.get)
        return exchange.start(partial(_enter_namespace_at, self._namespace))


class Network(ExitStack):
    """Two isolated bridges. A partition drops packets silently, and resets no connection."""

    def __enter__(self):
        self._switch, self._machines = Machine(self, 0), []
        self._switch.run_ip("link add near up type bridge", "link add far up type bridge")
        return self

    def add_machine(self):
        machine = Machine(self, len(self._machines) + 1)
        port = f"port{machine.number}"
        self._switch.run_ip(
            f"link add {port} type veth peer name wire netns {machine.holder.pid}", f"link set {port} master near up"
        )
        machine.run_ip("link set lo up", f"address add {machine.address}/24 dev wire", "link set wire up")
        self._machines.append(machine)
        return machine

    def partition(self, *machines):
        self._switch.run_ip(*(f"link set port{machine.number} master far" for machine in machines))

    def heal(self):
        self._switch.run_ip(*(f"link set port{machine.number} master near" for machine in self._machines))
