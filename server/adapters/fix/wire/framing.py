"""Splits a byte stream into messages, and adds the header and trailer to outgoing ones."""

import re
import zlib
from typing import Final

from ....buffers import clear, new_buffer, write, written

START: Final = b"8=FIXT.1.1\x019="

_ANY_START: Final = b"8=FIX"
_OTHER_VERSION: Final = re.compile(rb"8=FIX[T.0-9A-Z]{1,8}\x019=")
_MAX_START_BYTES: Final = 16
_MAX_LENGTH_DIGITS: Final = 32
_TRAILERS: Final = [b"10=%03d\x01" % checksum for checksum in range(256)]
_SEPARATED_TRAILERS: Final = [b"\x01" + trailer for trailer in _TRAILERS]
_OUT: Final = new_buffer()
_adler32: Final = zlib.adler32
_TRAILER_BYTES: Final = 7
_SOH: Final = 1
# The low half of Adler-32 is the sum of the bytes plus one, as long as that sum is at most 65,520.
_EXACT_BYTES: Final = 256
_EXACT_ASCII_BYTES: Final = 512


class FramingError(Exception):
    """An unrecoverable framing error, which ends the session."""


def compute_checksum(data: bytes) -> int:
    if len(data) <= _EXACT_BYTES or (len(data) <= _EXACT_ASCII_BYTES and data.isascii()):
        return (_adler32(data) - 1) & 255
    return sum([_adler32(data[start : start + _EXACT_BYTES]) - 1 for start in range(0, len(data), _EXACT_BYTES)]) & 255


def frame_message(msg_type: str, header_fields: str, sequence: int, times: str, body: bytes) -> bytes:
    """Returns a complete message. Each field begins with a separator; `header_fields` ends with MsgSeqNum's prefix."""
    header_bytes = len(header_fields) if header_fields.isascii() else len(header_fields.encode())
    size = len("35=\x01") + len(msg_type) + header_bytes + _count_digits(sequence) + len(times) + len(body)
    clear(_OUT)
    write(_OUT, f"8=FIXT.1.1\x019={size}\x0135={msg_type}{header_fields}{sequence}{times}")
    start = written(_OUT) + body
    return start + _SEPARATED_TRAILERS[(compute_checksum(start) + _SOH) & 255]


def _count_digits(number: int) -> int:
    count = 1
    while number >= 10:
        number //= 10
        count += 1
    return count


class MessageFramer:
    """Skips garbled data, as the session protocol requires, so that it appears as a sequence gap.

    A message never contains the start of another. An overstated BodyLength therefore loses only its own message,
    without waiting for more data, and each byte is scanned only a few times.
    """

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._data = b""
        self._offset = 0
        self._search_offset = 0  # the incomplete message at `_offset` contains no other start before this

    def feed(self, data: bytes) -> None:
        self._data = data if self._offset == len(self._data) else self._data[self._offset :] + data
        self._search_offset -= self._offset
        self._offset = 0

    def read_body(self) -> bytes | None:
        """Returns the next message without its envelope, or None if it is incomplete. Raises `FramingError`."""
        while self._find_start():
            data, start = self._data, self._offset
            digits_start = start + len(START)
            digits_end = data.find(b"\x01", digits_start, digits_start + _MAX_LENGTH_DIGITS)
            if digits_end < 0 and len(data) < digits_start + _MAX_LENGTH_DIGITS:
                return None
            size = _parse_length(data, digits_start, digits_end)
            if size > self.max_bytes:
                raise FramingError(f"BodyLength(9) is above the limit of {self.max_bytes}")
            trailer_start = digits_end + 1 + size
            end = trailer_start + _TRAILER_BYTES
            if size > 0 and data.find(START, max(digits_end, self._search_offset), end) < 0:
                if len(data) < end:
                    self._search_offset = len(data) - len(START)
                    return None
                if _is_intact(data, start, digits_end + 1, trailer_start):
                    self._offset, self._search_offset = end, 0
                    return data[digits_end + 1 : trailer_start - 1]
            self._offset, self._search_offset = start + 1, 0
        return None

    def _find_start(self) -> bool:
        data = self._data
        while self._offset < len(data) and not data.startswith(START, self._offset):
            found = data.find(_ANY_START, self._offset)
            if found < 0:
                self._offset = max(self._offset, len(data) - len(_ANY_START))
                return False
            self._offset = found
            if not data.startswith(START, found):
                if _OTHER_VERSION.match(data, found):
                    raise FramingError("BeginString(8) must be FIXT.1.1")
                if len(data) - found < _MAX_START_BYTES:
                    return False
                self._offset = found + 1
        return self._offset < len(data)


def _parse_length(data: bytes, start: int, end: int) -> int:
    """Returns the integer in `data[start:end]`, or 0 if that contains a non-digit."""
    size = 0
    for offset in range(start, end):
        digit = data[offset] - 48
        if not 0 <= digit <= 9:
            return 0
        size = size * 10 + digit
    return size


def _is_intact(data: bytes, start: int, body_start: int, trailer_start: int) -> bool:
    if data[trailer_start - 1] != _SOH or not data.startswith(b"35=", body_start):
        return False
    expected = _TRAILERS[compute_checksum(data[start:trailer_start])]
    return data[trailer_start : trailer_start + _TRAILER_BYTES] == expected
