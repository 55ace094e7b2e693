"""Builds each worst case at a participant's default limits in a real server, and prints the longest step.

A case places orders until the venue rejects one with 3001, and then sends the request that affects them all. The step
is the CPU time of the server's event loop until that request's response: the engine, the journal record, and the
messages for both traders' execution reports and for one depth subscriber.
"""

import argparse
import itertools
import re
import sys
import time
from functools import partial
from pathlib import Path

from harness import BUILD, Peer, build_config, encode_frame, run_server

from orderwire.protocol import qualifiers
from orderwire.protocol.instants import SECOND, format_instant

PRICE = 10_000
MAKER, TAKER, OPERATOR = 1, 2, 3
BATCH_SIZE = 250
SYMBOLS = ("BTC", *(f"S{number}" for number in range(1, 500)))
PARTIES = [{"id": f"{number:020}", "source": "D", "role": 38} for number in range(20)]
CASES = []


def register_case(title, kind="spot", symbols=("BTC",), **options):
    def register(build):
        CASES.append((title, kind, symbols, partial(build, **options)))
        return build

    return register


def build_order(side, quantity, price=None, **fields):
    is_limit = price is not None or "pegReference" in fields
    defaults = {"orderType": "Limit" if is_limit else "Market", "timeInForce": "GTC" if is_limit else "IOC"}
    return {"instrument": "BTC", "side": side, "quantity": quantity, "price": price, **defaults, **fields}


def build_stop(side, quantity, **fields):
    return build_order(side, quantity, **{"orderType": "Stop", "stopPrice": PRICE, **fields})


def generate_asks(**fields):
    """Yields asks of 1, each at a price of its own above PRICE."""
    return (build_order("Sell", 1, PRICE + 1 + number, **fields) for number in itertools.count())


class Venue:
    """A server, with a connection for each trader."""

    def __init__(self, server, max_count):
        self.server, self.max_count = server, max_count
        self.peers = {trader: Peer(server.port, trader) for trader in (MAKER, TAKER, OPERATOR)}
        self.subscribers = []
        self.order_count = 0
        self._mp_order_ids = itertools.count(1)

    def send(self, trader, qualifier, **fields):
        response = self.peers[trader].round_trip(encode_frame(qualifier, fields))
        assert b"errorCode" not in response, response

    def place(self, trader, order):
        self.send(trader, qualifiers.PLACE_ORDER, mpOrderId=next(self._mp_order_ids), **order)

    def place_all(self, trader, orders, max_count=None):
        """Places `orders` until they end or a limit rejects one. Returns how many were accepted."""
        peer, orders, accepted_count = self.peers[trader], itertools.islice(orders, max_count or self.max_count), 0
        while batch := list(itertools.islice(orders, BATCH_SIZE)):
            frames = [
                encode_frame(qualifiers.PLACE_ORDER, {"mpOrderId": next(self._mp_order_ids), **order})
                for order in batch
            ]
            expected_count, responses = peer.marker_count + len(frames), b""
            peer.socket.sendall(b"".join(frames))
            while peer.marker_count < expected_count:
                responses += peer.read()
            rejected_count = responses.count(b'"errorCode"')
            assert rejected_count == responses.count(b'"errorCode":3001'), responses[-500:]
            accepted_count += len(batch) - rejected_count
            if rejected_count:
                break
        self.order_count += accepted_count
        return accepted_count

    def trade(self, price, quantity=1, buyer=OPERATOR, **fields):
        self.place(OPERATOR, build_order("Sell", quantity, price, **fields))
        self.place(buyer, build_order("Buy", quantity, price, **fields))

    def get_tracking_number(self):
        response = self.peers[OPERATOR].round_trip(encode_frame(qualifiers.TIME))
        return int(re.search(rb'"lastTrackingNumber":(\d+)', response)[1])

    def get_loop_cpu_seconds(self):
        return int(Path(f"/proc/{self.server.process.pid}/schedstat").read_text().split()[0]) / 1e9


# Many orders end at once


@register_case("A mass cancel of plain orders")
@register_case("A mass cancel of orders with clientOrderId and postOnly", has_text_ids=True, postOnly=True)
@register_case("A mass cancel of orders with the longest metadata", metadata="\N{GRINNING FACE}" * 1000)
@register_case("A mass cancel of orders with 20 parties", parties=PARTIES)
@register_case("A mass cancel of GTD orders", timeInForce="GTD", expiryDate=int(time.time()) + 86_400)
def build_mass_cancel(venue, has_text_ids=False, **fields):
    orders = generate_asks(**fields)
    if has_text_ids:
        orders = ({**order, "clientOrderId": f"{order['price']:036}"} for order in orders)
    venue.place_all(MAKER, orders)
    return partial(venue.send, MAKER, qualifiers.MASS_CANCEL, instrument="BTC")


@register_case("A mass cancel on 500 instruments", symbols=SYMBOLS)
def build_wide_mass_cancel(venue):
    orders = zip(generate_asks(), itertools.cycle(SYMBOLS))
    venue.place_all(MAKER, ({**order, "instrument": symbol} for order, symbol in orders))
    return partial(venue.send, MAKER, qualifiers.MASS_CANCEL, targetScope="All")


@register_case("A mass cancel of linked orders")
def build_linked_mass_cancel(venue):
    orders = generate_asks(contingencyType="OneCancelsTheOther")
    venue.place_all(MAKER, ({**order, "contingencyId": str(order["price"])} for order in orders))
    return partial(venue.send, MAKER, qualifiers.MASS_CANCEL, targetScope="All")


@register_case("Orders expire within a millisecond, and each moves the pegs")
def build_expiries(venue):
    venue.place_all(MAKER, itertools.repeat(build_order("Sell", 1, pegReference="BestAsk")))
    orders = enumerate(generate_asks(timeInForce="GTD"), 1)
    expiry_second = int(time.time()) + 60  # long enough to place them all
    prefix = format_instant(expiry_second * SECOND)[: len("2027-01-04T08:00:00")]
    venue.place_all(MAKER, ({**order, "expiryDate": f"{prefix}.{number:09}Z"} for number, order in orders))
    return lambda: time.sleep(expiry_second + 0.1 - time.time())


# One order fills many


@register_case("One order fills plain orders, on spot")
@register_case("One order fills plain orders, on a perpetual", "perpetual")
@register_case("One order fills orders with metadata and parties", metadata="x" * 99, parties=PARTIES[:2])
@register_case("One order fills orders with brackets", "perpetual", takeProfitPrice=1, stopLossPrice=100 * PRICE)
def build_sweep(venue, **fields):
    count = venue.place_all(MAKER, generate_asks(**fields))
    return partial(venue.place, TAKER, build_order("Buy", count))


@register_case("One order fills plain orders, whose owner reads them on 200 connections")
def build_sweep_with_subscribers(venue):
    run_step = build_sweep(venue)
    venue.subscribers += [Peer(venue.server.port, MAKER, qualifiers.EXECUTION_REPORTS) for _ in range(200)]
    return run_step


@register_case("One order fills losing closes, beside orders on 500 isolated perpetuals", "perpetual", SYMBOLS)
def build_losing_sweep(venue):
    for symbol in SYMBOLS[1:]:
        venue.send(MAKER, qualifiers.SET_LEVERAGE, instrument=symbol, marginMode="Isolated")
        venue.place(MAKER, build_order("Buy", 1, PRICE, instrument=symbol))
    venue.trade(PRICE + 2, 30_000, buyer=MAKER)
    count = venue.place_all(MAKER, itertools.repeat(build_order("Sell", 1, PRICE + 1)))
    return partial(venue.place, TAKER, build_order("Buy", count))


@register_case("An uncrossing fills plain orders")
def build_uncrossing(venue):
    venue.send(OPERATOR, qualifiers.ADMIN_START_AUCTION, instrument="BTC")
    count = venue.place_all(MAKER, generate_asks())
    venue.place(TAKER, build_order("Buy", count, PRICE + count))
    return partial(venue.send, OPERATOR, qualifiers.ADMIN_END_AUCTION, instrument="BTC")


@register_case("Uncrossings at the close fill icebergs on several instruments", symbols=SYMBOLS[:10])
def build_icebergs(venue):
    display = {"displayMethod": "Random", "displayQuantity": 1, "displayLowQuantity": 1, "displayHighQuantity": 2}
    for symbol in SYMBOLS[:10]:
        venue.send(OPERATOR, qualifiers.ADMIN_START_AUCTION, instrument=symbol)
        venue.place_all(MAKER, itertools.repeat(build_order("Sell", 100, PRICE, instrument=symbol, **display)))
        venue.place(TAKER, build_order("Buy", 10_000, PRICE, instrument=symbol))
    return partial(venue.send, OPERATOR, qualifiers.ADMIN_CLOSE)


@register_case("One fill releases linked orders, and each moves the pegs")
def build_linked_release(venue):
    link = {"contingencyType": "OneTriggersTheOther", "contingencyId": "all"}
    venue.place_all(MAKER, itertools.repeat(build_order("Buy", 1, pegReference="BestBid")))
    venue.place(MAKER, build_order("Sell", 1, 100 * PRICE, **link))
    venue.place_all(MAKER, (build_order("Buy", 1, price, **link) for price in itertools.count(1)))
    return partial(venue.place, TAKER, build_order("Buy", 1))


# One trade fires many stops. They belong to TAKER, and meet all the orders that MAKER may have.


def prepare_trigger(venue):
    venue.place(OPERATOR, build_order("Sell", 1, PRICE))
    return partial(venue.place, OPERATOR, build_order("Buy", 1, PRICE))


TRAILING = {"orderType": "TrailingStop", "stopPrice": None, "trailingDeviation": 1, "trailingUnit": "QuoteCurrency"}


@register_case("Stops fire and fill", "perpetual")
@register_case("Trailing stops fire and fill", "perpetual", **TRAILING)
@register_case("Stops fire, and each moves the pegs", "perpetual", peg_count=100)
def build_filling_stops(venue, peg_count=0, **fields):
    venue.trade(PRICE - 1)
    venue.place_all(MAKER, [build_order("Sell", 1, pegReference="BestAsk", pegOffset=5)] * peg_count)
    stop_count = venue.place_all(TAKER, itertools.repeat(build_stop("Buy", 1, **fields)))
    venue.place_all(MAKER, generate_asks(), stop_count)
    return prepare_trigger(venue)


@register_case("Stops fire, and each is too large for the book", "perpetual", timeInForce="FOK")
@register_case("Stops fire, and each lacks the funds")
def build_failing_stops(venue, **fields):
    ask_count = venue.place_all(MAKER, generate_asks())
    venue.send(OPERATOR, qualifiers.ADMIN_WITHDRAW, mpId=TAKER, asset="USD", amount=10**12, reference="all")
    venue.place_all(TAKER, itertools.repeat(build_stop("Buy", ask_count + 1, **fields)))
    return prepare_trigger(venue)


@register_case("Stops that fail alternate with stops that fill reduce-only orders", "perpetual")
def build_alternating_stops(venue):
    venue.trade(PRICE - 1, 10_000, buyer=MAKER)
    ask_count = venue.place_all(MAKER, generate_asks(reduceOnly=True))
    stops = [build_stop("Buy", ask_count, timeInForce="FOK", stpAction="CancelIncomingOrder"), build_stop("Buy", 1)]
    venue.place_all(TAKER, itertools.cycle(stops))
    return prepare_trigger(venue)


@register_case("Stops fire, and each cuts the reduce-only orders", "perpetual")
def build_reducing_stops(venue):
    venue.trade(PRICE - 1, 100_000, buyer=MAKER)
    venue.place_all(MAKER, itertools.repeat(build_order("Sell", 100_000, PRICE + 1, reduceOnly=True)))
    venue.place_all(TAKER, itertools.repeat(build_stop("Buy", 1)))
    return prepare_trigger(venue)


@register_case("Stops fire, and their owner has positions on 500 perpetuals", "perpetual", SYMBOLS)
def build_stops_beside_positions(venue):
    for symbol in SYMBOLS[1:]:
        venue.trade(PRICE, buyer=TAKER, instrument=symbol)
    return build_filling_stops(venue)


def measure_case(kind, symbols, build, max_count):
    """Returns the number of orders, the number of events in the step, and its CPU seconds."""
    configuration = build_config(kind, (0, 0), 3, None, symbols, idle_seconds=0).replace("USD = 1e9", "USD = 1e12")
    with run_server(venue=configuration) as server:
        venue = Venue(server, max_count)
        run_step = build(venue)
        venue.send(OPERATOR, qualifiers.ADMIN_SNAPSHOT)  # so that no periodic one is due
        venue.subscribers += [Peer(server.port, trader, qualifiers.EXECUTION_REPORTS) for trader in (MAKER, TAKER)]
        venue.subscribers.append(Peer(server.port, OPERATOR, qualifiers.ORDER_BOOK_DEPTH))
        tracking_number, cpu_seconds = venue.get_tracking_number(), venue.get_loop_cpu_seconds()
        run_step()
        event_count = venue.get_tracking_number() - tracking_number
        cpu_seconds = venue.get_loop_cpu_seconds() - cpu_seconds
        for peer in (*venue.subscribers, *venue.peers.values()):
            peer.close()
        return venue.order_count, event_count, cpu_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the cases whose title has one of these")
    parser.add_argument("--max-count", type=int, default=10**6, help="the most orders of one kind to try")
    options = parser.parse_args()
    print(f"{BUILD} build\n{'':72}{'orders':>9}{'events':>9}{'CPU ms':>8}")
    durations = []
    for title, kind, symbols, build in CASES:
        if not options.words or any(word in title for word in options.words):
            order_count, event_count, seconds = measure_case(kind, symbols, build, options.max_count)
            print(f"{title:72}{order_count:9,}{event_count:9,}{seconds * 1000:8.0f}", flush=True)
            durations.append(seconds)
    if not durations:
        sys.exit(f"no case has any of {options.words} in its title")
    print(f"the longest step took {max(durations):.2f} s")


if __name__ == "__main__":
    main()
