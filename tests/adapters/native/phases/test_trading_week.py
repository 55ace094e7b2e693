import itertools
import random
from datetime import UTC, datetime, timedelta

from support.harness.config_file import build_instrument
from support.harness.peer import build_order_fields, select_fields
from support.harness.responses import DepthReader, filter_by_type
from support.harness.trading import build_stop_fields

CALENDAR = {
    "name": "berlin",
    "time_zone": "Europe/Berlin",
    "days": ["Mon", "Tue", "Wed", "Thu", "Fri"],
    "open": "09:00",
    "close": "17:30",
    "holidays": ["2027-03-29"],
    "auctions": [{"start": "09:00", "seconds": 1200, "crossing_seconds": 1200}, {"start": "17:00", "seconds": 1800}],
}
BREAKER = {"percent": 3, "action": "auction", "seconds": 1800}
BTC = build_instrument(calendar="berlin", reference_price=100, price_band_percent=12, circuit_breaker=BREAKER)
FIRST_DAY = datetime(2027, 3, 24, tzinfo=UTC)  # the week includes a weekend, a daylight saving change and a holiday
MINUTES = [
    7 * 60 + 10,
    7 * 60 + 30,
    8 * 60 + 10,
    8 * 60 + 30,
    600,
    610,
    720,
    730,
    840,
    15 * 60 + 10,
    16 * 60 + 10,
    1200,
]
OPERATOR_ACTIONS = {
    (1, 720): ("halt", "BTC"),
    (1, 840): ("resume", "BTC"),
    (2, 720): ("halt", None),
    (2, 730): ("resume", None),
}


def send_orders(exchange, rng, now, mp_order_ids):
    peer = rng.choice([exchange.alice, exchange.bob, exchange.carol])
    for _ in range(8):
        time_in_force = rng.choice(["GTC", "GTC", "DAY", "GTD", "GAA", "GFN", "IOC"])
        expiry = now + timedelta(hours=rng.randint(1, 60)) if time_in_force == "GTD" else None
        fields = {
            "price": rng.randint(94, 106),
            "timeInForce": time_in_force,
            "expiryDate": expiry and expiry.isoformat(),
        }
        if rng.random() < 0.2:
            fields |= build_stop_fields(rng.randint(96, 104), fields["price"])
        order = build_order_fields(rng.choice(["Buy", "Sell"]), rng.randint(1, 5), **fields)
        peer.send("placeOrder", sid=1, **order | {"mpOrderId": next(mp_order_ids)})
    peer.call("ping")


def get_phase(exchange, is_suspended):
    (status, *_), _number = exchange.operator.snapshot("orderBookState")
    return "Suspended" if is_suspended else "Halted" if status["tradingStatus"] == "Halt" else status["marketStatus"]


def run_week(exchange, restarts):
    """Trades for a week, and returns the reports, the depth messages and the state hash.

    `restarts` maps a phase to the `cleanly` flags of its restarts; one is consumed each time the phase is observed.
    """
    rng, mp_order_ids = random.Random(7), itertools.count()
    for day, minute in itertools.product(range(8), MINUTES):
        now = FIRST_DAY + timedelta(days=day, minutes=minute)
        exchange.advance(to=now.isoformat())
        action, symbol = OPERATOR_ACTIONS.get((day, minute), (None, None))
        if action:
            exchange.operator.call(f"admin/{action}", instrument=symbol)
        send_orders(exchange, rng, now, mp_order_ids)
        if restarts.get(phase := get_phase(exchange, (action, symbol) == ("halt", None))):
            exchange.restart(cleanly=restarts[phase].pop())
            if phase in ("Halted", "Suspended"):
                exchange.restart(cleanly=True)
    reports = exchange.operator.subscribe("executionReports", trackingNumber=0, allParticipants=True).take()
    depth = exchange.operator.subscribe("orderBookDepth", trackingNumber=0).take()
    return reports, depth, exchange.get_state_hash()


def test_a_week_with_restarts_inside_each_phase_gives_the_same_events(new_exchange):
    def start_exchange():
        return new_exchange([BTC], calendars=[CALENDAR], clock=FIRST_DAY.isoformat())

    restarts = {phase: [True, False] for phase in ("Closed", "AuctionCall", "AuctionCrossing", "Opened")}
    restarts |= {"Halted": [False], "Suspended": [False]}
    uninterrupted = start_exchange()
    reports, depth, state_hash = run_week(uninterrupted, {})
    assert run_week(start_exchange(), restarts) == (reports, depth, state_hash)
    assert not any(restarts.values())

    assert set(select_fields(filter_by_type(reports, "Executed"), "tradingMode")) == {"CT", "IA", "UA"}
    assert {"DAY", "GTD", "GAA", "GFN"} == {
        report["timeInForce"] for report in reports if report["orderStatus"] == "Expired"
    }
    assert select_fields(reports, "eventTimestamp") == sorted(select_fields(reports, "eventTimestamp"))
    assert [row[1:] for row in DepthReader().follow(depth).get_rows()] == uninterrupted.alice.book()
