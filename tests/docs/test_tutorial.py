"""Runs the tutorial verbatim."""

import re
import subprocess

import pytest

PAGE = "docs/tutorial.md"
RUN_BY_CI = ("make install", "source .venv/bin/activate", "pip install pytest pytest-asyncio")
NONDETERMINISTIC_COMMANDS = ("orderwire-server run", "python bot.py")  # a free port, and a market in real time


def write_source_files(shell):
    for code in (*shell.read_code_blocks(PAGE, "python"), *shell.read_code_blocks(PAGE, "ini")):
        (shell.directory / code.partition("\n")[0].removeprefix("# ")).write_text(code)


def patch_bot(shell):
    (diff,) = shell.read_code_blocks(PAGE, "diff")
    before, after = ("".join(line[1:] for line in diff.splitlines(True) if line[0] != sign) for sign in "+-")
    shell.edit_file("bot.py", re.escape(before), after)


@pytest.mark.slow
def test_each_step_prints_the_documented_output(shell):
    shell.directory /= "clone"
    shell.directory.mkdir()
    executed, failed = [], []
    for command, expected in shell.iter_commands(PAGE):
        if command.startswith("cd "):
            shell.directory = (shell.directory / command.removeprefix("cd ")).resolve()
            write_source_files(shell)
        elif command not in RUN_BY_CI:
            try:
                output = shell.run(command)
            except subprocess.CalledProcessError as error:
                output = error.stdout
                failed.append(command)
                patch_bot(shell)
            shell.assert_output(output, expected, numbers_vary=command in NONDETERMINISTIC_COMMANDS)
            executed.append(command)

    assert executed[-3:] == ["python bot.py", "pytest -q -s", "pytest -q -s"]
    assert failed == ["pytest -q -s"]
