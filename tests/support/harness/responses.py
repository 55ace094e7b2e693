"""Functions that extract values from responses and streams."""

from datetime import datetime

from .peer import expect_rejection, select_fields


def get_rejection(action, *arguments, **fields):
    """Returns the code and message with which `action` is rejected."""
    rejection = expect_rejection(action, *arguments, **fields)
    return rejection.code, rejection.message


def to_unix_seconds(instant):
    return int(datetime.fromisoformat(instant).timestamp())


def get_venue_time(exchange):
    """Returns the venue time in Unix seconds."""
    return to_unix_seconds(exchange.operator.call("time")["now"])


def filter_by_type(messages, message_type):
    return [message for message in messages if message["messageType"] == message_type]


def get_trades(depth):
    """Returns (quantity, price) of each trade on the stream `depth` since it was last read."""
    return select_fields(filter_by_type(depth.take(), "Executed"), "executedQuantity", "executedPrice")


def get_phases(depth):
    return select_fields(filter_by_type(depth.take(), "InstrumentStatus"), "marketStatus")


def get_final_status(peer, order_id):
    report = peer.get_latest_report(order_id)
    return report["orderStatus"], report.get("cancelReason")


def get_ticker(exchange, symbol="BTC"):
    peer = exchange.connect()
    return peer.subscribe("marketdata/lightTickers", symbols=[symbol], interval=2000).next()


class DepthReader:
    """The book of one instrument, as a client builds it from a snapshot and the depth stream."""

    def __init__(self, snapshot=()):
        self._orders = {item["orderId"]: [item["side"], item["quantity"], item["price"]] for item in snapshot}

    def follow(self, messages):
        for message in messages:
            kind = message["messageType"]
            if kind == "Add":
                assert message["orderId"] not in self._orders
                self._orders[message["orderId"]] = [message["side"], message["quantity"], message["price"]]
            elif kind == "Cancelled":
                assert self._orders.pop(message["orderId"])[1] == message["cancelledQuantity"]
            elif kind == "Modified":
                self._reduce(message["orderId"], message["removedQuantity"])
                assert self._orders[message["orderId"]][1] == message["newQuantity"]
            elif kind == "Executed":
                for order_id in {message["makerOrderId"], message["takerOrderId"]} & self._orders.keys():
                    self._reduce(order_id, message["executedQuantity"])
        return self

    def _reduce(self, order_id, quantity):
        self._orders[order_id][1] -= quantity
        if not self._orders[order_id][1]:
            del self._orders[order_id]

    def get_rows(self):
        """Returns (orderId, side, quantity, price) of each order: bids, then asks, in priority order."""
        rows = [(order_id, *order) for order_id, order in self._orders.items()]
        return sorted(rows, key=lambda row: (row[1], -row[3] if row[1] == "Buy" else row[3]))
