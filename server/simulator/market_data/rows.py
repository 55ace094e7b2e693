"""The row types that all formats are parsed into."""

from typing import Final, Literal

from ....protocol.scalars import Number

ZERO: Final = Number((0, 0))

Action = Literal[
    "add",  # an order rests
    "place",  # an order trades what it can, and rests
    "take",  # an order trades what it can, up to its price if it has one
    "cancel",
    "reduce",  # by the row's quantity
    "modify",  # to the row's price and quantity
    "fill",  # of a resting order
    "fill_notice",  # a row soon after it that reduces the order is a fill
    "hidden_fill",  # of an order that is not in the file, unless a fill_notice follows
    "clear",
    "level",  # a price level's new total
    "snapshot_level",
    "trade",
    "candle",
]


class MarketDataError(Exception):
    """The message names the file, and the line if there is one."""


class Row:
    """`sign` is 1 for a buy, -1 for a sell and 0 if unknown. For a trade it is the taker's side."""

    def __init__(self, action: Action, time_ns: int, sign: int, price: Number | None, quantity: Number) -> None:
        self.action: Action = action
        self.time_ns = time_ns
        self.sign = sign
        self.price = price
        self.quantity = quantity
        self.order_id = 0
        self.line = 0
        self.position = 0  # the number of lines before it in replay order


class CandleRow(Row):
    """`price` is the close."""

    def __init__(self, time_ns: int, opening: Number, high: Number, low: Number, close: Number, volume: Number) -> None:
        super().__init__("candle", time_ns, 0, close, volume)
        self.opening = opening
        self.high = high
        self.low = low
        self.close = close
