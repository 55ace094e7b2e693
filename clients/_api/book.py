"""One instrument's book, order by order, rebuilt from a snapshot and depth messages."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from decimal import Context, Decimal
from functools import reduce
from itertools import islice
from typing import Final

from ...protocol.enums import Side
from ...protocol.messages import (
    BookOrder,
    DepthMessage,
    IndicativePrice,
    InstrumentStatus,
    Level,
    OrderAdded,
    OrderCancelled,
    OrderExecuted,
    OrderModified,
)

# The caller's decimal context may round; this one is wide enough for any sum of quantities.
EXACT: Final = Context(prec=100)

Queue = dict[int, Decimal]
"""The visible quantities at one price, by order id, in time priority."""


class _BookSide:
    """Sorted lists with the best price last, where most changes occur. Hashing a Decimal costs more than bisecting."""

    def __init__(self, side: Side) -> None:
        self._is_sell = side == "Sell"
        self._ranks: list[Decimal] = []  # ascending
        self._queues: list[Queue] = []

    def to_rank(self, price: Decimal) -> Decimal:
        """Converts `price` to its sort key. The function is its own inverse."""
        return price.copy_negate() if self._is_sell else price

    def get_or_add_queue(self, rank: Decimal) -> Queue:
        ranks = self._ranks
        index = bisect_left(ranks, rank)
        if index == len(ranks) or ranks[index] != rank:
            ranks.insert(index, rank)
            self._queues.insert(index, {})
        return self._queues[index]

    def remove_level(self, rank: Decimal) -> None:
        index = bisect_left(self._ranks, rank)
        del self._ranks[index], self._queues[index]

    def iter_levels(self) -> Iterator[tuple[Decimal, Queue]]:
        """Yields each price with its queue, best price first."""
        return zip(map(self.to_rank, reversed(self._ranks)), reversed(self._queues), strict=True)


class OrderBook:
    """The visible book, as the depth stream gives it: an iceberg has only its displayed quantity."""

    def __init__(self, instrument: str, snapshot: Iterable[BookOrder | InstrumentStatus]) -> None:
        """`snapshot` lists each side's orders in time priority."""
        self.instrument = instrument
        self.status: InstrumentStatus | None = None
        self.indicative: IndicativePrice | None = None
        self._sides: dict[Side, _BookSide] = {"Buy": _BookSide("Buy"), "Sell": _BookSide("Sell")}
        self._locations: dict[int, tuple[_BookSide, Decimal, Queue]] = {}  # by order id: its side, rank and queue
        orders = []
        for item in snapshot:
            if isinstance(item, BookOrder):
                orders.append(item)
            else:
                self.apply(item)
        # Worst first, so that each new level goes at the end of its list. The sort keeps time priority.
        for order in sorted(orders, key=lambda order: self._sides[order.side].to_rank(order.price)):
            self.apply(order)

    def apply(self, message: DepthMessage | BookOrder) -> None:
        """Applies `message`, unless it is for another instrument."""
        if message.instrument != self.instrument:
            return
        # Exact type checks, most frequent first, since a `match` statement would double the cost.
        if type(message) is OrderCancelled:
            self._remove(message.order_id)
        elif type(message) is OrderAdded or type(message) is BookOrder:
            self._add(message)
        elif type(message) is OrderExecuted:
            for order_id in (message.maker_order_id, message.taker_order_id):
                if order_id is not None and order_id in self._locations:
                    _side, _rank, queue = self._locations[order_id]
                    self._resize(order_id, EXACT.subtract(queue[order_id], message.executed_quantity))
        elif type(message) is OrderModified:
            self._resize(message.order_id, message.new_quantity)
        elif type(message) is InstrumentStatus:
            self.status = message
            if message.market_status not in ("AuctionCall", "AuctionCrossing"):
                self.indicative = None
        elif type(message) is IndicativePrice:
            self.indicative = None if message.imbalance_side == "NA" else message

    def get_levels(self, side: Side, count: int | None) -> list[Level]:
        """Returns the best `count` levels of `side`, best first, or all if `count` is None."""
        queues = islice(self._sides[side].iter_levels(), count)
        return [Level(price, reduce(EXACT.add, queue.values()), len(queue)) for price, queue in queues]

    def get_orders(self) -> list[BookOrder]:
        """Returns bids, then asks, each in priority order, as in a snapshot."""
        return [
            BookOrder(order_id=order_id, instrument=self.instrument, side=side, quantity=quantity, price=price)
            for side, levels in self._sides.items()
            for price, queue in levels.iter_levels()
            for order_id, quantity in queue.items()
        ]

    def _add(self, order: OrderAdded | BookOrder) -> None:
        order_id, side = order.order_id, self._sides[order.side]
        if order_id in self._locations:
            self._remove(order_id)
        rank = side.to_rank(order.price)
        queue = side.get_or_add_queue(rank)
        queue[order_id] = order.quantity
        self._locations[order_id] = (side, rank, queue)

    def _remove(self, order_id: int) -> None:
        location = self._locations.pop(order_id, None)
        if location is not None:
            side, rank, queue = location
            del queue[order_id]
            if not queue:
                side.remove_level(rank)

    def _resize(self, order_id: int, quantity: Decimal) -> None:
        if quantity <= 0:
            self._remove(order_id)
        elif order_id in self._locations:
            _side, _rank, queue = self._locations[order_id]
            queue[order_id] = quantity
