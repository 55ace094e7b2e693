"""A sorted set of integers. With a `SortedList`, adding and removing a level would be most of an order's cost."""

from collections.abc import Iterator
from typing import Final

_CHUNK_SIZE: Final = 256  # a chunk is split at twice this size, which bounds the cost of an insertion


class SortedIntSet:
    def __init__(self) -> None:
        self._chunks: list[list[int]] = [[]]  # ascending; only a sole chunk may be empty

    def add(self, value: int) -> None:
        index = self._find_chunk(value)
        chunk = self._chunks[index]
        chunk.insert(_count_below(chunk, value), value)
        if len(chunk) >= 2 * _CHUNK_SIZE:
            self._chunks[index : index + 1] = [chunk[:_CHUNK_SIZE], chunk[_CHUNK_SIZE:]]

    def remove(self, value: int) -> None:
        index = self._find_chunk(value)
        chunk = self._chunks[index]
        del chunk[_count_below(chunk, value)]
        if not chunk and len(self._chunks) > 1:
            del self._chunks[index]

    def find_below(self, value: int) -> int | None:
        chunk = self._chunks[self._find_chunk(value - 1)]
        count = _count_below(chunk, value)
        return chunk[count - 1] if count else None

    def get_nth_highest(self, index: int) -> int:
        """Returns the highest value for `index` 0, the next for 1, and so on."""
        for chunk in reversed(self._chunks):
            if index < len(chunk):
                return chunk[len(chunk) - 1 - index]
            index -= len(chunk)
        raise IndexError("index is out of range")

    def count_above(self, value: int) -> int:
        count = 0
        for chunk in reversed(self._chunks):
            if not chunk or chunk[0] <= value:
                return count + len(chunk) - _count_below(chunk, value + 1)
            count += len(chunk)
        return count

    def iter_descending(self) -> Iterator[int]:
        for chunk in reversed(self._chunks):
            for index in range(len(chunk) - 1, -1, -1):
                yield chunk[index]

    def _find_chunk(self, value: int) -> int:
        """Returns the index of the last chunk that starts at or below `value`, or 0 if there is none."""
        chunks = self._chunks
        low, high = 0, len(chunks) - 1
        while low < high:
            middle = (low + high + 1) // 2
            if chunks[middle][0] <= value:
                low = middle
            else:
                high = middle - 1
        return low


def _count_below(chunk: list[int], value: int) -> int:
    low, high = 0, len(chunk)
    while low < high:
        middle = (low + high) // 2
        if chunk[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
