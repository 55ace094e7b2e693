"""Runs the README's commands and frames verbatim."""

import json
import re
from pathlib import Path

from support.harness.peer import Peer, build_login_fields

ROOT = Path(__file__).resolve().parents[2]
# These set up an environment, so .ci/run runs them.
RUN_BY_CI = ("make demo", "make test")


def test_every_command_succeeds_and_prints_the_documented_output(shell):
    command_count = 0
    for command, expected in shell.iter_commands("README.md"):
        if command in RUN_BY_CI:
            assert f"{command} " in (ROOT / ".ci" / "run").read_text()
        elif command not in ("make install", "source .venv/bin/activate"):  # `make demo` installs in the same way
            output = shell.run(command)
            assert output == expected or not expected
            command_count += 1
    assert command_count >= 5


def test_documented_frames_match_the_server(exchange, shell):
    peer = Peer(exchange.url)
    peer.call("createSession", **build_login_fields("alice"))
    (transcript,) = shell.read_code_blocks("README.md", "text")
    frames = re.findall(r"^([→←]) (.*?)(?=^[→←]|\Z)", transcript, re.MULTILINE | re.DOTALL)
    for direction, frame in frames:
        if direction == "→":
            peer.socket.send(frame)
        else:
            assert json.loads(peer.socket.recv(20)) == json.loads(frame)
    peer.close()
    assert len(frames) >= 4
