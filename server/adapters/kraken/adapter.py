"""The Kraken Futures adapter: its paths, authentication, parameter encodings and response envelope."""

from contextlib import suppress
from functools import partial
from typing import Final

from ....protocol.errors import Code, Rejection, invalid_field
from ....protocol.plain_json import to_json
from ...config.adapters import AdapterConfig
from ...gateway import Caller, Gateway
from ...net.http_messages import HttpRequest, HttpResponse
from ...net.websocket import WebSocketConnection
from ..emulation.params import Params, parse_form, parse_object
from ..emulation.rejections import format_message
from ..emulation.request_context import Route
from ..emulation.rest_adapter import RestAdapter
from .errors import get_error_name, get_http_status
from .nonces import KrakenNonceStore
from .routes import PATTERNS, ROUTES
from .serializers import format_time
from .session import KrakenSession
from .signing import is_signature_valid

_PREFIX: Final = "/kraken"
# python-kraken-sdk drops the prefix.
_PREFIXES: Final = (f"{_PREFIX}/", "/derivatives/api/", "/api/charts/", "/api/history/", "/api/feeschedules/")


class KrakenAdapter(RestAdapter):
    prefixes: tuple[str, ...] = _PREFIXES
    websocket_path = "/kraken/ws/v1"
    key_header = "apikey"

    def __init__(self, gateway: Gateway, config: AdapterConfig) -> None:
        super().__init__(gateway, config)
        self._nonces = KrakenNonceStore(gateway)

    def create_websocket_handler(self, connection: WebSocketConnection) -> KrakenSession:
        return KrakenSession(self, connection)

    def find_route(self, request: HttpRequest) -> Route | None:
        path = request.path.removeprefix(_PREFIX)
        route = ROUTES.get((request.method, path))
        if route is None and request.method == "GET":
            return next((route for pattern, route in PATTERNS.items() if pattern.fullmatch(path)), None)
        return route

    def authenticate(self, caller: Caller, api_key: str, request: HttpRequest, route: Route) -> None:
        nonce, signature = request.headers.get("nonce", ""), request.headers.get("authent", "")
        signed_data = request.query + request.body + nonce.encode("utf-8", "surrogateescape")
        message = signed_data + request.path.removeprefix(_PREFIX).removeprefix("/derivatives").encode()
        self.gateway.auth.authenticate(caller, api_key, partial(is_signature_valid, message, signature))
        self._nonces.use_nonce(caller, nonce, signed_data, signature, is_command=route.is_command)

    def parse_params(self, request: HttpRequest) -> Params:
        fields = parse_form(request.query)
        if request.body:
            _merge_fields(fields, _parse_body(request.body))
        if request.method == "GET":
            for pattern in PATTERNS:
                if path_match := pattern.fullmatch(request.path.removeprefix(_PREFIX)):
                    _merge_fields(fields, dict(path_match.groupdict()))
        elif request.path.endswith("/batchorder") and "batchOrder" not in fields:
            batch = parse_object(Params(fields).require_text("json"))
            del fields["json"]
            _merge_fields(fields, batch)
        return Params(fields)

    def build_response(self, request: HttpRequest, route: Route, caller: Caller, result: object) -> HttpResponse:
        assert isinstance(result, dict)
        if route.is_command:
            self._nonces.save_rejected_nonce(caller)
        token = result.get("continuationToken")
        body = to_json({"result": "success", **result, "serverTime": format_time(self.gateway.now())})
        return HttpResponse(200, body, None if token is None else {"Next-Continuation-Token": token})

    def build_rejection_response(
        self, request: HttpRequest | None, caller: Caller | None, rejection: Rejection
    ) -> HttpResponse:
        error, message, now = get_error_name(rejection), format_message(rejection), format_time(self.gateway.now())
        body = to_json({"result": "error", "error": error, "message": message, "serverTime": now})
        is_limited = rejection.code == Code.RATE_LIMITED
        headers = {"Retry-After": str(rejection.details.get("retryAfter", 1))} if is_limited else None
        return HttpResponse(get_http_status(rejection), body, headers)


def _merge_fields(fields: dict[str, object], additional: dict[str, object]) -> None:
    for name, value in additional.items():
        if fields.setdefault(name, value) != value:
            raise invalid_field(name, "is given twice, with different values")


def _parse_body(body: bytes) -> dict[str, object]:
    """Parses a form or JSON. ccxt does not URL-encode a batch, so a plus or an ampersand in one is literal."""
    if body.startswith(b"{"):
        return parse_object(body)
    if body.startswith(b"json={"):
        with suppress(Rejection):
            return parse_object(body.removeprefix(b"json="))
    return parse_form(body)
