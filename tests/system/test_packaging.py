import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from orderwire.engine.book import matching

ROOT = Path(__file__).resolve().parents[2]
IS_COMPILED = not matching.__file__.endswith(".py")
EVENTS_DIGEST = """
import hashlib
from support.generators.random_journal import generate_records
digest = hashlib.sha256()
for seed in range(5):
    for record in generate_records(seed, 1000)[1]:
        digest.update(record.data)
print(digest.hexdigest())
"""


def test_every_package_is_listed_for_installing():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    modules = [path for top in ("protocol", "engine", "server", "clients") for path in (ROOT / top).rglob("*.py")]
    assert set(listed) == {".".join(("orderwire", *path.parent.relative_to(ROOT).parts)) for path in modules}


def test_the_server_logs_that_it_is_not_compiled(exchange):
    assert ("pure Python" in exchange.log) != IS_COMPILED


@pytest.mark.skipif("ORDERWIRE_TEST_PURE_PYTHON" not in os.environ, reason="needs a second build; .ci/run has one")
def test_the_compiled_and_the_pure_build_write_the_same_journal():
    def compute_digest(python):
        return subprocess.run([python, "-c", EVENTS_DIGEST], cwd=ROOT / "tests", capture_output=True, check=True).stdout

    assert IS_COMPILED
    assert compute_digest(sys.executable) == compute_digest(os.environ["ORDERWIRE_TEST_PURE_PYTHON"])
