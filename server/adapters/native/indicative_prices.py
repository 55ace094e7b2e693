"""Sends the indicative prices of auctions. They are conflated states, not events."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from ....engine.queries import cost_estimates, views
from ....protocol.errors import Rejection
from ...gateway import ALL, Caller, Gateway
from ..common.conflation import ConflatedFeed, ConflationScheduler
from .call import Call
from .event_streams import BookEventStream, DepthCache
from .market_messages import ForkedView, serialize_indicative
from .session import Session, Stream

_INTERVAL_MS = 100
_QUEUE_NAME = "indicative prices"

Prices = dict[int, tuple[object, bytes]]
"""Maps an instrument id to its auction's identity and its message."""


class IndicativePriceStream(Stream):
    """Sends one instrument's indicative price without its depth, which needs a login."""

    def __init__(self, call: Call, instrument_id: int) -> None:
        super().__init__(call.session, call.qualifier, call.sid)
        self.instrument_ids = [instrument_id]
        self.sent_indicatives: dict[int, object] = {}


_PriceStream = BookEventStream | IndicativePriceStream


class IndicativePrices(ConflatedFeed):
    """One feed for all auctions and streams. Schedule it after each batch, since any batch may start an auction."""

    def __init__(self, gateway: Gateway, scheduler: ConflationScheduler, depth: DepthCache) -> None:
        super().__init__(scheduler, scheduler.get_queue(_QUEUE_NAME), _INTERVAL_MS)
        self._gateway = gateway
        self._depth = depth
        self._views: dict[int, ForkedView] = {}
        self.public_streams: dict[IndicativePriceStream, None] = {}
        self._prices: Prices = {}
        self._up_to_date: set[_PriceStream] = set()  # the streams that have sent all of `_prices`

    def apply_config(self) -> None:
        """Switches to the configured clock, and ends the streams that may no longer see market data."""
        queue = self.scheduler.get_queue(_QUEUE_NAME, uses_venue_time=self._gateway.settings.feeds_use_venue_time)
        if queue is not self.queue:
            self.queue, self.due_ns, self.is_scheduled = queue, 0, False
        for stream in list(self.public_streams):
            try:
                self._gateway.auth.require_view_access(stream.session.caller, views.get_revision)
            except Rejection as rejection:
                stream.on_end(rejection)
        if not self._gateway.settings.feeds_use_venue_time:
            self.schedule()  # a follower may start during an auction

    def send_changes(self) -> None:
        has_sent = self._send_to_all()
        if self._gateway.settings.feeds_use_venue_time:
            if has_sent:
                self.start_interval()
            for instrument_id in self._prices:
                self.scheduler.watch(instrument_id, self)
        else:
            self.start_interval()
            if self._gateway.queries.is_any_auction_running():
                self.schedule()  # a stream may start, or a forked view finish, without a batch

    def send_to(self, session: Session) -> None:
        """Brings the depth streams of `session` up to date, without waiting for the interval."""
        streams = [stream for stream in session.streams.values() if stream in self._depth.status_streams]
        if streams and self._gateway.is_state_trusted and self._gateway.queries.is_any_auction_running():
            prices = self._compute_prices(session.caller)
            for stream in streams:
                assert isinstance(stream, BookEventStream)
                if stream.get_catch_up_task() is None and self._send(stream, prices):
                    self._up_to_date.discard(stream)

    def _iter_streams(self) -> Iterator[_PriceStream]:
        return chain(self._depth.status_streams, self.public_streams)

    def _send_to_all(self) -> bool:
        """Returns whether any stream has sent a message."""
        first, previous = next(self._iter_streams(), None), self._prices
        prices = self._prices = {} if first is None else self._compute_prices(first.session.caller)
        changed = {key: price for key, price in prices.items() if price != previous.get(key)}
        streams = [stream for stream in self._iter_streams() if stream.get_catch_up_task() is None] if prices else []
        has_sent = [self._send(stream, changed if stream in self._up_to_date else prices) for stream in streams]
        self._up_to_date = set(streams)
        self._views = {key: view for key, view in self._views.items() if key in prices or view.refresh_task}
        return any(has_sent)

    def _compute_prices(self, caller: Caller) -> Prices:
        prices: Prices = {}
        for instrument_id, auction in self._gateway.queries.get_view(caller, views.get_auctions).items():
            if instrument_id not in self._views:
                view = ForkedView(instrument_id, serialize_indicative, cost_estimates.estimate_indicative)
                self._views[instrument_id] = view
            if message := self._views[instrument_id].get_message(self._gateway, caller):
                prices[instrument_id] = (auction, message)
        return prices

    def _send(self, stream: _PriceStream, prices: Prices) -> bool:
        """Sends the `prices` that are new to `stream`, and returns whether there were any."""
        if not prices:
            return False
        ids = prices if ALL in stream.instrument_ids else stream.instrument_ids
        new_ids = [key for key in ids if key in prices and stream.sent_indicatives.get(key) != prices[key]]
        for instrument_id in new_ids:
            _auction, message = stream.sent_indicatives[instrument_id] = prices[instrument_id]
            stream.send(b'%b,"eventTimestamp":%d}' % (message[:-1], self._gateway.now()))
        return bool(new_ids)
