"""Valid prices and quantities of an instrument, around its market price."""

from decimal import Decimal
from math import ceil
from typing import Final

from ...protocol.messages import Instrument, Ticker

_OPENING_PRICE: Final = Decimal(100)
_MIN_OPENING_TICKS: Final = 1000


class Grid:
    """Converts whole ticks and lots to Decimals, so that no float becomes a price."""

    def __init__(self, instrument: Instrument, ticker: Ticker) -> None:
        """Fixes the lot size at the current price in `ticker`."""
        self.tick = instrument.tick
        self._min_ticks = ceil((self.tick if instrument.min_price is None else instrument.min_price) / self.tick)
        self._max_ticks = None if instrument.max_price is None else int(instrument.max_price // self.tick)
        self._opening_ticks = max(round(_OPENING_PRICE / self.tick), _MIN_OPENING_TICKS, 2 * self._min_ticks)
        if self._max_ticks is not None and self._opening_ticks >= self._max_ticks:
            self._opening_ticks = (self._min_ticks + self._max_ticks) // 2
        # A lot is worth about ten units of the quote asset, and satisfies the instrument's minimums.
        lot_value = max(Decimal(10), 2 * (instrument.min_order_value or Decimal(0)))
        lot = max(lot_value / (abs(self.to_price(self.get_center(ticker))) or 1), instrument.min_quantity or Decimal(0))
        self._lot = ceil(lot / instrument.increment) * instrument.increment
        self._max_quantity = instrument.max_quantity

    def get_center(self, ticker: Ticker) -> int:
        """Returns an estimate of the fair price from `ticker`, in ticks."""
        bid, ask = ticker.bid_price, ticker.ask_price
        mid_price = None if bid is None or ask is None else (bid + ask) / 2
        prices = (ticker.index_price, ticker.mark_price, mid_price, ticker.last_price, ticker.reference_price, bid, ask)
        for price in prices:
            if price is not None:
                return round(price / self.tick)
        return self._opening_ticks

    def to_price(self, ticks: int) -> Decimal:
        """Converts `ticks` to an exact price, clamped to the instrument's price limits."""
        if self._max_ticks is not None:
            ticks = min(ticks, self._max_ticks)
        return max(self._min_ticks, ticks) * self.tick

    def to_quantity(self, lots: int) -> Decimal:
        """Converts `lots` to an exact quantity, capped at the instrument's maximum."""
        return lots * self._lot if self._max_quantity is None else min(lots * self._lot, self._max_quantity)
