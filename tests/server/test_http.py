"""The HTTP server without sockets: framing, pipelining, flow control, limits and upgrades."""

import asyncio
import re

import pytest

from orderwire.server.config.settings import Limits
from orderwire.server.net.connection_manager import ConnectionManager
from orderwire.server.net.http import HttpConnection, HttpRouter
from orderwire.server.net.http_messages import HttpResponse, build_text_response
from orderwire.server.net.http_parser import RequestParser
from support.harness.raw_socket import HANDSHAKE, build_masked_frame

MAX_BODY_BYTES = 100
POST = b"POST /api/echo HTTP/1.1\r\nHost: localhost\r\n"
CHUNKED = POST + b"Transfer-Encoding: chunked\r\n\r\n"


def build_get(path):
    return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()


class Client(asyncio.Transport):
    """The transport of one connection, and the app behind it, which responds with the request's path and body."""

    prefixes, websocket_path = ("/api/",), "/api/ws"

    def __init__(self, **limits):
        super().__init__({"peername": ("127.0.0.1", 1)})
        self.output, self.requests, self.messages = b"", [], []
        self.is_paused = self.is_deferring = False
        self.ended = asyncio.Event()
        router = HttpRouter(lambda connection: self, uses_fast_path=True)
        router.apps, router.pages = [self], {"/page": lambda request: build_text_response(200, "page")}
        self.connection = HttpConnection(
            ConnectionManager(Limits(max_message_bytes=MAX_BODY_BYTES, **limits), router), router
        )
        self.connection.connection_made(self)

    async def send(self, *pieces):
        """Sends `pieces`, and runs the event loop until the server makes no more progress."""
        for piece in pieces:
            self.connection.data_received(piece)
        previous_size = -1
        while len(self.output) != previous_size:
            previous_size = len(self.output)
            await asyncio.sleep(0)

    def get_responses(self):
        responses = re.findall(rb"HTTP/1.1 (\d+) .*?\r\n\r\n(.*?)(?=HTTP/1.1 |\Z)", self.output, re.DOTALL)
        return [(int(status), body.decode()) for status, body in responses]

    def get_statuses(self):
        return [status for status, _body in self.get_responses()]

    def create_http_handler(self, connection):
        return self

    def build_error_response(self, status, reason):
        return HttpResponse(status, f"app: {reason}".encode())

    def handle(self, request):
        self.requests.append(request)
        if not self.is_deferring:
            self.connection.send_response(HttpResponse(200, request.path.encode() + request.body))

    def receive(self, messages):
        self.messages += messages

    def on_lost(self):
        pass

    def write(self, data):
        self.output += data

    def set_protocol(self, protocol):
        self.connection = protocol

    def pause_reading(self):
        self.is_paused = True

    def resume_reading(self):
        self.is_paused = False

    def can_write_eof(self):
        return True

    def get_write_buffer_size(self):
        return 0

    def is_closing(self):
        return False

    def close(self):
        self.ended.set()

    write_eof = abort = close


async def test_pipelined_requests_are_served_one_at_a_time_and_in_order():
    client = Client()
    client.is_deferring = True
    await client.send(b"".join(build_get(f"/api/{index}") for index in range(200)))
    assert len(client.requests) == 1

    client.is_deferring = False
    client.connection.send_response(HttpResponse(200, b"/api/0"))
    await client.send()
    assert client.get_responses() == [(200, f"/api/{index}") for index in range(200)]


async def test_reading_is_paused_while_pipelined_input_waits():
    client = Client()
    client.is_deferring = True
    await client.send(build_get("/api/") * 200)
    assert client.is_paused

    client.is_deferring = False
    client.connection.send_response(HttpResponse(200, b""))
    await client.send()
    assert not client.is_paused


def test_the_parser_queues_only_a_bounded_part_of_its_input():
    parser, data = RequestParser("", 0), build_get("/") * 5000
    parser.unparsed = data
    assert parser.take_request().path == "/"
    assert len(data) - len(parser.unparsed) <= 4096


async def test_no_request_starts_while_the_transport_is_full():
    client = Client()
    client.connection.pause_writing()
    await client.send(build_get("/api/1") + build_get("/api/2"))
    assert client.requests == []

    client.connection.resume_writing()
    await client.send()
    assert client.get_statuses() == [200, 200]


async def test_requests_split_at_any_byte_have_the_same_responses():
    data = (
        CHUNKED + b"2;name=value\r\nab\r\n1\r\nc\r\n0\r\nOrigin: http://other.example\r\n\r\n"
        + POST + b"Empty:\r\nContent-Length: 002 \r\n\r\nde"
    )  # fmt: skip
    for pieces in [*([data[:index], data[index:]] for index in range(len(data))), [bytes([byte]) for byte in data]]:
        client = Client()
        await client.send(*pieces)
        assert client.get_responses() == [(200, "/api/echoabc"), (200, "/api/echode")]
        assert "origin" not in client.requests[0].headers
        assert client.requests[1].headers == {"host": "localhost", "empty": "", "content-length": "002"}


async def test_100_continue_is_sent_once_and_after_earlier_responses():
    client = Client()
    await client.send(build_get("/api/1") + POST + b"Expect: 100-Continue\r\nContent-Length: 2\r\n\r\n")
    assert client.get_statuses() == [200, 100]
    await client.send(b"a", b"b")
    assert client.get_responses()[1:] == [(100, ""), (200, "/api/echoab")]


async def test_an_oversized_body_is_rejected_instead_of_100_continue():
    client = Client()
    await client.send(POST + b"Expect: 100-continue\r\nContent-Length: 101\r\n\r\n")
    assert client.get_statuses() == [413]


async def test_head_gets_the_length_without_the_body():
    client = Client()
    await client.send(b"HEAD /api/1 HTTP/1.1\r\n\r\n" + build_get("/api/2"))
    assert client.get_responses() == [(200, ""), (200, "/api/2")]
    assert client.output.count(b"Content-Length: 6\r\n") == 2


@pytest.mark.parametrize("ending", ["1.0", "1.0\r\nConnection: keep-alive", "1.1\r\nConnection: close"])
async def test_http_1_0_and_connection_close_end_the_connection(ending):
    client = Client()
    await client.send(f"GET /api/1 HTTP/{ending}\r\n\r\n".encode() + build_get("/api/2"))
    assert client.get_responses() == [(200, "/api/1")]
    assert b"Connection: close\r\n" in client.output
    assert client.ended.is_set()


async def test_a_connection_that_ends_with_unread_input_is_half_closed():
    """A full close would reset the connection, which discards the responses that the client has not read."""
    client, half_closed = Client(), asyncio.Event()
    client.write_eof, client.is_deferring = half_closed.set, True
    await client.send(build_get("/api/1") * 200)
    client.connection.close_when_idle()
    client.connection.send_response(HttpResponse(200, b"last"))
    assert client.get_responses() == [(200, "last")]
    assert half_closed.is_set()
    assert not client.ended.is_set()
    assert not client.is_paused
    assert not client.connection.is_idle()


MALFORMED_REQUESTS = {
    "length and chunked": (POST + b"Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", 400),
    "chunked and length": (POST + b"Transfer-Encoding: chunked\r\nContent-Length: 5\r\n\r\n0\r\n\r\n", 400),
    "two lengths": (POST + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\nab", 400),
    "unknown coding": (POST + b"Transfer-Encoding: gzip\r\n\r\n", 400),
    "unknown coding with upgrade": (POST + b"Connection: upgrade\r\nUpgrade: h2c\r\nTransfer-Encoding: x\r\n\r\n", 400),
    "space before colon": (POST + b"Content-Length : 1\r\n\r\na", 400),
    "folded header": (POST + b"Name: a\r\n b\r\n\r\n", 400),
    "bare line feed": (POST + b"Name: a\nOther: b\r\n\r\n", 400),
    "chunk size": (CHUNKED + b"x\r\n", 400),
    "version": (b"GET /api/ HTTP/2.0\r\n\r\n", 400),
    "long header": (POST + b"Name: " + b"a" * 8192 + b"\r\n\r\n", 400),
    "endless header": (POST + b"Name: " + b"a" * 70_000, 400),
    "endless trailer": (CHUNKED + b"0\r\nName: " + b"a" * 75_000, 400),
    "many headers": (POST + b"Name: a\r\n" * 128 + b"\r\n", 400),
    "long URL": (build_get("/api/" + "a" * 32_768), 400),
    "long body": (POST + b"Content-Length: 101\r\n\r\n" + bytes(101), 413),
    "long chunked body": (CHUNKED + b"1\r\na\r\n" * 101 + b"0\r\n\r\n", 413),
}


@pytest.mark.parametrize("name", MALFORMED_REQUESTS)
async def test_a_malformed_request_is_rejected_in_order_and_ends_the_connection(name):
    client, (data, expected_status) = Client(), MALFORMED_REQUESTS[name]
    await client.send(build_get("/api/1") + data + build_get("/api/2") * (not name.startswith("endless")))
    assert client.get_statuses() == [200, expected_status]
    assert client.get_responses()[1][1].startswith("app: ")
    assert len(client.requests) == 1
    assert client.ended.is_set()


@pytest.mark.parametrize(
    ("data", "expected_status"),
    [
        (b"nonsense\r\n\r\n", 400),
        (build_get("/" + "a" * 8192), 414),
        (b"GET / HTTP/1.1\r\nName: " + b"a" * 8192 + b"\r\n\r\n", 431),
        (b"POST / HTTP/1.1\r\nContent-Length: 5\r\n\r\n", 405),
        (b"CONNECT localhost:1 HTTP/1.1\r\nContent-Length: 5\r\n\r\n", 405),
        (HANDSHAKE.replace(b"Key: ", b"Key: \xff"), 400),
        (HANDSHAKE.replace(b"HTTP/1.1", b"HTTP/1.0"), 505),
    ],
    ids=["syntax", "URL", "header", "POST", "CONNECT", "key", "version"],
)
async def test_an_invalid_request_outside_any_app_gets_a_plain_error(data, expected_status):
    client = Client()
    await client.send(data)
    assert client.get_statuses() == [expected_status]
    assert client.ended.is_set()


async def test_a_slow_body_gets_408():
    client = Client(login_seconds=1)
    await client.send(CHUNKED + b"1\r\na\r\n")
    await asyncio.wait_for(client.ended.wait(), 30)
    assert client.get_responses() == [(408, "app: The body did not come within 1 s")]


@pytest.mark.parametrize(
    "framing", [b"Content-Length: 2\r\n\r\nab", b"Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n"]
)
async def test_an_offer_of_http_2_is_ignored(framing):
    client, offer = Client(), POST + b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\n"
    await client.send(offer + framing + offer + b"\r\n" + build_get("/api/1"))
    assert client.get_responses() == [(200, "/api/echoab"), (200, "/api/echo"), (200, "/api/1")]


async def test_a_page_follows_earlier_responses_and_ends_the_connection():
    client = Client()
    await client.send(build_get("/api/1") + build_get("/page?query") + build_get("/api/2"))
    assert client.get_responses() == [(200, "/api/1"), (200, "page")]
    assert client.ended.is_set()


async def test_frames_that_arrive_with_a_pipelined_handshake_are_delivered():
    client, messages = Client(), [b"%d" % index * 20 for index in range(200)]
    await client.send(build_get("/api/1") + HANDSHAKE + b"".join(map(build_masked_frame, messages)))
    assert client.get_statuses() == [200, 101]
    assert client.messages == messages
    assert not client.is_paused
