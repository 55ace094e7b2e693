"""High-volume order flow."""

import itertools
import threading
from contextlib import contextmanager

from ..harness.peer import build_order_fields
from ..harness.raw_socket import RawPeer, build_request

UNLIMITED = {"trading_per_minute": 0, "cancel_per_minute": 0, "query_per_minute": 0}


def place_many(peer, count, **fields):
    """Places `count` resting bids through the `RawPeer` `peer`, and returns their ids."""
    order_ids = []
    for start in range(0, count, 500):
        orders = [build_order_fields("Buy", 1, 1 + n % 50, **fields) for n in range(start, min(count, start + 500))]
        peer.socket.sendall(b"".join(build_request("placeOrder", **order) for order in orders))
        order_ids += [frame["d"]["orderId"] for frame in peer.read_responses(len(orders)) if "d" in frame]
    return order_ids


@contextmanager
def trade_in_background(exchange, name="dave", max_rounds=20_000):
    """Keeps orders in flight from a thread. Yields a function that returns whether the thread is still running."""
    done = threading.Event()

    def trade(peer):
        sides = itertools.cycle(("Buy", "Sell"))
        for round_index in range(max_rounds):
            peer.socket.sendall(
                b"".join(build_request("placeOrder", **build_order_fields(next(sides), 1, 500)) for _ in range(4))
            )
            peer.read_responses(4 if round_index >= 4 else 0)
            if done.is_set():
                return

    with RawPeer(exchange.port, name) as peer:
        thread = threading.Thread(target=trade, args=(peer,))
        thread.start()
        try:
            yield thread.is_alive
        finally:
            done.set()
            thread.join()
