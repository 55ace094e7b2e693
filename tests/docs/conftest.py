import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.harness.client_tools import get_clean_environment

ROOT = Path(__file__).resolve().parents[2]


class ManualShell:
    """Runs the commands of a manual page in a shell, in an empty directory."""

    def __init__(self, directory):
        self.directory = directory
        self.server = None
        self._environment = get_clean_environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

    @staticmethod
    def read_code_blocks(page, language):
        return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)

    def iter_commands(self, page):
        """Yields each command of `page` in order, with its documented output."""
        text = (ROOT / page).read_text(encoding="utf-8")
        for language, block in re.findall(r"```(sh|console)\n(.*?)```", text, re.DOTALL):
            parts = block.splitlines() if language == "sh" else re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]
            for part in parts:
                command, _, expected = part.partition("\n")
                yield command.partition(" # ")[0].strip(), expected

    def run(self, command):
        """Runs `command` and returns its stdout. The server gets a free port and keeps running."""
        options = {"cwd": self.directory, "env": self._environment, "encoding": "utf-8", "stdout": subprocess.PIPE}
        if command != "orderwire-server run":
            return subprocess.run(command, shell=True, check=True, **options).stdout
        self.server = subprocess.Popen([*command.split(), "--port", "0"], **options)
        first_line = self.server.stdout.readline()
        self._environment["ORDERWIRE_URL"] = first_line.split()[-1]
        return first_line

    @staticmethod
    def assert_output(output, expected, *, numbers_vary=False):
        """Asserts that `output` matches `expected`. An empty `expected` matches anything, and `...` any text."""
        if numbers_vary:
            output, expected = (re.sub(r"-?\d+(\.\d+)?", "N", text) for text in (output, expected))
        assert not expected or doctest.OutputChecker().check_output(expected, output, doctest.ELLIPSIS), (
            output,
            expected,
        )

    def edit_file(self, name, pattern, replacement):
        path = self.directory / name
        text, count = re.subn(pattern, replacement, path.read_text(encoding="utf-8"))
        assert count, pattern
        path.write_text(text, encoding="utf-8")


@pytest.fixture
def shell(tmp_path):
    shell = ManualShell(tmp_path)
    yield shell
    if shell.server is not None:
        shell.server.terminate()
        shell.server.communicate()
        assert shell.server.returncode == 0
