import pytest

from orderwire.engine.model.commands import RULES_VERSION, Configure, Start
from orderwire.protocol.admin_requests import Deposit, Withdraw
from orderwire.protocol.errors import Rejection
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver, build_command, build_spec

ALICE = IDS["alice"]


def build_usd_spec(**venue):
    return build_spec(assets=[{"name": "USD", "precision": 0}], venue=venue)


def apply_transfer(driver, reference, kind=Deposit, **changes):
    fields = {"mpId": ALICE, "asset": "USD", "amount": 1, "reference": reference, **changes}
    driver.apply(build_command(kind.__name__.lower(), fields))


def get_balance(driver):
    return driver.venue.participants[ALICE].wallets["USD"].total


def test_each_reference_is_applied_once_and_stored_in_16_bytes():
    driver = EngineDriver(build_usd_spec())
    references = [f"{number:0200}" for number in range(6000)]
    for _ in range(2):
        for reference in references:
            apply_transfer(driver, reference)
        assert get_balance(driver) == 6000
        driver.restart()
    state = driver.engine.capture_state()
    assert state.transfers == {}
    assert sum(map(len, state.transfer_digests.values())) == 6000 * 16


@pytest.mark.parametrize("changes", [{"amount": 2}, {"mpId": IDS["bob"]}, {"kind": Withdraw}])
def test_a_reference_from_rules_1_survives_the_upgrade(changes):
    driver = EngineDriver(build_usd_spec(), rules=1)
    apply_transfer(driver, "wire-17")
    driver.restart()
    driver.apply(Start(RULES_VERSION, "rig"))
    driver.restart()

    apply_transfer(driver, "wire-17")
    with pytest.raises(Rejection, match="other details"):
        apply_transfer(driver, "wire-17", **changes)
    assert get_balance(driver) == 1
    assert driver.venue.participants[ALICE].net_transfers == {"USD": 1}


def test_only_repeated_references_are_accepted_at_max_transfers_until_it_is_raised():
    driver = EngineDriver(build_usd_spec(max_transfers=2))
    for reference in "aba":
        apply_transfer(driver, reference)
    driver.restart()
    with pytest.raises(Rejection, match="max_transfers"):
        apply_transfer(driver, "c")
    assert get_balance(driver) == 2

    driver.apply(Configure(build_usd_spec(max_transfers=3)))
    apply_transfer(driver, "c")
    assert get_balance(driver) == 3
