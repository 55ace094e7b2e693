from support.harness.peer import expect_rejection, select_fields


def test_a_text_id_is_on_the_owners_reports_trades_and_queries_and_never_on_depth(exchange):
    client_order_id = 'a "b" \\ c'
    depth = exchange.alice.subscribe("orderBookDepth")
    trades = exchange.alice.subscribe("trades")
    order_id = exchange.alice.buy(2, 100, mpOrderId=None, clientOrderId=client_order_id)
    exchange.alice.buy(1, 90, clientOrderId="other")
    exchange.bob.sell(1, 100)
    assert select_fields(trades.take(), "clientOrderId", "mpOrderId") == [(client_order_id, None)]
    assert select_fields(depth.take(), "clientOrderId") == [None] * 3

    alice = exchange.restart().alice
    assert expect_rejection(alice.buy, 1, 1, clientOrderId=client_order_id).details["orderId"] == order_id
    assert select_fields(alice.open_orders(), "clientOrderId") == [client_order_id, "other"]
    assert select_fields(alice.call("history/orders", clientOrderId=client_order_id)["orders"], "orderId") == [order_id]
    assert select_fields(alice.call("history/trades", clientOrderId=client_order_id)["trades"], "clientOrderId") == [
        client_order_id
    ]
    assert alice.call("history/trades", clientOrderId="other")["count"] == 0
    assert alice.call("cancelOrder", instrument="BTC", clientOrderId=client_order_id) == {"orderId": order_id}
    assert select_fields(alice.get_reports(order_id), "clientOrderId") == [client_order_id] * 3
    results = alice.call("cancelOrders", clientOrderIds=["other"])["results"]
    assert results == [{"clientOrderId": "other", "cancelled": True}]
