"""`orderwire-server` in a subprocess, forked from a fork server that has it imported, to save start-up time."""

import multiprocessing
import os
import signal
import sys
import time
import urllib.error
import urllib.request
from dataclasses import dataclass

from .config_file import to_toml
from .peer import TIMEOUT_SECONDS, Peer, build_login_fields

MONDAY = "2027-01-04T08:00:00Z"

_fork_context = multiprocessing.get_context("forkserver")
_fork_context.set_forkserver_preload(["orderwire.server.app.cli", "support.harness.exchange"])


def _run_command(arguments, directory, environment, out_path, err_path, prepare):
    from orderwire.server.app.cli import main

    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in ((1, out_path), (2, err_path)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    sys.argv = ["orderwire-server", *arguments]
    arguments = None if prepare is None else prepare()
    main(**arguments or {})


def wait_until(condition, description="the condition", seconds=TIMEOUT_SECONDS):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {description}"
        time.sleep(0.005 if seconds <= TIMEOUT_SECONDS else 0.1)
    return result


@dataclass
class Outcome:
    code: int
    out: str
    err: str


class Command:
    """One run of `orderwire-server`.

    `prepare`, a function of a module in `support`, runs first in its process. It may return arguments for `main`.
    """

    def __init__(self, directory, *arguments, prepare=None):
        stem = directory / f"run-{time.monotonic_ns()}"
        self.out, self.err = stem.with_suffix(".out"), stem.with_suffix(".err")
        self.out.touch()
        self.err.touch()
        process_arguments = (
            [str(argument) for argument in arguments],
            directory,
            dict(os.environ),
            self.out,
            self.err,
            prepare,
        )
        self.process = _fork_context.Process(target=_run_command, args=process_arguments)
        self.process.start()

    def wait(self):
        self.process.join(TIMEOUT_SECONDS)
        if self.process.is_alive():
            self.process.kill()
            raise AssertionError(f"the command did not exit: {self.err.read_text()}")
        return Outcome(self.process.exitcode, self.out.read_text(), self.err.read_text())


class Exchange:
    """A configuration file, a data directory and a server. `exchange.alice` is a connection logged in as alice."""

    def __init__(self, directory, document, clock=MONDAY, flags=()):
        directory.mkdir(parents=True, exist_ok=True)
        self.directory, self.data, self.config = directory, directory / "data", directory / "venue.toml"
        self.document, self.clock, self.flags = document, clock, list(flags)
        self.port = 0
        self.command = None
        self._peers, self._named = [], {}
        self.write_config()

    def write_config(self):
        """Writes `document`, which a test may have changed."""
        self.config.write_text(to_toml(self.document))

    def reload(self):
        self.write_config()
        return self.operator.call("admin/reloadConfig")

    def run(self, *arguments):
        """Runs another `orderwire-server` command in the same directory."""
        return Command(self.directory, *arguments).wait()

    def start(self, prepare=None, same_port=False):
        flags = [*self.flags, *(["--clock", self.clock] if self.clock else [])]
        flags += ["--no-fast-path"] if os.environ.get("ORDERWIRE_TEST_NO_FAST_PATH") else []
        command = Command(self.directory, "run", "--port", self.port if same_port else 0, *flags, prepare=prepare)
        self.command = command
        wait_until(lambda: "\n" in command.out.read_text() or not command.process.is_alive(), "the server to start")
        assert command.out.read_text().startswith("listening on "), command.err.read_text()
        self.url = command.out.read_text().split()[2]
        self.port = int(self.url.rpartition(":")[2])
        return self

    @property
    def pid(self):
        return self.command.process.pid

    @property
    def log(self):
        return self.command.err.read_text()

    def stop(self, signal_number=signal.SIGTERM):
        """Sends `signal_number` to the server, and returns its `Outcome`."""
        if self.command.process.is_alive():
            os.kill(self.pid, signal_number)
        outcome = self.command.wait()
        for peer in self._peers:
            peer.close()
        self._peers, self._named = [], {}
        return outcome

    def kill(self):
        return self.stop(signal.SIGKILL)

    def restart(self, cleanly=False, **options):
        """Restarts from a snapshot if `cleanly` is set, and otherwise from the journal after a kill."""
        outcome = self.stop() if cleanly else self.kill()
        assert not cleanly or outcome.code == 0, outcome.err
        return self.start(**options)

    def connect(self, **options):
        self._peers.append(Peer(self.url, **options))
        return self._peers[-1]

    def login(self, api_key, **fields):
        peer = self.connect()
        peer.call("createSession", **build_login_fields(api_key), **fields)
        return peer

    def __getattr__(self, name):
        if name.startswith("_") or all(
            participant["name"] != name for participant in self.document.get("participants", [])
        ):
            raise AttributeError(name)
        if name not in self._named:
            self._named[name] = self.login(name)
        return self._named[name]

    def advance(self, seconds=None, to=None):
        return self.operator.call("admin/advanceClock", seconds=seconds, to=to)

    def get_state_hash(self):
        return self.operator.call("admin/status")["stateHash"]

    def trade_at(self, price, instrument="BTC", quantity=1):
        """Makes carol and dave trade at `price`, to set the last price."""
        self.carol.sell(quantity, price, instrument=instrument)
        self.dave.buy(quantity, price, instrument=instrument)

    def get(self, path, headers=None):
        """Returns the status and body of an HTTP GET request for `path`."""
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", headers=headers or {})
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=TIMEOUT_SECONDS
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode()
