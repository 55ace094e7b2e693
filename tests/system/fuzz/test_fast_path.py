"""The fast path and websockets' own parser, fed the same bytes cut at any point, never disagree."""

import asyncio
import itertools
import os
from contextlib import closing

from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.frames import Frame, Opcode

from orderwire.server import buffers
from orderwire.server.config.settings import Limits
from orderwire.server.net.connection_manager import ConnectionManager
from orderwire.server.net.http import HttpConnection, HttpRouter

EXAMPLES = int(os.environ.get("ORDERWIRE_FUZZ_EXAMPLES", "150"))
MAX_SIZE = 300
HANDSHAKE = (
    b"GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


class Recorder(asyncio.Transport):
    """Acts as a connection's transport and as its handler, and records what each receives."""

    def __init__(self, uses_fast_path):
        super().__init__()
        self.messages, self.written, self.is_ending = [], b"", False
        router = HttpRouter(self.create_handler, uses_fast_path=uses_fast_path)
        self.connection = HttpConnection(ConnectionManager(Limits(max_message_bytes=MAX_SIZE), router), router)
        self.connection.connection_made(self)

    def set_protocol(self, protocol):
        self.connection = protocol

    def create_handler(self, connection):
        self.written = b""  # the response holds the date
        return self

    def receive(self, messages):
        self.messages += messages

    def on_closing(self):
        self.is_ending = True

    def write(self, data):
        self.written += data

    def write_eof(self):
        self.written += b"EOF"

    def can_write_eof(self):
        return True

    def is_closing(self):
        return False


def record_outcome(uses_fast_path, *pieces):
    async def feed_pieces():
        recorder = Recorder(uses_fast_path)
        for piece in pieces:
            recorder.connection.data_received(piece)
        recorder.connection.close()
        return recorder.messages, recorder.written, recorder.is_ending

    with closing(asyncio.new_event_loop()) as loop:
        return loop.run_until_complete(feed_pieces())


@st.composite
def frames(draw):
    """Mostly whole text frames, and every way of being something else."""
    first = draw(st.sampled_from([0x81] * 8 + [0x01, 0x00, 0x80, 0x82, 0x89, 0x8A, 0x88, 0xC1, 0x83, 0x09]))
    size = draw(st.sampled_from([0, 1, 2, 7, 20, 125, 126, 127, MAX_SIZE, MAX_SIZE + 1]))
    mask = draw(st.binary(min_size=4, max_size=4)) if draw(st.integers(0, 20)) else b""
    width = draw(st.sampled_from([0, 0, 0, 0, 2, 8])) or (2 if size > 125 else 0)
    length = bytes([{0: size, 2: 126, 8: 127}[width] | (0x80 if mask else 0)]) + size.to_bytes(8, "big")[8 - width :]
    seed = draw(st.binary(min_size=1, max_size=3))
    return bytes([first]) + length + mask + (seed * size)[:size]


streams = st.lists(frames() | frames() | frames() | st.binary(max_size=12), max_size=6).map(b"".join)


@settings(max_examples=EXAMPLES, derandomize=True, database=None, deadline=None)
@given(streams, st.data())
def test_any_bytes_in_any_pieces_have_the_same_outcome(stream, data):
    whole = HANDSHAKE + stream
    cuts = sorted(data.draw(st.lists(st.integers(0, len(whole)), max_size=6)))
    expected = record_outcome(False, whole)
    assert (
        record_outcome(True, *(whole[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)))
        == expected
    )
    assert record_outcome(True, HANDSHAKE, *(bytes([byte]) for byte in stream)) == expected


def test_a_conversation_cut_at_every_point_gives_the_same_messages():
    sent = [
        Frame(Opcode.TEXT, b"short"),
        Frame(Opcode.TEXT, b"l" * 130),
        Frame(Opcode.TEXT, b"frag", fin=False),
        Frame(Opcode.PING, b"p"),
        Frame(Opcode.CONT, b"mented"),
        Frame(Opcode.TEXT, b""),
        Frame(Opcode.CLOSE, b"\x03\xe8"),
        Frame(Opcode.TEXT, b"too late"),
    ]
    whole = HANDSHAKE + b"".join(frame.serialize(mask=True) for frame in sent)
    expected = record_outcome(False, whole)
    assert expected[0] == [b"short", b"l" * 130, b"fragmented", b""]
    for cut in range(len(whole)):
        assert record_outcome(True, whole[:cut], whole[cut:]) == expected


def test_a_header_that_stops_short_is_judged_alike():
    for first, second in itertools.product(range(256), (0x7E, 0x7F, 0xFE, 0xFF)):
        header = bytes([first, second, 0])
        assert record_outcome(True, HANDSHAKE, header[:2], header[2:]) == record_outcome(False, HANDSHAKE + header)


def test_outgoing_headers_are_those_of_websockets():
    for size in (0, 1, 125, 126, 127, 2047, 2048, 65_535, 65_536, 200_000):
        out, frame = buffers.new_buffer(), Frame(Opcode.TEXT, b"a" * size).serialize(mask=False)
        buffers.open_frame(out, "a" * size)
        assert buffers.close_frame(out, "") == buffers.put_frame(out, b"", b"a" * size, b"") == len(frame)
        assert buffers.take_frames(out) == 2 * frame
