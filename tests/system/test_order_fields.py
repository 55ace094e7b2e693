"""Every optional field of an order, from the client's `OrderOptions` through the engine to its report."""

from datetime import UTC, date, datetime
from decimal import Decimal as D

from orderwire.clients import Client, OrderOptions
from orderwire.protocol.requests import Party
from support.harness.config_file import SECRET
from support.harness.trading import START, build_money_options, build_perpetual

NOT_REPORTED = {"process_before", "reject_if_triggered"}  # conditions of the request, not order fields

# No single order can have all options. Each row is a side, a quantity, a price and options.
ORDERS = [
    ("Buy", 5, 90, {
        "client_order_id": "my order", "mp_order_id": 7,
        "order_type": "Limit", "time_in_force": "GTD", "expiry_date": START + 60,
        "process_before": datetime.fromtimestamp(START + 1, UTC), "stp_action": "CancelBothOrders", "user_id": "u1",
        "account_id": 12, "account_type": "Client", "parties": (Party("desk", "D", 3),), "metadata": "a note",
        "post_only": True, "display_quantity": D("1.5"), "display_method": "DisplayQuantity",
        "contingency_type": "OneCancelsTheOther", "contingency_id": "pair",
        "take_profit_price": D("110.25"), "stop_loss_price": D("80.5"),
        "take_profit_trigger_signal": "Mark", "take_profit_limit_price": D("110"), "stop_loss_trigger_signal": "Last",
    }),
    ("Buy", 5, None, {
        "stop_price": D("120.5"), "min_quantity": D("2.25"), "price_protection_percent": D("1.75"),
        "reject_if_triggered": True,
    }),
    ("Buy", 1, None, {"peg_reference": "BestBid", "peg_offset": D("0.05"), "when_unpriced": "Cancel"}),
    ("Sell", 1, None, {
        "trailing_deviation": D("2.5"), "trailing_unit": "Percent", "activation_price": D("105.5"),
        "trigger_signal": "Mark", "limit_price_offset": D("-0.25"), "limit_price_offset_unit": "QuoteCurrency",
    }),
    ("Buy", 5, 80, {
        "expiry_day": date(2027, 1, 5), "display_quantity": 2, "display_low_quantity": D("0.5"),
        "display_high_quantity": 3,
    }),
    ("Sell", None, 130, {"reduce_only": True, "close_position": True}),
]  # fmt: skip


async def test_every_order_option_comes_back_in_the_orders_report(new_exchange):
    assert {name for *_, options in ORDERS for name in options} == set(OrderOptions.__annotations__)
    exchange = new_exchange(**build_money_options(build_perpetual()))
    exchange.bob.sell(1, 100)
    exchange.alice.buy(1, 100, mpOrderId=1)
    async with Client(exchange.url, "alice", SECRET) as alice:
        reports = alice.execution_reports()
        for side, quantity, price, options in ORDERS:
            placed = await alice.place_order("BTC", side, quantity, price, **options)
            report = await anext(reports)
            expected = {name: value for name, value in options.items() if name not in NOT_REPORTED}
            assert report.order_id == placed.order_id
            assert {name: getattr(report, name) for name in expected} == expected


async def test_an_amended_trigger_signal_and_bracket_come_back_in_the_orders_report(new_exchange):
    exchange = new_exchange(**build_money_options(build_perpetual()))
    changes = {
        "trigger_signal": "Mark", "take_profit_price": D("130.5"), "take_profit_trigger_signal": "Mark",
        "take_profit_limit_price": D("130.25"), "stop_loss_price": D("110.5"), "stop_loss_trigger_signal": "Last",
    }  # fmt: skip
    async with Client(exchange.url, "alice", SECRET) as alice:
        reports = alice.execution_reports()
        placed = await alice.place_order("BTC", "Buy", 1, stop_price=120)
        await alice.amend_order("BTC", placed.order_id, reject_if_triggered=True, **changes)
        await anext(reports)
        report = await anext(reports)
    assert {name: getattr(report, name) for name in changes} == changes
