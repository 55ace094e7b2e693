"""The response side of one request: its data frames, and its completion or failure frame."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Final

from msgspec import json
from mypy_extensions import mypyc_attr

from ....engine.model.events import Event
from ....protocol.errors import CachedRejection, Rejection
from ....protocol.plain_json import to_json
from ....protocol.responses import OrderChanged, OrderPlaced, Response
from ...buffers import open_frame, write
from ...gateway import ResponseHandler
from .session import Qualifier, Session

_ORDER_PLACED: Final = OrderPlaced
_ORDER_CHANGED: Final = OrderChanged
_encode_response: Final = json.Encoder().encode


@mypyc_attr(free_list_len=1)
class Call(ResponseHandler):
    def __init__(self, session: Session, qualifier: Qualifier, sid: int) -> None:
        self.session = session
        self.qualifier = qualifier
        self.sid = sid

    def on_response(self, response: Response, events: list[Event]) -> None:
        if type(response) is _ORDER_PLACED:
            self._respond_with_order_id(response.order_id, ',"orderStatus":"Pending"}}')
        elif type(response) is _ORDER_CHANGED:
            self._respond_with_order_id(response.order_id, "}}")
        else:
            self.respond_json(_encode_response(response))

    def _respond_with_order_id(self, order_id: int, suffix: str) -> None:
        out = self.session.pending
        open_frame(out, self.qualifier.data_start)
        write(out, f'{self.sid},"d":{{"orderId":{order_id}')
        self.session.end_frame(suffix)
        self.complete()

    def on_rejection(self, rejection: CachedRejection) -> None:
        out = self.session.pending
        self.session.gateway.count_rejection(rejection.rejection)
        open_frame(out, self.qualifier.failure_start)
        write(out, f'"{rejection.error_type}","sid":{self.sid},"d":{rejection.body}')
        self.session.end_frame("}")

    def respond(self, fields: dict[str, object]) -> None:
        self.respond_json(to_json(fields))

    def respond_json(self, body: bytes) -> None:
        self.send(body)
        self.complete()

    def send(self, body: bytes) -> None:
        """Sends one data frame, without completing the request."""
        self.session.send(self.qualifier.build_prefix(self.sid).encode(), body)

    def complete(self) -> None:
        out = self.session.pending
        open_frame(out, self.qualifier.completion_start)
        write(out, f"{self.sid}")
        self.session.end_frame("}")

    def fail(self, rejection: Rejection) -> None:
        self.session.send_rejection(self.qualifier.name, self.sid, rejection)

    async def run(self, work: Callable[[], Awaitable[None]]) -> None:
        """Awaits `work`, and sends a failure frame if it raises `Rejection`."""
        try:
            await work()
        except Rejection as rejection:
            self.fail(rejection)

    def run_in_order(self, work: Callable[[], Awaitable[None]]) -> None:
        """Starts `run(work)` as a task. Later requests on the connection wait for it."""
        self.session.block_requests(self.run(work))
