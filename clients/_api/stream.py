"""A subscription as an async iterator with a bounded queue."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Generic, Self, TypeVar

from .._transport.resuming import get_subscription_class
from .._transport.session import Session
from .._transport.subscription import Subscription

T = TypeVar("T")


class Stream(Generic[T]):
    """A subscription's messages, in order. Close it, or use it in `async with`.

    It subscribes before the client's later requests. If the reader falls `max_queue` messages behind, the stream
    unsubscribes to bound its memory, and resumes without a gap once the reader has caught up.
    """

    def __init__(
        self,
        session: Session,
        q: str,
        request: Mapping[str, Any],
        message_type: Any,
        predicate: Callable[[T], bool] | None = None,
    ) -> None:
        """Subscribes immediately. Use a method of `Client` instead of this constructor."""
        self._predicate = predicate
        self._queue: deque[T] = deque()
        self._max_queue = session.settings.max_queue
        self._message_arrived = asyncio.Event()
        self._handle_message: Callable[[T], None] = self._enqueue
        self._consumer_lock = asyncio.Lock()
        self._subscription: Subscription[T] = get_subscription_class(q)(
            session, q, request, message_type, self._on_message, self._message_arrived.set
        )

    def __aiter__(self) -> Self:
        """Returns the stream itself, so a second loop continues where the first one stopped."""
        return self

    async def __anext__(self) -> T:
        """Waits for the next message, across reconnects. Raises an error if the stream can't be resumed."""
        while not self._queue:
            if self._subscription.ended:
                raise self._subscription.error or StopAsyncIteration
            self._subscription.resume()
            self._message_arrived.clear()
            await self._message_arrived.wait()
        return self._queue.popleft()

    async def drain(self) -> list[T]:
        """Returns every unread message that the commands accepted so far have caused, without waiting for more."""
        messages: list[T] = []
        try:
            await self._consume(messages.append)
        except BaseException:
            self._queue.extendleft(reversed(messages))
            raise
        return messages

    async def _consume(self, handle_message: Callable[[T], None]) -> None:
        """Passes each message that `drain` would return to `handle_message`, as it arrives.

        The messages bypass the queue, so the subscription never pauses and the server sends its history only once.
        """
        async with self._consumer_lock:
            while self._queue:
                handle_message(self._queue.popleft())
            self._handle_message = handle_message
            try:
                await self._subscription.catch_up()
            finally:
                self._handle_message = self._enqueue

    def close(self) -> None:
        """Unsubscribes. Iteration ends after the messages that have already arrived."""
        self._subscription.end(None)

    async def __aenter__(self) -> Self:
        """Returns immediately, since the subscription has already been sent."""
        return self

    async def __aexit__(self, *_: object) -> None:
        """Unsubscribes. The client's other streams are unaffected."""
        self.close()

    def _on_message(self, message: T) -> None:
        if self._predicate is None or self._predicate(message):
            self._handle_message(message)

    def _enqueue(self, message: T) -> None:
        self._queue.append(message)
        self._message_arrived.set()
        if len(self._queue) >= self._max_queue:
            self._subscription.pause()
