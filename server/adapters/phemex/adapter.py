"""The Phemex adapter: its paths, authentication, parameter encodings and response envelope."""

from functools import partial
from typing import Final

from ....protocol.errors import Code, Rejection
from ....protocol.plain_json import to_json
from ...gateway import Caller
from ...net.http_messages import HttpRequest, HttpResponse
from ...net.websocket import WebSocketConnection
from ..emulation.params import Params, parse_form, parse_object
from ..emulation.rejections import format_message
from ..emulation.request_context import Route
from ..emulation.rest_adapter import RestAdapter
from .errors import get_error_code, get_feed_error_code, get_http_status
from .routes import ROUTES
from .scales import Json
from .session import PhemexSession
from .signing import is_signature_valid

_PREFIX: Final = "/phemex"
_MARKET_DATA_PREFIXES: Final = (f"{_PREFIX}/md/", f"{_PREFIX}/v1/md/")


class PhemexAdapter(RestAdapter):
    prefixes: tuple[str, ...] = ("/phemex/",)
    websocket_path = "/phemex/ws"
    key_header = "x-phemex-access-token"

    def create_websocket_handler(self, connection: WebSocketConnection) -> PhemexSession:
        return PhemexSession(self, connection)

    def find_route(self, request: HttpRequest) -> Route | None:
        return ROUTES.get((request.method, request.path.removeprefix(_PREFIX)))

    def authenticate(self, caller: Caller, api_key: str, request: HttpRequest, route: Route) -> None:
        expiry = request.headers.get("x-phemex-request-expiry", "")
        path = request.path.removeprefix(_PREFIX).encode()
        message = b"".join((path, request.query, expiry.encode("utf-8", "surrogateescape"), request.body))
        signature = request.headers.get("x-phemex-request-signature", "")
        self.gateway.auth.authenticate(caller, api_key, partial(is_signature_valid, message, signature, expiry))

    def parse_params(self, request: HttpRequest) -> Params:
        fields = parse_form(request.query) if request.query else {}
        return Params(fields | parse_object(request.body) if request.body else fields)

    def build_response(self, request: HttpRequest, route: Route, caller: Caller, result: object) -> HttpResponse:
        if request.path.startswith(_MARKET_DATA_PREFIXES):
            return HttpResponse(200, to_json({"error": None, "id": 0, "result": result}))
        return HttpResponse(200, to_json({"code": 0, "msg": "", "data": result}), _build_rate_headers(request, caller))

    def build_rejection_response(
        self, request: HttpRequest | None, caller: Caller | None, rejection: Rejection
    ) -> HttpResponse:
        message = format_message(rejection)
        body: Json = {"code": get_error_code(rejection), "msg": message, "data": None}
        if request is not None and request.path.startswith(_MARKET_DATA_PREFIXES):
            body = {"error": {"code": get_feed_error_code(rejection), "message": message}, "id": None, "result": None}
        if rejection.code == Code.UNAVAILABLE:
            body["error"] = {"message": message}  # without a code here, ccxt uses the HTTP status and may retry
        headers = {} if request is None or caller is None else _build_rate_headers(request, caller)
        if rejection.code == Code.RATE_LIMITED:
            names = [f"x-ratelimit-retry-after{group}" for group in ("", "-contract", "-spotorder")]
            headers |= dict.fromkeys(names, str(rejection.details.get("retryAfter", 1)))
        return HttpResponse(get_http_status(rejection), to_json(body), headers)


def _build_rate_headers(request: HttpRequest, caller: Caller) -> dict[str, str]:
    """Returns the state of the trading rate limit, which contracts and spot orders share."""
    if caller.buckets is None or not caller.buckets.trading.capacity:
        return {}
    capacity, remaining = str(caller.buckets.trading.capacity), str(max(0, caller.buckets.trading.get_remaining()))
    headers = {"x-ratelimit-capacity-contract": capacity, "x-ratelimit-remaining-contract": remaining}
    if request.path.startswith(f"{_PREFIX}/spot/orders"):
        headers |= {"x-ratelimit-capacity-spotorder": capacity, "x-ratelimit-remaining-spotorder": remaining}
    return headers
