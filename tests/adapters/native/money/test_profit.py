"""`pnl` and the standings."""

import tarfile
import tomllib
from collections import Counter
from decimal import Decimal as D

import pytest

from support.harness.config_file import IDS, SECRET, build_instrument
from support.harness.exchange import Exchange
from support.harness.peer import expect_rejection, select_fields
from support.harness.stored_directories import FIXTURES
from support.harness.trading import (
    ASSETS,
    build_money_options,
    build_perpetual,
    build_spot,
    call_admin,
    open_long,
    transfer,
)


def get_standings(exchange, **fields):
    return select_fields(exchange.operator.call("admin/standings", **fields)["standings"], "rank", "mpName", "pnl")


def build_competition_options(*instruments, **venue):
    sections = build_money_options(*instruments)
    sections["participants"]["operator"] = {
        "keys": [{"api_key": "operator", "secret": SECRET, "permissions": ["operate", "read"]}]
    }
    return {**sections, "venue": venue}


def test_profit_is_net_of_fees_and_excludes_deposits(new_exchange):
    exchange = new_exchange(
        **build_competition_options(
            build_spot(taker_fee_percent=0.1), build_perpetual("PERP"), build_instrument("BOOK")
        )
    )
    for symbol in ("BTC", "PERP", "BOOK"):
        open_long(exchange, instrument=symbol)
    exchange.trade_at(110)
    exchange.trade_at(103, "BOOK")
    call_admin(exchange, "setPrices", instrument="PERP", markPrice=98)
    expected = {"asset": "USD", "pnl": 100 - 1 - 20 + 30, "fees": 1, "volume": 3000, "trades": 3}
    assert exchange.alice.call("ledger/pnl") == {**expected, "netDeposits": 210_000, "equity": 210_109}

    transfer(exchange, "deposit", IDS["alice"], 5, "in", "COIN")
    transfer(exchange, "withdraw", IDS["alice"], 50, "out")
    exchange.document["participants"][0]["balances"] = {"USD": 1}  # only the initial balances are deposited
    exchange.reload()
    expected |= {"netDeposits": 210_500, "equity": 210_609}
    assert exchange.restart(cleanly=True).alice.call("ledger/pnl") == expected
    assert exchange.operator.call("ledger/pnl", mpId=IDS["alice"]) == expected
    assert exchange.alice.call("ledger/pnl", asset="COIN")["pnl"] == round(D(109) / 110, 10)
    assert expect_rejection(exchange.bob.call, "ledger/pnl", mpId=IDS["alice"]).code == 1008
    assert expect_rejection(exchange.alice.call, "ledger/pnl", asset="EUR").code == 1001
    assert expect_rejection(exchange.operator.call, "ledger/pnl", mpId=0).code == 1001


def test_standings_rank_traders_at_market_prices_or_at_given_prices(new_exchange):
    exchange = new_exchange(**build_competition_options(build_spot(), build_perpetual("PERP")))
    open_long(exchange)
    open_long(exchange, 1, "PERP")
    exchange.trade_at(110)
    assert get_standings(exchange) == [(1, "alice", 100), (2, "carol", 0), (2, "dave", 0), (4, "bob", -100)]
    at_settlement = get_standings(exchange, prices={"BTC": "90.5", "PERP": 120})
    assert at_settlement == [(1, "bob", 75), (2, "carol", D("19.5")), (3, "dave", D("-19.5")), (4, "alice", -75)]
    for prices, code in [({"X": 1}, 1010), ({"BTC": -1}, 1001), ({"BTC": "1.001"}, 1005), ({"BTC": "x"}, 1001)]:
        assert expect_rejection(get_standings, exchange, prices=prices).code == code
    assert expect_rejection(exchange.alice.call, "admin/standings").code == 1008


def test_an_asset_without_a_price_is_named_and_a_venue_without_assets_has_profit_too(new_exchange):
    exchange = new_exchange(**build_money_options(build_spot()))
    assert select_fields([exchange.alice.call("ledger/pnl")], "equity", "unvalued") == [(100_000, ["COIN"])]
    assert exchange.operator.call("admin/standings")["unvalued"] == [ASSETS[1]["name"]]
    plain = new_exchange()
    open_long(plain)
    plain.trade_at(99)
    expected = {"equity": -10, "netDeposits": 0, "pnl": -10, "fees": 0, "volume": 1000, "trades": 1}
    assert plain.alice.call("ledger/pnl") == expected


def test_the_public_sees_ranks_names_and_profit_only_while_the_configuration_file_allows(new_exchange):
    exchange = new_exchange(**build_competition_options(build_instrument(), public_standings=True))
    open_long(exchange)
    stream = exchange.connect().subscribe("marketdata/standings", interval=100)
    assert select_fields(stream.next()["standings"], "rank") == [1] * 4
    exchange.trade_at(101)
    assert stream.next()["standings"][0] == {"rank": 1, "mpName": "alice", "pnl": 10}
    exchange.document["venue"] = {}
    exchange.reload()
    assert expect_rejection(stream.next).code == 1008
    assert expect_rejection(exchange.operator.subscribe, "marketdata/standings", interval=100).code == 1008


def extract_format_1_exchange(directory, shutdown_mode):
    with tarfile.open(FIXTURES / "format-1.tar.xz") as archive:
        archive.extractall(directory, filter="data")
    (directory / shutdown_mode).rename(directory / "data")
    return Exchange(directory, tomllib.loads((directory / "venue.toml").read_text()))


@pytest.mark.slow
def test_after_days_pruned_before_the_upgrade_profit_is_off_only_by_edits_of_the_opening_balances(tmp_path):
    complete, pruned = (extract_format_1_exchange(tmp_path / name, "stopped") for name in ("whole", "pruned"))
    min((pruned.data / "journal").iterdir()).unlink()
    prices = {spec["symbol"]: 1 for spec in complete.document["instruments"]}  # values all assets equally

    def get_standings_by_id(exchange):
        rows = exchange.start().operator.call("admin/standings", prices=prices)["standings"]
        assert (
            sum(select_fields(rows, "trades"))
            == exchange.operator.call("history/trades", allParticipants=True)["count"]
            > 0
        )
        return {row["mpId"]: row for row in rows}

    try:
        exact, estimated = get_standings_by_id(complete), get_standings_by_id(pruned)
        entries = complete.operator.subscribe(
            "v1/exchange.ledger/entries", trackingNumber=0, allParticipants=True
        ).take()
    finally:
        complete.kill()
        pruned.kill()
    opening = [entry for entry in entries if entry["cause"] == "Deposit" and "reference" not in entry]
    edits = {spec["id"]: sum(spec.get("balances", {}).values()) for spec in complete.document["participants"]}
    for entry in opening:
        edits[entry["mpId"]] -= entry["amount"]
    assert {mp_id: row["pnl"] + edits[mp_id] for mp_id, row in estimated.items()} == {
        mp_id: row["pnl"] for mp_id, row in exact.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("shutdown_mode", ["stopped", "crashed"])
def test_the_first_releases_trades_count_in_profit_and_candles_and_can_be_cancelled(tmp_path, shutdown_mode):
    exchange = extract_format_1_exchange(tmp_path, shutdown_mode)
    try:
        operator = exchange.start().restart(cleanly=True).operator
        fills = operator.subscribe("trades", trackingNumber=0, allParticipants=True).take()
        rows = operator.call("admin/standings")["standings"]
        assert +Counter(dict(select_fields(rows, "mpId", "trades"))) == Counter(select_fields(fills, "mpId"))
        assert sum(select_fields(rows, "fees")) == sum(fill.get("fee", 0) for fill in fills) > 0
        assert sum(select_fields(rows, "volume")) == sum(abs(fill["price"]) * fill["quantity"] for fill in fills)

        def count_candle_trades(symbol):
            return sum(
                select_fields(operator.call("marketdata/candles", symbol=symbol, period="1h")["candles"], "trades")
            )

        trade = next(fill for fill in fills if "fee" not in fill)
        count = select_fields(fills, "instrument").count(trade["instrument"]) // 2
        assert count_candle_trades(trade["instrument"]) == count
        operator.call("admin/cancelTrade", instrument=trade["instrument"], matchId=trade["tradeId"])
        assert count_candle_trades(trade["instrument"]) == count - 1
        assert exchange.run("journal", "verify").code == 0
    finally:
        exchange.kill()
