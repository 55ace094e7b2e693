"""Phemex's WebSocket requests: login and subscriptions."""

import time
from functools import partial
from typing import Final

from ....protocol import queries
from ....protocol.errors import Rejection, invalid_field
from ....protocol.scalars import MAX_ID
from ..emulation.channels import Channel, ChannelRequest
from ..emulation.params import Params, parse_object
from ..emulation.rejections import format_message, reject_signature
from ..emulation.session import FeedSession
from . import private_feeds, public_feeds
from .errors import get_feed_error_code
from .parameters import WEBSOCKET_ARGUMENTS
from .scales import Json
from .signing import is_signature_valid

_SUCCESS: Final = {"status": "success"}
_CHANNELS: Final = {
    **dict.fromkeys(("orderbook", "orderbook_p"), Channel(queries.LiveTrades, public_feeds.Book.create_stream)),
    **dict.fromkeys(("trade", "trade_p"), Channel(queries.LiveTrades, public_feeds.Trades)),
    **dict.fromkeys(("kline", "kline_p"), Channel(queries.LiveTrades, public_feeds.Klines.create_stream)),
    **dict.fromkeys(
        ("spot_market24h", "perp_market24h_pack_p"), Channel(queries.LightTickers, public_feeds.Tickers.create_stream)
    ),
    **dict.fromkeys(
        ("wo", "aop_p"), Channel(queries.OpenOrders, private_feeds.Account.create_stream, private_feeds.Orders)
    ),
}
# A used login is stored for two minutes. ccxt's expires after exactly that, and its clock may be slightly ahead.
_MIN_EXPIRY_SECONDS: Final = 5
_MAX_EXPIRY_SECONDS: Final = 125


def _is_single_use_signature_valid(message: bytes, signature: str, expiry: str, secret: str) -> bool:
    if not is_signature_valid(message, signature, expiry, secret):
        return False
    if not _MIN_EXPIRY_SECONDS < int(expiry) - time.time() <= _MAX_EXPIRY_SECONDS:
        span = f"{_MIN_EXPIRY_SECONDS} to {_MAX_EXPIRY_SECONDS} seconds"
        raise reject_signature(f"Logins are single-use, so the expiry must be {span} ahead")
    return True


def _parse_arguments(method: str, arguments: object) -> Params:
    names = WEBSOCKET_ARGUMENTS.get(method)
    if names is None:
        raise invalid_field("method", f"Orderwire does not serve {method[:100]}")
    if not isinstance(arguments, list | None) or len(arguments or ()) > len(names):
        raise invalid_field("params", f"must be a list of at most {len(names)} items")
    return Params(dict(zip(names, arguments or [], strict=False)))


class PhemexSession(FeedSession):
    async def handle(self, message: bytes) -> None:
        request_id = None
        try:
            try:
                request = parse_object(message)
                request_id = _sanitize_id(request.get("id"))
            finally:
                self.gateway.auth.admit(self.caller, queries.Time)
            success: Json = {"error": None, "id": request_id, "result": _SUCCESS}
            await self._serve(Params(request).require_text("method"), request.get("params"), success)
        except Rejection as rejection:
            self.gateway.count_rejection(rejection)
            error = {"code": get_feed_error_code(rejection), "message": format_message(rejection)}
            self.send({"error": error, "id": request_id, "result": None})

    async def _serve(self, method: str, arguments: object, success: Json) -> None:
        channel, _, verb = method.rpartition(".")
        params = _parse_arguments(method, arguments)
        if method == "server.ping":
            self.send(success | {"result": "pong"})
        elif method == "user.auth":
            await self._log_in(params)
            self.send(success)
        elif verb == "unsubscribe":
            self._unsubscribe(channel, params)
            self.send(success)
        else:
            await _CHANNELS[channel].subscribe(ChannelRequest(self.adapter, self, channel, params), success)

    async def _log_in(self, params: Params) -> None:
        params.get_choice("type", {"API": None})
        api_key, signature, expiry = (params.require_text(name) for name in ("token", "signature", "expiry"))
        check = _is_single_use_signature_valid if self.gateway.settings.single_use_logins else is_signature_valid
        verify = partial(check, (api_key + expiry).encode(), signature, expiry)
        await self.gateway.auth.authenticate_once(self.caller, api_key, verify, expiry)
        self.mark_authenticated()

    def _unsubscribe(self, channel: str, params: Params) -> None:
        """Removes the subscriptions that match `params`. An omitted symbol or resolution matches all."""
        key: list[object] = []
        if params.get_text("symbol") is not None:
            key.append(self.adapter.symbols.get_product(params.require_text("symbol")).id)
            if params.get_text("resolution") is not None:
                key.append(params.get_integer("resolution"))
        self.unsubscribe(channel, *key)


def _sanitize_id(request_id: object) -> object:
    is_valid = isinstance(request_id, str) or (isinstance(request_id, int) and abs(request_id) <= MAX_ID)
    return request_id if is_valid else None
