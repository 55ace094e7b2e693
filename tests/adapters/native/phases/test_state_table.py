"""The response to every trading request in every market state."""

import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import Refused, build_order_fields, select_fields
from support.harness.responses import get_final_status, get_venue_time
from support.harness.trading import build_stop_fields

CALENDAR = {"name": "day", "open": "08:00", "close": "09:00"}
BTC = {"instrument": "BTC"}


def build_admin_step(name, **fields):
    return lambda exchange: exchange.operator.call(f"admin/{name}", **fields)


def build_reload_step(**keys):
    def apply_step(exchange):
        exchange.document["instruments"][0] |= keys
        exchange.reload()

    return apply_step


start_auction, halt, suspend = (
    build_admin_step("startAuction", **BTC, crossingSeconds=600),
    build_admin_step("halt", **BTC),
    build_admin_step("halt"),
)
end_auction, close, block = (
    build_admin_step("endAuction", **BTC),
    build_admin_step("advanceClock", seconds=3600),
    build_admin_step("block", mpId=1),
)
disable, expire = build_reload_step(enabled=False), build_reload_step(expiry="2027-01-04T08:30:00Z")

# State: (steps that reach it, error code). Where states combine, the first one in the name decides the code.
STATES = {
    "open": ([], None),
    "call": ([start_auction], None),
    "crossing": ([start_auction, end_auction], 1030),
    "halted": ([halt], 1009),
    "halted while crossing": ([start_auction, end_auction, halt], 1009),
    "closed and halted": ([halt, close], 1003),
    "disabled and closed": ([close, disable], 1004),
    "not yet listed": ([build_reload_step(listing="2027-02-01T00:00:00Z")], 1004),
    "expired": ([expire, close], 1004),
    "suspended and disabled": ([disable, suspend], 1018),
    "blocked and halted": ([halt, block], 1018),
}


def get_error_code(peer, name, **fields):
    try:
        response = peer.call(name, **fields)
    except Refused as rejection:
        return rejection.code
    return response["results"][0].get("errorCode") if name == "cancelOrders" else None


@pytest.mark.parametrize("state", STATES)
def test_each_state_returns_its_error_code_for_each_request(new_exchange, state):
    exchange = new_exchange([build_instrument(calendar="day")], calendars=[CALENDAR])
    alice, bob, (steps, code) = exchange.alice, exchange.bob, STATES[state]
    ids = [alice.buy(5, 100) for _ in range(5)]
    by_operator, by_switch = bob.buy(1, 90), bob.buy(1, 90)
    by_expiry = exchange.carol.buy(
        1, 90, timeInForce="GTD", expiryDate=get_venue_time(exchange) + 3600 * (close in steps) + 5
    )
    for step in steps:
        step(exchange)

    before = exchange.get_state_hash()
    assert [
        get_error_code(alice, "placeOrder", **build_order_fields("Buy", 1, 100)),
        get_error_code(alice, "replaceOrder", **BTC, orderId=ids[0], quantity=1, price=99),
        get_error_code(alice, "modifyOrder", **BTC, orderId=ids[1], quantity=1),
        get_error_code(alice, "amendOrder", **BTC, orderId=ids[2], price=99),
    ] == [code] * 4
    assert [
        get_error_code(alice, "cancelOrder", **BTC, orderId=ids[3]),
        get_error_code(alice, "cancelOrders", orderIds=[ids[4]]),
        get_error_code(alice, "massCancel", **BTC),
    ] == [code, 3008 if state == "expired" else code, code]
    assert (exchange.get_state_hash() == before) == (code is not None)

    assert "cancelTime" in alice.call("cancelAllAfter", timeout=1000)
    if state != "expired":
        build_admin_step("cancelOrder", **BTC, orderId=by_operator)(exchange)
        bob.call("cancelAllAfter", timeout=1000)
        exchange.advance(5)
        reasons = [
            get_final_status(bob, by_operator)[1],
            get_final_status(bob, by_switch)[1],
            get_final_status(exchange.carol, by_expiry)[1],
        ]
        assert reasons == ["CancelOrderOnBehalf", "CancelAllAfter", "Expiration"]


def test_a_call_takes_only_limit_orders_that_can_wait_and_matches_none(exchange):
    start_auction(exchange)
    exchange.bob.sell(10, 99)
    for order_fields in ({"timeInForce": time_in_force} for time_in_force in ("GTC", "DAY", "GAA")):
        exchange.alice.buy(1, 100, **order_fields)
    exchange.alice.buy(1, 100, timeInForce="GTD", expiryDate="2027-02-01T00:00:00Z")
    assert select_fields(exchange.alice.open_orders(), "filledQuantity", "marketModel") == [(0, "UA")] * 4
    others = [{"price": 100, "timeInForce": time_in_force} for time_in_force in ("IOC", "FOK", "GFN")]
    for fields in (*others, {}, build_stop_fields(100), {**build_stop_fields(100, 100), "timeInForce": "GTC"}):
        assert get_error_code(exchange.alice, "placeOrder", **build_order_fields("Buy", 1, **fields)) == 1030


def test_an_instrument_trades_from_its_listing_until_its_expiry(new_exchange):
    exchange = new_exchange([build_instrument(listing="2027-01-04T09:00:00Z", expiry="2027-01-04T10:00:00Z")])
    alice, depth = exchange.alice, exchange.carol.subscribe("orderBookDepth")
    exchange.advance(3599)
    assert get_error_code(alice, "placeOrder", **build_order_fields("Buy", 1, 100)) == 1004
    exchange.advance(1)
    orders = [alice.buy(1, 100), alice.buy(1, **build_stop_fields(200))]
    same_instant = alice.buy(1, 100, timeInForce="GTD", expiryDate="2027-01-04T10:00:00Z")
    build_admin_step("startAuction", **BTC, seconds=3600)(exchange)
    exchange.bob.sell(1, 100)
    exchange.advance(3600)
    assert [get_final_status(alice, order_id) for order_id in orders] == [("Expired", "InstrumentExpiration")] * 2
    assert get_final_status(alice, same_instant) == ("Expired", "Expiration")
    assert [message["status"] for message in depth.take() if "status" in message] == ["Active", "Active", "Disabled"]
