"""One connection to one server. It assigns each request a `sid`, routes frames by it, and never reconnects."""

import asyncio
from collections.abc import Callable
from functools import lru_cache
from typing import Final, Protocol

import msgspec
from msgspec import Raw, Struct, json
from websockets.uri import parse_uri

from ...protocol import qualifiers
from .codec import decode_any, encode
from .errors import Refused
from .websocket import WebSocket

_COMPLETION: Final = 1
_FAILURE: Final = 2
_NO_SID: Final = -1


class Receiver(Protocol):
    def on_data(self, body: Raw) -> None: ...
    def on_completion(self) -> None: ...
    def on_failure(self, rejection: Refused) -> None: ...


class _Frame(Struct, gc=False):
    sid: int = _NO_SID
    sig: int = 0
    d: Raw = Raw(b"{}")


_decode_frame: Final = json.Decoder(_Frame).decode


class Connection:
    def __init__(self, url: str, keepalive_seconds: float) -> None:
        self.url = url
        self.socket = WebSocket(parse_uri(url), self._route, keepalive_seconds)
        self._receivers: dict[int, Receiver] = {}
        self._last_sid = 0
        self._last_completed_sid = 0

    def send(self, q: str, body: bytes, receiver: Receiver) -> int:
        self._last_sid = sid = self._last_sid + 1
        self._receivers[sid] = receiver
        self.socket.send(b'{"q":%b,"sid":%d,"d":%b}' % (_encode_qualifier(q), sid, body))
        return sid

    def remove_receiver(self, sid: int) -> None:
        self._receivers.pop(sid, None)

    def unsubscribe(self, sid: int) -> None:
        self.remove_receiver(sid)
        self.socket.send(b'{"sig":3,"sid":%d}' % sid)

    def close(self) -> None:
        self._receivers.clear()
        self.socket.close()

    async def request(self, q: str, body: bytes = b"{}") -> Raw:
        """Returns the response to `q`. Raises Refused, or ConnectionError if the connection closes first."""
        response: asyncio.Future[Raw | Refused] = asyncio.get_running_loop().create_future()
        sid = self.send(q, body, CallbackReceiver(response.set_result, response.set_result))
        try:
            await asyncio.wait((response, self.socket.closed), return_when=asyncio.FIRST_COMPLETED)
        finally:
            self.remove_receiver(sid)
        if not response.done():
            raise ConnectionError(self.socket.closed.result())
        result = response.result()
        if isinstance(result, Refused):
            raise result
        return result

    def _route(self, payload: bytes) -> None:
        try:
            frame = _decode_frame(payload)
        except msgspec.DecodeError:
            self._receivers.clear()
            self.socket.abort("the server sent something that is not an Orderwire frame")
            return
        if frame.sig == 0:
            receiver = self._receivers.get(frame.sid)
            if receiver is not None:
                receiver.on_data(frame.d)
        elif (receiver := self._receivers.pop(frame.sid, None)) is not None:
            self._last_completed_sid = max(self._last_completed_sid, frame.sid)
            if frame.sig == _COMPLETION:
                receiver.on_completion()
            elif frame.sig == _FAILURE:
                receiver.on_failure(_decode_rejection(frame.d))
        elif frame.sig == _FAILURE and frame.sid == _NO_SID:
            self._fail_uncorrelated(_decode_rejection(frame.d))

    def _fail_uncorrelated(self, rejection: Refused) -> None:
        """Assigns a `rejection` without a `sid` to the requests that are still pending after a ping's response.

        Responses come in order, so it belongs to one of them. A subscription or History query that was sent at the same
        time is indistinguishable, and fails too.
        """
        pending_sids = [sid for sid in self._receivers if sid > self._last_completed_sid]

        def fail_pending(_: object) -> None:
            for sid in pending_sids:
                if (receiver := self._receivers.get(sid)) is not None:
                    self.unsubscribe(sid)
                    receiver.on_failure(rejection)

        if pending_sids:
            self.send(qualifiers.PING, b"{}", CallbackReceiver(fail_pending, fail_pending))


def _decode_rejection(body: Raw) -> Refused:
    details = decode_any(body)
    return Refused(details.pop("errorCode"), details.pop("errorMessage"), details)


class CallbackReceiver:
    """A `Receiver` that delegates to callbacks."""

    def __init__(self, on_data: Callable[[Raw], object], on_failure: Callable[[Refused], None] | None = None) -> None:
        self._on_data = on_data
        self._on_failure = on_failure

    def on_data(self, body: Raw) -> None:
        self._on_data(body)

    def on_completion(self) -> None:
        pass

    def on_failure(self, rejection: Refused) -> None:
        if self._on_failure is not None:
            self._on_failure(rejection)


@lru_cache(maxsize=256)
def _encode_qualifier(q: str) -> bytes:
    return encode(q)
