"""Runs the guides' commands verbatim."""

import csv
import shlex
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parents[1]
GUARDED_PYTHON = "from support.emulation.loopback import *\nwith allow_only_loopback(): exec(open('bot.py').read())"
# Installing is left to CI, and tests/adapters/fix/test_quickfix.py builds and runs the FIX client from this guide.
RUN_ELSEWHERE = ("pip install ", "apt-get install ", "g++ ", "ORDERWIRE_API_KEY=")


def read_csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def configure_competition(shell):
    """Applies the edits listed in the guide's first step."""
    shell.edit_file("venue.toml", r"# (public_standings = true)", r"\1")
    shell.edit_file("venue.toml", r'\[\[participants]]\nid = \d\nname = "(alice|bob)"\n(.+\n)+', "")
    shell.edit_file("venue.toml", r'\[\[instruments]]\nsymbol = "BTC"\n(.+\n)+', "")
    shell.edit_file("venue.toml", r'(symbol = "ETH-USD"\n)', r"\1reference_price = 100\nprice_band_percent = 20\n")


@pytest.mark.slow
def test_competition_guide_runs_from_roster_to_statements(shell):
    page, outputs = "docs/guides/competition.md", {}
    (shell.directory / "class.csv").write_text(*shell.read_code_blocks(page, "csv"), encoding="utf-8")
    for command, expected in shell.iter_commands(page):
        outputs[command] = shell.run(command)
        assert outputs[command] == expected or not expected
        if command == "orderwire-server init":
            configure_competition(shell)

    names = {"Zoë Müller", "Doe, Jane"}
    assert {row["name"] for row in read_csv_rows(shell.directory / "keys.csv")} == names
    assert all(name in outputs["orderwire standings"] for name in names)
    # Their only trade was cancelled, so both have a PnL of 0.
    assert {row["mpName"]: row["pnl"] for row in read_csv_rows(shell.directory / "results.csv")} == dict.fromkeys(
        names, "0"
    )
    statements = [read_csv_rows(path) for path in (shell.directory / "statements").iterdir()]
    assert {row["participant"] for rows in statements for row in rows} >= names


@pytest.mark.slow
def test_existing_bots_guide_connects_a_bot(shell):
    page, outputs = "docs/guides/existing-bots.md", {}
    (bot,) = shell.read_code_blocks("docs/ccxt.md", "python")
    (diff,) = shell.read_code_blocks(page, "diff")
    assert diff.partition("\n+")[2] in bot
    (shell.directory / "bot.py").write_text(bot)
    for command, _ in shell.iter_commands(page):
        if command == "orderwire-server run":
            shell.edit_file("venue.toml", r"(\[fronts.fix]\n)", r"\1port = 0\n")
        if command == "python bot.py":
            outputs[command] = shell.run(shlex.join(["env", f"PYTHONPATH={TESTS}", "python", "-c", GUARDED_PYTHON]))
        elif not command.startswith(RUN_ELSEWHERE):
            outputs[command] = shell.run(command)

    assert outputs["python bot.py"].startswith("open [[")
    assert "BTC-PERP" in outputs["orderwire history orders --as alice"]
    assert shell.server.stdout.readline().startswith("listening on fix://")
    assert "<fix " in (shell.directory / "orderwire.xml").read_text()
