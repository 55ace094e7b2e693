"""An alias is a second id of an open order, which each `AmendWithAlias` replaces."""

import pytest

from orderwire.engine.model.commands import AmendWithAlias
from orderwire.engine.queries import lookups
from orderwire.protocol.errors import Rejection
from orderwire.protocol.requests import AmendOrder, CancelOrder, PlaceOrder, ReplaceOrder
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver, build_spec

ALICE = IDS["alice"]
BID = {"orderType": "Limit", "side": "Buy", "quantity": 5, "price": 100, "timeInForce": "GTC"}
ID_SETS = pytest.mark.parametrize("ids", [(1, 2, 3), ("a", "b", "c"), (1, "b", 3), ("a", 2, "c")])


@pytest.fixture
def driver():
    return EngineDriver(build_spec(venue={"mp_order_id_window": 1}))


def build_id_field(value):
    return {"clientOrderId" if isinstance(value, str) else "mpOrderId": value}


def place_order(driver, value):
    return driver.submit(PlaceOrder, ALICE, **BID, **build_id_field(value)).order_id


def find_order_id(driver, value):
    text, number = (value, None) if isinstance(value, str) else (None, value)
    report = lookups.find_order_report(driver.venue, ALICE, None, text, number)
    return report and report.order_id


@ID_SETS
def test_the_first_id_and_the_latest_alias_find_the_order_also_after_a_restart(driver, ids):
    order_id = place_order(driver, ids[0])
    for quantity, alias in enumerate(ids[1:], 6):
        driver.submit(AmendWithAlias, ALICE, orderId=order_id, quantity=quantity, alias=alias)
    for _ in range(2):
        assert [find_order_id(driver, value) for value in ids] == [order_id, None, order_id]
        with pytest.raises(Rejection, match="already in use"):
            place_order(driver, ids[2])
        driver.restart()
    assert driver.submit(CancelOrder, ALICE, **build_id_field(ids[2])).order_id == order_id
    assert [find_order_id(driver, value) for value in ids] == [None] * 3


@ID_SETS
def test_a_rejected_amendment_keeps_the_alias(driver, ids):
    order_id, other_order_id = place_order(driver, ids[0]), place_order(driver, ids[2])
    driver.submit(AmendWithAlias, ALICE, orderId=order_id, quantity=6, alias=ids[1])
    for fields, message in (({"quantity": 7, "alias": ids[2]}, "in use"), ({"quantity": 6, "alias": 9}, "Nothing")):
        with pytest.raises(Rejection, match=message):
            driver.submit(AmendWithAlias, ALICE, orderId=order_id, **fields)
    assert [find_order_id(driver, value) for value in (*ids, 9)] == [order_id, order_id, other_order_id, None]


@pytest.mark.parametrize(("first_id", "rename"), [(1, {"newMpOrderId": 2}), ("a", {"newClientOrderId": "b"})])
def test_an_alias_that_equals_the_first_id_survives_a_rename_and_a_replacement(driver, first_id, rename):
    order_id = place_order(driver, first_id)
    driver.submit(AmendWithAlias, ALICE, orderId=order_id, quantity=6, alias=first_id)
    driver.submit(AmendOrder, ALICE, orderId=order_id, **rename)
    driver.submit(ReplaceOrder, ALICE, orderId=order_id, quantity=7, price=99)
    assert driver.submit(CancelOrder, ALICE, **build_id_field(first_id)).order_id == order_id + 1
    assert [find_order_id(driver, value) for value in (first_id, *rename.values())] == [None, None]


@ID_SETS
def test_an_amend_finds_the_order_by_its_alias(driver, ids):
    order_id = place_order(driver, ids[0])
    driver.submit(AmendWithAlias, ALICE, orderId=order_id, quantity=6, alias=ids[1])
    assert driver.submit(AmendOrder, ALICE, quantity=7, **build_id_field(ids[1])).order_id == order_id
    with pytest.raises(Rejection, match="different orders"):
        driver.submit(AmendOrder, ALICE, orderId=order_id, quantity=8, **build_id_field(ids[2]))
