"""The examples in docs/clients/library.md run verbatim."""

import asyncio
import re
import sys
from pathlib import Path

from orderwire.clients._api.keys import read_login
from support.harness.client_tools import get_clean_environment, wait_for_command

MANUAL = (Path(__file__).resolve().parents[3] / "docs/clients/library.md").read_text(encoding="utf-8")


async def run_example(name, directory, *arguments, **environment):
    (directory / name).write_text(re.search(rf"```python\n# {name}\n(.*?)```", MANUAL, re.DOTALL)[1])
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        *arguments,
        name,
        cwd=directory,
        stdout=pipe,
        stderr=pipe,
        env=get_clean_environment(**environment),
    )
    return await wait_for_command(process, None)


async def test_first_example_prints_its_execution_reports(venue, bob, tmp_path):
    await bob.sell("BTC", 1, 100)
    key = read_login(venue.config_path, "alice")
    result = await run_example(
        "trade.py", tmp_path, ORDERWIRE_URL=venue.url, ORDERWIRE_API_KEY=key.api_key, ORDERWIRE_SECRET=key.secret
    )
    assert result.out.splitlines() == ["Executed 1 0.5", "Add 1 0.5", "Cancelled 1 0"]


async def test_pytest_example_passes(tmp_path):
    result = await run_example("test_my_bot.py", tmp_path, "-m", "pytest", "-q", "-p", "no:hypothesispytest")
    assert "1 passed" in result.out
