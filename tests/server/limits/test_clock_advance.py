"""A long `advanceClock` runs in steps."""

from support.faults import fault_hooks
from support.harness.config_file import build_instrument
from support.harness.exchange import MONDAY, wait_until
from support.harness.peer import TIMEOUT_SECONDS, select_fields
from support.harness.responses import to_unix_seconds

DAY = 86_400
CALENDAR = {"name": "days", "time_zone": "UTC", "days": ["Mon", "Tue", "Wed"], "open": "07:00", "close": "17:00"}
VENUE_OPTIONS = {"instruments": [build_instrument(calendar="days")], "calendars": [CALENDAR]}


def get_elapsed_days(time):
    return (to_unix_seconds(time["now"]) - to_unix_seconds(MONDAY)) / DAY


def test_other_clients_are_served_during_an_advance_and_the_caller_after_it(new_exchange):
    exchange = new_exchange(**VENUE_OPTIONS, start=False).start(prepare=fault_hooks.use_controlled_disk)
    operator, alice = exchange.operator, exchange.alice
    with fault_hooks.block_syncs(exchange) as is_blocked:
        advance_sid, later_sid = operator.send("admin/advanceClock", seconds=1000 * DAY), operator.send("time")
        wait_until(is_blocked)
        concurrent_sid = alice.send("time")
        assert alice.socket.ping().wait(TIMEOUT_SECONDS)
    assert 0 < get_elapsed_days(alice.collect(concurrent_sid)[0]) < 1000
    assert (
        get_elapsed_days(operator.collect(later_sid)[0]) == get_elapsed_days(operator.collect(advance_sid)[0]) == 1000
    )


def test_events_do_not_depend_on_the_step_size(new_exchange):
    def advance_in_steps(*steps):
        exchange = new_exchange(**VENUE_OPTIONS)
        exchange.alice.buy(1, 100, mpOrderId=1, timeInForce="GTD", expiryDate=to_unix_seconds(MONDAY) + 300 * DAY)
        depth = exchange.bob.subscribe("orderBookDepth")
        for days in steps:
            exchange.advance(days * DAY)
        return depth.take(), exchange.restart().get_state_hash()

    events, state_hash = advance_in_steps(700)
    assert (len(events), select_fields(events, "messageType").count("Cancelled")) == (601, 1)
    assert advance_in_steps(*[70] * 10) == (events, state_hash)


def test_concurrent_advances_add_up(new_exchange):
    exchange = new_exchange(**VENUE_OPTIONS)
    peers = [exchange.login("operator") for _ in range(2)]
    sids = [peer.send("admin/advanceClock", seconds=2000 * DAY) for peer in peers]
    assert sorted(get_elapsed_days(peer.collect(sid)[0]) for peer, sid in zip(peers, sids, strict=True)) == [2000, 4000]


def test_shutdown_interrupts_an_advance_and_keeps_its_progress(new_exchange):
    exchange = new_exchange(**VENUE_OPTIONS, start=False).start(prepare=fault_hooks.use_controlled_disk)
    operator = exchange.operator
    with fault_hooks.block_syncs(exchange) as is_blocked:
        operator.send("admin/advanceClock", seconds=36_500 * DAY)
        wait_until(is_blocked)
        exchange.command.process.terminate()
    assert exchange.stop().code == 0
    assert 0 < get_elapsed_days(exchange.start().alice.call("time")) < 36_500
