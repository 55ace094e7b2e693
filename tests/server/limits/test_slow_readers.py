"""A slow reader affects no other connection."""

import json
import re

import pytest

from support.generators.flood import UNLIMITED, place_many, trade_in_background
from support.harness.exchange import wait_until
from support.harness.peer import build_order_fields, select_fields
from support.harness.raw_socket import PONG, RawPeer, build_masked_frame, build_request

MAX_BUFFER_BYTES = 100_000
LARGE_METADATA = {"metadata": "x" * 1000}
ORDER_COUNT = 6000  # their reports exceed the kernel's socket buffers


@pytest.fixture
def exchange(new_exchange):
    participants = {"alice": {"max_order_weight": 10**6}}  # an order with LARGE_METADATA has a weight of 11
    return new_exchange(participants=participants, limits={"max_send_buffer_bytes": MAX_BUFFER_BYTES, **UNLIMITED})


def connect_stalled_peer(exchange, name="alice", **login):
    return RawPeer(exchange.port, name, receive_buffer=4096, **login)


def read_buffered_bytes(exchange):
    return float(re.search(r"^orderwire_buffered_bytes (.*)", exchange.get("/metrics")[1], re.MULTILINE)[1])


def place_large_orders(exchange, count=ORDER_COUNT):
    with RawPeer(exchange.port, "alice") as writer:
        return place_many(writer, count, **LARGE_METADATA)


def test_stalled_reader_gets_an_error_and_can_resume_while_others_see_no_gap(exchange):
    with connect_stalled_peer(exchange) as reader, RawPeer(exchange.port, "bob") as other:
        for peer, stream in ((reader, "executionReports"), (other, "orderBookDepth")):
            peer.send(stream, sid=2)
            peer.send("ping")
            peer.read_responses(1)
        order_ids, seen_by_other = [], []
        for _ in range(ORDER_COUNT // 300):
            order_ids += place_large_orders(exchange, 300)
            other.send("ping")
            seen_by_other += [frame["d"]["orderId"] for frame in other.read_responses(1) if frame["sid"] == 2]
        assert seen_by_other == order_ids
        assert read_buffered_bytes(exchange) < 10 * MAX_BUFFER_BYTES

        *before, failure = reader.read_responses(1)
        assert (failure["sid"], failure["d"]) == (2, {"errorCode": 2, "errorMessage": "Stream disconnected"})
        reader.send("executionReports", sid=2, trackingNumber=before[-1]["d"]["trackingNumber"])
        reader.send("ping")
        after = reader.read_responses(1)[:-2]
    assert [frame["d"]["orderId"] for frame in before + after] == order_ids


def test_an_overflow_closes_a_connection_that_cancels_on_disconnect(exchange):
    with connect_stalled_peer(exchange, cancelOnDisconnect=True) as reader:
        reader.send("executionReports", sid=2)
        reader.send("placeOrder", **build_order_fields("Sell", 1, 1000))
        reader.read_responses(1)
        place_large_orders(exchange)
        assert exchange.operator.call("admin/participants")["participants"][0]["openOrders"] == ORDER_COUNT
        messages, code = reader.read_until_closed()
    assert (messages[-1]["d"]["errorCode"], code) == (2, 1008)


def test_history_and_snapshots_apply_backpressure(exchange):
    order_ids = place_large_orders(exchange)
    with connect_stalled_peer(exchange) as replayer, connect_stalled_peer(exchange) as lister:
        replayer.send("executionReports", sid=2, trackingNumber=0)
        replayer.send("ping")
        lister.send("massOrderStatus")
        readings = [0]

        def has_settled():
            readings.append(read_buffered_bytes(exchange))
            return len(readings) > 10 and readings[-1] == readings[-10] > 0

        wait_until(has_settled)
        assert max(readings) < 2 * MAX_BUFFER_BYTES
        for peer in (replayer, lister):
            assert [
                order_id for frame in peer.read_responses(1) if (order_id := frame.get("d", {}).get("orderId"))
            ] == order_ids


@pytest.mark.parametrize(
    "frame",
    [build_request("ping", pad="x" * 1000), build_masked_frame(b"x" * 125, opcode=9)],
    ids=["requests", "pings"],
)
def test_a_peer_that_sends_and_never_reads_is_no_longer_read(exchange, frame):
    burst = frame * (2**16 // len(frame))
    with connect_stalled_peer(exchange) as peer:
        peer.socket.settimeout(0.5)
        with pytest.raises(TimeoutError):
            for _ in range(2000):
                peer.socket.sendall(burst)
        assert read_buffered_bytes(exchange) < 10 * MAX_BUFFER_BYTES
        opcode, payload = peer.next_frame()
        assert opcode == PONG or json.loads(payload)["d"]["pad"]
    exchange.bob.buy(1, 100)


def test_replay_catches_up_with_live_events_under_continuous_trading(new_exchange):
    exchange = new_exchange(limits=UNLIMITED)
    place_large_orders(exchange, 2000)
    with trade_in_background(exchange) as is_trading, RawPeer(exchange.port, "bob") as reader:
        reader.send("orderBookDepth", sid=2, trackingNumber=0)
        reader.send("ping")
        messages = [frame["d"] for frame in reader.read_responses(1) if frame["sid"] == 2]
        assert is_trading()
        reader.send("ping")
        messages += [frame["d"] for frame in reader.read_responses(1) if frame["sid"] == 2]
    added = select_fields([message for message in messages if message["messageType"] == "Add"], "orderId")
    assert added == [*range(1, 2001), *range(2001, added[-1] + 1, 2)]
