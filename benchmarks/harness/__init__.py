"""Shared benchmark code: servers, raw pipelining peers, order flow and CPU time. Linux only, loopback only."""

import base64
import contextlib
import csv
import gzip
import itertools
import json
import os
import random
import selectors
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from websockets.frames import Frame, Opcode

from orderwire.engine.book import matching
from orderwire.protocol import qualifiers
from orderwire.protocol.signature import sign

HERE = Path(__file__).parents[1]
SECRET = "only-for-benchmarks-0123456789"
TRADERS = 8
TEXTBOOK = [sys.executable, str(HERE / "baselines" / "textbook_server.py")]
ORDERWIRE = [sys.executable, "-m", "orderwire.server", "run", "--port", "0"]
BUILD = "pure Python" if matching.__file__.endswith(".py") else "compiled"

_FEE_SETTINGS = 'quote = "USD"\nmaker_fee_percent = 0.02\ntaker_fee_percent = 0.05\n'
_KINDS = {
    "book": "",
    "spot": 'base = "BTC"\n' + _FEE_SETTINGS,
    "perpetual": _FEE_SETTINGS + "reference_price = 10000\nmax_leverage = 20\nmaintenance_margin_percent = 1\n",
}


def build_config(kind="book", precisions=(2, 4), traders=TRADERS, max_open_orders=10**7, symbols=("BTC",), **limits):
    """Returns a configuration without rate limits, whose traders t1, t2, … also have the `operate` permission.

    `max_open_orders=None` keeps the default order limits.
    """
    text = "[limits]\n" + "".join(f"{group}_per_minute = 0\n" for group in ("trading", "cancel", "query", "anonymous"))
    text += "".join(f"{key} = {value}\n" for key, value in limits.items())
    if kind != "book":
        text += "".join(f'[[assets]]\nname = "{name}"\nprecision = 8\n' for name in ("USD", "BTC"))
    for symbol in symbols:
        text += f'[[instruments]]\nsymbol = "{symbol}"\nkind = "{kind}"\n{_KINDS[kind]}'
        text += f"price_precision = {precisions[0]}\nquantity_precision = {precisions[1]}\n"
    for n in range(1, traders + 1):
        text += f'[[participants]]\nid = {n}\nname = "t{n}"\nstp_action = "None"\n'
        text += "" if max_open_orders is None else f"max_open_orders = {max_open_orders}\n"
        text += "" if kind == "book" else "balances = { USD = 1e9, BTC = 1e6 }\n"
        text += f'keys = [{{ api_key = "t{n}", secret = "{SECRET}", permissions = ["trade", "read", "operate"] }}]\n'
    return text


class Server:
    def __init__(self, process, directory):
        self.process, self.directory = process, directory
        line = process.stdout.readline()
        if not line.startswith("listening on"):
            sys.exit(f"{process.args} did not start: {(directory / 'stderr').read_text()}")
        self.port = int(line.rpartition(":")[2])

    def get_cpu_seconds(self):
        return read_cpu_seconds(self.process.pid)

    def get_resident_bytes(self):
        return int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def read_cpu_seconds(pid):
    """Returns the CPU time of `pid`, its threads, and its running and exited children."""
    task = Path(f"/proc/{pid}/task")
    try:
        running = sum(int(path.read_text().split()[0]) for path in task.glob("*/schedstat")) / 1e9
        ended_children = sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[13:15]))
        children = [int(child) for path in task.glob("*/children") for child in path.read_text().split()]
    except OSError:
        return 0
    return running + ended_children / os.sysconf("SC_CLK_TCK") + sum(map(read_cpu_seconds, children))


@contextlib.contextmanager
def run_server(command=ORDERWIRE, venue=None, directory=None):
    """Yields a server that runs in `directory`, or in a temporary one, and kills it on exit."""
    with contextlib.ExitStack() as stack:
        directory = Path(directory or stack.enter_context(tempfile.TemporaryDirectory()))
        (directory / "venue.toml").write_text(venue or build_config())
        log = stack.enter_context((directory / "stderr").open("w"))
        process = stack.enter_context(
            subprocess.Popen(command, cwd=directory, stdout=subprocess.PIPE, stderr=log, text=True)
        )
        stack.callback(process.kill)
        yield Server(process, directory)


def encode_frame(q, fields=None, sid=1):
    text = json.dumps({"q": q, "sid": sid, "d": fields or {}}, separators=(",", ":"))
    return Frame(Opcode.TEXT, text.encode()).serialize(mask=True)


class Peer:
    """A connection that only counts a marker in the received bytes, since parsing would make it the bottleneck."""

    def __init__(self, port, trader=None, stream=None, fields=None, marker=b'"sig":'):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        key = base64.b64encode(os.urandom(16)).decode()
        headers = ["Host: localhost", "Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13"]
        self.socket.sendall("\r\n".join(["GET / HTTP/1.1", *headers, f"Sec-WebSocket-Key: {key}", "", ""]).encode())
        if b" 101 " not in self.socket.recv(4096):
            sys.exit("the server rejected a handshake")
        self.reset_marker(b'"sig":')
        if trader is not None:
            now = time.time_ns() // 10**6
            login = {"apiKey": f"t{trader}", "timestamp": now, "signature": sign(f"t{trader}", now, SECRET)}
            self.round_trip(encode_frame(qualifiers.CREATE_SESSION, login))
        if stream is not None:
            self.socket.sendall(encode_frame(stream, fields, sid=2))
            if not fields:
                self.round_trip(encode_frame(qualifiers.PING))
        self.reset_marker(marker)

    def reset_marker(self, marker):
        self.marker, self.marker_count, self.rejected_count, self._carry = marker, 0, 0, b""

    def read(self):
        data = self.socket.recv(2**18)
        if not data:
            sys.exit("the server closed a connection")
        window = self._carry + data
        self.marker_count += window.count(self.marker)
        self.rejected_count += data.count(b'"sig":2')
        self._carry = window[1 - len(self.marker) :]
        return data

    def round_trip(self, request):
        """Sends one frame, and returns what arrives up to its completion."""
        target_count, response = self.marker_count + 1, b""
        self.socket.sendall(request)
        while self.marker_count < target_count:
            response += self.read()
        return response

    def close(self):
        self.socket.close()


def send_flows(writers, flows, readers=(), window=64, seconds=None):
    """Sends `flows`, with `window` frames in flight for each writer. Returns the number of responses."""
    deadline = None if seconds is None else time.monotonic() + seconds
    before, sent = [peer.marker_count for peer in writers], [0] * len(writers)
    with selectors.DefaultSelector() as selector:
        for peer in (*writers, *readers):
            selector.register(peer.socket, selectors.EVENT_READ, peer)
        while True:
            done = [peer.marker_count - start for peer, start in zip(writers, before, strict=True)]
            is_past_deadline = deadline is not None and time.monotonic() > deadline
            if sum(done) >= (sum(sent) if is_past_deadline else sum(map(len, flows))):
                return sum(done)
            for n, peer in enumerate(() if is_past_deadline else writers):
                batch = flows[n][sent[n] : done[n] + window]
                if batch:
                    peer.socket.sendall(b"".join(batch))
                    sent[n] += len(batch)
            for key, _events in selector.select(1):
                key.data.read()


def generate_flow(seed, levels=50, resting=150):
    """Yields (action, id, side, price, quantity) endlessly: 45% resting orders, 45% cancels and 10% crossing IOCs."""
    rng, resting_ids = random.Random(seed), []
    for number in itertools.count(seed * 10**9 + 1):
        side = rng.choice(("Buy", "Sell"))
        sign = 1 if side == "Buy" else -1
        if rng.random() < 0.1:
            yield "ioc", number, side, (1_000_000 + sign * levels) / 100, rng.randint(1, 8) / 2
        elif len(resting_ids) > resting:
            index = rng.randrange(len(resting_ids))
            resting_ids[index], resting_ids[-1] = resting_ids[-1], resting_ids[index]
            yield "cancel", resting_ids.pop(), None, None, None
        else:
            resting_ids.append(number)
            cents = 1_000_000 - sign * rng.randint(1, levels)
            yield "place", number, side, cents / 100, rng.randint(1, 20) / 2


def read_flow(path):
    """Returns rows like `generate_flow`'s from an `orderwire replay` file, with prices and quantities as text."""
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    if any(row["action"] not in ("place", "ioc", "cancel") for row in rows):
        sys.exit(f"{path}: the benchmarks take only the actions place, ioc and cancel")
    return [(row["action"], int(row["id"]), row["side"].capitalize(), row["price"], row["quantity"]) for row in rows]


def encode_request(action, number, side, price, quantity):
    if action == "cancel":
        return encode_frame(qualifiers.CANCEL_ORDER, {"mpOrderId": number, "instrument": "BTC"})
    order = {"mpOrderId": number, "orderType": "Limit", "side": side, "instrument": "BTC", "quantity": quantity}
    return encode_frame(
        qualifiers.PLACE_ORDER, {**order, "price": price, "timeInForce": "IOC" if action == "ioc" else "GTC"}
    )


def encode_flow(rows, count=None):
    return [encode_request(*row) for row in itertools.islice(rows, count)]


def generate_frames(count, levels=50):
    """Returns `count` encoded requests for each trader."""
    return [encode_flow(generate_flow(n, levels), count) for n in range(1, TRADERS + 1)]


def generate_quotes(seed, levels=50, resting=150):
    """Yields a market maker's requests endlessly. All have text ids: post-only orders, amends, cancels and 5% IOCs."""
    rng, quotes = random.Random(seed), []

    def draw_passive_price(side):
        return (1_000_000 + rng.randint(1, levels) * (-1 if side == "Buy" else 1)) / 100

    while True:
        is_taker = rng.random() < 0.05
        if is_taker or len(quotes) <= resting:
            side, key = rng.choice(("Buy", "Sell")), {"clientOrderId": rng.randbytes(11).hex(), "instrument": "BTC"}
            order = {**key, "orderType": "Limit", "side": side, "quantity": rng.randint(1, 8 if is_taker else 20) / 2}
            if is_taker:
                order |= {"timeInForce": "IOC", "price": (1_000_000 + (levels if side == "Buy" else -levels)) / 100}
            else:
                order |= {"timeInForce": "GTC", "price": draw_passive_price(side), "postOnly": True}
                quotes.append((side, key))
            yield encode_frame(qualifiers.PLACE_ORDER, order)
        elif rng.random() < 1 / 3:
            side, key = rng.choice(quotes)
            yield encode_frame(qualifiers.AMEND_ORDER, {**key, "price": draw_passive_price(side)})
        else:
            yield encode_frame(qualifiers.CANCEL_ORDER, quotes.pop(rng.randrange(len(quotes)))[1])


def generate_quoting_frames(count):
    """Returns `count` encoded requests of a market maker for each trader."""
    return [list(itertools.islice(generate_quotes(n), count)) for n in range(1, TRADERS + 1)]


def wait_for_history(peer):
    """Returns once History has indexed every event. A query is rejected if that takes too long, so it is repeated."""
    for _attempt in range(20):
        if b'"sig":1' in peer.round_trip(encode_frame(qualifiers.ORDER_HISTORY, {"limit": 1})):
            return
    sys.exit("History did not catch up")


def measure_whole_path(server, flows, streams=True, window=64, with_history=False):
    """Returns requests per CPU second and per wall second, with execution reports and one depth subscriber.

    Each trader keeps `window` requests in flight. With `with_history`, the CPU time includes their indexing.
    """
    reports = qualifiers.EXECUTION_REPORTS if streams else None
    writers = [Peer(server.port, n + 1 if streams else None, reports) for n in range(len(flows))]
    readers = [Peer(server.port, 1, qualifiers.ORDER_BOOK_DEPTH, marker=b'"messageType":')] if streams else []
    cpu, wall = server.get_cpu_seconds(), time.perf_counter()
    done = send_flows(writers, flows, readers, window)
    wall = time.perf_counter() - wall
    if with_history:
        wait_for_history(writers[0])
    cpu = server.get_cpu_seconds() - cpu
    if sum(peer.rejected_count for peer in writers) > done / 4 or any(peer.marker_count < done / 2 for peer in readers):
        sys.exit("the server responded without executing the requests")
    for peer in writers + readers:
        peer.close()
    return done / cpu, done / wall


def compare(title, measure, measure_baseline, rounds, unit="requests per CPU second"):
    """Runs `measure` and `measure_baseline` in alternation, and prints and returns the median of their ratios."""
    pairs = [(measure_baseline(), measure()) for _ in range(rounds)]
    ratio = statistics.median(value / baseline for baseline, value in pairs)
    baseline, value = (statistics.median(column) for column in zip(*pairs, strict=True))
    print(f"{title}: {ratio:.2f}x ({value:,.0f} against {baseline:,.0f} {unit}; median of {rounds})", flush=True)
    return ratio
