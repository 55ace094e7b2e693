"""A fault outside any instrument halts the venue and suspends its timers, so that the fault cannot recur."""

import pytest

from orderwire.engine.model.commands import RULES_VERSION, Fault, Start
from orderwire.engine.model.events import Report, StatusChange, Trade
from orderwire.engine.model.timers import NEVER
from orderwire.engine.queries import views
from orderwire.protocol.admin_requests import Halt, Resume
from orderwire.protocol.errors import Code, Rejection
from orderwire.protocol.instants import DAY_SECONDS, SECOND
from orderwire.protocol.requests import CancelAllAfter
from support.harness.engine_driver import EngineDriver, build_spec
from support.harness.trading import build_expiry_fields

VENUE_FAULT = Fault(0, "a bug")
ALICE, BOB = 1, 2


def get_cancel_reasons(events):
    return [(event.order_id, event.reason) for event in events if isinstance(event, Report) and event.reason]


@pytest.fixture
def driver():
    return EngineDriver(build_spec())


def test_the_fault_emits_no_events_and_the_next_start_publishes_the_halt(driver):
    driver.take_events()
    driver.apply(VENUE_FAULT)
    assert driver.take_events() == []
    driver.apply(Start(RULES_VERSION, "next"))
    assert [(type(event), event.trading_status) for event in driver.take_events()] == [(StatusChange, "Halt")]


@pytest.mark.parametrize("restarts", [False, True])
def test_nothing_trades_and_no_timer_fires_until_the_operator_resumes(driver, restarts):
    expiring_id, cancel_all_after_id = (
        driver.place(ALICE, "Buy", 1, 99, **build_expiry_fields(60)),
        driver.place(BOB, "Buy", 1, 98),
    )
    driver.apply(VENUE_FAULT)
    if restarts:
        driver.restart()
    driver.submit(CancelAllAfter, BOB, instrument=None, timeout=1000)
    assert driver.engine.is_halted_by_fault
    assert driver.engine.next_due_ns == NEVER
    with pytest.raises(Rejection) as rejection:
        driver.place(ALICE, "Sell", 1, 98)
    assert rejection.value.code == Code.TRADING_NOT_ALLOWED
    driver.advance(120)
    driver.engine.advance(driver.now)
    assert get_cancel_reasons(driver.take_events()) == []

    driver.submit(Resume, instrument=None)
    assert get_cancel_reasons(driver.take_events()) == [
        (expiring_id, "Expiration"),
        (cancel_all_after_id, "CancelAllAfter"),
    ]
    assert not driver.engine.is_halted_by_fault
    assert driver.now < driver.engine.next_due_ns < NEVER
    assert views.get_ticker(driver.venue, 1).status == "Trading"


def test_an_order_that_expired_during_the_halt_is_cancelled_before_trading_resumes(driver):
    driver.place(ALICE, "Buy", 1, 99, **build_expiry_fields(60))
    driver.submit(Halt, instrument=None)
    driver.apply(VENUE_FAULT)
    driver.advance(120)
    driver.take_events()
    driver.submit(Resume, instrument=None)
    kinds = [type(event) for event in driver.take_events()]
    assert kinds[0] == Report
    assert kinds[-1] == StatusChange
    assert Trade not in kinds


def test_a_missed_close_still_expires_day_orders():
    calendar = {"name": "day", "open": "07:00", "close": "16:00", "auctions": [{"start": "15:00", "seconds": 60}]}
    driver = EngineDriver(build_spec(calendars=[calendar], keys={"calendar": "day"}))
    order_id = driver.place(ALICE, "Buy", 1, 99, timeInForce="DAY")
    driver.apply(VENUE_FAULT)
    driver.advance(DAY_SECONDS)
    driver.submit(Resume, instrument=None)
    assert get_cancel_reasons(driver.take_events()) == [(order_id, "Expiration")]
    assert views.get_ticker(driver.venue, 1).status == "Trading"


def test_resuming_one_instrument_leaves_the_venue_halted(driver):
    driver.submit(Halt)
    driver.apply(VENUE_FAULT)
    driver.submit(Resume)
    assert driver.engine.is_halted_by_fault
    assert views.get_ticker(driver.venue, 1).status == "Halted"


def test_a_fault_in_an_instrument_leaves_the_venue_running(driver):
    driver.place(ALICE, "Buy", 1, 99, **build_expiry_fields(60))
    driver.apply(Fault(1, "a bug"))
    assert not driver.engine.is_halted_by_fault
    assert driver.engine.next_due_ns == driver.now + 60 * SECOND


def test_under_rules_1_the_fault_changes_nothing():
    driver = EngineDriver(build_spec(), rules=1)
    before = views.get_state_hash(driver.venue)
    driver.apply(VENUE_FAULT)
    assert views.get_state_hash(driver.venue) == before
    assert not driver.engine.is_halted_by_fault
