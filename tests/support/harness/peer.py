"""A blocking WebSocket client. It parses numbers exactly, and checks that none has an exponent."""

import hmac
import itertools
import json
import re
import time
from collections import defaultdict, deque
from decimal import Decimal

from websockets.sync.client import connect

from .config_file import SECRET

TIMEOUT_SECONDS = 20
_mp_order_ids = itertools.count(1_000_000)
_FULL_NAMES = {
    "createSession": "exchange.market/createSession",
    "ping": "v1/heartbeat/ping",
    "orderBookDepth": "v2/exchange.market/orderBookDepth",
    "orderBookState": "v2/exchange.market/orderBookState",
    "history/orders": "v2/exchange.reporting/mp/orders",
    "history/trades": "v3/exchange.reporting/mp/trades",
}


def get_qualifier(name):
    """Expands `name`, such as `placeOrder`, `admin/halt` or `marketdata/liveTrades`, to a full qualifier."""
    if name in _FULL_NAMES or re.match(r"v\d/|exchange\.", name):
        return _FULL_NAMES.get(name, name)
    return f"v1/exchange.{name}" if "/" in name else f"v1/exchange.market/{name}"


def build_login_fields(api_key, secret=SECRET, timestamp=None):
    timestamp = int(time.time() * 1000) if timestamp is None else timestamp
    signed = f'"apiKey":"{api_key}","timestamp":"{timestamp}"'.encode()
    return {
        "apiKey": api_key,
        "timestamp": timestamp,
        "signature": hmac.new(secret.encode(), signed, "sha256").hexdigest(),
    }


def build_order_fields(side, quantity, price=None, **fields):
    """Returns a Limit GTC order on BTC, or a Market IOC without `price`. A field set to None is sent as null."""
    is_limit = price is not None or "pegReference" in fields
    return {
        "mpOrderId": next(_mp_order_ids),
        "orderType": "Limit" if is_limit else "Market",
        "side": side,
        "instrument": "BTC",
        "quantity": quantity,
        "price": price,
        "timeInForce": "GTC" if is_limit else "IOC",
        **fields,
    }


def select_fields(messages, *fields):
    """Returns a tuple of `fields` for each message, with None for an absent field. One field gives bare values."""
    rows = [tuple(message.get(field) for field in fields) for message in messages]
    return [row[0] for row in rows] if len(fields) == 1 else rows


def _parse_plain_decimal(text):
    assert "e" not in text.lower(), f"{text} has an exponent"
    return Decimal(text)


class Refused(Exception):
    def __init__(self, frame):
        super().__init__(frame)
        self.frame, self.details = frame, frame["d"]
        self.code, self.message = self.details["errorCode"], self.details["errorMessage"]


def expect_rejection(action, *arguments, **fields):
    """Calls `action`, which must be rejected, and returns the `Refused` exception."""
    try:
        response = action(*arguments, **fields)
    except Refused as rejection:
        return rejection
    raise AssertionError(f"expected a rejection, and got {response}")


class Stream:
    def __init__(self, peer, sid):
        self.peer, self.sid = peer, sid

    def take(self):
        """Returns all messages generated for the stream since the last call."""
        self.peer.call("ping")
        return [self.next() for _ in range(len(self.peer.frames[self.sid]))]

    def next(self):
        frame = self.peer.next_frame(self.sid)
        if frame.get("sig") == 2:
            raise Refused(frame)
        return frame["d"]


class Peer:
    def __init__(self, url, **options):
        self.socket = connect(url, max_size=None, max_queue=None, ping_interval=None, proxy=None, **options).__enter__()
        self.frames = defaultdict(deque)
        self._sids = itertools.count(1000)

    def close(self):
        self.socket.close()

    def receive(self):
        """Returns the next frame on any sid."""
        return json.loads(self.socket.recv(TIMEOUT_SECONDS), parse_float=_parse_plain_decimal)

    def next_frame(self, sid):
        while not self.frames[sid]:
            frame = self.receive()
            self.frames[frame.get("sid")].append(frame)
        return self.frames[sid].popleft()

    def send(self, name, /, sid=None, **fields):
        """Sends without waiting, and returns the sid."""
        sid = next(self._sids) if sid is None else sid
        self.socket.send(json.dumps({"q": get_qualifier(name), "sid": sid, "d": fields}, default=str))
        return sid

    def collect(self, sid):
        """Returns the data of all frames on `sid`, up to its completion."""
        items = []
        while "sig" not in (frame := self.next_frame(sid)):
            items.append(frame["d"])
        if frame["sig"] == 2:
            raise Refused(frame)
        return items

    def call(self, name, /, **fields):
        (response,) = self.collect(self.send(name, **fields))
        return response

    def snapshot(self, name, /, **fields):
        """Returns the items of a snapshot request, and their tracking number."""
        *items, end = self.collect(self.send(name, **fields))
        return items, end["lastTrackingNumber"]

    def subscribe(self, name, /, **fields):
        stream = Stream(self, self.send(name, **fields))
        self.call("ping")
        if self.frames[stream.sid] and self.frames[stream.sid][0].get("sig") == 2:
            stream.next()
        return stream

    def place(self, side, quantity, price=None, **fields):
        return self.call("placeOrder", **build_order_fields(side, quantity, price, **fields))["orderId"]

    def buy(self, quantity, price=None, **fields):
        return self.place("Buy", quantity, price, **fields)

    def sell(self, quantity, price=None, **fields):
        return self.place("Sell", quantity, price, **fields)

    def cancel(self, order_id, instrument="BTC"):
        return self.call("cancelOrder", orderId=order_id, instrument=instrument)

    def book(self, instrument="BTC"):
        """Returns (side, quantity, price) of each visible order: bids, then asks, in priority order."""
        items, _ = self.snapshot("v1/exchange.market/orderBookState", instruments=[instrument])
        return select_fields(items, "side", "quantity", "price")

    def open_orders(self):
        return self.snapshot("massOrderStatus")[0]

    def get_reports(self, order_id):
        """Returns all execution reports of `order_id`."""
        stream = self.subscribe("executionReports", trackingNumber=0)
        reports = [report for report in stream.take() if report["orderId"] == order_id]
        self.socket.send(json.dumps({"sig": 3, "sid": stream.sid}))
        return reports

    def get_latest_report(self, order_id):
        return self.get_reports(order_id)[-1]
