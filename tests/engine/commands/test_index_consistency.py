"""Lazily built indexes stay consistent with later order changes."""

import pytest

from orderwire.protocol.admin_requests import SetPrices, StartAuction
from orderwire.protocol.errors import Code, Rejection
from orderwire.protocol.requests import AmendOrder, CancelOrder, MassCancel
from support.harness.config_file import IDS, build_config_document
from support.harness.engine_driver import EngineDriver, build_command, build_spec
from support.harness.trading import build_money_options, build_perpetual

ALICE, BOB = IDS["alice"], IDS["bob"]


def build_parties(names):
    return [{"id": name, "source": "D", "role": 38} for name in names]


def test_mass_cancel_by_party_sees_orders_added_and_removed_since_the_previous_one():
    driver = EngineDriver(build_spec())

    def mass_cancel(names):
        driver.take_events()
        driver.submit(MassCancel, ALICE, targetParties=build_parties(names))
        return list(dict.fromkeys(event.order_id for event in driver.take_events()))

    first, two_parties = (driver.place(ALICE, "Sell", 1, 100, parties=build_parties(names)) for names in ("a", "ab"))
    assert mass_cancel("c") == []
    repeated_party, later, cancelled = (
        driver.place(ALICE, "Sell", 1, 99, parties=build_parties(names)) for names in ("aa", "ba", "b")
    )
    driver.submit(CancelOrder, ALICE, orderId=cancelled)
    assert (mass_cancel("ab"), mass_cancel("b"), mass_cancel("a")) == (
        [two_parties, later],
        [],
        [first, repeated_party],
    )
    assert driver.market.accounts[ALICE].orders_by_party == {}


def test_bids_are_accepted_only_while_an_order_of_the_issuer_rests():
    driver = EngineDriver(build_spec())

    def assert_bid_rejected():
        with pytest.raises(Rejection) as exc_info:
            driver.place(BOB, "Buy", 1, 100)
        assert exc_info.value.code == Code.ISSUER_FIRST

    driver.place(ALICE, "Buy", 1, 50)
    driver.place(ALICE, "Sell", 1, orderType="Stop", stopPrice=10)
    driver.submit(StartAuction, issuer="alice", issuerSide="Sell")
    assert_bid_rejected()
    older = driver.place(ALICE, "Sell", 1, 100)
    driver.place(BOB, "Buy", 1, 100)
    newer = driver.place(ALICE, "Sell", 1, 100)
    driver.submit(CancelOrder, ALICE, orderId=older)
    driver.place(BOB, "Buy", 1, 100)
    driver.submit(CancelOrder, ALICE, orderId=newer)
    assert_bid_rejected()


def test_displaced_orders_are_cancelled_newest_first_regardless_of_when_they_rested():
    document = build_config_document(**build_money_options(build_perpetual()))
    driver = EngineDriver(build_command("configure", document).spec)

    def displace_order():
        """Reduces the position by 1, which displaces one closing order, and returns the cancelled order ids."""
        driver.take_events()
        driver.place(ALICE, "Sell", 1, 100, reduceOnly=True)
        return [event.order_id for event in driver.take_events() if getattr(event, "reason", None) == "Liquidation"]

    driver.place(BOB, "Sell", 4, 100)
    driver.place(ALICE, "Buy", 4, 100)
    driver.place(BOB, "Buy", 4, 100)
    oldest = driver.place(ALICE, "Sell", 1, 110)
    stop = driver.place(ALICE, "Sell", 1, 110, orderType="StopLimit", stopPrice=99, triggerSignal="Mark")
    cancelled, newer, newest = (driver.place(ALICE, "Sell", 1, 110) for _ in range(3))
    driver.apply(
        build_command(
            "configure", build_config_document(**build_money_options(build_perpetual(max_open_interest="0.5")))
        )
    )
    assert displace_order() == [newest]
    driver.submit(CancelOrder, ALICE, orderId=cancelled)
    driver.submit(SetPrices, markPrice=99)
    assert [displace_order(), displace_order()] == [[newer], [stop]]
    for price in range(111, 131):
        driver.submit(AmendOrder, ALICE, orderId=oldest, price=price)
    assert displace_order() == [oldest]
