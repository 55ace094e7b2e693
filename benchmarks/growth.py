"""Checks that no cost grows faster than its work: each operation's CPU time at two sizes, without a server.

A case builds a venue of the given size and returns the operation to time. In a linear case the operation is as large as
the size, and ten times the size should cost under 15 times the CPU. In a constant case the operation is the same at
both sizes, and should cost under twice as much with ten times the orders.
"""

import random
from functools import partial

from harness.growth_cases import (
    MAKER,
    OTHER,
    PRICE,
    REPEATS,
    TAKER,
    EngineFixture,
    register_constant_case,
    register_linear_case,
    run_cases,
)

from orderwire.engine.commands.order_checks import MAX_ICEBERGS, MAX_PEGS
from orderwire.engine.model.commands import Configure, Disconnect
from orderwire.engine.queries import views
from orderwire.protocol.instants import SECOND
from orderwire.server.core.event_bus import EventBus, Subscriber, Subscription, Topic

OCO = {"contingencyType": "OneCancelsTheOther"}
OTO = {"contingencyType": "OneTriggersTheOther"}

# Orders that would match many others, and fail


def prepare_trigger(fixture, remaining_ask_count):
    def trigger():
        fixture.trade_at(PRICE)
        fixture.expect_open(MAKER, remaining_ask_count)

    return trigger


def place_buy_stop(fixture, mp_id, quantity, **fields):
    fixture.place(mp_id, "Buy", quantity, orderType="Stop", stopPrice=PRICE, **fields)


@register_linear_case("FOK stops too large for as many linked asks", 500, are_linked=True)
@register_linear_case("FOK stops too large for as many asks", 500)
def build_oversized_stops(size, are_linked=False):
    fixture = EngineFixture()
    fixture.place_asks(size, **{**OCO, "contingencyId": "all"} if are_linked else {})
    for _ in range(size):
        place_buy_stop(fixture, TAKER, size if are_linked else size + 1, timeInForce="FOK")
    return prepare_trigger(fixture, size)


@register_linear_case("minQuantity stops that fail, between stops that fill linked asks", 500, are_linked=True)
@register_linear_case("minQuantity stops that fail, between stops that fill", 500)
def build_alternating_stops(size, are_linked=False):
    fixture = EngineFixture()
    for number in range(2 * size):
        for _ in range(2 if are_linked else 1):
            fixture.place(MAKER, "Sell", 1, PRICE + 1, **{**OCO, "contingencyId": str(number)} if are_linked else {})
    for number in range(size):
        place_buy_stop(fixture, TAKER, 3 * size, minQuantity=2 * size - number + 1)
        place_buy_stop(fixture, TAKER, 1)
    return prepare_trigger(fixture, 2 * size if are_linked else size)


@register_linear_case("FOK stops that are each linked to one of the asks", 500)
def build_stops_linked_to_asks(size):
    fixture = EngineFixture()
    for number in range(size):
        fixture.place(MAKER, "Sell", 1, PRICE + 1 + number, **OCO, contingencyId=str(number))
        place_buy_stop(fixture, MAKER, size, timeInForce="FOK", **OCO, contingencyId=str(number))
    return prepare_trigger(fixture, size)


@register_linear_case("FOK stops that their owner's last ask stops", 500, action="CancelIncomingOrder")
@register_linear_case("FOK stops that would cancel their owner's ask", 500, action="CancelRestingOrder")
def build_self_trading_stops(size, action):
    fixture = EngineFixture()
    fixture.place_asks(size)
    fixture.place(TAKER, "Sell", 1, PRICE + size)
    for _ in range(size):
        place_buy_stop(fixture, TAKER, size + 1, timeInForce="FOK", stpAction=action)
    return prepare_trigger(fixture, size)


def build_unfunded_fixture(kind):
    fixture = EngineFixture(kind)
    fixture.send("withdraw", mpId=TAKER, asset="USD", amount=10**9, reference="all")
    return fixture


@register_linear_case("Stops without funds, on spot", 500, kind="spot")
@register_linear_case("Stops without margin", 500, kind="perpetual")
def build_unfunded_stops(size, kind):
    fixture = build_unfunded_fixture(kind)
    fixture.place_asks(size)
    for _ in range(size):
        place_buy_stop(fixture, TAKER, size)
    return prepare_trigger(fixture, size)


@register_linear_case("Rejected market orders, each after a new ask", 500)
def build_rejected_orders(size):
    fixture = build_unfunded_fixture("spot")
    fixture.place_asks(size)
    pairs = [
        (fixture.build_order("Sell", 1, PRICE + number), fixture.build_order("Buy", 2 * size)) for number in range(size)
    ]

    def send():
        for ask, order in pairs:
            fixture.apply(ask, MAKER)
            assert fixture.send_all([order], TAKER) == 1

    return send


# Orders that trade


@register_linear_case("One order takes every ask", 5000)
@register_linear_case("One order cancels its owner's asks", 5000, taker=MAKER, stpAction="CancelRestingOrder")
def build_sweep(size, taker=TAKER, **fields):
    fixture = EngineFixture()
    fixture.place_asks(size)
    return partial(fixture.place, taker, "Buy", size, **fields)


@register_linear_case("One order takes icebergs of 20 slices", 100)
def build_iceberg_sweep(size):
    traders = max(10, size // MAX_ICEBERGS + 1)
    fixture = EngineFixture(traders=traders)
    for number in range(size):
        fixture.place(1 + number % traders, "Sell", 20, PRICE, displayQuantity=1)
    return partial(fixture.place, TAKER, "Buy", 20 * size)


@register_linear_case("One order fills entries with brackets", 1000)
def build_bracket_sweep(size):
    fixture = EngineFixture()
    fixture.place_asks(size, takeProfitPrice=PRICE // 2, stopLossPrice=100 * PRICE)
    return partial(fixture.place, TAKER, "Buy", size)


@register_linear_case("One trade fires stops that fill", 2000, orderType="Stop", stopPrice=PRICE)
@register_linear_case(
    "One trade fires trailing stops", 2000, orderType="TrailingStop", trailingDeviation=1, trailingUnit="QuoteCurrency"
)
def build_firing_stops(size, **fields):
    fixture = EngineFixture()
    fixture.trade_at(PRICE - 1)
    fixture.place_asks(size)
    for _ in range(size):
        fixture.place(TAKER, "Buy", 1, **fields)
    return prepare_trigger(fixture, 0)


@register_constant_case("Fills beside trailing stops, each at a new high", 2000)
def build_new_highs(size):
    fixture = EngineFixture()
    fixture.trade_at(PRICE)
    for number in range(size):
        fixture.place(
            TAKER, "Sell", 1, orderType="TrailingStop", trailingDeviation=1 + number, trailingUnit="QuoteCurrency"
        )
    orders = [fixture.build_order(side, 1, PRICE + number) for number in range(REPEATS) for side in ("Sell", "Buy")]
    return partial(fixture.send_all, orders, OTHER)


def prepare_fills(fixture):
    return partial(fixture.send_all, [fixture.build_order("Buy", 1) for _ in range(REPEATS)], TAKER)


@register_constant_case("Fills of an order that others wait for", 2000)
def build_trigger_order_fills(size):
    fixture = EngineFixture()
    fixture.place(MAKER, "Sell", REPEATS + 1, PRICE, **OTO, contingencyId="all")
    fixture.place_asks(size, **OTO, contingencyId="all")
    return prepare_fills(fixture)


@register_linear_case("One fill cancels linked orders", 5000, link=OCO)
@register_linear_case("One fill releases linked orders", 5000, link=OTO)
def build_group_fill(size, link):
    fixture = EngineFixture()
    fixture.place_asks(size, **link, contingencyId="all")
    return partial(fixture.place, TAKER, "Buy", 1)


@register_constant_case("Closing fills beside reduce-only stops", 2000)
def build_closing_fills(size):
    """Builds fills that each reduce one of the stops."""
    fixture = EngineFixture("perpetual")
    fixture.trade_at(PRICE, 2 * REPEATS, buyer=MAKER)
    for quantity in [2 * REPEATS] + [1] * size:
        fixture.place(MAKER, "Sell", quantity, orderType="Stop", stopPrice=PRICE // 2, reduceOnly=True)
    fixture.place(MAKER, "Sell", REPEATS + 1, PRICE)
    fixture.place(TAKER, "Buy", 1)
    return prepare_fills(fixture)


# Pegs


def build_pegged_book(size, reference):
    """Returns a fixture with `size` pegged buys, with enough owners, and offsets that give most their own level."""
    fixture = EngineFixture(traders=5 + size // MAX_PEGS)
    fixture.place(MAKER, "Buy", 1, 1000)
    fixture.place(MAKER, "Sell", 1, 10 * PRICE)
    for number in range(size):
        fixture.place(5 + number // MAX_PEGS, "Buy", 1, pegReference=reference, pegOffset=1 + number % 900)
    return fixture


@register_linear_case("One quote moves Mid pegs", 500)
def build_peg_repricing(size):
    return partial(build_pegged_book(size, "Mid").place, MAKER, "Buy", 1, 1002)


@register_constant_case("Orders behind the best bid, beside Mid pegs", 500)
def build_orders_with_pegs(size):
    fixture = build_pegged_book(size, "Mid")
    return partial(fixture.send_all, [fixture.build_order("Buy", 1, 10) for _ in range(REPEATS)], TAKER)


@register_constant_case("Amendments beside Mid pegs", 500)
def build_amendments_with_pegs(size):
    fixture = build_pegged_book(size, "Mid")
    order_id = fixture.place(TAKER, "Buy", 1, 10)
    amendments = [
        fixture.build_request("amendOrder", orderId=order_id, price=11 + number) for number in range(REPEATS + 1)
    ]
    fixture.apply(amendments.pop(), TAKER)
    return partial(fixture.send_all, amendments, TAKER)


@register_constant_case("New best asks beside pegs that follow the bid", 500)
def build_quotes_with_pegs(size):
    fixture = build_pegged_book(size, "BestBid")
    fixture.place(TAKER, "Sell", 1, 9 * PRICE)
    return partial(
        fixture.send_all, [fixture.build_order("Sell", 1, 8 * PRICE - number) for number in range(REPEATS)], TAKER
    )


# Auctions


def build_crossed_auction(size):
    """Returns a fixture in an auction where every order crosses, and the number of levels grows with `size`."""
    fixture, rng = EngineFixture(), random.Random(size)
    fixture.send("startAuction")
    for number in range(size):
        side, sign = ("Buy", 1) if number % 2 else ("Sell", -1)
        fixture.place(rng.randint(1, 4), side, rng.randint(1, 9), size + sign * rng.randint(1, size // 8))
    return fixture


@register_linear_case("The indicative price of an auction", 5000)
def build_indicative_price(size):
    return partial(views.get_indicative, build_crossed_auction(size).engine.venue, 1)


@register_linear_case("An uncrossing", 5000)
def build_uncrossing(size):
    return partial(build_crossed_auction(size).send, "endAuction")


@register_constant_case("Bids in an auction, beside its issuer's stops", 2000)
def build_issuer_auction_bids(size):
    fixture = EngineFixture()
    for _ in range(size):
        place_buy_stop(fixture, MAKER, 1)
    fixture.send("startAuction", issuer="t1", issuerSide="Sell")
    fixture.place(MAKER, "Sell", 1, PRICE)
    fixture.place(TAKER, "Buy", 1, PRICE)
    return partial(fixture.send_all, [fixture.build_order("Buy", 1, PRICE) for _ in range(REPEATS)], TAKER)


# Many orders end at once


def build_ending_asks(size, end, **fields):
    fixture = EngineFixture()
    fixture.place_asks(size, **fields)

    def end_all():
        end(fixture)
        fixture.expect_open(MAKER, 0)

    return end_all


def trigger_cancel_all_after(fixture):
    fixture.send("cancelAllAfter", MAKER, timeout=1000)
    fixture.advance(1)


def advance_one_day(fixture):
    fixture.advance(86_400)


def narrow_the_band(fixture):
    fixture.reload(band_rate=1, reference_price=10 * PRICE)


def expire_the_instrument(fixture):
    fixture.reload(expiry_ns=fixture.now + SECOND)
    fixture.advance(1)


register_linear_case("massCancel", 5000, end=lambda fixture: fixture.send("massCancel", MAKER))(build_ending_asks)
register_linear_case("The operator's massCancel", 5000, end=lambda fixture: fixture.send("massCancelOnBehalf"))(
    build_ending_asks
)
register_linear_case("block", 5000, end=lambda fixture: fixture.send("block", mpId=MAKER))(build_ending_asks)
register_linear_case("cancelAllAfter fires", 5000, end=trigger_cancel_all_after)(build_ending_asks)
register_linear_case("Orders expire together", 5000, end=advance_one_day, timeInForce="GTD", expiryDate=1_799_050_000)(
    build_ending_asks
)
register_linear_case("The day closes", 5000, end=advance_one_day, timeInForce="DAY")(build_ending_asks)
register_linear_case("A reload narrows the band", 5000, end=narrow_the_band)(build_ending_asks)
register_linear_case("The instrument expires", 5000, end=expire_the_instrument)(build_ending_asks)


@register_linear_case("A connection with cancelOnDisconnect ends", 5000)
def build_disconnect(size):
    fixture = EngineFixture()
    for number in range(size):
        fixture.apply(fixture.build_order("Sell", 1, PRICE + number // 10), MAKER, connection_id=1)
    return partial(fixture.apply, Disconnect(), MAKER, connection_id=1)


def build_parties(number):
    return [{"id": str(number), "source": "D", "role": 38}]


@register_constant_case("massCancel of one party, beside other parties' orders", 2000)
def build_cancels_by_party(size):
    fixture = EngineFixture()
    for number in range(size + REPEATS):
        fixture.place(MAKER, "Sell", 1, PRICE, parties=build_parties(number))
    requests = [
        fixture.build_request("massCancel", targetParties=build_parties(number)) for number in range(REPEATS + 1)
    ]
    fixture.apply(requests.pop(), MAKER)
    return partial(fixture.send_all, requests, MAKER)


# Positions


def build_opposed_positions(size, shorts):
    """Opens `size` longs of 10 that hold only their initial margin, against `shorts` well-funded accounts."""
    fixture = EngineFixture("perpetual", traders=4 + size + shorts)
    mark = fixture.spec.instruments[0].reference_price
    for number in range(size):
        fixture.trade_at(mark, 10, buyer=5 + number, seller=5 + size + number % shorts)
        available = fixture.engine.venue.participants[5 + number].wallets["USD"].get_available() // 10**8
        fixture.send("withdraw", mpId=5 + number, asset="USD", amount=available, reference=str(number))
    return fixture, mark


def prepare_close_all(fixture, close):
    def close_all():
        close()
        assert not fixture.engine.venue.markets[1].accounts[5].position.quantity

    return close_all


@register_linear_case("A mark move deleverages longs, against as many shorts", 250, shorts=None)
@register_linear_case("A mark move deleverages longs, against three shorts", 250, shorts=3)
def build_deleveraging(size, shorts):
    fixture, mark = build_opposed_positions(size, shorts or size)
    return prepare_close_all(fixture, partial(fixture.send, "setPrices", markPrice=mark // 2))


@register_linear_case("A mark move liquidates longs into as many bids", 250)
def build_liquidations(size):
    fixture, mark = build_opposed_positions(size, size)
    for _ in range(size):
        fixture.place(MAKER, "Buy", 10, mark)
    return prepare_close_all(fixture, partial(fixture.send, "setPrices", markPrice=mark // 2))


@register_linear_case("Large longs are liquidated past small bids that the fund can't afford", 100)
def build_unaffordable_bids(size):
    fixture = EngineFixture("perpetual", traders=4 + size)
    mark = fixture.spec.instruments[0].reference_price
    for mp_id in range(5, 5 + size):
        fixture.apply(fixture.build_request("setLeverage", marginMode="Isolated"), mp_id)
        fixture.trade_at(mark, size, buyer=mp_id)
        fixture.place(MAKER, "Buy", 1, mark // 2)
    return prepare_close_all(fixture, partial(fixture.send, "setPrices", markPrice=mark // 2))


@register_linear_case("Funding is paid", 250, periods=1)
@register_linear_case("Funding closes out longs in a halt", 250, periods=20)
def build_funding(size, periods):
    fixture, mark = build_opposed_positions(size, size)
    fixture.send("setPrices", markPrice=mark, indexPrice=mark // 2)
    fixture.send("halt")
    pay = partial(fixture.advance, periods * fixture.spec.instruments[0].funding_seconds)
    return prepare_close_all(fixture, pay) if periods > 1 else pay


@register_linear_case("The last day closes out longs", 250, index_percent=50)
@register_linear_case("Expiry settles positions", 250, index_percent=100)
def build_settlement(size, index_percent):
    fixture, mark = build_opposed_positions(size, size)
    fixture.reload(expiry_ns=fixture.now + 86_401 * SECOND, funding_seconds=None)
    fixture.send("setPrices", markPrice=mark, indexPrice=mark * index_percent // 100)
    return prepare_close_all(fixture, partial(fixture.advance, 86_401))


@register_constant_case("Closing fills at a loss, beside closing orders that leave no cover", 2000)
def build_uncovered_closes(size):
    fixture = EngineFixture("perpetual")
    mark = fixture.spec.instruments[0].reference_price
    fixture.trade_at(mark, size + REPEATS, buyer=MAKER)
    available = fixture.engine.venue.participants[MAKER].wallets["USD"].get_available() // 10**8
    fixture.send("withdraw", mpId=MAKER, asset="USD", amount=available, reference="spare")
    for _ in range(size + REPEATS):
        fixture.place(MAKER, "Sell", 1, mark * 955 // 1000)
    return prepare_fills(fixture)


@register_linear_case("Reduce-only stops fire, and each displaces a closing order", 500)
def build_displacing_stops(size):
    """Builds stops with the open interest past its limit, so that no displaced order may remain."""
    fixture = EngineFixture("perpetual")
    fixture.trade_at(PRICE + 1, size, buyer=MAKER)
    fixture.place_asks(size)
    for _ in range(size):
        fixture.place(MAKER, "Sell", 1, orderType="Stop", stopPrice=PRICE, reduceOnly=True)
    fixture.place(TAKER, "Buy", size + 1, PRICE)
    ask = fixture.place(4, "Sell", 1, 2 * PRICE)
    fixture.reload(max_open_interest=1)

    def fire():
        fixture.send("amendOrder", 4, orderId=ask, price=PRICE)
        fixture.expect_open(MAKER, 0)

    return fire


# The operator


@register_constant_case("Reloads that change nothing, beside orders and trailing stops", 1000)
def build_reloads(size):
    fixture = EngineFixture("spot")
    for number in range(size):
        fixture.trade_at(10 * PRICE - number)
        fixture.place(TAKER, "Sell", 1, orderType="TrailingStop", trailingDeviation=50, trailingUnit="Percent")
        fixture.place(MAKER, "Buy", 1, 1 + number)
    return partial(fixture.send_all, [Configure(fixture.spec)] * 20, 0)


@register_constant_case("Deposits beside earlier ones", 2000)
def build_deposits(size):
    fixture = EngineFixture("spot")
    requests = [
        fixture.build_request("deposit", mpId=MAKER, asset="USD", amount=1, reference=str(n))
        for n in range(size + REPEATS)
    ]
    fixture.send_all(requests[:size], 0)
    return partial(fixture.send_all, requests[size:], 0)


# Subscribers


@register_linear_case("Subscriptions to one instrument end", 2000)
def build_unsubscribes(size):
    event_bus, subscriptions = EventBus(), [Subscription(Topic.DEPTH, [1], Subscriber()) for _ in range(size)]
    for subscription in subscriptions:
        subscription.attach(event_bus)
    return lambda: [subscription.stop() for subscription in reversed(subscriptions)]


if __name__ == "__main__":
    run_cases(__doc__)
