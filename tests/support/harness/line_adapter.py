"""A minimal protocol adapter: lines of words over plain TCP. It uses only the server's gateway."""

import asyncio
from contextlib import suppress
from pathlib import Path

from orderwire.engine.queries import views
from orderwire.protocol.decimals import parse_number
from orderwire.protocol.errors import Rejection
from orderwire.protocol.requests import PlaceOrder
from orderwire.protocol.validation import validate
from orderwire.server.gateway import OutcomeUnknown, OutputBuffer, ResponseHandler, Subscriber, Topic


class OrderResponseHandler(ResponseHandler):
    def __init__(self, line):
        self.line = line

    def on_response(self, response, events):
        self.line.send_line("placed", response.order_id)


class ReportSubscriber(Subscriber):
    def __init__(self, line):
        self.line = line

    def on_event(self, report):
        self.line.send_line(report.kind, report.order_id)


class LineSession(OutputBuffer):
    """A session, separate from its handler and subscriber, since a class can have only one compiled base."""

    def __init__(self, gateway, writer):
        self.gateway, self.writer = gateway, writer
        self.pending, self.sealed, self.subscriptions = [], [], []
        self.caller = gateway.auth.connect("127.0.0.1", self)

    def send_line(self, *words):
        if not self.pending:
            self.gateway.hold(self)
        self.pending.append(" ".join(map(str, words)).encode() + b"\n")

    def seal(self):
        self.sealed, self.pending = self.pending, []

    def release(self):
        self.writer.writelines(self.sealed)

    def abandon(self):
        self.writer.transport.abort()

    async def handle(self, verb, *words):
        gateway, caller = self.gateway, self.caller
        if verb == "login":
            gateway.auth.authenticate(caller, words[0], lambda secret: secret == words[1])
            self.send_line("welcome")
        elif verb == "reports":
            self.subscriptions.append(
                gateway.queries.subscribe(caller, Topic.REPORTS, [int(words[0])], None, ReportSubscriber(self))
            )
        elif verb == "submit":
            gateway.auth.admit(caller, PlaceOrder)
            gateway.commands.submit(caller, validate(parse_order(*words)), OrderResponseHandler(self))
        elif verb == "call":  # like a REST adapter: it writes directly to the socket once the result is durable
            gateway.auth.admit(caller, PlaceOrder)
            result = await gateway.commands.apply(caller, parse_order(*words))
            await gateway.wait_until_durable()
            self.writer.write(b"called %d\n" % result.response.order_id)
        elif verb == "count":
            orders = gateway.queries.get_view(caller, views.list_open_orders, int(words[0]))
            await gateway.wait_until_durable()
            self.writer.write(b"open %d\n" % len(orders))


def parse_order(mp_order_id, side, quantity, price):
    terms = {"order_type": "Limit", "instrument": "BTC", "time_in_force": "GTC", "price": parse_number(price)}
    return PlaceOrder(mp_order_id=int(mp_order_id), side=side, quantity=parse_number(quantity), **terms)


async def serve_lines(gateway):
    async def handle_connection(reader, writer):
        line = LineSession(gateway, writer)
        with suppress(OutcomeUnknown):
            async for words in reader:
                try:
                    await line.handle(*words.decode().split())
                except Rejection as rejection:
                    line.send_line("refused", rejection.code)
        for subscription in line.subscriptions:
            subscription.stop()
        gateway.auth.disconnect(line.caller)
        writer.close()

    sockets = await asyncio.start_server(handle_connection, "127.0.0.1", 0)
    Path("line-port").write_text(f"{sockets.sockets[0].getsockname()[1]}\n")
    await sockets.serve_forever()
