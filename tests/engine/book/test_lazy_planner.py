import os
import random

import pytest

from orderwire.engine.book.lazy_planner import LazyPlanner
from orderwire.engine.book.matching import BookScan
from orderwire.engine.book.order import NO_TERMS, Order
from orderwire.engine.book.prefix_sums import PrefixSums
from orderwire.engine.model.commands import RULES_VERSION
from orderwire.protocol.errors import Rejection
from orderwire.protocol.requests import AmendOrder, CancelOrder
from support.harness.config_file import IDS
from support.harness.engine_driver import EngineDriver, build_spec

NAMES = ("alice", "bob", "carol")
TRADERS = [IDS[name] for name in NAMES]
STP_SETTINGS = ("None", "CancelIncomingOrder", "CancelRestingOrder", "CancelBothOrders")
PERPETUAL = {
    "kind": "perpetual", "quote": "USD", "reference_price": 100, "max_leverage": 10, "maintenance_margin_percent": 1,
}  # fmt: skip


def create_perpetual_driver(rules=RULES_VERSION):
    traders = {name: {"stp_action": "None", "balances": {"USD": 10**7}} for name in NAMES}
    return EngineDriver(build_spec(traders, PERPETUAL, assets=[{"name": "USD", "precision": 2}]), rules=rules)


def mutate_asks(driver, rng, reduce_only_probability):
    mp_id, quantity, price = rng.choice(TRADERS), rng.randint(1, 9), rng.randint(101, 104)
    account = driver.market.accounts.get(mp_id)
    sample = rng.random()
    if sample < 0.55 or account is None or not account.orders:
        oco_fields = {"contingencyType": "OneCancelsTheOther", "contingencyId": str(driver.venue.last_order_id // 12)}
        extras = [{"displayQuantity": 0}, {"displayQuantity": 1}, {"displayQuantity": 2}, oco_fields, oco_fields]
        fields = {key: value for extra in extras if rng.random() < 0.25 for key, value in extra.items()}
        driver.place(mp_id, "Sell", quantity, price, reduceOnly=rng.random() < reduce_only_probability, **fields)
    elif sample < 0.7:
        driver.place(mp_id, "Buy", quantity, 104, timeInForce="IOC")
    elif sample < 0.8:  # changes two positions and no ask
        driver.place(mp_id, "Buy", 8 * quantity, 100)
        driver.place(rng.choice(TRADERS), "Sell", 8 * quantity, 100)
    elif sample < 0.9:
        changes = rng.choice([{"price": price}, {"leavesQuantity": quantity}])
        driver.submit(AmendOrder, mp_id, orderId=rng.choice(list(account.orders)), **changes)
    else:
        driver.submit(CancelOrder, mp_id, orderId=rng.choice(list(account.orders)))


def get_totals(plan):
    return plan.quantity, plan.value, plan.first_price, plan.last_price


@pytest.mark.parametrize("seed", range(int(os.environ.get("ORDERWIRE_TEST_SEEDS", 18))))
def test_lazy_plan_has_the_totals_of_a_full_scan_after_random_book_changes(seed):
    driver, rng, planner = create_perpetual_driver(), random.Random(seed), LazyPlanner()
    planner.max_eager_order_count = planner.scans_before_indexing = 0
    planner.max_merged_orders = driver.venue.planner.max_merged_orders = seed % 2 * 16
    asks, nonempty_plan_count = driver.market.asks, 0
    for _ in range(200):
        try:
            mutate_asks(driver, rng, reduce_only_probability=seed % 3 / 4)
        except Rejection:
            continue
        for account in [candidate for candidate in driver.market.accounts.values() if rng.random() < 0.7]:
            taker = Order(account, None, "Market", "Buy", "IOC", rng.choice([3, 20, 60, 10**6]), NO_TERMS)
            taker.group = rng.choice([None, None, *list(account.groups.values())[-2:]])
            stp, limit = rng.choice(STP_SETTINGS), rng.choice([None, 101, 102, 103])
            previous_visit_count = asks.wasted_visit_count
            plan = planner.plan(asks, taker, stp, limit, 0)
            assert get_totals(plan) == get_totals(BookScan(taker, stp).run(asks, limit))
            assert asks.wasted_visit_count <= previous_visit_count, (
                "the planner scanned the book instead of using the index"
            )
            nonempty_plan_count += bool(plan.quantity)
    assert nonempty_plan_count > 100


@pytest.mark.parametrize("max_merged_orders", [0, 16])
@pytest.mark.parametrize("position", range(1, 46, 2))
def test_lazy_plan_is_exact_for_every_position_size(position, max_merged_orders):
    driver, (alice, bob, carol), planner = create_perpetual_driver(), TRADERS, LazyPlanner()
    planner.max_eager_order_count = planner.scans_before_indexing = 0
    planner.max_merged_orders = max_merged_orders
    driver.place(bob, "Sell", position, 100)
    driver.place(alice, "Buy", position, 100)
    oco_fields = {"contingencyType": "OneCancelsTheOther", "contingencyId": "exit"}
    random_slices = {"displayMethod": "Random", "displayLowQuantity": 1, "displayHighQuantity": 3}
    driver.place(alice, "Sell", 9, 101, displayQuantity=2, **random_slices)
    driver.place(alice, "Sell", 7, 101, displayQuantity=1, reduceOnly=True)
    driver.place(bob, "Sell", 6, 101, displayQuantity=2)
    driver.place(alice, "Sell", 8, 101, displayQuantity=3)
    driver.place(alice, "Sell", 3, 101, displayQuantity=0, reduceOnly=True)
    driver.place(alice, "Sell", 4, 102, reduceOnly=True, **oco_fields)
    driver.place(alice, "Sell", 5, 103, reduceOnly=True, **oco_fields)
    driver.place(alice, "Sell", 6, 104, displayQuantity=2, **oco_fields)
    driver.place(alice, "Sell", 5, 105, reduceOnly=True)
    asks, account = driver.market.asks, driver.market.get_account(driver.venue.participants[carol])
    for quantity in range(1, 55):
        taker = Order(account, None, "Market", "Buy", "IOC", quantity, NO_TERMS)
        expected = get_totals(BookScan(taker, "None").run(asks, None))
        assert get_totals(planner.plan(asks, taker, "None", None, 0)) == expected
    assert asks.wasted_visit_count == 0


@pytest.mark.parametrize("stp_action", [None, "CancelIncomingOrder", "CancelRestingOrder"])
def test_fills_of_an_account_with_excess_reduce_only_orders_keep_the_index(stp_action):
    driver, (alice, bob, _carol) = create_perpetual_driver(), TRADERS
    driver.place(bob, "Sell", 100, 100)
    driver.place(alice, "Buy", 100, 100)
    for _ in range(200):
        driver.place(alice, "Sell", 1, 101, reduceOnly=True)
    asks = driver.market.asks
    for _ in range(10):
        driver.place(bob, "Buy", 101, timeInForce="FOK")
    index, visit_count = asks.index, asks.wasted_visit_count
    for _ in range(50):
        driver.place(bob, "Buy", 1)
        driver.place(bob, "Buy", 500, timeInForce="FOK")
        driver.place(alice, "Buy", 500, timeInForce="FOK", stpAction=stp_action)
        assert (asks.index, asks.wasted_visit_count) == (index, visit_count)
    assert asks.size == 150


@pytest.mark.parametrize("rules", [2, 3])
def test_a_new_ask_increases_the_fillable_quantity_of_the_takers_reduce_only_ask(rules):
    driver, (alice, bob, _carol) = create_perpetual_driver(rules), TRADERS
    driver.venue.planner.max_eager_order_count = driver.venue.planner.scans_before_indexing = 0
    driver.place(bob, "Sell", 5, 100)
    driver.place(alice, "Buy", 5, 100)
    driver.place(alice, "Sell", 5, 103, reduceOnly=True)
    driver.place(alice, "Sell", 3, 104)
    driver.place(alice, "Buy", 9, timeInForce="FOK")
    assert driver.market.asks.size == 2
    driver.place(bob, "Sell", 1, 101)
    driver.place(alice, "Buy", 9, timeInForce="FOK")
    assert driver.market.asks.size == 0


def test_repeated_unfillable_fok_orders_stop_scanning_the_book_and_a_fillable_one_fills():
    driver = create_perpetual_driver()
    for number in range(200):
        driver.place(TRADERS[0], "Sell", 1, 101 + number // 50)
    asks, was_scanned = driver.market.asks, []
    for _ in range(20):
        before = asks.wasted_visit_count
        driver.place(TRADERS[1], "Buy", 201, timeInForce="FOK")
        was_scanned.append(asks.wasted_visit_count > before)
    assert was_scanned == [True] * 3 + [False] * 17
    assert asks.size == 200

    driver.place(TRADERS[1], "Buy", 200, timeInForce="FOK")
    assert asks.size == 0
    assert asks.index is None, "the index must not retain closed orders"


def test_prefix_sums_match_a_list_as_blocks_split_and_empty():
    rng, totals, entries = random.Random(1), PrefixSums(), {}
    insertions = [(rng.randrange(3000), rng.randint(1, 5)) for _ in range(4000)]
    removals = [(key, 0) for key in [*range(1000, 2000), *range(1000), *range(2999, 2100, -1)]]
    for number, (key, quantity) in enumerate(insertions + removals + insertions[:500]):
        totals.add(key, quantity - entries.get(key, 0), price=key - 1500)
        entries[key] = quantity
        if number % 40 == 0:
            prices = [key - 1500 for key in sorted(entries) for _ in range(entries[key])]
            index, end_key = rng.randrange(len(prices)), rng.randrange(3000)
            preceding = [price for price in prices if price < end_key - 1500]
            assert totals.find_key_exceeding(index) == prices[index] + 1500
            assert totals.sum_before(end_key) == len(preceding)
            assert totals.sum_before(end_key, by_value=True) == sum(preceding)
            assert totals.quantity == len(prices)
