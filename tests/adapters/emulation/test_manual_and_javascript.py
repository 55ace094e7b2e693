"""The bots of docs/ccxt.md run verbatim, the ccxt configuration in all three forms, and ccxt for JavaScript."""

import asyncio
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from orderwire.clients import ccxt_config
from orderwire.clients.testing import TemporaryVenue
from support.emulation.loopback import check_urls, require_loopback
from support.harness.client_tools import get_clean_environment
from support.harness.config_file import SECRET
from support.harness.exchange import Exchange

TESTS = Path(__file__).resolve().parents[2]
MANUAL = (TESTS.parent / "docs" / "ccxt.md").read_text(encoding="utf-8")
GUARDED_PYTHON = "from support.emulation.loopback import *\nwith allow_only_loopback(): exec(open('bot.py').read())"


def run_command(directory, *command):
    environment = get_clean_environment(PYTHONPATH=str(TESTS))
    process = subprocess.run(command, cwd=directory, env=environment, capture_output=True, text=True, timeout=90)
    assert process.returncode == 0, process.stderr
    return process.stdout


@pytest.fixture
def node():
    require_loopback(
        shutil.which("node") and (TESTS / "node/node_modules").exists(), "ccxt for Node (make tests/node/node_modules)"
    )
    return "node", "--require", str(TESTS / "node/only_loopback.cjs")


@pytest.fixture(scope="module")
def bot_directory(tmp_path_factory):
    """The directory of a running venue created by `init`, with the manual's bots and their configurations."""
    exchange = Exchange(tmp_path_factory.mktemp("manual"), {}, clock=None)
    exchange.config.unlink()
    exchange.run("init")
    exchange.config.write_text(exchange.config.read_text().replace("# [fronts.", "[fronts."))
    exchange.start()
    for adapter in ("kraken", "phemex"):
        command = ("-m", "orderwire.clients.cli", "ccxt-config", adapter, "--as", "alice", "--url", exchange.url)
        (exchange.directory / f"{adapter}.json").write_text(run_command(exchange.directory, sys.executable, *command))
    for code, name in re.findall(r"```\w+\n((?:#|//) (bot\.\w+)\n.*?)```", MANUAL, re.DOTALL):
        (exchange.directory / name).write_text(code)
    (exchange.directory / "node_modules").symlink_to(TESTS / "node/node_modules")
    yield exchange.directory
    exchange.kill()


@pytest.mark.slow
def test_python_bot_places_and_cancels_an_order(bot_directory):
    assert run_command(bot_directory, sys.executable, "-c", GUARDED_PYTHON) == "open [[99.0, 0.5]]\ncanceled\n"


@pytest.mark.slow
def test_javascript_bot_places_and_cancels_an_order(node, bot_directory):
    assert run_command(bot_directory, *node, "bot.mjs") == "open [ 99, 0.5 ]\ncanceled\n"


@pytest.mark.slow
def test_ccxt_for_javascript_trades_and_watches(node, shared_venue):
    cases = []
    for kind, suffix in (("krakenfutures", "/USD:USD"), ("phemex", "/USDT:USDT"), ("phemex", "/USDT")):
        traders = shared_venue.allocate_pair()
        traders.offer(1, 100, traders.perpetual if ":" in suffix else traders.pair)
        config = ccxt_config(kind, shared_venue.url, api_key=traders.name, secret=SECRET)
        cases.append({"kind": kind, "symbol": traders.base + suffix, "config": config})
    expected = {
        "asks": [[100, 1]],
        "statuses": ["open", "open", "canceled", "closed", "closed"],
        "isWatched": True,
        "edited": 0.4,
        "fills": [[100, 1]],
        "trades": [["buy", 100]],
        "last": [100, 100],
        "candle": [100, 100, 100, 100, 1],
        "failures": ["InsufficientFunds", "OrderNotFound"],
    }
    actual = json.loads(run_command(TESTS / "node", *node, "tour.mjs", json.dumps(cases)))
    assert actual == {case["symbol"]: expected for case in cases}


@pytest.mark.slow
async def test_temporary_venue_keeps_the_adapter_enabled_after_a_restart(ccxt):
    async with TemporaryVenue() as venue:
        phemex = check_urls(ccxt.phemex({**await venue.ccxt_config("phemex", "alice"), "enableRateLimit": False}))
        await venue.restart()
        phemex.set_sandbox_mode(True)
        await asyncio.to_thread(check_urls(phemex).create_order, "ETH/USDT", "limit", "sell", 1, 100)
        assert [order.instrument for order in (await (await venue.client("alice")).open_orders()).items] == ["ETH-USD"]


def test_config_follows_the_url_scheme_and_rejects_invalid_arguments():
    urls = ccxt_config("krakenfutures", "wss://[::1]:8765/any")["urls"]["api"]
    assert (urls["charts"], urls["ws"]) == ("https://[::1]:8765/kraken/api/charts/", "wss://[::1]:8765/kraken/ws/v1")
    for adapter, url in (
        ("bitmex", "ws://localhost"),
        ("kraken", ""),
        ("kraken", "localhost:8765"),
        ("kraken", "ws://a:b"),
    ):
        with pytest.raises(ValueError, match=r"choose kraken or phemex|is not one venue's URL"):
            ccxt_config(adapter, url)
