"""Handlers of the candle query and the candle stream."""

from .....engine.model.specs import InstrumentSpec
from .....engine.queries import views
from .....protocol import queries
from .....protocol.errors import Rejection
from .....protocol.instants import MILLISECOND
from .....protocol.plain_json import to_amount, to_json
from ....gateway import Candle, CandleFilter, CandleSubscription
from ..call import Call
from ..context import Context
from ..interval_feeds import IntervalFeed
from .market_data import get_instrument_id


def _serialize_candle(candle: Candle, spec: InstrumentSpec) -> dict[str, object]:
    price_precision, quantity_precision = spec.price_precision, spec.quantity_precision
    return {
        "time": candle.start_ns // MILLISECOND,
        "open": to_amount(candle.open, price_precision),
        "high": to_amount(candle.high, price_precision),
        "low": to_amount(candle.low, price_precision),
        "close": to_amount(candle.close, price_precision),
        "volume": to_amount(candle.volume, quantity_precision),
        "quoteVolume": to_amount(candle.quote_volume, price_precision + quantity_precision),
        "trades": candle.trade_count,
    }


def get_candles(context: Context, call: Call, request: queries.Candles) -> None:
    instrument_id = get_instrument_id(context, request.symbol)
    spec = context.gateway.reference_data.get_instrument(instrument_id)
    query = CandleFilter(
        instrument_id,
        queries.PERIOD_SECONDS[request.period],
        limit=request.limit or queries.DEFAULT_CANDLES,
        from_ns=None if request.date_from is None else int(request.date_from),
        to_ns=None if request.date_to is None else int(request.date_to),
    )

    async def respond() -> None:
        candles = await context.gateway.queries.fetch_candles(call.session.caller, query)
        call.respond({"candles": [_serialize_candle(candle, spec) for candle in candles]})

    call.run_in_order(respond)


def subscribe_live_candles(context: Context, call: Call, request: queries.LiveCandles) -> None:
    feed = CandleFeed(context, call, get_instrument_id(context, request.symbol), request.interval)
    call.session.add_stream(call.sid, feed)
    since_ns = None if request.date_from is None else int(request.date_from)
    call.session.block_requests(feed.start(queries.PERIOD_SECONDS[request.period], since_ns))


class CandleFeed(IntervalFeed):
    def __init__(self, context: Context, call: Call, instrument_id: int, interval_ms: int) -> None:
        super().__init__(call, context.feeds, interval_ms)
        self._instrument_id = instrument_id
        self._spec = context.gateway.reference_data.get_instrument(instrument_id)
        self._candles: CandleSubscription | None = None
        self._has_started = self._has_stopped = False

    async def start(self, period_seconds: int, since_ns: int | None) -> None:
        """Subscribes to live candles. With `since_ns`, first sends the stored candles from that time."""
        gateway, caller = self.session.gateway, self.session.caller
        if self._has_stopped:
            return
        try:
            self._candles = gateway.queries.watch_candles(
                caller, self._instrument_id, period_seconds, self._on_candle_change, self.on_end
            )
            await self._candles.wait_until_loaded()
            query = CandleFilter(self._instrument_id, period_seconds, queries.MAX_CANDLES, since_ns)
            stored = [] if since_ns is None else await gateway.queries.fetch_candles(caller, query)
        except Rejection as rejection:
            if not self._has_stopped:
                self.on_end(rejection)
            return
        self._has_started = True
        self._send_candles(stored)

    def _on_candle_change(self) -> None:
        if self._has_started:
            self.schedule()

    def send_changes(self) -> None:
        try:
            if not self._has_stopped:
                self.session.gateway.auth.require_view_access(self.session.caller, views.get_ticker)
        except Rejection as rejection:  # market data is no longer public
            self.on_end(rejection)
        self._send_candles([])

    def _send_candles(self, stored: list[Candle]) -> None:
        if self._candles is None:
            return
        by_start = {candle.start_ns: candle for candle in stored + self._candles.take_changes()}
        for start_ns in sorted(by_start):
            self.send(to_json(_serialize_candle(by_start[start_ns], self._spec)))
            self.start_interval()

    def stop(self) -> None:
        subscription, self._candles, self._has_stopped = self._candles, None, True
        if subscription is not None:
            subscription.stop()
