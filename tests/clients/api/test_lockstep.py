import asyncio
import re
import subprocess
import sys
from datetime import timedelta
from decimal import Decimal
from importlib.metadata import entry_points
from pathlib import Path

import pytest

from orderwire.clients import OrderwireError, Refused
from orderwire.clients.pytest_plugin import orderwire_venue  # noqa: F401, for an install that predates the plugin
from orderwire.clients.testing import MARKETS, TemporaryVenue

MANUAL = (Path(__file__).resolve().parents[3] / "docs" / "simulation.md").read_text(encoding="utf-8")
MODEL = {"instrument": "BTC", "price": Decimal("99.5"), "events": [{"at_seconds": 2, "kind": "jump", "percent": -1.5}]}


async def step_through_edge_cases(venue, maker, book):
    """Runs steps that cannot rely on the message that ends a clock advance."""
    operator = await venue.client("operator")
    for seconds in (0, "1e-9"):
        await operator.admin.advance_clock(1)
        await venue.step(seconds)
        assert book.orders() == (await operator.book_snapshot("BTC")).items[1:]
    await asyncio.gather(operator.admin.disrupt(1, disconnect=True), venue.step(1))
    await venue.step(1)
    assert (book.orders(), maker.reconnects) == ((await operator.book_snapshot("BTC")).items[1:], 1)


async def run_market_maker(make_venue):
    async with make_venue(MARKETS + "[venue]  # ours\ndepth = 'pseudonymous'\n", simulations=[MODEL]) as venue:
        maker, watcher = await venue.client("alice"), await venue.client()
        book, tickers, times = await maker.live_book("BTC"), watcher.ticker_updates("BTC"), []
        async for now in venue.steps(timedelta(seconds=5), every=0.4):
            times.append(now)
            assert book.orders() == (await maker.book_snapshot("BTC")).items[1:]
            await asyncio.gather(maker.mass_cancel("BTC"), maker.buy("BTC", 1, book.best_bid.price))
        await step_through_edge_cases(venue, maker, book)
        assert (len(times), times[-1] - times[0]) == (13, timedelta(seconds=4.6))
        assert (await maker.time()).simulated
        return await venue.state_hash(), await tickers.drain(), (await maker.pnl()).pnl


async def test_two_runs_in_lockstep_are_the_same(orderwire_venue):  # noqa: F811
    first, second = await asyncio.gather(run_market_maker(orderwire_venue), run_market_maker(orderwire_venue))
    assert first == second
    _state_hash, tickers, pnl = first
    assert len(tickers) > 10
    assert pnl < 0


@pytest.mark.slow
async def test_market_data_replay_fault_injection_and_restart_work_in_lockstep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("day.csv").write_text("1,100,1\n3,101,2\n5,102,3\n")
    simulation = {"instrument": "BTC", "tape": "day.csv"}
    async with TemporaryVenue(simulations=[simulation], clock="2027-01-04T08:00:00Z") as venue:
        alice, operator = await venue.client("alice", wait_out_refusals=False), await venue.client("operator")
        orders = await alice.live_orders()
        await operator.admin.disrupt(1, overload_percent=100)
        with pytest.raises(Refused, match="unavailable"):
            await alice.buy("BTC", 1, 50)
        await venue.step(2)
        await venue.restart()
        await alice.ping()
        await alice.sell("BTC", 1, "101.5")
        await venue.step(2)
        assert [trade.price for trade in await alice.recent_trades("BTC")] == [100, 101, Decimal("101.5"), 102]
        assert not orders


async def test_invalid_simulation_key_is_reported():
    with pytest.raises(OrderwireError, match=r"simulations\[0\].prize: unknown key"):
        await TemporaryVenue(simulations=[{"instrument": "BTC", "prize": 1}]).__aenter__()


@pytest.mark.slow
def test_the_manuals_test_passes(tmp_path):
    (tmp_path / "test_maker.py").write_text(re.search(r"```python\n# test_maker.py\n(.*?)```", MANUAL, re.DOTALL)[1])
    is_installed = bool(entry_points(group="pytest11", name="orderwire"))
    plugin = [] if is_installed else ["-p", "orderwire.clients.pytest_plugin"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:hypothesispytest", *plugin]
    assert "1 passed" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout


def test_the_plugin_loads_none_of_the_library():
    code = "import sys, orderwire.clients.pytest_plugin; print(sorted(m for m in sys.modules if 'orderwire.' in m))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert loaded.strip() == "['orderwire.clients', 'orderwire.clients.pytest_plugin']"
