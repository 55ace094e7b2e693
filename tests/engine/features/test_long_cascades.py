"""The work of one step is linear in its order count, not the product of the counts of two order kinds."""

import pytest

from orderwire.engine.model.events import Report
from orderwire.engine.model.rules import MAX_CUTS, MAX_REPRICINGS, MAX_SEPARATE_EXPIRIES
from orderwire.protocol.admin_requests import EndAuction, StartAuction
from orderwire.protocol.instants import SECOND
from orderwire.protocol.requests import CancelOrder
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver, build_spec
from support.models.order_invariants import OrderAudit

ALICE, BOB, CAROL = IDS["alice"], IDS["bob"], IDS["carol"]
PERPETUAL = {
    "kind": "perpetual", "quote": "USD", "reference_price": 100, "max_leverage": 10, "maintenance_margin_percent": 1,
}  # fmt: skip
PEG = {"orderType": "Limit", "timeInForce": "GTC", "pegReference": "BestAsk", "pegOffset": 5}
STEP_COUNT = 60


class AuditedDriver(EngineDriver):
    def __init__(self, rules, **keys):
        traders = {name: {"stp_action": "None", "balances": {"USD": 10**7}} for name in ("alice", "bob", "carol")}
        super().__init__(build_spec(traders, PERPETUAL | keys, assets=[{"name": "USD", "precision": 2}]), rules=rules)
        self._audit = OrderAudit()

    def take_reports(self, kind):
        """Checks the invariants, and returns the reports of `kind` since the last call."""
        events = self.take_events()
        self._audit.check(self.venue, events)
        return [event for event in events if isinstance(event, Report) and event.kind == kind]

    def place_stops(self, count, quantity=1):
        for _ in range(count):
            self.place(BOB, "Buy", quantity, orderType="Stop", stopPrice=100)

    def trade(self, buyer=CAROL, quantity=1, price=100):
        self.place(CAROL, "Sell", quantity, price)
        self.place(buyer, "Buy", quantity, price)

    def get_order(self, order_id):
        return self.market.accounts[ALICE].orders[order_id]

    def get_position(self):
        return self.market.accounts[ALICE].position.quantity


def place_ladder(driver, **fields):
    for index in range(STEP_COUNT + 1):
        driver.place(CAROL, "Sell", 1, 101 + index, **fields)


@pytest.mark.parametrize(("rules", "move_count"), [(2, STEP_COUNT), (3, MAX_REPRICINGS + 1)])
def test_pegs_follow_the_start_and_the_end_of_a_long_cascade(rules, move_count):
    driver = AuditedDriver(rules)
    place_ladder(driver)
    driver.place(CAROL, "Buy", 1, 100)
    peg_ids = [driver.place(ALICE, "Sell", 1, **PEG) for _ in range(3)]
    driver.place_stops(STEP_COUNT)
    driver.take_reports("Modified")
    driver.place(CAROL, "Sell", 1, 100)
    moves = driver.take_reports("Modified")
    assert move_count - 1 <= len(moves) / 3 <= move_count
    assert [(move.order_id, move.price) for move in moves[-3:]] == [(peg_id, 106 + STEP_COUNT) for peg_id in peg_ids]
    assert driver.market.accounts[BOB].position.quantity == STEP_COUNT
    assert driver.get_position() == 0, "no peg was filled at an outdated price"


def test_a_peg_whose_reference_stays_keeps_its_priority_in_a_long_cascade():
    driver = AuditedDriver(3)
    place_ladder(driver)
    driver.place(CAROL, "Buy", 2, 100)
    driver.place(ALICE, "Buy", 1, **PEG | {"pegReference": "BestBid"})
    driver.place_stops(STEP_COUNT)
    driver.place(CAROL, "Sell", 1, 100)
    assert driver.take_reports("Modified") == []


def test_a_deferred_peg_can_be_cancelled_by_its_link_and_parks_if_the_cascade_halts():
    driver = AuditedDriver(3, circuit_breaker={"percent": 50, "action": "halt"})
    place_ladder(driver)
    linked = {"contingencyType": "OneCancelsTheOther", "contingencyId": "a"}
    driver.place(ALICE, "Sell", 1, 140, **linked)
    linked_id, parked_id = driver.place(ALICE, "Sell", 1, **PEG, **linked), driver.place(ALICE, "Sell", 1, **PEG)
    driver.place_stops(STEP_COUNT)
    driver.trade()
    assert [(report.order_id, report.reason) for report in driver.take_reports("Cancelled")] == [
        (linked_id, "OcoFilled")
    ]
    assert driver.market.phase.halted
    assert driver.get_order(parked_id).status == "Parked"


@pytest.mark.parametrize(("rules", "move_count"), [(2, STEP_COUNT), (3, MAX_SEPARATE_EXPIRIES + 1)])
def test_many_expiries_in_one_tick_share_their_peg_moves(rules, move_count):
    driver = AuditedDriver(rules)
    seconds = [driver.now // SECOND + 1 + index for index in range(STEP_COUNT)]
    for index, second in enumerate(seconds):
        driver.place(CAROL, "Sell", 1, 101 + index, timeInForce="GTD", expiryDate=second)
    driver.place(CAROL, "Sell", 1, 200)
    peg_id = driver.place(ALICE, "Sell", 1, **PEG)
    driver.take_reports("Modified")
    driver.advance(STEP_COUNT)
    expiry_times = [event.time_ns for event in driver.engine.events if getattr(event, "reason", "") == "Expiration"]
    assert expiry_times == [second * SECOND for second in seconds]
    assert len(driver.take_reports("Modified")) == move_count
    assert driver.get_order(peg_id).price == 205


def create_position_with_exits(rules, quantity):
    """Returns a driver in which alice is long `quantity`, and the ids of her reduce-only asks of that size."""
    driver = AuditedDriver(rules)
    driver.trade(ALICE, quantity, 99)
    return driver, [driver.place(ALICE, "Sell", quantity, 101, reduceOnly=True) for _ in range(MAX_CUTS // 2)]


def fill_by_stops(driver, count):
    driver.place_stops(count)
    driver.trade()


def fill_by_uncrossing(driver, count):
    driver.submit(StartAuction)
    for _ in range(count):
        driver.place(BOB, "Buy", 1, 101)
    driver.submit(EndAuction)


@pytest.mark.parametrize("fill", [fill_by_stops, fill_by_uncrossing])
@pytest.mark.parametrize(("rules", "round_count"), [(2, STEP_COUNT), (3, 4)])
def test_reduce_only_orders_are_resized_at_the_start_and_the_end_of_a_long_cascade(fill, rules, round_count):
    driver, order_ids = create_position_with_exits(rules, 100)
    fill(driver, STEP_COUNT)
    assert len(driver.take_reports("Modified")) == round_count * (len(order_ids) - 1)
    assert {driver.get_order(order_id).leaves_quantity for order_id in order_ids} == {100 - STEP_COUNT}


@pytest.mark.parametrize("is_auction", [False, True])
def test_an_order_with_a_deferred_resize_cannot_reverse_the_position(is_auction):
    driver, order_ids = create_position_with_exits(3, 100)
    driver.submit(CancelOrder, ALICE, orderId=order_ids[0])
    driver.place(ALICE, "Sell", 10, 100)  # its fills reduce the position without filling a reduce-only order
    if is_auction:
        driver.submit(StartAuction)
        for quantity in [1] * 10 + [200]:
            driver.place(BOB, "Buy", quantity, 101)
        driver.submit(EndAuction)
    else:
        driver.place_stops(10)
        driver.place_stops(1, quantity=200)
        driver.place(BOB, "Buy", 1)
    driver.take_reports("Cancelled")
    assert driver.get_position() == 0
    assert driver.market.accounts[ALICE].orders == {}


def test_a_peg_with_a_deferred_resize_cannot_reverse_the_position_as_a_taker():
    driver = AuditedDriver(3)
    driver.trade(ALICE, 100, 99)
    for _ in range(MAX_CUTS):
        driver.place(ALICE, "Sell", 100, 200, reduceOnly=True)
    driver.place(ALICE, "Sell", 10, 101)
    for price in (10, 100):
        driver.place(CAROL, "Buy", 1, price)
    driver.place(CAROL, "Buy", 500, 98, displayQuantity=0)
    driver.place(ALICE, "Sell", 100, **PEG | {"pegReference": "Mid", "pegOffset": 2}, reduceOnly=True)
    driver.place_stops(5)
    driver.place(BOB, "Sell", 1, orderType="MIT", stopPrice=100)  # takes the best bid, so the peg falls below 98
    driver.place(BOB, "Buy", 1)
    driver.take_reports("Executed")
    assert driver.get_position() == 0
