"""Dispatches a frame to its handler. The gateway admits each request before its body is decoded."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from typing import Any, Final

from msgspec import Raw

from ....protocol import qualifiers
from ....protocol.decoding import Frame, RequestDecoder, check_envelope, decode_frame
from ....protocol.errors import Code, Rejection
from ....protocol.fast_decoding import FastPathFrame, is_order
from ....protocol.queries import Ping
from ....protocol.requests import Request
from .call import Call
from .context import Context
from .session import Dispatcher, Qualifier, Session

log: Final = logging.getLogger(__name__)

Handler = Callable[[Context, Call, Any], None]

_REJECTIONS_BEFORE_PAUSE: Final = 50
_RAW: Final = Raw
_FRAME: Final = Frame
_PAUSE_SECONDS: Final = 0.05
_SID_HINT: Final = "choose a sid that no open subscription has"


class Route:
    def __init__(self, name: str, request_type: type[Request], handler: Handler | None = None) -> None:
        """If `handler` is None, the request is submitted as a command."""
        self.qualifier = Qualifier(name)
        self.request_type = request_type
        self.decoder = None if request_type is Ping else RequestDecoder(request_type)  # a ping echoes its raw `d`
        self.handler = handler


class Router(Dispatcher):
    def __init__(self, context: Context, routes: list[Route]) -> None:
        self._context = context
        self._gateway = context.gateway
        self._routes = {route.qualifier.name: route for route in routes}
        self._place_order = self._routes[qualifiers.PLACE_ORDER]
        self._cancel_order = self._routes[qualifiers.CANCEL_ORDER]

    def handle(self, session: Session, message: bytes, fast_frame: FastPathFrame | None) -> None:
        if fast_frame is not None:
            route = self._place_order if is_order(fast_frame) else self._cancel_order
            self._dispatch(route, Call(session, route.qualifier, fast_frame.sid), fast_frame.d)
            return
        frame = decode_frame(message)
        named_route = self._routes.get(frame.q or "")
        if frame.error is not None or frame.sid is None:
            session.send_rejection(frame.q, frame.sid, Rejection(Code.BAD_FRAME, frame.error or ""))
        elif frame.unsubscribe:
            session.unsubscribe(frame.q, frame.sid)
        elif named_route is None:
            session.send_rejection(frame.q, frame.sid, self._build_qualifier_rejection((frame.q or "")[:200]))
        else:
            request = frame if frame.unknown_names else frame.d
            self._dispatch(named_route, Call(session, named_route.qualifier, frame.sid), request)

    def get_request_type(self, message: bytes) -> type[Request]:
        """Returns the request type of `message`, or `Ping` if its qualifier is unknown."""
        route = self._routes.get(decode_frame(message).q or "")
        return Ping if route is None else route.request_type

    def _build_qualifier_rejection(self, q: str) -> Rejection:
        suffix = "/" + q.rpartition("/")[2].lower()
        similar = [name for name in self._routes if name.lower().endswith(suffix)] or [qualifiers.PLACE_ORDER]
        return Rejection(Code.BAD_FRAME, f"Unknown qualifier {q}", hint=f"q is a whole qualifier, such as {similar[0]}")

    def _dispatch(self, route: Route, call: Call, request: Any) -> None:
        """Admits and handles `request`: a validated request, a `Raw` body, or a `Frame` that has unknown fields."""
        session = call.session
        try:
            if session.streams and call.sid in session.streams:
                raise Rejection(Code.BAD_FRAME, f"sid={call.sid} is already in use", hint=_SID_HINT)
            self._gateway.auth.admit(session.caller, route.request_type)
            if type(request) is _FRAME:
                check_envelope(request, route.request_type)
                request = request.d
            if route.decoder is not None and type(request) is _RAW:
                request = route.decoder.decode(request)
            if route.handler is None:
                self._gateway.commands.submit(session.caller, request, call)
            else:
                route.handler(self._context, call, request)
            session.consecutive_rejections = 0
        except Rejection as rejection:
            call.fail(rejection)
            self._throttle_rejections(session, rejection)
        except Exception:
            log.exception("the handler of %s failed", route.qualifier.name)
            session.close_on_error()

    def _throttle_rejections(self, session: Session, rejection: Rejection) -> None:
        if rejection.code != Code.RATE_LIMITED:
            session.consecutive_rejections = 0
            return
        session.consecutive_rejections += 1
        if session.consecutive_rejections % _REJECTIONS_BEFORE_PAUSE == 0:
            session.block_requests(asyncio.sleep(_PAUSE_SECONDS))
