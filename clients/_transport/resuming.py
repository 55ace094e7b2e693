"""The subscriptions that need more than a tracking number to resume without a gap."""

from collections.abc import Callable, Mapping
from typing import Any, Final

from msgspec import Raw

from ...protocol import qualifiers
from ...protocol.instants import MILLISECOND, format_instant
from .codec import decode_any, encode_with_numbers
from .connection import Connection
from .session import Session
from .subscription import Subscription

_QUANTITY: Final = 1
_TRACKING_NUMBER: Final = 5


class _PublicTrades(Subscription[Any]):
    """Buffers past trades until the marker, which has the first tracking number, so that none is delivered twice."""

    def __init__(self, session: Session, q: str, request: Mapping[str, Any], *rest: Any) -> None:
        self._is_live = request.get("trackingNumber") is not None
        self._is_numbered = self._is_live or bool(request.get("numbered"))
        self._past: list[Raw] = []
        super().__init__(session, q, {**request, "numbered": True}, *rest)

    def on_data(self, body: Raw) -> None:
        trade = decode_any(body)
        if not self._is_numbered:
            body = Raw(bytes(body).rpartition(b",")[0] + b"]")
        if not self._is_live and trade[_QUANTITY]:
            self._past.append(body)
            return
        self._is_live = True
        self.last_tracking_number = trade[_TRACKING_NUMBER]
        self._request.update(limit=0, trackingNumber=self.last_tracking_number)
        messages, self._past = [*self._past, body], []
        for message in messages:
            super().on_data(message)

    def _subscribe(self, connection: Connection) -> None:
        self._past = []
        super()._subscribe(connection)


class _Instruments(Subscription[Any]):
    """Reports instruments that were removed while disconnected, since the new list just omits them."""

    def __init__(self, *arguments: Any) -> None:
        self._enabled: dict[int, dict[str, Any]] = {}
        self._unconfirmed: set[int] = set()
        super().__init__(*arguments)

    def on_data(self, body: Raw) -> None:
        instrument = decode_any(body)
        is_last = instrument.pop("lastMessage", None) is not None
        self._unconfirmed.discard(instrument.get("id"))
        if instrument.get("enabled"):
            self._enabled[instrument["id"]] = instrument
        else:
            self._enabled.pop(instrument.get("id"), None)
        super().on_data(body)
        if is_last:
            removed, self._unconfirmed = sorted(self._unconfirmed), set()
            for instrument_id in removed:
                super().on_data(Raw(encode_with_numbers({**self._enabled.pop(instrument_id), "enabled": False})))

    def _subscribe(self, connection: Connection) -> None:
        self._unconfirmed = set(self._enabled)
        super()._subscribe(connection)


class _Candles(Subscription[Any]):
    """Resumes from the latest candle received, whose final state may have been missed."""

    _latest_ms = -1

    def on_data(self, body: Raw) -> None:
        time_ms = decode_any(body)["time"]
        if time_ms > self._latest_ms:
            self._latest_ms = time_ms
            self._request["dateFrom"] = format_instant(time_ms * MILLISECOND)
        super().on_data(body)


def get_subscription_class(q: str) -> Callable[..., Subscription[Any]]:
    if q == qualifiers.LIVE_TRADES:
        return _PublicTrades
    if q == qualifiers.LIVE_CANDLES:
        return _Candles
    return _Instruments if q == qualifiers.INSTRUMENT_LIST else Subscription
