"""Secrets and participants' records are readable by their owner only."""

import os
import stat

import pytest

from support.credentials.certificates import TLS, write_certificate
from support.harness.config_file import IDS
from support.harness.exchange import Command


def get_mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture(autouse=True)
def _default_umask():
    previous_umask = os.umask(0o022)
    yield
    os.umask(previous_umask)


def test_check_and_run_warn_of_readable_secrets(new_exchange):
    exchange = new_exchange(tls=TLS, start=False)
    write_certificate(exchange.directory)
    for mode, warning_count in ((0o600, 0), (0o640, 2), (0o604, 2)):
        for path in (exchange.config, exchange.directory / "key.pem"):
            path.chmod(mode)
        checked = exchange.run("check")
        assert (checked.code, checked.err.count("readable by other users")) == (0, warning_count)
    assert "venue.toml holds secrets and is readable by other users" in exchange.start().log


def test_a_file_without_secrets_may_be_readable(new_exchange, monkeypatch):
    monkeypatch.setenv("VENUE_SECRET", "s3cret")
    exchange = new_exchange(start=False)
    keys = [{"api_key": "alice", "secret_env": "VENUE_SECRET"}]
    exchange.document["participants"] = [{"id": IDS["alice"], "name": "alice", "keys": keys}]
    exchange.write_config()
    exchange.config.chmod(0o644)
    assert exchange.run("check").err == ""


def test_redirected_keys_and_exports_are_private(exchange):
    exchange.config.chmod(0o644)
    for arguments in (("add-participant", "zoe"), ("journal", "export")):
        command = Command(exchange.directory, *arguments)
        assert command.wait().code == 0
        assert (get_mode(command.out), get_mode(command.err)) == (0o600, 0o644)
    assert get_mode(exchange.config) == 0o640
