"""Behaviour shared by all commands: options, startup, output and the exit status."""

import os
import re
import shlex
import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import click
import pytest

from orderwire.clients.cli import app
from orderwire.clients.cli.catalog import MODULES
from orderwire.clients.cli.connection import has_explicit_venue
from orderwire.clients.cli.display.json_lines import format_json_line
from orderwire.clients.cli.options import ConnectionOptions
from support.harness.client_tools import COMMAND, get_clean_environment, run_command


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("orders --as alice --as bob", "--as"),
        ("--as alice --as=bob orders", "--as"),
        ("--as alice orders --as bob", "--as"),
        ("admin status --api-key a --api-key b", "--api-key"),
        ("--config a.toml history orders --config b.toml", "--config"),
        ("--url ws://127.0.0.1:1 time --url ws://127.0.0.1:2", "--url"),
        ("sell BTC 1 --stop 95 --stop-price 96", "--stop"),
    ],
)
async def test_option_with_two_values_is_rejected(offline_cli, line, flag):
    result = await offline_cli(line)
    assert result.status == 2
    assert result.err.startswith(f"Give {flag} once")


def test_repeated_equal_values_and_multi_value_options_are_accepted():
    options, _ = app.parse(["--as", "al", "time", "--as", "al", "--as=al", "--url=a", "--url=b"], ConnectionOptions())
    assert options == ConnectionOptions(as_name="al", url=["a", "b"])


@pytest.mark.parametrize("variable", ["ORDERWIRE_URL", "ORDERWIRE_API_KEY", "ORDERWIRE_CONFIG"])
def test_a_variable_names_a_venue_as_its_flag_does(offline_cli, monkeypatch, variable):
    assert not has_explicit_venue(ConnectionOptions())
    monkeypatch.setenv(variable, "mine")
    assert has_explicit_venue(ConnectionOptions())


@pytest.mark.parametrize(
    ("line", "name", "expected"),
    [
        ("cancel BTC 1 2", "arguments", ["BTC", "1", "2"]),
        ("margin BTC -100", "amount", Decimal(-100)),
        ("buy SPREAD 1 -- -2.5", "price", Decimal("-2.5")),
        ("buy BTC 1", "price", None),
        ("ticker", "symbols", None),
        ("book BTC", "levels", 10),
        ("book BTC --levels 3 --levels=3", "levels", 3),
        ("replay a.csv --expect b.csv", "expect", Path("b.csv")),
        ("history orders --status executed --status active", "status", ["Executed", "Active"]),
        ("stream depth", "follow", True),
        ("stream depth --no-follow", "follow", False),
    ],
)
def test_a_command_receives_converted_values(line, name, expected):
    assert app.parse(line.split(), ConnectionOptions()).job.keywords[name] == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cancel", "Missing argument 'ORDER_ID...'"),
        ("buy BTC", "Missing argument 'QUANTITY'"),
        ("buy BTC 1 cheap", "'cheap' is not a number"),
        ("buy BTC 1 --tif never", "'never' is not one of GTC"),
        ("book BTC --levels 0", "'--levels': 0 is not in the range"),
        ("demo --speed nan", "'nan' is not a number"),
        ("admin", "Show the server's role"),
    ],
)
async def test_usage_error_states_its_cause(offline_cli, line, message):
    result = await offline_cli(line)
    assert result.status == 2
    assert message in result.err


def test_every_command_has_help_and_its_examples_parse(capsys):
    context = click.Context(app.ROOT)
    commands = {name: app.ROOT.get_command(context, name) for name in MODULES}
    assert set(app.ROOT.commands) == set(MODULES)
    for name, command in commands.items():
        for words in [[name, child] for child in command.commands] if isinstance(command, click.Group) else [[name]]:
            with pytest.raises(SystemExit, match="0"):
                app.parse([*words, "--help"], ConnectionOptions())
            examples = capsys.readouterr().out.partition("Examples:\n")[2].splitlines()
            assert examples, words
            for example in examples:
                app.parse(shlex.split(re.split(r" [<>|] ", example)[0])[1:], ConnectionOptions())


def test_completion_is_installed_once_and_works_in_bash(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = get_clean_environment() | {"HOME": str(tmp_path), "SHELL": "/bin/bash", "PATH": path}
    (tmp_path / ".bashrc").write_text("export KEPT=yes")
    for _ in range(2):
        subprocess.run([*COMMAND, "--install-completion"], env=environment, capture_output=True, check=True)
    assert (tmp_path / ".bashrc").read_text().count("source") == 1
    script = """
        source ~/.bashrc
        COMP_WORDS=(orderwire buy BTC 1 --tif GT) COMP_CWORD=5
        _orderwire_completion orderwire
        echo $KEPT "${COMPREPLY[@]}"
    """
    assert subprocess.check_output(["bash", "-c", script], env=environment, text=True) == "yes GTC GTD\n"


def test_json_preserves_every_digit_and_the_wire_formats():
    record = {
        "amounts": (Decimal("0.1000000000000000000001"), Decimal("1E+3"), 10**30, Decimal("NaN"), Decimal("1E+999")),
        "refusals": {1100: True},
        "now": datetime(2027, 1, 4, tzinfo=UTC),
        "text": "é\x9b",
    }
    assert format_json_line(record) == (
        f'{{"amounts":[0.1000000000000000000001,1000,{10**30},"NaN","1E+999"],'
        '"refusals":{"1100":true},"now":"2027-01-04T00:00:00Z","text":"é\\u009b"}'
    )


async def test_closed_output_pipe_exits_with_141(venue):
    for line in ("time", "time --json", "instruments"):
        reader, writer = os.pipe()
        os.close(reader)
        command = [*COMMAND, *line.split(), "--url", venue.url]
        result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=get_clean_environment())
        os.close(writer)
        assert (line, result.returncode, result.stderr) == (line, 141, b"")


async def test_shell_reports_unreadable_input(venue):
    with open(os.devnull, "wb") as write_only:
        command = [*COMMAND, "shell", "--url", venue.url]
        result = subprocess.run(command, stdin=write_only, capture_output=True, env=get_clean_environment(), timeout=30)
    assert result.returncode == 1
    assert b"Can't read standard input" in result.stderr


async def test_help_and_an_order_import_only_what_they_need(venue):
    async def get_imported_modules(*arguments):
        result = await run_command(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}, cwd=venue.folder)
        assert result.status == 0
        return {line.rpartition("|")[2].strip() for line in result.err.splitlines()}

    by_help = await get_imported_modules("--help")
    assert by_help & {"click", "asyncio", "msgspec", "websockets"} == {"click"}
    by_order = await get_imported_modules("buy", "BTC", 1, 100, "--as", "alice", "--url", venue.url)
    slow_imports = {"websockets", "rich.console", "orjson", "prompt_toolkit", "hdrh", "multiprocessing"}
    assert by_order & slow_imports == {"websockets"}
