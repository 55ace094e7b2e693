"""Commands whose output exceeds a connection's send buffer, and batches that cannot be completed."""

import os
import socket
from functools import partial
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed

from orderwire.server.gateway import ALL, OutputBuffer, Subscriber, Subscription, Topic, VenueListener
from support.faults.fault_hooks import block_syncs, use_controlled_disk
from support.generators.flood import place_many
from support.harness.exchange import wait_until
from support.harness.peer import Refused, select_fields
from support.harness.raw_socket import RawPeer, build_request

MAX_BUFFER_BYTES = 200_000


def read_until_overflow(stream):
    messages = []
    with pytest.raises(Refused) as raised:
        while True:
            messages.append(stream.next())
    assert raised.value.code == 2
    return messages


def test_send_buffer_limit_applies_within_one_command(new_exchange):
    exchange = new_exchange(limits={"max_send_buffer_bytes": MAX_BUFFER_BYTES})
    with RawPeer(exchange.port, "alice") as alice:
        order_ids = place_many(alice, 300)
    overflowing_streams = [exchange.bob.subscribe("orderBookDepth") for _ in range(20)]
    single_stream = exchange.carol.subscribe("orderBookDepth")
    exchange.alice.call("massCancel", instrument="BTC")

    all_messages = single_stream.take()
    assert sorted(select_fields(all_messages, "orderId")) == order_ids
    received = [read_until_overflow(stream) for stream in overflowing_streams]
    assert 0 < sum(map(len, received)) < MAX_BUFFER_BYTES / 150
    for messages in (received[0], received[-1]):
        resumed = exchange.bob.subscribe("orderBookDepth", trackingNumber=messages[-1]["trackingNumber"])
        assert messages + resumed.take() == all_messages


def test_ping_response_never_precedes_the_error_of_an_overflowed_stream(new_exchange):
    exchange = new_exchange(limits={"max_send_buffer_bytes": 20_000}, start=False).start(use_controlled_disk)
    with RawPeer(exchange.port, "alice") as alice, RawPeer(exchange.port, "bob") as bob:
        alice.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        place_many(alice, 200)
        with block_syncs(exchange) as is_blocked:
            alice.send("cancelOrder", instrument="BTC", orderId=1)
            wait_until(is_blocked)
            streams = build_request("orderBookDepth", sid=1) + build_request("orderBookDepth", sid=2, trackingNumber=0)
            # The ping waits for the replay, which waits for buffer capacity.
            bob.socket.sendall(streams + build_request("ping", sid=3))
            exchange.get("/healthz")
            alice.send("massCancel", instrument="BTC")
            for _turn in range(3):
                exchange.get("/healthz")
        endings = [(frame["sid"], frame["sig"]) for frame in bob.read_responses(3) if "sig" in frame]
    assert endings == [(1, 2), (2, 2), (3, 1)]


def test_feed_that_overflows_its_connection_ends(new_exchange):
    instruments = [{"symbol": f"S{number}", "price_precision": 0, "quantity_precision": 0} for number in range(50)]
    exchange = new_exchange(instruments, limits={"max_send_buffer_bytes": 2000})
    feed = exchange.connect().subscribe(
        "marketdata/lightTickers", symbols=select_fields(instruments, "symbol"), interval=100
    )
    assert 0 < len(read_until_overflow(feed)) < 50


def fail_if_broken(method, broken_method):
    if method == broken_method and Path("break").exists():
        raise MemoryError


class FailingOutputBuffer(OutputBuffer):
    def __init__(self, method):
        self._method = method

    def seal(self):
        fail_if_broken("seal", self._method)

    def release(self):
        fail_if_broken("release", self._method)


class FailingListener(VenueListener):
    """Raises `MemoryError` in `method`, its own or its output buffer's, once the file `break` exists."""

    def __init__(self, server, method):
        self._gateway, self._method = server.gateway, method
        server.gateway.add_listener(self)

    def on_batch_end(self, touched_accounts):
        fail_if_broken("on_batch_end", self._method)
        self._gateway.hold(FailingOutputBuffer(self._method))

    def before_seal(self):
        fail_if_broken("before_seal", self._method)


def inject_memory_error(method):
    return {"on_serving": partial(FailingListener, method=method)}


@pytest.mark.parametrize("method", ["on_batch_end", "before_seal", "seal", "release"])
def test_incomplete_batch_stops_the_server_and_loses_no_acknowledged_order(new_exchange, method):
    exchange = new_exchange(start=False).start(partial(inject_memory_error, method))
    acknowledged = [exchange.alice.buy(1, 100)]
    (exchange.directory / "break").touch()
    with pytest.raises((ConnectionClosed, Refused)):
        for _ in range(2):
            acknowledged.append(exchange.alice.buy(1, 100))
    outcome = exchange.command.wait()
    assert outcome.code == 1
    assert "a batch could not be completed" in outcome.err and "MemoryError" in outcome.err
    assert select_fields(exchange.restart().alice.open_orders(), "orderId") == acknowledged


class FailingSubscriber(Subscriber):
    def __init__(self, server):
        self._subscription = Subscription(Topic.DEPTH, [ALL], self)
        self._subscription.attach(server.sequencer.event_bus)

    def on_event(self, event):
        raise RuntimeError("a planted bug")

    def on_end(self, rejection):
        self._subscription.stop()
        os.write(2, b"the failing subscriber has ended\n")


def add_failing_subscriber():
    return {"on_serving": FailingSubscriber}


def test_exception_in_a_subscriber_ends_only_that_subscriber(new_exchange):
    exchange = new_exchange(start=False).start(add_failing_subscriber)
    depth = exchange.bob.subscribe("orderBookDepth")
    order_ids = [exchange.alice.buy(1, 100) for _ in range(2)]
    assert select_fields(depth.take(), "orderId") == order_ids
    assert exchange.log.count("the failing subscriber has ended") == 1
