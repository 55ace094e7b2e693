"""One subscription, kept open across connections and resumed from the last message delivered."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any, Final, Generic, TypeVar

import msgspec
from msgspec import Raw

from ...protocol import qualifiers
from ...protocol.errors import MISSING_FIELDS_PREFIX, Code
from .codec import build_decode_error, decode_any, encode, get_decoder
from .connection import CallbackReceiver, Connection
from .errors import OrderwireError, Refused, Unreachable
from .pending_requests import RETRY_SECONDS
from .session import Session

T = TypeVar("T")

RESUMABLE: Final = frozenset(
    {
        qualifiers.EXECUTION_REPORTS,
        qualifiers.TRADES,
        qualifiers.ORDER_BOOK_DEPTH,
        qualifiers.ORDER_BOOK_DEPTH_V1,
        qualifiers.LEDGER_ENTRIES,
    }
)
SUBSCRIPTIONS: Final = RESUMABLE | {
    qualifiers.INSTRUMENT_LIST,
    qualifiers.PARTIAL_ORDER_BOOK,
    qualifiers.LIGHT_TICKERS,
    qualifiers.INDICATIVE_PRICE,
    qualifiers.LIVE_TRADES,
    qualifiers.LIVE_CANDLES,
    qualifiers.PUBLIC_STANDINGS,
    qualifiers.CLOCK_STEPS,
    qualifiers.ACCOUNT_BALANCE,
    qualifiers.POSITIONS,
}
_EMPTY_LIST: Final = {"lastMessage": "Y"}  # the response of a venue without instruments
# The fields that identify an event which is not an `ExecutionReport` or a `Trade`, and which typed streams skip.
_SKIPPED_EVENTS: Final = {
    qualifiers.EXECUTION_REPORTS: {"messageType": "TradeCancel"},
    qualifiers.TRADES: {"actionType": "CalendarEndOfDay"},
}
_FOLLOWER_LAG_SECONDS: Final = 2.0


class Subscription(Generic[T]):
    def __init__(
        self,
        session: Session,
        q: str,
        request: Mapping[str, Any],
        message_type: Any,
        deliver: Callable[[T], None],
        on_end: Callable[[], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._session = session
        self._q = q
        self._request = dict(request)
        self._decode = get_decoder(message_type).decode
        self._deliver = deliver
        self._on_end = on_end
        self._is_resumable = q in RESUMABLE
        self._connection: Connection | None = None
        self._sid: int | None = None
        self._subscribe_count = 0
        self._is_paused = False
        self._is_replaying = False
        self._rejected_since: float | None = None
        self.last_tracking_number = 0
        self.ended = False
        self.error: OrderwireError | None = None
        if session.failure is not None:
            raise session.failure.with_traceback(None)
        session.subscribers[self] = None
        self.attach(session.connection)

    def attach(self, connection: Connection | None) -> None:
        self._connection, self._sid = connection, None
        self._open()

    def is_waiting_to_open(self) -> bool:
        return self._sid is None and not self._is_paused

    def pause(self) -> None:
        self._is_paused = True
        self._unsubscribe()

    def resume(self) -> None:
        if self._is_paused:
            self._is_paused = False
            self._open()

    def end(self, error: OrderwireError | None) -> None:
        if not self.ended:
            self.ended, self.error = True, error
            self._unsubscribe()
            del self._session.subscribers[self]
            self._session.max_tracking_number = max(self._session.max_tracking_number, self.last_tracking_number)
            self._on_end()

    async def catch_up(self) -> None:
        """Waits until all messages for earlier commands are delivered. Raises the subscription's error, if any."""
        self.resume()
        while not self.ended and not await self._pass_barrier():
            pass
        if self.error is not None:
            raise self.error

    async def _pass_barrier(self) -> bool:
        """Pings the server. Returns True if the subscription has ended, or was open throughout and so is up to date."""
        subscribe_count = self._subscribe_count
        try:
            await self._session.request(qualifiers.PING, b"{}", is_command=False)
        except Unreachable:
            # The response is queued behind replayed events, without a limit. The keepalive detects a dead server.
            if not (self._is_replaying and self._sid is not None):
                raise
            return False
        if self.ended or (self._sid is not None and self._subscribe_count == subscribe_count):
            self._is_replaying = False
            return True
        if self.is_waiting_to_open():
            await asyncio.sleep(RETRY_SECONDS)
        return False

    def on_data(self, body: Raw) -> None:
        try:
            message = self._decode(body)
        except msgspec.DecodeError as error:
            untyped = decode_any(body)
            if self._q in _SKIPPED_EVENTS and _SKIPPED_EVENTS[self._q].items() <= untyped.items():
                self.last_tracking_number = untyped["trackingNumber"]
            elif untyped != _EMPTY_LIST:
                self.end(build_decode_error(error))
            return
        if self._is_resumable:
            number = message.get("trackingNumber") if type(message) is dict else getattr(message, "tracking_number", 0)
            if number:
                self.last_tracking_number = number
        self._rejected_since = None
        self._deliver(message)

    def on_completion(self) -> None:
        self._sid = None
        self.end(None)

    def on_failure(self, rejection: Refused) -> None:
        self._sid = None
        now = self._loop.time()
        if self._rejected_since is None or now - self._rejected_since > 2 * self._session.settings.timeout:
            self._rejected_since = now
        delay = rejection.retry_after or RETRY_SECONDS
        if now + delay - self._rejected_since < self._get_retry_timeout(rejection):
            self._loop.call_later(delay, self._open)
        else:
            self.end(rejection)

    def _get_retry_timeout(self, rejection: Refused) -> float:
        settings = self._session.settings
        if rejection.code == Code.STREAM_DISCONNECTED and not rejection.message.startswith(MISSING_FIELDS_PREFIX):
            return float("inf")
        if rejection.code == Code.WRONG_TRACKING_NUMBER and len(settings.urls) > 1:
            return _FOLLOWER_LAG_SECONDS
        is_temporary = rejection.code == Code.UNAVAILABLE or rejection.retry_after is not None
        return settings.timeout if is_temporary and settings.wait_out_refusals else 0

    def _open(self) -> None:
        if self._connection is not None and self._sid is None and not self._is_paused and not self.ended:
            self._subscribe(self._connection)

    def _subscribe(self, connection: Connection) -> None:
        if self.last_tracking_number:
            self._request["trackingNumber"] = self.last_tracking_number
        body = encode(self._request)
        self._is_replaying = self._request.get("trackingNumber") is not None
        if self._is_resumable and self._request.get("trackingNumber") is None:
            # "From now" needs a number to resume from, in case the connection closes before the first message.
            self._request["trackingNumber"] = self._session.max_tracking_number
            connection.send(qualifiers.TIME, b"{}", CallbackReceiver(self._set_start))
        self._subscribe_count += 1
        self._session.subscribe_count += 1
        self._sid = connection.send(self._q, body, self)

    def _set_start(self, venue_time: Raw) -> None:
        self._request["trackingNumber"] = self._session.record_time(venue_time)

    def _unsubscribe(self) -> None:
        if self._connection is not None and self._sid is not None:
            self._connection.unsubscribe(self._sid)
        self._sid = None
