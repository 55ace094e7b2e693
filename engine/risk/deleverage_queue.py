"""Ranks one side's positions for deleveraging: the largest unrealised profit first, then the lowest id."""

from heapq import heapify, heappop, heappush

from ..money.wallet import Position


class DeleverageQueue:
    """Valid for one mark, so that many liquidations share one ranking. It is not part of the state."""

    def __init__(self, sign: int, positions: dict[int, Position]) -> None:
        self._sign = sign
        self._positions = positions
        self._losses = {mp_id: -item.get_unrealized() for mp_id, item in positions.items() if item.quantity * sign > 0}
        self._heap = [(loss, mp_id) for mp_id, loss in self._losses.items()]
        heapify(self._heap)

    def is_worth_keeping(self) -> bool:
        """Returns False once most entries are stale, when a rebuild costs no more than adding them did."""
        return len(self._heap) <= 2 * len(self._positions)

    def update(self, position: Position) -> None:
        """Re-ranks `position` after a fill. Realising profit needs no call, since it can only lower the rank."""
        mp_id, loss = position.wallet.owner_id, -position.get_unrealized()
        if position.quantity * self._sign <= 0:
            self._losses.pop(mp_id, None)
        elif self._losses.get(mp_id) != loss:
            self._losses[mp_id] = loss
            heappush(self._heap, (loss, mp_id))

    def peek(self) -> Position:
        while True:
            loss, mp_id = self._heap[0]
            is_latest = self._losses.get(mp_id) == loss
            if is_latest and self._positions[mp_id].get_unrealized() == -loss:
                return self._positions[mp_id]
            heappop(self._heap)
            if is_latest:
                self.update(self._positions[mp_id])
