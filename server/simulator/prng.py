"""Random numbers and arithmetic that are bit-identical on every machine, compiled or not.

IEEE 754 fixes the results of + − × ÷ and the square root, but not those of a C library's `exp` and `log`, so these are
implemented here. Python's generator is not used, since its 2.5 kB of state would be journaled in every record.
"""

from __future__ import annotations

import hashlib
import math
from array import array
from statistics import NormalDist
from typing import Final

_FIRST_MODULUS: Final = 2_147_483_563
_SECOND_MODULUS: Final = 2_147_483_399
_LN_2: Final = 0.6931471805599453
_QUANTILES: Final = 4096


def exp(x: float) -> float:
    x = max(-700.0, min(700.0, x))
    exponent = math.floor(x / _LN_2 + 0.5)
    remainder = x - exponent * _LN_2
    total = 1.0
    for term in range(12, 0, -1):
        total = 1.0 + total * remainder / term
    return math.ldexp(total, exponent)


def log(x: float) -> float:
    mantissa, exponent = math.frexp(x)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    total = 0.0
    for term in range(31, 0, -2):
        total = 1.0 / term + total * ratio * ratio
    return exponent * _LN_2 + 2.0 * ratio * total


# Rounded, so that no platform's last bits matter. An array takes a quarter of a list's cache space.
_PROBABILITIES: Final = [(index + 0.5) / _QUANTILES for index in range(_QUANTILES)]
_NORMAL: Final = array("d", [round(quantile, 6) for quantile in map(NormalDist().inv_cdf, _PROBABILITIES)])
_EXPONENTIAL: Final = array("d", [round(-math.log(probability), 6) for probability in _PROBABILITIES])


class Prng:
    """L'Ecuyer's combination of two congruential generators (1988), with a period near 2^61."""

    def __init__(self, state: int) -> None:
        self._first = state >> 31
        self._second = state & 0x7FFF_FFFF

    @staticmethod
    def from_seed(seed: str) -> Prng:
        number = int.from_bytes(hashlib.sha256(seed.encode()).digest(), "big")
        first, second = 1 + number % (_FIRST_MODULUS - 1), 1 + (number >> 128) % (_SECOND_MODULUS - 1)
        return Prng(first << 31 | second)

    def get_state(self) -> int:
        return self._first << 31 | self._second

    def _draw(self) -> int:
        self._first = self._first * 40_014 % _FIRST_MODULUS
        self._second = self._second * 40_692 % _SECOND_MODULUS
        return (self._first - self._second) % (_FIRST_MODULUS - 1)

    def draw_uniform(self) -> float:
        """Returns a number strictly between 0 and 1."""
        return (self._draw() + 1.0) / 2_147_483_563.0

    def draw_below(self, count: int) -> int:
        return self._draw() % count

    def draw_sign(self) -> int:
        return 1 if self.draw_uniform() < 0.5 else -1

    def draw_normal(self) -> float:
        return _NORMAL[self._draw() % _QUANTILES]

    def draw_exponential(self) -> float:
        return _EXPONENTIAL[self._draw() % _QUANTILES]
