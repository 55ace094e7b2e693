"""Candles, profit, standings, cancelled trades and statements, through the library and the command."""

import csv
import io
import stat
import subprocess
from collections import Counter
from datetime import date
from decimal import Decimal as D

import pytest

from orderwire.clients import Client
from orderwire.protocol.messages import TradeCancelled
from orderwire.protocol.qualifiers import TRADES
from support.harness.client_tools import COMMAND, Proxy, get_clean_environment
from support.harness.config_file import IDS, SECRET, build_instrument
from support.harness.trading import build_money_options, build_perpetual, build_spot, call_admin, open_long, transfer

FORMULA = "=1+1"


@pytest.fixture
def exchange(new_exchange):
    future = build_perpetual("FUT", kind="future", expiry="2027-01-05T12:00:00Z", taker_fee_percent=0.1)
    sections = build_money_options(build_instrument(), build_spot("SPOT", taker_fee_percent=0.1), future)
    sections["participants"] |= {FORMULA: {"id": 10}, "../x": {"id": 11}}
    return new_exchange(**sections, venue={"public_standings": True})


@pytest.fixture
def run(offline_cli, exchange, monkeypatch):
    monkeypatch.setenv("ORDERWIRE_URL", exchange.url)
    monkeypatch.chdir(exchange.directory)

    async def run(line, status=0):
        result = await offline_cli(line)
        assert result.status == status, result.err
        return result

    return run


def parse_csv(text):
    return list(csv.DictReader(io.StringIO(text)))


async def test_the_operator_ranks_cancels_a_trade_and_ends_the_day(run, exchange):
    open_long(exchange)
    exchange.trade_at(150)
    assert (await run("admin standings --as operator")).out.splitlines()[2].split()[:3] == ["1", "alice", "500"]
    assert (await run("pnl --json --as bob")).records[0]["pnl"] == -500
    assert parse_csv((await run("pnl --csv --participant BOB --as operator")).out)[0]["pnl"] == "-500"
    await run("admin cancel-trade BTC 2 --as operator")
    assert "history trades" in (await run("admin cancel-trade BTC 9 --as operator", status=1)).err
    assert "cancels the trade" in (await run("history trades --as carol")).out
    actions = parse_csv((await run("history trades --csv --participant carol --as carol")).out)
    assert [row["actionType"] for row in actions] == ["TradeCancel", "MatchedTrade"]
    await run("admin close --as operator")
    assert "Market is closed" in (await run("buy BTC 1 1 --as alice", status=1)).err
    final = parse_csv((await run("admin standings --price BTC=90 --csv --as operator")).out)
    assert [(row["mpName"], row["pnl"]) for row in (final[0], final[-1])] == [("bob", "100"), ("alice", "-100")]
    assert f"'{FORMULA}" in [row["mpName"] for row in final]
    assert f"'{FORMULA}" in [row["mpName"] for row in parse_csv((await run("standings --csv")).out)]
    await run("admin open BTC --as operator")
    assert (await run("ledger --all-participants --as operator")).out.splitlines()[2].split()[:4] == [
        "2027-01-04", "08:00:00", "1", "alice",
    ]  # fmt: skip


async def test_csv_rows_of_a_cancelled_trade_sum_to_zero(run, exchange):
    exchange.bob.sell(10, 100, instrument="FUT")
    exchange.alice.buy(10, 100, instrument="FUT")
    await run("admin cancel-trade FUT 1 --as operator")
    rows = parse_csv((await run("history trades --csv --as alice")).out)
    assert [(row["positionChange"], row["fee"]) for row in rows] == [("-10", "-1"), ("10", "1")]


async def test_candles_are_paginated_as_a_table_or_csv(run, exchange, monkeypatch):
    monkeypatch.setattr("orderwire.clients.cli.commands.candles.MAX_CANDLES", 2)
    for price in range(100, 105):
        exchange.trade_at(price)
        exchange.advance(1)
    assert (await run("candles BTC")).out.split()[-7:] == ["100", "104", "100", "104", "5", "510", "5"]
    for flags, first in (("--from 2027-01-04T08:00:01", 101), ("--limit 3", 102)):
        rows = parse_csv((await run(f"candles BTC --period 1s --csv {flags}")).out)
        assert [int(row["close"]) for row in rows] == list(range(first, 105))


async def test_orders_are_addressed_by_client_order_id(run):
    await run("buy BTC 1 100 --client-order-id 'my bid' --as alice")
    await run("amend BTC 'my bid' --client --price 99 --new-client-order-id 007 --as alice")
    assert "007" in (await run("orders --as alice")).out
    assert (await run("cancel --client 007 --as alice")).out == "Order 007 cancelled\n"
    assert len((await run("history orders --client-order-id 007 --json --as alice")).records) == 1
    await run("buy BTC 1 100 --client-order-id second --as alice")
    assert (await run("cancel BTC second --client --as alice")).out == "Order 2 cancelled\n"


@pytest.mark.slow
async def test_pnl_is_plotted(run, exchange):
    open_long(exchange)
    exchange.advance(600)
    exchange.trade_at(110)
    await run("pnl --plot alice.svg --as alice")
    assert all(f"<!-- {label} -->" in (exchange.directory / "alice.svg").read_text() for label in ("BTC", "position"))


async def test_a_competitor_whose_key_is_revoked_keeps_its_rank_if_it_has_traded(run, exchange):
    open_long(exchange)
    for participant in exchange.document["participants"]:
        if participant["name"] in ("alice", "carol"):
            participant["keys"] = []
    exchange.reload()
    names = {row["mpName"] for row in parse_csv((await run("admin standings --csv --as operator")).out)}
    assert names & {"alice", "bob", "carol"} == {"alice", "bob"}


def sum_by_key(rows, record_types, key, value):
    sums = Counter()
    for row in rows:
        if row["record"] in record_types and row[value]:
            sums[row[key]] += D(row[value])
    return {name: total for name, total in sums.items() if total}


async def test_statements_reconcile_and_each_day_opens_with_the_previous_close(run, exchange):
    for symbol in ("BTC", "SPOT", "FUT"):
        open_long(exchange, instrument=symbol)
    exchange.advance(86_400)
    open_long(exchange, 5, "FUT")
    call_admin(exchange, "cancelTrade", instrument="SPOT", matchId=2)
    call_admin(exchange, "cancelTrade", matchId=1)
    call_admin(exchange, "setPrices", instrument="FUT", indexPrice=101)
    transfer(exchange, "deposit", IDS["alice"], "0.5", FORMULA)
    exchange.advance(2 * 86_400)
    open_long(exchange, 2)

    closed, closings = ({}, {}), []
    for day in ("2027-01-04", "2027-01-05", "2027-01-06", "2027-01-07"):
        await run(f"admin statements --date {day} --out out --as operator")
        rows = parse_csv((exchange.directory / "out" / f"{day}-1-alice.csv").read_text())
        balances = sum_by_key(rows, ["Opening balance"], "asset", "balance")
        positions = sum_by_key(rows, ["Opening position"], "instrument", "position")
        assert (balances, positions) == closed
        balances, positions = Counter(balances), Counter(positions)
        balances.update(sum_by_key(rows, ["Entry"], "asset", "amount"))
        positions.update(sum_by_key(rows, ["Trade", "Expiry"], "instrument", "positionChange"))
        closed = (
            sum_by_key(rows, ["Closing balance"], "asset", "balance"),
            sum_by_key(rows, ["Closing position"], "instrument", "position"),
        )
        assert (balances, positions) == tuple(map(Counter, closed))
        closings.append((closed[0]["USD"], closed[1]))
    assert closings == [(98_998, {"BTC": 10, "FUT": 10}), (100_014, {}), (100_014, {}), (100_014, {"BTC": 2})]
    assert f"'{FORMULA}" in (exchange.directory / "out" / "2027-01-05-1-alice.csv").read_text()
    assert (
        parse_csv((exchange.directory / "out" / "2027-01-04-10-1-1.csv").read_text())[0]["participant"] == f"'{FORMULA}"
    )
    assert len(list((exchange.directory / "out").glob("2027-01-04-*"))) == 7
    assert "has not begun" in (await run("admin statements --date 2027-01-08 --as operator", status=1)).err


async def test_statements_are_private_and_overwritten_only_on_request(run, exchange):
    output_directory = exchange.directory / "public"
    output_directory.mkdir(0o755)
    path = output_directory / "2027-01-04-1-alice.csv"
    for _ in range(2):
        await run("admin statements --out public --as operator")
    assert {stat.S_IMODE(file.stat().st_mode) for file in output_directory.iterdir()} == {0o600}
    path.chmod(0o644)
    first_text = path.read_text()
    open_long(exchange)
    assert "add --overwrite" in (await run("admin statements --out public --as operator", status=1)).err
    assert path.read_text() == first_text
    await run("admin statements --out public --overwrite --as operator")
    assert "Trade" in path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_ccxt_config_that_is_redirected_to_a_file_is_private(exchange):
    path = exchange.directory / "kraken.json"
    with path.open("w") as output:
        path.chmod(0o644)
        arguments = [*COMMAND, "ccxt-config", "kraken", "--as", "alice"]
        subprocess.run(arguments, stdout=output, cwd=exchange.directory, env=get_clean_environment(), check=True)
    assert '"secret"' in path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


async def test_simulated_traders_get_no_statement_even_after_their_simulation_is_removed(new_exchange):
    exchange = new_exchange(simulations=[{"instrument": "BTC", "price": 100}])
    exchange.advance(30)
    async with Client(exchange.url, "alice", SECRET) as alice, Client(exchange.url, "operator", SECRET) as operator:
        await alice.buy("BTC", "0.01", order_type="Market")
        all_trades = await operator.subscribe(TRADES, {"allParticipants": True, "trackingNumber": 0}).drain()
        assert len({trade["mpId"] for trade in all_trades}) > 2
        for _ in range(2):
            statements = await operator.admin.statements(date(2027, 1, 4))
            assert {statement.mp_id for statement in statements} == set(IDS.values())
            assert statements[0].closing_positions == {"BTC": D("0.01")}
            exchange.document.pop("simulations", None)
            exchange.reload()


async def test_a_statement_is_rejected_only_for_a_pruned_day(new_exchange):
    exchange = new_exchange(venue={"retain_days": 1})
    for days in (1, 1, 2):
        exchange.trade_at(100)
        exchange.advance(days * 86_400)
    exchange.trade_at(101)
    exchange.operator.call("admin/snapshot")
    async with Client(exchange.url, "operator", SECRET) as operator:
        trade_counts = [
            sum(len(statement.trades) for statement in await operator.admin.statements(date(2027, 1, day)))
            for day in (7, 8)
        ]
        assert trade_counts == [0, 2]
        with pytest.raises(ValueError, match="no longer reaches back to 2027-01-06"):
            await operator.admin.statements(date(2027, 1, 6))


async def test_the_librarys_streams_outlive_a_cancelled_trade_and_add_up_to_the_position(exchange):
    async with Client(exchange.url, "alice", SECRET) as alice, Client(exchange.url, "operator", SECRET) as operator:
        streams = alice.execution_reports(), alice.trades(with_cancels=False), alice.trades(), alice.depth()
        await alice.ping()
        open_long(exchange)
        await operator.admin.cancel_trade("BTC", 1)
        await alice.buy("BTC", 1, 1)
        reports, fills, with_cancels, depth = [await stream.drain() for stream in streams]
        assert [report.message_type for report in reports] == ["Executed", "Add"]
        assert [trade.action_type for trade in fills + with_cancels] == ["MatchedTrade", "MatchedTrade", "TradeCancel"]
        for rows in (with_cancels, (await alice.trade_history()).trades):
            assert sorted(row.position_change for row in rows) == [-10, 10]
        assert isinstance(depth[-2], TradeCancelled)
        assert (await alice.trade_history(action_types=["TradeCancel"])).trades[0].trade_id == 1
        assert (await alice.pnl()).trades == 0
        assert len((await operator.admin.statements(date(2027, 1, 4)))[0].trades) == 2


async def test_a_candles_last_state_is_not_lost_with_the_connection(exchange):
    async with Proxy(exchange.url) as proxy, Client(proxy.url) as client:
        updates = client.candle_updates("BTC", "1s")
        exchange.trade_at(100)
        assert (await anext(updates)).close == 100
        proxy.on_reply = lambda frame: None
        for price in (101, 102):
            exchange.trade_at(price)
            exchange.advance(1)
        proxy.disconnect()
        assert [(await anext(updates)).close for _ in range(2)] == [101, 102]
