"""An instrument's recent trades and daily statistics."""

from collections import deque

from ...protocol.queries import MAX_LIVE_TRADES
from .busts import DayRange, PastTrade, TradeContext


class TradeStats:
    def __init__(self) -> None:
        # price, quantity, whether the maker bought, time
        self.recent: deque[tuple[int, int, bool, int]] = deque(maxlen=MAX_LIVE_TRADES)
        self.opening_price = 0  # this, `high` and `low` are valid only while `volume` is above zero
        self.high = 0
        self.low = 0
        self.volume = 0
        self.quote_volume = 0
        self.closing_price: int | None = None

    def record(self, price: int, quantity: int, *, maker_bought: bool, now: int) -> None:
        self.recent.append((price, quantity, maker_bought, now))
        if not self.volume:
            self.opening_price = self.high = self.low = price
        elif price > self.high:
            self.high = price
        elif price < self.low:
            self.low = price
        self.volume += quantity
        self.quote_volume += price * quantity

    def remove(self, trade: PastTrade, context: TradeContext) -> None:
        """Removes `trade` from the recent trades and the daily statistics."""
        if context.later_trades < len(self.recent):
            del self.recent[len(self.recent) - 1 - context.later_trades]
            if context.refill is not None:
                self.recent.appendleft(context.refill)
        if context.later_volume < self.volume:  # the day's trades are the latest ones
            self.volume -= trade.quantity
            self.quote_volume -= trade.price * trade.quantity
            day = context.day_without or DayRange(0, 0, 0)
            self.opening_price, self.high, self.low = day.opening_price, day.high, day.low

    def get_nth_last_price(self, later_trades: int, default: int | None) -> int | None:
        """Returns the price of the trade with `later_trades` trades after it, or `default` if it was evicted."""
        if later_trades >= len(self.recent):
            return default
        price, _quantity, _maker_bought, _time_ns = self.recent[-1 - later_trades]
        return price

    def get_last_price(self) -> int | None:
        return self.get_nth_last_price(0, default=None)

    def begin_day(self) -> None:
        self.opening_price = self.high = self.low = self.volume = self.quote_volume = 0
