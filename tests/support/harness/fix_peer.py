"""A blocking FIX client on simplefix. It validates every received message against the adapter's dictionary."""

import hmac
import itertools
import socket
from collections import deque
from datetime import UTC, datetime, timedelta

import simplefix

from orderwire.server.adapters.fix.wire.fields import FIELDS
from orderwire.server.adapters.fix.wire.layouts import HEADER, MESSAGES

from ..generators.flood import place_many
from .config_file import SECRET
from .peer import TIMEOUT_SECONDS
from .raw_socket import RawPeer

ADAPTERS = {"fix": {"port": 0}}
NAMES = {field.tag: name for name, field in FIELDS.items()}
_ids = itertools.count(1)


def get_fix_port(exchange):
    line = exchange.command.out.read_text().splitlines()[1]
    assert line.startswith("listening on fix://127.0.0.1:")
    return int(line.rpartition(":")[2])


def format_timestamp(seconds_ago=0):
    return (datetime.now(UTC) - timedelta(seconds=seconds_ago)).strftime("%Y%m%d-%H:%M:%S.%f")


def frame_message(body):
    """Adds the header and checksum to `body`, the possibly invalid bytes from MsgType to the last separator."""
    start = b"8=FIXT.1.1\x019=%d\x01%b" % (len(body), body)
    return b"%b10=%03d\x01" % (start, sum(start) % 256)


class Received(dict):
    """A message's fields by tag. A group's count tag maps to the list of its entries."""

    def format_tags(self, *tags):
        return "|".join(f"{tag}={self[tag]}" for tag in tags if tag in self)


def format_messages(messages, *tags):
    return [message.format_tags(*tags) for message in messages]


def _parse_fields(layout, pairs, *, is_entry=False):
    fields = Received()
    while pairs and NAMES[pairs[0][0]] in layout.names and not (is_entry and pairs[0][0] in fields):
        tag, value = pairs.popleft()
        name = NAMES[tag]
        assert tag not in fields and value, f"{name} is repeated or empty"
        assert not FIELDS[name].values or value in FIELDS[name].values, f"{name} cannot be {value}"
        group = layout.groups.get(name)
        fields[tag] = [_parse_fields(group, pairs, is_entry=True) for _ in range(int(value))] if group else value
    names = [NAMES[tag] for tag in fields]
    assert set(layout.required) <= set(names), f"{layout.name} lacks a field: {fields}"
    assert not is_entry or names == [name for name in layout.names if name in names], f"out of order: {names}"
    return fields


def check_message(message):
    raw = b"".join(b"%b=%b\x01" % pair for pair in message.pairs)
    assert raw == message.encode(), "the length or the checksum is wrong"
    pairs = deque((int(tag), value.decode()) for tag, value in message.pairs[:-1])
    fields = _parse_fields(HEADER, pairs)
    fields.update(_parse_fields(MESSAGES[fields[35]], pairs))
    assert not pairs, f"not in the dictionary: {pairs}"
    return fields


class FixPeer:
    """One session over any number of connections. It sends no ResendRequest automatically."""

    def __init__(self, exchange, api_key, comp_id=None, tls=None):
        self.exchange, self.api_key, self.tls = exchange, api_key, tls
        self.comp_id = comp_id or f"CLIENT{next(_ids)}"
        self.next_out = 1
        self.socket = None

    def connect(self):
        self.close()
        self.socket = socket.create_connection(("127.0.0.1", get_fix_port(self.exchange)), TIMEOUT_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.tls is not None:
            self.socket = self.tls.wrap_socket(self.socket, server_hostname="127.0.0.1")
        self._parser = simplefix.FixParser()
        return self

    def close(self):
        if self.socket is not None:
            self.socket.close()

    def encode(self, message_type, text="", sequence=None, **header):
        """Encodes a message, by default with the next sequence number. `header` overrides by tag, as in `t52=…`."""
        if sequence is None:
            sequence, self.next_out = self.next_out, self.next_out + 1
        fields = {
            "t35": message_type,
            "t49": self.comp_id,
            "t56": "EXBERRY",
            "t34": sequence,
            "t52": format_timestamp(),
            **header,
        }
        start = "".join(f"{tag[1:]}={value}|" for tag, value in fields.items() if value is not None)
        return frame_message(
            (start + text + ("|" if text else "")).replace("|", "\x01").encode(errors="surrogateescape")
        )

    def send(self, message_type, text="", **options):
        self.socket.sendall(self.encode(message_type, text, **options))

    def resend(self, message_type, text, sequence):
        self.send(message_type, text, sequence=sequence, t43="Y", t122=format_timestamp(1))

    def try_logon(self, extra="", secret=SECRET, heartbeat=30, **options):
        """Sends a Logon, and returns the response, or None if the server disconnects."""
        sending_time = options.setdefault("t52", format_timestamp())
        signature = hmac.new(
            secret.encode(), f'"apiKey":"{self.api_key}","timestamp":"{sending_time}"'.encode(), "sha256"
        )
        terms = f"98=99|108={heartbeat}|553={self.api_key}|554={signature.hexdigest()}|1137=9"
        self.connect().send("A", f"{terms}|{extra}".rstrip("|"), **options)
        return self.receive()

    def log_on(self, extra="", **options):
        self.logon = self.try_logon(extra, **options)
        assert self.logon[35] == "A", self.logon
        return self

    def log_out(self):
        self.send("5")
        assert self.read_until_closed()[-1][35] == "5"

    def receive(self):
        """Returns the next message, or None if the server has disconnected."""
        while (message := self._parser.get_message()) is None:
            try:
                data = self.socket.recv(2**14)
            except ConnectionResetError:
                return None
            if not data:
                return None
            self._parser.append_buffer(data)
        return check_message(message)

    def read_until_closed(self):
        return list(iter(self.receive, None))

    def take(self):
        """Returns all messages generated for the session since the last call."""
        token, messages = f"take-{next(_ids)}", []
        self.send("1", f"112={token}")
        while (message := self.receive()) is not None and message.get(112) != token:
            messages.append(message)
        assert message is not None, f"the server disconnected after {messages}"
        return messages

    def round_trip(self, message_type, text="", **options):
        self.send(message_type, text, **options)
        return self.take()

    def place_order(self, name, side, quantity, price, extra="59=1"):
        return self.round_trip("D", build_limit_order(name, side, quantity, price, extra))


def build_limit_order(name, side, quantity, price, extra="59=1"):
    return f"11={name}|55=BTC|54={1 if side == 'Buy' else 2}|38={quantity}|40=2|44={price}|{extra}"


def build_replace_order(request_id, original_id, quantity):
    """Returns the text of a replace request for a buy at 100."""
    return f"11={request_id}|41={original_id}|55=BTC|54=1|38={quantity}|40=2|44=100"


def place_natively(exchange, count):
    with RawPeer(exchange.port, "alice") as alice:
        place_many(alice, count)
