import pytest

from orderwire.engine.model.commands import RULES_VERSION
from orderwire.protocol.requests import CancelOrder, MassCancel
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver, build_spec

ALICE, BOB = IDS["alice"], IDS["bob"]


def sell_in_group(driver, name, mp_id=ALICE, kind="OneCancelsTheOther"):
    return driver.place(mp_id, "Sell", 1, 100, contingencyType=kind, contingencyId=name)


def get_group_names(driver, mp_id=ALICE):
    return "".join(sorted(driver.market.accounts[mp_id].groups))


@pytest.mark.parametrize(("rules", "expected_names"), [(1, "abcd"), (RULES_VERSION, "bd")])
def test_the_most_recently_ended_groups_are_retained(rules, expected_names):
    driver = EngineDriver(build_spec(venue={"mp_order_id_window": 2}), rules=rules)
    sell_in_group(driver, "x", BOB)
    driver.place(ALICE, "Buy", 1, 100)
    for name in "abc":
        sell_in_group(driver, name)
        driver.place(BOB, "Buy", 1, 100)
        driver.advance(1)
    sell_in_group(driver, "b")  # cancelled immediately, which makes its group the most recently ended
    assert driver.market.asks.size == 0
    driver.restart()
    sell_in_group(driver, "d")
    driver.place(BOB, "Buy", 1, 100)
    assert (get_group_names(driver), get_group_names(driver, BOB)) == (expected_names, "x")

    driver.advance(86_400)
    assert driver.venue.groups == {}


def test_a_group_can_be_evicted_while_its_trigger_order_is_being_cancelled():
    driver = EngineDriver(build_spec(venue={"mp_order_id_window": 1}))
    sell_in_group(driver, "a", kind="OneTriggersTheOther")
    sell_in_group(driver, "a", kind="OneTriggersTheOther")
    sell_in_group(driver, "b", kind="OneCancelsTheOther")
    driver.submit(CancelOrder, ALICE, orderId=3)
    driver.submit(MassCancel, ALICE)
    assert get_group_names(driver) == "b"
    driver.advance(86_400)
    assert driver.venue.groups == {}
