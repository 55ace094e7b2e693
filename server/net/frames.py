"""The fast path for the common kind of WebSocket frame, an unfragmented text frame. `websockets` parses the rest."""

from collections.abc import Callable
from typing import Final

from ..buffers import unmask

_WHOLE_TEXT: Final = 0x81
_MASKED: Final = 0x80


class FrameParser:
    """Splits a client's bytes at frame boundaries, and appends unfragmented text frames to `messages`, unmasked.

    Every other frame goes to `delegate` unchanged, as it arrives. `delegate` returns whether its parser is between
    messages with the connection open. Until it is, text frames go there too.
    """

    def __init__(self, messages: list[bytes], delegate: Callable[[bytes], bool], max_size: int) -> None:
        self._messages = messages
        self._delegate = delegate
        self._max_size = min(max_size, 65_535)
        self._remainder = b""
        self._delegated_bytes_left = 0  # of the current frame
        self._delegated_header_bytes = 0  # of an incomplete header
        self._is_between_messages = True

    def feed(self, data: bytes) -> None:
        if self._remainder:
            data = self._remainder + data
        offset, end = 0, len(data)
        while offset < end:
            if self._delegated_bytes_left:
                count = min(self._delegated_bytes_left, end - offset)
                self._is_between_messages = self._delegate(data[offset : offset + count])
                self._delegated_bytes_left -= count
                offset += count
                continue
            if end - offset < 2:
                break
            length_byte = data[offset + 1]
            is_whole_text = data[offset] == _WHOLE_TEXT and length_byte & _MASKED != 0
            size, start = length_byte & 0x7F, offset + 2
            if size >= 126:
                start += 2 if size == 126 else 8
                if start > end:
                    if not is_whole_text:  # its first two bytes may suffice to reject it
                        self._is_between_messages = self._delegate(data[offset + self._delegated_header_bytes :])
                        self._delegated_header_bytes = end - offset
                    break
                if size == 126:
                    size = data[offset + 2] << 8 | data[offset + 3]
                else:
                    size = int.from_bytes(data[offset + 2 : start], "big")
            if length_byte & _MASKED:
                start += 4
            if not is_whole_text or size > self._max_size or not self._is_between_messages:
                offset += self._delegated_header_bytes
                self._delegated_header_bytes = 0
                self._delegated_bytes_left = start + size - offset
            elif start + size > end:
                break
            else:
                self._messages.append(unmask(data, start, size))
                offset = start + size
        self._remainder = data[offset:]
