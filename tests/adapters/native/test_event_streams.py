import json
import random
from decimal import Decimal
from itertools import pairwise

import pytest

from support.harness.config_file import build_instrument
from support.harness.peer import build_order_fields, expect_rejection, select_fields
from support.harness.responses import DepthReader, filter_by_type, to_unix_seconds
from support.harness.trading import build_stop_fields

MONDAY_NS = to_unix_seconds("2027-01-04T08:00:00Z") * 10**9
STREAMS = ["executionReports", "trades", "orderBookDepth", "v1/exchange.market/orderBookDepth"]
OWNER_FIELDS = {"mpId", "mpOrderId", "makerMpId", "makerMpOrderId", "takerMpId", "takerMpOrderId"}


def strip_headers(messages):
    header_fields = {"trackingNumber", "eventId", "eventTimestamp"}
    assert all(header_fields <= message.keys() for message in messages)
    return [{name: value for name, value in message.items() if name not in header_fields} for message in messages]


def run_order_lifecycle(exchange):
    """Rests alice's order 1, partly fills it with bob's order 2, then reduces and cancels it."""
    exchange.alice.sell(10, "100.5", mpOrderId=11)
    exchange.bob.buy(3, 101, mpOrderId=22)
    exchange.alice.call("modifyOrder", instrument="BTC", orderId=1, quantity=5)
    exchange.alice.cancel(1)


def test_every_message_of_an_order_lifecycle_has_exactly_its_fields(exchange):
    reports, own_trades = exchange.alice.subscribe("executionReports"), exchange.bob.subscribe("trades")
    depth, price = exchange.carol.subscribe("orderBookDepth"), Decimal("100.5")
    run_order_lifecycle(exchange)

    order = {"orderId": 1, "mpOrderId": 11, "mpId": 1, "mpName": "alice", "instrument": "BTC", "orderType": "Limit"}
    order |= {"side": "Sell", "quantity": 10, "price": price, "timeInForce": "GTC", "orderTimestamp": MONDAY_NS}
    order |= {"marketModel": "T", "filledQuantity": 3, "filledPrice": price, "removedQuantity": 0}
    order |= {"orderStatus": "Active"}
    fill = {"lastFilledQuantity": 3, "lastFilledPrice": price, "matchId": 1, "makerTaker": "Maker", "tradingMode": "CT"}
    reduction = {"removedQuantity": 2, "lastRemovedQuantity": 2, "lostPriority": False}
    end = {"removedQuantity": 2, "cancelledQuantity": 5, "cancelReason": "CancelRequest", "orderStatus": "Cancelled"}
    assert strip_headers(reports.take()) == [
        order | {"messageType": "Add", "filledQuantity": 0, "filledPrice": 0, "remainingOpenQuantity": 10},
        order | {"messageType": "Executed", "remainingOpenQuantity": 7, **fill},
        order | {"messageType": "Modified", "remainingOpenQuantity": 5, **reduction},
        order | {"messageType": "Cancelled", "remainingOpenQuantity": 0, **end},
    ]

    public_fields = {"instrument": "BTC", "orderId": 1, "side": "Sell"}
    match = {"makerOrderId": 1, "takerOrderId": 2, "matchId": 1, "executedQuantity": 3, "executedPrice": price}
    assert strip_headers(depth.take()) == [
        public_fields | {"messageType": "Add", "quantity": 10, "price": price},
        match | {"messageType": "Executed", "instrument": "BTC"},
        public_fields
        | {"messageType": "Modified", "price": price, "removedQuantity": 2, "newQuantity": 5, "lostPriority": False},
        public_fields | {"messageType": "Cancelled", "cancelledQuantity": 5},
    ]

    (trade,) = own_trades.take()
    assert trade.pop("eventId") > 0 and trade.pop("trackingNumber") > 0
    assert trade == {
        "actionType": "MatchedTrade",
        "multiLegReportingType": "SingleSecurity",
        "tradeId": 1,
        "orderId": 2,
        "mpOrderId": 22,
        "mpId": 2,
        "mpName": "bob",
        "instrumentId": 1,
        "instrument": "BTC",
        "side": "Buy",
        "price": price,
        "quantity": 3,
        "makerTaker": "Taker",
        "tradingMode": "CT",
        "tradeDate": "2027-01-04",
        "timestamp": MONDAY_NS,
    }


@pytest.mark.parametrize("depth", ["anonymous", "pseudonymous"])
def test_owners_show_on_an_anonymous_venue_only_to_themselves(new_exchange, depth):
    exchange = new_exchange(venue={"depth": depth})
    live = {name: getattr(exchange, name).subscribe("orderBookDepth") for name in ("alice", "bob", "carol", "operator")}
    run_order_lifecycle(exchange)
    owner, maker, taker = {"mpId": 1, "mpOrderId": 11}, {"makerMpId": 1, "makerMpOrderId": 11}, {"takerMpId": 2}
    taker["takerMpOrderId"] = 22
    visible = {"alice": [owner, maker, owner, owner], "bob": [{}, taker, {}, {}]}
    for name, stream in live.items():
        messages = stream.take()
        expected = visible.get(name, [{}] * 4) if depth == "anonymous" else [owner, maker | taker, owner, owner]
        assert [{field: message[field] for field in OWNER_FIELDS & message.keys()} for message in messages] == expected
        assert stream.peer.subscribe("orderBookDepth", trackingNumber=0).take()[1:] == messages


def test_a_taker_is_reported_fill_by_fill_and_only_its_remainder_is_added(venue):
    depth = venue.carol.subscribe("orderBookDepth", instruments=["BTC"])
    venue.bob.buy(1, 100, timeInForce="IOC")
    venue.bob.buy(1, **build_stop_fields(10**6))
    assert depth.take() == []
    venue.alice.sell(1, 100)
    venue.alice.sell(1, 101)
    reports = venue.bob.get_reports(venue.bob.buy(5, 101))
    assert select_fields(reports, "messageType", "makerTaker", "remainingOpenQuantity", "filledPrice") == [
        ("Executed", "Taker", 4, 100),
        ("Executed", "Taker", 3, Decimal("100.5")),
        ("Add", None, 3, Decimal("100.5")),
    ]
    assert select_fields(depth.take()[2:], "messageType", "quantity") == [
        ("Executed", None),
        ("Executed", None),
        ("Add", 3),
    ]


def test_the_first_version_of_depth_has_no_statuses_or_indicative_prices(venue):
    old, new = (venue.carol.subscribe(name, instruments=["ETH", "CALL"]) for name in STREAMS[:1:-1])
    venue.operator.call("admin/halt", instrument="ETH")
    venue.operator.call("admin/resume", instrument="ETH")
    venue.alice.buy(1, 1)
    venue.alice.buy(1, 1, instrument="ETH")
    assert select_fields(old.take(), "messageType", "instrument") == [("Add", "ETH")]
    assert set(select_fields(new.take(), "messageType")) == {"Add", "InstrumentStatus", "AuctionIndicativeEP"}
    assert expect_rejection(venue.carol.subscribe, "orderBookDepth", instruments=["XYZ"]).code == 1010


def send_random_requests(exchange, rng, count):
    """Sends `count` random requests without waiting for their responses."""
    for _ in range(count):
        peer, symbol = rng.choice([exchange.alice, exchange.bob]), rng.choice(["BTC", "ETH"])
        side, quantity, price = rng.choice(["Buy", "Sell"]), rng.randint(1, 9), rng.randint(95, 105)
        order_fields = {"instrument": symbol, "orderId": rng.randint(1, count), "quantity": quantity, "price": price}
        name = rng.choice(["placeOrder"] * 3 + ["cancelOrder", "modifyOrder", "replaceOrder"])
        fields = build_order_fields(side, quantity, price, instrument=symbol) if name == "placeOrder" else order_fields
        peer.send(name, sid=1, **fields)


def wait_for_responses(exchange):
    exchange.alice.call("ping")
    exchange.bob.call("ping")


@pytest.mark.parametrize("cleanly", [True, False])
def test_every_stream_resumes_from_any_number_with_no_gap_or_repeat_after_a_restart(new_exchange, cleanly):
    exchange = new_exchange([build_instrument(), build_instrument("ETH")], {"alice": {"stp_action": "None"}})
    streams = [exchange.alice.subscribe(name, trackingNumber=0) for name in STREAMS]
    send_random_requests(exchange, random.Random(1), 200)
    wait_for_responses(exchange)
    received = [stream.take() for stream in streams]
    exchange.restart(cleanly)
    for name, messages in zip(STREAMS, received, strict=True):
        numbers = select_fields(messages, "trackingNumber")
        assert len(numbers) > 10 and all(earlier < later for earlier, later in pairwise(numbers))
        for symbol in ("BTC", "ETH"):
            event_ids = [message["eventId"] for message in messages if message["instrument"] == symbol]
            assert event_ids == sorted(set(event_ids))
        assert exchange.alice.subscribe(name).take() == []
        for index in (0, 1, 2, len(numbers) // 2, len(numbers) - 1):
            assert exchange.alice.subscribe(name, trackingNumber=numbers[index]).take() == messages[index + 1 :]


def test_history_and_snapshots_join_the_live_flow_exactly_while_others_trade(new_exchange):
    exchange, rng = new_exchange([build_instrument(), build_instrument("ETH")]), random.Random(2)
    carol, only_btc = exchange.carol, {"instruments": ["BTC"]}
    from_the_start = carol.subscribe("orderBookDepth", trackingNumber=0, **only_btc)
    late_sids, snapshots = [], []
    for _ in range(5):
        send_random_requests(exchange, rng, 150)
        late_sids.append(carol.send("orderBookDepth", trackingNumber=0, **only_btc))
        items, number = carol.snapshot("v1/exchange.market/orderBookState", **only_btc)
        snapshots.append((items, carol.subscribe("orderBookDepth", trackingNumber=number, **only_btc)))
    wait_for_responses(exchange)
    all_messages = from_the_start.take()
    assert all(select_fields(carol.frames[sid], "d") == all_messages for sid in late_sids)
    book = select_fields(
        carol.snapshot("v1/exchange.market/orderBookState", **only_btc)[0], "orderId", "side", "quantity", "price"
    )
    assert book and DepthReader().follow(all_messages).get_rows() == book
    assert all(DepthReader(items).follow(stream.take()).get_rows() == book for items, stream in snapshots)


@pytest.mark.parametrize("name", STREAMS)
def test_a_negative_or_future_tracking_number_gets_1201(venue, name):
    last = venue.alice.call("time")["lastTrackingNumber"]
    for number in (-1, last + 1, 2**63, "x"):
        rejection = expect_rejection(venue.alice.subscribe, name, trackingNumber=number)
        assert (rejection.code, rejection.message) == (1201, "Wrong trackingNumber")


def test_a_ping_response_follows_all_pending_messages_including_history(venue):
    start = venue.alice.call("time")["lastTrackingNumber"]
    for price in range(1, 501):
        venue.alice.send("placeOrder", sid=1, **build_order_fields("Buy", 1, price))
    venue.alice.call("ping")
    peer = venue.carol
    peer.send("orderBookDepth", sid=1, trackingNumber=start, instruments=["BTC"])
    peer.send("ping", sid=2)
    assert [peer.receive()["sid"] for _ in range(501)] == [1] * 500 + [2]


def test_unsubscribing_during_history_ends_the_stream_there(venue):
    peer = venue.carol
    peer.send("orderBookDepth", sid=1, trackingNumber=0)
    peer.socket.send(json.dumps({"sig": 3, "sid": 1}))
    while peer.next_frame(1).get("sig") != 3:
        pass
    venue.alice.buy(1, 1)
    peer.call("ping")
    assert not peer.frames[1]


def test_the_book_snapshot_has_each_instruments_status_then_bids_and_asks_by_priority(venue):
    orders = [("Sell", 103), ("Buy", 99), ("Sell", 102), ("Buy", 100), ("Buy", 99), ("Sell", 102)]
    ids = [venue.alice.place(side, 1, price) for side, price in orders]
    items, number = venue.bob.snapshot("orderBookState", instruments=["HALTED", "BTC"])
    status = {"messageType": "InstrumentStatus", "status": "Active", "marketStatus": "Opened"}
    resting = {"messageType": "Order", "instrument": "BTC", "quantity": 1}
    assert items == [
        status | {"instrument": "BTC", "instrumentId": 1, "tradingStatus": "Trade"},
        *(resting | {"orderId": ids[i], "side": orders[i][0], "price": orders[i][1]} for i in (3, 1, 4, 2, 5, 0)),
        status | {"instrument": "HALTED", "instrumentId": 3, "tradingStatus": "Halt"},
    ]
    assert venue.bob.snapshot("v1/exchange.market/orderBookState") == (filter_by_type(items, "Order"), number)


def test_open_orders_are_listed_by_instrument_and_id_as_their_latest_reports(venue):
    alice = venue.alice
    on_eth, stop_id, resting = (
        alice.buy(1, 1, instrument="ETH"),
        alice.buy(1, **build_stop_fields(10**6)),
        alice.buy(2, 100),
    )
    venue.bob.sell(1, 100)
    venue.bob.buy(1, 1)
    orders = alice.open_orders()
    assert select_fields(orders, "orderId", "status") == [
        (stop_id, "Suspended"),
        (resting, "Active"),
        (on_eth, "Active"),
    ]
    assert set(select_fields(orders, "messageType")) == {"OrderStatus"}
    report = alice.get_latest_report(resting)
    assert (orders[1]["lastEventId"], orders[1]["lastEventTimestamp"]) == (report["eventId"], report["eventTimestamp"])
    shared = "mpOrderId", "quantity", "price", "filledQuantity", "filledPrice", "remainingOpenQuantity", "orderStatus"
    assert select_fields(orders[1:2], *shared) == select_fields([report], *shared)


@pytest.mark.parametrize("name", ["executionReports", "trades"])
def test_only_an_operator_sees_the_private_streams_of_others(venue, name):
    for others in ({"mpId": 2}, {"allParticipants": True}):
        assert expect_rejection(venue.alice.subscribe, name, **others).code == 1008
        assert expect_rejection(venue.alice.snapshot, "massOrderStatus", **others).code == 1008
    start = venue.alice.call("time")["lastTrackingNumber"]
    views = [{}, {"mpId": 2}, {"allParticipants": True}]
    live = [venue.operator.subscribe(name, **view) for view in views]
    venue.alice.sell(2, 100)
    venue.bob.buy(1, 100)
    for view, stream, owners in zip(views, live, [set(), {2}, {1, 2}], strict=True):
        messages = stream.take()
        assert set(select_fields(messages, "mpId")) == owners
        assert venue.operator.subscribe(name, trackingNumber=start, **view).take() == messages
    assert select_fields(venue.operator.snapshot("massOrderStatus", allParticipants=True)[0], "mpName") == ["alice"]
    assert venue.operator.snapshot("massOrderStatus", mpId=2)[0] == []
