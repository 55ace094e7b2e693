import random

import pytest

from orderwire.engine.model.events import Report, Trade
from orderwire.protocol import admin_requests as admin
from orderwire.protocol.errors import Rejection
from orderwire.protocol.instants import parse_instant
from orderwire.protocol.requests import AmendOrder, ReplaceOrder
from support.harness.engine_driver import EngineDriver, build_spec

OPENING, MIDDAY, CLOSING = ({"start": start, "seconds": 600} for start in ("08:00", "12:00", "15:50"))
AUCTION_STARTS = {"ATC": "2027-01-04T15:50", "OPG": "2027-01-05T08:00"}


def create_driver(*auctions):
    calendar = {"name": "c", "open": "08:00", "close": "16:00", "auctions": list(auctions)}
    return EngineDriver(build_spec(calendars=[calendar], keys={"calendar": "c"}), now=parse_instant("2027-01-04T09:00"))


def advance_to(driver, timestamp):
    driver.advance_to(parse_instant(timestamp))


def take_reports(driver):
    return [(event.kind, event.reason) for event in driver.take_events() if isinstance(event, Report)]


@pytest.mark.parametrize("time_in_force", AUCTION_STARTS)
@pytest.mark.parametrize("seed", range(5))
def test_opg_and_atc_orders_trade_like_gaa_orders_sent_at_the_start_of_their_auction(time_in_force, seed):
    rng, early, on_time = random.Random(seed), *(create_driver(OPENING, MIDDAY, CLOSING) for _ in range(2))
    orders = [
        (rng.randint(1, 4), rng.choice(["Buy", "Sell"]), rng.randint(2, 9), rng.randint(97, 103)) for _ in range(30)
    ]
    displays = [rng.choice([None, None, 0, 2]) for _ in orders]
    for order, display in zip(orders, displays, strict=True):
        early.place(*order, timeInForce=time_in_force, displayQuantity=display)
    early.restart()
    advance_to(on_time, AUCTION_STARTS[time_in_force])
    for order, display in zip(orders, displays, strict=True):
        on_time.place(*order, timeInForce="GAA", displayQuantity=display)

    def collect_trades(driver):
        advance_to(driver, "2027-01-05T08:10")
        assert driver.market.list_orders() == []
        trade_events = [event for event in driver.take_events() if isinstance(event, Trade)]
        return [
            (event.time_ns, event.maker_order_id, event.taker_order_id, event.price, event.quantity)
            for event in trade_events
        ]

    assert collect_trades(early) == collect_trades(on_time) != []


@pytest.mark.parametrize("time_in_force", AUCTION_STARTS)
def test_an_order_expires_without_entering_the_book_if_its_whole_auction_is_halted(time_in_force):
    driver = create_driver(OPENING, CLOSING)
    driver.place(1, "Buy", 1, 100, timeInForce=time_in_force)
    driver.submit(admin.Halt)
    advance_to(driver, "2027-01-05T09:00")
    driver.submit(admin.Resume)
    assert take_reports(driver) == [("Suspended", None), ("Cancelled", "Expiration")]


def test_orders_enter_the_book_when_a_halt_ends_during_their_auction():
    driver = create_driver(CLOSING)
    driver.place(1, "Buy", 1, 100, timeInForce="ATC")
    driver.submit(admin.Halt)
    advance_to(driver, "2027-01-04T15:55")
    driver.submit(admin.Resume)
    driver.place(2, "Sell", 1, 101, timeInForce="ATC")
    assert take_reports(driver) == [("Suspended", None), ("Add", None), ("Add", None)]


def test_a_manual_auction_activates_no_order_and_a_manual_close_expires_only_atc():
    driver = create_driver(OPENING, CLOSING)
    driver.place(1, "Buy", 1, 100, timeInForce="ATC")
    driver.submit(admin.StartAuction)
    driver.place(2, "Sell", 1, 100, timeInForce="OPG")
    driver.submit(admin.Close)
    assert [(order.time_in_force, order.status) for order in driver.market.list_orders()] == [("OPG", "Suspended")]


@pytest.mark.parametrize("time_in_force", AUCTION_STARTS)
def test_an_order_is_rejected_if_the_calendar_lacks_its_auction(time_in_force):
    for driver in (create_driver(MIDDAY), EngineDriver(build_spec())):
        with pytest.raises(Rejection, match=f"{time_in_force} has no auction to wait for"):
            driver.place(1, "Buy", 1, 100, timeInForce=time_in_force)


@pytest.mark.parametrize("kind", [AmendOrder, ReplaceOrder])
def test_a_changed_order_stays_suspended_and_cannot_change_to_or_from_atc(kind):
    driver = create_driver(CLOSING)
    suspended, resting = driver.place(1, "Buy", 1, 99, timeInForce="ATC"), driver.place(2, "Sell", 1, 100)
    for mp_id, order_id, time_in_force in ((1, suspended, "GTC"), (2, resting, "ATC")):
        with pytest.raises(Rejection, match="Changes to/from OPG/ATC is not allowed"):
            driver.submit(kind, mp_id, orderId=order_id, quantity=1, price=100, timeInForce=time_in_force)
    driver.submit(kind, 1, orderId=suspended, quantity=2, price=100)
    assert [(order.status, order.price) for order in driver.market.list_orders()] == [
        ("Suspended", 100),
        ("Active", 100),
    ]
