"""The Python examples and the commands of examples/README.md. The market maker's tests are in examples/."""

import importlib
import json
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from orderwire.clients import ccxt_config
from orderwire.clients._api.keys import read_login
from support.emulation.loopback import allow_only_loopback, require_loopback
from support.harness.config_file import SECRET, build_instrument

ROOT = Path(__file__).resolve().parents[2]
# CI installs and runs these itself, and test_javascript_example.py serves the page.
RUN_ELSEWHERE = ("pip install ", "pytest examples", "python -m http.server ")
GUARDED_SCRIPT = (
    "import runpy, support.emulation.loopback as guard\n"
    "with guard.allow_only_loopback(): runpy.run_path('examples/ccxt_bot.py', run_name='__main__')"
)


@pytest.mark.slow
def test_each_command_prints_the_documented_output(shell):
    require_loopback(shutil.which("node"), "Node")
    (shell.directory / "examples").symlink_to(ROOT / "examples")
    outputs = {}
    for command, expected in shell.iter_commands("examples/README.md"):
        if command.startswith(RUN_ELSEWHERE):
            continue
        actual_command = command
        if command == "python examples/ccxt_bot.py":
            actual_command = shlex.join(["env", f"PYTHONPATH={ROOT / 'tests'}", "python", "-c", GUARDED_SCRIPT])
        elif "SECRET=..." in command:
            actual_command = command.replace(
                "...", shlex.quote(read_login(shell.directory / "venue.toml", "alice").secret)
            )
        outputs[command] = shell.run(actual_command)
        shell.assert_output(outputs[command], expected, numbers_vary=shell.server is not None)

    assert (shell.directory / "profit.png").read_bytes().startswith(b"\x89PNG")
    assert "\nlong 1 at" in outputs["python examples/ccxt_bot.py"]
    assert "BTC-PERP" in shell.run("orderwire history orders --as alice")
    assert shell.run("orderwire orders --json --as alice") == ""


def test_every_example_is_listed():
    page = (ROOT / "examples" / "README.md").read_text(encoding="utf-8")
    names = [path.name for path in (ROOT / "examples").iterdir() if path.name[0].islower()]
    assert [name for name in names if f"]({name}" not in page] == []


@pytest.mark.slow
def test_ccxt_bot_takes_only_the_unfilled_quantity_and_rejects_other_hosts(new_exchange, monkeypatch, capsys):
    margin = {"reference_price": 100, "max_leverage": 20, "maintenance_margin_percent": 2.5}
    exchange = new_exchange(
        [build_instrument("BTC-PERP", kind="perpetual", quote="USD", **margin)],
        {name: {"balances": {"USD": 10_000}} for name in ("alice", "bob")},
        assets=[{"name": "USD", "precision": 8}],
        fronts={"kraken": {}},
    )
    monkeypatch.chdir(exchange.directory)
    bot = importlib.import_module("ccxt_bot")

    def run_bot(url):
        Path("kraken.json").write_text(json.dumps(ccxt_config("kraken", url, api_key="bob", secret=SECRET)))
        with allow_only_loopback():
            bot.main()

    # The same server under another host name, so only the bot's host check can reject it.
    with pytest.raises(SystemExit, match=r"only on 127\.0\.0\.1"):
        run_bot(exchange.url.replace("127.0.0.1", "localhost"))

    alice, sell_quantities = exchange.alice, ["0.1", "0.25", "0.2"]
    alice.sell(5, 101, instrument="BTC-PERP")
    bids = [alice.buy(1, 100, instrument="BTC-PERP")]

    def sell_to_the_bot(_seconds):
        """Replaces alice's bid, which only sets the price, with a sale. The bot's last slice finds no bid."""
        alice.cancel(bids.pop(), "BTC-PERP")
        alice.sell(sell_quantities.pop(0), 100, instrument="BTC-PERP")
        if sell_quantities:
            bids.append(alice.buy(1, 100, instrument="BTC-PERP"))

    monkeypatch.setattr(bot, "time", SimpleNamespace(sleep=sell_to_the_bot))
    run_bot(exchange.url)
    assert capsys.readouterr().out.splitlines() == [
        *(f"bought 0.25, of which {filled} at the bid" for filled in ("0.1", "0.25", "0.2", "0")),
        "long 1 at an average of 100.45",
    ]
