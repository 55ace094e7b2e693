"""Reads the MessagePack that `buffers.pack` writes, value by value. msgspec can only decode a whole record."""

import sys
from typing import Any, Final

# MessagePack tags. Each 8-bit tag is followed by those of 16 bits and more.
_FIXINT_END: Final = 0x80
_FIXSTR: Final = 0xA0
_NIL: Final = 0xC0
_FALSE: Final = 0xC2
_TRUE: Final = 0xC3
_BIN_8: Final = 0xC4
_UINT_8: Final = 0xCC
_INT_8: Final = 0xD0
_STR_8: Final = 0xD9
_NEGATIVE_FIXINT: Final = 0xE0

_MAX_INTERNED: Final = 10_000

_interned: Final[dict[bytes, str]] = {}


class BadRow(Exception):
    pass


class Unpacker:
    """Raises IndexError or `BadRow` if the next value is not of the requested type."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.offset = 0

    def has_more(self) -> bool:
        return self.offset < len(self._data)

    def read_int(self) -> int:
        tag = self._data[self.offset]
        self.offset += 1
        if tag < _FIXINT_END:
            return tag
        if _UINT_8 <= tag < _INT_8:
            return self._read_unsigned(1 << tag - _UINT_8)
        if tag >= _NEGATIVE_FIXINT:
            return tag - 256
        if _INT_8 <= tag < _INT_8 + 4:
            return int.from_bytes(self._read_raw(1 << tag - _INT_8), signed=True)
        if tag in (_FALSE, _TRUE):
            return tag - _FALSE
        self.offset -= 1
        digits = self.read_bytes()
        if not digits.removeprefix(b"-").isdigit():
            raise BadRow("expected an integer")
        return int(digits)

    def _read_unsigned(self, size: int) -> int:
        number = 0
        for index in range(self.offset, self.offset + size):
            number = number << 8 | self._data[index]
        self.offset += size
        return number

    def _read_raw(self, size: int) -> bytes:
        start, self.offset = self.offset, self.offset + size
        if self.offset > len(self._data):
            raise BadRow("a value runs past the end")
        return self._data[start : self.offset]

    def read_optional_int(self) -> int | None:
        if self._data[self.offset] != _NIL:
            return self.read_int()
        self.offset += 1
        return None

    def read_bool(self) -> bool:
        return self.read_int() != 0

    def read_bytes(self) -> bytes:
        tag = self._data[self.offset]
        self.offset += 1
        if _FIXSTR <= tag < _NIL:
            return self._read_raw(tag - _FIXSTR)
        log_size = tag - (_STR_8 if tag >= _STR_8 else _BIN_8)
        if not 0 <= log_size <= 2:
            raise BadRow("expected a string")
        return self._read_raw(self._read_unsigned(1 << log_size))

    def read_interned(self) -> Any:
        """Reads a recurring string, such as a side or a symbol, and interns it, since the engine stores and compares
        it.
        """
        data = self.read_bytes()
        text = _interned.get(data)
        if text is None:
            if len(_interned) >= _MAX_INTERNED:
                _interned.clear()
            text = _interned[data] = sys.intern(data.decode())
        return text
