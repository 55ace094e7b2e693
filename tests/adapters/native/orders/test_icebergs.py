from support.harness.peer import select_fields
from support.harness.trading import amend, call_admin, get_fills, get_order_state


def test_an_incoming_iceberg_trades_with_its_whole_quantity_and_makes_none(exchange):
    exchange.bob.sell(5, 100)
    order = exchange.alice.buy(50, 100, displayQuantity=10)
    assert get_order_state(exchange.alice, order, "filledQuantity", "remainingOpenQuantity") == (5, 45)
    assert exchange.bob.book() == [("Buy", 10, 100)]


def test_a_refill_goes_behind_displayed_orders_and_before_hidden_ones(exchange):
    hidden = exchange.carol.sell(5, 100, displayMethod="Hidden")
    iceberg = exchange.alice.sell(5, 100, displayQuantity=2)
    plain = exchange.bob.sell(1, 100)
    depth = exchange.dave.subscribe("orderBookDepth")
    exchange.dave.buy(7, 100)
    assert select_fields(depth.take(), "messageType", "makerOrderId", "executedQuantity", "orderId", "quantity") == [
        ("Executed", iceberg, 2, None, None),
        ("Add", None, None, iceberg, 2),
        ("Executed", plain, 1, None, None),
        ("Executed", iceberg, 2, None, None),
        ("Add", None, None, iceberg, 1),
        ("Executed", iceberg, 1, None, None),
        ("NonDisplayTrade", hidden, 1, None, None),
    ]


def test_no_public_message_holds_hidden_quantity(exchange):
    alice, bob = exchange.alice, exchange.bob
    depth = bob.subscribe("orderBookDepth")
    iceberg, hidden = alice.sell(70, 101, displayQuantity=2), alice.buy(70, 99, displayQuantity=0)
    levels = bob.subscribe("marketdata/partialOrderBook", symbol="BTC", levels=5, interval=100).next()
    ticker = bob.subscribe("marketdata/lightTickers", symbols=["BTC"], interval=100).next()
    assert (levels["bids"], levels["asks"]) == ([], [[101, 2, 1]])
    assert ticker.get("bidPrice") is None
    assert ticker["askQuantity"] == 2
    for order in (iceberg, hidden):
        amend(alice, order, quantity=40)
        alice.cancel(order)
    assert select_fields(depth.take(), "orderId", "quantity", "cancelledQuantity") == [
        (iceberg, 2, None),
        (iceberg, None, 2),
    ]


def test_a_reduction_takes_the_hidden_part_first_and_may_go_below_the_slice(exchange):
    alice = exchange.alice
    order = alice.sell(20, 100, displayQuantity=5)
    exchange.bob.sell(1, 100)
    alice.call("modifyOrder", instrument="BTC", orderId=order, quantity=6)
    assert alice.book() == [("Sell", 5, 100), ("Sell", 1, 100)]
    amend(alice, order, leavesQuantity=3)
    assert alice.book() == [("Sell", 3, 100), ("Sell", 1, 100)]


def test_fill_or_kill_counts_hidden_quantity(exchange):
    exchange.alice.sell(4, 100, displayQuantity=2)
    exchange.alice.sell(3, 100, displayQuantity=0)
    assert get_fills(exchange.bob, exchange.bob.buy(7, 100, timeInForce="FOK")) == [(2, 100), (2, 100), (3, 100)]


def test_icebergs_leave_no_auction_crossed(exchange):
    call_admin(exchange, "startAuction")
    exchange.alice.buy(30, 101, displayQuantity=5)
    sell = exchange.bob.sell(20, 99, displayQuantity=5)
    call_admin(exchange, "endAuction")
    assert get_fills(exchange.bob, sell) == [(5, 101)] * 4
    assert exchange.bob.book() == [("Buy", 5, 101)]
