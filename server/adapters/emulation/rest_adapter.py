"""The base of adapters that emulate another venue's REST and WebSocket interfaces, and their HTTP sessions."""

from __future__ import annotations

import asyncio
from abc import ABC, abstractmethod
from functools import partial
from http import HTTPStatus
from typing import Final

from ....protocol.errors import Code, Rejection
from ...config.adapters import AdapterConfig
from ...gateway import Caller, DisconnectReason, Gateway, OutcomeUnknown, OutputBuffer, Policy
from ...net.http import HttpConnection
from ...net.http_messages import HttpRequest, HttpResponse
from ...net.websocket import WebSocketConnection, WebSocketHandler
from ...runtime.coroutine_queue import CoroutineQueue, run_interpreted
from ...runtime.tasks import start_task
from ..common.conflation import ConflatedFeed, ConflationScheduler
from .market_history import MarketHistory
from .params import Params
from .request_context import RequestContext, Route
from .symbol_map import SymbolMap

_INVALID_REQUEST_POLICY: Final = Policy("anyone", "query")
_NO_RESPONSE: Final = HttpResponse(0, b"")  # the connection is aborted, since a rejection would deny any effect


class RestAdapter(ABC):
    prefixes: tuple[str, ...]
    websocket_path: str
    key_header: str  # in lower case

    def __init__(self, gateway: Gateway, config: AdapterConfig) -> None:
        self.gateway = gateway
        self.market_history = MarketHistory(gateway)
        self.feeds = ConflationScheduler(gateway)
        self.broadcasts: dict[object, ConflatedFeed] = {}
        self.command_queue = CoroutineQueue()
        self.sessions: set[OutputBuffer] = set()
        self._config = config
        self._symbols = SymbolMap(config, gateway.reference_data)

    def apply_config(self, config: AdapterConfig) -> None:
        self._config = config
        self._symbols = SymbolMap(config, self.gateway.reference_data)

    def stop(self) -> None:
        for session in list(self.sessions):
            session.disconnect(DisconnectReason.STOPPING)

    @property
    def symbols(self) -> SymbolMap:
        if self.gateway.venue_spec is not self._symbols.venue_spec:
            self.apply_config(self._config)
        return self._symbols

    def create_http_handler(self, connection: HttpConnection) -> RestSession:
        return RestSession(self, connection)

    def build_error_response(self, status: int, reason: str) -> HttpResponse:
        return self.build_rejection_response(None, None, Rejection(Code.BAD_FRAME, reason, http_status=int(status)))

    @abstractmethod
    def create_websocket_handler(self, connection: WebSocketConnection) -> WebSocketHandler: ...

    @abstractmethod
    def find_route(self, request: HttpRequest) -> Route | None: ...

    @abstractmethod
    def authenticate(self, caller: Caller, api_key: str, request: HttpRequest, route: Route) -> None: ...

    @abstractmethod
    def parse_params(self, request: HttpRequest) -> Params: ...

    @abstractmethod
    def build_response(self, request: HttpRequest, route: Route, caller: Caller, result: object) -> HttpResponse:
        """Wraps `result`, which the handler of `route` has returned."""

    @abstractmethod
    def build_rejection_response(
        self, request: HttpRequest | None, caller: Caller | None, rejection: Rejection
    ) -> HttpResponse: ...


class RestSession(OutputBuffer):
    """Serves one connection's requests. Each is authenticated, since a proxy may mix clients on one connection."""

    def __init__(self, adapter: RestAdapter, connection: HttpConnection) -> None:
        self._adapter = adapter
        self._gateway = adapter.gateway
        self._connection = connection
        self._anonymous_caller: Caller | None = None
        self._signed_caller: Caller | None = None  # reused while requests name the same key
        self._pending: HttpResponse | None = None
        self._sealed: HttpResponse | None = None
        adapter.sessions.add(self)

    def handle(self, request: HttpRequest) -> None:
        route = self._adapter.find_route(request)
        if route is not None and route.is_command:
            self._adapter.command_queue.start(self._serve(request, route), self.abandon)
        else:
            start_task(run_interpreted(self._serve(request, route)), self.abandon)

    async def _serve(self, request: HttpRequest, route: Route | None) -> None:
        """Builds the response, and holds it until the journal has synced."""
        adapter, gateway, caller = self._adapter, self._gateway, None
        try:
            if route is None:
                raise self._reject_unknown_route(request)
            caller = self._authenticate(request, route)
            if route.is_command:
                # All ready requests pass through one stage at a time, whose code fits in the processor's cache.
                await asyncio.sleep(0)
                response = await self._run(request, route, caller)
            else:
                budget = gateway.time_budgets.get_budget(caller)
                response = await budget.run(partial(self._run, request, route, caller))
        except Rejection as rejection:
            gateway.count_rejection(rejection)
            response = adapter.build_rejection_response(request, caller, rejection)
        except OutcomeUnknown:
            response = _NO_RESPONSE
        finally:
            if self._connection.is_closed:  # `on_lost` may have run before the caller was connected
                self._disconnect_callers()
        self._pending = response
        gateway.hold(self)

    async def _run(self, request: HttpRequest, route: Route, caller: Caller) -> HttpResponse:
        adapter = self._adapter
        context = RequestContext(self._gateway, caller, self, adapter.symbols, adapter.market_history)
        result = await context.run(route, partial(adapter.parse_params, request))
        return adapter.build_response(request, route, caller, result)

    def _reject_unknown_route(self, request: HttpRequest) -> Rejection:
        self._gateway.auth.charge(self._get_anonymous_caller(), _INVALID_REQUEST_POLICY)
        reason = f"Orderwire does not serve {request.method} {request.path}"
        return Rejection(Code.BAD_FRAME, reason, http_status=int(HTTPStatus.NOT_FOUND))

    def _get_anonymous_caller(self) -> Caller:
        if self._anonymous_caller is None:
            self._anonymous_caller = self._gateway.auth.connect(self._connection.address, self)
        return self._anonymous_caller

    def _authenticate(self, request: HttpRequest, route: Route) -> Caller:
        api_key = request.headers.get(self._adapter.key_header)
        if not api_key:
            return self._get_anonymous_caller()
        caller = self._signed_caller
        if caller is None or (caller.key is not None and caller.key.name != api_key):
            self._disconnect_callers()
            caller = self._signed_caller = self._gateway.auth.connect(self._connection.address, self)
        try:
            self._adapter.authenticate(caller, api_key, request, route)
        except Rejection:
            # Failed logins are limited per key name, so without this each new name would get free attempts.
            self._gateway.auth.charge(self._get_anonymous_caller(), _INVALID_REQUEST_POLICY)
            raise
        self._connection.mark_authenticated()
        return caller

    def _disconnect_callers(self) -> None:
        for caller in (self._anonymous_caller, self._signed_caller):
            if caller is not None:
                self._gateway.auth.disconnect(caller)
        self._anonymous_caller = self._signed_caller = None

    def seal(self) -> None:
        if self._pending is not None:  # a batch can hold the session more than once, or only for a command
            self._sealed, self._pending = self._pending, None

    def release(self) -> None:
        response, self._sealed = self._sealed, None
        if response is _NO_RESPONSE:
            self._connection.abort()
        elif response is not None:
            self._connection.send_response(response)

    def abandon(self) -> None:
        self._connection.abort()

    def disconnect(self, reason: DisconnectReason) -> None:
        if reason in (DisconnectReason.KEY_REVOKED, DisconnectReason.LOGIN_NEEDED):
            self._disconnect_callers()  # the next request is authenticated again, and rejected
        else:
            self._connection.close_when_idle()

    def on_lost(self) -> None:
        self._disconnect_callers()
        self._adapter.sessions.discard(self)
