"""The part of the client that connects and sends untyped requests."""

import os
import ssl
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, Final, Self, TypeVar

from msgspec import Raw

from ...protocol import qualifiers
from ...protocol.messages import RateLimit, VenueTime
from .._transport.codec import build_body, decode, decode_any, encode, encode_with_numbers
from .._transport.defaults import DEFAULT_URL
from .._transport.errors import Unreachable
from .._transport.session import Session, Settings, split_urls
from .._transport.subscription import SUBSCRIPTIONS
from .durations import to_float_seconds
from .orders import generate_mp_order_ids
from .stream import Stream

T = TypeVar("T")

SNAPSHOTS: Final = frozenset(
    {qualifiers.MASS_ORDER_STATUS, qualifiers.ORDER_BOOK_STATE, qualifiers.ORDER_BOOK_STATE_V1}
)
# Requests that are safe to repeat. Any other qualifier, known or not, is treated as a command.
_QUERIES: Final = SNAPSHOTS | {
    qualifiers.PING,
    qualifiers.TIME,
    qualifiers.RATE_LIMITS,
    qualifiers.ORDER_HISTORY,
    qualifiers.TRADE_HISTORY,
    qualifiers.ORDER_HISTORY_V1,
    qualifiers.TRADE_HISTORY_V2,
    qualifiers.ADMIN_PARTICIPANTS,
    qualifiers.CANDLES,
    qualifiers.PNL,
    qualifiers.ADMIN_STANDINGS,
    qualifiers.ADMIN_STATUS,
    qualifiers.ADMIN_LEDGER,
}


class BaseClient:
    """The connection, its options, and the requests that need no key."""

    def __init__(
        self,
        url: str | Sequence[str] = DEFAULT_URL,
        api_key: str | None = None,
        secret: str | None = None,
        *,
        tls: ssl.SSLContext | str | os.PathLike[str] | None = None,
        cancel_on_disconnect: bool = False,
        timeout: float | timedelta = 30,
        keepalive: float | timedelta = 5,
        wait_out_refusals: bool = True,
        max_queue: int = 10_000,
    ) -> None:
        """Nothing is sent until `connect`, or `async with`.

        url: one server, or several of one venue, as a list or separated by commas.
        api_key, secret: without them, only public market data can be read.
        tls: for wss, a context, or the PEM file of the authority to trust in place of the system's.
        cancel_on_disconnect: the venue cancels the orders placed through a connection when it ends.
        timeout: the seconds that a request may take, reconnecting and waiting included.
        keepalive: the seconds after which a server that ignores pings is disconnected.
        wait_out_refusals: whether a rate limit or a venue without a leader is waited for, or raised at once.
        max_queue: the maximum number of pending requests, and of unread messages per stream.
        """
        if (api_key is None) != (secret is None):
            raise ValueError("Give both api_key and secret, or neither")
        timeout, keepalive = to_float_seconds(timeout), to_float_seconds(keepalive)
        if timeout <= 0 or keepalive <= 0 or max_queue < 1:
            raise ValueError("timeout, keepalive and max_queue must be positive")
        if isinstance(tls, str | os.PathLike):
            tls = ssl.create_default_context(cafile=tls)
        self._settings = Settings(
            urls=split_urls(url),
            api_key=api_key,
            secret=secret,
            tls=tls,
            cancel_on_disconnect=cancel_on_disconnect,
            timeout=timeout,
            keepalive=keepalive,
            wait_out_refusals=wait_out_refusals,
            max_queue=max_queue,
        )
        self._active_session: Session | None = None
        self._mp_order_ids = generate_mp_order_ids()

    async def connect(self) -> Self:
        """Connects and logs in, or raises. From then on the client reconnects by itself until it is closed."""
        if self._active_session is None:
            session = Session(self._settings)
            await session.open()
            self._active_session = session
        return self

    async def close(self) -> None:
        """Closes the connection and its streams. Pending requests raise."""
        if self._active_session is not None:
            await self._active_session.close()

    async def __aenter__(self) -> Self:
        """Connects. Raises Unreachable if no server responds, and Refused if the login fails."""
        return await self.connect()

    async def __aexit__(self, *_: object) -> None:
        """Closes the connection. Resting orders stay, unless `cancel_on_disconnect` is set."""
        await self.close()

    @property
    def url(self) -> str | None:
        """The server in use, or None between connections."""
        if self._active_session is None or self._active_session.connection is None:
            return None
        return self._active_session.connection.url

    @property
    def reconnects(self) -> int:
        """The number of reconnections so far."""
        return self._active_session.reconnects if self._active_session else 0

    async def ping(self) -> None:
        """Returns once the server has responded, and so has received this client's earlier requests."""
        await self._send(qualifiers.PING)

    async def sync(self) -> None:
        """Waits until all this client's streams and views reflect every command that the venue has accepted so far."""
        await self._session.sync()

    async def time(self) -> VenueTime:
        """Returns the venue's time, id and latest tracking number."""
        return await self._request(VenueTime, qualifiers.TIME)

    async def rate_limits(self) -> list[RateLimit]:
        """Returns the enabled rate groups, with the remaining capacity of each."""
        return await self._request_field("groups", list[RateLimit], qualifiers.RATE_LIMITS)

    async def call(self, q: str, d: Mapping[str, Any] | None = None) -> Any:
        """Sends request `q` with body `d`. Returns the response as plain data, or a snapshot's list of messages."""
        if q in SUBSCRIPTIONS:
            raise ValueError(f"{q} is a subscription: use subscribe")
        frames = await self._session.request(q, encode_with_numbers(dict(d or {})), is_command=q not in _QUERIES)
        messages = [decode_any(frame) for frame in frames]
        return messages[0] if len(messages) == 1 and q not in SNAPSHOTS else messages

    def subscribe(self, q: str, d: Mapping[str, Any] | None = None) -> Stream[Any]:
        """Subscribes to `q` with body `d`. The stream yields plain data."""
        return Stream(self._session, q, d or {}, Any)

    @property
    def _session(self) -> Session:
        if self._active_session is None:
            raise Unreachable("The client is not connected: use it in `async with`, or await its connect()")
        return self._active_session

    async def _send(self, q: str, **request: object) -> list[Raw]:
        return await self._session.request(q, encode(build_body(**request)), is_command=q not in _QUERIES)

    async def _request(self, result_type: type[T], q: str, **request: object) -> T:
        return decode((await self._send(q, **request))[0], result_type)

    async def _request_field(self, name: str, result_type: type[T], q: str, **request: object) -> T:
        """Returns the field `name` of the response."""
        return decode((await self._request(dict[str, Raw], q, **request))[name], result_type)

    def _open_stream(self, result_type: Any, q: str, **request: object) -> Stream[Any]:
        return Stream(self._session, q, build_body(**request), result_type)
