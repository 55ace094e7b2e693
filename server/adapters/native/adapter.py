"""The entry point of the native protocol adapter."""

from collections.abc import Callable

from ...gateway import Gateway
from ...net.websocket import WebSocketConnection
from .context import Context
from .router import Router
from .routes import ROUTES
from .session import Session


class NativeAdapter:
    def __init__(self, gateway: Gateway, stopwatch: Callable[[], float]) -> None:
        self._context = Context(gateway)
        self._router = Router(self._context, ROUTES)
        self._stopwatch = stopwatch

    def create_session(self, connection: WebSocketConnection) -> Session:
        return Session(self._context.gateway, connection, self._router, self._stopwatch)

    def apply_config(self) -> None:
        self._context.depth.is_anonymous = self._context.gateway.settings.anonymous_depth
        self._context.indicative_prices.apply_config()
        if not self._context.gateway.settings.public_market_data:
            self._context.feeds.notify_all()  # each feed checks its access again
