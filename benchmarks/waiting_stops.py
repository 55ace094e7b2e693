"""Compares ordinary trading with and without 100,000 waiting stops, a tenth of them trailing.

Both servers are measured over the whole path, from socket to journal to streams, in requests per CPU second.
"""

import argparse
import itertools
import random
import sys

import harness

from orderwire.protocol import qualifiers

PRICE = 10_000
BATCH_COUNT = 100
ROUND_SIZE = 8000
STOP_OWNER = harness.TRADERS + 1


def encode_order(number, side, **fields):
    fields = {"mpOrderId": number, "side": side, "instrument": "BTC", "quantity": 1, **fields}
    return harness.encode_frame(qualifiers.PLACE_ORDER, fields)


def encode_trade(price, numbers):
    return [
        encode_order(next(numbers), side, orderType="Limit", timeInForce="GTC", price=price) for side in ("Buy", "Sell")
    ]


def encode_stop(number, rng):
    """Returns a stop so far from the market that this benchmark never triggers it."""
    side, percent = rng.choice(("Buy", "Sell")), rng.randint(2000, 4000) / 100
    if number % 10 == 0:
        trail = {"trailingDeviation": percent, "trailingUnit": "Percent"}
        return encode_order(number, side, orderType="TrailingStop", timeInForce="IOC", **trail)
    stop_price = round(PRICE + (1 if side == "Buy" else -1) * PRICE * percent / 100)
    return encode_order(number, side, orderType="Stop", timeInForce="IOC", stopPrice=stop_price)


def place_stops(server, count):
    """Places `count` stops in batches while the price falls, so that each batch of trailing sells has its own high."""
    rng, numbers, flow = random.Random(1), itertools.count(count), []
    for batch in range(BATCH_COUNT):
        flow += encode_trade(PRICE + BATCH_COUNT - batch, numbers)
        flow += [
            encode_stop(number, rng)
            for number in range(batch * count // BATCH_COUNT, (batch + 1) * count // BATCH_COUNT)
        ]
    owner = harness.Peer(server.port, STOP_OWNER)
    harness.send_flows([owner], [flow], window=512)
    owner.close()


def clear_book(server):
    for trader in range(1, harness.TRADERS + 1):
        peer = harness.Peer(server.port, trader)
        peer.round_trip(harness.encode_frame(qualifiers.MASS_CANCEL, {"instrument": "BTC"}))
        peer.close()


def count_waiting(server):
    owner = harness.Peer(server.port, STOP_OWNER)
    count = owner.round_trip(harness.encode_frame(qualifiers.MASS_ORDER_STATUS)).count(b'"stopPrice"')
    owner.close()
    return count


def generate_mixed_rounds(size):
    flows = [harness.generate_flow(trader) for trader in range(1, harness.TRADERS + 1)]
    while True:
        yield [harness.encode_flow(flow, size // harness.TRADERS) for flow in flows]


def generate_rising_rounds(size):
    """Yields the worst case for trailing stops: every trade is a new high, which moves all the trailing sells."""
    numbers, cents = itertools.count(10**12), itertools.count(PRICE * 100)
    while True:
        yield [[frame for _ in range(size // 2) for frame in encode_trade(next(cents) / 100, numbers)]]


def build_measurement(server, rounds):
    return lambda: harness.measure_whole_path(server, next(rounds))[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    print(f"Build: {harness.BUILD}")
    venue = harness.build_config(traders=STOP_OWNER)
    with harness.run_server(venue=venue) as loaded, harness.run_server(venue=venue) as baseline:
        place_stops(loaded, options.stops)
        for title, rounds in (
            ("Orders, cancels and trades", generate_mixed_rounds),
            ("Each trade a new high", generate_rising_rounds),
        ):
            with_stops, without_stops = (
                build_measurement(loaded, rounds(ROUND_SIZE)),
                build_measurement(baseline, rounds(ROUND_SIZE)),
            )
            harness.compare(f"{title}, beside {options.stops:,} stops", with_stops, without_stops, options.rounds)
            clear_book(loaded)
            clear_book(baseline)
        if count_waiting(loaded) != options.stops:
            sys.exit("not all the stops were waiting throughout")


if __name__ == "__main__":
    main()
