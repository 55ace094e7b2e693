"""Replays market data without a book: trades and candles. A synthetic book surrounds each trade."""

import math
from typing import Final

from ....engine.model.specs import SimulationSpec
from ....engine.queries.market_view import PriceRange
from ..market_data.rows import CandleRow, Row
from ..prng import Prng
from ..traders import Traders
from .candle_path import SyntheticTrade, generate_trades, get_default_trade_count
from .replayer import CursorPool, Replayer
from .synthetic_levels import LEVEL_COUNT, TRADES_PER_BEST_LEVEL, get_level_quantity

_MAX_LEVELS: Final = 8  # orders further out than this are cancelled


class TradeReplayer(Replayer):
    """Keeps at most one order at each price, so that a recorded trade prints as one trade."""

    def __init__(self, spec: SimulationSpec, traders: Traders, cursors: CursorPool) -> None:
        super().__init__(spec, traders, cursors)
        self.seed = spec.seed
        self.level_spacing = self.tape.typical_move
        self.level_quantity = TRADES_PER_BEST_LEVEL * self.tape.typical_quantity

    def replay_row(self, row: Row) -> None:
        self.advance_past(row)
        if row.price is not None:
            self.trade(row.sign, self.grid.round_price(row.price), self.grid.round_quantity(row.quantity))

    def trade(self, sign: int, price: int, quantity: int) -> None:
        state = self.state
        if not sign:  # the tick test: an uptick is a buy, and an unchanged price repeats the last side
            sign = state.sign if state.price is None or price == state.price else (1 if price > state.price else -1)
        state.price, state.sign = price, sign
        is_printed = quantity >= self.grid.get_min_quantity(price)
        if is_printed:
            self._quote_maker(sign, price, quantity)
        # The book moves first, since trades and the mark trigger orders. Without participants, once per timestamp.
        if self.is_between_instants() or self.view.has_participant_exposure():
            self.refresh_quotes()
        self.update_distant_mark()
        if is_printed:
            self._print_trade(sign, price, quantity)

    def _quote_maker(self, sign: int, price: int, quantity: int) -> None:
        """Ensures that the best simulated order opposite a taker of `sign` is at `price`, with more than `quantity`."""
        traders = self.traders
        traders.cancel_through(sign, price)
        traders.cancel_through(-sign, price - sign * self.grid.tick)
        maker = self.view.find_best_simulated_order(-sign)
        if maker is not None and maker.price == price:
            if maker.quantity > quantity:
                return
            traders.cancel(maker)
        if self.view.clamp_to_passive(-sign, price) == price:
            total = self.grid.clamp_quantity(quantity + self.level_quantity, price)
            traders.quote(-sign, price, total, self._allocate_mp_order_id())

    def _print_trade(self, sign: int, price: int, quantity: int) -> None:
        traders = self.traders
        # A participant who bids a recorded sale's price, or asks a recorded purchase's price, gets that trade.
        quantity -= traders.take(-sign, price, quantity)
        quantity -= traders.take(sign, price - sign * self.grid.tick, quantity)  # so does one at a better price
        if quantity >= self.grid.get_min_quantity(price):
            if self.has_lost_quotes():
                self._quote_maker(sign, price, quantity)
                self.refresh_quotes()
            traders.take(sign, price, quantity)
        if self.has_lost_quotes():
            self.refresh_quotes()

    def _allocate_mp_order_id(self) -> int:
        self.state.orders_placed += 1
        return self.state.orders_placed

    def get_index_price(self) -> int:
        return self.state.price or 0

    def has_lost_quotes(self) -> bool:
        return self.state.price is not None and self.view.get_inventory() != self.state.inventory

    def refresh_quotes(self) -> None:
        """Quotes the last trade's maker side at its price, and the other side `level_spacing` away."""
        state = self.state
        if state.price is not None:
            self.traders.cancel_through(state.sign, state.price)
            allowed = self.view.get_price_range(state.price)
            self._quote_side(-state.sign, state.price, allowed)
            self._quote_side(state.sign, state.price - state.sign * self.level_spacing, allowed)
        state.inventory = self.view.get_inventory()

    def _quote_side(self, sign: int, touch: int, allowed: PriceRange) -> None:
        """Quotes from `touch` outward, or from behind a participant's order that it would cross."""
        traders, view = self.traders, self.view
        touch = view.clamp_to_passive(sign, touch)
        is_quoted = [False] * _MAX_LEVELS
        for order in view.list_simulated_orders():
            if order.sign == sign:
                level = sign * (touch - order.price) // self.level_spacing
                if 0 <= level < _MAX_LEVELS:
                    is_quoted[level] = True
                else:
                    traders.cancel(order)
        for level in range(LEVEL_COUNT):
            price = touch - sign * level * self.level_spacing
            if not is_quoted[level] and allowed.contains(price):
                quantity = self.grid.clamp_quantity(get_level_quantity(self.level_quantity, level), price)
                traders.quote(sign, price, quantity, self._allocate_mp_order_id())


class CandleReplayer(TradeReplayer):
    def __init__(self, spec: SimulationSpec, traders: Traders, cursors: CursorPool) -> None:
        super().__init__(spec, traders, cursors)
        count, tick = get_default_trade_count(self.tape.interval_ns), self.grid.tick
        self.level_spacing = max(1, self.tape.typical_move // tick // (4 * math.isqrt(count))) * tick
        self.level_quantity = TRADES_PER_BEST_LEVEL * self.tape.typical_quantity // count
        self._trades: list[SyntheticTrade] = []
        self._trades_row: Row | None = None

    def _get_trades(self, row: Row) -> list[SyntheticTrade]:
        """Returns the synthetic trades of `row`. They depend on no earlier trade, so a restart regenerates them."""
        if row is not self._trades_row:
            assert isinstance(row, CandleRow)
            duration_ns, next_row = self.tape.interval_ns, self.cursor.next_row
            if next_row is not None:
                duration_ns = min(duration_ns, next_row.time_ns - row.time_ns)
            if not self.state.trade_index:
                self.state.candle_seed = self.seed  # so that a reload doesn't change a candle halfway
            prng = Prng.from_seed(f"candle {self.state.candle_seed} {self.state.plays_done} {row.position}")
            self._trades, self._trades_row = generate_trades(row, duration_ns, self.grid, prng), row
        return self._trades

    def _get_next_trade(self, row: Row) -> SyntheticTrade:
        trades = self._get_trades(row)
        return trades[min(self.state.trade_index, len(trades) - 1)]  # a reload may have changed the increment

    def get_offset_in_row_ns(self, row: Row) -> int:
        return self._get_next_trade(row).offset_ns

    def replay_row(self, row: Row) -> None:
        trade = self._get_next_trade(row)
        self.state.trade_index += 1
        if self.state.trade_index >= len(self._trades):
            self.advance_past(row)
        self.trade(0, trade.price, trade.quantity)
