"""More connections don't multiply what one client can cost in one command."""

from orderwire.server.gateway.client_quotas import OUTPUT_FACTOR, SUBSCRIPTION_FACTOR
from support.harness.config_file import build_instrument
from support.harness.exchange import wait_until
from support.harness.peer import expect_rejection

MAX_BUFFER_BYTES = 100_000
ORDER_COUNT = 40  # their reports fill about half of MAX_BUFFER_BYTES


def subscribe_to_reports(peer):
    return peer, peer.subscribe("executionReports").sid


def read_until_ping(peer, sid):
    """Returns the frames of the stream `sid` that arrive before the response to a ping."""
    ping_sid, frames = peer.send("ping"), []
    while (frame := peer.receive())["sid"] != ping_sid:
        frames.append(frame)
    return [frame for frame in frames if frame["sid"] == sid]


def test_one_command_queues_a_bounded_output_for_all_connections_of_a_participant(new_exchange):
    exchange = new_exchange(limits={"max_send_buffer_bytes": MAX_BUFFER_BYTES})
    for _ in range(ORDER_COUNT):
        exchange.alice.buy(1, 100, metadata="x" * 1000)
    readers = [subscribe_to_reports(exchange.login("alice")) for _ in range(10)]
    bob = subscribe_to_reports(exchange.login("bob"))
    exchange.login("bob").sell(ORDER_COUNT, 100)

    streams = [read_until_ping(*reader) for reader in readers]
    complete_streams = [frames for frames in streams if frames[-1]["d"].get("errorCode") != 2]
    assert [len(frames) for frames in complete_streams] == [ORDER_COUNT], "one connection keeps its stream"
    assert 1000 * sum(map(len, streams)) < (OUTPUT_FACTOR + 1) * MAX_BUFFER_BYTES
    assert len(read_until_ping(*bob)) == ORDER_COUNT


def test_many_small_commands_overflow_no_connection(new_exchange):
    exchange = new_exchange(limits={"max_send_buffer_bytes": MAX_BUFFER_BYTES})
    readers = [subscribe_to_reports(exchange.login("alice")) for _ in range(10)]
    for _ in range(ORDER_COUNT):
        exchange.alice.buy(1, 100, metadata="x" * 1000)
    assert {len(read_until_ping(*reader)) for reader in readers} == {ORDER_COUNT}


def test_subscriptions_are_limited_over_all_connections_and_freed_when_one_closes(new_exchange):
    symbols = [f"S{number}" for number in range(SUBSCRIPTION_FACTOR)]
    exchange = new_exchange([build_instrument(symbol) for symbol in symbols], limits={"max_subscriptions": 1})
    first, second, third = [exchange.login("alice") for _ in range(3)]
    assert expect_rejection(first.snapshot, "orderBookDepth", instruments=symbols, trackingNumber=10**6).code == 1201
    first.subscribe("orderBookDepth", instruments=symbols)
    rejection = expect_rejection(second.snapshot, "orderBookDepth", instruments=symbols[:1])
    assert (rejection.code, rejection.message) == (429, "Too many subscriptions: the limit is 50 per participant")

    def can_subscribe():
        return not read_until_ping(third, third.send("orderBookDepth", instruments=symbols))

    first.close()
    wait_until(can_subscribe)
