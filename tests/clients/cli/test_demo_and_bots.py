import asyncio
import json
import re
import signal
from pathlib import Path

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from orderwire.clients import Client, Refused
from orderwire.clients.cli.commands.demo import show_market
from orderwire.clients.cli.commands.prompt import CommandCompleter
from orderwire.clients.cli.connection import get_logins
from orderwire.clients.cli.options import ConnectionOptions
from orderwire.clients.testing import TemporaryVenue
from support.harness.client_tools import run_command, start_command, wait_for_command, wait_until_async


async def test_the_demo_needs_no_file_and_no_terminal(tmp_path):
    result = await run_command("demo", "--seconds", 1.5, cwd=tmp_path, env={"TMPDIR": str(tmp_path)})
    assert result.status == 0
    assert re.fullmatch(r"[1-9][0-9]* trades?", result.out.splitlines()[-1])
    assert not list(tmp_path.iterdir())


async def test_the_demo_trades_everything_publishes_an_index_and_cleans_up_on_ctrl_c():
    demo = await start_command("demo", "--json", "--seconds", 60)
    try:
        venue = json.loads(await demo.stdout.readline())
        assert venue["console"] == f"http://{venue['url'].removeprefix('ws://')}/"
        async with Client(venue["url"]) as anonymous, asyncio.timeout(30):
            pending_symbols = {"BTC", "ETH-USD", "BTC-PERP"}
            async for ticker in anonymous.ticker_updates(*pending_symbols):
                if ticker.volume and (ticker.index_price or ticker.symbol != "BTC-PERP"):
                    pending_symbols.discard(ticker.symbol)
                if not pending_symbols:
                    break
    finally:
        demo.send_signal(signal.SIGINT)
        result = await wait_for_command(demo)
    assert result.status == 0
    assert result.records[-1]["trades"] > 0
    assert not Path(venue["config"]).parent.exists()


async def test_bots_trade_on_a_venue_and_leave_no_orders(cli, alice):
    orders = await alice.live_orders()
    result = await cli("bots BTC ETH-USD --pace 30 --seconds 1 --json")
    assert (result.status, result.records[0]["errors"]) == (0, {})
    assert await alice.recent_trades("ETH-USD")
    assert await alice.recent_trades("BTC-PERP") == []
    while orders:
        await orders.changed()


async def test_bots_fail_where_no_order_is_accepted(cli, venue):
    await (await venue.client("operator")).admin.halt("ETH-USD")
    result = await cli("bots BTC ETH-USD --pace 30 --seconds 1")
    assert result.status == 1
    assert "accepted no order on ETH-USD" in result.err


async def test_bots_fail_if_the_venue_stays_down(cli, venue, proxy):
    run = asyncio.ensure_future(cli(f"bots BTC --seconds 5 --url {proxy.url}"))
    await wait_until_async(lambda: proxy.count("placeOrder") > 3)
    await venue.kill()
    result = await run
    assert result.status == 1
    assert "had not come back" in result.err


async def test_the_demo_fails_if_its_server_stops(offline_cli, monkeypatch):
    started, is_showing_market = [], asyncio.Event()

    class RecordingVenue(TemporaryVenue):
        async def client(self, name):
            started.append(self)
            return await super().client(name)

    def signal_and_show_market(*arguments, **options):
        is_showing_market.set()
        return show_market(*arguments, **options)

    monkeypatch.setattr("orderwire.clients.cli.commands.demo.TemporaryVenue", RecordingVenue)
    monkeypatch.setattr("orderwire.clients.cli.commands.demo.show_market", signal_and_show_market)
    run = asyncio.ensure_future(offline_cli("demo --seconds 8"))
    await wait_until_async(is_showing_market.is_set)
    await started[0].kill()
    result = await run
    assert (result.status, result.err) == (1, "The demo's server has stopped\n")


async def test_demo_derives_an_instrument_from_market_data_and_rejects_an_invalid_file(offline_cli, tmp_path):
    tape = tmp_path / "ada.csv"
    tape.write_text("time,symbol,price,size\n0,ADA,0.00002853,5\n30,ADA,0.00002854,0.25\n60,ADA,0.00002851,1\n")
    result = await offline_cli(f"demo --tape {tape} --speed 600 --seconds 1 --json")
    assert result.records[-1] == {"trades": 3, "byInstrument": {"ADA": 3}}
    tape.write_text("time,price,size\n0,1,1\n1,x,1\n")
    result = await offline_cli(f"demo --tape {tape}")
    assert result.status == 2
    assert "line 3: price 'x' is not a number" in result.err


async def test_fault_injection_is_enabled_and_cleared(cli, venue):
    alice = await venue.client("alice", wait_out_refusals=False)
    assert (await cli("admin disrupt alice --overload-percent 100 --as operator")).out == "alice has injected faults\n"
    with pytest.raises(Refused):
        await alice.buy("BTC", 1, 1)
    assert (await cli("admin disrupt alice --as operator")).out == "alice has no injected faults\n"
    assert await alice.buy("BTC", 1, 1)


async def test_the_demo_shows_one_symbol(offline_cli):
    result = await offline_cli("demo --symbol BTC --symbol ETH-USD")
    assert result.status == 2
    assert "Give --symbol once" in result.err


@pytest.mark.parametrize(
    ("argument", "names"),
    [
        ("Doe, Jane", ["Doe, Jane"]),
        ("al,Doe, Jane, bo", ["al", "Doe, Jane", "bo"]),
        ("al, bo", ["al", "bo"]),
        ("Doe,al,", ["Doe", "al"]),
    ],
)
def test_name_in_a_list_may_contain_a_comma(tmp_path, argument, names):
    entry = '[[participants]]\nname = "{}"\nkeys = [{{ api_key = "k", secret = "s" }}]\n'
    path = tmp_path / "venue.toml"
    path.write_text("".join(map(entry.format, ["al", "bo", "al, bo", "Doe", "Doe, Jane"])))
    assert [login.name for login in get_logins(ConnectionOptions(as_name=argument, config=path))] == names
    with pytest.raises(ValueError, match="no participant 'cy'"):
        get_logins(ConnectionOptions(as_name=f"{argument},cy", config=path))


def test_the_shell_completes_commands_options_and_symbols():
    def get_completions(text):
        found = CommandCompleter(["BTC", "ETH-USD"]).get_completions(Document(text), CompleteEvent())
        return [completion.text for completion in found]

    assert get_completions("cancel-") == ["cancel-all", "cancel-all-after"]
    assert get_completions("admin un") == ["unblock"]
    assert get_completions("buy e") == ["ETH-USD"]
    assert get_completions("buy BTC 1 1 --post") == ["--post-only"]
