"""The engine fixture of the cases in `growth.py`, and the loop that times them."""

import argparse
import dataclasses
import functools
import gc
import itertools
import json
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from harness import BUILD, build_config
from orderwire.engine.api import COMMAND_TYPES, Engine
from orderwire.engine.model.actor import Actor
from orderwire.engine.model.commands import RULES_VERSION, Configure, Start
from orderwire.protocol.decoding import RequestDecoder
from orderwire.protocol.errors import Rejection
from orderwire.protocol.instants import SECOND, parse_instant
from orderwire.server.config.loader import parse_settings

PRICE = 10_000
MAKER, TAKER, OTHER = 1, 2, 3
REPEATS = 200  # of the operation in a constant case


@dataclasses.dataclass
class Case:
    title: str
    size: int
    max_ratio: int
    prepare: Callable


CASES = []


def register_linear_case(title, size, **options):
    return _register(title, size, 15, options)


def register_constant_case(title, size, **options):
    return _register(title, size, 2, options)


def _register(title, size, max_ratio, options):
    def register(prepare):
        CASES.append(Case(title, size, max_ratio, functools.partial(prepare, **options)))
        return prepare

    return register


get_decoder = functools.cache(RequestDecoder)


@functools.cache
def build_spec(kind, traders):
    return parse_settings(build_config(kind, (0, 0), traders), Path()).spec


class EngineFixture:
    """An engine with one instrument, whose prices and quantities are whole numbers."""

    def __init__(self, kind="book", traders=4):
        self.engine, self.now = Engine(), parse_instant("2027-01-04T08:00:00Z")
        self.spec = build_spec(kind, traders)
        self._mp_order_ids = itertools.count(1)
        self.apply(Start(RULES_VERSION, "growth"))
        self.apply(Configure(self.spec))

    def apply(self, command, mp_id=0, connection_id=0):
        self.engine.events.clear()
        return self.engine.apply(command, Actor(mp_id, "", connection_id), self.now)

    def build_request(self, name, **fields):
        """Returns the decoded request with the journal name `name`."""
        command_type = COMMAND_TYPES[name]
        if "instrument" in command_type.__struct_fields__:
            fields = {"instrument": "BTC", **fields}
        return get_decoder(command_type).decode(msgspec.Raw(json.dumps(fields)))

    def send(self, name, mp_id=0, **fields):
        return self.apply(self.build_request(name, **fields), mp_id)

    def send_all(self, requests, mp_id):
        """Applies `requests`, and returns how many were rejected."""
        rejected_count = 0
        for request in requests:
            try:
                self.apply(request, mp_id)
            except Rejection:
                rejected_count += 1
        return rejected_count

    def build_order(self, side, quantity, price=None, **fields):
        rests = price is not None or "pegReference" in fields
        defaults = {
            "orderType": "Limit" if rests else "Market",
            "timeInForce": "GTC" if rests else "IOC",
            "price": price,
        }
        return self.build_request(
            "placeOrder", mpOrderId=next(self._mp_order_ids), side=side, quantity=quantity, **defaults | fields
        )

    def place(self, mp_id, side, quantity, price=None, **fields):
        return self.apply(self.build_order(side, quantity, price, **fields), mp_id).order_id

    def trade_at(self, price, quantity=1, buyer=OTHER, seller=OTHER):
        self.place(seller, "Sell", quantity, price)
        self.place(buyer, "Buy", quantity, price)

    def place_asks(self, count, **fields):
        """Places `count` asks of 1 for MAKER, ten to a level above PRICE."""
        for number in range(count):
            self.place(MAKER, "Sell", 1, PRICE + 1 + number // 10, **fields)

    def reload(self, **changes):
        """Applies `changes` to the instrument's spec."""
        instrument = msgspec.structs.replace(self.spec.instruments[0], **changes)
        self.apply(Configure(msgspec.structs.replace(self.spec, instruments=(instrument,))))

    def advance(self, seconds):
        self.now += seconds * SECOND
        self.engine.advance(self.now)

    def expect_open(self, mp_id, count):
        """Asserts that `mp_id` has `count` open orders, which shows that a case did what its title says."""
        found = len(self.engine.venue.markets[1].accounts[mp_id].orders)
        assert found == count, f"trader {mp_id} has {found} open orders, not {count}"


def measure_cpu_seconds(case, size, rounds):
    durations = []
    for _ in range(rounds):
        operation = case.prepare(size)
        started = time.process_time()
        operation()
        durations.append(time.process_time() - started)
        del operation
        gc.collect()
    return min(durations)


def run_cases(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("words", nargs="*", help="run only the cases whose title has one of these")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1, help="multiplies every size")
    options = parser.parse_args()
    gc.disable()  # as in the server
    print(f"{BUILD}; CPU milliseconds, the minimum of {options.rounds} rounds")
    print(f"{'':68}{'size':>8}{'small':>9}{'10 times':>10}{'ratio':>7}{'max':>6}")
    for case in CASES:
        if options.words and not any(word in case.title for word in options.words):
            continue
        size = int(case.size * options.scale)
        small, large = (measure_cpu_seconds(case, case_size, options.rounds) * 1000 for case_size in (size, size * 10))
        verdict = "" if large / small < case.max_ratio else "  grows too fast"
        print(
            f"{case.title:68}{size:8}{small:9.1f}{large:10.1f}{large / small:7.1f}{case.max_ratio:6}{verdict}",
            flush=True,
        )
