"""Converts durations that are given in seconds or as a `timedelta`."""

from datetime import timedelta
from decimal import Decimal
from typing import TypeVar

T = TypeVar("T")


def to_exact_seconds(duration: T | timedelta) -> T | Decimal:
    """Converts `duration` without rounding, as venue time requires."""
    if isinstance(duration, timedelta):
        return Decimal(f"{duration // timedelta(microseconds=1)}e-6")
    return duration


def to_float_seconds(duration: float | timedelta) -> float:
    """Converts `duration` to a float, for the client's timeouts."""
    return duration.total_seconds() if isinstance(duration, timedelta) else duration
