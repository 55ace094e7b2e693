"""Kraken's WebSocket requests: challenges and subscriptions."""

import uuid
from collections import deque
from functools import partial
from typing import Final

from ....protocol import queries
from ....protocol.errors import Rejection, invalid_field
from ...net.websocket import WebSocketConnection
from ..emulation.channels import Channel, ChannelRequest
from ..emulation.params import Params, parse_object, require
from ..emulation.rejections import format_message, reject_signature
from ..emulation.rest_adapter import RestAdapter
from ..emulation.session import FeedSession
from ..emulation.symbol_map import Product
from . import private_feeds, public_feeds
from .parameters import BY_EVENT, BY_FEED, PRIVATE_FEEDS, PUBLIC_FEEDS
from .serializers import Json
from .signing import is_signature_valid

_FEEDS: Final = {name: name for name in BY_FEED}
_EVENTS: Final = {name: name for name in (*BY_EVENT, "subscribe", "unsubscribe")}
_MAX_CHALLENGES: Final = 16
_CHANNELS: Final = {
    "book": Channel(queries.LiveTrades, public_feeds.Book.create_stream),
    "ticker": Channel(queries.LiveTrades, public_feeds.Ticker.create_stream),
    "ticker_lite": Channel(queries.LiveTrades, public_feeds.Ticker.create_stream),
    "trade": Channel(queries.LiveTrades, public_feeds.Trades),
    "heartbeat": Channel(queries.LightTickers, public_feeds.Heartbeat.create_stream),
    "open_orders": Channel(queries.OpenOrders, private_feeds.OpenOrders),
    "open_orders_verbose": Channel(queries.OpenOrders, private_feeds.OpenOrders),
    "fills": Channel(queries.TradeHistory, private_feeds.Fills),
    "balances": Channel(queries.AccountState, private_feeds.Balances.create_stream),
    "open_positions": Channel(queries.AccountState, private_feeds.Positions.create_stream),
}


class KrakenSession(FeedSession):
    def __init__(self, adapter: RestAdapter, connection: WebSocketConnection) -> None:
        super().__init__(adapter, connection)
        self._challenges: deque[str] = deque(maxlen=_MAX_CHALLENGES)
        self.send({"event": "info", "version": 1})

    async def handle(self, message: bytes) -> None:
        try:
            self.gateway.auth.admit(self.caller, queries.Time)
            params = Params(parse_object(message))
            event = require("event", params.get_choice("event", _EVENTS))
            feed = "" if event in BY_EVENT else require("feed", params.get_choice("feed", _FEEDS))
            params = (BY_FEED[feed] if feed else BY_EVENT[event]).select_applied(params)
            if event == "challenge":
                self._challenges.append(str(uuid.uuid4()))
                self.send({"event": "challenge", "message": self._challenges[-1]})
            elif event == "ping":
                self.send({"event": "pong"})
            elif event == "subscribe":
                await self._subscribe(feed, params)
            else:
                self._unsubscribe(feed, params)
        except Rejection as rejection:
            self.gateway.count_rejection(rejection)
            self.send({"event": "alert", "message": format_message(rejection)})

    def _parse_products(self, params: Params) -> list[Product]:
        symbols = params.get_texts("product_ids", private_feeds.MAX_PRODUCTS)
        if not symbols:
            raise invalid_field("product_ids", "name at least one")
        return [self.adapter.symbols.get_product(symbol) for symbol in dict.fromkeys(symbols)]

    async def _subscribe(self, feed: str, params: Params) -> None:
        channel = _CHANNELS[feed]
        acknowledgement: Json = {"event": "subscribed", "feed": feed}
        if feed in PUBLIC_FEEDS:
            for product in self._parse_products(params):
                request = ChannelRequest(self.adapter, self, feed, Params({"symbol": product.symbol}))
                await channel.subscribe(request, acknowledgement | {"product_ids": [product.symbol]})
                await self.gateway.time_budgets.get_budget(self.caller).yield_control()
            return
        if feed in PRIVATE_FEEDS:
            acknowledgement |= self._log_in(params)
        if params.fields.get("product_ids"):
            acknowledgement["product_ids"] = [product.symbol for product in self._parse_products(params)]
        await channel.subscribe(ChannelRequest(self.adapter, self, feed, params), acknowledgement)

    def _unsubscribe(self, feed: str, params: Params) -> None:
        if feed not in PUBLIC_FEEDS and not params.fields.get("product_ids"):
            self.unsubscribe(feed)
            self.send({"event": "unsubscribed", "feed": feed})
            return
        for product in self._parse_products(params):
            if feed != "fills":
                self.unsubscribe(feed, product.id)
            elif (fills := private_feeds.find_fills_stream(self)) is not None:
                fills.product_ids = {other.id for other in fills.list_products()} - {product.id}
            self.send({"event": "unsubscribed", "feed": feed, "product_ids": [product.symbol]})

    def _log_in(self, params: Params) -> Json:
        """Accepts only a challenge from this connection, so that an intercepted response cannot be replayed."""
        login = {name: params.require_text(name) for name in ("api_key", "original_challenge", "signed_challenge")}
        if login["original_challenge"] not in self._challenges:
            raise reject_signature("Authentication failed: the challenge was not given on this connection")
        verify = partial(is_signature_valid, login["original_challenge"].encode(), login["signed_challenge"])
        self.gateway.auth.authenticate(self.caller, login["api_key"], verify)
        self.mark_authenticated()
        return {**login}
