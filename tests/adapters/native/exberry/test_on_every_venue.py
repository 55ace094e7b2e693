"""The backward-compatible additions to Exberry's API up to v1.56, which every venue supports."""

import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import expect_rejection, select_fields
from support.harness.trading import OTO, call_admin, get_order_state

RANDOM = {"displayMethod": "Random", "displayQuantity": 5, "displayLowQuantity": 2, "displayHighQuantity": 9}
WORKING = ("workingDisplayQuantity", "workingHiddenQuantity")
ORDER_ROWS, TRADE_ROWS = "v1/exchange.reporting/mp/orders", "v2/exchange.reporting/mp/trades"


def build_parties(name, role=24):
    return [{"id": name, "source": "P", "role": role}]


@pytest.mark.parametrize(
    ("fields", "code", "message"),
    [
        ({"orderType": "MarketToLimit"}, 1001, "MarketToLimit order must not specify price"),
        ({"orderType": "Market", "price": None, "timeInForce": "ATC"}, 1001, "Wrong timeInForce"),
        ({"expiryDay": "2027-01-05"}, 1001, "Wrong expiryDay"),
        ({"timeInForce": "GTD", "expiryDay": "2027-01-03"}, 1001, "Wrong expiryDay"),
        ({"timeInForce": "GTD", "expiryDay": "2028-01-05"}, 1001, "Wrong expiryDay"),
        ({"timeInForce": "GTD", "expiryDay": "5 January"}, 1001, "Wrong expiryDay"),
        ({"timeInForce": "GTD", "expiryDay": "2027-01-05", "expiryDate": 1}, 1000, "Only one of expiryDay and"),
        (RANDOM | {"displayHighQuantity": None}, 1000, "Missing fields: displayHighQuantity"),
        (RANDOM | {"displayQuantity": None}, 1000, "Missing fields: displayQuantity"),
        (RANDOM | {"displayMethod": None}, 1001, "Wrong displayLowQuantity, displayHighQuantity"),
        (RANDOM | {"displayHighQuantity": 2}, 1001, "Quantity fields must be"),
        (RANDOM | {"displayHighQuantity": 100}, 1001, "Quantity fields must be"),
        (RANDOM | {"displayLowQuantity": 0}, 1001, "Wrong displayLowQuantity"),
    ],
)
def test_an_invalid_order_is_rejected_with_its_cause(venue, fields, code, message):
    rejection = expect_rejection(venue.alice.buy, 100, **{"price": 100, **fields})
    assert (rejection.code, rejection.message[: len(message)]) == (code, message)


def test_a_linked_market_to_limit_order_takes_its_price_when_it_is_released(exchange):
    alice, bob = exchange.alice, exchange.bob
    ask_id = bob.sell(1, 101)
    alice.buy(1, 100, **OTO)
    linked = alice.buy(3, orderType="MarketToLimit", timeInForce="GTC", **OTO)
    bob.cancel(ask_id)
    bob.sell(1, 105)
    exchange.restart().bob.sell(1, 100)
    assert get_order_state(exchange.alice, linked, "price", "filledQuantity", "orderStatus") == (105, 1, "Active")


def test_random_slices_differ_between_venues_and_survive_a_crash(new_exchange):
    def collect_slices(exchange, *, crashes):
        order_id = exchange.alice.sell(200, 100, **RANDOM)
        exchange.bob.buy(100, 100)
        before = exchange.alice.get_reports(order_id), exchange.get_state_hash()
        if crashes:
            exchange.restart()
            assert (exchange.alice.get_reports(order_id), exchange.get_state_hash()) == before
        assert not any("seed" in name.lower() for report in before[0] for name in report)
        depth = exchange.dave.subscribe("orderBookDepth", trackingNumber=0).take()
        return [message["quantity"] for message in depth if message["messageType"] == "Add"]

    first_slices, second_slices = (
        collect_slices(new_exchange(), crashes=True),
        collect_slices(new_exchange(), crashes=False),
    )
    assert first_slices[0] == second_slices[0] == 5 and first_slices != second_slices
    assert all(2 <= size <= 9 for size in first_slices) and len(set(first_slices)) > 5


def test_iceberg_reports_carry_the_display_quantity_and_a_modify_can_lower_it(venue):
    alice = venue.alice
    order_id = alice.sell(20, 100, displayQuantity=6)
    alice.sell(1, 100)
    venue.bob.buy(1, 100)
    order_fields = {"instrument": "BTC", "orderId": order_id}
    assert expect_rejection(alice.call, "modifyOrder", **order_fields, quantity=18, displayQuantity=4).code == 1001
    alice.call("modifyOrder", **order_fields, quantity=17, displayQuantity=4)
    assert alice.book() == [("Sell", 4, 100), ("Sell", 1, 100)]
    assert select_fields(alice.open_orders()[:1], *WORKING) == [(4, 13)]
    alice.cancel(order_id)
    assert select_fields(alice.get_reports(order_id), *WORKING) == [(6, 14), (5, 14), (4, 13), (0, 0)]


def test_an_expiry_day_without_trading_ends_at_the_close_before_it(new_exchange):
    calendar = {"name": "c", "open": "08:00", "close": "16:00", "holidays": ["2027-01-06"]}
    exchange = new_exchange([build_instrument(calendar="c")], calendars=[calendar])
    for day in (4, 5, 6, 7):
        exchange.alice.buy(1, 100, timeInForce="GTD", expiryDay=f"2027-01-0{day}")
    exchange.advance(to="2027-01-05T15:59:59Z")
    assert select_fields(exchange.restart(cleanly=True).alice.open_orders(), "expiryDay")[0] == "2027-01-05"
    exchange.advance(to="2027-01-05T16:00:00Z")
    assert select_fields(exchange.alice.open_orders(), "expiryDay") == ["2027-01-07"]


def test_scope_all_ignores_the_instrument_field(new_exchange):
    alice = new_exchange([build_instrument(), build_instrument("ETH")]).alice
    alice.buy(1, 100, instrument="ETH")
    assert alice.call("massCancel", instrument="BTC", targetScope="All") == {"numberOfOrders": 1}


def test_indicative_values_have_the_best_displayed_prices_only_while_nothing_crosses(exchange):
    names = ("bestBuyPrice", "bestBuyQuantity", "bestSellPrice", "bestSellQuantity")
    call_admin(exchange, "startAuction")
    exchange.alice.buy(9, 99, displayQuantity=2)
    exchange.alice.buy(9, 100, displayQuantity=0)
    exchange.bob.sell(3, 101)
    depth = exchange.dave.subscribe("orderBookDepth")
    assert select_fields(depth.take()[-1:], *names) == [(99, 2, 101, 3)]
    exchange.bob.sell(1, 100)
    assert select_fields(depth.take()[-1:], "pairedQuantity", *names) == [(1, 0, 0, 0, 0)]


def test_history_filters_by_account_and_trading_day_and_sorts_either_way(exchange):
    alice = exchange.alice
    first = alice.buy(2, 100, parties=build_parties("a"), accountType="Client")
    second, third = alice.buy(1, 99, parties=build_parties("a", role=3)), alice.buy(1, 98, parties=build_parties("b"))
    exchange.bob.sell(1, 100)
    exchange.advance(86_400)
    exchange.bob.sell(1, 100)

    def query_order_ids(**filters):
        return select_fields(alice.call("history/orders", **filters)["orders"], "orderId")

    def query_trade_dates(**filters):
        return select_fields(alice.call("history/trades", **filters)["trades"], "tradeDate")

    assert query_order_ids(accountIds=["a"]) == [first]
    assert query_order_ids(accountIds=["a", "b"], orderBy={"field": "createdAt", "direction": "Asc"}) == [first, third]
    assert query_order_ids(orderBy={"field": "lastEventTimestamp", "direction": "Desc"}) == [first, third, second]
    assert query_trade_dates(tradeDate="2027-01-04") == ["2027-01-04"]
    assert query_trade_dates(accountIds=["b"]) == []
    assert query_trade_dates(accountIds=["a"], orderBy={"field": "timestamp", "direction": "Asc"})[0] == "2027-01-04"
    (row,) = alice.call("history/orders", orderId=first)["orders"]
    assert select_fields([row], "instrumentId", "lastEventId") == [(1, alice.get_latest_report(first)["eventId"])]
    assert row["lastEventTimestamp"] == "2027-01-05T08:00:00.000000Z"
    live = alice.subscribe("trades", trackingNumber=0).take()
    assert (
        select_fields(live, "parties", "accountType", "multiLegReportingType")
        == [(build_parties("a"), "Client", "SingleSecurity")] * 2
    )


def test_the_older_qualifiers_send_every_row_as_a_message_of_its_own(exchange):
    alice, operator = exchange.alice, exchange.operator
    for _ in range(6):
        alice.sell(100, 100, displayQuantity=1)
    exchange.bob.buy(550, 100)

    def query_rows(peer, name, **filters):
        return peer.collect(peer.send(name, **filters))

    assert select_fields(query_rows(alice, TRADE_ROWS), "tradeId") == list(range(550, 0, -1))
    oldest_first = {"field": "timestamp", "direction": "Asc"}
    assert len(query_rows(operator, TRADE_ROWS, allParticipants=True, orderBy=oldest_first, offset=1)) == 1099
    assert query_rows(alice, TRADE_ROWS, limit=3) == alice.call("history/trades", limit=3)["trades"]
    assert (
        query_rows(alice, TRADE_ROWS, actionTypes=["TradeReport"])
        == query_rows(alice, ORDER_ROWS, status="Executed")
        == []
    )
    assert query_rows(alice, ORDER_ROWS, status="") == alice.call("history/orders")["orders"]
    assert expect_rejection(query_rows, alice, ORDER_ROWS, mpId=2).code == 1008
