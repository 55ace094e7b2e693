"""A record of what the bots received, which the audit checks against the public history."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Final, NamedTuple

from ...protocol.enums import Side

_MAX_PROBLEMS: Final = 20


class BotFill(NamedTuple):
    match_id: int | None
    order_id: int
    symbol: str
    side: Side
    price: Decimal | None
    quantity: Decimal


@dataclass
class AuditLog:
    accepted: Counter[str] = field(default_factory=Counter)
    """Order counts by symbol."""
    amends: int = 0
    left_open: int = 0
    why_left_open: str | None = None
    order_ids: "array[int]" = field(default_factory=lambda: array("q"))
    rested_ids: "array[int]" = field(default_factory=lambda: array("q"))
    fills: list[BotFill] = field(default_factory=list)
    amend_hashes: dict[int, int] = field(default_factory=dict)
    """By order id, the sum of its amends' hashes."""
    uncertain_hashes: dict[int, int] = field(default_factory=dict)
    """By order id, the hash of a last amend after which the venue may have ended the order before it rested."""
    last_tracking_number: int = 0
    """A tracking number at or after the bots' last event."""
    problems: list[str] = field(default_factory=list)
    problem_count: int = 0

    def add_problem(self, problem: str) -> None:
        self.problem_count += 1
        if len(self.problems) < _MAX_PROBLEMS:
            self.problems.append(problem)

    def merge(self, other: "AuditLog") -> None:
        self.accepted += other.accepted
        self.amends += other.amends
        self.left_open += other.left_open
        self.why_left_open = self.why_left_open or other.why_left_open
        self.order_ids += other.order_ids
        self.rested_ids += other.rested_ids
        self.fills += other.fills
        self.amend_hashes |= other.amend_hashes
        self.uncertain_hashes |= other.uncertain_hashes
        self.last_tracking_number = max(self.last_tracking_number, other.last_tracking_number)
        self.problems = (self.problems + other.problems)[:_MAX_PROBLEMS]
        self.problem_count += other.problem_count


def hash_amend(price: Decimal | None, open_quantity: Decimal, *, lost_priority: bool) -> int:
    """Hashes an amend as the depth stream shows it. Number hashes are equal in every process."""
    return hash((price or 0, open_quantity, lost_priority))
