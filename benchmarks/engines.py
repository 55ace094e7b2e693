"""Compares the engine alone with the order books on PyPI, on one flow that must give each the same fills.

Each gets its requests prepared in its own number types, and returns the quantity that it traded at each price. None of
the others has IOC orders, so the remainder of one is cancelled explicitly.
"""

import argparse
import gc
import itertools
import logging
import os
import time
from collections import Counter
from decimal import Decimal
from functools import partial
from pathlib import Path

import litebook
import pyorderbook
from harness import BUILD, build_config, compare, generate_flow, read_flow
from lightmatchingengine import lightmatchingengine as light

from orderwire.engine.api import Engine
from orderwire.engine.model.actor import Actor
from orderwire.engine.model.commands import Configure
from orderwire.engine.model.events import Trade
from orderwire.protocol.decimals import to_number
from orderwire.protocol.errors import CachedRejection
from orderwire.protocol.requests import BasicOrder, CancelOrder
from orderwire.server.config.loader import parse_settings

NOW = 1_800_000_000 * 10**9


def prepare_orderwire(rows, rejected_ids=None):
    engine, actor, traded, rejected_ids = Engine(), Actor(1), Counter(), [] if rejected_ids is None else rejected_ids
    engine.apply(Configure(parse_settings(build_config(precisions=(0, 0)), Path()).spec), actor, NOW)
    commands = [
        CancelOrder("BTC", mp_order_id=number)
        if action == "cancel"
        else BasicOrder(
            mp_order_id=number,
            order_type="Limit",
            side=side,
            instrument="BTC",
            quantity=to_number(quantity, 0),
            price=to_number(price, 0),
            time_in_force="IOC" if action == "ioc" else "GTC",
        )
        for action, number, side, price, quantity in rows
    ]

    def run():
        try_apply, events = engine.try_apply, engine.events
        for command in commands:
            if type(try_apply(command, actor, NOW)) is CachedRejection:
                rejected_ids.append(command.mp_order_id)
            elif len(events) > 2:
                for event in events:
                    if type(event) is Trade:
                        traded[event.price] += event.quantity
            events.clear()
        return traded

    return run


def prepare_lightmatchingengine(rows):
    engine, orders, traded = light.LightMatchingEngine(), {}, Counter()
    sides = {"Buy": light.Side.BUY, "Sell": light.Side.SELL}

    def run():
        for action, number, side, price, quantity in rows:
            if action != "cancel":
                order, trades = engine.add_order("BTC", price, quantity, sides[side])
                orders[number] = order
                for trade in trades:
                    if trade.order_id == order.order_id:
                        traded[trade.trade_price] += trade.trade_qty
            if action != "place" and (order := orders.pop(number, None)) and order.leaves_qty:
                engine.cancel_order(order.order_id, "BTC")
        return traded

    return run


def prepare_pyorderbook(rows):
    book, orders, traded = pyorderbook.Book(), {}, Counter()
    sides = {"Buy": pyorderbook.bid, "Sell": pyorderbook.ask}

    def run():
        for action, number, side, price, quantity in rows:
            if action != "cancel":
                order = orders[number] = sides[side]("BTC", price, quantity)
                for trade in book.match(order).trades:
                    traded[trade.fill_price] += trade.fill_quantity
            if action != "place" and (order := orders.pop(number, None)) and order.quantity:
                book.cancel(order)
        return traded

    return run


def drop_late_cancels(rows):
    rejected_ids = []
    prepare_orderwire(rows, rejected_ids)()
    late = set(rejected_ids)
    return [row for row in rows if row[0] != "cancel" or row[1] not in late]


def prepare_fastlob(rows):
    os.environ["FASTLOB_DECIMAL_PRECISION_QTY"] = "8"  # it rejects quantities above 10^11, so it gets fractions
    import fastlob

    logging.disable()
    rows = drop_late_cancels(rows)  # cancelling a filled order can corrupt its book
    orders, traded, unit = {}, Counter(), Decimal(10**8)
    sides = {"Buy": fastlob.OrderSide.BID, "Sell": fastlob.OrderSide.ASK}

    def run():
        with fastlob.Orderbook() as book:
            for action, number, side, price, quantity in rows:
                if action != "cancel":
                    result = book(fastlob.OrderParams(sides[side], price, quantity / unit))
                    orders[number] = result.orderid()
                    for fill_price, amount in () if result.kind().name == "LIMIT" else result.execprices().items():
                        traded[fill_price] += amount * unit
                if action != "place" and (order_id := orders.pop(number, None)):
                    book.cancel(order_id)
        return traded

    return run


def prepare_litebook(rows):
    book, orders, traded = litebook.OrderBook(tick_size=1), {}, Counter()
    sides = {"Buy": litebook.OrderType.Buy, "Sell": litebook.OrderType.Sell}

    def run():
        for action, number, side, price, quantity in rows:
            if action != "cancel":
                order = book.create_order(sides[side], price, quantity)
                orders[number] = order.id
                for fill in book.add(order):
                    traded[fill.price] += fill.quantity
            if action != "place" and (order_id := orders.pop(number, None)):
                book.cancel(order_id)
        return traded

    return run


COMPETITORS = {
    "lightmatchingengine": prepare_lightmatchingengine,
    "pyorderbook": prepare_pyorderbook,
    "fastlob": prepare_fastlob,
    "litebook (Rust)": prepare_litebook,
}


def to_integer_rows(rows, price_precision, quantity_precision):
    def to_units(number, precision):
        return int(Decimal(str(number)).scaleb(precision)) if number else None

    return [(*row[:3], to_units(row[3], price_precision), to_units(row[4], quantity_precision)) for row in rows]


def measure_rate(prepare, rows, fills):
    run = prepare(rows)
    gc.collect()
    started = time.thread_time()
    fills[prepare] = +run()
    return len(rows) / (time.thread_time() - started)


def compare_engines(title, rows, rounds):
    print(f"{title}, {len(rows):,} requests:")
    for name, competitor in COMPETITORS.items():
        fills = {}
        compare(
            f"  against {name}",
            partial(measure_rate, prepare_orderwire, rows, fills),
            partial(measure_rate, competitor, rows, fills),
            rounds,
        )
        if fills[competitor] != fills[prepare_orderwire]:
            quantity, other_quantity = (int(fills[prepare].total()) for prepare in (prepare_orderwire, competitor))
            difference = (
                "the same quantity at other prices"
                if quantity == other_quantity
                else f"{other_quantity:,} units, not {quantity:,}"
            )
            print(f"    its fills differ: it trades {difference}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flow", help="a file of recorded orders, with at most 2 and 8 decimals")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    gc.disable()  # as the server does, and equally for every engine
    print(f"Orderwire's engine is {BUILD}.")
    for levels in (50, 20_000):
        rows = itertools.islice(generate_flow(1, levels, resting=1200), 60_000)
        compare_engines(f"Synthetic flow over {levels:,} levels a side", to_integer_rows(rows, 2, 4), arguments.rounds)
    if arguments.flow:
        compare_engines("Recorded flow", to_integer_rows(read_flow(arguments.flow), 2, 8), arguments.rounds)


if __name__ == "__main__":
    main()
