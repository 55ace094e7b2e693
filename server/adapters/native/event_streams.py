"""Streams that send one message per event."""

from __future__ import annotations

from ....engine.model.events import BookChange, EndOfDay, Event, LedgerEntry, Report, StatusChange, Trade, TradeCancel
from ...buffers import open_frame
from ...gateway import Gateway, Topic
from . import trade_cancels
from .call import Call
from .encoding import UNREDACTED, EventEncoder
from .session import Stream


class EventStream(Stream):
    def __init__(self, call: Call, encoder: EventEncoder) -> None:
        super().__init__(call.session, call.qualifier, call.sid)
        self.encoder = encoder

    def start(self, topic: Topic, keys: list[int], after: int | None) -> None:
        session = self.session
        self.subscription = session.gateway.queries.subscribe(session.caller, topic, keys, after, self)
        session.add_stream(self.sid, self)

    def start_without_simulated(self, topic: Topic, after: int | None) -> None:
        session = self.session
        self.subscription = session.gateway.queries.subscribe_without_simulated(session.caller, topic, after, self)
        session.add_stream(self.sid, self)


class ReportStream(EventStream):
    def on_event(self, event: Event) -> None:
        assert isinstance(event, Report)
        open_frame(self.session.pending, self.prefix)
        self.encoder.write_report(self.session.pending, event)
        self.session.end_frame("}")

    def on_trade_cancel(self, event: TradeCancel) -> None:
        self.send(trade_cancels.encode_as_report(event, self.session.gateway.reference_data))


class OwnTradeStream(EventStream):
    def on_event(self, event: Event) -> None:
        assert isinstance(event, Report)
        open_frame(self.session.pending, self.prefix)
        self.encoder.write_own_trade(self.session.pending, event)
        self.session.end_frame("}")

    def on_trade_cancel(self, event: TradeCancel) -> None:
        self.send(trade_cancels.encode_as_trade(event, self.session.gateway.reference_data))

    def on_end_of_day(self, event: EndOfDay) -> None:
        self.send(self.encoder.encode_end_of_day(event))


class LedgerStream(EventStream):
    def on_event(self, event: Event) -> None:
        assert isinstance(event, LedgerEntry)
        open_frame(self.session.pending, self.prefix)
        self.encoder.write_ledger_entry(self.session.pending, event)
        self.session.end_frame("}")


class LiveTradeStream(EventStream):
    def __init__(self, call: Call, encoder: EventEncoder, *, is_numbered: bool) -> None:
        super().__init__(call, encoder)
        self._is_numbered = is_numbered

    def send_trade(self, trade: bytes, tracking: int) -> None:
        self.send(b"%b,%d]" % (trade[:-1], tracking) if self._is_numbered else trade)

    def on_event(self, event: Event) -> None:
        assert isinstance(event, Trade)
        trade = self.encoder.encode_live_trade(
            event.instrument_id, event.price, event.quantity, event.time_ns, maker_bought=event.maker_bought
        )
        self.send_trade(trade, event.tracking)


class DepthCache:
    """The last depth event, encoded once for all subscribers except its owners, who also get their own ids."""

    def __init__(self, gateway: Gateway, encoder: EventEncoder) -> None:
        self.encoder = encoder
        self.is_anonymous = gateway.settings.anonymous_depth
        self.status_streams: dict[BookEventStream, None] = {}
        self.event: Event | None = None
        self.message = b""
        self.is_status = False
        self.owner = 0
        self.other_owner = 0

    def encode(self, event: Event) -> None:
        self.event = None
        self.is_status = False
        self.owner = self.other_owner = 0
        if isinstance(event, BookChange):
            self.message = self.encoder.encode_book_change(event, with_owner=not self.is_anonymous)
            if self.is_anonymous:
                self.owner = event.mp_id
        elif isinstance(event, Trade):
            self.message = self.encoder.encode_trade(event, 0 if self.is_anonymous else UNREDACTED)
            if self.is_anonymous:
                self.owner, self.other_owner = event.maker_mp_id, event.taker_mp_id
        else:
            assert isinstance(event, StatusChange)
            self.message = self.encoder.encode_status_change(event)
            self.is_status = True
        self.event = event


class BookEventStream(EventStream):
    def __init__(self, call: Call, cache: DepthCache, keys: list[int], *, has_statuses: bool) -> None:
        super().__init__(call, cache.encoder)
        self.instrument_ids = keys
        self.sent_indicatives: dict[int, object] = {}  # the indicative prices last sent, by instrument id
        self._cache = cache
        self._viewer = call.session.caller.mp_id
        self._has_statuses = has_statuses

    def start_after(self, after: int | None) -> None:
        self.start(Topic.DEPTH, self.instrument_ids, after)
        if self._has_statuses:
            self.register(self._cache.status_streams)

    def on_event(self, event: Event) -> None:
        cache, viewer = self._cache, self._viewer
        if event is not cache.event:
            cache.encode(event)
        if viewer != cache.owner and viewer != cache.other_owner:
            if self._has_statuses or not cache.is_status:
                self.send(cache.message)
        elif isinstance(event, BookChange):
            open_frame(self.session.pending, self.prefix)
            self.encoder.write_book_change(self.session.pending, event, with_owner=True)
            self.session.end_frame("}")
        elif isinstance(event, Trade):
            self.send(self.encoder.encode_trade(event, viewer))

    def on_trade_cancel(self, event: TradeCancel) -> None:
        viewer = self._viewer if self._cache.is_anonymous else None
        self.send(trade_cancels.encode_for_depth(event, self.session.gateway.reference_data, viewer))
