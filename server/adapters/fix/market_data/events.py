"""Feeds that send one message per event: the order-level book, and trades."""

from __future__ import annotations

import asyncio
from typing import Final

from mypy_extensions import mypyc_attr

from .....engine.model.events import BookChange, Event, Trade, TradeCancel
from .....protocol.decimals import decimal
from .....protocol.errors import Rejection
from ....buffers import clear, new_buffer, write, written
from ....gateway import Topic
from ..reference_data import FixInstrument
from ..session.session import Session
from ..wire.fields import encode_field
from ..wire.values import DateAndTimeEncoder
from .feeds import Feed

_OUT: Final = new_buffer()
_PRICE: Final = encode_field("MDEntryPx")
_SIZE: Final = encode_field("MDEntrySize")
_SINGLE_LEG: Final = encode_field("MultiLegReportingType", "1")
_BUY_AGGRESSOR: Final = encode_field("AggressorSide", "1") + _SINGLE_LEG
_SELL_AGGRESSOR: Final = encode_field("AggressorSide", "2") + _SINGLE_LEG


class _EntryPrefixes:
    """The encoded prefixes of a single-entry message, up to the value of MDEntryID, for each update action."""

    def __init__(self, entry_type: str) -> None:
        start = encode_field("NoMDEntries", "1") + encode_field("MDUpdateAction")
        end = encode_field("MDEntryType", entry_type) + encode_field("MDEntryID")
        self.new, self.change, self.delete = [start + action + end for action in "012"]


_BID: Final = _EntryPrefixes("0")
_OFFER: Final = _EntryPrefixes("1")
_TRADE: Final = _EntryPrefixes("2")


class EventFeed(Feed):
    def __init__(self, instrument: FixInstrument) -> None:
        super().__init__()
        self.instrument = instrument
        self._id_fields = "".join([encode_field(name, str(value)) for name, value in instrument.get_fields().items()])
        self._times = DateAndTimeEncoder(encode_field("MDEntryDate"), encode_field("MDEntryTime"))

    def start(self, session: Session) -> EventFeed:
        queries = session.gateway.queries
        self.subscription = queries.subscribe(session.caller, Topic.DEPTH, [self.instrument.id], None, self)
        return self

    def broadcast_entry(
        self, prefix: str, entry_id: int, price: int, size: int, time_ns: int, suffix: str = ""
    ) -> None:
        clear(_OUT)
        write(_OUT, f"{prefix}{entry_id}{self._id_fields}{_PRICE}{decimal(price, self.instrument.price_precision)}")
        if size:
            write(_OUT, f"{_SIZE}{decimal(size, self.instrument.quantity_precision)}")
        write(_OUT, f"{self._times.encode(time_ns)}{suffix}")
        self.broadcast("X", written(_OUT))

    def on_end(self, rejection: Rejection) -> None:
        self.stop()
        for subscriber in self.subscribers:
            asyncio.get_running_loop().call_soon(subscriber.session.close_on_error)


class TradeFeed(EventFeed):
    def on_event(self, event: Event) -> None:
        if isinstance(event, Trade):
            suffix = _SELL_AGGRESSOR if event.maker_bought else _BUY_AGGRESSOR
            self.broadcast_entry(_TRADE.new, event.match_id, event.price, event.quantity, event.time_ns, suffix)

    def on_trade_cancel(self, event: TradeCancel) -> None:
        trade = event.trade
        self.broadcast_entry(_TRADE.delete, trade.match_id, trade.price, trade.quantity, event.time_ns, _SINGLE_LEG)


@mypyc_attr(acyclic=True)
class _VisibleOrder:
    def __init__(self, prefixes: _EntryPrefixes, price: int, quantity: int) -> None:
        self.prefixes = prefixes
        self.price = price
        self.quantity = quantity


class OrderFeed(EventFeed):
    """Keeps a copy of the book, since FIX reports an order's remaining quantity and a trade has only the filled one."""

    def __init__(self, instrument: FixInstrument) -> None:
        super().__init__(instrument)
        self._orders: dict[int, _VisibleOrder] = {}

    def add_order(self, order_id: int, entry_type: str, price: int, quantity: int) -> None:
        self._orders[order_id] = _VisibleOrder(_BID if entry_type == "0" else _OFFER, price, quantity)

    def on_event(self, event: Event) -> None:
        if isinstance(event, Trade):
            if event.is_visible:
                self._apply_fill(event.maker_order_id, event)
                self._apply_fill(event.taker_order_id, event)  # in an auction, both orders are in the book
        elif isinstance(event, BookChange):
            self._resize(event.order_id, event.visible_quantity if event.kind == "Modified" else 0, event.time_ns)
            if event.kind == "Add":
                prefixes = _BID if event.side == "Buy" else _OFFER
                self._orders[event.order_id] = _VisibleOrder(prefixes, event.price, event.quantity)
                self.broadcast_entry(prefixes.new, event.order_id, event.price, event.quantity, event.time_ns)

    def _apply_fill(self, order_id: int, trade: Trade) -> None:
        order = self._orders.get(order_id)
        if order is not None:
            self._resize(order_id, max(0, order.quantity - trade.quantity), trade.time_ns)

    def _resize(self, order_id: int, quantity: int, time_ns: int) -> None:
        order = self._orders.get(order_id)
        if order is not None:
            order.quantity = quantity
            if not quantity:
                del self._orders[order_id]
            prefix = order.prefixes.change if quantity else order.prefixes.delete
            self.broadcast_entry(prefix, order_id, order.price, quantity, time_ns)
