"""Phemex's public WebSocket channels."""

from bisect import bisect_left
from operator import attrgetter
from typing import Final

from ....engine.model.events import Event, Trade
from ....protocol.errors import Rejection, invalid_field, unknown_instrument
from ...gateway import Caller, Candle, CandleSubscription, PublicTradeFilter, Topic
from ..emulation.broadcast import MAX_LEVELS, TICKER_INTERVAL_MS, BookBroadcast, Broadcast, Levels
from ..emulation.channels import ChannelRequest, EventForwarder
from ..emulation.market_history import TickerSnapshot
from ..emulation.params import Params
from ..emulation.symbol_map import Product
from . import market
from .scales import Json, Scales

_KLINES_IN_SNAPSHOT: Final = 1000
_get_start_ns: Final = attrgetter("start_ns")
_PACKED_FIELDS: Final = (
    "symbol", "openRp", "highRp", "lowRp", "lastRp", "volumeRq", "turnoverRv", "openInterestRv", "indexRp", "markRp",
    "fundingRateRr", "predFundingRateRr",
)  # fmt: skip
_NAMES_IN_REST: Final = {"lastRp": "closeRp", "indexRp": "indexPriceRp", "markRp": "markPriceRp"}


def is_spot_channel(channel: str) -> bool:
    return not channel.endswith("_p")  # for perpetuals


def _parse_scales(request: ChannelRequest) -> Scales:
    product = request.get_product()
    if product.is_spot != is_spot_channel(request.channel):
        raise unknown_instrument(product.symbol)
    return Scales(request.adapter.symbols, product)


def _parse_depth(params: Params) -> int:
    depth = params.get_integer("depth")
    if depth is None:
        return MAX_LEVELS if params.get_flag("full") else market.DEFAULT_LEVELS
    if depth not in (0, 1, 5, 10, market.DEFAULT_LEVELS):
        raise invalid_field("depth", "must be 1, 5, 10, 30, or 0 for all")
    return depth or MAX_LEVELS


class Book(BookBroadcast):
    def __init__(self, request: ChannelRequest) -> None:
        self._scales = _parse_scales(request)
        super().__init__(request, self._scales.product, _parse_depth(request.params))

    def _build_messages(self, levels: Levels, kind: str) -> list[object]:
        """Omits `depth` for a whole book, since ccxt for JavaScript would keep only that many levels."""
        depth = {"depth": self.depth} if market.to_wire_depth(self.depth) else {}
        return [market.serialize_book(self._scales, levels) | market.build_envelope(self.gateway, kind) | depth]

    def build_snapshot(self) -> list[object]:
        return self._build_messages(self.levels, "snapshot")

    def build_updates(self, changed: Levels) -> list[object]:
        return self._build_messages(changed, "incremental")


class Trades(EventForwarder):
    topic = Topic.TAPE

    def __init__(self, request: ChannelRequest) -> None:
        self._scales = _parse_scales(request)
        super().__init__(request, self._scales.product)

    async def fetch_snapshot(self) -> object:
        query = PublicTradeFilter(self._scales.product.id, market.RECENT_TRADES, tracking=self.snapshot_tracking)
        trades = await self.gateway.queries.fetch_trades(self.caller, query)
        return market.serialize_trades(self._scales, trades) | {"type": "snapshot", "sequence": self.snapshot_tracking}

    def translate(self, event: Event) -> list[object]:
        assert isinstance(event, Trade)
        return [market.serialize_trades(self._scales, [event]) | {"type": "incremental", "sequence": event.tracking}]


class Tickers(Broadcast):
    """Sends all perpetuals in one message, or each spot pair in its own."""

    interval_ms = TICKER_INTERVAL_MS

    def __init__(self, request: ChannelRequest) -> None:
        super().__init__(request)
        self._tickers: dict[Product, TickerSnapshot] = {}

    async def fetch_changes(self, caller: Caller) -> list[object]:
        symbols, old = self.adapter.symbols, self._tickers
        products = symbols.spot_pairs if is_spot_channel(self.channel) else symbols.perpetuals
        self._tickers = {product: await self.adapter.market_history.get_ticker(caller, product) for product in products}
        changed = {product: new for product, new in self._tickers.items() if new.differs_from(old.get(product))}
        return self._build_messages(changed, "incremental") if changed else []

    def build_snapshot(self) -> list[object]:
        return self._build_messages(self._tickers, "snapshot")

    def _build_messages(self, snapshots: dict[Product, TickerSnapshot], kind: str) -> list[object]:
        symbols, now = self.adapter.symbols, self.gateway.now()
        tickers = [market.serialize_ticker(Scales(symbols, product), ticker) for product, ticker in snapshots.items()]
        if is_spot_channel(self.channel):
            return [{"spot_market24h": ticker, "timestamp": now} for ticker in tickers]
        rows = [[ticker.get(_NAMES_IN_REST.get(name, name)) for name in _PACKED_FIELDS] for ticker in tickers]
        header: Json = {"method": "perp_market24h_pack_p.update", "type": kind, "timestamp": now}
        return [header | {"fields": _PACKED_FIELDS, "data": rows}]


class Klines(Broadcast):
    """Loads the recent candles from History once, and then follows the gateway's candle subscription."""

    interval_ms = TICKER_INTERVAL_MS

    def __init__(self, request: ChannelRequest) -> None:
        self._scales = _parse_scales(request)
        self._period_seconds = market.parse_resolution(request.params)
        super().__init__(request, (self._scales.product.id, self._period_seconds), request.adapter.symbols)
        self._candles: list[Candle] = []
        self._subscription: CandleSubscription | None = None
        self._is_loaded = False

    async def fetch_changes(self, caller: Caller) -> list[object]:
        if self._subscription is None:
            product_id, watch_candles = self._scales.product.id, self.gateway.queries.watch_candles
            self._subscription = watch_candles(caller, product_id, self._period_seconds, self.schedule, self._on_end)
            self._is_loaded = False
        subscription, stored = self._subscription, []
        if not self._is_loaded:
            await subscription.wait_until_loaded()
            stored = await self.adapter.market_history.get_candles(
                caller, self._scales.product, self._period_seconds, _KLINES_IN_SNAPSHOT, None, None
            )
            self._candles, self._is_loaded = [], True
        changed = stored + subscription.take_changes()
        if not changed:
            return []
        by_start = {candle.start_ns: candle for candle in self._candles + changed}
        self._candles = [by_start[key] for key in sorted(by_start) if by_start[key].trade_count][-_KLINES_IN_SNAPSHOT:]
        # Later candles are resent too, since each row includes the previous close.
        index = bisect_left(self._candles, min(map(_get_start_ns, changed)), key=_get_start_ns)
        return self._build_messages(index, "incremental") if index < len(self._candles) else []

    def watch_changes(self) -> None:
        """Does nothing, since the candle subscription schedules each refresh."""

    def _on_end(self, rejection: Rejection) -> None:
        self._subscription = None
        self.schedule()

    def stop(self) -> None:
        super().stop()
        if self._subscription is not None:
            self._subscription.stop()
            self._subscription = None

    def build_snapshot(self) -> list[object]:
        return self._build_messages(0, "snapshot")

    def _build_messages(self, start_index: int, kind: str) -> list[object]:
        product, previous = self._scales.product, self._candles[start_index - 1] if start_index else None
        rows = market.serialize_klines(self._scales, self._period_seconds, self._candles[start_index:], previous)
        fields: Json = {"symbol": product.symbol, "kline" if product.is_spot else "kline_p": rows[::-1]}
        return [fields | market.build_envelope(self.gateway, kind)]
