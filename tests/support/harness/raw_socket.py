"""A passive WebSocket client: it reads, and responds to pings, only when a test tells it to."""

import json
import socket

from .peer import TIMEOUT_SECONDS, build_login_fields, get_qualifier

HANDSHAKE = (
    b"GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)
TEXT, CLOSE, PING, PONG = 1, 8, 9, 10


def build_masked_frame(payload, opcode=TEXT):
    """Returns a client frame with a `payload` of up to 65,535 bytes and an all-zero mask."""
    size = bytes([0x80 | len(payload)]) if len(payload) < 126 else b"\xfe" + len(payload).to_bytes(2, "big")
    return bytes([0x80 | opcode]) + size + bytes(4) + payload


def build_request(name, /, sid=1, **fields):
    return build_masked_frame(json.dumps({"q": get_qualifier(name), "sid": sid, "d": fields}).encode())


def split_frames(buffer):
    """Removes the complete server frames from the bytearray `buffer`, and returns each as (opcode, payload)."""
    frames, offset = [], 0
    while len(buffer) - offset >= 2:
        start = offset + {126: 4, 127: 10}.get(buffer[offset + 1], 2)
        end = start + (int.from_bytes(buffer[offset + 2 : start], "big") if start > offset + 2 else buffer[offset + 1])
        if end > len(buffer):
            break
        frames.append((buffer[offset] & 0x0F, bytes(buffer[start:end])))
        offset = end
    del buffer[:offset]
    return frames


class RawPeer:
    def __init__(self, port, name=None, tls=None, receive_buffer=None, **login):
        self.socket = socket.socket()
        if receive_buffer is not None:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.settimeout(TIMEOUT_SECONDS)
        self.socket.connect(("127.0.0.1", port))
        if tls is not None:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.socket.sendall(HANDSHAKE)
        assert b" 101 " in self.socket.recv(4096)
        self._buffer, self._frames = bytearray(), iter(())
        if name is not None:
            self.send("createSession", **build_login_fields(name), **login)
            assert self.read_responses(1)[-1]["sig"] == 1

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.socket.close()

    def send(self, name, /, **fields):
        self.socket.sendall(build_request(name, **fields))

    def next_frame(self):
        """Returns the next (opcode, payload), or None if the connection is closed."""
        while (frame := next(self._frames, None)) is None:
            try:
                data = self.socket.recv(2**18)
            except ConnectionResetError:
                data = b""
            if not data:
                return None
            self._buffer += data
            self._frames = iter(split_frames(self._buffer))
        return frame

    def read_responses(self, count):
        """Returns all messages up to the `count`th completion or failure."""
        messages = []
        while count:
            opcode, payload = self.next_frame()
            if opcode == TEXT:
                messages.append(json.loads(payload))
                count -= "sig" in messages[-1]
        return messages

    def read_until_closed(self):
        """Returns the remaining messages, and the close code if one is sent."""
        messages = []
        while (frame := self.next_frame()) is not None and frame[0] != CLOSE:
            messages += [json.loads(frame[1])] if frame[0] == TEXT else []
        return messages, frame and int.from_bytes(frame[1][:2], "big")
