import csv
import gzip
from decimal import Decimal

from support.generators.flows import FLOWS, needs_flows
from support.harness.config_file import build_instrument
from support.harness.peer import build_order_fields
from support.harness.raw_socket import RawPeer, build_request

BATCH_SIZE = 2000


def build_frame(row):
    if row["action"] == "place":
        return build_request(
            "placeOrder", **build_order_fields(row["side"], row["quantity"], row["price"], mpOrderId=int(row["id"]))
        )
    return build_request("cancelOrder", instrument="BTC", mpOrderId=int(row["id"]))


def count_completions(peer, frames):
    """Sends `frames` and counts the completions in the raw bytes, since decoding is slower than the server."""
    peer.socket.sendall(b"".join(frames) + build_request("ping", last="end of batch"))
    received = b""
    while b'"sig":1' not in received.partition(b"end of batch")[2]:
        chunk = peer.socket.recv(2**20)
        assert chunk, "the server closed the connection"
        received += chunk
    return received.count(b'"sig":1') - 1


@needs_flows
def test_bitstamps_orders_make_exactly_bitstamps_trades(new_exchange):
    exchange = new_exchange(
        [build_instrument(price_precision=0, quantity_precision=8)], {"alice": {"stp_action": "None"}}
    )
    with gzip.open(FLOWS / "BTCUSD.orders.csv.gz", "rt") as file:
        frames = [build_frame(row) for row in csv.DictReader(file)]
    fills = exchange.alice.subscribe("trades")
    with RawPeer(exchange.port, "alice") as peer:
        completion_count = sum(
            count_completions(peer, frames[start : start + BATCH_SIZE]) for start in range(0, len(frames), BATCH_SIZE)
        )
    assert completion_count == len(frames)

    with (FLOWS / "BTCUSD.trades.csv").open() as file:
        expected = [
            (int(row["taker"]), int(row["maker"]), Decimal(row["price"]), Decimal(row["quantity"]))
            for row in csv.DictReader(file)
        ]
    sides = fills.take()
    actual = [
        (taker["mpOrderId"], maker["mpOrderId"], maker["price"], maker["quantity"])
        for maker, taker in zip(sides[::2], sides[1::2], strict=True)
    ]
    assert len(actual) == 284 and actual == expected
