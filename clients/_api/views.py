"""Local copies of venue state, each a snapshot plus the stream that follows it."""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from ...protocol import qualifiers
from ...protocol.messages import (
    BookOrder,
    DepthMessage,
    ExecutionReport,
    IndicativePrice,
    InstrumentStatus,
    Level,
    OpenOrder,
    Order,
)
from .._transport.codec import build_body
from .._transport.errors import Unreachable
from .._transport.session import Session
from .._transport.subscription import Subscription
from .book import OrderBook

T = TypeVar("T")


@dataclass(frozen=True)
class Snapshot(Generic[T]):
    """The state as of `tracking_number`. The matching stream, read from that number, continues it exactly."""

    items: list[T]
    tracking_number: int


class View:
    """The base of live views. Reading a view whose subscription has ended raises, to prevent use of stale state."""

    def __init__(self, session: Session, q: str, request: Mapping[str, Any], message_type: Any) -> None:
        """Subscribes to the stream that follows the view's snapshot."""
        self._changed = asyncio.Event()
        self._subscription: Subscription[Any] = Subscription(
            session, q, request, message_type, self._on_message, self._changed.set
        )

    async def changed(self) -> None:
        """Waits until the view has changed since this method last returned."""
        self._check_open()
        await self._changed.wait()
        self._changed.clear()
        self._check_open()

    async def sync(self) -> None:
        """Waits until the view reflects every command that the venue has accepted so far."""
        await self._subscription.catch_up()
        self._check_open()

    def close(self) -> None:
        """Unsubscribes. Reading the view then raises."""
        self._subscription.end(None)

    async def __aenter__(self) -> Self:
        """Returns immediately, since the view is already subscribed."""
        return self

    async def __aexit__(self, *_: object) -> None:
        """Closes the view, and leaves the client connected."""
        self.close()

    def _on_message(self, message: Any) -> None:
        """Applies `message`, and sets `_changed`."""
        raise NotImplementedError

    def _check_open(self) -> None:
        if self._subscription.ended:
            raise self._subscription.error or Unreachable("The view is closed")


class LiveBook(View):
    """The visible orders of one instrument's book."""

    def __init__(self, session: Session, instrument: str, snapshot: Snapshot[BookOrder | InstrumentStatus]) -> None:
        """Subscribes to the depth stream after `snapshot`. Use `Client.live_book` instead of this constructor."""
        self._book = OrderBook(instrument, snapshot.items)
        request = build_body(instruments=[instrument], tracking_number=snapshot.tracking_number)
        super().__init__(session, qualifiers.ORDER_BOOK_DEPTH, request, DepthMessage)

    def bids(self, levels: int | None = None) -> list[Level]:
        """Returns the best `levels` bid levels, or all, highest first."""
        return self._get_book().get_levels("Buy", levels)

    def asks(self, levels: int | None = None) -> list[Level]:
        """Returns the best `levels` ask levels, or all, lowest first."""
        return self._get_book().get_levels("Sell", levels)

    def orders(self) -> list[BookOrder]:
        """Returns bids, then asks, each in priority order."""
        return self._get_book().get_orders()

    @property
    def best_bid(self) -> Level | None:
        """The highest bid level, or None if there is no bid."""
        return next(iter(self.bids(1)), None)

    @property
    def best_ask(self) -> Level | None:
        """The lowest ask level, or None if there is no ask."""
        return next(iter(self.asks(1)), None)

    @property
    def status(self) -> InstrumentStatus | None:
        """The instrument's latest status message, which holds its phase."""
        return self._get_book().status

    @property
    def indicative(self) -> IndicativePrice | None:
        """The indicative price of a running auction, or None if the book is not crossed."""
        return self._get_book().indicative

    def _get_book(self) -> OrderBook:
        self._check_open()
        return self._book

    def _on_message(self, message: DepthMessage) -> None:
        self._book.apply(message)
        self._changed.set()


class LiveOrders(View, Mapping[int, Order]):
    """Open orders by `orderId`, each in its latest reported state."""

    def __init__(self, session: Session, owner: Mapping[str, object], snapshot: Snapshot[OpenOrder]) -> None:
        """Subscribes to the reports after `snapshot`. Use `Client.live_orders` instead of this constructor."""
        self._orders: dict[int, Order] = {order.order_id: order for order in snapshot.items}
        request = {**owner, "trackingNumber": snapshot.tracking_number}
        super().__init__(session, qualifiers.EXECUTION_REPORTS, request, ExecutionReport)

    def __getitem__(self, order_id: int) -> Order:
        """Raises KeyError for an order that has been filled, cancelled or has expired."""
        self._check_open()
        return self._orders[order_id]

    def __iter__(self) -> Iterator[int]:
        """Iterates over the order ids. Copy them before a loop that awaits, since the view keeps changing."""
        self._check_open()
        return iter(self._orders)

    def __len__(self) -> int:
        """Returns the number of open orders, including those outside the book, such as stops."""
        self._check_open()
        return len(self._orders)

    def _on_message(self, message: ExecutionReport) -> None:
        if message.is_open:
            self._orders[message.order_id] = message
        else:
            self._orders.pop(message.order_id, None)
        self._changed.set()
