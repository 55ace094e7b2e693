"""Quantities at prices, sorted by key, with the total quantity and value before any key."""

from bisect import bisect_left, bisect_right
from itertools import accumulate
from typing import Final

_MAX_BLOCK_SIZE: Final = 256


class _Block:
    def __init__(self, keys: list[int], quantities: list[int], values: list[int]) -> None:
        self.keys = keys
        self.quantities = quantities
        self.values = values


class PrefixSums:
    """Entries are stored in blocks, as in a `SortedList`, so a sum adds whole blocks and part of one."""

    def __init__(self) -> None:
        self.quantity = 0
        self._blocks = [_Block([], [], [])]
        self._splits: list[int] = []  # the highest key that each block but the last may hold
        self._quantities = [0]  # of each block
        self._values = [0]

    def add(self, key: int, quantity: int, price: int) -> None:
        """Adds `quantity`, which may be negative, to the entry at `key`. An entry that reaches 0 is removed."""
        block_index = bisect_left(self._splits, key)
        block, value = self._blocks[block_index], quantity * price
        index = bisect_left(block.keys, key)
        if index < len(block.keys) and block.keys[index] == key:
            block.quantities[index] += quantity
            block.values[index] += value
        else:
            block.keys.insert(index, key)
            block.quantities.insert(index, quantity)
            block.values.insert(index, value)
        if not block.quantities[index]:
            del block.keys[index], block.quantities[index], block.values[index]
        self.quantity += quantity
        self._quantities[block_index] += quantity
        self._values[block_index] += value
        if len(block.keys) > _MAX_BLOCK_SIZE:
            self._split(block_index)
        elif not block.keys and self._splits:
            del self._blocks[block_index], self._quantities[block_index], self._values[block_index]
            del self._splits[min(block_index, len(self._splits) - 1)]

    def _split(self, block_index: int) -> None:
        block, half = self._blocks[block_index], _MAX_BLOCK_SIZE // 2
        head = _Block(block.keys[:half], block.quantities[:half], block.values[:half])
        del block.keys[:half], block.quantities[:half], block.values[:half]
        self._blocks.insert(block_index, head)
        self._splits.insert(block_index, head.keys[-1])
        self._quantities[block_index : block_index + 1] = [sum(head.quantities), sum(block.quantities)]
        self._values[block_index : block_index + 1] = [sum(head.values), sum(block.values)]

    def sum_before(self, key: int, *, by_value: bool = False) -> int:
        """Returns the total quantity of the entries before `key`, or their total value."""
        block_index = bisect_left(self._splits, key)
        block = self._blocks[block_index]
        index = bisect_left(block.keys, key)
        if by_value:
            return sum(self._values[:block_index]) + sum(block.values[:index])
        return sum(self._quantities[:block_index]) + sum(block.quantities[:index])

    def find_key_exceeding(self, quantity: int) -> int:
        """Returns the first key at which the running total exceeds `quantity`, which must be below the total."""
        block_totals = list(accumulate(self._quantities))
        block_index = bisect_right(block_totals, quantity)
        block, preceding = self._blocks[block_index], block_totals[block_index] - self._quantities[block_index]
        return block.keys[bisect_right(list(accumulate(block.quantities)), quantity - preceding)]
