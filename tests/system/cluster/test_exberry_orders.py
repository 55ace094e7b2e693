"""Exberry's newer orders, and `exberry_api`, on a follower and after it takes over."""

from support.harness.cluster import get_role, read_full_history, wait_for_agreement
from support.harness.config_file import build_instrument
from support.harness.exchange import wait_until
from support.harness.peer import select_fields
from support.harness.trading import get_order_state

AUCTIONS = [{"start": start, "seconds": 600} for start in ("08:00", "15:50")]
CALENDAR = {"name": "day", "open": "08:00", "close": "16:00", "auctions": AUCTIONS}
RANDOM = {"displayMethod": "Random", "displayQuantity": 5, "displayLowQuantity": 2, "displayHighQuantity": 9}


def test_exberry_order_types_survive_a_failover(new_server):
    venue = {
        "instruments": [build_instrument(calendar="day")],
        "calendars": [CALENDAR],
        "venue": {"exberry_api": "1.56"},
    }
    leader, follower = new_server(**venue), new_server(**venue)
    leader.advance(3600)
    alice, bob = leader.alice, leader.bob
    iceberg = alice.sell(60, 110, **RANDOM)
    bob.buy(25, orderType="MarketToLimit", timeInForce="GTC")
    dated = alice.buy(5, 80, timeInForce="GTD", expiryDay="2027-01-04")
    closing, opening = alice.buy(2, 100, timeInForce="ATC"), alice.buy(3, 95, timeInForce="OPG")
    bob.sell(2, 100, timeInForce="ATC")
    bob.sell(3, 95, timeInForce="OPG")
    wait_for_agreement(leader, follower)
    assert read_full_history(follower) == read_full_history(leader)

    leader.kill()
    wait_until(lambda: get_role(follower) == "leader")
    alice, bob = follower.alice, follower.bob
    assert alice.call("replaceOrder", instrument="BTC", orderId=dated, quantity=4)["newOrderId"] == dated
    bob.buy(35, 110)
    follower.advance(86_400)
    final_states = [
        get_order_state(alice, order_id, "orderStatus", "filledQuantity")
        for order_id in (iceberg, closing, opening, dated)
    ]
    assert final_states == [("Filled", 60), ("Filled", 2), ("Filled", 3), ("Expired", 0)]
    assert select_fields(follower.carol.subscribe("trades", trackingNumber=0).take(), "eodDate") == ["2027-01-04"]

    leader.start()
    wait_for_agreement(follower, leader)
    assert read_full_history(leader) == read_full_history(follower)
