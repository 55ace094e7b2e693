"""Deposits, withdrawals, and the balance, position and entry streams."""

from decimal import Decimal as D

import pytest

from support.harness.peer import expect_rejection, select_fields
from support.harness.trading import (
    build_money_options,
    build_perpetual,
    build_spot,
    call_admin,
    get_balance,
    get_ledger,
    get_position,
    open_long,
    transfer,
)


@pytest.fixture
def exchange(new_exchange):
    return new_exchange(**build_money_options(build_perpetual(), build_spot("SPOT", taker_fee_percent=1), alice=1000))


@pytest.mark.parametrize("cleanly", [True, False])
def test_a_repeated_transfer_moves_nothing_also_after_a_restart(exchange, cleanly):
    for _ in range(2):
        assert transfer(exchange, "deposit", 1, 50, "in") == transfer(exchange, "withdraw", 1, 1040, "out") == {}
        exchange.restart(cleanly)
    assert get_balance(exchange.alice) == (10, 0, 10)
    for name, mp_id, amount in (("deposit", 1, 51), ("deposit", 2, 50), ("withdraw", 1, 50)):
        assert expect_rejection(transfer, exchange, name, mp_id, amount, "in").code == 3002
    assert select_fields([get_ledger(exchange)], "deposits", "withdrawals") == [(301_050, 1040)]


def test_a_bad_transfer_names_its_field_and_leaves_the_reference_free(exchange):
    for field, value in (("amount", 0), ("amount", -1), ("amount", "1e-9"), ("amount", "1e30"), ("asset", "EUR")):
        rejection = expect_rejection(transfer, exchange, "deposit", **{"mp_id": 1, "amount": 1, field: value})
        assert rejection.code == 1001 and field in rejection.message
    assert expect_rejection(transfer, exchange, "deposit", 77, 1).message == "Wrong mpId"
    assert (
        expect_rejection(exchange.alice.call, "admin/deposit", mpId=1, asset="USD", amount=1, reference="r").code
        == 1008
    )
    transfer(exchange, "deposit", 0, 5)
    assert get_ledger(exchange)["insurance"] == 5


def test_reservations_margin_and_unrealised_profit_cannot_be_withdrawn(exchange):
    exchange.alice.buy(1, 100, instrument="SPOT")
    open_long(exchange)
    call_admin(exchange, "setPrices", markPrice=200)
    rejection = expect_rejection(transfer, exchange, "withdraw", 1, "711.5")
    assert (rejection.code, rejection.message) == (2000, "Insufficient balance: 12.5 USD are missing")
    transfer(exchange, "withdraw", 1, 699)
    assert get_balance(exchange.alice) == (301, 301, 0)


def test_entries_name_their_cause_add_up_and_replay_after_a_crash(exchange):
    live = exchange.alice.subscribe("ledger/entries", trackingNumber=0)
    exchange.bob.sell(2, 100, instrument="SPOT")
    exchange.alice.buy(2, 100, instrument="SPOT")
    transfer(exchange, "withdraw", 1, 8, "rent")
    entries = live.take()
    assert select_fields(entries, "assetName", "amount", "totalBalance", "cause", "matchId", "reference") == [
        ("USD", 1000, 1000, "Deposit", None, None),
        ("COIN", 1000, 1000, "Deposit", None, None),
        ("COIN", 2, 1002, "Trade", 1, None),
        ("USD", -200, 800, "Trade", 1, None),
        ("USD", -2, 798, "Fee", 1, None),
        ("USD", -8, 790, "Withdrawal", None, "rent"),
    ]
    resumed = exchange.restart().alice.subscribe("ledger/entries", trackingNumber=entries[2]["trackingNumber"])
    assert resumed.take() == entries[3:]


def test_balances_come_immediately_and_then_only_when_they_change(exchange):
    stream = exchange.alice.subscribe("ledger/accountBalance")
    first = stream.next()
    exchange.bob.buy(1, 100, instrument="SPOT")
    exchange.alice.buy(1, 100, instrument="SPOT")
    second = stream.next()
    assert select_fields(first["balances"] + second["balances"], "assetName", "reservedBalance") == [
        ("USD", 0),
        ("COIN", 0),
        ("USD", 101),
        ("COIN", 0),
    ]
    assert second["lastTrackingNumber"] > first["lastTrackingNumber"]


def test_positions_follow_fills_and_the_mark(exchange):
    open_long(exchange, 30)
    exchange.bob.buy(10, 110)
    exchange.alice.sell(10, 110)
    stream = exchange.alice.subscribe("ledger/positions")
    assert select_fields(stream.next()["positions"], "markPrice", "unrealizedPnl") == [(100, 0)]
    call_admin(exchange, "setPrices", indexPrice=95)
    assert stream.next()["positions"] == [
        {
            "instrument": "BTC",
            "netPosition": 20,
            "netAvgPrice": 100,
            "markPrice": 95,
            "unrealizedPnl": -100,
            "realizedPnl": 100,
            "termNetPnl": 100,
            "leverage": 10,
            "marginMode": "Cross",
            "liquidationPrice": D("47.368421052632"),  # where 1100 + 20 (p - 100) = 5% of 20 p
        }
    ]


def test_only_an_operator_can_read_another_participants_ledger(exchange):
    for name in ("accountBalance", "positions", "entries"):
        assert expect_rejection(exchange.bob.subscribe, f"ledger/{name}", mpId=1).code == 1008
    message = exchange.operator.subscribe("ledger/accountBalance", mpId=1).next()
    assert select_fields(message["balances"], "totalBalance") == [1000, 1000]


def test_realised_pnl_is_on_fills_and_orders_and_a_cancelled_trade_leaves_the_term(exchange):
    open_long(exchange, 30)
    order_id = exchange.alice.sell(20, 103)
    exchange.bob.buy(4, 103)
    exchange.bob.buy(6, 103)
    fields = ("closedQuantity", "realizedPnl")
    assert select_fields(
        [exchange.alice.get_latest_report(order_id)], *fields, "lastClosedQuantity", "lastRealizedPnl"
    ) == [(10, 30, 6, 18)]
    exchange.restart()
    assert select_fields(exchange.alice.open_orders(), *fields) == [(10, 30)]
    last, first, opening = exchange.alice.call("history/trades")["trades"]
    assert select_fields([first, last], *fields) == [(4, 12), (6, 18)]
    assert "realizedPnl" not in opening
    call_admin(exchange, "cancelTrade", matchId=first["tradeId"])
    assert select_fields([get_position(exchange.alice)], "netPosition", "termNetPnl") == [(24, 18)]
