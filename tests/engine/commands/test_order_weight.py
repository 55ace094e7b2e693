"""`max_order_weight` bounds a participant's open orders over all instruments."""

import pytest
from msgspec import structs

from orderwire.engine.book.order_weight import MAX_WEIGHT
from orderwire.engine.model.commands import Configure
from orderwire.protocol.errors import Rejection
from orderwire.protocol.requests import AmendOrder, CancelOrder, ReplaceOrder
from support.harness.config_file import IDS, build_config_document
from support.harness.engine_driver import EngineDriver, build_command, build_spec
from support.harness.trading import build_money_options, build_perpetual

ALICE, BOB = IDS["alice"], IDS["bob"]
STOP = {"orderType": "Stop", "stopPrice": 200}
PARTIES = [{"id": str(number), "source": "D", "role": 38} for number in range(20)]


def create_driver(max_order_weight):
    document = build_config_document(
        **build_money_options(build_perpetual(), build_perpetual(symbol="ETH"), alice=10**6, bob=10**6)
    )
    driver = EngineDriver(build_command("configure", document).spec)
    set_limit(driver, max_order_weight)
    return driver


def set_limit(driver, max_order_weight):
    spec = driver.venue.spec
    alice, *others = sorted(spec.participants, key=lambda participant: participant.id != ALICE)
    participants = (structs.replace(alice, max_order_weight=max_order_weight), *others)
    driver.apply(Configure(structs.replace(spec, participants=participants)))


def get_weight(driver):
    return driver.venue.participants[ALICE].order_weight


def assert_rejected(action, *arguments, **fields):
    with pytest.raises(Rejection, match="max_order_weight") as exc_info:
        action(*arguments, **fields)
    assert exc_info.value.code == 3001


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 30_000),
        ({"max_open_orders": 5}, 30_000),
        ({"max_open_orders": 10**6}, 10**6),
        ({"max_open_orders": 10**6, "max_order_weight": 0}, 0),
    ],
)
def test_the_default_limit_follows_a_higher_max_open_orders(keys, expected):
    driver = EngineDriver(build_spec({"alice": keys}))
    assert driver.venue.participants[ALICE].max_order_weight == expected


@pytest.mark.parametrize(
    ("fields", "weight"),
    [
        ({}, 1),
        ({"postOnly": True, "clientOrderId": "a", "metadata": "x" * 99, "parties": PARTIES[:2]}, 1),
        ({"reduceOnly": True}, 2),
        ({"orderType": "StopLimit", "stopPrice": 50}, 10),
        ({"stopLossPrice": 200}, 10),
        ({"takeProfitPrice": 50}, 10),
        ({"contingencyType": "OneCancelsTheOther", "contingencyId": "a"}, 10),
        ({"price": None, "orderType": "Limit", "timeInForce": "GTC", "pegReference": "BestAsk"}, 20),
        ({"displayQuantity": 0}, 100),
        ({"metadata": "x" * 200, "parties": PARTIES[:3]}, 4),
        ({"displayQuantity": 1, "metadata": "x" * 1000, "parties": PARTIES}, MAX_WEIGHT),
    ],
)
def test_an_order_is_accepted_only_if_its_weight_fits(fields, weight):
    driver, fields = create_driver(weight - 1), {"price": 110, **fields}
    driver.place(BOB, "Sell", 5, 100)
    driver.place(ALICE, "Buy", 5)
    assert_rejected(driver.place, ALICE, "Sell", 5, **fields)
    set_limit(driver, weight)
    order_id = driver.place(ALICE, "Sell", 5, **fields)
    driver.restart()
    assert get_weight(driver) == weight
    driver.submit(CancelOrder, ALICE, orderId=order_id)
    assert get_weight(driver) == 0


def test_the_limit_spans_instruments_and_exempts_immediate_orders():
    driver = create_driver(11)
    driver.place(ALICE, "Buy", 1, **STOP)
    driver.place(ALICE, "Buy", 1, 90, instrument="ETH")
    assert_rejected(driver.place, ALICE, "Buy", 1, 90)
    driver.place(BOB, "Sell", 1, 100)
    driver.place(ALICE, "Buy", 1)
    assert driver.market.asks.size == 0


@pytest.mark.parametrize("leg", [{"stopLossPrice": 95}, {"takeProfitPrice": 105}])
def test_market_orders_with_a_bracket_cannot_accumulate_legs(leg):
    driver = create_driver(20)
    driver.place(BOB, "Sell", 100, 100)
    with pytest.raises(Rejection, match="max_order_weight"):
        for _ in range(20):
            driver.place(ALICE, "Buy", 1, **leg)
    assert get_weight(driver) <= 20
    assert len(driver.market.accounts[ALICE].orders) == driver.market.accounts[ALICE].trade_count


def test_a_participant_above_the_limit_keeps_its_orders_and_gets_its_stop_loss():
    driver = create_driver(None)  # as in stored data from before the limit existed
    driver.place(ALICE, "Buy", 2, 100, stopLossPrice=95, takeProfitPrice=105)
    amended_id, replaced_id = driver.place(ALICE, "Buy", 1, 90), driver.place(ALICE, "Buy", 1, 90)
    set_limit(driver, 1)
    driver.submit(AmendOrder, ALICE, orderId=amended_id, price=91, metadata="short")
    driver.submit(ReplaceOrder, ALICE, orderId=replaced_id, price=91, quantity=1)
    driver.place(BOB, "Sell", 1)
    order_types = [order.order_type for order in driver.market.accounts[ALICE].orders.values()]
    assert sorted(order_types) == ["Limit"] * 4 + ["Stop"]


@pytest.mark.parametrize(
    ("kind", "changes", "weight"),
    [
        (AmendOrder, {"displayQuantity": 1}, 100),
        (AmendOrder, {"metadata": "x" * 1000}, 11),
        (ReplaceOrder, {"price": 90, "quantity": 5, "displayQuantity": 1}, 100),
    ],
)
def test_a_change_that_adds_weight_must_fit(kind, changes, weight):
    driver = create_driver(weight - 1)
    order_id = driver.place(ALICE, "Buy", 5, 90)
    assert_rejected(driver.submit, kind, ALICE, orderId=order_id, **changes)
    set_limit(driver, weight)
    driver.submit(kind, ALICE, orderId=order_id, **changes)
    assert get_weight(driver) == weight
