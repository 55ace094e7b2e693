"""Participants move the model's book, never its index or mark, and never to their profit."""

import random
import statistics
from dataclasses import dataclass
from decimal import Decimal

import pytest

from orderwire.protocol.requests import MassCancel
from support.harness.config_file import IDS
from support.harness.simulated_venue import PERPETUAL, SimulatedVenue

ALICE, BOB = IDS["alice"], IDS["bob"]
TICK = Decimal("0.01")
SIDES = {1: "Buy", -1: "Sell"}


def record_marks(venue, seconds, quantity):
    """Returns the index and the mark of each second, while alice buys `quantity` a second."""
    marks = []
    for _ in range(seconds):
        if quantity:
            venue.place(ALICE, "Buy", quantity)
        prices = venue.advance(1).market.prices
        marks.append((prices.index, prices.get_mark()))
    return marks


def test_trading_does_not_move_the_models_mark_and_the_book_returns_to_it():
    traded, control = (SimulatedVenue(PERPETUAL, orders_per_second=5) for _ in range(2))
    assert record_marks(traded, 20, 300) == record_marks(control, 20, 0)
    assert traded.get_mid() > traded.market.prices.get_mark() / 100 + 2
    assert traded.advance(300).get_mid() == pytest.approx(traded.market.prices.get_mark() / 100, abs=0.08)


def build_market_data(data_format, rng):
    """Returns about 400 random rows in `data_format`, ten per second, around a random walk from 100."""
    rows, orders, mid_price = [], {}, 100
    for number in range(1, 400):
        mid_price += rng.choice((-1, 0, 0, 0, 0, 1))
        sign, time = rng.choice((1, -1)), 1700000000 + number / 10
        price, quantity = mid_price - sign * rng.randint(1, 6), rng.randint(1, 9)
        if data_format == "levels":
            quantity *= rng.random() < 0.7
            rows.append(
                f"x,A,{time * 1e6:.0f},{time * 1e6:.0f},false,{'bid' if sign > 0 else 'ask'},{price},{quantity}"
            )
        elif orders and rng.random() < 0.4:
            order_id = rng.choice(list(orders))
            rows.append(f"{time},{rng.choice(('cancel', 'reduce'))},{order_id},,,{orders.pop(order_id)}")
        else:
            orders[number] = rng.randint(1, 9)
            rows.append(f"{time},{rng.choice(('place', 'place', 'ioc'))},{number},{SIDES[sign]},{price},{quantity}")
    if data_format == "levels":
        return "\n".join(["exchange,symbol,timestamp,local_timestamp,is_snapshot,side,price,amount", *rows])
    return "\n".join(["time,action,id,side,price,quantity", *rows])


@pytest.mark.parametrize("data_format", ["levels", "orders"])
def test_the_replay_mark_is_the_recorded_mid_price_regardless_of_participant_trades(start_replay, data_format):
    content = build_market_data(data_format, random.Random(1))
    traded, control = (start_replay(content, PERPETUAL).advance(5) for _ in range(2))
    for _ in range(10):
        expected = record_marks(control, 3, 0)
        assert record_marks(traded, 3, 20) == expected
        assert expected[-1][0] == control.get_mid() * 100
        traded.restart()
    assert traded.get_position(ALICE) > 50


@dataclass(frozen=True)
class Leg:
    """One order per step, priced `ticks` through the opposite best price. Negative `ticks` make it passive."""

    quantity: int
    ticks: int
    time_in_force: str = "GTC"

    def place(self, venue, mp_id, sign, max_quantity):
        opposite = venue.get_levels("asks" if sign > 0 else "bids")
        if opposite:
            price = opposite[0][0] + sign * self.ticks * TICK
            venue.place(mp_id, SIDES[sign], min(self.quantity, max_quantity), price, timeInForce=self.time_in_force)


@dataclass(frozen=True)
class Strategy:
    """Moves the price for `push_steps` steps, unwinds the position, and repeats. Reads only the best prices."""

    push: Leg
    unwind: Leg
    push_steps: int = 1
    unwind_mp_id: int = ALICE

    def run(self, venue, sign, step_count):
        """Returns the profit of both accounts, once they are flat."""
        cycle_step = 0
        for step in range(10 * step_count):
            for mp_id in (ALICE, BOB):
                venue.submit(MassCancel, mp_id)
            position = sign * (venue.get_position(ALICE) + venue.get_position(BOB))
            if not position and step >= step_count:
                return sum(venue.market.accounts[mp_id].net_cash for mp_id in {ALICE, self.unwind_mp_id}) / 10**6
            if not position and cycle_step >= self.push_steps:
                cycle_step = 0
            if step >= step_count:
                venue.place(self.unwind_mp_id, SIDES[-sign], min(position, 200))
            elif cycle_step < self.push_steps:
                self.push.place(venue, ALICE, sign, self.push.quantity)
            else:
                self.unwind.place(venue, self.unwind_mp_id, -sign, position)
            cycle_step += 1
            venue.advance(1)
        raise AssertionError(f"{self} did not close its position")

    def get_mean_profit(self, keys, seeds, **model):
        """Returns the mean profit over `seeds`. Each seed runs long and short, so that market drift cancels out."""
        runs = [self.run(SimulatedVenue(keys, seed=seed, **model), sign, 20) for seed in seeds for sign in (1, -1)]
        return statistics.fmean(runs)


@pytest.mark.parametrize("keys", [None, PERPETUAL], ids=["plain", "perpetual"])
def test_a_resting_remainder_pays_for_its_impact(keys):
    assert Strategy(Leg(200, 1), Leg(200, 1)).get_mean_profit(keys, range(2)) < 0


@pytest.mark.slow
def test_no_uninformed_strategy_profits_from_moving_the_price():
    rng, profitable = random.Random(1), []
    low_liquidity_events = [{"at_seconds": second, "kind": "drought", "seconds": 5} for second in (0, 10)]
    low_activity_events = [{"at_seconds": second, "kind": "storm", "factor": 0.1, "seconds": 5} for second in (5, 15)]
    models = [{}, {"volatility_percent": 0}, {"volatility_percent": 200}, {"spread": 0.01}, {"spread": 0.2}]
    models += [{"events": low_liquidity_events}, {"events": low_activity_events, "volatility_percent": 200}]
    for _ in range(40):
        push = Leg(rng.choice((30, 200, 600)), rng.choice((0, 1, 5, 20)), rng.choice(("GTC", "IOC")))
        unwind = Leg(rng.choice((30, 200, 600)), rng.choice((-1, 0, 1, 5)))
        strategy = Strategy(push, unwind, rng.choice((1, 2, 5)), rng.choice((ALICE, BOB)))
        keys, model = rng.choice((None, PERPETUAL)), rng.choice(models)
        profit = strategy.get_mean_profit(keys, rng.sample(range(1000), 2), **model)
        if profit >= 0:
            profitable.append((profit, strategy, keys, model))
    assert profitable == []
