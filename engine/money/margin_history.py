"""The margin changes of an isolated position's latest fills, so that a cancelled trade can be reversed."""

from typing import Final

from ...protocol.decimals import divide_up

MAX_FILLS: Final = 100

MarginRecord = tuple[int, int, int, int, int]
"""A fill's match id, its signed quantity, the margin that opening all of it takes, and the margin before and after."""


class MarginHistory:
    def __init__(self) -> None:
        self.records: list[MarginRecord] = []  # oldest first

    def add(self, record: MarginRecord) -> None:
        self.records.append(record)
        if len(self.records) > MAX_FILLS:
            del self.records[0]

    def clear(self) -> None:
        self.records = []

    def remove_trade(self, match_id: int, quantity_without: int, margin: int) -> int | None:
        """Replays the later fills without the trade, and returns the margin that the position would then have.

        `quantity_without` is the position without the trade, and `margin` is its present margin. Changes between fills,
        such as funding and `adjustMargin`, are kept. Returns None, and clears the records, if the trade has none.
        """
        replayed = [record for record in self.records if record[0] >= match_id]
        if not replayed or replayed[0][0] != match_id:
            self.clear()
            return None
        self.records = [record for record in self.records if record[0] < match_id]
        quantity = quantity_without - sum(record[1] for record in replayed if record[0] != match_id)
        margin_without = last_margin = replayed[0][3]
        for fill_match_id, change, opening_margin, margin_before, margin_after in replayed:
            margin_without = _add_margin(quantity, margin_without, margin_before - last_margin)
            last_margin = margin_after
            if fill_match_id != match_id:
                retained = get_retained_quantity(quantity, quantity + change)
                resized = margin_without * retained // abs(quantity) if retained else 0
                quantity += change
                resized += divide_up(opening_margin * (abs(quantity) - retained), abs(change))
                self.records.append((fill_match_id, change, opening_margin, margin_without, resized))
                margin_without = resized
        return _add_margin(quantity, margin_without, margin - last_margin)


def get_retained_quantity(before: int, after: int) -> int:
    """Returns how much of a position of signed quantity `before` is still open at `after`."""
    return min(abs(before), abs(after)) if before * after > 0 else 0


def _add_margin(quantity: int, margin: int, amount: int) -> int:
    return max(0, margin + amount) if quantity else 0
