"""Replays market data that contains a book, by order or by level."""

from contextlib import closing
from typing import Final

from ....engine.model.specs import SimulationSpec
from ....engine.queries.market_view import RestingOrder
from ....protocol.instants import MILLISECOND
from ....protocol.scalars import Number
from ..market_data.rows import Row
from ..traders import Traders
from .recorded_book import RecordedBook
from .replayer import CursorPool, Replayer
from .synthetic_levels import FallbackQuotes

_MAX_ANNOUNCED_FILLS: Final = 500
_TRADING_ACTIONS: Final = frozenset(("fill", "fill_notice", "hidden_fill", "place", "take"))
_NOTICE_TIMEOUT_NS: Final = 100 * MILLISECOND  # the row that applies a fill may come in a later packet


class BookReplayer(Replayer):
    """Uses each recorded order id as the `mpOrderId`. Later rows apply whatever participants take of an order."""

    def __init__(self, spec: SimulationSpec, traders: Traders, cursors: CursorPool) -> None:
        super().__init__(spec, traders, cursors)
        self._fallback_quotes = FallbackQuotes(self.tape, traders, self.state)
        grid = None if self.cursor.book is None else self.cursor.book.grid
        is_book_valid = grid is not None and (grid.tick, grid.increment) == (self.grid.tick, self.grid.increment)
        if self.view.has_positions and not is_book_valid:
            self.cursor.book = self._rebuild_recorded_book()

    def _rebuild_recorded_book(self) -> RecordedBook:
        """Rereads the replayed rows, since the engine's book lacks what participants have taken."""
        state, book = self.state, RecordedBook(self.grid)
        if state.is_index_stale or not state.is_over:
            with closing(self.cursor.reopen()) as cursor:
                while (row := cursor.row) is not None and (state.is_over or row.position < state.position):
                    book.apply_row(row, self._get_row_price(row), self.grid.round_quantity(row.quantity))
                    if cursor.next_row is None:
                        break
                    cursor.advance()
        return book

    def _get_row_price(self, row: Row) -> int:
        return 0 if row.price is None else self.grid.round_price(row.price)

    def replay_row(self, row: Row) -> None:
        self.advance_past(row)
        self._fallback_quotes.cancel()
        action, traders, book = row.action, self.traders, self.cursor.book
        price, quantity = self._get_row_price(row), self.grid.round_quantity(row.quantity)
        if book is not None:
            if action in _TRADING_ACTIONS:
                self.update_distant_mark()
            book.apply_row(row, price, quantity)
        if action == "clear" or (action == "snapshot_level" and not self.state.is_in_snapshot):
            traders.cancel_all()
        self.state.is_in_snapshot = action == "snapshot_level"
        self._expire_notices()
        order = self.view.find_simulated_order(row.order_id) if row.order_id else None
        if action == "add" or action == "place":
            self._add(row, order, price, quantity)
        elif action == "cancel" and order is not None:
            traders.cancel(order)
        elif action == "reduce":
            self._reduce(row, price, quantity)
        elif action == "level" or action == "snapshot_level" or action == "modify":
            self._modify(row, price, quantity)
        elif action == "fill":
            self._fill(row, price, quantity)
        elif action == "fill_notice":
            if order is None or order.price == price:  # otherwise it traded in an auction, or as the taker
                self._announce_fill(row.order_id, quantity)
        elif action == "hidden_fill" and row.price is not None:
            self._fill_hidden(row.sign, row.price, quantity)
        elif action == "take":
            self._take(row, price, quantity)

    def on_rewind(self) -> None:
        self.traders.cancel_all()
        if self.view.has_positions:
            self.cursor.book = RecordedBook(self.grid)

    def get_index_price(self) -> int:
        book = self.cursor.book
        return 0 if book is None else book.get_mid_price()

    def update_index(self) -> None:
        price = self.get_index_price()
        if price > 0 and price != self.view.get_index_price():
            self._fallback_quotes.place(price)
            self.traders.set_index(price)
            self._fallback_quotes.cancel()

    def _send_taker(self, sign: int, limit: int, quantity: int) -> int:
        self._fallback_quotes.place(limit)
        taken = self.traders.take(sign, limit, quantity)
        self._fallback_quotes.cancel()
        return taken

    def _add(self, row: Row, replaced: RestingOrder | None, price: int, quantity: int) -> None:
        if replaced is not None:
            self.traders.cancel(replaced)
        if quantity < self.grid.get_min_quantity(price):
            return
        if row.action != "place":
            # The order rested, so the orders that it would cross had left the real book without a row.
            self.traders.cancel_through(-row.sign, price)
        if self.view.clamp_to_passive(row.sign, price) != price:
            self._fallback_quotes.place(price)
        self.traders.quote(row.sign, price, quantity, row.order_id)
        self._fallback_quotes.cancel()

    def _take(self, row: Row, limit: int, quantity: int) -> None:
        if row.price is None:
            allowed = self.view.get_price_range(self.view.get_index_price() or self.view.get_reference_price() or 0)
            limit = allowed.low if row.sign < 0 else allowed.high or 2**63
        makers = self.view.list_matchable_orders(-row.sign, limit, quantity)
        if makers:
            self._send_taker(row.sign, makers[-1].price, quantity)

    def _reduce(self, row: Row, price: int, quantity: int) -> None:
        announced = self.state.announced_fills.pop(row.order_id, 0)
        filled = min(quantity, announced)
        if filled:
            self._fill(row, price, filled)
        order = self.view.find_simulated_order(row.order_id)
        if order is not None and quantity > filled:
            self.traders.reduce_order(order, order.quantity - (quantity - filled))
        if order is not None and announced > filled:  # several fills may each have a row
            self._announce_fill(row.order_id, announced - filled)

    def _modify(self, row: Row, price: int, quantity: int) -> None:
        filled = self.state.announced_fills.pop(row.order_id, 0)
        order = self.view.find_simulated_order(row.order_id)
        if filled:
            self._fill(row, price if order is None else order.price, filled)
            order = self.view.find_simulated_order(row.order_id)
        if order is not None and order.price == price and quantity <= order.quantity:
            self.traders.reduce_order(order, quantity)
        else:
            self._add(row, order, price, quantity)

    def _announce_fill(self, order_id: int, quantity: int) -> None:
        fills, times = self.state.announced_fills, self.state.announced_ns
        fills[order_id] = fills.get(order_id, 0) + quantity
        times.pop(order_id, None)
        times[order_id] = self.state.played_ns

    def _expire_notices(self) -> None:
        """Drops old fill notices. No row applies a hidden fill, and a later cancel must not be mistaken for it."""
        state, times = self.state, self.state.announced_ns
        while times:
            oldest = next(iter(times))
            if len(times) <= _MAX_ANNOUNCED_FILLS and state.played_ns - times[oldest] <= _NOTICE_TIMEOUT_NS:
                return
            del times[oldest]
            state.announced_fills.pop(oldest, None)

    def _fill_hidden(self, sign: int, price: Number, quantity: int) -> None:
        """Fills participants ahead of a hidden trade. `price` may be between ticks, so it is rounded conservatively."""
        next_row = self.cursor.row
        if next_row is not None and next_row.action == "fill_notice":
            return
        if sign:
            self._fill_participants_ahead(sign, self.grid.round_price_aggressively(sign, price), quantity)
            return
        for side in (1, -1):  # whichever side the taker was, a better-priced order would have traded
            limit = self.grid.round_price_aggressively(-side, price) + side * self.grid.tick
            self._fill_participants_ahead(side, limit, quantity)

    def _fill(self, row: Row, price: int, quantity: int) -> None:
        """Sends the taker that the file omits, if it would match the order that `row` names."""
        sign, order = row.sign, self.view.find_simulated_order(row.order_id)
        first = self.view.find_best_simulated_order(sign)
        if order is None and (first is None or sign * first.price < sign * price):
            # The order predates the file, or participants have taken it. The trade can still be made.
            quantity -= self._fill_participants_ahead(sign, price, quantity)
            opposite = self.view.get_best_price(-sign)
            is_crossed = opposite is not None and sign * opposite <= sign * price
            if is_crossed or quantity < self.grid.get_min_quantity(price):
                return
            self.traders.quote(sign, price, quantity, row.order_id)
            order = first = self.view.find_simulated_order(row.order_id)
        if order is None:
            self._fill_participants_ahead(sign, price, quantity)
            return
        if first is not None and first.order_id == order.order_id:
            self._send_taker(
                -sign, order.price, self._get_reachable_quantity(sign, order.price, quantity, order.order_id)
            )
        else:
            self._fill_participants_ahead(sign, order.price, quantity)
        remainder = self.view.find_simulated_order(row.order_id)
        if remainder is not None:  # it shrinks as recorded, even if participants' orders took the trade
            self.traders.reduce_order(remainder, order.quantity - quantity)

    def _get_reachable_quantity(self, sign: int, price: int, quantity: int, order_id: int = 0) -> int:
        """Returns how much of `quantity` can fill on side `sign` before a recorded order other than `order_id`."""
        total = 0
        for maker in self.view.list_matchable_orders(sign, price, quantity):
            if maker.is_simulated and maker.order_id != order_id:
                break
            total += maker.quantity
        return min(total, quantity)

    def _fill_participants_ahead(self, sign: int, price: int, quantity: int) -> int:
        """Fills participants on side `sign` ahead of all recorded orders, up to `price`. Returns the quantity."""
        ahead = self._get_reachable_quantity(sign, price, quantity)
        return self._send_taker(-sign, price, ahead) if ahead else 0
