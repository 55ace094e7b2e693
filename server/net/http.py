"""An HTTP connection on the trading port. It serves REST requests and pages, or upgrades to a WebSocket."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from http import HTTPStatus
from time import monotonic
from typing import Final, Protocol

from .connection import Connection, ConnectionOwner
from .http_messages import HttpRequest, HttpResponse, build_text_response
from .http_parser import MAX_HEADER_BYTES, RequestParser
from .origins import OriginPolicy
from .websocket import WebSocketConnection, WebSocketHandler, build_handshake_response

_BODY_TIMEOUT_SECONDS: Final = 5
_LINGER_SECONDS: Final = 1  # TLS has no half-close, so unread input is discarded for this long before closing
_TOO_MANY_CONNECTIONS: Final = build_text_response(HTTPStatus.SERVICE_UNAVAILABLE, "Too many connections\n")

Pages = dict[str, Callable[[HttpRequest], HttpResponse | None]]
"""Page handlers by path. A request for which one returns None is treated as a WebSocket handshake."""


class HttpHandler(Protocol):
    """Serves one connection's requests to one `HttpApp`."""

    def handle(self, request: HttpRequest) -> None:
        """Starts to serve `request`. No other request arrives until `HttpConnection.send_response` is called."""

    def on_lost(self) -> None: ...


class HttpApp(Protocol):
    """A protocol adapter with a REST interface and one WebSocket path."""

    prefixes: tuple[str, ...]  # each ends with a slash
    websocket_path: str

    def create_http_handler(self, connection: HttpConnection) -> HttpHandler: ...

    def create_websocket_handler(self, connection: WebSocketConnection) -> WebSocketHandler: ...

    def build_error_response(self, status: int, reason: str) -> HttpResponse:
        """Returns the response to a request that is rejected before it reaches a handler."""


class HttpRouter:
    """The routing table of the trading port. A WebSocket on a path that no app has gets the default handler."""

    def __init__(
        self, create_default_handler: Callable[[WebSocketConnection], WebSocketHandler], *, uses_fast_path: bool
    ) -> None:
        self.pages: Pages = {}
        self.apps: list[HttpApp] = []
        self.origin_policy = OriginPolicy()
        self.uses_fast_path = uses_fast_path
        self._create_default_handler = create_default_handler

    def find_rest_app(self, path: str) -> HttpApp | None:
        directory = path + "/"
        for app in self.apps:
            if directory.startswith(app.prefixes) and path.rstrip("/") != app.websocket_path:
                return app
        return None

    def create_websocket_handler(self, path: str, connection: WebSocketConnection) -> WebSocketHandler:
        for app in self.apps:
            if app.websocket_path == path.rstrip("/"):
                return app.create_websocket_handler(connection)
        return self._create_default_handler(connection)


class HttpConnection(Connection):
    """Serves requests one at a time, in order. It counts toward `max_connections` from its first REST request."""

    _parser: RequestParser

    def __init__(self, owner: ConnectionOwner, router: HttpRouter) -> None:
        super().__init__(owner)
        self._router = router
        self._handlers: dict[HttpApp, HttpHandler] = {}
        self._last_app: HttpApp | None = None
        self._request: HttpRequest | None = None  # the one that a handler is serving
        self._body_timer: asyncio.TimerHandle | None = None
        self._is_draining = False  # the next response is the last

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._parser = RequestParser(self.address, self.owner.limits.max_message_bytes)
        self.owner.add_pending(self)

    def connection_lost(self, error: Exception | None) -> None:
        super().connection_lost(error)
        self._parser.close()
        self._cancel_body_timer()
        while self._handlers:
            self._handlers.popitem()[1].on_lost()

    def data_received(self, data: bytes) -> None:
        if not self.is_closed:
            self._parser.unparsed += data
            self._serve_next()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._serve_next()

    def _serve_next(self) -> None:
        """Starts the next request. It waits for a writable transport, so that unread responses cannot accumulate."""
        if self._request is None and self.is_writable and not self.is_closed:
            request = self._parser.take_request()
            if request is not None:
                self._cancel_body_timer()
                self._route(request, is_complete=True)
            elif self._body_timer is None and (request := self._parser.get_incomplete_request()) is not None:
                self._route(request, is_complete=False)
        if not self.is_closed:
            self.set_reading_paused(bool(self._parser.unparsed))

    def _route(self, request: HttpRequest, *, is_complete: bool) -> None:
        app = self._router.find_rest_app(request.path)
        if request.error_status:
            self._reject(request, app or self._last_app, request.error_status, request.error_reason)
        elif app is None:
            self._serve_page_or_upgrade(request)
        elif reason := self._router.origin_policy.explain_rejection(request.headers):
            self._reject(request, app, HTTPStatus.FORBIDDEN, reason)
        elif self._last_app is None and not self.owner.admit(self):
            self._send_last(request, _TOO_MANY_CONNECTIONS)
        else:
            self._last_app = app
            if is_complete:
                self._request = request
                handler = self._handlers.get(app) or self._handlers.setdefault(app, app.create_http_handler(self))
                handler.handle(request)
            else:
                self._wait_for_body(request)

    def _wait_for_body(self, request: HttpRequest) -> None:
        if request.version == "1.1" and request.headers.get("expect", "").lower() == "100-continue":
            self.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        timeout = min(_BODY_TIMEOUT_SECONDS, self.owner.limits.login_seconds or _BODY_TIMEOUT_SECONDS)
        self._body_timer = asyncio.get_running_loop().call_later(timeout, self._on_body_timeout, timeout)

    def _on_body_timeout(self, timeout_seconds: int) -> None:
        self._cancel_body_timer()
        self._parser.fail(HTTPStatus.REQUEST_TIMEOUT, f"The body did not come within {timeout_seconds} s")
        self._serve_next()

    def _cancel_body_timer(self) -> None:
        if self._body_timer is not None:
            self._body_timer.cancel()
            self._body_timer = None

    def _serve_page_or_upgrade(self, request: HttpRequest) -> None:
        # A client's pool reuses a REST connection for any path. From here on it is treated as a new connection.
        if self._last_app is not None:
            self.opened_at = monotonic()
            self.owner.remove(self)
            self.owner.add_pending(self)
        is_websocket = "sec-websocket-key" in request.headers  # no script in a browser can set this header
        serve_page = self._router.pages.get(request.path)
        if len(request.target) > MAX_HEADER_BYTES:
            self._reject(request, None, HTTPStatus.REQUEST_URI_TOO_LONG, "The URL is too long")
        elif reason := self._router.origin_policy.explain_rejection(request.headers, is_websocket=is_websocket):
            self._reject(request, None, HTTPStatus.FORBIDDEN, reason)
        elif serve_page is not None and (page := serve_page(request)) is not None:
            self._send_last(request, page)
        else:
            self._upgrade(request)

    def _upgrade(self, request: HttpRequest) -> None:
        response = build_handshake_response(request)
        if request.method == "HEAD":
            response.body = b""
        if response.status_code != HTTPStatus.SWITCHING_PROTOCOLS:
            self.write(response.serialize())
            self.close()
            return
        websocket = WebSocketConnection(self.owner, request, uses_fast_path=self._router.uses_fast_path)
        websocket.opened_at = self.opened_at
        websocket.connection_made(self.transport)
        if not self.owner.admit(websocket):
            websocket.connection_lost(None)
            self._send_last(request, _TOO_MANY_CONNECTIONS)
            return
        self.set_reading_paused(False)
        self.connection_lost(None)
        self.transport.set_protocol(websocket)
        self.transport.write(response.serialize())
        websocket.handler = self._router.create_websocket_handler(request.path, websocket)
        if self._parser.unparsed:
            websocket.data_received(self._parser.unparsed)

    def _reject(self, request: HttpRequest, app: HttpApp | None, status: int, reason: str) -> None:
        """Responds with an error in the format of `app`, and closes the connection."""
        if app is None:
            self._send_last(request, build_text_response(status, f"{reason}\n"))
            return
        # The REST interfaces report every invalid head as 400.
        is_oversized_head = status in (HTTPStatus.REQUEST_URI_TOO_LONG, HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
        self._send_last(request, app.build_error_response(400 if is_oversized_head else int(status), reason))

    def _send_last(self, request: HttpRequest, response: HttpResponse) -> None:
        self.write(response.encode(request.method, keeps_alive=False))
        self.active_at = monotonic()
        self.close()

    def start_closing_handshake(self, code: int, reason: str) -> None:
        if self.transport.can_write_eof() or not self._parser.has_input():
            self.write_eof()
        else:
            asyncio.get_running_loop().call_later(_LINGER_SECONDS, self.transport.close)

    def send_response(self, response: HttpResponse) -> None:
        """Completes the request that a handler is serving."""
        request, self._request = self._request, None
        assert request is not None
        keeps_alive = request.keeps_alive and not self._is_draining
        self.write(response.encode(request.method, keeps_alive=keeps_alive))
        self.active_at = monotonic()
        if not keeps_alive:
            self.close_when_idle()
        elif self._parser.has_input():
            asyncio.get_running_loop().call_soon(self._serve_next)

    def close_when_idle(self) -> None:
        """Closes after the current request's response. A slow reader has `idle_seconds` to read that."""
        self._is_draining = True
        if self._is_serving():
            return
        if self._parser.has_input():
            self.close()  # half-closes, since a reset would discard the responses to pipelined orders
        elif not self.is_closed:
            self.is_closed = True
            self.transport.close()

    def _is_serving(self) -> bool:
        return self._request is not None or self._body_timer is not None

    def is_idle(self) -> bool:
        return not self._is_serving() and not self.get_buffered_bytes() and self._abort_timer is None

    def check_timeouts(self, now: float) -> None:
        """Counts from the last response, so that neither trickled input nor an unread response keeps the connection."""
        limits = self.owner.limits
        timeout = limits.idle_seconds if self.is_authenticated else limits.login_seconds
        if not self._is_serving() and 0 < timeout < now - self.active_at:
            self.abort()
