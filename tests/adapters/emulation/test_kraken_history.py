"""The Kraken adapter's paths under /api/history."""

from urllib.parse import urlencode

import pytest

from support.emulation.raw import Rest
from support.emulation.venue import to_native_id
from support.harness.peer import select_fields
from support.harness.trading import START


def get_page(traders, path, **fields):
    with Rest(traders.exchange, traders.name) as rest:
        response = rest.request("GET", f"/api/history/v3/{path}?{urlencode(fields)}")
    assert response.headers["Next-Continuation-Token"] == response.json.get("continuationToken")
    return response.json


def list_events(traders, path, **fields):
    """Returns the native order id, the event name and the seconds since `START` of each element."""
    elements = get_page(traders, path, **fields)["elements"]
    return [(to_native_id(row["uid"]), *row["event"], row["timestamp"] // 1000 - START) for row in elements]


def test_continuation_tokens_link_pages_without_gaps_or_repeats(new_traders):
    traders = new_traders()

    def trade_by_stop():
        traders.offer(1, 100)
        traders.trader.buy(1, instrument=traders.perpetual, orderType="Stop", stopPrice=100, triggerSignal="Mark")

    for index in range(5):
        trade_by_stop()
        if index == 2:  # so that page boundaries fall both within and between timestamps
            traders.exchange.advance(1)
    for path in ("executions", "orders", "triggers", "market/PF_XBTUSD/executions"):
        for sort in ("asc", "desc"):
            full_page = get_page(traders, path, sort=sort)
            assert "continuationToken" not in get_page(traders, path, sort=sort, count=full_page["len"])
            pages = [get_page(traders, path, sort=sort, count=2)]
            if sort == "desc":
                trade_by_stop()
            while token := pages[-1].get("continuationToken"):
                pages.append(get_page(traders, path, sort=sort, count=2, continuation_token=token))
            assert len(pages) >= 3
            assert [element for page in pages for element in page["elements"]] == full_page["elements"]


@pytest.mark.parametrize("fields", [{"continuation_token": "é"}, {"opened": "true"}, {"closed": "false"}])
def test_a_value_that_cannot_be_applied_is_rejected(traders, fields):
    assert get_page(traders, "orders", **fields)["message"].startswith(f"Wrong {next(iter(fields))}:")


def test_orders_and_triggers_are_filtered_and_sorted_by_the_time_of_the_event(new_traders):
    traders = new_traders()
    exchange, perpetual = traders.exchange, {"instrument": traders.perpetual}
    filled = traders.trader.buy(1, 99, **perpetual)
    triggered = traders.trader.sell(1, 105, orderType="StopLimit", stopPrice=99, **perpetual)
    untriggered = traders.trader.sell(1, orderType="Stop", stopPrice=50, **perpetual)
    cancelled = traders.trader.buy(1, 90, **perpetual)
    exchange.advance(10)
    traders.trader.cancel(cancelled, traders.perpetual)
    traders.trader.cancel(untriggered, traders.perpetual)
    exchange.advance(10)
    traders.offer(1, 99)
    assert list_events(traders, "triggers")[0] == (triggered, "OrderTriggerActivated", 20)
    exchange.advance(10)
    traders.trader.cancel(triggered, traders.perpetual)

    orders = [(cancelled, "OrderCancelled", 10), (filled, "OrderUpdated", 20), (triggered, "OrderCancelled", 30)]
    triggers = [(untriggered, "OrderTriggerCancelled", 10), (triggered, "OrderTriggerActivated", 20)]
    for path, expected in (("orders", orders), ("triggers", triggers)):
        assert list_events(traders, path) == expected[::-1]
        assert list_events(traders, path, sort="asc", since=(START + 15) * 1000) == expected[1:]
        assert list_events(traders, path, before=(START + 15) * 1000) == expected[:1]


def test_ccxt_finds_cancelled_and_filled_stops(traders, ccxt):
    kraken, symbol = traders.ccxt(ccxt, "kraken"), f"{traders.base}/USD:USD"
    traders.trade(5, 100)
    cancelled, triggered = (
        kraken.create_order(symbol, "market", "sell", 2, None, {"triggerPrice": 95}) for _ in range(2)
    )
    kraken.cancel_order(cancelled["id"])
    traders.bid(2, 95)
    traders.bid(1, 94)
    traders.trader.sell(1, 95, instrument=traders.perpetual)
    found = kraken.fetch_canceled_orders(params={"trigger": True}) + kraken.fetch_closed_orders(params={"stop": True})
    assert select_fields(found, "id", "status", "filled", "triggerPrice") == [
        (cancelled["id"], "canceled", 0, 95),
        (triggered["id"], "closed", 2, 95),
    ]
