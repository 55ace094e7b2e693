"""Kraken's public WebSocket channels."""

from typing import Final

from ....engine.model.events import Event, Trade
from ....protocol.instants import MILLISECOND
from ...gateway import Caller, IndexedTrade, PublicTradeFilter, Topic
from ..emulation.broadcast import MAX_LEVELS, TICKER_INTERVAL_MS, BookBroadcast, Broadcast, Levels, WholeState
from ..emulation.channels import ChannelRequest, EventForwarder
from ..emulation.ids import to_trade_uuid
from .market import RECENT_TRADES, get_taker_side, serialize_ticker
from .serializers import Json, format_price, format_size

# The WebSocket's names for the fields of a REST ticker, where they differ.
_TICKER_NAMES: Final = {
    "symbol": "product_id", "postOnly": "post_only", "vol24h": "volume", "indexPrice": "index", "change24h": "change",
    "fundingRate": "funding_rate", "fundingRatePrediction": "funding_rate_prediction",
    "relativeFundingRate": "relative_funding_rate", "relativeFundingRatePrediction": "relative_funding_rate_prediction",
    "bidSize": "bid_size", "askSize": "ask_size", "open24h": "open", "high24h": "high", "low24h": "low",
}  # fmt: skip
_REST_ONLY_FIELDS: Final = ("lastSize", "vwap24h")


class Heartbeat(Broadcast):
    interval_ms = 10_000

    def __init__(self, request: ChannelRequest) -> None:
        super().__init__(request, variant=id(request.session))

    async def fetch_changes(self, caller: Caller) -> list[object]:
        return self.build_snapshot()

    def build_snapshot(self) -> list[object]:
        return [{"feed": "heartbeat", "time": self.gateway.now() // MILLISECOND}]


class Book(BookBroadcast):
    def __init__(self, request: ChannelRequest) -> None:
        super().__init__(request, request.get_product(), MAX_LEVELS)
        self._sequence = 0

    def _build_header(self, feed: str) -> Json:
        now_ms = self.gateway.now() // MILLISECOND
        return {"feed": feed, "product_id": self.product.symbol, "seq": self._sequence, "timestamp": now_ms}

    def _serialize_level(self, price: int, quantity: int) -> Json:
        return {"price": format_price(self.product, price), "qty": format_size(self.product, quantity)}

    def build_snapshot(self) -> list[object]:
        sides = (self.levels.bids, self.levels.asks)
        bids, asks = ([self._serialize_level(*level) for level in side.items()] for side in sides)
        return [self._build_header("book_snapshot") | {"tickSize": None, "bids": bids, "asks": asks}]

    def build_updates(self, changed: Levels) -> list[object]:
        """Puts removals first, so that a subscriber's book is never crossed between two messages."""
        sides = (("buy", changed.bids), ("sell", changed.asks))
        changes = [(side, *level) for side, levels in sides for level in levels.items()]
        messages: list[object] = []
        for side, price, quantity in sorted(changes, key=lambda change: change[2] > 0):
            self._sequence += 1
            messages.append(self._build_header("book") | {"side": side} | self._serialize_level(price, quantity))
        return messages


class Ticker(WholeState):
    interval_ms = TICKER_INTERVAL_MS

    def __init__(self, request: ChannelRequest) -> None:
        self._product = request.get_product()
        super().__init__(request, (self._product.id,), self._product)

    def build_envelope(self, *, is_snapshot: bool) -> Json:
        return {"feed": self.channel, "time": self.gateway.now() // MILLISECOND}

    async def fetch_state(self, caller: Caller) -> Json:
        snapshot = await self.adapter.market_history.get_ticker(caller, self._product)
        rest_fields = serialize_ticker(self._product, snapshot).items()
        fields = {_TICKER_NAMES.get(name, name): value for name, value in rest_fields if name not in _REST_ONLY_FIELDS}
        if snapshot.current.funding is not None:
            fields["next_funding_rate_time"] = snapshot.current.funding.due_ns // MILLISECOND
        return fields


class Trades(EventForwarder):
    topic = Topic.TAPE

    def __init__(self, request: ChannelRequest) -> None:
        self._product = request.get_product()
        super().__init__(request, self._product)

    async def fetch_snapshot(self) -> object:
        query = PublicTradeFilter(self._product.id, RECENT_TRADES, tracking=self.snapshot_tracking)
        trades = [self._serialize(trade) for trade in await self.gateway.queries.fetch_trades(self.caller, query)]
        return {"feed": "trade_snapshot", "product_id": self._product.symbol, "trades": trades}

    def translate(self, event: Event) -> list[object]:
        assert isinstance(event, Trade)
        return [self._serialize(event)]

    def _serialize(self, trade: Trade | IndexedTrade) -> Json:
        return {
            "feed": "trade",
            "product_id": self._product.symbol,
            "uid": to_trade_uuid(trade.match_id),
            "side": get_taker_side(trade.maker_bought),
            "type": "fill",
            "seq": trade.match_id,
            "time": trade.time_ns // MILLISECOND,
            "qty": format_size(self._product, trade.quantity),
            "price": format_price(self._product, trade.price),
        }
