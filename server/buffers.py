"""Writes messages and journal rows into buffers.

A compiled build replaces each function with the one of the same name in `buffers.h`, which writes straight into bytes.
It also takes the f-string of a `write` and the tuple of a `pack` apart, so that no text or tuple is ever made. setup.py
does both. Here, where every call is dear, a buffer only collects its pieces, and joins them at the end. The two give
the same bytes.
"""

from typing import TYPE_CHECKING, Any

from msgspec import msgpack

try:
    from websockets.speedups import apply_mask
except ImportError:
    from websockets.utils import apply_mask

_MSGPACK_INTEGERS = range(-(2**63), 2**64)
_encode_msgpack = msgpack.Encoder(enc_hook=int).encode  # the hook is for subclasses of int
# A frame buffer holds the list of complete frames, followed by the pieces of the open frame.
_WHOLE, _OPEN = 0, slice(1, None)

Buffer = list[Any]
"""Create one with `new_buffer`, and use it only through these functions, for either text, rows or frames."""


def new_buffer() -> Buffer:
    return []


if TYPE_CHECKING:

    def write(out: Buffer, text: str) -> None:
        """Appends `text`, an f-string that may contain integers, strings and calls of `decimal`."""

    def pack(out: Buffer, values: tuple[int | str | bytes | None, ...]) -> None:
        """Appends `values` as MessagePack. An integer that is too wide for it is packed as a string of digits."""

    def clear(out: Buffer) -> None:
        """Empties `out`."""

else:
    write, pack, clear = list.append, list.extend, list.clear


def written(out: Buffer) -> bytes:
    return "".join(out).encode()


def packed(out: Buffer) -> bytes:
    try:
        array = _encode_msgpack(out)
    except OverflowError:
        array = _encode_msgpack([str(value) if _is_too_wide(value) else value for value in out])
    head_size = 1 if len(out) < 16 else 3 if len(out) < 65_536 else 5
    return array[head_size:]


def open_frame(out: Buffer, beginning: str) -> None:
    """Begins a WebSocket text frame with `beginning`, and discards any frame that was left open."""
    out[:] = (out[_WHOLE] if out else [], beginning)


def close_frame(out: Buffer, ending: str) -> int:
    """Completes the open frame with `ending`, and returns the frame's size."""
    out.append(ending)
    payload = "".join(out[_OPEN]).encode()
    frame = _HEADERS[len(payload)] + payload
    out[_WHOLE].append(frame)
    return len(frame)


def put_frame(out: Buffer, beginning: bytes, body: bytes, ending: bytes) -> int:
    """Appends a complete frame, discards any frame that was left open, and returns the new frame's size."""
    if not out:
        out.append([])
    payload = beginning + body + ending
    frame = _HEADERS[len(payload)] + payload
    out[_WHOLE].append(frame)
    return len(frame)


def take_frames(out: Buffer) -> bytes:
    """Returns the complete frames, and frees the memory of `out`."""
    frames = out[_WHOLE] if out else []
    out.clear()
    return b"".join(frames)


def unmask(data: bytes, start: int, size: int) -> bytes:
    """Returns the WebSocket payload of `size` bytes at `start`, whose mask is the four preceding bytes."""
    return apply_mask(data[start : start + size], data[start - 4 : start])


class _Headers(dict[int, bytes]):
    """Text frame headers by payload size. Common sizes are cached."""

    def __missing__(self, size: int) -> bytes:
        if size < 126:
            header = bytes((0x81, size))
        else:
            header = b"\x81\x7e" + size.to_bytes(2) if size < 65_536 else b"\x81\x7f" + size.to_bytes(8)
        if size < 2048:
            self[size] = header
        return header


_HEADERS = _Headers()


def _is_too_wide(value: object) -> bool:
    return isinstance(value, int) and int(value) not in _MSGPACK_INTEGERS
