"""Synthetic price levels, for market data whose book is absent or too thin."""

from typing import Final

from ....engine.model.specs import TapeSpec
from ....protocol.scalars import MAX_ID
from ..state import ReplayState
from ..traders import Traders

LEVEL_COUNT: Final = 5
TRADES_PER_BEST_LEVEL: Final = 4


def get_level_quantity(best_quantity: int, level: int) -> int:
    """Returns the quantity of `level`, where level 0 has `best_quantity`."""
    return best_quantity * (2 + level) // 2


class FallbackQuotes:
    """Levels behind a recorded book, for the orders that one trade or one index change triggers.

    A recorded book lacks the orders that predate the file, so it is thin after each start and within a snapshot.
    """

    def __init__(self, tape: TapeSpec, traders: Traders, state: ReplayState) -> None:
        self._tape = tape
        self._traders = traders
        self._view = traders.view
        self._state = state

    def place(self, price: int) -> None:
        """Quotes each side that has under `LEVEL_COUNT` orders behind `price`, if a participant could need it."""
        self.cancel()
        for sign in (1, -1):
            prices = self._view.list_simulated_prices_behind(sign, price, LEVEL_COUNT)
            if len(prices) < LEVEL_COUNT and self._view.has_participant_exposure():
                self._quote_side(sign, prices[-1] if prices else price)

    def _quote_side(self, sign: int, worst_price: int) -> None:
        view, grid = self._view, self._traders.grid
        touch = view.clamp_to_passive(sign, worst_price - sign * grid.tick)
        allowed = view.get_price_range(worst_price)
        best_quantity = TRADES_PER_BEST_LEVEL * self._tape.typical_quantity
        self._state.has_fallback_quotes = True
        for level in range(LEVEL_COUNT):
            price = touch - sign * level * self._tape.typical_move
            if allowed.contains(price):
                quantity = grid.clamp_quantity(get_level_quantity(best_quantity, level), price)
                self._traders.quote(sign, price, quantity, MAX_ID - 2 * level - (1 if sign > 0 else 0))

    def cancel(self) -> None:
        """Cancels the quotes, unless the trade has interrupted trading and the orders that it triggered are pending."""
        if self._state.has_fallback_quotes and self._view.is_continuous():
            self._state.has_fallback_quotes = False
            for offset in range(2 * LEVEL_COUNT):
                order = self._view.find_simulated_order(MAX_ID - offset)
                if order is not None:
                    self._traders.cancel(order)
