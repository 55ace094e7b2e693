"""alice holds 100 USD and is long 10 from 100: she is liquidated below 94.74, and is bankrupt at 90."""

import pytest

from support.harness.peer import select_fields
from support.harness.trading import (
    build_money_options,
    build_perpetual,
    call_admin,
    get_balance,
    get_final_status,
    get_ledger,
    get_position,
    open_long,
    transfer,
)


@pytest.fixture
def exchange(new_exchange):
    btc = build_perpetual(price_band_percent=50, liquidation_slippage_percent=5)
    exchange = new_exchange(**build_money_options(btc, build_perpetual("ETH"), alice=100))
    open_long(exchange)
    return exchange


def get_forced_fills(peer):
    trades = peer.subscribe("trades", trackingNumber=0).take()
    return select_fields([trade for trade in trades if "tradeType" in trade], "tradeType", "quantity", "price")


def test_liquidation_starts_below_maintenance_margin_and_cancels_the_orders(exchange):
    alice = exchange.alice
    order = alice.sell(5, 120)
    call_admin(exchange, "setPrices", markPrice="94.74")
    assert get_position(alice)["netPosition"] == 10
    call_admin(exchange, "setPrices", markPrice="94.73")
    assert get_final_status(alice, order) == ("Rejected", "Liquidation", 0)
    assert get_position(alice)["netPosition"] == 0
    assert get_balance(alice) == (0, 0, 0)


def test_one_small_trade_triggers_no_liquidation(exchange):
    exchange.trade_at(51, quantity="0.0001")
    assert select_fields([get_position(exchange.alice)], "netPosition", "markPrice") == [(10, 100)]


def test_liquidation_uses_the_book_within_the_funds_balance_and_ignores_the_band(exchange):
    transfer(exchange, "deposit", 0, 12)
    exchange.carol.buy(2, 90)
    exchange.carol.buy(9, 86)
    public_trades = exchange.dave.subscribe("marketdata/liveTrades", symbol="BTC", limit=0)
    call_admin(exchange, "setPrices", markPrice=92, referencePrice=190)
    assert get_forced_fills(exchange.alice) == [("Liquidation", 2, 90), ("Liquidation", 3, 86), ("Liquidation", 5, 90)]
    assert get_forced_fills(exchange.bob) == [("Deleverage", 5, 90)]
    assert [row[:2] for row in public_trades.take()[1:]] == [[90, 2], [86, 3]]
    assert get_ledger(exchange)["insurance"] == 0
    assert get_balance(exchange.alice)[0] == 0


def test_the_most_profitable_opposite_position_is_deleveraged_first(exchange):
    exchange.trade_at(120, quantity=6)
    call_admin(exchange, "setPrices", markPrice=92)
    assert get_forced_fills(exchange.carol) == [("Deleverage", 6, 90)]
    assert get_forced_fills(exchange.bob) == [("Deleverage", 4, 90)]


def test_deleveraging_takes_nothing_from_a_position_without_profit_and_the_fund_alone_goes_negative(new_exchange):
    exchange = new_exchange(**build_money_options(build_perpetual(), alice=100, carol=100))
    open_long(exchange)
    call_admin(exchange, "startAuction")
    call_admin(exchange, "setPrices", markPrice=50)
    exchange.carol.sell(10, 50)
    exchange.bob.buy(10, 50)
    call_admin(exchange, "endAuction")
    assert get_forced_fills(exchange.carol) == [("Deleverage", 10, 50)]
    assert get_balance(exchange.alice)[0] == 0
    assert get_balance(exchange.carol)[0] == 100
    assert get_ledger(exchange)["insurance"] == -400


def test_liquidation_waits_for_continuous_trading_also_across_a_restart(exchange):
    call_admin(exchange, "halt")
    call_admin(exchange, "setPrices", markPrice=92)
    exchange.restart(cleanly=True)
    assert get_forced_fills(exchange.alice) == []
    call_admin(exchange, "resume")
    assert get_forced_fills(exchange.alice) == [("Liquidation", 10, 90)]


def test_cross_positions_share_equity_by_maintenance_margin(exchange):
    transfer(exchange, "deposit", 1, 200)
    open_long(exchange, 10, "ETH")
    call_admin(exchange, "setPrices", markPrice="77.2")  # equity 72, in the ratio of 772 to 1,000
    assert [(quantity, str(price)) for _, quantity, price in get_forced_fills(exchange.alice)] == [
        (10, "74.07"),
        (10, "95.94"),
    ]


def test_an_isolated_position_loses_its_margin_and_no_more(exchange):
    transfer(exchange, "deposit", 1, 500)
    exchange.alice.call("ledger/setLeverage", instrument="BTC", marginMode="Isolated")
    eth_order = exchange.alice.buy(1, 50, instrument="ETH")
    call_admin(exchange, "setPrices", markPrice=60)
    assert get_position(exchange.alice)["netPosition"] == 0
    assert get_balance(exchange.alice)[0] == 500
    assert get_final_status(exchange.alice, eth_order) == ("Active", None, 0)


def test_the_liquidated_pay_no_fee_and_so_their_makers_get_no_rebate(new_exchange):
    exchange = new_exchange(
        **build_money_options(build_perpetual(maker_fee_percent=-0.1, taker_fee_percent=0.1), alice=101)
    )
    open_long(exchange)
    order = exchange.carol.buy(10, 93)
    call_admin(exchange, "setPrices", markPrice=94)
    assert exchange.carol.get_latest_report(order)["fee"] == 0
    assert get_balance(exchange.alice)[0] == 30
