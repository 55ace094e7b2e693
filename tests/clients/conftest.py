import shlex

import pytest

from orderwire.clients.cli.app import parse
from orderwire.clients.cli.context import CommandContext
from orderwire.clients.cli.options import ConnectionOptions
from orderwire.clients.testing import TemporaryVenue
from support.harness.client_tools import CommandResult, Proxy


@pytest.fixture
async def venue():
    async with TemporaryVenue() as venue:
        yield venue


@pytest.fixture
async def alice(venue):
    return await venue.client("alice")


@pytest.fixture
async def bob(venue):
    return await venue.client("bob")


@pytest.fixture
async def proxy(venue):
    async with Proxy(venue.url) as proxy:
        yield proxy


@pytest.fixture
def offline_cli(capsys, monkeypatch):
    """Runs a command line as `main` does, but in this process, to avoid the interpreter's startup time."""
    for name in ("ORDERWIRE_URL", "ORDERWIRE_API_KEY", "ORDERWIRE_SECRET", "ORDERWIRE_CONFIG", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)

    async def run(line):
        try:
            options, job = parse(shlex.split(line), ConnectionOptions())
            async with CommandContext(options) as context:
                status = await context.run(job, json=options.json)
        except SystemExit as exit:
            status = exit.code
        return CommandResult(status, *capsys.readouterr())

    return run


@pytest.fixture
def cli(offline_cli, venue, monkeypatch):
    monkeypatch.setenv("ORDERWIRE_URL", venue.url)
    monkeypatch.chdir(venue.folder)
    return offline_cli
