"""examples/quickfix/client.cpp, with the settings file from the manual, behind a proxy that can drop bytes."""

import os
import queue
import re
import select
import shutil
import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from .config_file import SECRET
from .fix_peer import Received, get_fix_port
from .peer import TIMEOUT_SECONDS

ROOT = Path(__file__).resolve().parents[3]
GUIDE = (ROOT / "docs/guides/existing-bots.md").read_text()
REFERENCE = (ROOT / "docs/fix.md").read_text()


def build_client(directory):
    """Compiles the client in `directory` with the manual's command, and returns its path."""
    headers = "#include <quickfix/Values.h>\n#include <openssl/hmac.h>\n"
    preprocess_command = ["g++", "-E", "-x", "c++", "-"]
    if (
        not shutil.which("g++")
        or subprocess.run(preprocess_command, input=headers, text=True, capture_output=True).returncode
    ):
        reason = "QuickFIX is not installed (on Debian: apt-get install g++ libquickfix-dev libssl-dev)"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    shutil.copy(ROOT / "examples" / "quickfix" / "client.cpp", directory)
    subprocess.run(re.search(r"^g\+\+ .*", GUIDE, re.MULTILINE)[0].split(), cwd=directory, check=True)
    return directory / "client"


class TcpProxy:
    """Forwards one connection at a time to the FIX port of `exchange`, which may change."""

    def __init__(self, exchange):
        self.exchange = exchange
        self.drops_responses = self.drops_requests = False
        self.lost = b""
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._is_up, self._is_closed = threading.Event(), False
        self._forwarding_lock = threading.Lock()
        self._is_up.set()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def disconnect(self):
        self._is_up.clear()
        with self._forwarding_lock:
            self.drops_responses = self.drops_requests = False

    def reconnect(self):
        self._is_up.set()

    def close(self):
        self._is_closed = True
        self.disconnect()
        self._thread.join()
        self._listener.close()

    def _serve(self):
        while not self._is_closed:
            if self._is_up.wait(0.02) and select.select([self._listener], [], [], 0.02)[0]:
                with self._forwarding_lock, self._listener.accept()[0] as client, suppress(OSError):
                    self._forward(client)

    def _forward(self, client):
        with socket.create_connection(("127.0.0.1", get_fix_port(self.exchange)), TIMEOUT_SECONDS) as server:
            while self._is_up.is_set():
                for source in select.select([client, server], [], [], 0.02)[0]:
                    data = source.recv(2**16)
                    if not data:
                        return
                    if self.drops_requests if source is client else self.drops_responses:
                        self.lost += data
                    else:
                        (server if source is client else client).sendall(data)


class QuickFix:
    def __init__(self, program, directory, exchange, api_key="alice"):
        directory.mkdir(exist_ok=True)
        self.proxy = TcpProxy(exchange)
        settings = re.search(r"```ini\n(.*?)```", REFERENCE, re.DOTALL)[1]
        (directory / "client.cfg").write_text(settings.replace("9878", str(self.proxy.port)))
        (directory / "orderwire.xml").write_text(exchange.run("fix-dictionary").out)
        environment = {**os.environ, "ORDERWIRE_API_KEY": api_key, "ORDERWIRE_SECRET": SECRET}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self._process = subprocess.Popen([program, "client.cfg"], cwd=directory, env=environment, **pipes)
        self._lines = queue.SimpleQueue()
        self._reader = threading.Thread(target=lambda: [self._lines.put(line) for line in self._process.stdout])
        self._reader.start()
        self.received = []

    def close(self):
        self._process.kill()
        self._reader.join()
        self._process.__exit__(None, None, None)
        self.proxy.close()

    def send(self, text):
        self._process.stdin.write(text + "\n")

    def _read_event(self):
        event, _, text = self._lines.get(timeout=TIMEOUT_SECONDS).strip().partition(" ")
        assert event != "rejecting", f"QuickFIX has rejected a message: {text}"
        if event == "received":
            fields = [field.split("=", 1) for field in text.split("|") if field]
            self.received.append(Received((int(tag), value) for tag, value in reversed(fields)))
        return event

    def wait_for(self, event):
        while self._read_event() != event:
            pass

    def take(self):
        """Returns the application's messages since the last call. A repeated tag has its first value."""
        self.send("35=e|324=all-taken|55=BTC")
        while not any(message.get(324) == "all-taken" for message in self.received[-1:]):
            self._read_event()
        messages, self.received = self.received[:-1], []
        return messages

    def round_trip(self, text):
        self.send(text)
        return self.take()
