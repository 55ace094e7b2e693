"""A scenario that uses every qualifier and produces every message type on a real server, with its frames recorded."""

import json

from ..harness.config_file import build_config_document, build_instrument
from ..harness.exchange import Exchange, wait_until
from ..harness.peer import Peer, build_login_fields, build_order_fields, expect_rejection, get_qualifier
from ..harness.trading import (
    ASSETS,
    OCO,
    START,
    build_expiry_fields,
    build_peg_fields,
    build_perpetual,
    build_spot,
    build_stop_fields,
    build_trailing_fields,
)

LABELS = {
    "clientOrderId": "first",
    "userId": "u1",
    "accountId": -(2**63),
    "accountType": "House",
    "parties": [{"id": "desk", "source": "D", "role": 24}],
    "metadata": "a note",
    "stpAction": "CancelBothOrders",
}
SHARE = build_instrument(
    "SHARE",
    description="A share",
    tick_size="0.05",
    quantity_increment=1,
    min_quantity=1,
    max_quantity=1000,
    min_price=1,
    max_price=1000,
    min_order_value=1,
    max_order_value=100_000,
    max_depth=20,
    calendar="day",
    listing="2027-01-01T00:00:00Z",
    expiry="2028-01-01T00:00:00Z",
    reference_price=100,
    price_band_percent=50,
    price_protection_percent=10,
    circuit_breaker={"percent": 40, "action": "auction", "seconds": 60},
)
INSTRUMENTS = [
    build_spot(taker_fee_percent="0.1", maker_fee_percent="-0.01"),
    build_perpetual("PERP", max_position_value=10**6, max_open_interest=10**4, liquidation_slippage_percent=5),
    SHARE,
    build_instrument("QUIET", post_only=True),
]


class Recorder(Peer):
    def __init__(self, url, tour):
        super().__init__(url)
        self.tour = tour

    def send(self, name, /, sid=None, **fields):
        fields = {field: value for field, value in fields.items() if value is not None}
        sid = super().send(name, sid, **fields)
        self.tour.sent.append({"q": get_qualifier(name), "sid": sid, "d": fields})
        return sid

    def send_frame(self, frame):
        self.tour.sent.append(frame)
        self.socket.send(json.dumps(frame))

    def receive(self):
        self.tour.received.append(super().receive())
        return self.tour.received[-1]


class Tour(Exchange):
    """A server with recorded connections. `sent` holds only well-formed frames, and `received` holds all."""

    def __init__(self, directory):
        participants = {
            name: {"balances": {"USD": 100_000, "COIN": 1000}} for name in ("alice", "bob", "carol", "dave")
        }
        participants["carol"]["limits"] = {"query_per_minute": 1}
        participants["dave"]["balances"] = {"USD": 120}
        calendars = [{"name": "day", "open": "07:00", "close": "09:00"}]
        settings = {"venue": {"public_standings": True}, "limits": {"login_seconds": 0}}
        super().__init__(
            directory, build_config_document([], participants, assets=ASSETS, calendars=calendars, **settings)
        )
        self.sent, self.received = [], []

    def connect(self):
        self._peers.append(Recorder(self.url, self))
        return self._peers[-1]

    def call_admin(self, name, **fields):
        return self.operator.call(f"admin/{name}", **fields)

    def visit_all(self):
        subscriber = self.operator
        subscriber.subscribe("marketdata/instrumentList")
        self.document["instruments"] = INSTRUMENTS
        self.reload()
        feeds = self._subscribe(subscriber)
        for run_stage in (
            self._change_orders,
            self._place_advanced_orders,
            self._trade_on_margin,
            self._operate_market,
        ):
            run_stage()
        self._run_queries(subscriber)
        self._provoke_rejections()
        self._enable_exberry_api()
        self._run_queries(subscriber)
        for feed in feeds:  # a ping does not flush interval feeds
            wait_until(feed.take, "a feed's message")
        for sid in (feeds[0].sid, 1):
            subscriber.send_frame({"sig": 3, "sid": sid})
        for peer in self._peers:
            peer.call("ping", echo=[1, "two"])
        return self

    def _subscribe(self, subscriber):
        for name in ("executionReports", "trades", "ledger/entries", "ledger/accountBalance", "ledger/positions"):
            subscriber.subscribe(name, allParticipants=True)
        subscriber.subscribe("marketdata/instrumentList")
        subscriber.subscribe("marketdata/clockSteps")
        subscriber.subscribe("v1/exchange.market/orderBookDepth", instruments=["BTC"])
        self.alice.subscribe("orderBookDepth", trackingNumber=0)
        subscriber.subscribe("marketdata/liveTrades", symbol="BTC", limit=0)
        subscriber.subscribe("marketdata/liveTrades", symbol="PERP", limit=5, numbered=True)
        return [
            subscriber.subscribe("marketdata/liveCandles", symbol="BTC", period="1m", interval=100),
            subscriber.subscribe("marketdata/standings", interval=100),
        ]

    def _change_orders(self):
        alice, on_btc = self.alice, {"instrument": "BTC"}
        first = alice.buy("1e1", "99.50", mpOrderId=str(2**63 - 1), **LABELS, **build_expiry_fields(86_400))
        self.bob.sell(1, 99.5)
        alice.call("modifyOrder", orderId=first, quantity=5, **on_btc)
        alice.call("amendOrder", clientOrderId="first", price=99, processBefore=START * 1000, **on_btc)
        second = alice.call("replaceOrder", orderId=first, quantity=4, price=98, **on_btc)["newOrderId"]
        self.bob.sell(1)
        self.call_admin("cancelTrade", matchId=1, **on_btc)
        alice.cancel(second)
        alice.call("cancelOrders", orderIds=[alice.buy(1, 90), second], mpOrderIds=[1], clientOrderIds=["none"])
        alice.call("cancelAllAfter", timeout=10**7)
        alice.call("cancelAllAfter", timeout=0)

    def _place_advanced_orders(self):
        alice, bob = self.alice, self.bob
        bob.sell(2, 101, displayMethod="Hidden")
        alice.buy(1, 101, timeInForce="IOC", minQuantity=1)
        alice.buy(1, priceProtectionPercent=1)
        bob.sell(9, 105, displayMethod="Random", displayQuantity=2, displayLowQuantity=1, displayHighQuantity=3)
        bob.sell(1, 104, postOnly=True, timeInForce="GTD", expiryDay="2027-01-08", **OCO)
        alice.buy(1, 104, takeProfitPrice=120, stopLossPrice=80)
        alice.buy(1, 95, timeInForce="GTD", expiryDate="2027-01-05T08:00:00.5Z")
        alice.buy(1, **build_peg_fields("BestBid", 1, whenUnpriced="Cancel"))
        offset = {"limitPriceOffset": -1, "limitPriceOffsetUnit": "Percent", "triggerSignal": "Last"}
        alice.sell(1, **build_trailing_fields(5, activationPrice=150, **offset))

    def _trade_on_margin(self):
        """Trades on margin, so that dave's stop is rejected for insufficient funds and he is liquidated."""
        on_perp = {"instrument": "PERP"}
        self.alice.call("ledger/setLeverage", leverage=2, marginMode="Isolated", riskLimit=10_000, **on_perp)
        self.bob.sell(100, 100, **on_perp)
        self.alice.buy(2, 100, **on_perp)
        self.alice.call("ledger/adjustMargin", amount=10, **on_perp)
        self.alice.sell(1, 150, reduceOnly=True, **on_perp)
        self.alice.sell(None, 160, closePosition=True, **on_perp)
        self.dave.buy(10, 100, **on_perp)
        self.dave.buy(50, **build_stop_fields(101, **on_perp))
        self.bob.buy(10, 92, **on_perp)
        self.call_admin("setPrices", indexPrice=102, **on_perp)
        self.dave.buy(50, **build_stop_fields(102, triggerSignal="Mark", **on_perp))
        self.call_admin("setPrices", referencePrice=93, indexPrice=92, markPrice=92, **on_perp)

    def _operate_market(self):
        on_share = {"instrument": "SHARE"}
        self.call_admin("startAuction", seconds=600, **on_share)
        self.alice.buy(5, 101, **on_share)
        self.bob.sell(3, 99, **on_share)
        self.connect().subscribe("marketdata/indicativePrice", symbol="SHARE").next()
        self.alice.call("ping")
        self.call_admin("endAuction", **on_share)
        self.call_admin("halt", **on_share)
        self.carol.call("massCancel", instrument="BTC", targetEntities=["AllegedTrade"])
        self.alice.call(
            "massCancel", targetScope="All", targetParties=LABELS["parties"], targetEntities=["Order", "RFQ", "Quote"]
        )
        for name in ("resume", "close", "open"):
            self.call_admin(name, **on_share)
        self.call_admin("cancelOrder", instrument="BTC", orderId=self.carol.buy(1, 50))
        self.call_admin("massCancel", mpId=3)
        for name in ("block", "unblock", "disrupt"):
            self.call_admin(name, mpId=3)
        for name in ("deposit", "withdraw"):
            self.call_admin(name, mpId=3, asset="USD", amount="0.00000001", reference=name)
        self.call_admin("snapshot")

    def _run_queries(self, reader):
        for name in ("time", "whoami", "rateLimits", "admin/status", "admin/ledger"):
            reader.call(name)
        reader.call("marketdata/candles", symbol="BTC", period="1s")
        reader.call("admin/participants", numbered=True)
        reader.call("admin/standings", asset="USD", prices={"BTC": "100.5"})
        reader.call("ledger/pnl", mpId=1)
        reader.snapshot("orderBookState")
        reader.snapshot("v1/exchange.market/orderBookState")
        reader.snapshot("massOrderStatus", allParticipants=True)
        filters = {"allParticipants": True, "limit": 100, "dateFrom": "2027-01-04"}
        reader.call("history/orders", orderBy={"field": "lastEventTimestamp", "direction": "Asc"}, **filters)
        reader.call("history/trades", **filters)
        reader.collect(reader.send("v1/exchange.reporting/mp/orders", mpId=1))
        reader.collect(reader.send("v2/exchange.reporting/mp/trades", mpId=1))
        reader.subscribe("marketdata/partialOrderBook", symbol="BTC", levels=5, interval=2000, decimals=0).next()
        symbols = [instrument["symbol"] for instrument in INSTRUMENTS]
        reader.subscribe("marketdata/lightTickers", symbols=symbols, interval=2000).next()

    def _provoke_rejections(self):
        anonymous, alice = self.connect(), self.alice
        expect_rejection(anonymous.call, "whoami")
        expect_rejection(anonymous.call, "createSession", **build_login_fields("alice", secret="wrong"))
        expect_rejection(alice.call, "placeOrder", **build_order_fields("Buy", 1, 50, clientOrderId="first"))
        expect_rejection(alice.cancel, 1)
        expect_rejection(alice.subscribe, "trades", trackingNumber=10**9)
        self.carol.call("time")
        self.carol.send("time")
        for text in ("not JSON", '{"q":"unknown","sid":1}'):
            anonymous.socket.send(text)
        anonymous.send_frame({"q": get_qualifier("time"), "sid": 2**63 - 1})

    def _enable_exberry_api(self):
        self.document["venue"]["exberry_api"] = "1.56"
        self.document["participants"][0]["balances"] = {"USD": 1}  # produces a warning
        self.reload()
        self.alice.call("replaceOrder", instrument="BTC", orderId=self.alice.buy(2, 50), quantity=1)
        self.advance(to="2027-01-04T09:00:00Z")
