from decimal import Decimal

import pytest

from support.harness.peer import select_fields


@pytest.mark.parametrize("cleanly", [True, False])
def test_an_order_goes_from_socket_to_fill_and_survives_a_restart(exchange, cleanly):
    reports, depth = exchange.alice.subscribe("executionReports"), exchange.carol.subscribe("orderBookDepth")
    order_id = exchange.alice.sell(2, "100.25")
    exchange.bob.buy("0.5", 101)

    live = reports.take()
    assert select_fields(live, "messageType", "orderId", "remainingOpenQuantity", "lastFilledPrice") == [
        ("Add", order_id, 2, None),
        ("Executed", order_id, Decimal("1.5"), Decimal("100.25")),
    ]
    assert select_fields(depth.take(), "messageType") == ["Add", "Executed"]
    state_hash = exchange.get_state_hash()

    exchange.restart(cleanly)
    assert exchange.get_state_hash() == state_hash
    assert exchange.alice.get_reports(order_id) == live
    assert exchange.bob.book() == [("Sell", Decimal("1.5"), Decimal("100.25"))]
    assert select_fields(exchange.alice.call("history/trades")["trades"], "quantity") == [Decimal("0.5")]
